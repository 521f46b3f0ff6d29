"""A run's events, parts and files."""

import io
from collections import defaultdict, deque

from kelvinbench.console import views
from kelvinbench.console.errors import NotFound
from kelvinbench.console.standing import plan_of
from kelvinbench.data.files.lot import Lot
from kelvinbench.data.files.tomlfile import Source
from kelvinbench.data.record import History, JournalReader, RunFolder, records as rec
from kelvinbench.job import rules_for
from kelvinbench.service import file_name

MOST_EVENTS = 500
FILES = {
    "run.h5": "application/x-hdf5",
    "run.xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "report.html": "text/html; charset=utf-8",
}


def events(folder: RunFolder, before: int | None, limit: int) -> views.EventPage:
    page: deque[tuple[int, rec.Event]] = deque(maxlen=min(max(limit, 1), MOST_EVENTS))
    with JournalReader(folder.journal) as journal:
        for number, event in enumerate(journal.all(rec.Event), 1):
            if before is not None and number >= before:
                break
            page.appendleft((number, event))
    found = [views.EventView(number, e.time_utc, e.kind, e.message, e.cell) for number, e in page]
    return views.EventPage(found, found[-1].number if found and found[-1].number > 1 else None)


def parts(folder: RunFolder) -> views.Parts:
    with JournalReader(folder.journal) as journal:
        journal.freeze()
        history = History(journal)
    lot = Source("the run's lot", history.header.lot_toml).parse(Lot)
    rules = rules_for(lot, plan_of(history.header, history.extensions))
    low, high = rules.tolerance_limits()
    allowed = rules.allowed_drift_ohm(lot.resistance_ohm)
    drift_ppm = None if allowed is None else float(allowed) / lot.resistance_ohm * 1e6
    by_serial = defaultdict(list)
    for _, reading in sorted(history.readings.items()):
        by_serial[reading.serial].append(reading)
    dispositions, found = history.dispositions(), []
    for part in history.parts:
        readings = _readings(by_serial[part.serial], history)
        latest = next((r.drift_ppm for r in reversed(readings) if r.setpoint_c is None), None)
        disposition, reason = dispositions[part.serial]
        found.append(
            views.PartView(
                part.serial, part.cell, part.position, disposition, reason, readings, latest
            )
        )
    limits = views.Limits(
        lot.resistance_ohm, float(low), float(high), rules.tolerance_at, drift_ppm
    )
    return views.Parts(limits, found)


def _readings(readings: list[rec.Reading], history: History) -> list[views.ReadingView]:
    def ohms(reading: rec.Reading) -> float | None:
        usable = reading.status == rec.Status.OK and reading.setpoint_c is None
        return reading.resistance_ohm if usable else None

    first = next((ohms(reading) for reading in readings if reading.inspection == 0), None)
    return [
        views.ReadingView(
            inspection=reading.inspection,
            time_utc=reading.time_utc or None,
            stress_hours=reading.stress_hours,
            cycles=reading.cycles,
            resistance_ohm=reading.resistance_ohm,
            temperature_c=reading.temperature_c,
            status=reading.status,
            drift_ppm=(now / first - 1) * 1e6 if first and (now := ohms(reading)) else None,
            setpoint_c=reading.setpoint_c,
            closed=(reading.cell, reading.inspection) in history.inspections,
        )
        for reading in readings
    ]


def download(folder: RunFolder, name: str) -> views.Download:
    if name not in FILES:
        raise NotFound(f"A run has no such file. Ask for one of: {', '.join(FILES)}.")
    return views.Download(
        f"{file_name(folder.path.name)}-{name}", FILES[name], _content(folder, name)
    )


def _content(folder: RunFolder, name: str) -> bytes:
    if name == "report.html":
        from kelvinbench.report import report_html

        return report_html([folder.path]).encode(errors="replace")
    if name == "run.xlsx":
        from kelvinbench.data.record.frames import load
        from kelvinbench.transfer import write_xlsx

        stream = io.BytesIO()
        write_xlsx(load(folder.path), stream)
        return stream.getvalue()
    try:
        return folder.hdf5.read_bytes()  # whole, as the engine may replace it at any moment
    except FileNotFoundError:
        raise NotFound("run.h5 has not been written yet. Try again in a moment.") from None
