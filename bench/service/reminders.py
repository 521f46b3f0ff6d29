"""Reminds people of prompts that wait for them, and of calibrations that fall due."""

import datetime
from collections.abc import Iterator

from kelvinbench.service.notifier import Notifier
from kelvinbench.service.stations import StationFile
from kelvinbench.service.store import Store
from kelvinbench.service.survey import SeenRun, Survey
from kelvinbench.station import Station


class Reminders:
    """What has been sent is kept on disk, so a restart neither repeats nor skips a reminder."""

    def __init__(self, store: Store, notifier: Notifier, calibration_days: list[int]) -> None:
        self._store = store
        self._notifier = notifier
        self._stages = sorted({-1, *calibration_days})  # -1 is overdue

    def of_prompts(self, survey: Survey, now: float) -> None:
        """Once in each shift that opens with a prompt already waiting."""
        for run in survey.runs:
            with self._notifier.containing(str(run.folder.path)):
                self._of_prompt(run, now)

    def _of_prompt(self, run: SeenRun, now: float) -> None:
        prompt = run.status.prompt
        if prompt is None or (hours := run.station_file.station.staffed_hours) is None:
            return
        key = f"prompt-{run.header.run_id}"
        prompt_id, since = self._store.recall(key) or (None, 0.0)
        if prompt_id != prompt.id or since > now:
            since = min(prompt.time_utc, now)  # a simulated bench's clock may be ahead
            self._store.note(key, [prompt.id, since])
        after = datetime.datetime.fromtimestamp(since + 1, datetime.UTC)
        opening = hours.openings().get_next_fire_time(None, after).timestamp()
        if opening <= now and hours.next_staffed(now) <= now:
            body = f'{prompt.title}\n{prompt.text}\nSee: kelvinbench status "{run.folder.path}"'
            self._notifier.send(run.station_file, f"{run.title} waits for a person", body)
            self._store.note(key, [prompt.id, now])

    def of_calibrations(self, found: StationFile, today: datetime.date) -> None:
        """Once as each reminder day is reached, or passed while the service was down."""
        due_now = {}
        for name, due in calibration_dates(found.station):
            stage = next((days for days in self._stages if (due - today).days <= days), None)
            key = f"calibration-{found.queue}-{name}"
            if stage is not None and self._store.recall(key) != [str(due), stage]:
                due_now[key] = (name, due, stage)
        if not due_now:
            return
        overdue = any(due < today for _, due, _ in due_now.values())
        title = f"Calibration {'overdue' if overdue else 'due'} on {found.queue}"
        lines = [calibration_line(name, due, today) for name, due, _ in due_now.values()]
        self._notifier.send(found, title, "\n".join(lines), urgent=overdue)
        for key, (_, due, stage) in due_now.items():
            self._store.note(key, [str(due), stage])


def calibration_dates(station: Station) -> Iterator[tuple[str, datetime.date]]:
    for name, entry in station.instruments.items():
        if entry.calibration_due:
            yield name, entry.calibration_due
    for name, standard in station.check_standards.items():
        if standard.calibration_due:
            yield f"check standard {name}", standard.calibration_due


def calibration_line(name: str, due: datetime.date, today: datetime.date) -> str:
    days = (due - today).days
    if days == 0:
        return f"{name}: calibration due {due}, today."
    when = "in" if days > 0 else "OVERDUE by"
    return f"{name}: calibration due {due}, {when} {abs(days)} day{'s' * (abs(days) != 1)}."
