"""Has a person move the parts, and watches their chamber while they wait."""

import contextlib

from kelvinbench.data.record import LOOSE, records as rec
from kelvinbench.drivers.roles import InstrumentError
from kelvinbench.engine.equipment import board
from kelvinbench.engine.equipment.climate import Climate, Seen
from kelvinbench.engine.equipment.settling import settle
from kelvinbench.engine.run import Run
from kelvinbench.job import Cell
from kelvinbench.procedures.bands import Band

_SAFE_TO_TOUCH = Band(10, 40)


def place_for(cell: Cell, chamber: str | None) -> str:
    """Where the parts must be to be in this chamber, or with none, to be read."""
    if cell.board and (cell.board.chamber == chamber or (chamber is None and cell.scanned)):
        return f"board:{cell.board_name}"
    return f"chamber:{chamber}" if chamber else LOOSE


def move(run: Run, cell: Cell, place: str, key: str) -> None:
    """Have the parts moved, unless they are there already."""
    if run.history.places[cell.name] == place:
        return
    await_safe_to_touch(run, cell, run.history.places[cell.name])
    await_safe_to_touch(run, cell, place)
    kind, _, name = place.partition(":")
    serials = listed_for(run, cell, place)
    if kind == "board":
        title = f"Mount the parts on board {name}"
        text = (
            f"Mount the {sum(map(bool, serials))} parts in the positions listed. Put the board in "
            f"chamber '{chamber_at(run, place)}', connect it and shut the door."
        )
        if "" in serials:
            text += " Leave the blank positions empty; in a string with no relays, link them."
    elif kind == "chamber":
        title = f"Load chamber '{name}'"
        text = f"Put the {len(serials)} parts in, with the thermocouple among them. Shut the door."
    else:
        title = "Unload the parts"
        text = f"Take the {len(serials)} parts to the fixture, keeping track of their serials."
    run.desk.ask(f"{key}:{cell.name}:move", "confirm", title, text, ["done"], serials, place=place)
    now, readable = run.clock.utc(), kind == "board" and cell.scanned
    handled = [rec.Placing(now, cell.name, "handled")] * readable
    run.record.add(rec.Moved(now, cell.name, place), *handled)


def listed_for(run: Run, cell: Cell, place: str) -> list[str]:
    """The parts that belong there. On a board, a blank is an empty position."""
    serials = [serial for serial in cell.serials if not run.history.is_withdrawn(serial)]
    if not place.startswith("board:"):
        return serials
    # A part that takes no load goes back on only if a relay can leave it out.
    kept = set(serials if cell.scanned else board.on_load(run, cell))
    return [serial if serial in kept else "" for serial in cell.serials]


def watch_waiting_parts(run: Run) -> None:
    """Parts may wait days for a person, and their chamber could run away meanwhile."""
    empty = dict.fromkeys(name for cell in run.job.cells for name in cell.chambers)
    for cell, place in run.history.places.items():
        if chamber := chamber_at(run, place):
            empty.pop(chamber, None)
            log_waiting(run, cell, run.retry.patiently(Climate(run, chamber).look))
    for chamber in empty:  # a person may be about to reach into it
        with contextlib.suppress(InstrumentError):  # the step that needs it reports that
            Climate(run, chamber).restore_setpoints()


def log_waiting(run: Run, cell: str, seen: Seen) -> None:
    run.record.log(cell, seen.trouble or "waiting", *seen.values)
    if seen.trouble == "setpoint_changed":
        run.record.event(seen.trouble, seen.detail, cell)


def chamber_at(run: Run, place: str) -> str | None:
    kind, _, name = place.partition(":")
    return run.station.boards[name].chamber if kind == "board" else name or None


def await_safe_to_touch(run: Run, cell: Cell, place: str) -> None:
    if chamber := chamber_at(run, place):
        climate = Climate(run, chamber)
        run.retry.patiently(lambda: climate.aim(run.station.ambient_c))
        settle(run, cell, climate, _SAFE_TO_TOUCH, minutes=0)


def chambers_left_to_a_person(run: Run) -> list[str]:
    """Those with no remote port that are not known to be at ambient."""
    at_rest = (f"{run.station.ambient_c:g}", f"{run.job.plan.reading.temperature_c:g}", rec.STOPPED)
    return [
        name for name in run.job.chambers_set_by_hand if run.history.dials.get(name) not in at_rest
    ]
