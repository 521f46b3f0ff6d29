import pytest

from kelvinbench.procedures.bands import Band
from kelvinbench.procedures.dwell import HalfCycle


def follow(temperatures, step_s=60):
    half = HalfCycle(Band(125, 128), 180, 300, 600, started_s=0, leaving_c=-56)
    for number, celsius in enumerate(temperatures, 1):
        half.see(number * step_s, celsius)
    return half


def test_the_dwell_counts_from_the_first_reading_in_band():
    half = follow([-55, 20, 124.9, 125, 126, 126])
    assert (half.transfer_s, half.recovery_s, half.dwell_s, half.over) == (120, 240, 120, False)
    half.see(420, 128)
    assert (half.over, half.missed) == (True, None)


@pytest.mark.parametrize(
    ("temperatures", "step_s", "why"),
    [
        ([-56] * 5 + [0], 60, "slow_transfer"),
        ([100] * 11, 60, "slow_recovery"),
        ([126, 126, 128.1], 60, "left_band"),
        ([126, 126], 200, "unobserved"),
    ],
)
def test_a_half_cycle_is_missed(temperatures, step_s, why):
    assert follow(temperatures, step_s).missed == why
