from pathlib import Path

import typer

from kelvinbench.cli import exits, options


def pause(run: options.Run, operator: options.Operator = None, reason: options.Reason = "") -> None:
    """Make the bench safe and stop, until `resume`."""
    stop_as(run, "paused", operator, reason)


def stop_as(run: Path, state: str, operator: str | None, reason: str) -> None:
    from kelvinbench.cli.printing.status import status_lines
    from kelvinbench.control import stop_run
    from kelvinbench.data.record import RunFolder
    from kelvinbench.data.record.inbox import Command

    command = Command(state, options.operator_name(operator), reason.strip())
    status = stop_run(RunFolder.existing(run), command)
    print("\n".join(status_lines(status)))
    raise typer.Exit(exits.DONE if status.safe else exits.UNFINISHED)
