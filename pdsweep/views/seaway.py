"""A craft in a seaway: the slams that were derived, and a design's envelope."""

import math

import numpy as np
from scipy.special import ndtri

from pdsweep.analysis.envelope import SEA, SPEED, Envelope
from pdsweep.analysis.governing import Reviewed
from pdsweep.analysis.inspection import Inspected
from pdsweep.engine.display import shown
from pdsweep.units import GRAVITY
from pdsweep.views import page
from pdsweep.views.drawing import Drawing, Figure, Layer
from pdsweep.views.style import MARKERS, PALETTE, PANEL, plain, titled

_TENTH = np.linspace(0, 0.1, 2001)[1::2]  # the chances, of being exceeded, of the highest tenth


def slams_in_words(cell: Inspected) -> list[str]:
    """Their rate, their mean and the mean of their highest tenth, at the deck."""
    law, at = cell.batch.loads.law(0), cell.at
    per_size = abs(cell.study.impulses.impulse_per_size(at, forced=False)) * GRAVITY
    highest = np.abs(law._replace(mean=abs(law.mean)).at(-ndtri(_TENTH))).mean() / per_size
    return [
        f"{60 * at['rate']:.3g} a minute",
        f"{at['amplitude'] / GRAVITY:.3g} g",
        f"{highest:.3g} g",
    ]


def envelope_section(design: Reviewed) -> list[str]:
    """The figure and the table of its envelope, if it has one."""
    if not (envelope := Envelope.of(design)):
        return []
    figures = page.figures([envelope_figure(envelope)] if envelope.seas else [])
    cautions = [page.tagged("p", caution) for caution in envelope.cautions()]
    return [figures, page.table(envelope.headings(), envelope.rows()), *cautions]


def envelope_figure(envelope: Envelope) -> Figure:
    """The speed allowed against the wave height. Each mark is the limit that governs there."""
    speeds, swept = shown(envelope.speeds), shown(envelope.judgement.selection.ds[SPEED]).values
    seas, reasons = shown(envelope.speeds[SEA]), envelope.speeds["governed_by"].values
    x, y = seas.values, speeds.values
    floor = max(swept.min() - 0.15 * np.ptp(swept), 0.0)
    layers = [
        Layer(
            "Area",
            "",
            {"x": x, "y": np.full(x.size, floor), "high": y},
            {"color": PALETTE[2], "alpha": 0.15},
        ),
        Layer.curve("", x, y, "black"),
    ]
    for n, reason in enumerate(dict.fromkeys(reasons)):
        own = reasons == reason
        look = {"color": PALETTE[n % len(PALETTE)], "marker": MARKERS[n % len(MARKERS)], "size": 12}
        columns = {"x": x[own], "y": np.nan_to_num(y[own], nan=floor)}
        layers.append(
            Layer("Points", plain(reason) or "the highest speed that was tried", columns, look)
        )
    limits = {"ylim": (floor - 0.03 * np.ptp(swept), swept.max() + 0.1 * np.ptp(swept))}
    drawing = Drawing(layers, PANEL, "The envelope", (titled(seas), titled(speeds)), limits)
    caption = "It passes under the line. Each mark is the limit that governs there."
    none = " A mark at the foot means that even the lowest speed fails." * any(map(math.isnan, y))
    return drawing, caption + none
