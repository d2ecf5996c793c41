"""A figure of a record split into impacts and background."""

import io
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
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
    """A Matplotlib figure of a `fit`: the record, its impacts, and the check against a replay.

    >>> figure = ps.plot_fit(ps.fit(np.random.default_rng(0).normal(size=5000), sample_rate=100))
    """
    record, found = fit.record, fit.separation
    unit = "m/s²" if record.describes == "acceleration" else "N"
    figure = Figure(figsize=(11, 9), layout="constrained")
    axes = figure.subplot_mosaic(
        [["record"] * 3, ["spectrum", "shape", "sizes"], ["level", "light", "heavy"]]
    )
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
    if fit.equivalent:
        pulse = fit.impulses.pulse * (1 if record.describes == "force" else -1)
        axes["shape"].clear()
        axes["shape"].plot(np.linspace(0, fit.impulses.pulse_length, pulse.size), pulse, color=_RED)
        axes["shape"].set(xlabel="time (s)", ylabel="share of the peak", title="Equivalent pulse")
        axes["sizes"].set_title("Sizes of the impacts that stand out")
    _draw_check(fit.check, axes["level"], [axes["light"], axes["heavy"]])
    # A notebook shows a bare figure only if pyplot has been used in it.
    vars(figure)["_repr_png_"] = partial(_png, figure)
    return figure


def _png(figure: Figure) -> bytes:
    figure.savefig(file := io.BytesIO(), format="png")
    return file.getvalue()


def _draw_check(check: xr.Dataset, levels: Axes, peaks: list[Axes]) -> None:
    """Displacements times the stiffness, in which all the oscillators can share an axis."""
    hertz = check["natural_frequency"]
    check = check * (2 * np.pi * hertz) ** 2
    for ratio, axes, dashes in zip(check["damping_ratio"].values, peaks, ("-", "--"), strict=True):
        own = check.sel(damping_ratio=ratio)
        levels.plot(hertz, own["level"], dashes, color=_BLUE, label=f"study, damping {ratio:.0%}")
        levels.plot(hertz, own["record_level"], "o", color=_RED, label="record" * (dashes != "-"))
        low, median, high = own["peak"].transpose("risk", ...)
        axes.fill_between(hertz, low, high, color=_BLUE, alpha=0.2, lw=0, label="study, 5 to 95%")
        axes.plot(hertz, median, color=_BLUE)
        axes.plot(hertz, own["record_largest"], "o", color=_RED, label="record")
        axes.set_title(f"Check: largest value, damping {ratio:.0%}")
    levels.set_title(f"Check: level at {float(check['probability']):g}")
    for axes in (levels, *peaks):
        axes.set(
            xscale="log", yscale="log", xlabel="natural frequency (Hz)", ylabel="ω² x displacement"
        )
        axes.legend(fontsize="small")
