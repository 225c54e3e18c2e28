"""Times the peer (LINE, with its port of BuTools) on one model of packets or priorities.

usage: packet_peers.py JSON

JSON has the peer's `method`, the `count` of sources in each class, the `capacity`, and the `delays`
at which tails are wanted; with none, the mean delays are. The values are printed class by class, the
highest priority first. Only the peer's own call is timed, in CPU seconds: building its matrices
is free, and a busy machine does not lengthen it.
"""

import json
import resource
import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from line_solver.api.qsys.mmapgk1 import qsys_mmapgk1
from line_solver.lib.thirdparty.butools.queues.fluidprio import FluidPrioQueue
from line_solver.lib.thirdparty.butools.queues.mtfcfs import MMAPPH1FCFS
from line_solver.lib.thirdparty.butools.queues.npprio import MMAPPH1NPPR

Array = Any
Call = Callable[[], Array]


@dataclass
class Case:
    """One of the models of `examples/packets.rs`."""

    method: str
    count: int
    capacity: float
    delays: list[float]


def on_off(count: int, mean_on: float, mean_off: float) -> tuple[Array, Array]:
    """The generator of the number of sources that are on, and their rate."""
    on = np.arange(count + 1.0)
    moves = np.diag((count - on[:-1]) / mean_off, 1) + np.diag(on[1:] / mean_on, -1)
    return moves - np.diag(moves.sum(axis=1)), 10 * on


def two_classes(count: int) -> tuple[Array, list[Array]]:
    """The joint generator, and the rates of each class. BuTools lists the lowest priority first."""
    (high, high_rates), (low, low_rates) = on_off(count, 1, 4), on_off(count, 0.5, 1.5)
    same, ones = np.eye(count + 1), np.ones(count + 1)
    return np.kron(high, same) + np.kron(same, low), [np.kron(ones, low_rates), np.kron(high_rates, ones)]


def by_class(case: Case, solve: Callable[[str, Any], Array]) -> Call:
    """The tails or the means that a function of BuTools gives."""

    def call() -> Array:
        found = solve("stDistr", case.delays) if case.delays else solve("stMoms", 1)
        values = np.concatenate([np.ravel(own) for own in reversed(found)]).real
        return 1 - values if case.delays else values

    return call


def mix_of_sizes(case: Case) -> Call:
    generator, rates = on_off(case.count, 1, 4)
    times, shares = np.array([64, 576, 1500]) / case.capacity, np.array([7, 4, 1]) / 12
    service = {"lst": lambda s: shares @ np.exp(-s * times), "moments": [shares @ times**n for n in (1, 2)]}
    arrivals = [generator - np.diag(rates), np.diag(rates), np.diag(rates)]
    waits = np.maximum(np.subtract.outer(case.delays, times), 0).ravel()

    def call() -> Array:
        found = qsys_mmapgk1(arrivals, [service], waits, num_w_moms=1)
        return 1 - np.reshape(found.waitCDF, (-1, len(times))) @ shares

    return call


def exponential_sizes(case: Case) -> Call:
    generator, rates = two_classes(case.count)
    arrivals = [np.matrix(generator - np.diag(sum(rates))), *(np.matrix(np.diag(own)) for own in rates)]
    starts = [np.matrix([[1.0]]) for _ in rates]
    services = [np.matrix([[-case.capacity / size]]) for size in (400, 1500)]
    solve = MMAPPH1NPPR if case.method == "MMAPPH1NPPR" else MMAPPH1FCFS
    return by_class(case, lambda *question: solve(arrivals, starts, services, *question))


def fluid(case: Case) -> Call:
    generator, rates = two_classes(case.count)
    return by_class(
        case, lambda *question: FluidPrioQueue(generator, np.array(rates), case.capacity, *question)
    )


def main() -> None:
    warnings.simplefilter("ignore")
    case = Case(**json.loads(sys.argv[1]))
    call = {"qsys_mmapgk1": mix_of_sizes, "FluidPrioQueue": fluid}.get(case.method, exponential_sizes)(case)
    times: list[float] = []
    values: Array = []
    while sum(times) < 1:
        start = time.process_time()
        values = call()
        times.append(time.process_time() - start)
    kilobytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(json.dumps({"seconds": min(times), "kilobytes": kilobytes, "values": list(values)}))


if __name__ == "__main__":
    main()
