"""Makes a new job of its input files, and draws its parts."""

import random
from collections.abc import Callable
from pathlib import Path

from kelvinbench.data.errors import InputError
from kelvinbench.data.files.lot import Lot, resolve_serials
from kelvinbench.data.files.tomlfile import Source
from kelvinbench.data.record import History, JournalReader, RunFolder
from kelvinbench.data.record.records import State
from kelvinbench.job import shipped
from kelvinbench.job.job import Job, Parent
from kelvinbench.procedures.plan import Plan

DEFAULT_SEED = 1
ONLY_CELL = "main"


def new_job(
    plan: str,
    lot: str,
    station: Path | Callable[[Lot, Plan, dict[str, int]], Source],
    from_run: Path | None = None,
    seed: int | None = None,
    tcr_from: Path | None = None,
) -> Job:
    """Touches nothing. `station` is a file, or makes one to fit the lot, plan and cell sizes."""
    lot_source = shipped.find(lot, shipped.lots(), "lot")
    plan_source = shipped.find(plan, shipped.plans(), "plan")
    the_lot, the_plan = lot_source.parse(Lot), plan_source.parse(Plan)
    available = resolve_serials(the_lot, lot_source)
    parent = _open_parent(from_run, the_lot) if from_run else None
    slopes_from = _open_parent(tcr_from, the_lot) if tcr_from else parent
    if parent:
        available = _survivors(parent, available)
    if seed is None:
        seed = earlier.history.header.seed if (earlier := parent or slopes_from) else DEFAULT_SEED
    measured = set(slopes_from.history.slopes) if slopes_from else set()
    if tcr_from and measured.isdisjoint(available):
        raise InputError(
            f"{tcr_from}: measured no slope of these parts. Give --tcr-from a tcr run."
        )
    serials = _share_out(the_plan, available, seed, measured, lot_source.name)
    sizes = {cell: len(parts) for cell, parts in serials.items()}
    station_source = (
        Source.read(station) if isinstance(station, Path) else station(the_lot, the_plan, sizes)
    )
    job = Job(lot_source, plan_source, station_source, serials, seed, parent, [], slopes_from)
    for earlier in filter(None, (parent, slopes_from)):
        if earlier.history.header.simulated and not job.station.simulated:
            path = earlier.folder.path
            raise InputError(f"{path}: is simulated, so no real part came out of it. Leave it out.")
    return job


def _share_out(
    plan: Plan, available: list[str], seed: int, preferred: set[str], source: str
) -> dict[str, list[str]]:
    """A lot that is too small is shared among the cells in turn."""
    order = random.Random(seed).sample(available, len(available))
    order.sort(key=lambda serial: serial not in preferred)
    sizes = {cell.name: cell.parts for cell in plan.cells} or {
        ONLY_CELL: plan.sample.parts or len(order)
    }
    if len(order) < len(sizes):
        raise InputError(
            f"{source}: has {len(order)} parts to test, and the plan {len(sizes)} cells."
        )
    turns = [name for turn in range(max(sizes.values())) for name in sizes if turn < sizes[name]]
    cell_of = dict(zip(order, turns, strict=False))
    return {name: [s for s in available if cell_of.get(s) == name] for name in sizes}


def draw(serials: list[str], count: int | None, seed: int) -> list[str]:
    """A seeded random sample, in the order given. A larger sample takes in a smaller one."""
    shuffled = random.Random(seed).sample(serials, len(serials))
    chosen = set(shuffled[:count])
    return [serial for serial in serials if serial in chosen]


def _open_parent(path: Path, lot: Lot) -> Parent:
    folder = RunFolder.existing(path)
    with JournalReader(folder.journal) as journal:
        history = History(journal)
    earlier = Source(str(path), history.header.lot_toml).parse(Lot)
    if (earlier.id, earlier.resistance_ohm) != (lot.id, lot.resistance_ohm):
        raise InputError(
            f"{path}: tested lot '{earlier.id}' of {earlier.resistance_ohm:g} Ω, and this is lot "
            f"'{lot.id}' of {lot.resistance_ohm:g} Ω. Name a run of this lot."
        )
    if history.state.state != State.COMPLETE:
        raise InputError(f"{path}: is not complete. Finish it first.")
    return Parent(folder, history)


def _survivors(parent: Parent, in_lot: list[str]) -> list[str]:
    dispositions = parent.history.dispositions()
    survivors = [serial for serial in in_lot if dispositions.get(serial, "-")[0] == "pass"]
    if not survivors:
        raise InputError(f"{parent.folder.path}: none of this lot's parts passed it. Drop --from.")
    return survivors
