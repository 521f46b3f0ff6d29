import itertools
import subprocess
import sys
from pathlib import Path
from typing import Annotated

import typer

from kelvinbench.cli import exits, options
from kelvinbench.cli.report import report

_DEMO_LOT = "group-e"
_DEMO_FOLDER = "kelvinbench-demo"


def demo(
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help=f"Where the two runs go. Default: {_DEMO_FOLDER}."),
    ] = None,
    seed: options.Seed = None,
) -> None:
    """Screen, life-test and report on a simulated lot."""
    from kelvinbench.cli.printing.live import run_and_show
    from kelvinbench.data.record import RunFolder
    from kelvinbench.launch import prepare

    if out is None:
        numbered = (Path(f"{_DEMO_FOLDER}-{number}") for number in itertools.count(2))
        out = next(p for p in itertools.chain([Path(_DEMO_FOLDER)], numbered) if not p.exists())
    screening, life = out / "screening", out / "life"
    RunFolder(life).require_unused()
    status = run_and_show(prepare("screening", _DEMO_LOT, "sim", seed=seed), screening, "demo")
    # The first report is written on another core while the life test runs.
    command = [sys.executable, "-P", "-m", "kelvinbench", "report", "--", str(screening)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, errors="replace") as first:
        if status == exits.DONE:
            status = run_and_show(prepare("life", _DEMO_LOT, "sim", screening), life, "demo")
        print(first.communicate()[0], end="")
    if RunFolder(life).journal.exists():
        report([life])
    raise typer.Exit(status)
