"""Keysight N5700 single-output system supplies, 750 W and 1,500 W."""

from collections.abc import Sequence
from functools import partial

from kelvinbench.drivers.link import replies
from kelvinbench.drivers.roles import OutputRating
from kelvinbench.drivers.supplies.keysight_supply import KeysightSupply
from kelvinbench.drivers.supplies.scpi_supply import Output, SupplyModel

# Questionable status: over-voltage, over-current, mains failure, over-temperature, inhibit.
_SHUT_DOWN_BITS = 1 | 2 | 4 | 16 | 512

# Volts; amps of the N5741A to N5752A; amps of the N5761A to N5772A; lowest and highest OVP.
_RATINGS = (
    (6, 100, 180, 0.5, 7.5),
    (8, 90, 165, 0.5, 10),
    (12.5, 60, 120, 1, 15),
    (20, 38, 76, 1, 24),
    (30, 25, 50, 2, 36),
    (40, 19, 38, 2, 44),
    (60, 12.5, 25, 5, 66),
    (80, 9.5, 19, 5, 88),
    (100, 7.5, 15, 5, 110),
    (150, 5, 10, 5, 165),
    (300, 2.5, 5, 5, 330),
    (600, 1.3, 2.6, 5, 660),
)


def _model(number: int, volts: float, amps: float, ovp_v: tuple[float, float]) -> SupplyModel:
    rating = OutputRating(volts, amps, voltage_error_v=0.001 * volts, current_error_a=0.003 * amps)
    return SupplyModel(f"N{number}A", {1: Output(rating, *ovp_v, ovp_margin=1.05)})


MODELS = tuple(
    _model(first + index, volts, amps, (lowest_ovp_v, highest_ovp_v))
    for index, (volts, amps_750_w, amps_1500_w, lowest_ovp_v, highest_ovp_v) in enumerate(_RATINGS)
    for first, amps in ((5741, amps_750_w), (5761, amps_1500_w))
)


class KeysightN5700(KeysightSupply):
    _trip_queries = ("STAT:QUES:COND?",)
    _before_zero_volts = ("VOLT:LIM:LOW 0",)  # it ignores a voltage below this limit

    def _is_tripped(self, answers: Sequence[str]) -> bool:
        return bool(replies.integer(answers[0]) & _SHUT_DOWN_BITS)


DRIVERS = {f"keysight-{model.name.lower()}": partial(KeysightN5700, model) for model in MODELS}
