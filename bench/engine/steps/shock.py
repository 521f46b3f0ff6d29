"""Shock cycles, whichever way the chamber makes them."""

from kelvinbench.engine.run import BenchFault, Run
from kelvinbench.engine.steps.basket import BasketCycler
from kelvinbench.engine.steps.cycler import Cycler
from kelvinbench.engine.steps.own_program import CountedCycler, WatchedCycler
from kelvinbench.job import Cell
from kelvinbench.procedures.actions import Shock

_MISSES_IN_A_ROW_ALLOWED = 3
_UNBROKEN_CYCLES = 5


def shock(run: Run, cell: Cell, action: Shock) -> None:
    """Ends with the chamber heading for ambient. Starts, and starts again, on a whole cycle."""
    cycler = _cycler_for(run, cell, action)
    counted = run.history.cycles_in_step
    if 0 < counted[action.key, cell.name] < min(_UNBROKEN_CYCLES, action.step.cycles):
        run.record.event(
            "departure", "The first five shock cycles did not run unbroken.", cell.name
        )
    misses = 0
    while counted[action.key, cell.name] < action.step.cycles:
        cycle = cycler.cycle()
        run.record.add(cycle)
        misses = 0 if cycle.counted else misses + 1
        if misses:
            run.record.event("cycle_missed", f"A cycle was not counted: {cycle.status}.", cell.name)
        if misses >= _MISSES_IN_A_ROW_ALLOWED:
            raise BenchFault(
                "cycle_missed",
                f"{misses} cycles in a row were missed, the last as {cycle.status}. "
                "Check the basket, both zones, the load's thermocouple and their links.",
            )
    run.retry.patiently(lambda: cycler.climate.aim(run.station.ambient_c))


def _cycler_for(run: Run, cell: Cell, action: Shock) -> Cycler:
    assert cell.shock_chamber
    chamber = run.station.chambers[cell.shock_chamber]
    if chamber.basket:
        return BasketCycler(run, cell, action)
    return (WatchedCycler if chamber.thermocouple else CountedCycler)(run, cell, action)
