"""Reads parts one at a time on a Kelvin fixture, with a technician."""

from collections import deque

from kelvinbench.data.record import LOOSE, records as rec
from kelvinbench.engine.equipment.climate import Room
from kelvinbench.engine.equipment.ports import Port
from kelvinbench.engine.equipment.settling import settle
from kelvinbench.engine.reading.inspection import Inspection
from kelvinbench.engine.run import Run
from kelvinbench.job import Cell
from kelvinbench.procedures.actions import Inspect


class FixtureInspection(Inspection):
    def __init__(self, run: Run, cell: Cell, action: Inspect, settled: set[str]) -> None:
        super().__init__(run, cell, action)
        self._settled = settled
        thermocouple = run.station.room_thermocouple
        self._room = Room(run, thermocouple) if thermocouple else None
        self._port = Port(run, None)
        self._serials = {s for s in cell.serials if not run.history.is_withdrawn(s)}
        self._typed_c: tuple[float | None, str] = (None, "")
        self._queue: deque[str] = deque()
        self._feedback = ""
        self._last: str | None = None
        self._retest_notes: dict[str, str] = {}
        self._taken: dict[str, list[rec.Reading]] = {}
        self._unsteady: set[str] = set()

    def prepare(self) -> None:
        minutes = (
            self.rules.settle_minutes if self.action.number and LOOSE not in self._settled else 0.0
        )
        self._settled.add(LOOSE)
        if self._room:
            settle(self.run, self.cell, self._room, self.rules.band, minutes)
            return
        self.run.pace.wait(minutes * 60)
        text = f"Type the temperature beside the fixture, in °C. It should be {self.rules.band}."
        key = f"{self.action.key}:room"
        doubted, feedback = None, ""
        while True:
            answer = self.run.desk.ask(
                key, "number", "Room temperature", text, ["enter"], (), feedback
            )
            if self.rules.band.holds(answer.value) or answer.value == doubted:
                break
            doubted = answer.value
            feedback = f"{doubted:g} °C is out of band. Correct it, or type it again to go on."
        self._typed_c = (answer.value, f"typed by {answer.operator}")
        if not self.rules.band.holds(answer.value):
            message = (
                f"{self.action.title}: the room is at {answer.value:g} °C, not {self.rules.band}."
            )
            self.run.record.event("departure", message, self.cell.name)

    def standard_port(self, name: str, again: bool) -> Port:
        self.run.desk.ask(
            f"{self.action.key}:standard",
            "part",
            f"Check standard {name}",
            f"Put the check standard {name} in the fixture.",
            ["read"],
            [name],
            feedback="It read wrong. Clean it and seat it again." if again else "",
            place="fixture",
        )
        return self._port

    def part_port(self, serial: str) -> Port:
        text = (
            f"Put part {serial} in the fixture, to check that the meter still reads it as it did."
        )
        key, title = f"{self.action.key}:again", f"Part {serial}, once more"
        self.run.desk.ask(key, "part", title, text, ["read"], [serial], place="fixture")
        return self._port

    def temperature(self) -> tuple[float | None, str]:
        return self.temperature_in_band(self._room) if self._room else self._typed_c

    def read_parts(self) -> None:
        self._queue = deque(serial for serial in self.cell.serials if not self.is_read(serial))
        while (answer := self._ask()).choice != "finish":
            named = answer.serials[0] if answer.serials else None
            if named is not None and named not in self._serials:
                self._feedback = f"There is no part '{named}' in this test. Check the serial."
            elif answer.choice == "retest":
                self._queue_retest(named or self._last, answer.note)
            elif named is not None and named not in self._queue:
                self._feedback = f"Part {named} has been read. Answer retest to read it again."
            else:
                serial = named or self._queue[0]
                self._queue.remove(serial)
                self._last = serial
                if answer.choice == "skip":
                    self._skip(serial, answer)
                else:
                    self._read(serial, answer.operator)

    def _ask(self) -> rec.Answer:
        key, total = f"{self.action.key}:part", len(self.cell.serials)
        if not self._queue:
            text = "Retest a part by its serial, or finish the inspection."
            choices = ["finish", "retest"]
            return self.run.desk.ask(
                key, "part", "All parts are done", text, choices, (), self._feedback
            )
        serial = self._queue[0]
        return self.run.desk.ask(
            key,
            "part",
            f"Part {serial} ({total - len(self._queue) + 1} of {total})",
            f"Put part {serial} in the fixture.",
            ["read", "skip", "retest"],
            [serial],
            self._feedback,
            place="fixture",
        )

    def _queue_retest(self, serial: str | None, note: str) -> None:
        if serial is None:
            self._feedback = "Name the part to retest."
            return
        if serial in self._queue:
            self._queue.remove(serial)
        self._queue.appendleft(serial)
        self._retest_notes[serial] = f"retest: {note}"
        self._feedback = f"Retesting part {serial}."

    def _skip(self, serial: str, answer: rec.Answer) -> None:
        standing = self.standing(serial)
        if standing and standing.status != rec.Status.SKIPPED and self.is_read(serial):
            # Skipping a retest must not wipe out the reading that it was to replace.
            self._feedback = f"Part {serial} keeps its earlier reading."
            return
        self.skip(serial, answer)
        self._feedback = f"Part {serial} was skipped."

    def _read(self, serial: str, operator: str) -> None:
        taken = self._taken.setdefault(serial, [])
        note = self._retest_notes.get(serial, "seated again" if taken else "")
        taken.append(self.take(serial, self._port, operator, note))
        reading = self.settled_by(taken)
        if reading is None:
            self.record_unconfirmed(last := taken[-1])
            self._queue.appendleft(serial)
            read = f"{last.resistance_ohm:.8g} Ω" if last.status == rec.Status.OK else last.status
            self._feedback = f"Part {serial} read {read}. Seat it again, to confirm that."
            return
        del self._taken[serial]
        self.run.record.add(reading)
        if reading.status == rec.Status.UNSTABLE:
            self._feedback = f"Part {serial} has no reading: {reading.note}."
            if serial not in self._unsteady:
                self._unsteady.add(serial)
                self._queue.appendleft(serial)
                self._feedback += " Seat it again."
        elif why := self.failure(reading):
            self._feedback = f"FAIL  Part {serial}: {why}"
        else:
            self._feedback = f"PASS  Part {serial}: {reading.resistance_ohm:.8g} Ω"
