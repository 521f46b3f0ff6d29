"""One run, with everything that is worked out from it once for all the sections."""

from functools import cached_property
from pathlib import Path

import pandas as pd

from kelvinbench.analysis import plots
from kelvinbench.analysis.lot.shift import shifts
from kelvinbench.analysis.summary import RunAnalysis, analyze
from kelvinbench.data.files.tomlfile import Source
from kelvinbench.data.record import RunFolder
from kelvinbench.data.record.frames import load
from kelvinbench.data.record.records import FINAL_STATES
from kelvinbench.data.record.verification import chain_problem, verify_run
from kelvinbench.job import rules_for
from kelvinbench.procedures.plan import Plan

SIMULATED, IMPORTED, UNFINISHED = "SIMULATED", "IMPORTED", "UNFINISHED"
DAMAGED, UNCHECKED = "RECORD FAILS ITS CHECK", "RECORD NOT CHECKED"


class Subject:
    def __init__(self, path: Path) -> None:
        self.run = load(path)
        self.facts, self.lot, self.parts = self.run.attributes, self.run.lot, self.run.parts
        plan = Source(f"{path}: the run's plan", self.facts["plan_toml"]).parse(Plan)
        self.plan = plan.extended(self.run.table("extensions").itertuples())
        self.rules = rules_for(self.lot, self.plan)
        self.cells: list[str] = list(self.parts.cell.unique())
        self.title = self.plan.title or self.plan.name
        self.has_journal = self.run.path.is_dir()

    def cell_name(self, cell: str) -> str:
        """Empty for a run's only cell, whose name says nothing."""
        return cell if len(self.cells) > 1 else ""

    def events(self, *kinds: str) -> pd.DataFrame:
        events = self.run.events
        return events[events.kind.isin(kinds)]

    @cached_property
    def analysis(self) -> RunAnalysis:
        return analyze(self.run)

    @cached_property
    def shifts(self) -> pd.DataFrame:
        return shifts(self.run)

    @cached_property
    def set_aside(self) -> pd.DataFrame:
        return self.run.readings.query("status == 'superseded'")

    @cached_property
    def lives(self) -> pd.DataFrame:
        """By straight lines. Raises NothingToPlot if no cell supports a projection."""
        return plots.projected_lives(self.run, self.analysis)

    @cached_property
    def problems(self) -> list[str]:
        """What is wrong with the record, without the path of the machine that checked it."""
        if not self.has_journal:
            return []
        folder, known = RunFolder(self.run.path), self.facts["journal_hash"]
        if self.facts["state"] in FINAL_STATES or folder.hdf5.exists():
            found = verify_run(folder, known).problems
        else:  # it has not yet published
            found = list(filter(None, [chain_problem(folder, known)]))
        for path in (folder.journal, folder.hdf5):
            found = [problem.replace(str(path), path.name) for problem in found]
        return found

    @cached_property
    def marks(self) -> dict[str, str]:
        """What every page must say of this run, and what that means."""
        facts, marks = self.facts, {}
        if self.problems:
            marks[DAMAGED] = f"Do not rely on this report. {' '.join(self.problems)}"
        if facts["simulated"]:
            marks[SIMULATED] = "No real part was tested. These results come from a simulator."
        if facts["imported"]:
            marks[IMPORTED] = "The readings come from a sheet. Kelvinbench did not see the test."
        if facts["state"] != "complete":
            state = f"The run is {facts['state']}, and these are its results so far."
            marks[UNFINISHED] = f"{state} {facts['state_reason']}".strip()
        if not self.has_journal:
            marks[UNCHECKED] = "This was made from run.h5 alone, with no journal to check it by."
        return marks
