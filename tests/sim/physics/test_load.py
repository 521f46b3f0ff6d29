"""Supplies, the load circuit and the ledger."""

import pytest

from kelvinbench.sim.spec import StressRule

HOUR = 3600
VOLTS = "CONF:VOLT:DC 100,(@101:104)"


def output(lab):
    return [float(value) for value in lab.supply.query("MEAS:VOLT?;CURR?").split(";")]


def hours(lab):
    truth = lab.bench.truth()
    return truth["stress_hours"], truth["powered_hours"]


def test_crossover_from_voltage_to_current(lab):
    mode = "STAT:QUES:INST:ISUM2:COND?"
    lab.power(10)
    assert output(lab) == pytest.approx([10, 0.04], rel=0.015)
    assert lab.supply.query(mode) == "+2"
    lab.supply.write("CURR 0.02")
    assert output(lab) == pytest.approx([5, 0.02], rel=0.015)
    assert lab.supply.query(mode) == "+1"


def test_a_short_trips_the_output_and_clearing_brings_the_power_back(lab):
    lab.power(10)
    lab.supply.write("CURR:PROT:STAT ON")
    lab.bench.fail_part("2", "short")
    assert lab.supply.query("CURR:PROT:TRIP?;:VOLT:PROT:TRIP?;:OUTP?") == "1;0;1"
    assert output(lab) == pytest.approx([0, 0], abs=0.005)
    lab.scanner.write("ROUT:OPEN (@302)")
    lab.supply.write("OUTP:PROT:CLE")
    assert output(lab) == pytest.approx([10, 0.03], rel=0.015)
    lab.supply.write("VOLT:PROT 9")
    assert lab.supply.query("VOLT:PROT:TRIP?") == "1"


def test_the_e36311a_has_a_negative_output(make_lab):
    lab = make_lab(supply="e36311a")
    lab.supply.write("VOLT 5,(@3);VOLT -5,(@3);:OUTP ON,(@3)")
    assert lab.errors(lab.supply) == [-222]
    assert float(lab.supply.query("MEAS:VOLT? (@3)")) == pytest.approx(-5, abs=0.01)


def test_n5700_ordering_status_and_power_on_state(make_lab):
    lab = make_lab(supply="n5750a")
    lab.supply.write("VOLT:PROT 10;:VOLT 10;VOLT 9;VOLT:PROT 9.2;:VOLT 1,(@1)")
    assert lab.errors(lab.supply) == [351, 352, -108]
    lab.power(9)
    assert lab.supply.query("STAT:OPER:COND?;:STAT:QUES:COND?") == "+256;+0"
    lab.supply.write("OUTP:PON:STAT AUTO")
    lab.bench.instruments["supply"].power_cycle()
    assert lab.bench.truth()["outputs_on"] == 1
    lab.supply.write("CURR 0.01;CURR:PROT:STAT ON;:OUTP:PON:STAT RST")
    assert lab.supply.query("STAT:QUES:COND?") == "+2"
    lab.bench.instruments["supply"].power_cycle()
    assert lab.bench.truth()["outputs_on"] == 0


def test_volts_across_parallel_parts(lab):
    lab.bench.fail_part("2", "open")
    lab.power(10)
    lab.scanner.write("ROUT:OPEN (@303)")
    assert lab.scan(VOLTS) == pytest.approx([10, 10, 0, 10], abs=0.005)
    assert lab.scan("CONF:VOLT:DC 100,(@111)") == pytest.approx([10], abs=0.005)
    truth = lab.bench.truth()
    assert (truth["violations"], truth["hot_switches"], truth["relays_closed"]) == ([], 1, 3)


def test_an_open_part_breaks_a_string_until_it_is_bypassed(make_lab):
    lab = make_lab(wiring="series", resistance_ohm=0.1, rated_power_w=1)
    lab.heat(70)
    lab.power(3, amps=3.162)
    assert lab.scan(VOLTS) == pytest.approx([0.3162] * 4, rel=0.01)
    assert output(lab)[0] > sum(lab.scan(VOLTS)) + 0.05
    lab.bench.fail_part("3", "open", at_stress_hours=2)
    lab.bench.advance(10 * HOUR)
    assert hours(lab)[1] == pytest.approx(2, abs=0.05)
    assert lab.scan(VOLTS) == pytest.approx([0, 0, 3, 0], abs=0.005)
    lab.scanner.write("ROUT:OPEN (@303)")
    lab.bench.advance(HOUR)
    assert lab.scan(VOLTS) == pytest.approx([0.3162, 0.3162, 0, 0.3162], abs=0.005)
    assert hours(lab)[1] == pytest.approx(3, abs=0.05)


def test_parts_left_on_the_rail_read_low_and_are_reported_once(lab):
    lab.scanner.write("ROUT:CLOS (@301)")
    assert lab.scan("CONF:FRES 1000,(@101)") == pytest.approx([909], rel=0.01)
    lab.scanner.write("ROUT:CLOS (@302)")
    assert lab.scan("CONF:FRES 1000,(@101,103)") == pytest.approx([476, 1000], rel=0.01)
    (violation,) = lab.bench.truth()["violations"]
    assert violation.startswith("part 1 measured while joined")


@pytest.mark.parametrize(
    ("misdeed", "report"),
    [
        (lambda lab: lab.scan("CONF:FRES 1000,(@101)"), "part 1 measured while powered"),
        (lambda lab: lab.bench.place_in_fixture("2"), "part 2 moved by hand"),
        (lambda lab: lab.bench.mount("A", []), "board A moved by hand"),
        (lambda lab: lab.supply.write("VOLT 21"), "voltage limit"),
        (lambda lab: lab.supply.write("VOLT 1,(@1);:OUTP ON,(@1)"), None),
        (lambda lab: lab.heat(161, 0), "temperature limit"),
        (lambda lab: lab.heat(160, 0), None),
    ],
)
def test_violations(lab, misdeed, report):
    lab.power(10)
    misdeed(lab)
    violations = lab.bench.truth()["violations"]
    assert violations[0].startswith(report) if report else violations == []


def test_too_much_current_is_a_violation(make_lab):
    lab = make_lab(wiring="series", resistance_ohm=0.1, rated_power_w=1)
    lab.power(3, amps=4.5)
    assert lab.bench.truth()["violations"][0].startswith("current limit")


def test_stress_hours_take_in_off_periods_but_not_outages_or_inspections(lab):
    lab.heat(70)
    lab.scanner.write("ROUT:CLOS (@301:304)")
    lab.bench.advance(HOUR)
    assert hours(lab) == (0, 0)
    lab.power(10)
    for _ in range(3):
        lab.bench.advance(1.5 * HOUR)
        lab.supply.write("OUTP OFF")
        lab.bench.advance(0.5 * HOUR)
        lab.supply.write("OUTP ON")
    assert hours(lab) == pytest.approx((6, 4.5))
    lab.bench.advance(HOUR)
    lab.supply.write("OUTP OFF")
    lab.bench.advance(50 * HOUR)
    assert hours(lab) == pytest.approx((7 + 32 / 60, 5.5))
    lab.supply.write("OUTP ON")
    lab.bench.advance(HOUR)
    lab.supply.write("OUTP OFF")
    lab.scanner.write("ROUT:OPEN (@301:304)")
    lab.bench.advance(HOUR)
    assert hours(lab) == pytest.approx((8 + 32 / 60, 6.5))


@pytest.mark.parametrize(
    ("celsius", "volts", "cap_v", "expected"),
    [
        (72.4, 9.5, 75, (1, 1)),
        (72.6, 10, 75, (0, 1)),
        (70, 9.3, 75, (0, 0)),
        (70, 10.7, 75, (0, 0)),
        (70, 5, 5, (1, 1)),
        (70, 10, 5, (1, 1)),
    ],
)
def test_only_the_rules_conditions_count(make_lab, celsius, volts, cap_v, expected):
    lab = make_lab(max_voltage_v=cap_v)
    lab.heat(celsius)
    lab.power(volts)
    lab.bench.advance(HOUR)
    assert hours(lab) == pytest.approx(expected)


def test_an_unpowered_soak_needs_only_heat_and_parts(make_lab):
    lab = make_lab(rule=StressRule(temperature_c=155, load_fraction=0))
    lab.heat(155, settle_s=10 * HOUR)
    lab.bench.unload(lab.serials)
    lab.bench.advance(10 * HOUR)
    assert hours(lab) == (pytest.approx(9.2, abs=0.1), 0)
