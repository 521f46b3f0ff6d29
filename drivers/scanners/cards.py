"""The plug-in cards of a mainframe, and the channel numbers that they give it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from kelvinbench.drivers.options import suggest
from kelvinbench.drivers.roles import ConfigError, IdentityError, RelayRating


@dataclass(frozen=True)
class Card:
    channels: int
    relay_rating: RelayRating | None = None
    """None for a multiplexer, whose upper half senses for its lower half in four-wire."""
    cold_junction: bool = True
    backplane: tuple[int, ...] = ()
    """Where they are channels too: the four-pole relay, then sense and input isolation."""


class Slots:
    """The cards that a station declares. A channel is slot x 100 + number."""

    def __init__(self, declared: Sequence[str], known: Mapping[str, Card], count: int) -> None:
        if len(declared) > count:
            raise ConfigError("cards", f"{len(declared)} cards are listed for {count} slots.")
        self.models = {slot: model.strip().upper() for slot, model in enumerate(declared, 1)}
        for model in self.models.values():
            if model and model not in known:
                raise ConfigError(
                    "cards", f"this driver has no card {model!r}. {suggest(model, known)}"
                )
        self._cards = {slot: known[model] for slot, model in self.models.items() if model}
        if not self._cards:
            raise ConfigError("cards", f"list the cards by slot. Choose from: {', '.join(known)}.")
        self.channels = tuple(
            slot * 100 + number
            for slot, card in self._cards.items()
            for number in range(1, card.channels + 1)
        )
        self.multiplexer_channels = tuple(
            channel for channel in self.channels if self.relay_rating(channel) is None
        )

    def channel_problem(
        self, channel: int, use: Literal["four-wire", "thermocouple"]
    ) -> str | None:
        slot, number = divmod(channel, 100)
        card = self._cards.get(slot)
        if card is None:
            return f"channel {channel} is in slot {slot}, where no card is declared"
        if card.relay_rating:
            return f"channel {channel} is on a {self.models[slot]}, which cannot measure"
        if use == "thermocouple" and not card.cold_junction:
            return f"channel {channel} is on a {self.models[slot]}, which has no cold junction"
        last = card.channels // 2 if use == "four-wire" else card.channels
        if not 1 <= number <= last:
            return (
                f"the {self.models[slot]} has {use} channels {slot}01 to {slot * 100 + last}, "
                f"not {channel}"
            )
        return None

    def sense_channel(self, channel: int) -> int:
        return channel + self._cards[channel // 100].channels // 2

    def backplane(self, channel: int) -> tuple[int, ...]:
        slot = channel // 100
        return tuple(slot * 100 + number for number in self._cards[slot].backplane)

    def relay_rating(self, channel: int) -> RelayRating | None:
        slot, number = divmod(channel, 100)
        card = self._cards.get(slot)
        return card.relay_rating if card and 1 <= number <= card.channels else None


def require_card(instrument: str, slot: int, found: str, declared: str) -> None:
    """An empty string is an empty slot."""
    if found != declared:
        raise IdentityError(
            instrument,
            f"slot {slot} holds {found or 'no card'}, but the station file says "
            f"{declared or 'no card'}. Fit the right card with the power off, or correct `cards`",
        )


def channel_list(channels: Iterable[int]) -> str:
    """Such as `(@101:110,201)`: ascending, which is the order of the replies."""
    runs: list[list[int]] = []
    for channel in sorted(set(channels)):
        if runs and runs[-1][1] == channel - 1:
            runs[-1][1] = channel
        else:
            runs.append([channel, channel])
    spans = (str(first) if first == last else f"{first}:{last}" for first, last in runs)
    return f"(@{','.join(spans)})"
