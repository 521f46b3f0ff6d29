"""A paused run and a second one, as real processes on one served bench."""

import subprocess

import pytest

from support.benches import (
    READ_ONLY,
    SHORT_LIFE,
    attributes,
    command,
    eventually,
    kelvinbench,
    status,
    table,
    write,
    write_lot,
)
from support.serving import served


@pytest.mark.slow
def test_a_paused_run_keeps_its_board_and_matches_its_parts_after_an_override(tmp_path):
    first, second, lot = tmp_path / "a", tmp_path / "b", write_lot(tmp_path, quantity=12)
    with served(tmp_path, lot, "--speed", 20000) as bench:

        def run(plan, out, serials):
            own = write_lot(tmp_path, quantity=None, serials=[str(n) for n in serials])
            plan = write(tmp_path, "plan.toml", plan)
            return ["run", plan, "--lot", own, "--station", bench.station, "--out", out]

        life = SHORT_LIFE.replace("hours = 8", "hours = 40")
        with subprocess.Popen(command(*run(life, first, range(1, 7))), stdout=subprocess.DEVNULL):
            eventually(lambda: status(first).get("stress_hours"))
            assert kelvinbench("pause", first).returncode == 0
        other = run(READ_ONLY, second, range(7, 13))
        assert "holds the parts of the paused run" in kelvinbench("check", *other[1:-2]).stdout
        refused = kelvinbench(*other)
        assert (refused.returncode, second.exists()) == (2, False)
        assert f"holds the parts of the paused run {first}" in refused.stderr
        assert kelvinbench(*other, "--override", "they are in the cabinet").returncode == 0
        assert kelvinbench("resume", first).returncode == 0
        parts = bench.fresh_truth()["parts"]
    assert "in the cabinet" in " ".join(table(second, "events").query("kind == 'override'").message)
    assert table(first, "events").kind.tolist().count("parts_misplaced") == 1
    assert [parts[str(n)]["powered_hours"] for n in range(7, 13)] == [0] * 6
    assert attributes(first)["stress_hours"] == 40 <= parts["1"]["stress_hours"]
