"""Prints numbers, estimates and life fits."""

import json
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from kelvinbench.cli.printing import printable, say, table, terminal

if TYPE_CHECKING:
    from kelvinbench.analysis.life import Estimate, LifeFit


def print_json(result: Mapping[str, Any]) -> None:
    print(json.dumps(result, indent=2, allow_nan=False))


def number(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.5g}"


def condition_text(condition: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {value:g}" for name, value in condition.items())


def show_table(headings: Iterable[str], rows: Iterable[Iterable[str]]) -> None:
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
    from kelvinbench.analysis.life import B_LIVES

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
