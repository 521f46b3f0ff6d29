"""What a screening shows besides its verdict: how the lot moved, and which parts to look at."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd
from scipy.special import stdtrit

from kelvinbench.analysis.lot.shift import judged_readings, shifts
from kelvinbench.analysis.lot.verdict import Rules
from kelvinbench.analysis.results import Result, figure
from kelvinbench.data.errors import some_of

if TYPE_CHECKING:
    from kelvinbench.data.record.frames import RunData

CONFIDENCE = 0.95
FAR_IN_SIGMAS = 6.0
FEWEST_FOR_OUTLIERS = 8
# What these measures of spread come to for a normal distribution, in standard deviations.
_MEDIAN_DEVIATION, _MEAN_DEVIATION = 0.6745, 0.7979


@dataclass(frozen=True)
class Distribution(Result):
    inspection: int
    parts: int
    mean_ohm: float
    sd_ohm: float | None
    min_ohm: float
    lower_quartile_ohm: float
    median_ohm: float
    upper_quartile_ohm: float
    max_ohm: float


@dataclass(frozen=True)
class PairedShift(Result):
    parts: int
    mean_ppm: float
    sd_ppm: float | None
    lower_ppm: float | None
    upper_ppm: float | None
    confidence: float


@dataclass(frozen=True)
class Pda(Result):
    defective: int
    judged: int
    percent: float | None
    allowed_percent: float | None
    verdict: str


@dataclass(frozen=True)
class Outlier(Result):
    serial: str
    inspection: int
    quantity: str
    """`resistance_ohm` or `shift_ppm`."""
    value: float
    median: float
    sigmas: float


@dataclass(frozen=True)
class NearLimit(Result):
    serial: str
    inspection: int
    limit: str
    """`tolerance` or `drift`."""
    resistance_ohm: float
    margin_ohm: float
    """Negative beyond the limit."""
    uncertainty_ohm: float


@dataclass(frozen=True)
class Screening(Result):
    before: Distribution | None
    after: Distribution | None
    paired: PairedShift | None
    pda: Pda
    outliers: tuple[Outlier, ...]
    near_limits: tuple[NearLimit, ...]
    notes: tuple[str, ...]

    def lines(self) -> list[str]:
        lines = [
            f"{when}: {d.parts} parts, median {d.median_ohm:.7g} Ω, "
            f"from {d.min_ohm:.7g} to {d.max_ohm:.7g} Ω."
            for when, d in (("Before", self.before), ("After", self.after))
            if d
        ]
        if pair := self.paired:
            line = f"Mean shift of {pair.parts} parts: {pair.mean_ppm:+,.1f} ppm"
            if pair.lower_ppm is not None:
                bounds = f"{pair.lower_ppm:+,.1f} to {pair.upper_ppm:+,.1f}"
                line += f" ({100 * pair.confidence:g} % interval {bounds})"
            lines.append(f"{line}.")
        if (pda := self.pda).percent is not None:
            allowed = "" if pda.allowed_percent is None else f", against {pda.allowed_percent:g} %"
            lines.append(
                f"Defective: {pda.defective} of {pda.judged}, {pda.percent:.2f} %{allowed}."
            )
        for title, serials in (
            ("In tolerance, but far from the lot", [part.serial for part in self.outliers]),
            ("Within the meter's uncertainty of a limit", [n.serial for n in self.near_limits]),
        ):
            if serials:
                lines.append(f"{title}: {some_of(dict.fromkeys(serials))}.")
        return [*lines, *self.notes]


def screen(
    run: RunData, rules: Rules | None = None, slopes: Mapping[str, float] | None = None
) -> Screening:
    """Compare the first inspection with the latest. Without `rules`, the limits are the lot's."""
    rules = rules or _rules_of_the_lot(run)
    readings = judged_readings(run)
    readings = readings[readings.status == "ok"]
    frame = shifts(run, slopes).dropna(subset="resistance_ohm")
    frame = frame[frame.status.isin(["ok", "no_baseline"])]
    is_first = frame.inspection == frame.inspection.min()
    is_latest = frame.inspection == frame.groupby("cell").inspection.transform("max")
    before, after = frame[is_first], frame[is_latest & ~is_first]
    # Cells drift apart by design, so after stress a part is compared with its own cell.
    compared = [(before, "resistance_ohm")] + [
        (rows, quantity)
        for _, rows in after.groupby("cell", sort=False)
        for quantity in ("resistance_ohm", "shift_ppm")
    ]
    notes = []
    if any(rows[quantity].count() < FEWEST_FOR_OUTLIERS for rows, quantity in compared):
        notes.append(f"Outliers are not sought among fewer than {FEWEST_FOR_OUTLIERS} parts.")
    if unknown := int(readings.meter_error_ohm.isna().sum()):
        notes.append(
            f"{unknown} of {len(readings)} readings have no figure for the meter's uncertainty, "
            "so it is not known whether they are within it of a limit."
        )
    return Screening(
        _distribution(before),
        _distribution(after),
        _paired(after.shift_ppm.dropna()),
        _pda(run, rules),
        tuple(part for rows, quantity in compared for part in _outliers(rows, quantity, rules)),
        tuple(_near_limits(readings, rules)),
        tuple(notes),
    )


def _rules_of_the_lot(run: RunData) -> Rules:
    lot = run.lot
    has_limit = lot.drift_limit_percent is not None or lot.drift_limit_ohm is not None
    return Rules(
        lot.resistance_ohm,
        lot.tolerance_percent,
        drift_percent=(lot.drift_limit_percent or 0.0) if has_limit else None,
        drift_ohm=lot.drift_limit_ohm or 0.0,
    )


def _distribution(rows: pd.DataFrame) -> Distribution | None:
    if rows.empty:
        return None
    ohms = rows.resistance_ohm
    quantiles = map(float, ohms.quantile([0, 0.25, 0.5, 0.75, 1]))
    number = int(rows.inspection.max())
    return Distribution(number, len(ohms), float(ohms.mean()), figure(ohms.std()), *quantiles)


def _paired(ppm: pd.Series) -> PairedShift | None:
    if ppm.empty:
        return None
    mean, sd = float(ppm.mean()), float(ppm.std())
    half = stdtrit(len(ppm) - 1, (1 + CONFIDENCE) / 2) * sd / math.sqrt(len(ppm))
    lower, upper = figure(mean - half), figure(mean + half)
    return PairedShift(len(ppm), mean, figure(sd), lower, upper, CONFIDENCE)


def _pda(run: RunData, rules: Rules) -> Pda:
    """The record's own count, so that the analysis can never disagree with the verdict."""
    defective, judged = (int(run.attributes.get(key, 0)) for key in ("defective", "judged"))
    percent = 100 * defective / judged if judged else None
    return Pda(defective, judged, percent, rules.pda_percent, str(run.attributes["verdict"]))


def _outliers(rows: pd.DataFrame, quantity: str, rules: Rules) -> Iterator[Outlier]:
    values = rows[quantity].dropna()
    if len(values) < FEWEST_FOR_OUTLIERS:
        return
    median = float(values.median())
    away = values - median
    # A coarse meter can give most parts one value, and so a median deviation of nothing.
    sigma = away.abs().median() / _MEDIAN_DEVIATION or away.abs().mean() / _MEAN_DEVIATION
    low, high = map(float, rules.tolerance_limits())
    for row in rows.loc[away.index[away.abs() > FAR_IN_SIGMAS * sigma]].to_dict("records"):
        if low <= row["resistance_ohm"] <= high:
            sigmas = float((row[quantity] - median) / sigma)
            yield Outlier(row["serial"], row["inspection"], quantity, row[quantity], median, sigmas)


def _near_limits(readings: pd.DataFrame, rules: Rules) -> Iterator[NearLimit]:
    low, high = map(float, rules.tolerance_limits())
    columns = ["serial", "inspection", "resistance_ohm", "meter_error_ohm"]
    rows = list(readings[columns].itertuples(index=False, name=None))
    first = {serial: (ohm, error) for serial, number, ohm, error in rows if number == 0}
    for serial, number, ohm, error in rows:
        margins = []
        if rules.judges_tolerance_at(number):
            margins.append(("tolerance", min(ohm - low, high - ohm), error))
        if number and serial in first:
            first_ohm, first_error = first[serial]
            if (allowed := rules.allowed_drift_ohm(first_ohm)) is not None:
                margin = float(allowed) - abs(ohm - first_ohm)
                margins.append(("drift", margin, math.hypot(error, first_error)))
        for limit, margin, uncertainty in margins:
            if abs(margin) <= uncertainty:
                yield NearLimit(serial, number, limit, ohm, margin, uncertainty)
