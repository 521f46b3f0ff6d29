"""The Keithley 2700 and DAQ6510: the same cards, behind two command sets."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

from kelvinbench.sim.instruments.instrument import fitted_cards, model_number
from kelvinbench.sim.instruments.meters.converter import Setup
from kelvinbench.sim.instruments.meters.keithley import TEMPERATURE, Classic, Keithley, Touchscreen
from kelvinbench.sim.instruments.meters.multimeter import FOUR_WIRE
from kelvinbench.sim.instruments.scanners.cards import Cage
from kelvinbench.sim.instruments.scanners.keithley_switching import Switching
from kelvinbench.sim.instruments.scpi import Arguments, ScpiError, boolean, settings_conflict
from kelvinbench.sim.physics import Harness, Site, World
from kelvinbench.sim.spec import InstrumentSpec

_DESCRIPTIONS = {
    "7700": "20Ch Mux w/CJC",
    "7702": "40Ch Mux",
    "7708": "40Ch Mux w/CJC",
    "7705": "40Ch Control",
}


def _channel_list(channels: Iterable[int]) -> str:
    return f"(@{','.join(map(str, channels))})"


class Scanner(Keithley):
    """Adds channels, each with settings of its own, to either generation of meter."""

    TAKES_CHANNELS = True
    WIRED_TO = "rear"
    _relays: Switching

    def _fit_cards(self, spec: InstrumentSpec, world: World, harness: Harness) -> None:
        """Before the meter is built, since its first reset opens the relays."""
        cage = Cage(model_number(spec), fitted_cards(spec))
        self._relays = Switching(spec.name, cage, world, harness)

    def _add_routing(self, branch: str) -> None:
        relays = self._relays
        self._on(f"{branch}:CLOSe", self._close, channels=True)
        self._on(
            f"{branch}:CLOSe?",
            lambda _: _channel_list(c for c in relays.closed() if c in relays.cage.multiplexed),
        )
        self._on(f"{branch}:OPEN:ALL", lambda _: relays.open_all())
        self._on(f"{branch}:MULTiple:CLOSe", lambda a: relays.operate(a, True), channels=True)
        self._on(f"{branch}:MULTiple:OPEN", lambda a: relays.operate(a, False), channels=True)
        self._on(f"{branch}:MULTiple:CLOSe?", lambda _: _channel_list(relays.closed()))

    def _states(self, arguments: Arguments) -> str:
        closed = self._relays.closed()
        return ",".join(boolean(c in closed) for c in self._relays.listed(arguments))

    def _reset(self) -> None:
        super()._reset()
        self._by_channel: dict[int, Setup] = {}
        self._relays.open_all()

    def _close(self, arguments: Arguments) -> None:
        channels = self._relays.listed(arguments)
        if len(channels) != 1:
            raise ScpiError(-223, "Too much data")
        self._select_channel(channels[0])

    @abstractmethod
    def _select_channel(self, channel: int) -> None: ...

    def _setups(self, function: str | None, arguments: Arguments) -> Sequence[Setup]:
        if arguments.channels is None:
            return super()._setups(function, arguments)
        setups = [self._channel_setup(channel) for channel in self._relays.listed(arguments)]
        if any(function not in (None, setup.function) for setup in setups):
            raise settings_conflict()
        return setups

    def _channel_setup(self, channel: int) -> Setup:
        return self._by_channel.get(channel) or self._default_setup("NONE")

    def _select_function(self, arguments: Arguments) -> None:
        if arguments.channels is None:
            super()._select_function(arguments)
            return
        function, cage = arguments.quoted(self.FUNCTIONS), self._relays.cage
        channels = self._relays.listed(arguments)
        self._relays.measurable(channels, four_wire=function == "FRES")
        for channel in channels:
            if self._channel_setup(cage.source_of.get(channel, 0)).function == "FRES":
                raise settings_conflict()
            if self._channel_setup(channel).function != function:
                self._by_channel[channel] = self._default_setup(function)
            if function == "FRES":
                self._by_channel.pop(cage.sense_of[channel], None)

    def _value(self, setup: Setup) -> float:
        if setup.function != "TEMP" or not self._switch.reach_the_leads:
            return super()._value(setup)
        if not self._relays.has_cold_junction():
            setup = replace(setup, junction="SIM")
        return self._temperature(self._relays.thermocouple(), setup)


class Model2700(Scanner, Classic):
    """A closed channel is read with the panel's settings. Its own count only in a scan."""

    ELEMENTS = (*Classic.ELEMENTS, "TSTamp", "RNUMber")
    ELEMENTS_AT_POWER_ON = ("READ", "UNIT", "TST", "RNUM")
    FIRMWARE = "B09  /A02  "

    def __init__(self, spec: InstrumentSpec, world: World, harness: Harness) -> None:
        self._fit_cards(spec, world, harness)
        super().__init__(spec, world, harness)
        self._add_routing("ROUTe")
        self._on("ROUTe:MULTiple:CLOSe:STATe?", self._states, channels=True)
        self._on("*OPT?", self._options)
        self._add_switch(f"[SENSe:]{FOUR_WIRE}:OCOMpensated", "FRES", "compensated")
        self._add_switch(f"{TEMPERATURE}:TCouple:ODETect", "TEMP", "open_check")
        self._on("ROUTe:SCAN[:INTernal]", self._set_scan, channels=True)
        self._add_choice("ROUTe:SCAN:LSELect", "scanning", "NONE", "INTernal", "NONE")
        self._add_choice("ROUTe:SCAN:TSOurce", "scan_trigger", "IMM", "IMMediate")

    def _reset(self) -> None:
        super()._reset()
        self._scan: tuple[int, ...] = ()

    def _options(self, arguments: Arguments) -> str:
        cage = self._relays.cage
        return ",".join(cage.cards[s].model if s in cage.cards else "NONE" for s in cage.slots)

    def _select_channel(self, channel: int) -> None:
        self._relays.select(channel, self._in_use.function == "FRES", trusting=True)

    def _channel_setup(self, channel: int) -> Setup:
        return self._by_channel.setdefault(channel, self._default_setup("VOLT"))

    def _set_scan(self, arguments: Arguments) -> None:
        channels = self._relays.listed(arguments)
        self._relays.measurable(channels, four_wire=False)
        if len(channels) < 2:
            raise settings_conflict()
        self._scan = channels

    def _sample(self, index: int) -> Setup:
        if self._settings["scanning"] == "NONE" or not self._scan:
            return self._in_use
        channel = self._scan[index % len(self._scan)]  # in the order of the list
        setup = self._channel_setup(channel)
        self._relays.select(channel, setup.function == "FRES")
        return setup

    def _site(self, setup: Setup) -> Site | None:
        return self._relays.site(setup.function == "FRES", senses_open_leads=True)


class Daq6510(Scanner, Touchscreen):
    """A closed channel is read with its own settings. Scans and buffers are not modelled."""

    def __init__(self, spec: InstrumentSpec, world: World, harness: Harness) -> None:
        self._fit_cards(spec, world, harness)
        super().__init__(spec, world, harness)
        self._add_routing("ROUTe[:CHANnel]")
        self._on("ROUTe[:CHANnel]:STATe?", self._states, channels=True)
        for slot in self._relays.cage.slots:
            self._on(f"SYSTem:CARD{slot}:IDN?", partial(self._card_identity, slot))

    def _card_identity(self, slot: int, arguments: Arguments) -> str:
        card = self._relays.cage.cards.get(slot)
        if card is None:
            return "Empty Slot"
        return f"{card.model},{_DESCRIPTIONS[card.model]},1.0.0a,{self._serial_digits + slot}"

    def _select_channel(self, channel: int) -> None:
        function = self._channel_setup(channel).function
        if function == "NONE":  # a plain switch, which does not reach the meter
            self._relays.move([channel], closed=True)
        else:
            self._relays.select(channel, function == "FRES")

    def _measuring(self) -> Setup:
        return self._by_channel.get(self._relays.system_channel or 0, self._in_use)

    def _site(self, setup: Setup) -> Site | None:
        return self._relays.site(setup.function == "FRES", senses_open_leads=setup.open_check)


TWINS = {"keithley-2700": Model2700, "keithley-daq6510": Daq6510}
