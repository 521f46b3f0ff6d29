import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kelvinbench.cli import options

if TYPE_CHECKING:
    from kelvinbench.virtual import BenchFolder

sim = typer.Typer(help="Run a simulated bench.", no_args_is_help=True, rich_markup_mode=None)


def _a_number(value: float) -> float:
    if math.isnan(value):  # which no range refuses
        raise typer.BadParameter("is not a number.")
    return value


def _number(lowest: float, highest: float, metavar: str, text: str) -> object:
    return typer.Option(min=lowest, max=highest, metavar=metavar, help=text, callback=_a_number)


@sim.command()
def serve(
    lot: options.Lot,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The bench's folder. Serve it again to continue.")
    ],
    speed: Annotated[
        float, _number(1, 1_000_000, "N", "How many times faster than real time, at most.")
    ] = 1000,
    seed: options.Seed = None,
    plan: Annotated[
        str,
        typer.Option("--plan", metavar="PLAN", help="The plan that the ledger counts hours for."),
    ] = "life",
    faults_per_day: Annotated[
        float, _number(0, 10_000, "X", "Seeded passing faults in a day of bench time.")
    ] = 0,
    fault_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A TOML list of faults at set hours.")
    ] = None,
    timeout: Annotated[float, _number(0.05, 30, "S", "Each instrument's timeout_s.")] = 2,
    real_time: Annotated[
        bool, typer.Option("--real-time", help="Follow the wall clock, whatever a run does.")
    ] = False,
) -> None:
    """Serve a simulated bench on loopback sockets and a pty, until Ctrl-C."""
    from kelvinbench import virtual

    def announce(folder: "BenchFolder", notes: list[str]) -> None:
        pace = "in real time" if real_time else f"at up to {speed:,.10g} times real time"
        print(f"Serving a simulated bench {pace}. Its ledger is {folder.truth}.", *notes, sep="\n")
        print("Run against it, from another terminal:")
        print(f'  kelvinbench run "{plan}" --lot "{lot}" --station "{folder.station}" --out RUN')
        print("Stop it with Ctrl-C.", flush=True)

    asked = virtual.Serving(
        lot, out, plan, speed, seed, faults_per_day, fault_file, timeout, real_time
    )
    virtual.serve(asked, announce)
