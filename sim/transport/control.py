"""A served bench's control port: its time, its technician's hands and its faults.

A request is one line of JSON, `[name, *arguments]`. The reply is `{"result": ...}` or
`{"error": "why"}`.
"""

import json
from collections.abc import Callable
from typing import Any

from kelvinbench.sim.bench import SimBench
from kelvinbench.sim.faults import Fault
from kelvinbench.sim.transport.pacing import Pacer


class ControlSession:
    """One connection. It holds the bench's time from its `attach` until it closes."""

    def __init__(self, bench: SimBench, pacer: Pacer, origin_utc: float) -> None:
        self._bench = bench
        self._pacer = pacer
        self._origin_utc = origin_utc
        self._attached = False
        self._requests: dict[str, Callable[..., Any]] = {
            "attach": self._attach,
            "detach": self.close,
            "now": lambda: bench.now_s,
            "utc": lambda: origin_utc + bench.now_s,
            "sleep": self._sleep,
            "room_temperature_c": lambda: bench.room_temperature_c,
            "place_in_fixture": bench.place_in_fixture,
            "mount": bench.mount,
            "load_chamber": bench.load_chamber,
            "unload": bench.unload,
            "set_dial": bench.set_dial,
            "set_cycling": bench.set_cycling,
            "inject": lambda fields: bench.inject(Fault(**fields)),
            "clear_faults": bench.clear_faults,
            "fail_part": bench.fail_part,
            "shift_part": bench.shift_part,
            "recover_part": bench.recover_part,
            "examine": bench.examine,
            "set_failure_scale": bench.set_failure_scale,
        }

    def answer(self, line: bytes) -> bytes:
        try:
            name, *arguments = json.loads(line)
            if name not in self._requests:
                raise ValueError(f"there is no request {name!r}")
            reply = {"result": self._requests[name](*arguments)}
        except (ValueError, TypeError) as error:
            reply = {"error": str(error)}
        return json.dumps(reply).encode() + b"\n"

    def close(self) -> None:
        if self._attached:
            self._attached = False
            self._pacer.detach()

    def _attach(self) -> dict[str, Any]:
        if not self._attached:
            self._attached = True
            self._pacer.attach()
        return {
            "now_s": self._bench.now_s,
            "origin_utc": self._origin_utc,
            "dial": str(self._pacer.dial.path),
            "speed": self._pacer.speed,
            "real_time": self._pacer.real_time,
        }

    def _sleep(self, seconds: float) -> tuple[float, float]:
        if not self._attached:
            raise ValueError("only an attached controller may sleep")
        wait_s = self._pacer.sleep(seconds)
        return self._bench.now_s, wait_s
