"""A simulated bench and two short plans, for a newcomer to click through."""

from kelvinbench.console.shelf import Shelf
from kelvinbench.console.views import Practice
from kelvinbench.job import shipped

SPEED = 900

_LOT = """\
# Five simulated parts, to practise on.
id = "PRACTICE"
resistance_ohm = 1000
tolerance_percent = 1
rated_power_w = 0.1
serials = ["P1", "P2", "P3", "P4", "P5"]
technology = "thin-film"
max_voltage_v = 75
min_temperature_c = -55
max_temperature_c = 155
tcr_ppm_per_c = 25
drift_limit_percent = 0.1
drift_limit_ohm = 0.05
"""

_FIXTURE_STANDARD = """
[check_standards.F1k]          # has no channel, so it goes in the fixture
resistance_ohm = 999.998
tolerance_ppm = 200
calibration_due = 2099-12-31
"""

_PLAN = """\
name = "practice-{name}"
title = "Practice: {title}"
departures = ["It is shortened for practice, and says nothing of real parts."]

[[step]]
kind = "manual"
name = "Visual check"
instructions = "Look at each part for cracks, chips and lifted ends."

[[step]]
kind = "inspect"

[[step]]
{stress}

[[step]]
kind = "inspect"

[[step]]
kind = "judge"
{judge}
"""

_SCREENING = _PLAN.format(
    name="screening",
    title="screening with 5 shock cycles",
    stress='kind = "shock"\ncycles = 5\ncold_c = -55\nhot_c = 125\ndwell_minutes = 30',
    judge="pda_percent = 5",
)
_LIFE = _PLAN.format(
    name="life",
    title="powered life, 8 h",
    stress='kind = "soak"\nhours = 8\ninspect_at_hours = [4]\ntemperature_c = 70\n'
    "load_percent = 100\non_minutes = 90\noff_minutes = 30",
    judge='tolerance_at = "initial"\nallowed_failures = 0',
)


def set_up(shelf: Shelf) -> Practice:
    example = shipped.examples()["station"]
    bench = example[example.index("\nambient_c") :].replace("CALIBRATION_DUE", "2099-12-31")
    station = (
        f'# A simulated bench, whose prompts you answer.\nname = "Practice bench"{bench}'
        f"{_FIXTURE_STANDARD}\n[simulation]\ntechnician = false\nspeed = {SPEED}\n"
    )
    return Practice(
        lot=shelf.write_new("lots", "practice", _LOT),
        station=shelf.write_new("stations", "practice", station),
        screening=shelf.write_new("plans", "practice-screening", _SCREENING),
        life=shelf.write_new("plans", "practice-life", _LIFE),
    )
