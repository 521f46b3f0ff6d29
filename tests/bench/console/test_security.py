"""The console's guards. Nothing here opens a socket."""

import pytest
from fastapi.testclient import TestClient

from kelvinbench.console import users
from kelvinbench.console.app import make_app
from kelvinbench.console.logins import FREE_TRIES, SESSION_S, Logins, TooSoon
from kelvinbench.console.operations import Console
from kelvinbench.console.security import COOKIE, MOST_BODY_BYTES, Access
from kelvinbench.data.errors import InputError
from kelvinbench.data.record import Journal, records as rec
from kelvinbench.engine.first_records import first_records
from kelvinbench.job import shipped
from kelvinbench.job.pre_flight import preflight
from kelvinbench.launch import prepare
from kelvinbench.service.workspace import Workspace

from support.benches import kelvinbench

PASSWORD = "a long pass phrase"
JOB = {"plan": "life", "lot": "group-a", "station": "sim", "operator": "Someone else"}


@pytest.fixture
def workspace(tmp_path):
    (tmp_path / "lab").mkdir()
    return Workspace(tmp_path / "lab")


@pytest.fixture
def known(workspace, monkeypatch):
    monkeypatch.setattr(users, "_COST", (16, 1, 1))
    found = users.Users(workspace)
    found.add("Ada", PASSWORD)
    return found


def client_of(workspace, host="127.0.0.1", **access):
    app = make_app(Console(workspace), Access(**access))
    return TestClient(app, base_url=f"http://{host}", follow_redirects=False)


def on_the_network(workspace):
    app = make_app(Console(workspace), Access("0.0.0.0", ("bench.invalid",)))
    return TestClient(app, base_url="http://bench.invalid", follow_redirects=False)


def test_an_address_beyond_loopback_needs_a_user(workspace):
    for host in ("0.0.0.0", "::", "192.0.2.1"):
        with pytest.raises(InputError, match="kelvinbench user add"):
            make_app(Console(workspace), Access(host))
    assert not Access("::1").needs_login
    refused = kelvinbench("serve", "--dir", workspace.path, "--port", 0, "--login")
    assert (refused.returncode, "user add" in refused.stderr) == (2, True)


def test_a_login_opens_the_console_and_names_the_operator(workspace, known):
    client = on_the_network(workspace)
    assert PASSWORD not in known.path.read_text()
    for path, methods in client.app.openapi()["paths"].items():
        assert {client.request(method, path).status_code for method in methods} == {401}
    assert client.get("/start").headers["location"] == "/login?next=/start"
    assert client.get("/api/overview", auth=("Ada", "wrong")).status_code == 401
    assert client.post("/api/jobs", json=JOB, auth=("Ada", PASSWORD)).json()["operator"] == "Ada"
    assert "<b>" not in client.post("/login", data={"name": "<b>", "password": "x"}).text

    form = {"name": "Ada", "password": PASSWORD, "next": "//elsewhere.invalid"}
    reply = client.post("/login", data=form)
    assert reply.headers["location"] == "/"
    assert {"HttpOnly", "SameSite=strict"} <= set(reply.headers["set-cookie"].split("; "))
    assert client.get("/api/overview").status_code == 200
    cookie = {"Cookie": f"{COOKIE}={client.cookies[COOKIE]}"}
    client.post("/logout")
    assert client.get("/api/overview", headers=cookie).status_code == 401


def test_guessing_is_slowed_and_sessions_end(known):
    now = [0.0]
    logins = Logins(known, lambda: now[0])
    assert not any(logins.verify("one", "Ada", "wrong") for _ in range(FREE_TRIES))
    with pytest.raises(TooSoon, match="Wait 2 s"):
        logins.verify("one", "Ada", PASSWORD)
    assert logins.verify("two", "Ada", PASSWORD)
    now[0] += 2
    assert not logins.verify("one", "Nobody", "")
    with pytest.raises(TooSoon, match="Wait 4 s"):
        logins.verify("one", "Ada", PASSWORD)
    old = logins.open_session("Ada")
    now[0] += SESSION_S
    assert logins.user_in_session(old) is None
    new = logins.open_session("Ada")
    assert logins.user_in_session(new) == "Ada"
    known.add("Ada", "another pass phrase")
    assert logins.user_in_session(new) is None
    assert not logins.verify("two", "Ada", PASSWORD)


def test_foreign_hosts_other_sites_and_long_requests_are_refused(workspace):
    client = client_of(workspace)
    for host in ("elsewhere.invalid", "127.0.0.1.elsewhere.invalid", "a@127.0.0.1", "0.0.0.0"):
        assert client.get("/api/overview", headers={"Host": host}).status_code == 400
    for headers in (
        {"Origin": "http://elsewhere.invalid"},
        {"Origin": "http://127.0.0.1:9"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "same-site"},
        {"Sec-Fetch-Site": "cross-site", "Origin": "http://127.0.0.1"},
    ):
        assert client.post("/api/practice", headers=headers).status_code == 403
    assert list(workspace.path.iterdir()) == []
    own = {"Origin": "http://127.0.0.1", "Sec-Fetch-Site": "same-origin"}
    assert client.post("/api/practice", headers=own).status_code == 200
    too_long = b" " * (MOST_BODY_BYTES + 1)
    for content in (too_long, iter([too_long])):
        reply = client.post("/api/lots", content=content)
        assert reply.status_code == 413
    assert "script-src 'self';" in reply.headers["content-security-policy"]
    assert "frame-ancestors 'none'" in reply.headers["content-security-policy"]
    assert reply.headers["x-content-type-options"] == "nosniff"


def test_nothing_outside_the_workspace_is_read(workspace, tmp_path):
    job, outside, lab = prepare("life", "group-a", "sim"), tmp_path / "outside", workspace.path
    first = first_records(job, preflight(job, 1e9), "Ada", "", 1e9)
    for run in (outside, lab / "runs" / "inside"):
        run.mkdir(parents=True)
        Journal.create(run / "journal.sqlite", [*first, rec.StateChange(1e9, "complete")]).close()
    (outside / "serials.csv").write_text("serial\nPRIVATE\nPRIVATE\n")
    (lab / "lots").mkdir()
    lot = 'id = "A"\nresistance_ohm = 1\ntolerance_percent = 1\nrated_power_w = 1\n'
    (lab / "lots" / "a.toml").write_text(lot + 'serials = "../../outside/serials.csv"')
    texts = {"lot": shipped.lots()["group-a"], "plan": shipped.plans()["life"]}
    for kind, text in (texts | {"station": job.station_source.text}).items():
        (outside / f"{kind}.toml").write_text(text, encoding="utf-8")
        (lab / f"{kind}.toml").symlink_to(outside / f"{kind}.toml")
    (lab / "runs" / "linked").symlink_to(outside)
    client = client_of(workspace)
    assert client.get("/api/runs/inside").status_code == 200
    (lab / "runs" / "inside" / "run.h5").symlink_to(outside / "serials.csv")

    for run in ("linked", "..~..~outside", "inside", "%00", "x" * 5000):
        for rest in ("", "/parts", "/series", "/files/run.h5"):
            assert client.get(f"/api/runs/{run}{rest}").status_code == 404
    wrong = [("lot", "lots/a.toml"), ("from_run", "linked"), ("from_run", str(outside))]
    for kind in ("lot", "plan", "station"):
        name = f"{kind}.toml"
        wrong += [(kind, name), (kind, f"../outside/{name}"), (kind, str(outside / name))]
    for key, name in wrong:
        reply = client.post("/api/check", json=JOB | {key: name})
        assert (list(reply.json()["fields"]), "PRIVATE" in reply.text) == ([key], False)
    seen = client.get("/api/overview").json()
    assert (seen["lots"], seen["stations"]) == ([], [])
