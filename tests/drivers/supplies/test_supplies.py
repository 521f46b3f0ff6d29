import math

import pytest

from kelvinbench.drivers.roles import LinkError, OutputSetup, SettingError

from support.transcript import NO_ERROR

CONNECT = f"(open)\n*IDN? -> Agilent Technologies,N5750A,US1,A.05.05,REV:E\n{NO_ERROR}"
OFF = f"OUTP OFF\nOUTP? -> 0\n{NO_ERROR}"
STATE = "OUTP?;:MEAS:VOLT?;:MEAS:CURR?;:STAT:QUES:COND?"


def levels(volts=100, protection=110):
    return f"""
        VOLT:PROT? -> {protection}
        CURR? -> 0.05
        CURR:PROT:STAT? -> 1
        VOLT? -> {volts}
    """


def program(volts=100, protection=110):
    return f"""
        {OFF}
        OUTP:PON:STAT? -> RST
        OUTP:PROT:CLE
        VOLT:LIM:LOW 0
        VOLT 0
        {NO_ERROR}
        VOLT:PROT {protection}
        CURR 0.05
        CURR:PROT:STAT ON
        VOLT {volts}
        {NO_ERROR}
        {levels(volts, protection)}
    """


@pytest.fixture
def supply(wire):
    supply = wire.driver("keysight-n5750a")
    with wire.expect(CONNECT, program()):
        supply.program(1, OutputSetup(100, 0.05, 110, True))
    return supply


@pytest.fixture
def live_supply(wire, supply):
    with wire.expect(levels(), "OUTP ON", NO_ERROR, f"{STATE} -> 1;100.01;0.02;0"):
        supply.switch(1, True)
    return supply


@pytest.mark.parametrize(("volts", "asked", "armed"), [(1, 1.1, 5), (100, 101, 105.001)])
def test_protection_is_armed_at_the_nearest_level_accepted(wire, supply, volts, asked, armed):
    with wire.expect(program(volts, armed)):
        supply.program(1, OutputSetup(volts, 0.05, asked, True))


@pytest.mark.parametrize(
    "setup", [(151, 1, 160), (100, 5.1, 110), (100, 1, 166), (100, 1, 99), (math.nan, 1, 110)]
)
def test_a_level_beyond_the_supply_is_refused_unsent(supply, setup):
    with pytest.raises(SettingError, match="output 1 takes"):
        supply.program(1, OutputSetup(*setup, True))


def test_an_output_is_not_switched_on_unprogrammed(wire):
    with pytest.raises(SettingError, match="must be programmed"):
        wire.driver("keysight-n5750a").switch(1, True)


def test_an_output_is_not_switched_on_after_its_levels_are_lost(wire, supply):
    with wire.expect("VOLT:PROT? -> 165"), pytest.raises(SettingError, match="lost power"):
        supply.switch(1, True)


def test_an_error_on_switching_on_leaves_the_output_off(wire, supply):
    error = 'SYST:ERR? -> -221,"Settings conflict"'
    with (
        wire.expect(levels(), "OUTP ON", error, NO_ERROR, f"{STATE} -> 1;100;0.02;0", OFF),
        pytest.raises(SettingError, match="-221"),
    ):
        supply.switch(1, True)


def test_a_trip_on_switching_on_is_left_for_the_read_back(wire, supply):
    tripped = f"{STATE} -> 1;0.01;0.00;+2"
    with wire.expect(levels(), "OUTP ON", NO_ERROR, tripped, tripped):
        supply.switch(1, True)
        assert supply.read_output(1) == (False, 0.01, 0, True)


def test_a_loss_of_power_under_load_is_reported_once(wire, live_supply):
    off = f"{STATE} -> 0;0.0;0.0;0"
    with wire.expect(off, "VOLT:PROT? -> 165"), pytest.raises(SettingError, match="lost power"):
        live_supply.read_output(1)
    with wire.expect(off):
        assert not live_supply.read_output(1).on


def test_a_reply_with_a_field_missing_is_no_state(wire, live_supply):
    with wire.expect(f"{STATE} -> 1;0.02;0"), pytest.raises(LinkError):
        live_supply.read_output(1)


def test_making_safe_survives_a_link_that_died_unseen(wire, live_supply):
    with wire.expect("OUTP OFF", "OUTP? -> (silence)", CONNECT, OFF):
        live_supply.make_safe()


def test_an_output_that_stays_on_is_not_called_safe(wire, live_supply):
    with wire.expect("OUTP OFF", "OUTP? -> 1"), pytest.raises(SettingError, match="OUTP"):
        live_supply.make_safe()


def test_an_e36300_names_its_output_in_every_command(wire):
    supply = wire.driver("keysight-e36312a")
    script = f"""
        (open)
        *IDN? -> Keysight Technologies,E36312A,MY1,2.1.0
        {NO_ERROR}
        OUTP OFF,(@2)
        OUTP? (@2) -> 0
        {NO_ERROR}
        OUTP:PON:STAT? -> RCL0
        OUTP:PON:STAT RST
        {NO_ERROR}
        OUTP:PON:STAT? -> RST
        OUTP:PROT:CLE (@2)
        VOLT 0,(@2)
        {NO_ERROR}
        VOLT:PROT 11,(@2)
        CURR 0.25,(@2)
        CURR:PROT:STAT OFF,(@2)
        VOLT 10.0004,(@2)
        {NO_ERROR}
        VOLT:PROT? (@2) -> +1.10000000E+01
        CURR? (@2) -> +2.50000000E-01
        CURR:PROT:STAT? (@2) -> 0
        VOLT? (@2) -> +1.00000000E+01
    """
    state = (
        "OUTP? (@2);:MEAS:VOLT? (@2);:MEAS:CURR? (@2);:VOLT:PROT:TRIP? (@2);:CURR:PROT:TRIP? (@2)"
    )
    with wire.expect(script, f"{state} -> 0;+1.00000000E-03;+0.00000000E+00;0;1"):
        supply.program(2, OutputSetup(10.0004, 0.25, 11, False))
        assert supply.read_output(2) == (False, 0.001, 0, True)


def test_the_negative_output_of_an_e36311a_is_not_offered_but_is_made_safe(wire):
    supply = wire.driver("keysight-e36311a")
    assert list(supply.outputs) == [1, 2]
    with wire.expect(
        "(open)\n*IDN? -> Keysight Technologies,E36311A,MY1,2.1.0",
        NO_ERROR,
        *(f"OUTP OFF,(@{output})" for output in (1, 2, 3)),
        *(f"OUTP? (@{output}) -> 0" for output in (1, 2, 3)),
        NO_ERROR,
    ):
        supply.make_safe()
