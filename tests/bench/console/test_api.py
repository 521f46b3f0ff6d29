"""The JSON API, with real runs in their own processes."""

import io
import time
import zipfile
from concurrent.futures import ThreadPoolExecutor

import h5py
import pytest
from fastapi.testclient import TestClient

from kelvinbench.console import commands
from kelvinbench.console.app import make_app
from kelvinbench.console.operations import Console
from kelvinbench.data.record import Journal
from kelvinbench.engine.first_records import first_records
from kelvinbench.job.pre_flight import preflight
from kelvinbench.launch import prepare
from kelvinbench.service.duties import Service
from kelvinbench.service.workspace import Workspace

from support.benches import eventually

LOT = {
    "id": "E/24 <b>",
    "resistance_ohm": "4k7",
    "tolerance_percent": "±0,5 %",
    "rated_power_w": "1/8 W",
    "serials": "A1\r\n\r\n A2 \r\n",
}
ADA = {"operator": "Ada", "reason": "door check"}


@pytest.fixture
def client(tmp_path):
    return TestClient(make_app(Console(Workspace(tmp_path))), base_url="http://127.0.0.1")


@pytest.mark.slow
def test_a_practice_screening_is_answered_paused_resumed_and_downloaded(tmp_path, monkeypatch):
    monkeypatch.setattr(commands, "MOST_WAIT_S", 0.2)
    service = Service(Workspace(tmp_path))
    app = make_app(Console(service.workspace, service.tend))
    client = TestClient(app, base_url="http://127.0.0.1")
    assert client.get("/api/overview").json()["empty"]
    practice = client.post("/api/practice").json()
    station = tmp_path / practice["station"]
    station.write_text(station.read_text().replace("\nspeed =", "\n# speed ="))
    plan = tmp_path / practice["screening"]
    plan.write_text(plan.read_text().replace("cycles = 5", "cycles = 1"))
    asked = practice | {"plan": practice["screening"], "operator": "Ada"}
    findings = client.post("/api/check", json=asked).json()["findings"]
    assert {finding["level"] for finding in findings} == {"ok", "departure"}
    job = client.post("/api/jobs", json=asked).json()
    eventually(lambda: client.get(f"/api/jobs/{job['id']}").json()["run"])
    url = "/api/runs/" + client.get(f"/api/jobs/{job['id']}").json()["run"]

    def when(condition):
        eventually(lambda: condition(client.get(url).json()))
        return client.get(url).json()

    def answer(prompt):
        body = {"prompt_id": prompt["id"], "choice": prompt["choices"][0], "operator": "Ada"}
        return client.post(f"{url}/answer", json=body)

    try:
        first = when(lambda run: run["status"]["prompt"])["status"]["prompt"]
        (bench,) = client.get("/api/overview").json()["stations"]
        assert (bench["state"], bench["run"]["needs"][0]["kind"]) == ("waiting", "prompt")
        with ThreadPoolExecutor(2) as pool:
            assert sorted(r.status_code for r in pool.map(answer, [first] * 2)) == [200, 409]
        assert answer(first).status_code == 409

        assert set(client.post(f"{url}/pause", json={}).json()["fields"]) == set(ADA)
        assert client.post(f"{url}/resume", json=ADA).status_code == 409
        assert client.post(f"{url}/pause", json=ADA).status_code == 200
        paused = when(lambda run: "resume" in run["actions"])
        assert [need["message"] for need in paused["needs"]] == ["Paused. By Ada: door check"]
        assert client.post(f"{url}/notes", json={"operator": "Bo", "text": "<i>"}).is_success
        assert client.post(f"{url}/resume", json=ADA | {"reason": "shut"}).status_code == 200

        def waits_or_is_done(run):
            return run["status"]["prompt"] or run["status"]["state"] == "complete"

        while prompt := when(waits_or_is_done)["status"]["prompt"]:
            assert answer(prompt).status_code in (200, 409)
    finally:
        client.post(f"{url}/abort", json=ADA)
        service.close()

    run = client.get(url).json()
    assert (run["status"]["verdict"], run["progress"], run["needs"]) == ("accept", 1, [])
    said, page = [], {"older": 10**6}
    while page["older"]:
        page = client.get(f"{url}/events", params={"before": page["older"], "limit": 3}).json()
        said += page["events"]
    assert [event["number"] for event in said] == list(range(len(said), 0, -1))
    assert {"Bo: <i>", "Ada: asked to resume: shut"} <= {event["message"] for event in said}
    parts = client.get(f"{url}/parts").json()
    assert parts["limits"]["drift_ppm"] == pytest.approx(1050)
    before, after = (reading["resistance_ohm"] for reading in parts["parts"][0]["readings"])
    assert parts["parts"][0]["drift_ppm"] == pytest.approx((after - before) / before * 1e6)
    (cell,) = client.get(f"{url}/series").json()["cells"]
    assert [(band["low"], band["high"]) for band in cell["bands"]] == [(-58, -55), (125, 128)]
    assert max(filter(None, cell["traces"]["temperature_c"]["values"])) > 125
    with h5py.File(io.BytesIO(client.get(f"{url}/files/run.h5").content)) as file:
        assert file.attrs["lot_id"] == "PRACTICE"
    assert zipfile.is_zipfile(io.BytesIO(client.get(f"{url}/files/run.xlsx").content))
    assert client.get(f"{url}/files/journal.sqlite").status_code == 404
    life = asked | {"plan": practice["life"], "from_run": run["id"]}
    checked = client.post("/api/check", json=life).json()
    assert (checked["parts"], checked["refused"], checked["needs_override"]) == (5, False, False)


def test_a_crashed_run_is_aborted_by_a_process_of_its_own(client, tmp_path):
    job = prepare("life", "group-a", "sim")
    (tmp_path / "runs" / "a").mkdir(parents=True)
    first = first_records(job, preflight(job, time.time()), "Ada", "", time.time())
    Journal.create(tmp_path / "runs" / "a" / "journal.sqlite", first).close()
    assert client.get("/api/runs/a").json()["needs"][0]["kind"] == "unsafe"
    assert client.post("/api/runs/a/abort", json=ADA).status_code == 200
    eventually(lambda: not client.get("/api/runs/a").json()["pending"])
    run = client.get("/api/runs/a").json()
    assert (run["status"]["state"], run["status"]["safe"], run["needs"]) == ("aborted", True, [])
    assert client.post("/api/runs/a/resume", json=ADA).status_code == 409


def test_a_lot_is_read_as_typed_and_never_overwrites(client, tmp_path):
    name = client.post("/api/lots", json=LOT).json()["lot"]
    text = (tmp_path / name).read_text()
    assert text.splitlines() == [
        'id = "E/24 <b>"',
        "resistance_ohm = 4700",
        "tolerance_percent = 0.5",
        "rated_power_w = 0.125",
        'serials = ["A1", "A2"]',
    ]
    assert client.post("/api/lots", json=LOT).json()["lot"] == name
    assert client.post("/api/lots", json=LOT | {"rated_power_w": "250 mW"}).json()["lot"] != name
    assert (tmp_path / name).read_text() == text


def test_every_mistake_is_keyed_by_its_field_and_nothing_is_saved(client, tmp_path):
    wrong = {"id": "", "resistance_ohm": "4,700", "rated_power_w": "1/0", "serials": "A\nB\nA"}
    wrong |= {"tolerance_percent": "150"}
    asked = {"plan": "lfe", "station": "sim", "lot_fields": LOT | wrong, "at": "soon", "seed": "x"}
    reply = client.post("/api/jobs", json=asked)
    fields = reply.json()["fields"]
    assert (reply.status_code, set(fields)) == (422, {*wrong, "plan", "at", "seed", "operator"})
    assert "line 1 and line 3" in fields["serials"]
    late = {"plan": "life", "station": "sim", "lot_fields": LOT, "at": "2020-01-01T08:00"}
    assert set(client.post("/api/check", json=late).json()["fields"]) == {"at"}
    hot = late | {"at": "", "operator": "Ada", "lot_fields": LOT | {"max_temperature_c": "60 °C"}}
    assert client.post("/api/check", json=hot).json()["needs_override"]
    assert set(client.post("/api/jobs", json=hot).json()["fields"]) == {"override"}
    assert not (tmp_path / "lots").exists()
    assert client.post("/api/jobs", json=hot | {"override": "agreed"}).status_code == 201


def test_a_double_click_queues_one_job_which_can_be_cancelled(client):
    at = time.strftime("%Y-%m-%dT12:00", time.localtime(time.time() + 3 * 86_400))
    asked = {"plan": "life", "station": "sim", "lot_fields": LOT, "operator": "Ada", "at": at}
    with ThreadPoolExecutor(3) as pool:
        replies = list(pool.map(lambda _: client.post("/api/jobs", json=asked), range(3)))
    assert [reply.json()["id"] for reply in replies] == [1, 1, 1]
    assert client.post("/api/jobs", json=asked | {"token": "another form"}).json()["id"] == 2
    assert client.post("/api/jobs/1/cancel").json()["state"] == "cancelled"
    assert client.post("/api/jobs/1/cancel").status_code == 409
    assert client.post("/api/jobs/3/cancel").status_code == 404
    (lot,) = client.get("/api/overview").json()["lots"]
    assert (lot["id"], [job["id"] for job in lot["jobs"]]) == (LOT["id"], [2])


def test_every_request_is_in_the_manual(client, request):
    manual = (request.config.rootpath / "docs" / "api.md").read_text(encoding="utf-8")
    paths = client.get("/api/openapi.json").json()["paths"]
    requests = [f"`{verb.upper()} {path}`" for path in paths for verb in paths[path]]
    assert len(requests) > 15
    assert [name for name in requests if name not in manual] == []
