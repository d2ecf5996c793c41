"""Slow, direct versions of the mathematics. Nothing here imports pdsweep."""

from itertools import pairwise

import numpy as np
from scipy import integrate, interpolate, optimize, signal, stats
from scipy.special import ndtr

POINTS, WEIGHTS = np.polynomial.legendre.leggauss(10)


def panels(edges):
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + POINTS)).ravel(), (half * WEIGHTS).ravel()


def paper_load(w, q=1.582e-4):
    x = np.maximum(w - 1, 0.05)
    return w**4 * q * x**-5 * np.exp(-(x**-4))


def background_std(damping, stiffness, order, load=paper_load, band=(1.0, 7.0)):
    def integrand(w):
        return w ** (2 * order) * load(w) / ((stiffness - w * w) ** 2 + (damping * w) ** 2)

    near = np.sqrt(stiffness) + damping * np.r_[-(4.0 ** np.arange(9)), 0, 4.0 ** np.arange(9)]
    cuts = np.unique(np.r_[band, near].clip(*band))
    pieces = pairwise(cuts)
    return np.sqrt(
        sum(integrate.quad(integrand, a, b, epsabs=0, epsrel=1e-8)[0] for a, b in pieces)
    )


class Oscillator:
    """One quantity of x'' + damping x' + stiffness x, with time integrals done on a plain grid."""

    def __init__(self, damping, stiffness, order, per_radian=1.0, depth=30):
        self.order, self.roots = (
            order,
            np.roots([1, damping * (1 + 1e-9), stiffness]).astype(complex),
        )
        self.std = background_std(damping, stiffness, order)
        self.velocity_std = background_std(damping, stiffness, 1)
        parts = [
            np.linspace(0, depth / -r.real, int(depth * per_radian * abs(r) / -r.real) + 2)
            for r in self.roots[self.roots.imag >= 0]
        ]
        self.edges = np.unique(np.concatenate(parts))
        self.t, self.dt = panels(self.edges)
        self.values = self.h(self.t)

    def h(self, t):
        a, b = self.roots
        return ((a**self.order * np.exp(a * t) - b**self.order * np.exp(b * t)) / (a - b)).real

    def duration(self, rho=0.1):
        t = np.r_[0, self.t]
        size = np.abs(self.h(t))
        i = size.argmax()
        bounds = (t[max(i - 1, 0)], t[i + 1])
        top = optimize.minimize_scalar(
            lambda x: -abs(self.h(x)), bounds=bounds, options={"xatol": 1e-6 * t[1]}
        )
        level = rho * max(-top.fun, size[i])
        last = np.flatnonzero(size >= level)[-1]
        return optimize.brentq(lambda x: abs(self.h(x)) - level, t[last], t[last + 1], xtol=1e-15)

    def pds_tail(self, r, rate, mean, spread):
        """P(X > r). For the lower tail, change the sign of `mean`."""
        tau = self.duration()
        t, dt = panels(np.r_[self.edges[self.edges < tau], tau])
        h, eta = self.h(t), np.hypot(spread, self.velocity_std)
        rare = dt @ ndtr((mean * h - r) / (eta * np.abs(h)))
        return (1 - rate * tau) * ndtr(-r / self.std) + rate * rare

    def exact_tail(self, r, rate, mean, spread):
        return campbell_tail(self.values, self.dt, self.std, r, rate, mean, spread)


class AlmostUndamped:
    """As `Oscillator`, with the phase averaged out. The error is about the damping ratio."""

    def __init__(self, damping, stiffness, order, phases=48):
        self.std = background_std(damping, stiffness, order)
        self.velocity_std = background_std(damping, stiffness, 1)
        self.decay, self.size = damping / 2, np.sqrt(stiffness) ** (order - 1)
        self.phases = np.cos(np.pi * (np.arange(phases) + 0.5) / phases)

    def samples(self, edges):
        t, dt = panels(edges)
        h = self.size * np.outer(np.exp(-t), self.phases).ravel()
        return h, np.repeat(dt / self.decay / self.phases.size, self.phases.size)

    def duration(self):
        return np.log(10) / self.decay

    def pds_tail(self, r, rate, mean, spread):
        h, dt = self.samples(np.linspace(0, np.log(10), 20))
        rare = dt @ ndtr((mean * h - r) / (np.hypot(spread, self.velocity_std) * np.abs(h)))
        return (1 - rate * self.duration()) * ndtr(-r / self.std) + rate * rare

    def exact_tail(self, r, rate, mean, spread):
        h, dt = self.samples(np.r_[0, 0.1, np.arange(0.3, 22, 0.7)])
        return campbell_tail(h, dt, self.std, r, rate, mean, spread)


def campbell_tail(h, dt, std, r, rate, mean, spread):
    """P(X > r) along a contour from the saddle point, bent so that exp(-s r) damps it."""

    def cumulant(s):
        x = s * h
        return 0.5 * (std * s) ** 2 + rate * (np.expm1(x * (mean + 0.5 * spread**2 * x)) @ dt)

    scale = max(np.abs(h).max() * (abs(mean) + spread), std)
    sizes = np.geomspace(0.01 / scale, 10 / std, 200)
    with np.errstate(over="ignore", invalid="ignore"):
        bounds = np.array([cumulant(c) - c * r - np.log(c) for c in sizes])
    c = 0.9 * sizes[np.nanargmin(bounds)]
    bend = min(0.7 * spread / abs(mean), 0.3) * np.sign(r) * (std < 0.02 * scale)
    if bend and rate * (dt @ h**2) < 3 * np.abs(h).max() ** 2:
        far = min(10 / std, 40 / abs(bend * r))
        start = min(c, 1 / scale) / 20
        edges = np.r_[0, np.geomspace(start, far, int(np.log(far / start) * 0.6 / abs(bend)) + 8)]
    else:
        bend, far = 0, 9 / std
        while abs(np.exp(cumulant(c + 0.8j * far) - cumulant(c))) < 1e-13:
            far *= 0.8
        edges = np.linspace(0, far, int(far * max(2 / c, (abs(r) + 3 * scale) / 8)) + 8)
    y, dy = panels(edges)
    s = c + (1j + bend) * y
    values = np.array([np.exp(cumulant(one) - one * r) / one for one in s])
    return ((1j + bend) * (values @ dy)).imag / np.pi


def level_error(tail, level, side, p):
    """The relative distance from `level` to the root of `tail(r, sign)` on a side."""
    signs = {"upper": [1], "lower": [-1], "both": [1, -1]}[side]
    a, b = (sum(tail(level * x, sign) for sign in signs) for x in (0.999, 1.001))
    return 0.001 * (2 * np.log(p / a) / np.log(b / a) - 1)


def replay(series, slopes, start, kick, pulse_length=0.0):
    """Integrate on the series' own load, restarting at each impulse."""
    t, load = (
        series.t.values,
        interpolate.make_interp_spline(series.t.values, series.background.values, 5),
    )
    times, sizes = series.impulse_time.values, series.impulse.values

    def force(time):
        age = (time - times) / (pulse_length or np.inf)
        pulses = (
            np.pi / 2 * np.sin(np.pi * age) * ((age > 0) & (age < 1)) / (pulse_length or np.inf)
        )
        return load(time) + pulses @ sizes

    cuts = np.unique(np.r_[t[0], times, times + pulse_length, t[-1]].clip(t[0], t[-1]))
    state, out = np.array(start, float), np.empty((len(start), t.size))
    for a, b in pairwise(cuts):
        state += kick * sizes[times == a].sum() * (not pulse_length)
        found = integrate.solve_ivp(
            lambda time, z: slopes(z, force(time)),
            (a, b),
            state,
            "DOP853",
            dense_output=True,
            rtol=1e-10,
            atol=1e-13,
        )
        if (inside := (t >= a) & (t <= b)).any():
            out[:, inside] = found.sol(t[inside])
        state = found.y[:, -1]
    return out


PULSES = {
    "half-sine": lambda u: np.sin(np.pi * u),
    "triangle": lambda u: 1 - np.abs(2 * u - 1),
    "sawtooth": lambda u: u,
    "rectangle": np.ones_like,
}


def size_law(distribution, mean, spread):
    if distribution == "lognormal":
        variance = np.log1p((spread / mean) ** 2)
        return stats.lognorm(np.sqrt(variance), scale=mean * np.exp(-variance / 2))
    if distribution == "gamma":
        return stats.gamma((mean / spread) ** 2, scale=spread**2 / mean)
    return stats.norm(mean, spread)


def peaks_of_lone_impacts(cell, risks, random, stretches=1500):
    """Of an oscillator under a flat PSD from 1 to 200 Hz and pulses of mean peak 10 g, far apart.

    `cell` is like a row of `reference/peaks.csv`. Each simulated stretch of the background gives
    the least size of impact that passes a level on it, and the size law gives the chance of that.
    Also returns the std of the background, whose own peaks between the impacts are left out.
    """
    omega, ratio, length = 2 * np.pi * cell.frequency_hz, cell.damping_ratio, cell.pulse_length_s
    top = [1.0] if cell.quantity == "displacement" else [2 * ratio * omega, omega**2]
    system = signal.lti(top, [1, 2 * ratio * omega, omega**2])
    steps = max(int(8 * omega * length), 100)
    time = length / steps * np.arange(steps + 1)
    _, during, states = signal.lsim(system, PULSES[cell.pulse](time / length), time)
    time = np.arange(0, (7 + 0.7 / ratio) / omega, 1 / (8 * omega))
    h = np.r_[during, signal.lsim(system, 0 * time, time, X0=states[-1])[1]]
    time = np.r_[np.linspace(0, length, steps + 1), length + time]
    time, h = (values[np.abs(h) > 0.3 * np.abs(h).max()] for values in (time, h))
    hertz = np.unique(np.r_[np.geomspace(1, 200, 400), cell.frequency_hz * (1 + ratio * _NEAR)])
    hertz = hertz[(hertz >= 1) & (hertz <= 200)]
    gain = np.abs(system.freqresp(2 * np.pi * hertz)[1])
    lines = gain * np.sqrt(cell.density_g2_hz * np.gradient(hertz)) * 9.80665
    phases = 2 * np.pi * np.outer(hertz, time)
    background = (lines * random.standard_normal((stretches, hertz.size))) @ np.cos(phases)
    background += (lines * random.standard_normal((stretches, hertz.size))) @ np.sin(phases)
    background = np.vstack([background, -background]) * np.sign(h)
    law = size_law(cell.distribution, 98.0665, 9.80665 * cell.spread_g)

    def risk(level):
        least = ((level - background) / np.abs(h)).min(axis=1)
        return -np.expm1(-cell.impacts * (law.sf(least) + law.cdf(-least)).mean())

    high = 1e4 * np.abs(h).max() + background.max()
    peaks = [optimize.brentq(lambda r, p=p: risk(r) - p, 0, high, rtol=1e-4) for p in risks]
    return np.array(peaks), np.linalg.norm(lines)


_NEAR = np.linspace(-6, 6, 61)
