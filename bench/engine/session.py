"""Opens all that a live run holds, and closes it. InputError means that nothing was changed."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from kelvinbench.alerts import Alerts, load_alerts
from kelvinbench.data.errors import InputError, RecordError
from kelvinbench.data.record import History, Journal, RunFolder, inbox, records as rec
from kelvinbench.data.record.hdf5 import Publisher
from kelvinbench.drivers.roles import LinkContext
from kelvinbench.engine import custody
from kelvinbench.engine.alerting import Alerting
from kelvinbench.engine.equipment.handling import watch_waiting_parts
from kelvinbench.engine.extending import extension_records, require_extendable
from kelvinbench.engine.first_records import first_records
from kelvinbench.engine.loop import carry_out
from kelvinbench.engine.run import Pace, Recorder, Run, Stop, StopFlag
from kelvinbench.engine.run.host import kept_awake
from kelvinbench.engine.surroundings import Provider, Surroundings
from kelvinbench.guard import GuardKeeper
from kelvinbench.job import Job, job_of, preflight
from kelvinbench.station import Claims, Rig, reservations, run_holder

Started = Callable[[Job], None]
_GUARD_FINISHES_IN_S = 150.0


def start(
    job: Job,
    out: Path,
    operator: str,
    provider: Provider,
    override: str | None = None,
    on_started: Started = lambda _: None,
) -> rec.StateChange:
    """Run a job to its end."""
    folder = RunFolder(out)
    folder.require_unused()
    checked = preflight(job, time.time())
    checked.require_passed(override)
    with GuardKeeper() as guard, ExitStack() as stack:
        surroundings = partial(provider, job, None)
        session = _Session(stack, guard, job, folder, surroundings, {}, override)
        stack.callback(folder.create().release)
        stack.callback(folder.lock_journal().release)
        now = session.surroundings.clock.utc()
        try:
            first = first_records(job, checked, operator, override or "", now)
            first += [rec.Event(now, "override", what) for what in session.overridden]
            journal = stack.enter_context(Journal.create(folder.journal, first))
        except RecordError as error:
            raise InputError(str(error)) from None
        on_started(job)
        return session.drive(journal, resuming=False)


def resume(
    folder: RunFolder,
    operator: str,
    provider: Provider,
    station: Path | None = None,
    override: str | None = None,
    on_started: Started = lambda _: None,
    then: inbox.Command | None = None,
    extension: rec.Extension | None = None,
) -> rec.StateChange:
    """Go on from the journal. With `then`, only make the bench safe and record that command.

    With `extension`, the run must be complete, and goes on to more hours.
    """
    with GuardKeeper() as guard, ExitStack() as stack:
        stack.callback(folder.lock().release)
        stack.callback(folder.lock_journal(wait_s=_GUARD_FINISHES_IN_S).release)
        journal = stack.enter_context(Journal(folder.journal))
        history = History(journal)
        if extension:
            require_extendable(folder, history, extension)
            history.apply(extension)
        elif history.state.state in rec.FINAL_STATES:
            raise InputError(f"{folder.path}: is {history.state.state}, and cannot go on.")
        job = job_of(history, station)
        changed = bool(station or extension)
        said = [] if then else _recheck(job, history, operator, override, changed)
        # An override is what lets another unit stand in for the one that the run began with.
        serials = {} if override else {n: i.serial for n, i in history.instruments.items()}
        surroundings = partial(provider, job, journal.checkpoint())
        session = _Session(stack, guard, job, folder, surroundings, serials, override, not then)
        said += [("override", what) for what in session.overridden]
        inbox.clear_command(folder)
        session.flag.stop = Stop.by(then) if then else None
        now = session.surroundings.clock.utc()
        first: list[rec.Record] = [rec.Event(now, kind, message) for kind, message in said]
        if station:
            first.append(rec.StationChange(now, job.station_source.text, str(job.station_folder)))
        if extension:
            first += extension_records(history, extension, now)
        on_started(job)
        return session.drive(journal, resuming=True, first=first)


def _recheck(
    job: Job, history: History, operator: str, override: str | None, changed: bool
) -> list[tuple[str, str]]:
    """A calibration that lapses is noted, and does not keep parts waiting in the chamber."""
    now = time.time()
    checked = preflight(job, now, {key for key, _ in history.done})
    if override is not None or changed:
        checked.require_passed(override)
    said = [("resume", f"{operator} resumed the run.")]
    if override:
        said.append(("override", f"By {operator}, on resuming: {override}"))
    lapsing = [text for text in checked.messages("objection") if "calibration_due" in text]
    return said + [("departure", text) for text in lapsing if not history.header.override_reason]


class _Session:
    """Everything that a run holds open, short of its folder. The stack closes it."""

    def __init__(
        self,
        stack: ExitStack,
        guard: GuardKeeper,
        job: Job,
        folder: RunFolder,
        open_surroundings: Callable[[Callable[[], None]], Surroundings],
        serials: dict[str, str],
        override: str | None,
        needs_boards: bool = True,
    ) -> None:
        self.flag = StopFlag()
        self._guard, self._job, self._folder = guard, job, folder
        stack.enter_context(self.flag.on_signals())
        stack.enter_context(kept_awake())
        self._alerts = Alerts(load_alerts(job.station, job.station_folder))
        stack.callback(self._alerts.close)
        claims = stack.enter_context(Claims(run_holder(folder.path)))
        self.overridden: list[str] = []

        def claim() -> None:
            custody.claim_by_address(job, claims)
            held = reservations.take_over(job.places if needs_boards else {}, folder.path, override)
            self.overridden = [f"{what} Overridden: {override}" for what in held]

        self.surroundings = surroundings = open_surroundings(claim)
        stack.callback(surroundings.close)
        self._custody = custody.Custody(folder)
        if terms := surroundings.guard_terms:
            orders = custody.orders_for(job, folder, serials, terms)
            self._custody = custody.GuardedCustody(job, orders, claims, guard)
        listener = self._custody.on_traffic
        context = LinkContext(surroundings.open_resource, surroundings.clock.sleep, listener)
        self._rig = Rig(job.station, context, serials=serials)
        stack.callback(self._rig.close)
        if surroundings.serials_are_unique:
            custody.claim_by_serial_number(job, self._rig, claims)

    def drive(
        self, journal: Journal, resuming: bool, first: Sequence[rec.Record] = ()
    ) -> rec.StateChange:
        folder, given, kept = self._folder, self.surroundings, self._custody
        if given.snapshot:
            journal.batch(given.snapshot)
        folder.make_reserve()
        with kept.traffic, Publisher(folder.journal, folder.hdf5) as publisher:
            history = History(journal)
            alerting = Alerting(self._alerts, history.header, self._job.station, folder)
            record = Recorder(folder, journal, history, publisher, given.clock, alerting.on_record)
            pace = Pace(record, self.flag, (kept.tend, alerting.tend))
            run = Run(self._job, self._rig, record, pace, given.technician, watch_waiting_parts)
            absence = kept.account_for(history.absence()) if resuming else None
            ending, needs_guard = carry_out(run, absence, first)
            if ending.state == rec.State.PAUSED:
                kept.reserve_boards(run.history.places)
            if not needs_guard:
                self._guard.dismiss()
            alerting.on_ending(ending, run.history.verdict, journal.head()[1].hex())
        folder.release_reserve()
        inbox.clear_command(folder)
        return ending
