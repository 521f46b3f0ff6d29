"""Commands for the first day on a real bench."""

import contextlib
import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kelvinbench.cli import exits, options

if TYPE_CHECKING:
    from kelvinbench.doctor.findings import Finding
    from kelvinbench.drivers.conformance import Result


def doctor(
    station: options.Station,
    lot: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="The lot on the boards, to hold each position against."),
    ] = None,
    energise: Annotated[
        bool, typer.Option("--energise", help="Also prove each load relay, at about 1 V.")
    ] = False,
    log: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The traffic log. Default: a new file in this folder."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Check a station's instruments and wiring, and say what is wrong. Exits 3 if anything is."""
    from kelvinbench.doctor.examination import examine
    from kelvinbench.doctor.log import DoctorLog, default_path
    from kelvinbench.doctor.visit import read_inputs

    inputs = read_inputs(station, lot)
    simulated = inputs.station.simulation is not None
    with DoctorLog(log or default_path(), inputs.station) as traffic:
        if not as_json:
            _say(inputs.station.name + " (SIMULATED)" * simulated)
        findings = examine(inputs, energise, traffic, (lambda _: None) if as_json else _say)
    well = all(finding.is_well for finding in findings)
    if as_json:
        report = {
            "station": inputs.station.name,
            "simulated": simulated,
            "well": well,
            "log": str(traffic.path),
            "findings": [asdict(finding) for finding in findings],
        }
        print(json.dumps(report, indent=2))
    else:
        _say(f"\nThe traffic log is {traffic.path}.\n{_summary(findings)}")
    raise typer.Exit(exits.DONE if well else exits.UNFINISHED)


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
    from kelvinbench.doctor.conforming import conform_instrument
    from kelvinbench.doctor.log import DoctorLog
    from kelvinbench.doctor.visit import read_inputs
    from kelvinbench.drivers.conformance import ENDS_SAFE
    from kelvinbench.rig import unsafe_warning

    results: list[Result] = []

    def show(result: "Result") -> None:
        results.append(result)
        outcome = result.outcome.upper() if result.outcome == "failed" else result.outcome
        _say(f"{outcome:<8} {result.role} {result.check}" + f": {result.why}" * bool(result.why))

    inputs = read_inputs(station, None)
    with DoctorLog(log, inputs.station) if log else contextlib.nullcontext() as traffic:
        conform_instrument(inputs, name, energise, traffic, _say, show)
    outcomes = [result.outcome for result in results]
    _say(", ".join(f"{outcomes.count(o)} {o}" for o in ("passed", "failed", "skipped")) + ".")
    if any(result.check == ENDS_SAFE and result.outcome != "passed" for result in results):
        _say(unsafe_warning([name]))
    raise typer.Exit(exits.UNFINISHED if "failed" in outcomes else exits.DONE)


def _say(what: object) -> None:
    from kelvinbench.cli.wording import printable

    print(printable(str(what)), flush=True)


def _summary(findings: "list[Finding]") -> str:
    statuses = [finding.status for finding in findings]
    lines = []
    if problems := statuses.count("problem"):
        lines.append(f"{problems} problem{'s' * (problems > 1)} found.")
    if left_on := dict.fromkeys(each.subject for each in findings if each.status == "on"):
        lines.append(f"LEFT ON, AND NOT MADE SAFE: {', '.join(left_on)}.")
    unchecked = " The notes say what could not be checked." * ("note" in statuses)
    return "\n".join(lines) or f"All is well.{unchecked}"
