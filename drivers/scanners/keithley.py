"""Keithley scanners with 7700-series cards: the 2700 and the DAQ6510.

One channel is closed and read at a time, since the 2700 cannot scan a list of one. `*RST` is never
sent, and `ROUT:OPEN:ALL` only for the safe state: either would open the load relays.
"""

import math
from abc import abstractmethod
from collections.abc import Collection
from dataclasses import replace
from functools import partial

from kelvinbench.drivers.link import replies
from kelvinbench.drivers.meters.keithley import DMM6500_RATINGS
from kelvinbench.drivers.meters.keithley_scpi import (
    CLASSIC,
    TOUCHSCREEN,
    Keithley,
    KeithleyModel,
    Measurement,
)
from kelvinbench.drivers.meters.ohms import OhmsRatings
from kelvinbench.drivers.roles import (
    Identity,
    InstrumentConfig,
    LinkContext,
    OhmsRange,
    OhmsSetup,
    Pair,
    RelayRating,
)
from kelvinbench.drivers.scanners.cards import Card, Slots, channel_list, require_card
from kelvinbench.drivers.scanners.mainframe import Mainframe

_SLOT_COUNT = 2
_CARDS = {
    "7700": Card(20, backplane=(23, 24, 25)),
    "7702": Card(40, cold_junction=False, backplane=(43, 44, 45)),
    "7708": Card(40, backplane=(41, 42, 43)),
    "7705": Card(40, RelayRating(voltage_v=300, current_a=2, power_w=60)),
}
_CLOSED_QUERY = "ROUT:MULT:CLOS?"

_2700 = KeithleyModel(
    "2700",
    replace(CLASSIC, one_bare_reading=(*CLASSIC.one_bare_reading, "ROUT:SCAN:LSEL NONE")),
    OhmsRatings(
        ranges=(
            OhmsRange(100, 1e-3, 0.010, 0.0020, True),
            OhmsRange(1e3, 1e-3, 0.010, 0.0006, True),
            OhmsRange(1e4, 100e-6, 0.010, 0.0006, True),
            OhmsRange(1e5, 10e-6, 0.010, 0.0010, False),
            OhmsRange(1e6, 10e-6, 0.010, 0.0010, False),
            OhmsRange(1e7, 700e-9, 0.040, 0.0010, False),
            OhmsRange(1e8, 700e-9, 0.200, 0.0030, False),
        ),
        nplc_choices=(0.01, 0.1, 1, 2, 5, 10, 20, 50),
    ),
)
# Its meter is the DMM6500's. Below 100 Ω a card's own error matters, and no figure was found.
_DAQ6510 = KeithleyModel(
    "DAQ6510",
    TOUCHSCREEN,
    replace(
        DMM6500_RATINGS,
        ranges=tuple(
            each
            if each.full_scale_ohm >= 100
            else replace(each, percent_of_reading=None, percent_of_range=None)
            for each in DMM6500_RATINGS.ranges
        ),
    ),
)


class _KeithleyScanner(Mainframe, Keithley):
    """The `Scanner` and `Relays` roles."""

    @abstractmethod
    def _fitted_cards(self) -> list[str]:
        """By slot, with an empty string for none."""

    @abstractmethod
    def _listed(self, channel: int) -> str:
        """How a setting is aimed at the reading of this channel."""

    def __init__(
        self, model: KeithleyModel, config: InstrumentConfig, context: LinkContext
    ) -> None:
        super().__init__(model, config, context)
        self._slots = Slots(config.cards, _CARDS, _SLOT_COUNT)
        self._multiplexer_slots = {channel // 100 for channel in self._slots.multiplexer_channels}
        self._cards_checked = False

    def connect(self) -> Identity:
        identity = super().connect()
        self._check_cards()
        self._check_terminals("rear" if self._multiplexer_slots else None)
        return identity

    def _forget(self) -> None:
        super()._forget()
        self._cards_checked = False

    def _check_cards(self) -> None:
        """Not part of bringing the link up, so that a wrong card cannot block the safe state."""
        self._link.ensure_trusted()
        if self._cards_checked:
            return
        fitted = self._fitted_cards()
        for slot, declared in self._slots.models.items():
            require_card(self.name, slot, fitted[slot - 1], declared)
            self._settings[f"card {slot}"] = declared
        self._cards_checked = True

    def _enter_safe_state(self) -> None:
        for command in ("ABOR", "ROUT:OPEN:ALL"):
            self._send(command)
        if closed := self._closed():
            self._fail(f"{_CLOSED_QUERY!r} shows {channel_list(closed)} still closed")
        self._routed = None
        self._drain_errors()

    # Scanner

    def scan_ohms(self, channel: int, setup: OhmsSetup) -> tuple[float, ...]:
        sense = self.sense_channel(channel)
        measurement = self._ohms(setup, self._listed(channel))
        if self._listed(sense):
            self._configured.pop(self._listed(sense), None)  # pairing takes its function away
        path = {channel, sense, *self._slots.backplane(channel)}
        return self._measure_part(channel, path, measurement)

    def scan_volts(self, channel: int, pair: Pair) -> float:
        sense = self.sense_channel(channel)
        if pair == "sense":
            # It is not free until its source channel has stopped being four-wire.
            self._check_cards()
            self._configure(self._volts(self._listed(channel)))
            channel = sense
        measurement = self._volts(self._listed(channel))
        return self._measure_part(channel, self._two_wire_path(channel), measurement)[0]

    def read_thermocouple(self, channel: int, kind: str) -> float | None:
        self._require_thermocouple(channel, kind)
        settings = {"TEMP:TRAN": "TC", "TEMP:TC:TYPE": kind, "TEMP:TC:RJUN:RSEL": "INT"}
        measurement = self._measurement(
            "TEMP", {**settings, **self._dialect.thermocouple}, self._listed(channel)
        )
        # Left closed, so that watching one thermocouple does not wear its relay.
        (celsius,) = self._measure(channel, self._two_wire_path(channel), measurement)
        return None if celsius == math.inf else celsius

    def route(self, channel: int | None) -> None:
        path: set[int] = set()
        if channel is not None:
            # The four-pole relay parts the banks. The isolation relays keep its own meter out.
            path = {channel, self.sense_channel(channel), self._slots.backplane(channel)[0]}
        self._check_cards()
        self._routed = None
        self._open_multiplexers()
        self._routed = channel
        if path:
            self._switch(path, closed=True)

    def _two_wire_path(self, channel: int) -> set[int]:
        return {channel, self._slots.backplane(channel)[-1]}

    def _measure_part(
        self, channel: int, path: set[int], measurement: Measurement
    ) -> tuple[float, ...]:
        values = self._measure(channel, path, measurement)
        self._switch(path, closed=False)  # the meter must not stay across a part that goes on load
        return values

    def _measure(self, channel: int, path: set[int], measurement: Measurement) -> tuple[float, ...]:
        self._require_unrouted(channel)
        self._check_cards()
        joined = self._joined() == path
        if not joined:
            self._open_multiplexers()
        self._configure(measurement)
        if not joined:
            self._send_checked(f"ROUT:CLOS (@{channel})")
            # The 2700 does not close again a channel that it believes is still in use.
            if missing := path - self._joined():
                self._switch(missing, closed=True)
        values = self._read(measurement, "rear")
        if wrong := self._joined() ^ path:
            self._fail(f"{_CLOSED_QUERY!r} shows {channel_list(wrong)} in the wrong position")
        return values

    def _joined(self) -> set[int]:
        """What is closed on the multiplexers, but for a card that serves an outside meter."""
        slots = self._multiplexer_slots - {(self._routed or 0) // 100}
        return {channel for channel in self._closed() if channel // 100 in slots}

    def _open_multiplexers(self) -> None:
        if joined := self._joined():
            self._switch(joined, closed=False)

    # Relays

    def set_relays(self, channels: Collection[int], closed: bool) -> None:
        if not channels:
            return
        self._require_load_relays(channels)
        self._check_cards()
        self._switch(channels, closed)

    def closed_relays(self, channels: tuple[int, ...]) -> frozenset[int]:
        if not channels:
            return frozenset()
        self._require_load_relays(channels)
        self._check_cards()
        return self._closed().intersection(channels)

    def _switch(self, channels: Collection[int], closed: bool) -> None:
        self._send_checked(f"ROUT:MULT:{'CLOS' if closed else 'OPEN'} {channel_list(channels)}")
        if wrong := self._closed().intersection(channels) ^ frozenset(channels if closed else ()):
            self._fail(f"{_CLOSED_QUERY!r} shows {channel_list(wrong)} in the wrong position")

    def _closed(self) -> frozenset[int]:
        return self._ask(_CLOSED_QUERY, replies.channels)


class Keithley2700(_KeithleyScanner):
    def _listed(self, channel: int) -> str:
        return ""  # a channel's own settings count only in a scan

    def _fitted_cards(self) -> list[str]:
        card = r"(?:(\d{4})|(?i:NONE))"
        found = self._ask("*OPT?", partial(replies.matching, f"{card}, ?{card}", "two cards"))
        return list(found.groups(""))


class KeithleyDaq6510(_KeithleyScanner):
    def _listed(self, channel: int) -> str:
        return f"(@{channel})"

    def _fitted_cards(self) -> list[str]:
        parse = partial(replies.matching, r"(\d{4}),([ -~]+)|(?i:Empty Slot)[ -~]*", "a card")
        found = (self._ask(f"SYST:CARD{slot}:IDN?", parse).groups("") for slot in (1, 2))
        # A pseudocard takes every command, and has no relays.
        return ["" if about.startswith("Pseudo") else model for model, about in found]


DRIVERS = {
    "keithley-2700": partial(Keithley2700, _2700),
    "keithley-daq6510": partial(KeithleyDaq6510, _DAQ6510),
}
