"""What the chamber controllers share: their hold on a plant."""

from typing import ClassVar

from kelvinbench.sim.instruments.framing import FramedInstrument
from kelvinbench.sim.instruments.instrument import Instrument
from kelvinbench.sim.physics import Humidity, Program, World
from kelvinbench.sim.spec import InstrumentSpec

SETPOINT_SPAN_C = (-100.0, 200.0)


class Refused(Exception):
    """Carries the dialect's own error code or reason."""

    def __init__(self, code: int | str) -> None:
        self.code = code


class Chamber(Instrument):
    """A plant's mains and event outputs, which work alike whatever the dialect."""

    def __init__(self, spec: InstrumentSpec, world: World) -> None:
        super().__init__(spec, world)
        self._options = spec.options
        self._plant = world.plant(self.name)

    def power_cycle(self) -> None:
        self.drop_input()
        self._plant.events_on.clear()
        self._follow_events()

    def switch_mains(self, on: bool) -> None:
        self._plant.has_mains = on
        self._world.disturb()
        super().switch_mains(on)

    def _switch(self, event: int, on: bool) -> None:
        (self._plant.events_on.add if on else self._plant.events_on.discard)(event)
        self._follow_events()

    def _follow_events(self) -> None:
        if self._plant.humidity and (event := self._options.get("humidity_event")):
            self._plant.humidity.enabled = event in self._plant.events_on
        self._world.disturb()


class Controller(Chamber, FramedInstrument):
    """Values are in the panel's unit, which is °C unless the option `sim_units` or `units` is F."""

    starts_in_standby: ClassVar[bool] = True
    out_of_range: ClassVar[int | str]
    """The refusal of a value, a loop or a program that it does not have."""
    _in_program = False
    """Stays true after the program has ended by itself."""

    def __init__(self, spec: InstrumentSpec, world: World) -> None:
        super().__init__(spec, world)
        self.fahrenheit = spec.options.get("sim_units", spec.options.get("units")) == "F"
        self._humidity_loop = spec.options.get("humidity_loop", 2) if self._plant.humidity else None
        self.factory_reset()

    def power_cycle(self) -> None:
        """It goes back to its set points. The events drop out, and a program is not resumed."""
        super().power_cycle()
        if self._plant.cycling:
            self._stop()

    def factory_reset(self) -> None:
        self.power_cycle()
        self._stop()

    def _humidity_at(self, loop: int) -> Humidity | None:
        if loop != self._humidity_loop and loop not in self._plant.zones:
            raise Refused(self.out_of_range)
        return self._plant.humidity if loop == self._humidity_loop else None

    def _shown(self, celsius: float) -> float:
        return celsius * 1.8 + 32 if self.fahrenheit else celsius

    def _value(self, loop: int) -> float:
        humidity, noise = self._humidity_at(loop), 0.1 * (self._world.noise.random() - 0.5)
        if humidity:
            return max(0.0, humidity.percent + 2 * noise)
        return self._shown(self._plant.zones[loop].sensed_c + noise)

    def _sensor_failed(self, loop: int = 1) -> bool:
        return not self._humidity_at(loop) and self._plant.zones[loop].sensor_failed

    def _setpoint(self, loop: int, in_force: bool = True) -> float:
        if humidity := self._humidity_at(loop):
            return humidity.setpoint_percent
        plant = self._plant
        return self._shown(plant.setpoint_c(loop) if in_force else plant.zones[loop].setpoint_c)

    def _limits(self, loop: int) -> tuple[float, float]:
        low_c, high_c = SETPOINT_SPAN_C
        return (0, 100) if self._humidity_at(loop) else (self._shown(low_c), self._shown(high_c))

    def _check_setpoint(self, loop: int, value: float) -> None:
        low, high = self._limits(loop)
        if not low <= value <= high:
            raise Refused(self.out_of_range)

    def _set(self, loop: int, value: float) -> None:
        self._check_setpoint(loop, value)
        if humidity := self._humidity_at(loop):
            humidity.setpoint_percent = value
        else:
            celsius = (value - 32) / 1.8 if self.fahrenheit else value
            self._world.ledger.check_setpoint(f"{self.name} loop {loop}", celsius)
            zone = self._plant.zones[loop]
            zone.setpoint_c = zone.working_setpoint_c = celsius
        self._world.disturb()

    def _run(self) -> None:
        self._plant.stop_program()
        self._plant.standby = self._in_program = False
        self._world.disturb()

    def _stop(self) -> None:
        self._plant.stop_program()
        self._plant.standby, self._in_program = self.starts_in_standby, False
        self._world.disturb()

    def _program(self) -> Program:
        if self._plant.program is None:
            raise Refused(self.out_of_range)
        return self._plant.program

    def _start_program(self, number: int) -> None:
        if number != self._program().spec.number:
            raise Refused(self.out_of_range)
        self._stop()
        self._world.start_program(self._plant, self.name)
        self._in_program = True

    def _repeats_left(self) -> int:
        program = self._program()
        return max(0, program.spec.cycles - 1 - program.cycles_done)
