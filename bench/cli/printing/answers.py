"""Answers as they are typed at a terminal."""

import time

from kelvinbench.data.errors import InputError
from kelvinbench.data.record.records import Answer, Prompt

_HOW = {
    "done": "done",
    "pass": "pass",
    "fail": "fail SERIAL, SERIAL: what is wrong",
    "waive": "waive: why",
    "skip": "skip: why",
    "keep": "keep",
    "read": "Enter to read",
    "finish": "finish",
    "enter": "a number",
    "retest": "retest: why",
}


def how_to_answer(prompt: Prompt) -> str:
    how = _HOW | ({"retest": "retest SERIAL: why"} if prompt.kind == "part" else {})
    return "  |  ".join(how[choice] for choice in prompt.choices)


def parse_answer(prompt: Prompt, line: str, operator: str) -> Answer:
    """`CHOICE SERIALS: note`. At the fixture, a bare Enter or a scanned serial reads the part."""
    line, now = line.strip(), time.time()
    if prompt.kind == "number":
        try:
            value = float(line.replace(",", ".").rstrip("°Cc "))
        except ValueError:
            raise InputError(f"'{line}' is not a number. Type one, such as 22.5.") from None
        return Answer(now, prompt.id, prompt.choices[0], operator, value=value)
    # A serial may hold a colon, so one with a space after it is looked for first.
    head, _, note = line.partition(": " if ": " in line else ":")
    choice, _, named = head.partition(" ")
    if choice.lower() in prompt.choices:
        serials = _serials(prompt, named.strip())
        return Answer(now, prompt.id, choice.lower(), operator, serials, note.strip())
    if "read" in prompt.choices:
        return Answer(now, prompt.id, "read", operator, [line] if line else [])
    raise InputError(f"'{line}' is not an answer. Type: {how_to_answer(prompt)}")


def _serials(prompt: Prompt, text: str) -> list[str]:
    if prompt.kind == "part":
        return [text] if text else []
    pieces = [piece.strip() for piece in text.split(",")]
    # A space parts two serials, unless it is inside one.
    return [s for piece in pieces for s in ([piece] if piece in prompt.serials else piece.split())]
