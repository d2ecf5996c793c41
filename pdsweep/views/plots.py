"""Each plot as a function that returns a HoloViews object."""

from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from pdsweep.analysis.assessment import limits_of
from pdsweep.analysis.estimates import judged_values, measure_for
from pdsweep.analysis.measures import Measure
from pdsweep.analysis.verdict import Verdict
from pdsweep.engine.selection import Selection, cell_dims, in_written_order, study_of
from pdsweep.errors import InputError
from pdsweep.model.parameters import same
from pdsweep.notebooks import load_plotting
from pdsweep.quantities import SIDES
from pdsweep.views.bars import draw_elasticities, draw_shares
from pdsweep.views.maps import MapFrame, axis_options, pds_error
from pdsweep.views.style import FRAME, LINES, PANEL, response_label, response_size
from pdsweep.views.tails import binned, draw_tails, single
from pdsweep.words import suggest

load_plotting()


def plot_map(
    ds: xr.Dataset,
    measure: Measure | str = "level",
    x: str | None = None,
    y: str | None = None,
    *,
    error: bool = False,
) -> hv.Overlay:
    """A HoloViews map of a measure over two axes, with its flagged cells and its least value.

    If the goal limits the measure, the designs that pass are outlined, and the star is the best.

    Args:
        ds: A dataset with one value of every other swept dimension.
        measure: A `Measure`, or its text.
        x, y: The axes; by default the first two.
        error: Map the error of `pds` against `exact` in the measure's level instead.

    >>> figure = ps.plot_map(ps.sweep(study), "peak displacement", x="stiffness", y="damping")
    """
    ds = in_written_order(ds, study_of(ds))
    options = [name for name in axis_options(ds) if name not in (x, y)] or [str(x or y)]
    x = x or str(options.pop(0))
    frame = MapFrame(ds, x, y or str((options or [x])[0]))
    ds = single(ds, set(cell_dims(ds)) - set(frame.dims))
    settled = measure_for(ds, measure)
    if error:
        return frame.draw(pds_error(ds, settled)).overlay()
    values = judged_values(settled, Selection.of(ds))
    is_limited = any(limit.measure == settled for limit in limits_of(ds))
    verdict = Verdict.of(ds) if is_limited else None
    if not verdict:
        return frame.draw(values).overlay()
    passing = verdict.judgement.dataset["passes"]
    best = verdict.positions(0) if verdict.passing else None
    return frame.draw(values, within=passing, best=best).overlay()


def plot_pdf(
    cell: xr.Dataset, comparison: xr.Dataset | None = None, pinned: xr.Dataset | None = None
) -> hv.Overlay | hv.DynamicMap:
    """A HoloViews plot of a cell's pdf by each solver, with the Gaussian of equal variance.

    Args:
        cell: A dataset. Each axis that has several values gets a slider, and only the cell on view
            is computed.
        comparison: The result of `compare`, drawn as a band in the cells that it has.
        pinned: Another cell, drawn beneath.

    >>> figure = ps.plot_pdf(cell)
    """
    return _tails(cell, None, comparison, pinned)


def plot_exceedance(
    cell: xr.Dataset,
    comparison: xr.Dataset | None = None,
    pinned: xr.Dataset | None = None,
    *,
    side: str = "both",
) -> hv.Overlay | hv.DynamicMap:
    """As `plot_pdf`, for the probability of exceeding each size on a `side`.

    >>> figure = ps.plot_exceedance(cell, side="upper")
    """
    if side not in SIDES:
        raise InputError(f"side: {side!r} is not known. {suggest(side, SIDES)}")
    return _tails(cell, side, comparison, pinned)


def _tails(
    ds: xr.Dataset, side: str | None, comparison: xr.Dataset | None, pinned: xr.Dataset | None
) -> hv.Overlay | hv.DynamicMap:
    """One cell's plot; or for several, one with sliders that draws each cell when it is shown."""
    beneath = pinned and binned(pinned)
    sliders = [dim for dim in (*cell_dims(ds), "dof", "quantity") if ds.sizes.get(dim, 1) > 1]
    labels = {dim: list(ds[dim].values) for dim in sliders}

    def draw(*chosen: Any) -> hv.Overlay:
        at = {dim: labels[dim].index(label) for dim, label in zip(sliders, chosen, strict=True)}
        cell = binned(ds.isel(at))
        band = _of_cell(comparison, cell) if comparison and sliders else comparison
        return draw_tails(cell, side, band, beneath).overlay()

    if not sliders:
        return draw()
    dimensions = [hv.Dimension(dim, values=labels[dim]) for dim in sliders]
    return hv.DynamicMap(draw, kdims=dimensions).opts(hv.opts.Curve(framewise=True))


def _of_cell(comparison: xr.Dataset, cell: xr.Dataset) -> xr.Dataset | None:
    """The part of a comparison that belongs to a cell, if it has that cell."""
    for dim in (*study_of(cell).space.axes, "dof", "quantity"):
        if dim not in cell.coords or dim not in comparison.coords:
            continue
        matches = np.flatnonzero(same(comparison[dim].values, cell[dim].values))
        if not matches.size:
            return None
        comparison = comparison.isel(dict.fromkeys(comparison[dim].dims, matches[0]))
    return comparison


def plot_series(series: xr.Dataset) -> hv.Overlay:
    """A HoloViews plot of one quantity of the result of `time_series`, with its impulses marked.

    >>> figure = ps.plot_series(ps.time_series(cell))
    """
    series = single(series, ["dof", "quantity"])
    line = (
        (series["response"] / response_size(series))
        .reset_coords(drop=True)
        .hvplot.line(
            x="t",
            xlabel="time (s)" if study_of(series).si else "time",
            ylabel=response_label(series),
            color=LINES["exact"][0],
            line_width=1,
            responsive=True,
        )
    )
    impulses = hv.VLines(series["impulse_time"].values).opts(
        color=LINES["pds"][0], line_dash="dotted", line_width=1.5
    )
    return (line * impulses).opts(
        title="A stretch of one member; dotted lines mark impulses", **PANEL, **FRAME
    )


def plot_sensitivity(result: xr.Dataset, *, elasticity: bool = False) -> hv.Overlay:
    """HoloViews bars of each parameter's share of the variance, from the result of `sensitivity`.

    With `elasticity`, its elasticity instead: at the selected cell, or the median over several.

    >>> figure = ps.plot_sensitivity(ps.sensitivity(ps.sweep(study), "level velocity"))
    """
    names = [str(label) for label in result["parameter"].values]
    if elasticity:
        rows = result["elasticity"].transpose("parameter", ...).values.reshape(len(names), -1)
        medians = [
            np.median(row[np.isfinite(row)]) if np.isfinite(row).any() else np.nan for row in rows
        ]
        return draw_elasticities(dict(zip(names, medians, strict=True))).overlay()
    return draw_shares(result).overlay()
