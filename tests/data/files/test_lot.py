from pathlib import Path

import pytest
from hypothesis import given, strategies as st

from kelvinbench.data.errors import InputError
from kelvinbench.data.files.lot import Lot, resolve_serials
from kelvinbench.data.files.tomlfile import Source

from support.benches import write_lot

CLEAN = (
    'id = "µ-1"\nresistance_ohm = 1000\ntolerance_percent = 1\nrated_power_w = 0.1\nquantity = 3\n'
)


def load(path):
    source = Source.read(Path(path))
    lot = source.parse(Lot)
    return lot, resolve_serials(lot, source)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_a_lot_loads_however_it_was_saved(tmp_path, encoding, newline):
    (tmp_path / "lot.toml").write_bytes(CLEAN.replace("\n", newline).encode(encoding))
    assert load(tmp_path / "lot.toml") == (Source("", CLEAN).parse(Lot), ["1", "2", "3"])


@pytest.mark.parametrize(
    ("keys", "says"),
    [
        ({"resistance_ohm": None}, "resistance_ohm: is missing. Give the nominal"),
        ({"resistence_ohm": 5}, "resistence_ohm: unknown key. Did you mean 'resistance_ohm'"),
        ({"resistance_ohm": '"1k"'}, "resistance_ohm: must be a number"),
        ({"resistance_ohm": "nan"}, "resistance_ohm: must be"),
        ({"resistance_ohm": "true"}, "resistance_ohm: must be a number"),
        ({"resistance_ohm": "49,9"}, "resistance_ohm = 49,9 .*decimal point"),
        ({"resistance_ohm": "9" * 400}, "resistance_ohm: must be"),
        ({"tolerance_percent": 0}, "tolerance_percent: must be above 0"),
        ({"quantity": 10_001}, "quantity: must be at most 10,000"),
        ({"quantity": None}, "quantity: is missing"),
        ({"serials": '["a", "b"]'}, "quantity: is 6, but 2 serials"),
        (
            {"quantity": None, "serials": '["a", 7, "a "]'},
            r"serials: duplicate serial 'a' \(item 1",
        ),
        ({"quantity": None, "serials": list(range(10_001))}, "serials: more than 10,000"),
        ({"quantity": None, "serials": []}, "serials: lists no parts"),
        ({"serials": '"gone.csv"'}, "serials: .*gone.csv: there is no such file"),
        ({"min_temperature_c": 9, "max_temperature_c": 8}, "min_temperature_c: must be below"),
        ({"id": "“A”"}, "curly quotes"),
    ],
)
def test_bad_input_names_the_file_the_key_and_the_remedy(tmp_path, keys, says):
    with pytest.raises(InputError, match=rf"lot\.toml: .*{says}"):
        load(write_lot(tmp_path, **keys))


@pytest.mark.parametrize(
    "text",
    [
        "serial\n007\nA2\n",
        "007\nA2",
        "Lot 5 parts list\n\nNote;S/N\nx; 007\n;\ny;A2\n",
        'sep=,\r\nSerial Number,Bin\r\n="007",1\r\n"A2",2\r\n',
        "SN\tvalue\n007\t1,5\nA2\t2,5\n",
    ],
)
def test_serials_come_from_a_csv_as_people_save_it(tmp_path, text):
    (tmp_path / "s.csv").write_bytes(text.encode("utf-16"))
    assert load(write_lot(tmp_path, quantity=None, serials='"s.csv"'))[1] == ["007", "A2"]


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("Ident\n1\n2\n", "may be a heading"),
        ("a,b\n1,2\n", "no column"),
        ("sn\n1\n1\n", "row 2 and row 3"),
    ],
)
def test_an_unclear_csv_is_not_guessed_at(tmp_path, text, says):
    (tmp_path / "s.csv").write_text(text)
    with pytest.raises(InputError, match=says):
        load(write_lot(tmp_path, quantity=None, serials='"s.csv"'))


def test_an_oversize_file_is_refused(tmp_path):
    (tmp_path / "lot.toml").write_text(CLEAN + "#" * 1_000_000)
    with pytest.raises(InputError, match="limit is 1 MB"):
        load(tmp_path / "lot.toml")


@given(st.integers(0, len(CLEAN)), st.integers(0, 9), st.text(max_size=8))
def test_a_mangled_lot_loads_or_is_refused_cleanly(at, cut, text):
    try:
        lot = Source("lot.toml", CLEAN[:at] + text + CLEAN[at + cut :]).parse(Lot)
    except InputError as error:
        lot = str(error)
    assert lot.startswith("lot.toml: ") if isinstance(lot, str) else lot.resistance_ohm > 0


@pytest.mark.parametrize("name", ["Партия".encode("cp1251"), "Rîm".encode() + b"\xeb"])
def test_an_unclear_encoding_is_not_guessed_at(tmp_path, name):
    (tmp_path / "lot.toml").write_bytes(CLEAN.encode().replace("µ".encode(), name))
    with pytest.raises(InputError, match="UTF-8"):
        load(tmp_path / "lot.toml")
