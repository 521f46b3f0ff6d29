import math

import pytest

from kelvinbench.drivers.roles import IdentityError, LinkError, OhmsSetup, SettingError

from support.transcript import NO_ERROR

IDENTITY = "*IDN? -> Keysight Technologies,34465A,MY1,A.03.00-02.40-03.00-00.52-02-01"
SETUP = OhmsSetup(range_ohm=1000, nplc=10, repeats=2)
CONFIGURE = """
    CONF:FRES 1000
    FRES:NPLC 10
    FRES:OCOM ON
    FRES:POW:LIM OFF
    TRIG:SOUR IMM
    SAMP:COUN 2
"""
READ = f"""
    FUNC? -> "FRES"
    READ? -> +1.00012300E+03,+9.90000000E+37
    FUNC? -> "FRES"
    FRES:RANG? -> +1.00000000E+03
    FRES:NPLC? -> +1.00000000E+01
    FRES:OCOM? -> 1
    FRES:POW:LIM? -> 0
    TRIG:SOUR? -> IMM
    SAMP:COUN? -> +2
    {NO_ERROR}
"""


@pytest.fixture
def meter(wire):
    meter = wire.driver("keysight-34465a")
    with wire.expect("(open)", IDENTITY, NO_ERROR, CONFIGURE, NO_ERROR, READ):
        assert meter.read_ohms(SETUP) == (1000.123, math.inf)
    return meter


def test_a_second_reading_is_confirmed_but_not_configured_again(wire, meter):
    with wire.expect(READ):
        meter.read_ohms(SETUP)
    assert meter.settings()["FRES:NPLC"] == 10


def test_the_deadline_allows_for_the_reading_and_is_set_only_when_it_changes(wire, meter):
    assert wire.timeouts_ms == [5000, 6800, 5000]


def test_a_reset_meter_is_noticed_and_the_retry_configures_it(wire, meter):
    with wire.expect('FUNC? -> "VOLT"'), pytest.raises(SettingError, match="VOLT"):
        meter.read_ohms(SETUP)
    with wire.expect(CONFIGURE, NO_ERROR, READ):
        meter.read_ohms(SETUP)


def test_a_reading_on_a_range_changed_by_hand_is_thrown_away(wire, meter):
    script = READ.partition("FRES:RANG?")[0] + "FRES:RANG? -> +1.00000000E+04"
    with wire.expect(script), pytest.raises(SettingError, match="FRES:RANG"):
        meter.read_ohms(SETUP)


def test_too_few_readings_distrust_the_link(wire, meter):
    with wire.expect('FUNC? -> "FRES"', "READ? -> +1.00012300E+03"), pytest.raises(LinkError):
        meter.read_ohms(SETUP)
    with wire.expect("(open)", IDENTITY, NO_ERROR, CONFIGURE, NO_ERROR, READ):
        meter.read_ohms(SETUP)


def test_reading_volts_means_configuring_ohms_again(wire, meter):
    volts = 'READ? -> -1.20000000E-03\nFUNC? -> "VOLT"'
    with wire.expect("CONF:VOLT:DC 10", "SAMP:COUN 1", NO_ERROR, volts, NO_ERROR):
        assert meter.read_volts() == -0.0012
    with wire.expect(CONFIGURE, NO_ERROR, READ):
        meter.read_ohms(SETUP)


@pytest.mark.parametrize(
    "setup", [OhmsSetup(10, 10, 1), OhmsSetup(100, 20, 1), OhmsSetup(100, 10, 0)]
)
def test_a_setup_that_the_meter_would_round_is_refused_unsent(wire, setup):
    with pytest.raises(SettingError):
        wire.driver("keysight-34465a").read_ohms(setup)


def test_the_terminal_switch_is_checked(wire):
    meter = wire.driver("keysight-34465a", options={"terminals": "rear"})
    with (
        wire.expect("(open)", IDENTITY, NO_ERROR, "ROUT:TERM? -> FRON"),
        pytest.raises(SettingError, match="switch to rear"),
    ):
        meter.connect()


@pytest.mark.parametrize(
    ("driver", "serial_number"), [("keysight-34420a", None), ("keysight-34465a", "MY2")]
)
def test_the_wrong_instrument_is_sent_nothing_more(wire, driver, serial_number):
    with wire.expect("(open)", IDENTITY), pytest.raises(IdentityError):
        wire.driver(driver, serial_number=serial_number).connect()


def test_gpib_gets_a_device_clear_and_old_errors_are_drained(wire):
    old_error = 'SYST:ERR? -> -113,"Undefined header"'
    with wire.expect("(open)", "(clear)", IDENTITY, old_error, NO_ERROR, NO_ERROR):
        wire.driver("keysight-34465a", "GPIB0::22::INSTR").make_safe()


def test_an_error_queue_that_never_empties_is_given_up_on(wire):
    errors = ['SYST:ERR? -> -350,"Queue overflow"'] * 41
    with wire.expect("(open)", IDENTITY, *errors), pytest.raises(SettingError, match="never"):
        wire.driver("keysight-34465a").connect()


def test_a_34420a_on_serial_goes_remote_and_its_refusal_is_quoted(wire):
    meter = wire.driver("keysight-34420a", "ASRL3::INSTR", options={"baud_rate": 4800})
    script = f"""
        (open)
        (abort)
        SYST:REM
        *IDN? -> HEWLETT-PACKARD,34420A,0,10.0-5.0-3.0
        {NO_ERROR}
        CONF:FRES 100000
        FRES:NPLC 20
        FRES:OCOM OFF
        FRES:POW:LIM OFF
        FRES:VOLT:LIM OFF
        TRIG:SOUR IMM
        SAMP:COUN 1
        SYST:ERR? -> -222,"Data out of range"
        {NO_ERROR}
    """
    with wire.expect(script), pytest.raises(SettingError, match=r"unit: .*-222.*CONF:FRES"):
        meter.read_ohms(OhmsSetup(1e5, 20, 1))
    assert wire.baud_rate == 4800
