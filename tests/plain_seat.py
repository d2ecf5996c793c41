"""A seat on a shaken and struck base, by small plain steps. It shares no code with pdsweep."""

import numba
import numpy as np
from scipy import signal

G = 9.80665
STEP = 2e-4


@numba.njit
def _ride(base, masses, springs, dampers, frictions):
    """Each mass's stretch and absolute acceleration. A force table is rows (x, force upwards)."""
    count = masses.size
    x, v = np.zeros(count), np.zeros(count)
    out = np.zeros((2, count, base.size))
    for i in range(base.size):
        up = np.zeros(count + 1)
        for j in range(count):
            u, speed = x[j] - (x[0] if j else 0), v[j] - (v[0] if j else 0)
            up[j] = np.interp(u, springs[j, 0], springs[j, 1])
            up[j] += np.interp(speed, dampers[j, 0], dampers[j, 1])
            up[j] -= frictions[j] * np.tanh(speed / 2e-3)
            out[0, j, i] = u
        for j in range(count):
            out[1, j, i] = (up[j] - up[j + 1]) / masses[j] - G
            v[j] += STEP * (out[1, j, i] - base[i])
            x[j] += STEP * v[j]
    return out


def ride(seconds, density, band, rate, peak, length, fall, links, seed=0):
    """Under a flat PSD and half-sine slams of one size. A link is (mass, spring, damper, friction),
    of which the spring and the damper are functions that give the force upwards."""
    random, size = np.random.default_rng(seed), round(seconds / STEP)
    hertz = np.fft.rfftfreq(size, STEP)
    lines = np.sqrt(density * hertz[1] / 2) * ((hertz > band[0]) & (hertz < band[1]))
    base = size * np.fft.irfft(lines * np.exp(2j * np.pi * random.random(hertz.size)))
    slam = peak * np.sin(np.linspace(0, np.pi, round(length / STEP)))
    slam = np.r_[np.full(round(fall / STEP), -slam.sum() * STEP / (fall or 1)), slam]
    for start in random.integers(0, size - slam.size, round(rate * seconds)):
        base[start : start + slam.size] += slam
    u, v = np.linspace(-0.5, 0.5, 1001), np.linspace(-5, 5, 101)
    masses, springs, dampers, frictions = zip(*links, strict=True)
    tables = np.array([[u, f(u)] for f in springs]), np.array([[v, f(v)] for f in dampers])
    found = _ride(base, np.array(masses, float), *tables, np.array(frictions, float))
    return found[..., round(5 / STEP) :]


def weighted(acceleration, zeros, poles):
    """Through factors 1 + 2 ζ s / ω + (s / ω)², each given as (ω, ζ)."""
    above, below = (
        np.concatenate([np.roots([w**-2, 2 * z / w, 1]) for w, z in pairs] or [[]])
        for pairs in (zeros, poles)
    )
    gain = abs(np.prod(below) / np.prod(above))
    return signal.sosfilt(
        signal.zpk2sos(*signal.bilinear_zpk(above, below, gain, 1 / STEP)), acceleration
    )


def spine_dose(acceleration, duration):
    poles = [(31, 0.21), (230, 0.88), (260, 0.8), (320, 0.4), (380, 0.75), (420, 0.65)]
    felt = weighted(acceleration, [(34, 0.35)], poles)
    crests = np.maximum.reduceat(felt, np.flatnonzero(np.diff(felt > 0))).clip(0)
    return 29e3 * 1.07 * ((crests**6).sum() * duration / (felt.size * STEP)) ** (1 / 6)
