import dataclasses
import json
from pathlib import Path
from typing import Annotated

import typer

from kelvinbench.cli import options

queue = typer.Typer(
    help="Queue runs for the service to start.", no_args_is_help=True, rich_markup_mode=None
)
_NOT_SERVED = 'No service is running, so nothing starts until: kelvinbench serve --dir "{}"'


@queue.command()
def add(
    plan: options.Plan,
    lot: options.Lot,
    station: options.Station,
    folder: options.WorkspaceDir = Path(),
    out: Annotated[
        Path | None,
        typer.Option(metavar="RUN", help="A new folder. Default: runs/LOT-PLAN-DATE."),
    ] = None,
    at: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help='Not before "2027-01-04 08:00", local or with an offset.'
        ),
    ] = None,
    from_run: options.FromRun = None,
    operator: options.Operator = None,
    seed: options.Seed = None,
    override: options.Override = None,
) -> None:
    """Check a test, and queue it."""
    from kelvinbench.cli.printing import printable
    from kelvinbench.service import JobQueue, JobRequest, Workspace, parse_start
    from kelvinbench.wording import local_time

    workspace = Workspace(folder)
    at_utc = None if at is None else parse_start(at)
    name = options.operator_name(operator)
    request = JobRequest(plan, lot, station, name, out, at_utc, from_run, seed, override)
    job = JobQueue(workspace).add(request)
    print(printable(f"{job.title} is queued for {local_time(job.due_utc)}.\nRun: {job.out}"))
    if not workspace.is_served():
        print(_NOT_SERVED.format(workspace.path))


@queue.command("list")
def list_jobs(folder: options.WorkspaceDir = Path(), as_json: options.Json = False) -> None:
    """Show the jobs in order, and what each waits for."""
    from kelvinbench.cli.printing import printable
    from kelvinbench.service import OPEN_STATES, JobQueue, Workspace
    from kelvinbench.wording import local_time

    workspace = Workspace(folder)
    jobs = JobQueue(workspace).jobs()
    if as_json:
        print(json.dumps([dataclasses.asdict(job) for job in jobs], indent=2))
        return
    for job in jobs:
        due = local_time(job.due_utc)
        heading = f"{job.title} on {job.queue or job.station}, due {due}: {job.state}"
        print(printable("\n    ".join([heading, job.out, *job.message.splitlines()])))
    if not jobs:
        print("No job has been queued.")
    elif any(job.state in OPEN_STATES for job in jobs) and not workspace.is_served():
        print(_NOT_SERVED.format(workspace.path))


@queue.command()
def cancel(
    job_id: Annotated[int, typer.Argument(metavar="ID", help="As `queue list` shows it.")],
    folder: options.WorkspaceDir = Path(),
) -> None:
    """Take back a job that has not started."""
    from kelvinbench.service import JobQueue, Workspace

    print(f"{JobQueue(Workspace(folder)).cancel(job_id).title} is cancelled.")
