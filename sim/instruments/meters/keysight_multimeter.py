"""The measurement commands that Keysight's meters and scanning mainframes share."""

from abc import abstractmethod

from kelvinbench.sim.instruments.meters.converter import LINE_FREQUENCY_HZ, Setup
from kelvinbench.sim.instruments.meters.multimeter import (
    FOUR_WIRE,
    MOST_READINGS,
    TWO_WIRE,
    VOLTS,
    Multimeter,
)
from kelvinbench.sim.instruments.scpi import Arguments, ScpiError, block, real
from kelvinbench.sim.physics import World
from kelvinbench.sim.spec import InstrumentSpec

RS232_METERS = ("34401A", "34420A")


class KeysightMultimeter(Multimeter):
    def __init__(self, spec: InstrumentSpec, world: World, identity: str) -> None:
        super().__init__(spec, world, identity)
        self._memory: list[str] = []
        self._triggers_awaited = 0
        listed = self.TAKES_CHANNELS
        for pattern, function in self.FUNCTIONS.items():
            self._add_function(pattern, function)
        for pattern in () if self.model == "34401A" else (TWO_WIRE, FOUR_WIRE):
            function = self.FUNCTIONS[pattern]
            self._add_switch(f"[SENSe:]{pattern}:OCOMpensated", function, "compensated")
            if self.model != "34970A":
                self._add_switch(f"[SENSe:]{pattern}:POWer:LIMit[:STATe]", function, "low_power")
        if self.model in ("34465A", "DAQ970A"):
            # Four-wire readings always autozero, so FRES has no such command.
            self._add_autozero(f"[SENSe:]{VOLTS}:ZERO:AUTO", "VOLT")
            self._add_autozero(f"[SENSe:]{TWO_WIRE}:ZERO:AUTO", "RES")
            self._add_switch(f"[SENSe:]{VOLTS}:IMPedance:AUTO", "VOLT", "high_impedance")
        self._on("[SENSe:]FUNCtion[:ON]", self._select_function, 1, listed)
        self._add_query("[SENSe:]FUNCtion[:ON]?", None, lambda setup: f'"{setup.function}"')
        self._add_query("CONFigure?", None, self._describe)
        self._add_choice("TRIGger:SOURce", "trigger", "IMM", "IMMediate", "BUS", "EXTernal")
        self._add_count("TRIGger:COUNt", "triggers", real)
        self._on("READ?", self._read, channels=listed)
        self._on("INITiate[:IMMediate]", lambda _: self._initiate())
        self._on("*TRG", lambda _: self._bus_trigger())
        self._on("ABORt", lambda _: self._abort())
        self._on("FETCh?", lambda _: self._fetch())
        self._on("DATA:POINts?", lambda _: f"{len(self._memory):+d}")
        if self.model not in RS232_METERS:
            self._on("R?", self._remove_readings, 1)
            self._on("SYSTem:LFRequency?", lambda _: f"{LINE_FREQUENCY_HZ:+d}")
        self._add_flag("DISPlay[:STATe]", "display", True)

    @abstractmethod
    def _install(self, setup: Setup, arguments: Arguments) -> None:
        """Put a fresh setup in use, as CONFigure does."""

    @abstractmethod
    def _select_function(self, arguments: Arguments) -> None: ...

    @abstractmethod
    def _trigger(self) -> list[str]:
        """Take the readings of one trigger."""

    def _add_function(self, pattern: str, function: str) -> None:
        def measure(arguments: Arguments) -> str:
            self._configure(function, arguments)
            return self._read(Arguments((), None))

        listed, most = self.TAKES_CHANNELS, 4 if function == "TEMP" else 2
        self._on(f"CONFigure:{pattern}", lambda a: self._configure(function, a), most, listed)
        self._on(f"MEASure:{pattern}?", measure, most, listed)
        choices = self.converter.design.nplc_choices
        self._add_stepped(f"[SENSe:]{pattern}:NPLCycles", function, "nplc", choices)
        if function != "TEMP":
            self._add_ranges(f"[SENSe:]{pattern}:RANGe", function)

    def _add_delay(self, pattern: str, longest_s: float) -> None:
        self._add_setting(
            pattern, None, "delay_s", lambda a: a.number(0, longest_s), real, automatic_delay=False
        )
        self._add_switch(f"{pattern}:AUTO", None, "automatic_delay")

    def _configure(self, function: str, arguments: Arguments) -> None:
        self._install(self._fresh_setup(function, arguments), arguments)
        self._settings.update(trigger="IMM", triggers=1)
        self._abort()

    def _describe(self, setup: Setup) -> str:
        resolution = setup.full_scale * (3e-6 if setup.nplc <= 1 else 1e-6)
        return f'"{setup.function} {setup.full_scale:+.6E},{resolution:+.6E}"'

    def _reset(self) -> None:
        super()._reset()
        self._memory = []
        self._abort()

    def _abort(self) -> None:
        self._triggers_awaited = 0

    def _initiate(self) -> None:
        if self._triggers_awaited:
            raise ScpiError(-213, "Init ignored")
        self._memory = []
        if self._settings["trigger"] != "IMM":
            self._triggers_awaited = self._settings["triggers"]
            return
        for _ in range(self._settings["triggers"]):
            self._memory += self._trigger()
            if len(self._memory) >= MOST_READINGS:
                break

    def _bus_trigger(self) -> None:
        if self._settings["trigger"] != "BUS" or not self._triggers_awaited:
            raise ScpiError(-211, "Trigger ignored")
        self._triggers_awaited -= 1
        self._memory += self._trigger()

    def _read(self, arguments: Arguments) -> str:
        if self.model in RS232_METERS:
            self._require_remote()
        if self._settings["trigger"] != "IMM":
            raise ScpiError(-214, "Trigger deadlock")
        self._initiate()
        return self._fetch()

    def _fetch(self) -> str:
        if not self._memory or self._triggers_awaited:
            raise ScpiError(-230, "Data stale")
        return ",".join(self._memory)

    def _remove_readings(self, arguments: Arguments) -> str:
        count = round(arguments.number(1, MOST_READINGS)) if arguments.values else MOST_READINGS
        taken, self._memory = self._memory[:count], self._memory[count:]
        return block(",".join(taken))
