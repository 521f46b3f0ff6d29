"""One run of the campaign: its bench, its mishaps, and a technician who does as asked."""

import signal
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from random import Random

from campaign_benches import CYCLES, HOURS, make_job

from kelvinbench.data.record import RunFolder
from kelvinbench.data.record.records import Answer, Prompt
from kelvinbench.launch import resume, start
from kelvinbench.sim.faults import Fault
from kelvinbench.virtual import simulated_surroundings

_MOST_RESUMES = 5
_SENSORS = ("thermocouple_stuck", "thermocouple_out", "thermocouple_offset", "controller_offset")
# What a technician finds and mends, by the end of the prompt's key. Nothing else is touched.
_MENDS = {
    "sensors_disagree": (*_SENSORS, "excursion"),
    "sensor_stuck": (*_SENSORS, "excursion"),
    "meter_stepped": ("meter_error",),
    "parts_misplaced": ("mislabelled",),
    "leads": ("shorted_leads", "broken_lead"),
}


class Trial:
    def __init__(self, kind: str, random: Random, folder: Path) -> None:
        self.kind, self.random, self.out = kind, random, folder / "run"
        self.job = make_job(kind, random, folder)
        self.cell = self.job.cells[0]
        self.chamber = self.cell.chambers[0]
        self.prompts: list[Prompt] = []
        self.happened: list[str] = []
        self.unseen: list[str] = []
        """What happened that this bench has no means to see."""
        self.meter_has_no_witness = False
        self._surroundings = simulated_surroundings(self.job)
        self.sim = self._surroundings.hands
        self.sim.set_failure_scale(0)
        self._waiting: list[tuple[Callable[[], bool], Callable[[], None]]] = []
        self._while_stopped: list[Callable[[], None]] = []
        clock, technician = self._surroundings.clock, self._surroundings.technician
        self._sleep, clock.sleep = clock.sleep, self._watched_sleep
        self._usual, technician.answer = technician.answer, self._answer

    def run(self) -> None:
        """After a stop, the technician puts right what it names, and resumes."""
        ending = start(self.job, self.out, "campaign", None, self._surroundings)
        for _ in range(_MOST_RESUMES):
            if ending.state == "complete":
                break
            self.sim.advance(3 * 3600)
            if ending.cause == "fault":
                self.sim.clear_faults()
            while self._while_stopped:
                self._while_stopped.pop()()
            ending = resume(RunFolder(self.out), "campaign", surroundings=self._surroundings)

    def inject(self, *fault: object, **more: object) -> None:
        self.sim.inject(Fault(*fault, **more))

    def position(self) -> int:
        return self.random.randint(1, len(self.cell.serials))

    def when(self, condition: Callable[[], bool], action: Callable[[], None]) -> None:
        self._waiting.append((condition, action))

    def under_stress(self, action: Callable[[], None], share: float | None = None) -> None:
        """Once the parts have had this share of their stress, or a random one."""
        share = self.random.uniform(0.02, 0.9) if share is None else share
        self.when(lambda: self.stress_share() >= share, action)

    def at_any_time(self, action: Callable[[], None]) -> None:
        moment_s = self.random.uniform(0, 5 * 3600)
        self.when(lambda: self.sim.now_s >= moment_s, action)

    def stop(self, number: signal.Signals, meanwhile: Callable[[], None]) -> None:
        self._while_stopped.append(meanwhile)
        signal.raise_signal(number)

    def stress_share(self) -> float:
        parts = self.sim.truth()["parts"].values()
        if self.cell.shock_chamber:
            return max(part["shock_cycles"] for part in parts) / (CYCLES - 1)
        return max(part["stress_hours"] for part in parts) / (HOURS + 0.3)

    def _watched_sleep(self, seconds: float) -> None:
        self._sleep(seconds)
        for each in [each for each in self._waiting if each[0]()]:
            self._waiting.remove(each)
            each[1]()

    def _answer(self, prompt: Prompt) -> Answer:
        answer, before = self._usual(prompt), self.sim.truth()["faults_in_force"]
        self.prompts.append(prompt)
        if kinds := _MENDS.get(prompt.key.rpartition(":")[2]):
            self.sim.clear_faults(*kinds)
        if "retest" in prompt.choices and before != self.sim.truth()["faults_in_force"]:
            return replace(answer, choice="retest", note="a lead was mended")
        return answer
