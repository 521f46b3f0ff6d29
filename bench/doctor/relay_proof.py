"""Proves a board's load relays, one at a time. A mainframe only reports what they were told."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from kelvinbench.doctor.findings import Finding
from kelvinbench.doctor.reading import read_volts
from kelvinbench.doctor.states import is_dead, why_not_isolated
from kelvinbench.doctor.visit import Visit
from kelvinbench.drivers.conformance import small_levels
from kelvinbench.drivers.roles import OutputSetup, SettingError
from kelvinbench.station import Board, unsafe_warning

_MOST_PART_W = 0.01
_MOST_OF_RATED_POWER = 0.1
_CONTACT_ABOVE = 0.3
_LEAST_SEEN_V = 1e-3
_SETTLES_S = 0.5
_DISCHARGE_TRIES = 60


def prove_relays(
    visit: Visit, subject: str, board: Board, ohms: Sequence[float]
) -> Iterator[Finding]:
    """The board must be isolated, and is left so. `ohms` is what each position has just read."""
    proof = _Proof(visit, subject, board, [abs(ohm) for ohm in ohms])
    if reason := proof.obstacle():
        yield Finding(subject, "note", f"its load relays are not proved, because {reason}")
        return
    try:
        proof.run()
    finally:
        yield from proof.findings + proof.release()


class _Proof:
    def __init__(self, visit: Visit, subject: str, board: Board, ohms: list[float]) -> None:
        assert board.supply
        self._visit, self._subject, self._board, self._ohms = visit, subject, board, ohms
        self._supply = visit.rig.supply(board.supply.instrument)
        self._output = board.supply.number
        self._rating = self._supply.outputs[self._output]
        self._levels = self._gentle_levels()
        self.findings: list[Finding] = []

    def obstacle(self) -> str | None:
        if not self._levels.current_a or self._levels.voltage_v <= 2 * self._rating.voltage_error_v:
            return "the supply cannot be set low enough for these parts and limits"
        shared = not self._rating.switched_alone
        if shared and any(self._supply.read_output(n).on for n in self._supply.outputs):
            return "the supply switches all its outputs together, and one is on"
        return None

    def run(self) -> None:
        board, levels = self._board, self._levels
        seen = [n for n in range(board.size) if self._expected_v(n) >= _LEAST_SEEN_V]
        self._supply.program(self._output, levels)
        for index in self._live(seen):
            remedy = "Its contact has welded, or is wired to the wrong terminal (NC for NO)."
            self._fault(index, "is live with its relay open", "relay-stuck-closed", remedy)
        if self.findings:
            return  # in a string, that one would mislead about the rest
        for index in seen:
            name, number = board.relays[index]
            self._visit.rig.relays(name).set_relays([number], True)
            if not self._live([index]):
                remedy = "Check the relay, the supply's leads, and the order of `relays`."
                self._fault(index, "is dead with its relay closed", "relay-no-contact", remedy)
            self._visit.rig.relays(name).set_relays([number], False)
        if proved := len(seen) - len(self.findings):
            at = f"{levels.voltage_v:g} V and {1000 * levels.current_a:g} mA at most"
            said = f"{proved} of {board.size} load relays are proved, at {at}"
            self.findings.append(Finding(self._subject, "ok", said))
        if unseen := board.size - len(seen):
            said = f"{unseen} load relays are not proved: their positions would show under 1 mV"
            self.findings.append(Finding(self._subject, "note", said))

    def release(self) -> list[Finding]:
        """Each step is tried whatever became of the last. Other boards' relays are left alone."""
        board, problem = self._board, None
        assert board.supply
        names = list(dict.fromkeys(relay.instrument for relay in board.relays))
        for _ in range(3):
            with suppress(Exception):
                self._switch_off()
            for name in names:
                numbers = [r.number for r in board.relays if r.instrument == name]
                with suppress(Exception):
                    self._visit.rig.relays(name).set_relays(numbers, False)
            try:
                if not (problem := why_not_isolated(self._visit, board)):
                    return []
            except Exception as error:
                problem = str(error)
        warning = unsafe_warning([board.supply.instrument, *names])
        return [Finding(self._subject, "on", warning, "not-safe", problem or "")]

    def _gentle_levels(self) -> OutputSetup:
        limits, lot = self._visit.station.limits, self._visit.inputs.lot
        levels = small_levels(self._rating, limits.max_voltage_v, limits.max_current_a)
        most_w = _MOST_OF_RATED_POWER * lot.rated_power_w if lot else _MOST_PART_W
        # The current limit alone protects the lowest values.
        caps_v = [math.sqrt(most_w * r) for r in self._ohms if levels.current_a**2 * r > most_w]
        return replace(levels, voltage_v=math.floor(1e3 * min([levels.voltage_v, *caps_v])) / 1e3)

    def _expected_v(self, index: int) -> float:
        return min(self._levels.voltage_v, self._levels.current_a * self._ohms[index])

    def _live(self, indices: list[int]) -> list[int]:
        """Which of these positions show the supply's voltage, while it is briefly on."""
        self._visit.stop_if_asked()
        self._supply.switch(self._output, True)
        self._visit.context.sleep(_SETTLES_S)
        volts = {index: read_volts(self._visit, self._board.channels[index]) for index in indices}
        if not self._supply.read_output(self._output).on:
            raise SettingError(self._supply.name, "went off while the relays were being proved")
        self._switch_off()
        return [n for n in indices if volts[n] > _CONTACT_ABOVE * self._expected_v(n)]

    def _switch_off(self) -> None:
        self._supply.switch(self._output, False)
        for _ in range(_DISCHARGE_TRIES):
            if is_dead(self._supply.read_output(self._output), self._rating):
                return
            self._visit.context.sleep(_SETTLES_S)
        raise SettingError(self._supply.name, f"output {self._output} is off, but still live")

    def _fault(self, index: int, said: str, cause: str, remedy: str) -> None:
        where = f"{self._subject} position {index + 1} (relay {self._board.relays[index]})"
        self.findings.append(Finding(where, "problem", said, cause, remedy))
