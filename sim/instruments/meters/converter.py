"""A multimeter's analogue side: its ranges, its errors and the time that a reading takes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from random import Random

from kelvinbench.sim.instruments.scpi import OVERLOAD
from kelvinbench.sim.physics import Site

LINE_FREQUENCY_HZ = 50
OVER_RANGE = 1.2
HIGHEST_COMPENSATED_OHM = 10e3
GAIN_ERROR = 15e-6


@dataclass(frozen=True)
class Design:
    test_currents_a: Mapping[float, float]
    """By resistance range, lowest first."""
    voltage_ranges_v: tuple[float, ...]
    nplc_choices: tuple[float, ...]
    """A Keithley takes any value from the first to the last."""
    default_nplc: float
    noise_v: float
    """Rms at the input, at 10 NPLC."""
    noise_of_range: float


_CURRENTS_A = {1e2: 1e-3, 1e3: 1e-3, 1e4: 1e-4, 1e5: 1e-5, 1e6: 5e-6, 1e7: 5e-7, 1e8: 5e-7}
_NANOVOLT_CURRENTS_A = {
    1.0: 1e-2,
    10.0: 1e-2,
    1e2: 1e-2,
    1e3: 1e-3,
    1e4: 1e-4,
    1e5: 1e-5,
    1e6: 5e-6,
}
_NPLC_TO_200 = (0.02, 0.2, 1, 2, 10, 20, 100, 200)

_KEITHLEY_CURRENTS_A = {**_CURRENTS_A, 1e6: 1e-5, 1e7: 7e-7, 1e8: 7e-7}
_TOUCHSCREEN = Design(
    {1.0: 1e-2, 10.0: 1e-2, **_KEITHLEY_CURRENTS_A},
    (0.1, 1, 10, 100, 1000),
    (0.0005, 12),
    default_nplc=1,
    noise_v=100e-9,
    noise_of_range=0.3e-6,
)
_KEITHLEY_2000 = Design(
    _KEITHLEY_CURRENTS_A,
    (0.1, 1, 10, 100, 1000),
    (0.01, 10),
    default_nplc=1,
    noise_v=300e-9,
    noise_of_range=0.6e-6,
)

DESIGNS = {
    "2000": _KEITHLEY_2000,
    "2700": replace(_KEITHLEY_2000, nplc_choices=(0.01, 50), default_nplc=5),
    "DMM6500": _TOUCHSCREEN,
    "DAQ6510": _TOUCHSCREEN,
    "34401A": Design(
        _CURRENTS_A,
        (0.1, 1, 10, 100, 1000),
        (0.02, 0.2, 1, 10, 100),
        default_nplc=10,
        noise_v=300e-9,
        noise_of_range=0.6e-6,
    ),
    "34465A": Design(
        {**_CURRENTS_A, 1e9: 5e-7},
        (0.1, 1, 10, 100, 1000),
        (0.02, 0.06, 0.2, 1, 10, 100),
        default_nplc=10,
        noise_v=100e-9,
        noise_of_range=0.3e-6,
    ),
    "34420A": Design(
        _NANOVOLT_CURRENTS_A,
        (0.001, 0.01, 0.1, 1, 10, 100),
        _NPLC_TO_200,
        default_nplc=10,
        noise_v=3e-9,
        noise_of_range=0.2e-6,
    ),
    "34970A": Design(
        _CURRENTS_A,
        (0.1, 1, 10, 100, 300),
        _NPLC_TO_200,
        default_nplc=1,
        noise_v=300e-9,
        noise_of_range=1e-6,
    ),
    "DAQ970A": Design(
        {**_CURRENTS_A, 1e9: 5e-7},
        (0.1, 1, 10, 100, 300),
        (0.001, 0.002, 0.006, 0.02, 0.06, 0.2, 1, 2, 10, 20, 100, 200),
        default_nplc=1,
        noise_v=150e-9,
        noise_of_range=0.5e-6,
    ),
}


@dataclass
class Setup:
    """The settings of one function of a meter, or of one channel of a scanner."""

    function: str
    full_scale: float
    nplc: float
    autorange: bool = True
    autozero: bool = True
    compensated: bool = False
    low_power: bool = False
    high_impedance: bool = False
    voltage_limited: bool = False
    voltage_limit_v: float = 0.02
    delay_s: float = 0.002
    automatic_delay: bool = True
    thermocouple: str = "J"
    transducer: str = "TC"
    junction: str = "INT"
    open_check: bool = False
    unit: str = "C"
    filtered: bool = False
    relative: bool = False

    @property
    def compensating(self) -> bool:
        """The high ranges accept the setting and take a plain reading."""
        return self.compensated and self.full_scale <= HIGHEST_COMPENSATED_OHM

    @property
    def seconds(self) -> float:
        conversions = 2 if self.autozero or self.function == "FRES" else 1
        if self.compensating:
            conversions *= 2
        return self.delay_s + conversions * self.nplc / LINE_FREQUENCY_HZ


class Converter:
    def __init__(self, design: Design, traits: Random, noise: Random) -> None:
        self.design = design
        self._noise = noise
        self._ohms_ranges = tuple(design.test_currents_a)
        self._gains = {
            full_scale: 1 + traits.uniform(-GAIN_ERROR, GAIN_ERROR)
            for full_scale in (*self._ohms_ranges, *design.voltage_ranges_v)
        }
        self._offset_v = traits.uniform(-2, 2) * design.noise_v
        self.faulty_gain = 1.0

    def ranges(self, function: str) -> tuple[float, ...]:
        return self._ohms_ranges if function in ("RES", "FRES") else self.design.voltage_ranges_v

    def default_setup(self, function: str) -> Setup:
        full_scale = 1e3 if function in ("RES", "FRES") else 10.0
        return Setup(function, full_scale, self.design.default_nplc)

    def read(self, setup: Setup, site: Site | None) -> float:
        """Volts or ohms, as the setup says. `site` is None for an open circuit."""
        if setup.function == "VOLT":
            # A floating input picks up a little of everything.
            stray_v = self._noise.gauss(0, 1e-4) if site is None else site.thermal_emf_v()
            volts = stray_v + (0.0 if site is None else site.applied_v())
            self._autorange(setup, volts)
            return self._digitise(setup, volts, units_per_volt=1.0)
        if site is None:
            return OVERLOAD
        if setup.autorange:
            self._autorange(setup, site.resistance_ohm(0.0))
        current_a = self._test_current_a(setup)
        ohms = site.through_contacts(site.resistance_ohm(current_a), setup.seconds)
        ohms += site.applied_v() / current_a
        if setup.function == "RES":
            ohms += site.lead_ohm
        if not setup.compensating:
            ohms += site.thermal_emf_v() / current_a
        return self._digitise(setup, ohms, units_per_volt=1 / current_a)

    def _autorange(self, setup: Setup, value: float) -> None:
        if setup.autorange:
            ranges = self.ranges(setup.function)
            setup.full_scale = next((r for r in ranges if abs(value) <= r * OVER_RANGE), ranges[-1])

    def _test_current_a(self, setup: Setup) -> float:
        current_a = self.design.test_currents_a[setup.full_scale]
        if setup.voltage_limited and setup.full_scale in (10, 100):
            return min(current_a, setup.voltage_limit_v / (setup.full_scale * OVER_RANGE))
        return current_a / 10 if setup.low_power and setup.full_scale <= 1e5 else current_a

    def _digitise(self, setup: Setup, value: float, units_per_volt: float) -> float:
        if abs(value) > setup.full_scale * OVER_RANGE:
            return math.copysign(OVERLOAD, value)
        noise = math.hypot(
            self.design.noise_v * units_per_volt, self.design.noise_of_range * setup.full_scale
        )
        error = self._noise.gauss(0, noise * math.sqrt(10 / setup.nplc))
        gain = self._gains[setup.full_scale] * self.faulty_gain
        return value * gain + self._offset_v * units_per_volt + error
