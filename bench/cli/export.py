from pathlib import Path
from typing import Annotated

import typer

from kelvinbench.cli import options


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
    from kelvinbench import transfer
    from kelvinbench.data.record.frames import load

    data = load(run)
    for path in transfer.export(data, out, table, force):
        print(f"Wrote {path}")
    if marks := transfer.marks(data):
        print(f"Marked as {' and '.join(marks)}.")
