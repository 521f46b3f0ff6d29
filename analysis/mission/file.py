"""The mission file."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from kelvinbench.analysis.mission.constants import TIN_LEAD
from kelvinbench.data.files.tomlfile import Celsius, KeyProblem, Name, Table

MOST_ROWS = 200
MOST_FAILURE_TIMES = 10_000
MOST_STRESSES = 12
NAMED_STRESSES = ("power_fraction", "humidity_percent", "voltage_v", "current_density")

Amount = Annotated[float, Field(ge=1e-6, le=1e12)]
Parts = Annotated[int, Field(ge=1, le=10**9)]
Failures = Annotated[int, Field(ge=0, le=10**9)]
FailureHours = Annotated[list[Amount], Field(max_length=MOST_FAILURE_TIMES)]
Energy = Annotated[float, Field(ge=0, le=5)]
Exponent = Annotated[float, Field(ge=0, le=50)]
Shape = Annotated[float, Field(ge=0.2, le=20)]
Probability = Annotated[float, Field(gt=0, lt=1)]
Confidence = Annotated[float, Field(ge=0.5, le=0.9999)]
Level = Annotated[float, Field(ge=-1e12, le=1e12)]
Levels = Annotated[dict[str, Level], Field(max_length=MOST_STRESSES)]


def _given(table: Table, *keys: str) -> list[str]:
    return [key for key in keys if getattr(table, key) is not None]


def _all_or_none(table: Table, *keys: str) -> None:
    given = _given(table, *keys)
    for key in keys:
        if given and key not in given:
            raise KeyProblem(key, f"is missing. Add it, as {given[0]} is given.")


def _one_of(table: Table, *keys: str, needed: bool = True) -> None:
    given = _given(table, *keys)
    if len(given) > 1:
        raise KeyProblem(given[1], f"cannot stand beside {given[0]}. Keep one.")
    if needed and not given:
        raise KeyProblem(keys[0], f"is missing. Give one of: {', '.join(keys)}.")


def _adds_to_one(key: str, what: str, values: list[float]) -> None:
    if abs(math.fsum(values) - 1) > 0.0015:  # three thirds, typed as 0.333
        raise KeyProblem(key, f"its {what} add up to {math.fsum(values):g}. Make them add up to 1.")


def _check_failure_hours(times: list[float], parts: int, hours: float) -> None:
    if len(times) > parts:
        raise KeyProblem("failure_hours", f"lists more failures than the {parts} parts. Mend one.")
    if max(times, default=0) > hours:
        raise KeyProblem("failure_hours", f"goes past hours = {hours:g}. Correct one.")


class Stresses(Table):
    power_fraction: float | None = Field(None, ge=0, le=10, description="1 for rated power")
    humidity_percent: float | None = Field(None, ge=0, le=100)
    voltage_v: float | None = Field(None, ge=0, le=1e9)
    current_density: float | None = Field(None, ge=0, le=1e15)
    stress: Levels = {}

    @model_validator(mode="after")
    def _own_names(self) -> Self:
        for name in self.stress.keys() & {"temperature_c", *NAMED_STRESSES}:
            raise KeyProblem(f"stress.{name}", "is a key of its own. Move it out of stress.")
        return self

    @property
    def levels(self) -> dict[str, float]:
        """Every stress given, but for the temperature."""
        return {name: getattr(self, name) for name in _given(self, *NAMED_STRESSES)} | self.stress


class LifeTest(Stresses):
    run: str | None = Field(None, min_length=1, pattern=r"^[^\x00]*$")
    cell: Name | None = None
    parts: Parts | None = None
    hours: Amount | None = None
    failures: Failures | None = None
    failure_hours: FailureHours | None = None
    temperature_c: Celsius | None = None

    @model_validator(mode="after")
    def _typed_or_run(self) -> Self:
        if self.run:
            for key in _given(self, "parts", "hours", "failures", "failure_hours"):
                raise KeyProblem(key, "cannot stand beside run, which gives it. Keep one.")
            return self
        if self.cell:
            raise KeyProblem("cell", "names a cell of a run. Give run too, or drop it.")
        if self.temperature_c is None:
            raise KeyProblem("temperature_c", "is missing. Give it, or a run's folder as run.")
        _all_or_none(self, "parts", "hours", "failures")
        if self.parts and self.hours and self.failures is not None:
            if self.failures > self.parts:
                raise KeyProblem("failures", f"is more than the {self.parts} parts. Correct one.")
            _check_failure_hours(self.failure_hours or [], self.parts, self.hours)
        if self.failure_hours is not None and len(self.failure_hours) != self.failures:
            raise KeyProblem("failure_hours", "must hold one time for each failure. Correct it.")
        return self


class Phase(Stresses):
    name: Name | None = None
    temperature_c: Celsius = Field(description="the temperature around the part, such as 55")
    fraction: float | None = Field(None, gt=0, le=1, description="a share, such as 0.25")
    hours: Amount | None = None

    @model_validator(mode="after")
    def _has_a_length(self) -> Self:
        _one_of(self, "fraction", "hours")
        return self


class Mechanism(Table):
    name: Name | None = None
    share: float = Field(gt=0, le=1, description="its share of failures at the reference")
    activation_energy_ev: Energy


class Term(Table):
    stress: Name = Field(description='a stress of the test and the phases, such as "voltage_v"')
    form: Literal["power", "exponential", "reciprocal"]
    coefficient: Level = Field(description="its coefficient in ln(life), as `fit life` gives it")

    @model_validator(mode="after")
    def _not_temperature(self) -> Self:
        if self.stress == "temperature_c":
            raise KeyProblem("stress", "is the Arrhenius term. Give it as activation_energy_ev.")
        return self


class Model(Table):
    activation_energy_ev: Energy | None = None
    activation_energy_measured: bool = False
    drift_activation_energy_ev: Energy | None = None
    mechanisms: list[Mechanism] | None = Field(None, alias="mechanism", min_length=1, max_length=20)
    optimum_temperature_c: Celsius | None = None
    reference_temperature_c: Celsius = 20.0
    power_exponent: Exponent | None = None
    power_offset: float = Field(0.0, ge=0, le=100)
    current_density_exponent: Exponent | None = None
    humidity_exponent: Exponent | None = None
    voltage_exponent: Exponent | None = None
    voltage_coefficient: Exponent | None = None
    max_voltage_v: Amount | None = None
    terms: list[Term] = Field([], alias="term", max_length=MOST_STRESSES)
    shape: Shape = 1.0
    drift_shape: Shape | None = None
    confidence: Confidence = Field(0.9, description="a fraction, such as 0.9")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        _all_or_none(self, "voltage_coefficient", "max_voltage_v")
        _one_of(self, "voltage_exponent", "voltage_coefficient", needed=False)
        if self.power_offset and self.power_exponent is None:
            raise KeyProblem("power_exponent", "is missing. Add it, as power_offset is given.")
        if self.mechanisms:
            for key in _given(self, "activation_energy_ev", "optimum_temperature_c"):
                raise KeyProblem(key, "cannot stand beside mechanisms. Keep one.")
            _adds_to_one("mechanism", "shares", [each.share for each in self.mechanisms])
        return self


class Target(Table):
    reliability: Probability | None = Field(None, description="a fraction, such as 0.99")
    b10_hours: Amount | None = None
    fit: Amount | None = None
    parts: Parts | None = None
    test_hours: Amount | None = None
    failures: Failures = 0

    @model_validator(mode="after")
    def _one_question(self) -> Self:
        _one_of(self, "reliability", "b10_hours", "fit")
        _one_of(self, "parts", "test_hours", needed=False)
        if self.parts and self.failures >= self.parts:
            raise KeyProblem("failures", "must be fewer than parts. Correct one.")
        return self


class EarlyFailures(Table):
    parts: Parts | None = None
    hours: Amount | None = None
    failure_hours: FailureHours | None = None
    remove_fraction: Probability = 0.9

    @model_validator(mode="after")
    def _whole(self) -> Self:
        _all_or_none(self, "parts", "hours", "failure_hours")
        if self.parts and self.hours:
            _check_failure_hours(self.failure_hours or [], self.parts, self.hours)
        return self


class BazTest(Table):
    temperature_c: Celsius
    hours: Amount
    surviving_fraction: float = Field(ge=0, le=1, description="a fraction, such as 0.9")
    parts: Parts | None = None
    stress: Levels = {}


class Baz(Table):
    tests: list[BazTest] | None = Field(None, alias="test", min_length=2, max_length=MOST_ROWS)
    activation_energy_ev: Energy | None = None
    rate_per_hour: float | None = Field(None, gt=0)
    factors_ev: Levels = {}
    temperature_c: Celsius | None = None
    stress: Levels = {}
    survival: Probability | None = Field(None, description="a fraction, such as 0.99")
    hours: Amount | None = None
    cycles: int | None = Field(None, ge=2, le=10**15)
    cycled_stress: Name | None = None

    @model_validator(mode="after")
    def _fitted_or_given(self) -> Self:
        _all_or_none(self, "activation_energy_ev", "rate_per_hour")
        if bool(self.tests) == (self.rate_per_hour is not None) or (self.tests and self.factors_ev):
            problem = "give either tests, or activation_energy_ev, rate_per_hour and factors_ev."
            raise KeyProblem("test", problem)
        names = set(self.tests[0].stress if self.tests else self.factors_ev)
        for number, test in enumerate(self.tests or (), 1):
            if set(test.stress) != names:
                raise KeyProblem(f"test[{number}].stress", "must name the first test's stresses.")
            if self.tests and (test.parts is None) != (self.tests[0].parts is None):
                raise KeyProblem(f"test[{number}].parts", "give it for every test, or for none.")
        if set(self.stress) != names and (self.stress or _given(self, "temperature_c", "hours")):
            wanted = ", ".join(sorted(names)) or "none"
            raise KeyProblem("stress", f"must give the level in use of each stress: {wanted}.")
        if self.hours and self.survival is None:
            raise KeyProblem("survival", "is missing. Say what share must last those hours.")
        if self.survival and not _given(self, "temperature_c", "hours"):
            raise KeyProblem("survival", "asks nothing alone. Add temperature_c, hours or both.")
        if self.cycled_stress and not (self.cycles and self.cycled_stress in self.stress):
            raise KeyProblem("cycled_stress", "must name a key of stress, and needs cycles too.")
        return self


class SolderCycle(Table):
    name: Name | None = None
    cycles_per_day: Amount
    cold_c: Celsius | None = None
    hot_c: Celsius | None = None
    hysteresis_energy_ev: float | None = Field(None, ge=1e-15, le=5)

    @model_validator(mode="after")
    def _has_a_size(self) -> Self:
        _all_or_none(self, "cold_c", "hot_c")
        _one_of(self, "cold_c", "hysteresis_energy_ev")
        if self.cold_c is not None and self.hot_c is not None and self.hot_c - self.cold_c < 0.01:
            raise KeyProblem("cold_c", "must be below hot_c. Swap or correct them.")
        return self


class SolderTest(Table):
    parts: Parts
    cycles: Parts
    failures: Failures
    shape: Shape = Field(description="the Weibull shape assumed for fatigue, such as 3")
    cycles_per_day: Amount
    cold_c: Celsius
    hot_c: Celsius

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.hot_c - self.cold_c < 0.01:
            raise KeyProblem("cold_c", "must be below hot_c. Swap or correct them.")
        if self.failures >= self.parts:
            raise KeyProblem("failures", "must be fewer than parts. If all failed, use `fit life`.")
        return self


class Solder(Table):
    test: SolderTest | None = None
    fatigue_energy_ev: float | None = Field(None, ge=1e-6, le=5)
    cycles: list[SolderCycle] = Field(alias="cycle", min_length=1, max_length=MOST_ROWS)
    range_exponent: float = Field(TIN_LEAD["range_exponent"], ge=0, le=10)
    frequency_exponent: float = Field(TIN_LEAD["frequency_exponent"], ge=-2, le=2)
    activation_k: float = Field(TIN_LEAD["activation_k"], ge=0, le=20_000)

    @model_validator(mode="after")
    def _one_model(self) -> Self:
        _one_of(self, "test", "fatigue_energy_ev")
        key = "cold_c" if self.test else "hysteresis_energy_ev"
        for number, cycle in enumerate(self.cycles, 1):
            if getattr(cycle, key) is None:
                problem = "is missing. A test needs temperatures, and fatigue_energy_ev energies."
                raise KeyProblem(f"cycle[{number}].{key}", problem)
        return self


class MissionFile(Table):
    title: Name | None = None
    mission_hours: Amount | None = None
    test: LifeTest | None = None
    model: Model = Model()
    phases: list[Phase] = Field([], alias="phase", max_length=MOST_ROWS)
    target: Target | None = None
    burn_in: EarlyFailures | None = None
    baz: Baz | None = None
    solder: Solder | None = None

    @property
    def hours(self) -> float | None:
        return self.mission_hours or math.fsum(p.hours or 0 for p in self.phases) or None

    @model_validator(mode="after")
    def _asks_something(self) -> Self:
        test, burn_in = self.test, self.burn_in
        burn_in_from_test = burn_in is not None and burn_in.parts is None
        if burn_in_from_test and not (test and (test.run or test.failure_hours is not None)):
            problem = "is missing. Give it with parts and hours, or a test with failure times."
            raise KeyProblem("burn_in.failure_hours", problem)
        if not self.phases:
            other_question = burn_in_from_test if test else burn_in or self.baz or self.solder
            if self.target or not other_question:
                raise KeyProblem("phase", "is missing. Give [test], [model] and a [[phase]].")
            return self
        if not test:
            raise KeyProblem("test", "is missing. Give parts, hours, failures and temperature_c.")
        if not (test.run or test.parts or self.target):
            raise KeyProblem("test.parts", "is missing. Give a result, a run or a [target].")
        if self.model.activation_energy_ev is None and not self.model.mechanisms:
            raise KeyProblem("model.activation_energy_ev", "is missing. Give one, such as 0.7.")
        if len({phase.hours is None for phase in self.phases}) > 1:
            raise KeyProblem("phase", "mixes hours and fractions. Give every phase the same kind.")
        if self.phases[0].fraction:
            _adds_to_one("phase", "fractions", [phase.fraction or 0 for phase in self.phases])
        target = self.target
        needs_hours = target and (target.reliability or (target.fit and self.model.shape != 1))
        if needs_hours and not self.hours:
            problem = "is missing. The target needs it: put it above the first [table]."
            raise KeyProblem("mission_hours", problem)
        return self
