"""Each part's change from its first reading, and whether it stands out from the noise."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from kelvinbench.analysis.drift.models import BOLTZMANN_EV_PER_K
from kelvinbench.analysis.results import Result, figure
from kelvinbench.data.record.records import OFF_VALUE, UNSETTLED

if TYPE_CHECKING:
    from kelvinbench.data.record.frames import RunData

FAILED = ("open", "short")
RAMP_ENERGY_EV = 1.0
"""Weighs the minutes of heating and cooling, which are too few for its value to matter much."""
_LONGEST_LOOK_HOURS = 0.25
COLUMNS = [
    *("serial", "cell", "inspection", "hours", "cycles", "shift_ppm", "corrected", "status"),
    *("resistance_ohm", "temperature_c", "room_change_c", "spread_ppm"),
]


@dataclass(frozen=True)
class InspectionSummary(Result):
    cell: str
    inspection: int
    hours: float
    cycles: int
    parts: int
    """Those with a shift."""
    failed: int
    mean_ppm: float | None
    median_ppm: float | None
    sd_ppm: float | None
    min_ppm: float | None
    max_ppm: float | None


@dataclass(frozen=True)
class NoiseVerdict(Result):
    cell: str
    inspection: int
    drift_ppm: float
    """The median size of the parts' shifts."""
    repeat_ppm: float | None
    room_ppm: float | None
    standard_ppm: float | None
    floor_ppm: float | None
    above_noise: bool | None
    """None where the record gives nothing to compare the drift with."""
    message: str


def judged_readings(run: RunData) -> pd.DataFrame:
    """The good, open and short readings of finished inspections, without the sweeps."""
    readings, finished = run.table("readings"), run.table("inspections")
    keep = readings.status.isin(["ok", *FAILED]) & readings.setpoint_c.isna()
    keep &= (readings.status != "ok") | (readings.resistance_ohm > 0)
    where = ["cell", "inspection"]
    keep &= pd.MultiIndex.from_frame(readings[where]).isin(
        list(zip(finished.cell, finished.inspection, strict=True))
    )
    return readings[keep].drop_duplicates(["serial", "inspection"], keep="last")


def slopes_of(run: RunData) -> dict[str, float]:
    """Measured slopes at room temperature in ppm/°C, by serial."""
    slopes = run.table("slopes").dropna(subset="slope_ppm_per_c")
    return dict(zip(slopes.serial, slopes.slope_ppm_per_c, strict=True))


def shifts(run: RunData, slopes: Mapping[str, float] | None = None) -> pd.DataFrame:
    """One row a part and inspection, with the shift in ppm of the part's first reading.

    `slopes` take precedence over the run's own. `shift_ppm` is NaN where `status` is `open`,
    `short` or `no_baseline`. `temperature_c` is that of the reading.
    """
    frame = judged_readings(run).rename(columns={"stress_hours": "hours"})
    good = frame.status == "ok"
    first = frame[good & (frame.inspection == frame.inspection.min())].set_index("serial")
    first = first.reindex(frame.serial).set_axis(frame.index)
    change_c = frame.temperature_c - first.temperature_c
    slope = frame.serial.map(slopes_of(run) | dict(slopes or {})).astype(float)
    by_room = 1 + slope * change_c / 1e6
    ratio = frame.resistance_ohm / first.resistance_ohm / by_room.fillna(1)
    frame = frame.assign(
        shift_ppm=((ratio - 1) * 1e6).where(good),
        corrected=good & by_room.notna(),
        status=frame.status.mask(good & first.resistance_ohm.isna(), "no_baseline"),
        room_change_c=change_c,
        spread_ppm=(frame.spread_ohm**2 + first.spread_ohm**2).pow(0.5).where(frame.repeats > 1)
        / first.resistance_ohm
        * 1e6,
    )[COLUMNS]
    frame = _with_removals(frame, run.table("removals"))
    return frame.sort_values(["inspection", "hours"], kind="stable").reset_index(drop=True)


def _with_removals(frame: pd.DataFrame, removals: pd.DataFrame) -> pd.DataFrame:
    """A part that failed under load is a failure from then, and not from its next inspection."""
    rows = []
    removals = removals.drop_duplicates("serial", keep="last")
    unloaded = removals[removals.failure.isin([OFF_VALUE, UNSETTLED])].set_index("serial")
    # What a part reads after it was spared its load says nothing of its drift.
    frame = frame[~(frame.hours > frame.serial.map(unloaded.stress_hours))]
    for gone in removals[removals.failure.isin(FAILED)].to_dict("records"):
        own = frame[frame.serial == gone["serial"]]
        hours, cycles = gone["stress_hours"], gone["cycles"]
        before = own[(own.hours <= hours) & (own.cycles <= cycles)]
        if not before.status.isin(FAILED).any():
            number = int(before.inspection.max()) + 1 if len(before) else 0
            frame = frame.drop(own.index[own.inspection == number])
            when = {"inspection": number, "hours": hours, "cycles": cycles}
            what = {"status": gone["failure"], "corrected": False}
            rows.append({"serial": gone["serial"], "cell": gone["cell"]} | when | what)
    return pd.concat([frame, pd.DataFrame(rows)], ignore_index=True) if rows else frame


def summarize(frame: pd.DataFrame) -> tuple[InspectionSummary, ...]:
    """The shifts of each cell at each inspection."""
    return tuple(
        InspectionSummary(
            str(rows.cell.iloc[0]),
            int(rows.inspection.iloc[0]),
            float(rows.hours.max()),
            int(rows.cycles.max()),
            int(rows.shift_ppm.count()),
            int(rows.status.isin(FAILED).sum()),
            *_statistics(rows.shift_ppm.dropna()),
        )
        for _, rows in frame.groupby(["cell", "inspection"], sort=False)
    )


def _statistics(ppm: pd.Series) -> list[float | None]:
    return [figure(x) for x in (ppm.mean(), ppm.median(), ppm.std(), ppm.min(), ppm.max())]


def noise(run: RunData, frame: pd.DataFrame | None = None) -> tuple[NoiseVerdict, ...]:
    """For each cell, whether the drift at its latest inspection is more than the bench's own."""
    frame = shifts(run) if frame is None else frame
    later = frame[frame.shift_ppm.notna() & (frame.inspection > frame.inspection.min())]
    return tuple(
        _noise_of(run, str(cell), rows[rows.inspection == rows.inspection.max()])
        for cell, rows in later.groupby("cell", sort=False)
    )


def _noise_of(run: RunData, cell: str, rows: pd.DataFrame) -> NoiseVerdict:
    number, drift = int(rows.inspection.iloc[0]), float(rows.shift_ppm.abs().median())
    repeat = figure(rows.spread_ppm.dropna().median())
    room = _room_ppm(rows, run.lot.tcr_ppm_per_c)
    standard = _standard_ppm(run.table("checks"), number)
    floors = {}
    if repeat is not None or room is not None:
        floors["the noise of the readings"] = math.hypot(repeat or 0, room or 0)
    if standard is not None:
        floors["the check standard's own movement"] = standard
    floor, above = max(floors.values(), default=None), None
    message = f"The typical shift, {drift:,.1f} ppm, "
    if floor is None:
        message += "cannot be compared with the noise."
    else:
        above, name = drift > floor, max(floors, key=floors.__getitem__)
        message += f"is {'larger' if above else 'no larger'} than {name}, {floor:,.1f} ppm."
    sources = {"repeat spread": repeat, "room temperature": room, "check standard": standard}
    if unknown := [name for name, ppm in sources.items() if ppm is None]:
        message += f" There is no figure for: {', '.join(unknown)}."
    return NoiseVerdict(cell, number, drift, repeat, room, standard, floor, above, message)


def _room_ppm(rows: pd.DataFrame, tcr_bound: float | None) -> float | None:
    if rows.corrected.all():
        return 0.0
    change_c = rows.room_change_c[~rows.corrected].abs().dropna()
    return None if tcr_bound is None else figure(change_c.median() * tcr_bound)


def _standard_ppm(checks: pd.DataFrame, inspection: int) -> float | None:
    """The widest range of any one standard on one meter, up to this inspection."""
    checks = checks[(checks.status == "ok") & (checks.inspection <= inspection)]
    ranges = [
        float(rows.deviation_ppm.max() - rows.deviation_ppm.min())
        for _, rows in checks.groupby(["standard", "meter"])
        if rows.inspection.nunique() > 1
    ]
    return max(ranges, default=None)


def with_conditions(run: RunData, frame: pd.DataFrame | None = None) -> pd.DataFrame:
    """Shifts beside their soak's temperature, load and duty, as the drift models take them.

    `hours` includes `ramp_hours`, the ageing done while heating and cooling.
    A cell with no soak, or with soaks at more than one condition, is left out.
    """
    frame = shifts(run) if frame is None else frame
    conditions = run.table("conditions")
    soaks = conditions.loc[conditions.kind == "soak", ["cell", "temperature_c", "power_fraction"]]
    soaks = soaks.dropna().drop_duplicates().drop_duplicates("cell", keep=False)
    clocks = run.table("inspections").drop_duplicates(["cell", "inspection"], keep="last")
    clocks = clocks.merge(soaks, on="cell").assign(ramp_hours=0.0)
    log = run.table("environment")
    for cell, rows in clocks.groupby("cell"):
        clocks.loc[rows.index, "ramp_hours"] = _ramp_hours(log[log.cell == cell], rows)
    # An unloaded cell or an imported sheet has no powered hours, and so no off periods.
    duty = clocks.powered_hours / (clocks.stress_hours + clocks.ramp_hours)
    clocks["duty"] = duty.where(clocks.powered_hours > 0, 1.0).clip(upper=1)
    good = frame.loc[frame.status == "ok", ["serial", "cell", "inspection", "hours", "shift_ppm"]]
    good = good.merge(clocks[[*soaks.columns, "inspection", "duty", "ramp_hours"]])
    return good.assign(hours=good.hours + good.ramp_hours.where(good.hours > 0, 0.0))


def _ramp_hours(log: pd.DataFrame, inspections: pd.DataFrame) -> np.ndarray:
    """By each inspection, the heat that the stress clock left out, as hours at the soak's."""
    celsius = log.temperature_c.fillna(log.chamber_c)
    if celsius.count() < 2:
        return np.zeros(len(inspections))
    passed = log.time_utc.diff().dt.total_seconds() / 3600
    uncounted = (passed - log.stress_hours.diff()).where(passed <= _LONGEST_LOOK_HOURS)
    gap = 1 / (inspections.temperature_c.iloc[0] + 273.15) - 1 / (celsius + 273.15)
    rate = np.exp(RAMP_ENERGY_EV / BOLTZMANN_EV_PER_K * gap).rolling(2).mean()
    total = np.append(0.0, (uncounted * rate).fillna(0).cumsum())
    by_then = total[[int((log.time_utc <= when).sum()) for when in inspections.time_utc]]
    return np.asarray(np.maximum(by_then - by_then[0], 0))
