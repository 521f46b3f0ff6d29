"""From a system file to its result."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from kelvinbench.analysis.systems import repair
from kelvinbench.analysis.systems.cut_sets import MOST_CUT_SETS, minimal_cut_sets
from kelvinbench.analysis.systems.file import Markov, SystemFile
from kelvinbench.analysis.systems.fmeca import rank_modes
from kelvinbench.analysis.systems.lives import FIT, Chances, Floats, mean_life
from kelvinbench.analysis.systems.markov import Chain
from kelvinbench.analysis.systems.model import Model, build_model
from kelvinbench.analysis.systems.results import Availability, CutSet, Element, State, SystemResult
from kelvinbench.analysis.systems.simulation import simulate, summarise
from kelvinbench.analysis.systems.standby import Standby
from kelvinbench.data.errors import InputError, some_of
from kelvinbench.data.files.tomlfile import Source

if TYPE_CHECKING:
    from kelvinbench.analysis.systems.exact import Solver

FEWEST_TRIALS, MOST_TRIALS = 100, 1_000_000


def analyze_system(
    path: Path | str, *, trials: int = 20_000, seed: int = 0, simulate_only: bool = False
) -> SystemResult:
    """With `trials` of 0 there is no cross-check. Raises InputError for a bad or too large file."""
    if (trials or simulate_only) and not FEWEST_TRIALS <= trials <= MOST_TRIALS:
        raise InputError(
            f"--trials is {trials}. Give {FEWEST_TRIALS} to {MOST_TRIALS:,}, or 0 to do without "
            "the cross-check of an exact result."
        )
    path = Path(path)
    file = Source.read(path).parse(SystemFile)
    try:
        if file.markov:
            if simulate_only:
                raise InputError("markov: is always solved exactly. Leave out --simulate-only.")
            result = _markov(file.markov, file.mission_hours, trials, seed)
        else:
            model = build_model(file, path.parent)
            result = (_simulated if simulate_only else _exact)(model, trials, seed)
    except InputError as error:
        raise InputError(*(f"{path}: {problem}" for problem in error.problems)) from None
    notes = list(result.notes)
    if result.mttf_hours is None:
        notes.append("The system may never fail, so it has no MTTF.")
    if result.monte_carlo and result.monte_carlo.agrees is False:
        notes.append(
            "The Monte Carlo is over 4 standard errors from the result. Try more trials: "
            "a life with a long tail needs many."
        )
    return replace(result, name=file.name or path.stem, notes=tuple(notes))


def _outline(
    kind: str, method: str, hours: float, mttf: float, chances: Callable[[Floats], Chances]
) -> SystemResult:
    finite = mttf if math.isfinite(mttf) else None
    times = np.geomspace(min(hours, finite or hours) / 100, max(hours, finite or 0) * 5, 100)
    works, fails = chances(np.r_[hours, times])
    curve = tuple(zip(times.tolist(), works[1:].tolist(), strict=True))
    return SystemResult("", kind, method, hours, finite, works.item(0), fails.item(0), curve=curve)


def _kind(file: SystemFile) -> str:
    if file.network:
        return "network"
    return "fault tree" if file.fails else "block diagram"


def _simulated(model: Model, trials: int, seed: int) -> SystemResult:
    ends = np.sort(simulate(model.structure, model.lives, trials, seed))

    def chances(hours: Floats) -> Chances:
        fails = ends.searchsorted(hours, side="right") / trials
        return Chances(1 - fails, fails)

    hours = model.file.mission_hours
    return replace(
        _outline(_kind(model.file), "simulated", hours, float(ends.mean()), chances),
        monte_carlo=summarise(ends, seed, hours),
        fmeca=rank_modes(model, {}),
        notes=(*model.notes, "Simulation alone gives no availability, importance or cut sets."),
    )


def _exact(model: Model, trials: int, seed: int) -> SystemResult:
    repaired = repair.is_repaired(model)
    from kelvinbench.analysis.systems.exact import Solver  # slow to import, so after the checks

    solver, hours, notes = Solver(model.structure), model.file.mission_hours, list(model.notes)
    at_end = _chances_of(model, np.array([hours]))

    def chances(times: Floats) -> Chances:
        return solver.chances(_chances_of(model, times))

    ageing = [x for x, life in model.lives.items() if isinstance(life, Standby) and not life.exact]
    if ageing:
        notes.append(f"{some_of(ageing)}: convolved on a grid, so small chances are approximate.")
    mttf = mean_life(lambda times: chances(times).works)
    result = _outline(_kind(model.file), "numerical" if ageing else "exact", hours, mttf, chances)
    downtime: dict[str, float] = {}
    if repaired and (beyond := repair.beyond_a_chain(model)):
        notes.append(
            f"No availability: {some_of(beyond)} has ageing units or a switch that can fail. "
            "Describe its repair as a Markov model."
        )
    elif repaired:
        long_run, downtime = repair.availability(model, solver)
        rough = repair.first_order_unavailability(model)
        result = replace(result, availability=long_run, first_order_unavailability=rough)
        notes.append("MTTF and reliability are without repair; the long-run figures are with it.")
    if trials:
        ends = simulate(model.structure, model.lives, trials, seed)
        check = summarise(ends, seed, hours, mttf, result.unreliability)
        result = replace(result, monte_carlo=check)
    result = _with_importance(replace(result, notes=tuple(notes)), model, solver, at_end, downtime)
    return _with_cut_sets(result, solver, at_end)


def _chances_of(model: Model, hours: Floats) -> dict[str, Chances]:
    known = {}
    for name, life in model.lives.items():
        try:
            if life not in known:
                known[life] = life.chances(hours)
        except NotImplementedError:
            raise InputError(
                f"standby.{name}: with ageing units, this group can only be simulated. "
                "Give --simulate-only."
            ) from None
    return {name: known[life] for name, life in model.lives.items()}


def _with_importance(
    result: SystemResult,
    model: Model,
    solver: "Solver",
    at_end: dict[str, Chances],
    downtime: dict[str, float],
) -> SystemResult:
    system, elements, fails_if = result.unreliability, [], {}
    for name, birnbaum in solver.birnbaum(at_end).items():
        works, fails = (chance.item() for chance in at_end[name])
        fails_if[name] = min(1.0, system + works * birnbaum)
        criticality = worth = None
        if system > 1e-300:
            criticality, worth = birnbaum * fails / system, fails_if[name] / system
        life = str(model.lives[name])
        elements.append(
            Element(name, life, fails, birnbaum, criticality, worth, downtime.get(name))
        )
    elements.sort(key=lambda element: -round(element.criticality or 0, 14))
    return replace(result, elements=tuple(elements), fmeca=rank_modes(model, fails_if))


def _with_cut_sets(
    result: SystemResult, solver: "Solver", at_end: dict[str, Chances]
) -> SystemResult:
    sets, only_up_to = minimal_cut_sets(solver)
    fails = {name: chances.fails.item() for name, chances in at_end.items()}
    cuts = [CutSet(cut, math.prod(fails[name] for name in cut)) for cut in sets]
    cuts.sort(key=lambda cut: (-cut.probability, cut.elements))
    notes = result.notes
    if only_up_to is not None:
        notes += (
            f"The minimal cut sets are too many to list (the limit is {MOST_CUT_SETS:,}). Those "
            f"of size {only_up_to} or less number {len(cuts):,}. No other figure rests on them.",
        )
    return replace(result, cut_sets=tuple(cuts), cut_sets_only_up_to=only_up_to, notes=notes)


def _markov(keys: Markov, hours: float, trials: int, seed: int) -> SystemResult:
    place = {name: index for index, name in enumerate(keys.states)}
    rates = np.zeros((len(place), len(place)))
    for move in keys.transitions:
        rate = 1 / move.mean_hours if move.mean_hours else move.per_hour or FIT * (move.fit or 0)
        rates[place[move.origin], place[move.to]] += rate
    chain = Chain(rates, np.array([name in keys.down for name in place]))
    mttf = chain.mean_to_failure()
    result = _outline("Markov model", "exact", hours, mttf, chain.chances)
    long_run, at_end = chain.long_run, chain.shares(np.array([hours]))[0]
    notes = [f"No transition leaves '{x}'." for x, row in place.items() if not rates[row].any()]
    check = None
    if trials and (ends := chain.simulate(np.random.default_rng(seed), trials)) is not None:
        check = summarise(ends, seed, hours, mttf, result.unreliability)
    elif trials:
        notes.append("No Monte Carlo: a failure takes too many transitions to simulate.")
    return replace(
        result,
        availability=Availability.of(*chain.up_and_down, chain.failures_an_hour),
        monte_carlo=check,
        states=tuple(
            State(name, name in keys.down, at_end.item(row), long_run.item(row))
            for name, row in place.items()
        ),
        notes=tuple(notes),
    )
