import json
from dataclasses import replace

import pytest

from kelvinbench.analysis.summary import analyze
from kelvinbench.cli.printing.analysis import show_analysis, show_comparison
from kelvinbench.data.errors import InputError
from kelvinbench.data.record.frames import load
from kelvinbench.job import shipped

from support.benches import Bench, write
from support.sheets_of_drift import imported, invoke, sheet


@pytest.fixture(scope="module")
def life(tmp_path_factory):
    return imported(tmp_path_factory.mktemp("life"), drift_limit_percent=0.5)


@pytest.fixture(scope="module")
def cells(tmp_path_factory):
    return imported(tmp_path_factory.mktemp("cells"), (70, 125), drift_limit_percent=0.5)


def test_a_run_is_projected_to_its_tolerance_and_its_drift_limit(life):
    found = json.loads(invoke("analyze", life, "--json").stdout)
    assert (found["verdict"], found["imported"], found["threshold_percent"]) == ("accept", True, 1)
    (cell,) = found["cells"]
    assert cell["projection"]["paths"][0]["b50"]["estimate"] == pytest.approx(33_333, rel=0.08)
    limit = cell["to_drift_limit"]["paths"][0]["b50"]["estimate"]
    assert limit == pytest.approx(33_333 * found["drift_limit_percent"], rel=0.08)
    tighter = analyze(load(life), 0.1).cells[0].projection.by("linear")
    assert tighter.b50.estimate == pytest.approx(3333, rel=0.08)


def test_cells_are_projected_to_a_use_condition(cells, life, capsys, monkeypatch):
    found = analyze(load(cells), use={"temperature_c": 50})
    assert found.at_use.by("linear").b50.estimate == pytest.approx(62_450, rel=0.15)
    assert len(found.drift_models) == 5
    json.dumps(found.to_json(), allow_nan=False)
    monkeypatch.setenv("COLUMNS", "80")
    show_analysis(found)
    show_comparison([found, analyze(load(life))])
    text = capsys.readouterr().out
    assert "In use at 50 °C" in text
    assert " in use " in text
    assert max(map(len, text.splitlines())) <= 80


def test_the_screens_fit_80_columns_and_mark_the_source(life):
    for words in ([life], [life, life]):
        text = invoke("analyze", *words).stdout
        assert "(IMPORTED)" in text
        assert "linear" in text
        assert max(map(len, text.splitlines())) <= 80
    assert len(json.loads(invoke("analyze", life, life, "--json").stdout)["runs"]) == 2


def test_an_unfinished_run_says_so(life, capsys):
    run = load(life)
    show_analysis(analyze(replace(run, attributes=run.attributes | {"state": "running"})))
    assert "forecast so far" in capsys.readouterr().out


def test_a_run_with_no_readings_is_no_error(life, capsys):
    run = load(life)
    empty = {name: rows if name == "parts" else rows[:0] for name, rows in run._arrays.items()}
    show_analysis(analyze(replace(run, _arrays=empty, _frames={})))
    assert "nothing to analyse" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "why"),
    [
        (["--threshold", "-1"], "either direction"),
        (["--threshold", "nan"], "above 0"),
        (["--use", "temperature_c=50"], "do not differ"),
        (["--use", "temperature=50"], "Did you mean 'temperature_c'"),
    ],
)
def test_bad_options_are_refused(life, words, why):
    with pytest.raises(InputError, match=why):
        invoke("analyze", life, *words)


@pytest.mark.parametrize(
    ("heading", "flags"), [("ohms", []), ("Reading (Ω)", []), ("value", ["--ohms"])]
)
def test_fit_drift_takes_ohms(tmp_path, heading, flags):
    words = ["fit", "drift", sheet(tmp_path, heading=heading), "--threshold", 1, *flags]
    found = json.loads(invoke(*words, "--json").stdout)
    assert found["b50"]["estimate"] == pytest.approx(33_333, rel=0.08)
    assert {"loglik", "sigma", "intercept", "coefficients", "b10"} <= found.keys()
    assert len(found["parts"]) == 20


def test_fit_drift_counts_opens_and_shorts_and_refuses_a_repeat(tmp_path):
    rows = "SN;Hours;Ohms\na;0;100\na;10;101\nb;0;100\nb;10;102\n"
    rows += "c;0;100\nc;10;OPEN\nd;0;99\nd;10;SHORT\n"
    text = invoke("fit", "drift", write(tmp_path, "a.csv", rows), "--threshold", 5).stdout
    assert "4 units, 4 failed" in text
    assert "(failed outright): c, d" in text
    with pytest.raises(InputError, match="row 10: part a is read at 10 h twice"):
        invoke("fit", "drift", write(tmp_path, "b.csv", rows + "a;10;103"), "--threshold", 5)


def test_fit_drift_refuses_a_part_without_its_first_reading(tmp_path):
    rows = "SN,Hours,Ohms\na,0,100\na,10,101\na,20,102\nb,0,\nb,10,103\nb,20,104\n"
    with pytest.raises(InputError, match="no reading at 0 h for b"):
        invoke("fit", "drift", write(tmp_path, "a.csv", rows), "--threshold", 5)


def test_the_fits_take_the_oven_and_the_standing_readings_of_an_export(tmp_path):
    rows = ["serial,stress_hours,resistance_ohm,temperature_c,status,stress_temperature_c"]
    rows += [f"{n},{h},{1000 + h * n / 1e4},22,ok,70" for n in (1, 2, 3) for h in (0, 100, 500)]
    rows += ["1,500,1200,22,superseded,70", "2,700,1300,22,unstable,70"]
    path = write(tmp_path, "a.csv", "\n".join(rows))
    text = invoke("fit", "models", path, "--model", "linear-doubling").stdout
    assert "reference_ppm = 200 (" in text
    found = json.loads(invoke("fit", "drift", path, "--threshold", 1, "--json").stdout)
    assert [part["time"] for part in found["parts"]] == pytest.approx([1e5, 1e5 / 2, 1e5 / 3])


def test_a_life_run_is_analysed_while_it_goes_and_after_export_and_import(tmp_path):
    plan = shipped.find("life", shipped.plans(), "plan").text
    plan = plan.replace("hours = 1000", "hours = 24").replace("[100, 250, 500]", "[4, 8, 16]")
    bench, seen = Bench.of(tmp_path, plan, quantity=20), []

    def look():
        seen.extend(invoke("analyze", bench.out, *flag).stdout for flag in ([], ["--json"]))

    bench.when(lambda truth: truth["stress_hours"] > 20, look).run()
    assert "forecast so far" in seen[0]
    live = json.loads(seen[1], parse_constant=pytest.fail)
    assert (live["state"], live["verdict"]) == ("running", "incomplete")
    assert 16 <= live["stress_hours"] < 21  # in virtual time, the log is written in batches
    assert [round(each["hours"]) for each in live["shifts"]][-3:] == [4, 8, 16]

    invoke("export", bench.out, "--out", tmp_path / "out.csv")
    files = ["--lot", tmp_path / "lot.toml", "--plan", tmp_path / "plan.toml"]
    invoke("import", tmp_path / "out.csv", *files, "--out", tmp_path / "again")
    first, again = (analyze(load(run)) for run in (bench.out, tmp_path / "again"))
    assert (again.verdict, again.simulated) == (first.verdict, True)
    assert again.cells[0].conditions == first.cells[0].conditions
    assert again.screening.paired == first.screening.paired
