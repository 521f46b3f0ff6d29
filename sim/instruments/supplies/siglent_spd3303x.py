"""The Siglent SPD3303X: a small part of SCPI, and one status word in place of `OUTP?`."""

from collections import deque

from kelvinbench.sim.instruments.instrument import ERROR_QUEUE_LENGTH, Instrument
from kelvinbench.sim.instruments.scpi import Arguments, ScpiError
from kelvinbench.sim.instruments.supplies.keysight import Channel, supply_mains
from kelvinbench.sim.physics import Harness, World
from kelvinbench.sim.spec import InstrumentSpec, Terminal

MOST_V, MOST_A = 32.0, 3.2
_COUPLING_BITS = {"independent": 0x04, "parallel": 0x08, "series": 0x0C}


class Spd3303x(Instrument):
    def __init__(self, spec: InstrumentSpec, world: World, harness: Harness) -> None:
        super().__init__(spec, world)
        self._channels = {
            f"CH{n}": Channel.rated(world, Terminal(self.name, n), self._traits, MOST_V, MOST_A)
            for n in (1, 2)
        }
        self._coupling = spec.options.get("sim_coupling", "independent")
        self._errors: deque[str] = deque(maxlen=ERROR_QUEUE_LENGTH)
        self._on("*IDN?", self._identity)
        self._on(
            "SYSTem:ERRor?", lambda _: self._errors.popleft() if self._errors else "0 No Error"
        )
        self._on("SYSTem:STATus?", self._status)
        self._on("OUTPut", self._switch, 2)
        self._on("OUTPut:TRACK", self._couple, 1)
        self._on("MEASure:VOLTage?", self._measure_volts, 1)
        self._on("MEASure:CURRent?", self._measure_amps, 1)
        for name in self._channels:
            self._add_level(name, "VOLTage", "set_voltage_v", MOST_V)
            self._add_level(name, "CURRent", "set_current_a", MOST_A)
        self.factory_reset()

    def _add_level(self, name: str, keyword: str, field: str, most: float) -> None:
        output = self._channels[name].output

        def change(arguments: Arguments) -> None:
            setattr(output, field, round(arguments.number(0, most), 3))
            output.solve()

        self._on(f"{name}:{keyword}", change, 1)
        self._on(f"{name}:{keyword}?", lambda _: f"{getattr(output, field):.3f}")

    def _identity(self, arguments: Arguments) -> str:
        return f"Siglent Technologies,{self.model},SPD3X{self._serial_digits},1.01.01.02.05,V3.0"

    def _refuse(self, error: ScpiError) -> None:
        self._errors.append(f"{error.code} {error.text}")

    def _switch(self, arguments: Arguments) -> None:
        on = arguments.choice("ON", "OFF", index=1) == "ON"
        if arguments.text() != "CH3":  # which is fixed, and has nothing wired to it here
            output = arguments.named(self._channels).output
            # With no protection to latch, a collapsed output recovers when it is switched again.
            output.on, output.trip = on, None
            output.solve()

    def _couple(self, arguments: Arguments) -> None:
        self._coupling = ("independent", "series", "parallel")[round(arguments.number(0, 2))]
        self._turn_off()

    def _status(self, arguments: Arguments) -> str:
        status = _COUPLING_BITS[self._coupling]
        for index, channel in enumerate(self._channels.values()):
            status |= (channel.output.mode == "CC") << index | channel.output.on << (4 + index)
        return f"{status:#06x}"

    def _measure_volts(self, arguments: Arguments) -> str:
        channel = arguments.named(self._channels)
        return f"{abs(channel.voltmeter.read(channel.output.voltage_v)):.3f}"

    def _measure_amps(self, arguments: Arguments) -> str:
        channel = arguments.named(self._channels)
        return f"{abs(channel.ammeter.read(channel.output.current_a)):.3f}"

    def _turn_off(self) -> None:
        for channel in self._channels.values():
            channel.output.on, channel.output.trip = False, None
            channel.output.solve()

    def power_cycle(self) -> None:
        """It keeps its levels."""
        self.drop_input()
        self._errors.clear()
        self._turn_off()

    def factory_reset(self) -> None:
        for channel in self._channels.values():
            channel.output.set_voltage_v, channel.output.set_current_a = 0.0, MOST_A
        self.power_cycle()

    def switch_mains(self, on: bool) -> None:
        supply_mains(list(self._channels.values()), on)
        super().switch_mains(on)


TWINS = {"siglent-spd3303x": Spd3303x}
