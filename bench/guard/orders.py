"""What an engine tells its guard.

The orders are in a file, so that the guard has them even if the engine dies as it starts. The
engine writes a byte now and then to the guard's standard input, and the system closes that pipe
however the engine ends.
"""

from dataclasses import dataclass

READY, BEAT, DISMISS = b"R", b".", b"D"
BRIEF_RETRY_S = 30.0


@dataclass(frozen=True, kw_only=True)
class Terms:
    """The orders that depend on the kind of bench."""

    retry_for_s: float = 7 * 86400.0
    clock_file: str = ""
    """For a bench with a time of its own: two doubles, which add up to its date."""


@dataclass(frozen=True)
class Orders(Terms):
    run: str
    station_toml: str
    station_folder: str
    instruments: list[str]
    serials: dict[str, str]
    chambers_set_by_hand: list[str]
    engine_pid: int
    hang_timeout_s: float
