"""Ends a run, for whatever reason: makes the bench safe, and then records why."""

import contextlib
import traceback
from dataclasses import replace

from kelvinbench.data.errors import RecordError
from kelvinbench.data.record import records as rec
from kelvinbench.drivers.roles import IdentityError, InstrumentError
from kelvinbench.engine.equipment import handling
from kelvinbench.engine.judging import update_verdict
from kelvinbench.engine.run import BenchFault, Run, Stop
from kelvinbench.station import unsafe_warning


def end_run(run: Run, why: BaseException | None) -> tuple[rec.StateChange, bool]:
    """How it ended, and whether the guard must go on trying. Never raises."""
    unsafe = run.rig.make_safe(run.job.instruments)  # first, as anything else might fail
    fault = None if isinstance(why, Stop) else why
    ending = _state_after(why, run.pace.flag.stop)
    # A run that never had the whole bench has energised nothing, and leaves no guard to meddle.
    began = run.history.instruments.keys() >= set(run.job.instruments)
    needs_guard = bool(unsafe) and began
    if unsafe and not began:
        reason = f"{ending.reason.rstrip('.')}. This run has energised nothing."
        ending = replace(ending, reason=reason)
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
    return ending, needs_guard


def _state_after(why: BaseException | None, asked: Stop | None) -> rec.StateChange:
    if why is None:
        return rec.StateChange(0.0, rec.State.COMPLETE)
    if isinstance(why, Stop):
        return rec.StateChange(0.0, why.state, str(why), why.cause)
    if asked and asked.cause == "command":
        return rec.StateChange(0.0, asked.state, f"{asked} {_describe(why)}", asked.cause)
    return rec.StateChange(0.0, rec.State.INTERRUPTED, _describe(why), "fault")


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
    run.record.drop_listener()  # the ending has an alert of its own
    run.record.folder.release_reserve()
    if isinstance(fault, RecordError):
        run.record.reread()
    if fault and not isinstance(fault, _EXPECTED):
        with contextlib.suppress(OSError):
            run.record.folder.logs.mkdir(exist_ok=True)
            with (run.record.folder.logs / "error.log").open("a", encoding="utf-8") as log:
                traceback.print_exception(fault, file=log)
    if fault:
        run.record.event(_kind(fault), _describe(fault))
    for name, why in unsafe.items():
        run.record.event("not_safe", f"{name} did not confirm its safe state. {why}")
    if not unsafe:
        run.record.event("safe", "Outputs off, relays open and chambers heading for ambient.")
    verdict = update_verdict(run)
    now = run.clock.utc()
    said = ending.reason or f"Verdict: {verdict.verdict}. {verdict.summary}"
    run.record.add(rec.Event(now, ending.state, said), replace(ending, time_utc=now))
    run.record.publish()
