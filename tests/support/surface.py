"""What a program can rely on: commands and flags, routes, and Python names."""

import inspect
import pkgutil

import typer

from kelvinbench.cli.app import app
from kelvinbench.console.app import make_app
from kelvinbench.console.operations import Console
from kelvinbench.service.workspace import Workspace


def commands(group=None, path="kelvinbench"):
    """By command: its arguments in order, and its flags. A star marks one that is required."""
    command = group or typer.main.get_command(app)
    found = {path: [name + "*" * p.required for p in command.params for name in _spellings(p)]}
    for name in command.list_commands(None) if hasattr(command, "list_commands") else ():
        found |= commands(command.get_command(None, name), f"{path} {name}")
    return found


def _spellings(parameter):
    if parameter.param_type_name == "argument":
        return [parameter.name.upper()]
    return parameter.opts + parameter.secondary_opts


def routes(folder):
    def walk(routes):
        for route in routes:
            if inner := getattr(route, "original_router", None):
                yield from walk(inner.routes)
            for method in getattr(route, "methods", ()):
                yield f"{method} {route.path}"

    return sorted(walk(make_app(Console(Workspace(folder))).routes))


def arguments(name):
    """Of `module:name`, in order. A star marks one that is required."""
    found = pkgutil.resolve_name(name)
    if not inspect.isfunction(found.__init__ if isinstance(found, type) else found):
        return []
    parameters = [
        p for p in inspect.signature(found).parameters.values() if "VAR" not in p.kind.name
    ]
    return [p.name + "*" * (p.default is p.empty) for p in parameters if p.name[0] != "_"]
