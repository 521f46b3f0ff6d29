import contextlib
from pathlib import Path
from typing import Annotated

import typer

from kelvinbench.cli import exits, options
from kelvinbench.cli.printing import say


def conform(
    name: Annotated[
        str, typer.Argument(metavar="NAME", help="The instrument's name in the station file.")
    ],
    station: options.Station,
    energise: Annotated[
        bool,
        typer.Option("--energise", help="Also switch outputs and relays, and change set points."),
    ] = False,
    log: Annotated[Path | None, typer.Option(metavar="FILE", help="Save the traffic.")] = None,
) -> None:
    """Check a driver against its role's contract. Exits 3 if it fails."""
    from kelvinbench.doctor import DoctorLog, conform_instrument, read_inputs
    from kelvinbench.drivers.conformance import ENDS_SAFE, Result
    from kelvinbench.station import unsafe_warning

    results: list[Result] = []

    def show(result: Result) -> None:
        results.append(result)
        outcome = result.outcome.upper() if result.outcome == "failed" else result.outcome
        say(f"{outcome:<8} {result.role} {result.check}" + f": {result.why}" * bool(result.why))

    inputs = read_inputs(station, None)
    with DoctorLog(log, inputs.station) if log else contextlib.nullcontext() as traffic:
        conform_instrument(inputs, name, energise, traffic, say, show)
    outcomes = [result.outcome for result in results]
    say(", ".join(f"{outcomes.count(o)} {o}" for o in ("passed", "failed", "skipped")) + ".")
    if any(result.check == ENDS_SAFE and result.outcome != "passed" for result in results):
        say(unsafe_warning([name]))
    raise typer.Exit(exits.UNFINISHED if "failed" in outcomes else exits.DONE)
