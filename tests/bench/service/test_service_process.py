"""The service as a real process, with real runs and real kills."""

import contextlib
import json
import os
import re
import signal
import socket
import subprocess
import sys
import urllib.error
import urllib.request
from pathlib import Path

import pytest

from kelvinbench.data.record import Journal, JournalReader, read_status, records as rec
from kelvinbench.launch import prepare
from kelvinbench.service.jobs import JobQueue, JobRequest
from kelvinbench.service.processes import Launcher, is_alive, last_words
from kelvinbench.service.workspace import Workspace
from kelvinbench.station.claims import Claims, address_key

from support.benches import READ_ONLY, command, eventually, kelvinbench, status, write, write_lot
from support.webhook import SECRET, Webhook


class Site:
    def __init__(self, folder, hook):
        self.folder, self.hook = folder, hook
        self.plan, self.lot = write(folder, "plan.toml", READ_ONLY), write_lot(folder)
        alerts = hook.write_alerts_file(folder, heartbeat_minutes=0.002)
        write(folder, "service.toml", f"poll_s = 0.1\nresume_after_s = [0, 0]\n{alerts}")
        self.queue = JobQueue(Workspace(folder))
        self.process = None

    def serve(self):
        arguments = command("serve", "--dir", self.folder, "--port", 0)
        self.process = subprocess.Popen(
            arguments, stdout=subprocess.PIPE, text=True, start_new_session=True
        )
        self.address = re.search(r"http://\S+", self.process.stdout.readline())[0]

    def kill(self):
        self.process.kill()
        self.process.communicate()

    def get(self, path, **headers):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(urllib.request.Request(self.address + path, headers=headers)) as reply:
            return json.load(reply)

    def add(self, station="sim", **options):
        return self.queue.add(JobRequest(self.plan, self.lot, station, "Ada", **options))

    def await_state(self, job_id, *states):
        eventually(lambda: self.queue.get(job_id).state in states)


def processes_in(folder):
    """Those that a service of this test started: they all work in its folder of logs."""
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            if (process / "cwd").readlink() == folder / "service" / "logs":
                yield int(process.name)


@pytest.fixture
def site(tmp_path):
    with Webhook() as hook:
        made = Site(tmp_path, hook)
        yield made
        if made.process and made.process.returncode is None:
            made.kill()
        for process in processes_in(tmp_path):
            os.kill(process, signal.SIGKILL)


def events(job, kind):
    with JournalReader(job.folder.journal) as journal:
        return [event.message for event in journal.all(rec.Event) if event.kind == kind]


@pytest.mark.slow
def test_jobs_queued_by_command_are_run_by_the_service(site):
    def queue(*words):
        return kelvinbench("queue", *words, cwd=site.folder)

    inputs = ("plan.toml", "--lot", "lot.toml", "--station", "sim")
    assert "No service is running" in queue("add", *inputs, "--out", "first", "--seed", 5).stdout
    second = site.add(from_run=site.folder / "first")
    site.add(at_utc=second.due_utc + 86_400)
    site.lot = write(site.folder, "gone.toml", Path(site.lot).read_text())
    refused = site.add()
    Path(site.lot).unlink()
    site.serve()
    assert queue("cancel", 3).returncode == 0
    rival = kelvinbench("serve", "--dir", site.folder, "--port", 0)
    assert (rival.returncode, "already has a service" in rival.stderr) == (2, True)
    site.await_state(second.id, "finished", "failed")
    site.await_state(refused.id, "failed")

    jobs = site.get("/api/jobs")
    assert [job["state"] for job in jobs] == ["finished", "finished", "failed", "cancelled"]
    assert jobs == json.loads(queue("list", "--json").stdout)
    with JournalReader(second.folder.journal) as journal:
        header = journal.last(rec.Header)
    assert (header.operator, header.seed, Path(header.from_run).name) == ("Ada", 5, "first")
    assert site.get("/api/health")["ok"]
    with pytest.raises(urllib.error.HTTPError, match="400"):
        site.get("/api/jobs", Host="elsewhere.invalid")
    eventually(lambda: site.hook.pings and site.hook.matching("gone.toml: there is no such file"))
    assert SECRET not in (site.folder / "service/logs/service.log").read_text()


@pytest.mark.slow
def test_a_job_starts_once_though_the_service_is_killed_while_starting_it(site):
    jobs = [site.add()]
    site.serve()
    site.await_state(1, "starting", "started", "finished")
    site.kill()
    jobs.append(site.add())
    site.serve()
    eventually((site.folder / "service/logs/job-2.log").exists)
    site.kill()
    site.serve()
    for job in jobs:
        site.await_state(job.id, "finished", "failed")
        assert site.queue.get(job.id).message == "The run is complete. Verdict: accept."
        assert len(events(job, "start")) == 1
    assert len(list((site.folder / "runs").iterdir())) == 2


@pytest.mark.skipif(sys.platform != "linux", reason="finds the run's process through /proc")
@pytest.mark.slow
def test_a_run_outlives_the_service_and_is_resumed_after_a_kill(site):
    fitted = prepare(site.plan, site.lot, "sim").station_source.text
    attended = fitted.replace("[simulation]", "[simulation]\ntechnician = false")
    job = site.add(write(site.folder, "station.toml", attended), out=site.folder / "elsewhere")
    site.serve()
    eventually(lambda: status(job.out).get("prompt"))
    os.killpg(site.process.pid, signal.SIGINT)  # as Ctrl-C does
    site.process.communicate(timeout=60)
    assert site.process.returncode == 0

    site.serve()
    site.await_state(job.id, "started")
    assert (status(job.out)["state"], events(job, "interrupted")) == ("waiting", [])
    for process in processes_in(site.folder):
        os.kill(process, signal.SIGKILL)
    eventually(lambda: events(job, "resume") and status(job.out)["prompt"])
    assert events(job, "resume") == ["service resumed the run."]
    eventually(lambda: site.hook.matching("Resuming read of lot L1"))


@pytest.fixture
def dead_bench(site, monkeypatch):
    """A real station's file and addresses, on ports of this test's own where nothing listens."""
    monkeypatch.setenv("KELVINBENCH_CLAIMS", str(site.folder / "claims"))
    text = prepare(site.plan, site.lot, "sim").station_source.text.replace("[simulation]", "")
    addresses = []
    with contextlib.ExitStack() as stack:

        def on_loopback(_):
            port = stack.enter_context(socket.socket())
            port.bind(("127.0.0.1", 0))
            addresses.append(f"TCPIP0::127.0.0.1::{port.getsockname()[1]}::SOCKET")
            return f'address = "{addresses[-1]}"\ntimeout_s = 0.1'

        text = re.sub(r"address = .*", on_loopback, text) + "[faults]\npatience_minutes = 0.001\n"
        yield write(site.folder, "station.toml", text), addresses


def test_a_job_stays_queued_while_another_process_holds_an_instrument(site, dead_bench):
    station, addresses = dead_bench
    job = site.add(station)
    with Claims("a colleague") as claims:
        claims.take(address_key(addresses[0]), "it")
        site.serve()
        eventually(lambda: "is in use by a colleague" in site.queue.get(job.id).message)
    assert site.queue.get(job.id).state == "queued"


@pytest.mark.slow
def test_instruments_that_never_come_up_are_tried_again_and_then_given_up(site, dead_bench):
    job = site.add(dead_bench[0])
    assert kelvinbench(*job.run_arguments).returncode == 3
    site.queue.cancel(job.id)
    with job.folder.lock_journal(wait_s=60), Journal(job.folder.journal) as journal:
        journal.append(rec.StateChange(job.added_utc, "interrupted", "Reboot.", "shutdown"))
    site.serve()
    eventually(lambda: site.hook.matching("gave up after 2 tries"))
    assert len(events(job, "resume")) == 2
    assert "energised nothing" in read_status(job.folder).reason
    assert not events(job, "guard")


def test_a_process_is_known_to_be_alive_from_the_instant_of_its_start(tmp_path):
    log, launcher = tmp_path / "job.log", Launcher()
    assert not is_alive(log)
    launcher.launch(["status", "nowhere"], log)
    assert is_alive(log) or last_words(log)
    eventually(lambda: not is_alive(log))
    assert "this is not a run" in last_words(log)
    launcher.reap()
