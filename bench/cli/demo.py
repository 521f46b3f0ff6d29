"""Commands that set a test up and start it."""

import datetime
import itertools
import subprocess
import sys
import time
from pathlib import Path
from typing import Annotated

import typer

from kelvinbench.cli import exits, options, reporting
from kelvinbench.data.errors import InputError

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
    from kelvinbench.cli.live import run_and_show
    from kelvinbench.data.runfolder import RunFolder
    from kelvinbench.job import prepare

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
        reporting.report([life])
    raise typer.Exit(status)


def init(folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write.")]) -> None:
    """Write commented lot, plan and station files to edit."""
    from kelvinbench import shipped

    examples, plans = shipped.examples(), shipped.plans()
    due = datetime.datetime.now(datetime.UTC).date() + datetime.timedelta(days=365)
    files = {
        "lot.toml": examples["lot"],
        "plan.toml": plans["life"],
        "station.toml": examples["station"].replace("CALIBRATION_DUE", str(due)),
    }
    files |= {f"plans/{name}.toml": text for name, text in plans.items()}
    files |= {f"lots/{name}.toml": text for name, text in shipped.lots().items()}
    files |= {f"examples/{name}": text for name, text in shipped.analysis_examples().items()}
    try:
        taken = [name for name in files if (folder / name).exists()]
        if taken:
            raise InputError(
                f"{folder / taken[0]}: exists, and is never overwritten. Name a new DIR."
            )
        for name, text in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror}). Name another.") from None
    lot, plan, station = (folder / f"{name}.toml" for name in ("lot", "plan", "station"))
    print(f"Wrote {lot}, {plan} (the life test) and {station}.")
    print("Beside them are plans/ and lots/, and examples/ for mission, predict and system.")
    print(f'Edit them, then: kelvinbench check "{plan}" --lot "{lot}" --station "{station}"')


def check(
    plan: options.Plan,
    lot: options.Lot,
    station: options.Station,
    from_run: options.FromRun = None,
    override: options.Override = None,
    tcr_from: options.TcrFrom = None,
) -> None:
    """Check that a station can run a plan, and show the timeline."""
    from kelvinbench.alerts import load_alerts
    from kelvinbench.cli.screens import show_preflight
    from kelvinbench.job import prepare
    from kelvinbench.preflight import preflight

    job = prepare(plan, lot, station, from_run, None, tcr_from)
    load_alerts(job.station, job.station_folder)
    checked = preflight(job, time.time())
    show_preflight(job, checked, override)
    checked.require_passed(override)
    print("Ready to run. No instrument was touched.")


def run(
    plan: options.Plan,
    lot: options.Lot,
    station: options.Station,
    out: Annotated[Path, typer.Option(metavar="RUN", help="A new folder for the run.")],
    from_run: options.FromRun = None,
    operator: options.Operator = None,
    seed: options.Seed = None,
    override: options.Override = None,
    tcr_from: options.TcrFrom = None,
) -> None:
    """Check a test, then run it to its verdict."""
    from kelvinbench.job import prepare

    job = prepare(plan, lot, station, from_run, seed, tcr_from)

    from kelvinbench.cli.live import run_and_show

    raise typer.Exit(run_and_show(job, out, options.operator_name(operator), override))
