"""One cell's pdf and exceedance curve."""

from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtr

from pdsweep.analysis.binned import tails, whole_bins
from pdsweep.engine.corrections import outdated
from pdsweep.engine.lazy import is_selection_of
from pdsweep.engine.provenance import resolve_checked
from pdsweep.engine.selection import cell_dims, labels_of, study_of
from pdsweep.errors import InputError
from pdsweep.quantities import SIDES
from pdsweep.views.drawing import Drawing, Layer
from pdsweep.views.style import LINES, PANEL, response_label, response_size

FLOOR = 1e-12  # the least probability drawn
_NAMES = {
    None: "probability density",
    "both": "P(|response| > size)",
    "upper": "P(response > size)",
    "lower": "P(response < -size)",
}


def single(ds: xr.Dataset, dims: Any) -> xr.Dataset:
    present = [dim for dim in dims if dim in ds.dims]
    if several := [dim for dim in present if ds.sizes[dim] > 1]:
        raise InputError(
            f"This plot needs one value of {', '.join(several)}. Select it with .sel()."
        )
    return ds.squeeze(present) if present else ds


def binned(cell: xr.Dataset) -> xr.Dataset:
    """One cell and quantity in memory, with its pdfs; they are computed if the study kept none."""
    cell = single(cell, [*cell_dims(cell), "dof", "quantity"])
    names = ["pdf", "value", "width", "variance", "status"]
    held = set(names) <= set(cell.variables) and "solver" in cell.coords
    # A lazy sweep would compute the cell's whole block.
    held = held and not is_selection_of(study_of(cell), cell["pdf"].variable)
    quantity = labels_of(cell, "quantity", [None])[0]
    held &= not any(one.covers("pdf", quantity) for one in outdated(study_of(cell), cell.attrs))
    if not (held and whole_bins(found := cell[names].compute())) or set(found.dims) - {
        "solver",
        "bin",
    }:
        solvers = labels_of(cell, "solver", study_of(cell).solvers)
        found = resolve_checked(cell, names, solvers).compute(scheduler="synchronous")
    return found if "solver" in found.dims else found.expand_dims("solver")


def _curves(cell: xr.Dataset, side: str | None) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Each solver's pdf, or its exceedance on a side; and the same for the equal Gaussian."""
    value, width = (
        cell[name].values.reshape(-1, cell.sizes["bin"])[0] for name in ("value", "width")
    )
    pdfs, solvers = cell["pdf"].transpose("solver", "bin").values, cell["solver"].values.tolist()
    sizes, beyond = tails(pdfs * width, value, width)
    x, rows = (value, pdfs) if side is None else (sizes, beyond[:, SIDES.index(side)])
    if (cell["variance"] == 0).any():  # it is at rest, and the pdf is only a bin's width
        rows = np.full(rows.shape, np.nan)
    curves = {solver: (x, row) for solver, row in zip(solvers, rows, strict=True)}
    best = next(solvers.index(name) for name in ("exact", "sampled", *solvers) if name in solvers)
    mean, std = (pdfs[best] * width) @ value, np.sqrt(cell["variance"].values[best])
    if study_of(cell).output.statistic != "value" or std == 0:
        return curves
    if side is None:
        return curves | {
            "Gaussian": (x, np.exp(-0.5 * ((x - mean) / std) ** 2) / (std * np.sqrt(2 * np.pi)))
        }
    upper, lower = ndtr((mean - x) / std), ndtr((-mean - x) / std)
    return curves | {"Gaussian": (x, (upper, lower, upper + lower)[SIDES.index(side)])}


def _pooled(comparison: xr.Dataset, cell: xr.Dataset, side: str | None) -> tuple[Any, ...]:
    """An ensemble's sizes, its curve, and the two edges of its band, in the units on view."""
    where = {
        dim: cell[dim].values.tolist() for dim in ("dof", "quantity") if dim in comparison.dims
    }
    pooled = comparison.sel(where | ({} if side is None else {"side": side})).squeeze()
    across, key = ("value", "pdf") if side is None else ("modulus", "exceedance")
    known, size = np.isfinite(pooled[f"{key}_low"].values), response_size(cell)
    height = size if side is None else 1.0
    heights = (height * pooled[key + end].values[known] for end in ("", "_low", "_high"))
    return pooled[across].values[known] / size, *heights


def draw_tails(
    cell: xr.Dataset,
    side: str | None,
    comparison: xr.Dataset | None = None,
    pinned: xr.Dataset | None = None,
    pinned_comparison: xr.Dataset | None = None,
) -> Drawing:
    """The pdfs of a `binned` cell, or with a `side` its exceedance curves."""
    curves, layers = _curves(cell, side), []
    if pinned is not None:
        held = _curves(pinned, side)
        solvers = [name for name in ("exact", "sampled", *held) if name in held]
        drawn = [held[name] for name in solvers if np.isfinite(held[name][1]).any()]
        curves = {"pinned": drawn[0]} | curves if drawn and solvers[0] != "Gaussian" else curves
    size = response_size(cell)
    height = size if side is None else 1.0  # a density is per unit of the response
    curves = {label: (x / size, y * height) for label, (x, y) in curves.items()}
    if pinned_comparison is not None and "pinned" not in curves and pinned is not None:
        curves = {"pinned": _pooled(pinned_comparison, pinned, side)[:2]} | curves
    if comparison is not None:
        x, middle, low, high = _pooled(comparison, cell, side)
        colour = LINES["simulation"][0]
        band = {"color": colour, "alpha": 0.3, "line_alpha": 0}
        layers += [
            Layer("Area", "simulation", {"x": x, "y": low, "high": high}, band),
            Layer("Scatter", "simulation", {"x": x, "y": middle}, {"color": colour, "size": 4}),
        ] * bool(x.size)
    bands = [layer.columns for layer in layers[:1]]
    heights = [y for _, y in curves.values()] + [band["high"] for band in bands]
    top = max(np.nanmax(y, initial=0) for y in heights) or 1.0
    floor = FLOOR * (top if side is None else 1)
    if bands and "pinned" not in curves and cell["variance"].isnull().all():
        floor = bands[0]["y"].min() / 10  # an ensemble alone does not reach far
    reach = [0.0, *(x for band in bands for x in band["x"])]
    for label, (x, y) in curves.items():
        # A zero would move a log axis's lower end, and hide the tails.
        y = np.where(y > 1e-3 * floor, y, np.nan)
        reach += x[y > floor].tolist()
        colour, dash = LINES.get(label, ("#000000", "dotdash"))
        width = 4 if label == "pinned" else 2
        look = {"color": colour, "line_dash": dash, "line_width": width, "tools": ["hover"]}
        if np.isfinite(y).any() or not bands:
            layers.append(Layer("Curve", label, {"x": x, "y": y}, look))
    across = response_label(cell) if side is None else f"size of {response_label(cell)}"
    limits = {"xlim": (1.03 * min(reach), 1.03 * max(reach) or 1.0), "ylim": (floor, 3 * top)}
    title = "" if bands else _why_empty(cell)
    return Drawing(layers, {"logy": True, **PANEL}, title, (across, _NAMES[side]), limits)


def _why_empty(cell: xr.Dataset) -> str:
    if cell["variance"].isnull().all():
        return "No solver describes this cell. Simulate it."
    return "Nothing drives it at random." if (cell["variance"] == 0).any() else ""
