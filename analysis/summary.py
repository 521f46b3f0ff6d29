"""Everything that one run's record says: verdict, screening, shifts and projections."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import pandas as pd

from kelvinbench.analysis.drift.projection import Projection, project, project_to_use
from kelvinbench.analysis.life.stress import terms_at
from kelvinbench.analysis.lot import shift
from kelvinbench.analysis.lot.screening import Screening, screen
from kelvinbench.analysis.results import Result
from kelvinbench.data.errors import InputError, suggest
from kelvinbench.data.record.frames import RunData

if TYPE_CHECKING:
    from kelvinbench.analysis.drift.model_fit import Crossing, DriftFit

PPM_PER_PERCENT = 1e4
# Load and humidity may be zero, which a power law cannot take.
STRESS_MODELS = {
    "temperature_c": "arrhenius",
    "power_fraction": "exponential",
    "humidity_percent": "exponential",
}


@dataclass(frozen=True)
class CellAnalysis:
    """Thresholds and prediction errors of the projections are in ppm."""

    name: str
    conditions: Mapping[str, float]
    noise: shift.NoiseVerdict | None
    projection: Projection
    to_drift_limit: Projection | None


@dataclass(frozen=True)
class AcrossCells:
    """One drift model of all the cells, and when its mean part meets the threshold in use."""

    fit: "DriftFit"
    at_use: "Crossing | None"


@dataclass(frozen=True)
class RunAnalysis(Result):
    run: str
    lot: str
    plan: str
    state: str
    finished: bool
    simulated: bool
    imported: bool
    verdict: str
    verdict_summary: str
    parts: int
    failed: int
    stress_hours: float
    planned_stress_hours: float
    threshold_percent: float
    threshold_source: str
    drift_limit_percent: float | None
    """The lot's whole allowance, with its ohms taken as a share of the nominal value."""
    confidence: float
    screening: Screening
    shifts: tuple[shift.InspectionSummary, ...]
    tcr_ppm_per_c: Mapping[str, float]
    """The lowest, median and highest TCR of a sweep, if there was one."""
    cells: tuple[CellAnalysis, ...]
    use: Mapping[str, float]
    at_use: Projection | None
    drift_models: tuple[AcrossCells, ...]
    notes: tuple[str, ...]

    @property
    def projects(self) -> bool:
        """Whether the plan has hours under stress at all."""
        return bool(self.planned_stress_hours or self.stress_hours)


def analyze(
    run: RunData,
    threshold_percent: float | None = None,
    use: Mapping[str, float] | None = None,
    *,
    confidence: float = 0.9,
    seed: int = 0,
) -> RunAnalysis:
    """Analyses a run of any kind, finished or not.

    A part fails in projection when it has shifted either way by `threshold_percent`, by default
    its tolerance. `use` is a condition to carry the cells to, such as {"temperature_c": 50}.
    """
    lot, facts = run.lot, run.attributes
    threshold = lot.tolerance_percent if threshold_percent is None else threshold_percent
    if not 0 < threshold <= 100:
        raise InputError(
            f"The threshold is {threshold:g}. Give a percentage above 0 and up to 100: a shift of "
            "that size in either direction counts."
        )
    limit = (lot.drift_limit_percent or 0) + 100 * (lot.drift_limit_ohm or 0) / lot.resistance_ohm
    shifts = shift.shifts(run)
    noise = {verdict.cell: verdict for verdict in shift.noise(run, shifts)}
    conditions = _conditions(run)
    readings = shifts.rename(columns={"shift_ppm": "value"})

    def projected(cell: str, percent: float) -> Projection:
        rows = under_stress(readings[readings["cell"] == cell])
        found = project(rows, percent * PPM_PER_PERCENT, confidence=confidence, seed=seed)
        if found.paths and cell in noise and noise[cell].above_noise is False:
            return found.withheld("No projection: the drift is no larger than the bench's noise.")
        return found

    parts = run.parts
    cells = tuple(
        CellAnalysis(
            name,
            conditions.get(name, {}),
            noise.get(name),
            projected(name, threshold),
            projected(name, limit) if limit and not math.isclose(limit, threshold) else None,
        )
        for name in parts["cell"].unique()
    )
    notes: list[str] = []
    stresses = _varied(cells)
    condition = _use_condition(run, cells, stresses, use or {}, notes)
    at_use = None
    if condition and stresses:
        known = [cell for cell in cells if stresses.keys() <= cell.conditions.keys()]
        at_use = project_to_use(
            {c.name: ({n: c.conditions[n] for n in stresses}, c.projection) for c in known},
            stresses,
            {name: condition[name] for name in stresses},
            seed=seed,
        )
    elif stresses:
        example = "temperature_c=50" if "temperature_c" in stresses else f"{min(stresses)}=0.5"
        notes.append(f"The cells differ in stress. To project to your own, add --use {example}.")
    # A straight-line model gives a time from any record, even one too short or too noisy for it.
    target = condition if any(cell.projection.paths for cell in cells) else {}
    models = _across_cells(run, shifts, threshold, target, confidence, notes) if stresses else ()
    return RunAnalysis(
        run=str(run.path),
        lot=facts["lot_id"],
        plan=facts["plan_name"],
        state=facts["state"],
        finished=facts["state"] == "complete",
        simulated=bool(facts["simulated"]),
        imported=bool(facts["imported"]),
        verdict=facts["verdict"],
        verdict_summary=facts["verdict_summary"],
        parts=len(parts),
        failed=int((parts["disposition"] == "fail").sum()),
        stress_hours=facts["stress_hours"],
        planned_stress_hours=facts["planned_stress_hours"],
        threshold_percent=threshold,
        threshold_source="the tolerance" if threshold_percent is None else "as asked",
        drift_limit_percent=limit or None,
        confidence=confidence,
        screening=screen(run),
        shifts=shift.summarize(shifts),
        tcr_ppm_per_c=_tcr_range(run),
        cells=cells,
        use=condition,
        at_use=at_use,
        drift_models=models,
        notes=tuple(notes),
    )


def under_stress(rows: pd.DataFrame) -> pd.DataFrame:
    """Shifts from the last inspection at 0 h, so that an earlier shock is not taken for ageing."""
    rows = rows[rows["hours"].notna()]
    at_zero = rows[(rows["hours"] == 0) & rows["value"].notna()]
    start = at_zero.sort_values("inspection").groupby("serial").tail(1).set_index("serial")
    rows = rows[~(rows["inspection"] < rows["serial"].map(start["inspection"]))]
    return rows.assign(value=rows["value"] - rows["serial"].map(start["value"]))


def _conditions(run: RunData) -> dict[str, dict[str, float]]:
    """Each cell's stresses, where they were known and the same in every soak."""
    table = run.table("conditions")
    return {
        str(cell): {
            name: float(soaks[name].iloc[0])
            for name in STRESS_MODELS
            if soaks[name].notna().all() and soaks[name].nunique() == 1
        }
        for cell, soaks in table[table["kind"] == "soak"].groupby("cell")
    }


def _levels(cells: tuple[CellAnalysis, ...], name: str) -> set[float]:
    return {cell.conditions[name] for cell in cells if name in cell.conditions}


def _varied(cells: tuple[CellAnalysis, ...]) -> dict[str, str]:
    return {name: model for name, model in STRESS_MODELS.items() if len(_levels(cells, name)) > 1}


def _use_condition(
    run: RunData,
    cells: tuple[CellAnalysis, ...],
    stresses: Mapping[str, str],
    use: Mapping[str, float],
    notes: list[str],
) -> dict[str, float]:
    if not use:
        return {}
    for name, value in use.items():
        if name not in STRESS_MODELS:
            raise InputError(
                f"--use: '{name}' is no stress of a run. {suggest(name, STRESS_MODELS)}"
            )
        terms_at({name: STRESS_MODELS[name]}, {name: value})
        if name != "temperature_c" and not 0 <= value <= (10 if name == "power_fraction" else 100):
            raise InputError(
                f"--use: {name}={value:g} is out of range. Rated power is power_fraction=1, and "
                "humidity is 0 to 100."
            )
        if name not in stresses and _levels(cells, name) != {value}:
            raise InputError(
                f"{run.path}: its cells do not differ in {name}, so it cannot show that stress's "
                "effect. Leave it out of --use, or test at two levels."
            )
    condition = {n: min(found) for n in STRESS_MODELS if len(found := _levels(cells, n)) == 1}
    condition |= {name: float(value) for name, value in use.items()}
    for name in stresses:
        if name not in use and name != "power_fraction":
            raise InputError(f"{run.path}: its cells differ in {name} too. Add --use {name}=VALUE.")
        if name not in use:
            condition[name] = 1.0
            notes.append("The load in use is taken as rated power. Set it with power_fraction.")
    return condition


def _across_cells(
    run: RunData,
    shifts: pd.DataFrame,
    threshold: float,
    use: Mapping[str, float],
    confidence: float,
    notes: list[str],
) -> tuple[AcrossCells, ...]:
    from kelvinbench.analysis.drift.model_fit import fit_all

    frame = shift.with_conditions(run, shifts)
    try:
        models = [AcrossCells(fit, None) for fit in fit_all(frame, confidence=confidence)]
    except InputError as error:
        notes.append(f"No drift model was fitted across the cells. {error}")
        return ()
    if "temperature_c" not in use:
        return tuple(models)
    at = (threshold * PPM_PER_PERCENT, use["temperature_c"], use.get("power_fraction", 0.0))
    return tuple(replace(model, at_use=model.fit.time_to(*at)) for model in models)


def _tcr_range(run: RunData) -> dict[str, float]:
    found = run.table("tcr")["tcr_ppm_per_c"].dropna()
    if found.empty:
        return {}
    return {"lowest": found.min(), "median": found.median(), "highest": found.max()}
