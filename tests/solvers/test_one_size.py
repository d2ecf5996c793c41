"""Impulses of one size on a stiff mount, whose law has cliffs."""

import numpy as np
import pytest
from scipy import optimize

import pdsweep as ps

DAMPING, STIFFNESS = 20.0, 10_000.0


def swept(rate, **output):
    study = ps.Study(
        structure=ps.Oscillator(damping=DAMPING, stiffness=STIFFNESS),
        background=ps.Jonswap(hs=0.01, tp=6, cutoff=7),
        impulses=ps.Impulses(rate=rate, magnitude=1),
        output=ps.Output(quantities="displacement", **output),
    )
    return ps.sweep(study).squeeze(drop=False)


def response(times):
    ringing = np.sqrt(STIFFNESS - DAMPING**2 / 4)
    return np.exp(-DAMPING / 2 * times) * np.sin(ringing * times) / ringing


@pytest.mark.parametrize("rate", [0.01, 0.5])
def test_levels_agree_with_one_fft_on_a_fine_lattice(rate):
    probabilities, dt, size = rate * np.geomspace(0.3, 1e-7, 24), 1e-6, 2**19
    h = response(np.arange(dt / 2, 2, dt))
    step = 16 * h.max() / size
    time = dt * np.bincount(np.rint(h / step).astype(int) % size, minlength=size)
    law = np.fft.irfft(np.exp(rate * (np.fft.rfft(time) - time.sum())))
    tail = np.cumsum((law + np.roll(law[::-1], 1))[size // 2 - 1 : 0 : -1])
    expected = step * (size // 2 - np.searchsorted(tail, probabilities))
    found = swept(rate, probabilities=probabilities).level.sel(solver="exact", side="both")
    np.testing.assert_allclose(found.sel(probability=probabilities), expected, rtol=2e-3)


def test_a_peak_is_the_impact_itself_once_one_impact_is_likely_enough():
    top, hour = response(np.linspace(0, 0.05, 5001)).max(), 3600
    rates = -np.log(1 - np.array([0.101, 0.11, 0.13, 0.2])) / hour
    peaks = swept(rates, duration=hour).peak.sel(risk=0.1)
    np.testing.assert_allclose(peaks, top, rtol=2e-3)


@pytest.mark.parametrize("side", ["upper", "lower"])
def test_pds_follows_a_law_with_a_hard_edge(side):
    rate, probabilities = 0.01, np.geomspace(3e-4, 1e-8, 16)
    study = ps.study_of(swept(rate, probabilities=probabilities, solvers="pds"))
    bounded = study.replace(impulses=study.impulses.replace(distribution="rayleigh", largest=2))
    cell = ps.sweep(bounded).squeeze()
    times, dt = np.linspace(0, float(cell.event_duration), 200_001, retstep=True)
    h = response(times) * (1 if side == "upper" else -1)

    def excess(level, probability):
        needed = level / h[2 * h > level]
        return rate * dt * np.exp(-np.pi / 4 * needed**2).sum() - probability

    expected = [optimize.brentq(excess, 1e-9, 1, args=(p,)) for p in probabilities]
    found = cell.level.sel(side=side, probability=probabilities)
    np.testing.assert_allclose(np.abs(found), expected, rtol=3e-3)
