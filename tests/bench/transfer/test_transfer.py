import hashlib
import io
import shutil
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from python_calamine import CalamineWorkbook
from typer.testing import CliRunner

import kelvinbench
from kelvinbench import launch
from kelvinbench.cli.app import app
from kelvinbench.data.errors import InputError
from kelvinbench.data.record import Journal, RunFolder, records as rec
from kelvinbench.data.record.verification import verify_run
from kelvinbench.launch import prepare
from kelvinbench.transfer import exporting
from kelvinbench.transfer.importing import import_sheet

CARBON = Path(__file__).parents[3].parent / "shared/datasets/carbon_film_resistors_ohms.csv"
GOOD = "Serial,Initial,Final\n007,1000,1000.5\nB,1001,1001.2\n"


def bring(folder, text, plan="life", parts="quantity = 2", ohm=1000, **options):
    (folder / "lot.toml").write_text(
        f'id = "L"\nresistance_ohm = {ohm}\ntolerance_percent = 1\nrated_power_w = 0.1\n'
        f"drift_limit_percent = 0.1\n{parts}\n"
    )
    (folder / "in.csv").write_text(text, encoding="utf-8")
    import_sheet(folder / "in.csv", str(folder / "lot.toml"), plan, folder / "run", "me", **options)
    return kelvinbench.load(folder / "run")


def said(run, kind):
    return " ".join(run.events.message[run.events.kind == kind])


@pytest.mark.parametrize(
    "text",
    [
        GOOD,
        "SN,0 h,Final\n,h,-\n007,1000,1000.5\nB,1001,1001.2\n",
        "SN;R at 0 h (kΩ);1.000 hrs [kΩ];Drift (%)\n007;1;1,0005;x\nB;1,001;1,0012;y\n",
        "serial,hours,value\nB,1000,1001.2\n007,0,1k\n007,1000 h,1000.5\nB,0,1001\n",
    ],
)
def test_each_form_gives_the_same_readings(tmp_path, text):
    run = bring(tmp_path, text)
    found = run.good_readings.sort_values(["serial", "inspection"])
    assert list(found.serial) == ["007", "007", "B", "B"]
    assert list(found.stress_hours) == [0, 1000, 0, 1000]
    assert list(found.resistance_ohm) == [1000, 1000.5, 1001, 1001.2]
    assert found.time_utc.isna().all()
    assert run.attributes["verdict"] == "accept"


def test_an_import_is_a_whole_run_that_says_what_it_lacks(tmp_path):
    run = bring(tmp_path, GOOD, temperature_c=125)
    folder, raw = RunFolder(run.path), (tmp_path / "in.csv").read_bytes()
    assert (run.attributes["imported"], run.attributes["state"]) == (True, "complete")
    assert verify_run(folder).problems == []
    assert (run.path / "source/in.csv").read_bytes() == raw
    assert hashlib.sha256(raw).hexdigest() in said(run, "imported")
    assert "Visual check after life" in said(run, "not_recorded")
    assert "no inspection at 100, 250, 500 h" in said(run, "departure")
    assert "had 125 °C, where the plan asks 70" in said(run, "departure")
    with pytest.raises(InputError, match="cannot go on"):
        launch.resume(folder, "me")


@pytest.mark.parametrize(
    ("text", "verdict", "dispositions"),
    [
        ("sn,Before,After\nA,1000,1001\nB,1000,1001.01", "reject", ["pass", "fail"]),
        ("sn,Before,After\nA,1000,OL\nB,1000,0", "reject", ["fail", "fail"]),
        ("sn,Before,After\nA,1000,1000\nB,1000,", "incomplete", ["pass", "incomplete"]),
        ("sn,0 h,1000 h\nA,1000,1000", "incomplete", ["pass"]),
        ("sn,0 h,999 h\nA,1000,1000\nB,1000,1000", "incomplete", ["incomplete"] * 2),
        ("sn,0 h,1000 h\nA,1000,\nB,1000,", "incomplete", ["incomplete"] * 2),
        ("sn,500 h,1000 h\nA,1000,1000\nB,1000,1000", "incomplete", ["incomplete"] * 2),
        ("sn,0 h,9 h,1000 h\nA,1k,,1k\nB,1k,1k,1k", "incomplete", ["incomplete", "pass"]),
        ("sn,0 h,9 h,1000 h\nA,1k,,1k\nB,1k,,1k", "accept", ["pass", "pass"]),
        ("sn,hours,ohms\nA,0,1k\nB,0,1k\nA,1000,1k\nB,1001,1k", "accept", ["pass", "pass"]),
    ],
)
def test_a_missing_reading_is_never_a_pass(tmp_path, text, verdict, dispositions):
    run = bring(tmp_path, text)
    assert (run.attributes["verdict"], list(run.parts.disposition)) == (verdict, dispositions)


def test_absent_parts_do_not_tip_a_pda(tmp_path):
    run = bring(tmp_path, "sn,Initial,Final\nA,1k,1k\nB,1k,OPEN", "screening", "quantity = 20")
    assert run.attributes["verdict"] == "incomplete"
    assert "2 of the 20 parts" in run.attributes["verdict_summary"]


@pytest.mark.parametrize(
    ("text", "says"),
    [
        (GOOD + "B,1000,1000\n", "row 4: duplicate serial 'B', which row 3"),
        (GOOD + "C,1000,1000\n", "row 4: the lot does not list"),
        (GOOD + "Mean,1000,1000\n", "row 4, 'Mean', looks like a summary"),
        ("sn,Initial,Final\n007,1.0,1.0\n", "about 1 Ω, and the lot is of 1000"),
        ("sn,0 h,2000 h,Final\n007,1k,1k,1k\n", "means the plan's end"),
        ("sn,hours,ohms,temp\nB,1,1k,70\nB,2,1k,85\n", "rows 2 and 3: .*temperature"),
        ("sn,Initial,Final,load\nB,1k,1k,0.7\n", "could be 0.7 % or 70 %"),
        ("sn,colour\nB,red\n", "needs the columns"),
    ],
)
def test_nothing_is_made_of_a_bad_sheet(tmp_path, text, says):
    with pytest.raises(InputError, match=says):
        bring(tmp_path, text, parts='serials = ["007", "B"]')
    assert not (tmp_path / "run").exists()


def test_the_lot_restores_leading_zeros(tmp_path):
    run = bring(tmp_path, GOOD.replace("007", "7"), parts='serials = ["007", "B"]')
    assert list(run.parts.serial) == ["007", "B"]


@pytest.mark.skipif(
    not CARBON.exists(), reason="the reference data sets are not beside the project"
)
def test_stress_temperatures_become_cells(tmp_path):
    run = bring(tmp_path, CARBON.read_text(), parts="quantity = 29", ohm=220)
    assert run.parts.cell.value_counts().to_dict() == {"83C": 9, "133C": 10, "173C": 10}
    assert list(run.table("conditions").temperature_c) == [83, 133, 173]
    assert sorted(run.readings.resistance_ohm) == pytest.approx(sorted(pd.read_csv(CARBON).value))


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    out = tmp_path_factory.mktemp("simulated") / "run"
    launch.start(prepare("short-time-overload", "group-a", "sim"), out, "me", "a test")
    return out


def test_a_lone_file_loads_as_its_folder_does(simulated, tmp_path):
    run, lone = (
        kelvinbench.load(simulated),
        kelvinbench.load(shutil.copy(simulated / "run.h5", tmp_path)),
    )
    assert lone.attributes == run.attributes
    for name in run.table_names:
        pd.testing.assert_frame_equal(lone.table(name), run.table(name))
    assert str(run.readings.time_utc.dt.tz) == "UTC"
    assert run.readings.offset_compensated.dtype == bool
    assert isinstance(run.table("prompts").choices[0], list)


def test_a_folder_is_read_as_its_journal_now_stands(simulated, tmp_path):
    before, copy = kelvinbench.load(simulated), shutil.copytree(simulated, tmp_path / "run")
    with Journal(RunFolder(copy).journal) as journal:
        journal.append(
            rec.StateChange(2e9, "running"),
            rec.Environment(2e9, "main", 1, 1, 70, 70, 70, None, None, "ok"),
            rec.Reading(2e9, before.parts.serial[0], "main", 2, 1, 0, 0.1, 22, "ok"),
        )
    run = kelvinbench.load(copy)
    assert run.attributes["state"] == "interrupted"
    assert len(run.environment) == len(before.environment) + 1
    assert len(run.readings) - 1 == len(run.good_readings) == len(before.good_readings)
    assert exporting.marks(run) == ["simulated", "unfinished"]


@pytest.mark.parametrize("name", ["out.csv", "out.xlsx"])
def test_an_export_imports_again_and_stays_simulated(simulated, tmp_path, name):
    run = kelvinbench.load(simulated)
    exporting.export(run, tmp_path / name)
    import_sheet(tmp_path / name, "group-a", "short-time-overload", tmp_path / "again", "me")
    again = kelvinbench.load(tmp_path / "again")
    kept = ["serial", "inspection", "resistance_ohm", "temperature_c", "status"]
    pd.testing.assert_frame_equal(again.good_readings[kept], run.good_readings[kept])
    assert (again.readings.time_utc - run.readings.time_utc).abs().max() < pd.Timedelta("1s")
    assert again.attributes["verdict"] == run.attributes["verdict"]
    assert again.attributes["simulated"]


def test_text_stays_text_and_long_tables_go_on(tmp_path):
    run = bring(tmp_path, "sn,Initial,Final\n=1+1,1k,1k\n<r>&</r>,1k,1k\n")
    (text,), book = exporting.export(run, tmp_path / "out.csv", "parts", False), io.BytesIO()
    assert '"\'=1+1"' in text.read_text(encoding="utf-8")
    exporting.write_xlsx(run, book, "parts", most_rows=2)
    with zipfile.ZipFile(book) as archive:
        assert not any(b"<f>" in archive.read(name) for name in archive.namelist())
    book.seek(0)
    sheets = CalamineWorkbook.from_filelike(book)
    rows = [sheets.get_sheet_by_name(name).to_python()[1] for name in ("parts", "parts 2")]
    assert [(row[0], row[-1]) for row in rows] == [("=1+1", "imported"), ("<r>&</r>", "imported")]


def test_an_export_overwrites_only_by_force(simulated, tmp_path):
    run = kelvinbench.load(simulated)
    (tmp_path / "readings.csv").write_text("mine")
    with pytest.raises(InputError, match="--force"):
        exporting.export(run, tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    exporting.export(run, tmp_path, force=True)
    assert len(pd.read_csv(tmp_path / "readings.csv")) == len(run.readings)


def test_the_commands(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bring(tmp_path, GOOD.replace("1000.5", "OPEN"))
    done = CliRunner().invoke(app, "import in.csv --lot lot.toml --plan life --out b")
    assert (done.exit_code, "Part 007 failed: open" in done.output) == (1, True)
    done = CliRunner().invoke(app, "export b --out b.xlsx")
    assert (done.exit_code, "Marked as imported" in done.output) == (0, True)


@pytest.mark.parametrize("heading", ["Status", "Result"])
def test_a_part_that_the_sheet_fails_is_named(tmp_path, heading):
    text = f"SN,Initial,Final,{heading}\nA,1000,1000.1,FAIL cracked\nB,1000,1000.2,pass\n"
    assert "marks these parts as failed: A." in " ".join(bring(tmp_path, text).events.message)
