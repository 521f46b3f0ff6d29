"""The options and the printed table that `fit life` and `fit drift` share."""

import json
import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Annotated, Any

import typer

from kelvinbench.data.errors import InputError

if TYPE_CHECKING:
    from kelvinbench.analysis.life.fit import Estimate, LifeFit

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


def print_json(result: Mapping[str, Any]) -> None:
    print(json.dumps(result, indent=2, allow_nan=False))


def number(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.5g}"


def condition_text(condition: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {value:g}" for name, value in condition.items())


def say(text: str) -> None:
    from kelvinbench.cli.printing.status import printable

    print(printable(text))


def show_table(headings: Iterable[str], rows: Iterable[Iterable[str]]) -> None:
    from kelvinbench.cli.printing.run import table, terminal
    from kelvinbench.cli.printing.status import printable

    made = table(*map(printable, headings), left=1)
    for column in made.columns:
        column.overflow = "fold"  # a number cut short would be a wrong number
    for row in rows:
        made.add_row(*map(printable, row))
    terminal().print(made, soft_wrap=False)


def show_estimates(heading: str, rows: "Mapping[str, Estimate]", confidence: float) -> None:
    level = f"{100 * confidence:g} %"
    show_table(
        (heading, "Estimate", f"Lower {level}", f"Upper {level}"),
        ((name, *map(number, estimate)) for name, estimate in rows.items()),
    )


def stress_label(column: str, model: str) -> str:
    return f"{column} ({'Ea, eV' if model == 'arrhenius' else model})"


def show_b_lives(fit: Any, use: Mapping[str, float], confidence: float) -> None:
    """For any fit that has `b_life`."""
    from kelvinbench.analysis.life.fit import B_LIVES

    lives = {name.upper(): fit.b_life(fraction) for name, fraction in B_LIVES.items()}
    if any(value is not None for life in lives.values() for value in life):
        show_estimates(f"Life at {condition_text(use)}" if use else "Life", lives, confidence)


def show_life_fit(fit: "LifeFit") -> None:
    say(f"{fit.dist.capitalize()} fit: {fit.units:,} units, {fit.failures:,} failed.")
    if not fit.converged:
        say(f"No estimate. {fit.problem}")
        return
    say(f"Log-likelihood {fit.loglik:.4f}, AIC {fit.aic:.2f}.")
    rows = {"Intercept": fit.coefficient(None)}
    rows |= {stress_label(*term): fit.coefficient(term[0]) for term in fit.stress.items()}
    if fit.dist != "exponential":
        rows["Sigma"] = fit.sigma_bounds
    if fit.dist == "weibull":
        rows["Shape"] = fit.shape
    if not fit.stress:
        rows[{"weibull": "Scale", "lognormal": "Median"}.get(fit.dist, "Mean")] = fit.scale()
    show_estimates("Parameter", rows, fit.confidence)
    show_b_lives(fit, fit.use, fit.confidence)
    for note in fit.notes:
        say(f"Note: {note}")
