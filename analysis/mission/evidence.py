"""What a run shows of each part's life, with outright failure and drift kept apart."""

import math
import os
import tomllib
from dataclasses import dataclass
from typing import TYPE_CHECKING

from kelvinbench.analysis.results import Result
from kelvinbench.data.errors import InputError, some_of, suggest

if TYPE_CHECKING:
    import pandas as pd

    from kelvinbench.data.record.frames import RunData


@dataclass(frozen=True)
class PartEvidence:
    serial: str
    hours: float
    """The stress hours for which it is known to have been neither open nor short."""
    failed_outright: bool
    failed_by_hours: float | None
    """When it was found open or short."""
    hours_within_limit: float
    """Its last reading before any that was beyond the drift limit."""
    failed_by_drift: bool


@dataclass(frozen=True)
class TestEvidence(Result):
    """One cell of a run. A condition that the record lacks is None."""

    __test__ = False  # pytest would take it for a test class

    run: str
    cell: str
    parts: tuple[PartEvidence, ...]
    temperature_c: float | None
    power_fraction: float | None
    humidity_percent: float | None
    voltage_v: float | None
    drift_limit_percent: float
    simulated: bool
    finished: bool
    notes: tuple[str, ...]

    @property
    def hours(self) -> tuple[float, ...]:
        return tuple(part.hours for part in self.parts)

    @property
    def part_hours(self) -> float:
        return math.fsum(self.hours)

    @property
    def outright_failures(self) -> int:
        return sum(part.failed_outright for part in self.parts)

    @property
    def drift_failures(self) -> int:
        return sum(part.failed_by_drift for part in self.parts)


def evidence_of(
    run_path: "str | os.PathLike[str] | RunData", cell: str | None = None
) -> TestEvidence:
    """Raises InputError unless the cell has hours under stress, at one condition.

    No part is credited with hours that no reading vouches for. A part that drifts past its limit
    goes on earning hours against outright failure.
    """
    from kelvinbench.analysis.lot import shift
    from kelvinbench.analysis.summary import under_stress
    from kelvinbench.data.record.frames import RunData, load

    run = run_path if isinstance(run_path, RunData) else load(run_path)
    listed = run.parts
    cell = _one_cell(run, list(listed["cell"].unique()), cell)
    limit = _drift_limit_percent(run)
    shifts = shift.shifts(run).rename(columns={"shift_ppm": "value"})
    shifts = under_stress(shifts[shifts["cell"] == cell])
    found = (
        _part(str(serial), rows, limit) for serial, rows in shifts.groupby("serial", sort=False)
    )
    parts = tuple(part for part in found if part)
    if not any(part.hours for part in parts):
        raise InputError(
            f"{run.path}: no part has been read good after hours under stress. Give a life test, "
            "or wait for its next inspection."
        )
    simulated, finished = bool(run.attributes["simulated"]), run.attributes["state"] == "complete"
    notes = ["The run is SIMULATED: it says nothing of real parts."] * simulated
    notes += ["The run is not finished: only its inspections so far count."] * (not finished)
    counted = {part.serial for part in parts}
    if unused := [s for s in listed["serial"][listed["cell"] == cell] if s not in counted]:
        notes.append(f"Left out, as failed before the stress or not read since: {some_of(unused)}.")
    return TestEvidence(
        str(run.path),
        cell,
        parts,
        temperature_c=_condition(run, cell, "temperature_c"),
        power_fraction=_condition(run, cell, "power_fraction"),
        humidity_percent=_condition(run, cell, "humidity_percent"),
        voltage_v=_condition(run, cell, "part_voltage_v"),
        drift_limit_percent=limit,
        simulated=simulated,
        finished=finished,
        notes=tuple(notes),
    )


def _one_cell(run: "RunData", cells: list[str], cell: str | None) -> str:
    if cell is None and len(cells) != 1:
        raise InputError(f"{run.path}: has several cells. Give cell, one of: {some_of(cells)}.")
    if cell is not None and cell not in cells:
        raise InputError(f"{run.path}: has no cell '{cell}'. {suggest(cell, cells)}")
    return cells[0] if cell is None else cell


def _drift_limit_percent(run: "RunData") -> float:
    """The plan's limit, or else the lot's, or else its tolerance."""
    lot = run.lot
    judge = tomllib.loads(run.attributes["plan_toml"].replace("\xa0", " "))["step"][-1]
    stated = judge if "drift_limit_percent" in judge else lot.model_dump()
    percent, ohm = stated.get("drift_limit_percent") or 0, stated.get("drift_limit_ohm") or 0
    return (percent + 100 * ohm / lot.resistance_ohm) or lot.tolerance_percent


def _part(serial: str, rows: "pd.DataFrame", limit_percent: float) -> PartEvidence | None:
    import numpy as np

    hours, ppm = rows["hours"].to_numpy(), rows["value"].to_numpy()
    broken = rows["status"].isin(("open", "short")).to_numpy()
    failed_by = float(hours[broken].min()) if broken.any() else None
    working = ~broken & (hours <= (math.inf if failed_by is None else failed_by))
    if failed_by == 0 or not hours.max() > 0:
        return None
    beyond = working & (np.abs(ppm).round(6) > round(limit_percent * 1e4, 6))
    within = working & np.isfinite(ppm) & (hours < hours[beyond].min(initial=math.inf))
    return PartEvidence(
        serial,
        hours=float(hours[working].max(initial=0)),
        failed_outright=failed_by is not None,
        failed_by_hours=failed_by,
        hours_within_limit=float(hours[within].max(initial=0)),
        failed_by_drift=bool(beyond.any()),
    )


def _condition(run: "RunData", cell: str, name: str) -> float | None:
    table = run.table("conditions")
    levels = table.loc[(table["kind"] == "soak") & (table["cell"] == cell), name]
    if levels.nunique(dropna=False) > 1:
        raise InputError(
            f"{run.path}: its soaks differ in {name}, so its hours are not of one kind. "
            "Give a run at one condition."
        )
    return float(levels.iloc[0]) if levels.notna().any() else None
