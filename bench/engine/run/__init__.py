"""What every step works through. Each of its parts has one job, and a file of its own."""

from collections.abc import Callable

from kelvinbench.data.record import History
from kelvinbench.engine.run.desk import Desk, Technician
from kelvinbench.engine.run.memory import Memory
from kelvinbench.engine.run.pace import Pace
from kelvinbench.engine.run.recorder import Recorder
from kelvinbench.engine.run.retry import Retry
from kelvinbench.engine.run.stops import BenchFault, Dispute, Stop, StopFlag
from kelvinbench.job import Job
from kelvinbench.station import Rig

__all__ = ["BenchFault", "Dispute", "Pace", "Recorder", "Run", "Stop", "StopFlag"]


class Run:
    def __init__(
        self,
        job: Job,
        rig: Rig,
        record: Recorder,
        pace: Pace,
        technician: Technician,
        while_waiting: Callable[["Run"], None],
    ) -> None:
        """`while_waiting` is done once a minute while a prompt waits for a person."""
        self.job = job
        self.station = job.station
        self.rig = rig
        self.clock = record.clock
        self.record = record
        self.pace = pace
        self.memory = Memory()
        self.retry = Retry(record, pace, job.station.faults.patience_minutes)
        self.desk = Desk(record, pace, job.station, technician, lambda: while_waiting(self))

    @property
    def history(self) -> History:
        return self.record.history
