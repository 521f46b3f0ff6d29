"""Keysight's GPIB and RS-232 bench supplies: the E3631A, and the E3640A to E3649A.

None has over-current protection, and the E3631A has none against over-voltage either.
"""

from collections.abc import Sequence
from functools import partial

from kelvinbench.drivers.link import HP_SERIAL, Setting
from kelvinbench.drivers.options import choose
from kelvinbench.drivers.roles import InstrumentConfig, LinkContext, OutputRating
from kelvinbench.drivers.supplies.keysight_supply import KeysightSupply
from kelvinbench.drivers.supplies.scpi_supply import Levels, Output, SupplyModel

_E3631A = SupplyModel(
    "E3631A",
    {
        1: Output(OutputRating(6, 5, 0.005, 0.010, switched_alone=False)),
        2: Output(OutputRating(25, 1, 0.010, 0.004, switched_alone=False), step_v=1.5e-3),
    },
    unusable_outputs=(3,),  # negative
)

# How many outputs; then volts and amps on the low range, and on the high one.
_E364XA = {
    "E3640A": (1, (8, 3), (20, 1.5)),
    "E3641A": (1, (35, 0.8), (60, 0.5)),
    "E3642A": (1, (8, 5), (20, 2.5)),
    "E3643A": (1, (35, 1.4), (60, 0.8)),
    "E3644A": (1, (8, 8), (20, 4)),
    "E3645A": (1, (35, 2.2), (60, 1.3)),
    "E3646A": (2, (8, 3), (20, 1.5)),
    "E3647A": (2, (35, 0.8), (60, 0.5)),
    "E3648A": (2, (8, 5), (20, 2.5)),
    "E3649A": (2, (35, 1.4), (60, 0.8)),
}
_READ_BACK_ERRORS = {1: (0.005, 0.005), 2: (0.025, 0.010)}  # volts and amps, by output


class _E3600(KeysightSupply):
    """One switch serves every output, so those without the load are held at zero volts."""

    _framing = HP_SERIAL
    _needs_remote_on_serial = True

    @property
    def _all_outputs(self) -> tuple[int, ...]:
        return (*self.outputs, *self._model.unusable_outputs)

    def _selection(self, output: int) -> str:
        return f"INST:NSEL {output};:" if len(self._all_outputs) > 1 else ""

    def _power(self, output: int, on: bool) -> Setting:
        return Setting("OUTP", on)

    def _turn_off(self, outputs: Sequence[int]) -> None:
        self._switched_on.clear()
        super()._turn_off([1])

    def _clear(self, output: int) -> None:
        self._programmed.clear()

    def _level_settings(self, output: int, levels: Levels) -> tuple[Setting, ...]:
        others = [other for other in self._all_outputs if other != output]
        return (
            *([Setting("OUTP:TRAC", False)] if others else []),
            *(self._setting(other, "VOLT", 0, levels.rounding_v) for other in others),
            self._setting(output, "CURR", levels.current_a, levels.rounding_a),
            self._setting(output, "VOLT", levels.voltage_v, levels.rounding_v),
        )


class KeysightE3631A(_E3600):
    _trip_queries = ()


class KeysightE364xA(_E3600):
    """The option `range` chooses between more current and more voltage, for the whole test."""

    _trip_queries = ("VOLT:PROT:TRIP?",)

    def __init__(self, name: str, config: InstrumentConfig, context: LinkContext) -> None:
        count, low, high = _E364XA[name]
        volts, amps = low if choose(config.options, "range", ("low", "high")) == "low" else high
        outputs = {
            number: Output(
                OutputRating(volts, amps, *_READ_BACK_ERRORS[number], switched_alone=count == 1),
                lowest_ovp_v=1,
                highest_ovp_v=round(1.1 * high[0]),
                step_v=0.005,
            )
            for number in range(1, count + 1)
        }
        super().__init__(SupplyModel(name, outputs), config, context, ("range",))
        self._range = f"P{volts}V"

    def _clear(self, output: int) -> None:
        super()._clear(output)
        self._send_checked(
            self._setting(output, "VOLT", 0).command, f"{self._selection(output)}VOLT:PROT:CLE"
        )

    def _level_settings(self, output: int, levels: Levels) -> tuple[Setting, ...]:
        return (
            self._setting(output, "VOLT:RANG", self._range),
            self._setting(output, "VOLT:PROT", levels.protection_v, levels.rounding_v),
            self._setting(output, "VOLT:PROT:STAT", True),
            *super()._level_settings(output, levels),
        )


DRIVERS = {
    "keysight-e3631a": partial(KeysightE3631A, _E3631A),
    **{f"keysight-{name.lower()}": partial(KeysightE364xA, name) for name in _E364XA},
}
