from pathlib import Path
from typing import Annotated

import typer

from kelvinbench.cli.printing import printable


def report(
    runs: Annotated[
        list[Path],
        typer.Argument(metavar="RUN...", help="A run's folder, or several for a campaign."),
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="PATH",
            help="An .html file or a folder. Default: the run's folder, or for several this one.",
        ),
    ] = None,
    details: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="TOML with the laboratory, the customer and the like. It adds to any report.toml "
            "in the run's folder, beside it or in its workspace.",
        ),
    ] = None,
) -> None:
    """Write a report to print and sign, as one HTML file."""
    from kelvinbench.report import write_report

    print(printable(f"Report: {write_report(runs, out, details).resolve()}"))
