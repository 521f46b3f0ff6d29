from functools import partial
from typing import Annotated

import typer

from kelvinbench.cli import options


def extend(
    run: options.Run,
    hours: Annotated[float, typer.Option(metavar="H", help="The new total of stress hours.")],
    inspect_at: Annotated[
        list[float] | None,
        typer.Option(metavar="H", help="Also inspect at this total. May be repeated."),
    ] = None,
    operator: options.Operator = None,
    reason: options.Reason = "",
    station: options.NewStation = None,
    override: options.Override = None,
) -> None:
    """Take a finished life test on to more hours, in the same record."""
    from kelvinbench import launch
    from kelvinbench.cli.printing.live import show
    from kelvinbench.data.record import RunFolder
    from kelvinbench.data.record.records import Extension

    folder, name = RunFolder.existing(run), options.operator_name(operator)
    more = Extension(0.0, hours, sorted(set(inspect_at or ())), name, reason)
    go_on = partial(launch.resume, folder, name, station, override, None, extension=more)
    raise typer.Exit(show(folder.path, name, go_on))
