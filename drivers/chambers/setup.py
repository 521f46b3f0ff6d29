"""How a chamber's maker wired its controller: which loops and event outputs do what."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

from kelvinbench.drivers.options import choose
from kelvinbench.drivers.roles import ConfigError, InstrumentConfig, SettingError

_ABSOLUTE_ZERO_C = -273.15
_HOTTEST_C = 1000.0


@dataclass(frozen=True)
class ChamberSetup:
    name: str
    loops: tuple[int, ...]
    events: range
    run_event: int | None
    humidity_loop: int | None
    """None unless the station uses humidity."""
    humidity_event: int | None

    @classmethod
    def of(cls, config: InstrumentConfig, model: str, loops: range, events: range) -> Self:
        """`model` comes with its article, and `loops` and `events` are those that it has."""
        if not config.loops or any(number not in loops for number in config.loops):
            has = f"loops 1 to {loops[-1]}" if len(loops) > 1 else "one temperature loop"
            raise ConfigError("loops", f"{model} has {has}, not {list(config.loops)}.")
        run_event = choose(config.options, "run_event", events)
        humidity_loop = choose(config.options, "humidity_loop", loops) or 2
        humidity_event = choose(config.options, "humidity_event", events)
        if not config.humidity:
            return cls(config.name, config.loops, events, run_event, None, None)
        if humidity_loop in config.loops:
            raise ConfigError(
                "options.humidity_loop",
                f"loop {humidity_loop} cannot control both temperature and humidity. "
                "Set humidity_loop to the loop that controls humidity.",
            )
        if humidity_event and humidity_event == run_event:
            raise ConfigError(
                "options.humidity_event",
                f"event {run_event} is the run_event too, so turning humidity off would stop the "
                "chamber. Remove humidity_event if humidity has no event of its own.",
            )
        return cls(config.name, config.loops, events, run_event, humidity_loop, humidity_event)

    def check_loop(self, loop: int) -> None:
        if loop not in self.loops:
            raise SettingError(self.name, f"loop {loop} is not among the station's loops")

    def check_temperature(self, celsius: float) -> None:
        if not _ABSOLUTE_ZERO_C < celsius < _HOTTEST_C:
            raise SettingError(self.name, f"{celsius} °C is not a temperature for a chamber")

    def check_event(self, number: int) -> None:
        if number not in self.events:
            has = f"event outputs {self.events[0]} to {self.events[-1]}"
            raise SettingError(self.name, f"has {has}, not {number}")

    def check_humidity(self, percent: float | None) -> None:
        if percent is None:
            return
        if not self.humidity_loop:
            raise SettingError(self.name, "the station does not use its humidity control")
        if not 0 < percent <= 100:
            raise SettingError(self.name, f"{percent} % is not a relative humidity to control at")


def do_all(*steps: Callable[[], object]) -> None:
    """Raise the first refusal only at the end: one zone's must not leave the other hot."""
    refusals: list[SettingError] = []
    for step in steps:
        try:
            step()
        except SettingError as refusal:
            refusals.append(refusal)
    if refusals:
        raise refusals[0]
