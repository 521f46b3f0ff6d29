"""One reading of a part against another, taken on a fresh closure or seating."""

from kelvinbench.data.record.records import Reading, Status
from kelvinbench.job import Job

# The maker's figure is for a year. In minutes a meter repeats far better.
_SHARE_OF_METER_ERROR = 0.25
_LEAST_NOISE = 5e-6
_UNSEEN_WARMING_C = 0.3


def noise(meter_error_ohm: float | None, spread_ohm: float | None, ohm: float) -> float:
    """How far the meter alone may move between two readings, as a fraction."""
    moves_ohm = max(_SHARE_OF_METER_ERROR * (meter_error_ohm or 0), 3 * (spread_ohm or 0))
    return max(_LEAST_NOISE, moves_ohm / abs(ohm) if ohm else 0.0)


def warming(job: Job, one: Reading, other: Reading, unseen_c: float = _UNSEEN_WARMING_C) -> float:
    """The most that the temperature can move a part between two readings, as a fraction."""
    change_c = abs((one.temperature_c or 0) - (other.temperature_c or 0))
    return job.tcr_bound * (change_c + unseen_c)


def needs_a_second(reading: Reading, fails: bool, scanned: bool) -> bool:
    """What others are measured from cannot be taken again later, so a scanner reads it twice."""
    is_a_baseline = reading.inspection == 0 or reading.setpoint_c is not None
    return fails or (scanned and is_a_baseline and reading.status == Status.OK)


def agree(job: Job, one: Reading, other: Reading) -> bool:
    if one.status != Status.OK or other.status != Status.OK:
        return one.status == other.status
    ohm, other_ohm = one.resistance_ohm or 0.0, other.resistance_ohm or 0.0
    of_limit = job.finest_limit * job.station.witnesses.repeat_percent_of_limit / 100
    allowed = max(of_limit, noise(one.meter_error_ohm, one.spread_ohm, ohm))
    return abs(other_ohm - ohm) <= ohm * (allowed + warming(job, one, other))


def has_recovered(job: Job, failed: Reading, now: Reading) -> bool:
    """From a reading that failed to one that passes, by more than hovering at the limit."""
    if failed.status != Status.OK:
        return True
    change_ohm = abs((now.resistance_ohm or 0) - (failed.resistance_ohm or 0))
    return change_ohm > (job.limit / 2 + warming(job, failed, now)) * job.lot.resistance_ohm
