"""A figure of a record split into impacts and background."""

import numpy as np
from matplotlib.figure import Figure

from pdsweep.arrays import Floats
from pdsweep.fitting.fit import Fit
from pdsweep.views.style import LINES

_BLUE, _RED, _GREY = (LINES[name][0] for name in ("exact", "pds", "Gaussian"))


def _outline(time: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The highs and lows of a few thousand stretches, which is all that a figure can show."""
    starts = np.arange(0, values.size, max(1, values.size // 4000))
    ends = np.column_stack(
        [np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)]
    )
    return np.repeat(time[starts], 2), ends.ravel()


def plot_fit(fit: Fit) -> Figure:
    """A Matplotlib figure of a `fit`: the record, what remains, and the impacts' shape and sizes.

    >>> figure = ps.plot_fit(ps.fit(np.random.default_rng(0).normal(size=5000), sample_rate=100))
    """
    record, found = fit.record, fit.separation
    unit = "m/s²" if record.describes == "acceleration" else "N"
    figure = Figure(figsize=(11, 6.5), layout="constrained")
    axes = figure.subplot_mosaic([["record"] * 3, ["spectrum", "shape", "sizes"]])
    top = axes["record"]
    top.plot(*_outline(record.time, record.values), color=_RED, lw=0.6, label="impacts")
    top.plot(*_outline(record.time, found.background), color=_BLUE, lw=0.6, label="what remains")
    top.set(xlabel="time (s)", ylabel=f"{record.describes} ({unit})", xmargin=0)
    top.set_title(f"{record.name}: {found.starts.size} impacts", parse_math=False)
    top.legend(loc="upper right", ncols=2)
    for spectrum, colour, label in (
        (record.spectrum(), _GREY, "record"),
        (fit.background, _BLUE, "what remains"),
    ):
        axes["spectrum"].loglog(
            spectrum.frequency[1:] / (2 * np.pi),
            2 * np.pi * spectrum.density[1:],
            color=colour,
            label=label,
        )
    axes["spectrum"].set(
        xlabel="frequency (Hz)", ylabel=f"density (({unit})²/Hz)", title="Spectrum"
    )
    axes["spectrum"].legend()
    time = np.arange(found.shape.size) / record.sample_rate
    axes["shape"].fill_between(
        time,
        found.shape - 2 * found.shape_error,
        found.shape + 2 * found.shape_error,
        color=_RED,
        alpha=0.25,
        lw=0,
    )
    axes["shape"].plot(time, found.shape, color=_RED, marker="." if time.size < 40 else "")
    axes["shape"].set(
        xlabel="time (s)", ylabel="share of the peak", title="Pulse, ± 2 standard errors"
    )
    axes["sizes"].hist(found.sizes, bins=25, color=_RED)
    axes["sizes"].set(xlabel=f"peak of the pulse ({unit})", ylabel="impacts", title="Sizes")
    return figure
