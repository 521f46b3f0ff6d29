"""The Keysight 34970A and DAQ970A: multiplexers, load relays and a meter of their own."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import ClassVar

from kelvinbench.sim.instruments.instrument import fitted_cards, model_number
from kelvinbench.sim.instruments.meters.converter import Setup
from kelvinbench.sim.instruments.meters.keysight_multimeter import KeysightMultimeter
from kelvinbench.sim.instruments.meters.multimeter import THERMOCOUPLE_TYPES, Multimeter
from kelvinbench.sim.instruments.scanners.cards import SLOTS, Cage
from kelvinbench.sim.instruments.scpi import (
    Arguments,
    ScpiError,
    block,
    boolean,
    real,
    settings_conflict,
)
from kelvinbench.sim.physics import Harness, Site, World
from kelvinbench.sim.spec import InstrumentSpec, Terminal

MAKERS = {"34970A": "HEWLETT-PACKARD", "DAQ970A": "Keysight Technologies"}
FIRMWARE = {"34970A": "0,13-2-2", "DAQ970A": "MY{digits},A.02.04-00.16-11.29-00.02-02-01"}
UNITS = {"VOLT": "VDC", "RES": "OHM", "FRES": "OHM"}
FIELDS = {"UNIT": "unit", "TIME": "time", "CHANnel": "channel", "ALARm": "alarm"}
RELAY_TIME_S = 0.006


def _unable() -> ScpiError:
    return ScpiError(308, "Channel not able to perform requested operation")


def _paired() -> ScpiError:
    return ScpiError(306, "Part of a 4-wire pair")


class Mainframe(KeysightMultimeter):
    FUNCTIONS: ClassVar[dict[str, str]] = {**Multimeter.FUNCTIONS, "TEMPerature": "TEMP"}
    TAKES_CHANNELS = True

    def __init__(self, spec: InstrumentSpec, world: World, harness: Harness) -> None:
        model = model_number(spec)
        super().__init__(spec, world, f"{MAKERS[model]},{model},{FIRMWARE[model]}")
        self._harness = harness
        self._cage = Cage(model, fitted_cards(spec))
        self._terminals = {channel: Terminal(self.name, channel) for channel in self._cage.channels}
        self._routed: set[int] = set()
        self._answered: tuple[object, ...] = ()
        self._answer = ""
        self._relay_cycles: dict[int, int] = defaultdict(int)
        self._meter_enabled = self._recalls_state = True
        harness.commons.append(self._on_common)
        self._add_system_commands()
        self._add_scan_commands()
        self._add_switch_commands()
        self._reset()

    def _add_system_commands(self) -> None:
        self._on("SYSTem:CTYPe?", self._card_identity, 1)
        self._on("SYSTem:CPON", self._reset_card, 1)
        self._on("INSTrument:DMM:INSTalled?", lambda _: "1")
        self._on("INSTrument:DMM", self._enable_meter, 1)
        self._on("INSTrument:DMM?", lambda _: boolean(self._meter_enabled))
        self._on("MEMory:STATe:RECall:AUTO", self._set_recall, 1)
        self._on("MEMory:STATe:RECall:AUTO?", lambda _: boolean(self._recalls_state))

    def _add_scan_commands(self) -> None:
        self._on("ROUTe:SCAN", self._set_scan, channels=True)
        self._on("ROUTe:SCAN?", lambda _: block(f"(@{','.join(map(str, self._scan))})"))
        self._on("ROUTe:SCAN:SIZE?", lambda _: f"{len(self._scan):+d}")
        self._add_delay("ROUTe:CHANnel:DELay", 60)
        self._add_autozero("[SENSe:]ZERO:AUTO", None)
        self._add_switch("INPut:IMPedance:AUTO", "VOLT", "high_impedance")
        for keyword, key in FIELDS.items():
            self._add_flag(f"FORMat:READing:{keyword}", key, False)
        transducer = "[SENSe:]TEMPerature:TRANsducer"
        self._add_switch(f"{transducer}:TCouple:CHECk", "TEMP", "open_check")
        self._add_word(f"{transducer}:TYPE", "transducer", "TCouple")
        self._add_word(f"{transducer}:TCouple:TYPE", "thermocouple", *THERMOCOUPLE_TYPES)
        self._add_word(
            f"{transducer}:TCouple:RJUNction:TYPE", "junction", "INTernal", "EXTernal", "FIXed"
        )
        self._add_word("UNIT:TEMPerature", "unit", "C", "F", "K")

    def _add_switch_commands(self) -> None:
        self._on("ROUTe:CLOSe", lambda a: self._close(self._listed(a)), channels=True)
        self._on("ROUTe:CLOSe:EXCLusive", self._close_exclusively, channels=True)
        self._on("ROUTe:OPEN", lambda a: self._open(self._listed(a)), channels=True)
        self._on("ROUTe:CLOSe?", lambda a: self._states(a, "1", "0"), channels=True)
        self._on("ROUTe:OPEN?", lambda a: self._states(a, "0", "1"), channels=True)
        self._on("ROUTe:DONE?", lambda _: "1")
        self._on("ROUTe:CHANnel:FWIRe", self._pair_for_outside_meter, 1, channels=True)
        self._on(
            "ROUTe:CHANnel:FWIRe?",
            lambda a: ",".join(boolean(c in self._switched_in_pairs) for c in self._listed(a)),
            channels=True,
        )
        self._on(
            "DIAGnostic:RELay:CYCLes?",
            lambda a: ",".join(f"{self._relay_cycles[c]:+d}" for c in self._listed(a)),
            channels=True,
        )

    def _reset(self) -> None:
        super()._reset()
        self._scan: tuple[int, ...] = ()
        self._switched_in_pairs: set[int] = set()
        self._by_channel = {c: self.converter.default_setup("VOLT") for c in self._cage.multiplexed}
        self._switch(self._cage.channels, closed=False)

    def _recall_at_power_on(self) -> None:
        if self._recalls_state:
            self._memory = []
            self._abort()
        else:
            self._reset()

    def factory_reset(self) -> None:
        self._meter_enabled = self._recalls_state = True
        self._reset()
        self.power_cycle()

    def _set_recall(self, arguments: Arguments) -> None:
        self._recalls_state = arguments.flag()

    def _enable_meter(self, arguments: Arguments) -> None:
        self._meter_enabled = arguments.flag()
        self._reset()

    def _slot(self, arguments: Arguments) -> int:
        number = arguments.number(0, 1000)
        for slot in SLOTS:
            if number == slot * 100 or (number == slot and self.model == "DAQ970A"):
                return slot
        raise ScpiError(111, "Channel list: slot number out of range")

    def _card_identity(self, arguments: Arguments) -> str:
        card = self._cage.cards.get(self._slot(arguments))
        return f"{MAKERS[self.model]},{'0,0,0' if card is None else f'{card.model},0,2.3'}"

    def _reset_card(self, arguments: Arguments) -> None:
        self._open(self._on_slots(SLOTS if arguments.has("ALL") else (self._slot(arguments),)))

    def _listed(self, arguments: Arguments) -> tuple[int, ...]:
        return self._cage.expand(arguments.channels)

    def _on_slots(self, slots: Collection[int]) -> list[int]:
        return [channel for channel in self._cage.channels if channel // 100 in slots]

    # Switching

    def _is_closed(self, channel: int) -> bool:
        return channel in self._routed or self._terminals[channel] in self._world.closed_relays

    def _states(self, arguments: Arguments, closed: str, opened: str) -> str:
        # Asked of every load relay every minute, so the answer is kept until something moves.
        question, relays = (arguments, closed), self._world.closed_relays
        if self._answered != (question, self._routed, relays):
            listed = self._listed(arguments)
            self._answer = ",".join([closed if self._is_closed(c) else opened for c in listed])
            self._answered = (question, set(self._routed), set(relays))
        return self._answer

    def _switch(self, channels: Iterable[int], closed: bool) -> None:
        moving = set(channels)
        moving |= {self._cage.sense_of[source] for source in moving & self._switched_in_pairs}
        if closed:
            for channel in moving:
                self._relay_cycles[channel] += not self._is_closed(channel)
            self._routed |= moving & self._cage.multiplexed
        else:
            self._routed -= moving
        relays = sorted(moving & self._cage.load_relays)
        self._world.switch_relays((self._terminals[channel] for channel in relays), closed)

    def _open(self, channels: Iterable[int]) -> None:
        self._switch(channels, closed=False)
        self._world.advance(RELAY_TIME_S)

    def _close(self, channels: Sequence[int]) -> None:
        scanned_slots = {channel // 100 for channel in self._scan}
        self._switch((c for c in channels if c // 100 not in scanned_slots), closed=True)
        # A multiplexer that is in the scan list keeps only one channel closed.
        for channel in channels:
            if channel // 100 in scanned_slots:
                self._switch(self._on_slots((channel // 100,)), closed=False)
                self._switch((channel,), closed=True)
        self._world.advance(RELAY_TIME_S)

    def _close_exclusively(self, arguments: Arguments) -> None:
        channels = self._listed(arguments)
        self._open(self._on_slots({channel // 100 for channel in channels}))
        self._close(channels)

    def _pair_for_outside_meter(self, arguments: Arguments) -> None:
        channels, paired = set(self._listed(arguments)), arguments.flag()
        if self._meter_enabled:
            raise settings_conflict()
        if not channels <= self._cage.sense_of.keys():
            raise _unable()
        self._switched_in_pairs -= channels
        if paired:
            self._switched_in_pairs |= channels

    def _on_common(self) -> list[tuple[Site, bool]]:
        return [
            (site, self._cage.sense_of.get(channel) in self._routed)
            for channel in sorted(self._routed)
            if (site := self._harness.sites.get(self._terminals[channel])) is not None
        ]

    # Measuring

    def _sensing_for_another(self, channel: int) -> bool:
        source = self._cage.source_of.get(channel)
        return source is not None and self._by_channel[source].function == "FRES"

    def _measurable(self, arguments: Arguments, four_wire: bool = False) -> tuple[int, ...]:
        """The listed channels in ascending order. Only a range may hold some that cannot serve."""
        able = self._cage.sense_of if four_wire else self._cage.multiplexed
        channels = self._listed(arguments)
        for span in arguments.channels or ():
            for end in span:
                if end not in able:
                    raise _unable()
                if self._sensing_for_another(end):
                    raise _paired()
        return tuple(
            sorted({c for c in channels if c in able and not self._sensing_for_another(c)})
        )

    def _setups(self, function: str | None, arguments: Arguments) -> Sequence[Setup]:
        """Without a channel list, a command is aimed at the scan list."""
        channels = self._scan if arguments.channels is None else self._listed(arguments)
        if not channels:
            raise ScpiError(113, "Channel list: empty scan list")
        setups = []
        for channel in channels:
            setup = self._by_channel.get(channel)
            if setup is None:
                raise _unable()
            if function is not None and function != setup.function:
                raise settings_conflict()
            setups.append(setup)
        return setups

    def _fresh_setup(self, function: str, arguments: Arguments) -> Setup:
        if function != "TEMP":
            return super()._fresh_setup(function, arguments)
        setup = self.converter.default_setup(function)
        arguments.choice("TCouple", "DEFault")
        if not arguments.has("DEFault", 1):
            setup.thermocouple = arguments.choice(*THERMOCOUPLE_TYPES, index=1)
        return setup

    def _assign(self, setup: Setup, arguments: Arguments) -> tuple[int, ...]:
        if not self._meter_enabled:
            raise ScpiError(-241, "Hardware missing")
        channels = self._measurable(arguments, four_wire=setup.function == "FRES")
        self._by_channel.update({channel: replace(setup) for channel in channels})
        return channels

    def _install(self, setup: Setup, arguments: Arguments) -> None:
        self._scan = self._assign(setup, arguments)
        self._settings.update(dict.fromkeys(FIELDS.values(), False))

    def _select_function(self, arguments: Arguments) -> None:
        self._assign(self.converter.default_setup(arguments.quoted(self.FUNCTIONS)), arguments)
        if any(map(self._sensing_for_another, self._scan)):
            self._scan = ()
            raise settings_conflict()

    def _set_scan(self, arguments: Arguments) -> None:
        self._scan = self._measurable(arguments)

    def _describe(self, setup: Setup) -> str:
        if setup.function == "TEMP":
            return f'"TEMP TC,{setup.thermocouple},+1.000000E+00,+1.000000E-06"'
        return super()._describe(setup)

    def _read(self, arguments: Arguments) -> str:
        if arguments.channels is not None:
            self._set_scan(arguments)
        return super()._read(arguments)

    def _trigger(self) -> list[str]:
        if not self._meter_enabled:
            raise ScpiError(-241, "Hardware missing")
        if not self._scan:
            raise ScpiError(113, "Channel list: empty scan list")
        if self._routed:
            self._routed.difference_update(self._on_slots({c // 100 for c in self._scan}))
        started_s, readings = self._world.now_s, []
        for channel in self._scan:
            setup = self._by_channel[channel]
            if setup.function == "TEMP":
                junction = self._harness.thermocouples.get(self._terminals[channel])
                value = self._temperature(junction, setup)
            else:
                value = self._convert(setup, self._site(channel, setup))
            self._relay_cycles[channel] += 1
            self._world.advance(RELAY_TIME_S + setup.seconds)
            readings.append(self._format(value, channel, setup, started_s))
        return readings

    def _site(self, channel: int, setup: Setup) -> Site | None:
        """A sense pair lands on the same part as its source pair."""
        source = self._cage.source_of.get(channel, channel)
        site = self._harness.sites.get(self._terminals[source])
        pair = "source" if source == channel else "sense"
        return site if site and site.is_reached(setup.function == "FRES", pair) else None

    def _format(self, value: float, channel: int, setup: Setup, started_s: float) -> str:
        text, shown = real(value), self._settings
        if shown["unit"]:
            text += f" {UNITS.get(setup.function, setup.unit)}"
        if shown["time"]:
            text += f",{self._world.now_s - started_s:013.3f}"
        if shown["channel"]:
            text += f",{channel}"
        return f"{text},0" if shown["alarm"] else text


TWINS = {f"keysight-{model.lower()}": Mainframe for model in MAKERS}
