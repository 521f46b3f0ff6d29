import math
import random

import pytest

from kelvinbench.drivers.link import replies
from kelvinbench.drivers.roles import IdentityError, LinkError, OhmsSetup, SettingError
from kelvinbench.drivers.scanners.cards import channel_list

OK = 'SYST:ERR? -> 0,"No error"'
NO_EVENT = 'SYST:ERR? -> 0,"No error;0;0 0"'
SETUP = OhmsSetup(1000, 10, 2)
CLASSIC = """
    INIT:CONT OFF
    ABOR
    TRIG:SOUR IMM
    TRIG:COUN 1
    SAMP:COUN 1
    FORM:ELEM READ
    SYST:AZER:STAT ON
    CALC:STAT OFF
"""


def touchscreen(model, language="SCPI"):
    return f"(open)\n*IDN? -> KEITHLEY INSTRUMENTS,MODEL {model},1,1.7.12b\n*LANG? -> {language}"


def classic(model):
    return f"(open)\n*IDN? -> KEITHLEY INSTRUMENTS INC.,MODEL {model},1,B09  /A02  \n{OK}"


def test_the_2000_reads_one_repeat_a_query_and_is_never_told_to_compensate(wire):
    meter = wire.driver("keithley-2000")
    script = f"""
        *RST
        {CLASSIC}
        FUNC 'FRES'
        FRES:RANG 1000
        FRES:NPLC 10
        FRES:AVER:STAT OFF
        FRES:REF:STAT OFF
        {OK}
        FUNC? -> "FRES"
        READ? -> +1.00012300E+03
        READ? -> +9.9E37
        FUNC? -> "FRES"
        FRES:RANG? -> +1.000000E+03
        FRES:NPLC? -> +1.000000E+01
        FRES:AVER:STAT? -> 0
        FRES:REF:STAT? -> 0
        {OK}
    """
    with wire.expect(classic(2000), script):
        assert meter.read_ohms(SETUP) == (1000.123, math.inf)
    with wire.expect('FUNC? -> "VOLT:DC"'), pytest.raises(SettingError, match="lost power"):
        meter.read_ohms(SETUP)


@pytest.mark.parametrize("reply", ["1.00123E+05", "0123E+05", "1.000123E+0", "9.910000E+37"])
def test_the_dmm6500_drops_compensation_before_a_high_range_and_a_damaged_reading(wire, reply):
    script = f"""
        {NO_EVENT}
        *RST
        ABOR
        FORM:ASC:PREC 0
        COUN 1
        FUNC 'FRES'
        FRES:OCOM OFF
        FRES:RANG 100000
        FRES:NPLC 1
        FRES:OCOM OFF
        FRES:AZER ON
        FRES:ODET ON
        FRES:AVER:STAT OFF
        FRES:REL:STAT OFF
        {NO_EVENT}
        FUNC? -> FRES
        READ? -> 1.000123E+05
        READ? -> {reply}
    """
    with wire.expect(touchscreen("DMM6500"), script), pytest.raises(LinkError, match="not a read"):
        wire.driver("keithley-dmm6500").read_ohms(OhmsSetup(1e5, 1, 2))


@pytest.mark.parametrize(
    ("driver", "script", "error", "message"),
    [
        ("daq6510", touchscreen("DAQ6510", "TSP"), SettingError, r"TSP.*\*LANG SCPI.*restart"),
        (
            "daq6510",
            touchscreen("DMM6500").rpartition("\n")[0],
            IdentityError,
            "DMM6500, not a DAQ6510. Check",
        ),
        (
            "daq6510",
            f"""{touchscreen("DAQ6510")}
            {NO_EVENT}
            SYST:CARD1:IDN? -> 7700,Pseudo 20Ch Mux w/CJC,??????,??????
            SYST:CARD2:IDN? -> Empty Slot""",
            IdentityError,
            "slot 1 holds no card.*Fit",
        ),
        ("2700", f"{classic(2700)}\n*OPT? -> 7700,none", IdentityError, "slot 2 holds no card"),
        (
            "2700",
            f"{classic(2700)}\n*OPT? -> 7700,7705\nSYST:FRSW? -> 1",
            SettingError,
            "Front/Rear switch to rear",
        ),
    ],
)
def test_a_failure_to_connect_names_its_cause_and_remedy(wire, driver, script, error, message):
    with wire.expect(script), pytest.raises(error, match=message):
        wire.driver(f"keithley-{driver}", cards=("7700", "7705")).connect()


def test_the_2700_switches_load_relays_and_quotes_a_refusal(wire):
    scanner = wire.driver("keithley-2700", cards=("7700", "7705"))
    close = "ROUT:MULT:CLOS (@201:202)"
    closed = "ROUT:MULT:CLOS? -> (@110,125,201,202)"
    with wire.expect(classic(2700), "*OPT? -> 7700,7705", close, OK, closed):
        scanner.set_relays([202, 201], True)
    with (
        wire.expect(close, OK, "ROUT:MULT:CLOS? -> (@201)"),
        pytest.raises(SettingError, match=r"\(@202\) in the wrong position"),
    ):
        scanner.set_relays([201, 202], True)
    refusal = 'SYST:ERR? -> -222,"Parameter data out of range"'
    with (
        wire.expect("*OPT? -> 7700,7705", close, refusal, OK),
        pytest.raises(SettingError, match="-222"),
    ):
        scanner.set_relays([201, 202], True)
    with pytest.raises(SettingError, match="not a load relay"):
        scanner.set_relays([101, 102], True)


def test_the_safe_state_does_not_wait_on_the_cards_and_is_read_back(wire):
    scanner = wire.driver("keithley-2700", cards=("7700", "7705"))
    with wire.expect(classic(2700), "ABOR", "ROUT:OPEN:ALL", "ROUT:MULT:CLOS? -> (@)", OK):
        scanner.make_safe()
    with (
        wire.expect("ABOR", "ROUT:OPEN:ALL", "ROUT:MULT:CLOS? -> (@201)"),
        pytest.raises(SettingError, match="still closed"),
    ):
        scanner.make_safe()


def test_what_each_card_can_do(wire):
    scanner = wire.driver("keithley-daq6510", cards=("7702", "7700"))
    assert (scanner.sense_channel(120), scanner.sense_channel(210)) == (140, 220)
    assert "no cold junction" in scanner.channel_problem(101, "thermocouple")
    assert "201 to 210" in scanner.channel_problem(211, "four-wire")
    assert scanner.ranges[0].error_ohm(1) is None


def test_channel_lists_round_trip_and_no_shortened_reading_parses():
    chance = random.Random(1)
    for _ in range(200):
        channels = set(chance.sample(range(101, 141), chance.randrange(20)))
        assert replies.channels(channel_list(channels)) == channels
        text = f"{10 ** chance.uniform(-3, 7):.6E}"
        assert replies.short_reading(text) == float(text)
        at = chance.randrange(len(text))
        with pytest.raises(ValueError, match="not a reading"):
            replies.short_reading(text[:at] + text[at + chance.randint(1, 3) :])
