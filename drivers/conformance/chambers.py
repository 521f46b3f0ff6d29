"""Conformance checks for chambers."""

import math

from kelvinbench.drivers import roles
from kelvinbench.drivers.conformance.trial import Check, Skip, Trial, refused, require

_NO_SUCH = 9999
_ROUNDING_C = 0.56  # a controller may work in whole degrees


def reads_every_loop(trial: Trial) -> None:
    for loop in trial.config.loops:
        seen = trial.driver.read_chamber(loop)
        require(isinstance(seen, roles.ChamberState), f"loop {loop} reads {seen!r}")
        require(
            seen.temperature_c is not None or seen.alarm, "a failed sensor must come with an alarm"
        )
        for celsius in (seen.temperature_c or 0.0, seen.setpoint_c):
            require(-200 <= celsius <= 600, f"loop {loop} reads {seen}, which is not in °C")
    with refused(f"reading loop {_NO_SUCH}"):
        trial.driver.read_chamber(_NO_SUCH)


def sets_only_the_loop_named(trial: Trial) -> None:
    wanted = dict.fromkeys(trial.config.loops, trial.config.ambient_c)
    for loop, celsius in wanted.items():
        trial.driver.set_temperature(celsius, loop)
    for loop in wanted:
        wanted[loop] = _near_ambient(trial)
        trial.driver.set_temperature(wanted[loop], loop)
        _require_set_points(trial, wanted, f"set_temperature({wanted[loop]:g}, {loop})")


def refuses_a_bad_set_point(trial: Trial) -> None:
    """No extreme temperature is tried, in case the driver passes it on."""
    wanted = _warm(trial)
    with refused("a set point of NaN"):
        trial.driver.set_temperature(math.nan, trial.config.loops[0])
    with refused(f"setting loop {_NO_SUCH}"):
        trial.driver.set_temperature(trial.config.ambient_c, _NO_SUCH)
    _require_set_points(trial, wanted, "a refused set point")


def leaves_the_set_point_as_it_is(trial: Trial) -> None:
    wanted = _warm(trial)
    trial.renew().connect()
    _require_set_points(trial, wanted, "close() and connect()")


def heads_for_ambient_to_be_safe(trial: Trial) -> None:
    _warm(trial)
    trial.renew().make_safe()
    _require_ambient(trial)


def switches_an_event(trial: Trial) -> None:
    if trial.wiring.event is None:
        raise Skip("the station uses no event output")
    for on in (True, False):
        trial.driver.set_event(trial.wiring.event, on)
    with refused(f"switching event {_NO_SUCH}"):
        trial.driver.set_event(_NO_SUCH, False)


def reads_humidity(trial: Trial) -> None:
    _require_humidity_in_use(trial)
    percent = trial.driver.read_humidity()
    require(percent is None or 0 <= percent <= 100, f"{percent!r} is not a relative humidity")


def sets_humidity(trial: Trial) -> None:
    _require_humidity_in_use(trial)
    wanted = _warm(trial)
    trial.driver.set_humidity(trial.wiring.humidity_percent)
    require(trial.driver.read_humidity() is not None, "it gives no humidity while controlling it")
    for bad in (math.nan, -5.0):
        with refused(f"a humidity of {bad:g} %"):
            trial.driver.set_humidity(bad)
    trial.driver.set_humidity(None)
    _require_set_points(trial, wanted, "set_humidity()")


def starts_and_stops_a_program(trial: Trial) -> None:
    program = _program(trial)
    for when in ("start_program()", "start_program() while one ran"):
        trial.driver.start_program(*program)
        seen = trial.driver.read_program()
        require(seen == (True, 0), f"after {when}, it reads {seen}")
    trial.driver.stop_program()
    require(not trial.driver.read_program().running, "it runs on after stop_program()")
    with refused("starting program -1"):
        trial.driver.start_program(-1, program[1])


def stops_a_program_to_be_safe(trial: Trial) -> None:
    trial.driver.start_program(*_program(trial))
    trial.renew().connect()
    require(trial.driver.read_program().running, "close() and connect() stopped the program")
    trial.renew().make_safe()
    require(not trial.driver.read_program().running, "the program runs on after make_safe()")
    _require_ambient(trial)


def leave_at_ambient(trial: Trial) -> None:
    """Undo by other means whatever a faulty `make_safe` has left going, and confirm it."""
    driver, ambient_c = trial.driver, trial.config.ambient_c
    cycles = isinstance(driver, roles.CyclingChamber) and trial.wiring.program
    if cycles and driver.read_program().running:
        driver.stop_program()
        require(not driver.read_program().running, "its program is still running")
    if isinstance(driver, roles.Chamber):
        for loop in trial.config.loops:
            if abs(driver.read_chamber(loop).setpoint_c - ambient_c) > _ROUNDING_C:
                driver.set_temperature(ambient_c, loop)
        _require_set_points(trial, dict.fromkeys(trial.config.loops, ambient_c), "the checks")


def _near_ambient(trial: Trial) -> float:
    if trial.wiring.temperature_c is None:
        raise Skip("the station gives it no chamber that may be set near ambient")
    return trial.wiring.temperature_c


def _warm(trial: Trial) -> dict[int, float]:
    wanted = dict.fromkeys(trial.config.loops, _near_ambient(trial))
    for loop, celsius in wanted.items():
        trial.driver.set_temperature(celsius, loop)
    return wanted


def _require_ambient(trial: Trial) -> None:
    wanted = dict.fromkeys(trial.config.loops, trial.config.ambient_c)
    _require_set_points(trial, wanted, "make_safe() by a driver that had not connected")


def _require_set_points(trial: Trial, wanted: dict[int, float], after: str) -> None:
    for loop, celsius in wanted.items():
        found = trial.driver.read_chamber(loop).setpoint_c
        require(
            abs(found - celsius) <= _ROUNDING_C,
            f"after {after}, loop {loop} is set to {found:g} °C, not {celsius:g} °C",
        )


def _require_humidity_in_use(trial: Trial) -> None:
    if not trial.config.humidity:
        raise Skip("the station does not use its humidity")


def _program(trial: Trial) -> tuple[int, int]:
    if trial.wiring.program is None:
        raise Skip("the station names no stored program")
    return trial.wiring.program


CHECKS = (
    Check(roles.Chamber, reads_every_loop),
    Check(roles.Chamber, sets_only_the_loop_named, energises=True),
    Check(roles.Chamber, refuses_a_bad_set_point, energises=True),
    Check(roles.Chamber, leaves_the_set_point_as_it_is, energises=True),
    Check(roles.Chamber, heads_for_ambient_to_be_safe, energises=True),
    Check(roles.Chamber, switches_an_event, energises=True),
    Check(roles.HumidChamber, reads_humidity),
    Check(roles.HumidChamber, sets_humidity, energises=True),
    Check(roles.CyclingChamber, starts_and_stops_a_program, energises=True),
    Check(roles.CyclingChamber, stops_a_program_to_be_safe, energises=True),
)
