"""The Watlow F4T chamber controller, over SCPI.

It has no error queue and takes one command a line, so a read-back is the only proof of anything.
"""

from functools import partial
from typing import NamedTuple

from kelvinbench.drivers.chambers.setup import ChamberSetup, do_all
from kelvinbench.drivers.link import Framing, NoReplyError, ScpiInstrument, Setting, replies
from kelvinbench.drivers.options import choose
from kelvinbench.drivers.roles import ChamberState, InstrumentConfig, LinkContext, SettingError

_LOOPS = range(1, 5)
_EVENTS = range(1, 9)
_OPTIONS = ("run_event", "cascade", "humidity_loop", "humidity_event")
_CELSIUS = Setting(":UNIT:TEMPERATURE", "C")
_SAME_IN_BOTH_UNITS = -40.0
_SET_POINT_ROUNDING_C = 0.051
_READ_BACKS = 5
_READ_BACK_PAUSE_S = 0.2


class _Loop(NamedTuple):
    value_query: str
    error_query: str
    set_point: str
    set_point_query: str
    ramp_off: str | None


def _loop(number: int, cascade: bool) -> _Loop:
    root = f":SOURCE:{'CASCADE' if cascade else 'CLOOP'}{number}"
    sensor = f"{root}:OUTER" if cascade else root  # the outer loop's sensor is on the part
    ramp_off = None if cascade else f"{root}:RACTION OFF"
    return _Loop(
        f"{sensor}:PVALUE?", f"{sensor}:ERROR?", f"{root}:SPOINT", f"{root}:SPOINT?", ramp_off
    )


def _sensor_failed(text: str) -> bool:
    if text not in ("NONE", "ERROR"):
        raise ValueError("neither NONE nor ERROR")
    return text == "ERROR"


def _event(number: int, on: bool) -> Setting:
    return Setting(f":OUTPUT{number}:STATE", on)


class WatlowF4T(ScpiInstrument):
    """The `HumidChamber` role."""

    def __init__(self, config: InstrumentConfig, context: LinkContext) -> None:
        super().__init__(config, context, "F4T", Framing(), _OPTIONS)
        self._setup = setup = ChamberSetup.of(config, "an F4T", _LOOPS, _EVENTS)
        self._humidity = _loop(setup.humidity_loop, False) if setup.humidity_loop else None
        self._humidity_percent: float | None = None
        cascade = choose(config.options, "cascade", (True, False)) or False
        self._run_event = setup.run_event
        self._loops = {number: _loop(number, cascade) for number in config.loops}
        self._ambient_c = config.ambient_c
        self._celsius_set_points: dict[int, float] = {}
        self._started = False

    def set_temperature(self, celsius: float, loop: int = 1) -> None:
        self._set_loop(loop, celsius)
        self._start()

    def read_chamber(self, loop: int = 1) -> ChamberState:
        commands = self._commands(loop)
        ask = self._link.ask
        failed = ask(commands.error_query, _sensor_failed)
        celsius = None if failed else ask(commands.value_query, replies.number)
        set_point = ask(commands.set_point_query, replies.number)
        # A change of unit changes the set point's number too, so while that stands the unit does.
        if (
            set_point != self._celsius_set_points.get(loop)
            or abs(set_point - _SAME_IN_BOTH_UNITS) < 1
        ):
            self._confirm_celsius()
            self._celsius_set_points[loop] = set_point
        if self._started and self._run_event and not self._read_back(_event(self._run_event, True)):
            self._started = False
            self._fail(f"run event {self._run_event} has gone off, so the chamber has stopped")
        return ChamberState(celsius, set_point, f"loop {loop} sensor error" if failed else None)

    def set_event(self, number: int, on: bool) -> None:
        self._setup.check_event(number)
        self._settle(_event(number, on))
        if number == self._run_event:
            self._started = on

    def set_humidity(self, percent: float | None) -> None:
        self._setup.check_humidity(percent)
        if not self._humidity:
            return
        self._humidity_percent = None
        event = self._setup.humidity_event
        if percent is not None or not event:  # with no event, a set point of zero is off
            self._set_point(self._humidity, percent or 0.0)
        if event:
            self.set_event(event, percent is not None)
        self._humidity_percent = percent

    def read_humidity(self) -> float | None:
        if not self._humidity:
            return None
        event = self._setup.humidity_event
        if self._humidity_percent and event and not self._read_back(_event(event, True)):
            self._humidity_percent = None
            self._fail(f"humidity event {event} has gone off, so humidity is not controlled")
        if self._link.ask(self._humidity.error_query, _sensor_failed):
            return None
        return self._link.ask(self._humidity.value_query, replies.number)

    def _set_loop(self, loop: int, celsius: float) -> None:
        commands = self._commands(loop)
        self._setup.check_temperature(celsius)
        # Taken as °F, a set point would still read back as sent.
        self._select_celsius()
        self._set_point(commands, celsius)

    def _set_point(self, commands: _Loop, value: float) -> None:
        if commands.ramp_off:
            # The set point query gives the working value, so it confirms this as well.
            self._link.send(commands.ramp_off)
        self._settle(Setting(commands.set_point, round(value, 2), "", _SET_POINT_ROUNDING_C))

    def _start(self) -> None:
        if self._run_event:
            self.set_event(self._run_event, True)

    def _settle(self, setting: Setting) -> None:
        """The controller takes a setting in at its next control cycle, not at once."""
        self._link.send(setting.command)
        for _ in range(_READ_BACKS - 1):
            if setting.is_met_by(self._read_back(setting)):
                return
            self._sleep(_READ_BACK_PAUSE_S)
        self._confirm(setting)

    def _select_celsius(self) -> None:
        self._link.ensure_trusted()
        if not _CELSIUS.is_met_by(self._read_back(_CELSIUS)):
            self._settle(_CELSIUS)

    def _confirm_celsius(self) -> None:
        unit = self._read_back(_CELSIUS)
        if not _CELSIUS.is_met_by(unit):
            self._link.distrust()  # so that the next exchange sets the unit again
            self._started = False  # one loss of power is one fault, though it drops the events too
            self._fail(f"{_CELSIUS.query!r} now reads {unit!r}: it has lost power or been changed")

    def _commands(self, loop: int) -> _Loop:
        self._setup.check_loop(loop)
        return self._loops[loop]

    def _is_model(self, reported: str) -> bool:
        return reported.startswith("F4T")  # the rest of the part number lists what is fitted

    def _prepare(self) -> None:
        self._forget()
        try:
            self._settle(_CELSIUS)
        except NoReplyError as error:
            raise SettingError(
                self.name,
                f"no reply to {_CELSIUS.query!r}, so its unit is unknown. "
                "Old firmware works in °F only and must be updated",
            ) from error

    def _enter_safe_state(self) -> None:
        do_all(
            partial(self.set_humidity, None),  # first, or cooling would wet the parts
            *(partial(self._set_loop, loop, self._ambient_c) for loop in self._loops),
        )
        self._start()

    def _forget(self) -> None:
        self._celsius_set_points.clear()


DRIVERS = {"watlow-f4t": WatlowF4T}
