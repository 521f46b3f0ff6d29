"""The link and the SCPI grammar."""

import time
from dataclasses import replace

import pytest
from pyvisa import VisaIOError
from pyvisa.constants import StatusCode
from pyvisa.resources import TCPIPSocket

from kelvinbench.sim.bench import SimBench
from kelvinbench.sim.spec import InstrumentSpec


def test_a_resource_is_pyvisas_own_and_an_unknown_address_is_refused(lab):
    assert isinstance(lab.meter, TCPIPSocket)
    assert lab.meter.query("*IDN?").split(",")[1] == "34465A"
    for address in ("TCPIP0::nobody.sim::5025::SOCKET", "nonsense"):
        with pytest.raises(VisaIOError, match="RSRC_NFOUND"):
            lab.bench.open_resource(address)


@pytest.mark.parametrize(
    ("model", "cards"), [("acme-1", ()), ("keysight-34970a", ("DAQM901A",))], ids=["model", "card"]
)
def test_unknown_hardware_is_refused(lab, model, cards):
    stranger = InstrumentSpec("x", model, "TCPIP0::x.sim::5025::SOCKET", cards)
    with pytest.raises(ValueError, match=r"acme-1|DAQM901A"):
        SimBench(replace(lab.spec, instruments=(stranger,)), 1)


def test_two_benches_share_nothing(make_lab):
    first, second = make_lab(), make_lab()
    first.supply.write("VOLT 3")
    assert float(first.supply.query("VOLT?")) == 3
    assert float(second.supply.query("VOLT?")) == 0


def test_a_bad_query_times_out_without_waiting_and_queues_an_error(lab):
    started = time.monotonic()
    with pytest.raises(VisaIOError) as raised:
        lab.meter.query("FRES:ZERO:AUTO?")
    assert raised.value.error_code == StatusCode.error_timeout
    assert time.monotonic() - started < lab.meter.timeout / 2000
    assert lab.errors(lab.meter) == [-113]


def test_a_slow_reading_answers_the_next_query_until_the_link_is_reopened(lab):
    lab.meter.timeout = 2000
    with pytest.raises(VisaIOError):
        lab.meter.query("CONF:FRES 1000;:FRES:NPLC 100;:READ?")
    assert lab.meter.query("*OPC?") == "+9.90000000E+37"
    lab.meter.close()
    assert "34465A" in lab.open("meter").query("*IDN?")


def test_a_socket_read_needs_a_terminator(lab):
    lab.meter.read_termination = None
    with pytest.raises(VisaIOError):
        lab.meter.query("*IDN?")


def test_a_reply_longer_than_one_chunk_arrives_whole(lab):
    assert len(lab.meter.query("VOLT:NPLC 0.02;:SAMP:COUN 3000;:READ?").split(",")) == 3000


def test_the_34420a_on_a_serial_port_wants_remote_and_ends_with_cr_lf(lab):
    meter = InstrumentSpec("meter", "keysight-34420a", "ASRL1::INSTR")
    port = SimBench(replace(lab.spec, instruments=(meter,)), 1).open_resource("ASRL1::INSTR")
    assert port.query("READ?;:SYST:ERR?").startswith("+550,")
    assert port.query("SYST:REM;:CONF:FRES 1;:READ?") == "+9.90000000E+37\r\n"


def test_a_model_takes_bytes_in_any_pieces(lab):
    meter = lab.bench.instruments["meter"]
    assert meter.receive(b"*OP") == b""
    assert meter.receive(b"C?\r\n*TST?\n\xff\x00(\n") == b"1\n+0\n"


@pytest.mark.parametrize(
    "command",
    ["VOLT 2.5", ":sour:volt:lev:imm:ampl 25e-1", "SOURCE:VOLTAGE +2.5V", "VOLT 2500 mV, (@1)"],
)
def test_spellings_of_one_command(lab, command):
    lab.supply.write(command)
    assert lab.supply.query("volt?") == "+2.50000000E+00"


@pytest.mark.parametrize(
    ("command", "code"),
    [
        ("VOLTA 1", -113),
        ("VOLT", -109),
        ("VOLT 1,2", -108),
        ("VOLT high", -104),
        ("VOLT 7", -222),
        ("VOLT 1,(@4)", -222),
        ("VOLT 1,(@x)", -102),
        ("OUTP MAYBE", -224),
        ("NOPE;:VOLT 1", -113),
    ],
)
def test_a_bad_setting_is_silent_and_changes_nothing(lab, command, code):
    lab.supply.write(command)
    assert lab.supply.query("VOLT?;:OUTP?") == "+0.00000000E+00;0"
    assert lab.errors(lab.supply) == [code]


def test_a_compound_line_stays_on_its_branch_until_a_colon(lab):
    lab.meter.write("FRES:NPLC 1;*CLS;OCOM ON;:SAMP:COUN 2")
    assert lab.meter.query("FRES:NPLC?;OCOM?;:SAMP:COUN?") == "+1.00000000E+00;1;+2"
    lab.meter.write("FRES:NPLC 1;SAMP:COUN 3")
    assert lab.errors(lab.meter) == [-113]


def test_event_status_and_the_error_queue(lab):
    assert [lab.meter.query("*ESR?") for _ in range(2)] == ["+128", "+0"]
    lab.meter.write("FRES:NPLC 500;*OPC;:NOPE")
    lab.meter.write("*RST")
    assert lab.meter.query("*ESR?") == "+49"
    assert lab.errors(lab.meter) == [-222, -113]
    for _ in range(30):
        lab.meter.write("NOPE")
    assert lab.errors(lab.meter) == [-113] * 19 + [-350]
    lab.meter.write("CONF:FRES;:NOPE")
    lab.bench.instruments["meter"].power_cycle()
    assert lab.meter.query("*ESR?;:FUNC?;:SYST:ERR?") == '+128;"VOLT";+0,"No error"'
