"""Where a part's life comes from: the file itself, a prediction or a run."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

from kelvinbench.analysis.systems.expression import unknown
from kelvinbench.analysis.systems.file import Part
from kelvinbench.analysis.systems.lives import FIT, Fixed, Lognormal, Weibull
from kelvinbench.data.errors import InputError

if TYPE_CHECKING:
    from kelvinbench.analysis.mission.evidence import TestEvidence
    from kelvinbench.analysis.prediction import Prediction
    from kelvinbench.data.record.frames import RunData

_Life = Weibull | Lognormal | Fixed


class Sources:
    """Reads each parts list and run once, and gathers what the reader should know of them."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.notes: dict[str, None] = {}
        self._predictions: dict[tuple[str, str | None], Prediction] = {}
        self._lives: dict[Part, _Life] = {}

    def life_of(self, name: str, part: Part) -> _Life:
        if part not in self._lives:
            try:
                self._lives[part] = _in_series(self._one(part), part.count)
            except InputError as error:
                raise InputError(*(f"parts.{name}: {each}" for each in error.problems)) from None
        return self._lives[part]

    def _one(self, part: Part) -> _Life:
        if part.fit:
            return Weibull(1 / (part.fit * FIT))
        if part.mttf_hours:
            return Weibull(part.mttf_hours)
        if part.weibull:
            return Weibull(part.weibull.scale_hours, part.weibull.shape)
        if part.lognormal:
            return Lognormal(part.lognormal.median_hours, part.lognormal.sigma)
        if part.prediction:
            return self._predicted(part.prediction, part)
        if part.run:
            return self._tested(part.run, part)
        return Fixed(part.probability or 0)

    def _note(self, source: str, *notes: str) -> None:
        self.notes |= dict.fromkeys(f"{source}: {note}" for note in notes)

    def _predicted(self, file: str, part: Part) -> Weibull:
        from kelvinbench.analysis.prediction import predict

        key = file, part.environment
        if key not in self._predictions:
            self._predictions[key] = predict(self.folder / file, environment=part.environment)
        prediction = self._predictions[key]
        self._note(file, *prediction.notes)
        if part.module and part.module not in prediction.modules:
            raise InputError(f"module of {file}: {unknown(part.module, prediction.modules)}")
        fit = prediction.modules[part.module] if part.module else prediction.fit
        if not fit > 0:
            raise InputError(f"{file} predicts no failures. Give probability = 0 instead.")
        return Weibull(1 / (fit * FIT))

    def _tested(self, folder: str, part: Part) -> Weibull | Lognormal:
        from kelvinbench.analysis.life.bound import zero_failure_bound
        from kelvinbench.analysis.mission.evidence import evidence_of
        from kelvinbench.data.record.frames import load

        run = load(self.folder / folder)
        evidence = evidence_of(run, part.cell)
        self._note(folder, *evidence.notes)
        factor = part.acceleration_factor
        at = "the test's conditions" if factor == 1 else f"an acceleration factor of {factor:g}"
        if part.failures == "outright" and evidence.drift_failures:
            self._note(folder, f"{evidence.drift_failures} failed by drift, which is not counted.")
        if not part.dist:
            failed = evidence.outright_failures
            self._note(
                folder,
                f"The rate is the {100 * part.confidence:g} % upper bound for {failed} open or "
                f"short in {evidence.part_hours:,.0f} part-hours, at {at}.",
            )
            bound = zero_failure_bound(evidence.hours, 1, failed, 1, part.confidence)
            return Weibull(bound.scale * factor)
        log_scale, sigma = _fit(run, evidence, part.dist, part.failures == "drift")
        self._note(folder, f"The life is the best {part.dist} fit, not a bound, at {at}.")
        scale = math.exp(log_scale) * factor
        return Lognormal(scale, sigma) if part.dist == "lognormal" else Weibull(scale, 1 / sigma)


def _fit(run: "RunData", evidence: "TestEvidence", dist: str, drift: bool) -> tuple[float, float]:
    """A failure is known only to lie between two inspections."""
    import pandas as pd

    from kelvinbench.analysis.life import fit_life
    from kelvinbench.analysis.lot.shift import shifts

    readings = shifts(run).dropna(subset="shift_ppm").groupby("serial")["hours"]
    rows = []
    for part in evidence.parts:
        good, bad = part.hours, part.failed_by_hours
        if drift:
            good, bad = part.hours_within_limit, None
            if part.failed_by_drift:
                read = readings.get_group(part.serial)
                bad = read[read > good].min()
        if bad is not None and bad > good > 0:
            rows.append((bad, "interval", good))
        elif bad is not None:
            rows.append((bad, "failed" if good else "left", math.nan))
        elif good:
            rows.append((good, "censored", math.nan))
    fit = fit_life(pd.DataFrame(rows, columns=["time", "status", "time_lower"]), dist)
    sigma = 1 if dist == "exponential" else fit.sigma
    if fit.intercept is None or not sigma or not (0.01 <= sigma <= 5 and fit.intercept < 50):
        raise InputError(
            f"{run.path} supports no {dist} fit. {fit.problem or 'Its spread is extreme.'} "
            "Leave out dist and failures for an upper bound on the rate of outright failure."
        )
    return fit.intercept, sigma


def _in_series(life: _Life, count: int) -> _Life:
    if count == 1 or isinstance(life, Lognormal):  # the file allows a lognormal no count
        return life
    if isinstance(life, Fixed):
        return Fixed(1 - (1 - life.probability) ** count)
    if (scale := life.scale / count ** (1 / life.shape)) < 1e-9:
        raise InputError(f"{count:,} of them would last no time at all. Check the life and count.")
    return Weibull(scale, life.shape)
