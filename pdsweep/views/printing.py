"""A `Drawing` as a still picture, for a page that must open at once and print."""

import base64
import io
import math
import textwrap
from typing import Any

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from pdsweep.views.drawing import Drawing, Layer
from pdsweep.views.style import escaped

_MARKERS = {"x": "x", "dash": "_", "star": "*", "square": "s", "triangle": "^", "diamond": "D"}
_WIDTH, _LETTER = 5.2, 0.07  # inches
_DASHES = {"dotdash": "dashdot"}
_STYLE: Any = {"text.parse_math": False, "font.size": 9, "axes.titlesize": 9.5}
_STYLE |= {"svg.fonttype": "none", "svg.hashsalt": ""}  # text stays text, and a page repeats


def picture(drawing: Drawing) -> str:
    """An HTML image that holds its own data."""
    with rc_context(_STYLE):
        figure, file = Figure(), io.BytesIO()
        _draw(axes := figure.subplots(), drawing)
        _lay_out(figure, axes, drawing)
        figure.savefig(file, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    data, words = base64.b64encode(file.getvalue()).decode(), drawing.title or drawing.labels[1]
    return f'<img alt="{escaped(words)}" src="data:image/svg+xml;base64,{data}">'


def _draw(axes: Axes, drawing: Drawing) -> None:
    options = drawing.options
    for layer in drawing.layers:
        _add(axes, layer)
    across, up = drawing.labels[::-1] if options.get("invert_axes") else drawing.labels
    axes.set(xlabel=across, ylabel=up)
    axes.set_title(textwrap.fill(drawing.title, 60), y=1)
    for name, axis in (("x", axes.xaxis), ("y", axes.yaxis)):
        if options.get(f"log{name}"):
            low, high = axis.get_data_interval()
            if low > 0 and math.isclose(low, high):  # round-off alone would set a flat line's range
                axes.set(**{f"{name}lim": (low / 3, high * 3)})
            axes.set(**{f"{name}scale": "log"})
            axis.set_major_formatter("{x:g}")
            if high < 100 * low:
                axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axes.minorticks_off()
        if ticks := options.get(f"{name}ticks"):
            axis.set_ticks([at for at, _ in ticks], [text for _, text in ticks])
        if (limits := (options | drawing.limits).get(f"{name}lim")) and not options.get(
            "invert_axes"
        ):
            axes.set(**{f"{name}lim": limits})
    axes.tick_params("x", labelrotation=options.get("xrotation", 0))
    if options.get("data_aspect"):
        axes.margins(0.2)
        axes.set_aspect(options["data_aspect"], adjustable="datalim")
    if options.get("show_grid"):
        axes.grid(alpha=0.3)


def _lay_out(figure: Figure, axes: Axes, drawing: Drawing) -> None:
    """Margins, in inches, go by counts of letters. Measuring the text takes thrice as long."""
    options, entries = drawing.options, axes.get_legend_handles_labels()[1]
    across, up = ([text for _, text in options.get(f"{name}ticks") or ()] for name in "xy")
    if options.get("invert_axes"):
        up = list(drawing.layers[0].columns["parameter"])
    columns = min(max(80 // (max(map(len, entries), default=0) + 8), 1), 4)
    ticks_left = 0.15 + _LETTER * max(map(len, up), default=6)
    ticks_under = 0.27 + 0.6 * _LETTER * max(map(len, across), default=0) * ("xrotation" in options)
    left, top = ticks_left + 0.25, 0.15 + 0.17 * len(axes.get_title().splitlines())
    lines = math.ceil(len(entries) / columns) + sum(entry.count("\n") for entry in entries)
    bottom = ticks_under + 0.3 + 0.18 * lines
    tall = max(2.6, 0.17 * len(up))
    height = bottom + tall + top
    figure.set_size_inches(_WIDTH, height)
    coloured = len(figure.axes) > 1
    wide = _WIDTH - left - (0.85 if coloured else 0.15)
    axes.set_position((left / _WIDTH, bottom / height, wide / _WIDTH, tall / height))
    if coloured:
        figure.axes[1].set_position((1 - 0.75 / _WIDTH, bottom / height, 0.025, tall / height))
    axes.xaxis.set_label_coords(0.5, -ticks_under / tall)
    axes.yaxis.set_label_coords(-ticks_left / wide, 0.5)
    if entries:
        axes.figure.legend(
            loc="lower center", ncols=columns, frameon=False, fontsize="small", borderaxespad=0
        )


def _add(axes: Axes, layer: Layer) -> None:
    look, (x, y, *more) = layer.look, layer.columns.values()
    drawn = layer.element == "Bars" or np.isfinite(y).any()
    common: dict[str, Any] = {"label": layer.label if drawn else "", "color": look.get("color")}
    if "cmap" in look:
        norm = (LogNorm if look["cnorm"] == "log" else Normalize)(*look["clim"])
        colours: dict[str, Any] = {
            "cmap": colormaps[look["cmap"]].with_extremes(bad="#dddddd"),
            "norm": norm,
        }
        mesh = layer.element == "QuadMesh"
        painted = (
            axes.pcolormesh(x, y, more[0], rasterized=True, **colours)
            if mesh
            else axes.scatter(x, y, 170, more[0], **colours)
        )
        bar = axes.figure.add_axes((0, 0, 1, 1))
        axes.figure.colorbar(
            painted, bar, ticks=look.get("cticks"), format="{x:g}"
        ).minorticks_off()
    elif layer.element == "Curve":
        dash = look.get("line_dash", "solid")
        axes.plot(
            x,
            y,
            linestyle=_DASHES.get(dash, dash),
            linewidth=0.8 * look.get("line_width", 2),
            **common,
        )
    elif layer.element == "Area":
        axes.fill_between(x, y, more[0], alpha=look["alpha"], linewidth=0, color=look["color"])
    elif layer.element == "Labels":
        for across, up, text in zip(x, y, more[0], strict=True):
            axes.text(across, up, text, ha="center", va="bottom")
    elif layer.element == "Bars":
        axes.barh(x, y, look.get("bar_width", 0.8), **common)
    else:
        edge = look.get("line_color", look.get("color"))
        marker = _MARKERS.get(look.get("marker", ""), "o")
        axes.plot(
            x,
            y,
            marker,
            markersize=0.7 * look["size"],
            markeredgecolor=edge,
            markeredgewidth=0.7 * look.get("line_width", 1),
            fillstyle="none" if look.get("fill_alpha") == 0 else "full",
            **common,
        )
