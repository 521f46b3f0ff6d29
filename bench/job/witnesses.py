"""Which second witnesses a job has on its station, and what it cannot see without the others."""

from collections.abc import Iterator
from typing import NamedTuple

from kelvinbench.job import placing
from kelvinbench.job.capacity import ohms
from kelvinbench.job.job import Finding, Job
from kelvinbench.job.placing import Cell
from kelvinbench.job.ranging import range_for

_FINE_ENOUGH = 4
"""The drift limit over the meter's error."""


class Witness(NamedTuple):
    present: bool
    text: str
    remedy: str = ""
    """With one, the pre-flight check warns of it."""


def second_witnesses(job: Job) -> list[Witness]:
    kinds = (_temperature, _load, _readings, _meter, _identity)
    return list(dict.fromkeys(w for kind in kinds for cell in job.cells for w in kind(job, cell)))


def witness_findings(job: Job) -> Iterator[Finding]:
    for witness in second_witnesses(job):
        if witness.remedy:
            yield Finding("warning", f"{witness.text} {witness.remedy}")
    for name in dict.fromkeys(n for c in job.cells for n in placing.meters_of(job.station, c)):
        nominal = job.lot.resistance_ohm
        used = range_for(job.ratings.ohmmeter(name), nominal, job.lot.tolerance_percent)
        error, limit = used.error_ohm(nominal) if used else None, job.limit * nominal
        if error and job.rules.drift_percent is not None and error > limit / _FINE_ENOUGH:
            yield Finding(
                "warning",
                f"{name} is too coarse for the drift limit: its error is up to ±{ohms(error)}, "
                f"and the limit is ±{ohms(limit)}. Use a meter with a quarter of that, or less.",
            )


def _temperature(job: Job, cell: Cell) -> Iterator[Witness]:
    for name in cell.chambers:
        chamber = job.station.chambers[name]
        if chamber.thermocouple and chamber.controller:
            yield Witness(True, f"Chamber {name}: its thermocouple is held against its controller.")
        else:
            yield Witness(False, f"Chamber {name} has one sensor, and an error of it goes unseen.")


def _load(job: Job, cell: Cell) -> Iterator[Witness]:
    if not (cell.plan.loaded_steps and cell.board and cell.board.supply):
        return
    board, supply = f"Board {cell.board_name}", cell.board.supply
    yield Witness(True, f"{board}: the supply's volts and amps are held against the readings.")
    if cell.scanned:
        yield Witness(True, f"{board}: the load is proved by the volts across each part.")
        return
    rating = job.ratings.supply(supply.instrument).outputs[supply.number]
    steps = cell.plan.loaded_steps
    unseen = max(job.load(cell, s).unseen_parts(rating, job.load_slack(s)) for s in steps)
    if unseen:
        yield Witness(
            False,
            f"{board}: the supply cannot resolve one part, so up to {unseen} of the "
            f"{len(cell.serials)} parts could be missing unseen.",
            "Count them at each mounting. A finer supply, or the board's true wiring_ohm, helps.",
        )


def _readings(job: Job, cell: Cell) -> Iterator[Witness]:
    yield Witness(True, "A reading that would fail a part is taken again.")
    if cell.scanned:
        yield Witness(True, "The first inspection is read in two passes that must agree.")
    else:
        yield Witness(False, "On the fixture, a first reading in tolerance rests on one seating.")


def _meter(job: Job, cell: Cell) -> Iterator[Witness]:
    names = placing.standards_of(job.station, cell)
    if not names:
        yield Witness(
            False,
            "No check standard is read with these parts, so the meter is doubted only if all of "
            "them step alike.",
            "Add a [check_standards.NAME] table.",
        )
    for name in names:
        yield Witness(True, f"Check standard {name} is held against its own first reading.")
        tolerance_ppm, limit_ppm = job.station.check_standards[name].tolerance_ppm, job.limit * 1e6
        if tolerance_ppm >= round(limit_ppm, 3):
            yield Witness(
                False,
                f"Check standard {name} is loose: it allows {tolerance_ppm:g} ppm, and the drift "
                f"limit is {round(limit_ppm, 2):g} ppm. An error of the meter in the first "
                "inspection could go unseen.",
                "Lower its tolerance_ppm, or use a better standard.",
            )


def _identity(job: Job, cell: Cell) -> Iterator[Witness]:
    yield Witness(True, "Each inspection's values are matched with the parts' earlier ones.")
    if cell.scanned:
        yield Witness(True, "After a mounting or a pause, the parts are matched before any stress.")
    elif cell.chambers:
        yield Witness(False, "Which parts are in the chamber rests on the technician's word.")
