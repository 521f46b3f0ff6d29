import html
import os
import re
import shutil
import sqlite3
import subprocess

import pytest

from kelvinbench.cli.printing import live
from kelvinbench.data.errors import InputError
from kelvinbench.job import shipped
from kelvinbench.launch import start
from kelvinbench.report import blocks, document, report_html, write_report
from kelvinbench.report.details import find_details

from support.benches import READ_ONLY, SHORT_LIFE, SHORT_SCREENING, Bench, attributes, write
from support.dying import die_before
from support.sheets_of_drift import imported, invoke

MARKUP = "</style><script>x</script>"


def words(page):
    body = re.sub(r"<[^>]*>", " ", page.split("<body>")[1])
    return " ".join(html.unescape(body).split())


def pictures(page):
    return set(re.findall(r'<img[^>]* alt="([^"]*)"', page))


@pytest.fixture
def without_plots(monkeypatch):
    monkeypatch.setattr(document, "figures", lambda *_: None)


@pytest.fixture(scope="module")
def life(tmp_path_factory):
    return Bench.of(tmp_path_factory.mktemp("life"), SHORT_LIFE).run().out


@pytest.fixture(scope="module")
def cells(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cells")
    return imported(folder, (70, 125), "<b>{}", id=f'"{MARKUP}"', drift_limit_percent=0.1)


def test_a_life_report_gives_the_exposure_the_hash_and_the_plots(life):
    assert str(life / "report.html") in invoke("report", life).stdout
    page = (life / "report.html").read_text(encoding="utf-8")
    text = words(page)
    assert "ACCEPT 0 of 6 parts failed" in text
    assert "Stress time 8 h 8 h Time under load 6 h 6 h Temperature 68 to 72 °C 69." in text
    assert attributes(life)["journal_hash"] in text
    assert "is unbroken" in text
    assert {"Temperature profile", "Power profile", "Normal quantile"} <= pictures(page)
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)', page))
    assert str(life) not in page


def test_every_printed_page_is_marked_and_numbered(cells, tmp_path):
    details = write(
        tmp_path, "d.toml", f"id = 'R\"7{MARKUP}'\nreplaces = 'R6'\nlaboratory = 'Lab <i>'"
    )
    path = write_report([cells], tmp_path, tmp_path / details)
    page = path.read_text(encoding="utf-8")
    assert not re.search("<script|<b>|<i>", page)
    assert {"Probability paper", "Cox-Snell residuals", "Acceleration factor"} <= pictures(page)
    assert "Not drawn: Temperature profile" in words(page)

    pypdf = pytest.importorskip("pypdf")
    browser = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if not browser:
        pytest.skip("no Chromium is on PATH")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync"
    flags += " --disable-background-networking --disable-component-update --no-pdf-header-footer"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    places = [f"--user-data-dir={tmp_path / 'browser'}", f"--print-to-pdf={tmp_path / 'r.pdf'}"]
    subprocess.run(
        [browser, *flags.split(), *places, path.as_uri()],
        check=True,
        capture_output=True,
        timeout=120,
    )
    pages = ["".join(p.extract_text().split()) for p in pypdf.PdfReader(tmp_path / "r.pdf").pages]
    assert len(pages) > 4
    for number, text in enumerate(pages, 1):
        assert "IMPORTED" in text
        assert f'ReportR"7{MARKUP}' in text
        assert f"Page{number}of{len(pages)}" in text
    for said in ("REJECT", "replacesreportR6", "Notrecorded:Visualcheck", "Lab<i>"):
        assert said in pages[0]
    assert "Endofreport" in pages[-1]
    assert attributes(cells)["journal_hash"] in pages[-1]


def test_a_campaign_tables_every_kind_of_run(cells, tmp_path, monkeypatch):
    runs = [cells]
    for name in ("screening", "tcr", "short-time-overload", "biased-humidity"):
        plan = re.sub(r"(?m)^hours = \d+", "hours = 2", shipped.plans()[name])
        plan = re.sub(r"(?m)^inspect_at_hours = .*", "", plan).replace(
            "0, -15, -55, 25, 50, 75, 100, 125", "75"
        )
        (tmp_path / name).mkdir()
        runs.append(
            Bench.of(tmp_path / name, SHORT_SCREENING if name == "screening" else plan).run().out
        )
    monkeypatch.chdir(tmp_path)
    page = write_report(runs).read_text(encoding="utf-8")
    assert (tmp_path / "report.html").exists()
    text = words(page)
    assert "IMPORTED (IN PART). This applies to run 1." in text
    median_years = re.search(r"70 °C, 100 % load 1,000 0 of 10 \S+ \S+ (\S+)", text)[1]
    assert float(median_years) == pytest.approx(33_333 / 8766, rel=0.1)
    assert "Cycles 3 3 Cold extreme −58 to −55 °C −56." in text
    assert re.search(
        r"Overload 25 V a part for 5 s supply 2[45][.\d]* V for 5\.\d+ s, proved", text
    )
    assert re.search(r"Humidity 80 to 90 % RH 8\d", text)
    assert "Temperature coefficient" in pictures(page)
    with pytest.raises(InputError, match="same run"):
        report_html([cells, cells / "run.h5"])


def test_a_run_with_no_readings_and_a_live_run_are_unfinished(tmp_path, monkeypatch):
    bench, seen = Bench.of(tmp_path, SHORT_LIFE), []
    with monkeypatch.context() as patch:
        die_before(patch, lambda records: records[0].table == "readings")
        bench.run()
    text = words(report_html([bench.out]))
    assert "UNFINISHED. The run is interrupted" in text
    assert "No full result for 6 parts" in text
    assert "ACCEPT" not in text

    monkeypatch.setattr(document, "figures", lambda *_: None)
    bench.when(lambda _: True, lambda: seen.append(words(report_html([bench.out])))).resume()
    assert "UNFINISHED. The run is running" in seen[0]
    assert "FAILS" not in seen[0]
    text = words(report_html([bench.out]))
    assert "1 gap in the record" in text.split("Laboratory and customer")[0]
    assert "UNFINISHED" not in text


@pytest.mark.usefixtures("without_plots")
def test_an_override_and_lapsed_calibrations_stand_out(tmp_path):
    def lapsed(station):
        return re.sub(r"calibration_due = \S+", "calibration_due = 2020-01-01", station)

    bench = Bench.of(tmp_path, READ_ONLY, lapsed).run("It is booked")
    first, rest = words(report_html([bench.out])).split("Laboratory and customer")
    assert "The pre-flight check was overridden: It is booked" in first
    assert all("2020-01-01, BEFORE THE RUN'S END" in half for half in rest.split("Check standards"))


@pytest.mark.usefixtures("without_plots")
def test_a_changed_record_is_called_out(life, tmp_path):
    copy = shutil.copytree(life, tmp_path / "run")
    assert "RECORD NOT CHECKED" in words(report_html([shutil.copy(life / "run.h5", tmp_path)]))
    db = sqlite3.connect(copy / "journal.sqlite", isolation_level=None)
    for (name,) in db.execute("SELECT name FROM sqlite_master WHERE type = 'trigger'").fetchall():
        db.execute(f"DROP TRIGGER {name}")
    db.execute("UPDATE records SET body = replace(body, 'tester', 'nobody') WHERE seq = 1")
    db.close()
    text = words(report_html([copy]))
    assert text.startswith("RECORD FAILS ITS CHECK")
    assert "Do not rely on this report. journal.sqlite: record 1 was changed" in text
    assert "unbroken" not in text


@pytest.mark.usefixtures("without_plots")
def test_a_long_table_says_that_it_is_cut_and_keeps_the_failures(cells, monkeypatch):
    monkeypatch.setattr(blocks, "MOST_ROWS", 12)
    monkeypatch.setattr(document.results, "MOST_ROWS", 12)
    text = words(report_html([cells]))
    assert "Only 12 of 20 rows" in text
    assert text.count(" FAIL ") == attributes(cells)["defective"] > 0


def test_details_are_gathered_from_the_workspace_the_run_and_the_option(tmp_path):
    run = tmp_path / "runs" / "lot" / "life"
    run.mkdir(parents=True)
    write(tmp_path, "report.toml", "laboratory = 'A'\ncustomer = 'B'\norder = 'C'")
    write(run, "report.toml", "customer = 'D'\nreplaces = 'R1'")
    write(tmp_path, "given.toml", "order = 'E'")
    found = find_details([run], tmp_path / "given.toml")
    assert (found.laboratory, found.customer, found.order, found.replaces) == ("A", "D", "E", "R1")
    assert find_details([run, run.with_name("other")]).customer == "B"
    for text, why in (
        ("id = 'R2'", "belongs to one report"),
        ("custmer = 'B'", "Did you mean 'customer'"),
        ("amends = 'R1'", "changes: is missing"),
    ):
        write(tmp_path, "report.toml", text)
        with pytest.raises(InputError, match=why):
            find_details([run])


@pytest.mark.usefixtures("without_plots")
def test_a_replacement_has_its_own_identifier(life, tmp_path):
    write(tmp_path, "d.toml", "replaces = 'R1'")
    pages = [report_html([life], details) for details in (None, None, tmp_path / "d.toml")]
    first, again, replacement = (re.search(r"End of report (\S+)<", page)[1] for page in pages)
    assert first == again != replacement


@pytest.mark.usefixtures("without_plots")
def test_bad_places_are_refused(life, tmp_path):
    for runs, out, why in (
        ([life], life / "run.h5", "ends in .html"),
        ([life], life / "run.h5" / "r.html", "cannot be written"),
        ([tmp_path], None, "not a run"),
        ([], None, "from 1 to"),
    ):
        with pytest.raises(InputError, match=why):
            write_report(runs, out)


@pytest.mark.usefixtures("without_plots")
def test_the_demo_reports_a_rejected_screening(tmp_path, monkeypatch):
    def rejected(_job, out, operator):
        bench = Bench.of(tmp_path, SHORT_SCREENING, drift_limit_percent=1e-6)
        start(bench.job, out, operator, None, bench.surroundings)
        return 1

    monkeypatch.setattr(live, "run_and_show", rejected)
    done, report = (
        invoke("demo", "--out", tmp_path / "demo"),
        tmp_path / "demo/screening/report.html",
    )
    assert (done.exit_code, done.stdout) == (1, f"Report: {report}\n")
    assert "REJECT" in words(report.read_text(encoding="utf-8"))
