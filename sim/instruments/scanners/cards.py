"""The plug-in cards of a scanning mainframe, and the channel numbers that they give it."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from kelvinbench.sim.instruments.scpi import ScpiError, Spans

SLOTS = (1, 2, 3)


class Card(NamedTuple):
    model: str
    channels: int
    pairs: int
    """Channel n senses on n + pairs. None of a load-relay card's channels reach the meter."""
    backplane: tuple[int, ...] = ()
    """Where they are channels too: the four-pole relay, then sense and input isolation."""
    cold_junction: bool = True


_LAYOUTS = {"901A": (20, 10), "902A": (16, 8), "903A": (20, 0)}
_7700_SERIES = (
    Card("7700", 20, 10, (23, 24, 25)),
    Card("7702", 40, 20, (43, 44, 45), cold_junction=False),
    Card("7708", 40, 20, (41, 42, 43)),
    Card("7705", 40, 0),
)
# The slots of each mainframe, and the cards that fit them.
_MAINFRAMES: dict[str, tuple[Sequence[int], Sequence[Card]]] = {
    "34970A": (SLOTS, [Card(f"34{end}", *layout) for end, layout in _LAYOUTS.items()]),
    "DAQ970A": (SLOTS, [Card(f"DAQM{end}", *layout) for end, layout in _LAYOUTS.items()]),
    "2700": ((1, 2), _7700_SERIES),
    "DAQ6510": ((1, 2), _7700_SERIES),
}


class Cage:
    def __init__(self, mainframe: str, models: Sequence[str]) -> None:
        self.slots, cards = _MAINFRAMES[mainframe]
        fitting = {card.model: card for card in cards}
        if len(models) > len(self.slots):
            raise ValueError(f"a {mainframe} has only {len(self.slots)} slots")
        self.cards: dict[int, Card] = {}
        for slot, model in enumerate(map(str.upper, models), start=1):
            if model in fitting:
                self.cards[slot] = fitting[model]
            elif model:
                raise ValueError(f"a simulated {mainframe} takes {', '.join(fitting)}, not {model}")
        self.load_relays: set[int] = set()
        self.multiplexed: set[int] = set()
        self.sense_of: dict[int, int] = {}
        for slot, card in self.cards.items():
            channels = range(slot * 100 + 1, slot * 100 + card.channels + 1)
            (self.multiplexed if card.pairs else self.load_relays).update(channels)
            self.sense_of.update({source: source + card.pairs for source in channels[: card.pairs]})
        self.source_of = {sense: source for source, sense in self.sense_of.items()}
        self.channels = self.load_relays | self.multiplexed
        for slot, card in self.cards.items():
            self.channels.update(slot * 100 + number for number in card.backplane)
        self.expand = lru_cache(maxsize=512)(self._expand)

    def _expand(self, spans: Spans | None) -> tuple[int, ...]:
        """In the order written. A range must end on real channels, and skips others inside it."""
        if spans is None:
            raise ScpiError(-109, "Missing parameter")
        channels: list[int] = []
        for span in spans:
            for end in span:
                if end // 100 not in self.slots:
                    raise ScpiError(111, "Channel list: slot number out of range")
                if end not in self.channels:
                    raise ScpiError(112, "Channel list: channel number out of range")
            channels += (c for c in range(min(span), max(span) + 1) if c in self.channels)
        return tuple(channels)
