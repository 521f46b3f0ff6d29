"""A simulated bench served by a real process."""

import json
import subprocess
import time
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from kelvinbench.data.files.tomlfile import Source
from kelvinbench.station.file import Station
from kelvinbench.virtual import served as client

from support.benches import command, eventually


@dataclass
class Served:
    folder: Path
    process: subprocess.Popen

    @property
    def station(self):
        return self.folder / "station.toml"

    @cached_property
    def parsed(self):
        return Source.read(self.station).parse(Station)

    def truth(self):
        """Outputs, relays and set points are current. The rest can be 0.2 s old."""

        def read():
            try:
                return json.loads((self.folder / "truth.json").read_bytes())
            except PermissionError:  # on Windows, while it is being replaced
                return None

        return eventually(read)

    def fresh_truth(self):
        asked_utc = time.time()
        return eventually(lambda: (truth := self.truth())["wall_utc"] > asked_utc and truth)

    def inject(self, fault):
        client.inject(self.parsed, fault)

    def clear_faults(self):
        client.clear_faults(self.parsed)

    def fail_part(self, serial, mode, at_stress_hours=0):
        client.request(self.parsed, "fail_part", serial, mode, at_stress_hours)


@contextmanager
def served(tmp_path, lot, *options, failure_scale=0):
    """Serve `tmp_path/bench`, again if it was before. By default no part fails by chance."""
    folder = Path(tmp_path) / "bench"
    arguments = command("sim", "serve", "--lot", lot, "--out", folder, *options)
    with subprocess.Popen(
        arguments, stdout=subprocess.PIPE, encoding="utf-8", errors="replace"
    ) as process:
        try:
            assert any("Ctrl-C" in line for line in process.stdout), "the server did not start"
            bench = Served(folder, process)
            client.request(bench.parsed, "set_failure_scale", failure_scale)
            yield bench
        finally:
            process.terminate()
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:
                process.kill()
