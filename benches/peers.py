"""Times the peers (LINE, with its ports of BuTools and SMCSolver) on one model.

usage: peers.py JSON

JSON has `kind`, `count`, `capacity`, `buffer`, `level`, and the source's `generator` and `rates`.
One JSON object is printed for each method, the usual one first. Only the peer's own call is timed:
building its matrices is free.
"""

import json
import resource
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from line_solver.api.mam.mfq import mfq_ld_distr, mfq_ld_solve
from line_solver.api.mam.qbd import qbd_R_logred
from line_solver.lib.thirdparty import smc
from line_solver.lib.thirdparty.butools.mam.fluid import FluidFundamentalMatrices
from line_solver.lib.thirdparty.butools.mam.mg1gm1 import MG1StationaryDistr
from line_solver.lib.thirdparty.butools.queues.cfcfs import FluidQueue
from scipy import linalg, stats

Array = Any
Methods = dict[str, Callable[[], float]]


@dataclass
class Case:
    """A queue fed by `count` copies of one source, and the level of its overflow."""

    kind: str
    count: int
    capacity: float
    buffer: float | None
    level: int
    generator: list[list[float]]
    rates: list[float]


def placements(count: int, states: int) -> Iterator[tuple[int, ...]]:
    """Every way to put `count` sources into `states` states."""
    if states == 1:
        yield (count,)
        return
    for last in range(count + 1):
        for rest in placements(count - last, states - 1):
            yield (*rest, last)


def joint_chain(case: Case) -> tuple[Array, Array, Array]:
    """The generator, the rates and the stationary law of all the sources together."""
    single = np.array(case.generator)
    states = list(placements(case.count, len(single)))
    number = {state: index for index, state in enumerate(states)}
    generator = np.zeros((len(states), len(states)))
    for state in states:
        for origin, target in zip(*np.nonzero(single > 0), strict=True):
            moved = list(state)
            moved[origin] -= 1
            moved[target] += 1
            if state[origin]:
                rate = state[origin] * single[origin, target]
                generator[number[state], number[tuple(moved)]] = rate
    generator -= np.diag(generator.sum(axis=1))
    shares = linalg.null_space(single.T)[:, 0]
    law = stats.multinomial.pmf(states, case.count, shares / shares.sum())
    return generator, np.array(states) @ np.array(case.rates), law


def fluid(case: Case) -> Methods:
    generator, rates, law = joint_chain(case)
    drifts = rates - case.capacity
    if case.buffer is not None:
        regime = [generator], [np.diag(drifts)], [np.zeros_like(generator)], [case.buffer]

        def level_dependent() -> float:
            solution = mfq_ld_solve(*regime)
            return float(1 - np.sum(mfq_ld_distr(*solution, regime[3], "cdf", [case.level])))

        return {"mfq_ld_solve": level_dependent}

    service = case.capacity * np.eye(len(rates))
    queue = [np.matrix(matrix) for matrix in (generator, np.diag(rates), service)]
    rising = drifts > 0
    per_level = generator / np.abs(drifts)[:, None]
    sides = rising, ~rising
    blocks = [np.matrix(per_level[np.ix_(rows, columns)]) for rows in sides for columns in sides]

    def distribution() -> float:
        return float(1 - np.sum(FluidQueue(*queue, "flDistr", np.array([case.level]))))

    def doubling() -> float:
        returns, decay = map(np.asarray, FluidFundamentalMatrices(*blocks, "PK", 1e-12, method="ADDA"))
        closing = 1 / drifts[rising] - returns @ (1 / drifts[~rising])
        return float((law * drifts)[rising] @ linalg.expm(decay * case.level) @ closing)

    return {"FluidQueue": distribution, "ADDA": doubling}


def mmpp(case: Case) -> Methods:
    generator, rates, law = joint_chain(case)
    up, down = np.diag(rates), case.capacity * np.eye(len(rates))
    stay = generator - up - down

    def overflow(rate_matrix: Array) -> float:
        tail = law
        for _ in range(case.level + 1):
            tail = tail @ rate_matrix
        return float(tail.sum())

    return {
        "qbd_R_logred": lambda: overflow(qbd_R_logred(down, stay, up, tol=1e-9)),
        "qbd_cr": lambda: overflow(smc.qbd_cr(down, stay, up)["R"]),
    }


def slotted(case: Case) -> Methods:
    turn_on, turn_off = case.generator[0][1], case.generator[1][0]
    counts = np.arange(case.count + 1)

    def row(on: int) -> Array:
        staying = stats.binom.pmf(counts[: on + 1], on, 1 - turn_off)
        starting = stats.binom.pmf(counts[: case.count - on + 1], case.count - on, turn_on)
        return np.convolve(staying, starting)

    step = np.array([row(on) for on in range(case.count + 1)])
    blocks = [np.matrix(np.where(counts == cells, step, 0)) for cells in counts]
    joined = np.asarray(np.hstack(blocks))

    def overflow(passage: Array) -> float:
        return float(1 - np.sum(MG1StationaryDistr(blocks, blocks, np.matrix(passage), case.level + 1)))

    return {
        "mg1_cr": lambda: overflow(smc.mg1_cr(joined)),
        "mg1_fi": lambda: overflow(smc.mg1_fi(joined)),
    }


def measure(solve: Callable[[], float]) -> tuple[float, float]:
    """The value, and the least time of the runs that fit in a second."""
    times: list[float] = []
    value = float("nan")
    while sum(times) < 1:
        start = time.perf_counter()
        value = solve()
        times.append(time.perf_counter() - start)
    return value, min(times)


def main() -> None:
    warnings.simplefilter("ignore")
    case = Case(**json.loads(sys.argv[1]))
    for method, solve in {"fluid": fluid, "mmpp": mmpp, "slotted": slotted}[case.kind](case).items():
        value, seconds = measure(solve)
        kilobytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        result = {"method": method, "seconds": seconds, "kilobytes": kilobytes}
        print(json.dumps(result | {"value": value if np.isfinite(value) else None}), flush=True)


if __name__ == "__main__":
    main()
