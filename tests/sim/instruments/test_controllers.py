"""Each chamber driver on its twin, held against what the air really does."""

import re
from contextlib import suppress

import pytest

from kelvinbench.drivers.roles import (
    ConfigError,
    CyclingChamber,
    IdentityError,
    InstrumentError,
    LinkError,
    SettingError,
)
from kelvinbench.sim.faults import LINK_KINDS, Fault
from kelvinbench.sim.spec import BasketSpec

from support.benches import SHORT_LIFE, Bench
from support.chambers import SERIAL, SOCKET, THREE_CYCLES, Oven

USUAL = {
    "watlow-f4": (SERIAL, {"run_event": 3}),
    "watlow-f4t-modbus": (SOCKET, {"humidity_event": 2}),
    "espec-p300": (SERIAL, {"units": "C"}),
    "thermotron-3800": ("GPIB0::9::INSTR", {"units": "C"}),
    "thermotron-8800": (SOCKET, {"units": "C"}),
    "weiss-simserv": (SOCKET, {"humidity_event": 2}),
}
COUNTING = ("watlow-f4", "espec-p300", "thermotron-8800", "weiss-simserv")
every_model = pytest.mark.parametrize("model", USUAL)
every_counter = pytest.mark.parametrize("model", COUNTING)


def oven_of(model, options=None, **chamber):
    address, usual = USUAL[model]
    return Oven(model, address, usual | (options or {}), **chamber)


@every_model
@pytest.mark.parametrize("unit", "CF")
def test_damp_heat_and_back_to_safety(model, unit):
    oven = oven_of(
        model, {"units" if "units" in USUAL[model][1] else "sim_units": unit}, humidity=True
    )
    oven.driver.set_temperature(85)
    oven.driver.set_humidity(80)
    truth = oven.after(120)
    assert (truth["load_c"], truth["humidity_percent"]) == (pytest.approx(85), 80)
    assert oven.driver.read_chamber() == (pytest.approx(85, abs=0.11), 85, None)
    assert oven.driver.read_humidity() == pytest.approx(80, abs=0.2)
    oven.driver.make_safe()
    truth = oven.after(120)
    assert (truth["load_c"], truth["humidity_setpoint_percent"]) == (pytest.approx(22), None)
    assert isinstance(oven.driver, CyclingChamber) == (model in COUNTING)


@pytest.mark.parametrize("model", sorted(USUAL.keys() - {"espec-p300"}))
def test_an_event_moves_a_basket_between_two_loops(model):
    oven = oven_of(model, basket=BasketSpec(1, 1, 2, True))
    oven.driver.set_temperature(125, 1)
    oven.driver.set_temperature(-55, 2)
    for on, celsius in ((True, 125), (False, -55)):
        oven.driver.set_event(1, on)
        assert oven.after(60)["load_c"] == celsius


@every_model
def test_a_failed_sensor_is_an_alarm_and_a_refused_set_point_an_error(model):
    oven = oven_of(model)
    oven.driver.set_temperature(70)
    with pytest.raises(SettingError):
        oven.driver.set_temperature(400)
    oven.bench.inject(Fault("alarm", "oven"))
    assert oven.driver.read_chamber()[1] == 70
    assert oven.driver.read_chamber().alarm


@every_counter
def test_a_program_is_counted_to_its_end(model):
    oven = oven_of(model, program=THREE_CYCLES)
    oven.driver.set_temperature(22)
    oven.driver.start_program(2, 3)
    seen = []
    for minutes in (55, 60, 60, 60):
        oven.after(minutes)
        seen.append(oven.driver.read_program())
        assert oven.driver.read_chamber().alarm is None
    assert seen == [(True, 0), (True, 1), (True, 2), (False, 3)]
    assert oven.after(0)["shock_cycles"] == 3
    oven.driver.start_program(2, 3)
    assert oven.driver.read_program() == (True, 0)


@every_counter
@pytest.mark.parametrize("stop", ["stop_program", "make_safe", "power_cycle"])
def test_a_program_stopped_in_its_last_cycle_is_not_counted_whole(model, stop):
    oven = oven_of(model, program=THREE_CYCLES)
    oven.driver.start_program(2, 3)
    oven.after(170)
    assert oven.driver.read_program() == (True, 2)
    getattr(oven.bench.instruments["unit"] if stop == "power_cycle" else oven.driver, stop)()
    assert not oven.after(60)["cycling"]
    assert oven.driver.read_program() == (False, 2)


@pytest.mark.parametrize("model", ["espec-p300", "thermotron-8800"])
def test_a_count_down_from_another_total_is_refused(model):
    oven = oven_of(model, program=THREE_CYCLES)
    with pytest.raises(SettingError, match="97 of 100"):
        oven.driver.start_program(2, 100)
    assert not oven.after(1)["cycling"]


@every_counter
def test_a_program_that_is_not_stored_is_refused(model):
    with pytest.raises(SettingError, match="refused"):
        oven_of(model, program=THREE_CYCLES).driver.start_program(7, 3)


@every_model
@pytest.mark.parametrize("kind", LINK_KINDS)
def test_a_bad_reply_anywhere_in_a_setting_is_put_right_by_trying_again(model, kind):
    oven = oven_of(model)
    for spared in range(12):
        oven.bench.inject(Fault(kind, "unit", size=spared))
        for _ in range(3):
            with suppress(InstrumentError):
                oven.driver.set_temperature(50 + spared)
                break
        oven.bench.clear_faults()
        assert oven.after(0)["setpoints_c"] == {"1": 50 + spared}
    assert any(way == "!" for way, _ in oven.traffic)


@pytest.mark.parametrize("decimals", [0, 2])
def test_an_f4s_decimals_are_asked(decimals):
    oven = oven_of("watlow-f4", {"sim_decimals": decimals})
    oven.driver.set_temperature(70)
    assert oven.after(60)["load_c"] == 70


@pytest.mark.parametrize(("decimals", "celsius"), [(0, 70.4), (3, 70)])
def test_a_set_point_that_an_f4_cannot_hold_is_refused(decimals, celsius):
    oven = oven_of("watlow-f4", {"sim_decimals": decimals})
    with pytest.raises(SettingError, match="tenths"):
        oven.driver.set_temperature(celsius)
    assert oven.after(0)["setpoints_c"] == {"1": 22}


@pytest.mark.parametrize("model", ["watlow-f4", "watlow-f4t-modbus", "weiss-simserv"])
def test_a_unit_changed_at_the_panel_is_never_misread(model):
    oven = oven_of(model)
    oven.driver.set_temperature(70)
    oven.driver.read_chamber()
    oven.bench.instruments["unit"].fahrenheit = True
    with pytest.raises(SettingError, match="to °F"):
        oven.driver.read_chamber()
    assert oven.driver.read_chamber().setpoint_c == 70


@pytest.mark.parametrize(
    ("model", "options", "kind", "words"),
    [
        ("watlow-f4t-modbus", {"sim_word_order": "high-low"}, SettingError, '"high-low"'),
        ("watlow-f4t-modbus", {"sim_map": 2}, IdentityError, "not an F4T on map 1"),
        ("watlow-f4t-modbus", {"sim_map": 1, "map": 2}, IdentityError, "not an F4T on map 2"),
        ("watlow-f4", {"sim_address": 2}, LinkError, "no reply"),
        ("watlow-f4", {"modbus_address": 0}, ConfigError, "1 to 247"),
        ("espec-p300", {"sim_protected": True}, SettingError, "PROTECT ON"),
        ("thermotron-3800", {"sim_acknowledges": True}, LinkError, "acknowledges = true"),
        ("watlow-f4t", {"sim_units": "F"}, SettingError, "°F"),
    ],
)
def test_a_wrong_set_up_is_refused_with_its_cause(model, options, kind, words):
    with pytest.raises(kind, match=words):
        Oven(model, SOCKET, USUAL.get(model, ("", {}))[1] | options).driver.set_temperature(70)


@pytest.mark.parametrize("options", [{"word_order": "high-low"}, {"map": 2}, {"framing": "rtu"}])
def test_an_f4t_in_its_other_set_ups(options):
    oven = oven_of("watlow-f4t-modbus", options)
    oven.driver.set_temperature(70.1)
    assert oven.after(60)["load_c"] == pytest.approx(70.1)


def test_a_humidity_loop_is_not_taken_for_a_temperature():
    with pytest.raises(ConfigError, match="both temperature and humidity"):
        oven_of("watlow-f4", humidity=True, basket=BasketSpec(1, 1, 2, True))


@every_model
def test_a_whole_life_run(model, tmp_path):
    address, options = USUAL[model]
    inline = ", ".join(f"{key} = {value!r}" for key, value in options.items())

    def fit(station):
        entry = f'driver = "{model}"\naddress = "{address.replace("1", "9")}"\n'
        station, count = re.subn(
            r'driver = "watlow-f4t"\naddress = .*\n', f"{entry}options = {{ {inline} }}\n", station
        )
        assert count == 1
        return station

    bench = Bench.of(tmp_path, SHORT_LIFE, fit, quantity=2).run()
    assert (bench.attributes["state"], bench.attributes["verdict"]) == ("complete", "accept")
    assert bench.sim.truth()["stress_hours"] == pytest.approx(8, abs=0.3)
    assert "instrument_retry" not in bench.event_kinds
    bench.assert_safe()
