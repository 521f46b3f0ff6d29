from hypothesis import given, settings, strategies as st

from kelvinbench.sim.instruments.framing import split_lines


def test_a_line_ends_at_cr_or_lf_or_both():
    assert split_lines(b"A\rB\nC\r\nD") == ([b"A\r", b"B\n", b"C\r\n"], b"D")
    assert split_lines(b"A\r") == ([b"A\r"], b"")


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from([b"\r", b"\n", b"A", b"\xb6"])).map(b"".join))
def test_splitting_loses_nothing_and_holds_back_no_whole_line(received):
    lines, rest = split_lines(received)
    assert b"".join(lines) + rest == received
    assert not set(rest) & set(b"\r\n")
