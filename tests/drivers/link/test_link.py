"""The link over a real loopback socket and a real pty, through pyvisa-py."""

import os
import select
import socket
import threading
import time
from contextlib import suppress

import pytest
import pyvisa

from kelvinbench.drivers.link import BadReplyError, Framing, Link, NoReplyError, replies
from kelvinbench.drivers.roles import IdentityError, InstrumentConfig, LinkContext, LinkError

TIMEOUT_S = 1.5  # the responder is a thread, which a busy machine can stall
needs_pty = pytest.mark.skipif(not hasattr(os, "openpty"), reason="no pty on this system")


class Responder:
    """Answers one line at a time. What it holds back comes just before its next answer."""

    def __init__(self):
        self.serial = "A1"
        self.stopping = threading.Event()
        self._held = b""

    def serve(self, stream, receive, send):
        pending = b""
        while not self.stopping.is_set():
            if not select.select([stream], [], [], 0.01)[0]:
                continue
            if not (received := receive()):
                return
            *lines, pending = (pending + received).split(b"\n")
            for line in lines:
                if line == b"BYE":
                    return
                self._answer(line, send)

    def _answer(self, line, send):
        held, self._held = self._held, b""
        send(held)
        if line == b"ID?":
            send(f"Maker,Model,{self.serial},1.0\r\n".encode())
        elif line == b"READ?":
            send(b"+2.00000000E+00\r\n")
        elif line == b"LATE?":
            self._held = b"+1.00000000E+00\r\n"
        elif line == b"STALL?":
            send(b"+1.23")
            self._held = b"4E+03\r\n"
        elif line == b"SPLIT?":
            send(b"+1.23")
            time.sleep(0.02)
            send(b"400000E+03\r\n")
        elif line.startswith(b"ECHO"):
            send(line[4:] + b"\r\n")

    def serve_socket(self, listener):
        while not self.stopping.is_set():
            if select.select([listener], [], [], 0.01)[0]:
                self._held = b""
                with listener.accept()[0] as peer, suppress(OSError):
                    self.serve(peer, lambda: peer.recv(999), peer.sendall)

    def serve_pty(self, end):
        self.serve(end, lambda: os.read(end, 999), lambda data: os.write(end, data))


@pytest.fixture
def responder():
    return Responder()


@pytest.fixture
def traffic():
    return []


@pytest.fixture
def opened():
    return []


@pytest.fixture
def link_to(traffic, opened):
    manager = pyvisa.ResourceManager("@py")

    def open_resource(address):
        opened.append(manager.open_resource(address))
        return opened[-1]

    def build(address):
        link = Link(
            InstrumentConfig("unit", address, timeout_s=TIMEOUT_S),
            LinkContext(open_resource, time.sleep, lambda *entry: traffic.append(entry)),
            Framing(),
            identify=lambda: link.ask("ID?", replies.identity),
            prepare=lambda: None,
        )
        return link

    yield build
    for resource in opened:
        resource.close()


def serving(responder, target, stream, link):
    thread = threading.Thread(target=target, args=(stream,))
    thread.start()
    yield link
    responder.stopping.set()
    thread.join()


@pytest.fixture
def socket_link(responder, link_to):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        link = link_to(f"TCPIP::127.0.0.1::{listener.getsockname()[1]}::SOCKET")
        yield from serving(responder, responder.serve_socket, listener, link)


@pytest.fixture
def pty_link(responder, link_to):
    ours, theirs = os.openpty()
    link = link_to(f"ASRL{os.ttyname(theirs)}::INSTR")
    yield from serving(responder, responder.serve_pty, ours, link)
    os.close(ours)
    os.close(theirs)


@pytest.fixture(params=["socket_link", pytest.param("pty_link", marks=needs_pty)])
def link(request):
    return request.getfixturevalue(request.param)


@pytest.mark.parametrize("query", ["LATE?", "STALL?"])
def test_what_comes_late_never_answers_the_next_query(link, query):
    with pytest.raises(NoReplyError, match=query[:-1]):
        link.ask(query, replies.reading)
    assert link.ask("READ?", replies.reading) == 2


def test_a_reply_in_pieces_or_beyond_ascii_arrives_whole(link):
    assert link.ask("SPLIT?", replies.reading) == 1234
    assert link.ask("ECHO1¶70.0", str) == "1¶70.0"


def test_an_instrument_swapped_during_a_fault_stays_refused(link, responder):
    with pytest.raises(BadReplyError):
        link.ask("ECHO4E+03", replies.reading)
    responder.serial = "B2"
    with pytest.raises(IdentityError, match=r"B2.*A1"):
        link.ask("READ?", replies.reading)
    with pytest.raises(IdentityError):
        link.connect()


def test_a_closed_peer_is_a_fault_and_then_is_reached_again(socket_link):
    socket_link.send("BYE")
    with pytest.raises(LinkError):
        socket_link.ask("READ?", replies.reading)
    assert socket_link.ask("READ?", replies.reading) == 2


def test_ctrl_c_between_query_and_reply_leaves_no_stale_reply(socket_link, opened):
    def interrupt():
        raise KeyboardInterrupt

    socket_link.connect()
    opened[-1].read_raw = interrupt
    with pytest.raises(KeyboardInterrupt):
        socket_link.ask("ECHO+1.00000000E+00", replies.reading)
    assert socket_link.ask("READ?", replies.reading) == 2


def test_nothing_listening_is_a_link_error(link_to):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(LinkError, match="unit: "):
            link_to(f"TCPIP::127.0.0.1::{reserved.getsockname()[1]}::SOCKET").connect()


def test_a_missing_serial_port_is_a_link_error(link_to, tmp_path):
    with pytest.raises(LinkError, match="cannot open"):
        link_to(f"ASRL{tmp_path / 'absent'}::INSTR").connect()


def test_the_socket_sends_without_delay(socket_link, opened):
    socket_link.connect()
    assert opened[-1].get_visa_attribute(pyvisa.constants.ResourceAttribute.tcpip_nodelay)


def test_traffic_and_faults_are_told(socket_link, traffic):
    with pytest.raises(BadReplyError):
        socket_link.ask("ECHOx", replies.reading)
    assert traffic[2:] == [
        ("unit", ">", b"ECHOx\n"),
        ("unit", "<", b"x\r\n"),
        ("unit", "!", b"'ECHOx' was answered 'x\\r\\n': not a reading"),
    ]
