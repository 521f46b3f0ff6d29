"""Conformance checks for meters and scanners."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from kelvinbench.drivers import roles
from kelvinbench.drivers.conformance.trial import Check, Skip, Trial, refused, require

_NO_SUCH_CHANNEL = 9999
_REPEATS = 3
# Wide, because this looks for a wrong unit or quantity, and not at the meter's calibration.
_AGREES_WITHIN = 0.05

ReadOhms = Callable[[roles.OhmsSetup], tuple[float, ...]]


def quick_setup(trial: Trial) -> roles.OhmsSetup:
    meter: roles.Ohmmeter = trial.driver
    ohm = trial.wiring.known_ohm or 1000.0
    holding = next((r for r in meter.ranges if ohm <= 1.1 * r.full_scale_ohm), meter.ranges[-1])
    nplc = min(meter.nplc_choices, key=lambda choice: abs(choice - 1))
    return roles.OhmsSetup(holding.full_scale_ohm, nplc, _REPEATS)


def lists_its_ranges(trial: Trial) -> None:
    with trial.no_io("ranges and nplc_choices"):
        ranges, choices = trial.driver.ranges, trial.driver.nplc_choices
    for what, values in (("ranges", [r.full_scale_ohm for r in ranges]), ("nplc_choices", choices)):
        require(
            values and list(values) == sorted(set(values)) and values[0] > 0,
            f"{what} must be above zero and lowest first, not {values}",
        )


def reads_ohms(trial: Trial) -> None:
    _read_on_every_range(trial, trial.driver.read_ohms)


def reads_volts_between_ohms(trial: Trial) -> None:
    setup = quick_setup(trial)
    trial.driver.read_ohms(setup)
    _require_volts(trial.driver.read_volts())
    _require_ohms(trial, setup, trial.driver.read_ohms(setup))


def refuses_a_bad_setup(trial: Trial) -> None:
    _refuse_bad_setups(trial, trial.driver.read_ohms)


def goes_idle(trial: Trial) -> None:
    if isinstance(trial.driver, roles.Relays | roles.Supply | roles.Chamber):
        raise Skip("its safe state is checked with its other role")
    trial.renew().make_safe()


def knows_its_channels(trial: Trial) -> None:
    scanner, channel = trial.driver, _channel(trial)
    with trial.no_io("channel_problem() and sense_channel()"):
        require(scanner.channel_problem(channel, "four-wire") is None, f"it refuses {channel}")
        require(scanner.sense_channel(channel) != channel, f"{channel} is its own sense channel")
        for use in ("four-wire", "thermocouple"):
            problem = scanner.channel_problem(_NO_SUCH_CHANNEL, use)
            require(problem, f"it offers channel {_NO_SUCH_CHANNEL} for {use} use")


def scans_ohms(trial: Trial) -> None:
    _read_on_every_range(trial, _scan(trial))


def scans_volts_between_ohms(trial: Trial) -> None:
    scan, setup = _scan(trial), quick_setup(trial)
    for pair in ("source", "sense"):
        _require_volts(trial.driver.scan_volts(_channel(trial), pair))
        _require_ohms(trial, setup, scan(setup))


def refuses_a_bad_scan(trial: Trial) -> None:
    _refuse_bad_setups(trial, _scan(trial))
    with refused(f"a scan of channel {_NO_SUCH_CHANNEL}"):
        trial.driver.scan_ohms(_NO_SUCH_CHANNEL, quick_setup(trial))


def reads_a_thermocouple_between_parts(trial: Trial) -> None:
    wiring = trial.wiring
    if wiring.thermocouple is None:
        raise Skip("the station wires no thermocouple to it")
    read = partial(trial.driver.read_thermocouple, wiring.thermocouple)
    first = read(wiring.thermocouple_type)
    require(first is not None, f"the thermocouple on channel {wiring.thermocouple} reads open")
    require(-200 <= first <= 600, f"{first!r} is no chamber's temperature in °C")
    if wiring.channel and wiring.scans:
        _require_ohms(trial, quick_setup(trial), _scan(trial)(quick_setup(trial)))
    second = read(wiring.thermocouple_type)
    require(second is not None and abs(second - first) < 5, f"it read {first}, and then {second}")
    with refused("a thermocouple of type '?'"):
        read("?")


def routes_a_part(trial: Trial) -> None:
    if not trial.wiring.routes:
        raise Skip("the station has no outside meter")
    try:
        trial.driver.route(_channel(trial))
        with refused(f"routing channel {_NO_SUCH_CHANNEL}"):
            trial.driver.route(_NO_SUCH_CHANNEL)
    finally:
        trial.driver.route(None)


def _channel(trial: Trial) -> int:
    if trial.wiring.channel is None:
        raise Skip("the station wires no four-wire channel to it")
    return trial.wiring.channel


def _scan(trial: Trial) -> ReadOhms:
    if not trial.wiring.scans:
        raise Skip("the station reads its parts with an outside meter")
    return partial(trial.driver.scan_ohms, _channel(trial))


def _read_on_every_range(trial: Trial, read: ReadOhms) -> None:
    setup = quick_setup(trial)
    for each in trial.driver.ranges:
        on_range = replace(setup, range_ohm=each.full_scale_ohm, repeats=1)
        _require_ohms(trial, on_range, read(on_range))
    _require_ohms(trial, setup, read(setup))


def _require_ohms(trial: Trial, setup: roles.OhmsSetup, values: tuple[float, ...]) -> None:
    require(len(values) == setup.repeats, f"{setup.repeats} repeats gave {values}")
    known, scale = trial.wiring.known_ohm, setup.range_ohm
    for value in values:
        said = f"it read {value!r} on the {scale:g} ohm range"
        require(value == math.inf or abs(value) <= 2 * scale, f"{said}. An overload is math.inf")
        if known and known <= scale:
            near = abs(value - known) <= _AGREES_WITHIN * known + 1e-3 * scale
            require(near, f"{said}, where {known:g} ohm is connected")


def _require_volts(volts: float) -> None:
    require(volts == math.inf or abs(volts) <= 20, f"it read {volts!r} V. An overload is math.inf")


def _refuse_bad_setups(trial: Trial, read: ReadOhms) -> None:
    good = quick_setup(trial)
    for what, setup in (
        ("a range that it does not list", replace(good, range_ohm=0.77 * good.range_ohm)),
        ("an NPLC that it does not list", replace(good, nplc=0.77 * good.nplc)),
        ("a reading of no repeats", replace(good, repeats=0)),
    ):
        with refused(what):
            read(setup)
    _require_ohms(trial, good, read(good))


CHECKS = (
    Check(roles.Ohmmeter, lists_its_ranges),
    Check(roles.Meter, reads_ohms),
    Check(roles.Meter, reads_volts_between_ohms),
    Check(roles.Meter, refuses_a_bad_setup),
    Check(roles.Meter, goes_idle),
    Check(roles.Scanner, knows_its_channels),
    Check(roles.Scanner, scans_ohms),
    Check(roles.Scanner, scans_volts_between_ohms),
    Check(roles.Scanner, refuses_a_bad_scan),
    Check(roles.Scanner, reads_a_thermocouple_between_parts),
    Check(roles.Scanner, routes_a_part),
)
