"""`kelvinbench fit life`, as a user runs it."""

import json
import math
import sys

import pytest

from kelvinbench.cli import main

CLEAN = "time,status\n120.5,failed\n340,failed\n610,failed\n1000,censored\n"
CELLS = "time,{}\n900,{cool}\n1500,{cool}\n2100,{cool}\n80,{hot}\n130,{hot}\n170,{hot}\n"
HEATED = CELLS.format("temperature_c", cool=85, hot=125)
ARRHENIUS = "--stress temperature_c:arrhenius"


@pytest.fixture
def fit(tmp_path, monkeypatch, capsys):
    def run(text, arguments=""):
        path = tmp_path / "lives.csv"
        path.write_text(text, encoding="utf-8")
        monkeypatch.setattr(
            sys, "argv", ["kelvinbench", "fit", "life", str(path), *arguments.split()]
        )
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        if "--json" in arguments:
            return stop.value.code, json.loads(out, parse_constant=pytest.fail)
        return stop.value.code, out + err

    return run


@pytest.mark.parametrize(
    "text",
    [
        "\ufeffLot 7\n\nTime (h);State\n120,5;F\n340;Failure\n610;f\n1000;Suspended\n",
        "hours,failed\n120.5,1\n340,1\n610,1\n1000,0\n",
        "hours,Censored\n120.5,no\n340,0\n610,FALSE\n1000,1\n",
    ],
)
def test_a_file_as_people_write_it_gives_the_clean_file_s_answer(fit, text):
    code, result = fit(text, "--dist exponential --json")
    assert code == 0
    assert result["b50"]["estimate"] == pytest.approx(2070.5 / 3 * math.log(2))
    assert result["loglik"] == fit(CLEAN, "--dist exponential --json")[1]["loglik"]


@pytest.mark.parametrize(
    ("text", "arguments", "why"),
    [
        ("time,status\n5,1\n9,0\n", "", "lives.csv: row 2: the status '1' could mean"),
        ("time,status\n5,F\n9,\n", "", "row 3: '' is not a status"),
        ("time,status,failed\n5,F,0\n", "", "disagree"),
        ("time\n5\n-9\n", "", "lives.csv: row 3: time is -9"),
        (CLEAN, "--dist weibul", "Did you mean 'weibull'"),
        (CLEAN, "--confidence 95", "between 0 and 1"),
        (CLEAN, "--stress volts", "COLUMN:MODEL"),
        (CLEAN, "--stress volts:power", "no column is headed 'volts'"),
        (CLEAN, "--use volts=5", "not a stress"),
        (HEATED, f"{ARRHENIUS} --use temperature_c=nan", "not a number"),
        (HEATED, f"{ARRHENIUS} --dist kaplan-meier", "Leave out --stress"),
    ],
)
def test_bad_input_is_refused_with_its_cause(fit, text, arguments, why):
    code, said = fit(text, arguments)
    assert code == 2
    assert why in said


def test_stress_without_a_use_condition_gives_no_b_life_and_says_so(fit):
    code, result = fit(HEATED, f"{ARRHENIUS} --json --residuals")
    assert code == 0
    assert result["coefficients"]["temperature_c"] > 0
    assert result["b10"] == {"estimate": None, "lower": None, "upper": None}
    assert "--use" in result["notes"][0]
    assert [each["row"] for each in result["residuals"]] == [2, 3, 4, 5, 6, 7]


def test_a_column_in_kelvin_takes_its_use_value_in_kelvin(fit):
    kelvin = CELLS.format("T (K)", cool=358.15, hot=398.15)
    _, result = fit(kelvin, "--stress T:arrhenius --use T=328.15 --json")
    code, said = fit(HEATED, f"{ARRHENIUS} --use temperature_c=55")
    assert code == 0
    assert f"{result['b50']['estimate']:,.0f}" in said
    assert "Acceleration factor" in said
    assert "Common shape across 2 of 2 cells" in said


def test_no_failures_give_no_fit_but_the_zero_failure_bound(fit):
    text = "time,status,count\n1000,S,20\n"
    code, result = fit(text, "--confidence 0.9 --json")
    assert (code, result["sigma"], result["b10"]["lower"]) == (3, None, None)
    assert result["zero_failure_bounds"][0]["b10_lower"] == pytest.approx(915.15, abs=0.005)
    assert "915.15" in fit(text, "--confidence 0.9")[1]


def test_the_curve_and_a_mixture_are_printed(fit):
    assert "0.75" in fit(CLEAN, "--dist kaplan-meier")[1]
    code, said = fit(
        "time,status,count\n3,F,2\n5,F,2\n8,F,1\n900,S,15\n", "--model limited-failure"
    )
    assert code == 0
    assert said.split("Failing share")[1].split()[0] == "0.25"


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("time,type\n5,F\n7,F\n9,S\n", "'type' may say which units failed"),
        ("time,delta\n5,1\n7,1\n9,0\n", "'delta' may say which units failed"),
        ("time,status,n\n5,F,2\n7,F,3\n9,S,100\n", "'n' may be the number of units"),
        ("time,failures,suspensions\n5,2,0\n7,3,1\n9,1,100\n", "'failures' seems to count"),
        ("time,failed,survivors\n5,1,19\n7,1,18\n", "'survivors' seems to count"),
        ("days\n100 h\n120\n500\n", "row 2: days: '100 h'"),
    ],
)
def test_survivors_groups_and_units_are_not_overlooked(fit, text, why):
    code, said = fit(text)
    assert code == 2
    assert why in said


def test_grouped_rows_under_other_programs_headings(fit):
    text = "Number in State,State F or S,State End Time\n2,F,10\n3,F,20\n100,S,50\n"
    _, result = fit(text, "--dist exponential --json")
    assert result["scale"]["estimate"] == pytest.approx(5080 / 5)
    assert result["intercept_se"] == pytest.approx(5**-0.5)
    assert result["loglik"] == pytest.approx(-5 * math.log(1016) - 5)
