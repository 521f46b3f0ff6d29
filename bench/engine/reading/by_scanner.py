"""Reads parts on their board, through a scanner."""

from dataclasses import replace

from kelvinbench.data.record import records as rec
from kelvinbench.engine.equipment import board
from kelvinbench.engine.equipment.climate import Climate
from kelvinbench.engine.equipment.handling import await_safe_to_touch
from kelvinbench.engine.equipment.ports import Port
from kelvinbench.engine.equipment.settling import settle
from kelvinbench.engine.judging import unconfirmed
from kelvinbench.engine.reading.inspection import Inspection
from kelvinbench.engine.run import Run
from kelvinbench.job import Cell
from kelvinbench.procedures.actions import Inspect


class ScannerInspection(Inspection):
    """Needs nobody, unless a reading could be the fault of a lead or a joint."""

    def __init__(self, run: Run, cell: Cell, action: Inspect, settled: set[str]) -> None:
        """`settled` holds the chambers that have settled for this inspection of another cell."""
        assert cell.board
        super().__init__(run, cell, action)
        self._climate = Climate(run, cell.board.chamber)
        self._settled = settled

    def prepare(self) -> None:
        self.run.retry.patiently(lambda: self._climate.aim(self.band.middle_c))
        board.isolate(self.run, self.cell)
        minutes = 0.0 if self._climate.name in self._settled else self.settle_minutes
        settle(self.run, self.cell, self._climate, self.band, minutes, self.steady_c)
        self._settled.add(self._climate.name)

    def standard_port(self, name: str, again: bool) -> Port:
        return Port(self.run, self.run.station.check_standards[name].channel)

    def part_port(self, serial: str) -> Port:
        return board.port_of(self.run, self.cell, serial)

    def temperature(self) -> tuple[float | None, str]:
        return self.temperature_in_band(self._climate)

    def read_parts(self) -> None:
        """Second readings wait for a pass of their own, so that each is of a fresh closure."""
        unsettled, doubtful = [], []
        for serial in self.cell.serials:
            if self.is_read(serial):
                continue
            first = self._first(serial)
            if self.needs_a_second(first):
                unsettled.append(first)
            else:
                doubtful.append(self._settle(first))
        if any(map(self.failure, unsettled)):
            self.standards.check("between")
        if unsettled:
            self.run.pace.wait(board.CONFIRM_AFTER_S)
        doubtful += map(self._settle, unsettled)
        for reading in filter(None, doubtful):
            self._ask_about(reading)

    def _first(self, serial: str, operator: str = "", note: str = "") -> rec.Reading:
        """One that would fail its part is recorded at once, as not yet confirmed."""
        reading = self.take(serial, self.part_port(serial), operator, note)
        if self.failure(reading) and self.needs_a_second(reading):
            self.record_unconfirmed(reading)
        return reading

    def _settle(self, first: rec.Reading) -> rec.Reading | None:
        """Record the part's reading. One that a person must look into is returned instead."""
        serial, taken = first.serial, [first]
        while not (reading := self.settled_by(taken)):
            if len(taken) > 1 or first.operator:
                self.run.pace.wait(board.CONFIRM_AFTER_S)
            note = first.note if first.operator else "read again"
            taken.append(self.take(serial, self.part_port(serial), first.operator, note))
        if len(taken) == 2 and not self.failure(first) and reading.status == rec.Status.OK:
            note = f"first pass: {first.resistance_ohm!r} Ω"
            reading = replace(reading, note="; ".join(filter(None, (first.note, note))))
        else:
            for earlier in taken[bool(self.failure(first)) : -1]:
                self.record_unconfirmed(earlier)
        newly_failed = len(taken) > 1 and reading.status in rec.FAILURES
        if newly_failed and not board.leads_are_proved(self.run, self.cell, serial, reading.status):
            self.record_unconfirmed(reading)
            return reading
        # Before any stress, a wrong value is as likely a bad joint or a part in the wrong place.
        if self.action.number == 0 and self.failure(reading):
            self.run.record.add(unconfirmed(reading, "fails as mounted"))
            return reading
        self.run.record.add(reading)
        if reading.status != rec.Status.UNSTABLE:
            return None
        return next(filter(self.failure, taken[::-1]), reading)  # a person may keep a failure

    def _ask_about(self, doubtful: rec.Reading) -> None:
        """If that settles nothing, the part is left without a result."""
        serial, reading = doubtful.serial, doubtful
        for _ in range(self.run.station.witnesses.asks):
            if self.action.setpoint_c is not None:
                await_safe_to_touch(self.run, self.cell, self.run.history.places[self.cell.name])
                self._settled.clear()
            unsteady = reading.status == rec.Status.UNSTABLE
            answer = self.run.desk.ask(
                f"{self.action.key}:{serial}:leads",
                "confirm",
                f"Check {board.position_of(self.cell, serial)}",
                f"The reading is in doubt: {self.failure(reading) or reading.note}. Check that it "
                "is the right part, and its joints and four leads. Then retest it, or skip it"
                + ("." if unsteady else ", or keep the reading if the part itself has failed."),
                ["retest", *["keep"] * (not unsteady), "skip"],
                [serial],
            )
            if answer.choice == "skip":
                return self.skip(serial, answer)
            if answer.choice == "keep":
                note = f"kept after checking the leads. {answer.note}".strip()
                return self.run.record.add(replace(reading, operator=answer.operator, note=note))
            if not self._settled:
                self.prepare()
            again = self._settle(self._first(serial, answer.operator, answer.note))
            if again is None:
                return None
            reading = again
        return None
