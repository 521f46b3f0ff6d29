"""The keys of a system file."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from kelvinbench.analysis.systems.expression import NAME, unknown
from kelvinbench.analysis.systems.results import HOURS_A_YEAR
from kelvinbench.data.files.tomlfile import KeyProblem, Name, Table

MOST_ELEMENTS = 1000
MOST_STATES = 100

Hours = Annotated[float, Field(ge=1e-6, le=1e18)]
Fit = Annotated[float, Field(ge=1e-9, le=1e15)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Shape = Annotated[float, Field(ge=0.1, le=100)]
File = Annotated[str, Field(min_length=1, max_length=1000, pattern=r"^[^\x00]*$")]


def _one_of(table: Table, *keys: str) -> str:
    given = [key for key in keys if getattr(table, key) is not None]
    if len(given) > 1:
        raise KeyProblem(given[1], f"cannot go with {given[0]}. Keep one of them.")
    if not given:
        raise KeyProblem(keys[0], f"is missing. Give one of: {', '.join(keys)}.")
    return given[0]


def _only_with(table: Table, chosen: str, owners: dict[str, tuple[str, ...]]) -> None:
    for key, allowed in owners.items():
        if key in table.model_fields_set and chosen not in allowed:
            raise KeyProblem(key, f"goes with {' or '.join(allowed)}, not {chosen}. Delete it.")


class WeibullKeys(Table):
    scale_hours: Hours
    shape: Shape


class LognormalKeys(Table):
    median_hours: Hours
    sigma: float = Field(ge=0.01, le=5)


class Part(Table):
    fit: Fit | None = None
    mttf_hours: Hours | None = None
    weibull: WeibullKeys | None = None
    lognormal: LognormalKeys | None = None
    probability: Fraction | None = None
    prediction: File | None = None
    module: Name | None = None
    environment: Name | None = None
    run: File | None = None
    cell: Name | None = None
    failures: Literal["outright", "drift"] = "outright"
    dist: Literal["weibull", "lognormal", "exponential"] | None = None
    acceleration_factor: float = Field(1, ge=1e-6, le=1e9)
    confidence: float = Field(0.9, ge=0.5, le=0.9999)
    count: int = Field(1, ge=1, le=1_000_000)
    mttr_hours: Hours | None = None

    @model_validator(mode="after")
    def _has_one_life(self) -> Self:
        lives = ("fit", "mttf_hours", "weibull", "lognormal", "probability", "prediction", "run")
        owners: dict[str, tuple[str, ...]] = {
            **dict.fromkeys(("module", "environment"), ("prediction",)),
            **dict.fromkeys(("cell", "failures", "dist"), ("run",)),
            **dict.fromkeys(("acceleration_factor", "confidence"), ("run",)),
            "mttr_hours": tuple(life for life in lives if life != "probability"),
        }
        _only_with(self, _one_of(self, *lives), owners)
        if self.count > 1 and (self.lognormal or self.dist == "lognormal"):
            raise KeyProblem("count", "cannot multiply a lognormal life. Name each part instead.")
        if self.failures == "drift" and not self.dist:
            raise KeyProblem("dist", 'is missing. Drift has no constant rate: give "weibull".')
        if self.dist and "confidence" in self.model_fields_set:
            raise KeyProblem("confidence", "sets a bound, but dist asks for a fit. Keep one.")
        return self


class StandbyKeys(Table):
    units: list[Name] = Field(min_length=2, max_length=6)
    needed: int = Field(1, ge=1)
    dormancy: Fraction = 0
    switch: Fraction = 1

    @model_validator(mode="after")
    def _has_a_spare(self) -> Self:
        if self.needed >= len(self.units):
            raise KeyProblem("needed", f"leaves no spare. Give at most {len(self.units) - 1}.")
        return self


class Network(Table):
    cable_fit_per_km: float = Field(ge=1e-3, le=1e9)
    equipment_per_km: float = Field(0, ge=0, le=1000)
    equipment_fit: float = Field(0, ge=0, le=1e9)
    span_km: dict[str, Annotated[float, Field(ge=1e-3, le=1e5)]] = Field(max_length=MOST_ELEMENTS)
    paths: dict[str, Annotated[list[Name], Field(min_length=1, max_length=250)]] = Field(
        min_length=1, max_length=20
    )

    @model_validator(mode="after")
    def _describes_equipment_whole(self) -> Self:
        keys = {"equipment_per_km", "equipment_fit"}
        if len(missing := keys - self.model_fields_set) == 1:
            raise KeyProblem(missing.pop(), "is missing. Give both equipment keys, or neither.")
        return self


class Transition(Table):
    origin: Name = Field(alias="from")
    to: Name
    per_hour: float | None = Field(None, ge=1e-18, le=1e6)
    fit: Fit | None = None
    mean_hours: Hours | None = None

    @model_validator(mode="after")
    def _has_one_rate(self) -> Self:
        _one_of(self, "per_hour", "fit", "mean_hours")
        if self.origin == self.to:
            raise KeyProblem("to", "is the state that it comes from. Name another.")
        return self


class Markov(Table):
    start: Name
    down: list[Name] = Field(min_length=1, max_length=MOST_STATES)
    transitions: list[Transition] = Field(min_length=1, max_length=MOST_STATES**2)

    @property
    def states(self) -> list[str]:
        """The start comes first."""
        ends = (name for move in self.transitions for name in (move.origin, move.to))
        return list(dict.fromkeys((self.start, *ends)))

    @model_validator(mode="after")
    def _is_connected(self) -> Self:
        if len(states := self.states) > MOST_STATES:
            raise KeyProblem("transitions", f"name over {MOST_STATES} states. Merge like states.")
        if self.start not in (origins := {move.origin for move in self.transitions}):
            raise KeyProblem("start", unknown(self.start, sorted(origins)))
        for name in self.down:
            if name not in states:
                raise KeyProblem("down", unknown(name, states))
        if self.start in self.down:
            raise KeyProblem("start", "is a down state. Start where the system works.")
        reached = {self.start}
        while more := {move.to for move in self.transitions if move.origin in reached} - reached:
            reached |= more
        if lost := [name for name in states if name not in reached]:
            raise KeyProblem("transitions", f"never reach '{lost[0]}'. Check its spelling.")
        return self


class Mode(Table):
    part: Name
    mode: Name
    effect: Name | None = None
    severity: int = Field(ge=1, le=4, description="1 (catastrophic) to 4 (minor)")
    share: Fraction = 1
    effect_probability: Fraction | None = None


class SystemFile(Table):
    name: Name | None = None
    mission_hours: Hours = HOURS_A_YEAR
    mttr_hours: Hours | None = None
    works: str | None = None
    blocks: dict[str, str] = Field({}, max_length=MOST_ELEMENTS)
    fails: str | None = None
    gates: dict[str, str] = Field({}, max_length=MOST_ELEMENTS)
    network: Network | None = None
    markov: Markov | None = None
    parts: dict[str, Part] = Field({}, max_length=MOST_ELEMENTS)
    standby: dict[str, StandbyKeys] = Field({}, max_length=100)
    fmeca: list[Mode] = Field([], max_length=5000)

    @model_validator(mode="after")
    def _is_one_system(self) -> Self:
        owners: dict[str, tuple[str, ...]] = {"blocks": ("works",), "gates": ("fails",)}
        for key in ("parts", "standby", "fmeca", "mttr_hours"):
            owners[key] = ("works", "fails", "network")
        _only_with(self, _one_of(self, "works", "fails", "network", "markov"), owners)
        spans = self.network.span_km if self.network else {}
        if len(spans) + len(self.parts) > MOST_ELEMENTS:
            raise KeyProblem("parts", f"and spans are over {MOST_ELEMENTS:,}. Split the system.")
        defined: dict[str, str] = {}
        for table in ("parts", "standby", "blocks", "gates", "network.span_km"):
            for name in getattr(self, table, spans):
                key = f"{table}.{name[:60]}"
                if not NAME.fullmatch(name) or len(name) > 60:
                    raise KeyProblem(key, "is no name. Use up to 60 letters, digits, _, . and -.")
                if defined.setdefault(name, table) != table:
                    raise KeyProblem(key, f"is also in {defined[name]}. Rename one.")
        return self
