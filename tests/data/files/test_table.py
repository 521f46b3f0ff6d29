import math
import zipfile

import pytest
import xlsxwriter
from hypothesis import given, settings, strategies as st

from kelvinbench.data.errors import InputError
from kelvinbench.data.files import workbook
from kelvinbench.data.files.cells import Notation
from kelvinbench.data.files.table import SERIAL, Column, read_table

COLUMNS = [SERIAL, Column("ohms", ["resistance"], "ohms")]


def read(tmp_path, text, saved_as="utf-8", **options):
    (tmp_path / "t.csv").write_bytes(text.encode(saved_as))
    return read_table(tmp_path / "t.csv", COLUMNS, **options)


@pytest.mark.parametrize(
    ("text", "saved_as"),
    [
        ("serial,ohms\n007,1234\nB,49.9\n", "utf-8-sig"),
        ("Lot 5, día 3\nA, B\n\nS/N;RESISTANCE\r\n007;1.234\r\n;\r\nB;49,9\r\n", "cp1252"),
        ("SN\tResistance (kΩ)\n007\t1.234\nB\t49R9\n", "utf-16"),
        ("SN;Resistance\n;kohm\n007;1,234\nB;0,0499\n", "utf-8"),
        ('serial,ohms\n="007","1,234"\nserial,ohms\nB,49900.0 mΩ', "utf-8"),
        ("serial,resistance_ohm\n007,1k234\nB,4.99E+01", "utf-16-be"),
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, text, saved_as):
    table = read(tmp_path, text, saved_as)
    assert (list(table.serial), list(table.ohms)) == (["007", "B"], [1234, 49.9])


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("serial;ohms\n\nA;1,234\n", "row 3: ohms: '1,234' could be 1234 or 1.234"),
        ("serial;ohms\nA;1.234\n", "row 2: .*could be"),
        ("serial;ohms\nA;1,234\nB;1,5\nC;1.5\n", "row 2: .*could be"),
        ("serial,ohms\nA,1,234\n", "row 2: has more cells"),
        ('serial,ohms\nA,"1\nB,2\n', "row 2: a quote"),
        ("serial,ohms\nA,1.2.3\n", "row 2: .*not a number"),
        ("serial,ohms\nA,\n", "row 2: ohms: is empty"),
        ("SERIAL,OHMS\nA,10 MΩ\n", "row 2: .*milli or mega"),
        ("Serial,Ohms\nA,10 mohm\n", "row 2: .*milli or mega"),
        ("serial,ohms (%)\nA,1\n", "row 1: .*no unit of ohms"),
        ("serial,ohms,Ohms\nA,1,2\n", "row 1: .*could each be"),
        ("serial,volts\nA,1\n", "no column is headed 'ohms'"),
        ("serial,ohms\n", "no rows"),
    ],
)
def test_what_is_unclear_is_refused_by_row_and_cause(tmp_path, text, says):
    with pytest.raises(InputError, match=says):
        read(tmp_path, text)


@pytest.mark.parametrize("text", ["OL", "Open", "O.L.", "9.9E37", "+9.90000000E+37"])
def test_an_open_part_is_infinite(text):
    assert Notation().ohms(text) == math.inf


def test_the_nominal_settles_a_lost_letter_case_and_says_so(tmp_path):
    table = read(tmp_path, "SERIAL,OHMS\nA,10 MOHM\n", nominal_ohm=0.01)
    assert table.ohms[0] == 0.01
    assert "read as milliohms" in table.attrs["notes"][0]
    assert read(tmp_path, "Serial,Ohms\nA,10 MΩ\n", nominal_ohm=0.01).ohms[0] == 1e7


def test_another_code_page_must_be_named(tmp_path):
    text = "serial,ohms,note\nПартия,1,x\n"
    with pytest.raises(InputError, match="--encoding"):
        read(tmp_path, text, "cp1251")
    table = read(tmp_path, text, "cp1251", encoding="cp1251", keep_others=True)
    assert table.iloc[0].to_dict() == {"serial": "Партия", "ohms": 1, "row": 2, "note": "x"}


def test_a_workbook_is_read_from_the_sheet_that_fits(tmp_path):
    path = tmp_path / "t.xlsx"
    with xlsxwriter.Workbook(path) as book:
        book.add_worksheet("Cover").write(0, 0, "Lot 5")
        for name in ("One", "Two"):
            sheet = book.add_worksheet(name)
            for row, values in enumerate([("SN", "Ohms"), (7, 1.234), ("08", "49,9")], 2):
                sheet.write_row(row, 1, values)
    with pytest.raises(InputError, match="'One', 'Two' could each be meant"):
        read_table(path, COLUMNS)
    table = read_table(path, COLUMNS, sheet="two")
    assert table.to_numpy().tolist() == [["7", 1.234, 4], ["08", 49.9, 5]]


def test_a_small_workbook_that_would_be_huge_is_refused(tmp_path, monkeypatch):
    path = tmp_path / "t.xlsx"
    with xlsxwriter.Workbook(path) as book:
        book.add_worksheet().write(20_000, 600, "stray")
    with pytest.raises(InputError, match="spans 20,001 rows and 601 columns"):
        read_table(path, COLUMNS)
    monkeypatch.setattr(workbook, "MOST_UNPACKED_MB", 1)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", " " * 2_000_000)
    with pytest.raises(InputError, match="unpacks to more than 1 MB"):
        read_table(path, COLUMNS)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.floats(1e-6, 1e12), st.sampled_from([",.", ".,", " ,"]))
def test_a_number_survives_any_grouping(value, marks):
    text = f"{value:,.4f}".translate(str.maketrans(",.", marks))
    assert Notation(decimal_mark="").ohms(text) == float(f"{value:.4f}")


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.text("0123456789.,eE+- kMmRΩ'", min_size=1, max_size=8))
def test_a_cell_gives_a_number_or_a_remedy(text):
    try:
        result = Notation(decimal_mark="").ohms(text)
    except ValueError as error:
        result = str(error)
    assert isinstance(result, float) or "Write" in result or "Correct" in result
