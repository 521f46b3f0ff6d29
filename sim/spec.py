"""What a simulated bench is built from: the parts, the instruments and the wiring."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple


class Terminal(NamedTuple):
    instrument: str
    channel: int


@dataclass(frozen=True)
class PartType:
    lot_id: str
    resistance_ohm: float
    tolerance_percent: float
    rated_power_w: float
    technology: str | None = None
    tcr_ppm_per_c: float | None = None
    """The datasheet's bound. Each part has a slope of its own inside it."""
    max_voltage_v: float | None = None


@dataclass(frozen=True)
class InstrumentSpec:
    name: str
    model: str
    """The station file's driver name, such as "keysight-34970a"."""
    address: str
    cards: tuple[str, ...] = ()
    options: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class BasketSpec:
    """A two-zone shock chamber whose basket an event output moves."""

    event: int
    hot_loop: int
    cold_loop: int
    hot_when_on: bool


@dataclass(frozen=True)
class ProgramSpec:
    """The stored program of a shock chamber that cycles by itself: cold, then hot."""

    cold_c: float
    hot_c: float
    minutes_each: float
    """From one transfer to the next."""
    cycles: int
    number: int = 1


@dataclass(frozen=True)
class ChamberSpec:
    name: str
    controller: str | None
    """None for a chamber with no remote port, which is set by hand."""
    thermocouple: Terminal | None
    """On the load, so it lags the air."""
    basket: BasketSpec | None = None
    run_event: int | None = None
    """An event output that must be on before the chamber heats or cools."""
    program: ProgramSpec | None = None
    humidity: bool = False


@dataclass(frozen=True)
class BoardSpec:
    """Positions in a chamber.

    In parallel, a closed relay joins its part to the supply's rail. In series, a closed relay puts
    its part in the string and an open one bypasses it. With no relays, every part is always joined.
    """

    name: str
    chamber: str
    positions: int
    wiring: Literal["parallel", "series"] = "parallel"
    supply: Terminal | None = None
    """The supply and its output number."""
    sense: tuple[Terminal, ...] = ()
    relays: tuple[Terminal, ...] = ()


@dataclass(frozen=True)
class StandardSpec:
    name: str
    resistance_ohm: float
    channel: Terminal | None
    """None for a standard that the technician puts in the fixture."""


@dataclass(frozen=True)
class Limits:
    """Going past one of these is a violation in the ledger."""

    max_voltage_v: float
    max_current_a: float
    min_temperature_c: float
    max_temperature_c: float


@dataclass(frozen=True)
class StressRule:
    """What the ledger counts as a stress hour for the parts on a board."""

    temperature_c: float = 70.0
    band_c: float = 2.0
    load_fraction: float = 1.0
    """Of rated power, or less where the part's maximum voltage caps it."""
    off_minutes: float = 30.0
    humidity_percent: float | None = None
    humidity_band_percent: float = 5.0


@dataclass(frozen=True)
class BenchSpec:
    part: PartType
    serials: tuple[str, ...]
    instruments: tuple[InstrumentSpec, ...]
    limits: Limits
    chambers: tuple[ChamberSpec, ...] = ()
    boards: tuple[BoardSpec, ...] = ()
    standards: tuple[StandardSpec, ...] = ()
    fixture_meter: str | None = None
    outside_meter: str | None = None
    """The meter on the scanners' common terminals, if they do not read with their own."""
    room_thermocouple: Terminal | None = None
    stress_rules: Mapping[str, StressRule] = field(default_factory=dict)
    """By board; a board with none gets the default."""
    # Left out of the repr, which is the fingerprint that a served bench is continued by.
    chamber_rules: Mapping[str, StressRule] = field(default_factory=dict, repr=False)
    """By chamber, for the parts that lie loose in it."""
