"""The command that analyses runs."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from kelvinbench.cli import life_options, options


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
    from kelvinbench.cli import analysis_screens
    from kelvinbench.data.frames import load

    condition = life_options.parse_use(use)
    found = [summary.analyze(load(run), threshold, condition) for run in runs]
    if as_json:
        results = [analysis.to_json() for analysis in found]
        life_options.print_json(results[0] if len(results) == 1 else {"runs": results})
    elif len(found) == 1:
        analysis_screens.show_analysis(found[0])
    else:
        analysis_screens.show_comparison(found)


COMMANDS: dict[str, Callable[..., None]] = {"analyze": analyze}
