"""The steps that a plan is made of."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from kelvinbench.data.files.tomlfile import Celsius, KeyProblem, Name, Table
from kelvinbench.procedures.bands import METHOD_107, Band

MOST_HOURS = 100_000


class ManualStep(Table):
    kind: Literal["manual"] = "manual"
    name: Name = Field(description='a short title, as in name = "Visual check"')
    instructions: str = Field("", max_length=4000)
    parts: int | None = Field(None, ge=1, description="how many parts to look at")
    on_fail: Literal["reject-part", "reject-lot"] = "reject-part"
    can_waive: bool = False


class InspectStep(Table):
    kind: Literal["inspect"] = "inspect"
    after_hours: float | None = Field(None, gt=0, le=1000, description="the rest after the stress")
    window_hours: float = Field(4.0, gt=0, le=1000)


class SweepStep(Table):
    kind: Literal["sweep"] = "sweep"
    temperatures_c: list[Celsius] = Field(
        min_length=2, max_length=50, description="the temperatures in order, the reference first"
    )
    band_c: float = Field(3.0, gt=0, le=50)
    steady_c: float = Field(0.5, gt=0, le=50)
    settle_minutes: float = Field(30.0, ge=0, le=1440)

    @model_validator(mode="after")
    def _points_are_apart(self) -> Self:
        distances = {abs(c - self.temperatures_c[0]) for c in self.temperatures_c} - {0}
        if min(distances, default=0) <= 2 * self.band_c:
            problem = "must leave the first by more than twice band_c. Spread them out."
            raise KeyProblem("temperatures_c", problem)
        return self

    @property
    def bands(self) -> list[Band]:
        return [Band.around(celsius, self.band_c) for celsius in self.temperatures_c]


class OverloadStep(Table):
    kind: Literal["overload"] = "overload"
    voltage_factor: float = Field(gt=1, le=10, description="times the rated voltage, such as 2.5")
    seconds: float = Field(ge=2, le=100, description="how long it lasts, such as 5")
    exceed_max_voltage: bool = False
    max_voltage_factor: float = Field(2.0, ge=1, le=10)
    load_tolerance_percent: float = Field(5.0, gt=0, le=20)


class ShockStep(Table):
    kind: Literal["shock"] = "shock"
    cycles: int = Field(ge=1, le=100_000, description="the number of cycles, such as 100")
    condition: Literal["A", "B", "C", "D", "E", "F"] | None = None
    cold_c: Celsius | None = None
    hot_c: Celsius | None = None
    band_c: float | None = Field(
        None, gt=0, le=50, description="how far past an extreme is in band"
    )
    dwell_minutes: float = Field(gt=0, le=1440, description="the time at each extreme, such as 30")
    max_transfer_minutes: float = Field(5.0, gt=0, le=600)
    max_recovery_minutes: float = Field(30.0, gt=0, le=1440)

    @model_validator(mode="after")
    def _one_way_or_the_other(self) -> Self:
        if self.condition:
            if (self.cold_c, self.hot_c, self.band_c) != (None, None, None):
                raise KeyProblem("condition", "sets cold_c, hot_c and band_c. Drop it, or them.")
        elif self.cold_c is None or self.hot_c is None:
            raise KeyProblem(
                "cold_c" if self.cold_c is None else "hot_c",
                'is missing. Give cold_c and hot_c, or a condition from "A" to "F".',
            )
        elif self.cold_c >= self.hot_c:
            raise KeyProblem("cold_c", "must be below hot_c. Swap or correct them.")
        return self

    @property
    def bands(self) -> tuple[Band, Band]:
        """Cold, then hot. Each runs outward from its nominal extreme."""
        if self.condition:
            return METHOD_107[self.condition]
        assert self.cold_c is not None
        assert self.hot_c is not None
        width = self.band_c or 3.0
        return Band(self.cold_c - width, self.cold_c), Band(self.hot_c, self.hot_c + width)


class SoakStep(Table):
    kind: Literal["soak"] = "soak"
    hours: float = Field(gt=0, le=MOST_HOURS, description="the stress hours, such as 1000")
    inspect_at_hours: list[Annotated[float, Field(ge=0)]] = Field([], max_length=200)
    temperature_c: Celsius = Field(description="the chamber's temperature, such as 70")
    band_c: float = Field(2.0, gt=0, le=50)
    humidity_percent: float | None = Field(None, ge=5, le=98)
    humidity_band_percent: float = Field(5.0, gt=0, le=30)
    stabilise_minutes: float = Field(15.0, ge=0, le=1440)
    load_percent: float = Field(0.0, ge=0, le=1000, description="the share of rated power")
    overload: bool = False
    exceed_max_voltage: bool = False
    load_tolerance_percent: float = Field(5.0, gt=0, le=20)
    on_minutes: float = Field(90.0, ge=1, le=100_000)
    off_minutes: float = Field(0.0, ge=0, le=100_000)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.load_percent > 100 and not self.overload:
            raise KeyProblem(
                "load_percent", "is over rated power. If so meant, add overload = true."
            )
        if self.humidity_percent is not None and not 5 <= self.temperature_c <= 95:
            raise KeyProblem("humidity_percent", "needs temperature_c from 5 to 95. Drop one.")
        if self.inspect_at_hours != sorted(set(self.inspect_at_hours)):
            raise KeyProblem("inspect_at_hours", "must rise, with none twice. Put them in order.")
        if self.inspect_at_hours and self.inspect_at_hours[-1] > self.hours:
            raise KeyProblem(
                "inspect_at_hours",
                f"goes past hours = {self.hours:g}. Drop the later ones, or raise hours.",
            )
        return self

    @property
    def band(self) -> Band:
        return Band.around(self.temperature_c, self.band_c)


class JudgeStep(Table):
    kind: Literal["judge"] = "judge"
    tolerance_at: Literal["every", "initial", "none"] = "every"
    drift: bool = True
    drift_limit_percent: float | None = Field(None, gt=0, le=100)
    drift_limit_ohm: float | None = Field(None, ge=0)
    tcr_limit_ppm_per_c: float | None = Field(None, gt=0)
    pda_percent: float | None = Field(None, ge=0, lt=100)
    allowed_failures: int | None = Field(None, ge=0)
    count_initial_rejects: bool = True
    count_manual_rejects: bool = False

    @model_validator(mode="after")
    def _can_fail(self) -> Self:
        if self.pda_percent is not None and self.allowed_failures is not None:
            raise KeyProblem("allowed_failures", "cannot stand beside pda_percent. Keep one.")
        if self.drift_limit_ohm is not None and self.drift_limit_percent is None:
            raise KeyProblem("drift_limit_percent", "is missing. drift_limit_ohm adds to it.")
        if not self.drift and self.drift_limit_percent is not None:
            raise KeyProblem("drift", "is false, but a drift limit is given. Drop one.")
        return self


Step = ManualStep | InspectStep | ShockStep | SoakStep | SweepStep | OverloadStep | JudgeStep
LoadedStep = SoakStep | OverloadStep
STRESS_STEPS = (ShockStep, SoakStep, SweepStep, OverloadStep)
