from kelvinbench.cli import options
from kelvinbench.cli.pause import stop_as


def abort(run: options.Run, operator: options.Operator = None, reason: options.Reason = "") -> None:
    """Make the bench safe and end the run for good."""
    stop_as(run, "aborted", operator, reason)
