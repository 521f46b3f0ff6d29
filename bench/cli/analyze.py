from pathlib import Path
from typing import Annotated

import typer

from kelvinbench.cli import options
from kelvinbench.cli.printing import figures


def analyze(
    runs: Annotated[
        list[Path], typer.Argument(metavar="RUN...", help="A run's folder, or several to compare.")
    ],
    threshold: Annotated[
        float | None,
        typer.Option(
            metavar="PERCENT",
            help="The shift, either way, at which a part has failed. Default: its tolerance.",
        ),
    ] = None,
    use: Annotated[
        list[str] | None,
        typer.Option(
            metavar="STRESS=VALUE",
            help="Project from the cells to this condition: temperature_c, power_fraction or "
            "humidity_percent. May be repeated.",
        ),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Show a run's shifts and projected life, or compare runs."""
    from kelvinbench.analysis import summary
    from kelvinbench.cli.printing import analysis
    from kelvinbench.data.record.frames import load

    condition = options.parse_use(use)
    found = [summary.analyze(load(run), threshold, condition) for run in runs]
    if as_json:
        results = [each.to_json() for each in found]
        figures.print_json(results[0] if len(results) == 1 else {"runs": results})
    elif len(found) == 1:
        analysis.show_analysis(found[0])
    else:
        analysis.show_comparison(found)
