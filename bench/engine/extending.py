"""Takes a finished soak on to more hours, in the same record."""

from dataclasses import replace

from kelvinbench.data.errors import InputError
from kelvinbench.data.record import LOOSE, History, RunFolder, records as rec
from kelvinbench.procedures.steps import MOST_HOURS

_MOST_INSPECTIONS = 200


def require_extendable(folder: RunFolder, history: History, extension: rec.Extension) -> None:
    if history.state.state != rec.State.COMPLETE:
        raise InputError(
            f"{folder.path}: is {history.state.state}. Only a complete run is extended."
        )
    had = max([history.header.planned_stress_hours, *(e.hours for e in history.extensions)])
    if not had or history.header.imported:
        raise InputError(f"{folder.path}: ran no soak on a station, so there is none to extend.")
    if not had < extension.hours <= MOST_HOURS:
        raise InputError(f"--hours is the new total. Give more than {had:g}, up to {MOST_HOURS:,}.")
    between = all(had < hours < extension.hours for hours in extension.inspect_at_hours)
    if not between or len(extension.inspect_at_hours) > _MOST_INSPECTIONS:
        raise InputError(
            f"--inspect-at takes up to {_MOST_INSPECTIONS} totals between {had:g} and "
            f"{extension.hours:g} h. The last inspection needs none."
        )


def extension_records(history: History, extension: rec.Extension, now: float) -> list[rec.Record]:
    was = history.verdict
    assert was
    message = (
        f"{extension.operator} extended the test to {extension.hours:g} h. Its verdict had been "
        f"{was.verdict}: {was.summary} {extension.reason}"
    )
    missing = [serial for serial in history.serials() if serial not in was.failed]
    unfinished = replace(
        was, time_utc=now, verdict="incomplete", summary="The test was extended.", missing=missing
    )
    return [
        replace(extension, time_utc=now),
        rec.Event(now, "extended", message.strip()),
        *[unfinished] * (was.verdict != "reject"),
        # The parts may have been put away since, so someone must say that they are back.
        *(rec.Moved(now, cell, LOOSE) for cell in history.header.cells),
    ]
