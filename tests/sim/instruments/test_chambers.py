"""The F4T, the oven and the shock chamber."""

import pytest
from pyvisa import VisaIOError


def load_c(lab, chamber):
    return lab.bench.truth()["chambers"][chamber]["load_c"]


def test_the_link_starts_in_fahrenheit_and_returns_to_it(lab):
    lab.oven.write(":SOURCE:CLOOP1:SPOINT 70")
    assert lab.oven.query(":SOURCE:CLOOP1:SPOINT?") == "70.00"
    assert lab.bench.truth()["chamber_setpoint_c"] == pytest.approx(21.11, abs=0.01)
    lab.heat(100, 0)
    lab.bench.instruments["oven"].power_cycle()
    assert lab.oven.query(":unit:temp?") == "F"
    assert lab.oven.query(":SOUR:CLO1:SPO?") == "212.00"


@pytest.mark.parametrize("query", ["SYST:ERR?", "*IDN?;*IDN?", ":SOURCE:CLOOP3:PVALUE?"])
def test_what_the_f4t_does_not_answer(lab, query):
    with pytest.raises(VisaIOError):
        lab.oven.query(query)


def test_the_load_lags_the_air(lab):
    lab.heat(70, settle_s=600)
    air_c = float(lab.oven.query(":SOURCE:CLOOP1:PVALUE?"))
    assert air_c == pytest.approx(52, abs=0.2)
    assert air_c - lab.scan("CONF:TEMP TC,K,(@201)")[0] == pytest.approx(7.4, abs=0.5)


def test_a_ramp_moves_the_working_set_point(lab):
    lab.heat(22, 0)
    for command in ("RACTION SETPOINT", "RSCALE MINUTES", "RRATE 1", "SPOINT 70"):
        lab.oven.write(f":SOURCE:CLOOP1:{command}")
    lab.bench.advance(600)
    assert lab.oven.query(":SOURCE:CLOOP1:SPOINT?") == "32.00"


def test_a_run_event_must_be_on(make_lab):
    lab = make_lab(run_event=3)
    lab.heat(70)
    assert load_c(lab, "oven") == 22
    lab.oven.write(":OUTPUT3:STATE ON")
    lab.bench.advance(3600)
    assert load_c(lab, "oven") == 70


def test_the_basket_recovers_within_eight_minutes_and_counts_its_cycles(lab):
    lab.start_shock_zones()
    lab.shock.write(":OUTPUT1:STATE ON")
    lab.bench.advance(240)
    assert load_c(lab, "shock") < 120
    lab.bench.advance(240)
    assert lab.scan("CONF:TEMP TC,K,(@202)") == pytest.approx([125], abs=1.5)
    lab.shock_cycles(3)
    shock = lab.bench.truth()["chambers"]["shock"]
    assert (shock["shock_cycles"], shock["setpoints_c"]) == (3, {"1": 125, "2": -55})


def test_the_room_wanders_within_a_degree(lab):
    seen = []
    for _ in range(72):
        lab.bench.advance(3600)
        seen.append(lab.bench.room_temperature_c)
    assert 21 <= min(seen) < 21.5
    assert 22.5 < max(seen) <= 23
