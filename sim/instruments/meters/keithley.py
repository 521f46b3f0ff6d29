"""The Keithley 2000 and DMM6500, whose command sets the 2700 and DAQ6510 build on."""

from collections.abc import Sequence
from typing import ClassVar

from kelvinbench.sim.instruments.instrument import Line
from kelvinbench.sim.instruments.meters.converter import HIGHEST_COMPENSATED_OHM, Setup
from kelvinbench.sim.instruments.meters.multimeter import FOUR_WIRE, THERMOCOUPLE_TYPES, Multimeter
from kelvinbench.sim.instruments.scpi import (
    OVERLOAD,
    Arguments,
    ScpiError,
    boolean,
    on_off,
    settings_conflict,
)
from kelvinbench.sim.physics import Harness, Site, Terminals, World
from kelvinbench.sim.spec import InstrumentSpec

TEMPERATURE = "[SENSe:]TEMPerature"
_TERMINATORS = {"cr": "\r", "lf": "\n", "crlf": "\r\n"}
_UNITS = {"VOLT": "VDC", "RES": "OHM", "FRES": "OHM4W"}


class Keithley(Multimeter):
    """Each function keeps its own settings."""

    FUNCTIONS: ClassVar[dict[str, str]] = {**Multimeter.FUNCTIONS, "TEMPerature": "TEMP"}
    WIRED_TO: ClassVar[str | None] = None

    def __init__(self, spec: InstrumentSpec, world: World, harness: Harness, identity: str) -> None:
        super().__init__(spec, world, identity)
        self._harness = harness
        self._switch = Terminals(spec, self.WIRED_TO)
        self._on("[SENSe:]FUNCtion[:ON]", self._select_function, 1, self.TAKES_CHANNELS)
        self._on("ABORt", lambda _: None)  # a reading is over before the next command begins
        for pattern, function in self.FUNCTIONS.items():
            self._add_function(f"[SENSe:]{pattern}", function)
        self._add_word(f"{TEMPERATURE}:TRANsducer", "transducer", "TCouple")
        self._add_word(f"{TEMPERATURE}:TCouple:TYPE", "thermocouple", *THERMOCOUPLE_TYPES)
        self._add_word(
            f"{TEMPERATURE}:TCouple:RJUNction:RSELect", "junction", "SIMulated", "INTernal"
        )

    def _add_function(self, branch: str, function: str) -> None:
        least, most = self.converter.design.nplc_choices
        self._add_setting(
            f"{branch}:NPLCycles", function, "nplc", lambda a: a.number(least, most, 1), self._real
        )
        self._add_switch(f"{branch}:AVERage[:STATe]", function, "filtered")
        if function != "TEMP":
            self._add_ranges(f"{branch}:RANGe", function)

    def _default_setup(self, function: str) -> Setup:
        setup = self.converter.default_setup(function)
        setup.thermocouple, setup.junction = "K", "SIM"
        return setup

    def _reset(self) -> None:
        super()._reset()
        self._by_function = {name: self._default_setup(name) for name in self.FUNCTIONS.values()}
        self._in_use = self._by_function["VOLT"]

    def _setups(self, function: str | None, arguments: Arguments) -> Sequence[Setup]:
        return (self._in_use if function is None else self._by_function[function],)

    def _select_function(self, arguments: Arguments) -> None:
        self._in_use = self._by_function[arguments.quoted(self.FUNCTIONS)]

    def _site(self, setup: Setup) -> Site | None:
        return self._harness.at_meter(self.name, four_wire=setup.function == "FRES")

    def _value(self, setup: Setup) -> float:
        if setup.function == "TEMP":
            return self._temperature(None, setup)
        return self._convert(setup, self._site(setup) if self._switch.reach_the_leads else None)

    def _take_reading(self, setup: Setup) -> float:
        value = self._value(setup)
        self._world.advance(setup.seconds * (10 if setup.filtered else 1))
        return value


def _function_name(setup: Setup) -> str:
    return "VOLT:DC" if setup.function == "VOLT" else setup.function


class Classic(Keithley):
    """It wakes up measuring continuously, with its filter on."""

    NO_ERROR = '0,"No error"'
    ELEMENTS: ClassVar[tuple[str, ...]] = ("READing", "CHANnel", "UNITs")
    ELEMENTS_AT_POWER_ON: ClassVar[tuple[str, ...]] = ("READ",)
    FIRMWARE = "A20  /A02  "

    def __init__(self, spec: InstrumentSpec, world: World, harness: Harness) -> None:
        identity = "KEITHLEY INSTRUMENTS INC.,MODEL {model},{digits}," + self.FIRMWARE
        super().__init__(spec, world, harness, identity)
        terminator = spec.options.get("sim_terminator", spec.options.get("terminator"))
        if terminator or self._on_serial_port:
            self._line_end, self._terminator = b"\r", _TERMINATORS[terminator or "cr"]
        self._readings_taken = 0
        self._add_query("[SENSe:]FUNCtion[:ON]?", None, lambda s: f'"{_function_name(s)}"')
        for pattern, function in self.FUNCTIONS.items():
            self._add_switch(f"[SENSe:]{pattern}:REFerence:STATe", function, "relative")
        self._on("SYSTem:FRSWitch?", lambda _: boolean(self._switch.front))
        self._add_flag("SYSTem:AZERo:STATe", "autozero", True)
        self._add_flag("INITiate:CONTinuous", "continuous", False)
        self._add_flag("CALCulate1:STATe", "calculating", False)
        self._add_choice("TRIGger:SOURce", "trigger", "IMM", "IMMediate", "BUS", "EXTernal")
        self._add_count("TRIGger:COUNt", "triggers", str)
        self._add_count("SAMPle:COUNt", "samples", str)
        self._add_word("UNIT:TEMPerature", "unit", "C", "F", "K")
        self._defaults["elements"] = self.ELEMENTS_AT_POWER_ON
        self._on("FORMat:ELEMents", self._choose_elements, len(self.ELEMENTS))
        self._on("READ?", self._read)
        self._recall_at_power_on()

    def _recall_at_power_on(self) -> None:
        self._reset()
        self._settings["continuous"] = True
        for setup in self._by_function.values():
            setup.filtered = True

    def _choose_elements(self, arguments: Arguments) -> None:
        places = range(len(arguments.values) or 1)
        self._settings["elements"] = [arguments.choice(*self.ELEMENTS, index=i) for i in places]

    def _read(self, arguments: Arguments) -> str:
        if self._settings["trigger"] != "IMM":
            raise ScpiError(-214, "Trigger deadlock")
        if self._settings["continuous"]:
            self._refuse(ScpiError(-213, "Init ignored"))  # and it sends the latest reading
        count = min(self._settings["samples"] * self._settings["triggers"], 1024)
        return ",".join(self._format(self._sample(index)) for index in range(count))

    def _sample(self, index: int) -> Setup:
        """Makes ready for one reading of several."""
        return self._in_use

    def _format(self, setup: Setup) -> str:
        value, elements = self._take_reading(setup), self._settings["elements"]
        self._readings_taken += 1
        text = "+9.9E37" if abs(value) == OVERLOAD else self._real(value)
        if "UNIT" in elements:
            text += _UNITS.get(setup.function, setup.unit)
        if "TST" in elements:
            text += f",{self._world.now_s:+.3f}SECS"
        return f"{text},{self._readings_taken:+06d}RDNG#" if "RNUM" in elements else text


class Touchscreen(Keithley):
    NO_ERROR = '0,"No error;0;0 0"'

    def __init__(self, spec: InstrumentSpec, world: World, harness: Harness) -> None:
        super().__init__(
            spec, world, harness, "KEITHLEY INSTRUMENTS,MODEL {model},{digits},1.7.12b"
        )
        self._terminator = "\n"
        self._language = self._next_language = spec.options.get("sim_language", "SCPI")
        self._drop("SYSTem:REMote", "SYSTem:RWLock", "SYSTem:LOCal")
        self._on("*LANG", self._choose_language, 1)
        self._on("*LANG?", lambda _: self._language)
        self._add_query("[SENSe:]FUNCtion[:ON]?", None, _function_name)
        for pattern, function in self.FUNCTIONS.items():
            self._add_switch(f"[SENSe:]{pattern}:RELative:STATe", function, "relative")
            self._add_switch(f"[SENSe:]{pattern}:AZERo[:STATe]", function, "autozero")
        self._add_switch(f"[SENSe:]{FOUR_WIRE}:ODETector", "FRES", "open_check")
        self._add_switch(f"{TEMPERATURE}:ODETector", "TEMP", "open_check")
        self._add_compensation()
        units = {"C": "CELS", "F": "FAHR", "K": "KELV"}
        self._add_setting(
            f"{TEMPERATURE}:UNIT",
            "TEMP",
            "unit",
            lambda a: a.choice("CELSius", "FAHRenheit", "KELVin")[0],
            units.__getitem__,
        )
        self._on("ROUTe:TERMinals?", lambda _: "FRON" if self._switch.front else "REAR")
        self._add_count("[SENSe:]COUNt", "samples", str)
        self._defaults["digits"] = 0
        self._on("FORMat:ASCii:PRECision", self._set_precision, 1)
        self._on("READ?", self._read)
        self._reset()

    def _add_compensation(self) -> None:
        """Compensation and the ranges above 10 kΩ refuse each other."""
        branch = f"[SENSe:]{FOUR_WIRE}"
        set_range = self._commands["FRES:RANG"].handler

        def compensate(arguments: Arguments) -> bool:
            on = not arguments.has("AUTO") and arguments.flag()
            setups = self._setups("FRES", arguments)
            if on and any(setup.full_scale > HIGHEST_COMPENSATED_OHM for setup in setups):
                raise settings_conflict()
            return on

        def choose_range(arguments: Arguments) -> None:
            too_high = arguments.number(0, OVERLOAD, 0) > HIGHEST_COMPENSATED_OHM
            if too_high and any(setup.compensated for setup in self._setups("FRES", arguments)):
                raise settings_conflict()
            set_range(arguments)

        self._add_setting(f"{branch}:OCOMpensated", "FRES", "compensated", compensate, on_off)
        self._on(f"{branch}:RANGe[:UPPer]", choose_range, 1, self.TAKES_CHANNELS)

    def _compile(self, line: bytes) -> Line:
        if self._language != "SCPI" and not line.lstrip().startswith(b"*"):
            return [], ScpiError(-285, "TSP Syntax error at line 1")
        return super()._compile(line)

    def _choose_language(self, arguments: Arguments) -> None:
        self._next_language = arguments.choice("SCPI", "TSP")

    def _recall_at_power_on(self) -> None:
        self._language = self._next_language
        self._compiled.clear()
        self._reset()

    def _queue_entry(self, error: ScpiError) -> str:
        return f'{error.code},"{error.text};1;2020/01/01 00:00:00.000"'

    def _set_precision(self, arguments: Arguments) -> None:
        self._settings["digits"] = round(arguments.number(0, 16, 0))

    def _real(self, value: float) -> str:
        return f"{value:g}"

    def _read(self, arguments: Arguments) -> str:
        """Of several readings, only the last is sent."""
        values = [self._take_reading(self._measuring()) for _ in range(self._settings["samples"])]
        return f"{values[-1]:.{(self._settings['digits'] or 7) - 1}E}"

    def _measuring(self) -> Setup:
        return self._in_use


TWINS = {"keithley-2000": Classic, "keithley-dmm6500": Touchscreen}
