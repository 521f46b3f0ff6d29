"""Answers every question that a mission file asks."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kelvinbench.analysis.mission.acceleration import (
    Condition,
    PhaseFactor,
    laws_of,
    over_mission,
    with_energy,
)
from kelvinbench.analysis.mission.baz import BazResult, answer_baz
from kelvinbench.analysis.mission.burn_in import BurnIn, advise
from kelvinbench.analysis.mission.constants import ASSUMED_ENERGIES_EV
from kelvinbench.analysis.mission.demonstration import (
    OTHER_SAMPLES,
    USUAL_PARTS,
    Demonstration,
    Trial,
    scale_wanted,
    smallest_trial,
)
from kelvinbench.analysis.mission.evidence import TestEvidence, evidence_of
from kelvinbench.analysis.mission.file import EarlyFailures, LifeTest, MissionFile, Model
from kelvinbench.analysis.mission.lives import Exposure, Lives, lives_of, too_early
from kelvinbench.analysis.mission.solder import SolderLife, solder_life
from kelvinbench.analysis.mission.wear_out import WearOut, wear_out
from kelvinbench.analysis.results import plain_value, to_plain
from kelvinbench.data.errors import InputError
from kelvinbench.data.files.tomlfile import Source

if TYPE_CHECKING:
    from kelvinbench.data.record.frames import RunData

FAR_FACTOR = 1000


@dataclass(frozen=True)
class Tested:
    condition: Condition
    parts: int | None
    hours: float | None
    run: str | None = None
    cell: str | None = None
    simulated: bool = False
    finished: bool = True


@dataclass(frozen=True)
class AtEnergy:
    """The cautious bounds, and the test that the target needs, had this energy been assumed."""

    activation_energy_ev: float
    acceleration_factor: float
    b10_hours: float | None
    fit: float | None
    reliability: float | None
    drift_b10_hours: float | None
    projected_drift_b10_hours: float | None
    demonstration: Trial | None


@dataclass(frozen=True)
class Mission:
    """A part that the file does not ask for is None."""

    title: str
    confidence: float
    mission_hours: float | None
    acceleration_factor: float | None = None
    b10_hours: float | None = None
    """This and the next two are the cautious bounds of `life`."""
    fit: float | None = None
    reliability: float | None = None
    test: Tested | None = None
    phases: tuple[PhaseFactor, ...] = ()
    life: Lives | None = None
    """From a run, of outright failure alone."""
    drift: WearOut | None = None
    energy_range: tuple[AtEnergy, ...] = ()
    demonstration: Demonstration | None = None
    burn_in: BurnIn | None = None
    baz: BazResult | None = None
    solder: SolderLife | None = None
    notes: tuple[str, ...] = ()

    def to_json(self) -> dict[str, Any]:
        # An Estimate gives its numbers as they are, and a life may be infinite.
        return dict(plain_value(to_plain(self)))


def assess(path: str | os.PathLike[str]) -> Mission:
    """Reads a mission file and answers it. Raises InputError, naming the file and the key."""
    source = Source.read(Path(path))
    asked = source.parse(MissionFile)
    try:
        return _answer(asked, Path(path))
    except InputError as error:
        raise InputError(*(f"{source.name}: {problem}" for problem in error.problems)) from None


def _answer(asked: MissionFile, path: Path) -> Mission:
    model, test = asked.model, asked.test
    found = Mission(asked.title or path.stem, model.confidence, asked.hours)
    run, evidence = _read_run(path.parent, test) if test and test.run else (None, None)
    if test:
        found = replace(
            found, test=_tested(test, evidence), notes=evidence.notes if evidence else ()
        )
    if asked.phases:
        found = _carry(found, asked, run, evidence)
    if asked.burn_in:
        found = replace(found, burn_in=_burn_in(asked, evidence))
    if asked.baz:
        measured = model.activation_energy_measured
        found = replace(found, baz=answer_baz(asked.baz, model.confidence, measured))
    if asked.solder:
        found = replace(found, solder=solder_life(asked.solder, model.confidence, asked.hours))
    return found


def _read_run(folder: Path, test: LifeTest) -> "tuple[RunData, TestEvidence]":
    from kelvinbench.data.record.frames import load

    try:
        run = load(folder / str(test.run).replace("\\", "/"))
        return run, evidence_of(run, test.cell)
    except InputError as error:
        raise InputError(f"test.run: {error}") from None


def _tested(test: LifeTest, evidence: TestEvidence | None) -> Tested:
    levels = test.levels
    if test.temperature_c is not None:
        levels["temperature_c"] = test.temperature_c
    for name in ("temperature_c", "power_fraction", "humidity_percent", "voltage_v"):
        if evidence and (recorded := getattr(evidence, name)) is not None:
            recorded = float(f"{recorded:.9g}")  # a load of 1 comes back through a square root
            if levels.setdefault(name, recorded) != recorded:
                raise InputError(
                    f"test.{name}: the run's record says {recorded:.9g}. Leave it out."
                )
    if "temperature_c" not in levels:
        raise InputError("test.temperature_c: is missing, and the run does not say. Give it.")
    condition = Condition(levels.pop("temperature_c"), levels)
    if not evidence:
        return Tested(condition, test.parts, test.hours)
    facts = (evidence.run, evidence.cell, evidence.simulated, evidence.finished)
    return Tested(condition, len(evidence.parts), max(evidence.hours), *facts)


def _exposure(test: LifeTest, evidence: TestEvidence | None) -> Exposure | None:
    if evidence:
        return Exposure(evidence.hours, (1,) * len(evidence.parts), evidence.outright_failures)
    if not (test.parts and test.hours):
        return None
    times = test.failure_hours or []
    counts = (test.parts - len(times), *[1] * len(times))
    return Exposure((test.hours, *times), counts, test.failures or 0)


def _carry(
    found: Mission, asked: MissionFile, run: "RunData | None", evidence: TestEvidence | None
) -> Mission:
    """The test, taken to the mission at the model's energy and then at each that handbooks use."""
    assert asked.test
    assert found.test
    model, condition, target = asked.model, found.test.condition, asked.target
    exposure = _exposure(asked.test, evidence)

    def factor_by(other: Model) -> float:
        return over_mission(other, condition, asked.phases)[0]

    def life_at(factor: float) -> Lives | None:
        if exposure is None:
            return None
        return lives_of(exposure, factor, model.shape, model.confidence, asked.hours)

    def drift_at(factor: float) -> Lives:
        assert evidence
        hours = tuple(part.hours_within_limit for part in evidence.parts)
        within = Exposure(hours, (1,) * len(hours), evidence.drift_failures)
        shape = model.drift_shape or model.shape
        return lives_of(within, factor, shape, model.confidence, asked.hours)

    def trial_at(factor: float, parts: int | None = None) -> Trial:
        assert target
        if not (parts or target.test_hours):
            parts = target.parts or max(tested_parts or USUAL_PARTS, target.failures + 1)
        scale = scale_wanted(target, model.shape, asked.hours)[0]
        return smallest_trial(target, model, scale / factor, parts)

    def at_energy(energy: float) -> AtEnergy:
        factor = factor_by(with_energy(model, energy))
        soonest = drift and drift.soonest_projected_b10
        return AtEnergy(
            energy,
            factor,
            *_cautious(life_at(factor)),
            drift_at(factor).b10_hours.lower if drift else None,
            soonest * factor / drift.acceleration_factor if drift and soonest else None,
            trial_at(factor) if target else None,
        )

    tested_parts = found.test.parts
    factor, phases = over_mission(model, condition, asked.phases)
    life, drift, demonstration = life_at(factor), None, None
    if run and evidence:
        own = model.drift_activation_energy_ev
        plain = model.model_copy(update={"optimum_temperature_c": None})
        by_drift = factor if own is None else factor_by(with_energy(plain, own))
        drift = wear_out(run, evidence, drift_at(by_drift), by_drift, model.confidence)
    if target:
        scale, words = scale_wanted(target, model.shape, asked.hours)
        trial = trial_at(factor)
        demonstration = Demonstration(
            target=words,
            parts=trial.parts,
            hours=trial.hours,
            failures=target.failures,
            confidence=model.confidence,
            shape=model.shape,
            acceleration_factor=factor,
            condition=condition,
            modelled_stresses=tuple(law.stress for law in laws_of(model)),
            scale_hours=scale,
            alternatives=tuple(trial_at(factor, n) for n in OTHER_SAMPLES if n > target.failures),
            already_shown=(life.scale_hours.lower or 0) >= scale if life else None,
        )
    same_heat = all(phase.temperature_c == condition.temperature_c for phase in phases)
    assumed = not (model.activation_energy_measured or same_heat)
    b10_hours, fit, reliability = _cautious(life)
    found = replace(
        found,
        acceleration_factor=factor,
        b10_hours=b10_hours,
        fit=fit,
        reliability=reliability,
        phases=phases,
        life=life,
        drift=drift,
        energy_range=tuple(map(at_energy, ASSUMED_ENERGIES_EV)) if assumed else (),
        demonstration=demonstration,
    )
    return replace(found, notes=found.notes + _cautions(found, asked, evidence))


def _cautious(life: Lives | None) -> tuple[float | None, float | None, float | None]:
    return (life.b10_hours.lower, life.fit.upper, life.reliability.lower) if life else (None,) * 3


def _outcomes(
    test: TestEvidence | LifeTest | EarlyFailures,
) -> tuple[list[float], list[tuple[float, int]]]:
    """The hours of each failure, and the survivors as pairs of hours and parts."""
    if isinstance(test, TestEvidence):
        # The time at which a failure was found is the latest it can have been.
        failed = [part.failed_by_hours for part in test.parts if part.failed_by_hours]
        return failed, [(part.hours, 1) for part in test.parts if not part.failed_outright]
    failed = test.failure_hours or []
    return failed, [(test.hours or 0, (test.parts or 0) - len(failed))]


def _cautions(found: Mission, asked: MissionFile, evidence: TestEvidence | None) -> tuple[str, ...]:
    assert asked.test
    assert found.test
    assert found.acceleration_factor
    factor, drift, model = found.acceleration_factor, found.drift, asked.model
    modelled = {law.stress for law in laws_of(model)}
    if "voltage_v" in modelled or "power_fraction" in found.test.condition.levels:
        modelled.add("power_fraction" if "voltage_v" in modelled else "voltage_v")  # the same load
    kept = [name for name in found.test.condition.levels if name not in modelled]
    reach = factor * (found.test.hours or 0)
    soonest = drift and drift.soonest_projected_b10
    against_shape = too_early(*_outcomes(evidence or asked.test), model.shape)
    notes = {
        f"The mission is taken to have the test's {' and '.join(kept)}.": kept,
        "The mission is harsher than the test: the factor is below 1.": factor < 0.999,
        f"A factor above {FAR_FACTOR:,} is a long extrapolation. Another mechanism may govern "
        "in use.": factor > FAR_FACTOR,
        f"Each part's test stands for {reach:,.0f} h of this mission. Beyond that, the figures "
        "rest on the assumed shape alone.": reach and reach < (asked.hours or 0),
        "The failed parts are counted for the whole test, which flatters the result. Give "
        "test.failure_hours.": asked.test.failures and asked.test.failure_hours is None,
        f"The failures came too early for a shape of {model.shape:g}, so these bounds are not to "
        "be relied on. Fit the shape, or add [burn_in].": against_shape,
        "Drift, not outright failure, may end these parts' life first.": drift
        and (drift.counted.failures or (soonest and soonest < (found.b10_hours or 0))),
        "Drift is carried at the same activation energy as outright failure. Give "
        "model.drift_activation_energy_ev if it has its own.": drift
        and model.drift_activation_energy_ev is None,
        "Give mission_hours, for the mission's reliability.": found.life and not asked.hours,
    }
    return tuple(note for note, applies in notes.items() if applies)


def _burn_in(asked: MissionFile, evidence: TestEvidence | None) -> BurnIn:
    early = asked.burn_in
    assert early
    test = early if early.parts else evidence or asked.test
    assert test
    return advise(*_outcomes(test), asked.model.confidence, early.remove_fraction)
