"""Prints a mission's answers."""

import math
import textwrap
from collections.abc import Callable, Mapping

from kelvinbench.analysis.life import Estimate
from kelvinbench.analysis.mission.assessment import AtEnergy, Mission, Tested
from kelvinbench.analysis.mission.baz import BazResult
from kelvinbench.analysis.mission.burn_in import BurnIn
from kelvinbench.analysis.mission.constants import HOURS_A_YEAR
from kelvinbench.analysis.mission.demonstration import Demonstration
from kelvinbench.analysis.mission.lives import Lives
from kelvinbench.analysis.mission.solder import SolderLife
from kelvinbench.analysis.mission.wear_out import WearOut
from kelvinbench.cli.printing import say
from kelvinbench.cli.printing.figures import show_table

WIDTH = 80


def show_mission(found: Mission) -> None:
    _tell(found.title + " (SIMULATED)" * bool(found.test and found.test.simulated))
    if found.test:
        _show_test(found.test)
    if found.phases:
        _show_phases(found)
    if found.life:
        what = "Random failure (open or short)" if found.drift else "On the mission"
        _show_lives(what, found.life, found)
    if found.drift:
        _show_drift(found.drift, found)
    if found.demonstration:
        _show_demonstration(found.demonstration, found.drift is not None)
    if found.energy_range:
        _show_energy_range(found)
    if found.baz:
        _show_baz(found.baz, found.confidence)
    if found.solder:
        _show_solder(found.solder)
    if found.burn_in:
        _show_burn_in(found.burn_in)
    for note in found.notes:
        _tell(f"Note: {note}")


def _tell(text: str) -> None:
    say(textwrap.fill(text, WIDTH, break_on_hyphens=False, break_long_words=False))


def _figure(value: float | None) -> str:
    if value is None or math.isinf(value):
        return "-" if value is None else "too far"
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.4g}"


def _chance(value: float | None) -> str:
    """With enough nines that a reliability is not shown as 1."""
    if value is None or value < 0.99:
        return _figure(value)
    return f"{value:.{2 - math.floor(math.log10(1 - value))}f}" if value < 1 - 1e-12 else ">1-1e-12"


def _cell(name: str, value: float | None) -> str:
    return _chance(value) if name.startswith("Reliab") else _figure(value)


def _percent(share: float) -> str:
    return f"{100 * share:.1f}"


def _hours(hours: float) -> str:
    years = hours / HOURS_A_YEAR
    return f"{_figure(hours)} h" + f" ({years:,.1f} years)" * (0.1 <= years < 1e6)


def _show_bounds(heading: str, rows: Mapping[str, Estimate], confidence: float) -> None:
    """Leaves out each row and column that holds no number."""
    level = f"{100 * confidence:g} %"
    rows = {name: row for name, row in rows.items() if any(end is not None for end in row)}
    used = [n for n in range(3) if any(row[n] is not None for row in rows.values())]
    headings = ("Estimate", f"Lower {level}", f"Upper {level}")
    shown = [(name, *(_cell(name, row[n]) for n in used)) for name, row in rows.items()]
    show_table((heading, *(headings[n] for n in used)), shown)


def _show_test(test: Tested) -> None:
    levels = "".join(f", {name} {level:g}" for name, level in test.condition.levels.items())
    size = f"{test.parts:,} parts for {_figure(test.hours)} h " if test.parts else ""
    source = f" From {test.run}, cell {test.cell}." if test.run else ""
    _tell(f"Test: {size}at {test.condition.temperature_c:g} °C{levels}.{source}")


def _show_phases(found: Mission) -> None:
    rows = [
        (
            phase.name,
            f"{phase.temperature_c:g}",
            _percent(phase.fraction),
            f"{phase.activation_energy_ev:.3f}",
            _figure(phase.acceleration_factor),
            _percent(phase.damage_share),
        )
        for phase in found.phases
    ]
    show_table(("Phase", "°C", "Time, %", "Ea, eV", "Factor", "Damage, %"), rows)
    _tell(f"Acceleration factor: {_figure(found.acceleration_factor)}.")


def _show_lives(what: str, life: Lives, found: Mission) -> None:
    _tell(
        f"{what}: B10 is at least {_hours(life.b10_hours.lower or 0)}, at "
        f"{100 * found.confidence:g} % confidence, from {life.failures:,} failed and an assumed "
        f"Weibull shape of {life.shape:g}."
    )
    rows = {"B1, h": life.b1_hours, "B10, h": life.b10_hours, "B50, h": life.b50_hours}
    rows["FIT" if life.shape == 1 else "Mean FIT"] = life.fit
    rows[f"Reliability at {_figure(found.mission_hours)} h"] = life.reliability
    _show_bounds("", rows, found.confidence)


def _show_drift(drift: WearOut, found: Mission) -> None:
    what = f"Wear-out (drift past ±{drift.limit_percent:.4g} %"
    _show_lives(f"{what}, factor {_figure(drift.acceleration_factor)})", drift.counted, found)
    if drift.no_projection:
        _tell(drift.no_projection + "\n")
        return
    _tell("Taking the drift on to that limit, the path decides the answer:")
    rows = {p.path + " (predicts badly)" * (not p.plausible): p.b10_hours for p in drift.projected}
    _show_bounds("Mission B10, h", rows, found.confidence)


def _show_demonstration(shown: Demonstration, from_run: bool) -> None:
    allowed = f"at most {shown.failures:,} failed" if shown.failures else "no failure"
    _tell(
        f"To show {shown.target} at {100 * shown.confidence:g} % confidence, test "
        f"{_figure(shown.parts)} parts for {_figure(shown.hours)} h with {allowed}."
    )
    if shown.already_shown is not None:
        verdict = "already shows it" if shown.already_shown else "does not show it"
        _tell(f"The test above {verdict}{' for random failure' * from_run}.")
    if shown.alternatives:
        rows = [(f"{trial.parts:,}", _figure(trial.hours)) for trial in shown.alternatives]
        show_table(("Or parts", "for hours"), rows)


def _show_energy_range(found: Mission) -> None:
    _tell("The activation energy is assumed. Over the range that handbooks use:")
    columns: dict[str, Callable[[AtEnergy], float | None]] = {
        "Factor": lambda at: at.acceleration_factor,
        "B10, h ≥": lambda at: at.b10_hours,
        "FIT ≤": lambda at: at.fit,
        "Reliability ≥": lambda at: at.reliability,
        "Drift B10 ≥": lambda at: at.drift_b10_hours,
        "Projected ≥": lambda at: at.projected_drift_b10_hours,
        "Test parts": lambda at: at.demonstration.parts if at.demonstration else None,
        "Test hours": lambda at: at.demonstration.hours if at.demonstration else None,
    }
    names = [name for name, value in columns.items() if value(found.energy_range[0]) is not None]
    for some in [names] if len(names) <= 6 else [names[:4], names[4:]]:
        rows = [
            (f"{at.activation_energy_ev:g}", *(_cell(name, columns[name](at)) for name in some))
            for at in found.energy_range
        ]
        show_table(("Ea, eV", *some), rows)


def _show_baz(baz: BazResult, confidence: float) -> None:
    rows = {"Rate constant γ, /h": Estimate(baz.rate_per_hour)}
    rows["Activation energy U0, eV"] = baz.activation_energy_ev
    rows |= {f"Factor of {name}, eV": factor for name, factor in baz.factors_ev.items()}
    rows[f"MTTF at {_figure(baz.temperature_c)} °C, h"] = baz.mttf_hours
    rows[f"Hours to a survival of {baz.survival}"] = baz.hours_to_survival
    rows[f"Hottest for {_figure(baz.hours)} h, °C"] = baz.hottest_c
    rows[f"Likeliest worst of {_figure(baz.cycles)} cycles, ×"] = Estimate(baz.worst_cycle_factor)
    rows["Hours to that survival at the worst"] = baz.hours_at_worst_cycle
    _show_bounds("BAZ", rows, confidence)
    if baz.energy_range:
        _tell("The activation energy is assumed. Over the range that handbooks use, with γ held:")
        shown = [
            map(_figure, (at.activation_energy_ev, at.hours_to_survival, at.hottest_c))
            for at in baz.energy_range
        ]
        show_table(("U0, eV", "Hours to the survival", "Hottest, °C"), shown)
    for note in baz.notes:
        _tell(f"Note: {note}")


def _show_solder(solder: SolderLife) -> None:
    _tell(f"Solder joints, by {solder.model} ({solder.life}): {_hours(solder.hours)}.")
    if solder.mission_damage is not None:
        _tell(f"The mission uses {_figure(100 * solder.mission_damage)} % of that.")
    if solder.reliability_lower is not None:
        _tell(f"Their reliability is at least {_chance(solder.reliability_lower)}.")
    rows = []
    for kind in solder.cycles:
        figures = map(_figure, (kind.cycles_per_day, kind.acceleration_factor, kind.cycles))
        rows.append((kind.name, *figures, _percent(kind.damage_share)))
    show_table(("Cycle", "A day", "Factor", "Life alone, cycles", "Damage, %"), rows)


def _show_burn_in(early: BurnIn) -> None:
    _tell(
        f"Burn-in: {early.failures:,} of {early.parts:,} parts failed in "
        f"{_figure(early.test_hours)} h. {early.advice}"
    )
    rows = {
        "Chance of failures this early at a constant rate": early.p_value,
        "Weak parts' rate, /h": early.weak_rate_per_hour,
        "Sound parts' rate, /h": early.sound_rate_per_hour,
        "Initial slope of the rate, /h²": early.initial_slope_per_hour2,
    }
    if early.p_value is not None:
        shown = ((name, f"{value:.2g}") for name, value in rows.items() if value is not None)
        show_table(("At the conditions of that test", ""), shown)
