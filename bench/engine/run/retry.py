"""Tries a call to an instrument again. The call must be safe to repeat."""

from collections.abc import Callable
from typing import TypeVar

from kelvinbench.drivers.roles import IdentityError, InstrumentError, LinkError
from kelvinbench.engine.run.pace import Pace
from kelvinbench.engine.run.recorder import Recorder
from kelvinbench.engine.run.stops import BenchFault

T = TypeVar("T")

_QUICK_TRIES = 3
_RETRY_AFTER_S = 30.0


class Retry:
    def __init__(self, record: Recorder, pace: Pace, patience_minutes: float) -> None:
        self.count = 0
        """The calls repeated so far. Each one puts the state of the bench in doubt."""
        self._record = record
        self._pace = pace
        self._patience_minutes = patience_minutes

    def briefly(self, call: Callable[[], T]) -> T:
        """A few times in a row. Raises InstrumentError."""
        said: list[str] = []
        while True:
            try:
                return call()
            except InstrumentError as error:
                said.append(str(error))
                if len(said) == _QUICK_TRIES:
                    # Another unit gives the same wrong name each time, and a bad line does not.
                    if isinstance(error, IdentityError) and len(set(said)) > 1:
                        raise LinkError(error.instrument, "its identity is garbled.") from error
                    raise
                self.count += 1
                self._record.event("instrument_retry", str(error))
                self._pace.wait(1.0)

    def patiently(self, call: Callable[[], T]) -> T:
        """For as long as the station allows, so only with parts unpowered. Raises BenchFault."""
        self._pace.pulse()
        clock, minutes = self._record.clock, self._patience_minutes
        deadline_s = clock.monotonic() + minutes * 60
        while True:
            try:
                return self.briefly(call)
            except IdentityError:
                raise
            except InstrumentError as error:
                if clock.monotonic() >= deadline_s:
                    problem = f"{error} It was tried for {minutes:g} min."
                    raise BenchFault("instrument_lost", problem) from None
                self.count += 1
                self._pace.wait(_RETRY_AFTER_S)
