"""Arguments and options that several commands take, and how they are read."""

import getpass
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from kelvinbench.data.errors import InputError

Plan = Annotated[
    str,
    typer.Argument(
        metavar="PLAN", help="A plan file, or a shipped plan's name such as screening or life."
    ),
]
Lot = Annotated[
    str, typer.Option(metavar="FILE", help="A lot file, or an example: group-a to group-i.")
]
Station = Annotated[
    str, typer.Option(metavar="FILE", help="A station file, or sim for a simulated bench.")
]
Run = Annotated[Path, typer.Argument(metavar="RUN", help="The run's folder.")]
NewRun = Annotated[Path, typer.Option(metavar="RUN", help="A new folder for the run.")]
FromRun = Annotated[
    Path | None,
    typer.Option("--from", metavar="RUN", help="Draw the parts from this run's survivors."),
]
TcrFrom = Annotated[
    Path | None,
    typer.Option(metavar="RUN", help="Also store readings corrected by this tcr run's slopes."),
]
Operator = Annotated[
    str | None, typer.Option(metavar="NAME", help="Who you are. Default: your login name.")
]
Seed = Annotated[
    int | None,
    typer.Option(
        min=0, max=2**63 - 1, metavar="N", help="Seeds the drawing of samples, and the simulator."
    ),
]
Override = Annotated[
    str | None,
    typer.Option(metavar="REASON", help="Go ahead despite an objection. The record keeps this."),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON alone.")]
Reason = Annotated[str, typer.Option(metavar="TEXT", help="Why, for the record.")]
NewStation = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="A corrected station file, in place of the recorded one."),
]
WorkspaceDir = Annotated[
    Path,
    typer.Option("--dir", metavar="WORKSPACE", help="The folder that the service looks after."),
]
PICTURES = (".png", ".svg", ".pdf")
Plot = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Also draw it, as .png, .svg or .pdf.")
]
Dist = Annotated[
    str, typer.Option(metavar="NAME", help="The distribution: weibull, lognormal or exponential.")
]
Stress = Annotated[
    list[str] | None,
    typer.Option(
        metavar="COLUMN:MODEL",
        help="A stress, and its model: arrhenius (°C), power, exponential or reciprocal. "
        "May be repeated.",
    ),
]
Use = Annotated[
    list[str] | None,
    typer.Option(metavar="COLUMN=VALUE", help="The use condition. Give one for each stress."),
]
Confidence = Annotated[
    float, typer.Option(metavar="FRACTION", help="The confidence of the two-sided bounds.")
]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="Which sheet of a workbook.")]
Encoding = Annotated[
    str | None, typer.Option(metavar="NAME", help="The file's code page, such as cp1251.")
]


def operator_name(given: str | None) -> str:
    if given and given.strip():
        return given.strip()
    try:
        return getpass.getuser()
    except (OSError, KeyError, ImportError):
        return "unknown"


def require_picture(plot: Path | None) -> None:
    if plot and plot.suffix.lower() not in PICTURES:
        raise InputError(f"--plot {plot}: is no known format. End it in .png, .svg or .pdf.")


def save_picture(figure: Any, plot: Path, dpi: int = 150) -> None:
    try:
        figure.savefig(plot, dpi=dpi)
    except OSError as error:
        raise InputError(f"--plot {plot}: {error.strerror}. Choose another place.") from None


def parse_stress(given: Iterable[str] | None) -> dict[str, str]:
    from kelvinbench.analysis.life.stress import check_stress

    pairs = _pairs(given, "--stress", ":", "COLUMN:MODEL, such as temperature_c:arrhenius")
    stress = {column: model.lower() for column, model in pairs.items()}
    check_stress(stress)
    return stress


def parse_use(given: Iterable[str] | None) -> dict[str, float]:
    use = {}
    for column, text in _pairs(given, "--use", "=", "COLUMN=VALUE, such as voltage=20").items():
        try:
            use[column] = float(text)
        except ValueError:
            use[column] = math.nan
        if not math.isfinite(use[column]):
            raise InputError(f"--use {column}: '{text}' is not a number. Give one with no unit.")
    return use


def use_in_celsius(
    use: Mapping[str, float], stress: Mapping[str, str], units: Mapping[str, str]
) -> tuple[dict[str, float], list[str]]:
    """A use temperature is in its heading's unit, which the reader has turned to °C. With notes."""
    from kelvinbench.data.files.cells import Notation

    converted, notes = dict(use), []
    for column, value in use.items():
        if stress.get(column) == "arrhenius" and column in units:
            try:
                celsius = Notation(decimal_mark=".", unit=units[column]).celsius(repr(value))
            except ValueError as error:
                raise InputError(f"--use {column}: '{value:g}' {error}") from None
            if celsius != value:
                converted[column] = celsius
                notes.append(
                    f"{column} is shown in °C: its use value of {value:g} {units[column]} "
                    f"is {celsius:g} °C."
                )
    return converted, notes


def _pairs(given: Iterable[str] | None, option: str, mark: str, form: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in given or ():
        column, _, value = (part.strip() for part in text.rpartition(mark))
        if not column or not value:
            raise InputError(f"{option} '{text}' is not complete. Write {form}.")
        if column in pairs:
            raise InputError(f"{option} names {column} twice. Give each column once.")
        pairs[column] = value
    return pairs
