"""What a run owes to instruments that outlive it: claims on them, and a guard."""

import contextlib
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

from kelvinbench.data.record import Absence, RunFolder
from kelvinbench.drivers.roles import InstrumentError
from kelvinbench.engine.run import BenchFault, Recorder
from kelvinbench.guard import GuardKeeper, Orders, Terms, WillNotStart
from kelvinbench.job import Job
from kelvinbench.station import Claims, Rig, TrafficLog, address_key, identity_key, reservations


class Custody:
    """Of instruments that end with this process. Only their latest traffic is kept."""

    def __init__(self, folder: RunFolder, latest_only: bool = True) -> None:
        self.traffic = TrafficLog(folder.logs / "traffic.log", latest_only)
        self.on_traffic: Callable[[str, str, bytes], None] = self.traffic.add

    def tend(self, record: Recorder) -> None:
        """Called several times a second."""

    def account_for(self, absence: Absence) -> Absence:
        return absence

    def reserve_boards(self, places: Mapping[str, str]) -> None:
        """As the run pauses, with each cell's place."""


class GuardedCustody(Custody):
    def __init__(self, job: Job, orders: Orders, claims: Claims, guard: GuardKeeper) -> None:
        super().__init__(RunFolder(Path(orders.run)), latest_only=False)
        self.on_traffic = self._log_and_beat
        self._job = job
        self._orders = orders
        self._claims = claims
        self._guard = guard

    def tend(self, record: Recorder) -> None:
        """Returns only with a guard on watch."""
        try:
            if self._guard.tend(self._orders):
                record.event("guard_restarted", "The guard had died, and was started again.")
        except WillNotStart as error:
            raise BenchFault("guard_failed", str(error)) from None
        self.traffic.flush()
        self._claims.refresh()

    def account_for(self, absence: Absence) -> Absence:
        """A bench that was left safe may not have stayed so, once another run has had it."""
        for name in filter(self._job.ratings.can_energise, self._job.instruments):
            key = address_key(self._job.station.instruments[name].address)
            if other := self._claims.used_meanwhile_by.get(key):
                return replace(absence, safe_utc=None, used_by=other)
        return absence

    def reserve_boards(self, places: Mapping[str, str]) -> None:
        station = self._job.station
        for kind, _, name in (place.partition(":") for place in places.values()):
            board, chamber = (
                (name, station.boards[name].chamber) if kind == "board" else (None, name)
            )
            reservations.reserve(
                reservations.keys_of(station, board, chamber), Path(self._orders.run)
            )

    def _log_and_beat(self, instrument: str, direction: str, data: bytes) -> None:
        self.traffic.add(instrument, direction, data)
        self._guard.beat()


def orders_for(job: Job, folder: RunFolder, serials: dict[str, str], terms: Terms) -> Orders:
    longest_reading_s = job.plan.reading.repeats * job.plan.reading.nplc * 4 / 50
    return Orders(
        run=str(folder.path.resolve()),
        station_toml=job.station_source.text,
        station_folder=str(job.station_folder),
        instruments=job.instruments,
        serials=serials,
        chambers_set_by_hand=job.chambers_set_by_hand,
        engine_pid=os.getpid(),
        hang_timeout_s=job.station.guard.hang_timeout_s + longest_reading_s,
        **vars(terms),
    )


def claim_by_address(job: Job, claims: Claims) -> None:
    for name in job.instruments:
        address = job.station.instruments[name].address
        claims.take(address_key(address), f"{name} at {address}", wait_s=1.0)


def claim_by_serial_number(job: Job, rig: Rig, claims: Claims) -> None:
    for name in job.instruments:
        with contextlib.suppress(InstrumentError):  # the run itself reports it
            identity = rig.instruments[name].connect()
            if key := identity_key(identity):
                claims.take(key, f"{name}, {identity.model} {identity.serial},")
