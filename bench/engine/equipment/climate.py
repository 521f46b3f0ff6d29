"""Sets a chamber, and says what its sensors show."""

from functools import partial
from typing import NamedTuple, cast

from kelvinbench.data.record.records import STOPPED
from kelvinbench.drivers.roles import Chamber, ChamberState, CyclingChamber, HumidChamber
from kelvinbench.engine.equipment.steady import Steady
from kelvinbench.engine.run import BenchFault, Run
from kelvinbench.engine.witnesses import temperature
from kelvinbench.procedures.bands import Band
from kelvinbench.station import Terminal

_SETPOINT_RESOLUTION_C = 0.51  # some controllers hold whole degrees only
_NOISE_C = (0.15, 0.01, 0)
_SAME_EXTREME_C = 15.0
DISPUTED = ("sensors_disagree", "sensor_stuck")


class Seen(NamedTuple):
    load_c: float | None
    """Beside the parts: the thermocouple, or the controller's sensor if the chamber has none."""
    chamber_c: float | None = None
    setpoint_c: float | None = None
    humidity_percent: float | None = None
    trouble: str | None = None
    """Why these readings cannot be relied on, as a status word."""
    detail: str = ""
    rival_c: float | None = None
    """What the controller reads, if that differs from the thermocouple."""
    alive: bool = True
    """Whether the sensor beside the parts has moved since the last look."""

    def celsius_for(self, band: Band) -> float | None:
        """The temperature to judge by. If the witnesses differ, both must be in the band."""
        return self.rival_c if self.rival_c is not None and band.holds(self.load_c) else self.load_c

    @property
    def values(self) -> tuple[float | None, float | None, float | None, float | None]:
        return self[:4]


def read_thermocouple(run: Run, terminal: Terminal) -> float | None:
    scanner = run.rig.scanner(terminal.instrument)
    return scanner.read_thermocouple(terminal.number, run.station.thermocouple_type)


class _Sensor:
    """The sensor that stands for the parts' temperature, held against its own past."""

    def __init__(self, run: Run, source: str, is_thermocouple: bool) -> None:
        new = temperature.Stillness(run.station.witnesses, is_thermocouple)
        self._stillness = run.memory.sensors.setdefault(source, new)
        self._name = (
            f"The thermocouple (channel {source})" if is_thermocouple else f"The sensor of {source}"
        )

    def watched(self, seen: Seen, celsius: float, now_s: float) -> Seen:
        if self._stillness.is_stuck(now_s, celsius):
            detail = f"{self._name} stays at exactly {celsius:g} °C. It may be broken."
            return seen._replace(trouble="sensor_stuck", detail=detail, alive=False)
        return seen if self._stillness.alive else seen._replace(alive=False)


class Climate:
    """Its methods raise InstrumentError, and are safe to repeat."""

    def __init__(self, run: Run, name: str) -> None:
        self.name = name
        self._run = run
        self._entry = run.station.chambers[name]
        self.by_hand = self._entry.controller is None
        self._first_loop = self._entry.loops[0]
        self._loops = {
            loop: Steady(run, name, partial(self._read_loop, loop), _NOISE_C)
            for loop in self._entry.loops
        }
        self._humidity = Steady(run, name, lambda: (self._humid.read_humidity(),), (1.0,))
        self._aims, self._ambient_c = run.memory.aims, run.station.ambient_c
        # A plan with a wide band asks no more of the sensors than that.
        allowed, widest_c = run.station.witnesses, run.job.widest_half_band_c(name)
        self._allowed = allowed.model_copy(
            update={"temperature_c": max(allowed.temperature_c, widest_c)}
        )
        self._lag = run.memory.lags.setdefault(name, temperature.Lag(allowed))
        self._sensor = _Sensor(run, self.source, bool(self._entry.thermocouple))
        limits, margin = run.station.limits, run.station.faults.over_temperature_c
        asked = run.job.temperatures_in(name)
        self._safe = Band(
            max(min(asked) - margin, limits.min_temperature_c),
            min(max(asked) + margin, limits.max_temperature_c),
        )

    @property
    def controller(self) -> Chamber:
        assert self._entry.controller
        return self._run.rig.chamber(self._entry.controller)

    @property
    def _humid(self) -> HumidChamber:
        return cast(HumidChamber, self.controller)

    @property
    def source(self) -> str:
        return str(self._entry.thermocouple or self._entry.controller)

    def aim(self, celsius: float) -> None:
        """With no humidity, so that parts which lag the air get no dew, and no program."""
        if self._entry.self_cycling:
            return self.have_set(STOPPED, "Stop its cycling, and bring the parts to ambient.")
        if self.by_hand:
            return self.have_set(f"{celsius:g}", f"Set it to {celsius:g} °C, and leave it running.")
        self.restore_setpoints()
        if self._entry.humidity:
            self._humid.set_humidity(None)
        if self._entry.program:
            cast(CyclingChamber, self.controller).stop_program()
        for loop in self._entry.loops:
            self.aim_loop(loop, celsius)
        return None

    def have_set(self, setting: str, instruction: str) -> None:
        """Ask a person, unless the chamber is known to be set so already."""
        if self._run.history.dials.get(self.name) != setting:
            place, title = f"dial:{self.name}:{setting}", f"Set chamber '{self.name}'"
            self._run.desk.ask(place, "confirm", title, instruction, ["done"], place=place)

    def aim_loop(self, loop: int, celsius: float) -> None:
        self._aims[self.name, loop] = None
        self.controller.set_temperature(celsius, loop)
        self._aims[self.name, loop] = celsius

    def start_program(self, number: int, cycles: int) -> None:
        self._aims.update({(self.name, loop): None for loop in self._loops})
        cast(CyclingChamber, self.controller).start_program(number, cycles)

    def restore_setpoints(self) -> None:
        """For a time in which nothing else looks at the chamber."""
        for loop in () if self.by_hand else self._loops:
            if detail := self._restore(loop, self._loops[loop].read().setpoint_c):
                self._run.record.event("setpoint_changed", f"Chamber {self.name} {detail}.")

    def humidify(self, percent: float) -> None:
        self._humid.set_humidity(percent)

    def move_basket(self, hot: bool) -> None:
        assert self._entry.basket
        self.controller.set_event(self._entry.basket.event, hot == self._entry.basket.hot_when_on)

    def look(self, loop: int | None = None, loaded: bool = False) -> Seen:
        """Raises BenchFault on a temperature that is beyond anything the plan asks for."""
        loop = loop or self._first_loop
        chamber_c, setpoint_c, alarm = (
            (None, None, None) if self.by_hand else self._loops[loop].read()
        )
        self._require_safe(chamber_c)
        thermocouple = self._entry.thermocouple
        load_c = read_thermocouple(self._run, thermocouple) if thermocouple else chamber_c
        self._require_safe(load_c)
        humidity = self._humidity.read()[0] if self._entry.humidity else None
        values = (load_c, chamber_c, setpoint_c, humidity)
        if alarm or (chamber_c is None and not self.by_hand):
            trouble, detail = "chamber_alarm", f"reports: {alarm or 'a failed sensor'}"
        elif load_c is None:
            trouble, detail = "thermocouple_open", f"has an open thermocouple at {thermocouple}"
        elif detail := self._restore(loop, setpoint_c):
            trouble = "setpoint_changed"
        else:
            return self._compared(Seen(*values), load_c, loaded)
        return Seen(*values, trouble, f"Chamber {self.name} {detail}.")

    def _compared(self, seen: Seen, load_c: float, loaded: bool) -> Seen:
        """A wide band or a warm load spares a person the question, but excuses no minute."""
        now_s, rival_c = self._run.clock.monotonic(), self._rival(seen, load_c)
        if rival_c is not None:
            seen = seen._replace(rival_c=rival_c)
            rival_c = None if temperature.agree(self._allowed, load_c, rival_c, loaded) else rival_c
        if self._lag.lasts(now_s, load_c, rival_c):
            detail = (
                f"In chamber {self.name}, the thermocouple (channel {self.source}) reads "
                f"{load_c:.1f} °C and the controller {rival_c:.1f} °C. They have not come closer "
                f"in {self._allowed.lag_minutes:g} min."
            )
            return seen._replace(trouble="sensors_disagree", detail=detail)
        return self._sensor.watched(seen, load_c, now_s)

    def _rival(self, seen: Seen, load_c: float) -> float | None:
        allowed, chamber_c = self._run.station.witnesses, seen.chamber_c
        if chamber_c is None or temperature.agree(allowed, load_c, chamber_c, False):
            return None
        # Under a stored program, the loop that is read may be the zone that the load has left.
        if self._entry.program and abs((seen.setpoint_c or 0) - load_c) > _SAME_EXTREME_C:
            running = self._aims.get((self.name, self._first_loop), 0.0) is None
            return None if running else chamber_c
        zones = [loop.read().temperature_c for loop in self._loops.values() if len(self._loops) > 1]
        nearest_c = min(
            (c for c in (chamber_c, *zones) if c is not None), key=lambda c: abs(c - load_c)
        )
        return None if temperature.agree(allowed, load_c, nearest_c, False) else nearest_c

    def _restore(self, loop: int, setpoint_c: float | None) -> str:
        """Says what it found, if the set point was not the run's."""
        aim_c = self._aims.get((self.name, loop), self._ambient_c)
        if setpoint_c is None or aim_c is None or abs(setpoint_c - aim_c) <= _SETPOINT_RESOLUTION_C:
            return ""
        self.controller.set_temperature(aim_c, loop)
        return f"was found set to {setpoint_c:g} °C, and was set back"

    def _read_loop(self, loop: int) -> ChamberState:
        return self.controller.read_chamber(loop)

    def _require_safe(self, celsius: float | None) -> None:
        if celsius is not None and not self._safe.holds(celsius):
            kind = "over_temperature" if celsius > self._safe.high_c else "under_temperature"
            problem = f"Chamber {self.name} is at {celsius:.1f} °C, outside {self._safe}."
            raise BenchFault(kind, f"{problem} Check its controller and sensors.")


class Room:
    """The air around the fixture."""

    def __init__(self, run: Run, thermocouple: Terminal) -> None:
        self._run = run
        self._thermocouple = thermocouple
        self.name = "room"
        self.source = str(thermocouple)
        self._sensor = _Sensor(run, self.source, is_thermocouple=True)

    def look(self) -> Seen:
        celsius = read_thermocouple(self._run, self._thermocouple)
        if celsius is None:
            detail = f"The room's thermocouple at {self.source} is open."
            return Seen(None, trouble="thermocouple_open", detail=detail)
        return self._sensor.watched(Seen(celsius), celsius, self._run.clock.monotonic())
