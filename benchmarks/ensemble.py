"""Simulation against the paper's procedure and against plain SciPy, on one core."""

import tempfile

import dask
import numpy as np
from common import SEA, grid, paper_load, seconds, show
from scipy import fft, integrate, signal
from threadpoolctl import threadpool_limits

import pdsweep as ps

DAMPING, STIFFNESS, RATE = 0.1, 1.0, 1e-3
STEP = np.pi / (1.5 * 7)  # the step that pdsweep takes under this sea


def papers(duration, **tolerances):
    """RK45 on a sum of 1,000 cosines."""
    omega = np.linspace(1, 7, 1000)
    size = np.sqrt(2 * paper_load(omega) * (omega[1] - omega[0]))
    phase = np.random.default_rng(0).uniform(0, 2 * np.pi, 1000)

    def slopes(t, z):
        return z[1], size @ np.cos(omega * t + phase) - DAMPING * z[1] - STIFFNESS * z[0]

    integrate.solve_ivp(slopes, (0, duration), [0, 0.1], **tolerances)


def plain_scipy(samples):
    """The same three quantities at the same step, with impulses moved onto the steps."""
    random = np.random.default_rng(0)
    omega = 2 * np.pi * fft.rfftfreq(samples, STEP)
    lines = random.standard_normal(2 * omega.size).view(complex)
    lines *= (
        np.sqrt(paper_load(omega) * omega[1]) / 2 / (STIFFNESS - omega**2 + 1j * DAMPING * omega)
    )
    kicks, count = np.zeros(samples), random.poisson(RATE * samples * STEP)
    kicks[random.integers(samples, size=count)] = random.normal(0.1, 0.0143, count)
    pole = np.roots([1, DAMPING, STIFFNESS])[0]
    turn = np.exp(pole * STEP)
    for n in range(3):
        gain = pole**n / (1j * pole.imag)
        taps = [gain.real, -(gain * turn.conjugate()).real], [1, -2 * turn.real, abs(turn) ** 2]
        x = fft.irfft(lines, norm="forward") + signal.lfilter(*taps, kicks)
        np.histogram(x, 192, (-0.5, 0.5))
        lines *= 1j * omega


def main():
    duration, samples = 2e6, 2**18
    study = ps.Study(
        structure=ps.Oscillator(damping=DAMPING, stiffness=STIFFNESS),
        background=SEA,
        impulses=ps.Impulses(rate=RATE, magnitude=0.1, spread=0.0143),
        ensemble=ps.Ensemble(members=2, duration=duration),
    )
    ours = seconds(lambda: ps.sweep(study).ensemble.variable.compute()) / (2 * duration)
    paper = seconds(lambda: papers(300, rtol=1e-6, atol=1e-9)) / 300
    loose = seconds(lambda: papers(300)) / 300
    scipy = seconds(lambda: plain_scipy(samples), 9) / (samples * STEP)
    show(
        "per unit of time: the paper's, SciPy's, ours",
        f"{paper * 1e6:.0f} us, {scipy * 1e9:.0f} ns, {ours * 1e9:.0f} ns",
    )
    show(
        "one cell: times the paper's procedure, at a tolerance of 1e-6",
        f"{paper / ours:,.0f}",
        ">= 15,000 (aim 50,000)",
    )
    show("  the same at SciPy's default tolerance, 1e-3", f"{loose / ours:,.0f}")
    show("one cell: times plain SciPy", f"{scipy / ours:.1f}", ">= 3")
    block, times = study.replace(impulses=grid().impulses), []
    for _ in range(2):
        with tempfile.TemporaryDirectory() as folder:
            ps.run(block, folder, progress=False)
            times.append(seconds(lambda folder=folder: ps.simulate(folder, progress=False), 1))
    show(
        "a block of 8 rates by 8 magnitudes, stored: times plain SciPy",
        f"{scipy / (min(times) / (128 * duration)):.1f}",
        ">= 8",
    )
    million = ps.sweep(grid(100, 100, 10, 10).replace(ensemble=ps.Ensemble()))
    cell = million.ensemble.isel(damping=50, stiffness=50, rate=5, magnitude=5)
    show("one cell's ensemble out of a million", f"{seconds(cell.compute, 1):.1f} s")


if __name__ == "__main__":
    with threadpool_limits(1), dask.config.set(scheduler="synchronous", num_workers=1):
        main()
