"""Commands that bring data in and take it out."""

from collections.abc import Callable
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
    out: Annotated[Path, typer.Option(metavar="RUN", help="A new folder for the run.")],
    operator: options.Operator = None,
    sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which sheet of a workbook.")
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="A code page that is not Western: cp1251.")
    ] = None,
    temperature_c: Annotated[
        float | None,
        typer.Option(metavar="C", help="The stress temperature, if the sheet gives none."),
    ] = None,
) -> None:
    """Make a run, with a verdict, of your own sheet of readings."""
    from kelvinbench.cli.wording import printable, status_lines
    from kelvinbench.data.status import read_status
    from kelvinbench.importing import import_sheet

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


def export(
    run: options.Run,
    out: Annotated[
        Path, typer.Option(metavar="PATH", help="FILE.xlsx, FILE.csv, or a folder for CSV files.")
    ],
    table: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Only this table. A .csv holds readings by default."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Overwrite what is there.")] = False,
) -> None:
    """Write a run's tables as xlsx or CSV. The run may be live."""
    from kelvinbench import exporting
    from kelvinbench.data.frames import load

    data = load(run)
    for path in exporting.export(data, out, table, force):
        print(f"Wrote {path}")
    if marks := exporting.marks(data):
        print(f"Marked as {' and '.join(marks)}.")


COMMANDS: dict[str, Callable[..., None]] = {"import": import_, "export": export}
