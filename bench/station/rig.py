"""A station's instruments as driver objects, checked against the way they are wired."""

from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any, NoReturn, cast

from pyvisa import ResourceManager, rname

from kelvinbench.data.errors import InputError
from kelvinbench.drivers import catalog, roles
from kelvinbench.station.file import Reference, Station

_ROLES: dict[str, tuple[Any, str]] = {
    "meter": (roles.Meter, "a meter"),
    "four-wire": (roles.Scanner, "a scanner"),
    "thermocouple": (roles.Scanner, "a scanner"),
    "relay": (roles.Relays, "a mainframe with relays"),
    "output": (roles.Supply, "a supply"),
    "controller": (roles.Chamber, "a chamber controller"),
}


def _no_io(*_: object) -> NoReturn:
    raise RuntimeError("this rig is for reading ratings only")


OFFLINE = roles.LinkContext(open_resource=_no_io, sleep=_no_io)


def visa_opener(station: Station) -> Callable[[str], Any]:
    return lambda address: ResourceManager(station.visa_library).open_resource(address)


def unsafe_warning(names: Collection[str]) -> str:
    return f"NOT CONFIRMED SAFE: switch off {', '.join(names)} by hand."


class Rig:
    """Building one touches no instrument."""

    def __init__(
        self,
        station: Station,
        context: roles.LinkContext,
        source: str = "station",
        serials: Mapping[str, str] | None = None,
    ) -> None:
        """`serials` ties names to the units that a run began with."""
        self.station = station
        self.serials = serials or {}
        self._context = context
        self.instruments: dict[str, roles.Instrument] = {}
        problems = []
        for name, entry in station.instruments.items():
            try:
                self.instruments[name] = catalog.create(entry.driver, self.config(name), context)
            except roles.ConfigError as error:
                problems.append(f"instruments.{name}.{error.key}: {error}")
        problems = problems or [
            *self._address_problems(),
            *self._wiring_problems(),
            *self._chamber_problems(),
        ]
        if problems:
            raise InputError(*(f"{source}: {problem}" for problem in dict.fromkeys(problems)))

    def renew(self, name: str) -> roles.Instrument:
        """Replace a driver with one that remembers nothing."""
        self.instruments[name].close()
        driver = self.station.instruments[name].driver
        self.instruments[name] = catalog.create(driver, self.config(name), self._context)
        return self.instruments[name]

    def ohmmeter(self, name: str) -> roles.Ohmmeter:
        return cast(roles.Ohmmeter, self.instruments[name])

    def meter(self, name: str) -> roles.Meter:
        return cast(roles.Meter, self.instruments[name])

    def scanner(self, name: str) -> roles.Scanner:
        return cast(roles.Scanner, self.instruments[name])

    def relays(self, name: str) -> roles.Relays:
        return cast(roles.Relays, self.instruments[name])

    def supply(self, name: str) -> roles.Supply:
        return cast(roles.Supply, self.instruments[name])

    def chamber(self, name: str) -> roles.Chamber:
        return cast(roles.Chamber, self.instruments[name])

    def in_order_of_danger(self, names: Collection[str]) -> list[str]:
        """Supplies, then relays, then chambers, then the rest."""
        order = (roles.Supply, roles.Relays, roles.Chamber, roles.Instrument)

        def rank(name: str) -> int:
            instrument = self.instruments[name]
            return next(n for n, role in enumerate(order) if isinstance(instrument, role))

        return sorted(names, key=rank)

    def can_energise(self, name: str) -> bool:
        return isinstance(self.instruments[name], roles.Supply | roles.Relays | roles.Chamber)

    def make_safe(self, names: Collection[str], tries: int = 3) -> dict[str, str]:
        """Try every instrument, whatever the others do. Returns why each did not confirm."""
        problems = dict.fromkeys(self.in_order_of_danger(names), "")
        for _ in range(tries):
            for name in list(problems):
                try:
                    self.instruments[name].make_safe()
                    del problems[name]
                except Exception as error:  # a driver's own bug must not stop the rest either
                    problems[name] = str(error)
        return {name: why for name, why in problems.items() if self.can_energise(name)}

    def close(self) -> None:
        for instrument in self.instruments.values():
            instrument.close()

    def config(self, name: str) -> roles.InstrumentConfig:
        entry = self.station.instruments[name]
        chambers = [c for c in self.station.chambers.values() if c.controller == name]
        return roles.InstrumentConfig(
            name=name,
            address=entry.address,
            serial_number=self.serials.get(name) or entry.serial_number,
            timeout_s=entry.timeout_s,
            cards=tuple(entry.cards),
            ambient_c=self.station.ambient_c,
            loops=chambers[0].loops if chambers else (1,),
            humidity=any(chamber.humidity for chamber in chambers),
            options=entry.options,
        )

    def _address_problems(self) -> Iterator[str]:
        owners: dict[str, str] = {}
        for name, entry in self.station.instruments.items():
            key = f"instruments.{name}.address"
            try:
                address = rname.to_canonical_name(entry.address).lower()
            except rname.InvalidResourceName:
                yield (
                    f"{key}: '{entry.address}' is not a VISA address. Write it like "
                    '"TCPIP0::host::5025::SOCKET", "ASRL3::INSTR" or "GPIB0::9::INSTR".'
                )
                continue
            if owners.setdefault(address, name) != name:
                yield f"{key}: is also the address of '{owners[address]}'. Give each its own."

    def _wiring_problems(self) -> Iterator[str]:
        references = self.station.references
        taken = {(ref.instrument, ref.number): ref.key for ref in references}
        routed_cards = {
            (ref.instrument, ref.number // 100)
            for ref in references
            if ref.use == "four-wire" and self.station.outside_meter
        }
        for ref in references:
            if problem := self._terminal_problem(ref):
                yield f"{ref.key}: {problem}"
            elif ref.use == "four-wire":
                sense = self.scanner(ref.instrument).sense_channel(ref.number)
                if (ref.instrument, sense) in taken:
                    yield (
                        f"{taken[ref.instrument, sense]}: {ref.instrument}:{sense} carries the "
                        f"sense leads of channel {ref.number}. Use a free channel."
                    )
            elif ref.use == "thermocouple" and (ref.instrument, ref.number // 100) in routed_cards:
                yield (
                    f"{ref.key}: shares a card with parts that the outside meter reads. "
                    "Move it to a card of its own."
                )

    def _chamber_problems(self) -> Iterator[str]:
        for name, chamber in self.station.chambers.items():
            controller = self.instruments.get(chamber.controller or "")
            if chamber.humidity and not isinstance(controller, roles.HumidChamber):
                yield f"chambers.{name}.humidity: its controller's driver has none. Use another."
            if chamber.program and not isinstance(controller, roles.CyclingChamber):
                yield (
                    f"chambers.{name}.program: its controller's driver cannot count cycles. "
                    "Use a basket, or self_cycling with a thermocouple."
                )

    def _terminal_problem(self, ref: Reference) -> str | None:
        name, number = ref.instrument, ref.number
        role, called = _ROLES[ref.use]
        if not isinstance(self.instruments[name], role):
            driver = self.station.instruments[name].driver
            return f"'{name}' is a {driver}, and {called} is needed here. Name one."
        if ref.use in ("four-wire", "thermocouple"):
            problem = self.scanner(name).channel_problem(number, ref.use)
            return problem and f"{name}:{number}: {problem}"
        if ref.use == "relay" and self.relays(name).relay_rating(number) is None:
            return (
                f"{name}:{number} is not a load relay. Check the number, and the cards of '{name}'."
            )
        if ref.use == "output" and number not in self.supply(name).outputs:
            known = ", ".join(map(str, self.supply(name).outputs))
            return f"'{name}' has no output {number}. Use one of: {known}."
        return None
