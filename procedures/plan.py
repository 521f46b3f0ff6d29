"""The plan file: what is done to a lot."""

import re
from collections.abc import Iterable
from typing import Annotated, Self

from pydantic import Field, model_validator

from kelvinbench.data.files.lot import MOST_PARTS
from kelvinbench.data.files.tomlfile import Celsius, KeyProblem, Name, Table
from kelvinbench.data.record.records import Extension
from kelvinbench.procedures.bands import Band
from kelvinbench.procedures.steps import (
    STRESS_STEPS,
    InspectStep,
    JudgeStep,
    LoadedStep,
    ManualStep,
    OverloadStep,
    ShockStep,
    SoakStep,
    Step,
    SweepStep,
)

MOST_CELLS = 16


class Sample(Table):
    parts: int | None = Field(None, ge=1, le=MOST_PARTS, description="how many parts to test")
    screened: bool = False


class ReadingRules(Table):
    temperature_c: Celsius = 22.0
    band_c: float = Field(3.0, gt=0, le=50)
    settle_minutes: float = Field(45.0, ge=0, le=10_000)
    repeats: int = Field(3, ge=1, le=50)
    nplc: float = Field(10.0, gt=0, le=200, description="the integration time in mains cycles")

    @property
    def band(self) -> Band:
        return Band.around(self.temperature_c, self.band_c)


class CellEntry(Table):
    """Parts that soak under conditions of their own."""

    name: Name = Field(description='a short name, as in name = "70C-100"')
    parts: int = Field(ge=1, le=MOST_PARTS, description="how many parts it has")
    temperature_c: Celsius | None = None
    load_percent: float | None = Field(None, ge=0, le=1000)

    @model_validator(mode="after")
    def _short_name(self) -> Self:
        if not re.fullmatch(r"[\w.+-]{1,24}", self.name):
            raise KeyProblem("name", "may have up to 24 letters, digits, dots and dashes.")
        return self


class Plan(Table):
    name: Name = Field(description='the plan\'s name, as in name = "life"')
    title: Name | None = None
    method: Name | None = None
    departures: list[str] = []
    auto_resume: bool = True
    sample: Sample = Sample()
    reading: ReadingRules = ReadingRules()
    cells: list[CellEntry] = Field([], alias="cell", max_length=MOST_CELLS)
    steps: list[Annotated[Step, Field(discriminator="kind")]] = Field(
        alias="step", min_length=2, max_length=200, description="each step as a [[step]] table"
    )

    @model_validator(mode="after")
    def _can_be_judged(self) -> Self:
        judges = [step for step in self.steps if isinstance(step, JudgeStep)]
        if len(judges) != 1 or self.steps[-1] is not judges[0]:
            raise KeyProblem("step", 'must end with one step of kind = "judge". Add or move it.')
        active = [step for step in self.steps[:-1] if not isinstance(step, ManualStep)]
        if not active or isinstance(active[0], STRESS_STEPS):
            raise KeyProblem("step", 'has no first reading. Add an "inspect" before any stress.')
        if isinstance(active[-1], STRESS_STEPS):
            raise KeyProblem("step", 'has no last reading. Add an "inspect" after the last stress.')
        return self

    @model_validator(mode="after")
    def _cells_fit(self) -> Self:
        if len(self.sweeps) > 1:
            raise KeyProblem("step", "has two sweeps. Put all the temperatures in one.")
        if not self.cells:
            return self
        if len({cell.name for cell in self.cells}) < len(self.cells):
            raise KeyProblem("cell", "has a name twice. Give each cell its own.")
        if self.sample.parts:
            raise KeyProblem("sample.parts", "cannot stand beside cells, which give their own.")
        stresses = [step for step in self.steps if isinstance(step, STRESS_STEPS)]
        if not stresses or stresses != self.soaks:
            raise KeyProblem("cell", "is for plans whose only stress is a soak. Split the plan.")
        for number, cell in enumerate(self.cells, 1):
            if (cell.load_percent or 0) > 100 and not all(soak.overload for soak in self.soaks):
                problem = "is over rated power. If so meant, add overload = true to the soak."
                raise KeyProblem(f"cell[{number}].load_percent", problem)
        return self

    @property
    def parts_wanted(self) -> int | None:
        return sum(cell.parts for cell in self.cells) or self.sample.parts

    def for_cell(self, name: str) -> "Plan":
        """The plan as one cell has it."""
        cell = next((cell for cell in self.cells if cell.name == name), None)
        if cell is None:
            return self
        own = cell.model_dump(include={"temperature_c", "load_percent"}, exclude_none=True)
        steps = [s.model_copy(update=own) if isinstance(s, SoakStep) else s for s in self.steps]
        return self.model_copy(update={"steps": steps, "cells": []})

    def extended(self, extensions: Iterable[Extension]) -> "Plan":
        plan = self
        for extension in extensions:
            plan = plan._extended_to(extension.hours, extension.inspect_at_hours)
        return plan

    def _extended_to(self, total_hours: float, inspect_at_hours: list[float]) -> "Plan":
        """With the last soak, and the steps after it, repeated up to these total stress hours."""
        had = sum(soak.hours for soak in self.soaks)
        last = max(n for n, step in enumerate(self.steps) if isinstance(step, SoakStep))
        more = {"hours": total_hours - had, "inspect_at_hours": [h - had for h in inspect_at_hours]}
        after = [s for s in self.steps[last + 1 : -1] if isinstance(s, InspectStep | ManualStep)]
        steps = [*self.steps[:-1], self.soaks[-1].model_copy(update=more), *after, self.judge]
        return self.model_copy(update={"steps": steps})

    @property
    def sweeps(self) -> list[SweepStep]:
        return [step for step in self.steps if isinstance(step, SweepStep)]

    @property
    def loaded_steps(self) -> list[LoadedStep]:
        return [
            step
            for step in self.steps
            if isinstance(step, OverloadStep) or (isinstance(step, SoakStep) and step.load_percent)
        ]

    @property
    def oven_bands(self) -> list[Band]:
        """Every band that the plan asks of an oven."""
        return [soak.band for soak in self.soaks] + [b for s in self.sweeps for b in s.bands]

    @property
    def shock_bands(self) -> list[Band]:
        return [band for shock in self.shocks for band in shock.bands]

    @property
    def humid(self) -> bool:
        return any(soak.humidity_percent is not None for soak in self.soaks)

    @property
    def judge(self) -> JudgeStep:
        last = self.steps[-1]
        assert isinstance(last, JudgeStep)
        return last

    @property
    def soaks(self) -> list[SoakStep]:
        return [step for step in self.steps if isinstance(step, SoakStep)]

    @property
    def shocks(self) -> list[ShockStep]:
        return [step for step in self.steps if isinstance(step, ShockStep)]
