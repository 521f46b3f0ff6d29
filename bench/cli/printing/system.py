"""What `system` prints."""

from collections.abc import Sequence

from kelvinbench.analysis.systems import SystemResult
from kelvinbench.cli.printing import say
from kelvinbench.cli.printing.figures import number, show_table

_SEVERITIES = {1: "catastrophic", 2: "critical", 3: "marginal", 4: "minor"}


def show_system(result: SystemResult, top: int) -> None:
    say(f"{result.name}: {result.kind}, {result.method}, over {result.mission_hours:,.10g} h.")
    show_table(("Figure", "Value"), _figures(result))
    if check := result.monte_carlo:
        verdict = {True: " It agrees.", False: " IT DISAGREES.", None: ""}[check.agrees]
        say(f"Monte Carlo, {check.trials:,} trials, seed {check.seed}, ± one standard error:")
        if check.mttf_hours is not None and check.mttf_standard_error is not None:
            error = number(float(f"{check.mttf_standard_error:.2g}"))
            say(f"  MTTF {number(check.mttf_hours)} ± {error} h")
        failed = round((1 - check.reliability) * check.trials)
        say(f"  {failed:,} failed within the mission.{verdict}")
    repaired = ("Downtime",) * bool(result.availability)
    elements = [
        (
            *(x.name, x.life, _short(x.unreliability), _short(x.birnbaum)),
            *(_percent(x.criticality), *[_percent(x.downtime_share) for _ in repaired]),
        )
        for x in result.elements
    ]
    _ranked(("Element", "Life", "Failed", "Birnbaum", "Criticality", *repaired), elements, top)
    cuts = [(", ".join(cut.elements), _short(cut.probability)) for cut in result.cut_sets]
    _ranked(("Minimal cut set", "Probability"), cuts, top)
    states = [
        (x.name, "down" if x.down else "up", _chance(x.at_mission_end), _chance(x.long_run))
        for x in result.states
    ]
    _ranked(("State", "System", "At the mission's end", "In the long run"), states, len(states))
    modes = [
        (
            f"{x.part}: {x.mode}" + (f" ({x.effect})" if x.effect else ""),
            _SEVERITIES[x.severity],
            *map(_short, (x.share, x.effect_probability, x.criticality)),
        )
        for x in result.fmeca
    ]
    _ranked(("Failure mode", "Severity", "Share", "Effect chance", "Criticality"), modes, top)
    for note in result.notes:
        say(f"Note: {note}")


def _figures(result: SystemResult) -> list[tuple[str, str]]:
    rows = [
        ("MTTF, h", number(result.mttf_hours)),
        ("Reliability over the mission", _chance(result.reliability)),
        ("Chance of failure", number(result.unreliability)),
    ]
    if long_run := result.availability:
        rows += [
            ("Availability", _chance(long_run.availability)),
            ("Unavailability", number(long_run.unavailability)),
            ("Downtime, minutes a year", number(long_run.downtime_minutes_a_year)),
            ("Outages a year", number(long_run.outages_a_year)),
            ("Mean time up, h", number(long_run.mean_up_hours)),
            ("Mean time down, h", number(long_run.mean_down_hours)),
        ]
    if result.first_order_unavailability is not None:
        rows.append(("Unavailability to first order", number(result.first_order_unavailability)))
    return rows


def _ranked(headings: tuple[str, ...], rows: Sequence[tuple[str, ...]], top: int) -> None:
    if rows:
        say("")
        show_table(headings, rows[:top])
    if len(rows) > top:
        say(f"... and {len(rows) - top:,} more: see --top or --json.")


def _chance(value: float) -> str:
    return f"{value:.10f}" if value > 0.999 else f"{value:.6g}"


def _short(value: float) -> str:
    return f"{value:.3g}"


def _percent(value: float | None) -> str:
    return "-" if value is None else f"{100 * value:.1f} %"
