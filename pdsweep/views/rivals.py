"""The recommended design beside its nearest rivals, each in its own worst condition."""

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from pdsweep.analysis.inspection import LIKELY, Inspected, Inspector
from pdsweep.analysis.verdict import Verdict
from pdsweep.arrays import Floats
from pdsweep.dynamics.links import Link
from pdsweep.engine.conditions import Conditions
from pdsweep.errors import InputError
from pdsweep.measures import Peak
from pdsweep.model.limits import Limit
from pdsweep.model.mission import duration_in_words
from pdsweep.units import Unit, time_in_words
from pdsweep.views.drawing import Drawing, Layer
from pdsweep.views.style import LIMIT, PALETTE, PANEL, with_unit

MOST_DESIGNS, MOST_LIMITS = 3, 6
MOST_SAMPLED = 12  # nonlinear cells for one chart of risk, since each takes seconds
LEAST_RISK = 1e-4
Figure = tuple[Drawing, str]


class Worst(NamedTuple):
    """A design in the condition that is worst for one limit."""

    name: str
    colour: str
    positions: dict[str, int]
    cell: Inspected
    dof: int
    value: float
    most: float
    where: str  # in words


def rivals(verdict: Verdict, inspector: Inspector, ds: xr.Dataset) -> Iterator[Figure]:
    flagged = verdict.designs["flagged"].values
    ranks = [rank for rank in range(min(flagged.size, MOST_DESIGNS)) if not flagged[rank]]
    if not ranks:
        return
    tightest = np.argsort(-verdict.designs["usage"].values[:, ranks[0]], kind="stable")
    worst = {
        verdict.limits[n]: [_worst(verdict, inspector, rank, n) for rank in ranks]
        for n in tightest[:MOST_LIMITS]
    }
    governing = next(iter(worst.values()))
    with suppress(InputError):  # a mass that only a nonlinear spring holds has no linear part
        yield _transmissibility(governing)
    yield from _force_curves(governing)
    struck = {
        str(limit.measure.quantity): designs
        for limit, designs in reversed(worst.items())
        if all(one.cell.largest_likely_impact() for one in designs)
    }
    for quantity, designs in struck.items():
        yield _impact(quantity, designs, verdict)
    for limit, designs in worst.items():
        if isinstance(limit.measure, Peak):
            yield _risk(limit, designs, inspector, verdict.judgement.conditions)


def _worst(verdict: Verdict, inspector: Inspector, rank: int, n: int) -> Worst:
    judgement, positions = verdict.judgement, verdict.positions(rank)
    design, standing = tuple(positions.values()), judgement.by_limit[n]
    flat, dof = int(standing.condition[design]), int(standing.governing.dof[design])
    positions |= judgement.condition_at(flat)
    return Worst(
        verdict.name(rank),
        PALETTE[rank],
        positions,
        inspector.at(positions),
        dof,
        float(standing.governing.value[design]),
        float(standing.most[design]),
        judgement.where_in_words(verdict.limits[n], flat, dof),
    )


def _conditions(designs: Sequence[Worst]) -> str:
    if len(wheres := {one.where for one in designs}) > 1:
        return " " + "; ".join(f"{one.name}{one.where}" for one in designs) + "."
    return f" Each is taken{where}." if (where := wheres.pop()) else ""


def _transmissibility(designs: Sequence[Worst]) -> Figure:
    first = designs[0].cell
    poles = np.concatenate([one.cell.modes().poles for one in designs])
    natural = np.abs(poles) / (2 * math.pi)
    hertz = np.union1d(np.geomspace(natural.min() / 5, natural.max() * 10, 300), natural)
    layers = [
        Layer.curve(one.name, hertz, one.cell.transmissibility(hertz), one.colour)
        for one in designs
    ]
    what = "Acceleration per unit force" if first.gives_accelerance else "Transmissibility"
    labels = ("frequency (Hz)" if first.study.si else "cycles in unit time", what.lower())
    caption = "It is that of the linear part." if first.study.structure.nonlinear else ""
    caption += " At each frequency the worst dof is drawn." * bool(first.study.structure.dof_labels)
    plain = [one._replace(where=re.split(r"(,| at) (dof|point) ", one.where)[0]) for one in designs]
    drawing = Drawing(layers, PANEL | {"logx": True, "logy": True}, what, labels)
    return drawing, caption + _conditions(plain)


def _force_curves(designs: Sequence[Worst]) -> Iterator[Figure]:
    """Of one mount, with compression positive, as a data sheet prints it."""
    nonlinear = [one for one in designs if not one.cell.batch.systems[0].modes]
    if not nonlinear:
        return
    study, springs, dampers = designs[0].cell.study, [], []
    length = study.shown_unit("displacement")
    force = Unit("") if not study.si else Unit("N" if study.structure.in_kilograms else "N/kg")
    for one in nonlinear:
        mechanics = one.cell.batch.systems[0].mechanics()
        energy = mechanics.energy_of(one.cell.largest_likely_impact())
        for link, dash in zip(mechanics.links, ("solid", "dashed"), strict=False):
            name = one.name + ", attachment" * (dash == "dashed")
            count, weight = (link.coefficients[key] for key in ("mount_count", "weight"))
            stretches = np.linspace(*_working_range(link, energy, one.cell), 400)
            x, y = -(stretches + link.rest) / length.size, (weight - link.force(stretches)) / count
            springs.append(Layer.curve(name, x, y, one.colour, dash))
            rest = {"x": [-link.rest / length.size], "y": [weight / count]}
            springs.append(Layer("Points", "", rest, {"color": one.colour, "size": 8}))
            fastest = np.ptp(stretches) / 2 * math.sqrt(abs(link.stiffness) * link.inertia["own"])
            speeds = np.linspace(-1, 1, 400) * (fastest or 1.0)
            friction = link.coefficients.get("friction", 0.0)
            if friction or not link.has_even_damping(speeds[-1]) or link.tables[1].size:
                y = (link.force() - link.force(speeds=-speeds)) / count + friction * np.sign(speeds)
                dampers.append(Layer.curve(name, speeds, y, one.colour, dash))
    labels = (with_unit("compression", length), with_unit("force in one mount", force))
    yield Drawing(springs, PANEL, "The spring and its stops", labels), "A dot marks the rest."
    if dampers:
        speed = with_unit("speed of compression", Unit("m/s" * study.si))
        yield Drawing(dampers, PANEL, "The damper and its friction", (speed, labels[1])), ""


def _working_range(link: Link, energy: float, cell: Inspected) -> tuple[float, float]:
    """Stretches from rest: the table's, the gaps', or else what the load can reach."""
    own, ends = link.coefficients, [end for end in link.tabulated if math.isfinite(end)]
    ends += [own["upper_gap"] - link.rest] if "upper_gap" in own else []
    ends += [-own["lower_gap"] - link.rest] if "lower_gap" in own else []
    if len(ends) < 2:
        _, variances = cell.batch.spectra[0].quadrature()
        shaken = 8 * variances.sum() / (link.stiffness or math.inf) * link.inertia["kick"] ** 2
        ends += link.reach(energy or shaken / link.inertia["own"] ** 2).tolist()
    room = 0.03 * (max(ends) - min(ends))
    return min(ends) - room, max(ends) + room


def _impact(quantity: str, designs: Sequence[Worst], verdict: Verdict) -> Figure:
    first, layers = designs[0].cell, []
    study, labels = first.study, first.study.structure.dof_labels
    unit = verdict.study.shown_unit(quantity, labels[designs[0].dof] if labels else None)
    for one in designs:
        times, response = one.cell.history(quantity, one.dof)
        layers.append(Layer.curve(one.name, times, response / unit.size, one.colour))
    key, at = study.impulses.size_key, first.at
    size = first.largest_likely_impact() / study.impulses.impulse_per_size(at, study.forced)
    size_unit = Unit("") if study.impulses.relative else study.shown_unit(key)
    caption = f"It comes alone, with the {key} {size_unit.show(size, 3)}."
    if at["rate"]:
        caption += (
            f" There is at most a {LIKELY:.0%} chance of a larger one in "
            f"{study.duration_in_words}, at a steady intensity."
        )
    axes = (with_unit("time", Unit("s" * study.si)), with_unit(quantity.replace("-", " "), unit))
    title = "The largest likely impact" if at["rate"] else "The specified shock"
    return Drawing(layers, PANEL, title, axes), caption + _conditions(designs)


def _risk(
    limit: Limit, designs: Sequence[Worst], inspector: Inspector, conditions: Conditions
) -> Figure:
    peak, size, layers, sampled = limit.measure, limit.unit.size, [], 0
    assert isinstance(peak, Peak)
    marks = [level for one in designs for level in (one.value, one.most) if math.isfinite(level)]
    left, right = min(0, 1.3 * min(marks)), 1.3 * max(map(abs, marks)) or 1.0
    shares = xr.Variable((), 1.0) if conditions.shares is None else conditions.shares
    for one in designs:
        levels = np.linspace(0, min(right, 3 * abs(one.value)), 200)[1:]
        mix = {
            at: inspector.at(one.positions | dict(zip(map(str, shares.dims), at, strict=True)))
            for at in itertools.product(*map(range, shares.shape))
            if shares.values[at]
        }
        sampled += sum(not cell.batch.systems[0].modes for cell in mix.values())
        if sampled <= MOST_SAMPLED and one.value > 0:
            duration = peak.duration or conditions.duration or one.cell.study.duration
            lasting = replace(peak, duration=duration)
            found = [cell.excursions(lasting, one.dof, levels) for cell in mix.values()]
            mixed = np.average(found, axis=0, weights=[shares.values[at] for at in mix])
            true, gaussian = (_chance(rates, times, duration) for rates, times in mixed)
            layers.append(Layer.curve(one.name, levels / size, true, one.colour))
            layers.append(Layer.curve("", levels / size, gaussian, one.colour, "dotted"))
        dot = {"x": [one.value / size], "y": [peak.risk]}
        layers.append(Layer("Points", "", dot, {"color": one.colour, "size": 7}))
    floor, own = min(LEAST_RISK, peak.risk / 10), len({one.most for one in designs}) > 1
    for one in designs if own else designs[:1]:
        x, y = np.array([one.most, one.most, 9 * right]) / size, [2, peak.risk, peak.risk]
        layers.append(Layer.curve("", x, y, one.colour if own else LIMIT, "dashed"))
    within = f"chance of exceeding it in {_lasting(peak, designs[0], inspector)}"
    drawing = Drawing(
        layers,
        PANEL | {"logy": True},
        limit.text,
        (with_unit("level", limit.unit), within),
        {"xlim": (left / size, right / size), "ylim": (floor, 2)},
    )
    caption = (
        "A curve must stay out of the dashed corner, which is the limit. A dot is the verdict's "
        "value, and a dotted line the Gaussian answer for the same r.m.s."
    )
    return drawing, caption + _conditions(designs)


def _chance(rates: Floats, shares: Floats, duration: float) -> Floats:
    chance = -np.expm1(np.log1p(-shares.clip(max=1 - 1e-16)) - duration * rates)
    return np.where(chance > 1e-12, chance, np.nan)


def _lasting(peak: Peak, design: Worst, inspector: Inspector) -> str:
    if peak.duration:
        return time_in_words(peak.duration)
    return duration_in_words(inspector.study if inspector.study.mission else design.cell.study)
