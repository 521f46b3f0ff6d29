"""Carries out a job's actions, and leaves the bench safe however that ends."""

import contextlib
import traceback
from dataclasses import replace

from kelvinbench.data import records as rec
from kelvinbench.data.errors import RecordError
from kelvinbench.data.history import Absence
from kelvinbench.drivers.roles import IdentityError, InstrumentError
from kelvinbench.engine import handling, instruments
from kelvinbench.engine.judging import update_verdict
from kelvinbench.engine.performing import perform_all
from kelvinbench.engine.run import Run
from kelvinbench.engine.stops import BenchFault, Stop
from kelvinbench.rig import unsafe_warning


def execute(run: Run, absence: Absence | None, first: list[rec.Record]) -> rec.StateChange:
    """Do whatever the journal does not show as done. Returns how it ended, and never raises."""
    ending = rec.StateChange(0.0, rec.State.COMPLETE)
    fault = None
    try:
        run.while_waiting = lambda: handling.watch_waiting_parts(run)
        run.record(*first, rec.StateChange(run.clock.utc(), rec.State.RUNNING))
        run.do_chores()  # the guard is on watch from here
        instruments.take_over(run, absence)
        run.pulse()
        perform_all(run)
    except Stop as stop:
        ending = rec.StateChange(0.0, stop.state, str(stop), stop.cause)
    except BaseException as error:
        fault = error
        ending = rec.StateChange(0.0, rec.State.INTERRUPTED, _describe(error), "fault")
        if (asked := run.flag.stop) and asked.cause == "command":
            ending = rec.StateChange(0.0, asked.state, f"{asked} {ending.reason}", asked.cause)
    # Nothing comes before this, as anything else might fail.
    unsafe = run.rig.make_safe(run.job.instruments)
    # A run that never had the whole bench has energised nothing, and leaves no guard to meddle.
    began = run.history.instruments.keys() >= set(run.job.instruments)
    run.needs_guard = bool(unsafe) and began
    if unsafe and not began:
        ending = replace(
            ending, reason=f"{ending.reason.rstrip('.')}. This run has energised nothing."
        )
    for name in handling.chambers_left_to_a_person(run):
        unsafe[f"chamber {name}"] = "It has no remote port."
    ending = replace(ending, time_utc=run.history.last_time_utc, safe=not unsafe)
    if unsafe:
        ending = replace(ending, reason=f"{ending.reason} {unsafe_warning(unsafe)}".strip())
    try:
        _record_ending(run, ending, fault, unsafe)
    except Exception as error:
        reason = f"{ending.reason} The stop could not be recorded: {error}".strip()
        ending = replace(ending, state=rec.State.INTERRUPTED, reason=reason)
    return ending


_EXPECTED = (BenchFault, InstrumentError, RecordError)


def _describe(error: BaseException) -> str:
    if isinstance(error, IdentityError):
        return f'{error}. Put the right one back, or resume with --override "the reason".'
    if isinstance(error, _EXPECTED):
        return str(error)
    return f"Kelvinbench failed ({error!r}). Please report it, with the run's logs/error.log."


def _kind(error: BaseException) -> str:
    if isinstance(error, BenchFault):
        return error.kind
    if isinstance(error, InstrumentError):
        return "wrong_instrument" if isinstance(error, IdentityError) else "instrument_lost"
    return "record_failed" if isinstance(error, RecordError) else "software_error"


def _record_ending(
    run: Run, ending: rec.StateChange, fault: BaseException | None, unsafe: dict[str, str]
) -> None:
    run.listeners.clear()  # the ending has an alert of its own
    run.folder.release_reserve()
    if isinstance(fault, RecordError):
        run.reread()
    if fault and not isinstance(fault, _EXPECTED):
        with contextlib.suppress(OSError):
            run.folder.logs.mkdir(exist_ok=True)
            with (run.folder.logs / "error.log").open("a", encoding="utf-8") as log:
                traceback.print_exception(fault, file=log)
    if fault:
        run.event(_kind(fault), _describe(fault))
    for name, why in unsafe.items():
        run.event("not_safe", f"{name} did not confirm its safe state. {why}")
    if not unsafe:
        run.event("safe", "Outputs off, relays open and chambers heading for ambient.")
    verdict = update_verdict(run)
    now = run.clock.utc()
    said = ending.reason or f"Verdict: {verdict.verdict}. {verdict.summary}"
    run.record(rec.Event(now, ending.state, said), replace(ending, time_utc=now))
    run.publish()
