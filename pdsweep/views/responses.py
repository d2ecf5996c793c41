"""A design's response to the load that governs it: in time, and by frequency."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pdsweep.analysis.governing import Worst
from pdsweep.analysis.inspection import LIKELY, Inspected
from pdsweep.arrays import Floats
from pdsweep.measures import BaseMeasure, Shock
from pdsweep.model.limits import shown_unit
from pdsweep.units import GRAVITY, Unit
from pdsweep.views.drawing import Drawing, Figure, Layer
from pdsweep.views.style import (
    FAILS,
    PALETTE,
    PANEL,
    coloured,
    conditions_in_words,
    with_unit,
    without_dof,
)

MOST_POINTS = 1500  # of one history


def specified_shock(designs: Sequence[Worst]) -> Figure:
    """The history behind a limit on `shock`. Its peak is the verdict's value."""
    limit = designs[0].limit
    sizes = [one.cell.mean_impact for one in designs]
    drawing = _histories(designs, limit.measure, sizes, limit.unit, limit.text)
    signs = {"upper": [1], "lower": [-1], "both": [1, -1]}[getattr(limit.measure, "side", "both")]
    end = max(layer.columns["x"][-1] for layer in drawing.layers)
    largest = max(abs(one.value) for one in designs)
    differ = len({one.most for one in designs}) > 1
    lines = [
        Layer.curve("", [0, end], [sign * one.most / limit.unit.size] * 2, colour, "dashed")
        for one, colour in (coloured(designs) if differ else [(designs[0], FAILS)])
        for sign in (signs[:1] if limit.measure.is_resultant else signs)
        if one.most < 3 * largest
    ]
    caption = "The specified shock, from rest." + " A dashed line is a limit." * bool(lines)
    return replace(drawing, layers=drawing.layers + lines), caption + conditions_in_words(designs)


def largest_impact(designs: Sequence[Worst]) -> Figure:
    """The response to the largest impact that the duration is likely to bring."""
    first, quantity = designs[0].cell, str(designs[0].limit.measure.quantity)
    study, labels = first.study, first.study.structure.dof_labels
    unit = study.shown_unit(quantity, labels[designs[0].dof] if labels else None)
    sizes = [one.cell.largest_likely_impact() for one in designs]
    drawing = _histories(
        designs, BaseMeasure(quantity=quantity), sizes, unit, "The largest likely impact"
    )
    key = study.impulses.size_key
    size_unit = Unit("") if study.impulses.relative else study.shown_unit(key)
    amounts = [
        size_unit.show(size / _impulse_per_size(one.cell), 3)
        for one, size in zip(designs, sizes, strict=True)
    ]
    amount = amounts[0] if len(set(amounts)) == 1 else f"{', '.join(amounts)} in turn"
    caption = (
        f"It comes alone, with the {key} {amount}. There is at most a {LIKELY:.0%} chance of a "
        f"larger one in {study.duration_in_words}, at a steady intensity. The verdict's peak can "
        "be higher, since it counts the whole load and any rougher spells."
    )
    return drawing, caption + conditions_in_words(designs)


def _impulse_per_size(cell: Inspected) -> float:
    return float(cell.study.impulses.impulse_per_size(cell.at, cell.study.forced))


def shock_of_cell(cell: Inspected, quantity: str, dof: int) -> Drawing:
    """The response of one dof to a cell's specified shock."""
    labels = cell.study.structure.dof_labels
    shock = Shock(quantity=quantity, dof=labels[dof] if labels else None)
    unit = shown_unit(shock, cell.study)
    times, motion = _thinned(*cell.history(shock, dof, cell.mean_impact))
    layer = Layer.curve("", times, motion / unit.size, PALETTE[0])
    axes = (with_unit("time", Unit("s" * cell.study.si)), with_unit(shock.subject, unit))
    return Drawing([layer], PANEL, "The specified shock, from rest", axes)


def _histories(
    designs: Sequence[Worst], measure: BaseMeasure, sizes: Sequence[float], unit: Unit, title: str
) -> Drawing:
    layers = []
    for (one, colour), size in zip(coloured(designs), sizes, strict=True):
        times, motion = _thinned(*one.cell.history(measure, one.dof, size))
        layers.append(Layer.curve(one.name, times, motion / unit.size, colour))
    time = with_unit("time", Unit("s" * designs[0].cell.study.si))
    subject = replace(measure, dof=None).subject
    return Drawing(layers, PANEL, title, (time, with_unit(subject, unit)))


def _thinned(times: Floats, motion: Floats) -> tuple[Floats, Floats]:
    """Fewer points, among which are the highest and the lowest."""
    spaced = np.arange(0, times.size, times.size // MOST_POINTS + 1)
    kept = np.union1d(spaced, [motion.argmax(), motion.argmin()])
    return times[kept], motion[kept]


def spectra(worst: Worst) -> Figure:
    """The PSD of the acceleration at the dof that shakes most, over that of the base."""
    study = worst.cell.study
    hertz, widths, load, responses = worst.cell.spectra()
    labels = study.structure.dof_labels or [None]
    variances = responses @ widths * [str(label) not in study.structure.angles for label in labels]
    dof = int(variances.argmax())
    unit = Unit("g", GRAVITY) if study.si else Unit("")
    curves = {"response" if labels == [None] else f"response of {labels[dof]}": responses[dof]}
    curves |= {} if study.forced else {"input": load}
    top = max(density.max() for density in curves.values())
    shown = (np.max(list(curves.values()), axis=0) > 1e-7 * top) & (hertz > 0)
    layers = []
    for (name, density), colour, dash in zip(
        curves.items(), PALETTE, ("solid", "dashed"), strict=False
    ):
        rms = np.sqrt(density @ widths) / unit.size
        words = f"{name}: {rms:.3g} {'Grms' if study.si else 'r.m.s.'}"
        heights = np.where(density > 1e-9 * top, density, np.nan)[shown] / unit.size**2
        layers.append(Layer.curve(words, hertz[shown], heights, colour, dash))
    axes = ("frequency (Hz)", "acceleration (g²/Hz)")
    axes = axes if study.si else ("cycles in unit time", "acceleration")
    drawing = Drawing(layers, PANEL | {"logx": True, "logy": True}, f"PSD: {worst.name}", axes)
    caption = "It is of the steady vibration alone."
    caption += " The response is that of the linear part." * study.structure.nonlinear
    return drawing, caption + conditions_in_words([without_dof(worst)])
