"""Pauses, aborts or annotates a run from another process, whether or not it has an engine."""

import contextlib
import time
from pathlib import Path

from kelvinbench.data.errors import InputError, RecordError
from kelvinbench.data.record import (
    Journal,
    RunFolder,
    RunStatus,
    inbox,
    read_status,
    records as rec,
)

_MOST_WAIT_S = 300.0


def stop_run(folder: RunFolder, command: inbox.Command) -> RunStatus:
    """Returns once the run has stopped, or has not in five minutes."""
    if max(len(command.operator), len(command.reason)) > inbox.MOST_NOTE_CHARACTERS:
        raise InputError(
            f"A reason may have {inbox.MOST_NOTE_CHARACTERS:,} characters. Shorten it."
        )
    status = read_status(folder)
    if status.state in rec.FINAL_STATES and status.state != command.state:
        raise InputError(f"{folder.path}: is {status.state} already, so there is nothing to stop.")
    deadline = time.monotonic() + _MOST_WAIT_S
    while folder.is_live():
        if time.monotonic() > deadline:
            return read_status(folder)
        inbox.post_command(folder, command)
        time.sleep(0.1)
    inbox.clear_command(folder)
    status = read_status(folder)
    settled = status.state == command.state and status.safe
    if not settled and status.state not in rec.FINAL_STATES:
        from kelvinbench.launch import resume

        resume(folder, command.operator, then=command)
    return read_status(folder)


def add_note(folder: RunFolder, operator: str, text: str) -> None:
    """Add a note to a run's events, live or not. Returns only once it is in the journal."""
    see_recorded(folder, post_note(folder, operator, text))


def post_note(folder: RunFolder, operator: str, text: str) -> Path:
    if not (text.strip() and operator.strip()):
        raise InputError("A note needs its text, and the name of whoever wrote it.")
    if len(text) + len(operator) > inbox.MOST_NOTE_CHARACTERS:
        raise InputError(f"A note may have {inbox.MOST_NOTE_CHARACTERS:,} characters. Shorten it.")
    return inbox.post_note(folder, f"{operator.strip()}: {text.strip()}")


def see_recorded(folder: RunFolder, posted: Path) -> None:
    """Raises RecordError if the note still waits after five minutes."""
    deadline = time.monotonic() + _MOST_WAIT_S
    while posted.exists() and time.monotonic() < deadline:
        try:
            lock = folder.lock_journal(wait_s=0.1)
        except InputError:
            continue  # its engine takes the note
        try:
            _record_notes(folder)
            break
        finally:
            lock.release()
    if posted.exists():
        raise RecordError(
            f"{folder.path}: the note is not in the record yet, as the run did not take it. It is "
            "kept, and is added when the run goes on. Check the run with `kelvinbench status`."
        )


def _record_notes(folder: RunFolder) -> None:
    from kelvinbench.data.record.hdf5 import publish_once

    with Journal(folder.journal) as journal:
        last = journal.last(rec.Event)
        now = max(time.time(), last.time_utc if last else 0.0)  # a simulated run is ahead
        inbox.hand_over_notes(folder, lambda text: journal.append(rec.Event(now, "note", text)))
    with contextlib.suppress(OSError):  # `rebuild` makes up for a reader that holds it
        publish_once(folder)
