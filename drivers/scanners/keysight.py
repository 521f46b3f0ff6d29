"""Keysight switch and measure mainframes: the 34970A and the DAQ970A.

`*RST` and `INST:DMM ON` are never sent: either would open the load relays in the middle of a test.
"""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NoReturn

from kelvinbench.drivers.link import Framing, SerialPort, Setting, replies
from kelvinbench.drivers.meters.ohms import OhmsRatings, reading_time_s
from kelvinbench.drivers.roles import (
    InstrumentConfig,
    LinkContext,
    OhmsRange,
    OhmsSetup,
    Pair,
    RelayRating,
    SettingError,
)
from kelvinbench.drivers.scanners.cards import Card, Slots, channel_list, require_card
from kelvinbench.drivers.scanners.mainframe import Mainframe

_FRAMING = Framing(serial_abort=b"\x03", serial_port=SerialPort(57600, flow_control="xon-xoff"))
_SLOT_COUNT = 3
_SHORT_READING_S = 0.5
_RELAY_POLL_S = 0.02
_RELAY_POLLS = 100

_TWENTY_CHANNELS = Card(20)
_SIXTEEN_CHANNELS = Card(16)
_ACTUATOR = Card(20, RelayRating(voltage_v=300, current_a=1, power_w=50))

# A reset turns the channel tag off, so a tagged reading proves that there has been none.
_CHANNEL_TAG = Setting("FORM:READ:CHAN", True)
_READING_FORMAT = (
    _CHANNEL_TAG,
    Setting("FORM:READ:TIME", False),
    Setting("FORM:READ:UNIT", False),
    Setting("FORM:READ:ALAR", False),
    Setting("TRIG:SOUR", "IMM"),
)
# As shipped, the unit would put the parts back on load by itself when the mains returns.
_RESET_AT_POWER_ON = Setting("MEM:STAT:REC:AUTO", False)


@dataclass(frozen=True)
class MainframeModel:
    name: str
    cards: dict[str, Card]
    ratings: OhmsRatings


MODELS = (
    MainframeModel(
        "34970A",
        {"34901A": _TWENTY_CHANNELS, "34902A": _SIXTEEN_CHANNELS, "34903A": _ACTUATOR},
        OhmsRatings(
            ranges=(
                OhmsRange(100, 1e-3, 0.010, 0.004, True),
                OhmsRange(1e3, 1e-3, 0.010, 0.001, True),
                OhmsRange(1e4, 100e-6, 0.010, 0.001, True),
                OhmsRange(1e5, 10e-6, 0.010, 0.001, False),
                OhmsRange(1e6, 5e-6, 0.010, 0.001, False),
                OhmsRange(1e7, 500e-9, 0.040, 0.001, False),
                OhmsRange(1e8, 500e-9, 0.800, 0.010, False),
            ),
            nplc_choices=(0.02, 0.2, 1, 2, 10, 20, 100, 200),
        ),
    ),
    MainframeModel(
        "DAQ970A",
        {"DAQM901A": _TWENTY_CHANNELS, "DAQM902A": _SIXTEEN_CHANNELS, "DAQM903A": _ACTUATOR},
        OhmsRatings(
            ranges=(
                OhmsRange(100, 1e-3, 0.0060, 0.0060, True),
                OhmsRange(1e3, 1e-3, 0.0040, 0.0007, True),
                OhmsRange(1e4, 100e-6, 0.0040, 0.0005, True),
                OhmsRange(1e5, 10e-6, 0.0040, 0.0005, False),
                OhmsRange(1e6, 5e-6, 0.0070, 0.0005, False),
                OhmsRange(1e7, 500e-9, 0.025, 0.001, False),
                OhmsRange(1e8, 500e-9, 0.300, 0.001, False),
            ),
            nplc_choices=(0.02, 0.2, 1, 2, 10, 20, 100, 200),
        ),
    ),
)


class _RelayQuery:
    """Asks which of some channels are closed. The reply seldom changes, so its meaning is kept."""

    def __init__(self, channels: Collection[int]) -> None:
        self._channels = sorted(set(channels))
        self.command = f"ROUT:CLOS? {channel_list(channels)}"
        self.parse = lru_cache(maxsize=4)(self._closed)

    def _closed(self, text: str) -> frozenset[int]:
        states = map(replies.boolean, replies.fields(text, len(self._channels)))
        return frozenset(each for each, on in zip(self._channels, states, strict=True) if on)


class KeysightMainframe(Mainframe):
    """The `Scanner` and `Relays` roles. The scan list holds one channel at a time."""

    def __init__(
        self, model: MainframeModel, config: InstrumentConfig, context: LinkContext
    ) -> None:
        super().__init__(config, context, model.name, _FRAMING)
        self._ratings = model.ratings
        self.ranges = model.ratings.ranges
        self.nplc_choices = model.ratings.nplc_choices
        self._slots = Slots(config.cards, model.cards, _SLOT_COUNT)
        self._load_relay_query = lru_cache(maxsize=32)(self._check_load_relays)
        self._forget()

    def _forget(self) -> None:
        self._has_meter = False
        self._resets_at_power_on = False
        self._thermocouples: dict[int, str] = {}
        self._listed_thermocouple: int | None = None

    def _prepare(self) -> None:
        super()._prepare()
        for slot, declared in self._slots.models.items():
            model = self._link.ask(f"SYST:CTYP? {slot}00", replies.identity).model.upper()
            found = "" if model == "0" else model
            require_card(self.name, slot, found, declared)
            self._settings[f"card {slot}"] = found

    def _enter_safe_state(self) -> None:
        self._listed_thermocouple = None
        for command in ("ABOR", "ROUT:SCAN (@)", "SYST:CPON ALL"):
            self._link.send(command)
        self._confirm_switches(self._slots.channels, closed=())
        self._routed = None
        if listed := self._link.ask("ROUT:SCAN?", replies.scan_list):
            self._fail(f"'ROUT:SCAN?' still lists {channel_list(listed)}")
        self._drain_errors()

    # Scanner

    def scan_ohms(self, channel: int, setup: OhmsSetup) -> tuple[float, ...]:
        listed = f"(@{channel})"
        refinements = self._ratings.settings_for(self.name, setup, listed)
        self._configure(
            (channel, self.sense_channel(channel)),
            [f"CONF:FRES {setup.range_ohm:.9g},{listed}"],
            (*refinements, Setting("TRIG:COUN", setup.repeats)),
        )
        values = self._sweep("READ?", channel, setup.repeats, reading_time_s(setup))
        self._confirm(
            Setting("FUNC", "FRES", listed),
            Setting("FRES:RANG", setup.range_ohm, listed),
            *refinements,
        )
        self._check_errors("READ?")
        return values

    def scan_volts(self, channel: int, pair: Pair) -> float:
        sense = self.sense_channel(channel)
        # A sense channel is not free until its source channel has stopped being four-wire.
        channels = (channel,) if pair == "source" else (channel, sense)
        commands = [f"CONF:VOLT:DC 10,(@{each})" for each in channels]
        self._configure(channels, commands, (Setting("TRIG:COUN", 1),))
        (volts,) = self._sweep("READ?", channels[-1], 1, _SHORT_READING_S)
        self._confirm(Setting("FUNC", "VOLT", f"(@{channels[-1]})"))
        self._check_errors("READ?")
        return volts

    def read_thermocouple(self, channel: int, kind: str) -> float | None:
        self._link.ensure_trusted()
        if self._thermocouples.get(channel) != kind:
            self._configure_thermocouple(channel, kind)
        command = "READ?"
        if channel != self._listed_thermocouple:
            self._require_unrouted(channel)
            command = f"ROUT:SCAN (@{channel});:TRIG:COUN 1;:READ?"
        (celsius,) = self._sweep(command, channel, 1, _SHORT_READING_S)
        self._listed_thermocouple = channel
        return None if celsius == math.inf else celsius

    def route(self, channel: int | None) -> None:
        pair = () if channel is None else (channel, self.sense_channel(channel))
        multiplexers = self._slots.multiplexer_channels
        if not multiplexers:
            return
        self._listed_thermocouple = None
        # A card with a channel in the scan list lets only one channel close.
        self._send_checked("ABOR", "ROUT:SCAN (@)", f"ROUT:OPEN {channel_list(multiplexers)}")
        self._confirm_switches(multiplexers, closed=())
        self._routed = channel
        if pair:
            self._send_checked(f"ROUT:CLOS {channel_list(pair)}")
            self._confirm_switches(multiplexers, closed=pair)

    def _configure_thermocouple(self, channel: int, kind: str) -> None:
        self._require_thermocouple(channel, kind)
        listed = f"(@{channel})"
        refinements = (
            Setting("TEMP:TRAN:TC:RJUN:TYPE", "INT", listed),
            Setting("TEMP:TRAN:TC:CHEC", True, listed),
            Setting("UNIT:TEMP", "C", listed),
        )
        self._configure(
            (channel,), [f"CONF:TEMP TC,{kind},{listed}"], (*refinements, Setting("TRIG:COUN", 1))
        )
        self._confirm(
            Setting("FUNC", "TEMP", listed),
            Setting("TEMP:TRAN:TC:TYPE", kind, listed),
            *refinements,
        )
        self._thermocouples[channel] = kind
        self._listed_thermocouple = channel

    def _configure(
        self, channels: tuple[int, ...], commands: list[str], refinements: tuple[Setting, ...]
    ) -> None:
        """The last `CONF` makes its channel the scan list, and wipes what must then follow it."""
        self._require_unrouted(channels[0])
        self._link.ensure_trusted()
        self._require_meter()
        # Turning the tag back on would hide a reset from the thermocouples already set up.
        if self._thermocouples and not self._read_back(_CHANNEL_TAG):
            self._fail_as_reset(f"{_CHANNEL_TAG.query!r} reads off")
        self._listed_thermocouple = None
        for channel in channels:
            self._thermocouples.pop(channel, None)
        settings = (*_READING_FORMAT, *refinements)
        self._send_checked("ABOR", *commands, *(setting.command for setting in settings))

    def _sweep(self, command: str, channel: int, count: int, busy_s: float) -> tuple[float, ...]:
        values = self._link.ask(command, _sweep_parser(count, channel), busy_s)
        if values is None:
            self._link.distrust()  # it could also have been a stale reply
            self._fail_as_reset(f"{command!r} was answered without a channel number")
        return values

    def _fail_as_reset(self, symptom: str) -> NoReturn:
        self._fail(f"{symptom}, so it has been reset or has lost power")

    def _require_meter(self) -> None:
        if self._has_meter:
            return
        if not self._link.ask("INST:DMM:INST?", replies.boolean):
            raise SettingError(self.name, "has no internal meter, so it can only switch")
        if not self._link.ask("INST:DMM?", replies.boolean):
            raise SettingError(self.name, "its internal meter is disabled. Enable it on the panel")
        self._has_meter = True

    # Relays

    def set_relays(self, channels: Collection[int], closed: bool) -> None:
        if not channels:
            return
        self._check_load_relays(channels)
        self._link.ensure_trusted()
        if closed and not self._resets_at_power_on:
            if self._read_back(_RESET_AT_POWER_ON):  # kept in flash, so not written needlessly
                self._apply(_RESET_AT_POWER_ON)
            self._resets_at_power_on = True
        self._send_checked(f"ROUT:{'CLOS' if closed else 'OPEN'} {channel_list(channels)}")
        self._confirm_switches(channels, closed=channels if closed else ())

    def closed_relays(self, channels: tuple[int, ...]) -> frozenset[int]:
        if not channels:
            return frozenset()
        query = self._load_relay_query(channels)
        # It alternates with the thermocouple, so one deadline for both spares two VISA calls.
        return self._link.ask(query.command, query.parse, _SHORT_READING_S)

    def _check_load_relays(self, channels: Collection[int]) -> _RelayQuery:
        self._require_load_relays(channels)
        return _RelayQuery(channels)

    def _confirm_switches(self, channels: Collection[int], closed: Collection[int]) -> None:
        for _ in range(_RELAY_POLLS):
            if self._link.ask("ROUT:DONE?", replies.boolean):
                break
            self._sleep(_RELAY_POLL_S)
        else:
            self._fail("'ROUT:DONE?' says that the relays never finish moving")
        query = _RelayQuery(channels)
        if wrong := self._link.ask(query.command, query.parse) ^ frozenset(closed):
            self._fail(f"{query.command!r} shows {channel_list(wrong)} in the wrong position")


@lru_cache(maxsize=8)
def _sweep_parser(count: int, channel: int) -> Callable[[str], tuple[float, ...] | None]:
    """A steady thermocouple gives the same few replies, so their meanings are kept."""
    return lru_cache(maxsize=512)(partial(_parse_sweep, count, channel))


def _parse_sweep(count: int, channel: int, text: str) -> tuple[float, ...] | None:
    """None for a lone reading with no channel tag, which is what a reset unit gives."""
    if "," not in text:
        replies.reading(text)
        return None
    return replies.tagged_readings(text, count, channel)


DRIVERS = {f"keysight-{model.name.lower()}": partial(KeysightMainframe, model) for model in MODELS}
