"""A technician for simulated benches, who does as each prompt asks."""

from collections.abc import Collection, Sequence
from typing import Protocol

from kelvinbench.data.record.records import CYCLING, STOPPED, Answer, Prompt
from kelvinbench.engine import Clock, Desk, Technician

NAME = "simulated technician"
_SECONDS = {"part": 10.0, "number": 10.0, "confirm": 120.0, "check": 600.0}
_NOTES = {"skip": "nothing is wrong with the part", "waive": "a part has really changed"}
_PREFERRED = ("done", "pass", "read", "finish", "enter", "skip")


class Hands(Protocol):
    @property
    def room_temperature_c(self) -> float: ...
    def place_in_fixture(self, name: str | None) -> None: ...
    def mount(self, board: str, serials: Sequence[str | None]) -> None: ...
    def load_chamber(self, chamber: str, serials: Sequence[str]) -> None: ...
    def unload(self, serials: Sequence[str]) -> None: ...
    def set_dial(self, chamber: str, celsius: float) -> None: ...
    def set_cycling(self, chamber: str, on: bool) -> None: ...
    def examine(self, serial: str) -> bool: ...


def do_as_asked(hands: Hands, prompt: Prompt, choice: str, serials: Sequence[str] = ()) -> None:
    """Make the move that an answer says was made."""
    kind, _, name = prompt.place.partition(":")
    if kind == "board":
        hands.mount(name, [serial or None for serial in prompt.serials])
    elif kind == "chamber":
        hands.load_chamber(name, prompt.serials)
    elif kind == "dial":
        chamber, _, setting = name.rpartition(":")
        if setting in (CYCLING, STOPPED):
            hands.set_cycling(chamber, setting == CYCLING)
        else:
            hands.set_dial(chamber, float(setting))
    elif kind == "loose":
        hands.unload(prompt.serials)
    elif kind == "fixture" and choice == "read":
        hands.place_in_fixture((serials or prompt.serials)[0])


class SimulatedTechnician(Technician):
    def __init__(self, hands: Hands, clock: Clock, answers: bool, serials: Collection[str]) -> None:
        """Unless it `answers`, a person does, and it only moves the parts as they say."""
        self.hands = hands
        self._clock = clock
        self._answers = answers
        self._serials = serials

    def attend(self, prompt: Prompt, desk: Desk) -> Answer:
        if self._answers:
            desk.await_staffed_hours()
        answer = self.answer(prompt) if self._answers else desk.await_answer(prompt)
        known = [serial for serial in answer.serials if serial in self._serials]
        do_as_asked(self.hands, prompt, answer.choice, known)
        return answer

    def answer(self, prompt: Prompt) -> Answer:
        choice = next(choice for choice in _PREFERRED if choice in prompt.choices)
        # Only what it has seen for itself is put down to a part.
        for blame in (
            {"keep", "waive"}.intersection(prompt.choices) if prompt.kind == "confirm" else ()
        ):
            if any(map(self.hands.examine, filter(None, prompt.serials))):
                choice = blame
        self._clock.sleep(_SECONDS[prompt.kind])
        value = round(self.hands.room_temperature_c, 1) if prompt.kind == "number" else None
        note = _NOTES.get(choice, "")
        return Answer(self._clock.utc(), prompt.id, choice, NAME, note=note, value=value)
