"""Times an import at two sizes, in one process, so that start-up does not flatter the ratio."""

import random
import tempfile
import time
from pathlib import Path

from measure import report

from kelvinbench.transfer.importing import import_sheet

HOURS = range(0, 1001, 100)
ROUNDS = 2


def import_s(scratch: Path, parts: int, turn: int) -> float:
    """Processor time, which other work on the machine disturbs least."""
    noise, lot, sheet = random.Random(1), scratch / "lot.toml", scratch / "sheet.csv"
    keys = "resistance_ohm = 1000\ntolerance_percent = 1\nrated_power_w = 0.1"
    lot.write_text(f'id = "B"\n{keys}\nquantity = {parts}\n')
    rows = (f"P{n},{h},{noise.gauss(1000, 0.01):.5f}" for n in range(parts) for h in HOURS)
    sheet.write_text("\n".join(["serial,hours,ohms", *rows]))
    started = time.process_time()
    import_sheet(sheet, str(lot), "life", scratch / f"{parts}-{turn}", "benchmark")
    return time.process_time() - started


def main(scratch: Path) -> None:
    import_s(scratch, 10, 0)  # warms up
    # Ten small imports for each large one, so that both see as much of the machine's moods.
    small = large = 0.0
    for turn in range(ROUNDS):
        small += sum(import_s(scratch, 500, 10 * turn + n) for n in range(10)) / (10 * ROUNDS)
        large += import_s(scratch, 5000, turn) / ROUNDS
    print(f"{500 * len(HOURS):,} rows: {small:.2f} s; {5000 * len(HOURS):,} rows: {large:.2f} s")
    report([("import of 10 times the rows, time", large / small, 11)])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
