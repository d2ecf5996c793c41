"""Each plot as a function that returns a HoloViews object."""

from typing import Any

import holoviews as hv
import hvplot.xarray  # noqa: F401 (loads the Bokeh backend, and gives datasets `.hvplot`)
import numpy as np
import xarray as xr
from scipy.special import ndtr

from pdsweep.analysis.binned import tails
from pdsweep.analysis.measures import Measure
from pdsweep.engine.evaluate import evaluate, labels_of
from pdsweep.engine.selection import cell_dims, study_of
from pdsweep.engine.variables import SIDES
from pdsweep.errors import InputError
from pdsweep.model.section import choose
from pdsweep.views.maps import MapFrame, axis_options, pds_error
from pdsweep.views.style import FONTS, LINES, plain, response_label

FLOOR = 1e-12  # the least probability drawn
_PANEL = {"height": 300, "responsive": True, "fontsize": FONTS, "toolbar": "above", "active_tools": [], "show_grid": True}
_LEGEND = {"legend_position": "bottom", "legend_cols": 5, "legend_opts": {"border_line_alpha": 0, "glyph_width": 18}}


def _single(ds: xr.Dataset, dims: Any) -> xr.Dataset:
    present = [dim for dim in dims if dim in ds.dims]
    if several := [dim for dim in present if ds.sizes[dim] > 1]:
        raise InputError(f"This plot needs one value of {', '.join(several)}. Select it with .sel().")
    return ds.squeeze(present)


def plot_map(
    ds: xr.Dataset, measure: Measure | str = "level", x: str | None = None, y: str | None = None, *, error: bool = False
) -> hv.Overlay:
    """A measure over two axes, with flagged cells and the least one marked.

    Select one value of every other swept dimension first. With `error`, the map shows the error
    of `pds` against `exact` in the measure's level.
    """
    options = [name for name in axis_options(ds) if name not in (x, y)] or [x or y]
    x = x or str(options.pop(0))
    frame = MapFrame(ds, x, y or str((options or [x])[0]))
    ds = _single(ds, set(cell_dims(ds)) - set(frame.dims))
    measure = Measure.parse(measure).settled(ds)
    return frame.draw(pds_error(ds, measure) if error else measure.of(ds).compute())


def binned(cell: xr.Dataset) -> xr.Dataset:
    """One cell and quantity in memory, with its pdfs; they are computed if the study kept none."""
    cell = _single(cell, [*cell_dims(cell), "dof", "quantity"])
    names = ["pdf", "value", "width", "variance", "status"]
    if "pdf" in cell:
        found = cell[names].compute()
    else:
        solvers = labels_of(cell, "solver", study_of(cell).solvers)
        found = evaluate(cell, names, solvers).compute(scheduler="synchronous")
    return found if "solver" in found.dims else found.expand_dims("solver")


def _curves(cell: xr.Dataset, side: str | None) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Each solver's pdf, or its exceedance on a side; and the same for the equal Gaussian."""
    value, width = (cell[name].values.reshape(-1, cell.sizes["bin"])[0] for name in ("value", "width"))
    pdfs, solvers = cell["pdf"].transpose("solver", "bin").values, cell["solver"].values.tolist()
    sizes, beyond = tails(pdfs * width, value, width)
    x, rows = (value, pdfs) if side is None else (sizes, beyond[:, SIDES.index(side)])
    curves = {solver: (x, row) for solver, row in zip(solvers, rows, strict=True)}
    best = solvers.index("exact") if "exact" in solvers else 0
    mean, std = (pdfs[best] * width) @ value, np.sqrt(cell["variance"].values[best])
    if study_of(cell).output.statistic != "value":
        return curves
    if side is None:
        return curves | {"Gaussian": (x, np.exp(-0.5 * ((x - mean) / std) ** 2) / (std * np.sqrt(2 * np.pi)))}
    upper, lower = ndtr((mean - x) / std), ndtr((-mean - x) / std)
    return curves | {"Gaussian": (x, (upper, lower, upper + lower)[SIDES.index(side)])}


def _tail_plot(
    cell: xr.Dataset, side: str | None, comparison: xr.Dataset | None, pinned: xr.Dataset | None, slots: bool
) -> hv.Overlay:
    cell = binned(cell)
    curves = _curves(cell, side)
    name = {None: "probability density", "both": "P(|response| > size)", "upper": "P(response > size)", "lower": "P(response < -size)"}[side]
    across = hv.Dimension("response" if side is None else "size", label=response_label(cell) if side is None else f"size of {response_label(cell)}")
    up = hv.Dimension("density" if side is None else "probability", label=name)
    nothing = np.full(2, np.nan)
    if pinned is not None or slots:
        held = _curves(binned(pinned), side) if pinned is not None else {"": (nothing, nothing)}
        curves["pinned"] = held.get("exact", next(iter(held.values())))
    top = max((np.nanmax(y, initial=0) for _, y in curves.values()), default=0) or 1.0
    floor = FLOOR * (top if side is None else 1)
    layers, reach = [], [0.0]
    if comparison is not None or slots:
        x = middle = low = high = nothing
        if comparison is not None:
            where = {dim: cell[dim].values.tolist() for dim in ("dof", "quantity") if dim in comparison.dims}
            pooled = comparison.sel(where | ({} if side is None else {"side": side})).squeeze()
            key = "pdf" if side is None else "exceedance"
            x, middle, low, high = (pooled[one].values for one in ("value" if side is None else "modulus", key, f"{key}_low", f"{key}_high"))
        known = np.isfinite(low)
        colour = LINES["simulation"][0]
        band = hv.Area((x[known], low[known], high[known]), across, [up, "high"], label="simulation")
        layers.append(band.opts(color=colour, alpha=0.3, line_alpha=0))
        layers.append(hv.Scatter((x[known], middle[known]), across, up, label="simulation").opts(color=colour, size=3.5))
    for label, (x, y) in curves.items():
        # A zero would move a log axis's lower end, and hide the tails.
        y = np.where(y > 1e-3 * floor, y, np.nan)
        reach += x[y > floor].tolist()
        colour, dash = LINES[label]
        layers.append(hv.Curve((x, y), across, up, label=label).opts(color=colour, line_dash=dash, line_width=2, tools=["hover"]))
    span = (1.03 * min(reach), 1.03 * max(reach) or 1.0)
    return hv.Overlay(layers).opts(logy=True, ylim=(floor, 3 * top), xlim=span, **_PANEL, **_LEGEND)


def plot_pdf(
    cell: xr.Dataset, comparison: xr.Dataset | None = None, pinned: xr.Dataset | None = None, *, slots: bool = False
) -> hv.Overlay:
    """One cell's pdf by each solver, with the Gaussian of equal variance.

    `comparison` is the result of `compare`, and `pinned` another cell. `slots` keeps empty layers
    for them, so that a DynamicMap can fill them in later.
    """
    return _tail_plot(cell, None, comparison, pinned, slots)


def plot_exceedance(
    cell: xr.Dataset,
    comparison: xr.Dataset | None = None,
    pinned: xr.Dataset | None = None,
    *,
    side: str = "both",
    slots: bool = False,
) -> hv.Overlay:
    """As `plot_pdf`, for the probability of exceeding each size."""
    return _tail_plot(cell, choose(side, SIDES), comparison, pinned, slots)


def plot_series(series: xr.Dataset) -> hv.Overlay:
    """One quantity of the result of `time_series`, with its impulses marked."""
    series = _single(series, ["dof", "quantity"])
    time = "time (s)" if study_of(series).si else "time"
    line = series["response"].reset_coords(drop=True).hvplot.line(x="t", xlabel=time, ylabel=response_label(series), color=LINES["exact"][0], line_width=1, responsive=True)
    impulses = hv.VLines(series["impulse_time"].values).opts(color=LINES["pds"][0], line_dash="dotted", line_width=1.5)
    return (line * impulses).opts(title="A stretch of one member; dotted lines mark impulses", **_PANEL)


def bars(values: dict[str, float], label: str, title: str) -> hv.Bars:
    known = {plain(name): value for name, value in reversed(values.items()) if np.isfinite(value)}
    low, high = min([0, *known.values()]), max([0, *known.values()])
    pad = 0.08 * (high - low) or 1.0
    plot = hv.Bars(list(known.items()) or [("nothing to show", 0.0)], "parameter", hv.Dimension("amount", label=label))
    return plot.opts(invert_axes=True, color=LINES["exact"][0], line_alpha=0, title=title, tools=["hover"], xlabel="", ylim=(low - pad, high + pad), **_PANEL)


def plot_sensitivity(result: xr.Dataset) -> hv.Overlay:
    """Each parameter's share of a measure's variance over the grid, from `sensitivity`."""
    names = [str(one) for one in result["parameter"].values]
    total, first = (bars(dict(zip(names, result[key].values, strict=True)), "share of the variance", "") for key in ("total", "first_order"))
    layers = total.relabel("with interactions").opts(color="#56B4E9", clone=True) * first.relabel("alone").opts(bar_width=0.4, clone=True)
    return layers.opts(title="What drives it over the whole grid", ylim=(0, 1), **_PANEL, **_LEGEND)
