"""What Keithley's meters and scanners share, and how their two generations differ."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial

from kelvinbench.drivers.link import (
    Framing,
    ScpiInstrument,
    SerialPort,
    Setting,
    Value,
    is_serial,
    replies,
)
from kelvinbench.drivers.meters.ohms import OhmsRatings, reading_time_s
from kelvinbench.drivers.options import choose
from kelvinbench.drivers.roles import InstrumentConfig, LinkContext, OhmsSetup, SettingError

_REPLY_ENDS = {"cr": "\r", "lf": "\n", "crlf": "\n"}
_SHORT_READING_S = 1.0


@dataclass(frozen=True)
class Dialect:
    reading: Callable[[str], float]
    terminals: Mapping[str, Setting]
    """What each position of the Front/Rear switch reads as."""
    one_bare_reading: tuple[str, ...]
    """Makes `READ?` take a single reading, and send nothing with it."""
    plain: Mapping[str, Value]
    """Under each function: no filter or offset left from the panel."""
    four_wire: Mapping[str, Value]
    thermocouple: Mapping[str, Value]
    has_languages: bool = False
    has_panel_terminator: bool = False


CLASSIC = Dialect(
    replies.reading,
    terminals={"front": Setting("SYST:FRSW", True), "rear": Setting("SYST:FRSW", False)},
    one_bare_reading=(
        "INIT:CONT OFF",
        "ABOR",
        "TRIG:SOUR IMM",
        "TRIG:COUN 1",
        "SAMP:COUN 1",
        "FORM:ELEM READ",
        "SYST:AZER:STAT ON",
        "CALC:STAT OFF",
    ),
    plain={"AVER:STAT": False, "REF:STAT": False},
    four_wire={},
    thermocouple={"TEMP:TC:ODET": True, "UNIT:TEMP": "C"},
    has_panel_terminator=True,
)
TOUCHSCREEN = Dialect(
    replies.short_reading,
    terminals={"front": Setting("ROUT:TERM", "FRON"), "rear": Setting("ROUT:TERM", "REAR")},
    one_bare_reading=("ABOR", "FORM:ASC:PREC 0", "COUN 1"),
    plain={"AVER:STAT": False, "REL:STAT": False},
    # Without lead detection, a broken sense lead gives numbers and not an overload.
    four_wire={"FRES:AZER": True, "FRES:ODET": True},
    thermocouple={"TEMP:ODET": True, "TEMP:UNIT": "CELS"},
    has_languages=True,
)


@dataclass(frozen=True)
class KeithleyModel:
    name: str
    dialect: Dialect
    ratings: OhmsRatings


@dataclass(frozen=True)
class Measurement:
    function: Setting
    refinements: tuple[Setting, ...]
    repeats: int = 1
    busy_s: float = _SHORT_READING_S
    """For each repeat."""
    before_refining: tuple[str, ...] = ()


def _framing(dialect: Dialect, config: InstrumentConfig) -> Framing:
    if not dialect.has_panel_terminator:
        return Framing()
    terminator = choose(config.options, "terminator", _REPLY_ENDS)
    if terminator is None and not is_serial(config.address):
        return Framing()
    return Framing("\r", _REPLY_ENDS[terminator or "cr"], b"\x03", SerialPort(baud_rate=4800))


class Keithley(ScpiInstrument):
    """The `Ohmmeter` role. `listed` is a channel list where settings belong to a channel."""

    def __init__(
        self,
        model: KeithleyModel,
        config: InstrumentConfig,
        context: LinkContext,
        options: Iterable[str] = (),
    ) -> None:
        self._dialect = dialect = model.dialect
        if dialect.has_panel_terminator:
            options = (*options, "terminator")
        super().__init__(config, context, model.name, _framing(dialect, config), options)
        self._ratings = model.ratings
        self.ranges = model.ratings.ranges
        self.nplc_choices = model.ratings.nplc_choices
        self._configured: dict[str, Measurement] = {}

    def _is_model(self, reported: str) -> bool:
        return reported.removeprefix("MODEL") == self._model_name

    def _forget(self) -> None:
        self._configured.clear()

    def _prepare(self) -> None:
        if self._dialect.has_languages:  # first, since TSP has no error queue to drain
            parse = partial(replies.matching, r"TSP|SCPI(\d{4,5})?", "a command set")
            if (language := self._ask("*LANG?", parse)[0]) != "SCPI":
                raise SettingError(
                    self.name,
                    f"its command set is {language}, not SCPI. Send '*LANG SCPI', or choose it "
                    "under Menu, Settings, Command Set, and then restart the instrument",
                )
        super()._prepare()

    def _measurement(
        self, function: str, settings: Mapping[str, Value], listed: str
    ) -> Measurement:
        plain = {f"{function}:{header}": value for header, value in self._dialect.plain.items()}
        return Measurement(
            Setting("FUNC", f"'{function}'", listed),
            tuple(
                Setting(header, value, listed) for header, value in {**settings, **plain}.items()
            ),
        )

    def _ohms(self, setup: OhmsSetup, listed: str = "") -> Measurement:
        rated = {s.header: s.value for s in self._ratings.settings_for(self.name, setup)}
        settings = {"FRES:RANG": setup.range_ohm, **rated, **self._dialect.four_wire}
        # While compensation is on, a touchscreen model refuses the ranges above 10 kΩ.
        first = (Setting("FRES:OCOM", False, listed).command,) if "FRES:OCOM" in rated else ()
        return replace(
            self._measurement("FRES", settings, listed),
            repeats=setup.repeats,
            busy_s=reading_time_s(setup) / setup.repeats,
            before_refining=first,
        )

    def _volts(self, listed: str = "") -> Measurement:
        settings = {"VOLT:RANG": 10, "VOLT:RANG:AUTO": False, "VOLT:NPLC": 1}
        return self._measurement("VOLT", settings, listed)

    def _configure(self, measurement: Measurement, *first: str) -> None:
        """Sends only what is not already so, and proves that the function is still in force."""
        self._link.ensure_trusted()
        function = measurement.function
        if self._configured.get(function.channels) != measurement:
            self._configured.pop(function.channels, None)
            self._send_checked(
                *first,
                *self._dialect.one_bare_reading,
                function.command,
                *measurement.before_refining,
                *(setting.command for setting in measurement.refinements),
            )
            self._configured[function.channels] = measurement
        if not function.is_met_by(found := self._read_back(function)):
            self._fail(f"{function.query!r} reads {found!r}, so it has been reset or lost power")

    def _read(self, measurement: Measurement, terminals: str | None) -> tuple[float, ...]:
        # One query a repeat: a touchscreen model would send only the last of several readings.
        values = tuple(
            self._link.ask("READ?", self._dialect.reading, measurement.busy_s)
            for _ in range(measurement.repeats)
        )
        self._confirm(measurement.function, *measurement.refinements)
        self._check_terminals(terminals)
        self._check_errors("READ?")
        return values

    def _check_terminals(self, position: str | None) -> None:
        if position:
            self._confirm_terminals(position, self._dialect.terminals[position])
