"""Shock cycles, whichever way the chamber makes them."""

from kelvinbench.engine.basket import BasketCycler
from kelvinbench.engine.own_program import CountedCycler, WatchedCycler
from kelvinbench.engine.run import Run
from kelvinbench.engine.stops import BenchFault
from kelvinbench.layout import Cell
from kelvinbench.procedures.actions import Shock

_MISSES_IN_A_ROW_ALLOWED = 3
_UNBROKEN_CYCLES = 5


def shock(run: Run, cell: Cell, action: Shock) -> None:
    """Ends with the chamber heading for ambient. Starts, and starts again, on a whole cycle."""
    assert cell.shock_chamber
    chamber = run.station.chambers[cell.shock_chamber]
    way = (
        BasketCycler if chamber.basket else WatchedCycler if chamber.thermocouple else CountedCycler
    )
    cycler = way(run, cell, action)
    counted = run.history.cycles_in_step
    if 0 < counted[action.key, cell.name] < min(_UNBROKEN_CYCLES, action.step.cycles):
        run.event("departure", "The first five shock cycles did not run unbroken.", cell.name)
    misses = 0
    while counted[action.key, cell.name] < action.step.cycles:
        cycle = cycler.cycle()
        run.record(cycle)
        misses = 0 if cycle.counted else misses + 1
        if misses:
            run.event("cycle_missed", f"A cycle was not counted: {cycle.status}.", cell.name)
        if misses >= _MISSES_IN_A_ROW_ALLOWED:
            raise BenchFault(
                "cycle_missed",
                f"{misses} cycles in a row were missed, the last as {cycle.status}. "
                "Check the basket, both zones, the load's thermocouple and their links.",
            )
    run.persist(lambda: cycler.climate.aim(run.station.ambient_c))
