"""The queue of a workspace, and the watch over its runs."""

from kelvinbench.service.duties import Service
from kelvinbench.service.jobs import (
    OPEN_STATES,
    JobQueue,
    JobRequest,
    JobState,
    QueuedJob,
    file_name,
    parse_start,
)
from kelvinbench.service.processes import Launcher, is_alive, last_words
from kelvinbench.service.schedule import Schedule
from kelvinbench.service.stations import StationFile, queue_name
from kelvinbench.service.store import Store
from kelvinbench.service.workspace import Workspace, text_of
