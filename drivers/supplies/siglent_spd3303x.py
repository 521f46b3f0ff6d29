"""The Siglent SPD3303X, which has no over-voltage or over-current protection."""

from collections.abc import Sequence
from functools import partial

from kelvinbench.drivers.link import Setting, Value, replies
from kelvinbench.drivers.roles import OutputRating, OutputState
from kelvinbench.drivers.supplies.scpi_supply import Levels, Output, ScpiSupply, SupplyModel

_OUTPUT = Output(OutputRating(32, 3.2, voltage_error_v=0.010, current_error_a=0.010))
_FIXED_OUTPUT = 3
MODEL = SupplyModel("SPD3303X", {1: _OUTPUT, 2: _OUTPUT}, unusable_outputs=(_FIXED_OUTPUT,))

_PAUSE_S = 0.1  # it loses a command that follows another at once
_ON_BITS = {1: 0x10, 2: 0x20}
_COUPLING_BITS, _INDEPENDENT = 0x0C, 0x04
_read_back = partial(replies.decimal, fewest_places=3, most_places=3)


def _status(text: str) -> int:
    status = int(replies.matching(r"0x[0-9A-Fa-f]{1,4}", "a status word", text)[0], 16)
    if not status & _COUPLING_BITS:
        raise ValueError("not a status word")
    return status


def _queued_error(text: str) -> str | None:
    code = replies.matching(r"([+-]?\d+),? +[A-Za-z][ -~]*", "an entry of the error queue", text)[1]
    return text if int(code) else None


class SiglentSpd3303x(ScpiSupply):
    def _send(self, command: str) -> None:
        super()._send(command)
        self._sleep(_PAUSE_S)

    def _next_error(self) -> str | None:
        return self._ask("SYST:ERR?", _queued_error)

    def _setting(self, output: int, header: str, value: Value, tolerance: float = 0.0) -> Setting:
        return Setting(header, value, tolerance=tolerance, prefix=f"CH{output}:")

    def _power(self, output: int, on: bool) -> Setting:
        return Setting("OUTP", on, target=f"CH{output}")

    def _clear(self, output: int) -> None:
        """It has no trip to clear."""

    def _level_settings(self, output: int, levels: Levels) -> tuple[Setting, ...]:
        return (
            self._setting(output, "CURR", round(levels.current_a, 3), levels.rounding_a),
            self._setting(output, "VOLT", round(levels.voltage_v, 3), levels.rounding_v),
        )

    def _apply(self, *settings: Setting) -> None:
        self._require_independent()
        super()._apply(*settings)

    def _turn_on(self, output: int) -> None:
        self._require_independent()
        super()._turn_on(output)

    def _require_independent(self) -> None:
        if self._ask("SYST:STAT?", _status) & _COUPLING_BITS != _INDEPENDENT:
            self._fail("its outputs are joined in series or parallel. Turn off Ser and Para")

    def _read_state(self, output: int) -> OutputState:
        on = bool(self._ask("SYST:STAT?", _status) & _ON_BITS[output])
        volts = self._ask(f"MEAS:VOLT? CH{output}", _read_back)
        return OutputState(on, volts, self._ask(f"MEAS:CURR? CH{output}", _read_back), False)

    def _confirm_off(self, outputs: Sequence[int]) -> None:
        """The fixed output takes the command, but cannot report its state."""
        # Asked twice, because a status word that has lost a digit is still a status word.
        status = self._ask("SYST:STAT?", _status) | self._ask("SYST:STAT?", _status)
        for output in outputs:
            if output != _FIXED_OUTPUT and status & _ON_BITS[output]:
                self._fail(f"'SYST:STAT?' reads {status:#06x}, so output {output} is still on")


DRIVERS = {"siglent-spd3303x": partial(SiglentSpd3303x, MODEL)}
