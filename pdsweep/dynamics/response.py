"""One quantity's response to one unit impact, and what the solvers measure on it."""

import math
from functools import cached_property

import numpy as np

from pdsweep.arrays import Complexes, Floats
from pdsweep.dynamics import ringing
from pdsweep.dynamics.pulse import Forced
from pdsweep.errors import OutOfReach
from pdsweep.solvers import occupation

_RINGS_TOO_LONG = "the response rings for too many cycles to follow"


class Response:
    """h(t): samples while the pulse acts (`head`), then free ringing from the state `start`."""

    def __init__(self, poles: Complexes, residues: Complexes, forced: Forced, rho_c: float) -> None:
        self.poles, self.rho_c, self.pulse_length = poles, rho_c, forced.length
        self.pulse_gain = forced.final  # each mode after the pulse, over that after an impulse
        self.start = residues * forced.final
        self.complex_head = forced.states @ residues
        self.head = self.complex_head.real.copy()
        self.head_step = forced.length / max(self.head.size - 1, 1)
        self._free = ringing.turning_points(poles, self.start, min(rho_c, 0.4))
        if not self._free.size:
            raise OutOfReach(_RINGS_TOO_LONG)
        self.times, self.extremes = self._turning_points()
        self.top = max(float(self.extremes.max()), 0.0)
        self.bottom = max(-float(self.extremes.min()), 0.0)
        self.size = max(self.top, self.bottom)
        if self.size == 0:
            raise OutOfReach("the load does not move this dof")
        self._nodes: dict[tuple[float, float, bool], Floats] = {}

    def _turning_points(self) -> tuple[Floats, Floats]:
        times, values = self._free[:-1].T
        if not self.pulse_length:
            return times, values
        slope = np.diff(self.head)
        after = ringing.derivatives(self.poles, self.start, 0.0)[1]
        turns = 1 + np.flatnonzero(np.diff(np.r_[slope, after] > 0))
        return (
            np.r_[0.0, turns * self.head_step, times[1:] + self.pulse_length],
            np.r_[0.0, self.head[turns], values[1:]],
        )

    @cached_property
    def duration(self) -> float:
        """Time until |h| last falls to rho_c times its maximum (the paper's tau_e)."""
        # The last crossing, not the first: a ringing response dips below it twice a cycle.
        level = self.rho_c * self.size
        above = np.flatnonzero(np.abs(self._free[:-1, 1]) >= level)
        if above.size:
            (low, value), (high, _) = self._free[above[-1] : above[-1] + 2]
            signed = math.copysign(level, value)
            return self.pulse_length + ringing.fall_time(self.poles, self.start, low, high, signed)
        last = np.flatnonzero(np.abs(self.head) >= level)[-1]
        before, after = self.head[last : last + 2]
        return self.head_step * (last + (math.copysign(level, before) - before) / (after - before))

    @cached_property
    def integrals(self) -> Floats:
        """The integrals of h, h^2, h^3 and h^4 over all time."""
        total = ringing.power_integrals(self.poles, self.start)
        if math.isnan(total[1]):
            raise OutOfReach(_RINGS_TOO_LONG)
        if self.pulse_length:
            total += np.trapezoid(self.head ** np.arange(1, 5)[:, None], dx=self.head_step)
        return total

    @cached_property
    def echo(self) -> float:
        """The ratio of one peak of |h| to the next larger, erring low where they are uneven."""
        peaks = -np.sort(-np.abs(self.extremes[self._is_peak]))
        count = int((peaks > peaks[:1] / 2).sum())
        if count == peaks.size:
            return 0.0 if count <= 1 else float((peaks[-1] / peaks[0]) ** (2 / (count - 1)))
        ratios = (peaks[1 : count + 1] / peaks[0]) ** (1 / np.arange(1, count + 1))
        return float(ratios.min())

    @property
    def creep(self) -> float:
        """The decay rate of an overdamped oscillator's single hump; infinite for anything else."""
        hump = self.poles.size == 2 and not self.poles.imag.any() and self.echo == 0
        return -float(self.poles.real.max()) if hump and self.start.real.prod() < 0 else math.inf

    @cached_property
    def _is_peak(self) -> np.ndarray:
        """Which turning points are local extremes. The start is one if h jumps and falls back."""
        value, slope, _ = ringing.derivatives(self.poles, self.start, 0.0)
        mask = np.ones(self.extremes.size, bool)
        mask[0] = not self.pulse_length and abs(value) > 1e-9 * self.size and value * slope <= 0
        return mask

    def local_extremes(self) -> Floats:
        """The value of h at each local extreme within the event."""
        return self.extremes[self._is_peak & (self.times <= self.duration)]

    def nodes(self, relative: float, absolute: float, event_only: bool = False) -> Floats:
        """Weighted nodes that resolve h to hypot(relative h, absolute), over all time or tau_e."""
        key = (relative, absolute, event_only)
        if key not in self._nodes:
            head, step, until = self.head, self.head_step, math.inf
            if event_only and (until := self.duration - self.pulse_length) < 0:
                times, step = np.linspace(0, self.duration, head.size, retstep=True)
                head = np.interp(times, np.arange(head.size) * self.head_step, head)
            careful = max(self.times[self.extremes.argmax()], self.times[self.extremes.argmin()])
            self._nodes[key] = occupation.occupation(
                self.poles, self.start, until, head, float(step), self.top, self.bottom,
                1.5 * careful, relative, absolute,
            )  # fmt: skip
        if not self._nodes[key].size:
            raise OutOfReach(_RINGS_TOO_LONG)
        return self._nodes[key]
