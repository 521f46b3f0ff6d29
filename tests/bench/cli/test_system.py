"""The `system` command, and lives taken from predictions and runs."""

import json
import math
from importlib.resources import files
from statistics import NormalDist

import pytest

from kelvinbench.analysis.prediction import predict
from kelvinbench.analysis.systems import analyze_system
from kelvinbench.data.errors import InputError

from support.benches import kelvinbench, write, write_lot
from support.clinic import invoke

EXAMPLES = files("kelvinbench.examples")
SMALLEST = """# system
works = "(A | B) & C"
parts = { A = { fit = 500 }, B = { fit = 500 }, C = { fit = 10 } }
"""


def test_the_smallest_file(tmp_path):
    done = kelvinbench("system", write(tmp_path, "system.toml", SMALLEST), "--json")
    assert (done.returncode, done.stderr) == (0, "")
    assert json.loads(done.stdout)["mttf_hours"] == pytest.approx(2e9 / 510 - 1e9 / 1010, rel=1e-9)


@pytest.mark.parametrize(
    ("name", "shown", "picture"),
    [
        ("system", "reference: drifts", "png"),
        ("system-fault-tree", "bypassed, relay_welds", None),
        ("system-markov", "5,015,000", "svg"),
        ("system-network", "Unavailability to first order", None),
    ],
)
def test_each_example_runs_as_shipped(tmp_path, name, shown, picture):
    plot = ("--plot", tmp_path / f"plot.{picture}") if picture else ()
    status, output = invoke("system", EXAMPLES / f"{name}.toml", *plot)
    assert not status
    assert shown in output
    assert "It agrees." in output
    if picture:
        assert picture.encode() in plot[1].read_bytes()[:200].lower()


@pytest.mark.parametrize(
    ("options", "problem"),
    [
        (("--plot", "plot.doc"), "End it in .png"),
        (("--trials", "5"), "Give 100 to"),
        (("--trials", "0", "--simulate-only"), "Give 100 to"),
    ],
)
def test_bad_options_are_refused(options, problem):
    with pytest.raises(InputError, match=problem):
        invoke("system", EXAMPLES / "system.toml", *options)


def test_a_life_from_a_prediction(tmp_path):
    parts = write(tmp_path, "list.csv", (EXAMPLES / "parts-list.csv").read_text(encoding="utf-8"))
    text = (
        'works = "A & B"\nparts.A = { prediction = "list.csv", environment = "GF" }\n'
        'parts.B = { prediction = "list.csv", environment = "GF", module = "Supply", count = 2 }'
    )
    predicted = predict(parts, environment="GF")
    result = analyze_system(write(tmp_path, "system.toml", text))
    assert 1e9 / result.mttf_hours == pytest.approx(predicted.fit + 2 * predicted.modules["Supply"])
    with pytest.raises(InputError, match=r"parts\.B: .*Did you mean 'Supply'"):
        analyze_system(write(tmp_path, "system.toml", text.replace("Supply", "Suply")))


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Straight-line drift past 0.02 %, at lognormal times of median 667 h and sigma 0.3."""
    folder, rows = tmp_path_factory.mktemp("system"), ["serial,hours,ohms"]
    for number in range(20):
        crossing = 667 * math.exp(0.3 * NormalDist().inv_cdf((number + 0.5) / 20))
        rows += [f"{number},{h},{1000 + 0.2 * h / crossing:.6f}" for h in range(0, 1001, 50)]
    lot = write_lot(folder, quantity=20, drift_limit_percent=0.02)
    sheet = write(folder, "sheet.csv", "\n".join(rows))
    invoke("import", sheet, "--lot", lot, "--plan", "life", "--out", folder / "run")
    return folder / "run"


def from_run(run, keys):
    text = f'works = "A"\nparts.A = {{ run = "run", {keys} }}'
    return analyze_system(write(run.parent, "system.toml", text))


def test_a_rate_bound_from_a_run_leaves_drift_out_and_says_so(run):
    result = from_run(run, "acceleration_factor = 10")
    assert result.mttf_hours == pytest.approx(10 * 20 * 1000 / math.log(10))
    assert any("18 failed by drift" in note for note in result.notes)


def test_a_life_fitted_to_a_run(run):
    result = from_run(run, 'failures = "drift", dist = "lognormal", acceleration_factor = 2')
    assert result.mttf_hours == pytest.approx(2 * 667 * math.exp(0.3**2 / 2), rel=0.02)
    with pytest.raises(InputError, match="supports no weibull fit"):
        from_run(run, 'dist = "weibull"')
