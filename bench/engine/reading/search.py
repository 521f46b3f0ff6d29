"""Looks for the part that spoils the load of a board that no scanner reads."""

from kelvinbench.engine.equipment import board
from kelvinbench.engine.equipment.ports import Measured, Port
from kelvinbench.engine.run import Run
from kelvinbench.job import Cell


def search_on_fixture(run: Run, cell: Cell) -> None:
    """Parts that cannot take the load are left off when the board is mounted again."""
    for serial in board.on_load(run, cell):
        measured = _read(run, serial, "")
        if measured and (why := board.unfit(run, cell, measured)):
            again = _read(run, serial, f"Part {serial} read wrong. Seat it again, to confirm that.")
            if again:
                confirmed = why if why == board.unfit(run, cell, again) else None
                run.record.add(*board.found_by_search(run, cell, serial, again, confirmed))
        elif measured:
            run.record.add(*board.found_by_search(run, cell, serial, measured, None))


def _read(run: Run, serial: str, feedback: str) -> Measured | None:
    """None if the technician skips it, or seats another part every time."""
    title, text = f"Search: part {serial}", f"Put part {serial} in the fixture."
    for _ in range(run.station.witnesses.asks):
        answer = run.desk.ask(
            f"search:{serial}", "part", title, text, ["read", "skip"], [serial], feedback, "fixture"
        )
        if answer.choice == "skip":
            break
        if answer.serials in ([], [serial]):
            return Port(run, None).measure(run.job.lot.resistance_ohm)
        feedback = f"That is part {answer.serials[0]}. The search needs part {serial}."
    return None
