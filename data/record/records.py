"""Everything that a journal can hold. A field may be added with a default, but never changed."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, ClassVar

FORMAT_VERSION = 1
REJECTED = "rejected"
OFF_VALUE, UNSETTLED = "off_value", "unsettled"
"""Why a part carries no load, though that alone does not fail it."""
CYCLING, STOPPED = "cycling", "stopped"
"""The settings of a shock chamber that is started by hand."""


class State(StrEnum):
    RUNNING = "running"
    WAITING = "waiting"
    PAUSED = "paused"
    INTERRUPTED = "interrupted"
    ABORTED = "aborted"
    COMPLETE = "complete"


LIVE_STATES = (State.RUNNING, State.WAITING)
FINAL_STATES = (State.ABORTED, State.COMPLETE)


class Status(StrEnum):
    """Of a reading. Only the first three say anything about the part."""

    OK = "ok"
    OPEN = "open"
    SHORT = "short"
    SKIPPED = "skipped"
    UNSTABLE = "unstable"
    UNCONFIRMED = "unconfirmed"
    SUPERSEDED = "superseded"


FAILURES = (Status.OPEN, Status.SHORT)
RESULTS = (Status.OK, *FAILURES)


@dataclass(frozen=True)
class Record:
    table: ClassVar[str]
    time_utc: float


@dataclass(frozen=True)
class Header(Record):
    table = "run"
    run_id: str
    software_version: str
    simulated: bool
    seed: int
    operator: str
    lot_id: str
    plan_name: str
    station_name: str
    lot_toml: str
    plan_toml: str
    station_toml: str
    cells: list[str]
    planned_stress_hours: float
    planned_cycles: int
    station_folder: str = ""
    from_run: str = ""
    from_run_id: str = ""
    override_reason: str = ""
    imported: bool = False
    format_version: int = FORMAT_VERSION


@dataclass(frozen=True)
class Part(Record):
    table = "parts"
    serial: str
    cell: str
    position: int


@dataclass(frozen=True)
class InstrumentUsed(Record):
    table = "instruments"
    name: str
    driver: str
    address: str
    manufacturer: str
    model: str
    serial: str
    firmware: str
    calibration_due: str
    settings: dict[str, Any]


@dataclass(frozen=True)
class StateChange(Record):
    table = "states"
    state: str
    reason: str = ""
    cause: str = ""
    """Why it stopped: keyboard, shutdown, command, fault or crash."""
    safe: bool | None = None
    """At a stop, whether every instrument confirmed its safe state."""


@dataclass(frozen=True)
class Gap(Record):
    """A time with no engine, ending now. None of it is counted."""

    table = "gaps"
    from_utc: float
    unobserved_hours: float
    possible_exposure_hours: float
    """How much of it passed before the bench was confirmed safe."""
    cause: str
    found: str


@dataclass(frozen=True)
class StationChange(Record):
    table = "station_changes"
    station_toml: str
    station_folder: str


@dataclass(frozen=True)
class Event(Record):
    table = "events"
    kind: str
    message: str
    cell: str = ""


@dataclass(frozen=True)
class StepStarted(Record):
    table = "steps"
    key: str
    title: str
    remaining_hours: float
    """The estimate, at this moment, for this step and all after it."""


@dataclass(frozen=True)
class StepDone(Record):
    table = "steps_done"
    key: str
    cell: str


@dataclass(frozen=True)
class Moved(Record):
    table = "moves"
    cell: str
    place: str


@dataclass(frozen=True)
class Reading(Record):
    table = "readings"
    serial: str
    cell: str
    inspection: int
    stress_hours: float
    cycles: int
    resistance_ohm: float | None
    temperature_c: float | None
    status: str
    powered_hours: float | None = None
    spread_ohm: float | None = None
    repeats: int = 0
    range_ohm: float | None = None
    meter_error_ohm: float | None = None
    offset_compensated: bool = False
    meter: str = ""
    temperature_source: str = ""
    operator: str = ""
    note: str = ""
    setpoint_c: float | None = None
    """Only in a temperature sweep, whose readings say nothing of drift."""
    corrected_ohm: float | None = None


@dataclass(frozen=True)
class Coefficient(Record):
    table = "tcr"
    serial: str
    inspection: int
    setpoint_c: float | None
    temperature_c: float | None
    reference_c: float | None
    tcr_ppm_per_c: float


@dataclass(frozen=True)
class Slope(Record):
    """A part's measured slope at room temperature, from this run or from `source`."""

    table = "slopes"
    serial: str
    slope_ppm_per_c: float
    source: str = ""


@dataclass(frozen=True)
class Conditions(Record):
    """What a step asks for a cell."""

    table = "conditions"
    step: int
    kind: str
    cell: str
    board: str
    chamber: str
    temperature_c: float | None
    humidity_percent: float | None
    part_voltage_v: float
    power_fraction: float
    """Of rated power, once any voltage limit has had its say."""


@dataclass(frozen=True)
class Pulse(Record):
    """An overload, as `started`, then `given`, then `ok` once proved; or `faulty`."""

    table = "pulses"
    step: str
    cell: str
    seconds: float | None
    voltage_v: float | None
    current_a: float | None
    status: str


@dataclass(frozen=True)
class Extension(Record):
    """A finished soak is to go on, to these total stress hours."""

    table = "extensions"
    hours: float
    inspect_at_hours: list[float]
    operator: str
    reason: str


@dataclass(frozen=True)
class ReadingsVoided(Record):
    """The cell's readings so far in this inspection no longer count."""

    table = "voids"
    cell: str
    inspection: int
    reason: str


@dataclass(frozen=True)
class StandardCheck(Record):
    table = "checks"
    standard: str
    meter: str
    inspection: int
    moment: str
    resistance_ohm: float | None
    deviation_ppm: float | None
    status: str


@dataclass(frozen=True)
class Inspection(Record):
    """Closes an inspection. Only a closed inspection's readings are judged."""

    table = "inspections"
    cell: str
    inspection: int
    stress_hours: float
    powered_hours: float
    cycles: int


@dataclass(frozen=True)
class Environment(Record):
    table = "environment"
    cell: str
    stress_hours: float
    powered_hours: float
    temperature_c: float | None
    chamber_c: float | None
    setpoint_c: float | None
    voltage_v: float | None
    current_a: float | None
    status: str
    humidity_percent: float | None = None


@dataclass(frozen=True)
class Proof(Record):
    """The load was seen to reach every part that should have it."""

    table = "proofs"
    cell: str
    stress_hours: float
    powered_hours: float
    surplus: float | None = None
    """What a trial of the load drew beyond what the parts' readings give."""


@dataclass(frozen=True)
class Probe(Record):
    """A part's value between inspections, from a search for what is wrong with its load."""

    table = "probes"
    serial: str
    resistance_ohm: float


@dataclass(frozen=True)
class Placing(Record):
    """Whether a cell's parts are known to be in their places."""

    table = "placings"
    cell: str
    standing: str
    """`handled` by a person, `unwatched` since a crash, `foreign` by their values, or `matched`."""


@dataclass(frozen=True)
class Cycle(Record):
    table = "cycles"
    step: str
    cell: str
    cycles: int
    """The cell's counted cycles, this one included if it counts."""
    counted: bool
    cold_transfer_s: float | None
    cold_recovery_s: float | None
    cold_dwell_s: float | None
    hot_transfer_s: float | None
    hot_recovery_s: float | None
    hot_dwell_s: float | None
    lowest_c: float | None
    highest_c: float | None
    status: str
    chamber_count: float | None = None
    """What a chamber that runs its own program had counted by then."""


@dataclass(frozen=True)
class Removal(Record):
    """A part that carries no load from here on. Of two for one part, the later stands."""

    table = "removals"
    serial: str
    cell: str
    failure: str
    stress_hours: float
    powered_hours: float
    cycles: int


@dataclass(frozen=True)
class Prompt(Record):
    table = "prompts"
    id: int
    key: str
    kind: str
    """confirm, check, part or number."""
    title: str
    text: str
    choices: list[str]
    serials: list[str] = field(default_factory=list)
    feedback: str = ""
    """The result of the last answer, starting PASS or FAIL if it was a reading."""
    place: str = ""
    """Where the parts are to go, or `dial:CHAMBER:SETTING` for a chamber to be set by hand."""


@dataclass(frozen=True)
class Answer(Record):
    table = "answers"
    prompt_id: int
    choice: str
    operator: str
    serials: list[str] = field(default_factory=list)
    note: str = ""
    value: float | None = None


@dataclass(frozen=True)
class ManualCheck(Record):
    table = "manual_checks"
    step: str
    name: str
    outcome: str
    """pass, fail, waive or skip."""
    operator: str
    serials: list[str]
    failed: list[str]
    rejects_lot: bool
    after_stress: bool
    note: str


@dataclass(frozen=True)
class Verdict(Record):
    table = "verdicts"
    verdict: str
    summary: str
    rule: str
    defective: int
    judged: int
    failed: dict[str, str]
    """Why each failed part failed."""
    missing: list[str]
    """Parts that have not failed, but lack a reading or a check."""


RECORD_TYPES: dict[str, type[Record]] = {kind.table: kind for kind in Record.__subclasses__()}
