"""How people reach a running engine: small files in the run's folder."""

import contextlib
import json
import math
import os
import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kelvinbench.data.errors import InputError, some_of
from kelvinbench.data.record.records import Answer, Prompt, State
from kelvinbench.data.record.runfolder import RunFolder

MOST_NOTE_CHARACTERS = 2000
_COMMANDS = (State.ABORTED, State.PAUSED)
_NEEDS_A_NOTE = ("waive", "skip", "retest")


def answer_problem(prompt: Prompt, answer: Answer) -> str | None:
    """Why this is no answer to the prompt, if it is not."""
    if answer.choice not in prompt.choices:
        return f"'{answer.choice}' is not a choice. Answer {' or '.join(prompt.choices)}."
    if not answer.operator.strip():
        return "The record needs a name. Say who you are."
    if max(len(answer.note), len(answer.operator)) > MOST_NOTE_CHARACTERS:
        return f"A name or note may have {MOST_NOTE_CHARACTERS:,} characters at most. Shorten it."
    if answer.choice in _NEEDS_A_NOTE and not answer.note.strip():
        return f"The record needs a reason for '{answer.choice}'. Add a note."
    if answer.value is not None and not math.isfinite(answer.value):
        return "Give an ordinary number."
    if prompt.kind == "number" and answer.value is None:
        return "Give a number."
    if prompt.kind == "check":
        strangers = set(answer.serials) - set(prompt.serials)
        if strangers or (answer.choice == "fail" and not answer.serials):
            return (
                f"Name the parts that failed, from those checked: {some_of(prompt.serials, 20)}. "
                "Keep any note apart from them (at a terminal, after a colon)."
            )
        if answer.choice == "pass" and answer.serials:
            return "A pass names no parts. Answer fail to reject some."
    return None


def post_answer(folder: RunFolder, prompt: Prompt, answer: Answer) -> None:
    """Leave an answer for the engine. Of two answers to one prompt, the second is refused."""
    if problem := answer_problem(prompt, answer):
        raise InputError(problem)
    if not _post(_answer_path(folder, prompt), vars(answer)):
        raise InputError("That prompt has been answered already. Look at the next one.")


def take_answer(folder: RunFolder, prompt: Prompt) -> Answer | None:
    """The answer that waits, if any. Its file stays, to turn away a second answer."""
    path = _answer_path(folder, prompt)
    try:
        answer = Answer(**json.loads(path.read_bytes()))
        if answer.prompt_id == prompt.id and answer_problem(prompt, answer) is None:
            return answer
    except OSError:
        return None
    except (ValueError, TypeError, AttributeError):
        pass
    path.unlink(missing_ok=True)
    return None


@dataclass(frozen=True)
class Command:
    """Asks a run to stop as `paused` or `aborted`."""

    state: str
    operator: str
    reason: str = ""


def post_command(folder: RunFolder, command: Command) -> None:
    """The same command twice is taken once, and an abort goes before a pause."""
    _post(folder.inbox / f"{command.state}.json", vars(command))


def take_command(folder: RunFolder) -> Command | None:
    for state in _COMMANDS:
        with contextlib.suppress(OSError, ValueError, TypeError):
            given = Command(**json.loads((folder.inbox / f"{state}.json").read_bytes()))
            return Command(state, str(given.operator), str(given.reason))
    return None


def clear_command(folder: RunFolder) -> None:
    for state in _COMMANDS:
        with contextlib.suppress(OSError):
            (folder.inbox / f"{state}.json").unlink()


def post_note(folder: RunFolder, text: str) -> Path:
    """The file that it waits in, until it is recorded."""
    path = folder.inbox / "notes" / f"{time.time_ns()}-{uuid.uuid4().hex}.json"
    _post(path, {"text": text})
    return path


def hand_over_notes(folder: RunFolder, record: Callable[[str], None]) -> None:
    """Each waiting note is removed only once `record` has kept it."""
    for path in sorted((folder.inbox / "notes").glob("*.json")):
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            record(str(json.loads(path.read_bytes())["text"]))
            path.unlink()


def _answer_path(folder: RunFolder, prompt: Prompt) -> Path:
    return folder.inbox / "answers" / f"{prompt.id}.json"


def _post(path: Path, content: dict[str, Any]) -> bool:
    """Make the file appear whole, unless it is there already."""
    draft = path.with_name(f"{uuid.uuid4().hex}.new")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("w", encoding="utf-8") as file:
            json.dump(content, file)
            file.flush()
            os.fsync(file.fileno())
        # Neither call replaces an existing file on its own system.
        (os.rename if os.name == "nt" else os.link)(draft, path)
    except FileExistsError:
        return False
    except OSError as error:
        raise InputError(f"{path.parent}: cannot be written ({error}). Check the disk.") from None
    finally:
        draft.unlink(missing_ok=True)
    return True
