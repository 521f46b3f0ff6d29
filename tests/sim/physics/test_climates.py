"""Humidity, chambers set by hand, and stored programs."""

import json

import pytest

from kelvinbench.drivers.roles import SettingError
from kelvinbench.sim.faults import Fault
from kelvinbench.sim.spec import StressRule
from kelvinbench.sim.transport.control import ControlSession

from support.chambers import THREE_CYCLES, Oven

DAMP_HEAT = StressRule(85, 2, 0, humidity_percent=85)


def damp_oven(percent=85):
    oven = Oven("watlow-f4t", options={"humidity_event": 2}, rule=DAMP_HEAT, humidity=True)
    oven.driver.set_temperature(85)
    oven.driver.set_humidity(percent)
    return oven


def stress_hours_in(oven, minutes):
    before = oven.bench.truth()["stress_hours"]
    oven.after(minutes)
    return oven.bench.truth()["stress_hours"] - before


def test_humidity_lags_and_falls_back_when_off():
    oven = damp_oven()
    assert 45 < oven.after(2)["humidity_percent"] < 65
    assert oven.after(120)["humidity_percent"] == 85
    assert oven.driver.read_humidity() == pytest.approx(85, abs=0.2)
    oven.driver.set_humidity(None)
    assert oven.after(180)["humidity_percent"] < 3
    assert oven.after(0)["humidity_setpoint_percent"] is None


@pytest.mark.parametrize(("size", "hours"), [(-5.4, 1), (-5.6, 0), (5.6, 0)])
def test_stress_hours_need_the_humidity_in_its_band(size, hours):
    oven = damp_oven()
    oven.bench.inject(Fault("humidity_excursion", "oven", size=size))
    oven.after(120)
    assert stress_hours_in(oven, 60) == pytest.approx(hours)


def test_a_dry_chamber_never_meets_a_humidity_rule():
    oven = Oven(None, rule=DAMP_HEAT)
    oven.bench.set_dial("oven", 85)
    assert stress_hours_in(oven, 300) == 0
    with pytest.raises(ValueError, match="has no humidity"):
        oven.bench.inject(Fault("humidity_excursion", "oven"))


def test_damp_heat_adds_a_few_hundred_ppm_that_a_later_run_inherits():
    damp, dry, later = damp_oven(), damp_oven(None), Oven(None)
    damp.after(60_000), dry.after(60_000)
    later.bench.inherit_parts(damp.bench.snapshot())
    ohms = [oven.bench.truth()["parts"]["1"]["resistance_ohm"] for oven in (damp, dry, later)]
    assert 200 < (ohms[0] / ohms[1] - 1) * 1e6 < 450
    assert ohms[2] == ohms[0]


def test_a_humidity_event_that_drops_out_is_reported():
    oven = damp_oven()
    oven.bench.instruments["unit"].power_cycle()
    with pytest.raises(SettingError, match="humidity event 2 has gone off"):
        oven.driver.read_humidity()


def test_a_dial_is_set_through_the_control_port_and_kept_in_snapshots():
    oven, again = Oven(None, humidity=True), Oven(None, humidity=True)
    control = ControlSession(oven.bench, None, 0)
    assert json.loads(control.answer(b'["set_dial", "oven", 85, 60]')) == {"result": None}
    assert "does not go to" in json.loads(control.answer(b'["set_dial", "oven", NaN]'))["error"]
    again.bench.restore(json.loads(json.dumps(oven.bench.snapshot())))
    assert (again.after(120)["load_c"], again.after(0)["humidity_percent"]) == (85, 60)


def test_only_a_chamber_with_no_controller_has_a_dial():
    with pytest.raises(ValueError, match="set by hand"):
        Oven("watlow-f4t").bench.set_dial("oven", 70)
    with pytest.raises(ValueError, match="no stored program"):
        Oven(None).bench.set_cycling("oven", True)


def cycling_oven():
    oven = Oven(None, program=THREE_CYCLES)
    oven.bench.set_cycling("oven", True)
    return oven


def test_a_program_goes_cold_then_hot_and_stops_after_its_cycles():
    oven = cycling_oven()
    assert oven.after(29)["load_c"] == pytest.approx(-55, abs=0.1)
    assert 30 < oven.after(2.5)["load_c"] < 80
    assert oven.after(27)["load_c"] == pytest.approx(125, abs=0.1)
    end = oven.after(300)
    assert (end["shock_cycles"], end["cycling"], end["load_c"]) == (3, False, 22)


def test_cycling_goes_on_from_a_snapshot_until_it_is_turned_off():
    oven, again = cycling_oven(), Oven(None, program=THREE_CYCLES)
    oven.after(70)
    again.bench.restore(json.loads(json.dumps(oven.bench.snapshot())))
    assert again.after(45)["setpoints_c"] == {"1": 125}
    again.bench.set_cycling("oven", False)
    end = again.after(120)
    assert (end["shock_cycles"], end["load_c"]) == (2, 22)


@pytest.mark.parametrize(("kind", "load_c"), [("basket_stuck", -55), ("excursion", 133)])
def test_faults_act_on_a_program(kind, load_c):
    oven = cycling_oven()
    oven.after(10)
    oven.bench.inject(Fault(kind, "oven"))
    assert oven.after(45)["load_c"] == pytest.approx(load_c, abs=0.1)
