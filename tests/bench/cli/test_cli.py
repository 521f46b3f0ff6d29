import json
import os
import signal
import subprocess

import pytest

from kelvinbench.cli.printing.answers import parse_answer
from kelvinbench.data.record.records import Prompt
from kelvinbench.launch import prepare

from support.benches import (
    READ_ONLY,
    attributes,
    command,
    eventually,
    kelvinbench,
    table,
    write,
    write_lot,
)


def status(run):
    done = kelvinbench("status", run, "--json")
    return json.loads(done.stdout) if done.returncode == 0 else {}


def attended_run(folder, plan=READ_ONLY):
    plan, lot = write(folder, "plan.toml", plan), write_lot(folder, quantity=2)
    text = prepare(plan, lot, "sim").station_source.text
    station = write(
        folder, "s.toml", text.replace("[simulation]", "[simulation]\ntechnician=false")
    )
    return ["run", plan, "--lot", lot, "--station", station, "--out", folder / "run"]


def test_init_writes_files_that_pass_the_check_and_never_overwrites(tmp_path):
    assert kelvinbench("init", tmp_path).returncode == 0
    checked = kelvinbench(
        "check", "plan.toml", "--lot", "lot.toml", "--station", "station.toml", cwd=tmp_path
    )
    assert checked.returncode == 0, checked.stderr
    assert "Expected finish" in checked.stdout
    write(tmp_path, "lot.toml", "mine")
    assert kelvinbench("init", tmp_path).returncode == 2
    assert (tmp_path / "lot.toml").read_text() == "mine"


@pytest.mark.parametrize(
    ("plan", "lot", "says"),
    [
        ("lfe", {}, "Did you mean 'life'?"),
        ("life", {"resistance_ohm": -1}, "lot.toml: resistance_ohm"),
        ("life", {"resistance_ohm": 0.001}, "--override"),
    ],
)
def test_bad_input_exits_2_and_makes_nothing(tmp_path, plan, lot, says):
    out = tmp_path / "a" / "run"
    done = kelvinbench(
        "run", plan, "--lot", write_lot(tmp_path, **lot), "--station", "sim", "--out", out
    )
    assert (done.returncode, out.parent.exists()) == (2, False)
    assert says in done.stderr
    assert "Traceback" not in done.stderr


def test_a_rejected_lot_exits_1_even_on_a_windows_code_page(tmp_path):
    lot = write_lot(tmp_path, drift_limit_percent=1e-6, id='"[red]Ω[/x]"')
    arguments = ["run", "thermal-shock", "--lot", lot, "--station", "sim", "--out", tmp_path / "r"]
    done = subprocess.run(
        command(*arguments), capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"}
    )
    assert (done.returncode, done.stderr) == (1, b"")
    assert b"lot [red]?[/x]" in done.stdout


def test_a_technician_types_a_whole_inspection(tmp_path):
    typed = "\nbogus\n2\nskip\n\nretest 2: once more\n\nfinish\n\n"
    done = kelvinbench(*attended_run(tmp_path), "--operator", "Tech", input=typed)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "needs a reason for 'skip'" in done.stdout
    assert "PASS  Part 2" in done.stdout
    readings = table(tmp_path / "run", "readings")
    assert (readings.serial.tolist(), set(readings.operator)) == (["2", "1", "2"], {"Tech"})


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_a_prompt_is_answered_from_elsewhere_and_sigterm_exits_3(tmp_path):
    run = tmp_path / "run"
    with subprocess.Popen(command(*attended_run(tmp_path)), stdin=subprocess.DEVNULL) as engine:
        try:
            eventually(lambda: status(run).get("state") == "waiting")
            assert "Check standard" in kelvinbench("status", run).stdout
            assert kelvinbench("answer", run, "read").returncode == 0
            eventually(lambda: (status(run)["prompt"] or {}).get("serials") == ["1"])
        finally:
            engine.send_signal(signal.SIGTERM)
    assert engine.returncode == 3
    assert attributes(run)["state"] == "interrupted"
    assert kelvinbench("answer", run, "read").returncode == 2


@pytest.mark.parametrize(
    ("kind", "line", "expected"),
    [
        ("check", "PASS", ("pass", [], "")),
        ("check", "fail 1, A 2 : cracked: badly", ("fail", ["1", "A 2"], "cracked: badly")),
        ("check", "fail 1 3", ("fail", ["1", "3"], "")),
        ("check", "fail 1:cracked", ("fail", ["1"], "cracked")),
        ("check", "skip:no time", ("skip", [], "no time")),
        ("part", "", ("read", [], "")),
        ("part", "SN:007", ("read", ["SN:007"], "")),
        ("part", "retest SN:007: dirty", ("retest", ["SN:007"], "dirty")),
    ],
)
def test_typed_answers(kind, line, expected):
    choices = ["pass", "fail", "skip"] if kind == "check" else ["read", "skip", "retest"]
    answer = parse_answer(Prompt(0, 1, "k", kind, "", "", choices, ["1", "A 2", "3"]), line, "me")
    assert (answer.choice, answer.serials, answer.note) == expected
