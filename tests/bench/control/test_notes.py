import sys
import threading
from functools import partial

import pytest
from fastapi.testclient import TestClient

from kelvinbench import cli, control
from kelvinbench.console.app import make_app
from kelvinbench.console.operations import Console
from kelvinbench.control import add_note
from kelvinbench.data.record import RunFolder
from kelvinbench.data.record.verification import verify_run
from kelvinbench.service import Workspace

from support.benches import READ_ONLY, SHORT_LIFE, Bench, eventually, kelvinbench


def test_a_note_reaches_a_live_run_and_a_finished_one(tmp_path):
    bench = Bench.of(
        tmp_path, SHORT_LIFE, lambda t: t.replace("[simulation]", "[simulation]\nspeed = 5e4")
    )
    writer = threading.Thread(target=add_note, args=(RunFolder(bench.out), "Tech", "door opened"))
    bench.when(lambda truth: truth["stress_hours"] > 0.1, writer.start).run()
    writer.join()
    assert kelvinbench("note", bench.out, "=bagged", "--operator", "QA").returncode == 0
    events = bench.table("events").query("kind in ('note', 'complete')")
    assert events.kind.tolist() == ["note", "complete", "note"]
    assert events.message.tolist()[::2] == ["Tech: door opened", "QA: =bagged"]
    assert verify_run(RunFolder(bench.out)).problems == []


def notes(bench):
    return bench.table("events").query("kind == 'note'").message.tolist()


def test_a_note_that_the_run_does_not_take_is_no_success_and_is_kept(tmp_path, monkeypatch, capsys):
    bench = Bench.of(tmp_path, READ_ONLY).run()
    monkeypatch.setattr(control, "_MOST_WAIT_S", 0.2)
    monkeypatch.setattr(sys, "argv", ["", "note", str(bench.out), "first", "--operator", "A"])
    with RunFolder(bench.out).lock_journal(), pytest.raises(SystemExit) as stopped:
        cli.main()
    printed = capsys.readouterr()
    assert (stopped.value.code, printed.out, notes(bench)) == (3, "", [])
    assert "not in the record yet" in printed.err
    add_note(RunFolder(bench.out), "B", "second")
    assert notes(bench) == ["A: first", "B: second"]


def test_a_damaged_note_in_the_inbox_holds_no_other_up(tmp_path):
    bench = Bench.of(tmp_path, READ_ONLY).run()
    (bench.out / "inbox" / "notes").mkdir(parents=True)
    (bench.out / "inbox" / "notes" / "0.json").write_text("{")
    add_note(RunFolder(bench.out), "B", "whole")
    assert notes(bench) == ["B: whole"]


def test_the_console_says_when_a_note_still_waits(tmp_path):
    bench = Bench.of(tmp_path, READ_ONLY)
    bench.out = tmp_path / "runs" / "a"
    client = TestClient(make_app(Console(Workspace(tmp_path))), "http://127.0.0.1")
    post = partial(client.post, "/api/runs/a/notes", json={"operator": "A", "text": "seen"})
    with RunFolder(bench.run().out).lock_journal():
        assert post().status_code == 202
    eventually(lambda: notes(bench))
    assert post().status_code == 204
    eventually(lambda: notes(bench) == ["A: seen"] * 2)
