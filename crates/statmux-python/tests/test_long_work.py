"""Threads, forks and Ctrl-C."""

import multiprocessing
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import statmux

VOICE = statmux.example("voice")
RING = {"count": 95, "generator": [[-1, 1, 0], [0, -2, 2], [3, 0, -3]], "rates": [0, 1, 3]}

# Left alone, each takes many seconds or more.
LONG = {
    "simulation": lambda: VOICE.simulate(work=100),
    "many digits": lambda: VOICE.set(count=20_000, capacity="470 Mb/s", buffer="1 Mb").solve(digits=100),
    "dense": lambda: statmux.Model(model="fluid", capacity=95.5, sources=[RING]).solve(method="exact"),
    "brackets": lambda: statmux.example("backbone").solve(at=np.arange(1, 500) * 1e4, measures="overflow"),
}


def overflow(model):
    # A sweep uses the pool of threads, which a fork leaves behind.
    return model.solve(at="20 ms", measures="overflow", sweep={"count": range(40, 48)}).value.tolist()


@pytest.fixture
def ctrl_c_is_heard():
    # A job in the background starts with the signal ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("work", LONG.values(), ids=LONG)
def test_ctrl_c_stops_long_work_and_the_next_call_is_right(work, ctrl_c_is_heard):
    wanted = overflow(VOICE)
    # This thread can only run if the work has released the GIL.
    timer = threading.Timer(0.3, signal.raise_signal, [signal.SIGINT])
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        try:
            work()
        finally:
            timer.cancel()
    assert overflow(VOICE) == wanted


def test_threads_keep_their_own_precision():
    def mean(digits):
        return VOICE.solve(measures="mean", digits=digits)[0].decimal

    digits = [10, 40, 200] * 3
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(mean, digits)) == list(map(mean, digits))


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("start", ["spawn"] + ["fork"] * (sys.platform == "linux"))
def test_another_process_solves_after_this_one_has(start):
    wanted = overflow(VOICE)
    with multiprocessing.get_context(start).Pool(1) as pool:
        assert pool.map_async(overflow, [VOICE]).get(timeout=120) == [wanted]
