"""The list of commands. Each is in the module of its name, which is loaded when it is asked for."""

import importlib
import keyword
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

GROUPS = {
    "Try it": "demo sim",
    "Run a test": "check run status answer note pause resume abort extend queue serve",
    "Results": "analyze report export import verify rebuild",
    "Bench set-up": "init doctor conform user",
    "Engineering": "fit mission predict system",
}


def _load(name: str) -> Any:
    """A command's function, or the Typer of a command that has commands of its own."""
    name += "_" * keyword.iskeyword(name)
    return getattr(importlib.import_module(f"kelvinbench.cli.{name}"), name)


class _Commands(TyperGroup):
    def __init__(self, **settings: Any) -> None:
        settings["commands"] = dict.fromkeys(" ".join(GROUPS.values()).split())
        super().__init__(**settings)

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if cmd_name not in self.commands:
            return None
        if isinstance(found := _load(cmd_name), typer.Typer):
            return typer.main.get_group(found)
        alone = typer.Typer(add_completion=False, rich_markup_mode=None)
        alone.command(cmd_name)(found)
        return typer.main.get_command(alone)

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for heading, names in GROUPS.items():
            with formatter.section(heading):
                formatter.write_dl([(f"{name:<7}", _summary(name)) for name in names.split()])


def _summary(name: str) -> str:
    found = _load(name)
    text = found.info.help if isinstance(found, typer.Typer) else found.__doc__
    return str(text).partition(". ")[0].removesuffix(".") + "."


app = typer.Typer(
    cls=_Commands,
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="Exit status: 0 done, 1 lot rejected, 2 bad input with nothing started, "
    "3 stopped before the end or verdict incomplete.",
)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib import metadata

        print(metadata.version("kelvinbench"))
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """A test bench for resistor reliability. Start with: kelvinbench demo"""
