"""Tells a failed part from a fault of the board, before either is believed."""

import math
from collections.abc import Callable
from dataclasses import replace

from kelvinbench.data.errors import some_of
from kelvinbench.data.record import records as rec
from kelvinbench.drivers.roles import OutputState
from kelvinbench.engine.equipment.load_bank import LoadBank
from kelvinbench.engine.equipment.ports import Measured, Port
from kelvinbench.engine.run import BenchFault, Dispute, Run
from kelvinbench.engine.witnesses import load as witness
from kelvinbench.job import Cell
from kelvinbench.procedures.load import Load, volts_at_rated_power
from kelvinbench.procedures.steps import LoadedStep, SoakStep

CONFIRM_AFTER_S = 2.0
SupplyCheck = Callable[[OutputState], str | None]
_TRIALS = 3
_SPARE_MOST_A = 0.5  # within the rating of any relay card
_TRIAL_AFTER_S = 120.0
_UNPROVED = "since the load was last proved are taken back."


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


def leads_are_proved(run: Run, cell: Cell, serial: str, status: str) -> bool:
    """False if its leads could be why the part reads open, or short."""
    load = proof_load(run, cell) or _spare_load(run, cell)
    if load is None:
        return False
    bank = LoadBank(run, cell)
    proves = bank.proves_open if status == rec.Status.OPEN else bank.proves_short
    return run.retry.patiently(lambda: proves(load, serial))


def _spare_load(run: Run, cell: Cell) -> Load | None:
    """For a cell that the plan never loads, if its board can give one part a proof."""
    if not (cell.board and cell.board.supply and cell.board.relays):
        return None
    lot, limits, rating = run.job.lot, run.station.limits, LoadBank(run, cell).rating
    volts = min(volts_at_rated_power(lot), lot.max_voltage_v or math.inf)
    load = Load(cell.board.wiring, 1, lot.resistance_ohm, volts, cell.board.wiring_ohm)
    most_a = min(rating.current_a, limits.max_current_a, _SPARE_MOST_A)
    most_v, proof = min(rating.voltage_v, limits.max_voltage_v), load.for_proof(rating)
    highest_v = proof.setup(rating, most_a, trip=False).over_voltage_v
    return load if highest_v <= most_v and proof.supply_a <= most_a else None


def would_overload(run: Run, cell: Cell, ohm: float | None) -> bool:
    """Whether a part of this value would take more than its rating, and more than the plan's."""
    lot = run.job.lot
    for step in cell.plan.loaded_steps if ohm else ():
        load = run.job.load(cell, step)
        allowance = (1 + step.load_tolerance_percent / 100) ** 2 * (1 + lot.tolerance_percent / 100)
        most_w = max(lot.rated_power_w, load.part_v * load.part_a) * allowance
        if witness.overloads(load, ohm or 0.0, most_w):
            return True
    return False


def remove_failed_parts(run: Run, cell: Cell) -> bool:
    """Read each part that is under load. True if any had to be taken off it."""
    if not cell.scanned:
        return False
    isolate(run, cell)
    nominal, before = run.job.lot.resistance_ohm, on_load(run, cell)
    for serial in before:
        port = port_of(run, cell, serial)
        if why := unfit(run, cell, measured := port.measure(nominal)):
            run.pace.wait(CONFIRM_AFTER_S)
            why = why if why == unfit(run, cell, measured := port.measure(nominal)) else None
        if why in rec.FAILURES and not leads_are_proved(run, cell, serial, why):
            why = None
        run.record.add(*found_by_search(run, cell, serial, measured, why))
    return on_load(run, cell) != before


def unfit(run: Run, cell: Cell, measured: Measured) -> str | None:
    """Why a part that reads so can take no load, if it cannot."""
    if measured.status in rec.FAILURES:
        return measured.status
    return rec.OFF_VALUE if would_overload(run, cell, measured.ohm) else None


def found_by_search(
    run: Run, cell: Cell, serial: str, measured: Measured, confirmed: str | None
) -> list[rec.Record]:
    if confirmed:
        return removal(run, cell, serial, confirmed)
    usable = measured.ohm and not unfit(run, cell, measured)
    return [rec.Probe(run.clock.utc(), serial, measured.ohm or 0.0)] if usable else []


def removal(run: Run, cell: Cell, serial: str, failure: str) -> list[rec.Record]:
    now, had = run.clock.utc(), run.history.exposure[cell.name]
    removed = rec.Removal(
        now, serial, cell.name, failure, had.stress_hours, had.powered_hours, had.cycles
    )
    why = "so far off value that it would be overloaded" if failure == rec.OFF_VALUE else failure
    message = f"Part {serial} is {why}, and takes no load from here on."
    event = rec.Event(now, "part_removed", message, cell.name)
    return [removed, event] if proof_load(run, cell) else [removed]


def _draw(run: Run, cell: Cell, step: LoadedStep, load: Load) -> witness.Draw:
    assert cell.board
    assert cell.board.supply
    job, history, supply = run.job, run.history, cell.board.supply
    ohms = [history.last_ohm.get(serial, job.lot.resistance_ohm) for serial in on_load(run, cell)]
    rating = run.rig.supply(supply.instrument).outputs[supply.number]
    return witness.Draw(load, ohms, rating, job.load_slack(step), job.limit)


def supply_check(run: Run, cell: Cell, step: LoadedStep, load: Load) -> SupplyCheck:
    """Holds a read-back of this load against the parts' latest values."""
    draw, history = _draw(run, cell, step, load), run.history
    had = history.exposure[cell.name]
    read_at = max((i.stress_hours for i in history.inspections.values()), default=0.0)
    return lambda seen: draw.disagreement(seen, aged=had.stress_hours > read_at)


def prove_contacts(run: Run, cell: Cell, bank: LoadBank, step: LoadedStep) -> None:
    """Prove that the load reaches every part that is still to have it."""
    surplus = None
    if cell.scanned:
        _prove_by_volts(run, cell, bank)
    elif on_load(run, cell):
        surplus = _prove_by_supply(run, cell, bank, step)
    record_proof(run, cell, surplus)


def record_proof(run: Run, cell: Cell, surplus: float | None = None) -> None:
    now, had = run.clock.utc(), run.history.exposure[cell.name]
    run.record.add(rec.Proof(now, cell.name, had.stress_hours, had.powered_hours, surplus))


def take_back_off_period(run: Run, cell: Cell) -> str:
    """On a board that is not scanned, a part may have left it at any time in an off period."""
    proof, had = run.history.proofs.get(cell.name), run.history.exposure[cell.name]
    if cell.scanned or not proof or had.powered_hours != proof.powered_hours:
        return ""
    if any(of == cell.name and utc >= proof.time_utc for (_, of), utc in run.history.done.items()):
        return ""  # that soak is over, and hours since then are of one with no load
    return run.record.take_back(cell.name, proof.stress_hours, proof.powered_hours, _UNPROVED)


def load_dispute(run: Run, cell: Cell, seen: str, search: bool = False) -> Dispute:
    seen += take_back_off_period(run, cell)
    return Dispute("load_disagrees", cell.name, seen, search=search and not cell.scanned)


def _prove_by_supply(run: Run, cell: Cell, bank: LoadBank, step: LoadedStep) -> float | None:
    serials, lot = on_load(run, cell), run.job.lot
    load = run.job.load(cell, step, len(serials))
    load = replace(load, part_v=min(load.part_v, volts_at_rated_power(lot)))
    for left in reversed(range(_TRIALS)):  # a supply's own trouble may pass
        seen = run.retry.patiently(lambda: bank.trial(load, serials))
        if not (problem := load.problem(seen, step.load_tolerance_percent / 100)):
            break
        if not left:
            raise load_dispute(run, cell, f"Supply {bank.name}: {problem}.", search=True)
        run.pace.wait(_TRIAL_AFTER_S)
    if problem := supply_check(run, cell, step, load)(seen):
        raise load_dispute(run, cell, f"Supply {bank.name}: {problem}.")
    searched = cell.name in run.memory.searched
    run.memory.searched.discard(cell.name)
    draw, first = _draw(run, cell, step, load), run.history.first_trials.get(cell.name)
    if first and (problem := draw.departure(seen, first.surplus or 0.0)):
        # If every part has been read since, only a part that was loose then can add to the load.
        if not searched or draw.surplus(seen) < (first.surplus or 0.0):
            raise load_dispute(run, cell, f"Supply {bank.name}: {problem}.")
        why = "since the board was mounted are taken back, as a part was then not connected."
        run.record.take_back(cell.name, first.stress_hours, first.powered_hours, why)
    # A string's leads warm up by as much as a part, and an overload is meant to move its parts.
    return draw.surplus(seen) if load.wiring == "parallel" and isinstance(step, SoakStep) else None


def _prove_by_volts(run: Run, cell: Cell, bank: LoadBank) -> None:
    load = proof_load(run, cell)
    assert load

    def misconnected() -> list[str]:
        return run.retry.patiently(lambda: bank.misconnected(load, on_load(run, cell)))

    if not misconnected():
        return
    remove_failed_parts(run, cell)  # one open part darkens a whole string, and one short a rail
    if not (dark := misconnected()):
        return
    if not bank.delivered:
        problem = f"Supply {bank.name} trips or cannot drive the board, and no part has failed."
        raise BenchFault("load_fault", f"{problem} Check it, and the board's wiring.")
    where = some_of((position_of(cell, serial) for serial in dark), 3)
    problem = f"The load does not reach {where}. Check the relays and the leads."
    proof, had = run.history.proofs.get(cell.name), run.history.exposure[cell.name]
    if proof and had.powered_hours > proof.powered_hours:
        why = f"{_UNPROVED} The other parts did have them, on top of what is counted."
        problem += run.record.take_back(cell.name, proof.stress_hours, proof.powered_hours, why)
    raise BenchFault("stuck_relay", problem)
