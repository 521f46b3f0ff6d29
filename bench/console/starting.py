"""From a form to a job in the queue, with each mistake laid at its field."""

import contextlib
import hashlib
import json
import tempfile
import threading
import time
from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path

from kelvinbench import service
from kelvinbench.console.commands import text_problems
from kelvinbench.console.errors import FieldErrors
from kelvinbench.console.lots import lot_text
from kelvinbench.console.shelf import Kind, Shelf
from kelvinbench.console.views import Check, Choice, FindingView, StartRequest, TimelineStep
from kelvinbench.data.errors import InputError
from kelvinbench.data.files.lot import Lot
from kelvinbench.data.files.tomlfile import Source
from kelvinbench.job import preflight, shipped
from kelvinbench.launch import SIM
from kelvinbench.procedures.plan import Plan

DOUBLE_CLICK_S = 10


class Starter:
    def __init__(self, shelf: Shelf, queue: service.JobQueue) -> None:
        self._shelf = shelf
        self._queue = queue
        self._store = service.Store(shelf.workspace)
        self._lock = threading.Lock()

    def choices(self, kind: Kind) -> list[Choice]:
        found = []
        for name, reference in self._shelf.inputs(kind).items():
            try:
                found.append(self._describe(kind, name, reference))
            except InputError as error:
                found.append(Choice(name, name, problem=self._shelf.shorten(error)))
        return found

    def save_lot(self, text: str) -> str:
        lot = Source("form", text).parse(Lot)
        return self._shelf.write_new("lots", service.file_name(lot.id), text)

    def check(self, request: StartRequest) -> Check:
        return self._check(*self._read(request, {}))

    def start(self, request: StartRequest) -> service.QueuedJob:
        content = json.dumps(asdict(request), sort_keys=True).encode()
        key = f"start-{hashlib.sha256(content).hexdigest()}"
        with self._lock:
            if (earlier := self._store.recall(key)) is not None:
                job = self._queue.get(earlier)
                same = request.token or 0 <= time.time() - job.added_utc < DOUBLE_CLICK_S
                if same and job.state not in (service.JobState.FAILED, service.JobState.CANCELLED):
                    return job
            job = self._add(request)
            self._store.note(key, job.id)
            return job

    def _add(self, request: StartRequest) -> service.QueuedJob:
        override = {"override": request.override} if request.override.strip() else {}
        asked, new_lot = self._read(request, text_problems(operator=request.operator, **override))
        checked = self._check(asked, new_lot)
        if checked.refused:
            refusals = [found.message for found in checked.findings if found.level == "refusal"]
            raise FieldErrors({"": "\n".join(refusals)})
        if checked.needs_override and not asked.override:
            said = [found.message for found in checked.findings if found.level == "objection"]
            remedy = "To go ahead anyway, give the reason. The record keeps it."
            raise FieldErrors({"override": "\n".join([*said, remedy])})
        if new_lot:
            asked = replace(asked, lot=str(self._shelf.workspace.path / self.save_lot(new_lot)))
        return self._queue.add(asked)

    def _read(
        self, request: StartRequest, mistakes: dict[str, str]
    ) -> tuple[service.JobRequest, str]:
        """What the queue takes, and the text of the lot if it is a new one."""

        @contextlib.contextmanager
        def field(key: str) -> Iterator[None]:
            try:
                yield
            except FieldErrors as error:
                mistakes.update(error.fields)
            except InputError as error:
                mistakes[key] = self._shelf.shorten(error).removeprefix("--at: ")

        names: dict[Kind, str] = {"plan": request.plan, "station": request.station}
        references, new_lot, at_utc, parent = {"lot": ""}, "", None, None
        if request.lot or request.lot_fields is None:
            names["lot"] = request.lot
        else:
            with field("lot"):
                new_lot = lot_text(request.lot_fields)
        for kind, name in names.items():
            with field(kind):
                references[kind] = self._shelf.input(kind, name)
                self._describe(kind, name, references[kind])
        with field("at"):
            at_utc = service.parse_start(request.at[:50]) if request.at.strip() else None
        with field("from_run"):
            parent = self._parent(request.from_run) if request.from_run else None
        seed = request.seed.strip()
        if seed and not (seed.isdecimal() and len(seed) <= 9):
            mistakes["seed"] = "Must be a whole number of at most 9 digits, or empty."
        if not self._shelf.workspace.holds(self._shelf.workspace.runs):
            mistakes[""] = "runs: leads out of the workspace. Make it a real folder."
        if mistakes:
            raise FieldErrors(mistakes)
        asked = service.JobRequest(
            references["plan"],
            references["lot"],
            references["station"],
            request.operator.strip(),
            at_utc=at_utc,
            from_run=parent,
            seed=int(seed) if seed else None,
            override=request.override.strip() or None,
        )
        return asked, new_lot

    def _parent(self, run_id: str) -> Path:
        for job in self._queue.jobs(service.JobState.QUEUED, service.JobState.STARTING):
            if self._shelf.run_id(job.folder.path) == run_id:
                return job.folder.path
        return self._shelf.run(run_id).path

    def _check(self, asked: service.JobRequest, new_lot: str) -> Check:
        with tempfile.TemporaryDirectory() as scratch:
            draft = Path(scratch, "lot.toml")
            if new_lot:
                draft.write_text(new_lot, encoding="utf-8")
                asked = replace(asked, lot=str(draft))

            def tidy(message: object) -> str:
                return self._shelf.shorten(message).replace(str(draft), "The lot")

            try:
                foreseen = self._queue.foresee(asked)
                checked = preflight(foreseen.job, foreseen.start_utc)
            except InputError as error:
                blamed = {"--at": "at", str(asked.from_run): "from_run", asked.station: "station"}
                blamed |= {asked.plan: "plan"} | ({} if new_lot else {asked.lot: "lot"})
                key = blamed.get(str(error).partition(": ")[0], "")
                raise FieldErrors({key: tidy(error).replace("--at: is", "Is")}) from None
        job = foreseen.job
        return Check(
            plan=job.plan.name,
            lot=job.lot.id,
            station=job.station.name,
            simulated=job.station.simulated,
            parts=len(job.all_serials),
            findings=[FindingView(found.level, tidy(found.message)) for found in checked.findings],
            timeline=[TimelineStep(*step) for step in checked.timeline],
            start_utc=foreseen.start_utc,
            finish_utc=checked.finish_utc,
            refused=bool(checked.messages("refusal")),
            needs_override=bool(checked.messages("objection")),
        )

    def _describe(self, kind: Kind, name: str, reference: str) -> Choice:
        if kind == "plan":
            plan = shipped.find(reference, shipped.plans(), kind).parse(Plan)
            return Choice(name, plan.name, plan.title or "")
        if kind == "lot":
            lot = self._shelf.read_lot(reference)
            count = len(lot.serials) if isinstance(lot.serials, list) else lot.quantity
            said = f"{lot.resistance_ohm:g} Ω ±{lot.tolerance_percent:g} %, {lot.rated_power_w:g} W"
            said += f", {count} parts" * bool(count) + ", an example" * (name == reference)
            return Choice(name, lot.id, said, lot=lot.id)
        if reference == SIM:
            return Choice(name, "Simulator", "Fitted to the test, and answers its own prompts")
        return Choice(name, service.StationFile.read(Path(reference)).queue, name)
