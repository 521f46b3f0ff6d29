"""What every step works through: the record, the clock, the instruments and the technician."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

from kelvinbench.data import inbox
from kelvinbench.data import records as rec
from kelvinbench.data.errors import InputError
from kelvinbench.data.hdf5 import Publisher
from kelvinbench.data.history import History
from kelvinbench.data.journal import Journal
from kelvinbench.data.runfolder import RunFolder
from kelvinbench.drivers.roles import IdentityError, InstrumentError, LinkError
from kelvinbench.engine.host import DiskWatch, JumpWatch
from kelvinbench.engine.stops import BenchFault, Stop, StopFlag
from kelvinbench.job import Job
from kelvinbench.rig import Rig
from kelvinbench.surroundings import Surroundings
from kelvinbench.virtual.technician import do_as_asked

T = TypeVar("T")

PUBLISH_EVERY_S = 600.0
QUICK_TRIES = 3
_RETRY_AFTER_S = 30.0
_CHORES_EVERY_S = 0.2
_PROMPT_POLL_S = 0.05
_LOOK_WHILE_WAITING_S = 60.0
_PUBLISH_WAITING_AFTER_S = 5.0


class Run:
    def __init__(
        self,
        job: Job,
        folder: RunFolder,
        journal: Journal,
        publisher: Publisher,
        rig: Rig,
        surroundings: Surroundings,
        flag: StopFlag,
    ) -> None:
        self.job = job
        self.station = job.station
        self.folder = folder
        self.rig = rig
        self.clock = surroundings.clock
        self.history = History(journal)
        self.doubts = 0
        """Goes up whenever something happens that puts the exposure in doubt."""
        self.clock_jumps = 0
        self.listeners: list[Callable[[rec.Record], None]] = []
        self.chores: list[Callable[[], None]] = []
        """Done several times a second, by the wall clock."""
        self.slow_chores: list[Callable[[], None]] = []
        """Done when run.h5 is due."""
        self.while_waiting: Callable[[], None] = lambda: None
        """Done once a minute while a prompt waits."""
        self.meanwhile: Callable[[], None] | None = None
        """Looks after other cells' loads while one cell is slow."""
        self.needs_guard = True
        """Whether the guard should go on trying once the engine has stopped."""
        self._chores_due = 0.0
        self._jumps = JumpWatch(self.clock)
        self._disk = DiskWatch(str(folder.path))
        self._journal = journal
        self._publisher = publisher
        self._surroundings = surroundings
        self.flag = flag
        self._publish_due = 0.0
        self._publish_failing = False

    def record(self, *records: rec.Record) -> None:
        self._journal.append(*records)
        for record in records:
            self.history.apply(record)
            for listener in self.listeners:
                listener(record)

    def last_hot_utc(self, cell: str, celsius: float) -> float | None:
        self._journal.commit()
        row = self._journal.last_at_or_above(cell, celsius)
        return row.time_utc if row else None

    def reread(self) -> None:
        """Forget whatever a failed write kept out of the journal."""
        self.history = History(self._journal)

    def event(self, kind: str, message: str, cell: str = "") -> None:
        self.record(rec.Event(self.clock.utc(), kind, message, cell))

    def publish(self) -> None:
        """A run.h5 that cannot be replaced never stops the test."""
        self._journal.commit()
        self._publish_due = time.monotonic() + PUBLISH_EVERY_S
        try:
            self._publisher.publish()
            self._publish_failing = False
        except (OSError, InputError) as error:
            if not self._publish_failing:
                self._publish_failing = True
                self.event("publish_failed", f"run.h5 was not updated, and will be later: {error}")

    def pulse(self) -> None:
        """The one place where a run can be stopped, and where its timed chores are done."""
        if time.monotonic() >= self._chores_due:
            self._chores_due = time.monotonic() + _CHORES_EVERY_S
            self.do_chores()
        if self.flag.stop:
            raise self.flag.stop
        if self.meanwhile:
            self.meanwhile()

    def do_chores(self) -> None:
        if not self.folder.journal.exists():
            raise BenchFault("folder_moved", f"{self.folder.path} was moved or deleted while live.")
        for chore in self.chores:
            chore()
        if command := inbox.take_command(self.folder):
            self.flag.stop = Stop.by(command)
        inbox.hand_over_notes(self.folder, self._keep_note)
        if warning := self._disk.newly_low():
            self.event("low_disk", warning)
        if time.monotonic() >= self._publish_due:
            self.publish()
            for chore in self.slow_chores:
                chore()

    def _keep_note(self, text: str) -> None:
        self.event("note", text)
        self._journal.commit()

    def check_clock(self) -> None:
        """Call before counting any time."""
        if jump_s := self._jumps.jump_s():
            self.doubts += 1
            self.clock_jumps += 1
            self.event(
                "clock_jumped",
                f"The computer slept, or its clock was set, by {jump_s:+.0f} s. That time is not "
                "counted. If it slept, the bench went on unwatched as it was.",
            )

    def next_staffed_utc(self) -> float:
        now, hours = self.clock.utc(), self.station.staffed_hours
        return hours.next_staffed(now) if hours else now

    def wait(self, seconds: float) -> None:
        self.wait_until(self.clock.monotonic() + seconds)

    def wait_until(self, moment_s: float) -> None:
        self.pulse()
        while (left_s := moment_s - self.clock.monotonic()) > 1e-6:
            self.clock.sleep(min(left_s, self.clock.longest_sleep_s))
            self.pulse()

    def attempt(self, operation: Callable[[], T]) -> T:
        """Try a few times in a row. The operation must be safe to repeat."""
        said: list[str] = []
        while True:
            try:
                return operation()
            except InstrumentError as error:
                said.append(str(error))
                if len(said) == QUICK_TRIES:
                    # Another unit gives the same wrong name each time, and a bad line does not.
                    if isinstance(error, IdentityError) and len(set(said)) > 1:
                        raise LinkError(error.instrument, "its identity is garbled.") from error
                    raise
                self.doubts += 1
                self.event("instrument_retry", str(error))
                self.wait(1.0)

    def persist(self, operation: Callable[[], T]) -> T:
        """Keep trying for as long as the station's patience lasts. Only for unpowered parts."""
        self.pulse()
        minutes = self.station.faults.patience_minutes
        deadline_s = self.clock.monotonic() + minutes * 60
        while True:
            try:
                return self.attempt(operation)
            except IdentityError:
                raise
            except InstrumentError as error:
                if self.clock.monotonic() >= deadline_s:
                    problem = f"{error} It was tried for {minutes:g} min."
                    raise BenchFault("instrument_lost", problem) from None
                self.doubts += 1
                self.wait(_RETRY_AFTER_S)

    def ask(
        self,
        key: str,
        kind: str,
        title: str,
        text: str,
        choices: Sequence[str],
        serials: Sequence[str] = (),
        feedback: str = "",
        place: str = "",
    ) -> rec.Answer:
        """Put a prompt to the technician, and wait for the answer however long it takes."""
        self.pulse()
        last, now = self.history.last_prompt, self.clock.utc()
        number = last.id + 1 if last else 1
        prompt = rec.Prompt(
            now, number, key, kind, title, text, list(choices), list(serials), feedback, place
        )
        waiting = rec.StateChange(now, rec.State.WAITING, title)
        # A prompt left open by a stop is the same prompt still, unless a part may since have moved.
        if last and last.key == key and kind != "part" and not self.history.last_answer:
            prompt = last
            self.record(waiting)
        else:
            self.record(prompt, waiting)
        answer = replace(self._await_answer(prompt), time_utc=self.clock.utc())
        if self._surroundings.hands:
            known = [serial for serial in answer.serials if serial in self.job.all_serials]
            do_as_asked(self._surroundings.hands, prompt, answer.choice, known)
        self.record(answer, rec.StateChange(answer.time_utc, rec.State.RUNNING))
        return answer

    def _await_answer(self, prompt: rec.Prompt) -> rec.Answer:
        unstaffed_s = self.next_staffed_utc() - self.clock.utc()
        if unstaffed_s > 0:
            message = f"'{prompt.title}' waits {unstaffed_s / 3600:.1f} h for staffed hours."
            where = "as the chamber was last set" if prompt.place[:5] == "dial:" else "at ambient"
            self.event("unstaffed", f"{message} The parts are unpowered, {where}.")
        if self._surroundings.technician:
            self.wait(unstaffed_s)
            return self._surroundings.technician.answer(prompt)
        self._journal.commit()
        self._publish_due = min(self._publish_due, time.monotonic() + _PUBLISH_WAITING_AFTER_S)
        look_due = time.monotonic() + _LOOK_WHILE_WAITING_S
        while (answer := inbox.take_answer(self.folder, prompt)) is None:
            time.sleep(_PROMPT_POLL_S)
            self.pulse()
            if time.monotonic() >= look_due:
                look_due = time.monotonic() + _LOOK_WHILE_WAITING_S
                self.while_waiting()
        return answer

    def log(
        self,
        cell: str,
        status: str,
        temperature_c: float | None = None,
        chamber_c: float | None = None,
        setpoint_c: float | None = None,
        humidity_percent: float | None = None,
    ) -> None:
        """A row of the environment log, for a time that adds no stress hours."""
        had = self.history.exposure[cell]
        self.record(
            rec.Environment(
                self.clock.utc(),
                cell,
                had.stress_hours,
                had.powered_hours,
                temperature_c,
                chamber_c,
                setpoint_c,
                None,
                None,
                status,
                humidity_percent,
            )
        )
