"""Names, units and colours."""

import html
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from pdsweep.analysis.governing import Worst
from pdsweep.engine.display import heading, show, show_label
from pdsweep.engine.selection import study_of
from pdsweep.errors import printable
from pdsweep.model.impulses import OF_A_CRAFT
from pdsweep.units import Unit

# Okabe and Ito's colours, which colour-blind readers can tell apart. The dashes differ as well.
LINES = {
    "exact": ("#0072B2", "solid"),
    "sampled": ("#000000", "solid"),
    "pds": ("#D55E00", "dashed"),
    "analytic": ("#CC79A7", "dashdot"),
    "Gaussian": ("#777777", "dotted"),
    "simulation": ("#009E73", "solid"),
    "pinned": ("#E69F00", "solid"),
}
PALETTE = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000")
MARKERS = ("circle", "square", "triangle", "diamond")
FAILS = "#E6194B"  # red is kept for a limit, and for what is past it
WIDE: dict[str, Any] = {"sizing_mode": "stretch_width"}
FONTS = {"title": "10.5pt", "labels": "10pt", "ticks": "9pt", "legend": "9pt"}


def _tidy(plot: Any, _: Any) -> None:
    figure = plot.state
    figure.output_backend, figure.toolbar.logo = "canvas", None  # WebGL gains nothing at this size
    figure.axis.axis_label_text_font_style = "normal"
    figure.axis.minor_tick_line_color = None
    figure.min_border_bottom = 0
    figure.title.align = "center"


FRAME = {
    "responsive": True,
    "shared_axes": False,
    "fontsize": FONTS,
    "active_tools": [],
    "hooks": [_tidy],
}
PANEL = {"height": 330, "toolbar": "right", "show_grid": True}
LEGEND = {
    "legend_position": "bottom",
    "legend_cols": 3,
    "legend_opts": {
        "border_line_alpha": 0,
        "padding": 0,
        "margin": 0,
        "spacing": 10,
        "location": "center",
    },
}


def log_ticks(low: float, high: float) -> list[tuple[float, str]]:
    """Round values for a log axis, which Bokeh labels poorly over a decade or two."""
    decades = np.arange(np.floor(np.log10(low)), np.log10(high) + 1)
    for digits in ([1], [1, 3], [1, 2, 5], [1, 1.5, 2, 3, 5, 7], np.arange(1, 10, 0.5)):
        values = np.outer(10**decades, digits).ravel()
        if (inside := values[(values >= low) & (values <= high)]).size >= 4:
            break
    return [(float(tick), f"{tick:g}") for tick in inside[:: inside.size // 9 + 1]]


def plain(text: Any) -> str:
    """Text for a plot, where a pair of dollar signs would start a formula."""
    return str(text).replace("$$", "$ $").replace("\\[", "[").replace("\\(", "(")


def escaped(text: Any) -> str:
    """Text for a page."""
    return html.escape(printable(plain(text)))


def with_unit(name: str, unit: Unit) -> str:
    return plain(f"{name} ({unit.text})" if unit.text else name)


def titled(variable: xr.DataArray) -> str:
    """A name with its units."""
    return plain(heading(variable))


def response_label(cell: xr.Dataset) -> str:
    study, quantity = study_of(cell), str(cell["quantity"].values)
    words = quantity.replace("-", " ") + (
        f" of dof {cell['dof'].values}" if "dof" in cell.coords else ""
    )
    if study.output.statistic != "value":
        words += f": {study.output.statistic}"
    return plain(words + (f" ({_unit_of(cell).text})" if study.si else ""))


def given_parameters(ds: xr.Dataset) -> list[str]:
    """The parameters among a dataset's coordinates, without those that follow from a craft."""
    study = study_of(ds)
    derived = OF_A_CRAFT if study.craft else ()
    return [name for name in study.described if name in ds.coords and name not in derived]


def cell_label(cell: xr.Dataset) -> str:
    axes = [name for name in study_of(cell).space.axes if name in cell.coords]
    names = dict.fromkeys([*axes, *given_parameters(cell)])
    return ", ".join(f"{name} {show_label(cell[name], digits=3)}" for name in names)


def response_size(cell: xr.Dataset) -> float:
    """The size in SI of the unit that `response_label` names."""
    return _unit_of(cell).size


def _unit_of(cell: xr.Dataset) -> Unit:
    dof = cell["dof"].values if "dof" in cell.coords else None
    return study_of(cell).shown_unit(str(cell["quantity"].values), dof)


def short(label: Any) -> str:
    return show(label, digits=3)


def geometric(values: np.ndarray) -> bool:
    """Whether positive values are spread more evenly on a log axis than on a linear one."""
    values = np.unique(values) if values.dtype.kind == "f" else values[:0]
    if values.size < 3 or values[0] <= 0:
        return False
    steps = [np.diff(scale) for scale in (np.log(values), values)]
    return bool(steps[0].std() / steps[0].mean() < steps[1].std() / steps[1].mean())


def coloured(designs: Sequence[Worst]) -> list[tuple[Worst, str]]:
    return list(zip(designs, PALETTE, strict=False))


def conditions_in_words(designs: Sequence[Worst]) -> str:
    """The end of a caption, which says in which condition each design is drawn."""
    if len(wheres := {one.where for one in designs}) > 1:
        return " " + "; ".join(f"{one.name}{one.where}" for one in designs) + "."
    where = wheres.pop()
    return f" {'Each' if designs[1:] else 'It'} is taken{where}." if where else ""


def without_dof(worst: Worst) -> Worst:
    """The same, for a figure that picks a dof of its own."""
    return worst._replace(where=re.split(r"(,| at) (dof|point) ", worst.where)[0])
