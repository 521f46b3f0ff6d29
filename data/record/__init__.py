"""What a run stores: its folder, its journal and run.h5."""

from kelvinbench.data.record.history import LOOSE, Absence, History
from kelvinbench.data.record.journal import Journal, JournalReader, RecordT
from kelvinbench.data.record.runfolder import RunFolder
from kelvinbench.data.record.status import CellStatus, RunStatus, read_status
