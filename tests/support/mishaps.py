"""Benches for tests of the witnesses."""

import re
import signal

from kelvinbench.sim.faults import Fault

from support.benches import SHORT_LIFE, Bench

ROUTINE = ("move", "room", "standard", "part")
_NO_RELAYS = """name = "Small"
simulation = {}
limits = { max_voltage_v = 30, max_current_a = 1, min_temperature_c = 0, max_temperature_c = 200 }
fixture = { meter = "dmm" }
chambers.oven = { controller = "oven", min_temperature_c = 10, max_temperature_c = 200 }
boards.A = { chamber = "oven", supply = "supply:2", positions = 20 }
""" + "".join(
    f'[instruments.{name}]\ndriver = "{driver}"\naddress = "TCPIP0::{name}.sim::5025::SOCKET"\n'
    "calibration_due = 2999-01-01\n"
    for name, driver in (
        ("dmm", "keysight-34465a"),
        ("supply", "keysight-e36312a"),
        ("oven", "watlow-f4t"),
    )
)


def no_relays(_):
    return _NO_RELAYS


def no_standard(text):
    return re.sub(r"\[check_standards.*\n(\w.*\n)*", "", text)


def life(folder, edit_station=None, **lot):
    return Bench.of(folder, SHORT_LIFE, edit_station, **{"tcr_ppm_per_c": 25} | lot)


def at(bench, hours, *happenings):
    """Each is a fault to inject, or a function to call."""

    def happen():
        for each in happenings:
            bench.sim.inject(each) if isinstance(each, Fault) else each()

    return bench.when(lambda truth: truth["stress_hours"] > hours, happen)


def paused_at(bench, hours, number=signal.SIGINT):
    at(bench, hours, lambda: signal.raise_signal(number)).run().sim.advance(3 * 3600)
    return bench


def mended(bench):
    """The technician puts right whatever a prompt is about."""
    return bench.answered_by(lambda p: bench.sim.clear_faults() if is_extra(p.key) else None)


def is_extra(key):
    return key.rpartition(":")[2] not in ROUTINE


def questions(bench):
    """The prompts that a run with no mishap would not have."""
    prompts = bench.table("prompts")
    return prompts[prompts.key.map(is_extra)]


def outcome(bench):
    """Its state and verdict, once its hours are known to be true and its bench safe."""
    bench.assert_safe()
    found, parts = bench.attributes, bench.sim.truth()["parts"]
    removed = set(bench.table("removals").serial)
    for serial in bench.job.all_serials - removed:
        assert found["stress_hours"] <= parts[serial]["stress_hours"] + 1e-6
        assert found["powered_hours"] <= parts[serial]["powered_hours"] + 1e-6
    assert max(part["overloaded_s"] for part in parts.values()) < 5
    standing = bench.table("readings").query("status != 'superseded'")
    assert not standing.duplicated(["serial", "inspection"]).any()
    return found["state"], found["verdict"]


ACCEPTED, REJECTED = ("complete", "accept"), ("complete", "reject")
UNSETTLED, STOPPED = ("complete", "incomplete"), ("interrupted", "incomplete")
