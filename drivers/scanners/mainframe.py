"""What a mainframe knows from its declared cards alone, whatever its dialect."""

from collections.abc import Collection
from typing import Literal

from kelvinbench.drivers.link import ScpiInstrument, Setting
from kelvinbench.drivers.roles import RelayRating, SettingError
from kelvinbench.drivers.scanners.cards import Slots

_THERMOCOUPLE_KINDS = tuple("BEJKNRST")


class Mainframe(ScpiInstrument):
    """The methods of the `Scanner` and `Relays` roles that do no I/O."""

    _slots: Slots
    _routed: int | None = None
    """The channel that is joined to an outside meter."""

    def channel_problem(
        self, channel: int, use: Literal["four-wire", "thermocouple"]
    ) -> str | None:
        return self._slots.channel_problem(channel, use)

    def sense_channel(self, channel: int) -> int:
        self._require_channel(channel, "four-wire")
        return self._slots.sense_channel(channel)

    def relay_rating(self, channel: int) -> RelayRating | None:
        return self._slots.relay_rating(channel)

    def _record_key(self, setting: Setting) -> str:
        return setting.header  # channels are set up alike, so the latest stands for all

    def _require_channel(self, channel: int, use: Literal["four-wire", "thermocouple"]) -> None:
        if problem := self.channel_problem(channel, use):
            raise SettingError(self.name, problem)

    def _require_thermocouple(self, channel: int, kind: str) -> None:
        self._require_channel(channel, "thermocouple")
        if kind not in _THERMOCOUPLE_KINDS:
            kinds = ", ".join(_THERMOCOUPLE_KINDS)
            raise SettingError(self.name, f"has no thermocouple type {kind!r}, only {kinds}")

    def _require_unrouted(self, channel: int) -> None:
        if self._routed is not None and self._routed // 100 == channel // 100:
            raise SettingError(
                self.name,
                f"cannot scan channel {channel} while its card joins channel {self._routed} "
                "to an outside meter",
            )

    def _require_load_relays(self, channels: Collection[int]) -> None:
        """Closing several channels of a multiplexer by mistake would join parts together."""
        for channel in channels:
            if self.relay_rating(channel) is None:
                raise SettingError(self.name, f"channel {channel} is not a load relay")
