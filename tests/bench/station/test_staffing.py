import datetime
from zoneinfo import ZoneInfo

import pytest

from kelvinbench.data.errors import InputError
from kelvinbench.data.files.tomlfile import Source
from kelvinbench.station.staffing import StaffedHours

PARIS = "Europe/Paris"  # in 2027, forward at 02:00 on 28 March and back at 03:00 on 31 October


def hours(start="08:00", end="17:00", days="mon-fri", timezone=PARIS):
    text = f'start = "{start}"\nend = "{end}"\ndays = "{days}"\ntimezone = "{timezone}"'
    return Source("station.toml", text).parse(StaffedHours)


def utc(text):
    return datetime.datetime.fromisoformat(text).timestamp()


@pytest.mark.parametrize(
    ("shift", "now", "expected"),
    [
        ({}, "2027-01-04 07:59:59+01", "2027-01-04 08:00+01"),
        ({}, "2027-01-04 08:00+01", None),
        ({}, "2027-01-04 16:59:59.5+01", None),
        ({}, "2027-01-04 17:00+01", "2027-01-05 08:00+01"),
        ({}, "2027-01-08 17:00+01", "2027-01-11 08:00+01"),
        ({}, "2027-03-26 18:00+01", "2027-03-29 08:00+02"),
        ({}, "2027-10-29 18:00+02", "2027-11-01 08:00+01"),
        ({"days": "Mon, Wed"}, "2027-01-05 12:00+01", "2027-01-06 08:00+01"),
        # A night shift belongs to the day on which it starts.
        ({"start": "22:00", "end": "6:00"}, "2027-01-09 05:59+01", None),
        ({"start": "22:00", "end": "6:00"}, "2027-01-09 06:00+01", "2027-01-11 22:00+01"),
        ({"start": "22:00", "end": "6:00"}, "2027-01-04 03:00+01", "2027-01-04 22:00+01"),
        # Round the clock, through the day of 25 hours.
        ({"end": "08:00", "days": "sat"}, "2027-10-31 07:59+01", None),
        ({"end": "08:00", "days": "sat"}, "2027-10-31 08:00+01", "2027-11-06 08:00+01"),
    ],
)
def test_next_staffed(shift, now, expected):
    assert hours(**shift).next_staffed(utc(now)) == utc(expected or now)


@pytest.mark.parametrize("zone", [PARIS, "America/New_York", "America/Santiago"])
@pytest.mark.parametrize(("start", "end"), [(8, 17), (22, 6), (6, 6), (0, 12), (18, 2), (2, 10)])
def test_it_agrees_with_the_wall_clock_around_each_change(zone, start, end):
    shift, local = hours(f"{start}:00", f"{end}:00", "fri-sun", zone), ZoneInfo(zone)

    def wall(time_utc):
        return datetime.datetime.fromtimestamp(time_utc, local)

    def is_staffed(time_utc):
        into_shift = wall(time_utc).replace(tzinfo=None) - datetime.timedelta(hours=start)
        return into_shift.weekday() >= 4 and into_shift.hour < ((end - start) % 24 or 24)

    days = range(int(utc("2027-01-01 00:00Z")), int(utc("2028-01-01 00:00Z")), 86_400)
    changes = [day for day in days if wall(day).utcoffset() != wall(day + 86_400).utcoffset()]
    assert len(changes) == 2
    for change in changes:
        for now in range(change - 86_400, change + 3 * 86_400, 3600):
            expected = next(t for t in range(now, now + 8 * 86_400, 3600) if is_staffed(t))
            assert shift.next_staffed(now) == expected, wall(now)


@pytest.mark.parametrize(
    ("shift", "said"),
    [
        ({"start": "8am"}, "start: must be a time of day"),
        ({"end": "24:00"}, "end: must be a time of day"),
        ({"days": "weekdays"}, "days: must be like"),
        ({"days": "mon-"}, "days: must be like"),
        ({"days": "sun-thu"}, "days: must not run past Sunday"),
        ({"timezone": "Paris"}, "timezone: is unknown"),
        ({"timezone": "Europe"}, "timezone: is unknown"),
    ],
)
def test_bad_hours_are_refused(shift, said):
    with pytest.raises(InputError, match=said):
        hours(**shift)
