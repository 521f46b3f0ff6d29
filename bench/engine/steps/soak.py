"""Soaks several cells at the same time, each on its own clock."""

import contextlib
from functools import partial

from kelvinbench.data.record.records import StepDone
from kelvinbench.drivers.roles import InstrumentError
from kelvinbench.engine.equipment.handling import log_waiting
from kelvinbench.engine.run import BenchFault, Run
from kelvinbench.engine.steps.cell_soak import CellSoak
from kelvinbench.job import Cell
from kelvinbench.procedures.actions import Soak
from kelvinbench.procedures.soak_rules import LOG_PERIOD_S

_OF_THE_WHOLE_RUN = ("over_temperature", "under_temperature", "guard_failed", "folder_moved")
_WORTH_NOTING_HOURS = 0.5


class Soaks:
    """Ends with the loads off, and the chambers heading for ambient.

    A lasting fault stops every cell in that chamber: one that went on would leave the others hot
    for hours that are not theirs. Other chambers reach their inspection before the run stops.
    """

    def __init__(self, run: Run, actions: list[tuple[Cell, Soak]]) -> None:
        self._run = run
        self._key = actions[0][1].key
        self._all = [CellSoak(run, cell, action) for cell, action in actions]
        self._going = list(self._all)
        self._idle_since_s: dict[CellSoak, float] = {}
        self._busy: list[CellSoak] = []
        self._faults: dict[str, BenchFault] = {}

    def perform(self) -> None:
        run, alone = self._run, len(self._all) == 1
        for task in self._all:
            task.begin()
        with run.pace.meanwhile(None if alone else self._serve_others):
            while self._going:
                task = self._all[0] if alone else min(self._all, key=lambda task: task.due_s)
                self._busy.append(task)
                if not task.finished or task in self._idle_since_s:
                    run.pace.wait_until(task.due_s)
                self._serve(task)
                self._busy.pop()
                if self._idle_since_s:
                    self._close_chambers()
        if self._faults:
            raise next(iter(self._faults.values()))
        # A person is asked only now, when no load is left unwatched meanwhile.
        for task in self._all:
            if task.climate.by_hand:
                task.climate.aim(run.station.ambient_c)
                self._note_extra_heat(task)

    def _serve_others(self) -> None:
        """A cell that is slow, as when its parts are being tested, leaves no other unwatched."""
        overdue_s = self._run.clock.monotonic() - LOG_PERIOD_S / 6
        for task in self._going:
            if task.due_s < overdue_s and task not in self._busy and not task.finished:
                self._busy.append(task)
                self._serve(task)
                self._busy.pop()

    def _serve(self, task: CellSoak) -> None:
        if task in self._idle_since_s:
            return self._watch_idle(task)
        try:
            if not task.finished:
                return task.look()
            task.end()
        except BenchFault as fault:
            if fault.kind == "sensor_stuck":
                for other in self._going:
                    if other.climate.name == task.climate.name:
                        other.take_back_hours_of_a_stuck_sensor()
            alone = all(other.climate.name == task.climate.name for other in self._going)
            if fault.kind in _OF_THE_WHOLE_RUN or alone or not task.halt():
                raise
            fault.args = (f"Cell {task.cell.name}: {fault}",)
            self._faults.setdefault(task.climate.name, fault)
        self._idle_since_s[task] = self._run.clock.monotonic()
        return None

    def _watch_idle(self, task: CellSoak) -> None:
        """Parts that wait for other cells are still in a chamber, which could run away."""
        run = self._run
        task.due_s = run.clock.monotonic() + LOG_PERIOD_S
        try:
            log_waiting(run, task.cell.name, task.climate.look())
        except InstrumentError:
            run.record.log(task.cell.name, "no_answer")

    def _close_chambers(self) -> None:
        for name in dict.fromkeys(task.climate.name for task in self._going):
            mates = [task for task in self._going if task.climate.name == name]
            if name in self._faults or all(task in self._idle_since_s for task in mates):
                self._going = [task for task in self._going if task not in mates]
                self._close(name, mates)

    def _close(self, chamber: str, mates: list[CellSoak]) -> None:
        run, climate = self._run, mates[0].climate
        if climate.by_hand and self._going:
            message = f"Its cells have stopped: turn chamber '{chamber}' down to ambient now."
            run.record.event("turn_down", message)
        if chamber in self._faults:
            for task in mates:
                self._idle_since_s.setdefault(task, run.clock.monotonic())
                if not task.halt():
                    raise self._faults[chamber]
            cells = ", ".join(task.cell.name for task in mates)
            message = (
                f"{self._faults[chamber]} These cells wait until the others reach their next "
                f"inspection: {cells}. To see to it sooner, pause the run and resume it."
            )
            run.record.event("cells_held", message)
        if not climate.by_hand:
            for task in mates:
                aim = partial(task.climate.aim, run.station.ambient_c)
                if chamber in self._faults:
                    with contextlib.suppress(InstrumentError):  # reported when the run stops
                        run.retry.briefly(aim)
                else:
                    run.retry.patiently(aim)
                    self._note_extra_heat(task)
        if chamber not in self._faults:
            now = run.clock.utc()
            run.record.add(*(StepDone(now, self._key, task.cell.name) for task in mates))

    def _note_extra_heat(self, task: CellSoak) -> None:
        hours = (self._run.clock.monotonic() - self._idle_since_s[task]) / 3600
        if hours > _WORTH_NOTING_HOURS:
            message = (
                f"Cell {task.cell.name} stayed at temperature, unpowered, for up to {hours:.1f} h "
                "beyond its stress hours."
            )
            self._run.record.event("departure", message, task.cell.name)
