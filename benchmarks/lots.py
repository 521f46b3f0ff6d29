"""Runs the shipped screening and the whole life test on each of the nine example lots.

Every other shipped plan, bar the 10,000 h one, is run at full length on one of them.
"""

import tempfile
from pathlib import Path

from measure import cost_of, kelvinbench

from kelvinbench.data.record import RunFolder, read_status
from kelvinbench.job import shipped

if __name__ == "__main__":
    for lot in shipped.lots():
        with tempfile.TemporaryDirectory() as folder:
            screening = Path(folder, "screening")
            others = sorted(shipped.plans().keys() - {"screening", "life", "life-10000h"})
            for plan in ["screening", "life", *others * (lot == "group-e")]:
                more = () if plan == "screening" else ("--from", screening)
                out = Path(folder, plan)
                inputs = ("--lot", lot, "--station", "sim", "--out", out, *more)
                cost = cost_of(kelvinbench("run", plan, *inputs), allowed_exits=(0, 1))
                status = read_status(RunFolder(out))
                print(f"{lot} {plan:<25}{cost.seconds:5.1f} s  {status.verdict}: {status.summary}")
