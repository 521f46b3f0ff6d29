"""What import-linter's rows do not say."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

from kelvinbench.cli.app import GROUPS

from support.benches import READ_ONLY, Bench, kelvinbench

BENCH = Path(__file__).parent.parent / "bench"
ROOMS = {path.parent.name for path in BENCH.glob("*/__init__.py")}


def test_every_file_is_in_a_room():
    assert {path.name for path in BENCH.glob("*.py")} == {"__init__.py", "__main__.py"}


def test_a_room_takes_from_another_only_what_that_one_offers():
    for path in BENCH.glob("*/**/*.py"):
        others = ROOMS - {path.relative_to(BENCH).parts[0]}
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("kelvinbench."):
                _, room, *inside = node.module.split(".")
                assert not (room in others and inside), f"{path}: {node.module}"


def test_help_lists_each_command_once_under_its_group():
    modules = {path.stem.rstrip("_") for path in (BENCH / "cli").iterdir() if path.name[0] != "_"}
    commands = modules - {"app", "exits", "options", "printing"}
    sections = [text.splitlines() for text in kelvinbench("--help").stdout.split("\n\n")[3:-1]]
    assert [lines[0] for lines in sections] == [f"{heading}:" for heading in GROUPS]
    listed = [line.split()[0] for lines in sections for line in lines[1:] if line[2] != " "]
    assert sorted(listed) == sorted(commands)


def modules_loaded_by(code, *arguments):
    script = f"import atexit, sys; atexit.register(lambda: print(*sys.modules)); {code}"
    command = [sys.executable, "-c", script, *map(str, arguments)]
    return set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())


@pytest.mark.parametrize("command", ["--help", "status"])
def test_a_quick_command_loads_nothing_heavy(tmp_path, command):
    run = Bench.of(tmp_path, READ_ONLY).run().out
    loaded = modules_loaded_by("from kelvinbench.cli import main; main()", command, run)
    assert "typer" in loaded
    assert not loaded & {"numpy", "pydantic", "pyvisa", "rich"}


def test_a_real_run_and_its_guard_never_load_the_simulator():
    loaded = modules_loaded_by("import kelvinbench.launch, kelvinbench.guard.__main__")
    assert "kelvinbench.engine.steps.soak" in loaded
    assert not loaded & {"kelvinbench.sim", "kelvinbench.virtual"}
