"""Exact conversations with the controllers that speak text."""

import pytest

from kelvinbench.drivers.link import BadReplyError
from kelvinbench.drivers.roles import ConfigError, IdentityError, SettingError

from support.script import Script


def espec(unit="C", **config):
    script = Script("espec-p300", ("\r\n", "\r\n"), options={"units": unit}, **config)
    with script.expect("TYPE? -> T,T,S2,160.0", "ROM? -> P3ARCCN 30.00STD"):
        assert script.driver.connect().model == "S2"
    return script, script.driver


def test_espec_sets_starts_and_paces_itself():
    script, chamber = espec()
    with script.expect(
        "MODE? -> STANDBY",
        "TEMP, S-55.0 -> OK:TEMP, S-55.0",
        "MODE? -> STANDBY",
        "MODE,CONSTANT -> OK:MODE,CONSTANT",
        "MODE? -> CONSTANT",
        "TEMP? -> 24.1,-55.0,160.0,-70.0",
    ):
        chamber.set_temperature(-55)
    assert script.slept_s == [0.2, 0.5, 0.2, 0.5, 0.2, 0.2]
    with script.expect("TEMP? -> -3.5,-55.0,160.0,-70.0", "MON? -> -3.5,,OFF,0"):
        assert chamber.read_chamber() == (-3.5, -55, "its mode has changed to OFF")


def test_espec_converts_fahrenheit_and_names_its_alarms():
    script, chamber = espec("F")
    with script.expect(
        "TEMP? -> 158.9,158.0,320.0,-94.0", "MON? -> 158.9,100,CONSTANT,2", "ALARM? -> 2,1,7"
    ):
        assert chamber.read_chamber() == (70.5, 70, "alarm 1, 7")


@pytest.mark.parametrize(
    ("reply", "kind", "words"),
    [
        ("NA:DATA OUT OF RANGE", SettingError, "TEMP, S70.0.*DATA OUT OF RANGE"),
        ("NA:PROTECT ON", SettingError, "Turn remote protection off"),
        ("OK:TEMP, S7.0", BadReplyError, "not its acknowledgement"),
    ],
)
def test_espec_refusals(reply, kind, words):
    script, chamber = espec()
    with script.expect("MODE? -> OFF", f"TEMP, S70.0 -> {reply}"), pytest.raises(kind, match=words):
        chamber.set_temperature(70)


def test_espec_does_not_claim_the_last_cycle_of_a_program_that_just_stops():
    script, chamber = espec()
    with script.expect(
        "MODE? -> CONSTANT",
        "MODE,RUN4 -> OK:MODE,RUN4",
        "MODE? -> RUN",
        *["PRGM MON? -> 1,-55.0,OFF,0:30,1,0"] * 2,
    ):
        chamber.start_program(4, 2)
    last = ("MODE? -> RUN", "PRGM MON? -> 2,125.0,0:01,0,0", "MODE?,DETAIL -> NA:PARA ERR")
    with script.expect(*last * 2, *("MODE? -> STANDBY", "PRGM MON? -> NA:CHB NOT READY") * 2):
        assert (chamber.read_program(), chamber.read_program()) == ((True, 1), (False, 1))


def test_espec_on_rs485_without_the_wet_bulb_that_the_station_uses():
    options = {"units": "C", "rs485_address": 3}
    script = Script("espec-p300", ("\r\n", "\r\n"), options=options, humidity=True)
    with (
        script.expect("3,TYPE? -> T,S2,160.0", "3,ROM? -> JPC 2.00"),
        pytest.raises(SettingError, match="no wet bulb"),
    ):
        script.driver.connect()


@pytest.mark.parametrize("driver", ["espec-p300", "thermotron-3800", "thermotron-8800"])
def test_a_unit_that_cannot_be_asked_must_be_stated(driver):
    with pytest.raises(ConfigError, match=r"°F.*units") as refusal:
        Script(driver)
    assert refusal.value.key == "options.units"


def thermotron(number):
    script = Script(f"thermotron-{number}", ("\r", "\r"), options={"units": "C"})
    with script.expect(f"IDEN? -> {number} CHAMBER CONTROLLER"):
        script.driver.connect()
    return script, script.driver


def test_a_3800_takes_a_set_point_at_runm_and_gets_a_second_for_each_command():
    script, chamber = thermotron(3800)
    in_step = "IDEN? -> 3800 CHAMBER CONTROLLER"
    with script.expect(
        "MODE? -> 16", "SETP1,70.0", in_step, "RUNM", in_step, "MODE? -> 16", "SETP1? -> 70.0"
    ):
        chamber.set_temperature(70)
    assert script.slept_s == [1] * 7


def test_an_8800_is_acknowledged_and_says_why_it_stopped():
    script, chamber = thermotron(8800)
    with script.expect(
        "SCOD? -> 5", "SETP1,70.0 -> 0", "SCOD? -> 5", "RUNM -> 0", "SCOD? -> 1", "SETP1? -> 70.0"
    ):
        chamber.set_temperature(70)
    with script.expect("PVAR1? -> 61.2", "SETP1? -> \n70.0", "SCOD? -> 10"):
        assert chamber.read_chamber() == (61.2, 70, "it was stopped by its Therm-Alarm")
    with (
        script.expect("SCOD? -> 10", "SETP1,300.0 -> 6"),
        pytest.raises(SettingError, match=r"SETP1,300.0.*error 6"),
    ):
        chamber.set_temperature(300)


def test_a_lost_digit_never_switches_an_8800s_other_outputs():
    script, chamber = thermotron(8800)
    with script.expect("AUXE1? -> 18", *["AUXE1? -> 148"] * 2, "AUXE1,149 -> 0", "AUXE1? -> 149"):
        chamber.set_event(1, True)


def test_a_3800_is_not_taken_for_an_8800():
    script, chamber = thermotron(8800)
    with script.expect("IDEN? -> 3800"), pytest.raises(BadReplyError):
        chamber.connect()
    with script.expect("IDEN? -> 3800 CHAMBER"), pytest.raises(IdentityError, match="an 8800"):
        chamber.connect()


WEISS = ("99997¶1¶1 -> 1¶VT4002", "99997¶1¶3 -> 1¶585661")
CELSIUS = "11023¶1¶1 -> 1¶°C"


def weiss():
    script = Script("weiss-simserv", ("\r", "\r\n"))
    with script.expect(*WEISS, CELSIUS):
        assert script.driver.connect().serial == "585661"
    return script, script.driver


def test_simserv_sets_starts_and_reads():
    script, chamber = weiss()
    set_point = "11002¶1¶1 -> 1¶70.0000"
    with script.expect(
        CELSIUS,
        "19210¶1 -> 1¶0",
        "11001¶1¶1¶70.0 -> 1",
        "14001¶1¶1¶1 -> 1",
        "10012¶1 -> 1¶3",
        set_point,
    ):
        chamber.set_temperature(70)
    with script.expect("11004¶1¶1 -> 1¶69.93", set_point, "10012¶1 -> 1¶7", CELSIUS):
        assert chamber.read_chamber() == (69.93, 70, None)
    with script.expect("11004¶1¶1 -> -8", set_point, "10012¶1 -> 1¶9"):
        assert chamber.read_chamber() == (None, 70, "an alarm, which its panel names")


def test_simserv_refusals():
    script, chamber = weiss()
    with script.expect("14001¶1¶2¶1 -> -6"), pytest.raises(SettingError, match="bad parameters"):
        chamber.set_event(1, True)
    with script.expect(*WEISS, "11023¶1¶1 -> 1¶K"), pytest.raises(SettingError, match="'K'"):
        chamber.connect()
