"""Keysight bench meters: the 34401A, 34465A and 34420A."""

from dataclasses import dataclass
from functools import partial

from kelvinbench.drivers.link import HP_SERIAL, ScpiInstrument, Setting, replies
from kelvinbench.drivers.meters.ohms import OhmsRatings, reading_time_s
from kelvinbench.drivers.options import choose
from kelvinbench.drivers.roles import InstrumentConfig, LinkContext, OhmsRange, OhmsSetup

_TERMINALS = {"front": "FRON", "rear": "REAR"}
_VOLTS_READING_S = 0.5


@dataclass(frozen=True)
class MeterModel:
    name: str
    ratings: OhmsRatings
    has_terminal_switch: bool
    reduced_current_modes: tuple[str, ...]
    """Kept off, because the accuracy figures are for the full test current."""


MODELS = (
    MeterModel(
        "34401A",
        OhmsRatings(
            ranges=(
                OhmsRange(100, 1e-3, 0.010, 0.004, False),
                OhmsRange(1e3, 1e-3, 0.010, 0.001, False),
                OhmsRange(1e4, 100e-6, 0.010, 0.001, False),
                OhmsRange(1e5, 10e-6, 0.010, 0.001, False),
                OhmsRange(1e6, 5e-6, 0.010, 0.001, False),
                OhmsRange(1e7, 500e-9, 0.040, 0.001, False),
                OhmsRange(1e8, 500e-9, 0.800, 0.010, False),
            ),
            nplc_choices=(0.02, 0.2, 1, 10, 100),
        ),
        has_terminal_switch=True,
        reduced_current_modes=(),
    ),
    MeterModel(
        "34465A",
        OhmsRatings(
            ranges=(
                OhmsRange(100, 1e-3, 0.0060, 0.0040, True),
                OhmsRange(1e3, 1e-3, 0.0040, 0.0005, True),
                OhmsRange(1e4, 100e-6, 0.0040, 0.0005, True),
                OhmsRange(1e5, 10e-6, 0.0040, 0.0005, False),
                OhmsRange(1e6, 5e-6, 0.0070, 0.0005, False),
                OhmsRange(1e7, 500e-9, 0.025, 0.001, False),
                OhmsRange(1e8, 500e-9, 0.300, 0.001, False),
            ),
            nplc_choices=(0.02, 0.06, 0.2, 1, 10, 100),
        ),
        has_terminal_switch=True,
        reduced_current_modes=("FRES:POW:LIM",),
    ),
    MeterModel(
        "34420A",
        OhmsRatings(
            ranges=(
                OhmsRange(1, 10e-3, 0.0070, 0.0002, True),
                OhmsRange(10, 10e-3, 0.0060, 0.0002, True),
                OhmsRange(100, 10e-3, 0.0060, 0.0002, True),
                OhmsRange(1e3, 1e-3, 0.0060, 0.0002, True),
                OhmsRange(1e4, 100e-6, 0.0060, 0.0002, True),
                OhmsRange(1e5, 10e-6, 0.0060, 0.0004, False),
                OhmsRange(1e6, 5e-6, 0.0070, 0.0004, False),
            ),
            nplc_choices=(0.02, 0.2, 1, 2, 10, 20, 100, 200),
        ),
        has_terminal_switch=False,
        reduced_current_modes=("FRES:POW:LIM", "FRES:VOLT:LIM"),
    ),
)


class KeysightMeter(ScpiInstrument):
    """The `Meter` role."""

    _needs_remote_on_serial = True

    def __init__(self, model: MeterModel, config: InstrumentConfig, context: LinkContext) -> None:
        options = ("terminals",) if model.has_terminal_switch else ()
        super().__init__(config, context, model.name, HP_SERIAL, options)
        self._model = model
        self.ranges = model.ratings.ranges
        self.nplc_choices = model.ratings.nplc_choices
        self._terminals = choose(config.options, "terminals", _TERMINALS)
        self._configured: OhmsSetup | None = None

    def read_ohms(self, setup: OhmsSetup) -> tuple[float, ...]:
        refinements = (
            *self._model.ratings.settings_for(self.name, setup),
            *(Setting(mode, False) for mode in self._model.reduced_current_modes),
            Setting("TRIG:SOUR", "IMM"),
            Setting("SAMP:COUN", setup.repeats),
        )
        self._link.ensure_trusted()
        if setup != self._configured:
            self._configured = None
            commands = (setting.command for setting in refinements)
            self._send_checked(f"CONF:FRES {setup.range_ohm:.9g}", *commands)
            self._configured = setup
        function = Setting("FUNC", "FRES")
        # A reset meter would give one reading of volts, which would pass for a broken link.
        self._confirm(function)
        parse = partial(replies.readings, count=setup.repeats)
        values = self._link.ask("READ?", parse, reading_time_s(setup))
        self._vouch_for_reading(function, Setting("FRES:RANG", setup.range_ohm), *refinements)
        return values

    def read_volts(self) -> float:
        self._configured = None
        self._send_checked("CONF:VOLT:DC 10", "SAMP:COUN 1")
        volts = self._link.ask("READ?", replies.reading, _VOLTS_READING_S)
        self._vouch_for_reading(Setting("FUNC", "VOLT"))
        return volts

    def _vouch_for_reading(self, *settings: Setting) -> None:
        self._confirm(*settings)
        self._check_terminals()
        self._check_errors("READ?")

    def _check_terminals(self) -> None:
        if self._terminals:
            wanted = Setting("ROUT:TERM", _TERMINALS[self._terminals])
            self._confirm_terminals(self._terminals, wanted)

    def _prepare(self) -> None:
        super()._prepare()
        self._check_terminals()

    def _enter_safe_state(self) -> None:
        # A meter is idle once its reading is over, and only then does it answer.
        self._drain_errors()

    def _forget(self) -> None:
        self._configured = None


DRIVERS = {f"keysight-{model.name.lower()}": partial(KeysightMeter, model) for model in MODELS}
