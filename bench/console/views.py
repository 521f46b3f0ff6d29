"""What the console's operations take and give. The JSON API has the same shapes."""

from dataclasses import dataclass, field
from typing import Literal

from kelvinbench.data.record import RunStatus

NeedKind = Literal["unsafe", "fault", "stale", "damaged", "prompt", "paused", "refused"]


@dataclass(frozen=True)
class Need:
    """Something that waits for a person."""

    kind: NeedKind
    message: str
    urgent: bool = False
    run: str | None = None
    job: int | None = None


@dataclass(frozen=True)
class RunView:
    id: str
    status: RunStatus
    title: str
    operator: str
    station: str | None
    """None for an imported run."""
    progress: float
    """From 0 to 1."""
    next_inspection_hours: float | None
    """In stress hours."""
    next_inspection_utc: float | None
    needs: list[Need]
    """The worst first."""
    pending: str
    """`pause`, `resume` or `abort` while one is under way, and otherwise empty."""
    actions: list[str]
    """Those of pause, resume, abort and confirm that can be asked for now."""

    @property
    def unsafe(self) -> bool:
        return any(need.kind == "unsafe" for need in self.needs)


@dataclass(frozen=True)
class JobView:
    id: int
    state: str
    plan: str
    lot: str
    station: str
    simulated: bool
    operator: str
    due_utc: float
    message: str
    run: str | None
    """Its run's id, once that exists."""
    can_cancel: bool


@dataclass(frozen=True)
class StationView:
    name: str
    simulated: bool
    state: str
    """That of the run that holds it, or `idle`, `unsafe` or `unreadable`."""
    run: RunView | None
    jobs: list[JobView]
    problem: str = ""


@dataclass(frozen=True)
class LotView:
    id: str
    runs: list[RunView]
    jobs: list[JobView]
    """Those that have no run yet, and those refused in the last day."""


@dataclass(frozen=True)
class Overview:
    now_utc: float
    empty: bool
    """The workspace has no run or job yet."""
    needs: list[Need]
    stations: list[StationView]
    lots: list[LotView]
    """Those with unfinished work first, and then the newest."""


@dataclass(frozen=True)
class Choice:
    value: str
    label: str
    detail: str = ""
    problem: str = ""
    """Why it cannot be chosen, if so."""
    lot: str = ""
    """The lot's id, for a lot or a run."""


@dataclass(frozen=True)
class Choices:
    plans: list[Choice]
    stations: list[Choice]
    lots: list[Choice]
    runs: list[Choice]


@dataclass(frozen=True)
class StartRequest:
    """Every value is text, as typed. `lot_fields` stands in for an empty `lot`."""

    plan: str
    station: str
    lot: str = ""
    lot_fields: dict[str, str] | None = None
    from_run: str = ""
    at: str = ""
    operator: str = ""
    override: str = ""
    seed: str = ""
    token: str = ""
    """Requests with the same token and content make one job."""


@dataclass(frozen=True)
class AnswerRequest:
    prompt_id: int
    choice: str
    operator: str = ""
    serials: list[str] = field(default_factory=list)
    note: str = ""
    value: float | None = None


@dataclass(frozen=True)
class FindingView:
    level: str
    """refusal, objection, departure, warning or ok."""
    message: str


@dataclass(frozen=True)
class TimelineStep:
    title: str
    start_utc: float
    hours: float


@dataclass(frozen=True)
class Check:
    plan: str
    lot: str
    station: str
    simulated: bool
    parts: int
    findings: list[FindingView]
    timeline: list[TimelineStep]
    start_utc: float
    finish_utc: float
    refused: bool
    needs_override: bool


@dataclass(frozen=True)
class EventView:
    number: int
    time_utc: float
    kind: str
    message: str
    cell: str


@dataclass(frozen=True)
class EventPage:
    events: list[EventView]
    older: int | None
    """Give this as `before` for the next page."""


@dataclass(frozen=True)
class ReadingView:
    inspection: int
    time_utc: float | None
    stress_hours: float
    cycles: int
    resistance_ohm: float | None
    temperature_c: float | None
    status: str
    drift_ppm: float | None
    """From the part's first reading, as read. None in a temperature sweep."""
    setpoint_c: float | None
    closed: bool
    """Its inspection is finished, so that it is judged."""


@dataclass(frozen=True)
class PartView:
    serial: str
    cell: str
    position: int
    disposition: str
    """pass, fail or incomplete."""
    reason: str
    readings: list[ReadingView]
    drift_ppm: float | None
    """Of its latest reading."""


@dataclass(frozen=True)
class Limits:
    nominal_ohm: float
    low_ohm: float
    high_ohm: float
    tolerance_at: str
    drift_ppm: float | None
    """Either way, for a part of the nominal value."""


@dataclass(frozen=True)
class Parts:
    limits: Limits
    parts: list[PartView]


@dataclass(frozen=True)
class Trace:
    """A value of None is a gap, which is not to be drawn across."""

    time_utc: list[float]
    values: list[float | None]


@dataclass(frozen=True)
class BandView:
    quantity: str
    """A key of `traces`."""
    label: str
    low: float
    high: float


@dataclass(frozen=True)
class CellSeries:
    cell: str
    rows: int
    """In the window, before thinning."""
    traces: dict[str, Trace]
    """Those of temperature_c, chamber_c, setpoint_c, voltage_v, current_a and humidity_percent
    that have a value in the window."""
    bands: list[BandView]


@dataclass(frozen=True)
class Series:
    first_utc: float | None
    last_utc: float | None
    """The ends of the whole log, whatever the window."""
    cells: list[CellSeries]
    utc_offsets: list[tuple[float, int]]
    """The service's time zone over the log: each time from which an offset, in seconds, holds."""


@dataclass(frozen=True)
class Download:
    filename: str
    media_type: str
    content: bytes


@dataclass(frozen=True)
class Practice:
    """The values to choose when starting a test."""

    lot: str
    station: str
    screening: str
    life: str
