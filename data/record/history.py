"""What a journal says has happened so far. The engine keeps no other state."""

from collections import Counter
from dataclasses import dataclass

from kelvinbench.data.errors import InputError
from kelvinbench.data.record import records as rec
from kelvinbench.data.record.journal import JournalReader

LOOSE = "loose"
"""The place of parts that are on no board and in no chamber."""

_OBSERVATIONS = (rec.Reading, rec.Answer, rec.StepStarted, rec.Gap)


@dataclass
class Exposure:
    stress_hours: float = 0.0
    powered_hours: float = 0.0
    cycles: int = 0


@dataclass(frozen=True)
class Absence:
    """The time since an engine last had the bench in hand."""

    since_utc: float
    safe_utc: float | None
    cause: str
    used_by: str = ""
    """Another run that had the bench meanwhile."""


class History:
    def __init__(self, journal: JournalReader) -> None:
        header = journal.last(rec.Header)
        if header is None:
            raise InputError(f"{journal.path}: holds no run. Restore it from a backup.")
        self.header = header
        self.parts: list[rec.Part] = []
        self.state = rec.StateChange(header.time_utc, rec.State.RUNNING)
        self.verdict: rec.Verdict | None = None
        self.instruments: dict[str, rec.InstrumentUsed] = {}
        self.done: dict[tuple[str, str], float] = {}
        """When each action was finished, by its key and cell."""
        self.extensions: list[rec.Extension] = []
        self.slopes: dict[str, float] = {}
        self.pulses: dict[tuple[str, str], rec.Pulse] = {}
        self.dials: dict[str, str] = {}
        """What each chamber with no remote port was last set to, if that is still known."""
        self.places = dict.fromkeys(header.cells, LOOSE)
        self.exposure = {cell: Exposure() for cell in header.cells}
        self.cycles_in_step: Counter[tuple[str, str]] = Counter()
        self.readings: dict[tuple[str, int], rec.Reading] = {}
        """The reading that stands, by serial and inspection."""
        self.inspections: dict[tuple[str, int], rec.Inspection] = {}
        self.removals: dict[str, rec.Removal] = {}
        self.proofs: dict[str, rec.Proof] = {}
        self.first_trials: dict[str, rec.Proof] = {}
        """Of each cell's load in this action, with the parts and the instruments of now."""
        self.foreign: set[str] = set()
        """The cells that have read as another batch, in the inspection that is under way."""
        self.last_ohm: dict[str, float] = {}
        """Each part's latest value, whether or not it stands."""
        self.first_checks: dict[str, rec.StandardCheck] = {}
        """Each check standard's last good reading in the first inspection."""
        self.unmatched: dict[str, str] = {}
        """The cells whose parts may not be in their places, and why."""
        self.manual_checks: dict[str, rec.ManualCheck] = {}
        self.last_prompt: rec.Prompt | None = None
        self.last_answer: rec.Answer | None = None
        self.last_environment: dict[str, rec.Environment] = {}
        self.last_time_utc = header.time_utc
        self.station = rec.StationChange(
            header.time_utc, header.station_toml, header.station_folder
        )
        self._observed_utc = header.time_utc
        self._stops: list[rec.StateChange] = []
        for _, record in journal.records():
            self.apply(record)
        logged = (journal.last(rec.Environment, cell) for cell in header.cells)
        for row in filter(None, logged):
            self.apply(row)

    def apply(self, record: rec.Record) -> None:
        if isinstance(record, rec.Environment):  # nearly every record is one
            if record.time_utc > self._observed_utc:
                self._observed_utc = record.time_utc
            if record.time_utc > self.last_time_utc:
                self.last_time_utc = record.time_utc
            self.last_environment[record.cell] = record
            exposure = self.exposure[record.cell]
            exposure.stress_hours = record.stress_hours
            exposure.powered_hours = record.powered_hours
            return
        self.last_time_utc = max(self.last_time_utc, record.time_utc)
        if isinstance(record, _OBSERVATIONS):
            self._observed_utc = max(self._observed_utc, record.time_utc)
        match record:
            case rec.Part():
                self.parts.append(record)
            case rec.StateChange():
                self.state = record
                if record.state not in rec.LIVE_STATES:
                    self._stops.append(record)
            case rec.Proof():
                self.proofs[record.cell] = record
                first = self.first_trials.get(record.cell, record)
                if record.surplus is not None and record.stress_hours <= first.stress_hours:
                    self.first_trials[record.cell] = record
            case rec.Gap():
                self._stops.clear()
                self.dials.clear()
            case rec.StationChange():
                self.station = record
            case rec.Verdict():
                self.verdict = record
            case rec.InstrumentUsed():
                if self.instruments.get(record.name, record).serial != record.serial:
                    self.first_trials.clear()
                self.instruments[record.name] = record
            case rec.StepDone():
                self.done[record.key, record.cell] = record.time_utc
                self.first_trials.pop(record.cell, None)
            case rec.Extension():
                self.extensions.append(record)
            case rec.Slope():
                self.slopes[record.serial] = record.slope_ppm_per_c
            case rec.Pulse():
                self.pulses[record.step, record.cell] = record
            case rec.Moved():
                self.places[record.cell] = record.place
                self.unmatched.pop(record.cell, None)
            case rec.Placing(standing="foreign"):
                self.foreign.add(record.cell)
            case rec.Placing(standing="matched"):
                self.unmatched.pop(record.cell, None)
            case rec.Placing() if self.unmatched.get(record.cell) != "handled":
                self.unmatched[record.cell] = record.standing
            case rec.Probe():
                self.last_ohm[record.serial] = record.resistance_ohm
            case rec.StandardCheck(inspection=0, status="ok"):
                self.first_checks[record.standard] = record
            case rec.Cycle():
                self.exposure[record.cell].cycles = record.cycles
                self.cycles_in_step[record.step, record.cell] += record.counted
            case rec.Reading():
                self.readings[record.serial, record.inspection] = record
                if record.resistance_ohm:
                    self.last_ohm[record.serial] = record.resistance_ohm
            case rec.ReadingsVoided():
                for serial in self.serials(record.cell):
                    self.readings.pop((serial, record.inspection), None)
            case rec.Inspection():
                self.inspections[record.cell, record.inspection] = record
                self.foreign.discard(record.cell)
                exposure = self.exposure[record.cell]
                exposure.stress_hours = record.stress_hours
                exposure.powered_hours = record.powered_hours
                exposure.cycles = record.cycles
            case rec.Removal():
                self.removals[record.serial] = record
                self.first_trials.pop(record.cell, None)
            case rec.ManualCheck():
                self.manual_checks[record.step] = record
            case rec.Prompt():
                self.last_prompt, self.last_answer = record, None
            case rec.Answer():
                self.last_answer = record
                if self.last_prompt and self.last_prompt.place.startswith("dial:"):
                    chamber, _, setting = self.last_prompt.place[5:].rpartition(":")
                    self.dials[chamber] = setting

    def absence(self) -> Absence:
        """A resume that failed before it had the bench in hand does not end one."""
        safe = next((stop.time_utc for stop in self._stops if stop.safe), None)
        return Absence(self._observed_utc, safe, self._stops[0].cause if self._stops else "crash")

    def serials(self, cell: str | None = None) -> list[str]:
        """In order of position."""
        return [part.serial for part in self.parts if cell in (None, part.cell)]

    def is_withdrawn(self, serial: str) -> bool:
        """Rejected at a manual check, and so neither stressed nor read again."""
        return serial in self.removals and self.removals[serial].failure == rec.REJECTED

    def closed_readings(self) -> list[rec.Reading]:
        """The readings that stand, in inspections that were finished."""
        return [r for r in self.readings.values() if (r.cell, r.inspection) in self.inspections]

    def last_result(self, serial: str, cell: str) -> rec.Reading | None:
        """Its latest reading that says something, of a finished inspection outside a sweep."""
        for number in sorted((n for of, n in self.inspections if of == cell), reverse=True):
            reading = self.readings.get((serial, number))
            if reading and reading.status in rec.RESULTS and reading.setpoint_c is None:
                return reading
        return None

    def dispositions(self) -> dict[str, tuple[str, str]]:
        """Each part's pass, fail or incomplete, with the reason."""
        failed = self.verdict.failed if self.verdict else {}
        missing = set(self.verdict.missing if self.verdict else self.serials())

        def disposition(serial: str) -> tuple[str, str]:
            if serial in failed:
                return "fail", failed[serial]
            if serial in missing:
                return "incomplete", "a reading or check is missing"
            return "pass", ""

        return {serial: disposition(serial) for serial in self.serials()}
