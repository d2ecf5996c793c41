"""`analytic`: the paper's closed forms for a lightly or a heavily damped oscillator.

An event is eta c exp(-a t), followed until it has fallen by rho_c. With t uniform, its density at
r > 0 is

    P(r < eta c < r / rho_c) / (r log(1 / rho_c))

Underdamped, this describes the envelope and eta is replaced by its modulus. Overdamped, it
describes the value.
"""

import math
from contextlib import suppress

import numpy as np
from scipy.special import ndtr

from pdsweep.arrays import Floats, Row, Rows
from pdsweep.compiling import kernel
from pdsweep.errors import OutOfReach
from pdsweep.solvers.bins import eta_spread
from pdsweep.solvers.linear import LinearChannel
from pdsweep.solvers.mixing import mixing_of
from pdsweep.solvers.pds import mixture
from pdsweep.solvers.pds.moments import finish_linear
from pdsweep.solvers.problem import Answer, Question, Size

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_POWERS = np.arange(1, 5)


def density(r: Floats, mean: float, spread: float, rho_c: float) -> Floats:
    """The closed form at r > 0, where eta c is N(mean, spread^2)."""
    low, high = (r - mean) / spread, (r / rho_c - mean) / spread
    # Taking the difference on the nearer tail keeps its relative accuracy.
    between = np.where(low > 0, ndtr(-low) - ndtr(-high), ndtr(high) - ndtr(low))
    return between / (r * -math.log(rho_c))


def _tail(means: list[float], spread: float, rho_c: float, finest: float) -> Rows:
    """The closed form, integrated inwards from the far tail."""
    step = min(0.35 * spread / (abs(means[0]) + 2 * spread), 0.1)
    tail = mixture.new_tail(finest * rho_c, step, max(means) + 10 * spread)
    if tail.size:
        r = tail["distance"]
        half = np.diff(r)[:, None] / 2
        points = np.hstack([r[:-1, None] + 1e-6 * half, r[:-1, None] + half * (1 + _POINTS)])
        values = np.sum([density(points, mean, spread, rho_c) for mean in means], axis=0)
        tail["density"][:-1] = values[:, 0]
        tail["time"][:-1] = np.cumsum((values[:, 1:] * half @ _WEIGHTS)[::-1])[::-1]
    return tail[:-1]


@kernel
def _scales(run: Row, background: Row, size: float) -> tuple[float, float]:
    """The std of eta, and the finest distance, as `pds` takes them."""
    eta = Size(run["mean"], eta_spread(run, background))
    return eta.spread, mixture.finest_distance(eta, size, background["std"])


def solve(channel: LinearChannel, question: Question) -> Answer:
    answer = Answer.blank(question)
    rates = channel.batch.loads.rate
    two_sided = channel.counted.two_sided
    durations, integrals = np.full(rates.size, np.nan), np.full((4, rates.size), np.nan)
    strained = np.zeros(rates.size, bool)
    for run in channel.runs:
        with suppress(OutOfReach):
            event, cells = channel.decay(run["system"]), slice(run["first"], run["stop"])
            background = channel.backgrounds[run["group"]]
            rho_c = channel.batch.systems[run["system"]].rho_c
            eta, finest = _scales(run, background, abs(event.amplitude))
            centre, width = run["mean"] * event.amplitude, eta * abs(event.amplitude)
            upper = _tail([centre] if two_sided else [centre, -centre], width, rho_c, finest)
            lower = _tail([-centre], width, rho_c, finest) if two_sided else upper[:0]
            core = mixture.Core(channel.counted.cores.tables[0], 0.0, background["std"], two_sided)
            tails = mixture.rare_of(upper, lower, event.duration)
            mixing = mixing_of(channel.batch.loads.intensity)
            mixture.read_cells(core, tails, run, rates, mixing, question, answer)
            fall = (1 - rho_c**_POWERS) / (_POWERS * -math.log(rho_c))
            integrals[:, cells] = (event.duration * event.amplitude**_POWERS * fall)[:, None]
            durations[cells], strained[cells] = event.duration, event.strained
    finish_linear(answer, channel, durations, integrals, strained)
    return answer
