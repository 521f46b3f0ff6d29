"""What a journal starts with."""

import uuid
from collections.abc import Iterator
from importlib import metadata

from kelvinbench.data.record import records as rec
from kelvinbench.job import Job, Preflight, second_witnesses
from kelvinbench.procedures.load import part_voltage
from kelvinbench.procedures.steps import LoadedStep, SoakStep


def first_records(
    job: Job, checked: Preflight, operator: str, override: str, now: float
) -> list[rec.Record]:
    parent = job.parent
    header = rec.Header(
        time_utc=now,
        run_id=str(uuid.uuid4()),
        software_version=metadata.version("kelvinbench"),
        simulated=job.station.simulated,
        seed=job.seed,
        operator=operator,
        lot_id=job.lot.id,
        plan_name=job.plan.name,
        station_name=job.station.name,
        lot_toml=job.lot_source.text,
        plan_toml=job.plan_source.text,
        station_toml=job.station_source.text,
        cells=[cell.name for cell in job.cells],
        planned_stress_hours=sum(soak.hours for soak in job.plan.soaks),
        planned_cycles=sum(shock.cycles for shock in job.plan.shocks),
        station_folder=str(job.station_folder),
        from_run=str(parent.folder.path) if parent else "",
        from_run_id=parent.history.header.run_id if parent else "",
        override_reason=override,
    )
    parts = [
        rec.Part(now, serial, cell.name, position)
        for cell in job.cells
        for position, serial in enumerate(cell.serials, 1)
    ]
    drawn = f", drawn from {parent.folder.path}" if parent else ""
    said = [("start", f"{operator} started {job.plan.name} on {len(parts)} parts{drawn}.")]
    said += [
        ("override", f"{objection} Overridden by {operator}: {override}")
        for objection in checked.messages("objection")
    ]
    said += [(f.level, f.message) for f in checked.findings if f.level in ("departure", "warning")]
    said += [("witness" if w.present else "no_witness", w.text) for w in second_witnesses(job)]
    return [
        header,
        *parts,
        *_conditions(job, now),
        *_slopes(job, now),
        *(rec.Event(now, kind, message) for kind, message in said),
    ]


def _conditions(job: Job, now: float) -> Iterator[rec.Conditions]:
    lot = job.lot
    for cell in job.cells:
        for number, step in enumerate(cell.plan.steps, 1):
            if isinstance(step, LoadedStep):
                volts, soak = part_voltage(lot, step), step if isinstance(step, SoakStep) else None
                yield rec.Conditions(
                    time_utc=now,
                    step=number,
                    kind=step.kind,
                    cell=cell.name,
                    board=cell.board_name or "",
                    chamber=cell.oven or "",
                    temperature_c=soak.temperature_c if soak else None,
                    humidity_percent=soak.humidity_percent if soak else None,
                    part_voltage_v=volts,
                    power_fraction=round(volts**2 / lot.resistance_ohm / lot.rated_power_w, 9),
                )


def _slopes(job: Job, now: float) -> Iterator[rec.Slope]:
    if earlier := job.slopes_from:
        for serial, slope in earlier.history.slopes.items():
            if serial in job.all_serials:
                yield rec.Slope(now, serial, slope, str(earlier.folder.path))
