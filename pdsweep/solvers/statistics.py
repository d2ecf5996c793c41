"""What is counted of a response: its value, its envelope or its local extrema.

Each statistic supplies the two halves of the paper's decomposition: the law of the background
(the core), and what one event contributes.
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.special import erf, ndtr

from pdsweep.arrays import Floats
from pdsweep.dynamics import ringing
from pdsweep.dynamics.response import Response
from pdsweep.dynamics.spectrum import Background
from pdsweep.errors import OutOfReach
from pdsweep.solvers import law, occupation

_XI = np.r_[0, np.geomspace(1e-3, 0.1, 12)[:-1], np.arange(0.1, 12, 0.1)]
_POWERS = np.arange(1, 5)[:, None]


@dataclass(frozen=True)
class Core:
    """A background's law in units of its std."""

    table: Floats
    moments: Floats
    two_sided: bool = True

    def scaled_moments(self, std: float) -> Floats:
        return self.moments * std ** _POWERS[:, 0]


def _table(xi: Floats, tail: Floats, density: Floats) -> Floats:
    table = np.zeros((xi.size, law.TABLE_COLUMNS))
    table[:, :3] = np.column_stack([xi, np.log(tail), density / tail])
    return table


@cache
def gaussian_core() -> Core:
    xi = np.arange(0, 12, 0.2)
    density = np.exp(-(xi**2) / 2) / math.sqrt(2 * math.pi)
    return Core(_table(xi, ndtr(-xi), density), np.array([0.0, 1, 0, 3]))


@cache
def rayleigh_core() -> Core:
    tail, mean = np.exp(-(_XI**2) / 2), math.sqrt(math.pi / 2)
    return Core(_table(_XI, tail, _XI * tail), np.array([mean, 2, 3 * mean, 8]), two_sided=False)


def rice_core(bandwidth: float) -> Core:
    """Maxima and minima of a Gaussian process, pooled."""
    e = min(max(bandwidth, 1e-6), 1.0)
    k = math.sqrt(1 - e * e)
    narrow = 0.5 * k * np.exp(-(_XI**2) / 2) * erf(k * _XI / (e * math.sqrt(2)))
    density = e * np.exp(-((_XI / e) ** 2) / 2) / math.sqrt(2 * math.pi) + _XI * narrow
    moments = np.array([0, e**2 + 2 * k**2, 0, 3 * e**4 + 12 * (e * k) ** 2 + 8 * k**4])
    return Core(_table(_XI, ndtr(-_XI / e) + narrow, density), moments)


class Value:
    """One quantity of one dof: its background, its response to an impact, and their statistic."""

    def __init__(
        self, quantity: str, response: Response, background: Background, kick_std: float
    ) -> None:
        if not 0 < background.std < math.inf:
            raise OutOfReach("the background does not move this dof")
        self.quantity, self.response, self.background = quantity, response, background
        self.kick_std = kick_std  # of the background velocity that an impulse adds to

    @property
    def core(self) -> Core:
        return gaussian_core()

    @property
    def duration(self) -> float:
        return self.response.duration

    @property
    def extent(self) -> tuple[float, float]:
        """How far a unit event goes upwards and downwards."""
        return self.response.top, self.response.bottom

    @property
    def strained(self) -> bool:
        """Whether the statistic itself is a poor description of this response."""
        return False

    def event_nodes(self, relative: float, absolute: float) -> Floats:
        return self.response.nodes(relative, absolute, event_only=True)

    def event_integrals(self) -> Floats:
        """The first four powers of the statistic, integrated over one unit event."""
        response = self.response
        if self.duration <= response.pulse_length:
            return self._node_integrals()
        after = response.start * np.exp(response.poles * (self.duration - response.pulse_length))
        return response.integrals - ringing.power_integrals(response.poles, after)

    def _node_integrals(self) -> Floats:
        nodes = self.event_nodes(1 / 32, self.response.size / 64)
        return nodes[0] ** _POWERS @ nodes[1]


class Envelope(Value):
    """The modulus of the analytic signal; for the ringing, that of the sum of complex modes."""

    @property
    def core(self) -> Core:
        return rayleigh_core()

    @cached_property
    def _path(self) -> tuple[Floats, float]:
        """Even samples of the envelope that end at tau_e, and their step."""
        response = self.response
        poles, sizes = response.poles, np.abs(response.start)
        if not poles.imag.any():
            raise OutOfReach("a response that does not ring has no envelope")
        head = np.abs(response.complex_head)
        poles, start = (x[sizes > 1e-6 * sizes.max()] for x in (poles, response.start))
        floor = 0.9 * response.rho_c * response.size / poles.size
        end = response.pulse_length + max((np.log(np.abs(start) / floor) / -poles.real).max(), 0)
        count = max(2000.0, 10 * end * np.ptp(poles.imag), 10 * end * -poles.real.min())
        if count * poles.size > 5e7:
            raise OutOfReach("the envelope beats too many times to follow")

        def sample(end: float) -> tuple[Floats, Floats]:
            times = np.linspace(0, end, int(count))
            age = np.maximum(times - response.pulse_length, 0)
            free = np.abs(sum(z * np.exp(pole * age) for z, pole in zip(start, poles, strict=True)))
            forced = np.interp(times, np.arange(head.size) * response.head_step, head)
            return times, np.where(times < response.pulse_length, forced, free)

        times, path = sample(end)
        level = response.rho_c * path.max()
        last = min(np.flatnonzero(path >= level)[-1], path.size - 2)
        times, path = sample(np.interp(-level, -path[last : last + 2], times[last : last + 2]))
        return path, float(times[1])

    @property
    def duration(self) -> float:
        path, step = self._path
        return step * (path.size - 1)

    @property
    def extent(self) -> tuple[float, float]:
        top = float(self._path[0].max())
        return top, top

    @property
    def strained(self) -> bool:
        pole = self.response.poles[np.abs(self.response.start).argmax()]
        return bool(-pole.real > 0.1001 * abs(pole))

    def event_nodes(self, relative: float, absolute: float) -> Floats:
        (path, step), response = self._path, self.response
        return occupation.occupation(
            response.poles, response.start, 0.0, path, step, self.extent[0], 0.0, 0.0, relative,
            absolute,
        )  # fmt: skip

    def event_integrals(self) -> Floats:
        return self._node_integrals()


class Extrema(Value):
    """Local maxima and minima. Those of an event share its duration equally, as in the paper."""

    @cached_property
    def core(self) -> Core:
        return rice_core(self.background.bandwidth)

    @property
    def strained(self) -> bool:
        """Weighing by time is fair only if extrema come as often in an event as outside one."""
        background = self.background
        narrowness = math.sqrt(max(1 - background.bandwidth**2, 1e-12))
        usual = background.slope_std / (background.std * narrowness * math.pi)
        return not 2 / 3 < self.response.local_extremes().size / (usual * self.duration) < 3 / 2

    def event_nodes(self, relative: float, absolute: float) -> Floats:
        values = self.response.local_extremes()
        if not values.size:
            raise OutOfReach("the event has no local extreme")
        nodes = np.zeros((4, values.size))
        nodes[0], nodes[1] = values[np.argsort(-np.abs(values))], self.duration / values.size
        return nodes

    def event_integrals(self) -> Floats:
        return self._node_integrals()


STATISTICS = {"value": Value, "envelope": Envelope, "extrema": Extrema}
