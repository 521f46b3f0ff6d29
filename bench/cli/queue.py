"""Commands of the service and its queue."""

import dataclasses
import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from kelvinbench.cli import options

queue = typer.Typer(
    help="Queue runs for the service to start.", no_args_is_help=True, rich_markup_mode=None
)
user = typer.Typer(
    help="Say who may log in to the console.", no_args_is_help=True, rich_markup_mode=None
)

UserName = Annotated[str, typer.Argument(metavar="NAME", help="As the record is to show it.")]
WorkspaceDir = Annotated[
    Path,
    typer.Option("--dir", metavar="WORKSPACE", help="The folder that the service looks after."),
]
_NOT_SERVED = 'No service is running, so nothing starts until: kelvinbench serve --dir "{}"'


def serve(
    folder: WorkspaceDir = Path(),
    port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="N", help="0 picks a free one.")
    ] = 8700,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Any but loopback needs a login: see `user add`.")
    ] = "127.0.0.1",
    allow_host: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A name that browsers reach it by. May be repeated."),
    ] = None,
    login: Annotated[
        bool, typer.Option("--login", help="Ask for a login on loopback too.")
    ] = False,
    tls_cert: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Serve HTTPS with this PEM certificate.")
    ] = None,
    tls_key: Annotated[Path | None, typer.Option(metavar="FILE", help="Its private key.")] = None,
) -> None:
    """Serve the web console, and look after queued and crashed runs."""
    from kelvinbench.console.security import LOOPBACK, Access
    from kelvinbench.service import daemon

    address = LOOPBACK if host == "localhost" else host
    access = Access(address, tuple(allow_host or ()), login, tls_cert is not None)
    daemon.serve(folder, port, access, tls_cert, tls_key)


@user.command("add")
def add_user(name: UserName, folder: WorkspaceDir = Path()) -> None:
    """Add a user, or change a password. It is asked for, or read from a pipe."""
    from kelvinbench.console.users import Users
    from kelvinbench.service.workspace import Workspace

    users = Users(Workspace(folder))
    if sys.stdin.isatty():
        password = typer.prompt("Password", hide_input=True, confirmation_prompt=True)
    else:
        password = sys.stdin.readline(2000).rstrip("\r\n")
    users.add(name, password)
    print(f"{name} can log in.")


@user.command("remove")
def remove_user(name: UserName, folder: WorkspaceDir = Path()) -> None:
    """Remove a user, who is logged out at once."""
    from kelvinbench.console.users import Users
    from kelvinbench.service.workspace import Workspace

    Users(Workspace(folder)).remove(name)
    print(f"{name} can no longer log in.")


@user.command("list")
def list_users(folder: WorkspaceDir = Path()) -> None:
    """Show who can log in."""
    from kelvinbench.console.users import Users
    from kelvinbench.service.workspace import Workspace

    print("\n".join(sorted(Users(Workspace(folder)).hashes())) or "There is no user.")


@queue.command()
def add(
    plan: options.Plan,
    lot: options.Lot,
    station: options.Station,
    folder: WorkspaceDir = Path(),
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
    from kelvinbench.cli.wording import local_time, printable
    from kelvinbench.service.jobs import JobQueue, JobRequest, parse_start
    from kelvinbench.service.workspace import Workspace

    workspace = Workspace(folder)
    at_utc = None if at is None else parse_start(at)
    name = options.operator_name(operator)
    request = JobRequest(plan, lot, station, name, out, at_utc, from_run, seed, override)
    job = JobQueue(workspace).add(request)
    print(printable(f"{job.title} is queued for {local_time(job.due_utc)}.\nRun: {job.out}"))
    if not workspace.is_served():
        print(_NOT_SERVED.format(workspace.path))


@queue.command("list")
def list_jobs(folder: WorkspaceDir = Path(), as_json: options.Json = False) -> None:
    """Show the jobs in order, and what each waits for."""
    from kelvinbench.cli.wording import local_time, printable
    from kelvinbench.service.jobs import OPEN_STATES, JobQueue
    from kelvinbench.service.workspace import Workspace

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
    folder: WorkspaceDir = Path(),
) -> None:
    """Take back a job that has not started."""
    from kelvinbench.service.jobs import JobQueue
    from kelvinbench.service.workspace import Workspace

    print(f"{JobQueue(Workspace(folder)).cancel(job_id).title} is cancelled.")
