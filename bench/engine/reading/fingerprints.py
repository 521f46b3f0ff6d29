"""Makes sure that each part is in its place: by its value where it can be read, or by asking."""

from collections.abc import Iterable

from kelvinbench.data.record import LOOSE, records as rec
from kelvinbench.engine.equipment import board, handling
from kelvinbench.engine.equipment.climate import Climate
from kelvinbench.engine.equipment.ports import Port
from kelvinbench.engine.equipment.settling import settle
from kelvinbench.engine.judging import unconfirmed
from kelvinbench.engine.run import Dispute, Run
from kelvinbench.engine.witnesses import identity, readings
from kelvinbench.job import Cell

_KIND = "parts_misplaced"
_MOST_SETTLE_MINUTES = 10.0
_LEFT_OF_LOAD_HEAT_C = 30.0
_AS_OHMS: dict[str, float] = {rec.Status.OPEN: identity.OPEN, rec.Status.SHORT: identity.SHORT}


def match_in_place(run: Run, cell: Cell) -> None:
    """Before any stress or reading, if the parts may have been moved."""
    standing, place = run.history.unmatched.get(cell.name), run.history.places[cell.name]
    if standing is None:
        return
    if cell.scanned and place.startswith("board:"):
        if not run.memory.rulings.get((_KIND, cell.name)):
            _match_on_board(run, cell, handled=standing == "handled")
    elif standing == "handled" and place != LOOSE:
        board.take_back_off_period(run, cell)  # the person may put back what had come off
        serials, chamber = handling.listed_for(run, cell, place), handling.chamber_at(run, place)
        text = (
            f"The run was stopped, and these parts cannot be read where they are. Make sure that "
            f"chamber '{chamber}' holds the {sum(map(bool, serials))} parts listed, of lot "
            f"{run.job.lot.id}, and no others. If it is hot, let it cool before you reach in."
        )
        key, title = f"{cell.name}:in-place", "Are the parts still in place?"
        run.desk.ask(key, "confirm", title, text, ["done"], serials, place=place)
    run.record.add(rec.Placing(run.clock.utc(), cell.name, "matched"))


def match_readings(run: Run, cell: Cell, number: int) -> None:
    """Once an inspection is read. Readings of parts at each other's places do not stand."""
    last, known = _fingerprints(run, cell)
    taken = {
        p: r for p, s in enumerate(cell.serials) if (r := run.history.readings.get((s, number)))
    }
    found = {
        p: _ohms(r.status, r.resistance_ohm) for p, r in taken.items() if r.status in rec.RESULTS
    }
    warming = max(
        (readings.warming(run.job, last[p], taken[p]) for p in last if p in found), default=0
    )
    noise = _noise(last.values()) + warming
    mismatch = identity.mismatch(cell.serials, known, found, noise, len(cell.serials))
    ruling = run.memory.rulings.get((_KIND, cell.name))
    batch = identity.another_batch(known, found, noise)
    # By chance, some values of another batch look like swaps.
    if batch and not (mismatch and set(batch.positions) <= set(mismatch.positions)):
        mismatch = identity.Mismatch(batch.seen, list(known))
        if cell.scanned:
            run.record.add(rec.Placing(run.clock.utc(), cell.name, "foreign"))
    if mismatch and ruling != "waive":
        doubted = (taken[place] for place in mismatch.positions if place in found)
        run.record.add(*(unconfirmed(reading, "it reads as another part") for reading in doubted))
        if not ruling:
            raise Dispute(_KIND, cell.name, mismatch.seen, ("waive", "skip"))
    if cell.name in run.history.foreign and not (mismatch and ruling == "waive"):
        _disown_stress(run, cell)


def _disown_stress(run: Run, cell: Cell) -> None:
    """Nobody knows since when other parts have had the stress, so none of these can pass."""
    last = [done for (of, _), done in run.history.inspections.items() if of == cell.name][-1]
    now, hours = run.clock.utc(), (last.stress_hours, last.powered_hours)
    why = "since the last inspection are taken back, as other parts may have had them."
    run.record.take_back(cell.name, *hours, why)
    spared = board.on_load(run, cell)
    run.record.add(
        *(rec.Removal(now, s, cell.name, rec.UNSETTLED, *hours, last.cycles) for s in spared)
    )


def _match_on_board(run: Run, cell: Cell, handled: bool) -> None:
    assert cell.board
    last, known = _fingerprints(run, cell)
    if not last:
        return
    climate, rules = Climate(run, cell.board.chamber), run.job.plan.reading
    # A board that is still hot after a crash is read as it is, and so less finely.
    as_it_is = not (handled or rules.band.holds(run.retry.patiently(climate.look).load_c))
    board.isolate(run, cell)
    if not as_it_is:
        run.retry.patiently(lambda: climate.aim(rules.band.middle_c))
        settle(run, cell, climate, rules.band, min(rules.settle_minutes, _MOST_SETTLE_MINUTES))
    now_c = run.retry.patiently(climate.look).load_c or rules.temperature_c
    warmer_c = max(abs((reading.temperature_c or now_c) - now_c) for reading in last.values())
    warmer_c += _LEFT_OF_LOAD_HEAT_C * as_it_is
    noise = _noise(last.values()) + run.job.tcr_bound * (warmer_c + 1)
    found, size = _scan(run, cell, known, known), cell.board.size
    changed = identity.strangers(cell.serials, known, found, noise, run.job.limit, handled)
    moved = identity.mismatch(cell.serials, known, found, noise, size)
    if wrong := changed or moved:
        found |= _scan(run, cell, (place for place in range(size) if place not in known), known)
        moved = identity.mismatch(cell.serials, known, found, noise, size) or moved
        if moved and set(wrong.positions) <= set(moved.positions):  # it explains all that is wrong
            wrong = moved
        run.record.add(rec.Placing(run.clock.utc(), cell.name, "handled"))
        raise Dispute(_KIND, cell.name, wrong.seen, ("waive",))


def _scan(run: Run, cell: Cell, places: Iterable[int], known: identity.Ohms) -> dict[int, float]:
    assert cell.board
    found = {}
    for place in places:
        port = Port(run, cell.board.channels[place])
        measured = port.measure(run.job.lot.resistance_ohm)
        ohm, was = _ohms(measured.status, measured.ohm), known.get(place, identity.OPEN)
        if ohm != was and not abs(ohm - was) < run.job.limit * min(ohm, was):
            run.pace.wait(board.CONFIRM_AFTER_S)
            measured = port.measure(run.job.lot.resistance_ohm)
        if measured.status in rec.RESULTS:
            found[place] = _ohms(measured.status, measured.ohm)
    return found


def _fingerprints(run: Run, cell: Cell) -> tuple[dict[int, rec.Reading], dict[int, float]]:
    """By position: each part's last result, and the value that it should have now."""
    last, known = {}, {}
    for place, serial in enumerate(cell.serials):
        reading = run.history.last_result(serial, cell.name)
        if reading and not run.history.is_withdrawn(serial):
            removed = run.history.removals.get(serial)
            status = removed.failure if removed and removed.failure in _AS_OHMS else reading.status
            last[place], known[place] = reading, _ohms(status, reading.resistance_ohm)
    return last, known


def _ohms(status: str, ohm: float | None) -> float:
    return _AS_OHMS.get(status, ohm or identity.OPEN)


def _noise(last: Iterable[rec.Reading]) -> float:
    good = (reading for reading in last if reading.status == rec.Status.OK)
    each = [readings.noise(r.meter_error_ohm, r.spread_ohm, r.resistance_ohm or 0) for r in good]
    return max(each, default=0.0)
