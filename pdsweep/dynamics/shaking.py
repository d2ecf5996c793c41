"""The Gaussian background: a load spectrum integrated through a structure."""

import math
from collections.abc import Sequence

import numpy as np

from pdsweep.arrays import Complexes, Floats, Ints, Row, Rows
from pdsweep.compiling import kernel
from pdsweep.dynamics.modes import DRIVE, ORDER, Channels, ModeTable
from pdsweep.dynamics.spectrum import Spectrum

# What the solvers need to know of one quantity's background.
BACKGROUND = np.dtype(
    [
        ("std", float),
        ("slope_std", float),  # of its time derivative
        ("bandwidth", float),  # Rice's epsilon
        ("memory", float),  # correlation of an extreme with the opposite one half a period later
        ("kick_std", float),  # of the velocity that an impulse adds to
    ]
)
MOST_KNOTS = 2**14  # that are integrated at once, which keeps the work within the cache


def backgrounds(
    modes: ModeTable, structures: Ints, spectra: Sequence[Spectrum], channels: Channels
) -> Rows:
    """A `BACKGROUND` (channel, group), for each group's structure under its spectrum."""
    wanted = [*channels, (DRIVE, "velocity")]
    residues = modes.residues[:, [dof for dof, _ in wanted]]
    # Velocity and acceleration are the displacement times powers of the frequency. That avoids
    # the cancellation which their own partial fractions suffer on a stiff mount.
    powers = np.array([ORDER[name] * (name != "absolute-acceleration") for _, name in wanted])
    residues[:, [name == "absolute-acceleration" for _, name in wanted]] *= (
        modes.poles[:, None] ** 2
    )
    sharing: dict[tuple[Spectrum, int], list[int]] = {}
    for group, key in enumerate(zip(spectra, modes.counts[structures].tolist(), strict=True)):
        sharing.setdefault(key, []).append(group)
    found = np.empty((len(wanted), len(spectra)), BACKGROUND)
    for (spectrum, count), every in sharing.items():
        stride = max(1, MOST_KNOTS // spectrum.knots.size)
        for groups in (every[start : start + stride] for start in range(0, len(every), stride)):
            rows = structures[groups]
            poles, own = (
                np.ascontiguousarray(one[rows, ..., :count]) for one in (modes.poles, residues)
            )
            found[:, groups] = _integrate(poles, own, powers, *_quadratures(spectrum, poles))
    found["kick_std"] = found["std"][-1]
    return found[:-1]


def _quadratures(spectrum: Spectrum, poles: Complexes) -> tuple[Floats, Floats, Ints]:
    """Frequencies, their variances, and the first and the stop of those for each row of `poles`.

    The copies of a structure for its several dofs have the same poles, and so share theirs.
    """
    distinct, places = poles, np.arange(len(poles))
    if poles.shape[1] > 1:
        known: dict[bytes, int] = {}
        places = np.array([known.setdefault(row.tobytes(), len(known)) for row in poles])
        distinct = poles[np.unique(places, return_index=True)[1]]
    omega, variance, bounds = spectrum.quadratures(distinct)
    return omega, variance, np.column_stack([bounds[places], bounds[places + 1]])


def first_dof_stds(modes: ModeTable, spectrum: Spectrum) -> Floats:
    """Of the first reported dof's displacement, in each of a few structures."""
    residues, power = np.ascontiguousarray(modes.residues[:, :1]), np.zeros(1, int)
    return _integrate(modes.poles, residues, power, *_quadratures(spectrum, modes.poles))["std"][0]


@kernel(hot=True)
def _integrate(
    poles: Complexes,
    residues: Complexes,
    powers: Ints,
    omega: Floats,
    variance: Floats,
    bounds: Ints,
) -> Rows:
    found = np.zeros((powers.size, len(poles)), BACKGROUND)
    for group in range(len(poles)):
        first, stop = bounds[group, 0], bounds[group, 1]
        for channel in range(powers.size):
            power = _gain_squared(poles[group], residues[group, channel], omega[first:stop])
            _describe(
                power,
                powers[channel],
                omega[first:stop],
                variance[first:stop],
                found[channel, group],
            )
    return found


@kernel(hot=True)
def _gain_squared(poles: Complexes, residues: Complexes, omega: Floats) -> Floats:
    """|H|^2, where H(s) is the sum of (s Re r - Re(r p*)) / ((s - p)(s - p*)) over the modes."""
    real, imag = np.zeros(omega.size), np.zeros(omega.size)
    for k in range(poles.size):
        decay, ringing = -poles[k].real, poles[k].imag
        rising, level = residues[k].real, residues[k].real * decay - residues[k].imag * ringing
        for i in range(omega.size):
            w = omega[i]
            stiff, damped = decay * decay + (ringing - w) * (ringing + w), 2 * decay * w
            scale = 1 / (stiff * stiff + damped * damped)
            real[i] += (level * stiff + rising * w * damped) * scale
            imag[i] += (rising * w * stiff - level * damped) * scale
    for i in range(omega.size):
        real[i] = real[i] * real[i] + imag[i] * imag[i]
    return real


@kernel(hot=True)
def _describe(power: Floats, order: int, omega: Floats, variance: Floats, found: Row) -> None:
    """From the spectral moments m0, m2 and m4. `power` comes as the displacement's gain squared."""
    m0 = m2 = m4 = 0.0
    for i in range(omega.size):
        square = omega[i] * omega[i]
        power[i] *= variance[i] * (square if order > 0 else 1.0) * (square if order > 1 else 1.0)
        m0, m2, m4 = m0 + power[i], m2 + power[i] * square, m4 + power[i] * square * square
    half_period, covariance = math.pi * math.sqrt(m0 / m2), 0.0
    for i in range(omega.size):
        covariance += power[i] * _cos(half_period * omega[i])
    found["std"], found["slope_std"] = math.sqrt(m0), math.sqrt(m2)
    found["bandwidth"] = math.sqrt(max(1 - (m2 / m0) * (m2 / m4), 0.0))
    found["memory"] = max(-covariance / m0, 0.0)


@kernel(hot=True)
def _cos(angle: float) -> float:
    """To 1e-11, in a form that vectorises: Taylor's series for the half angle's sine."""
    x = 0.5 * angle - math.pi * np.rint(angle * (0.5 / math.pi))
    series = 1.0
    for n in range(16, 0, -2):
        series = 1 - series * (x * x) * (1 / (n * (n + 1)))
    return 1 - 2 * (x * series) ** 2
