from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kelvinbench.cli import exits, options
from kelvinbench.cli.printing import figures, say
from kelvinbench.cli.printing.figures import condition_text, number, show_estimates, show_table

if TYPE_CHECKING:
    from kelvinbench.analysis.life.curve import LifeCurve
    from kelvinbench.analysis.life.mixture import MixtureFit
    from kelvinbench.analysis.life.study import LifeStudy

_MOST_STEPS_SHOWN = 40


def life(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A table: time, and status, count, stresses.")
    ],
    dist: Annotated[
        str, typer.Option(metavar="NAME", help="weibull, lognormal, exponential or kaplan-meier.")
    ] = "weibull",
    stress: options.Stress = None,
    use: options.Use = None,
    confidence: options.Confidence = 0.95,
    model: Annotated[
        str, typer.Option(metavar="NAME", help="single, limited-failure or two-population.")
    ] = "single",
    bound_shape: Annotated[
        float | None,
        typer.Option(metavar="B", help="Also give the zero-failure bound, for this Weibull shape."),
    ] = None,
    residuals: Annotated[
        bool, typer.Option("--residuals", help="Also give each row's Cox-Snell residual.")
    ] = False,
    sheet: options.Sheet = None,
    encoding: options.Encoding = None,
    as_json: options.Json = False,
) -> None:
    """Fit a life distribution to failure times. Exits 3 if the data support no estimate."""
    from kelvinbench.analysis.life.file import read_life_file
    from kelvinbench.analysis.life.study import study_life

    terms, condition = options.parse_stress(stress), options.parse_use(use)
    data = read_life_file(file, terms, sheet, encoding)
    units, notes = data.attrs["units"], data.attrs["notes"]
    data.attrs = {}
    condition, converted = options.use_in_celsius(condition, terms, units)
    notes += converted
    study = study_life(
        data, dist.lower(), terms, condition, confidence, model.lower(), bound_shape, residuals
    )
    if as_json:
        result = study.to_json()
        result["notes"] += notes
        figures.print_json(result)
    else:
        _show(study)
        for note in notes:
            say(f"Note: {note}")
    raise typer.Exit(exits.DONE if study.fit.converged else exits.UNFINISHED)


def _show(study: "LifeStudy") -> None:
    from kelvinbench.analysis.life import B_LIVES, LifeFit
    from kelvinbench.analysis.life.curve import LifeCurve

    found = study.fit
    if isinstance(found, LifeFit):
        figures.show_life_fit(found)
    else:
        if isinstance(found, LifeCurve):
            _show_curve(found)
        else:
            _show_mixture(found)
        for note in found.notes:
            say(f"Note: {note}")
        if not found.converged:
            say(f"No estimate. {found.problem}")
    if study.factors:
        factors = {condition_text(at): factor for at, factor in study.factors}
        show_estimates("Acceleration factor at", factors, found.confidence)
    if test := study.shape_test:
        if test.p_value is None:
            say(f"Common shape: not tested. {test.problem}")
        else:
            tested = sum(cell.problem is None for cell in test.cells)
            differ = "The shapes differ: doubt this fit." * (test.p_value < 1 - found.confidence)
            say(
                f"Common shape across {tested} of {len(test.cells)} cells: chi-squared "
                f"{test.statistic:.2f}, p = {test.p_value:.2g}. {differ or 'No difference shown.'}"
            )
    if study.bounds:
        say(
            f"Zero-failure bound, assuming a Weibull shape of {study.bounds[0][1].shape:g} "
            f"(--bound-shape). With {100 * found.confidence:g} % confidence, life is at least:"
        )
        tested_at = []
        for at, bound in study.bounds:
            values = (bound.failures, bound.scale, *map(bound.b_life, B_LIVES.values()))
            tested_at.append([condition_text(at) or "the test's condition", *map(number, values)])
        show_table(("Tested at", "Failed", "Scale", *map(str.upper, B_LIVES)), tested_at)
    if study.residuals is not None:
        rows = study.residuals[["status", "count", "time"]].itertuples(name=None)
        show_table(
            ("Row", "Status", "Count", "Cox-Snell residual"),
            ((str(row), status, str(count), number(hazard)) for row, status, count, hazard in rows),
        )


def _show_curve(curve: "LifeCurve") -> None:
    say(f"{curve.method.title()} estimate: {curve.units:,} units, {curve.failures:,} failed.")
    if not curve.converged:
        return
    stride = -(-len(curve.steps) // _MOST_STEPS_SHOWN)
    steps = curve.steps[::-stride][::-1]
    show_table(("Time", "Fraction failed", "Lower", "Upper"), (map(number, s) for s in steps))
    if stride > 1:
        say(f"One step in {stride} is shown; --json has them all.")
    figures.show_b_lives(curve, {}, curve.confidence)


def _show_mixture(mixture: "MixtureFit") -> None:
    single = mixture.single
    say(
        f"{single.dist.capitalize()} {mixture.model} fit: "
        f"{single.units:,} units, {single.failures:,} failed."
    )
    if not mixture.converged:
        return
    say(f"Log-likelihood {mixture.loglik:.4f}, AIC {mixture.aic:.2f} (single: {single.aic:.2f}).")
    names = ("Early", "Late") if mixture.model == "two-population" else ("Failing",)
    rows = {
        f"{name} {parameter}": estimate
        for name, population in zip(names, mixture.populations, strict=True)
        for parameter, estimate in population._asdict().items()
    }
    for column, model in single.stress.items():
        rows[figures.stress_label(column, model)] = mixture.coefficient(column)
    show_estimates("Parameter", rows, single.confidence)
    figures.show_b_lives(mixture, single.use, single.confidence)
