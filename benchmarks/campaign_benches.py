"""The short tests of the campaign, on four kinds of bench."""

import re
from pathlib import Path
from random import Random

from kelvinbench.job import Job
from kelvinbench.launch import prepare

KINDS = ("scanned", "series", "fixture", "relay-less")
HOURS, CYCLES = 3, 4

_PLAN = """name = "short"
[reading]
settle_minutes = 10
[[step]]
kind = "inspect"
{stress}
[[step]]
kind = "inspect"
[[step]]
kind = "judge"
tolerance_at = "initial"
"""
_SOAK = f"""[[step]]
kind = "soak"
hours = {HOURS}
inspect_at_hours = [{HOURS / 2}]
temperature_c = 70
stabilise_minutes = 5
on_minutes = 40
off_minutes = 20
load_percent = """
_HALF_OF_THE_SHOCK = f"""[[step]]
kind = "shock"
cycles = {CYCLES // 2}
cold_c = -55
hot_c = 125
dwell_minutes = 15
"""
_SHOCK = f'{_HALF_OF_THE_SHOCK}[[step]]\nkind = "inspect"\n{_HALF_OF_THE_SHOCK}'
_BY_HAND = """name = "Small bench"
[simulation]
[limits]
max_voltage_v = 30
max_current_a = 1
min_temperature_c = 0
max_temperature_c = 200
[fixture]
meter = "meter"
[chambers.oven]
controller = "oven"
thermocouple = "switch1:102"
min_temperature_c = 10
max_temperature_c = 200
[check_standards.standard]
resistance_ohm = 1000
tolerance_ppm = 1000
"""
_BOARD = '[boards.A]\nchamber = "oven"\nsupply = "supply:2"\npositions = 20\n'
_INSTRUMENTS = {
    "meter": 'driver = "keysight-34465a"',
    "oven": 'driver = "watlow-f4t"',
    "supply": 'driver = "keysight-e36312a"',
    "switch1": 'driver = "keysight-daq970a"\ncards = ["DAQM901A"]',
}


def make_job(kind: str, random: Random, folder: Path) -> Job:
    """A quarter of the benches have no check standard, and a tenth no thermocouple."""

    def write(name: str, text: str) -> str:
        (folder / name).write_text(text, encoding="utf-8")
        return str(folder / name)

    ohms, watts = (0.1, 1) if kind == "series" else (1000, 0.1)
    parts = random.randint(8, 20) if kind == "relay-less" else random.randint(4, 10)
    lot = write(
        "lot.toml",
        f'id = "C"\nresistance_ohm = {ohms}\nrated_power_w = {watts}\ntolerance_percent = 1\n'
        f"quantity = {parts}\ndrift_limit_percent = 0.05\ntcr_ppm_per_c = 25\n",
    )
    shocks = kind == "fixture" and random.random() < 0.5
    stress = _SHOCK if shocks else _SOAK + ("0" if kind == "fixture" else "100")
    plan = write("plan.toml", _PLAN.format(stress=stress))
    if shocks or kind in ("scanned", "series"):
        station = prepare(plan, lot, "sim").station_source.text
    else:
        station = _BY_HAND + _BOARD * (kind == "relay-less")
        for name, keys in _INSTRUMENTS.items():
            address = f'address = "TCPIP0::{name}.sim::5025::SOCKET"'
            station += f"[instruments.{name}]\n{keys}\n{address}\ncalibration_due = 2999-01-01\n"
    if random.random() < 0.25:
        station = re.sub(r"\[check_standards.*\n(\w.*\n)*", "", station)
    if random.random() < 0.1 and not shocks:
        station = re.sub(r"(?m)^thermocouple = .*\n", "", station)
    return prepare(plan, lot, write("station.toml", station), seed=random.getrandbits(32))
