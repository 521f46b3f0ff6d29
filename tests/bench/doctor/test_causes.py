"""Each cause that the doctor names for an instrument that will not connect."""

import select
import sys
import threading
from contextlib import closing, contextmanager

import pytest

from kelvinbench.doctor import probing
from kelvinbench.doctor.causes import drivers_for
from kelvinbench.drivers.link import resource as link
from kelvinbench.sim.transport.ports import Listener, Pty

from support.benches import write
from support.clinic import LIMITS, clinic, doctor

on_a_pty = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no ptys")
METER = b"HEWLETT-PACKARD,34420A,0,10.0-5.0-3.0"


@pytest.fixture(autouse=True)
def _short_waits(monkeypatch):
    monkeypatch.setattr(link, "_SILENCE_S", 0.01)
    monkeypatch.setattr(probing, "_GAP_MS", 30)


def lone(driver, more="", address="TCPIP0::unit.sim::5025::SOCKET", timeout_s=0.15):
    entry = f'driver = "{driver}"\naddress = "{address}"\ntimeout_s = {timeout_s}\n{more}\n'
    return f'name = "Lone"\n{LIMITS}\n[instruments.unit]\n{entry}'


def examined(folder, driver, address, more="", **keys):
    return doctor(write(folder, "station.toml", lone(driver, more, address, **keys)))


def assert_cause(report, cause, *phrases):
    assert (report.status, report.faults) == (3, {"unit": cause}), report.about("unit")
    for phrase in phrases:
        assert phrase in report.about("unit")


@contextmanager
def answering(port, answer):
    """Serves `answer(received)`, which returns None until it has a whole command."""
    stop, heard = threading.Event(), []

    def serve():
        streams = {port: b""} if isinstance(port, Pty) else {}
        listening = [] if streams else [port.socket]
        while not stop.is_set():
            for stream in select.select([*listening, *streams], [], [], 0.01)[0]:
                if stream in listening:
                    streams[port.accept()] = b""
                elif data := stream.recv(4096):
                    heard.append(data)
                    reply = answer(streams[stream] + data)
                    streams[stream] = streams[stream] + data if reply is None else b""
                    stream.send(reply or b"")
                else:
                    del streams[stream]
                    stream.close()

    thread = threading.Thread(target=serve)
    with closing(port):
        thread.start()
        try:
            yield heard
        finally:
            stop.set()
            thread.join()


def meter(command_end=b"\n", reply_end=b"\r\n"):
    def answer(received):
        if command_end not in received:
            return None
        if b"*IDN?" in received:
            return METER + reply_end
        return b'+0,"No error"' + reply_end if b"ERR?" in received else b""

    return answer


def at_baud_rate(pty, rate, answer, otherwise):
    """A pty carries bytes at any speed, but remembers the one that its client set."""
    import termios

    def understood(received):
        speed = termios.tcgetattr(pty.fileno())[5]
        return answer(received) if speed == getattr(termios, f"B{rate}") else otherwise

    return understood


def test_nothing_listening(tmp_path):
    with closing(Listener()) as port:
        port.set_listening(False)
        report = examined(tmp_path, "keysight-34465a", port.address)
    assert_cause(report, "nothing-listening", "host and port")
    report = examined(tmp_path, "keysight-34420a", f"ASRL{tmp_path}/unplugged::INSTR")
    assert_cause(report, "nothing-listening", "adapter")


def test_a_port_that_never_answers(tmp_path):
    with answering(port := Listener(), lambda _: b""):
        report = examined(tmp_path, "keysight-34465a", port.address, timeout_s=0.05)
    assert_cause(report, "silent", "port number")


def test_an_instrument_that_answers_only_when_asked_again(tmp_path):
    replies = iter([b""])
    with answering(port := Listener(), lambda received: next(replies, meter()(received))):
        assert_cause(examined(tmp_path, "keysight-34420a", port.address), "unreliable", "34420A")


@on_a_pty
@pytest.mark.parametrize("otherwise", [b"", b"\xf8\x80\xfe"], ids=["silence", "noise"])
def test_a_wrong_baud_rate_is_found_with_identity_queries_alone(tmp_path, otherwise):
    pty = Pty(tmp_path / "port")
    with answering(pty, at_baud_rate(pty, 4800, meter(), otherwise)) as heard:
        report = examined(tmp_path, "keysight-34420a", pty.address)
        assert_cause(report, "baud-rate", "baud_rate = 4800")
        assert set(b"".join(heard).replace(b"\x03", b"").split()) == {b"SYST:REM", b"*IDN?"}
        remedy = "options = { baud_rate = 4800 }"
        assert examined(tmp_path, "keysight-34420a", pty.address, remedy, timeout_s=5).status == 0


@on_a_pty
def test_a_wrong_baud_rate_on_modbus(tmp_path):
    pty = Pty(tmp_path / "port")
    answer = at_baud_rate(pty, 19200, lambda _: bytes.fromhex("01030202BCB895"), b"")
    with answering(pty, answer) as heard:
        report = examined(tmp_path, "watlow-f4", pty.address)
    assert_cause(report, "baud-rate", "baud_rate = 19200")
    assert {frame[:2] for frame in heard} == {b"\x01\x03"}  # reads only


@pytest.mark.parametrize(
    ("answer", "said"),
    [(meter(reply_end=b"\r"), "replies end in CR"), (meter(b"\r", b"\r"), "that ends in CR")],
)
def test_a_wrong_terminator(tmp_path, answer, said):
    with answering(port := Listener(), answer):
        report = examined(tmp_path, "keysight-34420a", port.address)
    assert_cause(report, "terminator", said, "terminator to LF")


@on_a_pty
def test_the_terminator_option_that_it_names_is_the_cure(tmp_path):
    station = lone("keithley-2000", address="ASRL1::INSTR")
    really = {"unit": {"options": {"sim_terminator": "lf"}}}
    with clinic(tmp_path, station, really, ["unit"]) as bench:
        assert_cause(bench.doctor(), "terminator", 'terminator = "lf"')
        bench.edit("timeout_s = 0.15", 'options = { terminator = "lf" }')
        assert bench.doctor().status == 0


@pytest.mark.parametrize(
    ("driver", "more", "model"),
    [
        ("keysight-34465a", "", "keithley-dmm6500"),
        ("keysight-e36312a", "", "keysight-e3631a"),
        ("keysight-n5750a", "", "watlow-f4t"),
        ("watlow-f4t", "", "espec-p300"),
        ("watlow-f4t", "", "thermotron-8800"),
        ("watlow-f4t", "", "weiss-simserv"),
        ("espec-p300", 'options = { units = "C" }', "rigol-dp832"),
    ],
)
def test_a_wrong_model_names_the_driver_that_fits(tmp_path, driver, more, model):
    with clinic(tmp_path, lone(driver, more), {"unit": {"model": model, "options": {}}}) as bench:
        assert_cause(bench.doctor(), "wrong-model", f'driver = "{model}"')


@pytest.mark.parametrize(
    ("identity", "drivers"),
    [
        ("KEITHLEY INSTRUMENTS INC.,MODEL 2700,1,B09  /A02  ", ["keithley-2700"]),
        ("Keysight Technologies,E36312A,MY1,2.1", ["keysight-e36312a"]),
        ("Agilent Technologies,N6702A,MY1,D.01", ["keysight-n6700"]),
        ("LAMBDA,GEN150-5", ["tdk-gen150-5"]),
        ("Keysight Technologies,34461A,2700,34465A", []),
        ("", []),
    ],
)
def test_only_the_model_chooses_the_driver(identity, drivers):
    assert drivers_for(identity) == drivers


CARDS = 'cards = ["7700", "7705"]'
REAR = 'options = { terminals = "rear" }'


@pytest.mark.parametrize(
    ("driver", "more", "really", "cause", "said"),
    [
        ("keysight-34465a", REAR, {"sim_terminals": "front"}, "terminals", "switch to rear"),
        ("keithley-2700", CARDS, {"sim_terminals": "front"}, "terminals", "rear"),
        ("keithley-dmm6500", "", {"sim_language": "TSP"}, "command-set", "TSP"),
        ("keithley-daq6510", CARDS, {"sim_cards": ["7700", ""]}, "card", "slot 2 holds no card"),
        ("keysight-34465a", 'serial_number = "MY1"', {}, "serial-number", "says MY1"),
    ],
)
def test_what_a_driver_sees_for_itself(tmp_path, driver, more, really, cause, said):
    station = lone(driver, more, timeout_s=5)
    with clinic(tmp_path, station, {"unit": {"options": really}}) as bench:
        assert_cause(bench.doctor(), cause, said)


def test_a_controller_that_works_only_in_fahrenheit(tmp_path):
    def old_firmware(received):
        return b'"Watlow Electric","F4T1L1AAA1C1007",1,"01.00"\n' if b"IDN" in received else b""

    with answering(port := Listener(), old_firmware):
        assert_cause(examined(tmp_path, "watlow-f4t", port.address), "fahrenheit", "°F")
