"""Shows a run as it goes, and passes typed answers to it.

The view has threads of its own and works through the run's folder, so a terminal that is frozen
or gone never holds up the engine.
"""

import contextlib
import queue
import sys
import threading
from collections.abc import Callable
from pathlib import Path

from rich.progress import BarColumn, Progress, TextColumn
from rich.text import Text

from kelvinbench.cli import exits
from kelvinbench.cli.printing import printable, terminal
from kelvinbench.cli.printing.answers import parse_answer
from kelvinbench.cli.printing.run import heading, show_result
from kelvinbench.cli.printing.status import prompt_lines
from kelvinbench.data.errors import InputError
from kelvinbench.data.record import (
    History,
    JournalReader,
    RunFolder,
    RunStatus,
    read_status,
    records as rec,
)
from kelvinbench.data.record.inbox import post_answer
from kelvinbench.engine import Started
from kelvinbench.job import Job
from kelvinbench.launch import start
from kelvinbench.wording import exposure, local_time

_QUIET_EVENTS = {*rec.State, "start", "found", "resume", "reply_outvoted", "manual_check", "safe"}
_QUIET_EVENTS |= {"witness", "no_witness"}
_CALM_EVENTS = ("step", "departure", "recovered")


def run_and_show(job: Job, out: Path, operator: str, override: str | None = None) -> int:
    return show(out, operator, lambda begin: start(job, out, operator, override, None, begin))


def show(out: Path, operator: str, engine: Callable[[Started], rec.StateChange]) -> int:
    """Run the engine, which calls back once its journal is open. Returns the exit status."""
    view = _View(RunFolder(out), operator)
    try:
        ending = engine(view.start)
    finally:
        view.stop()
    if not view.folder.journal.exists():
        print(printable(f"Run {ending.state}. {ending.reason}"), file=sys.stderr)
        return exits.UNFINISHED
    with JournalReader(view.folder.journal) as journal:
        history = History(journal)
    show_result(view.console, history)
    view.console.print(f"Data: {view.folder.hdf5.resolve()}\n")
    if ending.reason:
        safe = " The outputs are off, and the chambers are heading for ambient." * bool(ending.safe)
        print(printable(f"Run {ending.state}. {ending.reason}{safe}"), file=sys.stderr)
    if ending.state not in rec.FINAL_STATES:
        print(f'To go on: kelvinbench resume "{out}"', file=sys.stderr)
    verdict = history.verdict.verdict if history.verdict else "incomplete"
    return exits.for_run(ending.state, verdict, ending.safe)


class _View:
    def __init__(self, folder: RunFolder, operator: str) -> None:
        self.folder = folder
        self.console = terminal()
        self._operator = operator
        self._attended = True
        self._stopping = threading.Event()
        self._thread: threading.Thread | None = None
        self._typed: queue.Queue[str] = queue.Queue()
        self._keyboard: threading.Thread | None = None
        self._seen_row = 0
        self._shown_prompt = self._answered_prompt = 0
        self._bar = Progress(
            BarColumn(20),
            TextColumn("{task.description}", markup=False),
            console=self.console,
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
            disable=not self.console.is_terminal,
        )
        self._task = self._bar.add_task("")

    def start(self, job: Job) -> None:
        self._attended = not (job.station.simulation and job.station.simulation.technician)
        with JournalReader(self.folder.journal) as journal:
            resuming = journal.last(rec.StateChange) is not None
            self._seen_row = journal.head()[0] if resuming else 0
        self._thread = threading.Thread(target=self._follow, args=(job,), daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread:
            self._thread.join(5)

    def _follow(self, job: Job) -> None:
        with contextlib.suppress(InputError), self._bar:
            self.console.print(heading(job))
            with JournalReader(self.folder.journal) as journal:
                head, prompt = None, None
                while True:
                    last_pass = self._stopping.is_set()
                    if head != (head := journal.head()):
                        # With no bar to draw and nobody to ask, the status would go unused.
                        wanted = self._attended or self.console.is_terminal
                        status = read_status(self.folder) if wanted else None
                        self._show_events(journal)
                        if status:
                            self._show_status(status)
                            prompt = status.prompt if self._attended else None
                    if last_pass:
                        return
                    if prompt:
                        self._pass_on_answer(prompt)
                    self._stopping.wait(0.05 if prompt else 0.25)

    def _show_events(self, journal: JournalReader) -> None:
        for row, record in journal.records(self._seen_row):
            self._seen_row = row
            if isinstance(record, rec.Event) and record.kind not in _QUIET_EVENTS:
                label = "" if record.kind == "step" else f"{record.kind.replace('_', ' ')}: "
                style = "dim" if record.kind in _CALM_EVENTS else "yellow"
                when = (f"{local_time(record.time_utc)}  ", "dim")
                self.console.print(Text.assemble(when, (label, style), printable(record.message)))

    def _show_status(self, status: RunStatus) -> None:
        if status.prompt and self._attended:
            self._bar.stop()
            if status.prompt.id != self._shown_prompt:
                self._shown_prompt = status.prompt.id
                self._drop_early_typing()
                self.console.print("\n" + "\n".join(prompt_lines(status.prompt)))
            return
        celsius = status.cells[0].temperature_c
        self._bar.update(
            self._task,
            total=status.planned_stress_hours + status.planned_cycles or 1,
            completed=status.stress_hours + status.cycles,
            description=exposure(status) + ("" if celsius is None else f", {celsius:.1f} °C"),
        )
        self._bar.start()
        self._bar.refresh()

    def _drop_early_typing(self) -> None:
        # A stray Enter from an hour ago must not read an empty fixture. A piped script is kept.
        while sys.stdin and sys.stdin.isatty() and not self._typed.empty():
            self._typed.get()

    def _pass_on_answer(self, prompt: rec.Prompt) -> None:
        if self._keyboard is None:
            self._keyboard = threading.Thread(target=self._read_keyboard, daemon=True)
            self._keyboard.start()
        if prompt.id != self._answered_prompt and not self._typed.empty():
            try:
                answer = parse_answer(prompt, self._typed.get(), self._operator)
                post_answer(self.folder, prompt, answer)
                self._answered_prompt = prompt.id
            except InputError as error:
                self.console.print(Text(printable(str(error)), "red"))

    def _read_keyboard(self) -> None:
        with contextlib.suppress(OSError, ValueError, AttributeError):
            # Unbuffered, as a thread left blocked inside sys.stdin would spoil Python's exit.
            with open(sys.stdin.fileno(), "rb", buffering=0, closefd=False) as raw:
                for line in raw:
                    self._typed.put(line.decode(sys.stdin.encoding, errors="replace"))
            self.console.print(f'No keyboard. Answer with: kelvinbench answer "{self.folder.path}"')
