import re
import shutil
import time
from pathlib import Path

import pytest

from kelvinbench.job import preflight
from kelvinbench.report import document, report_html

from support.mishaps import life, no_relays, no_standard

ONE_OHM = {"resistance_ohm": 1, "tolerance_percent": 5, "drift_limit_percent": 0.25, "quantity": 3}
WARNINGS = ("No check standard", "is loose", "too coarse", "missing unseen")


def fine(text):
    return re.sub(r"tolerance_ppm = .*", "tolerance_ppm = 100", text)


@pytest.mark.parametrize(
    ("station", "lot", "says"),
    [
        (fine, {}, []),
        (no_standard, {}, ["No check standard"]),
        (None, {"drift_limit_percent": 0.05}, ["allows 1000 ppm, and the drift limit is 500 ppm"]),
        (
            no_relays,
            {"quantity": 20},
            ["up to 2 of the 20 parts could be missing unseen", "No check"],
        ),
        (no_relays, ONE_OHM, ["No check", "up to ±4.06 mΩ, and the limit is ±2.5 mΩ"]),
    ],
)
def test_check_warns_of_what_the_bench_cannot_see_and_refuses_nothing(tmp_path, station, lot, says):
    checked = preflight(life(tmp_path, station, **lot).job, time.time())
    checked.require_passed(None)
    warned = [text for text in checked.messages("warning") if any(w in text for w in WARNINGS)]
    assert len(warned) == len(says)
    assert all(words in text for words, text in zip(says, warned, strict=True))


def test_the_report_lists_the_witnesses_that_the_run_had_and_lacked(tmp_path, monkeypatch):
    monkeypatch.setattr(document, "figures", lambda *_: None)
    page = report_html([life(tmp_path, no_relays, quantity=20).run().out])
    text = " ".join(re.sub(r"<[^>]*>", " ", page.partition("Second witnesses")[2]).split())
    assert "had Board A: the supply" in text
    assert "LACKED Board A: the supply cannot resolve one part, so up to 2 of the 20" in text
    assert "LACKED Chamber oven has one sensor" in text
    assert "fault or stop event" not in page


def test_the_report_of_an_older_run_claims_none(tmp_path, monkeypatch):
    monkeypatch.setattr(document, "figures", lambda *_: None)
    old = Path(__file__).parents[2] / "fixtures" / "format-1" / "complete"
    assert "began before" in report_html([shutil.copytree(old, tmp_path / "run")])
