"""The Modbus drivers, against exact frames and against pymodbus's own server."""

import asyncio
import os
import select
import sys
import threading
from contextlib import ExitStack, closing, contextmanager

import pytest
import pyvisa
from hypothesis import given, settings, strategies as st
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from kelvinbench.drivers.catalog import create
from kelvinbench.drivers.roles import InstrumentConfig, LinkContext, LinkError, SettingError
from kelvinbench.sim.instruments.chambers.modbus import crc, split_rtu
from kelvinbench.sim.transport.ports import Pty

from support.chambers import SERIAL, Oven
from support.script import Script

READ_TEMPERATURE, SEVENTY = "01 03 00 64 00 01 C5 D5", "01 03 02 02 BC B8 95"
SET_MINUS_55, BAD_ADDRESS = "01 06 01 2C FD DA 88 F4", "01 83 02 C0 F1"


def framed(text):
    return (bytes.fromhex(text) + crc(bytes.fromhex(text))).hex()


def holds(register, *words):
    data = "".join(f"{word:04x}" for word in words)
    request = framed(f"0103{register:04x}{len(words):04x}")
    return f"{request} -> {framed(f'0103{2 * len(words):02x}{data}')}"


SCALE = (holds(606, 1), holds(608, 0), holds(901, 1))


def f4():
    script = Script("watlow-f4")
    with script.expect(holds(0, 0, 0, 0, 0), holds(901, 1), holds(1, 12, 345), *SCALE):
        assert script.driver.connect().serial == "120345"
    return script, script.driver


def test_an_f4_is_sent_the_published_frames():
    script, chamber = f4()
    with script.expect(
        *SCALE, holds(200, 0), f"{SET_MINUS_55} -> {SET_MINUS_55}", holds(300, 0xFDDA)
    ):
        chamber.set_temperature(-55)
    with script.expect(
        f"{READ_TEMPERATURE} -> {SEVENTY}", holds(101, 0), holds(200, 0), holds(300, 0xFDDA), *SCALE
    ):
        assert chamber.read_chamber() == (70, -55, None)
    with (
        script.expect(f"{READ_TEMPERATURE} -> {BAD_ADDRESS}"),
        pytest.raises(SettingError, match=r"read 100.*no such register"),
    ):
        chamber.read_chamber()


def test_the_f4s_twin_answers_the_published_frames_even_after_noise():
    oven = Oven("watlow-f4", SERIAL)
    receive = oven.bench.instruments["unit"].receive
    assert receive(b"\x01\x10\xff" + bytes.fromhex(SET_MINUS_55)) == bytes.fromhex(SET_MINUS_55)
    assert oven.after(0)["setpoints_c"] == {"1": -55}
    assert receive(bytes.fromhex(framed("01 03 27 0F 00 01"))) == bytes.fromhex(BAD_ADDRESS)
    assert receive(bytes.fromhex(framed("02 03 00 64 00 01"))) == b""
    assert split_rtu(bytes.fromhex(READ_TEMPERATURE)[:5]) == ([], b"\x01\x03\x00\x64\x00")


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(0, 6), st.integers(1, 255))
def test_a_damaged_rtu_reply_is_never_a_temperature(at, flipped):
    script, chamber = f4()
    reply = bytearray.fromhex(SEVENTY)
    reply[at] ^= flipped
    with pytest.raises(LinkError), script.expect(f"{READ_TEMPERATURE} -> {reply.hex()}"):
        chamber.read_chamber()


def tcp(transaction, request, reply, answered=None):
    def frame(number, text):
        return f"{number:04x} 0000 {len(bytes.fromhex(text)) + 1:04x} 01 {text}"

    return f"{frame(transaction, request)} -> {frame(answered or transaction, reply)}"


def test_an_f4t_is_sent_the_low_word_first_and_must_answer_the_same_transaction():
    script = Script("watlow-f4t-modbus")
    part_number = "".join(f"{byte:04x}" for byte in b"F4T1L2EAA2A2038")
    with script.expect(
        tcp(1, "03 0010 000F", f"03 1E {part_number}"),
        tcp(2, "03 000C 0002", "83 02"),
        tcp(3, "03 1A4A 0001", "03 02 000F"),
        tcp(4, "03 0AD6 0002", "03 04 0000 C28C"),
        tcp(5, "03 0AD8 0002", "03 04 0000 4334"),
        tcp(6, "03 40B8 0001", "03 02 00FB"),
        tcp(7, "10 0ADE 0002 04 3333 428C", "10 0ADE 0002"),
        tcp(8, "03 0ADE 0002", "03 04 3333 428C"),
    ):
        script.driver.set_temperature(70.1)
    with (
        script.expect(tcp(9, "03 0B04 0002", "03 04 3333 428C", answered=8)),
        pytest.raises(LinkError, match="header is wrong"),
    ):
        script.driver.read_chamber()


@contextmanager
def serving(make_server, registers):
    blocks = [SimData(at, values=words, datatype=DataType.REGISTERS) for at, words in registers]

    async def start():
        server = make_server(SimDevice(1, blocks))
        await server.serve_forever(background=True)
        return server

    with closing(asyncio.new_event_loop()) as loop:
        server = loop.run_until_complete(start())
        thread = threading.Thread(target=loop.run_forever)
        thread.start()

        def call(coroutine):
            return asyncio.run_coroutine_threadsafe(coroutine, loop).result(10)

        try:
            yield server, lambda at, count: call(server.async_getValues(1, 3, at, count))
        finally:
            call(server.shutdown())
            loop.call_soon_threadsafe(loop.stop)
            thread.join()


def on_pyvisa_py(driver, address):
    context = LinkContext(pyvisa.ResourceManager("@py").open_resource, lambda _: None)
    return closing(create(driver, InstrumentConfig("unit", address), context))


def test_an_f4t_against_pymodbus_over_tcp():
    registers = {16: list(b"F4T1L2EAA2A2038"), 2774: [0, 0xC28C, 0, 0x4334], 2782: [0, 0]}
    registers |= {2814: [10], 2820: [0x3333, 0x428C], 6730: [15], 16594: [62]}
    with serving(
        lambda device: ModbusTcpServer(device, address=("127.0.0.1", 0)), registers.items()
    ) as (server, held):
        port = server.transport.sockets[0].getsockname()[1]
        with on_pyvisa_py("watlow-f4t-modbus", f"TCPIP::127.0.0.1::{port}::SOCKET") as chamber:
            chamber.set_temperature(-55)
            chamber.set_event(1, True)
            assert chamber.read_chamber() == (70.1, -55, None)
            assert (held(2782, 2), held(16594, 1)) == ([0, 0xC25C], [63])
            with pytest.raises(SettingError, match="no such register"):
                chamber.set_event(2, True)


@contextmanager
def null_modem(folder):
    stop = threading.Event()
    with ExitStack() as stack:
        ends = [stack.enter_context(closing(Pty(folder / name))) for name in "ab"]

        def carry():
            while not stop.is_set():
                for end in select.select(ends, [], [], 0.02)[0]:
                    os.write(ends[end is ends[0]].fileno(), end.recv(256))

        thread = threading.Thread(target=carry)
        thread.start()
        stack.callback(thread.join)
        stack.callback(stop.set)
        yield str(folder / "a"), ends[1].address


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no ptys")
def test_an_f4_against_pymodbus_over_a_serial_line(tmp_path):
    # 0x0A0D is a line end in each byte.
    registers = {100: [0x0A0D, 0], 200: [0], 300: [0], 606: [1], 608: [0], 901: [0], 2000: [0]}
    with (
        null_modem(tmp_path) as (port, address),
        serving(
            lambda device: ModbusSerialServer(device, port=port, baudrate=9600), registers.items()
        ) as (_, held),
        on_pyvisa_py("watlow-f4", address) as chamber,
    ):
        chamber.set_temperature(-55)
        assert chamber.read_chamber() == (pytest.approx(125.17, abs=0.01), -55, None)
        assert held(300, 1) == [0x10000 - 670]
        with pytest.raises(SettingError, match="no such register"):
            chamber.set_event(2, True)
