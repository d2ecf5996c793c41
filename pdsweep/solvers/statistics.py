"""What is counted of a response: its value, its envelope or its local extrema.

Each statistic supplies the two halves of the paper's decomposition: the law of the background
(the core), and what one event contributes.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import erf, ndtr

from pdsweep.arrays import Bools, Floats, Ints, Rows
from pdsweep.dynamics.forcing import Forced
from pdsweep.dynamics.response import Response, Responses, local_extremes, with_heads
from pdsweep.solvers.law import TABLE

_XI = np.r_[0, np.geomspace(1e-3, 0.1, 12)[:-1], np.arange(0.1, 12, 0.1)]


class Cores(NamedTuple):
    """Backgrounds' laws in units of their std: one for each group, or one for all."""

    tables: Rows  # (core, row): the side of a law, which a two-sided core mirrors
    moments: Floats  # (core, 4): the means of X to X^4


class Counted(NamedTuple):
    cores: Cores
    events: Responses  # what is counted of one unit impact on each system
    strained: Bools  # for each group: whether the statistic describes its response poorly
    two_sided: bool = True
    discrete: bool = False  # whether each event's head lists values that share its time equally


def _cores(xi: Floats, tail: Floats, density: Floats, moments: Floats) -> Cores:
    tables = np.zeros(np.atleast_2d(tail).shape, TABLE)
    tables["distance"], tables["log_mass"], tables["hazard"] = xi, np.log(tail), density / tail
    return Cores(tables, np.atleast_2d(moments))


@cache
def gaussian_core() -> Cores:
    xi = np.arange(0, 12, 0.2)
    density = np.exp(-(xi**2) / 2) / math.sqrt(2 * math.pi)
    return _cores(xi, ndtr(-xi), density, np.array([0.0, 1, 0, 3]))


@cache
def _rayleigh_core() -> Cores:
    tail, mean = np.exp(-(_XI**2) / 2), math.sqrt(math.pi / 2)
    return _cores(_XI, tail, _XI * tail, np.array([mean, 2, 3 * mean, 8]))


def _rice_cores(bandwidth: Floats) -> Cores:
    """Rice's law of the maxima and minima of a Gaussian process, pooled."""
    e = bandwidth.clip(1e-6, 1.0)[:, None]
    k = np.sqrt(1 - e * e)
    narrow = 0.5 * k * np.exp(-(_XI**2) / 2) * erf(k * _XI / (e * math.sqrt(2)))
    density = e * np.exp(-((_XI / e) ** 2) / 2) / math.sqrt(2 * math.pi) + _XI * narrow
    moments = np.hstack([0 * e, e**2 + 2 * k**2, 0 * e, 3 * e**4 + 12 * (e * k) ** 2 + 8 * k**4])
    return _cores(_XI, ndtr(-_XI / e) + narrow, density, moments)


def counted(
    statistic: str,
    responses: Responses,
    forced: Sequence[Forced | None],
    backgrounds: Rows,
    system_of_group: Ints,
) -> Counted:
    if statistic == "envelope":
        return _envelopes(responses, forced, system_of_group)
    if statistic == "extrema":
        return _extrema(responses, backgrounds, system_of_group)
    return Counted(gaussian_core(), responses, np.zeros(backgrounds.size, bool))


def _envelopes(
    responses: Responses, forced: Sequence[Forced | None], system_of_group: Ints
) -> Counted:
    """Each event is the modulus of the sum of complex modes, given whole as a head."""
    facts, paths = responses.facts.copy(), []
    for system, event in enumerate(facts):
        path, event["duration"] = _envelope(responses.at(system), forced[system])
        event["pulse_length"], event["bottom"] = event["duration"], path.max()
        event["top"] = event["size"] = path.max()
        paths.append(path)
    strongest = np.take_along_axis(
        responses.poles, np.abs(responses.start).argmax(axis=1)[:, None], 1
    )
    damped = (-strongest.real > 0.1001 * np.abs(strongest))[system_of_group, 0]
    events = with_heads(responses._replace(facts=facts), paths)
    return Counted(_rayleigh_core(), events, damped, two_sided=False)


def _envelope(response: Response, forced: Forced | None) -> tuple[Floats, float]:
    """Even samples of the envelope up to tau_e, and tau_e; NaN if there is none to follow."""
    poles, start, _, facts = response
    if not poles.imag.any() or math.isnan(facts["duration"]):
        return np.zeros(2), math.nan
    length = facts["pulse_length"]
    head = np.zeros(1)
    if forced:
        head = np.hypot(response.head, (forced.states @ (start / forced.final)).imag)
    present = np.abs(start) > 1e-6 * np.abs(start).max()
    poles, start = poles[present], start[present]
    floor = 0.9 * facts["rho_c"] * facts["size"] / poles.size
    end = length + max((np.log(np.abs(start) / floor) / -poles.real).max(), 0)
    count = max(2000.0, 10 * end * np.ptp(poles.imag), 10 * end * -poles.real.min())
    if count * poles.size > 5e7:  # it beats too many times
        return np.zeros(2), math.nan

    def sample(end: float) -> tuple[Floats, Floats]:
        times = np.linspace(0, end, int(count))
        age = np.maximum(times - length, 0)
        free = np.abs(sum(z * np.exp(pole * age) for z, pole in zip(start, poles, strict=True)))
        driven = np.interp(times, np.linspace(0, length, head.size), head)
        return times, np.where(times < length, driven, free)

    times, path = sample(end)
    level = facts["rho_c"] * path.max()
    last = min(np.flatnonzero(path >= level)[-1], path.size - 2)
    duration = float(np.interp(-level, -path[last : last + 2], times[last : last + 2]))
    return sample(duration)[1], duration


def _extrema(responses: Responses, backgrounds: Rows, system_of_group: Ints) -> Counted:
    """The local maxima and minima of an event share its duration equally, as in the paper."""
    extremes = []
    for system, duration in enumerate(responses.facts["duration"]):
        turns = local_extremes(responses, system)
        values = turns["value"][turns["time"] <= duration]
        extremes.append(values[np.argsort(-np.abs(values))])
    # Weighing by time is fair only if extrema come as often in an event as outside one.
    in_event = np.array([values.size for values in extremes]) / responses.facts["duration"]
    narrowness = np.sqrt(np.maximum(1 - backgrounds["bandwidth"] ** 2, 1e-12))
    with np.errstate(divide="ignore", invalid="ignore"):
        usual = backgrounds["slope_std"] / (backgrounds["std"] * narrowness * math.pi)
        ratio = in_event[system_of_group] / usual
    strained = ~((ratio > 2 / 3) & (ratio < 3 / 2))
    cores = _rice_cores(backgrounds["bandwidth"])
    return Counted(cores, with_heads(responses, extremes), strained, discrete=True)
