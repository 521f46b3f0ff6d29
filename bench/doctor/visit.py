"""A station's instruments, claimed as a run claims them, for a command that only looks."""

import contextlib
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path

from kelvinbench import virtual
from kelvinbench.data.errors import InputError
from kelvinbench.data.files.lot import Lot, resolve_serials
from kelvinbench.data.files.tomlfile import Source
from kelvinbench.doctor.causes import diagnose
from kelvinbench.doctor.findings import Finding
from kelvinbench.doctor.log import DoctorLog
from kelvinbench.doctor.probing import Attempt, Tap
from kelvinbench.drivers.roles import LinkContext
from kelvinbench.engine import StopFlag, real_surroundings
from kelvinbench.job import shipped
from kelvinbench.launch import SIM, prepare
from kelvinbench.station import OFFLINE, Claims, InUse, Rig, Station, address_key, identity_key

_STAND_IN_LOT = "group-e"


@dataclass(frozen=True)
class Inputs:
    station: Station
    source: str
    lot: Lot | None
    lot_size: int


def read_inputs(station: str, lot: str | None) -> Inputs:
    """Touches nothing."""
    the_lot, size = None, 0
    if lot:
        lot_source = shipped.find(lot, shipped.lots(), "lot")
        the_lot = lot_source.parse(Lot)
        size = len(resolve_serials(the_lot, lot_source))
    if station == SIM:
        source = prepare("life", lot or _STAND_IN_LOT, SIM).station_source
    else:
        source = Source.read(Path(station))
    parsed = source.parse(Station)
    Rig(parsed, OFFLINE, source.name)
    return Inputs(parsed, source.name, the_lot, size)


@dataclass
class Visit:
    inputs: Inputs
    rig: Rig
    context: LinkContext
    tap: Tap
    claims: Claims
    flag: StopFlag
    in_use: dict[str, str]
    """By instrument, who has it."""
    answering: set[str] = field(default_factory=set)

    @property
    def station(self) -> Station:
        return self.inputs.station

    def stop_if_asked(self) -> None:
        if self.flag.stop:
            raise self.flag.stop

    def connect(self, name: str) -> Finding:
        entry, instrument = self.station.instruments[name], self.rig.instruments[name]
        if name not in self.in_use:
            self.tap.attempt = Attempt()
            try:
                identity = instrument.connect()
                if not self.station.simulation and (key := identity_key(identity)):
                    self.claims.take(key, f"{identity.model} {identity.serial}")
            except InUse as error:
                instrument.close()
                self.in_use[name] = str(error)
            except InputError:
                raise
            except Exception as error:  # a lab's own driver may raise anything
                instrument.close()
                return diagnose(name, entry, error, self.tap, self.stop_if_asked)
            else:
                self.answering.add(name)
                said = (
                    f"{identity.manufacturer} {identity.model}, serial number "
                    f"{identity.serial or 'unknown'}, firmware {identity.firmware or 'unknown'}, "
                    f"at {entry.address}"
                )
                return Finding(name, "ok", said)
        return Finding(name, "problem", f"left alone. {self.in_use[name]}", "in-use")


@contextlib.contextmanager
def visiting(
    inputs: Inputs, holder: str, log: DoctorLog | None, names: list[str]
) -> Iterator[Visit]:
    """Only the instruments named may then be spoken to."""
    station = inputs.station
    in_process = station.in_process
    with ExitStack() as stack:
        flag = StopFlag()
        stack.enter_context(flag.on_signals())
        claims, in_use = stack.enter_context(Claims(holder)), {}
        for name in [] if in_process else names:
            address = station.instruments[name].address
            try:
                claims.take(address_key(address), address)
            except InUse as error:
                in_use[name] = str(error)
        context = _simulated(inputs) if in_process else _outside(station, stack, bool(in_use))
        tap = Tap(context.open_resource, log)
        context = replace(context, open_resource=tap.open_resource, traffic=tap.traffic)
        rig = Rig(station, context, inputs.source)
        stack.callback(rig.close)
        yield Visit(inputs, rig, context, tap, claims, flag, in_use)


def _outside(station: Station, stack: ExitStack, shared: bool) -> LinkContext:
    surroundings = real_surroundings(station)
    # Sleeping on a served bench's clock would move a run's time on too.
    if station.simulation and not shared:
        with contextlib.suppress(InputError):  # then each instrument says that nothing listens
            surroundings = virtual.served_surroundings(station)
            stack.callback(surroundings.close)
    return LinkContext(surroundings.open_resource, surroundings.clock.sleep)


def _simulated(inputs: Inputs) -> LinkContext:
    lot = inputs.lot or shipped.find(_STAND_IN_LOT, shipped.lots(), "lot").parse(Lot)
    bench = virtual.empty_bench(inputs.station, inputs.source, lot)
    return LinkContext(bench.open_resource, bench.advance)
