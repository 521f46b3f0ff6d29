"""What can be made to go wrong on a simulated bench."""

import math
from dataclasses import dataclass

LINK_KINDS = ("timeout", "late", "split", "garble")
INSTRUMENT_KINDS = (
    *LINK_KINDS,
    "drop",
    "power_cycle",
    "swap",
    "meter_error",
    "trip",
    "current_limit",
    "stuck_open",
    "stuck_closed",
)
CHAMBER_KINDS = (
    "excursion",
    "humidity_excursion",
    "over_temperature",
    "never_arrives",
    "alarm",
    "thermocouple_open",
    "basket_stuck",
    "thermocouple_stuck",
    "thermocouple_out",
    "thermocouple_offset",
    "controller_offset",
    "setpoint_changed",
)
CONTACT_KINDS = ("bad_contact", "shorted_leads")
MOVE_KINDS = ("parts_off", "reversed", "shifted", "swapped", "other_parts")
KINDS = (
    *INSTRUMENT_KINDS,
    *CHAMBER_KINDS,
    *CONTACT_KINDS,
    *MOVE_KINDS,
    *("broken_lead", "bridged", "mislabelled"),
)
FIXTURE = "fixture"
"""The target of a fault at the fixture."""


@dataclass(frozen=True)
class Fault:
    """Raises `ValueError` if it makes no sense on any bench."""

    kind: str
    target: str
    """The name of an instrument, a chamber or a board, as the kind requires."""
    minutes: float | None = None
    """How long it lasts in bench time. With None, one of `LINK_KINDS` spoils a single reply, one of
    `CONTACT_KINDS` a single closure, and any other lasts until `clear_faults`. With 0, a drop,
    power cycle or trip strikes once. Parts that were moved stay so until they are mounted again."""
    size: float | None = None
    """In the kind's own unit. For a single spoilt reply, how many to let through before it."""
    channel: int | None = None
    """A relay's channel, a supply's output, or a board's position from 1."""
    readings_only: bool = False
    """Aims a link fault at replies that carry a resistance reading."""

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise ValueError(f"there is no fault {self.kind!r}. Use one of: {', '.join(KINDS)}")
        if self.minutes is not None and not 0 <= self.minutes < math.inf:
            raise ValueError(f"a fault cannot last {self.minutes} minutes")
        if self.size is not None and not abs(self.size) <= 1e6:
            raise ValueError(f"a fault cannot have a size of {self.size}")
        if self.readings_only and self.kind not in LINK_KINDS:
            raise ValueError(f"readings_only is for {', '.join(LINK_KINDS)}, not {self.kind}")

    def size_or(self, default: float) -> float:
        return default if self.size is None else self.size
