from functools import partial
from typing import Annotated

import typer

from kelvinbench.cli import options


def resume(
    run: options.Run,
    operator: options.Operator = None,
    station: options.NewStation = None,
    override: Annotated[
        str | None,
        typer.Option(
            metavar="REASON", help="Accept a replaced instrument, or take a reserved board."
        ),
    ] = None,
) -> None:
    """Go on with a paused or interrupted run."""
    from kelvinbench import launch
    from kelvinbench.cli.printing.live import show
    from kelvinbench.data.record import RunFolder

    folder, name = RunFolder.existing(run), options.operator_name(operator)
    go_on = partial(launch.resume, folder, name, station, override, None)
    raise typer.Exit(show(folder.path, name, go_on))
