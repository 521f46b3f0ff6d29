import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kelvinbench.cli import exits, options
from kelvinbench.cli.printing import say

if TYPE_CHECKING:
    from kelvinbench.doctor import Finding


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
    from kelvinbench.doctor import DoctorLog, default_path, examine, read_inputs

    inputs = read_inputs(station, lot)
    simulated = inputs.station.simulated
    with DoctorLog(log or default_path(), inputs.station) as traffic:
        if not as_json:
            say(inputs.station.name + " (SIMULATED)" * simulated)
        findings = examine(inputs, energise, traffic, (lambda _: None) if as_json else say)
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
        say(f"\nThe traffic log is {traffic.path}.\n{_summary(findings)}")
    raise typer.Exit(exits.DONE if well else exits.UNFINISHED)


def _summary(findings: "list[Finding]") -> str:
    statuses = [finding.status for finding in findings]
    lines = []
    if problems := statuses.count("problem"):
        lines.append(f"{problems} problem{'s' * (problems > 1)} found.")
    if left_on := dict.fromkeys(each.subject for each in findings if each.status == "on"):
        lines.append(f"LEFT ON, AND NOT MADE SAFE: {', '.join(left_on)}.")
    unchecked = " The notes say what could not be checked." * ("note" in statuses)
    return "\n".join(lines) or f"All is well.{unchecked}"
