"""Where one run stands, and what it needs from a person."""

import contextlib
import functools
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from kelvinbench.console.views import Need, RunView
from kelvinbench.data.errors import InputError
from kelvinbench.data.files.tomlfile import Source
from kelvinbench.data.record import JournalReader, RunFolder, RunStatus, read_status, records as rec
from kelvinbench.procedures.actions import Shock, Soak, actions_of
from kelvinbench.procedures.plan import Plan

STALE_AFTER_S = 300
MADE_SAFE = "made the bench safe by hand: "
"""In a note, after a name."""
_NORMAL = {"", "ok", "ramping", "settling", "waiting", "cycling"} | {
    f"{side}_{phase}" for side in ("cold", "hot") for phase in ("transfer", "recovery", "dwell")
}


@functools.lru_cache(maxsize=64)
def _parsed(text: str) -> Plan:
    return Source("the run's plan", text).parse(Plan)


def plan_of(header: rec.Header, extensions: Sequence[rec.Extension]) -> Plan:
    return _parsed(header.plan_toml).extended(extensions)


def journal_stamp(folder: RunFolder) -> tuple[tuple[float, int], ...]:
    """The time and size of the journal's files, which change with every commit."""
    found = []
    for path in (folder.journal, Path(f"{folder.journal}-wal")):
        with contextlib.suppress(OSError):
            if (about := path.stat()).st_size:  # a reader leaves an empty -wal
                found.append((about.st_mtime, about.st_size))
    return tuple(found)


def look_at(run_id: str, folder: RunFolder) -> RunView:
    status = read_status(folder)
    with JournalReader(folder.journal) as journal:
        header = journal.last(rec.Header)
        assert header
        over = status.state in rec.FINAL_STATES
        hours, when = (None, None) if over else _next_inspection(journal, header, status)
        unsafe = status.safe is False and not status.live
        # An interrupted run may be resumed by the service at any moment, so it is paused first.
        by_hand = unsafe and status.state != rec.State.INTERRUPTED
        if by_hand and _made_safe_by_hand(journal):
            unsafe = by_hand = False
    return RunView(
        id=run_id,
        status=status,
        title=f"{status.plan} of lot {status.lot}",
        operator=header.operator,
        station=None if status.imported else status.station,
        progress=_progress(status),
        next_inspection_hours=hours,
        next_inspection_utc=when if status.live else None,
        needs=list(_needs(run_id, folder, status, unsafe)),
        pending="",
        actions=_actions(status) + ["confirm"] * by_hand,
    )


def _made_safe_by_hand(journal: JournalReader) -> bool:
    """A person's word holds only until the bench next does or reports anything."""
    confirmed = False
    for event in journal.all(rec.Event):
        confirmed = event.kind == "note" and (confirmed or f": {MADE_SAFE}" in event.message)
    return confirmed


def _progress(status: RunStatus) -> float:
    if status.state == rec.State.COMPLETE:
        return 1.0
    pairs = (
        (status.stress_hours, status.planned_stress_hours),
        (status.cycles, status.planned_cycles),
    )
    shares = [min(had / planned, 1.0) for had, planned in pairs if planned]
    return sum(shares) / len(shares) if shares else 0.0


def _next_inspection(
    journal: JournalReader, header: rec.Header, status: RunStatus
) -> tuple[float | None, float | None]:
    """Its stress hours, and its time if the stress before it has begun."""
    actions = actions_of(plan_of(header, list(journal.all(rec.Extension))))
    step = journal.last(rec.StepStarted)
    place = next((n for n, action in enumerate(actions) if step and action.key == step.key), 0)
    soak = next((action for action in actions[place:] if isinstance(action, Soak)), None)
    hours, current = soak.until_hours if soak else None, actions[place]
    if isinstance(current, Soak):
        left_s = (current.until_hours - status.stress_hours) * 3600
        return hours, status.updated_utc + max(left_s, 0)
    if isinstance(current, Shock):
        due = sum(a.step.cycles for a in actions[: place + 1] if isinstance(a, Shock))
        between_dwells = []
        if cycle := journal.last(rec.Cycle):
            between_dwells += [cycle.cold_transfer_s, cycle.cold_recovery_s]
            between_dwells += [cycle.hot_transfer_s, cycle.hot_recovery_s]
        cycle_s = 120 * current.step.dwell_minutes + sum(filter(None, between_dwells))
        return None, status.updated_utc + max(due - status.cycles, 0) * cycle_s
    return hours, None


def _needs(run_id: str, folder: RunFolder, status: RunStatus, unsafe: bool) -> Iterator[Need]:
    if unsafe:
        said = f"NOT CONFIRMED SAFE. Switch the bench off by hand. {status.reason}"
        yield Need("unsafe", said, True, run_id)
    if status.state == rec.State.INTERRUPTED:
        yield Need("fault", f"Interrupted. {status.reason}", True, run_id)
    if status.state == rec.State.RUNNING:
        for cell in status.cells:
            if cell.status not in _NORMAL:
                said = f"Cell {cell.name} is not counting: {cell.status.replace('_', ' ')}."
                yield Need("fault", said, True, run_id)
        # The files' own times too, as a simulated run's clock is not the PC's.
        written = [changed for changed, _ in journal_stamp(folder)]
        quiet_s = time.time() - max([0 if status.simulated else status.updated_utc, *written])
        if quiet_s > STALE_AFTER_S:
            said = f"Nothing has been logged for {quiet_s / 60:,.0f} min. Look at the bench."
            yield Need("stale", said, True, run_id)
    if status.prompt:
        yield Need("prompt", status.prompt.title, False, run_id)
    if status.state == rec.State.PAUSED:
        yield Need("paused", f"Paused. {status.reason}", False, run_id)


def _actions(status: RunStatus) -> list[str]:
    if status.state in rec.FINAL_STATES:
        return []
    if status.live:
        return ["pause", "abort"]
    # Pausing a stopped run makes its bench safe, and keeps the service from resuming it.
    settled = status.state == rec.State.PAUSED and status.safe
    return ["resume", "abort"] if settled else ["pause", "resume", "abort"]


@contextlib.contextmanager
def as_damage(run_id: str) -> Iterator[None]:
    """A damaged journal can hold anything, so any failure to read one is a refusal."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{run_id}: cannot be read ({error!r}). Restore it from a backup."
        ) from error
