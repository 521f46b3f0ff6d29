"""The console as a technician meets it, in real Chromium against a real service."""

import re
import zipfile
from datetime import datetime

import h5py
import httpx
import pytest
from playwright.sync_api import expect

import kelvinbench
from kelvinbench.console.users import Users
from kelvinbench.data.record import Journal, RunFolder, records as rec
from kelvinbench.report import document, report_html
from kelvinbench.service.workspace import Workspace

from support.benches import eventually
from support.browser import chromium, serving, watched_page

HOSTILE = "<img src=x onerror=alert(1)>"
MARKUP = "<b>R&amp;D</b>"
LIFE = """
name = "watched"
[reading]
settle_minutes = 0
[[step]]
kind = "inspect"
[[step]]
kind = "soak"
hours = 500
inspect_at_hours = [1]
temperature_c = 70
load_percent = 100
[[step]]
kind = "inspect"
[[step]]
kind = "judge"
allowed_failures = 0
"""
CHECKS = LIFE.replace(
    "[[step]]",
    "".join(
        f'[[step]]\nkind = "manual"\nname = "{name} check"\ninstructions = "Look."\n'
        for name in ("First", "Second")
    )
    + "[[step]]",
    1,
)
LOT = {"resistance_ohm": "1000", "tolerance_percent": "1", "rated_power_w": "0.1"}

expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def service(browser, tmp_path_factory):
    with serving(tmp_path_factory.mktemp("workspace")) as service:
        yield service


@pytest.fixture
def page(browser, service):
    # Few benches are in this zone, so the browser's clock differs from the service's.
    with watched_page(browser, service.url, timezone_id="Pacific/Chatham") as page:
        yield page
    service.abort_runs()


def api(service, path, body=None):
    method = "GET" if body is None else "POST"
    reply = httpx.request(
        method, f"{service.url}/api{path}", json=body, trust_env=False, timeout=30
    )
    assert reply.is_success, reply.text
    return reply.json()


def start_run(service, name, plan, technician):
    """The id of a new run on a simulated bench of its own."""
    station = (service.folder / api(service, "/practice", {})["station"]).read_text("utf-8")
    station = station.replace("Practice bench", name).partition("[simulation]")[0]
    simulation = f"[simulation]\ntechnician = {str(technician).lower()}\nspeed = 7200\n"
    (service.folder / f"stations/{name}.toml").write_text(station + simulation, "utf-8")
    (service.folder / f"plans/{name}.toml").write_text(plan, "utf-8")
    lot = LOT | {"id": MARKUP, "serials": f"{HOSTILE}\nB", "drift_limit_percent": "0.1"}
    chosen = {"plan": f"plans/{name}.toml", "station": f"stations/{name}.toml"}
    job = api(service, "/jobs", chosen | {"lot_fields": lot, "operator": HOSTILE, "seed": "1"})
    return eventually(lambda: api(service, f"/jobs/{job['id']}")["run"])


def tab_to(page, name):
    for _ in range(60):
        page.keyboard.press("Tab")
        focused = "(document.activeElement.labels?.[0] ?? document.activeElement).innerText.trim()"
        if page.evaluate(focused) == name:
            return
    pytest.fail(f"Tab never reaches '{name}'")


def follow(page, name):
    tab_to(page, name)
    with page.expect_navigation():
        page.keyboard.press("Enter")


def scan(page, *lines):
    page.keyboard.type("".join(f"{line}\n" for line in lines))


def asked(page, title):
    expect(page.locator("#desk:not([data-prompt='']) #title")).to_contain_text(title)
    expect(page.locator("#entry")).to_be_focused()


def test_a_newcomer_goes_through_a_screening_by_keyboard_alone(browser, tmp_path, monkeypatch):
    with serving(tmp_path) as service, watched_page(browser, service.url) as page:
        page.goto("/")
        follow(page, "Try a simulated bench")
        station = tmp_path / "stations/practice.toml"
        hurried = re.sub(r"speed = \d+", "speed = 100000", station.read_text("utf-8"))
        station.write_text(hurried, "utf-8")
        lot = tmp_path / "lots/practice.toml"
        unmeetable = lot.read_text("utf-8").partition("drift_limit")[0] + "drift_limit_ohm = 1e-5"
        lot.write_text(unmeetable, "utf-8")
        follow(page, "Check the test")
        tab_to(page, "Your name")
        page.keyboard.type("Tech 1")
        follow(page, "Start now")
        expect(page.get_by_role("link", name="Answer")).to_be_visible()
        follow(page, "Answer")

        asked(page, "Visual check")
        scan(page, "P5")
        expect(page.get_by_label("P5", exact=True)).to_be_checked()
        scan(page, "P5", "PASS")
        asked(page, "Check standard")
        scan(page, "P1")
        expect(page.locator("#entry-mistake")).to_contain_text("and not 'P1'")
        page.keyboard.press("Escape")
        scan(page, "")
        asked(page, "Part P1")
        scan(page, "")
        asked(page, "Part P2")
        expect(page.locator("#result")).to_contain_text("PASSPart P1")
        scan(page, "RETEST", "POOR CONTACT")
        asked(page, "Part P1")
        scan(page, "P1", "P3", "P2", "P5", "P4")  # faster than the bench reads
        asked(page, "All parts are done")
        scan(page, "FINISH")

        replies = {"Done": "DONE", "Read": "", "Finish": "FINISH"}
        ready = page.locator("#choices button:enabled:visible, #waiting .notice:visible").first
        while "Verdict" not in (first := ready.inner_text()):
            expect(page.locator("#entry")).to_be_focused()
            if first == "Finish":
                last_result = page.locator("#result").inner_text()
            scan(page, replies[first])
        assert last_result.startswith("✕ FAIL")
        assert "Verdict: reject" in first

    run = kelvinbench.load(next((tmp_path / "runs").iterdir()))
    before = run.readings[run.readings.inspection == 0]
    assert list(before.serial) == ["P1", "P1", "P3", "P2", "P5", "P4"]
    assert before.note.iloc[1] == "retest: POOR CONTACT"
    assert len(run.good_readings) == 10
    assert set(run.readings.operator) == {"Tech 1"}
    monkeypatch.setattr(document, "figures", lambda *_: None)
    report = " ".join(re.sub("<[^>]*>", " ", report_html([run.path])).split())
    assert "6 readings set aside, by a retest or a repeated inspection, and not judged" in report
    assert report.count("Tech 1 seated again") == 5  # each failing part
    old, new = before.resistance_ohm.iloc[:2]
    assert f"P1 0 {old:#.7g} {new:#.7g} Tech 1 retest: POOR CONTACT" in report


def test_a_refused_form_keeps_what_was_typed(page):
    page.expected.append("422")
    page.goto("/start?plan=life&station=sim")
    page.get_by_label("Lot name").fill(f'">{HOSTILE}')
    page.get_by_label("Resistance").fill("plenty")
    page.get_by_label("Tolerance").fill("1")
    page.get_by_label("Rated power").fill("0.1")
    page.get_by_label("Number of parts").fill("20")
    page.get_by_role("button", name="Check the test").click()

    expect(page.get_by_label("Resistance")).to_be_focused()
    expect(page.get_by_label("Resistance")).to_have_value("plenty")
    expect(page.locator("#resistance_ohm-mistake")).to_be_visible()
    expect(page.get_by_label("Lot name")).to_have_value(f'">{HOSTILE}')
    expect(page.get_by_label("Plan")).to_have_value("life")

    page.wait_for_load_state()
    page.get_by_label("Resistance").fill("1000")
    page.keyboard.press("Enter")
    expect(page.get_by_role("button", name="Start now")).to_be_visible()
    page.wait_for_load_state()  # the button is drawn before the script that hides it has loaded
    page.get_by_label("Number of parts").fill("21")
    expect(page.get_by_role("button", name="Start now")).to_be_hidden()


def test_typing_is_not_applied_to_a_prompt_that_took_anothers_place(page, service):
    run = start_run(service, "shared", CHECKS, technician=False)
    page.clock.install()
    page.goto(f"/runs/{run}/prompts")
    scan(page, "Tech 1")
    expect(page.locator("#question")).to_be_visible()
    page.keyboard.type("pa")
    prompt = api(service, f"/runs/{run}")["status"]["prompt"]
    answer = {"prompt_id": prompt["id"], "choice": prompt["choices"][0], "operator": "Tech 2"}
    api(service, f"/runs/{run}/answer", answer)

    expect(page.locator("#elsewhere")).to_have_text(f"'{prompt['title']}' was answered elsewhere.")
    expect(page.locator("#desk")).to_have_attribute("data-prompt", str(prompt["id"] + 1))
    page.clock.fast_forward(2000)  # the line is held for when it was begun, not for its haste
    scan(page, "ss")
    expect(page.locator("#entry-mistake")).to_contain_text("nothing was sent")
    expect(page.locator("#entry")).to_have_value("pass")
    assert api(service, f"/runs/{run}")["status"]["prompt"]["id"] == prompt["id"] + 1

    page.get_by_label(HOSTILE).check()
    page.get_by_label("Answer").fill("cracked")
    page.get_by_role("button", name="Fail the ticked parts").click()
    expect(page.locator("#title")).not_to_have_text("Second check")
    parts = api(service, f"/runs/{run}/parts")["parts"]
    assert [part["serial"] for part in parts if part["disposition"] == "fail"] == [HOSTILE]


def test_a_live_run_is_zoomed_paused_and_resumed_and_outlasts_the_service(page, service):
    run = start_run(service, "live", LIFE, technician=True)
    page.goto(f"/runs/{run}")
    expect(page.locator("h1")).to_contain_text(MARKUP)
    expect(page.locator("#parts")).to_contain_text(HOSTILE)
    page.get_by_label("Note", exact=True).fill(HOSTILE)
    expect(page.locator("#voltage .legend")).to_contain_text("supply")
    expect(page.locator("#temperature .legend")).to_contain_text("limits")

    fits = "temperature.querySelector('svg').clientWidth === temperature.clientWidth"
    eventually(lambda: page.evaluate(fits))
    expect(page.locator("#drift .legend")).to_contain_text("limit ±1,000 ppm")
    page.evaluate("Plotly.Fx.hover('drift', [{curveNumber: 0, pointNumber: 1}])")
    expect(page.locator("#drift .hovertext")).to_contain_text(f"Part {HOSTILE}:")

    drawn_from = datetime.fromisoformat(page.evaluate("temperature.data.at(-1).x[0]"))
    first_utc = api(service, f"/runs/{run}/series")["first_utc"]
    assert drawn_from.timestamp() == pytest.approx(first_utc, abs=1)

    area = page.locator("#temperature .nsewdrag")
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    page.mouse.move(box["x"] + box["width"] * 0.3, box["y"] + 60)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] * 0.6, box["y"] + 60, steps=3)
    with page.expect_response("**/series?start_utc=*") as finer:
        page.mouse.up()
    assert finer.value.json()["cells"][0]["rows"] > 0
    window = page.evaluate("temperature.layout.xaxis.range")
    start_utc = float(re.search(r"start_utc=([\d.]+)", finer.value.url)[1])
    assert datetime.fromisoformat(window[0]).timestamp() == pytest.approx(start_utc, abs=1)

    def confirm(action, reason):
        page.get_by_role("button", name=action, exact=True).click()
        dialog = page.get_by_role("dialog")
        dialog.get_by_label("Your name").fill("Tech 1")
        dialog.get_by_label("Reason").fill(reason)
        page.keyboard.press("Enter")

    state = page.locator("#status .state")
    with page.expect_response("**/series?start_utc=*"):
        confirm("Pause", HOSTILE)
        expect(state).to_have_text("Paused")
    expect(page.locator("#status .notice")).to_contain_text(HOSTILE)
    assert page.evaluate("temperature.layout.xaxis.range") == window
    assert page.evaluate("voltage.layout.xaxis.range") == window
    confirm("Resume", "Door shut")
    expect(state).to_have_text("Running")

    expect(page.get_by_label("Note", exact=True)).to_have_value(HOSTILE)
    page.get_by_role("button", name="Add the note").click()
    expect(page.locator("#events li", has_text="· note").first).to_contain_text(HOSTILE)
    assert page.locator("main img, h1 b").count() == 0

    page.expected.append("net::ERR_")
    service.stop()
    expect(page.get_by_text("Contact lost")).to_be_visible()
    expect(page.locator("#status")).to_have_css("filter", "grayscale(1)")
    service.start()
    expect(page.get_by_text("Contact lost")).to_be_hidden()
    expect(state).to_have_text("Running")


def test_a_scan_that_waits_its_turn_is_dropped_when_contact_is_lost(page, service):
    page.expected.append("net::ERR_")
    run = start_run(service, "scans", CHECKS, technician=False)
    eventually(lambda: api(service, f"/runs/{run}")["status"]["prompt"])
    seen = api(service, f"/runs/{run}")
    seen["status"]["prompt"] |= {"kind": "part", "choices": ["read", "skip"], "serials": ["A"]}
    page.route(f"**/api/runs/{run}", lambda route: route.fulfill(json=seen))
    page.route("**/answer", lambda route: route.fulfill(json=seen))  # the reading takes a while
    page.goto(f"/runs/{run}/prompts")
    scan(page, "Tech 1")
    asked(page, "")
    scan(page, "A", "B")
    page.route(f"**/api/runs/{run}", lambda route: route.abort())
    expect(page.locator("#entry-mistake")).to_contain_text("Not read, because contact was lost: B.")


@pytest.mark.slow
def test_a_user_logs_in_aborts_downloads_and_answers_an_alarm(browser, tmp_path):
    password = "a long password"
    Users(Workspace(tmp_path)).add("Tech 1", password)
    with serving(tmp_path, "--login") as service, watched_page(browser, service.url) as page:
        page.expected += ["401", "422"]  # the wrong password, and the missing reason
        page.goto("/start")
        page.get_by_label("Your name").fill("Tech 1")
        page.get_by_label("Password").fill("wrong")
        page.get_by_role("button", name="Log in").click()
        expect(page.locator("main .notice")).to_have_text("The name or the password is wrong.")
        expect(page.get_by_label("Password")).to_be_focused()
        scan(page, password)
        expect(page.locator("h1")).to_have_text("Start a test")
        page.get_by_role("link", name="Overview").click()
        held = []
        page.route("**/plotly.min.js", lambda route: held.append(route))  # no button waits for it
        with page.expect_response("**/live"):
            for button in ("Try a simulated bench", "Check the test", "Start now"):
                page.get_by_role("button", name=button).click()

        expect(page.get_by_role("link", name="Answer")).to_be_visible()
        page.get_by_role("button", name="Abort", exact=True).click()
        page.get_by_role("button", name="Abort the run").click()
        expect(page.locator("#abort-reason-mistake")).to_have_text("The record needs a reason.")
        scan(page, "Wrong lot")
        expect(page.locator("#status")).to_contain_text("Aborted. By Tech 1: Wrong lot")
        folder = RunFolder(next((tmp_path / "runs").iterdir()))
        eventually(lambda: not folder.is_live())

        def download(name):
            with page.expect_download() as started:
                page.get_by_role("link", name=name, exact=True).click()
            return started.value.path()

        assert "UNFINISHED" in download("Report").read_text("utf-8")
        assert "xl/workbook.xml" in zipfile.ZipFile(download("Spreadsheet")).namelist()
        with h5py.File(download("run.h5")) as file:
            assert (file.attrs["state"], file.attrs["operator"]) == ("aborted", "Tech 1")

        with Journal(folder.journal) as journal:
            journal.append(rec.StateChange(2e9, "aborted", "No reply.", safe=False))
        page.goto("/start")
        expect(page.locator("#alarm")).to_contain_text("NOT CONFIRMED SAFE: Practice bench")
        expect(page).to_have_title(re.compile("NOT CONFIRMED SAFE"))
        with page.expect_response("**/live"):
            page.locator("#alarm a").click()
        page.get_by_role("button", name="I have made it safe").click()
        page.mouse.wheel(0, 2000)
        expect(page.locator("#alarm p")).to_be_in_viewport()
        scan(page, "Supply off")
        expect(page.locator("#events")).to_contain_text("Tech 1: made the bench safe by hand")
        expect(page.locator("#alarm")).to_be_empty()

        other = page.context.new_page()
        other.goto("/start")
        other.get_by_label("Lot name").fill("Half typed")
        page.get_by_role("button", name="Log out Tech 1").click()
        expect(page.locator("h1")).to_have_text("Log in")
        expect(other.locator("#contact-login")).to_be_visible()
        expect(other.get_by_label("Lot name")).to_have_value("Half typed")
        assert held
