from pathlib import Path
from typing import Annotated

import typer

from kelvinbench.cli import exits, options

_HEADINGS = {"warning": "Note", "departure": "Departure", "not_recorded": "Not recorded"}
_MOST_FAILURES_SHOWN = 10


def import_(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The readings: CSV, TSV or xlsx.")],
    lot: options.Lot,
    plan: Annotated[
        str, typer.Option("--plan", metavar="PLAN", help="A plan file, or a shipped plan's name.")
    ],
    out: options.NewRun,
    operator: options.Operator = None,
    sheet: options.Sheet = None,
    encoding: options.Encoding = None,
    temperature_c: Annotated[
        float | None,
        typer.Option(metavar="C", help="The stress temperature, if the sheet gives none."),
    ] = None,
) -> None:
    """Make a run, with a verdict, of your own sheet of readings."""
    from kelvinbench.cli.printing import printable
    from kelvinbench.cli.printing.status import status_lines
    from kelvinbench.data.record import read_status
    from kelvinbench.transfer import import_sheet

    name = options.operator_name(operator)
    made = import_sheet(file, lot, plan, out, name, sheet, encoding, temperature_c)
    lines = [f"{_HEADINGS[e.kind]}: {e.message}" for e in made.events if e.kind in _HEADINGS]
    failures = [event.message for event in made.events if event.kind == "part_failed"]
    lines += failures[:_MOST_FAILURES_SHOWN]
    if len(failures) > _MOST_FAILURES_SHOWN:
        lines.append(f"... and {len(failures) - _MOST_FAILURES_SHOWN} more parts failed.")
    status = read_status(made.folder)
    print("\n".join([*map(printable, lines), "", *status_lines(status), f"Record    {out}"]))
    raise typer.Exit(exits.for_run(status.state, status.verdict, status.safe))
