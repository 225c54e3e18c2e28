"""Prints the least time of one call from Python, for the example `python`. It reads the model on standard input."""

import sys
import time

import numpy as np

import statmux


def least_time(model: statmux.Model, count: int, budget: float) -> float:
    """From the levels 25.1, 50.2, … as an array, to their overflows as an array."""
    levels = np.arange(1, count + 1) * 251 / 10
    least, end = float("inf"), time.perf_counter() + budget
    while (start := time.perf_counter()) < end:
        values = model.solve(at=levels, measures="overflow").value
        least = min(least, time.perf_counter() - start)
        assert len(values) == count
    return least


print(least_time(statmux.Model.parse(sys.stdin.read()), int(sys.argv[1]), float(sys.argv[2])))
