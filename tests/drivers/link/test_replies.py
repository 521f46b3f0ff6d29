import math

import pytest
from hypothesis import given, strategies as st

from kelvinbench.drivers.link import replies
from kelvinbench.drivers.scanners.cards import channel_list

values = st.floats(1e-12, 1e12) | st.floats(-1e12, -1e-12)


@given(values)
def test_a_reading_keeps_its_value(value):
    assert replies.reading(f"{value:+.8E}") == pytest.approx(value, rel=1e-8)


@given(values)
def test_a_reading_that_lost_a_character_or_an_end_is_refused(value):
    text = f"{value:+.8E}"
    for cut in range(len(text)):
        for damaged in (text[:cut], text[cut + 1 :], text[:cut] + text[cut + 1 :]):
            with pytest.raises(ValueError, match="not a reading"):
                replies.reading(damaged)


@given(st.lists(values, min_size=1, max_size=5), st.integers(1, 5))
def test_readings_must_be_as_many_as_asked_for(sent, count):
    text = ",".join(f"{value:+.8E}" for value in sent)
    if count == len(sent):
        assert replies.readings(text, count) == pytest.approx(sent, rel=1e-8)
    else:
        with pytest.raises(ValueError, match=f"expected {count} values"):
            replies.readings(text, count)


@given(st.text("0123456789+-.Ee_ naif"))
def test_a_number_is_finite_or_refused(text):
    try:
        value = replies.number(text)
    except ValueError:
        return
    assert math.isfinite(value)
    assert not set(text) & set("_ naif")


@given(st.sets(st.integers(101, 120) | st.integers(301, 320), min_size=1))
def test_a_channel_list_names_its_channels_in_order_and_no_others(channels):
    spans = [span.split(":") for span in channel_list(channels)[2:-1].split(",")]
    named = [each for span in spans for each in range(int(span[0]), int(span[-1]) + 1)]
    assert named == sorted(channels)


@pytest.mark.parametrize("text", ["+9.90000000E+37", "-9.90000000E+37", "+9.9E37"])
def test_an_overload_of_either_sign_is_infinite(text):
    assert replies.reading(text) == math.inf


@pytest.mark.parametrize(
    ("parse", "text"),
    [
        (replies.reading, "+9.91000000E+37"),
        (replies.number, "4E+03"),
        (replies.number, "+9.90000000E+37"),
        (replies.number, "nan"),
        (replies.boolean, "2"),
        (replies.word, '"FRES'),
        (replies.queued_error, "0"),
        (replies.identity, "+1.0E+00,101,+1.0E+00,101"),
        (replies.scan_list, "#214(@101,102)"),
    ],
)
def test_near_misses_are_refused(parse, text):
    with pytest.raises(ValueError, match=r"^n(ot|either)"):
        parse(text)


def test_scan_lists():
    assert replies.scan_list("#214(@101,102,103)") == (101, 102, 103)
    assert replies.scan_list("#13(@)") == ()
