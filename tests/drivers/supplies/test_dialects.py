import pytest

from kelvinbench.drivers.roles import ConfigError, LinkError, OutputSetup, SettingError

from support.transcript import NO_ERROR, Transcript

SETUP = OutputSetup(10, 0.1, 11, True, watchdog_s=120)


class CarriageReturns(Transcript):
    def write_raw(self, message):
        assert message.endswith(b"\r")
        super().write_raw(message[:-1] + b"\n")

    def read_raw(self):
        return super().read_raw().removesuffix(b"\n")


def test_the_e3631a_holds_its_other_outputs_at_zero(wire):
    supply = wire.driver("keysight-e3631a", "ASRL1::INSTR")
    script = f"""
        (open)
        (abort)
        SYST:REM
        *IDN? -> HEWLETT-PACKARD,E3631A,0,2.1-5.0-1.0
        {NO_ERROR}
        OUTP OFF
        OUTP? -> 0
        {NO_ERROR}
        OUTP:TRAC OFF
        INST:NSEL 1;:VOLT 0
        INST:NSEL 3;:VOLT 0
        INST:NSEL 2;:CURR 0.1
        INST:NSEL 2;:VOLT 10
        {NO_ERROR}
        OUTP:TRAC? -> 0
        INST:NSEL 1;:VOLT? -> +0.00000000E+00
        INST:NSEL 3;:VOLT? -> -0.00000000E+00
        INST:NSEL 2;:CURR? -> +1.00000000E-01
        INST:NSEL 2;:VOLT? -> +1.00000000E+01
    """
    with wire.expect(script):
        supply.program(2, SETUP)
    with (
        wire.expect("OUTP:TRAC? -> 0", "INST:NSEL 1;:VOLT? -> +5.00000000E+00"),
        pytest.raises(SettingError, match="changed by hand"),
    ):
        supply.switch(2, True)
    assert not any(rating.switched_alone for rating in supply.outputs.values())


@pytest.mark.parametrize(
    ("driver", "options", "rating"),
    [
        ("keysight-e3640a", {}, (20, 1.5, True)),
        ("keysight-e3649a", {"range": "low"}, (35, 1.4, False)),
        ("rigol-dp811", {"range": "low"}, (20, 10, True)),
    ],
)
def test_a_dual_range_supply_is_rated_for_one_range(wire, driver, options, rating):
    found = wire.driver(driver, options=options).outputs[1]
    assert (found.voltage_v, found.current_a, found.switched_alone) == rating


def test_the_dp832_reports_a_trip_and_refuses_a_read_back_without_its_point(wire):
    supply = wire.driver("rigol-dp832")
    script = """
        (open)
        *IDN? -> RIGOL TECHNOLOGIES,DP832A,DP8A1,00.01.14
        SYST:ERR? -> 0,"No error"
        :OUTP? CH2 -> OFF
        :MEAS:VOLT? CH2 -> 0.0000
        :MEAS:CURR? CH2 -> 0.0000
        :OUTP:OVP:QUES? CH2 -> NO
        :OUTP:OCP:QUES? CH2 -> YES
    """
    with wire.expect(script):
        assert supply.read_output(2) == (False, 0, 0, True)
    with wire.expect(":OUTP? CH2 -> ON", ":MEAS:VOLT? CH2 -> 100012"), pytest.raises(LinkError):
        supply.read_output(2)


def test_the_spd3303x_has_a_status_word_and_errors_with_no_comma(wire):
    supply = wire.driver("siglent-spd3303x")
    script = """
        (open)
        *IDN? -> Siglent Technologies,SPD3303X,SPD1,1.01.01.02.05,V3.0
        SYST:ERR? -> -113 Undefined header
        SYST:ERR? -> 0 No Error
        SYST:STAT? -> 0x0224
        MEAS:VOLT? CH2 -> 5.001
        MEAS:CURR? CH2 -> 0.100
    """
    with wire.expect(script):
        assert supply.read_output(2) == (True, 5.001, 0.1, False)
    with (
        wire.expect("OUTP CH2,OFF", "SYST:STAT? -> 0x04", "SYST:STAT? -> 0x0224"),
        pytest.raises(SettingError, match="output 2 is still on"),
    ):
        supply.switch(2, False)
    assert wire.slept_s == [0.1]


def test_the_genesys_is_addressed_first_and_its_refusal_is_explained():
    wire = CarriageReturns()
    supply = wire.driver("tdk-gen150-5", options={"unit_address": 0, "checksum": False})
    script = """
        (open)
        ADR 0 -> OK
        IDN? -> LAMBDA, GEN150-5
        SN? -> 123-0001
        REV? -> 1U:5.1
        OUT OFF -> OK
        OUT? -> OFF
        AST OFF -> OK
        UVL 0 -> OK
        PV 0 -> OK
        AST? -> OFF
        UVL? -> 0
        PV? -> 0
        STT? -> MV(000.00),PV(0),MC(0.0000),PC(5),SR(04),FR(00)
        OVP 17.501 -> OK
        PC 0.1 -> OK
        FLD ON -> OK
        PV 10 -> E01
    """
    with wire.expect(script), pytest.raises(SettingError, match=r"E01 to 'PV 10' \(the voltage"):
        supply.program(1, SETUP)


def test_the_genesys_checksum_catches_a_lost_digit():
    wire = CarriageReturns()
    script = """
        (open)
        ADR 6$2D -> OK$9A
        IDN?$1A -> LAMBDA,GEN15-5$9F
    """
    with wire.expect(script), pytest.raises(LinkError, match="checksum"):
        wire.driver("tdk-gen150-5").connect()


def test_the_n6700_disarms_its_watchdog_only_once_every_fitted_output_is_off(wire):
    supply = wire.driver("keysight-n6700", cards=("N6733B", "N6781A"))
    connect = f"(open)\n*IDN? -> Keysight Technologies,N6702C,MY1,E.01\n{NO_ERROR}"
    off = "OUTP OFF,(@1)\nOUTP? (@1) -> 0"
    with wire.expect(connect, "SYST:CHAN:COUN? -> +2", off, NO_ERROR, "OUTP? (@2) -> 1"):
        supply.switch(1, False)
    script = f"""
        OUTP OFF,(@1)
        OUTP OFF,(@2)
        OUTP? (@1) -> 0
        OUTP? (@2) -> 0
        {NO_ERROR}
        OUTP:PROT:WDOG OFF
        {NO_ERROR}
        OUTP:PROT:WDOG? -> 0
    """
    with wire.expect(script):
        supply.make_safe()
    assert list(supply.outputs) == [1]
    with pytest.raises(SettingError, match="1 to 3600 s"):
        supply.program(1, OutputSetup(1, 1, 2, True, watchdog_s=3601))


@pytest.mark.parametrize(
    ("cards", "remedy"),
    [
        ((), "list the modules"),
        (("N6733",), "'N6733B'"),
        (("", "N6733B"), "no gap"),
        (("N6733B",) * 5, "4 slots"),
    ],
)
def test_bad_n6700_modules_are_refused(wire, cards, remedy):
    with pytest.raises(ConfigError, match=remedy):
        wire.driver("keysight-n6700", cards=cards)
