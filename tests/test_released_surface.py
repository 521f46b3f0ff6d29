"""A program written against a release keeps working."""

import importlib
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from kelvinbench.old_names import MOVED

from support import surface

RELEASED = tomllib.loads((Path(__file__).parent / "fixtures" / "released.toml").read_text("utf-8"))


def assert_still_takes(released, now):
    """Nothing is gone or out of order, and nothing more is required."""
    names, old_names = ([name.rstrip("*") for name in each] for each in (now, released))
    in_order = [name for name in old_names if not name.startswith("-")]
    assert set(old_names) <= set(names)
    assert [name for name in names if not name.startswith("-")][: len(in_order)] == in_order
    assert {name for name in now if name.endswith("*")} <= set(released)


@pytest.mark.parametrize(
    "now", [["a*"], ["b", "a*", "--x"], ["a*", "b*", "--x"], ["a*", "b", "--x", "--y*"]]
)
def test_a_break_is_noticed(now):
    with pytest.raises(AssertionError):
        assert_still_takes(["a*", "b", "--x"], now)


def test_every_command_keeps_its_arguments_and_flags():
    now = surface.commands()
    for command, released in RELEASED["commands"].items():
        assert_still_takes(released, now[command])


def test_every_route_is_still_served(tmp_path):
    assert set(RELEASED["routes"]) <= set(surface.routes(tmp_path))


def test_every_name_in_the_manual_keeps_its_path_and_arguments():
    for name, released in RELEASED["names"].items():
        assert_still_takes(released, surface.arguments(name))


def test_every_released_module_imports_and_a_moved_one_is_the_same_module():
    for name in RELEASED["modules"]:
        module = importlib.import_module(name)
        assert module.__name__ == MOVED.get(name, name)
        assert module is sys.modules[module.__name__]


def test_old_names_import_in_each_way_in_a_new_process():
    script = """
from kelvinbench.analysis.life_mixture import fit_mixture
from kelvinbench.analysis import drift_fitting, shift
import kelvinbench.drivers.keysight_meter
import kelvinbench.sim.world as world
from kelvinbench.engine.launch import start
from kelvinbench.job import prepare
from kelvinbench.sim.physics import World
assert world.World is World and kelvinbench.drivers.keysight_meter.DRIVERS
assert prepare("life", "group-e", "sim").lot.resistance_ohm
import kelvinbench.analysis.no_such_module
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stderr.endswith("No module named 'kelvinbench.analysis.no_such_module'\n")
