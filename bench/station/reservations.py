"""A paused run's parts are still on its board, so no other run may use that unasked.

A reservation is a small file beside the claims. It holds only while its run is paused, so one that
is aborted, finished or deleted leaves nothing to clear away.
"""

import contextlib
import hashlib
import os
from collections.abc import Mapping
from pathlib import Path

from kelvinbench.data.errors import InputError
from kelvinbench.data.record import RunFolder, read_status
from kelvinbench.data.record.records import State
from kelvinbench.station.claims import address_key, claims_folder
from kelvinbench.station.file import Station, Terminal


def keys_of(station: Station, board: str | None, chamber: str | None) -> dict[str, str]:
    """What they are wired to, whichever station file names it, with what to call each."""
    wired: list[tuple[Terminal | None, str]] = []
    if board:
        entry = station.boards[board]
        wired += [(t, f"Board {board}") for t in (entry.supply, *entry.channels[:1])]
    if chamber:
        controller = station.chambers[chamber].controller
        terminal = Terminal(controller, 0) if controller else station.chambers[chamber].thermocouple
        wired.append((terminal, f"Chamber {chamber}"))
    return {
        f"{address_key(station.instruments[terminal.instrument].address)} {terminal.number}": name
        for terminal, name in wired
        if terminal
    }


def reserve(keys: Mapping[str, str], run: Path) -> None:
    for key in keys:
        with contextlib.suppress(OSError):  # the parts are still matched when the run resumes
            _file(key).unlink(missing_ok=True)
            _file(key).write_bytes(bytes(run.resolve()))


def held(keys: Mapping[str, str], but: Path | None = None) -> dict[str, str]:
    """Those that a paused run has, each with a sentence that says so."""
    holders = {key: _paused_holder(key) for key in keys}
    return {
        key: f"{keys[key]} holds the parts of the paused run {other}."
        for key, other in holders.items()
        if other not in (None, but and but.resolve())
    }


def take_over(keys: Mapping[str, str], run: Path, override: str | None) -> list[str]:
    """Raises InputError if a paused run has one, unless overridden. Returns what was overridden."""
    taken = held(keys, but=run)
    said = list(dict.fromkeys(taken.values()))
    if said and not override:
        remedy = 'Resume or abort that run. Or take its parts out, and add --override "the reason".'
        raise InputError(f"{said[0]} {remedy}")
    for key in taken:
        with contextlib.suppress(OSError):
            _file(key).unlink()
    return said


def _paused_holder(key: str) -> Path | None:
    with contextlib.suppress(OSError, InputError, ValueError):
        path = Path(os.fsdecode(_file(key).read_bytes()))
        if read_status(RunFolder.existing(path)).state == State.PAUSED:
            return path
    return None


def _file(key: str) -> Path:
    return claims_folder() / f"{hashlib.sha256(key.encode()).hexdigest()[:24]}.reserved"
