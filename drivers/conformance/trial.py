"""What a conformance check works with: the wiring that it may use, and drivers to try."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from kelvinbench.drivers import roles

_SMALL_V = 1.0
_SMALL_A = 0.02


class Broken(Exception):
    """The driver does not keep the contract of its role."""


class Skip(Exception):
    """The check cannot be made on this bench."""


@dataclass(frozen=True)
class Wiring:
    """What the checks may touch. A check that needs something left out here is skipped."""

    max_voltage_v: float = 0.0
    max_current_a: float = 0.0
    outputs: tuple[int, ...] = ()
    relays: tuple[int, ...] = ()
    channel: int | None = None
    """A scanner's four-wire channel."""
    known_ohm: float | None = None
    """What that channel, or a meter's input, is known to have on it."""
    scans: bool = True
    """Whether a scanner reads parts with its own meter."""
    routes: bool = False
    """Whether a scanner joins parts to an outside meter."""
    thermocouple: int | None = None
    thermocouple_type: str = "K"
    temperature_c: float | None = None
    """A set point near ambient."""
    humidity_percent: float = 50.0
    event: int | None = None
    program: tuple[int, int] | None = None
    """A stored program's number, and its cycles."""


def small_levels(rating: roles.OutputRating, most_v: float, most_a: float) -> roles.OutputSetup:
    """1 V and 20 mA, or the least that a big supply can tell from nothing, within the limits."""
    volts = round(min(max(_SMALL_V, 5 * rating.voltage_error_v), rating.voltage_v, most_v), 3)
    amps = round(min(max(_SMALL_A, 3 * rating.current_error_a), rating.current_a, most_a), 3)
    over_voltage_v = round(1.1 * volts + 3 * rating.voltage_error_v, 3)
    return roles.OutputSetup(volts, amps, over_voltage_v, trip_on_current_limit=False)


class Trial:
    """Builds the drivers under test, and watches the resources that they open."""

    def __init__(
        self,
        factory: roles.DriverFactory,
        config: roles.InstrumentConfig,
        context: roles.LinkContext,
        wiring: Wiring,
    ) -> None:
        self.config = config
        self.wiring = wiring
        self.sleep = context.sleep
        self.resources: list[Any] = []
        self.uses = 0
        """How often a resource has been opened, written to or read."""
        self.fault: Callable[[str], None] | None = None
        """Called before each "open", "write" and "read", so that it can raise in its place."""
        self._factory = factory
        self._open_resource = context.open_resource
        self._context = replace(context, open_resource=self._open)
        self.driver: Any = factory(config, self._context)
        self.uses_in_building = self.uses

    def renew(self, **changes: Any) -> Any:
        """Replace the driver with one that remembers nothing. Many ports take only one client."""
        self.driver.close()
        self.driver = self._factory(replace(self.config, **changes), self._context)
        return self.driver

    @contextmanager
    def no_io(self, what: str) -> Iterator[None]:
        before = self.uses
        yield
        require(self.uses == before, f"{what} must not talk to the instrument")

    @contextmanager
    def faulty(self, fault: Callable[[str], None]) -> Iterator[None]:
        if not self.resources:
            raise Skip("it does not open its link with context.open_resource")
        self.fault = fault
        try:
            yield
        finally:
            self.fault = None

    def _open(self, address: str) -> Any:
        resource = self._watched(self._open_resource, "open")(address)
        for method in ("read", "read_raw", "read_bytes", "write_raw"):
            setattr(resource, method, self._watched(getattr(resource, method), method))
        self.resources.append(resource)
        return resource

    def _watched(self, call: Callable[..., Any], method: str) -> Callable[..., Any]:
        def watched(*arguments: Any, **keywords: Any) -> Any:
            self.uses += 1
            if self.fault:
                self.fault(method.partition("_")[0])
            return call(*arguments, **keywords)

        return watched


@dataclass(frozen=True)
class Check:
    role: type[roles.Instrument] | Any
    run: Callable[[Trial], None]
    energises: bool = False
    """It switches an output or a load relay, or changes a set point."""

    @property
    def name(self) -> str:
        return self.run.__name__.replace("_", " ")


def require(condition: object, problem: str) -> None:
    if not condition:
        raise Broken(problem)


@contextmanager
def refused(what: str, error: type[roles.InstrumentError] = roles.SettingError) -> Iterator[None]:
    try:
        yield
    except error:
        return
    except Exception as other:
        raise Broken(f"{what} must raise {error.__name__}, but raised {other!r}") from other
    raise Broken(f"{what} must raise {error.__name__}, but raised nothing")
