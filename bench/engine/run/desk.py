"""Puts prompts to the technician, and records the answers."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace

from kelvinbench.data.record import inbox, records as rec
from kelvinbench.engine.run.pace import Pace
from kelvinbench.engine.run.recorder import Recorder
from kelvinbench.station import Station

_POLL_S = 0.05
_LOOK_WHILE_WAITING_S = 60.0
_PUBLISH_WAITING_AFTER_S = 5.0


class Technician:
    """Does what a prompt asks, and answers it. This one is a person, at a terminal or console."""

    def attend(self, prompt: rec.Prompt, desk: "Desk") -> rec.Answer:
        return desk.await_answer(prompt)


class Desk:
    def __init__(
        self,
        record: Recorder,
        pace: Pace,
        station: Station,
        technician: Technician,
        while_waiting: Callable[[], None],
    ) -> None:
        self._record = record
        self._pace = pace
        self._station = station
        self._technician = technician
        self._while_waiting = while_waiting
        # Kept from one prompt to the next, or an hour of quick answers would go unwatched.
        self._look_due = time.monotonic() + _LOOK_WHILE_WAITING_S

    def ask(
        self,
        key: str,
        kind: str,
        title: str,
        text: str,
        choices: Sequence[str],
        serials: Sequence[str] = (),
        feedback: str = "",
        place: str = "",
    ) -> rec.Answer:
        """Returns with the answer, however long that takes."""
        self._pace.pulse()
        record, history = self._record, self._record.history
        last, now = history.last_prompt, record.clock.utc()
        number = last.id + 1 if last else 1
        prompt = rec.Prompt(
            now, number, key, kind, title, text, list(choices), list(serials), feedback, place
        )
        waiting = rec.StateChange(now, rec.State.WAITING, title)
        # A prompt left open by a stop is the same prompt still, unless a part may since have moved.
        same = last and replace(last, time_utc=now, id=number) == prompt
        if last and same and kind != "part" and not history.last_answer:
            prompt = last
            record.add(waiting)
        else:
            record.add(prompt, waiting)
        if (unstaffed_s := self._station.unstaffed_s(now)) > 0:
            message = f"'{prompt.title}' waits {unstaffed_s / 3600:.1f} h for staffed hours."
            where = "as the chamber was last set" if prompt.place[:5] == "dial:" else "at ambient"
            record.event("unstaffed", f"{message} The parts are unpowered, {where}.")
        answer = replace(self._technician.attend(prompt, self), time_utc=record.clock.utc())
        record.add(answer, rec.StateChange(answer.time_utc, rec.State.RUNNING))
        return answer

    def await_staffed_hours(self) -> None:
        while (left_s := self._station.unstaffed_s(self._record.clock.utc())) > _POLL_S:
            self._pace.wait(min(left_s, _LOOK_WHILE_WAITING_S))
            self._while_waiting()

    def await_answer(self, prompt: rec.Prompt) -> rec.Answer:
        """One that a person leaves in the run's folder."""
        self._record.commit()
        self._record.publish_within(_PUBLISH_WAITING_AFTER_S)
        while (answer := inbox.take_answer(self._record.folder, prompt)) is None:
            time.sleep(_POLL_S)
            self._pace.pulse()
            if time.monotonic() >= self._look_due:
                self._look_due = time.monotonic() + _LOOK_WHILE_WAITING_S
                self._while_waiting()
        return answer
