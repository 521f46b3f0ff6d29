"""Meters and mainframes, and what they find on their leads."""

from statistics import fmean, stdev

import pytest

OVERLOAD = 9.9e37


def read(meter, configure, count=1):
    reply = meter.query(f"{configure};:SAMP:COUN {count};:READ?")
    return [float(value) for value in reply.split(",")]


@pytest.mark.parametrize(
    ("meter", "ohms", "error"),
    [("34420a", 1e-3, 2e-3), ("34420a", 0.1, 1e-4), ("34465a", 1e3, 5e-5), ("34465a", 1e7, 1e-4)],
)
def test_four_wire_readings_find_the_true_value(make_lab, meter, ohms, error):
    lab = make_lab(meter=meter, resistance_ohm=ohms)
    lab.bench.place_in_fixture("5")
    values = read(lab.meter, f"CONF:FRES {ohms};:FRES:OCOM ON", 5)
    assert fmean(values) == pytest.approx(lab.true_ohm("5"), rel=error)


def test_leads_and_thermal_emf_spoil_a_careless_reading(make_lab):
    lab = make_lab(meter="34420a", resistance_ohm=0.1)
    lab.bench.place_in_fixture("5")
    assert read(lab.meter, "CONF:RES 1;:RES:OCOM ON")[0] > lab.true_ohm("5") + 0.05
    assert 0.9e-4 < abs(read(lab.meter, "CONF:FRES 1")[0] - lab.true_ohm("5")) < 3.2e-4


def test_noise_grows_with_range_and_speed(lab):
    lab.bench.place_in_fixture("check")
    quiet = stdev(read(lab.meter, "CONF:FRES 1000", 40))
    assert stdev(read(lab.meter, "CONF:FRES 1e5", 40)) > 30 * quiet
    assert stdev(read(lab.meter, "CONF:FRES 1000;:FRES:NPLC 0.02", 40)) > 10 * quiet


def test_overload_autorange_and_reading_time(lab):
    assert read(lab.meter, "CONF:FRES 1000") == [OVERLOAD]
    lab.bench.place_in_fixture("check")
    assert read(lab.meter, "CONF:FRES 100") == [OVERLOAD]
    assert float(lab.meter.query("MEAS:FRES?")) == pytest.approx(1000, rel=5e-5)
    started_s = lab.bench.now_s
    read(lab.meter, "CONF:FRES 1000;:FRES:OCOM ON", 5)
    assert lab.bench.now_s - started_s == pytest.approx(4.0, abs=0.05)


def test_configure_wipes_the_settings(lab):
    lab.meter.write("FRES:NPLC 100;OCOM ON;:SAMP:COUN 3;:CONF:FRES 500")
    reply = lab.meter.query("FRES:NPLC?;OCOM?;RANG?;:SAMP:COUN?")
    assert reply == "+1.00000000E+01;0;+1.00000000E+03;+1"


def test_bad_seating_reads_open_until_the_part_is_placed_again(lab):
    lab.bench.set_failure_scale(1)
    lab.meter.write("CONF:FRES 1000")
    opens = 0
    for _ in range(5000):
        lab.bench.place_in_fixture("5")
        if float(lab.meter.query("READ?")) == OVERLOAD:
            opens += 1
            assert float(lab.meter.query("READ?")) == OVERLOAD
    assert 5 <= opens <= 30


@pytest.mark.parametrize("scanner", ["34970a", "daq970a"])
def test_scans_are_sorted_and_configure_replaces_the_list(make_lab, scanner):
    lab = make_lab(scanner=scanner)
    lab.scanner.write("CONF:FRES 1000,(@101:104);:CONF:TEMP TC,K,(@203)")
    assert lab.scanner.query("ROUT:SCAN?") == "#16(@203)"
    reply = lab.scanner.query("ROUT:SCAN (@203,103,101);:FORM:READ:CHAN ON;:READ?").split(",")
    assert reply[1::2] == ["101", "103", "203"]
    assert float(reply[2]) == pytest.approx(lab.true_ohm("3"), rel=1e-4)
    assert float(reply[4]) == pytest.approx(lab.bench.room_temperature_c, abs=0.3)
    assert lab.scanner.query("INIT;:DATA:POIN?") == "+3"
    assert lab.scanner.query("SYST:CTYP? 300").split(",")[1].endswith("903A")


def test_a_range_skips_invalid_channels_but_a_named_one_is_an_error(lab):
    assert len(lab.scan("CONF:FRES 1000,(@109:202)")) == 4
    for command, code in (
        ("CONF:FRES (@111)", 308),
        ("CONF:VOLT (@301)", 308),
        ("CONF:VOLT (@119)", 306),
        ("ROUT:CLOS (@321)", 112),
        ("ROUT:CLOS (@401)", 111),
        ("FRES:NPLC 10,(@101)", -221),
        ("ROUT:SCAN (@);:INIT", 113),
    ):
        lab.scanner.write(command)
        assert lab.errors(lab.scanner) == [code], command


def test_only_the_check_reveals_an_open_thermocouple(lab):
    assert 0 < lab.scan("CONF:TEMP TC,K,(@209)")[0] < 50
    assert lab.scan("TEMP:TRAN:TC:CHEC ON,(@209)") == [OVERLOAD]


def test_relays_latch_through_a_power_cycle_but_not_a_reset(lab):
    lab.scanner.write("ROUT:CLOS (@301,303)")
    lab.bench.instruments["scanner"].power_cycle()
    assert lab.scanner.query("ROUT:CLOS? (@301:304)") == "1,0,1,0"
    assert lab.scanner.query("*RST;:ROUT:CLOS? (@301:304)") == "0,0,0,0"
    lab.scanner.query("ROUT:CLOS (@301);:MEM:STAT:REC:AUTO OFF;*OPC?")
    lab.bench.instruments["scanner"].power_cycle()
    assert lab.bench.truth()["relays_closed"] == 0


def test_an_outside_meter_needs_source_and_sense_of_one_part(lab):
    lab.scanner.write("ROUT:CLOS (@102)")
    assert read(lab.meter, "CONF:FRES 1000") == [OVERLOAD]
    lab.scanner.write("ROUT:CLOS (@112)")
    assert read(lab.meter, "CONF:FRES 1000") == pytest.approx([lab.true_ohm("2")], rel=5e-5)
    assert lab.bench.truth()["violations"] == []
    lab.scanner.write("ROUT:CLOS (@103,113)")
    assert read(lab.meter, "CONF:FRES 1000") == pytest.approx([500], rel=0.01)
    assert "joined by the scanner" in lab.bench.truth()["violations"][0]


def test_a_card_in_the_scan_list_keeps_one_channel_closed(lab):
    lab.scanner.write("CONF:VOLT (@105);:ROUT:CLOS (@102,112)")
    assert lab.scanner.query("ROUT:CLOS? (@102,112)") == "0,1"


def test_a_hot_part_shows_its_tcr_and_a_powered_one_has_to_cool(make_lab):
    lab = make_lab(tcr_ppm_per_c=1000)
    slopes = {s: lab.bench.truth()["parts"][s]["tcr_ppm_per_c"] for s in lab.serials}
    serial = max(slopes, key=lambda s: abs(slopes[s]))
    lab.bench.mount("A", [serial])
    configure = "CONF:FRES 1e4,(@101);:FRES:NPLC 10,(@101)"

    def change_ppm():
        return (lab.scan(configure)[0] / lab.true_ohm(serial) - 1) * 1e6

    lab.power(10)
    lab.bench.advance(600)
    lab.supply.write("OUTP OFF")
    lab.scanner.write("ROUT:OPEN (@301:304)")
    just_after = change_ppm()
    lab.bench.advance(600)
    assert abs(change_ppm()) < 60
    lab.heat(52)
    assert change_ppm() == pytest.approx(30 * slopes[serial], rel=0.2)
    assert just_after == pytest.approx(change_ppm(), rel=0.1)
