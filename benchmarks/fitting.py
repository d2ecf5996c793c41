"""`pdsweep fit` on a CSV of ten million samples, against only parsing that file with pandas."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import peak_memory, seconds, show
from scipy import signal

import pdsweep as ps

SIZE, RATE = 10_000_000, 500


def main():
    random = np.random.default_rng(0)
    x = signal.lfilter([0.44], [1, -0.9], random.standard_normal(SIZE)) + 9.81
    for start in random.integers(100, SIZE - 100, 2000):
        x[start : start + 9] += random.normal(15, 2) * np.sin(np.pi * np.arange(1, 10) / 10)
    ten_minutes = (x[: 600 * RATE] - 9.81) * np.repeat(random.gamma(4, 0.25, 300) ** 0.5, 2 * RATE)
    taken = seconds(lambda: ps.fit(ten_minutes, sample_rate=RATE), 2)
    show("ten unsteady minutes at 500 Hz", f"{taken:.1f} s", "< 10")
    time = (np.arange(SIZE) + random.uniform(-0.05, 0.05, SIZE)) / RATE
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "log.csv")
        np.savetxt(
            file, np.column_stack([time, x]), "%.5f", ",", header="time (s),a (m/s2)", comments=""
        )
        parsing = seconds(lambda: pd.read_csv(file), 1)
        command = [sys.executable, "-m", "pdsweep", "fit", file, "-o", Path(folder, "study.toml")]
        with peak_memory() as peak:
            taken = seconds(lambda: subprocess.run(command, check=True), 1)
    show(
        f"ten million samples with jitter ({taken / parsing:.0f} times parsing alone)",
        f"{taken:.1f} s",
        "< 40",
    )
    show("peak memory", f"{peak['MB']:.0f} MB", "< 1,500")


if __name__ == "__main__":
    main()
