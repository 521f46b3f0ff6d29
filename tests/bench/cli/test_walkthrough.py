"""docs/walkthrough.md, followed to the letter: each figure in bold is one that its step prints."""

import re
import shlex
from pathlib import Path

from support.clinic import invoke

PAGE = Path(__file__).parents[3] / "docs" / "walkthrough.md"


def test_the_walkthrough_runs_and_prints_what_it_says(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed, quoted = {}, []
    for step in PAGE.read_text(encoding="utf-8").split("\n## ")[1:]:
        for name, text in re.findall(r"^`([\w.]+)`:\n\n```\w+\n(.*?)^```", step, re.M | re.S):
            (tmp_path / name).write_text(text, encoding="utf-8")
        (line,) = re.findall(r"^```sh\nkelvinbench (.*)\n```", step, re.M)
        words = shlex.split(line)
        status, printed[words[0]] = invoke(*words)
        assert not status, line
        quoted += [(words[0], figure) for figure in re.findall(r"\*\*(.+?)\*\*", step)]

    assert list(printed) == ["run", "mission", "predict", "system"]
    assert {command for command, _ in quoted} == {"mission", "predict", "system"}
    for command, figure in quoted:
        assert figure in printed[command]
    assert "0 of 20 parts failed" in printed["run"]
    for carried in ("SIMULATED", "1,812.", "It agrees."):
        assert carried in printed["system"]
    assert (tmp_path / "system.png").read_bytes().startswith(b"\x89PNG")
