"""The console's pages as HTML, with no browser."""

import re
import time
from dataclasses import replace
from html.parser import HTMLParser
from itertools import pairwise
from pathlib import Path

import pytest
from fastapi.testclient import TestClient

from kelvinbench.console import pages, pages_barcodes
from kelvinbench.console.app import make_app
from kelvinbench.console.operations import Console
from kelvinbench.service.workspace import Workspace

from support.benches import SHORT_LIFE, Bench

HOSTILE = '"><script>alert(1)</script>'
FORM = {
    "plan": "burn-in",
    "station": "sim",
    "id": HOSTILE,
    "resistance_ohm": "1000",
    "tolerance_percent": "1",
    "rated_power_w": "0.1",
    "quantity": "4",
    "drift_limit_percent": "0.1",
    "operator": "Tech 1",
}


class Page(HTMLParser):
    def __init__(self, reply):
        super().__init__()
        assert reply.headers["content-type"].startswith("text/html")
        self.status, self.tags, self.text = reply.status_code, [], ""
        self.feed(reply.text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data

    @property
    def values(self):
        return {a["name"]: a.get("value") for tag, a in self.tags if tag == "input"}

    @property
    def marked(self):
        return [a["name"] for _, a in self.tags if a.get("aria-invalid") == "true"]


@pytest.fixture
def client(tmp_path):
    return TestClient(make_app(Console(Workspace(tmp_path))), base_url="http://127.0.0.1")


def press_start(client, form, **changes):
    checked = Page(client.post("/start", data=form | {"action": "check"})).values
    hidden = {key: checked[key] for key in ("checked", "token")}
    return Page(client.post("/start", data=form | hidden | changes | {"action": "start"}))


def test_a_mistake_is_marked_and_nothing_typed_is_lost(client):
    form = FORM | {"max_voltage_v": "lots", "override": "Agreed", "at": "2099-01-04T08:00"}
    page = Page(client.post("/start", data=form))
    assert (page.status, page.marked) == (422, ["max_voltage_v"])
    typed = {key: value for key, value in form.items() if key not in ("plan", "station")}
    assert typed.items() <= page.values.items()
    assert ("details", {"open": None}) in page.tags


def test_a_test_that_changed_after_its_check_is_checked_again_and_not_started(client):
    assert "5 parts of lot" in press_start(client, FORM, quantity="5").text
    assert client.get("/api/jobs").json() == []


def test_an_objection_needs_a_reason_and_a_start_needs_a_name(client):
    too_hot = FORM | {"max_temperature_c": "60"}
    assert press_start(client, too_hot).marked == ["override"]
    assert press_start(client, FORM, operator="").marked == ["operator"]
    assert client.get("/api/jobs").json() == []
    assert "Cancel this job" in press_start(client, too_hot, override="Agreed").text
    assert "Cancelled" in Page(client.post("/jobs/1/cancel")).text


def test_only_an_empty_workspace_offers_the_simulated_bench(client):
    assert "Try a simulated bench" in Page(client.get("/")).text
    press_start(client, FORM)
    overview = Page(client.get("/"))
    assert "Try a simulated bench" not in overview.text
    assert HOSTILE in overview.text


def test_a_runs_pages_are_marked_simulated_and_keep_text_as_text(client, tmp_path):
    bench = Bench.of(tmp_path, SHORT_LIFE, id=f"'{HOSTILE}'", quantity=4)
    replace(bench, out=tmp_path / "runs/one").run()
    for path in ("/", "/runs/one", "/runs/one/events", "/runs/one/prompts"):
        page = Page(client.get(path))
        assert page.status == 200
        assert HOSTILE in page.text
        assert "Simulated" in page.text
        assert all(a.get("src", "").startswith("/static/") for t, a in page.tags if t == "script")
    assert "0 failed, 4 passed" in Page(client.get("/runs/one/parts")).text


@pytest.mark.parametrize("path", ["/nowhere", "/runs/none", "/jobs/9", "/jobs/x", "/static/no.js"])
def test_a_wrong_address_gets_a_page_with_a_way_back(client, path):
    page = Page(client.get(path))
    assert page.status == 404
    assert "Go to the overview" in page.text


def test_nothing_bypasses_the_escaping():
    folder = Path(pages.__file__).parent
    files = [*folder.glob("templates/*"), *folder.glob("static/*.js")]
    assert len(files) > 10
    bypass = re.compile(r"\|\s*safe\b|autoescape|innerHTML|insertAdjacentHTML|https?://")
    assert [path.name for path in files if bypass.search(path.read_text("utf-8"))] == []


def test_a_barcode_has_the_widths_of_code_39():
    edges = [edge for x, width in pages_barcodes.bars("A") for edge in (x, x + width)]
    widths = "".join("nw"[b - a > 1] for a, b in pairwise(edges))
    assert widths == "n".join(["nwnnwnwnn", "wnnnnwnnw", "nwnnwnwnn"])


@pytest.mark.parametrize(("idle_s", "told"), [(0, False), (600, True)])
def test_the_overview_says_when_the_service_has_stalled(tmp_path, idle_s, told):
    app = make_app(Console(Workspace(tmp_path)), health=lambda: time.time() - idle_s)
    page = Page(TestClient(app, base_url="http://127.0.0.1").get("/"))
    assert ("no job starts" in page.text) == told
