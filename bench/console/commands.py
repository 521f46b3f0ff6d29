"""Answers, pauses, resumes, aborts and notes. None keeps a page waiting for long."""

import contextlib
import threading
import time
import uuid
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, replace
from pathlib import Path

from kelvinbench import control
from kelvinbench.console.errors import FieldErrors, Stale
from kelvinbench.console.views import Need, RunView
from kelvinbench.data.errors import InputError
from kelvinbench.data.record import JournalReader, RunFolder, inbox, read_status, records as rec
from kelvinbench.service import Launcher, is_alive, last_words

MOST_WAIT_S = 1.5
MOST_NAME_CHARACTERS = 100
MOST_TEXT_CHARACTERS = 1800
_POLL_S = 0.02
_STOPS = {"pause": rec.State.PAUSED, "abort": rec.State.ABORTED}


@dataclass(frozen=True)
class _Asked:
    action: str
    log: Path
    before: rec.StateChange | None


class Commands:
    """Each is a process of its own, so that a restart of the service cannot cut one short."""

    def __init__(self, logs: Path, launcher: Launcher) -> None:
        self._logs = logs
        self._launcher = launcher
        self._asked: dict[RunFolder, _Asked] = {}
        self._lock = threading.RLock()

    def ask(
        self, action: str, folder: RunFolder, look: Callable[[], RunView], operator: str, why: str
    ) -> RunView:
        require_text(operator=operator, reason=why)
        operator, why = operator.strip(), why.strip()
        with self._lock:
            view = look()
            if view.pending != action:  # or else it is a double click
                if action not in view.actions:
                    now = f"about to {view.pending}" if view.pending else view.status.state
                    raise InputError(f"The run is {now}, so it cannot {action} now.")
                self._launch(action, folder, view.status.live, operator, why)
        _wait_for(lambda: not look().pending)
        return look()

    def with_progress(self, folder: RunFolder, look: Callable[[], RunView]) -> RunView:
        """The view, with the command that is under way, or the reason why it was refused."""
        asked = self._asked.get(folder)
        if asked is None:
            return look()
        with self._lock:
            self._launcher.reap()
        # In this order, so that a command that has ended is never shown with the state before it.
        alive = is_alive(asked.log)
        unchanged = _last_change(folder) == asked.before
        view = look()
        if alive and (unchanged or asked.action in _STOPS):  # a resume lives as long as the run
            actions = ["abort"] if asked.action == "pause" else []
            return replace(view, pending=asked.action, actions=actions)
        if unchanged and view.status.state not in rec.FINAL_STATES:
            said = f"Could not {asked.action}. {last_words(asked.log)[-600:]}"
            return replace(view, needs=[*view.needs, Need("refused", said, True, view.id)])
        return view

    def _launch(self, action: str, folder: RunFolder, live: bool, operator: str, why: str) -> None:
        arguments = [action, str(folder.path), f"--operator={operator}"]
        before = _last_change(folder)
        if action in _STOPS:
            arguments.append(f"--reason={why}")
            if live:  # at once, as the process takes a moment to start
                inbox.post_command(folder, inbox.Command(_STOPS[action], operator, why))
        else:
            inbox.post_note(folder, f"{operator}: asked to resume: {why}")
        log = self._logs / f"{action}-{folder.path.name[:40]}-{uuid.uuid4().hex[:8]}.log"
        try:
            self._launcher.launch(arguments, log)
        except (OSError, ValueError) as error:
            raise InputError(f"The {action} could not be started ({error}).") from None
        self._asked[folder] = _Asked(action, log, before)


def answer(folder: RunFolder, given: rec.Answer) -> None:
    """Returns when the next prompt is up, or the run has gone on without one."""
    require_text(operator=given.operator)
    prompt = read_status(folder).prompt
    if prompt is None or prompt.id != given.prompt_id:
        raise Stale("That prompt is no longer asked. Look at the run as it is now.")
    if problem := inbox.answer_problem(prompt, given):
        raise InputError(problem)
    try:
        inbox.post_answer(folder, prompt, given)
    except InputError as error:
        raise (Stale(*error.problems) if "answered already" in str(error) else error) from None

    def moved_on() -> bool:
        with JournalReader(folder.journal) as journal:
            journal.freeze()
            asked, change = journal.last(rec.Prompt), journal.last(rec.StateChange)
        return asked != prompt or (change is not None and change.state not in rec.LIVE_STATES)

    _wait_for(moved_on)


def add_note(folder: RunFolder, operator: str, text: str) -> bool:
    """False if it still waits for a busy run to take it. run.h5 may be rewritten only later."""
    posted = control.post_note(folder, operator, text)
    outcome: Future[None] = Future()

    def record() -> None:
        try:
            control.see_recorded(folder, posted)
            outcome.set_result(None)
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=record, name="Note", daemon=True).start()
    with contextlib.suppress(TimeoutError):
        outcome.result(MOST_WAIT_S)
    return not posted.exists()


def text_problems(**fields: str) -> dict[str, str]:
    found = {}
    for key, text in fields.items():
        is_name = key == "operator"
        most = MOST_NAME_CHARACTERS if is_name else MOST_TEXT_CHARACTERS
        if not text.strip():
            wanted = {"operator": "your name", "text": "the note's text"}.get(key, "a reason")
            found[key] = f"The record needs {wanted}."
        elif len(text) > most:
            found[key] = f"May have {most:,} characters. Shorten it."
        elif not (text.strip() if is_name else " ".join(text.split())).isprintable():
            found[key] = "Holds something that is not text. Retype it."
    return found


def require_text(**fields: str) -> None:
    if problems := text_problems(**fields):
        raise FieldErrors(problems)


def _last_change(folder: RunFolder) -> rec.StateChange | None:
    with JournalReader(folder.journal) as journal:
        return journal.last(rec.StateChange)


def _wait_for(condition: Callable[[], bool]) -> None:
    deadline = time.monotonic() + MOST_WAIT_S
    while not condition() and time.monotonic() < deadline:
        time.sleep(_POLL_S)
