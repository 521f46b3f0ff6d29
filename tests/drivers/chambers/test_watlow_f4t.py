import pytest

from kelvinbench.drivers.roles import SettingError

IDENTIFY = '(open)\n*IDN? -> "Watlow Electric","F4T1L2EAA2A2038",12345,"04.07"'
CELSIUS = ":UNIT:TEMPERATURE? -> C"
CONNECT = f"{IDENTIFY}\n:UNIT:TEMPERATURE C\n{CELSIUS}"


def set_point(loop, celsius, *read_backs):
    root = f":SOURCE:CLOOP{loop}"
    answers = [f"{root}:SPOINT? -> {value}" for value in read_backs or [celsius]]
    return "\n".join([CELSIUS, f"{root}:RACTION OFF", f"{root}:SPOINT {celsius}", *answers])


def reading(temperature, set_point):
    return f"""
        :SOURCE:CLOOP1:ERROR? -> NONE
        :SOURCE:CLOOP1:PVALUE? -> {temperature}
        :SOURCE:CLOOP1:SPOINT? -> {set_point}
    """


def connected(wire, **config):
    chamber = wire.driver("watlow-f4t", **config)
    with wire.expect(CONNECT):
        assert chamber.connect().serial == "12345"
    return chamber


def test_firmware_that_cannot_say_its_unit_is_refused(wire):
    with (
        wire.expect(IDENTIFY, ":UNIT:TEMPERATURE C", ":UNIT:TEMPERATURE? -> (silence)"),
        pytest.raises(SettingError, match="unit is unknown"),
    ):
        wire.driver("watlow-f4t").set_temperature(70)


def test_a_set_point_is_given_time_to_be_taken_in(wire):
    chamber = connected(wire)
    with wire.expect(set_point(1, -55, 22.0, -55.0)):
        chamber.set_temperature(-55)
    assert wire.slept_s == [0.2]


def test_fahrenheit_after_a_loss_of_power_is_never_read_as_celsius(wire):
    chamber = connected(wire)
    with wire.expect(reading(69.9, 70.0), CELSIUS, reading(70.1, 70.0)):
        chamber.read_chamber()
        assert chamber.read_chamber() == (70.1, 70, None)
    with wire.expect(reading(158.2, 158.0), ":UNIT:TEMPERATURE? -> F"), pytest.raises(SettingError):
        chamber.read_chamber()
    with wire.expect(CONNECT, reading(70.1, 70.0), CELSIUS):
        assert chamber.read_chamber() == (70.1, 70, None)


def test_a_set_point_of_minus_forty_does_not_vouch_for_the_unit(wire):
    chamber = connected(wire)
    with wire.expect(reading(20.0, -40.0), CELSIUS, reading(19.0, -40.0), CELSIUS):
        chamber.read_chamber()
        chamber.read_chamber()


def test_a_failed_sensor_gives_no_temperature(wire):
    chamber = connected(wire)
    with wire.expect(":SOURCE:CLOOP1:ERROR? -> ERROR", ":SOURCE:CLOOP1:SPOINT? -> 70.0", CELSIUS):
        assert chamber.read_chamber() == (None, 70, "loop 1 sensor error")


def test_the_run_event_follows_the_set_point_and_is_watched(wire):
    chamber = connected(wire, options={"run_event": 1})
    with wire.expect(set_point(1, 70), ":OUTPUT1:STATE ON", ":OUTPUT1:STATE? -> ON"):
        chamber.set_temperature(70)
    with (
        wire.expect(reading(69.0, 70.0), CELSIUS, ":OUTPUT1:STATE? -> OFF"),
        pytest.raises(SettingError, match="has stopped"),
    ):
        chamber.read_chamber()


def test_one_zone_refusing_ambient_does_not_stop_the_other(wire):
    chamber = connected(wire, loops=(1, 2), options={"run_event": 1})
    with (
        wire.expect(set_point(1, 22, *[125.0] * 5), set_point(2, 22)),
        pytest.raises(SettingError, match=r"CLOOP1.*125"),
    ):
        chamber.make_safe()


def test_a_cascade_controller_has_its_own_commands(wire):
    chamber = connected(wire, options={"cascade": True})
    script = f"""
        {CELSIUS}
        :SOURCE:CASCADE1:SPOINT 70
        :SOURCE:CASCADE1:SPOINT? -> 70.0
        :SOURCE:CASCADE1:OUTER:ERROR? -> NONE
        :SOURCE:CASCADE1:OUTER:PVALUE? -> 65.2
        :SOURCE:CASCADE1:SPOINT? -> 70.0
        {CELSIUS}
    """
    with wire.expect(script):
        chamber.set_temperature(70)
        assert chamber.read_chamber().temperature_c == 65.2
