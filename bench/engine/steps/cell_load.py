"""One cell's load during a soak: switched as it is told, and checked at every look."""

from typing import Literal

from kelvinbench.drivers.roles import InstrumentError, OutputState
from kelvinbench.engine.equipment import board
from kelvinbench.engine.equipment.load_bank import LoadBank
from kelvinbench.engine.run import BenchFault, Run
from kelvinbench.job import Cell
from kelvinbench.procedures.load import is_dead
from kelvinbench.procedures.steps import SoakStep

_FAULTS_ALLOWED = 3
_GOOD_LOOKS_TO_FORGIVE = 30
Cause = Literal["bench", "drive", "draw"]
"""A part may be why the supply cannot `drive` the board, or why that does not `draw` right."""


class LoadFault(Exception):
    """The load is not as it was set."""

    def __init__(self, message: str, output: OutputState, cause: Cause = "bench") -> None:
        super().__init__(message)
        self.output = output
        self.cause = cause


class CellLoad:
    """Its methods raise LoadFault and InstrumentError, apart from `take_off`."""

    def __init__(self, run: Run, cell: Cell, step: SoakStep) -> None:
        self.on = False
        self._run = run
        self._cell = cell
        self._step = step
        self._bank = LoadBank(run, cell)
        self._load = run.job.load(cell, step)
        self._disagreement = board.supply_check(run, cell, step, self._load)
        self._tolerance = step.load_tolerance_percent / 100
        self._off_unconfirmed = False
        self._faults = self._good_looks = 0

    def engage(self, on: bool) -> bool:
        """Prove the relays, and put the parts on the rail. False if no part is left."""
        self.on = False
        board.prove_contacts(self._run, self._cell, self._bank, self._step)
        if serials := board.on_load(self._run, self._cell):
            self._load = self._run.job.load(self._cell, self._step, len(serials))
            self._disagreement = board.supply_check(self._run, self._cell, self._step, self._load)
            self._run.retry.briefly(lambda: self._bank.prepare(self._load, serials))
            self.switch(on)
        return bool(serials)

    def switch(self, on: bool) -> None:
        if self.on and not on and not self._cell.scanned:
            board.record_proof(self._run, self._cell)  # in an off period, nothing shows its parts
        self.on = on
        self._verify(self._run.retry.briefly(self._bank.switch_on if on else self._bank.switch_off))

    def check(self) -> OutputState:
        """While the parts are on the rail, whether it is on or off."""
        output = self._verify(self._run.retry.briefly(self._bank.read))
        self._good_looks += 1
        return output

    def check_idle(self) -> OutputState:
        output = self._run.retry.briefly(self._bank.read)
        if not is_dead(output, self._bank.rating):
            raise LoadFault(f"Supply {self._bank.name} is live while it should be off.", output)
        return output

    def take_off(self, tell: bool = True) -> bool:
        """False if that is not confirmed. Then `insist_on_off` goes on trying."""
        self.on = False
        try:
            self._run.retry.briefly(self._bank.release)
            self._off_unconfirmed = False
        except InstrumentError as error:
            if tell and not self._off_unconfirmed:
                message = f"The load was not confirmed off, and is being tried again. {error}"
                self._run.record.event("load_not_off", message, self._cell.name)
            self._off_unconfirmed = True
        return not self._off_unconfirmed

    def insist_on_off(self) -> None:
        if self._off_unconfirmed:
            self._run.retry.briefly(self._bank.release)
            self._off_unconfirmed = False

    def finish(self, prove: bool) -> None:
        if prove:
            board.prove_contacts(self._run, self._cell, self._bank, self._step)
        self._run.retry.patiently(self._bank.release)

    def look_into(self, fault: LoadFault) -> None:
        """With the load off. Raises BenchFault if it keeps happening and no part is the cause."""
        run, cell = self._run, self._cell
        run.record.event("load_fault", str(fault), cell.name)
        if fault.cause == "draw" and not cell.scanned:
            # No part can be missing from a string that conducts, so there a part has changed.
            raise board.load_dispute(run, cell, str(fault), self._load.wiring == "series")
        if self._good_looks >= _GOOD_LOOKS_TO_FORGIVE:
            self._faults = 0
        self._good_looks = 0
        if fault.cause != "bench" and board.remove_failed_parts(run, cell):
            return
        self._faults += 1
        if self._faults >= _FAULTS_ALLOWED:
            lasting = f"{fault} It has happened {self._faults} times."
            if fault.cause == "draw":
                raise board.load_dispute(run, cell, lasting)
            raise BenchFault("load_fault", lasting)

    def _verify(self, output: OutputState) -> OutputState:
        if not self._run.retry.briefly(self._bank.relays_as_set):
            raise LoadFault("The load relays are not as they were set.", output)
        if not self.on:
            if not is_dead(output, self._bank.rating):
                raise LoadFault(f"Supply {self._bank.name} is live in an off period.", output)
            return output
        if problem := self._load.problem(output, self._tolerance):
            raise LoadFault(f"Supply {self._bank.name}: {problem}.", output, "drive")
        if self._disagreement(output):  # read again, as a garbled digit is still a number
            output = self._run.retry.briefly(self._bank.read)
            if problem := self._disagreement(output):
                raise LoadFault(f"Supply {self._bank.name}: {problem}.", output, "draw")
        return output
