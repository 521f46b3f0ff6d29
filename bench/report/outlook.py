"""The projection, with its doubts first."""

from kelvinbench.analysis.drift.projection import Hours, Projection, hours_text
from kelvinbench.report.blocks import Block, Section, Words, condition, listing, number
from kelvinbench.report.subject import Subject

CAUTION = (
    "A projection is no test result, and has no part in the verdict. Its bounds hold only if the "
    "path does, and no test shows that a path holds beyond its end."
)


def projection(subject: Subject) -> Section | None:
    found = subject.analysis
    if not found.projects:
        return None
    blocks: list[Block] = []
    if projects := any(cell.projection.paths for cell in found.cells):
        blocks.append(Words(CAUTION + " The run is unfinished." * (not found.finished), "doubt"))
    for cell in found.cells:
        own = cell.projection
        where = ", ".join(filter(None, [subject.cell_name(cell.name), condition(cell.conditions)]))
        goal = f"Hours to a shift of ±{found.threshold_percent:g} % ({found.threshold_source})"
        blocks.append(Words(f"{goal}: {where}" if where else goal, "heading"))
        style = "doubt lead" if own.disputed else "lead" * bool(own.paths)
        blocks.append(Words(" ".join([own.headline, *own.notes]), style))
        blocks += _paths(own, cell.to_drift_limit)
    if projects:
        key = (
            "Miss: RMS error at the last inspection, predicted from the earlier ones. A plausible "
            "path predicts about as well as the best. B10: when a tenth of the parts have failed. "
            "× test: B10 over the hours on test."
        )
        if any(cell.to_drift_limit for cell in found.cells):
            key += f" The limit is the lot's on drift, ±{found.drift_limit_percent:.3g} %."
        blocks.append(Words(key, "small"))
    if projects and found.drift_models:
        rows = [
            [
                *(fit.model, number(fit.misfit_ppm, ",.1f") or "no fit"),
                "; ".join(line.strip().rstrip(".") for line in fit.lines()[1:]) or fit.message,
            ]
            for fit in (model.fit for model in found.drift_models)
        ]
        blocks.append(Words("Drift models across the cells, best first", "heading"))
        blocks += listing(["Model", ">Misfit, ppm", "Parameters"], rows)
    return Section("Projection", blocks)


def _bounded(hours: Hours) -> tuple[str, str]:
    ends = dict.fromkeys(map(hours_text, (hours.lower, hours.upper)))
    return hours_text(hours.estimate), " to ".join(ends)


def _paths(own: Projection, to_limit: Projection | None) -> list[Block]:
    rows = []
    for found in own.paths:
        limit = to_limit.by(found.path) if to_limit else None
        plausible = "yes" if found.plausible else "no"
        rows.append(
            [
                found.path + (f", n = {found.exponent:.2f}" if found.exponent else ""),
                "best" if found.path == own.best_path else plausible,
                number(found.prediction_error, ",.1f") or "–",
                *(*_bounded(found.b10), *_bounded(found.b50), hours_text(found.extrapolation)),
                hours_text(limit.b10.estimate) if limit else "",
            ]
        )
    bounds = f">{100 * own.confidence:g} % bounds"
    headings = ["Path", "Plausible", ">Miss, ppm", ">B10, h", bounds, ">Median, h", bounds]
    return listing([*headings, ">× test", ">B10 to limit, h"], rows)
