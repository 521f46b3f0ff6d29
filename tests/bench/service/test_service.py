"""The service's decisions, on a clock that the test sets and with no process started."""

import datetime
import re
import shutil
import time
import uuid
from pathlib import Path

import pytest

from kelvinbench.cli.init import init
from kelvinbench.data.errors import InputError
from kelvinbench.data.record import Journal, RunFolder, records as rec
from kelvinbench.launch import prepare
from kelvinbench.service.dispatch import IN_USE_RETRY_S, MOST_SILENT_EXITS
from kelvinbench.service.duties import Service
from kelvinbench.service.jobs import JobRequest, parse_start
from kelvinbench.service.recovery import HEALTHY_AFTER_S
from kelvinbench.service.schedule import Schedule
from kelvinbench.service.workspace import Workspace

from support.benches import READ_ONLY, eventually, write, write_lot
from support.webhook import SECRET, Webhook

HOUR, DAY = 3600, 86_400
MONDAY_NOON = datetime.datetime(2027, 1, 4, 12, tzinfo=datetime.UTC).timestamp()
STAFFED = '\n[staffed_hours]\nstart = "08:00"\nend = "17:00"\ntimezone = "UTC"\n'


class Lab:
    """A workspace and its service. It is the service's launcher too, and only takes notes."""

    def __init__(self, folder, hook):
        self.folder, self.hook = folder, hook
        self.now = MONDAY_NOON
        self.launched = []
        self.locks = {}
        self.plan, self.lot = write(folder, "plan.toml", READ_ONLY), write_lot(folder)
        self._fitted = prepare(self.plan, self.lot, "sim").station_source.text
        (folder / "stations").mkdir()
        self.station("A")
        write(folder, "service.toml", "resume_after_s = [10, 60]\n")
        self.service = Service(Workspace(folder), lambda: self.now, self)

    def launch(self, arguments, log):
        log.parent.mkdir(exist_ok=True)
        self.launched.append((arguments, log))

    def reap(self):
        pass

    def restart(self):
        self.service.close()
        self.service = Service(Workspace(self.folder), lambda: self.now, self)

    def station(self, name, more="", due="2099-01-01", hook=None):
        """A real station, by its file. Nothing here ever opens an instrument."""
        text = self._fitted.replace("Simulated bench", name).replace("[simulation]", "")
        text = re.sub(r"(calibration_due = ).*", rf"\g<1>{due}", text)
        text += (hook or self.hook).write_alerts_file(self.folder / "stations", f"{name}-to.toml")
        return write(self.folder / "stations", f"{name}.toml", text + more)

    def add(self, station="A", **options):
        path = station if station == "sim" else str(self.folder / "stations" / f"{station}.toml")
        return self.service.queue.add(JobRequest(self.plan, self.lot, path, "Ada", **options))

    def tend(self, after_s=0):
        """One pass. Returns what it launched: a job's id, or `resume` and the run's name."""
        self.now += after_s
        before = len(self.launched)
        self.service.tend()
        return [
            f"resume {Path(words[1]).name}" if words[0] == "resume" else int(log.stem[4:])
            for words, log in self.launched[before:]
        ]

    def job(self, job):
        return self.service.queue.get(job.id)

    def run(self, path, state, cause="", station="A", plan=READ_ONLY):
        folder = RunFolder(self.folder / "runs" / path)
        folder.path.mkdir(parents=True)
        stations = self.folder / "stations"
        text = (stations / f"{station}.toml").read_text(encoding="utf-8")
        names = ("Ada", "L1", "read", station, "", plan, text, ["main"], 0, 0, str(stations))
        header = rec.Header(self.now, str(uuid.uuid4()), "0", False, 1, *names)
        Journal.create(folder.journal, [header]).close()
        self.change(folder, state, cause)
        return folder

    def change(self, folder, state, cause="", *before, reason="Why."):
        with Journal(folder.journal) as journal:
            journal.append(*before, rec.StateChange(self.now, state, reason, cause))
        if lock := self.locks.pop(folder, None):
            lock.release()
        if state in rec.LIVE_STATES:
            self.locks[folder] = folder.lock()

    def finish(self, folder, verdict="accept"):
        self.change(folder, "complete", "", rec.Verdict(self.now, verdict, "", "", 0, 6, {}, []))

    def told(self, text, hook=None):
        """Every alert so far that holds this text."""
        self.restart()
        return (hook or self.hook).matching(text)


@pytest.fixture
def lab(tmp_path):
    with Webhook() as hook:
        made = Lab(tmp_path, hook)
        yield made
        made.service.close()


def test_a_workspace_finds_what_init_writes_and_never_takes_an_alerts_file_for_input(tmp_path):
    init(tmp_path)
    (tmp_path / "stations").mkdir()
    write(tmp_path, "stations/damaged.toml", "name = ")
    write(tmp_path, "stations/alerts.toml", f"urls = [json://127.0.0.1/{SECRET}]")
    workspace = Workspace(tmp_path)
    assert [path.name for path in workspace.station_files()] == ["station.toml", "damaged.toml"]
    assert {"lot.toml", "group-a.toml"} <= {path.name for path in workspace.lot_files()}
    assert workspace.plan_files()[0] == tmp_path / "plan.toml"


def test_a_job_is_checked_for_its_start_time(lab):
    lab.station("A", due="2027-02-01")
    lab.add()
    with pytest.raises(InputError, match="Have it calibrated first"):
        lab.add(at_utc=lab.now + 60 * DAY)
    with pytest.raises(InputError, match="in the past"):
        lab.add(at_utc=lab.now - HOUR)
    lab.add(at_utc=lab.now + 60 * DAY, override="-agreed")
    assert lab.service.queue.jobs()[1].run_arguments[-1] == "--override=-agreed"


def test_each_job_gets_a_folder_of_its_own_inside_runs(lab):
    write_lot(lab.folder, id='"../E 24/06"')
    first, second = lab.add(), lab.add()
    assert re.fullmatch(r"_E_24_06-read-2027-01-0\d", first.folder.path.name)
    assert (first.folder.path.parent, second.out) == (lab.folder / "runs", f"{first.out}-2")
    with pytest.raises(InputError, match="is job 1's folder"):
        lab.add(out=first.folder.path)


def test_start_times():
    assert parse_start("2027-01-04 13:00+01:00") == parse_start("2027-01-04T12:00Z") == MONDAY_NOON
    assert parse_start("2027-01-04 07:00 -05:00") == MONDAY_NOON
    assert time.localtime(parse_start("2027-01-04 08:00"))[:5] == (2027, 1, 4, 8, 0)
    for text in ("tomorrow", "2027-01-04", "2027-02-30 08:00", "04/01/2027 08:00"):
        with pytest.raises(InputError, match="is not a date and time"):
            parse_start(text)


def test_a_timed_job_waits_blocks_nothing_and_runs_late_if_missed(lab):
    timed, prompt = lab.add(at_utc=lab.now + DAY), lab.add()
    assert lab.tend() == [prompt.id]
    lab.finish(lab.run(prompt.out, "running"))
    assert lab.tend(DAY - 1) == []
    lab.restart()
    assert lab.tend(9 * DAY) == [timed.id]


def test_a_station_takes_its_jobs_in_order_and_only_when_it_is_empty(lab):
    lab.station("B")
    first, second, elsewhere = lab.add(), lab.add(), lab.add("B")
    sims = [lab.add("sim").id, lab.add("sim").id]
    by_hand = lab.run("by-hand/nested", "running")
    assert lab.tend() == [elsewhere.id, *sims]
    for state, cause in (("paused", "command"), ("interrupted", "fault")):
        lab.change(by_hand, state, cause)
        assert first.id not in lab.tend()
        assert f"nested, which is {state}" in lab.job(first).message
    lab.change(by_hand, "aborted")
    assert {first.id, second.id} & set(lab.tend()) == {first.id}
    run = lab.run(first.out, "running")
    assert second.id not in lab.tend()
    lab.finish(run)
    assert second.id in lab.tend()
    assert lab.job(first).state == "finished"


def test_a_job_waits_for_staffed_hours(lab):
    lab.station("A", STAFFED)
    job = lab.add()
    assert lab.tend(5 * HOUR) == []
    assert lab.job(job).message == "Waits for staffed hours."
    assert lab.tend(15 * HOUR) == [job.id]


def test_an_instrument_in_use_keeps_the_job_at_the_head_of_its_queue(lab):
    job, _ = lab.add(), lab.add()
    for _ in range(2):
        assert lab.tend(IN_USE_RETRY_S) == [job.id]
        lab.launched[-1][1].write_text("dmm is in use by the run X.")
        assert lab.tend() == []
        assert lab.job(job).state == "queued"
    assert len(lab.told("is in use by the run X")) == 1


def test_any_other_refusal_fails_the_job_and_frees_the_station(lab):
    job, following = lab.add(), lab.add()
    lab.tend()
    lab.launched[-1][1].write_text("lot.toml: there is no such file.\n")
    assert lab.tend() == [following.id]
    assert (lab.job(job).state, lab.job(job).message) == (
        "failed",
        "lot.toml: there is no such file.",
    )
    assert lab.told("no such file")[0]["type"] == "failure"


def test_a_start_that_left_no_trace_is_tried_again_but_not_for_ever(lab):
    job = lab.add()
    assert [i for _ in range(10) for i in lab.tend()] == [job.id] * MOST_SILENT_EXITS
    assert lab.job(job).state == "failed"


def test_someone_elses_run_in_the_jobs_folder_is_not_taken_for_its_own(lab):
    job = lab.add()
    lab.run(job.out, "complete")
    assert lab.tend() == []
    assert "already holds a run" in lab.job(job).message


def test_cancelling(lab):
    queue, cancelled, started, last = lab.service.queue, lab.add(), lab.add(), lab.add()
    queue.cancel(cancelled.id)
    assert queue.update(cancelled, state="starting") is None
    assert lab.tend() == [started.id]
    run = lab.run(started.out, "paused")
    lab.tend()
    for job_id, said in ((1, "already cancelled"), (2, "kelvinbench abort"), (10**30, "no job")):
        with pytest.raises(InputError, match=said):
            queue.cancel(job_id)
    # A run that is lost may still have its parts in the chamber, until someone says otherwise.
    shutil.rmtree(run.path)
    assert lab.tend() == []
    queue.cancel(started.id)
    assert lab.tend() == [last.id]


@pytest.mark.parametrize("ending", ["accept", "reject", "aborted", "cancelled"])
def test_a_job_waits_for_the_verdict_of_its_from_run(lab, ending):
    lab.station("B")
    parent = lab.add(at_utc=lab.now + HOUR)
    child = lab.add("B", from_run=parent.folder.path, override="for something else")
    assert child.due_utc == parent.due_utc
    if ending == "cancelled":
        lab.service.queue.cancel(parent.id)
    else:
        assert lab.tend(HOUR) == [parent.id]
        run = lab.run(parent.out, "paused")
        assert lab.tend() == []
        lab.change(run, "aborted") if ending == "aborted" else lab.finish(run, ending)
    assert lab.tend(HOUR) == ([child.id] if ending == "accept" else [])
    assert len(lab.told("was refused")) == (ending != "accept")


def test_an_unfinished_from_run_must_be_real_and_of_the_same_lot(lab):
    simulated, real = lab.add("sim"), lab.run("real", "running")
    assert lab.add(from_run=real.path).awaits_verdict
    with pytest.raises(InputError, match="is simulated"):
        lab.add(from_run=simulated.folder.path)
    write_lot(lab.folder, id='"L2"')
    with pytest.raises(InputError, match="tests lot 'L1'"):
        lab.add(from_run=real.path)


@pytest.mark.parametrize(
    ("state", "cause", "resumed"),
    [
        ("interrupted", "crash", True),
        ("interrupted", "shutdown", True),
        ("interrupted", "keyboard", False),
        ("interrupted", "command", False),
        ("interrupted", "fault", False),
        ("paused", "command", False),
        ("running", "", False),
    ],
)
def test_only_an_accident_is_resumed(lab, state, cause, resumed):
    lab.run("r", state, cause)
    assert lab.tend() + lab.tend(DAY) == ["resume r"] * resumed


def test_a_crash_loop_backs_off_across_restarts_and_ends_in_one_alert(lab):
    run = lab.run("r", "interrupted", "crash")
    for wait_s in (10, 60):
        assert lab.tend() + lab.tend(wait_s - 1) == []
        assert lab.tend(1) == ["resume r"]
        lab.change(run, "running")
        lab.tend(5)
        lab.change(run, "interrupted", "crash")
        lab.restart()
    assert lab.tend() + lab.tend(DAY) + lab.tend(DAY) == []
    assert len(lab.told("gave up after 2 tries")) == 1


def test_crashes_that_are_far_apart_are_not_a_loop(lab):
    run = lab.run("r", "running")
    for _ in range(3):
        lab.change(run, "interrupted", "crash")
        assert lab.tend() + lab.tend(10) == ["resume r"]
        lab.change(run, "running")
        lab.tend(HEALTHY_AFTER_S)


@pytest.mark.parametrize(
    ("kind", "between", "retried"),
    [
        ("instrument_lost", [], True),
        ("wrong_instrument", [], False),
        ("instrument_lost", [rec.StepStarted(0, "soak", "Soak", 1)], False),
        ("instrument_lost", [rec.StateChange(0, "running")], False),  # a person's own resume
    ],
)
def test_a_fault_is_retried_only_if_the_services_resume_found_no_instruments(
    lab, kind, between, retried
):
    run = lab.run("r", "interrupted", "shutdown")
    assert lab.tend() + lab.tend(10) == ["resume r"]
    records = [rec.StateChange(0, "running"), *between, rec.Event(0, kind, "dmm: no.")]
    lab.change(run, "interrupted", "fault", *records, reason="dmm: no. NOT CONFIRMED SAFE")
    assert lab.tend() + lab.tend(60) == ["resume r"] * retried


@pytest.mark.parametrize("why", ["auto_resume = false", "has used the station", "copies of one"])
def test_a_run_that_is_unsafe_to_resume_is_left_for_a_person(lab, why):
    plan = f"auto_resume = {str('auto_resume' not in why).lower()}\n{READ_ONLY}"
    run = lab.run("r", "interrupted", "crash", plan=plan)
    lab.now += 1
    if "station" in why:
        lab.run("later", "complete")
    if "copies" in why:
        shutil.copytree(run.path, run.path.with_name("backup"))
    assert lab.tend() + lab.tend(DAY) == []
    assert lab.told(why)


def test_a_waiting_prompt_is_recalled_once_as_each_shift_opens(lab):
    lab.station("A", STAFFED)
    run = lab.run("r", "running")
    lab.change(run, "waiting", "", rec.Prompt(lab.now, 1, "k", "confirm", "Mount", "", ["done"]))
    # Monday 12:00, Tuesday 07:00, 08:00 and 09:00, Saturday 09:00, and Monday 09:00.
    for hours, reminders in ((0, 0), (19, 0), (1, 1), (1, 1), (96, 1), (48, 2)):
        lab.tend(hours * HOUR)
        assert len(lab.told("Mount")) == reminders


def test_calibration_reminders_come_once_at_each_stage(lab):
    due = datetime.date(*time.localtime(lab.now + 32 * DAY)[:3])
    lab.station("A", due=due)
    for _ in range(36):
        lab.service.remind_of_calibrations()
        lab.now += DAY
    said = [re.search(rf"meter: .* {due}, (.*)\.", p["message"])[1] for p in lab.told("meter:")]
    assert said == ["in 30 days", "in 7 days", "in 1 day", "OVERDUE by 1 day"]


def test_each_station_gets_its_own_digest_and_damage_stops_nothing(lab):
    with Webhook() as other, Webhook() as own:
        write(lab.folder, "service.toml", own.write_alerts_file(lab.folder))
        lab.station("B", due="2027-01-20", hook=other)
        write(lab.folder, "stations/C.toml", "[limits")
        lab.run("damaged", "running").journal.write_bytes(b"rubbish" * 1000)
        lab.run("yesterdays", "complete")
        lab.now += DAY
        lab.restart()
        lab.service.send_digest()
        lab.run("todays", "paused")
        job = lab.add("B")
        lab.now += DAY
        lab.service.send_digest()
        assert lab.tend() == [job.id]
        lab.tend()
        first, second = (post["message"] for post in lab.told("Daily digest of A"))
        assert "yesterdays" in first
        assert ("yesterdays" in second, "todays" in second, "Job" in second) == (False, True, False)
        assert "Job 1" in other.matching("B, meter: calibration due 2027-01-20")[-1]["message"]
        whole = own.matching("Daily digest")[-1]["message"]
        assert all(word in whole for word in ("todays", "Job 1", "C.toml", "damaged"))
        assert len(own.matching("damaged: needs attention")) == 1


def test_a_digest_that_was_missed_is_sent_late(lab):
    lab.now = time.time() - 3 * DAY
    lab.service.send_digest()
    lab.now = time.time()
    schedule = Schedule(lab.service)
    schedule.start()
    try:
        eventually(lambda: len(lab.hook.matching("Daily digest")) >= 2)
    finally:
        schedule.stop()
    assert lab.service.last_digest_utc == lab.now
