"""Conformance checks for every instrument: its identity, and how it meets a bad link."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

from pyvisa.constants import StatusCode
from pyvisa.errors import VisaIOError

from kelvinbench.drivers import roles
from kelvinbench.drivers.conformance.measuring import quick_setup
from kelvinbench.drivers.conformance.trial import Broken, Check, Skip, Trial, refused, require

_LISTEN_MS = 50


def builds_without_io(trial: Trial) -> None:
    require(not trial.uses_in_building, "building the driver must not open its link")
    require(trial.driver.name == trial.config.name, "name must be the one in its config")


def gives_its_identity(trial: Trial) -> None:
    identity = trial.driver.connect()
    require(isinstance(identity, roles.Identity), f"connect() returned {identity!r}")
    require(
        all(isinstance(field, str) for field in vars(identity).values()) and identity.model,
        f"{identity} must be all text, and name a model",
    )
    require(trial.driver.connect() == identity, "a second connect() gave another identity")


def refuses_another_unit(trial: Trial) -> None:
    try:
        with refused("connecting to a unit with another serial number", roles.IdentityError):
            trial.renew(serial_number="not-this-unit").connect()
    finally:
        trial.renew()


def reports_settings_without_io(trial: Trial) -> None:
    _reading(trial)()
    with trial.no_io("settings()"):
        settings = dict(trial.driver.settings())
    for key, value in settings.items():
        require(
            isinstance(key, str) and isinstance(value, str | int | float),
            f"the record cannot hold the setting {key!r} = {value!r}",
        )


def recovers_after_close(trial: Trial) -> None:
    trial.driver.close()
    trial.driver.close()
    _reading(trial)()


def recovers_from_a_dead_link(trial: Trial) -> None:
    def dead(_: str) -> None:
        raise ConnectionResetError("the conformance suite cut the link")

    read = _reading(trial)
    read()
    with trial.faulty(dead):
        for what, call in (
            ("a reading", read),
            ("make_safe()", trial.driver.make_safe),
            ("connect()", trial.driver.connect),
        ):
            with refused(f"{what} on a dead link", roles.LinkError):
                call()
    read()


def discards_a_late_reply(trial: Trial) -> None:
    """The read times out but the reply still comes, and would answer every later query in turn."""

    def late(operation: str) -> None:
        if operation == "read":
            raise VisaIOError(StatusCode.error_timeout)

    read = _reading(trial)
    read()
    with trial.faulty(late), refused("a reading that timed out", roles.InstrumentError):
        read()
    read()
    with suppress(VisaIOError):
        try:
            trial.resources[-1].timeout = _LISTEN_MS
            left = trial.resources[-1].read_bytes(1)
        finally:
            trial.renew()
        raise Broken(f"a reply starting {left!r} is left unread, so each answer is one behind")


def _reading(trial: Trial) -> Callable[[], object]:
    """An exchange that changes nothing."""
    driver, wiring = trial.driver, trial.wiring
    if isinstance(driver, roles.Supply):
        return partial(driver.read_output, min(driver.outputs))
    if isinstance(driver, roles.Chamber):
        return partial(driver.read_chamber, trial.config.loops[0])
    if isinstance(driver, roles.Meter):
        return partial(driver.read_ohms, quick_setup(trial))
    if isinstance(driver, roles.Relays) and wiring.relays:
        return partial(driver.closed_relays, wiring.relays)
    if isinstance(driver, roles.Scanner):
        if wiring.thermocouple:
            return partial(driver.read_thermocouple, wiring.thermocouple, wiring.thermocouple_type)
        if wiring.channel and wiring.scans:
            return partial(driver.scan_ohms, wiring.channel, quick_setup(trial))
        if wiring.routes:
            return partial(driver.route, None)
    raise Skip("the station wires nothing to it that can be read")


CHECKS = tuple(
    Check(roles.Instrument, run)
    for run in (
        builds_without_io,
        gives_its_identity,
        refuses_another_unit,
        reports_settings_without_io,
        recovers_after_close,
        recovers_from_a_dead_link,
        discards_a_late_reply,
    )
)
