from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kelvinbench.cli import options
from kelvinbench.cli.printing import printable
from kelvinbench.cli.printing.figures import print_json
from kelvinbench.data.errors import InputError

if TYPE_CHECKING:
    from kelvinbench.analysis.mission import Mission


def mission(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A mission file.")],
    as_json: options.Json = False,
    plot: options.Plot = None,
    write_plan: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the test for the file's target as a new plan."),
    ] = None,
) -> None:
    """Carry a test result to a mission: acceleration, life, FIT and reliability."""
    from kelvinbench.analysis.mission import assess
    from kelvinbench.cli.printing.mission import show_mission

    if plot and plot.suffix.lower() not in options.PICTURES:
        raise InputError(f"--plot {plot}: is of no known kind. End it with .png, .svg or .pdf.")
    found = assess(file)
    plan = _runnable_plan(found, file) if write_plan else ""
    if plot:
        from kelvinbench.analysis.mission.plot import mission_figure

        options.save_picture(mission_figure(found), plot)
    if write_plan:
        _write_new(write_plan, plan)
    if as_json:
        print_json(found.to_json())
    else:
        show_mission(found)
    for what, path in (("Plot", plot), ("Plan", write_plan)):
        if path:
            typer.echo(printable(f"{what}: {path}"), err=as_json)
    if write_plan and found.test and not found.test.condition.levels.get("power_fraction"):
        typer.echo("Its parts are not powered. For a load, give test.power_fraction.", err=as_json)


def _runnable_plan(found: "Mission", file: Path) -> str:
    from kelvinbench.analysis.mission import plan_text
    from kelvinbench.data.files.tomlfile import Source
    from kelvinbench.procedures.plan import Plan

    if not found.demonstration:
        raise InputError(f"{file}: target: is missing. --write-plan needs a [target] to show.")
    try:
        text = plan_text(found.demonstration)
        Source("the plan", text).parse(Plan)
    except InputError as error:
        remedy = "Change the target's parts or test_hours, or the test's conditions."
        raise InputError(f"{file}: target: no plan can run it. {remedy}", *error.problems) from None
    return text


def _write_new(path: Path, text: str) -> None:
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"--write-plan {path}: exists already. Give a new name.") from None
    except OSError as error:
        raise InputError(f"--write-plan {path}: {error.strerror}. Give another path.") from None
