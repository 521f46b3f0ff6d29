"""Thins a log for drawing, and loses neither an excursion nor a gap."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from kelvinbench.console.views import Trace

GAP_AFTER_S = 180.0
"""The log has a row at least each minute."""


def thin(
    times: NDArray[Any], values: NDArray[Any], resumes: NDArray[Any], buckets: int
) -> Trace | None:
    """Each bucket's least and greatest value, at their own times, and its longest gap's ends.

    `times` rise. A gap is a NaN, a silence, or one of the times in `resumes`.
    """
    rows = np.flatnonzero(np.isfinite(values))
    if not len(rows):
        return None
    if len(rows) < len(values):
        times, values = times[rows], values[rows]
    steps = np.diff(times)
    broken = (steps > GAP_AFTER_S) | (np.diff(rows) > 1)
    before_resumes = np.searchsorted(times, resumes) - 1
    broken[before_resumes[(before_resumes >= 0) & (before_resumes < len(broken))]] = True
    gaps = np.flatnonzero(broken)
    kept = np.arange(len(times))
    if len(times) > 2 * buckets:
        edges = np.linspace(times[0], times[-1], buckets, endpoint=False)
        starts = np.unique(np.searchsorted(times, edges))
        longest_first = gaps[np.argsort(-steps[gaps], kind="stable")]
        in_bucket = np.searchsorted(starts, longest_first, side="right")
        longest = longest_first[np.unique(in_bucket, return_index=True)[1]]
        extremes = [_first_rows(values, starts, pick) for pick in (np.minimum, np.maximum)]
        kept = np.unique(np.concatenate([kept[[0, -1]], longest, longest + 1, *extremes]))
    trace = Trace([], [])
    stretches = np.searchsorted(gaps, kept).tolist()
    points = zip(times[kept].tolist(), values[kept].tolist(), strict=True)
    for n, (time, value) in enumerate(points):
        if n and stretches[n] != stretches[n - 1]:
            trace.time_utc.append((trace.time_utc[-1] + time) / 2)
            trace.values.append(None)
        trace.time_utc.append(time)
        trace.values.append(value)
    return trace


def _first_rows(values: NDArray[Any], starts: NDArray[Any], pick: np.ufunc) -> NDArray[Any]:
    wanted = np.repeat(pick.reduceat(values, starts), np.diff(starts, append=len(values)))
    hits = np.flatnonzero(values == wanted)
    return hits[np.searchsorted(hits, starts)]
