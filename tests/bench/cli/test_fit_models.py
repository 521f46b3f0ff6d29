import json
import sys
from subprocess import CompletedProcess

import pytest

from kelvinbench.analysis.lot.shift import with_conditions
from kelvinbench.cli import main
from kelvinbench.data.record.frames import load
from kelvinbench.job import shipped

from support.benches import Bench, write


@pytest.fixture
def kelvinbench(monkeypatch, capsys):
    """The command, in this process: a new one would spend seconds on imports."""

    def run(*words):
        monkeypatch.setattr(sys, "argv", ["kelvinbench", *map(str, words)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main()
        return CompletedProcess(words, stop.value.code, *capsys.readouterr())

    return run


@pytest.mark.slow
def test_an_accelerated_run_gives_back_the_hidden_parameters(tmp_path, kelvinbench):
    plan = shipped.find("accelerated-life", shipped.plans(), "plan").text
    bench = Bench.of(tmp_path, plan.replace("screened = true", "screened = false"), quantity=75)
    bench.run()
    done = kelvinbench("fit", "models", bench.out, "--model", "single-mechanism", "--json")
    assert done.returncode == 0, done.stderr
    found, hidden = json.loads(done.stdout)["models"][0]["parameters"], bench.sim.truth()["hidden"]
    for name, key in {"ea": "activation_energy_ev", "n1": "n1", "n2": "n2"}.items():
        assert found[name]["lower"] <= hidden[key] <= (found[name]["upper"] or float("inf")), found
    assert found["ea"]["upper"] - found["ea"]["lower"] < 0.2
    assert found["n1"]["upper"] - found["n1"]["lower"] < 0.02
    assert found["n2"]["lower"] > 0.2
    last = with_conditions(load(bench.out)).query("inspection == 3 and power_fraction > 0")
    assert list(last.duty) == pytest.approx([0.75] * 45, abs=0.02)


def test_a_table_of_ohms_with_a_held_parameter(tmp_path, kelvinbench):
    rows = [f"{n};{h};{1000 + h * n / 1e4:.4f};70" for n in (1, 2, 3) for h in (0, 100, 200, 500)]
    path = write(tmp_path, "t.csv", "\n".join(["SN;Hours;Ohms;Temperature", *rows]))
    done = kelvinbench("fit", "models", path, "--model", "linear-arrhenius", "--hold", "Ea=0.7")
    assert "reference_ppm = 200 (" in done.stdout, done.stderr
    assert "ea = 0.7 (held)" in done.stdout
    done = kelvinbench("fit", "models", path, "--hold", "ea")
    assert (done.returncode, done.stdout) == (2, "")
    assert "NAME=NUMBER" in done.stderr
