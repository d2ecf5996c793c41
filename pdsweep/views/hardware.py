"""What a design is, before any load: its transmissibility and its force curves."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from pdsweep.analysis.governing import Worst
from pdsweep.analysis.inspection import Inspected
from pdsweep.dynamics.links import Link
from pdsweep.model.links import factors_of
from pdsweep.units import Unit
from pdsweep.views.drawing import Drawing, Figure, Layer
from pdsweep.views.style import PANEL, coloured, conditions_in_words, with_unit, without_dof


def transmissibility(designs: Sequence[Worst]) -> Figure:
    first = designs[0].cell
    poles = np.concatenate([one.cell.modes().poles for one in designs])
    natural = np.abs(poles) / (2 * math.pi)
    hertz = np.union1d(np.geomspace(natural.min() / 5, natural.max() * 10, 300), natural)
    layers = [
        Layer.curve(one.name, hertz, one.cell.transmissibility(hertz), colour)
        for one, colour in coloured(designs)
    ]
    what = "Acceleration per unit force" if first.gives_accelerance else "Transmissibility"
    labels = ("frequency (Hz)" if first.study.si else "cycles in unit time", what.lower())
    caption = "It is that of the linear part." if first.study.structure.nonlinear else ""
    caption += " At each frequency the worst dof is drawn." * bool(first.study.structure.dof_labels)
    plain = [without_dof(one) for one in designs]
    drawing = Drawing(layers, PANEL | {"logx": True, "logy": True}, what, labels)
    return drawing, caption + conditions_in_words(plain)


def force_curves(designs: Sequence[Worst]) -> Iterator[Figure]:
    """Of one mount, with compression positive, as a data sheet prints it."""
    if designs[0].cell.study.structure.kind == "rigid-body":
        yield from _mount_curves(designs)
        return
    nonlinear = [pair for pair in coloured(designs) if not pair[0].cell.batch.systems[0].modes]
    if not nonlinear:
        return
    study, springs, dampers = designs[0].cell.study, [], []
    length = study.shown_unit("displacement")
    force = Unit("") if not study.si else Unit("N" if study.structure.in_kilograms else "N/kg")
    for one, colour in nonlinear:
        mechanics = one.cell.batch.systems[0].mechanics()
        energy = mechanics.energy_of(one.cell.largest_likely_impact())
        for link, dash in zip(mechanics.links, ("solid", "dashed"), strict=False):
            name = one.name + ", attachment" * (dash == "dashed")
            count, weight = (link.coefficients[key] for key in ("mount_count", "weight"))
            stretches = np.linspace(*_working_range(link, energy, one.cell), 400)
            x, y = -(stretches + link.rest) / length.size, (weight - link.force(stretches)) / count
            springs.append(Layer.curve(name, x, y, colour, dash))
            rest = {"x": [-link.rest / length.size], "y": [weight / count]}
            springs.append(Layer("Points", "", rest, {"color": colour, "size": 8}))
            fastest = np.ptp(stretches) / 2 * math.sqrt(abs(link.stiffness) * link.inertia["own"])
            speeds = np.linspace(-1, 1, 400) * (fastest or 1.0)
            friction = link.coefficients.get("friction", 0.0)
            if friction or not link.has_even_damping(speeds[-1]) or link.tables[1].size:
                y = (link.force() - link.force(speeds=-speeds)) / count + friction * np.sign(speeds)
                dampers.append(Layer.curve(name, speeds, y, colour, dash))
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


def _mount_curves(designs: Sequence[Worst]) -> Iterator[Figure]:
    """A rigid body's, with the factor of each design's worst condition."""
    layers = []
    for one, colour in coloured(designs):
        body, factor = one.cell.study.structure, factors_of(one.cell.at)[0]
        for key, name, dash in (("curve", "", "solid"), ("lateral_curve", ", sideways", "dashed")):
            if curve := getattr(body, key):
                stretches, forces = curve.table
                layers.append(
                    Layer.curve(one.name + name, -1e3 * stretches, -factor * forces, colour, dash)
                )
    if layers:
        labels = ("compression (mm)", "force in one mount (N)")
        yield (
            Drawing(layers, PANEL, "The mounts' curves", labels),
            conditions_in_words(list(map(without_dof, designs))),
        )
