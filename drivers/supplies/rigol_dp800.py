"""Rigol DP800 supplies. Each name also covers the finer A model."""

from functools import partial

from kelvinbench.drivers.link import Setting, Value, replies
from kelvinbench.drivers.options import choose
from kelvinbench.drivers.roles import InstrumentConfig, LinkContext, OutputRating, OutputState
from kelvinbench.drivers.supplies.scpi_supply import Levels, Output, ScpiSupply, SupplyModel

# Its protection has a level of its own, which a current held at the limit must be above.
_TRIP_AT_SHARE_OF_LIMIT = 0.98
_read_back = partial(replies.decimal, fewest_places=2, most_places=4)


def _output(volts: float, amps: float, error_v: float, error_a: float) -> Output:
    return Output(
        OutputRating(volts, amps, error_v, error_a),
        lowest_ovp_v=0.01,
        highest_ovp_v=round(1.1 * volts, 1),
        ovp_gap_v=0.01,
        step_v=0.01,
        step_a=0.01 if error_a >= 0.01 else 0.001,
    )


_THIRTY_VOLTS = _output(30, 3, 0.010, 0.005)
MODELS = (
    SupplyModel("DP832", {1: _THIRTY_VOLTS, 2: _THIRTY_VOLTS, 3: _output(5, 3, 0.005, 0.005)}),
    # Its third output is negative.
    SupplyModel("DP831", {1: _output(8, 5, 0.005, 0.010), 2: _output(30, 2, 0.010, 0.005)}, (3,)),
    SupplyModel("DP821", {1: _output(60, 1, 0.025, 0.010), 2: _output(8, 10, 0.005, 0.010)}),
)
_TRACKING_OUTPUTS = {"DP832": (1, 2), "DP831": (2,)}
_DP811_RANGES = {"low": _output(20, 10, 0.010, 0.010), "high": _output(40, 5, 0.010, 0.010)}


class RigolDp800(ScpiSupply):
    """Every command names its output, and every query has a line to itself."""

    def _is_model(self, reported: str) -> bool:
        return reported.removesuffix("A") == self._model_name

    def _setting(self, output: int, header: str, value: Value, tolerance: float = 0.0) -> Setting:
        if header.startswith("OUTP"):
            return Setting(header, value, tolerance=tolerance, target=f"CH{output}", prefix=":")
        return Setting(header, value, tolerance=tolerance, prefix=f":SOUR{output}:")

    def _clear(self, output: int) -> None:
        if output in _TRACKING_OUTPUTS.get(self._model_name, ()):
            self._apply(self._setting(output, "OUTP:TRAC", False))  # or its partner would follow
        self._send_checked(
            self._setting(output, "VOLT", 0).command,
            f":OUTP:OVP:CLEAR CH{output}",
            f":OUTP:OCP:CLEAR CH{output}",
        )

    def _level_settings(self, output: int, levels: Levels) -> tuple[Setting, ...]:
        step_a = self._model.outputs[output].step_a
        steps = int(_TRIP_AT_SHARE_OF_LIMIT * levels.current_a / step_a)
        return (
            self._setting(output, "OUTP:OVP:VAL", levels.protection_v, levels.rounding_v),
            self._setting(output, "OUTP:OVP", True),
            self._setting(output, "OUTP:OCP:VAL", max(steps, 1) * step_a, levels.rounding_a),
            self._setting(output, "OUTP:OCP", levels.trip_on_current_limit),
            self._setting(output, "CURR", levels.current_a, levels.rounding_a),
            self._setting(output, "VOLT", levels.voltage_v, levels.rounding_v),
        )

    def _read_state(self, output: int) -> OutputState:
        on = self._ask(f":OUTP? CH{output}", replies.boolean)
        volts = self._ask(f":MEAS:VOLT? CH{output}", _read_back)
        amps = self._ask(f":MEAS:CURR? CH{output}", _read_back)
        tripped = not on and any(  # a trip turns the output off
            self._ask(f":OUTP:{kind}:QUES? CH{output}", replies.boolean) for kind in ("OVP", "OCP")
        )
        return OutputState(on, volts, amps, tripped)


class _Range(Setting):
    """Chosen as `P40V`, and read back as `40V/5A`."""

    def parse(self, text: str) -> Value:
        return "P" + replies.matching(r"20V/10A|40V/5A", "a range", text)[0][:3]


class RigolDp811(RigolDp800):
    """The option `range` chooses between more current and more voltage, for the whole test."""

    def __init__(self, config: InstrumentConfig, context: LinkContext) -> None:
        output = _DP811_RANGES[choose(config.options, "range", _DP811_RANGES) or "high"]
        super().__init__(SupplyModel("DP811", {1: output}), config, context, ("range",))
        self._range = _Range(":OUTP:RANG", f"P{output.rating.voltage_v}V")

    def _level_settings(self, output: int, levels: Levels) -> tuple[Setting, ...]:
        return self._range, *super()._level_settings(output, levels)


DRIVERS = {
    **{f"rigol-{model.name.lower()}": partial(RigolDp800, model) for model in MODELS},
    "rigol-dp811": RigolDp811,
}
