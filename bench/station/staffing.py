"""The hours when someone is in the lab."""

import datetime
import re
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from kelvinbench.data.files.tomlfile import KeyProblem, Name, Table


def _quoted_time(value: object) -> object:
    if isinstance(value, str):
        if not re.fullmatch(r"([01]?\d|2[0-3]):[0-5]\d", value):
            raise ValueError('must be a time of day, such as "08:00".')
        return datetime.time.fromisoformat(value.zfill(5))
    return value


TimeOfDay = Annotated[datetime.time, BeforeValidator(_quoted_time)]


class StaffedHours(Table):
    """A shift that ends at or before its start runs past midnight."""

    days: Name = "mon-fri"
    start: TimeOfDay = Field(description='when the shift starts, such as "08:00"')
    end: TimeOfDay = Field(description='when the shift ends, such as "17:00"')
    timezone: Name | None = None

    @model_validator(mode="after")
    def _understood(self) -> Self:
        try:
            self._daily(self.start, "*")
        except (KeyError, ValueError, OSError):
            problem = 'is unknown. Write it like "Europe/Paris", or leave it out for the PC\'s own.'
            raise KeyProblem("timezone", problem) from None
        if not re.fullmatch(r"((mon|tue|wed|thu|fri|sat|sun)([-,](?!$)|$))+", self._days):
            raise KeyProblem("days", 'must be like "mon-fri" or "mon,wed,fri".')
        try:
            self.openings()
        except ValueError:
            raise KeyProblem("days", 'must not run past Sunday. Write "sun,mon-thu".') from None
        return self

    @property
    def _days(self) -> str:
        return self.days.lower().replace(" ", "")

    def openings(self) -> Any:
        """An APScheduler trigger that fires as each shift starts."""
        return self._daily(self.start, self._days)

    def next_staffed(self, time_utc: float) -> float:
        """This moment if someone is in, or else the start of the next shift."""
        # Days are found at noon, as a cron trigger skips a day whose start the clocks jump over.
        noons = self._daily(datetime.time(12), self._days)
        after = datetime.datetime.fromtimestamp(time_utc - 48 * 3600, datetime.UTC)
        while True:
            noon = noons.get_next_fire_time(None, after)
            last_day = noon.date() + datetime.timedelta(days=self.end <= self.start)
            if datetime.datetime.combine(last_day, self.end, noon.tzinfo).timestamp() > time_utc:
                opening = datetime.datetime.combine(noon.date(), self.start, noon.tzinfo)
                return max(opening.timestamp(), time_utc)
            after = noon + datetime.timedelta(hours=1)

    def _daily(self, at: datetime.time, days: str) -> Any:
        from apscheduler.triggers.cron import CronTrigger

        return CronTrigger(day_of_week=days, hour=at.hour, minute=at.minute, timezone=self.timezone)
