"""A `Drawing` as a still picture, for a page that must open at once and print."""

import base64
import io
from typing import Any

import holoviews as hv
import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from pdsweep.views.drawing import Drawing, Layer
from pdsweep.views.style import escaped

_MARKERS = {"x": "x", "star": "*", "square": "s"}
_DASHES = {"dotdash": "dashdot"}
_STYLE: Any = {"text.parse_math": False, "font.size": 9, "axes.titlesize": 9.5}


def picture(drawing: Drawing) -> str:
    """An HTML image that holds its own data."""
    with rc_context(_STYLE):
        figure, file = Figure(figsize=(5.2, 3.9), layout="constrained"), io.BytesIO()
        _draw(figure.subplots(), drawing)
        figure.savefig(file, format="png", dpi=150)
    data, words = base64.b64encode(file.getvalue()).decode(), drawing.title or drawing.labels[1]
    return f'<img alt="{escaped(words)}" src="data:image/png;base64,{data}">'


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
    if axes.get_legend_handles_labels()[0]:
        axes.figure.legend(loc="outside lower center", ncols=4, frameon=False, fontsize="small")


def _add(axes: Axes, layer: Layer) -> None:
    look, (x, y, *more) = layer.look, layer.columns.values()
    drawn = layer.element is hv.Bars or np.isfinite(y).any()
    common: dict[str, Any] = {"label": layer.label if drawn else "", "color": look.get("color")}
    if "cmap" in look:
        norm = (LogNorm if look["cnorm"] == "log" else Normalize)(*look["clim"])
        colours: dict[str, Any] = {
            "cmap": colormaps[look["cmap"]].with_extremes(bad="#dddddd"),
            "norm": norm,
        }
        mesh = layer.element is hv.QuadMesh
        painted = (
            axes.pcolormesh(x, y, more[0], **colours)
            if mesh
            else axes.scatter(x, y, 170, more[0], **colours)
        )
        axes.figure.colorbar(painted, ticks=look.get("cticks"), format="{x:g}").minorticks_off()
    elif layer.element is hv.Curve:
        dash = look.get("line_dash", "solid")
        axes.plot(
            x,
            y,
            linestyle=_DASHES.get(dash, dash),
            linewidth=0.8 * look.get("line_width", 2),
            **common,
        )
    elif layer.element is hv.Area:
        axes.fill_between(x, y, more[0], alpha=look["alpha"], linewidth=0, color=look["color"])
    elif layer.element is hv.Bars:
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
            **common,
        )
