"""The resistors: how they differ as made, and what exposure does to them."""

import math
from dataclasses import asdict, dataclass
from functools import lru_cache
from random import Random
from typing import Any, Literal

from kelvinbench.sim.physics.drift import (
    RISE_AT_RATED_POWER_C,
    CompetingMechanisms,
    DriftModel,
    SingleMechanism,
    acceleration,
    damp_shift_ppm,
)
from kelvinbench.sim.physics.humidity import Humidity
from kelvinbench.sim.physics.ledger import Tally
from kelvinbench.sim.spec import PartType

Failure = Literal["shift", "open", "short"]
FAILURES: tuple[Failure, ...] = ("shift", "open", "short")

NOMINAL_AT_C = 22.0
COOLING_TIME_S = 60.0
DRIFT_SCATTER = 0.10
HAZARD_PER_SHOCK_CYCLE = 0.95e-4
HAZARD_PER_RATED_HOUR = 1.7e-6
HAZARD_ENERGY_EV = 0.4
# Past this the models mean nothing, and their powers would overflow.
GREATEST_LOAD_FRACTION = 25.0


@dataclass(frozen=True)
class Technology:
    drift: DriftModel
    tcr_bound_ppm_per_c: float
    shift_after_100_shocks_ppm: float


THIN_FILM = Technology(SingleMechanism(), 25.0, 20.0)
THICK_FILM = Technology(CompetingMechanisms(), 100.0, 120.0)
METAL_STRIP = Technology(SingleMechanism(), 75.0, 150.0)
_BY_WORD = {"thick": THICK_FILM, "strip": METAL_STRIP}


class Lot:
    """What the parts on a bench have in common."""

    def __init__(self, part_type: PartType) -> None:
        self.type = part_type
        name = (part_type.technology or "").lower()
        named = (kind for word, kind in _BY_WORD.items() if word in name)
        self.technology = next(named, THIN_FILM)
        # Parts sold to better than 0.1 % are made more stable than the study's were.
        self.drift_scale = min(1.0, part_type.tolerance_percent / 0.1)
        self.failure_scale = 1.0

    def hidden_parameters(self) -> dict[str, Any]:
        parameters = asdict(self.technology.drift)
        return {
            "model": parameters.pop("name"),
            **parameters,
            "scale": self.drift_scale,
            "scatter": DRIFT_SCATTER,
            "shift_after_100_shocks_ppm": self.technology.shift_after_100_shocks_ppm,
        }


class Exposure:
    """Running totals for one place. Its parts collect the growth only when someone looks."""

    def __init__(self, lot: Lot) -> None:
        self._lot = lot
        self.dose_h = 0.0
        self.hazard = 0.0
        self.shock_cycles = 0
        self._ambient_c = self._load_fraction = math.nan
        self._dose_per_s = self._hazard_per_s = 0.0

    def add_time(self, seconds: float, ambient_c: float, load_fraction: float = 0.0) -> None:
        if ambient_c != self._ambient_c or load_fraction != self._load_fraction:
            self._ambient_c, self._load_fraction = ambient_c, load_fraction
            load = min(load_fraction, GREATEST_LOAD_FRACTION)
            self._dose_per_s = self._lot.technology.drift.dose_rate(ambient_c, load) / 3600
            severity = acceleration(HAZARD_ENERGY_EV, ambient_c) * (0.2 + 0.8 * load * load)
            self._hazard_per_s = HAZARD_PER_RATED_HOUR * severity / 3600
        self.dose_h += seconds * self._dose_per_s
        self.hazard += seconds * self._hazard_per_s * self._lot.failure_scale

    def add_shock_cycle(self) -> None:
        self.shock_cycles += 1
        self.hazard += HAZARD_PER_SHOCK_CYCLE * self._lot.failure_scale


def _clipped(value: float, bound: float) -> float:
    return max(-bound, min(bound, value))


@lru_cache(maxsize=16)
def _lot_centres(seed: int, lot_id: str) -> tuple[float, float]:
    """Where a lot's values and slopes centre, as fractions of the datasheet's bounds."""
    random = Random(repr(("lot", seed, lot_id)))
    return random.uniform(-0.15, 0.15), random.uniform(-0.3, 0.3)


class Part:
    def __init__(self, lot: Lot, serial: str, seed: int, exposure: Exposure) -> None:
        self.lot = lot
        self.tally = Tally()
        self.step_ppm = 0.0
        """A sudden change, on top of its drift."""
        self.was_intermittent = False
        self.serial = serial
        self._make(seed)
        self.dose_h = 0.0
        self.hazard = 0.0
        self.shock_cycles = 0
        self.damp_h = 0.0
        self._humidity: Humidity | None = None
        self._damp_collected_h = 0.0
        self.failure: Failure | None = None
        self.doom: tuple[Failure, float] | None = None
        """A forced failure, and the stress hours at which it falls due."""
        self._exposure = exposure
        self._collected = (exposure.dose_h, exposure.hazard, exposure.shock_cycles)
        self._excess_c = self._final_excess_c = self._excess_since_s = 0.0

    def _make(self, seed: int) -> None:
        self._seed = seed
        kind, technology = self.lot.type, self.lot.technology
        value_centre, slope_centre = _lot_centres(seed, kind.lot_id)
        random = Random(repr(("part", seed, kind.lot_id, self.serial)))
        tolerance = kind.tolerance_percent / 100
        deviation = _clipped(random.gauss(value_centre, 0.12), 0.5) * tolerance
        self._as_made_ohm = kind.resistance_ohm * (1 + deviation)
        bound = technology.tcr_bound_ppm_per_c if kind.tcr_ppm_per_c is None else kind.tcr_ppm_per_c
        self.tcr_ppm_per_c = _clipped(random.gauss(slope_centre, 0.15), 0.7) * bound
        self._curvature_ppm_per_c2 = random.uniform(-0.0012, -0.0004) * bound
        self._drift_factor = math.exp(_clipped(random.gauss(0, 1), 3.5) * DRIFT_SCATTER)
        self._shock_ppm = random.gauss(1, 0.4) * technology.shift_after_100_shocks_ppm
        self._endurance = random.expovariate(1)
        self._fate = random.choices(FAILURES, weights=(62, 33, 5))[0]
        # Large enough to break a loose ΔR limit as well as the tolerance.
        jump = 1 + max(2 * tolerance, 0.04) * random.uniform(1, 1.3)
        self._failed_factor = jump if random.random() < 0.7 else 1 / jump

    def catch_up(self) -> None:
        """Collect the exposure since the last look, and fail if it was too much."""
        exposure = self._exposure
        dose_h, hazard, cycles = self._collected
        self.dose_h += exposure.dose_h - dose_h
        self.hazard += exposure.hazard - hazard
        self.shock_cycles += exposure.shock_cycles - cycles
        self._collected = (exposure.dose_h, exposure.hazard, exposure.shock_cycles)
        if self._humidity:
            self.damp_h += self._humidity.dose_h - self._damp_collected_h
            self._damp_collected_h = self._humidity.dose_h
        if self.failure is None and self.hazard > self._endurance:
            self.failure = self._fate

    def follow(self, exposure: Exposure) -> None:
        self.catch_up()
        self._exposure = exposure
        self._collected = (exposure.dose_h, exposure.hazard, exposure.shock_cycles)

    def breathe(self, humidity: Humidity | None) -> None:
        """Be in this chamber's damp air from now on, or with None, in none."""
        self.catch_up()
        self._humidity, self._damp_collected_h = humidity, humidity.dose_h if humidity else 0.0

    @property
    def hazard_left(self) -> float:
        return math.inf if self.failure else self._endurance - self.hazard

    def resistance_ohm(self, temperature_c: float = NOMINAL_AT_C) -> float:
        self.catch_up()
        if self.failure == "open":
            return math.inf
        if self.failure == "short":
            return min(self._as_made_ohm / 1000, 0.05)
        drift_ppm = self._drift_factor * self.lot.technology.drift.shift_ppm(self.dose_h)
        if self.damp_h:
            drift_ppm += self._drift_factor * damp_shift_ppm(self.damp_h)
        shock_ppm = self._shock_ppm * math.sqrt(self.shock_cycles / 100)
        aged_ohm = self._as_made_ohm * (1 + (drift_ppm + shock_ppm) * self.lot.drift_scale / 1e6)
        aged_ohm *= 1 + self.step_ppm / 1e6
        if self.failure == "shift":
            aged_ohm *= self._failed_factor
        warmer_c = temperature_c - NOMINAL_AT_C
        slope = self.tcr_ppm_per_c + self._curvature_ppm_per_c2 * warmer_c
        return aged_ohm * (1 + slope * warmer_c / 1e6)

    def shift_ppm(self) -> float:
        """Since it was made."""
        return (self.resistance_ohm() / self._as_made_ohm - 1) * 1e6

    def excess_c(self, now_s: float) -> float:
        """How much warmer the part is than its surroundings."""
        left = math.exp((self._excess_since_s - now_s) / COOLING_TIME_S)
        return self._final_excess_c + (self._excess_c - self._final_excess_c) * left

    def dissipate(self, load_fraction: float, now_s: float) -> None:
        self._excess_c, self._excess_since_s = self.excess_c(now_s), now_s
        self._final_excess_c = RISE_AT_RATED_POWER_C * min(load_fraction, GREATEST_LOAD_FRACTION)

    def set_excess(self, excess_c: float, now_s: float) -> None:
        """Leave the part unpowered, and this much warmer than its surroundings."""
        self._excess_c, self._final_excess_c, self._excess_since_s = excess_c, 0.0, now_s

    def history(self) -> list[Any]:
        """What makes this part the one it is. It holds the seed, as a later run's may differ."""
        self.catch_up()
        aged = [self.dose_h, self.hazard, self.shock_cycles, self.failure]
        return [self._seed, *aged, self.damp_h, self.step_ppm]

    def adopt(self, history: list[Any]) -> None:
        self.catch_up()
        seed, self.dose_h, self.hazard, self.shock_cycles, self.failure, *more = history
        self.damp_h, self.step_ppm, *_ = [*more, 0.0, 0.0]  # an older run's record has fewer
        if seed != self._seed:
            self._make(seed)
