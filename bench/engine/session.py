"""Starts, resumes and stops runs. Each raises InputError only while nothing has been changed."""

import contextlib
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from kelvinbench.alerts import Alerts, load_alerts
from kelvinbench.claims import Claims, address_key, identity_key, run_holder
from kelvinbench.data import inbox
from kelvinbench.data import records as rec
from kelvinbench.data.errors import InputError, RecordError
from kelvinbench.data.hdf5 import Publisher
from kelvinbench.data.history import Absence, History
from kelvinbench.data.journal import Journal
from kelvinbench.data.runfolder import RunFolder
from kelvinbench.drivers.roles import InstrumentError, LinkContext
from kelvinbench.engine.alerting import Alerting
from kelvinbench.engine.execution import execute
from kelvinbench.engine.extending import extension_records, require_extendable
from kelvinbench.engine.first_records import first_records
from kelvinbench.engine.guarding import GuardKeeper
from kelvinbench.engine.host import kept_awake
from kelvinbench.engine.run import Run
from kelvinbench.engine.stops import Stop, StopFlag
from kelvinbench.job import Job, job_of
from kelvinbench.preflight import preflight
from kelvinbench.rig import Rig
from kelvinbench.surroundings import Surroundings, real_surroundings
from kelvinbench.traffic import TrafficLog

Started = Callable[[Job], None]
_GUARD_FINISHES_IN_S = 150.0


def start(
    job: Job,
    out: Path,
    operator: str,
    override: str | None = None,
    surroundings: Surroundings | None = None,
    on_started: Started = lambda _: None,
) -> rec.StateChange:
    """Run a job to its end."""
    folder = RunFolder(out)
    folder.require_unused()
    checked = preflight(job, time.time())
    checked.require_passed(override)
    with GuardKeeper() as guard, ExitStack() as stack:
        engine = _Engine.assemble(stack, guard, job, folder, surroundings)
        stack.callback(folder.create().release)
        stack.callback(folder.lock_journal().release)
        now = engine.surroundings.clock.utc()
        try:
            first = first_records(job, checked, operator, override or "", now)
            journal = stack.enter_context(Journal.create(folder.journal, first))
        except RecordError as error:
            raise InputError(str(error)) from None
        on_started(job)
        return engine.drive(journal, resuming=False)


def resume(
    folder: RunFolder,
    operator: str,
    station: Path | None = None,
    override: str | None = None,
    surroundings: Surroundings | None = None,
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
        said = (
            [] if then else _recheck(job, history, operator, override, bool(station or extension))
        )
        # An override is what lets another unit stand in for the one that the run began with.
        serials = {} if override else {n: i.serial for n, i in history.instruments.items()}
        engine = _Engine.assemble(
            stack, guard, job, folder, surroundings, journal.checkpoint(), serials
        )
        inbox.clear_command(folder)
        engine.flag.stop = Stop.by(then) if then else None
        now = engine.surroundings.clock.utc()
        first: list[rec.Record] = [rec.Event(now, kind, message) for kind, message in said]
        if station:
            first.append(rec.StationChange(now, job.station_source.text, str(job.station_folder)))
        if extension:
            first += extension_records(history, extension, now)
        on_started(job)
        return engine.drive(journal, resuming=True, first=first)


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


@dataclass
class _Engine:
    """Everything that a run holds open, short of its folder."""

    job: Job
    folder: RunFolder
    surroundings: Surroundings
    rig: Rig
    traffic: TrafficLog
    claims: Claims
    guard: GuardKeeper
    alerts: Alerts
    flag: StopFlag

    @classmethod
    def assemble(
        cls,
        stack: ExitStack,
        guard: GuardKeeper,
        job: Job,
        folder: RunFolder,
        surroundings: Surroundings | None,
        checkpoint: dict[str, Any] | None = None,
        serials: Mapping[str, str] | None = None,
    ) -> "_Engine":
        flag = StopFlag()
        stack.enter_context(flag.on_signals())
        stack.enter_context(kept_awake())
        alerts = Alerts(load_alerts(job.station, job.station_folder))
        stack.callback(alerts.close)
        claims = stack.enter_context(Claims(run_holder(folder.path)))
        if not job.in_process:
            for name in job.instruments:
                address = job.station.instruments[name].address
                claims.take(address_key(address), f"{name} at {address}", wait_s=1.0)
        if surroundings is None:
            surroundings = _surroundings_for(job, checkpoint)
            stack.callback(surroundings.close)
        traffic = TrafficLog(folder.logs / "traffic.log", latest_only=job.in_process)

        def log_and_beat(instrument: str, direction: str, data: bytes) -> None:
            traffic(instrument, direction, data)
            guard.beat()

        listener = traffic if job.in_process else log_and_beat
        context = LinkContext(surroundings.open_resource, surroundings.clock.sleep, listener)
        rig = Rig(job.station, context, serials=serials)
        stack.callback(rig.close)
        if not job.station.simulation:
            _claim_by_identity(job, rig, claims)
        return cls(job, folder, surroundings, rig, traffic, claims, guard, alerts, flag)

    def drive(
        self, journal: Journal, resuming: bool, first: list[rec.Record] | None = None
    ) -> rec.StateChange:
        if self.surroundings.snapshot:
            journal.batch(self.surroundings.snapshot)
        self.folder.make_reserve()
        with self.traffic, Publisher(self.folder.journal, self.folder.hdf5) as publisher:
            run = Run(
                self.job, self.folder, journal, publisher, self.rig, self.surroundings, self.flag
            )
            alerting = Alerting(run, self.alerts)
            run.listeners.append(alerting.on_record)
            if not self.job.in_process:
                run.chores += [lambda: self.guard.tend(run), self.traffic.flush]
            run.chores.append(alerting.tend)
            run.slow_chores.append(self.claims.refresh)
            ending = execute(run, self._absence(run) if resuming else None, first or [])
            if not run.needs_guard:
                self.guard.dismiss()
            alerting.on_ending(ending, journal.head()[1].hex())
        self.folder.release_reserve()
        inbox.clear_command(self.folder)
        return ending

    def _absence(self, run: Run) -> Absence:
        """A bench that was left safe may not have stayed so, once another run has had it."""
        absence = run.history.absence()
        for name in filter(self.rig.can_energise, self.job.instruments):
            key = (
                ""
                if self.job.in_process
                else address_key(self.job.station.instruments[name].address)
            )
            if other := self.claims.used_meanwhile_by.get(key):
                return replace(absence, safe_utc=None, used_by=other)
        return absence


def _surroundings_for(job: Job, checkpoint: dict[str, Any] | None) -> Surroundings:
    if job.in_process:
        from kelvinbench.virtual.in_process import simulated_surroundings

        return simulated_surroundings(job, checkpoint)
    if job.station.simulation:
        from kelvinbench.virtual.served import served_surroundings

        return served_surroundings(job.station)
    return real_surroundings(job.station)


def _claim_by_identity(job: Job, rig: Rig, claims: Claims) -> None:
    for name in job.instruments:
        with contextlib.suppress(InstrumentError):  # the run itself reports it
            identity = rig.instruments[name].connect()
            if key := identity_key(identity):
                claims.take(key, f"{name}, {identity.model} {identity.serial},")
