import shutil
import sqlite3
from contextlib import closing

import h5py
import pytest

from kelvinbench.data.record import RunFolder
from kelvinbench.data.record.verification import verify_run

from support.benches import SHORT_LIFE, Bench, kelvinbench


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    return Bench.of(tmp_path_factory.mktemp("finished"), SHORT_LIFE).run().out


@pytest.fixture
def run(finished, tmp_path):
    return RunFolder(shutil.copytree(finished, tmp_path / "copy"))


@pytest.mark.parametrize(
    ("change", "says"),
    [
        ("UPDATE records SET body = replace(body, 'ok', 'OK') WHERE kind = 'readings'", "changed"),
        ("DELETE FROM records WHERE seq = 50", "record 50"),
        ("DELETE FROM records WHERE seq > 50", "cut off"),
    ],
)
def test_a_changed_journal_is_caught(run, change, says):
    with closing(sqlite3.connect(run.journal)) as db:
        db.executescript(f"DROP TRIGGER no_update; DROP TRIGGER no_delete; {change}")
    assert says in verify_run(run).problems[0]


@pytest.mark.parametrize(
    ("name", "column"),
    [("readings", "resistance_ohm"), ("environment", "stress_hours"), ("parts", "position")],
)
def test_a_changed_table_is_caught(run, name, column):
    with h5py.File(run.hdf5, "r+") as file:
        rows = file[name][:]
        rows[column][-1] += 1
        file[name][...] = rows
    assert [f"'{name}' differs" in problem for problem in verify_run(run).problems] == [True]


def test_a_changed_verdict_is_caught_and_rebuilt(run):
    with h5py.File(run.hdf5, "r+") as file:
        file.attrs["verdict"] = "reject"
    failed = kelvinbench("verify", run.path)
    assert (failed.returncode, "'verdict'" in failed.stdout) == (1, True)
    run.hdf5.unlink()
    assert "missing" in verify_run(run).problems[0]
    assert kelvinbench("rebuild", run.path).returncode == 0
    assert kelvinbench("verify", run.path).returncode == 0


def test_a_hash_kept_elsewhere_shows_up_a_record_made_anew(run):
    assert verify_run(run, verify_run(run).record_hash).problems == []
    assert "never had" in verify_run(run, "ab" * 32).problems[0]
