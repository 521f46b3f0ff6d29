"""A thermocouple against its chamber's controller, and a sensor against its own past."""

import math

from kelvinbench.procedures.soak_rules import LONGEST_COUNTED_GAP_S
from kelvinbench.station import Allowances

_LEAST_STILL_LOOKS = 5
# A controller holds its own sensor steady, so that one may rest for longer.
_CONTROLLER_PATIENCE = 6
_FINE_STEP_C = 0.025
_CLOSING_C, _CLOSING_SHARE = 1.0, 0.1


def agree(allowed: Allowances, load_c: float, chamber_c: float, loaded: bool) -> bool:
    """Parts under load may warm their thermocouple."""
    above_c = allowed.temperature_c + allowed.load_heat_c * loaded
    return -allowed.temperature_c <= load_c - chamber_c <= above_c


class Lag:
    """A load that lags the air closes in on it. A sensor that is wrong does not."""

    def __init__(self, allowed: Allowances) -> None:
        self._patience_s = allowed.lag_minutes * 60
        self._side = 0
        self._since_s = self._since_c = self._seen_s = math.nan

    def lasts(self, now_s: float, load_c: float, chamber_c: float | None) -> bool:
        """`chamber_c` is None while the two agree."""
        side = 0 if chamber_c is None else int(math.copysign(1, chamber_c - load_c))
        unbroken = side == self._side and now_s - self._seen_s <= LONGEST_COUNTED_GAP_S
        enough_c = min(_CLOSING_C, _CLOSING_SHARE * abs((chamber_c or 0) - load_c))
        if not unbroken or (load_c - self._since_c) * side >= enough_c:
            self._since_s, self._since_c = now_s, load_c
        self._side, self._seen_s = side, now_s
        return bool(side) and now_s - self._since_s >= self._patience_s


class Stillness:
    """A live sensor has noise, if it shows enough digits."""

    def __init__(self, allowed: Allowances, is_thermocouple: bool) -> None:
        self._patience = 1 if is_thermocouple else _CONTROLLER_PATIENCE
        self._patience_s = allowed.still_minutes * 60 * self._patience
        self._fine = is_thermocouple
        self._celsius = self._since_s = math.nan
        self._looks = 0

    @property
    def alive(self) -> bool:
        """False from the first look that shows no change, until one does."""
        return not (self._fine and self._looks)

    def is_stuck(self, now_s: float, celsius: float) -> bool:
        if celsius != self._celsius:
            self._fine |= abs(celsius - self._celsius) < _FINE_STEP_C
            self._celsius, self._since_s, self._looks = celsius, now_s, 0
            return False
        self._looks += 1
        often = self._looks >= _LEAST_STILL_LOOKS * self._patience
        return self._fine and often and now_s - self._since_s >= self._patience_s
