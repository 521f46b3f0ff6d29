import sys
from pathlib import Path
from typing import Annotated

import typer

from kelvinbench.cli import options

user = typer.Typer(
    help="Say who may log in to the console.", no_args_is_help=True, rich_markup_mode=None
)

UserName = Annotated[str, typer.Argument(metavar="NAME", help="As the record is to show it.")]


@user.command("add")
def add_user(name: UserName, folder: options.WorkspaceDir = Path()) -> None:
    """Add a user, or change a password. It is asked for, or read from a pipe."""
    from kelvinbench.console import Users
    from kelvinbench.service import Workspace

    users = Users(Workspace(folder))
    if sys.stdin.isatty():
        password = typer.prompt("Password", hide_input=True, confirmation_prompt=True)
    else:
        password = sys.stdin.readline(2000).rstrip("\r\n")
    users.add(name, password)
    print(f"{name} can log in.")


@user.command("remove")
def remove_user(name: UserName, folder: options.WorkspaceDir = Path()) -> None:
    """Remove a user, who is logged out at once."""
    from kelvinbench.console import Users
    from kelvinbench.service import Workspace

    Users(Workspace(folder)).remove(name)
    print(f"{name} can no longer log in.")


@user.command("list")
def list_users(folder: options.WorkspaceDir = Path()) -> None:
    """Show who can log in."""
    from kelvinbench.console import Users
    from kelvinbench.service import Workspace

    print("\n".join(sorted(Users(Workspace(folder)).hashes())) or "There is no user.")
