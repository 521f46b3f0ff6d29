"""From a parts list to the printed answer."""

import json
import math
from importlib.resources import files

import pytest
import xlsxwriter
from hypothesis import given, strategies as st

from kelvinbench.analysis.prediction import predict
from kelvinbench.analysis.prediction.parts_list import scaled
from kelvinbench.data.errors import InputError
from kelvinbench.data.files.cells import Notation

from support.benches import write, write_lot
from support.sheets_of_drift import invoke

EXAMPLE = files("kelvinbench.examples") / "parts-list.csv"
PROFILE = files("kelvinbench.examples") / "parts-list-profile.csv"
CHIP_FIT = 65.74


@pytest.fixture
def listed(tmp_path):
    def predicted(text, **options):
        path = tmp_path / "parts.csv"
        path.write_text(text, encoding="utf-8")
        return predict(path, **options)

    return predicted


@pytest.mark.parametrize(
    ("modules", "total", "mttf"),
    [
        ((81.3739, 34.015, 84.0891, 164.1522, 21.3424, 21.6618), 406.6344, 2459.2),
        ((4.8989, 2.2962, 2.3355, 11.0751, 5.2292, 17.7173), 43.5522, 22961.0),
        ((17.2728, 18.9517, 20.2722, 67.4139, 9.2781, 18.1398), 151.3285, 6608.1),
        ((104.1563, 69.7535, 86.2431, 461.3059, 46.8450, 21.9128), 790.2166, 1265.5),
    ],
)
def test_peiravis_sums(listed, modules, total, mttf):
    rows = "".join(f"M{n},{rate}\n" for n, rate in enumerate(modules))
    result = listed(f"Module,Failure rate (per 10^6 h)\n{rows}Total,{total}")
    assert result.fit == pytest.approx(1000 * total)
    assert round(result.mttf_hours, 1) == mttf
    assert result.reliability(result.mttf_hours) == pytest.approx(1 / math.e)
    assert result.largest()[0].fit == pytest.approx(1000 * max(modules))


@pytest.mark.parametrize(
    "text",
    [
        "Part Type,Power (mW),Power Rating,Case Temp (°F),Env\nRM,50,1/10 W,104,ground fixed",
        'Category;Style;power_w;Stress (%);Tc;Env\nResistor;RM1206;0,05;50;40;"Ground, Fixed"',
        'type,value,voltage,wattage,Ta,env\n"Resistors, SMD",2k 1%,10 V,100mW,40,gf',
    ],
)
def test_one_resistor_however_it_is_written(listed, text):
    assert listed(text).fit == pytest.approx(CHIP_FIT, rel=1e-4)


@pytest.mark.parametrize(
    "value", ["100nF", "0.1 uF 50V", "100n/50V", "0u1", "100 nF X7R", "100 000 pF"]
)
def test_a_capacitors_value(listed, value):
    assert listed(f"type,value\nMLCC,{value}").lines[0].inputs["capacitance"] == pytest.approx(0.1)


@given(st.integers(1, 10**6), st.sampled_from([("mW", 1e-3), (" W", 1), ("µW", 1e-6), ("", 1)]))
def test_a_unit_scales_its_number(number, unit):
    assert scaled("power", Notation(), f"{number}{unit[0]}") == pytest.approx(number * unit[1])


def test_a_workbook(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "parts.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["Bill of materials"])
        sheet.write_row(2, 0, ["Designator", "Type", "Power", "Rated power", "Ambient", "Price"])
        sheet.write_row(3, 0, ["R1, R4-R6", "RM", 0.05, 0.1, 40, 3])
    result = predict(tmp_path / "parts.xlsx", environment="GF")
    assert result.fit == pytest.approx(4 * CHIP_FIT, rel=1e-4)
    assert result.lines[0].assumed == {
        "case_temperature": 40, "quality": "commercial", "quantity": 4
    }  # fmt: skip
    assert "Columns that were not used: Price." in result.notes


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("type,power,rated power\nRM,0.2,0.1", "2 times its rating"),
        ("type,power,rated power,method\nRM,0.2,0.1,count", "2 times its rating"),
        ("type,power,rated power,stress\nRM,0.05,0.1,0.2", "values give 0.5"),
        ("type,voltage,ac voltage,rated voltage\nCK,40,10,50", "1.08 times"),
        ("type,power\nRM,0", "unpowered"),
        ("type,power\nRM,-1", "negative"),
        ("type,temperature,max temp\nRM,130,125", "above its rated 125"),
        ("type,power,theta jc\ndiode,5,40", "reaches 235 °C"),
        ("type,power\ndiode,5", "theta_jc"),
        ("type,temperature\nRM,-60", "below -55"),
        ("type,bits\nMCU,64", "stops at 32"),
        ("type,qty\nCMOS logic,1", "needs 'gates'"),
        ("type,frequency\nNPN,1 GHz", "200 MHz"),
        ("type,qty\nmetal strip resistor,1", "no model"),
        ("type,qty\nRC0603FR,1", "does not name one"),
        ("type,qty\ncapacitor,1", "ceramic chip capacitor"),
        ("type,qty\n,1", "has no type"),
        ("type,quality\nRM,JANTX", "quality 'JANTX'"),
        ("type,environment\nRM,moon", "environment 'moon'"),
        ("type,method\nCK,fides", "does not cover"),
        ("type,capacitance\nCK,100", "has no unit"),
        ("type,failure rate\nRM,3", "has no unit"),
        ("type;power\nRM;1.250", "could be 1250"),
        ("type,fit,mttf\nRM,1,1", "Keep one"),
        ("type,run\nRM,nowhere", "nowhere"),
        ("type,value,voltage\nMLCC,100nF/16V,48", "stressed to 3 times"),
        ("type,value,voltage\nMLCC,10uF 6V3 X5R,12.6", "stressed to 2 times"),
        ("type,value,power\nRM,10k 0.1W,2", "stressed to 20 times"),
        ("type,value,power\nRM,10k 1% 1/4W,1", "stressed to 4 times"),
        ("type,voltage,current,rated_power\nRM,10,1,0.1", "stressed to 100 times"),
        ("type,ac_voltage,resistance,rated_power\nRM,10,100,0.1", "stressed to 10 times"),
        ("type,temperature,max_temperature\nlaser module,120,70", "above its max_temperature"),
    ],
)
def test_a_row_is_refused_with_its_reason(listed, text, reason):
    with pytest.raises(InputError, match=f"row 2: .*{reason}"):
        listed(text)


def test_every_refused_row_is_named(listed):
    with pytest.raises(InputError, match=r"row 2 \(K1\).*\n.*row 4 \(F1\)"):
        listed("ref,type\nK1,relay\nR1,RM\nF1,fuse")


def test_optical_and_given_rates(listed):
    result = listed(
        "type,controlled,length,MTBF,qty\nlaser module,,,,1\nlaser module,no,,,1\n"
        "fibre optic cable,,100 km,,1\nfan,,,50000,2\nrelay,,,,0"
    )
    assert [line.fit for line in result.lines] == [1000, 1500, 500, 40_000, 0]


def test_qualities_side_by_side_equal_lists_that_name_them(listed):
    rows = "type,quality,fit\nRM,{},\nLED,{},\nfan,,7"
    cases = listed(rows.format("P", "JAN"), compare_quality=True).qualities
    named = {"best": ("S", "JANTXV"), "medium": ("M", "JANTX"), "worst": ("AEC-Q200", "COTS")}
    for grade, levels in named.items():
        assert cases[grade].fit == pytest.approx(listed(rows.format(*levels)).fit)
    assert cases["best"].fit < cases["as listed"].fit < cases["medium"].fit < cases["worst"].fit


def test_a_rate_from_a_run_counts_opens_and_not_drift(listed, tmp_path):
    ends = {1: "OPEN", 2: 1050, 3: 1050}
    rows = [f"{n},{h},1000,70" for n in range(1, 21) for h in (0, 500)]
    rows += [f"{n},1000,{ends.get(n, 1000)},70" for n in range(1, 21)]
    sheet = write(tmp_path, "sheet.csv", "\n".join(["serial,hours,ohms,temperature_c", *rows]))
    lot = write_lot(tmp_path, quantity=20, drift_limit_percent=0.2)
    invoke("import", sheet, "--lot", lot, "--plan", "life", "--out", tmp_path / "run")

    head = "type,run,temperature,activation energy\n"
    result = listed(f"{head}RM,run,40,\nmetal strip,run,40,0.7", compare_quality=True)
    plain, credited = result.lines
    assert (plain.run.outright_failures, plain.run.drift_failures) == (1, 2)
    # 7.7794 is chi-squared at 90 %, with 4 degrees of freedom.
    assert plain.each_fit == pytest.approx(1e9 * 7.7794 / (2 * 19_500), rel=1e-4)
    assert plain.handbook.each_fit == listed("type,temperature\nRM,40").fit
    assert credited.handbook is None
    assert plain.each_fit / credited.each_fit == pytest.approx(9.659, rel=1e-3)
    assert result.qualities["best"].fit == result.fit == plain.fit + credited.fit
    assert json.loads(json.dumps(result.to_json()))["lines"][0]["run"]["part_hours"] == 19_500

    listed(f"{head}RM,run,40,")
    printed = " ".join(invoke("predict", tmp_path / "parts.csv").output.split())
    assert "1 open or short in 19,500 part-hours" in printed
    assert "Wear-out: 2 drifted" in printed
    with pytest.raises(InputError, match=r"row 2: runs at 85 °C, but its run tested 70"):
        listed(f"{head}RM,run,85,")


def test_the_example_prints_its_working_and_plots(tmp_path):
    done = invoke("predict", EXAMPLE, "--compare-quality", "--plot", tmp_path / "plot.svg")
    assert done.exit_code == 0
    assert max(map(len, done.output.splitlines())) <= 80
    for text in ("pi_T 1.299", "assumed  case_temperature 60 °C", "Worst", "System: 3,898 FIT"):
        assert text in done.output
    assert "Largest contributors" in (tmp_path / "plot.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("options", "method"),
    [(("--method", "count"), "count"), (("--method", "fides", "--profile", PROFILE), "fides")],
)
def test_the_example_by_other_methods(options, method):
    result = json.loads(invoke("predict", EXAMPLE, *options, "--hours", 100, "--json").stdout)
    assert {n["method"] for n in result["lines"] if "resistor" in n["type"]} == {method}
    assert result["fit"] == pytest.approx(sum(line["fit"] for line in result["lines"]))
    assert result["reliability"][0]["reliability"] == pytest.approx(math.exp(-result["fit"] / 1e7))


def test_a_profile_out_of_range_is_refused(tmp_path):
    profile = tmp_path / "profile.csv"
    profile.write_bytes(PROFILE.read_bytes().replace(b"no,20,70", b"no,20,170"))
    with pytest.raises(InputError, match="row 3: humidity is outside 0 to 100"):
        predict(EXAMPLE, method="fides", profile=profile)


def test_a_wrapped_cell_is_one_line(listed):
    result = listed('module,type\n"Front\npanel","chip\nresistor"\nFront panel,RM')
    assert result.modules == {"Front panel": 2 * result.lines[1].fit}


@pytest.mark.parametrize("names", ["R1A, R1B, R2", "R8-R5", "R1 to R4", "R1/R2", "R_1, R_2"])
def test_an_unclear_list_of_references_is_never_one_part(listed, names):
    with pytest.raises(InputError, match="Give its quantity"):
        listed(f'reference,type\n"{names}",RM')
    assert listed(f'reference,type,qty\n"{names}",RM,4').lines[0].quantity == 4


@pytest.mark.parametrize(("kind", "method"), [("MLCC", "stress"), ("RM", "fides")])
def test_a_lines_case_temperature_beats_the_option(listed, kind, method):
    hot = f"type,tc\n{kind},100"
    assert listed(hot, method=method, temperature_c=25).fit == listed(hot, method=method).fit
    assert listed(hot, method=method).fit > listed(f"type,ta\n{kind},25", method=method).fit
