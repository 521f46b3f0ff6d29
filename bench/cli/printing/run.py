"""The tables that the terminal shows before and after a run."""

import statistics
from collections import defaultdict

from rich.console import Console
from rich.table import Table
from rich.text import Text

from kelvinbench.cli.printing import VERDICT_STYLES, printable, table, terminal
from kelvinbench.data.record import History, records as rec
from kelvinbench.job import Job, Preflight
from kelvinbench.wording import duration, local_time

_MOST_FAILURES_SHOWN = 20
_LEVELS = {"ok": "green", "warning": "yellow", "departure": "cyan", "objection": "red"}
_COLUMNS = {"Cycles": "cycles", "Hours": "stress_hours", "Inspection": "inspection"}


def heading(job: Job) -> Text:
    title = f"{job.plan.title or job.plan.name}: {len(job.all_serials)} parts of lot {job.lot.id}"
    mark = " (SIMULATED)" if job.station.simulation else ""
    return Text(f"{title}, on {job.station.name}{mark}", "bold")


def show_preflight(job: Job, checked: Preflight, override: str | None) -> None:
    console = terminal()
    console.print(heading(job))
    steps = table("Step", "Starts", "Takes", left=2)
    for title, start_utc, hours in checked.timeline:
        steps.add_row(title, local_time(start_utc), duration(hours))
    console.print(steps, soft_wrap=False)
    total = duration((checked.finish_utc - checked.timeline[0][1]) / 3600)
    console.print(f"Expected finish: {local_time(checked.finish_utc)}, in {total},", end=" ")
    console.print("if prompts are answered at once.\n")
    for level, style in _LEVELS.items():
        if level != "objection" or override:
            label = "overridden" if level == "objection" else level
            for message in checked.messages(level):  # type: ignore[arg-type]
                console.print(Text.assemble((f"{label:<11}", style), printable(message)))
    for message in checked.reserved:
        console.print(Text.assemble((f"{'reserved':<11}", "yellow"), printable(message)))
    console.print(Text.assemble((f"{'rule':<11}", "cyan"), job.rules.describe()))


def show_result(console: Console, history: History) -> None:
    drift = _drift_table(history)
    if drift.row_count:
        console.print(drift, soft_wrap=False)
    measured = history.slopes.values()
    if measured and any(r.setpoint_c is not None for r in history.readings.values()):
        console.print(
            f"Slope at room temperature: {min(measured):+.1f} to {max(measured):+.1f} ppm/°C. "
            "Each part's TCR is in the tables tcr and slopes."
        )
    if verdict := history.verdict:
        for serial, why in list(verdict.failed.items())[:_MOST_FAILURES_SHOWN]:
            console.print(printable(f"Part {serial} failed: {why}"))
        if len(verdict.failed) > _MOST_FAILURES_SHOWN:
            console.print(f"... and {len(verdict.failed) - _MOST_FAILURES_SHOWN} more.")
        word = (f"Verdict: {verdict.verdict.upper()}", VERDICT_STYLES[verdict.verdict])
        mark = " (simulated)" if history.header.simulated else ""
        console.print(Text.assemble(word, f"{mark}. {printable(verdict.summary)}"))


def _drift_table(history: History) -> Table:
    readings = [
        r for r in history.closed_readings() if r.status == rec.Status.OK and r.setpoint_c is None
    ]
    first = {r.serial: r.resistance_ohm for r in readings if r.inspection == 0}
    groups = defaultdict(list)
    for reading in readings:
        groups[reading.cell, reading.inspection].append(reading)
    header = history.header
    cells = ["Cell"] * (len(header.cells) > 1)
    planned = {"Cycles": header.planned_cycles, "Hours": header.planned_stress_hours}
    count = next((name for name, amount in planned.items() if amount), "Inspection")
    drift = table(
        *cells, count, "Read", "°C", "Median Ω", "Drift, ppm", "Lowest", "Highest", left=len(cells)
    )
    for (cell, _), group in sorted(groups.items(), key=lambda g: header.cells.index(g[0][0])):
        shifts = sorted(
            ((r.resistance_ohm or 0) / initial - 1) * 1e6
            for r in group
            if r.inspection and (initial := first.get(r.serial))
        )
        spread = (statistics.median(shifts), shifts[0], shifts[-1]) if shifts else ()
        temperatures = [r.temperature_c for r in group if r.temperature_c is not None]
        drift.add_row(
            *[cell] * len(cells),
            f"{getattr(group[0], _COLUMNS[count]):,g}",
            str(len(group)),
            f"{statistics.fmean(temperatures):.1f}" if temperatures else "",
            f"{statistics.median(r.resistance_ohm or 0 for r in group):.7g}",
            *(f"{shift:+z,.0f}" for shift in spread),
        )
    return drift
