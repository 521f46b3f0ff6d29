"""Tells a failed part from a fault of the board, before either is believed."""

from kelvinbench.data.errors import some_of
from kelvinbench.data.record import records as rec
from kelvinbench.engine.equipment.load_bank import LoadBank
from kelvinbench.engine.equipment.ports import Port
from kelvinbench.engine.run import BenchFault, Run
from kelvinbench.job import Cell
from kelvinbench.procedures.load import Load

FAILURES = (rec.Status.OPEN, rec.Status.SHORT)
CONFIRM_AFTER_S = 2.0


def port_of(run: Run, cell: Cell, serial: str) -> Port:
    assert cell.board
    return Port(run, cell.board.channels[cell.serials.index(serial)])


def position_of(cell: Cell, serial: str) -> str:
    return f"position {cell.serials.index(serial) + 1} of board {cell.board_name} (part {serial})"


def on_load(run: Run, cell: Cell) -> list[str]:
    return [serial for serial in cell.serials if serial not in run.history.removals]


def proof_load(run: Run, cell: Cell) -> Load | None:
    """The load that the relays are proved against, if the plan ever loads this cell."""
    loaded = cell.plan.loaded_steps
    return run.job.load(cell, loaded[0]) if loaded and cell.board and cell.board.supply else None


def isolate(run: Run, cell: Cell) -> None:
    """Power off, open the relays, and prove that each part is on its own."""
    if not (cell.board and cell.board.supply):
        return
    bank, load = LoadBank(run, cell), proof_load(run, cell)
    run.retry.patiently(bank.release)
    # Asked twice, as working a relay can free it.
    if load and run.retry.patiently(lambda: bank.misconnected(load, ())):
        stuck = run.retry.patiently(lambda: bank.misconnected(load, ()))
        if stuck:
            where = some_of((position_of(cell, serial) for serial in stuck), 3)
            raise BenchFault("stuck_relay", f"The load relay will not open at {where}. Replace it.")


def leads_are_proved(run: Run, cell: Cell, serial: str) -> bool:
    """False if a broken lead could be why the part reads open."""
    load = proof_load(run, cell)
    return bool(load and run.retry.patiently(lambda: LoadBank(run, cell).proves_open(load, serial)))


def remove_failed_parts(run: Run, cell: Cell) -> bool:
    """Look for parts that have gone open or short under load. True if any was taken off it."""
    if not cell.scanned:
        return False
    isolate(run, cell)
    nominal = run.job.lot.resistance_ohm
    found = False
    for serial in on_load(run, cell):
        port = port_of(run, cell, serial)
        status = port.measure(nominal).status
        if status not in FAILURES:
            continue
        run.pace.wait(CONFIRM_AFTER_S)
        if port.measure(nominal).status != status:
            continue
        if status == rec.Status.SHORT or leads_are_proved(run, cell, serial):
            run.record.add(*removal(run, cell, serial, status))
            found = True
    return found


def removal(run: Run, cell: Cell, serial: str, failure: str) -> list[rec.Record]:
    now, had = run.clock.utc(), run.history.exposure[cell.name]
    removed = rec.Removal(
        now, serial, cell.name, failure, had.stress_hours, had.powered_hours, had.cycles
    )
    message = f"Part {serial} is {failure}, and takes no load from here on."
    event = rec.Event(now, "part_removed", message, cell.name)
    return [removed, event] if proof_load(run, cell) else [removed]


def prove_contacts(run: Run, cell: Cell, bank: LoadBank) -> None:
    """Prove that the load reaches every part that is still to have it."""
    load = proof_load(run, cell)
    assert load

    def misconnected() -> list[str]:
        return run.retry.patiently(lambda: bank.misconnected(load, on_load(run, cell)))

    if misconnected():
        # One open part darkens a whole string, and one short a whole rail.
        remove_failed_parts(run, cell)
        if dark := misconnected():
            if not bank.delivered:
                problem = (
                    f"Supply {bank.name} trips or cannot drive the board, and no part has failed."
                )
                raise BenchFault("load_fault", f"{problem} Check it, and the board's wiring.")
            where = some_of((position_of(cell, serial) for serial in dark), 3)
            problem = f"The load does not reach {where}. Check the relays and the leads."
            raise BenchFault("stuck_relay", problem + _take_back_unproved_hours(run, cell))
    had = run.history.exposure[cell.name]
    run.record.add(rec.Proof(run.clock.utc(), cell.name, had.stress_hours, had.powered_hours))


def _take_back_unproved_hours(run: Run, cell: Cell) -> str:
    """A part may have been without its load ever since the last proof."""
    proof, had = run.history.proofs.get(cell.name), run.history.exposure[cell.name]
    if proof is None or had.powered_hours <= proof.powered_hours:
        return ""
    message = (
        f"The {had.stress_hours - proof.stress_hours:.2f} stress hours since the load was last "
        "proved are taken back. The other parts did have them, on top of what is counted."
    )
    now, hours = run.clock.utc(), (proof.stress_hours, proof.powered_hours)
    run.record.add(
        rec.Environment(now, cell.name, *hours, None, None, None, None, None, "taken_back"),
        rec.Event(now, "departure", message, cell.name),
    )
    return f" {message}"
