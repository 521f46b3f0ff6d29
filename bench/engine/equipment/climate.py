"""Sets a chamber, and says what its sensors show."""

import math
from functools import partial
from typing import NamedTuple, cast

from kelvinbench.data.record.records import STOPPED
from kelvinbench.drivers.roles import Chamber, ChamberState, CyclingChamber, HumidChamber
from kelvinbench.engine.equipment.steady import Steady
from kelvinbench.engine.run import BenchFault, Run
from kelvinbench.job import Cell
from kelvinbench.procedures.bands import Band
from kelvinbench.procedures.soak_rules import LOG_PERIOD_S
from kelvinbench.station import Terminal

_SETPOINT_RESOLUTION_C = 0.51  # some controllers hold whole degrees only
_NOISE_C = (0.15, 0.01, 0)


class Seen(NamedTuple):
    load_c: float | None
    """Beside the parts: the thermocouple, or the controller's sensor if the chamber has none."""
    chamber_c: float | None = None
    setpoint_c: float | None = None
    humidity_percent: float | None = None
    trouble: str | None = None
    """Why these readings cannot be relied on, as a status word."""
    detail: str = ""

    @property
    def values(self) -> tuple[float | None, float | None, float | None, float | None]:
        return self[:4]


def read_thermocouple(run: Run, terminal: Terminal) -> float | None:
    scanner = run.rig.scanner(terminal.instrument)
    return scanner.read_thermocouple(terminal.number, run.station.thermocouple_type)


class Climate:
    """Its methods raise InstrumentError, and are safe to repeat."""

    def __init__(self, run: Run, name: str) -> None:
        self.name = name
        self._run = run
        self._entry = run.station.chambers[name]
        self.by_hand = self._entry.controller is None
        self._loops = {
            loop: Steady(run, name, partial(self._read_loop, loop), _NOISE_C)
            for loop in self._entry.loops
        }
        self._humidity = Steady(run, name, lambda: (self._humid.read_humidity(),), (1.0,))
        self._aims: dict[int, float] = {}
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
        self.controller.set_temperature(celsius, loop)
        self._aims[loop] = celsius

    def humidify(self, percent: float) -> None:
        self._humid.set_humidity(percent)

    def move_basket(self, hot: bool) -> None:
        assert self._entry.basket
        self.controller.set_event(self._entry.basket.event, hot == self._entry.basket.hot_when_on)

    def look(self, loop: int | None = None) -> Seen:
        """Raises BenchFault on a temperature that is beyond anything the plan asks for."""
        loop = loop or self._entry.loops[0]
        chamber_c, setpoint_c, alarm = (
            (None, None, None) if self.by_hand else self._loops[loop].read()
        )
        self._require_safe(chamber_c)
        thermocouple = self._entry.thermocouple
        load_c = read_thermocouple(self._run, thermocouple) if thermocouple else chamber_c
        self._require_safe(load_c)
        values = (
            load_c,
            chamber_c,
            setpoint_c,
            self._humidity.read()[0] if self._entry.humidity else None,
        )
        if alarm or (chamber_c is None and not self.by_hand):
            trouble, detail = "chamber_alarm", f"reports: {alarm or 'a failed sensor'}"
        elif load_c is None:
            trouble, detail = "thermocouple_open", f"has an open thermocouple at {thermocouple}"
        elif (
            setpoint_c is not None
            and abs(setpoint_c - self._aims.get(loop, setpoint_c)) > _SETPOINT_RESOLUTION_C
        ):
            self.controller.set_temperature(self._aims[loop], loop)
            trouble = "setpoint_changed"
            detail = f"was found set to {setpoint_c:g} °C, and was set back"
        else:
            return Seen(*values)
        return Seen(*values, trouble, f"Chamber {self.name} {detail}.")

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

    def look(self) -> Seen:
        celsius = read_thermocouple(self._run, self._thermocouple)
        if celsius is None:
            detail = f"The room's thermocouple at {self.source} is open."
            return Seen(None, trouble="thermocouple_open", detail=detail)
        return Seen(celsius)


class TroubleWatch:
    """Notes a trouble once, and turns it into a lasting fault when it outlives its allowance."""

    def __init__(self, run: Run, cell: str) -> None:
        self._run = run
        self._cell = cell
        self._since_s: float | None = None
        self._noted: set[str] = set()

    def note(self, kind: str, detail: str, minutes: float | None = None) -> None:
        now_s = self._run.clock.monotonic()
        minutes = minutes or self._run.station.faults.patience_minutes
        if self._since_s is None:
            self._since_s = now_s
        if kind not in self._noted:
            self._noted.add(kind)
            self._run.record.event(kind, detail, self._cell)
        if now_s - self._since_s >= minutes * 60:
            raise BenchFault(kind, f"{detail} It has not cleared in {minutes:g} min.")

    def clear(self) -> None:
        if self._since_s is not None:
            minutes = (self._run.clock.monotonic() - self._since_s) / 60
            self._run.record.event(
                "recovered", f"Back to normal after {minutes:.1f} min.", self._cell
            )
            self._since_s = None
            self._noted.clear()


def settle(
    run: Run,
    cell: Cell,
    air: Climate | Room,
    band: Band,
    minutes: float,
    steady_c: float = math.inf,
) -> None:
    """Wait, logging, until the parts have been in the band for that long without a break.

    The wait starts again whenever they have moved by more than `steady_c` since it began.
    """
    watch = TroubleWatch(run, cell.name)
    arrival_minutes = run.station.faults.arrival_minutes
    started_s = run.clock.monotonic()
    in_band_since_s, anchor_c = None, band.middle_c
    while True:
        seen = run.retry.patiently(air.look)
        now_s = run.clock.monotonic()
        good = not seen.trouble and band.holds(seen.load_c)
        run.record.log(cell.name, seen.trouble or ("settling" if good else "ramping"), *seen.values)
        if seen.trouble:
            watch.note(seen.trouble, seen.detail)
        else:
            watch.clear()
        if abs((seen.load_c or 0) - anchor_c) > steady_c:
            good, anchor_c = False, seen.load_c or 0
        if not good:
            in_band_since_s = None
            if now_s - started_s > (arrival_minutes + minutes) * 60:
                raise never_arrived(run, air.name, band, seen)
        elif in_band_since_s is None:
            in_band_since_s = now_s
        if in_band_since_s is not None and now_s - in_band_since_s >= minutes * 60:
            return
        run.pace.wait_until(now_s + LOG_PERIOD_S)


def never_arrived(run: Run, name: str, band: Band, seen: Seen) -> BenchFault:
    reads = "has no reading" if seen.load_c is None else f"reads {seen.load_c:.1f} °C"
    return BenchFault(
        "chamber_never_arrived",
        f"'{name}' {reads}, and has not settled at {band} in "
        f"{run.station.faults.arrival_minutes:g} min. Check its door, its power and its sensor.",
    )
