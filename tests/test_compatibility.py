"""What was stored in each format version still opens whole. Never make these fixtures anew."""

import math
import shutil
from pathlib import Path

import pytest

import kelvinbench
from kelvinbench.data.record import RunFolder
from kelvinbench.data.record.verification import verify_run
from kelvinbench.launch import resume

from support.benches import status

FORMAT_1 = Path(__file__).parent / "fixtures" / "format-1"
HASH_1 = "43c50b6fceeff179e8831363819b40a1ef542560920d772b53a6071b07b78639"


@pytest.mark.parametrize("name", ["", "run.h5"], ids=["journal", "hdf5"])
def test_a_format_1_run_opens_whole(tmp_path, name):
    run = shutil.copytree(FORMAT_1 / "complete", tmp_path / "run")
    assert verify_run(RunFolder(run), HASH_1).problems == []
    assert (status(run)["state"], status(run)["stress_hours"]) == ("complete", 1)
    loaded = kelvinbench.load(shutil.copy(run / name, tmp_path) if name else run)
    assert (loaded.attributes["verdict"], loaded.lot.resistance_ohm) == ("reject", 49.9)
    last = loaded.readings.resistance_ohm.tolist()[-3:]
    assert last == pytest.approx([49.9419671, math.nan, 49.9769666], rel=1e-12, nan_ok=True)
    assert loaded.parts.disposition.tolist() == ["pass", "fail", "pass"]
    assert loaded.environment.stress_hours.max() == 1


def test_an_interrupted_format_1_run_resumes(tmp_path):
    run = shutil.copytree(FORMAT_1 / "interrupted", tmp_path / "run")
    assert resume(RunFolder(run), "tester").state == "complete"
    assert (status(run)["verdict"], len(kelvinbench.load(run).readings)) == ("accept", 9)
    assert verify_run(RunFolder(run)).problems == []
