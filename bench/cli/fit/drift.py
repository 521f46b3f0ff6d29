import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kelvinbench.cli import exits, options
from kelvinbench.cli.printing import figures
from kelvinbench.data.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_OHMS = ("ohms", "ohm", "resistance", "resistance_ohm", "resistance_ohms", "r")
_VALUES = ("shift", "drift", "change", "percent", "degradation", "reading", "measurement")
_STATUSES = {
    "ok": ("good", "pass"),
    "open": ("ol",),
    "short": ("shorted",),
    "skipped": ("unstable", "unconfirmed"),
    "superseded": (),
}


def drift(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            help="A table with a row a reading: serial, hours, and value or ohms. A column "
            "status may mark a reading open or short.",
        ),
    ],
    threshold: Annotated[
        float,
        typer.Option(
            metavar="X",
            help="The value at which a part has failed; for ohms, the percent change. It is "
            "signed: 1 is a rise to +1, and -1 a fall to -1.",
        ),
    ],
    path: Annotated[
        str, typer.Option(metavar="NAME", help="Each part's path: linear, power, sqrt or log.")
    ] = "linear",
    either_way: Annotated[
        bool, typer.Option("--either-way", help="A part fails at +X or at -X.")
    ] = False,
    ohms: Annotated[
        bool,
        typer.Option(
            "--ohms",
            help="The values are ohms: fit the percent change from each part's first reading. "
            "A column headed ohms or resistance needs no flag.",
        ),
    ] = False,
    without_zero: Annotated[
        bool, typer.Option("--without-zero", help="Leave the 0 h rows out of the paths.")
    ] = False,
    dist: options.Dist = "lognormal",
    stress: options.Stress = None,
    use: options.Use = None,
    confidence: options.Confidence = 0.95,
    sheet: options.Sheet = None,
    encoding: options.Encoding = None,
    as_json: options.Json = False,
) -> None:
    """Project each part's drift to a threshold, and fit a life distribution to the times."""
    from kelvinbench.analysis.drift.pseudo_times import percent_change
    from kelvinbench.analysis.drift.two_step import fit_path_life
    from kelvinbench.cli.printing import analysis

    stresses, condition = options.parse_stress(stress), options.parse_use(use)
    readings, in_ohms = _read(file, stresses, ohms, sheet, encoding)
    source, notes = readings.attrs["source"], readings.attrs["notes"]
    try:
        found = fit_path_life(
            percent_change(readings) if in_ohms else readings,
            path.lower(),
            threshold,
            dist.lower(),
            stresses,
            condition,
            confidence,
            either_way=either_way,
            with_zero=not without_zero,
        )
    except InputError as error:
        raise InputError(*(f"{source}: {problem}" for problem in error.problems)) from None
    if as_json:
        result = found.to_json()
        figures.print_json(result | {"from_ohms": in_ohms, "notes": notes + result["notes"]})
    else:
        analysis.show_path_warning(found, " % from its first reading" * in_ohms)
        figures.show_life_fit(found.life)
        analysis.show_path_details(found, notes)
    if not found.life.converged:
        raise typer.Exit(exits.UNFINISHED)


def _read(
    file: Path, stresses: Mapping[str, str], ohms: bool, sheet: str | None, encoding: str | None
) -> tuple["pd.DataFrame", bool]:
    """The readings, and whether their values are ohms."""
    from kelvinbench.data.files import cells
    from kelvinbench.data.files.table import SERIAL, Column, key, open_table, read_table, split_unit

    if taken := {"serial", "hours", "value", "status", "row", "time", "count"} & set(stresses):
        raise InputError(f"--stress: '{min(taken)}' cannot be a stress. Rename that column.")

    def columns(in_ohms: bool) -> list[Column]:
        kind = "ohms" if in_ohms else "number"
        return [
            Column("serial", [*SERIAL.aliases, "unit", "part"]),
            Column("hours", ("time", "stress_hours", "hrs", "h"), "hours"),
            Column("value", _OHMS + _VALUES, kind, blank_ok=True, units=("%", "ppm")),  # type: ignore[arg-type]
            Column("status", (), "choice", required=False, choices=_STATUSES),
            *(
                Column(name, (), "celsius" if model == "arrhenius" else "number")
                for name, model in stresses.items()
            ),
        ]

    if not ohms:
        found = open_table(file, columns(True), sheet=sheet, encoding=encoding)
        heading = found.header.at(found.places["value"].index)
        name, unit = split_unit(heading, columns(True)[2])
        ohms = cells.is_unit("ohms", unit) if unit else key(name) in map(key, _OHMS)
    table = read_table(file, columns(ohms), sheet=sheet, encoding=encoding)
    if "status" in table:
        table = table[table["status"] != "superseded"].copy()
        table.loc[table["status"] == "skipped", "value"] = math.nan
    twice = [
        f"{table.attrs['source']}: row {row.row}: part {row.serial} is read at "
        f"{row.hours:g} h twice. Keep one reading, or give each part its own serial."
        for row in table[table.duplicated(["serial", "hours"])].itertuples()
    ]
    if twice:
        raise InputError(*twice)
    if ohms:
        table.loc[table["value"] == 0, "value"] = -math.inf  # a short
    return table, ohms
