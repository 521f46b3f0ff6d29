"""Commands that stop a run and take it up again."""

from pathlib import Path
from typing import Annotated

import typer

from kelvinbench.cli import exits, options

Reason = Annotated[str, typer.Option(metavar="TEXT", help="Why, for the record.")]
NewStation = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="A corrected station file, in place of the recorded one."),
]


def pause(run: options.Run, operator: options.Operator = None, reason: Reason = "") -> None:
    """Make the bench safe and stop, until `resume`."""
    _stop(run, "paused", operator, reason)


def abort(run: options.Run, operator: options.Operator = None, reason: Reason = "") -> None:
    """Make the bench safe and end the run for good."""
    _stop(run, "aborted", operator, reason)


def _stop(run: Path, state: str, operator: str | None, reason: str) -> None:
    from kelvinbench.cli.wording import status_lines
    from kelvinbench.control import stop_run
    from kelvinbench.data.inbox import Command
    from kelvinbench.data.runfolder import RunFolder

    command = Command(state, options.operator_name(operator), reason.strip())
    status = stop_run(RunFolder.existing(run), command)
    print("\n".join(status_lines(status)))
    raise typer.Exit(exits.DONE if status.safe else exits.UNFINISHED)


def resume(
    run: options.Run,
    operator: options.Operator = None,
    station: NewStation = None,
    override: Annotated[
        str | None,
        typer.Option(metavar="REASON", help="Accept a replaced instrument. The record keeps this."),
    ] = None,
) -> None:
    """Go on with a paused or interrupted run."""
    from kelvinbench.cli.live import show
    from kelvinbench.data.runfolder import RunFolder
    from kelvinbench.engine import launch

    folder, name = RunFolder.existing(run), options.operator_name(operator)
    raise typer.Exit(
        show(
            folder.path,
            name,
            lambda begin: launch.resume(folder, name, station, override, None, begin),
        )
    )


def extend(
    run: options.Run,
    hours: Annotated[float, typer.Option(metavar="H", help="The new total of stress hours.")],
    inspect_at: Annotated[
        list[float] | None,
        typer.Option(metavar="H", help="Also inspect at this total. May be repeated."),
    ] = None,
    operator: options.Operator = None,
    reason: Reason = "",
    station: NewStation = None,
    override: options.Override = None,
) -> None:
    """Take a finished life test on to more hours, in the same record."""
    from kelvinbench.cli.live import show
    from kelvinbench.data.records import Extension
    from kelvinbench.data.runfolder import RunFolder
    from kelvinbench.engine import launch

    folder, name = RunFolder.existing(run), options.operator_name(operator)
    more = Extension(0.0, hours, sorted(set(inspect_at or ())), name, reason)
    raise typer.Exit(
        show(
            folder.path,
            name,
            lambda begin: launch.resume(folder, name, station, override, None, begin, None, more),
        )
    )


def note(
    run: options.Run,
    text: Annotated[str, typer.Argument(metavar="TEXT", help="What to note.")],
    operator: options.Operator = None,
) -> None:
    """Add a note to a run's record."""
    from kelvinbench.control import add_note
    from kelvinbench.data.runfolder import RunFolder

    add_note(RunFolder.existing(run), options.operator_name(operator), text)
    print("Noted.")
