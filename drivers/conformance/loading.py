"""Conformance checks for load relays and supplies."""

import math
from collections.abc import Iterator
from dataclasses import replace

from kelvinbench.drivers import roles
from kelvinbench.drivers.conformance.measuring import quick_setup
from kelvinbench.drivers.conformance.trial import Check, Skip, Trial, refused, require, small_levels

_NO_SUCH = 9999
_SETTLES_S = 1.0
_SETTLING_TRIES = 10


def rates_its_relays(trial: Trial) -> None:
    with trial.no_io("relay_rating()"):
        require(trial.driver.relay_rating(_NO_SUCH) is None, f"it rates a relay {_NO_SUCH}")
        for relay in trial.wiring.relays:
            rating = trial.driver.relay_rating(relay)
            require(rating and min(vars(rating).values()) > 0, f"relay {relay} is rated {rating}")


def switches_only_the_relays_named(trial: Trial) -> None:
    relays = _relays(trial)
    first, last = relays[0], relays[-1]
    trial.driver.set_relays(relays, False)
    for channels, closed, wanted in (
        ({first}, True, {first}),
        ({last}, True, {first, last}),
        (set(), False, {first, last}),
        ({first}, False, {last} - {first}),
        ({last}, False, set()),
    ):
        trial.driver.set_relays(channels, closed)
        _require_closed(trial, wanted, f"set_relays({sorted(channels)}, {closed})")


def refuses_what_is_no_load_relay(trial: Trial) -> None:
    relay = _relays(trial)[0]
    for channel in filter(None, (_NO_SUCH, trial.wiring.channel)):
        with refused(f"closing channel {channel} as a load relay"):
            trial.driver.set_relays([relay, channel], True)
    _require_closed(trial, set(), "a refused set_relays()")


def leaves_relays_as_they_are(trial: Trial) -> None:
    """A run reads thermocouples, and brings links up again, while its parts are on load."""
    relay, wiring = _relays(trial)[0], trial.wiring
    trial.driver.set_relays([relay], True)
    trial.renew().connect()
    _require_closed(trial, {relay}, "close() and connect()")
    if isinstance(trial.driver, roles.Scanner):
        if wiring.thermocouple:
            trial.driver.read_thermocouple(wiring.thermocouple, wiring.thermocouple_type)
        if wiring.channel and wiring.scans:
            trial.driver.scan_volts(wiring.channel, "source")
        if wiring.channel and wiring.routes:
            trial.driver.route(wiring.channel)
            trial.driver.route(None)
        _require_closed(trial, {relay}, "measuring")


def opens_every_relay_to_be_safe(trial: Trial) -> None:
    relays, wiring = _relays(trial), trial.wiring
    trial.driver.set_relays({relays[0], relays[-1]}, True)
    trial.renew().make_safe()
    _require_closed(trial, set(), "make_safe() by a driver that had not connected")
    if isinstance(trial.driver, roles.Scanner) and wiring.channel and wiring.scans:
        trial.driver.scan_ohms(wiring.channel, quick_setup(trial))


def _relays(trial: Trial) -> tuple[int, ...]:
    if not trial.wiring.relays:
        raise Skip("the station wires no load relay to it")
    return trial.wiring.relays


def _require_closed(trial: Trial, wanted: set[int], after: str) -> None:
    closed = trial.driver.closed_relays(trial.wiring.relays)
    require(closed == wanted, f"after {after}, {sorted(closed)} are closed, not {sorted(wanted)}")


def rates_its_outputs(trial: Trial) -> None:
    with trial.no_io("outputs"):
        outputs = dict(trial.driver.outputs)
    require(outputs and min(outputs) >= 1, f"outputs count from 1, not {list(outputs)}")
    for number, rated in outputs.items():
        require(
            0 <= rated.voltage_error_v < rated.voltage_v
            and 0 <= rated.current_error_a < rated.current_a,
            f"output {number} is rated {rated}",
        )


def reads_every_output(trial: Trial) -> None:
    for number in trial.driver.outputs:
        seen = trial.driver.read_output(number)
        require(
            isinstance(seen, roles.OutputState)
            and isinstance(seen.on, bool)
            and isinstance(seen.tripped, bool)
            and math.isfinite(seen.voltage_v + seen.current_a),
            f"output {number} reads {seen!r}",
        )
    with refused(f"reading output {_NO_SUCH}"):
        trial.driver.read_output(_NO_SUCH)


def switches_on_and_off(trial: Trial) -> None:
    for number, levels in _outputs(trial):
        trial.driver.program(number, levels)
        _require_off(trial, number, "program()")
        trial.driver.switch(number, True)
        _require_on(trial, number, levels, "switch(True)")
        trial.driver.switch(number, False)
        _require_off(trial, number, "switch(False)")


def turns_off_to_be_programmed(trial: Trial) -> None:
    for number, levels in _outputs(trial):
        _turn_on(trial, number, levels)
        trial.driver.program(number, levels)
        _require_off(trial, number, "program() of an output that was on")


def refuses_bad_levels(trial: Trial) -> None:
    """With the output off throughout, in case the driver passes one on."""
    for number, good in _outputs(trial):
        rated = trial.driver.outputs[number]
        trial.driver.switch(number, False)
        try:
            for what, levels in (
                ("a voltage of NaN", replace(good, voltage_v=math.nan)),
                ("a negative current", replace(good, current_a=-good.current_a)),
                ("a current beyond its rating", replace(good, current_a=2 * rated.current_a)),
                ("protection under the voltage", replace(good, over_voltage_v=good.voltage_v / 2)),
            ):
                with refused(what):
                    trial.driver.program(number, levels)
            with refused(f"programming output {_NO_SUCH}"):
                trial.driver.program(_NO_SUCH, good)
        finally:
            trial.driver.program(number, good)


def refuses_on_before_programming(trial: Trial) -> None:
    for number, levels in _outputs(trial):
        trial.driver.program(number, levels)  # so that a driver that fails this gives only these
        with refused("switching on at levels that this driver never set"):
            trial.renew().switch(number, True)
        _require_off(trial, number, "a refused switch(True)")


def leaves_an_output_as_it_is(trial: Trial) -> None:
    for number, levels in _outputs(trial):
        _turn_on(trial, number, levels)
        trial.renew().connect()
        _require_on(trial, number, levels, "close() and connect()")
        trial.driver.switch(number, False)


def turns_off_to_be_safe(trial: Trial) -> None:
    for number, levels in _outputs(trial):
        _turn_on(trial, number, levels)
        trial.renew().make_safe()
        _require_off(trial, number, "make_safe() by a driver that had not connected")


def leave_off(trial: Trial) -> None:
    """Undo by other means whatever a faulty `make_safe` has left on, and confirm it."""
    driver = trial.driver
    if isinstance(driver, roles.Supply):
        for number in trial.wiring.outputs:
            if driver.read_output(number).on:
                driver.switch(number, False)
            _require_off(trial, number, "the checks")
    if isinstance(driver, roles.Relays) and trial.wiring.relays:
        driver.set_relays(driver.closed_relays(trial.wiring.relays), False)
        _require_closed(trial, set(), "the checks")


def _outputs(trial: Trial) -> Iterator[tuple[int, roles.OutputSetup]]:
    wiring = trial.wiring
    if not wiring.outputs:
        raise Skip("the station wires no board to it")
    if not (wiring.max_voltage_v and wiring.max_current_a):
        raise Skip("the station's limits allow no load")
    for number in wiring.outputs:
        rating = trial.driver.outputs[number]
        yield number, small_levels(rating, wiring.max_voltage_v, wiring.max_current_a)


def _turn_on(trial: Trial, number: int, levels: roles.OutputSetup) -> None:
    trial.driver.program(number, levels)
    trial.driver.switch(number, True)


def _require_on(trial: Trial, number: int, levels: roles.OutputSetup, after: str) -> None:
    trial.sleep(_SETTLES_S)
    seen, rated = trial.driver.read_output(number), trial.driver.outputs[number]
    slack_v = 0.05 * levels.voltage_v + 2 * rated.voltage_error_v
    slack_a = 0.05 * levels.current_a + 2 * rated.current_error_a
    at_voltage = abs(seen.voltage_v - levels.voltage_v) <= slack_v
    at_limit = seen.voltage_v < levels.voltage_v and (
        abs(seen.current_a - levels.current_a) <= slack_a
    )
    require(
        seen.on and not seen.tripped and (at_voltage or at_limit),
        f"after {after}, output {number} reads {seen}, and was set to "
        f"{levels.voltage_v:g} V and {levels.current_a:g} A",
    )


def _require_off(trial: Trial, number: int, after: str) -> None:
    dead_v = 0.05 + 3 * trial.driver.outputs[number].voltage_error_v
    for _ in range(_SETTLING_TRIES):
        seen = trial.driver.read_output(number)
        if seen.on or abs(seen.voltage_v) <= dead_v:
            break
        trial.sleep(_SETTLES_S)
    require(
        not seen.on and abs(seen.voltage_v) <= dead_v,
        f"after {after}, output {number} must be off, but reads {seen}",
    )


CHECKS = (
    Check(roles.Relays, rates_its_relays),
    Check(roles.Relays, switches_only_the_relays_named, energises=True),
    Check(roles.Relays, refuses_what_is_no_load_relay, energises=True),
    Check(roles.Relays, leaves_relays_as_they_are, energises=True),
    Check(roles.Relays, opens_every_relay_to_be_safe, energises=True),
    Check(roles.Supply, rates_its_outputs),
    Check(roles.Supply, reads_every_output),
    Check(roles.Supply, switches_on_and_off, energises=True),
    Check(roles.Supply, turns_off_to_be_programmed, energises=True),
    Check(roles.Supply, refuses_bad_levels, energises=True),
    Check(roles.Supply, refuses_on_before_programming, energises=True),
    Check(roles.Supply, leaves_an_output_as_it_is, energises=True),
    Check(roles.Supply, turns_off_to_be_safe, energises=True),
)
