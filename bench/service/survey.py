"""Finds a workspace's runs, and where each stands."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from kelvinbench.data.errors import InputError
from kelvinbench.data.files.tomlfile import Source
from kelvinbench.data.record import JournalReader, RunFolder, RunStatus, read_status
from kelvinbench.data.record.records import FINAL_STATES, Header, StationChange
from kelvinbench.launch import SIM
from kelvinbench.service.jobs import JobQueue, JobState
from kelvinbench.service.stations import StationFile, queue_name
from kelvinbench.service.workspace import Workspace
from kelvinbench.station import Station


@dataclass(frozen=True)
class SeenRun:
    folder: RunFolder
    header: Header
    station_record: Header | StationChange
    status: RunStatus
    queue: str
    """The station that it takes up. Empty for a job on `sim`."""

    @property
    def title(self) -> str:
        mark = " (simulated)" * self.header.simulated
        return f"{self.status.plan} of lot {self.status.lot} on {self.status.station}{mark}"

    @property
    def is_over(self) -> bool:
        """Until it is, its parts are in the chamber, even if it is paused or interrupted."""
        return self.status.state in FINAL_STATES

    @cached_property
    def station_file(self) -> StationFile:
        """The station as the run last recorded it."""
        source = Source(f"{self.folder.path}: its station", self.station_record.station_toml)
        return StationFile(source.parse(Station), Path(self.station_record.station_folder))


@dataclass
class Survey:
    runs: list[SeenRun] = field(default_factory=list)
    unreadable: dict[Path, str] = field(default_factory=dict)

    def run_at(self, path: Path) -> SeenRun | None:
        return next((run for run in self.runs if run.folder.path == path), None)


class Surveyor:
    """Remembers the runs that are over, so that years of them cost little."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._queue = JobQueue(workspace)
        self._over: dict[RunFolder, tuple[tuple[int, int], SeenRun]] = {}

    def survey(self) -> Survey:
        """The runs under runs/, and the unfinished ones that the service started elsewhere."""
        started = {job.folder: job for job in self._queue.jobs(JobState.STARTED)}
        found = Survey()
        for folder in dict.fromkeys([*self._workspace.run_folders(), *started]):
            try:
                fitted = folder in started and started[folder].station == SIM
                found.runs.append(self._look(folder, fitted))
            except (InputError, OSError) as error:
                found.unreadable[folder.path] = str(error)
            except Exception as error:  # a damaged journal can hold anything
                found.unreadable[folder.path] = f"{folder.journal}: cannot be read ({error!r})."
        self._over = {r.folder: self._over[r.folder] for r in found.runs if r.is_over}
        return found

    def _look(self, folder: RunFolder, fitted: bool) -> SeenRun:
        about = folder.journal.stat()
        stamp = (about.st_mtime_ns, about.st_size)
        if folder in self._over and self._over[folder][0] == stamp:
            return self._over[folder][1]
        status = read_status(folder)
        with JournalReader(folder.journal) as journal:
            header, change = journal.last(Header), journal.last(StationChange)
        assert header
        queue = "" if fitted else queue_name(header.station_name, header.simulated)
        run = SeenRun(folder, header, change or header, status, queue)
        if run.is_over:
            self._over[folder] = (stamp, run)
        return run
