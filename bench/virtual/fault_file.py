"""A file of faults for a served bench, each at a set time."""

from pathlib import Path

from pydantic import Field

from kelvinbench.data.errors import InputError
from kelvinbench.data.files.tomlfile import Name, Source, Table
from kelvinbench.sim.bench import SimBench
from kelvinbench.sim.faults import Fault


class _Entry(Table):
    at_hours: float = Field(ge=0, description="the bench hours since the first run started")
    kind: Name = Field(description='what goes wrong, as in kind = "drop"')
    target: Name = Field(description="the name of an instrument, a chamber or a board")
    minutes: float | None = Field(None, ge=0)
    size: float | None = None
    channel: int | None = None
    readings_only: bool = False


class _FaultFile(Table):
    fault: list[_Entry] = Field(description="a [[fault]] table for each fault")


class FaultScript:
    def __init__(self, path: Path, bench: SimBench) -> None:
        """Raises InputError unless every fault has something on this bench to act on."""
        self._bench = bench
        self._faults: list[tuple[float, Fault]] = []
        problems = []
        for number, entry in enumerate(Source.read(path).parse(_FaultFile).fault, 1):
            try:
                fault = Fault(**entry.model_dump(exclude={"at_hours"}))
                bench.check_fault(fault)
                self._faults.append((entry.at_hours, fault))
            except ValueError as error:
                problems.append(f"{path}: fault[{number}]: {error}.")
        if problems:
            raise InputError(*problems)

    def count_from(self, start_s: float) -> None:
        """A bench that is being continued is spared the faults whose time has passed."""
        for hours, fault in self._faults:
            if start_s + hours * 3600 >= self._bench.now_s:
                self._bench.inject(fault, start_s / 3600 + hours)
        self._bench.advance(1e-6)  # so that those due at once come before the first command
