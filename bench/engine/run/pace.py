"""Lets time pass. Every wait goes through here, so a run can always be stopped."""

import contextlib
import time
from collections.abc import Callable, Iterator, Sequence

from kelvinbench.data.record import inbox
from kelvinbench.engine.run.host import DiskWatch, JumpWatch
from kelvinbench.engine.run.recorder import Recorder
from kelvinbench.engine.run.stops import BenchFault, Stop, StopFlag

_CHORES_EVERY_S = 0.2


class Pace:
    def __init__(
        self, record: Recorder, flag: StopFlag, chores: Sequence[Callable[[Recorder], None]]
    ) -> None:
        """The `chores` are done several times a second, by the wall clock."""
        self.flag = flag
        self.clock_jumps = 0
        self._record = record
        self._clock = record.clock
        self._chores = chores
        self._chores_due = 0.0
        self._meanwhile: Callable[[], None] | None = None
        self._jumps = JumpWatch(record.clock)
        self._disk = DiskWatch(str(record.folder.path))

    def wait(self, seconds: float) -> None:
        self.wait_until(self._clock.monotonic() + seconds)

    def wait_until(self, moment_s: float) -> None:
        self.pulse()
        while (left_s := moment_s - self._clock.monotonic()) > 1e-6:
            self._clock.sleep(min(left_s, self._clock.longest_sleep_s))
            self.pulse()

    def pulse(self) -> None:
        """The one place where a run can be stopped, and where its timed chores are done."""
        if time.monotonic() >= self._chores_due:
            self._chores_due = time.monotonic() + _CHORES_EVERY_S
            self.do_chores()
        if self.flag.stop:
            raise self.flag.stop
        if self._meanwhile:
            self._meanwhile()

    @contextlib.contextmanager
    def meanwhile(self, duty: Callable[[], None] | None) -> Iterator[None]:
        """Do this at every pulse inside the block."""
        self._meanwhile = duty
        try:
            yield
        finally:
            self._meanwhile = None

    def do_chores(self) -> None:
        record, folder = self._record, self._record.folder
        if not folder.journal.exists():
            raise BenchFault("folder_moved", f"{folder.path} was moved or deleted while live.")
        for chore in self._chores:
            chore(record)
        if command := inbox.take_command(folder):
            self.flag.stop = Stop.by(command)
        inbox.hand_over_notes(folder, self._keep_note)
        if warning := self._disk.newly_low():
            record.event("low_disk", warning)
        record.publish_if_due()

    def check_clock(self) -> int:
        """Call before counting any time. Returns how often the clock has jumped so far."""
        if jump_s := self._jumps.jump_s():
            self.clock_jumps += 1
            self._record.event(
                "clock_jumped",
                f"The computer slept, or its clock was set, by {jump_s:+.0f} s. That time is not "
                "counted. If it slept, the bench went on unwatched as it was.",
            )
        return self.clock_jumps

    def _keep_note(self, text: str) -> None:
        self._record.event("note", text)
        self._record.commit()
