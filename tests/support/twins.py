"""Simulated instruments on real loopback sockets and ptys, served from a thread of the test."""

import socket
import sys
import threading
import time
from contextlib import ExitStack, closing, contextmanager
from dataclasses import asdict, dataclass, replace
from types import SimpleNamespace

import pyvisa

from kelvinbench.drivers.roles import LinkContext
from kelvinbench.sim.bench import SimBench
from kelvinbench.sim.transport.dial import Dial
from kelvinbench.sim.transport.pacing import Pacer
from kelvinbench.sim.transport.ports import HOST, Listener, Pty
from kelvinbench.sim.transport.server import Server
from kelvinbench.virtual.served import ControlLink


@dataclass
class Twins:
    bench: SimBench
    addresses: dict[str, str]
    control: str
    link: ControlLink

    @property
    def context(self):
        return LinkContext(pyvisa.ResourceManager("@py").open_resource, self.sleep)

    def sleep(self, seconds):
        self.link.ask("sleep", seconds)

    def inject(self, fault):
        self.link.ask("inject", asdict(fault))

    def truth(self):
        self.link.ask("now")  # the server has then done all that it was sent
        return self.bench.truth()


def _wake(control):
    socket.create_connection((HOST, control.port)).close()


@contextmanager
def twins(spec, folder, on_serial=(), timeout_s=2.0):
    """Bench time stands still, except while measuring and sleeping. No part fails by chance."""
    with ExitStack() as stack:
        ports = {}
        for name in (instrument.name for instrument in spec.instruments):
            serial = name in on_serial and sys.platform != "win32"
            port = Pty(folder / f"{name}.pty") if serial else Listener()
            ports[name] = stack.enter_context(closing(port))
        placed = tuple(replace(each, address=ports[each.name].address) for each in spec.instruments)
        bench = SimBench(replace(spec, instruments=placed), seed=1)
        bench.set_failure_scale(0)
        pacer = Pacer(bench, 1e6, False, Dial(folder / "dial", writable=True))
        pacer.controllers += 1
        control = stack.enter_context(closing(Listener()))
        server = Server(bench, pacer, ports, control, time.time(), timeout_s)
        stop = threading.Event()
        thread = threading.Thread(target=server.run, args=(stop.is_set, lambda: None))
        thread.start()
        stack.callback(thread.join)
        stack.callback(_wake, control)
        stack.callback(stop.set)
        address = f"{HOST}:{control.port}"
        station = SimpleNamespace(simulation=SimpleNamespace(control=address))
        link = stack.enter_context(closing(ControlLink(station)))
        link.ask("attach")
        yield Twins(bench, {each.name: each.address for each in placed}, address, link)
