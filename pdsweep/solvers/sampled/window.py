"""The stretch of time that is sampled: a run-in from rest, and then a part that is counted."""

import math
from typing import NamedTuple

import numpy as np

from pdsweep.arrays import Floats
from pdsweep.dynamics.integrator import Integrator
from pdsweep.dynamics.linearisation import linearise
from pdsweep.dynamics.marching import Machine
from pdsweep.dynamics.mechanics import Mechanics
from pdsweep.dynamics.pulse import Pulse
from pdsweep.dynamics.spectrum import Spectrum
from pdsweep.errors import OutOfReach

DECAY_TIMES = 4.2  # in the run-in
ANGLE, STIFF_ANGLE = 0.2, 0.4  # radians in a step: of the linear motion, and against a stop
MOST_STEPS = 100_000
IGNORED = 1e-3  # the share of the response's variance, at high frequencies, that may be left out


class Rig(NamedTuple):
    """A structure under its background, as the kernels take it."""

    machine: Machine
    two_masses: bool
    settling: Floats  # (M + step D / 2)^-1
    kick: Floats  # each mass's gain in velocity from a unit impulse
    braking: Floats  # and the deceleration that this causes at once
    report: Floats  # the channel's weight on each row of `marching`'s samples
    step: float
    run_in: int  # steps
    counted: int
    stride: int  # steps from one sample of the background to the next
    noise: np.ndarray  # a long, periodic background, from which windows are cut
    pulse_length: float
    travel: Floats  # of a free unit mass under the pulse, at even times; and its last speed
    last_speed: float
    period: float


class Window:
    """A channel's time scales, from the structure's linearisation."""

    def __init__(
        self, mechanics: Mechanics, pulse: Pulse, spectrum: Spectrum, channel: tuple[int, str]
    ) -> None:
        equivalent = mechanics
        if mechanics.springs:
            if not (linearised := linearise(mechanics, spectrum)):
                raise OutOfReach("the background alone may free the mass")
            equivalent = linearised.mechanics
        self.integrator, self.spectrum = Integrator(mechanics, pulse, [channel]), spectrum
        modes = equivalent.modes()
        omega, variance = spectrum.quadrature(modes.poles)
        shares = np.cumsum(np.abs(modes.transfer(omega, [channel])[0]) ** 2 * variance)
        self.std, self.fastest = math.sqrt(shares[-1]), float(np.abs(modes.poles).max())
        if not 0 < self.std < math.inf:
            raise OutOfReach("the load does not move this dof")
        felt = omega[np.searchsorted(shares, (1 - IGNORED) * shares[-1])]
        self.top = min(max(felt, 3 * self.fastest), spectrum.knots[-1])
        # A soft attachment creeps for far longer than anything rings, and is not waited for.
        decay, rings = -modes.poles.real, modes.poles.imag > 0
        settles = 1 / max(decay.min(), 0.03 * decay[rings].min() if rings.any() else 0.0)
        self.period = 2 * math.pi / math.exp(np.log(np.abs(modes.poles)).mean())
        # Whole steps of the coarsest grid, so that a finer step leaves the lengths as they are.
        self.step = min(ANGLE / self.fastest, 1 / felt, 2 / self.top, self.integrator.longest_step)
        if pulse.length:
            self.step = min(self.step, max(pulse.length / 8, 0.04 / self.fastest))
        # Impulses of one sign add up to a large mean where nothing rings, so that takes longer.
        creeps = not rings[decay.argmin()]
        self.run_in = math.ceil(DECAY_TIMES * (1.4 if creeps else 1) * settles / self.step)
        self.counted = math.ceil(max(self.period, settles) / self.step)
        self.length = (self.run_in + self.counted) * self.step + pulse.length

    def rig(self, finer: int, random: np.random.Generator) -> Rig:
        """With each step cut into `finer`."""
        if (self.run_in + self.counted) * finer > MOST_STEPS:
            raise OutOfReach("the structure's fastest and slowest motions are too far apart")
        integrator, step = self.integrator, self.step / finer
        mechanics, size = integrator.mechanics, integrator.kick.size
        settling, kick, braking = np.zeros((2, 2)), np.zeros(2), np.zeros(2)
        settling[:size, :size] = np.linalg.inv(mechanics.mass + step / 2 * mechanics.damping)
        kick[:size] = integrator.kick
        braking[:size] = np.dot(mechanics.damping, integrator.kick) / mechanics.mass.diagonal()
        coarser = max(1, int(0.5 / (self.top * self.step)))
        travel, last_speed = _free_travel(integrator.pulse)
        return Rig(
            machine=integrator.machine,
            two_masses=size == 2,
            settling=settling,
            kick=kick,
            braking=braking,
            report=integrator.report[0],
            step=step,
            run_in=self.run_in * finer,
            counted=self.counted * finer,
            stride=coarser * finer,
            noise=self._noise(coarser * self.step, coarser * finer, random),
            pulse_length=float(integrator.pulse.length),
            travel=travel,
            last_speed=last_speed,
            period=self.period,
        )

    def _noise(self, step: float, stride: int, random: np.random.Generator) -> np.ndarray:
        """Random phases on fixed amplitudes, so that its covariance is the spectrum's own."""
        size = 2 ** int(np.clip(math.log2(600 * self.length / step), 16, 22))
        omega = 2 * np.pi * np.fft.rfftfreq(size, step)
        inside = (omega > self.spectrum.knots[0]) & (omega <= self.top)
        turns = omega[inside] * step / (2 * np.pi)
        joined = (np.sinc(turns) / np.sinc(turns / stride)) ** 2  # what straight lines keep
        amplitudes = np.zeros(omega.size, complex)
        amplitudes[inside] = np.sqrt(self.spectrum.density(omega[inside]) * omega[1] / 2) / joined
        amplitudes *= np.exp(2j * np.pi * random.random(omega.size))
        return (size * np.fft.irfft(amplitudes)).astype(np.float32)

    def finer_for(self, reach: Floats) -> float:
        """Into how many parts a step must be cut, where each link stretches over (low, high)."""
        mechanics = self.integrator.mechanics
        stiffness = mechanics.stiffness.diagonal().copy()
        for spring in mechanics.springs:
            low, high = reach[int(spring.across[0] < 0)].clip(*spring.hold)
            stiffness += spring.across**2 * spring.stiffest(low, high)
        return math.sqrt((stiffness / mechanics.mass.diagonal()).sum()) * self.step / STIFF_ANGLE


def _free_travel(pulse: Pulse) -> tuple[Floats, float]:
    steps = (pulse.shape.size - 1) * math.ceil(8192 / pulse.shape.size)
    force = np.interp(
        np.linspace(0, 1, steps + 1), np.linspace(0, 1, pulse.shape.size), pulse.shape
    )
    speed = np.r_[0, np.cumsum(force[1:] + force[:-1])] / (2 * steps)
    return np.r_[0, np.cumsum(speed[1:] + speed[:-1])] * pulse.length / (2 * steps), float(
        speed[-1]
    )
