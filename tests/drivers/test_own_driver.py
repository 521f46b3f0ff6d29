"""A lab's own driver: how it is found, and the example on the manual's page."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from kelvinbench.data.record import RunFolder
from kelvinbench.drivers.catalog import create
from kelvinbench.drivers.roles import ConfigError, InstrumentConfig, Supply
from kelvinbench.launch import resume
from kelvinbench.station.rig import OFFLINE

from support.benches import SHORT_LIFE, command, eventually, status, write
from support.clinic import clinic

PAGE = (Path(__file__).parents[2] / "docs" / "own-driver.md").read_text(encoding="utf-8")
(EXAMPLE,) = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
TARGET = re.search(r'driver = "(.+)"', PAGE)[1]
CONFIG = InstrumentConfig("unit", "TCPIP0::127.0.0.1::1::SOCKET")
MODULES = {
    "lab_supply": EXAMPLE,
    "lab_unimportable": "import lab_absent_library",
    "lab_faulty": """
from lab_supply import LabSupply
class Unsafe(LabSupply):
    make_safe = None
class Eager(LabSupply):
    def __init__(self, config, context):
        context.open_resource(config.address)
""",
}


@pytest.fixture
def lab(tmp_path, monkeypatch):
    """A folder of the lab's modules, on the path of this process and of those that it starts."""
    folder = tmp_path / "lab"
    folder.mkdir()
    for name, code in MODULES.items():
        write(folder, f"{name}.py", code)
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)
    yield folder
    for name in MODULES:
        sys.modules.pop(name, None)


def offer(folder, package, line):
    info = folder / f"{package}-1.0.dist-info"
    info.mkdir()
    write(info, "METADATA", f"Name: {package}\nVersion: 1.0\n")
    write(info, "entry_points.txt", f"[kelvinbench.drivers]\n{line}\n")


@pytest.mark.parametrize(
    ("driver", "said"),
    [
        ("lab_absent:Supply", "no module 'lab_absent'.*PYTHONPATH.*python -P"),
        ("lab_unimportable:Supply", "importing lab_unimportable.*lab_absent_library"),
        ("lab_supply:LabSuply", "Did you mean 'LabSupply'"),
        ("lab_supply.py:", "not an import path"),
        ("lab_faulty:Unsafe", "To be a Supply, which is the nearest, it needs: make_safe"),
        ("lab_faulty:Eager", "must not talk to the instrument"),
        ("lab_supply:math", r"must take \(config, context\)"),
    ],
)
def test_a_driver_that_cannot_be_used_says_why(lab, driver, said):
    with pytest.raises(ConfigError, match=said) as caught:
        create(driver, CONFIG, OFFLINE)
    assert caught.value.key == "driver"


def test_an_entry_point_gives_a_short_name(lab):
    offer(lab, "one", f"lab-supply = {TARGET}")
    assert isinstance(create("lab-supply", CONFIG, OFFLINE), Supply)
    with pytest.raises(ConfigError, match="Did you mean 'lab-supply'"):
        create("lab-suply", CONFIG, OFFLINE)
    offer(lab, "two", "lab-supply = lab_faulty:Eager")
    with pytest.raises(ConfigError, match=f"several.*lab_faulty:Eager, {TARGET}"):
        create("lab-supply", CONFIG, OFFLINE)


def test_a_module_that_the_guard_would_not_load_is_refused(lab, tmp_path, monkeypatch):
    write(tmp_path, "lab_here.py", EXAMPLE)
    write(tmp_path, "lab_supply.py", EXAMPLE)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)  # as `python -m kelvinbench` does
    with pytest.raises(ConfigError, match="current folder does not count"):
        create("lab_here:LabSupply", CONFIG, OFFLINE)
    with pytest.raises(ConfigError, match="hides"):
        create(TARGET, CONFIG, OFFLINE)


@pytest.fixture
def bench(lab, tmp_path):
    with clinic(tmp_path) as bench:
        bench.edit("keysight-e36312a", TARGET)
        yield bench


def test_the_example_conforms(bench):
    code, said = bench.conform("supply", "--energise")
    assert (code, said.splitlines()[-1]) == (0, "16 passed, 0 failed, 0 skipped."), said
    assert bench.state()[:2] == (0, 0)


@pytest.mark.slow
def test_the_guard_switches_off_with_the_example_and_the_run_then_finishes(bench, tmp_path):
    plan = SHORT_LIFE.replace("hours = 8", "hours = 1").replace("[4]", "[]")
    run = tmp_path / "run"
    inputs = (write(tmp_path, "plan.toml", plan), "--lot", bench.lot, "--station", bench.station)
    simulator = bench.twins.bench
    output, advance = simulator._world.outputs["supply", 2], simulator.advance

    def kill_it_on_load(seconds):
        if output.voltage_v > 9:
            engine.kill()
        advance(seconds)

    engine = subprocess.Popen(command("run", *inputs, "--out", run), stdin=subprocess.DEVNULL)
    simulator.advance = kill_it_on_load
    engine.wait(200)
    simulator.advance = advance
    eventually(lambda: "The guard made the bench safe" in status(run)["reason"])
    assert not output.on
    assert r"supply > 'OUTPut 0, (@2)\n'" in (run / "logs" / "guard-traffic.log").read_text()
    assert resume(RunFolder(run), "tester").state == "complete"
    assert status(run)["verdict"] == "accept"
    assert bench.twins.truth()["violations"] == []
    assert bench.twins.truth()["stress_hours"] >= 1
