import json
import sqlite3

import h5py
import pytest

from kelvinbench.data.errors import InputError
from kelvinbench.data.record import (
    Journal,
    JournalReader,
    RunFolder,
    hdf5,
    inbox,
    read_status,
    records as rec,
)

from support.benches import table

HEADER = rec.Header(0.0, "id", "0", False, 1, "me", "L", "p", "s", "", "", "", ["main"], 10.0, 0)


def log_row(minute):
    return rec.Environment(
        1e9 + 60.0 * minute, "main", minute / 60, 0, 70.0, None, 70.0, None, None, "ok"
    )


@pytest.fixture
def folder(tmp_path):
    path = tmp_path / "odd #name? 100%"
    path.mkdir()
    return RunFolder(path)


@pytest.fixture
def journal(folder):
    with Journal.create(folder.journal, [HEADER, rec.Part(0, "Ω1", "main", 1)]) as made:
        yield made


def test_a_record_is_readable_as_soon_as_it_is_appended(journal):
    journal.append(log_row(1))
    with JournalReader(journal.path) as reader:
        assert reader.last(rec.Environment) == log_row(1)
    assert journal._db.execute("PRAGMA synchronous").fetchone() == (2,)


@pytest.mark.parametrize("change", ["UPDATE records SET body = ''", "DELETE FROM records"])
def test_rows_cannot_be_changed(journal, change):
    with pytest.raises(sqlite3.IntegrityError, match="append only"):
        sqlite3.connect(journal.path).execute(change)


def test_publishing_in_steps_loses_and_doubles_nothing(folder, journal, monkeypatch):
    monkeypatch.setattr(hdf5, "CHUNK_ROWS", 4)
    with hdf5.Publisher(folder.journal, folder.hdf5) as publisher:
        for first, last in [(0, 0), (0, 4), (4, 5), (5, 19)]:
            journal.append(*map(log_row, range(first, last)))
            publisher.publish()
            log = table(folder.path, "environment")
            assert log.time_utc.tolist() == [1e9 + 60.0 * minute for minute in range(last)]
    assert log.voltage_v.isna().all()
    assert table(folder.path, "parts").serial.tolist() == ["Ω1"]


def add_log_body(journal, body):
    journal._db.execute("INSERT INTO records VALUES (3, 'environment', ?, x'00')", (body,))


def test_a_log_row_from_before_a_field_was_added_gets_its_default(journal):
    old = {key: value for key, value in vars(log_row(1)).items() if key != "humidity_percent"}
    add_log_body(journal, json.dumps(old))
    assert list(journal.log(0, 4)) == [[vars(log_row(1))]]


@pytest.mark.parametrize(
    "body", ["", "{", "7", "{}", ",".join([json.dumps(vars(log_row(1)))] * 2)], ids=range(5)
)
def test_a_damaged_log_row_is_refused(journal, body):
    add_log_body(journal, body)
    with pytest.raises(InputError, match="cannot be read"):
        list(journal.log(0, 4))


def test_a_reader_of_the_old_file_is_not_in_the_way(folder, journal):
    with hdf5.Publisher(folder.journal, folder.hdf5) as publisher:
        publisher.publish()
        with h5py.File(folder.hdf5) as old:
            journal.append(log_row(1))
            publisher.publish()
            assert len(old["environment"]) == 0
    assert len(table(folder.path, "environment")) == 1


def test_status_tells_a_live_run_from_a_dead_one(folder, journal):
    journal.append(rec.StateChange(1, "running"), log_row(30))
    lock = folder.lock()
    assert (read_status(folder).state, read_status(folder).stress_hours) == ("running", 0.5)
    lock.release()
    assert (read_status(folder).state, read_status(folder).safe) == ("interrupted", False)


def test_a_damaged_journal_gets_a_clear_error(folder):
    folder.journal.write_bytes(b"junk" * 100)
    with pytest.raises(InputError, match="Restore it"):
        read_status(folder)


def test_a_prompt_takes_one_answer(folder):
    prompt = rec.Prompt(0, 1, "k", "check", "Look", "", ["pass", "fail"], ["1"])
    with pytest.raises(InputError, match="Name the parts"):
        inbox.post_answer(folder, prompt, rec.Answer(0, 1, "fail", "me", ["2"]))
    inbox.post_answer(folder, prompt, rec.Answer(0, 1, "pass", "first"))
    assert inbox.take_answer(folder, prompt).operator == "first"
    with pytest.raises(InputError, match="already"):
        inbox.post_answer(folder, prompt, rec.Answer(0, 1, "fail", "second", ["1"]))
