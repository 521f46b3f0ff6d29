"""Takes a disagreement between witnesses to a person, with the parts unpowered."""

from collections import Counter
from collections.abc import Callable

from kelvinbench.data.record import LOOSE, records as rec
from kelvinbench.engine.equipment import handling
from kelvinbench.engine.equipment.climate import Climate
from kelvinbench.engine.reading.search import search_on_fixture
from kelvinbench.engine.run import BenchFault, Dispute, Run
from kelvinbench.job import Cell

_SENSORS = (
    "Check the temperature sensors",
    "Take care: the chamber may be hot. Check that the thermocouple lies among the parts and is "
    "plugged in, and check the chamber's own sensor.",
)
_WHAT_TO_CHECK = {
    "sensors_disagree": _SENSORS,
    "sensor_stuck": _SENSORS,
    "load_disagrees": (
        "Check the load board",
        "Check that each part listed is in its position and is well seated, that there is no "
        "other part, and that the supply's leads are tight.",
    ),
    "meter_stepped": (
        "Check the meter",
        "Check the meter, its leads and its warm-up against a resistor of known value.",
    ),
    "parts_misplaced": (
        "Check which part is where",
        "Check the serial of each part, and put each one where the list has it.",
    ),
}
_SEARCH = "Take the parts to the fixture. Each will be read there, to find the one at fault."
_ANSWERS = {
    "done": "Then answer done, even if you found nothing wrong.",
    "waive": "If you are sure that the bench read right, now and before, answer waive. Parts may "
    "then fail.",
    "skip": "If it cannot be put right, answer skip: these readings then do not count.",
}
_PROGRESS_HOURS = 1.0


def with_disputes_settled(run: Run, step: Callable[[], None]) -> None:
    """Do the step, and take it up again from the journal after each dispute."""
    asked: Counter[tuple[str, str]] = Counter()
    dispute, progress = None, _progress(run)
    run.memory.rulings.clear()
    while True:
        try:
            if dispute:
                _put_to_a_person(run, dispute, asked[dispute.kind, dispute.cell])
                run.memory.lags.clear()  # a sensor that was put back needs time to catch up
            return step()
        except Dispute as raised:
            dispute = raised
        _make_safe(run)
        if _progress(run) >= progress + _PROGRESS_HOURS:  # then it is a new trouble
            asked, progress = Counter(), _progress(run)
        asked[dispute.kind, dispute.cell] += 1
        if asked[dispute.kind, dispute.cell] > (most := run.station.witnesses.asks):
            _, advice = _WHAT_TO_CHECK[dispute.kind]
            unsettled = (
                f"That is not settled after {most} checks. {advice} Then resume the run. If this "
                "is normal for your bench, allow for it in the station's [witnesses] table."
            )
            raise BenchFault(dispute.kind, f"{dispute} {unsettled}")
        run.record.event(dispute.kind, str(dispute), dispute.cell)


def _progress(run: Run) -> float:
    return sum(had.stress_hours + had.cycles for had in run.history.exposure.values())


def _make_safe(run: Run) -> None:
    if unsafe := run.rig.make_safe(run.job.instruments):
        raise BenchFault("instrument_lost", " ".join(unsafe.values()))
    run.memory.aims.clear()


def _put_to_a_person(run: Run, dispute: Dispute, time: int) -> None:
    cell = next(cell for cell in run.job.cells if cell.name == dispute.cell)
    place = run.history.places[cell.name]
    for name in handling.chambers_left_to_a_person(run):
        Climate(run, name).aim(run.station.ambient_c)
    at_the_parts = dispute.kind in ("load_disagrees", "parts_misplaced")
    if at_the_parts:
        handling.await_safe_to_touch(run, cell, place)
    # A look at the board that did not help is followed by a search.
    if dispute.kind == "load_disagrees" and not cell.scanned and (dispute.search or time > 1):
        return _search(run, cell, dispute)
    title, advice = _WHAT_TO_CHECK[dispute.kind]
    # Nobody's word is taken against the bench until they have checked it once.
    checked = time >= min(2, run.station.witnesses.asks)
    choices = ["done", *(choice for choice in dispute.choices if checked or choice != "waive")]
    text = " ".join(
        [str(dispute), "The parts are unpowered.", advice, *map(_ANSWERS.__getitem__, choices)]
    )
    serials = handling.listed_for(run, cell, place) if at_the_parts else []
    key = f"{cell.name}:{dispute.kind}"
    where = place if at_the_parts else ""
    answer = run.desk.ask(key, "confirm", title, text, choices, serials, place=where)
    if answer.choice != "done":
        run.memory.rulings[dispute.kind, cell.name] = answer.choice
        said = f"{dispute} {answer.operator} answered {answer.choice}: {answer.note}"
        run.record.event("departure", said, cell.name)
    elif cell.scanned and dispute.kind != "meter_stepped":
        run.record.add(rec.Placing(answer.time_utc, cell.name, "handled"))
    return None


def _search(run: Run, cell: Cell, dispute: Dispute) -> None:
    serials, text = handling.listed_for(run, cell, LOOSE), f"{dispute} {_SEARCH}"
    key = f"{cell.name}:search"
    run.desk.ask(key, "confirm", "Find the part at fault", text, ["done"], serials, place=LOOSE)
    run.record.add(rec.Moved(run.clock.utc(), cell.name, LOOSE))
    search_on_fixture(run, cell)
    run.memory.searched.add(cell.name)
