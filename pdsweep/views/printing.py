"""A `Drawing` as a still picture, for a page that must open at once and print."""

import base64
import io
from typing import Any

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from pdsweep.views.drawing import Drawing, Layer
from pdsweep.views.style import escaped

_MARKERS = {"x": "x", "star": "*", "square": "s", "triangle": "^", "diamond": "D"}
_DASHES = {"dotdash": "dashdot"}
_STYLE: Any = {"text.parse_math": False, "font.size": 9, "axes.titlesize": 9.5}
_STYLE |= {"svg.fonttype": "none", "svg.hashsalt": ""}  # text stays text, and a page repeats


def picture(drawing: Drawing) -> str:
    """An HTML image that holds its own data."""
    with rc_context(_STYLE):
        height = max(3.6, drawing.options.get("height", 0) / 120)
        figure, file = Figure(figsize=(5.2, height), layout="constrained"), io.BytesIO()
        _draw(figure.subplots(), drawing)
        figure.savefig(file, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    data, words = base64.b64encode(file.getvalue()).decode(), drawing.title or drawing.labels[1]
    return f'<img alt="{escaped(words)}" src="data:image/svg+xml;base64,{data}">'


def _draw(axes: Axes, drawing: Drawing) -> None:
    options = drawing.options
    for layer in drawing.layers:
        _add(axes, layer)
    across, up = drawing.labels[::-1] if options.get("invert_axes") else drawing.labels
    axes.set(xlabel=across, ylabel=up)
    axes.set_title(drawing.title, wrap=True)
    for name, axis in (("x", axes.xaxis), ("y", axes.yaxis)):
        if options.get(f"log{name}"):
            axes.set(**{f"{name}scale": "log"})
            axis.set_major_formatter("{x:g}")
            low, high = axis.get_data_interval()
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
    if options.get("show_grid"):
        axes.grid(alpha=0.3)
    if labels := axes.get_legend_handles_labels()[1]:
        columns = min(max(80 // (max(map(len, labels)) + 8), 1), 4)
        place: Any = "outside lower center"
        axes.figure.legend(loc=place, ncols=columns, frameon=False, fontsize="small")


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
        axes.figure.colorbar(painted, ticks=look.get("cticks"), format="{x:g}").minorticks_off()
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
            markeredgewidth=0.7,
            fillstyle="none" if look.get("fill_alpha") == 0 else "full",
            **common,
        )
