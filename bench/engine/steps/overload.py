"""Puts a short overload on a board's parts."""

from dataclasses import replace

from kelvinbench.data.record.records import Pulse
from kelvinbench.drivers.roles import IdentityError, InstrumentError
from kelvinbench.engine.equipment import board
from kelvinbench.engine.equipment.load_bank import LoadBank
from kelvinbench.engine.run import BenchFault, Run
from kelvinbench.job import Cell
from kelvinbench.procedures.actions import Overload

_LOOK_EVERY_S = 0.5
_MOST_OVERRUN_S = 2.0


def overload(run: Run, cell: Cell, action: Overload) -> None:
    """One that went wrong is given again only for the other parts' sake, or on resuming."""
    bank = LoadBank(run, cell)
    while board.on_load(run, cell):
        earlier = run.history.pulses.get((action.key, cell.name))
        if earlier and earlier.status == "ok":
            return None
        if earlier and earlier.status == "given":
            return _vouch(run, cell, bank, action, earlier)
        if earlier:
            message = f"The overload is given again, after one that was {earlier.status}."
            run.record.event("departure", message, cell.name)
        board.prove_contacts(run, cell, bank, action.step)
        problem = _pulse(run, cell, bank, action) if board.on_load(run, cell) else None
        if problem and not board.remove_failed_parts(run, cell):
            problem = f"The overload went wrong: {problem}"
            if cell.scanned:
                raise BenchFault("load_fault", problem)
            raise board.load_dispute(run, cell, f"{problem.rstrip('.')}.", search=True)
    return None


def _vouch(run: Run, cell: Cell, bank: LoadBank, action: Overload, pulse: Pulse) -> None:
    """It counts only if the load still reaches every part afterwards."""
    try:
        board.prove_contacts(run, cell, bank, action.step)
    except BenchFault:
        run.record.add(replace(pulse, time_utc=run.clock.utc(), status="faulty"))
        raise
    run.record.add(replace(pulse, time_utc=run.clock.utc(), status="ok"))


def _pulse(run: Run, cell: Cell, bank: LoadBank, action: Overload) -> str | None:
    """Nothing is tried twice while the power is on, as that would only prolong it."""
    step, serials, clock = action.step, board.on_load(run, cell), run.clock
    load = run.job.load(cell, step, len(serials))
    tolerance = step.load_tolerance_percent / 100
    disagreement = board.supply_check(run, cell, step, load)
    run.retry.patiently(lambda: bank.prepare(load, serials))
    run.record.add(Pulse(clock.utc(), action.key, cell.name, None, None, None, "started"))
    started_s, seen, problem, doubt = clock.monotonic(), None, None, None
    try:
        seen = bank.switch_on()
        while not (problem := load.problem(seen, tolerance)):
            doubt = doubt or disagreement(seen)
            left_s = started_s + step.seconds - clock.monotonic()
            if left_s < 0.01:
                break
            clock.sleep(min(left_s, _LOOK_EVERY_S))
            seen = bank.read()
        seconds = clock.monotonic() - started_s
        bank.release()
    except IdentityError:
        raise
    except InstrumentError as error:
        problem = str(error)
        run.retry.briefly(bank.release)
        seconds = clock.monotonic() - started_s
    if seconds > step.seconds + _MOST_OVERRUN_S:
        problem = problem or f"it lasted {seconds:.1f} s."
    if seen and doubt and not problem:  # a part that changes in it takes no load from the rest
        explained = board.remove_failed_parts(run, cell) or (
            cell.scanned and not board.supply_check(run, cell, step, load)(seen)
        )
        problem = None if explained else doubt
    volts, amps = (seen.voltage_v, seen.current_a) if seen else (None, None)
    status = "faulty" if problem else "given"
    run.record.add(Pulse(clock.utc(), action.key, cell.name, seconds, volts, amps, status))
    return problem
