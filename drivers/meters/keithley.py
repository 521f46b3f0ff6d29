"""Keithley bench meters: the 2000 and the DMM6500."""

from functools import partial

from kelvinbench.drivers.meters.keithley_scpi import (
    CLASSIC,
    TOUCHSCREEN,
    Keithley,
    KeithleyModel,
    Measurement,
)
from kelvinbench.drivers.meters.ohms import OhmsRatings
from kelvinbench.drivers.options import choose
from kelvinbench.drivers.roles import InstrumentConfig, LinkContext, OhmsRange, OhmsSetup

DMM6500_RATINGS = OhmsRatings(
    ranges=(
        OhmsRange(1, 10e-3, 0.0085, 0.0200, True),
        OhmsRange(10, 10e-3, 0.0085, 0.0020, True),
        OhmsRange(100, 1e-3, 0.0085, 0.0020, True),
        OhmsRange(1e3, 1e-3, 0.0075, 0.0006, True),
        OhmsRange(1e4, 100e-6, 0.0075, 0.0006, True),
        OhmsRange(1e5, 10e-6, 0.0075, 0.0010, False),
        OhmsRange(1e6, 10e-6, 0.0100, 0.0006, False),
        OhmsRange(1e7, 700e-9, 0.0400, 0.0010, False),
    ),
    nplc_choices=(0.01, 0.1, 1, 2, 5, 10),
)
MODELS = (
    KeithleyModel(
        "2000",
        CLASSIC,
        OhmsRatings(
            ranges=(
                OhmsRange(100, 1e-3, 0.010, 0.004, False),
                OhmsRange(1e3, 1e-3, 0.010, 0.001, False),
                OhmsRange(1e4, 100e-6, 0.010, 0.001, False),
                OhmsRange(1e5, 10e-6, 0.010, 0.001, False),
                OhmsRange(1e6, 10e-6, 0.010, 0.001, False),
                OhmsRange(1e7, 700e-9, 0.040, 0.001, False),
                OhmsRange(1e8, 700e-9, 0.150, 0.003, False),
            ),
            nplc_choices=(0.01, 0.1, 1, 2, 5, 10),
        ),
    ),
    KeithleyModel("DMM6500", TOUCHSCREEN, DMM6500_RATINGS),
)


class KeithleyMeter(Keithley):
    """The `Meter` role."""

    def __init__(
        self, model: KeithleyModel, config: InstrumentConfig, context: LinkContext
    ) -> None:
        super().__init__(model, config, context, ("terminals",))
        self._terminals = choose(config.options, "terminals", model.dialect.terminals)

    def read_ohms(self, setup: OhmsSetup) -> tuple[float, ...]:
        return self._measure(self._ohms(setup))

    def read_volts(self) -> float:
        return self._measure(self._volts())[0]

    def _measure(self, measurement: Measurement) -> tuple[float, ...]:
        self._configure(measurement, "*RST")  # harmless here, where there are no relays
        return self._read(measurement, self._terminals)

    def _prepare(self) -> None:
        super()._prepare()
        self._check_terminals(self._terminals)

    def _enter_safe_state(self) -> None:
        # A meter is idle once its reading is over, and only then does it answer.
        self._drain_errors()


DRIVERS = {f"keithley-{model.name.lower()}": partial(KeithleyMeter, model) for model in MODELS}
