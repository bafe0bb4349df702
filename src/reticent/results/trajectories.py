"""States at any times. They are piecewise linear between recorded rows, so this is exact."""

import numpy as np

from reticent.control.log import Notice
from reticent.results.recording import Floats, Recording, with_previous


def sample_states(recording: Recording, times: Floats) -> Floats:
    """Shape (agents, dimension, times), for sorted `times`. NaN while an agent is down."""
    scenario = recording.scenario
    size = scenario.graph.size
    out = np.full((size, scenario.dimension, len(times)), np.nan)
    restarts = [
        row
        for chunk in recording.chunks("notices")
        for row in chunk[(chunk[:, 2] == Notice.START) & (chunk[:, 4] > 0), :2]
    ]
    for previous, rows in with_previous(recording.chunks("states"), size):
        fresh = np.isnan(previous[:, 0])
        for time, index in restarts:
            fresh |= (rows[:, 0] == time) & (rows[:, 1] == index) & (previous[:, 0] < time)
        previous[fresh] = rows[fresh]
        first = np.searchsorted(times, previous[:, 0], "right")
        first[fresh] = np.searchsorted(times, rows[fresh, 0], "left")
        counts = np.maximum(np.searchsorted(times, rows[:, 0], "right") - first, 0)
        stretch = np.repeat(np.arange(len(rows)), counts)
        at = np.arange(len(stretch)) - np.repeat(np.cumsum(counts) - counts - first, counts)
        start, end = previous[stretch], rows[stretch]
        span = end[:, 0] - start[:, 0]
        left = np.divide(end[:, 0] - times[at], span, out=np.zeros(len(at)), where=span > 0)
        x = end[:, 2:-1] + left[:, None] * (start[:, 2:-1] - end[:, 2:-1])
        out[end[:, 1].astype(np.int64), :, at] = x
    return out


def turning_times(recording: Recording, most: int) -> Floats:
    """Every time at which some state bends, or an evenly ranked `most` of them or fewer."""
    times: Floats = np.zeros(1)
    stride = 1
    for chunk in recording.chunks("states"):
        new = np.unique(chunk[:, 0])
        times = np.union1d(times, np.append(new[::stride], new[-1]))
        while len(times) > max(most, 3):
            times = np.append(times[:-1:2], times[-1])
            stride *= 2
    return times
