"""Temperatures: the room, the air that a controller drives, and the load that lags it."""

import math
from random import Random
from typing import Any

from kelvinbench.sim.physics.humidity import Humidity
from kelvinbench.sim.physics.program import Program
from kelvinbench.sim.spec import ChamberSpec

ROOM_MEAN_C = 22.0
DAY_S = 86_400.0
AIR_TIME_S = 45.0
IDLE_AIR_TIME_S = 1800.0
OVEN_SLEW_C_PER_S = 3 / 60
SHOCK_ZONE_SLEW_C_PER_S = 6 / 60
OVEN_LOAD_TIME_S = 150.0
BASKET_LOAD_TIME_S = 80.0
BASKET_TRAVEL_S = 10.0
# A lag this near its end is put there, so that a steady bench costs nothing to integrate.
SETTLED_C = 0.002
# A basket's load has seen an extreme once it is past one of these.
COLD_EXTREME_C = 5.0
HOT_EXTREME_C = 50.0


def _toward(value: float, target: float, most: float) -> float:
    return target if abs(target - value) <= most else value + math.copysign(most, target - value)


class Room:
    def __init__(self, seed: int) -> None:
        self._phase = Random(repr(("room", seed))).uniform(0, math.tau)

    def temperature_c(self, now_s: float) -> float:
        angle = math.tau * now_s / DAY_S + self._phase
        return ROOM_MEAN_C + 0.7 * math.sin(angle) + 0.25 * math.sin(4.3 * angle)


class Zone:
    """The air under one control loop: flat out while far from the set point, then easing in."""

    def __init__(self) -> None:
        self.setpoint_c = self.working_setpoint_c = self.air_c = ROOM_MEAN_C
        self.programmed_c: float | None = None
        """Takes the set point's place while a stored program runs."""
        self.ramp_c_per_s = math.inf
        self.slew_c_per_s = OVEN_SLEW_C_PER_S
        self.offset_c = 0.0
        self.weak = False
        """A fault: the air gets only half way from the room to the set point."""
        self.sensor_failed = False
        self.sensor_error_c = 0.0
        """A fault: the controller sees the air this much too warm, and steers by that."""
        self._runaway_by_c: float | None = None
        self._runaway_from_c = -math.inf

    @property
    def sensed_c(self) -> float:
        return self.air_c + self.sensor_error_c

    def run_away(self, by_c: float, on: bool) -> None:
        """As with a welded contactor, lowering the set point does not bring the air back."""
        self._runaway_by_c = by_c if on else None
        self._runaway_from_c = self.setpoint_c

    def transfer(self, programmed_c: float) -> None:
        """The load meets other air, which was made ready beforehand."""
        self.programmed_c = programmed_c
        self.air_c = self._target_c()

    def _target_c(self) -> float:
        if self._runaway_by_c is not None:
            set_c = self.setpoint_c if self.programmed_c is None else self.programmed_c
            self._runaway_from_c = max(self._runaway_from_c, set_c)
            return self._runaway_from_c + self._runaway_by_c
        wanted_c = self.working_setpoint_c if self.programmed_c is None else self.programmed_c
        wanted_c += self.offset_c - self.sensor_error_c
        return (wanted_c + ROOM_MEAN_C) / 2 if self.weak else wanted_c

    def step(self, seconds: float, running: bool) -> bool:
        """Returns whether the air has stopped changing."""
        self.working_setpoint_c = _toward(
            self.working_setpoint_c, self.setpoint_c, self.ramp_c_per_s * seconds
        )
        if running:
            target_c = self._target_c()
            beyond_knee_c = abs(target_c - self.air_c) - self.slew_c_per_s * AIR_TIME_S
            flat_out_s = max(0.0, min(seconds, beyond_knee_c / self.slew_c_per_s))
            self.air_c = _toward(self.air_c, target_c, self.slew_c_per_s * flat_out_s)
            left = math.exp((flat_out_s - seconds) / AIR_TIME_S)
        else:
            target_c = ROOM_MEAN_C
            left = math.exp(-seconds / IDLE_AIR_TIME_S)
        gap_c = (self.air_c - target_c) * left
        self.air_c = target_c + gap_c if abs(gap_c) > SETTLED_C else target_c
        return self.air_c == target_c and self.working_setpoint_c == self.setpoint_c


class Plant:
    """The heaters, coolers and event outputs behind one controller, or one dial."""

    def __init__(self) -> None:
        self.zones = {1: Zone(), 2: Zone()}
        self.events_on: set[int] = set()
        self.run_event: int | None = None
        self.has_mains = True
        self.standby = False
        """For a controller that must be told to run. A stored program runs regardless."""
        self.basket_stuck = False
        self.humidity: Humidity | None = None
        self.program: Program | None = None

    @property
    def cycling(self) -> bool:
        return self.program is not None and self.program.running

    def setpoint_c(self, loop: int) -> float:
        """The one in force, which may be a stored program's."""
        if self.program and self.program.running:
            return self.program.setpoint_c
        return self.zones[loop].setpoint_c

    def stop_program(self) -> None:
        if self.program:
            self.program.running = False
        for zone in self.zones.values():
            zone.programmed_c = None

    def step(self, seconds: float) -> bool:
        enabled = not self.standby and (self.run_event is None or self.run_event in self.events_on)
        cycling = self._step_program(seconds)
        running = self.has_mains and (enabled or cycling)
        settled = not cycling
        for zone in self.zones.values():
            settled &= zone.step(seconds, running)
        if self.humidity:
            settled &= self.humidity.step(seconds, self.zones[1].air_c, running)
        return settled

    def _step_program(self, seconds: float) -> bool:
        program = self.program
        if not (program and program.running):
            return False
        for zone in self.zones.values():
            if zone.programmed_c != program.setpoint_c and not self.basket_stuck:
                zone.transfer(program.setpoint_c)
        program.step(seconds)
        if program.finished:
            self.stop_program()
        return True

    def snapshot(self) -> list[list[float]]:
        return [[zone.setpoint_c, zone.air_c] for zone in self.zones.values()]

    def restore(self, state: list[list[float]]) -> None:
        for zone, (setpoint_c, air_c) in zip(self.zones.values(), state, strict=True):
            zone.setpoint_c = zone.working_setpoint_c = setpoint_c
            zone.air_c = air_c


class Chamber:
    """The load in an oven, in a basket that an event moves, or under a stored program."""

    def __init__(self, spec: ChamberSpec, plant: Plant) -> None:
        self.plant = plant
        self._basket = basket = spec.basket
        self.loops = (1,) if basket is None else (basket.hot_loop, basket.cold_loop)
        if not plant.zones.keys() >= set(self.loops):
            raise ValueError(f"chamber {spec.name}: a simulated controller has only loops 1 and 2")
        if spec.run_event is not None:
            plant.run_event = spec.run_event
        if spec.humidity:
            plant.humidity = Humidity()
        if spec.program:
            plant.program = Program(spec.program)
        self._shocks = bool(basket or spec.program)
        if self._shocks:
            for loop in self.loops:
                plant.zones[loop].slew_c_per_s = SHOCK_ZONE_SLEW_C_PER_S
        self.load_c = self._around_c = ROOM_MEAN_C
        self._hot_share = self._wanted_hot_share()
        self._last_extreme = 0
        self._extremes_seen = 0

    @property
    def shock_cycles(self) -> int:
        return self._extremes_seen // 2

    @property
    def setpoint_c(self) -> float:
        """Of the zone that the load is in, or is on its way to."""
        loop = self.loops[0] if self._wanted_hot_share() else self.loops[-1]
        return self.plant.setpoint_c(loop)

    def _wanted_hot_share(self) -> float:
        if self._basket is None:
            return 1.0
        return float((self._basket.event in self.plant.events_on) == self._basket.hot_when_on)

    def step(self, seconds: float) -> bool:
        """Follow the plant's step of the same length. Returns whether the load has settled."""
        wanted = self._hot_share if self.plant.basket_stuck else self._wanted_hot_share()
        self._hot_share = share = _toward(self._hot_share, wanted, seconds / BASKET_TRAVEL_S)
        hot, cold = self.plant.zones[self.loops[0]], self.plant.zones[self.loops[-1]]
        before_c, self._around_c = self._around_c, share * hot.air_c + (1 - share) * cold.air_c

        # The exact response of a first-order lag to air that changes linearly over the step.
        lag_s = BASKET_LOAD_TIME_S if self._shocks else OVEN_LOAD_TIME_S
        covered = -math.expm1(-seconds / lag_s)
        trail_c = (self._around_c - before_c) * (lag_s * covered / seconds)
        gap_c = (self.load_c - before_c) * (1 - covered) - trail_c
        at_rest = self._around_c == before_c and share == wanted and abs(gap_c) <= SETTLED_C
        self.load_c = self._around_c if at_rest else self._around_c + gap_c

        if self._shocks:
            extreme = (self.load_c >= HOT_EXTREME_C) - (self.load_c <= COLD_EXTREME_C)
            if extreme and extreme != self._last_extreme:
                self._last_extreme = extreme
                self._extremes_seen += 1
        return at_rest

    def snapshot(self) -> list[Any]:
        basket = [self._hot_share, self._last_extreme, self._extremes_seen]
        return [self.load_c, self._around_c, *basket]

    def restore(self, state: list[Any]) -> None:
        self.load_c, self._around_c, *basket = state
        self._hot_share, self._last_extreme, self._extremes_seen = basket
