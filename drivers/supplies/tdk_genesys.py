"""TDK-Lambda Genesys supplies, 750 W and 1,500 W, in the GEN language of their serial port.

It is not SCPI, but its settings have the same shape. Every command is answered, so a refusal comes
at once and there is no error queue. A unit says nothing until it has been addressed.
"""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

from kelvinbench.drivers.link import Framing, NoReplyError, Setting, Value, replies
from kelvinbench.drivers.options import choose
from kelvinbench.drivers.roles import (
    Identity,
    InstrumentConfig,
    LinkContext,
    OutputRating,
    OutputState,
)
from kelvinbench.drivers.supplies.scpi_supply import Levels, Output, ScpiSupply, SupplyModel

T = TypeVar("T")

_FACTORY_ADDRESS = 6
_REFUSALS = {
    "E01": "the voltage is too high for the rating or the over-voltage level",
    "E02": "the voltage is below the under-voltage limit",
    "E04": "the over-voltage level is too low",
    "E06": "the under-voltage limit is too high",
    "E07": "a fault has shut the output down",
    "C01": "no such command",
    "C02": "a parameter is missing",
    "C03": "a parameter is not allowed",
    "C04": "the checksum is wrong",
    "C05": "a setting is out of range",
}
_STATUS = (
    r"MV\((?P<volts>\d+\.\d+)\), ?PV\([\d.]+\), ?MC\((?P<amps>\d+\.\d+)\), ?PC\([\d.]+\), ?"
    r"SR\((?P<status>[0-9A-F]{2})\), ?FR\((?P<faults>[0-9A-F]{2})\)"
)
_REGULATING_BITS = 0x03
# Mains failure, over-temperature, foldback, over-voltage, and the shut-off and enable inputs.
_SHUT_DOWN_BITS = 0x02 | 0x04 | 0x08 | 0x10 | 0x20 | 0x80

# Volts; amps at 750 W and at 1,500 W; lowest and highest OVP.
_RATINGS = (
    (6, 100, 200, 0.5, 7.5),
    (8, 90, 180, 0.5, 10),
    (12.5, 60, 120, 1, 15),
    (20, 38, 76, 1, 24),
    (30, 25, 50, 2, 36),
    (40, 19, 38, 2, 44),
    (60, 12.5, 25, 5, 66),
    (80, 9.5, 19, 5, 88),
    (100, 7.5, 15, 5, 110),
    (150, 5, 10, 5, 165),
    (300, 2.5, 5, 5, 330),
    (600, 1.3, 2.6, 5, 660),
)


def _model(volts: float, amps: float, ovp_v: tuple[float, float]) -> SupplyModel:
    rating = OutputRating(volts, amps, voltage_error_v=0.001 * volts, current_error_a=0.003 * amps)
    output = Output(rating, *ovp_v, ovp_margin=1 / 0.95, ovp_gap_v=0.05 * volts)
    return SupplyModel(f"GEN{volts:g}-{amps:g}", {1: output})


MODELS = tuple(
    _model(volts, amps, (lowest_ovp_v, highest_ovp_v))
    for volts, amps_750_w, amps_1500_w, lowest_ovp_v, highest_ovp_v in _RATINGS
    for amps in (amps_750_w, amps_1500_w)
)


def _with_checksum(text: str) -> str:
    return f"{text}${sum(text.encode('latin-1')) % 256:02X}"


def _checked(parse: Callable[[str], T], text: str) -> T:
    if _with_checksum(text[:-3]) != text:
        raise ValueError("its checksum is wrong or missing")
    return parse(text[:-3])


def _acknowledgement(text: str) -> str:
    return replies.matching(r"OK|[CE]0\d", "an acknowledgement", text)[0]


def _state(text: str) -> OutputState:
    found = replies.matching(_STATUS, "a status", text)
    tripped = bool(int(found["faults"], 16) & _SHUT_DOWN_BITS)
    on = bool(int(found["status"], 16) & _REGULATING_BITS) and not tripped
    return OutputState(on, float(found["volts"]), float(found["amps"]), tripped)


class TdkGenesys(ScpiSupply):
    _framing = Framing(command_end="\r", reply_end="\r")

    def __init__(self, model: SupplyModel, config: InstrumentConfig, context: LinkContext) -> None:
        super().__init__(model, config, context, ("unit_address", "checksum"))
        address = choose(config.options, "unit_address", range(31))
        self._unit_address = _FACTORY_ADDRESS if address is None else address
        self._checksum = choose(config.options, "checksum", (True, False)) is not False
        self._refusals: list[str] = []

    def _ask(self, query: str, parse: Callable[[str], T]) -> T:
        if self._checksum:  # a command that carries one is answered with one
            return self._link.ask(_with_checksum(query), partial(_checked, parse))
        return self._link.ask(query, parse)

    def _send(self, command: str) -> None:
        if (code := self._ask(command, _acknowledgement)) != "OK":
            self._refusals.append(f"{code} to {command!r} ({_REFUSALS.get(code, 'refused')})")

    def _next_error(self) -> str | None:
        return self._refusals.pop(0) if self._refusals else None

    def _is_model(self, reported: str) -> bool:
        return reported.replace("GENH", "GEN") == self._model_name  # GENH is the half-rack case

    def _identify(self) -> Identity:
        try:
            self._send(f"ADR {self._unit_address}")
        except NoReplyError as error:
            problem = str(error).removeprefix(f"{self.name}: ")
            raise NoReplyError(
                self.name, f"{problem}. Check that unit_address is the address on its panel"
            ) from error
        name = partial(replies.matching, r"([A-Z][A-Z -]*), ?([!-~]+)", "an identity")
        text = partial(replies.matching, r"[ -~]+", "text")
        manufacturer, model = self._ask("IDN?", name).groups()
        self._require_model("IDN?", manufacturer, model)
        return Identity(manufacturer, model, self._ask("SN?", text)[0], self._ask("REV?", text)[0])

    def _setting(self, output: int, header: str, value: Value, tolerance: float = 0.0) -> Setting:
        if isinstance(value, float):
            value = round(value, 4)  # it takes no exponent
        return Setting(header, value, tolerance=tolerance)

    def _power(self, output: int, on: bool) -> Setting:
        return Setting("OUT", on)

    def _clear(self, output: int) -> None:
        # With auto-restart on, it would put the parts back on load when the mains returns.
        self._apply(Setting("AST", False), Setting("UVL", 0), Setting("PV", 0))
        if self._read_state(output).tripped:
            self._send(self._power(output, True).command)  # nothing else clears a trip
            self._turn_off([output])

    def _level_settings(self, output: int, levels: Levels) -> tuple[Setting, ...]:
        return (
            self._setting(output, "OVP", levels.protection_v, levels.rounding_v),
            self._setting(output, "PC", levels.current_a, levels.rounding_a),
            self._setting(output, "FLD", levels.trip_on_current_limit),
            self._setting(output, "PV", levels.voltage_v, levels.rounding_v),
        )

    def _read_state(self, output: int) -> OutputState:
        return self._ask("STT?", _state)


DRIVERS = {f"tdk-{model.name.lower()}": partial(TdkGenesys, model) for model in MODELS}
