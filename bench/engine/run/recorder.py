"""Writes the run's record: the journal, the history that follows from it, and run.h5."""

import time
from collections.abc import Callable

from kelvinbench.data.errors import InputError
from kelvinbench.data.record import History, Journal, RunFolder, records as rec
from kelvinbench.data.record.hdf5 import Publisher
from kelvinbench.drivers.roles import OutputState
from kelvinbench.engine.run.clock import Clock

PUBLISH_EVERY_S = 600.0


class Recorder:
    def __init__(
        self,
        folder: RunFolder,
        journal: Journal,
        history: History,
        publisher: Publisher,
        clock: Clock,
        listener: Callable[[rec.Record], None],
    ) -> None:
        self.folder = folder
        self.clock = clock
        self.history = history
        self.commit = journal.commit
        self._journal = journal
        self._publisher = publisher
        self._listener = listener
        self._publish_due = 0.0
        self._publish_failing = False

    def add(self, *records: rec.Record) -> None:
        """All or none. Raises RecordError if the disk will not take them."""
        self._journal.append(*records)
        for record in records:
            self.history.apply(record)
            self._listener(record)

    def event(self, kind: str, message: str, cell: str = "") -> None:
        self.add(rec.Event(self.clock.utc(), kind, message, cell))

    def log(
        self,
        cell: str,
        status: str,
        temperature_c: float | None = None,
        chamber_c: float | None = None,
        setpoint_c: float | None = None,
        humidity_percent: float | None = None,
        output: OutputState | None = None,
        hours: tuple[float, float] | None = None,
    ) -> None:
        """A row of the environment log. Only a soak gives `hours`: its stress and powered ones."""
        if not hours:
            had = self.history.exposure[cell]
            hours = (had.stress_hours, had.powered_hours)
        volts, amps = (output.voltage_v, output.current_a) if output else (None, None)
        seen = (temperature_c, chamber_c, setpoint_c, volts, amps)
        self.add(rec.Environment(self.clock.utc(), cell, *hours, *seen, status, humidity_percent))

    def take_back(self, cell: str, stress_hours: float, powered_hours: float, why: str) -> str:
        """Go back to these hours. `why` follows "The N stress hours". Returns what it said."""
        lost_hours = self.history.exposure[cell].stress_hours - stress_hours
        if lost_hours <= 0:
            return ""
        message, now = f"The {lost_hours:.2f} stress hours {why}", self.clock.utc()
        hours = (stress_hours, powered_hours)
        self.add(
            rec.Environment(now, cell, *hours, None, None, None, None, None, "taken_back"),
            rec.Event(now, "departure", message, cell),
        )
        return f" {message}"

    def last_hot_utc(self, cell: str, celsius: float) -> float | None:
        self.commit()
        row = self._journal.last_at_or_above(cell, celsius)
        return row.time_utc if row else None

    def reread(self) -> None:
        """Forget whatever a failed write kept out of the journal."""
        self.history = History(self._journal)

    def drop_listener(self) -> None:
        self._listener = lambda _: None

    def publish(self) -> None:
        """A run.h5 that cannot be replaced never stops the test."""
        self.commit()
        self._publish_due = time.monotonic() + PUBLISH_EVERY_S
        try:
            self._publisher.publish()
            self._publish_failing = False
        except (OSError, InputError) as error:
            if not self._publish_failing:
                self._publish_failing = True
                self.event("publish_failed", f"run.h5 was not updated, and will be later: {error}")

    def publish_within(self, seconds: float) -> None:
        self._publish_due = min(self._publish_due, time.monotonic() + seconds)

    def publish_if_due(self) -> None:
        if time.monotonic() >= self._publish_due:
            self.publish()
