"""The Watlow F4T's SCPI port: one command a line, and no way to learn of a mistake."""

import math
from dataclasses import dataclass

from kelvinbench.sim.instruments.chambers.controller import Chamber
from kelvinbench.sim.instruments.instrument import Line
from kelvinbench.sim.instruments.scpi import Arguments, ScpiError, on_off
from kelvinbench.sim.physics import Humidity, World
from kelvinbench.sim.spec import InstrumentSpec

EVENTS = range(1, 9)
SETPOINT_SPAN_C = (-100.0, 550.0)


@dataclass
class Ramp:
    action: str = "OFF"
    scale: str = "MINUTES"
    rate_c: float = 1.0

    @property
    def c_per_s(self) -> float:
        if self.action not in ("SETPOINT", "BOTH"):
            return math.inf
        return self.rate_c / (60 if self.scale == "MINUTES" else 3600)


class F4T(Chamber):
    def __init__(self, spec: InstrumentSpec, world: World) -> None:
        super().__init__(spec, world)
        self._ramps = {loop: Ramp() for loop in self._plant.zones}
        self._units = {"link": "F", "display": "C"}
        self._on("*IDN?", lambda _: f"WATLOW ELECTRIC,F4T1L4EAA1E5AAA,{self._serial_digits},04.07")
        if spec.options.get("sim_units") != "F":  # old firmware has °F only, and no such command
            self._add_unit("UNIT:TEMPerature", "link")
        self._add_unit("UNIT:TEMPerature:DISPlay", "display")
        self._follow_events()
        for loop in self._plant.zones:
            self._add_loop(loop)
            self._add_ramp(loop)
        for event in EVENTS:
            self._add_event(event)
        if self._plant.humidity:
            self._add_humidity(spec.options.get("humidity_loop", 2), self._plant.humidity)

    def power_cycle(self) -> None:
        """The set points and ramps are kept. The events drop out and the link is in °F again."""
        self._units["link"] = "F"
        super().power_cycle()

    def factory_reset(self) -> None:
        for loop, zone in self._plant.zones.items():
            self._ramps[loop] = Ramp()
            zone.ramp_c_per_s = math.inf
        self.power_cycle()

    def _refuse(self, error: ScpiError) -> None:
        """There is no error queue: a bad command is dropped in silence."""

    def _compile(self, line: bytes) -> Line:
        return ([], ScpiError(-102, "Syntax error")) if b";" in line else super()._compile(line)

    def _degree_c(self) -> float:
        return 1.0 if self._units["link"] == "C" else 1 / 1.8

    def _show(self, celsius: float) -> str:
        return f"{celsius if self._units['link'] == 'C' else celsius * 1.8 + 32:.2f}"

    def _add_unit(self, pattern: str, key: str) -> None:
        self._on(pattern, lambda a: self._units.update({key: a.choice("C", "F")}), 1)
        self._on(f"{pattern}?", lambda _: self._units[key])

    def _add_loop(self, loop: int) -> None:
        zone, world = self._plant.zones[loop], self._world

        def set_point(arguments: Arguments) -> None:
            value = arguments.number(-1e4, 1e4)
            celsius = value if self._units["link"] == "C" else (value - 32) / 1.8
            if SETPOINT_SPAN_C[0] <= celsius <= SETPOINT_SPAN_C[1]:
                world.ledger.check_setpoint(f"{self.name} loop {loop}", celsius)
                zone.setpoint_c = celsius
                if math.isinf(zone.ramp_c_per_s):
                    zone.working_setpoint_c = celsius
                world.disturb()

        def process_value(_: Arguments) -> str:
            return self._show(zone.sensed_c + 0.1 * (world.noise.random() - 0.5))

        branch = f"SOURce:CLOop{loop}"
        self._on(f"{branch}:SPOint", set_point, 1)
        self._on(f"{branch}:SPOint?", lambda _: self._show(zone.working_setpoint_c))
        self._on(f"{branch}:PVALue?", process_value)
        self._on(f"{branch}:ERRor?", lambda _: "ERROR" if zone.sensor_failed else "NONE")

    def _add_humidity(self, loop: int, humidity: Humidity) -> None:
        """It takes the place of that temperature loop, and the unit does not touch it."""

        def set_point(arguments: Arguments) -> None:
            humidity.setpoint_percent = arguments.number(0, 100)
            self._world.disturb()

        def process_value(_: Arguments) -> str:
            return f"{humidity.percent + 0.2 * (self._world.noise.random() - 0.5):.2f}"

        branch = f"SOURce:CLOop{loop}"
        self._on(f"{branch}:SPOint", set_point, 1)
        self._on(f"{branch}:SPOint?", lambda _: f"{humidity.setpoint_percent:.2f}")
        self._on(f"{branch}:PVALue?", process_value)
        self._on(f"{branch}:ERRor?", lambda _: "NONE")

    def _add_ramp(self, loop: int) -> None:
        zone, branch = self._plant.zones[loop], f"SOURce:CLOop{loop}"

        def change(field: str, value: str | float) -> None:
            setattr(self._ramps[loop], field, value)
            zone.ramp_c_per_s = self._ramps[loop].c_per_s
            if math.isinf(zone.ramp_c_per_s):
                zone.working_setpoint_c = zone.setpoint_c
            self._world.disturb()

        actions, scales = ("OFF", "STARTUP", "SETPOINT", "BOTH"), ("MINUTES", "HOURS")
        self._on(f"{branch}:RACTion", lambda a: change("action", a.choice(*actions)), 1)
        self._on(f"{branch}:RACTion?", lambda _: self._ramps[loop].action)
        self._on(f"{branch}:RSCAle", lambda a: change("scale", a.choice(*scales)), 1)
        self._on(f"{branch}:RSCAle?", lambda _: self._ramps[loop].scale)
        self._on(
            f"{branch}:RRATe", lambda a: change("rate_c", a.number(0, 1e5) * self._degree_c()), 1
        )
        self._on(f"{branch}:RRATe?", lambda _: f"{self._ramps[loop].rate_c / self._degree_c():.2f}")

    def _add_event(self, event: int) -> None:
        header = f"OUTPut{event}[:STATe]"
        self._on(header, lambda a: self._switch(event, a.choice("ON", "OFF") == "ON"), 1)
        self._on(f"{header}?", lambda _: on_off(event in self._plant.events_on))


TWINS = {"watlow-f4t": lambda spec, world, _: F4T(spec, world)}
