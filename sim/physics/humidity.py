"""The moisture in a chamber's air, and the running total of the harm that it does."""

import math

from kelvinbench.sim.physics.drift import damp_rate

ROOM_PERCENT, ROOM_AT_C = 40.0, 22.0
CONTROLLED_TIME_S = 300.0
DRYING_TIME_S = 900.0
SETTLED_PERCENT = 0.01


def _saturation(celsius: float) -> float:
    """Magnus's vapour pressure, to within a constant factor."""
    return math.exp(17.62 * celsius / (243.12 + max(celsius, -100.0)))


class Humidity:
    def __init__(self) -> None:
        self.percent = ROOM_PERCENT
        self.setpoint_percent = 0.0
        self.enabled = True
        """The controller's switch. A set point of zero turns control off as well."""
        self.offset_percent = 0.0
        self.dose_h = 0.0
        """Hours at 85 °C and 85 % that would do the harm done in here so far."""

    @property
    def controlled(self) -> bool:
        return self.enabled and self.setpoint_percent > 0

    def step(self, seconds: float, air_c: float, running: bool) -> bool:
        """Returns whether it has stopped changing."""
        if running and self.controlled:
            target, time_s = self.setpoint_percent + self.offset_percent, CONTROLLED_TIME_S
        else:  # the room's air, warmed or cooled
            target = ROOM_PERCENT * _saturation(ROOM_AT_C) / _saturation(air_c)
            time_s = DRYING_TIME_S
        target = max(0.0, min(100.0, target))
        gap = (self.percent - target) * math.exp(-seconds / time_s)
        self.percent = target + gap if abs(gap) > SETTLED_PERCENT else target
        return self.percent == target

    def add_time(self, seconds: float, load_c: float) -> None:
        self.dose_h += seconds / 3600 * damp_rate(load_c, self.percent)
