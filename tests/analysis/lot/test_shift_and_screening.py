import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from kelvinbench.analysis.lot.screening import screen
from kelvinbench.analysis.lot.shift import noise, shifts, summarize
from kelvinbench.analysis.lot.verdict import Rules

NAN = float("nan")
USUAL = {
    **{"cell": "c", "cycles": 0, "temperature_c": 22.0, "status": "ok", "setpoint_c": NAN},
    **{"spread_ohm": 0.001, "repeats": 3, "meter_error_ohm": 0.05},
}


def reading(serial, inspection, ohm, **changes):
    when = {"inspection": inspection, "stress_hours": 100.0 * inspection}
    return USUAL | when | {"serial": serial, "resistance_ohm": ohm} | changes


def run_of(readings, finished=(0, 1), slopes=(), checks=(), removals=()):
    tables = {
        "readings": pd.DataFrame(readings),
        "inspections": pd.DataFrame([("c", n) for n in finished], columns=["cell", "inspection"]),
        "slopes": pd.DataFrame(slopes, columns=["serial", "slope_ppm_per_c"]),
        "checks": pd.DataFrame(enumerate(checks), columns=["inspection", "deviation_ppm"]).assign(
            standard="s", meter="m", status="ok"
        ),
        "removals": pd.DataFrame(removals, columns=["serial", "failure", "stress_hours"]).assign(
            cell="c", cycles=0
        ),
    }
    lot = SimpleNamespace(
        resistance_ohm=1000,
        tolerance_percent=1,
        tcr_ppm_per_c=25,
        drift_limit_percent=0.1,
        drift_limit_ohm=None,
    )
    attributes = {"defective": 1, "judged": 99, "verdict": "accept"}
    return SimpleNamespace(table=tables.__getitem__, lot=lot, attributes=attributes)


def pairs(before, after, **changes):
    return [reading(str(n), 0, ohm) for n, ohm in enumerate(before)] + [
        reading(str(n), 1, ohm, **changes) for n, ohm in enumerate(after)
    ]


def test_a_measured_slope_takes_out_the_room():
    run = run_of(pairs([1000] * 3, [1000.04] * 3, temperature_c=24.0), slopes=[("0", 20.0)])
    later = shifts(run, {"1": -10.0}).query("inspection == 1")
    assert list(later.shift_ppm) == pytest.approx([0, 60, 40], abs=0.01)
    assert list(later.corrected) == [True, True, False]


def test_failures_are_kept_and_sweeps_and_unfinished_inspections_are_not():
    readings = [
        *pairs([1000] * 3, [1000.1]),
        reading("1", 1, NAN, status="open"),
        reading("3", 1, 1000),
        reading("0", 2, 1002, setpoint_c=125.0),
        reading("0", 3, 1003),
    ]
    frame = shifts(run_of(readings, (0, 1, 2), removals=[("1", "open", 100), ("2", "short", 40)]))
    later = frame[frame.inspection > 0].sort_values("serial")
    assert list(later.status) == ["ok", "open", "short", "no_baseline"]
    assert list(later.hours) == [100, 100, 40, 100]
    last = summarize(frame)[-1]
    assert (last.parts, last.failed, last.mean_ppm, last.sd_ppm) == (1, 2, pytest.approx(100), None)


def test_drift_is_compared_with_the_room_and_the_standard():
    def verdict(celsius, **tables):
        return noise(run_of(pairs([1000], [1000.04], temperature_c=celsius), **tables))[0]

    assert verdict(22.0).above_noise
    assert "no figure for: check standard" in verdict(22.0).message
    assert (verdict(24.0).above_noise, verdict(24.0).room_ppm) == (False, 50)
    assert verdict(24.0, slopes=[("0", 1.0)]).above_noise
    assert "no larger than the check standard" in verdict(22.0, checks=[-20, 25]).message
    assert noise(run_of(pairs([1000], [1001], temperature_c=NAN, repeats=1)))[0].above_noise is None


def test_screening_finds_the_paired_shift_and_the_strays():
    before = np.append(np.linspace(999.8, 1000.2, 18), [1006, 1020])
    ppm = np.linspace(10, 30, 20)
    ppm[3] = 400
    found = screen(run_of(pairs(before, before * (1 + ppm / 1e6))), Rules(1000, 1, pda_percent=5))
    interval = stats.ttest_1samp(ppm, 0).confidence_interval()
    assert (found.paired.lower_ppm, found.paired.upper_ppm) == pytest.approx(tuple(interval))
    strays = {(part.serial, part.quantity) for part in found.outliers}
    assert strays == {("18", "resistance_ohm"), ("3", "shift_ppm")}
    assert (found.before.parts, found.before.max_ohm) == (20, 1020)
    assert "Defective: 1 of 99, 1.01 %, against 5 %." in found.lines()
    json.dumps(found.to_json(), allow_nan=False)


def test_readings_near_a_limit_on_either_side():
    readings = pairs([1009.97, 1000, 1000], [1009.9, 1001.06, 1000.9])
    found = screen(run_of(readings)).near_limits
    assert [(n.serial, n.limit) for n in found] == [("0", "tolerance"), ("1", "drift")]
    assert [n.margin_ohm for n in found] == pytest.approx([0.03, -0.06])
    unknown = screen(run_of([row | {"meter_error_ohm": NAN} for row in readings]))
    assert not unknown.near_limits
    assert "6 of 6 readings have no figure" in unknown.notes[-1]


def test_a_run_with_no_finished_inspection():
    run = run_of(pairs([1000], []), finished=())
    assert (len(shifts(run)), noise(run), screen(run).before) == (0, (), None)
