"""Solder joints under temperature cycles: by hysteresis energy, or by Norris and Landzberg."""

import math
from dataclasses import dataclass

from kelvinbench.analysis.life.bound import zero_failure_bound
from kelvinbench.analysis.life.stress import ZERO_CELSIUS_K
from kelvinbench.analysis.mission.file import Solder, SolderCycle, SolderTest
from kelvinbench.analysis.mission.lives import hazard


@dataclass(frozen=True)
class CycleLife:
    name: str
    cycles_per_day: float
    acceleration_factor: float | None
    """Cycles of this kind that one test cycle stands for."""
    cycles: float
    """The life under this kind alone."""
    damage_share: float


@dataclass(frozen=True)
class SolderLife:
    model: str
    life: str
    """What `hours` and `cycles` are: a time to failure, or a lower bound on B10."""
    hours: float
    cycles: tuple[CycleLife, ...]
    mission_damage: float | None
    """The mission's length over that life."""
    reliability_lower: float | None


def cycling_factor(solder: Solder, test: SolderTest, use: SolderCycle) -> float:
    """A slower cycle leaves more time for creep, and so does more harm."""
    assert use.hot_c is not None
    assert use.cold_c is not None
    swing = (test.hot_c - test.cold_c) / (use.hot_c - use.cold_c)
    pace = use.cycles_per_day / test.cycles_per_day
    warmth = 1 / (use.hot_c + ZERO_CELSIUS_K) - 1 / (test.hot_c + ZERO_CELSIUS_K)
    powers = math.pow(swing, solder.range_exponent) * math.pow(pace, solder.frequency_exponent)
    return powers * math.exp(solder.activation_k * warmth)


def solder_life(solder: Solder, confidence: float, mission_hours: float | None) -> SolderLife:
    """The kinds of cycle add by Miner's rule."""
    test, kinds = solder.test, solder.cycles
    factors = [cycling_factor(solder, test, kind) for kind in kinds] if test else []
    if test:
        # Nothing says when the failed joints failed, so they earn no cycles.
        counts = [test.parts - test.failures, test.failures]
        bound = zero_failure_bound([test.cycles, 0], counts, test.failures, test.shape, confidence)
        lives = [bound.b_life(0.1, factor) for factor in factors]
    else:
        lives = [(solder.fatigue_energy_ev or 0) / (k.hysteresis_energy_ev or 1) for k in kinds]
    daily = [kind.cycles_per_day / life for kind, life in zip(kinds, lives, strict=True)]
    hours, reliability = 24 / sum(daily), None
    if test and mission_hours:
        reliability = 0.9 ** hazard(mission_hours, hours, test.shape)
    return SolderLife(
        model="Norris-Landzberg" if test else "hysteresis energy",
        life="B10, lower bound" if test else "time to failure",
        hours=hours,
        cycles=tuple(
            CycleLife(
                kind.name or f"Cycle {n + 1}",
                kind.cycles_per_day,
                factors[n] if test else None,
                lives[n],
                daily[n] / sum(daily),
            )
            for n, kind in enumerate(kinds)
        ),
        mission_damage=mission_hours / hours if mission_hours else None,
        reliability_lower=reliability,
    )
