from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kelvinbench.cli import exits, options
from kelvinbench.cli.printing.figures import print_json
from kelvinbench.data.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_OVEN = [f"{a} {b}" for a in ("stress", "test", "oven", "chamber") for b in ("temperature", "temp")]


def models(
    source: Annotated[
        Path,
        typer.Argument(
            metavar="FILE-or-RUN",
            help="A run, or a table of serial, hours, shift_ppm (or shift_percent, or ohms), "
            "temperature_c, and any power_fraction and duty.",
        ),
    ],
    model: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="single-mechanism, competing-mechanisms, kuehl, linear-doubling or "
            "linear-arrhenius. Default: all.",
        ),
    ] = None,
    hold: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="Hold a parameter, as in ea=0.7.")
    ] = None,
    value_unit: Annotated[
        str | None,
        typer.Option(metavar="UNIT", help="ppm, percent or ohms, for a column named value."),
    ] = None,
    sheet: options.Sheet = None,
    encoding: options.Encoding = None,
    as_json: options.Json = False,
) -> None:
    """Fit drift against time, temperature and load. Exits 3 if no model converges."""
    from kelvinbench.analysis.drift.model_fit import fit, fit_all

    held = _held(hold or [])
    is_run = source.is_dir() or source.suffix == ".h5"
    frame, notes = _of_run(source) if is_run else _of_file(source, value_unit, sheet, encoding)
    try:
        fits = (fit(frame, model, held),) if model else fit_all(frame, held)
    except InputError as error:
        raise InputError(*(f"{source}: {problem}" for problem in error.problems)) from None
    if as_json:
        print_json({"notes": notes, "models": [each.to_json() for each in fits]})
    else:
        print("\n\n".join([*notes, *("\n".join(each.lines()) for each in fits)]))
    if not any(each.converged for each in fits):
        raise typer.Exit(exits.UNFINISHED)


def _held(texts: list[str]) -> dict[str, float]:
    held = {}
    for text in texts:
        name, _, value = (piece.strip().lower() for piece in text.partition("="))
        if name in held:
            raise InputError(f"--hold gives {name} twice. Keep one.")
        try:
            held[name] = float(value)
        except ValueError:
            raise InputError(f"--hold {text}: give NAME=NUMBER, as in ea=0.7.") from None
    return held


def _of_run(path: Path) -> tuple["pd.DataFrame", list[str]]:
    from kelvinbench.analysis.lot import shift
    from kelvinbench.data.record.frames import load

    run = load(path)
    shifts = shift.shifts(run)
    frame = shift.with_conditions(run, shifts)
    if frame.empty:
        raise InputError(
            f"{path}: no cell has readings from a soak at one condition. Use a life run."
        )
    notes = ["These readings are simulated."] if run.attributes["simulated"] else []
    if left_out := sorted(set(shifts.cell) - set(frame.cell)):
        notes.append(f"Left out, for want of one known soak condition: {', '.join(left_out)}.")
    if failed := shifts.serial[shifts.status.isin(shift.FAILED)].nunique():
        notes.append(f"Parts that went open or short ({failed}) count only until they did.")
    if run.attributes.get("from_run"):
        notes.append("The parts come from an earlier run. Any ageing there biases n1 upwards.")
    quiet = [verdict for verdict in shift.noise(run, shifts) if verdict.above_noise is False]
    return frame, notes + [f"Cell {verdict.cell}: {verdict.message}" for verdict in quiet]


def _of_file(
    path: Path, value_unit: str | None, sheet: str | None, encoding: str | None
) -> tuple["pd.DataFrame", list[str]]:
    from kelvinbench.data.files.table import SERIAL, Column, read_table
    from kelvinbench.data.record.records import Status

    if value_unit not in (None, "ppm", "percent", "ohms"):
        raise InputError(f"--value-unit {value_unit}: use ppm, percent or ohms.")
    values = {
        "ppm": Column("shift_ppm", ("drift_ppm",), "number", False, units=("ppm",)),
        "percent": Column("shift_percent", ("drift_percent",), "number", False, units=("%",)),
        "ohms": Column("resistance_ohm", ("ohms", "resistance"), "ohms", False),
    }
    if value_unit:
        like = values[value_unit]
        values = {value_unit: Column(like.name, ("value",), like.kind, False, units=like.units)}
    columns = [
        SERIAL,
        Column("hours", ("stress_hours", "time"), "hours"),
        Column("stress_temperature_c", _OVEN, "celsius", required=False, blank_ok=False),
        Column("temperature_c", ("temperature", "temp"), "celsius", required=False),
        Column("load_percent", kind="number", required=False, units=("%",)),
        Column("status", required=False),
        Column("power_fraction", kind="number", required=False),
        Column("duty", kind="number", required=False),
        *values.values(),
    ]
    frame = read_table(path, columns, sheet=sheet, encoding=encoding)
    notes = list(frame.attrs["notes"])
    frame = _with_stresses(path, frame, notes)
    unit = next((unit for unit, column in values.items() if column.name in frame), None)
    if unit is None:
        raise InputError(
            f"{path}: there is no column shift_ppm, shift_percent or ohms. Add one, or give "
            "--value-unit for a column named value."
        )
    if "status" in frame:
        status = frame.status.str.lower()
        frame.loc[status.isin(set(Status) - {Status.OK}), values[unit].name] = float("nan")
        frame = frame[status != Status.SUPERSEDED]
    if unit == "ohms":
        ppm = _shift_from_ohms(path, frame)
    else:
        ppm = frame.shift_ppm if unit == "ppm" else frame.shift_percent * 1e4
    if missing := int(ppm.isna().sum()):
        notes.append(f"Left out as blank, open or short: {missing} of {len(ppm)} readings.")
    return frame.assign(shift_ppm=ppm), notes


def _with_stresses(path: Path, frame: "pd.DataFrame", notes: list[str]) -> "pd.DataFrame":
    """Beside a stress temperature, as in an export, `temperature_c` is the room's."""
    if "stress_temperature_c" in frame:
        frame = frame.assign(temperature_c=frame.stress_temperature_c)
    elif "temperature_c" not in frame:
        raise InputError(f"{path}: no column is headed 'temperature_c'. Add the oven's.")
    elif len(blank := frame.row[frame.temperature_c.isna()]):
        raise InputError(f"{path}: row {blank.iloc[0]}: the temperature is empty. Fill it in.")
    elif frame.temperature_c.between(15, 35).all():
        notes.append(
            "The temperatures look like a room's, but were taken as the stress. If the parts "
            "were in an oven, add a column stress_temperature_c."
        )
    if "load_percent" in frame and "power_fraction" not in frame:
        frame = frame.assign(power_fraction=frame.load_percent / 100)
    return frame


def _shift_from_ohms(path: Path, frame: "pd.DataFrame") -> "pd.Series":
    ohms = frame.resistance_ohm.where(frame.resistance_ohm.between(0, float("inf"), "neither"))
    first = frame[(frame.hours == 0) & ohms.notna()]
    for rows, cause in (
        (first[first.serial.duplicated()], "has two readings at 0 h. Keep one"),
        (frame[ohms.notna() & ~frame.serial.isin(first.serial)], "has no reading at 0 h. Add one"),
    ):
        if len(rows):
            raise InputError(f"{path}: row {rows.row.iloc[0]}: part {rows.serial.iloc[0]} {cause}.")
    return (ohms / frame.serial.map(first.set_index("serial").resistance_ohm) - 1) * 1e6
