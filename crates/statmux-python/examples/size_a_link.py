"""From a capture of one customer's traffic to a link for twenty such customers.

Run `python size_a_link.py FOLDER`. It writes the capture, the fitted model and two plots there.
"""

import math
import struct
import sys
from pathlib import Path

import numpy as np
from matplotlib import pyplot

import statmux

CUSTOMERS = 20


def write_capture(path: Path, seconds: float = 120.0) -> None:
    """A pcap file of three flows that each send bursts of full packets. It keeps no packet's contents."""
    random = np.random.default_rng(1)
    times: list[float] = []
    for _ in range(3):
        now = random.exponential(0.6)
        while now < seconds:
            burst = random.exponential(0.2)
            times.extend(np.arange(now, min(now + burst, seconds), 0.003))
            now += burst + random.exponential(0.6)
    ethernet = bytes(12) + b"\x88\xb5"
    with path.open("wb") as file:
        file.write(struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, len(ethernet), 1))
        for time in sorted(times):
            file.write(struct.pack("<IIII", *divmod(round(time * 1e6), 10**6), len(ethernet), 1500))
            file.write(ethernet)


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    write_capture(folder / "customer.pcap")

    # The plot holds the model against a replay of the capture, and so shows how far to trust it.
    fitted = statmux.fit(folder / "customer.pcap", bin="20 ms", output=folder / "customer.toml")
    print(fitted)
    fitted.rows.plot()
    pyplot.savefig(folder / "fit.png")

    link = fitted.model.set(count=CUSTOMERS)
    plan = link.plan("capacity", overflow=1e-6, delay="10 ms")
    print(plan)

    megabits = math.ceil(plan["capacity"].value[0] / 1e6)
    sized = link.set(capacity=f"{megabits} Mb/s")
    tail = sized.solve(at="0:20 ms:2 ms", measures="delay_tail")
    _, axes = pyplot.subplots(layout="constrained")
    tail.plot(axes).axhline(1e-6, color="grey", linestyle=":")
    pyplot.savefig(folder / "delay.png")
    print(f"{CUSTOMERS} customers need {megabits} Mb/s, at load {float(sized.load):.2f}.")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "."))
