import json
import re
from importlib import resources
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from kelvinbench.analysis.mission import assess
from kelvinbench.analysis.mission.evidence import evidence_of
from kelvinbench.analysis.mission.plot import mission_figure
from kelvinbench.cli.app import app
from kelvinbench.data.errors import InputError
from kelvinbench.data.files.tomlfile import Source
from kelvinbench.data.record.frames import load
from kelvinbench.procedures.plan import Plan

from support.benches import SHORT_LIFE, Bench, write, write_lot

EXAMPLES = Path(str(resources.files("kelvinbench.examples")))
FROM_RUN = """
test = { run = "run" }
model = { activation_energy_ev = 0.7, drift_activation_energy_ev = 0.35 }
phase = [{ temperature_c = 40, hours = 9000 }]
burn_in = {}
"""


def invoke(*words):
    result = CliRunner().invoke(app, list(map(str, words)), env={"COLUMNS": "80"})
    if result.exception and not isinstance(result.exception, SystemExit):
        raise result.exception
    return result


def test_the_manuals_smallest_file(tmp_path):
    page = (Path(__file__).parents[3] / "docs" / "mission.md").read_text(encoding="utf-8")
    file = write(tmp_path, "m.toml", re.search(r"```toml\n(.*?)```", page, re.S)[1])
    found = json.loads(invoke("mission", file, "--json", "--plot", tmp_path / "m.svg").stdout)
    assert (round(found["acceleration_factor"], 2), round(found["b10_hours"])) == (77.65, 71_057)
    assert "<svg" in (tmp_path / "m.svg").read_text(encoding="utf-8")
    assert "71,057 h (8.1 years)" in invoke("mission", file).stdout
    with pytest.raises(InputError, match=r"End it with \.png"):
        invoke("mission", file, "--plot", tmp_path / "m.toml")
    with pytest.raises(InputError, match="target: is missing"):
        invoke("mission", file, "--write-plan", tmp_path / "plan.toml")


@pytest.mark.parametrize(
    ("name", "says", "panels"),
    [
        ("mission", "44 parts", 3),
        ("mission-baz", "Hottest for 20,000 h", 1),
        ("mission-burn-in", "is falling", 1),
        ("mission-solder", "Norris-Landzberg", 1),
    ],
)
def test_each_example_prints_and_plots(name, says, panels):
    text = invoke("mission", EXAMPLES / f"{name}.toml").stdout
    assert says in text
    assert max(map(len, text.splitlines())) <= 80
    figure = mission_figure(assess(EXAMPLES / f"{name}.toml"))
    assert [axes.has_data() for axes in figure.axes] == [True] * panels


def test_the_written_plan_passes_check_and_is_never_overwritten(tmp_path):
    path = tmp_path / "plan.toml"
    invoke("mission", EXAMPLES / "mission.toml", "--write-plan", path)
    plan = Source.read(path).parse(Plan)
    (soak,) = plan.soaks
    assert (plan.parts_wanted, plan.judge.allowed_failures) == (44, 0)
    assert (soak.hours, soak.temperature_c, soak.load_percent) == (2000, 125, 30)
    assert invoke("check", path, "--lot", "group-e", "--station", "sim").exit_code == 0
    path.write_text("mine")
    with pytest.raises(InputError, match="exists already"):
        invoke("mission", EXAMPLES / "mission.toml", "--write-plan", path)
    assert path.read_text() == "mine"


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        ("test_hours = 2000", "test_hours = 1", "at most 10,000"),
        ("power_exponent = 0.97", "current_density_exponent = 2 #", "rests on current_density"),
    ],
)
def test_a_plan_that_cannot_run_is_not_written(tmp_path, old, new, says):
    text = (EXAMPLES / "mission.toml").read_text(encoding="utf-8").replace(old, new)
    if "current" in new:
        text = text.replace("power_offset = 0.6", "")
        text = re.sub(r"(?m)^power_fraction.*", "current_density = 1", text)
    with pytest.raises(InputError, match=says):
        invoke("mission", write(tmp_path, "m.toml", text), "--write-plan", tmp_path / "plan.toml")
    assert not (tmp_path / "plan.toml").exists()


def test_a_runs_opens_and_drift_stay_apart(tmp_path):
    """Part 1 opens, 2 drifts past 0.1 %, 3 was dead at the start, and 4 lacks its last reading."""
    rng, lines = np.random.default_rng(0), ["serial,hours,ohms"]
    for serial in range(1, 21):
        rate = 1.5e-3 if serial == 2 else 0.6e-3 * rng.lognormal(0, 0.1)
        for hours in (0, 100, 250, 500, 1000):
            ohms = f"{1000 + rate * hours + rng.normal(0, 0.002):.4f}"
            if (serial, hours) in ((1, 500), (3, 0)):
                lines.append(f"{serial},{hours},OPEN")
                break
            if (serial, hours) != (4, 1000):
                lines.append(f"{serial},{hours},{ohms}")
    sheet, lot = write(tmp_path, "s.csv", "\n".join(lines)), write_lot(tmp_path, quantity=20)
    invoke("import", sheet, "--lot", lot, "--plan", "life", "--out", tmp_path / "run")
    evidence = evidence_of(tmp_path / "run")
    assert (len(evidence.parts), evidence.part_hours) == (19, 17_000 + 250 + 500)
    assert [p.serial for p in evidence.parts if p.failed_outright] == ["1"]
    assert [(p.serial, p.hours_within_limit) for p in evidence.parts if p.failed_by_drift] == [
        ("2", 500)
    ]
    found = assess(write(tmp_path, "m.toml", FROM_RUN))
    factor, drift = found.acceleration_factor, found.drift
    assert found.life.scale_hours.estimate == pytest.approx(17_750 * factor)
    assert drift.acceleration_factor == pytest.approx(factor**0.5)
    assert drift.counted.scale_hours.estimate == pytest.approx(17_250 * factor**0.5)
    linear = next(path for path in drift.projected if path.path == "linear")
    assert 1000 < linear.b10_hours.estimate / factor**0.5 < 1667
    assert found.burn_in.failures == 1
    text = invoke("mission", tmp_path / "m.toml").stdout
    assert all(words in text for words in ("Random failure", "Wear-out", "Drift, not", "Left out"))
    assert len(mission_figure(found).axes) == 2
    with pytest.raises(InputError, match="record says 70"):
        assess(write(tmp_path, "m.toml", FROM_RUN.replace('"run"', '"run", temperature_c = 125')))
    with pytest.raises(InputError, match="has no cell 'hot'"):
        evidence_of(tmp_path / "run", "hot")


def test_a_simulated_run_says_so(tmp_path):
    Bench.of(tmp_path, SHORT_LIFE).run()
    found = assess(write(tmp_path, "m.toml", FROM_RUN))
    assert (found.test.parts, found.test.simulated, found.test.finished) == (6, True, True)
    assert found.test.hours == pytest.approx(8, abs=0.05)
    assert "SIMULATED" in found.notes[0]
    assert "SIMULATED" in mission_figure(found).get_suptitle()


def test_an_unfinished_run_says_so():
    run = load(Path(__file__).parents[2] / "fixtures" / "format-1" / "complete" / "run.h5")
    assert evidence_of(run).finished
    run.attributes["state"] = "paused"
    assert "not finished" in " ".join(evidence_of(run).notes)
