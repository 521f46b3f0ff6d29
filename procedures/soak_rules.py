"""Given what was seen: does this minute of a soak count, and should the load be on?

The engine looks, names what it saw as an `Event`, and does what the next `Progress` says. Time
counts only between two good looks that are close together. The load's cycle runs on the counted
time, so an outage never changes the share of powered hours.
"""

from enum import StrEnum, auto
from typing import NamedTuple

from kelvinbench.procedures.actions import Soak

LOG_PERIOD_S = 60.0
LONGEST_COUNTED_GAP_S = 2.5 * LOG_PERIOD_S
PROVE_EVERY_HOURS = 24.0
_RESTABILISE_S = 120.0
_ROUNDING_S = 1e-3


class State(StrEnum):
    RAMPING = auto()  # on the way to the band for the first time
    SETTLING = auto()  # in band, for the plan's stabilising time
    LOADING = auto()  # the relays are proved, and the load is put on
    COUNTING = auto()  # the only state that adds hours
    HELD = auto()  # out of band or at fault, with the load off
    RECOVERING = auto()  # back in band, for two minutes
    DONE = auto()
    EMPTY = auto()  # every part has failed


class Event(StrEnum):
    GOOD = auto()  # a look found everything as it should be
    IN_DOUBT = auto()  # the same, but a call was repeated or the clock jumped on the way
    OUT_OF_BAND = auto()
    FAULT = auto()  # of the chamber, a sensor, a link or the load
    SETTLED = auto()
    SWITCHED = auto()  # the load went on or off, as its cycle says
    PROOF_DUE = auto()
    HOURS_REACHED = auto()
    NO_PARTS = auto()


# Looked up once, as an enum's member is slow to get, and these are wanted many times a look.
_COUNTING, _GOOD = State.COUNTING, Event.GOOD
_POWERABLE = (State.LOADING, State.COUNTING)
_WAITING = (State.SETTLING, State.RECOVERING)
ENDED = (State.DONE, State.EMPTY)

_NOT_THERE_YET = {Event.OUT_OF_BAND: State.RAMPING, Event.FAULT: State.RAMPING}
_HOLD = {Event.OUT_OF_BAND: State.HELD, Event.FAULT: State.HELD}
TRANSITIONS: dict[State, dict[Event, State]] = {
    State.RAMPING: {Event.GOOD: State.SETTLING, **_NOT_THERE_YET},
    State.SETTLING: {Event.GOOD: State.SETTLING, Event.SETTLED: State.LOADING, **_NOT_THERE_YET},
    State.LOADING: {Event.GOOD: State.COUNTING, Event.NO_PARTS: State.EMPTY, **_HOLD},
    State.COUNTING: {
        Event.GOOD: State.COUNTING,
        Event.IN_DOUBT: State.COUNTING,
        Event.SWITCHED: State.COUNTING,
        Event.PROOF_DUE: State.LOADING,
        Event.HOURS_REACHED: State.DONE,
        **_HOLD,
    },
    State.HELD: {Event.GOOD: State.RECOVERING, **_HOLD},
    State.RECOVERING: {Event.GOOD: State.RECOVERING, Event.SETTLED: State.LOADING, **_HOLD},
    State.DONE: {Event.FAULT: State.DONE},
    State.EMPTY: {Event.FAULT: State.EMPTY},
}


class Progress(NamedTuple):
    state: State
    since_s: float
    """When the state was entered. While counting, the time of the last event."""
    stress_s: float
    powered_s: float


def begin(soak: Soak, stress_hours: float, powered_hours: float, parts: int) -> Progress:
    """Starting and resuming are the same: from the hours that the journal has."""
    state = State.DONE if _has_its_hours(soak, stress_hours * 3600) else State.RAMPING
    return Progress(state if parts else State.EMPTY, 0.0, stress_hours * 3600, powered_hours * 3600)


def in_band(soak: Soak, celsius: float | None, humidity_percent: float | None) -> bool:
    """A missing reading is never in band."""
    wanted = soak.step.humidity_percent
    if (
        wanted is not None
        and abs((humidity_percent or -100) - wanted) > soak.step.humidity_band_percent
    ):
        return False
    return soak.band.holds(celsius)


def counts(progress: Progress, event: Event, now_s: float) -> bool:
    """Whether the time since the last event is stress time."""
    watched = 0 <= now_s - progress.since_s <= LONGEST_COUNTED_GAP_S
    return progress.state is _COUNTING and event is _GOOD and watched


def load_wanted(soak: Soak, progress: Progress) -> bool:
    return progress.state in _POWERABLE and _period(soak, progress.stress_s)[0]


def after(soak: Soak, progress: Progress, event: Event, now_s: float) -> Progress:
    """Raises KeyError for an event that cannot happen in this state."""
    was, since_s, stress_s, powered_s = progress
    state = TRANSITIONS[was][event]
    if counts(progress, event, now_s):
        on, end_s = _period(soak, stress_s)
        reached_s = stress_s + (now_s - since_s)
        if reached_s >= end_s - _ROUNDING_S:
            reached_s = end_s  # the load was not switched there, so what follows is not counted
        stress_s, powered_s = reached_s, powered_s + on * (reached_s - stress_s)
    if state is not was or state is _COUNTING:
        since_s = now_s
    progress = Progress(state, since_s, stress_s, powered_s)
    if state is _COUNTING and _has_its_hours(soak, stress_s):
        return after(soak, progress, Event.HOURS_REACHED, now_s)
    if state in _WAITING and now_s - since_s >= _settle_s(soak, state):
        return after(soak, progress, Event.SETTLED, now_s)
    return progress


def proof_due(soak: Soak, progress: Progress, proved_at_hours: float) -> bool:
    unproved_hours = progress.stress_s / 3600 - proved_at_hours
    return unproved_hours >= PROVE_EVERY_HOURS and load_wanted(soak, progress)


def seconds_to_next_look(soak: Soak, progress: Progress) -> float:
    """While counting, a look falls on each switching of the load, and on the end."""
    return min(LOG_PERIOD_S, _period(soak, progress.stress_s)[1] - progress.stress_s)


def _has_its_hours(soak: Soak, stress_s: float) -> bool:
    return stress_s >= soak.until_hours * 3600 - _ROUNDING_S


def _settle_s(soak: Soak, state: State) -> float:
    first_time_s = soak.step.stabilise_minutes * 60
    return first_time_s if state is State.SETTLING else min(first_time_s, _RESTABILISE_S)


def _period(soak: Soak, stress_s: float) -> tuple[bool, float]:
    """Whether the cycle has the load on, and the stress time at which that ends."""
    until_s, origin_s = soak.until_hours * 3600, soak.step_start_hours * 3600
    if not soak.cycle_s:
        return soak.step.load_percent > 0, until_s
    on_s, cycle_s = soak.cycle_s
    cycles, into_s = divmod(stress_s - origin_s + _ROUNDING_S, cycle_s)
    on = into_s < on_s
    end_s = origin_s + cycles * cycle_s + (on_s if on else cycle_s)
    return on, end_s if end_s < until_s else until_s
