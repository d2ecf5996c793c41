"""`analytic`: the paper's closed forms for a lightly or a heavily damped oscillator.

An event is eta c exp(-a t), followed until it has fallen by rho_c. With t uniform, its density at
r > 0 is

    P(r < eta c < r / rho_c) / (r log(1 / rho_c))

Underdamped, this describes the envelope and eta is replaced by its modulus. Overdamped, it
describes the value.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from pdsweep.arrays import Floats
from pdsweep.dynamics.modes import ORDER
from pdsweep.errors import OutOfReach
from pdsweep.solvers import law, pds
from pdsweep.solvers.pds import mixture
from pdsweep.solvers.problem import Answer, Loads, Question
from pdsweep.solvers.statistics import Value

HEAVY = 2.0  # the overdamped forms are doubtful under this damping ratio
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(6)


@dataclass(frozen=True)
class Decay:
    amplitude: float  # c
    duration: float  # tau_e
    strained: bool


def decay(channel: Value) -> Decay:
    """The single exponential that stands for the response."""
    response, order = channel.response, ORDER[channel.quantity]
    poles, fall = response.poles, -math.log(response.rho_c)
    if not channel.core.two_sided:
        if poles.size != 1:
            raise OutOfReach("the envelope formulas need a damping ratio under 1")
        mode, amplitude = 0, poles[0].imag ** (order - 1)
        duration, strained = fall / -poles[0].real, channel.strained
    else:
        slow, fast = -poles[0].real, -poles[-1].real
        if fast < 1.001 * slow:
            raise OutOfReach("the value formulas need a damping ratio over 1")
        mode = min(order, 1)
        amplitude = (1 / (fast - slow), 1.0, -fast)[order]
        duration = math.pi / (fast - slow) + fall / slow if order == 0 else fall / fast
        strained = slow + fast < 2 * HEAVY * math.sqrt(slow * fast) * (1 - 1e-9)
    if response.pulse_length:
        # The forms leave out the rise, so the pulse must be short beside the decay.
        amplitude *= abs(response.pulse_gain[mode])
        strained = strained or response.pulse_length * -poles[mode].real > 0.1
    return Decay(float(amplitude), float(duration), bool(strained))


def density(r: Floats, mean: float, spread: float, rho_c: float) -> Floats:
    """The closed form at r > 0, where eta c is N(mean, spread^2)."""
    low, high = (r - mean) / spread, (r / rho_c - mean) / spread
    # Taking the difference on the nearer tail keeps its relative accuracy.
    between = np.where(low > 0, ndtr(-low) - ndtr(-high), ndtr(high) - ndtr(low))
    return between / (r * -math.log(rho_c))


def _side(means: list[float], spread: float, rho_c: float, finest: float) -> Floats:
    """The closed form, integrated inwards from the far tail, as a side of a law."""
    step = min(0.35 * spread / (abs(means[0]) + 2 * spread), 0.1)
    r = mixture.grid(finest * rho_c, step, max(means) + 10 * spread)
    table = np.zeros((max(r.size - 1, 0), law.TABLE_COLUMNS))
    if r.size:
        half = np.diff(r)[:, None] / 2
        points = np.hstack([r[:-1, None] + 1e-6 * half, r[:-1, None] + half * (1 + _POINTS)])
        values = np.sum([density(points, mean, spread, rho_c) for mean in means], axis=0)
        table[:, 0], table[:, 2] = r[:-1], values[:, 0]
        table[:, 1] = np.cumsum((values[:, 1:] * half @ _WEIGHTS)[::-1])[::-1]
    return mixture.to_logs(table)


def solve(channel: Value, loads: Loads, question: Question) -> Answer:
    answer, event = Answer(question), decay(channel)
    core, std, rho_c = channel.core, channel.background.std, channel.response.rho_c
    for cells, mean, spread in loads.runs:
        eta, finest = pds.eta_spread(channel, mean, spread, abs(event.amplitude))
        centre, width = mean * event.amplitude, eta * abs(event.amplitude)
        upper = _side([centre] if core.two_sided else [centre, -centre], width, rho_c, finest)
        lower = _side([-centre], width, rho_c, finest) if core.two_sided else upper[:0]
        pds.read(answer, question, cells, loads, core, std, upper, lower, event.duration)
    n = np.arange(1, 5)
    integrals = event.duration * event.amplitude**n * (1 - rho_c**n) / (n * -math.log(rho_c))
    rare = pds.eta_moments(channel, loads) * integrals[:, None]
    pds.finish(answer, loads.rate, event.duration, core.scaled_moments(std), rare, event.strained)
    return answer
