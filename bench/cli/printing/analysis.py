"""What `analyze` and `fit drift` show in the terminal."""

import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from kelvinbench.analysis.drift.projection import HORIZON_HOURS, Hours, Projection, hours_text
from kelvinbench.analysis.drift.pseudo_times import PATHS
from kelvinbench.cli.printing import VERDICT_STYLES, printable

if TYPE_CHECKING:
    from kelvinbench.analysis.drift.two_step import PathLifeFit
    from kelvinbench.analysis.summary import RunAnalysis

_WIDEST = 100
_MOST_PARTS_SHOWN = 40
_WARNING = "bold yellow"


class _Page:
    def __init__(self) -> None:
        self.console = Console(markup=False, highlight=False, emoji=False)
        self.console.width = min(self.console.width, _WIDEST)

    def say(self, text: str, style: str = "") -> None:
        # A number stays on the line of its unit.
        joined = re.sub(r"(?<=\d) (?=(%|h|ppm|Ω|°C)(\W|$))", "\0", printable(text))
        for line in textwrap.wrap(joined, self.console.width, break_on_hyphens=False):
            self.console.print(Text(line.replace("\0", " "), style), soft_wrap=True)

    def heading(self, text: str) -> None:
        self.console.print()
        self.say(text, "bold")

    def table(self, headings: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> None:
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
        for index, heading in enumerate(headings):
            table.add_column(heading, justify="left" if index < left else "right", overflow="fold")
        for row in rows:
            table.add_row(*map(printable, row))
        self.console.print(table)


def _hours(hours: float | None) -> str:
    """Short enough for a table: 16,100, 473k, 8.6M, 5.9e9."""
    if hours is None:
        return "-"
    if 99_950 <= hours < 999_500:
        return f"{hours / 1e3:.0f}k"
    if 999_500 <= hours < 9.95e8:
        return f"{float(f'{hours / 1e6:.2g}'):g}M"
    return hours_text(hours)


def _factor(times: float | None) -> str:
    return "-" if times is None or times >= HORIZON_HOURS else _hours(float(f"{times:.2g}"))


def _span(lower: float | None, upper: float | None) -> str:
    low, high = _hours(lower), _hours(upper)
    return "" if low == high else f"{low} to {high}"


def _bounded(hours: Hours) -> tuple[str, str]:
    return _hours(hours.estimate), _span(hours.lower, hours.upper)


def _signed(ppm: float | None) -> str:
    return "" if ppm is None else f"{ppm:+z,.0f}"


def _condition(at: Mapping[str, float]) -> str:
    units = {
        "temperature_c": (1, "°C"),
        "power_fraction": (100, "% of rated power"),
        "humidity_percent": (1, "% RH"),
    }
    return ", ".join(f"{at[n] * scale:.4g} {unit}" for n, (scale, unit) in units.items() if n in at)


def _marks(found: "RunAnalysis") -> str:
    return " (SIMULATED)" * found.simulated + " (IMPORTED)" * found.imported


def show_analysis(found: "RunAnalysis") -> None:
    page = _Page()
    page.say(f"{found.plan}: {found.parts} parts of lot {found.lot}{_marks(found)}", "bold")
    if not found.finished:
        so_far = f"{found.stress_hours:,.0f} of {found.planned_stress_hours:,g} stress hours"
        page.say(
            f"The run is not finished ({found.state}). "
            + (f"This is the forecast so far, at {so_far}." if found.projects else ""),
            _WARNING,
        )
    # Doubt about the path comes before any number that rests on one.
    single = found.cells[0].projection if len(found.cells) == 1 else None
    lead = found.at_use or single
    if lead and lead.disputed:
        page.say(lead.headline, _WARNING)
    elif disputed := [cell.name for cell in found.cells if cell.projection.disputed]:
        cells = ", ".join(disputed)
        page.say(f"Paths that fit about equally well disagree widely in {cells}.", _WARNING)
    page.say(
        f"Verdict: {found.verdict.upper()}. {found.verdict_summary}", VERDICT_STYLES[found.verdict]
    )

    if not found.shifts and not found.tcr_ppm_per_c:
        page.say("No inspection is finished yet, so there is nothing to analyse.")
        return
    if lines := found.screening.lines():
        page.heading("Readings")
        for line in lines:
            page.say(line)
    if found.tcr_ppm_per_c:
        form = "TCR: median {median:+.1f} ppm/°C, from {lowest:+.1f} to {highest:+.1f}."
        page.say(form.format_map(found.tcr_ppm_per_c))
    _show_shifts(page, found)
    if found.projects:
        _show_projections(page, found, lead if lead and lead.disputed else None)
        _show_drift_models(page, found)
    if found.notes:
        page.console.print()
    for note in found.notes:
        page.say(note)


def _show_shifts(page: _Page, found: "RunAnalysis") -> None:
    later = [row for row in found.shifts if row.inspection]
    if not later:
        return
    several = len(found.cells) > 1
    counts = [name for name in ("hours", "cycles") if any(getattr(row, name) for row in later)]
    counts = counts or ["inspection"]
    page.heading("Shift from the first reading, ppm")
    headings = [*["Cell"] * several, *map(str.capitalize, counts)]
    headings += ["Parts", "Failed", "Mean", "Median", "SD", "Lowest", "Highest"]
    rows = [
        [
            *[row.cell] * several,
            *(f"{getattr(row, name) or 0:,.0f}" for name in counts),
            *(str(row.parts), str(row.failed or "")),
            *(_signed(row.mean_ppm), _signed(row.median_ppm), _signed(row.sd_ppm).lstrip("+")),
            *(_signed(row.min_ppm), _signed(row.max_ppm)),
        ]
        for row in later
    ]
    page.table(headings, rows, left=several)
    for cell in found.cells:
        if cell.noise:
            page.say(f"{cell.name}: " * several + cell.noise.message)


def _show_projections(page: _Page, found: "RunAnalysis", said: Projection | None) -> None:
    goal = f"Hours to a shift of ±{found.threshold_percent:g} % ({found.threshold_source})"
    several = len(found.cells) > 1
    shown = [(f"in use at {_condition(found.use)}", found.at_use)] if found.at_use else []
    for cell in found.cells:
        at = f"at {_condition(cell.conditions)}" if cell.conditions else ""
        shown.append((f"in {cell.name} {at}" if several else at, cell.projection))
    for where, projection in shown:
        if projection is shown[0][1]:
            page.heading(goal if several else f"{goal} {where}")
        if several:
            page.heading(where[0].upper() + where[1:])
        needed = projection.disputed or not projection.paths or projection is found.at_use
        if projection is not said and (needed or not several):
            page.say(projection.headline, _WARNING * projection.disputed)
        if projection.paths:
            _show_paths(page, projection)
        for note in projection.notes:
            page.say(note)
    if any(projection.paths for _, projection in shown):
        page.console.print()
        page.say(
            "Miss: RMS error in ppm at the last inspection, predicted from the earlier ones; "
            "* marks the paths that do about as well as the best. ×Test: B10 over the hours on "
            "test. Bounds hold only if the path does, and none is known to hold beyond the test."
        )
    _show_drift_limit(page, found)


def _show_drift_limit(page: _Page, found: "RunAnalysis") -> None:
    several = len(found.cells) > 1
    rows = [
        [
            *[cell.name] * several,
            *(_hours(p.b10.estimate) if (p := to_limit.by(path)) else "-" for path in PATHS),
        ]
        for cell in found.cells
        if (to_limit := cell.to_drift_limit) and to_limit.paths
    ]
    if rows:
        page.heading(f"B10 in hours to the drift limit, ±{found.drift_limit_percent:.3g} %")
        page.table([*["Cell"] * several, *PATHS], rows, left=several)


def _show_paths(page: _Page, projection: Projection) -> None:
    bounds = f"{100 * projection.confidence:g} % bounds"
    rows = []
    for found in projection.paths:
        name = f"{found.path} {found.exponent:.2f}" if found.exponent else found.path
        error = found.prediction_error
        miss = "-" if error is None else f"{error:,.{int(error < 10)}f}"
        lives = (*_bounded(found.b10), *_bounded(found.b50))
        rows.append([name + " *" * found.plausible, miss, *lives, _factor(found.extrapolation)])
    page.table(["Path", "Miss", "B10", bounds, "Median", bounds, "×Test"], rows)


def _show_drift_models(page: _Page, found: "RunAnalysis") -> None:
    if not found.drift_models:
        return
    page.heading("Drift models across the cells, best first")
    in_use = ["Mean part in use, h", "Bounds"] * any(m.at_use for m in found.drift_models)
    rows, reasons = [], []
    for model in found.drift_models:
        fit, use = model.fit, model.at_use
        misfit = "no fit" if fit.misfit_ppm is None else f"{fit.misfit_ppm:,.1f}"
        life = [_hours(use.hours), _span(use.lower, use.upper)] if use else []
        rows.append([fit.model, misfit, *life])
        if not fit.converged or (use and use.hours is None):
            reasons.append(f"{fit.model}: {use.reason if use and fit.converged else fit.message}")
    page.table(["Model", "Misfit, ppm", *in_use], rows)
    page.console.print()
    best = found.drift_models[0].fit
    for line in (*(best.lines() if best.converged else ()), *reasons):
        page.say(line)
    page.say("--json gives every model's parameters.")


def show_comparison(runs: Sequence["RunAnalysis"]) -> None:
    page = _Page()
    rows, remarks = [], []
    for number, found in enumerate(runs, 1):
        state = "" if found.finished else f", not finished ({found.state}): the forecast so far"
        goal = f", to ±{found.threshold_percent:g} %" * found.projects
        remarks.append(f"{number}: {found.run}, {found.plan}{_marks(found)}{goal}{state}")
        last = {row.cell: row for row in found.shifts if row.inspection}
        whole = [str(number), found.lot, found.verdict, f"{found.failed}/{found.parts}"]
        entries = [(cell.name, cell.projection) for cell in found.cells]
        if found.at_use:
            entries.append(("in use", found.at_use))
        for index, (name, projection) in enumerate(entries):
            row = last.get(name)
            label = name if len(found.cells) > 1 else ""
            hours = f"{row.hours:,.0f}" if row and row.hours else ""
            life = ["-", "-", ""]
            if best := projection.by(projection.best_path or ""):
                b10s = [p.b10 for p in projection.paths if p.plausible]
                spread = _span(min(b10.lower for b10 in b10s), max(b10.upper for b10 in b10s))
                life = [best.path + " !" * projection.disputed, _hours(best.b10.estimate), spread]
            own = [hours, _signed(row.median_ppm if row else None), *life]
            if label and not index:
                rows.append([*whole, *[""] * len(own)])
            rows.append([*(["", f" {label}", "", ""] if label else whole), *own])
    if any("!" in row[6] for row in rows):
        page.say("! Paths that fit about equally well disagree widely: see the range.", _WARNING)
    headings = ["", "Lot", "Verdict", "Failed", "Hours", "ppm", "Path", "B10, h", "Range"]
    page.table(headings, rows, left=3)
    page.console.print()
    for remark in remarks:
        page.say(remark)
    page.say(
        "ppm is the median shift, and Path the one that predicts best. Range spans the "
        f"{100 * runs[0].confidence:g} % bounds of every path that predicts about as well. "
        "Analyse a run by itself for the rest, and for why a projection is missing."
    )


def show_path_warning(found: "PathLifeFit", unit: str) -> None:
    page = _Page()
    if found.warning:
        page.say(found.warning, _WARNING)
    level = f"±{abs(found.threshold):g}" if found.either_way else f"{found.threshold:+g}"
    page.say(f"Hours until each part's {found.path} path reaches {level}{unit}", "bold")


def show_path_details(found: "PathLifeFit", notes: Sequence[str]) -> None:
    page = _Page()
    if found.projection:
        b10, b50 = _bounded(found.projection.b10), _bounded(found.projection.b50)
        page.say(
            "Those bounds take the parts' times as exact. One model of all the readings, with the "
            f"paths' uncertainty, gives B10 {b10[0]} h ({b10[1] or 'no bounds'}) and a median of "
            f"{b50[0]} h ({b50[1] or 'no bounds'})."
        )
    elif found.life.converged:
        page.say("Those bounds take the parts' times as exact, so the true doubt is wider.")
    page.heading("The same fit by each path")
    rows = [
        [
            rival.path,
            "-" if rival.prediction_error is None else f"{rival.prediction_error:.3g}",
            str(rival.censored),
            _hours(rival.b10.estimate),
            _hours(rival.b50.estimate),
            _span(rival.b50.lower, rival.b50.upper),
            _factor(rival.b10.estimate and rival.b10.estimate / found.test_hours),
        ]
        for rival in found.rivals
    ]
    page.table(["Path", "Miss", "Censored", "B10", "Median", "Its bounds", "×Test"], rows)
    page.say(
        "Miss: RMS error at the last inspection, predicted from the earlier ones. "
        "×Test: B10 over the hours on test."
    )
    parts = found.parts.sort_values(["status", "time"], ascending=[False, True])
    signs = {"failed": "", "censored": "over "}
    shown = [
        f"{part.serial}: {signs.get(part.status, 'by ')}{_hours(part.time)}"
        for part in parts.head(_MOST_PARTS_SHOWN).itertuples()
    ]
    rest = len(parts) - len(shown)
    page.heading("The parts' hours")
    for start in range(0, len(shown), 4):
        page.say("".join(f"{entry:<18} " for entry in shown[start : start + 4]))
    if rest:
        page.say(f"... and {rest:,} more, which --json lists.")
    for note in (*notes, *found.notes):
        page.say(note)
