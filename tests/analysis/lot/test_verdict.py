from dataclasses import replace
from decimal import Decimal

import pytest
from hypothesis import given, strategies as st

from kelvinbench.analysis.lot.verdict import Evidence, Rules, judge
from kelvinbench.data.record.records import Reading

SCREENING = Rules(0.1, 0.5, drift_percent=1, drift_ohm=0.0005, pda_percent=5)


def verdict(rules, parts):
    """Each part is a value, or a status, for inspections 0 and 1."""
    readings = [
        Reading(
            0,
            str(serial),
            "main",
            number,
            0,
            0,
            *((None, 22, v) if isinstance(v, str) else (v, 22, "ok")),
        )
        for serial, values in enumerate(parts, 1)
        for number, v in enumerate(values)
    ]
    return judge(rules, Evidence({str(n + 1): [0, 1] for n in range(len(parts))}, readings))


def test_the_studys_group_a():
    parts = [(0.1, 0.1)] * 99
    parts[50] = (0.0998, 0.09934)
    found = verdict(SCREENING, parts)
    assert (found.verdict, found.defective, found.judged) == ("accept", 1, 99)
    assert "1 of 99 parts failed (1.01 %)" in found.summary
    assert found.failed == {"51": "0.09934 Ω is outside 0.0995 to 0.1005 Ω at inspection 1"}


@pytest.mark.parametrize(
    ("bad", "of", "expected"),
    [
        (5, 100, "accept"),
        (6, 100, "reject"),
        (1, 20, "accept"),
        (1, 19, "reject"),
        (3, 60, "accept"),
    ],
)
def test_exactly_five_percent_accepts(bad, of, expected):
    assert verdict(SCREENING, [(0.1, "open")] * bad + [(0.1, 0.1)] * (of - bad)).verdict == expected


@pytest.mark.parametrize("gap", [(0.1,), (0.1, "skipped"), ("unstable", 0.1), (0.1, "unconfirmed")])
def test_a_missing_reading_is_never_a_pass(gap):
    found = verdict(SCREENING, [gap] + [(0.1, 0.1)] * 99)
    assert (found.verdict, found.missing, found.defective) == ("incomplete", ["1"], 0)
    assert verdict(SCREENING, [gap, (0.1, "short")]).verdict == "reject"


def test_initial_rejects_can_be_left_out_of_the_pda():
    parts = [(0.2, 0.2)] * 10 + [(0.1, 0.1)] * 10
    found = verdict(replace(SCREENING, count_initial_rejects=False), parts)
    assert (found.verdict, found.defective, found.judged, len(found.failed)) == (
        "accept",
        0,
        10,
        10,
    )
    assert verdict(SCREENING, parts).verdict == "reject"


NOMINAL = st.decimals("0.01", "100000", places=2)
PERCENT = st.decimals("0.01", "20", places=2)
SIGN = st.sampled_from([1, -1])


@given(NOMINAL, PERCENT, SIGN)
def test_a_value_on_the_tolerance_passes_and_one_past_it_fails(nominal, percent, sign):
    rules, edge = Rules(float(nominal), float(percent)), nominal * (1 + sign * percent / 100)
    assert not verdict(rules, [(float(edge),) * 2]).failed
    assert verdict(rules, [(float(edge + sign * Decimal("1e-8")),) * 2]).failed


@given(NOMINAL, PERCENT, st.decimals("0", "0.005", places=4), SIGN)
def test_a_change_on_the_drift_limit_passes_and_one_past_it_fails(first, percent, ohm, sign):
    rules = Rules(float(first), 1, "none", float(percent), float(ohm))
    edge = first + sign * (first * percent / 100 + ohm)
    assert not verdict(rules, [(float(first), float(edge))]).failed
    assert verdict(rules, [(float(first), float(edge + sign * Decimal("1e-8")))]).failed
