import re
import time

import pytest

from kelvinbench.data.errors import InputError
from kelvinbench.job import shipped
from kelvinbench.job.pre_flight import preflight
from kelvinbench.launch import prepare

from support.benches import READ_ONLY, SERIES_LOT, SHORT_LIFE, Bench, write, write_lot

STATION = shipped.examples()["station"].replace("CALIBRATION_DUE", "2100-01-01")


def check(folder, old="", new="", plan="life", override=None, **lot):
    assert old in STATION
    station = write(folder, "station.toml", STATION.replace(old, new))
    job = prepare(plan, write_lot(folder, **{"quantity": 20} | lot), station)
    checked = preflight(job, time.time())
    checked.require_passed(override)
    return checked


@pytest.mark.parametrize("plan", ["screening", "thermal-shock", "life", "life-10000h"])
def test_the_template_station_can_run_the_basic_plans(tmp_path, plan):
    assert check(tmp_path, plan=plan).messages("ok")


def test_the_life_test_takes_six_weeks(tmp_path):
    assert (check(tmp_path).finish_utc - time.time()) / 86400 == pytest.approx(42, abs=0.3)


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        ("max_voltage_v = 26", "max_voltage_v = 9", r"limits.max_voltage_v: allows 9 V.*need 10 V"),
        ("max_current_a = 2", "max_current_a = 0.1", r"limits.max_current_a.*0.2 A"),
        ("supply:2", "supply:1", r"boards.A.supply: allows 6"),
        ("max_temperature_c = 165", "max_temperature_c = 70", r"limits.max_temp.*needs 72"),
        ("supply:2", "supply:7", r"has no output 7"),
        ("max_temperature_c = 150", "max_temperature_c = 60", r"chambers.oven.max_temperature_c"),
        ("scanner:201-210", "scanner:201-209", r"boards.A.relays: lists 20 for 19"),
        ("scanner:201-210", "scanner:111-120", r"boards.A.channels: scanner:111"),
        ("scanner:201-210", "scanner:101-110", r"scanner:101 is also used"),
        ("scanner:201-210", "scaner:201-210", r"Did you mean 'scanner'"),
        ("scanner:201-210", "201-210", r"is not a channel"),
        ("switch:201-220", "scanner:221-240", r"not a load relay"),
        ('relays = ["switch:201-220"]', "", r"would be read joined"),
        ("switch:102", "scanner:111", r"carries the sense leads"),
        ('meter = "dmm"\n\n', 'meter = "supply"\n\n', r"a meter is needed"),
        ("keysight-34465a", "keysight-34465", r"instruments.dmm.driver.*keysight-34465a"),
        ("ASRL3::INSTR", "COM 3", r"instruments.scanner.address"),
        ("oven.invalid", "dmm.invalid", r"also the address of 'dmm'"),
        ('cards = ["34901A"', 'card = ["34901A"', r"instruments.scanner.card: .*'cards'"),
        ("hot_loop = 1", "hotloop = 1", r"chambers.shock.basket.hotloop: .*'hot_loop'"),
    ],
)
def test_a_station_that_cannot_do_it_is_refused_whatever_the_override(tmp_path, old, new, says):
    with pytest.raises(InputError, match=rf"station\.toml: .*{says}"):
        check(tmp_path, old, new, override="please")


def test_too_few_channels_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"tests 21 parts.*channels for 20"):
        check(tmp_path, plan=write(tmp_path, "plan.toml", SHORT_LIFE), quantity=21)


def test_calibration_must_last_through_the_end(tmp_path):
    soon = time.strftime("%Y-%m-%d", time.gmtime(time.time() + 30 * 86400))
    assert check(tmp_path, "2100-01-01", soon, plan="screening")
    with pytest.raises(InputError, match=rf"scanner.calibration_due: is {soon}"):
        check(tmp_path, "2100-01-01", soon)


def test_a_low_value_on_a_34970a_is_told_why_not(tmp_path):
    with pytest.raises(InputError) as refusal:
        check(tmp_path, **SERIES_LOT)
    assert re.search(r"34970a reads 100 mΩ.*±4.01 mΩ.*±50 µΩ.*34420a", str(refusal.value))
    assert "63.25 A" in str(refusal.value)
    assert "relay_current_a" in str(refusal.value)


def test_an_override_needs_a_reason_which_is_kept(tmp_path):
    bench = Bench.of(tmp_path, READ_ONLY, lambda text: re.sub(r"due = \d+", "due = 2020", text))
    for override in (None, " "):
        with pytest.raises(InputError, match="--override"):
            bench.run(override)
    assert not bench.out.exists()
    bench.run("agreed with QA")
    assert bench.attributes["override_reason"] == "agreed with QA"
    assert "calibration_due" in bench.table("events").query("kind == 'override'").message.iloc[0]


def test_parts_are_drawn_only_from_a_passed_run_of_the_same_lot(tmp_path):
    bench = Bench.of(tmp_path, READ_ONLY)
    bench.sim.fail_part("2", "open")
    bench.run()
    job = prepare("life", str(tmp_path / "lot.toml"), "sim", bench.out)
    assert job.serials == {"main": list("13456")}
    with pytest.raises(InputError, match="its verdict is 'reject'"):
        preflight(job, 0).require_passed(None)
    with pytest.raises(InputError, match="no real part"):
        prepare("life", str(tmp_path / "lot.toml"), write(tmp_path, "s.toml", STATION), bench.out)
    with pytest.raises(InputError, match="tested lot 'L1'"):
        prepare("life", "group-e", "sim", bench.out)
