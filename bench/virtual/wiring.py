"""Describes a job's station and parts to the simulator."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from kelvinbench.data.files.lot import Lot
from kelvinbench.job import Job
from kelvinbench.procedures.steps import ShockStep, SoakStep
from kelvinbench.sim import spec
from kelvinbench.station import Board, Station, Terminal

_RECOVERY_MINUTES = 12.0


def bench_spec(job: Job) -> spec.BenchSpec:
    serials = [serial for cell in job.cells for serial in cell.serials]
    soaks = {c.board_name: c.plan.soaks[0] for c in job.cells if c.board_name and c.plan.soaks}
    made = station_spec(job.station, job.lot, serials, soaks, next(iter(job.plan.shocks), None))
    loose = [cell for cell in job.cells if cell.plan.soaks and not cell.plan.loaded_steps]
    return replace(made, chamber_rules={str(c.oven): _rule(c.plan.soaks[0]) for c in loose})


def station_spec(
    station: Station,
    lot: Lot,
    serials: Sequence[str],
    soaks: Mapping[str, SoakStep],
    shock: ShockStep | None = None,
) -> spec.BenchSpec:
    """`soaks` says, by board, what the ledger is to count as stress.

    A chamber that cycles by itself is given a stored program that suits `shock`.
    """
    return spec.BenchSpec(
        part=spec.PartType(
            lot.id,
            lot.resistance_ohm,
            lot.tolerance_percent,
            lot.rated_power_w,
            lot.technology,
            lot.tcr_ppm_per_c,
            lot.max_voltage_v,
        ),
        serials=tuple(serials),
        instruments=tuple(
            spec.InstrumentSpec(
                name, entry.driver, entry.address, tuple(entry.cards), entry.options
            )
            for name, entry in station.instruments.items()
        ),
        limits=spec.Limits(**station.limits.model_dump()),
        chambers=tuple(_chamber(station, name, shock) for name in station.chambers),
        boards=tuple(_board(name, board) for name, board in station.boards.items()),
        standards=tuple(
            spec.StandardSpec(name, standard.resistance_ohm, _terminal(standard.channel))
            for name, standard in station.check_standards.items()
        ),
        fixture_meter=station.fixture.meter if station.fixture else None,
        outside_meter=station.outside_meter,
        room_thermocouple=_terminal(station.room_thermocouple),
        stress_rules={board: _rule(soak) for board, soak in soaks.items()},
    )


def _rule(soak: SoakStep) -> spec.StressRule:
    humidity = (soak.humidity_percent, soak.humidity_band_percent)
    load_fraction = soak.load_percent / 100
    return spec.StressRule(
        soak.temperature_c, soak.band_c, load_fraction, soak.off_minutes, *humidity
    )


def _terminal(terminal: Terminal | None) -> spec.Terminal | None:
    return spec.Terminal(*terminal) if terminal else None


def _chamber(station: Station, name: str, shock: ShockStep | None) -> spec.ChamberSpec:
    chamber, program = station.chambers[name], None
    if shock and (chamber.program or chamber.self_cycling):
        cold_c, hot_c = (band.middle_c for band in shock.bands)
        cycles, number = (
            (chamber.program.cycles, chamber.program.number) if chamber.program else (10**6, 1)
        )
        program = spec.ProgramSpec(
            cold_c, hot_c, shock.dwell_minutes + _RECOVERY_MINUTES, cycles, number
        )
    options = station.instruments[chamber.controller].options if chamber.controller else {}
    return spec.ChamberSpec(
        name,
        chamber.controller,
        _terminal(chamber.thermocouple),
        spec.BasketSpec(**chamber.basket.model_dump()) if chamber.basket else None,
        options.get("run_event"),
        program,
        chamber.humidity,
    )


def _board(name: str, board: Board) -> spec.BoardSpec:
    return spec.BoardSpec(
        name,
        board.chamber,
        board.size,
        board.wiring,
        _terminal(board.supply),
        tuple(spec.Terminal(*channel) for channel in board.channels),
        tuple(spec.Terminal(*relay) for relay in board.relays),
    )
