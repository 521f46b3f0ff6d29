"""A lot, a plan and a station, read and put together, and what a check of them can find."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Literal

from kelvinbench.analysis.lot.verdict import Rules
from kelvinbench.data.errors import InputError
from kelvinbench.data.files.lot import Lot
from kelvinbench.data.files.tomlfile import Source
from kelvinbench.data.record import History, RunFolder
from kelvinbench.data.record.records import Extension
from kelvinbench.job import placing
from kelvinbench.procedures.actions import Action, actions_of
from kelvinbench.procedures.bands import Band
from kelvinbench.procedures.load import Load, part_voltage
from kelvinbench.procedures.plan import Plan
from kelvinbench.procedures.steps import LoadedStep, SoakStep
from kelvinbench.station import OFFLINE, Rig, Station, reservations

_USUAL_TCR_PPM_PER_C = 100.0
_RATED_RISE_C = 100.0
"""The most that a part warms itself at its rated power."""


@dataclass(frozen=True)
class Parent:
    """The earlier run that the parts are drawn from."""

    folder: RunFolder
    history: History

    @property
    def is_passed_screening(self) -> bool:
        history = self.history
        plan = Source("plan", history.header.plan_toml).parse(Plan)
        accepted = history.verdict is not None and history.verdict.verdict == "accept"
        return accepted and plan.judge.pda_percent is not None


@dataclass
class Job:
    lot_source: Source
    plan_source: Source
    station_source: Source
    serials: dict[str, list[str]]
    """By cell, in order of position."""
    seed: int
    parent: Parent | None = None
    extensions: list[Extension] = field(default_factory=list)
    slopes_from: Parent | None = None
    """The earlier run whose measured slopes correct this one's readings."""
    lot: Lot = field(init=False)
    plan: Plan = field(init=False)
    station: Station = field(init=False)
    ratings: Rig = field(init=False)
    cells: list[placing.Cell] = field(init=False)

    def __post_init__(self) -> None:
        self.lot = self.lot_source.parse(Lot)
        self.plan = self.plan_source.parse(Plan).extended(self.extensions)
        self.station = self.station_source.parse(Station)
        self.ratings = Rig(self.station, OFFLINE, self.station_source.name)
        self.cells = placing.lay_out(
            self.plan, self.station, self.serials, self.station_source.name
        )

    @property
    def station_folder(self) -> Path:
        """Where the paths in the station file start from."""
        return Path(self.station_source.name).resolve().parent

    @cached_property
    def actions(self) -> list[Action]:
        return actions_of(self.plan)

    @cached_property
    def instruments(self) -> list[str]:
        return placing.instruments_of(self.station, self.cells)

    @cached_property
    def rules(self) -> Rules:
        return rules_for(self.lot, self.plan)

    @cached_property
    def limit(self) -> float:
        """The change that fails a part, as a fraction: the drift limit, or else the tolerance."""
        drift_ohm = self.rules.allowed_drift_ohm(self.lot.resistance_ohm)
        if drift_ohm:
            return float(drift_ohm) / self.lot.resistance_ohm
        return self.lot.tolerance_percent / 100

    @cached_property
    def finest_limit(self) -> float:
        """The same, or the change that fails a part at a sweep's nearest point if that is less."""
        tcr_limit = (self.rules.tcr_limit_ppm_per_c or math.inf) / 1e6
        sweeps = (sweep.temperatures_c for sweep in self.plan.sweeps)
        spans_c = (abs(c - points[0]) for points in sweeps for c in points if c != points[0])
        return min(self.limit, tcr_limit * min(spans_c, default=math.inf))

    @cached_property
    def places(self) -> dict[str, str]:
        """The boards and chambers that it needs, as a reservation knows them."""
        used = ((cell.board_name, chamber) for cell in self.cells for chamber in cell.chambers)
        return {k: v for each in used for k, v in reservations.keys_of(self.station, *each).items()}

    @cached_property
    def tcr_bound(self) -> float:
        """As a fraction for each °C."""
        return (self.lot.tcr_ppm_per_c or _USUAL_TCR_PPM_PER_C) / 1e6

    def load_slack(self, step: LoadedStep) -> float:
        """The share of the load that warm parts and the supply's gain may account for."""
        power_fraction = part_voltage(self.lot, step) ** 2 / self.lot.resistance_ohm
        power_fraction /= self.lot.rated_power_w
        air_c = step.temperature_c if isinstance(step, SoakStep) else self.station.ambient_c
        warmer_c = abs(air_c - self.plan.reading.temperature_c) + _RATED_RISE_C * power_fraction
        return self.station.witnesses.load_percent / 100 + self.tcr_bound * warmer_c

    @cached_property
    def all_serials(self) -> frozenset[str]:
        return frozenset(serial for cell in self.cells for serial in cell.serials)

    @property
    def chambers_set_by_hand(self) -> list[str]:
        names = dict.fromkeys(name for cell in self.cells for name in cell.chambers)
        return [name for name in names if self.station.chambers[name].controller is None]

    def temperatures_in(self, chamber: str) -> list[float]:
        """Every temperature that the run asks of this chamber."""
        limits = (limit for band in self._bands_in(chamber) for limit in band)
        return [self.station.ambient_c, self.plan.reading.temperature_c, *limits]

    def widest_half_band_c(self, chamber: str) -> float:
        return max(((b.high_c - b.low_c) / 2 for b in self._bands_in(chamber)), default=0.0)

    def _bands_in(self, chamber: str) -> Iterator[Band]:
        for cell in self.cells:
            yield from cell.plan.oven_bands if cell.oven == chamber else ()
            yield from cell.plan.shock_bands if cell.shock_chamber == chamber else ()

    def load(self, cell: placing.Cell, step: LoadedStep, parts: int | None = None) -> Load:
        assert cell.board
        return Load(
            cell.board.wiring,
            len(cell.serials) if parts is None else parts,
            self.lot.resistance_ohm,
            part_voltage(self.lot, step),
            cell.board.wiring_ohm,
        )


Level = Literal["refusal", "objection", "departure", "warning", "ok"]
"""A refusal stops a run. An objection stops it unless overridden. A departure is recorded."""


@dataclass(frozen=True)
class Finding:
    level: Level
    message: str


def about_station(job: Job, level: Level, key: str, problem: str) -> Finding:
    return Finding(level, f"{job.station_source.name}: {key}: {problem}")


def rules_for(lot: Lot, plan: Plan) -> Rules:
    """The plan's drift limit comes first, then the lot's, and then the tolerance stands in."""
    step = plan.judge
    percent, ohm = step.drift_limit_percent, step.drift_limit_ohm
    if percent is None and step.drift:
        percent, ohm = lot.drift_limit_percent, lot.drift_limit_ohm
        if percent is None and ohm is not None:
            percent = 0.0
        elif percent is None and step.tolerance_at != "every":
            percent = lot.tolerance_percent
    tcr_limit = step.tcr_limit_ppm_per_c or lot.tcr_ppm_per_c
    return Rules(
        nominal_ohm=lot.resistance_ohm,
        tolerance_percent=lot.tolerance_percent,
        tolerance_at=step.tolerance_at,
        drift_percent=percent,
        drift_ohm=ohm or 0.0,
        pda_percent=step.pda_percent,
        allowed_failures=step.allowed_failures or 0,
        count_initial_rejects=step.count_initial_rejects,
        count_manual_rejects=step.count_manual_rejects,
        tcr_limit_ppm_per_c=tcr_limit if plan.sweeps else None,
        tcr_reference_c=plan.sweeps[0].temperatures_c[0] if plan.sweeps else 25.0,
    )


def job_of(history: History, station: Path | None = None) -> Job:
    """The job as recorded. A new station file may change addresses and units, but not wiring."""
    header, recorded = history.header, history.station

    def job(station_source: Source) -> Job:
        lot = Source("the run's lot", header.lot_toml)
        plan = Source("the run's plan", header.plan_toml)
        serials = {cell: history.serials(cell) for cell in header.cells}
        return Job(lot, plan, station_source, serials, header.seed, None, list(history.extensions))

    recorded_name = str(Path(recorded.station_folder, "(the run's station)"))
    as_run = job(Source(recorded_name, recorded.station_toml))
    if station is None:
        return as_run
    changed = job(Source.read(station))
    kind = (changed.station.simulated, changed.station.in_process)
    if kind != (header.simulated, as_run.station.in_process):
        raise InputError(f"{station}: simulation: must be as the run has it. Put it back.")
    if [(c.board_name, c.scanned, c.chambers) for c in changed.cells] != [
        (c.board_name, c.scanned, c.chambers) for c in as_run.cells
    ]:
        raise InputError(
            f"{station}: would put the parts on another board or in another chamber. "
            "Keep the names of the boards and chambers as the run has them."
        )
    return changed
