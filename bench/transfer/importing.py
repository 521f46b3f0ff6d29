"""Makes a run of a lab's own sheet of readings."""

import gc
import hashlib
import math
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from importlib import metadata
from pathlib import Path

from kelvinbench.analysis.lot import tcr
from kelvinbench.analysis.lot.verdict import Evidence, judge
from kelvinbench.data.errors import InputError, RecordError, some_of
from kelvinbench.data.files.lot import Lot, resolve_serials
from kelvinbench.data.files.sheets import MOST_TABLE_MB
from kelvinbench.data.files.textfile import read_bytes
from kelvinbench.data.record import Journal, RunFolder, records as rec
from kelvinbench.data.record.frames import NO_TIME
from kelvinbench.data.record.hdf5 import publish_once
from kelvinbench.job import SHORT_BELOW, rules_for, shipped
from kelvinbench.procedures.actions import (
    Action,
    Inspect,
    Manual,
    Overload,
    Shock,
    Soak,
    actions_of,
)
from kelvinbench.procedures.load import part_voltage
from kelvinbench.procedures.plan import Plan
from kelvinbench.procedures.steps import SoakStep
from kelvinbench.transfer.arranging import SheetCell, lay_out, require_plausible, with_lot_serials
from kelvinbench.transfer.sheet import Entry, Moment, ReadingsSheet, read_readings

SOURCE_FOLDER = "source"
_NO_STATION = "the lab's own equipment"
_NEVER_HELD = -1
"""The number of an inspection that is needed, and that the sheet does not reach."""
_ON_SCHEDULE = 0.1


@dataclass(frozen=True)
class Imported:
    folder: RunFolder
    verdict: rec.Verdict
    events: list[rec.Event]


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Rows hold no cycles, and scanning them over and over slows a long sheet."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@_collector_paused()
def import_sheet(
    file: Path,
    lot: str,
    plan: str,
    out: Path,
    operator: str,
    sheet: str | None = None,
    encoding: str | None = None,
    temperature_c: float | None = None,
) -> Imported:
    """`lot` and `plan` are as the command line names them. On InputError nothing was made."""
    folder = RunFolder(out)
    folder.require_unused()
    if temperature_c is not None and not -273.15 < temperature_c <= 1000:
        raise InputError("--temperature-c: must be above -273.15 and at most 1000. Correct it.")
    lot_source = shipped.find(lot, shipped.lots(), "lot")
    plan_source = shipped.find(plan, shipped.plans(), "plan")
    the_lot, the_plan = lot_source.parse(Lot), plan_source.parse(Plan)
    in_lot = resolve_serials(the_lot, lot_source)
    end = Moment(sum(s.hours for s in the_plan.soaks), sum(s.cycles for s in the_plan.shocks))
    raw = read_bytes(file, MOST_TABLE_MB)
    found = read_readings(file, raw, the_lot.resistance_ohm, end, sheet, encoding)
    found = with_lot_serials(found, None if the_lot.serials is None else in_lot)
    require_plausible(found, the_lot.resistance_ohm)
    if temperature_c is not None and all(e.stress_c is not None for e in found.entries):
        raise InputError(f"{found.source}: gives the stress temperature. Drop --temperature-c.")
    now, cells = time.time(), lay_out(found, temperature_c)
    test = _Test(the_lot, the_plan, in_lot, end, found, cells, now)
    header = rec.Header(
        time_utc=now,
        run_id=str(uuid.uuid4()),
        software_version=metadata.version("kelvinbench"),
        simulated=found.simulated,
        seed=0,
        operator=operator,
        lot_id=the_lot.id,
        plan_name=the_plan.name,
        station_name=_NO_STATION,
        lot_toml=lot_source.text,
        plan_toml=plan_source.text,
        station_toml="",
        cells=[cell.name for cell in cells],
        planned_stress_hours=end.hours,
        planned_cycles=end.cycles,
        imported=True,
    )
    which = f", sheet '{found.name}'" if found.name else ""
    origin = f"{operator} imported {file.name}{which}, SHA-256 {hashlib.sha256(raw).hexdigest()}."
    events = [rec.Event(now, "imported", origin), *test.events()]
    observed = list(test.observations())
    verdict = test.verdict(observed)
    cell_of = {serial: cell.name for cell in cells for serial in cell.serials}
    events += (
        rec.Event(now, "part_failed", f"Part {serial} failed: {why}.", cell_of[serial])
        for serial, why in verdict.failed.items()
    )
    ending = rec.StateChange(now, rec.State.COMPLETE, f"Imported from {file.name}.")
    _write(folder, [header, *observed, *events, verdict, ending], file.name, raw)
    return Imported(folder, verdict, events)


def _write(folder: RunFolder, records: list[rec.Record], name: str, raw: bytes) -> None:
    existed, lock = folder.path.exists(), folder.create()
    try:
        with ExitStack() as stack:
            stack.callback(lock.release)
            stack.callback(folder.lock_journal().release)
            (folder.path / SOURCE_FOLDER).mkdir()
            (folder.path / SOURCE_FOLDER / name).write_bytes(raw)
            Journal.create(folder.journal, records).close()
            publish_once(folder)
    except BaseException as error:
        # The folder held nothing when it was locked, so all that is in it is from this import.
        shutil.rmtree(folder.path, ignore_errors=True)
        if existed:
            folder.path.mkdir(exist_ok=True)
        if isinstance(error, OSError | RecordError):
            raise InputError(
                f"{folder.path}: cannot be written ({error}). Free the disk."
            ) from None
        raise


@dataclass
class _Test:
    """What the sheet shows, beside what the plan asks."""

    lot: Lot
    plan: Plan
    in_lot: list[str]
    end: Moment
    sheet: ReadingsSheet
    cells: list[SheetCell]
    now: float

    @cached_property
    def actions(self) -> list[Action]:
        return actions_of(self.plan)

    @property
    def serials(self) -> list[str]:
        return [serial for cell in self.cells for serial in cell.serials]

    @property
    def parts_wanted(self) -> int:
        return min(self.plan.parts_wanted or len(self.in_lot), len(self.in_lot))

    def observations(self) -> Iterator[rec.Record]:
        reference_c = rules_for(self.lot, self.plan).tcr_reference_c
        for cell in self.cells:
            yield from self._conditions(cell)
            for position, serial in enumerate(cell.serials, 1):
                yield rec.Part(self.now, serial, cell.name, position)
            removed = set()
            swept: dict[str, list[rec.Reading]] = {}
            for number, entries in cell.inspections.items():
                moment = cell.moment(number)
                for serial in cell.serials:
                    r = self._reading(serial, cell.name, number, moment, entries.get(serial))
                    yield r
                    if r.setpoint_c is not None:
                        swept.setdefault(serial, []).append(r)
                    if r.status in (rec.Status.OPEN, rec.Status.SHORT) and serial not in removed:
                        removed.add(serial)
                        yield rec.Removal(
                            r.time_utc, serial, cell.name, r.status, r.stress_hours, 0.0, r.cycles
                        )
                closed = max((e.time_utc or NO_TIME for e in entries.values()), default=NO_TIME)
                yield rec.Inspection(closed, cell.name, number, moment.hours, 0.0, moment.cycles)
            for serial, readings in swept.items():
                for at, ref, ppm in tcr.points(readings, reference_c):
                    temperatures = at.setpoint_c, at.temperature_c, ref.temperature_c
                    yield rec.Coefficient(at.time_utc, serial, at.inspection, *temperatures, ppm)

    def _reading(
        self, serial: str, cell: str, number: int, moment: Moment, entry: Entry | None
    ) -> rec.Reading:
        moment, ohm = (entry.moment, entry.ohm) if entry else (moment, math.nan)
        if entry and entry.status not in ("", rec.Status.OK):
            status = rec.Status(entry.status)
        elif not math.isfinite(ohm):
            status = rec.Status.SKIPPED if math.isnan(ohm) else rec.Status.OPEN
        else:
            shorted = ohm < SHORT_BELOW * self.lot.resistance_ohm
            status = rec.Status.SHORT if shorted else rec.Status.OK
        return rec.Reading(
            time_utc=(entry and entry.time_utc) or NO_TIME,
            serial=serial,
            cell=cell,
            inspection=number,
            stress_hours=moment.hours,
            cycles=moment.cycles,
            resistance_ohm=ohm if math.isfinite(ohm) and ohm else None,
            temperature_c=entry.reading_c if entry else None,
            status=status,
            note=f"row {entry.row}" if entry else "not in the sheet",
            setpoint_c=entry.setpoint_c if entry else None,
        )

    def _soaks(self, cell: SheetCell) -> dict[int, SoakStep]:
        """What the plan asks of this cell, by step. Nothing, if it has cells and this is none."""
        if self.plan.cells and cell.name not in {entry.name for entry in self.plan.cells}:
            return {}
        steps = enumerate(self.plan.for_cell(cell.name).steps, 1)
        return {number: step for number, step in steps if isinstance(step, SoakStep)}

    def _conditions(self, cell: SheetCell) -> Iterator[rec.Conditions]:
        own = {"temperature_c": cell.temperature_c, "load_percent": cell.load_percent}
        own = {name: value for name, value in own.items() if value is not None}
        soaks = self._soaks(cell)
        if not soaks and cell.temperature_c is not None:
            soaks = {0: SoakStep.model_construct(hours=cell.end.hours, temperature_c=0.0)}
        for number, asked in soaks.items():
            soak = asked.model_copy(update=own)
            volts = part_voltage(self.lot, soak)
            watts = volts**2 / self.lot.resistance_ohm
            yield rec.Conditions(
                time_utc=self.now,
                step=number,
                kind=soak.kind,
                cell=cell.name,
                board="",
                chamber="",
                temperature_c=soak.temperature_c,
                humidity_percent=soak.humidity_percent,
                part_voltage_v=volts,
                power_fraction=round(watts / self.lot.rated_power_w, 9),
            )

    def _shortfall(self, cell: SheetCell) -> str | None:
        """Why this cell's readings do not reach the plan's end, if they do not."""
        whose = f"The cell {cell.name}" if len(self.cells) > 1 else "The sheet"
        if cell.end.hours < self.end.hours * (1 - 1e-9):
            return f"{whose} stops at {cell.end.hours:g} h of the plan's {self.end.hours:g} h."
        if self.sheet.gives_cycles and cell.end.cycles < self.end.cycles:
            return f"{whose} stops at {cell.end.cycles} of the plan's {self.end.cycles} cycles."
        planned = [action for action in self.actions if isinstance(action, Inspect)]
        held = [next(iter(entries.values())) for entries in cell.inspections.values() if entries]
        for celsius in (action.setpoint_c for action in planned):
            if celsius is not None and celsius not in {entry.setpoint_c for entry in held}:
                return f"{whose} has no readings of the sweep at {celsius:g} °C."
        if len(planned) > 1 and len(cell.inspections) == 1:
            return f"{whose} has no reading after stress."
        return None

    def _shortfalls(self) -> list[str]:
        found = list(filter(None, map(self._shortfall, self.cells)))
        if len(present := set(self.serials)) < self.parts_wanted:
            text = f"The sheet has {len(present)} of the {self.parts_wanted} parts to be tested."
            if self.lot.serials is not None and self.parts_wanted == len(self.in_lot):
                text += f" It lacks {some_of(s for s in self.in_lot if s not in present)}."
            found.append(text)
        return found

    def verdict(self, observed: list[rec.Record]) -> rec.Verdict:
        required: dict[str, list[int]] = {}
        for cell in self.cells:
            numbers = [*cell.inspections, *[_NEVER_HELD] * bool(self._shortfall(cell))]
            required |= dict.fromkeys(cell.serials, numbers)
        # Absent parts count as not yet read, so that a PDA is not taken over too few.
        absent = {f"\0{n}": [_NEVER_HELD] for n in range(self.parts_wanted - len(required))}
        shortfalls = self._shortfalls()
        evidence = Evidence(
            required=required | absent,
            readings=[record for record in observed if isinstance(record, rec.Reading)],
            removals=[record for record in observed if isinstance(record, rec.Removal)],
            outstanding=shortfalls,
        )
        verdict = judge(rules_for(self.lot, self.plan), evidence, self.now)
        return replace(
            verdict,
            summary=" ".join([verdict.summary, *shortfalls[:3]]),
            missing=[serial for serial in verdict.missing if serial not in absent],
        )

    def events(self) -> Iterator[rec.Event]:
        said = [("warning", note) for note in self.sheet.notes]
        said += [("departure", text) for text in (*self._shortfalls(), *self._departures())]
        said += [("not_recorded", text) for text in self._not_recorded()]
        return (rec.Event(self.now, kind, text) for kind, text in dict.fromkeys(said))

    def _departures(self) -> Iterator[str]:
        if (count := len(self.serials)) > len(self.in_lot):
            yield f"The sheet has {count} parts, and the lot file says {len(self.in_lot)}."
        interim = [a.until_hours for a in self.actions if isinstance(a, Soak)][:-1]
        for cell in self.cells:
            whose = f"The cell {cell.name}" if len(self.cells) > 1 else "The sheet"
            held = [cell.moment(number).hours for number in cell.inspections]
            skipped = [
                f"{hours:g}"
                for hours in interim
                if hours < cell.end.hours
                and not any(math.isclose(hours, h, rel_tol=_ON_SCHEDULE) for h in held)
            ]
            if skipped:
                yield f"{whose} has no inspection at {some_of(skipped)} h."
            if cell.end.hours > self.end.hours * (1 + _ON_SCHEDULE):
                yield (
                    f"{whose} goes on to {cell.end.hours:g} h, past the plan's "
                    f"{self.end.hours:g} h. Every reading was judged."
                )
            if self.plan.cells and not self._soaks(cell):
                yield f"The cell {cell.name} is none of the plan's cells."
            for soak in self._soaks(cell).values():
                for had, asked, unit, band in (
                    (cell.temperature_c, soak.temperature_c, "°C", soak.band_c),
                    (cell.load_percent, soak.load_percent, "% load", 1e-6),
                ):
                    if had is not None and abs(had - asked) > band:
                        yield f"{whose} had {had:g} {unit}, where the plan asks {asked:g} {unit}."

    def _not_recorded(self) -> Iterator[str]:
        for action in self.actions:
            if isinstance(action, Manual | Shock | Overload):
                yield action.title
        if self.plan.soaks:
            yield "The chamber's temperature and the load during the soak, and the powered hours"
        for cell in self.cells:
            taken = next(self._conditions(cell), None)
            if taken and cell.temperature_c is None:
                yield "The stress temperature, which is taken to be the plan's"
            if taken and cell.load_percent is None:
                yield "The load, which is taken to be " + ("the plan's" if taken.step else "none")
        yield "The instruments, their calibration and the check standard"
