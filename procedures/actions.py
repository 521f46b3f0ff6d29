"""A plan as the flat list of things that the engine does.

An action's key is stored in journals to mark it done, so keys never change between releases.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from kelvinbench.procedures import steps
from kelvinbench.procedures.bands import Band
from kelvinbench.procedures.plan import Plan


@dataclass(frozen=True)
class Manual:
    key: str
    title: str
    step: steps.ManualStep


@dataclass(frozen=True)
class Inspect:
    key: str
    title: str
    number: int
    step: steps.InspectStep | steps.SweepStep | None = None
    point: int = 0
    """Which of a sweep's temperatures it is."""

    @property
    def setpoint_c(self) -> float | None:
        return (
            self.step.temperatures_c[self.point] if isinstance(self.step, steps.SweepStep) else None
        )


@dataclass(frozen=True)
class Overload:
    key: str
    title: str
    step: steps.OverloadStep


@dataclass(frozen=True)
class Shock:
    key: str
    title: str
    step: steps.ShockStep


@dataclass(frozen=True)
class Soak:
    """One stretch of a soak step. Hours are the cell's total stress hours."""

    key: str
    title: str
    step: steps.SoakStep
    step_start_hours: float
    from_hours: float
    until_hours: float

    @cached_property
    def band(self) -> Band:
        return self.step.band

    @cached_property
    def cycle_s(self) -> tuple[float, float] | None:
        """The load's on time and its whole cycle, if it cycles."""
        step, on_s = self.step, self.step.on_minutes * 60
        cycles = step.load_percent and step.off_minutes
        return (on_s, on_s + step.off_minutes * 60) if cycles else None


Action = Manual | Inspect | Overload | Shock | Soak


def actions_of(plan: Plan) -> list[Action]:
    return list(_Flattener(bool(plan.cells)).flatten(plan))


class _Flattener:
    def __init__(self, has_cells: bool) -> None:
        self.has_cells = has_cells
        self.inspections = 0
        self.hours = 0.0
        self.cycles = 0
        self.other = ""

    def flatten(self, plan: Plan) -> Iterator[Action]:
        for number, step in enumerate(plan.steps, 1):
            key = str(number)
            match step:
                case steps.ManualStep():
                    yield Manual(key, step.name, step)
                case steps.InspectStep():
                    yield self._inspect(key, step)
                case steps.SweepStep():
                    for point, celsius in enumerate(step.temperatures_c):
                        title = f"Inspection {self.inspections}, at {celsius:g} °C"
                        yield Inspect(f"{key}:{point}", title, self.inspections, step, point)
                        self.inspections += 1
                    self.other = "the sweep"
                case steps.OverloadStep():
                    title = f"Overload: {step.voltage_factor:g} × rated voltage, {step.seconds:g} s"
                    self.other = "the overload"
                    yield Overload(key, title, step)
                case steps.ShockStep():
                    cold, hot = step.bands
                    span = f"{cold.high_c:g} to {hot.low_c:g} °C"
                    self.cycles += step.cycles
                    yield Shock(key, f"Thermal shock: {step.cycles} cycles, {span}", step)
                case steps.SoakStep():
                    yield from self._soak(key, step)

    def _inspect(self, key: str, step: steps.InspectStep | None = None) -> Inspect:
        had = [f"{self.hours:g} h"] * bool(self.hours)
        had += [f"{self.cycles} cycles"] * bool(self.cycles)
        had += [self.other] * bool(self.other)
        when = f"after {' and '.join(had)}" if had else "before stress"
        number = self.inspections
        self.inspections += 1
        return Inspect(key, f"Inspection {number}, {when}", number, step)

    def _soak(self, key: str, step: steps.SoakStep) -> Iterator[Action]:
        start = self.hours
        load = f"{step.load_percent:g} % load" if step.load_percent else "no load"
        humid = f", {step.humidity_percent:g} % RH" if step.humidity_percent else ""
        conditions = f" at {step.temperature_c:g} °C{humid}, {load}"
        for hours in [*(h for h in step.inspect_at_hours if 0 < h < step.hours), step.hours]:
            before, self.hours = self.hours, start + hours
            title = f"Soak to {self.hours:g} h" + ("" if self.has_cells else conditions)
            yield Soak(f"{key}:{hours!r}", title, step, start, before, self.hours)
            if hours < step.hours:
                yield self._inspect(f"{key}:{hours!r}:inspect")
