"""The commands that Keysight's supplies share."""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache

from kelvinbench.drivers.link import Setting, Value, replies
from kelvinbench.drivers.roles import OutputState
from kelvinbench.drivers.supplies.scpi_supply import Levels, ScpiSupply

_OFF_AT_POWER_ON = Setting("OUTP:PON:STAT", "RST")


class KeysightSupply(ScpiSupply):
    """A family says how it names an output and reports a trip."""

    _trip_queries: tuple[str, ...]
    _before_zero_volts: tuple[str, ...] = ()

    def _is_tripped(self, answers: Sequence[str]) -> bool:
        """Parse every answer to `_trip_queries`, which is a flag unless the family overrides."""
        flags = [replies.boolean(answer) for answer in answers]
        return any(flags)

    @cached_property
    def _state_queries(self) -> dict[int, str]:
        return {output: self._state_query(output) for output in self.outputs}

    @cached_property
    def _state_of(self) -> Callable[[str], OutputState]:
        """A steady output gives the same few replies, so their meanings are kept."""
        return lru_cache(maxsize=256)(self._parse_state)

    def _channels(self, output: int) -> str:
        """The channel list that names this output in a command, if one is needed."""
        return ""

    def _selection(self, output: int) -> str:
        """What selects this output at the start of a line, if it has to be."""
        return ""

    def _setting(self, output: int, header: str, value: Value, tolerance: float = 0.0) -> Setting:
        return Setting(
            header, value, self._channels(output), tolerance, prefix=self._selection(output)
        )

    def _clear(self, output: int) -> None:
        if not _OFF_AT_POWER_ON.is_met_by(self._read_back(_OFF_AT_POWER_ON)):
            self._apply(_OFF_AT_POWER_ON)  # kept in flash, so not written needlessly
        self._send_checked(
            self._addressed("OUTP:PROT:CLE", output),
            *self._before_zero_volts,
            self._setting(output, "VOLT", 0).command,
        )

    def _level_settings(self, output: int, levels: Levels) -> tuple[Setting, ...]:
        return (
            self._setting(output, "VOLT:PROT", levels.protection_v, levels.rounding_v),
            self._setting(output, "CURR", levels.current_a, levels.rounding_a),
            self._setting(output, "CURR:PROT:STAT", levels.trip_on_current_limit),
            self._setting(output, "VOLT", levels.voltage_v, levels.rounding_v),
        )

    def _read_state(self, output: int) -> OutputState:
        return self._link.ask(self._state_queries[output], self._state_of)

    def _state_query(self, output: int) -> str:
        queries = ("OUTP?", "MEAS:VOLT?", "MEAS:CURR?", *self._trip_queries)
        return self._selection(output) + ";:".join(self._addressed(q, output) for q in queries)

    def _parse_state(self, text: str) -> OutputState:
        on, volts, amps, *trips = replies.fields(text, 3 + len(self._trip_queries), ";")
        tripped = self._is_tripped(trips)
        live = replies.boolean(on) and not tripped
        return OutputState(live, replies.number(volts), replies.number(amps), tripped)

    def _addressed(self, header: str, output: int) -> str:
        return f"{header} {self._channels(output)}".rstrip()
