import pytest

from kelvinbench.drivers.roles import IdentityError, LinkError, OhmsSetup, SettingError

from support.transcript import NO_ERROR

CARDS = ("34901A", "34902A", "34903A")
CONNECT = f"""
    (open)
    *IDN? -> HEWLETT-PACKARD,34970A,0,13-2-2
    {NO_ERROR}
    SYST:CTYP? 100 -> HEWLETT-PACKARD,34901A,0,2.3
    SYST:CTYP? 200 -> HEWLETT-PACKARD,34902A,0,2.3
    SYST:CTYP? 300 -> HEWLETT-PACKARD,34903A,0,2.3
"""
HAS_METER = "INST:DMM:INST? -> 1\nINST:DMM? -> 1"
FORMAT = """
    FORM:READ:CHAN ON
    FORM:READ:TIME OFF
    FORM:READ:UNIT OFF
    FORM:READ:ALAR OFF
    TRIG:SOUR IMM
"""
DONE = "ROUT:DONE? -> 1"


def thermocouple(channel):
    return f"""
        ABOR
        CONF:TEMP TC,K,(@{channel})
        {FORMAT}
        TEMP:TRAN:TC:RJUN:TYPE INT,(@{channel})
        TEMP:TRAN:TC:CHEC ON,(@{channel})
        UNIT:TEMP C,(@{channel})
        TRIG:COUN 1
        {NO_ERROR}
        FUNC? (@{channel}) -> "TEMP"
        TEMP:TRAN:TC:TYPE? (@{channel}) -> K
        TEMP:TRAN:TC:RJUN:TYPE? (@{channel}) -> INT
        TEMP:TRAN:TC:CHEC? (@{channel}) -> 1
        UNIT:TEMP? (@{channel}) -> C
        READ? -> +7.01000000E+01,{channel}
    """


def states(count, closed=()):
    return ",".join("1" if place in closed else "0" for place in range(1, count + 1))


@pytest.fixture
def unit(wire):
    unit = wire.driver("keysight-34970a", cards=CARDS)
    with wire.expect(CONNECT):
        unit.connect()
    return unit


@pytest.fixture
def logging_unit(wire, unit):
    with wire.expect(HAS_METER, thermocouple(201)):
        assert unit.read_thermocouple(201, "K") == 70.1
    return unit


def test_a_missing_card_is_named(wire):
    script = f"""
        (open)
        *IDN? -> Keysight Technologies,DAQ970A,MY1,A.02.04-00.16-11.29-00.02-02-01
        {NO_ERROR}
        SYST:CTYP? 100 -> Keysight Technologies,0,0,0
        SYST:CTYP? 200 -> Keysight Technologies,0,0,0
    """
    with wire.expect(script), pytest.raises(IdentityError, match=r"slot 2 holds no card.*DAQM901A"):
        wire.driver("keysight-daq970a", cards=("", "DAQM901A")).connect()


def test_the_cards_decide_what_a_channel_can_do(unit):
    usable = [each for each in range(500) if not unit.channel_problem(each, "four-wire")]
    assert usable == [*range(101, 111), *range(201, 209)]
    usable = [each for each in range(500) if not unit.channel_problem(each, "thermocouple")]
    assert usable == [*range(101, 121), *range(201, 217)]
    assert [each for each in range(500) if unit.relay_rating(each)] == list(range(301, 321))
    assert (unit.sense_channel(101), unit.sense_channel(201)) == (111, 209)


def test_ohms_are_refined_after_conf_and_the_thermocouple_is_listed_again(wire, logging_unit):
    script = f"""
        FORM:READ:CHAN? -> 1
        ABOR
        CONF:FRES 1000,(@101)
        {FORMAT}
        FRES:NPLC 10,(@101)
        FRES:OCOM ON,(@101)
        TRIG:COUN 2
        {NO_ERROR}
        READ? -> +1.00012300E+03,101,+1.00012400E+03,101
        FUNC? (@101) -> "FRES"
        FRES:RANG? (@101) -> +1.00000000E+03
        FRES:NPLC? (@101) -> +1.00000000E+01
        FRES:OCOM? (@101) -> 1
        {NO_ERROR}
        ROUT:SCAN (@201);:TRIG:COUN 1;:READ? -> +2.20000000E+01,201
    """
    with wire.expect(script):
        assert logging_unit.scan_ohms(101, OhmsSetup(1000, 10, 2)) == (1000.123, 1000.124)
        assert logging_unit.read_thermocouple(201, "K") == 22


def test_volts_on_the_sense_pair(wire, unit):
    configure = "ABOR\nCONF:VOLT:DC 10,(@101)\nCONF:VOLT:DC 10,(@111)"
    read = 'READ? -> +2.00000000E-06,111\nFUNC? (@111) -> "VOLT"'
    with wire.expect(HAS_METER, configure, FORMAT, "TRIG:COUN 1", NO_ERROR, read, NO_ERROR):
        assert unit.scan_volts(101, "sense") == 2e-6


def test_two_thermocouples_in_turn_take_one_exchange_each(wire, logging_unit):
    with wire.expect("FORM:READ:CHAN? -> 1", thermocouple(202)):
        logging_unit.read_thermocouple(202, "K")
    script = """
        ROUT:SCAN (@201);:TRIG:COUN 1;:READ? -> -5.50000000E+01,201
        READ? -> +9.90000000E+37,201
    """
    with wire.expect(script):
        assert logging_unit.read_thermocouple(201, "K") == -55
        assert logging_unit.read_thermocouple(201, "K") is None


@pytest.mark.parametrize(
    ("reply", "error"),
    [
        ("+2.80000000E-03", SettingError),
        ("+7.01000000E+01,202", LinkError),
        ("0E+01,201", LinkError),
        ("(silence)", LinkError),
    ],
)
def test_a_doubtful_temperature_is_refused_and_the_retry_starts_afresh(
    wire, logging_unit, reply, error
):
    with wire.expect(f"READ? -> {reply}"), pytest.raises(error):
        logging_unit.read_thermocouple(201, "K")
    with wire.expect(CONNECT, HAS_METER, thermocouple(201)):
        assert logging_unit.read_thermocouple(201, "K") == 70.1


def test_setting_up_another_channel_does_not_hide_a_reset(wire, logging_unit):
    with wire.expect("FORM:READ:CHAN? -> 0"), pytest.raises(SettingError, match="reset"):
        logging_unit.read_thermocouple(202, "K")
    with wire.expect(HAS_METER, thermocouple(201)):
        logging_unit.read_thermocouple(201, "K")


def test_measuring_needs_the_internal_meter(wire, unit):
    with wire.expect("INST:DMM:INST? -> 0"), pytest.raises(SettingError, match="no internal"):
        unit.read_thermocouple(201, "K")


def test_routing_breaks_before_it_makes_and_keeps_scans_off_that_card(wire, unit):
    script = f"""
        ABOR
        ROUT:SCAN (@)
        ROUT:OPEN (@101:120,201:216)
        {NO_ERROR}
        {DONE}
        ROUT:CLOS? (@101:120,201:216) -> {states(36)}
        ROUT:CLOS (@103,113)
        {NO_ERROR}
        {DONE}
        ROUT:CLOS? (@101:120,201:216) -> {states(36, closed=(3, 13))}
    """
    with wire.expect(script):
        unit.route(103)
    with pytest.raises(SettingError, match="outside meter"):
        unit.read_thermocouple(110, "K")


def test_load_relays_are_waited_for_and_will_not_close_by_themselves(wire, unit):
    script = f"""
        MEM:STAT:REC:AUTO? -> 1
        MEM:STAT:REC:AUTO OFF
        {NO_ERROR}
        MEM:STAT:REC:AUTO? -> 0
        ROUT:CLOS (@301:302,305)
        {NO_ERROR}
        ROUT:DONE? -> 0
        {DONE}
        ROUT:CLOS? (@301:302,305) -> 1,1,1
        ROUT:CLOS? (@301,303,305) -> 1,0,1
    """
    with wire.expect(script):
        unit.set_relays([305, 301, 302], closed=True)
        assert unit.closed_relays((305, 301, 303)) == {301, 305}


def test_a_relay_that_stays_closed_is_named(wire, unit):
    with (
        wire.expect("ROUT:OPEN (@301:302)", NO_ERROR, DONE, "ROUT:CLOS? (@301:302) -> 0,1"),
        pytest.raises(SettingError, match=r"\(@302\) in the wrong"),
    ):
        unit.set_relays([301, 302], closed=False)


def test_a_multiplexer_channel_is_never_switched_as_a_load_relay(unit):
    with pytest.raises(SettingError, match="101 is not a load relay"):
        unit.set_relays([301, 101], closed=True)


def test_the_safe_state_is_confirmed_and_an_old_error_does_not_spoil_it(wire, unit):
    script = f"""
        ABOR
        ROUT:SCAN (@)
        SYST:CPON ALL
        {DONE}
        ROUT:CLOS? (@101:120,201:216,301:320) -> {states(56)}
        ROUT:SCAN? -> #13(@)
        SYST:ERR? -> -113,"Undefined header"
        {NO_ERROR}
    """
    with wire.expect(script):
        unit.make_safe()
