"""Checks that a driver keeps the contract of `roles`, on a real instrument or a simulated one."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

from kelvinbench.drivers.conformance import chambers, link, loading, measuring
from kelvinbench.drivers.conformance.trial import Broken, Check, Skip, Trial, Wiring
from kelvinbench.drivers.roles import DriverFactory, InstrumentConfig, InstrumentError, LinkContext

CHECKS = (*link.CHECKS, *measuring.CHECKS, *loading.CHECKS, *chambers.CHECKS)
ENDS_SAFE = "ends safe"
_SAFE_TRIES = 3

Outcome = Literal["passed", "failed", "skipped"]


@dataclass(frozen=True)
class Result:
    role: str
    check: str
    outcome: Outcome
    why: str = ""


def conform(
    factory: DriverFactory,
    config: InstrumentConfig,
    context: LinkContext,
    wiring: Wiring,
    energise: bool = False,
    on_result: Callable[[Result], None] = lambda _: None,
) -> list[Result]:
    """Make the checks of every role that the driver has. `on_result` may raise to stop early.

    Without `energise`, no output, load relay or set point is changed. With it, the last result is
    `ENDS_SAFE`, which is tried however the checks end.
    """
    trial = Trial(factory, config, context, wiring)
    results: list[Result] = []

    def report(result: Result) -> None:
        results.append(result)
        on_result(result)

    energised = unreachable = False
    try:
        for check in [check for check in CHECKS if isinstance(trial.driver, check.role)]:
            if unreachable:
                outcome: tuple[Outcome, str] = "skipped", "it did not connect"
            elif check.energises and not energise:
                outcome = "skipped", "it needs --energise"
            else:
                energised |= check.energises
                outcome = _outcome_of(check, trial)
            report(Result(check.role.__name__, check.name, *outcome))
            if check.run is link.gives_its_identity:
                unreachable = outcome[0] == "failed"
    finally:
        try:
            if energised:
                report(_end_safe(trial))
        finally:
            with suppress(Exception):
                trial.driver.close()
    return results


def _outcome_of(check: Check, trial: Trial) -> tuple[Outcome, str]:
    try:
        check.run(trial)
    except Skip as reason:
        return "skipped", str(reason)
    except (Broken, InstrumentError) as error:
        return "failed", str(error)
    except Exception as error:
        return "failed", f"it raised {error!r}, and may raise only InstrumentError"
    return "passed", ""


def _end_safe(trial: Trial) -> Result:
    """A driver under test may claim a safe state that it has not reached, so this looks too."""
    for _ in range(_SAFE_TRIES):
        outcome, why = _outcome_of(Check(None, _make_safe), trial)
        if outcome == "passed":
            break
        with suppress(Exception):
            trial.renew()
    return Result("Instrument", ENDS_SAFE, outcome, why)


def _make_safe(trial: Trial) -> None:
    try:
        trial.driver.make_safe()
    finally:
        loading.leave_off(trial)
        chambers.leave_at_ambient(trial)
