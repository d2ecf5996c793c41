"""Every cell's pdf on one common axis."""

import math
from typing import Any

import numpy as np
import xarray as xr

from pdsweep.analysis.exceedance import thresholds_in_si
from pdsweep.arrays import Floats
from pdsweep.engine.corrections import outdated
from pdsweep.engine.lazy import is_selection_of
from pdsweep.engine.provenance import kept, resolve_checked
from pdsweep.engine.resolve import resolve
from pdsweep.engine.selection import cell_dims, labels_of, study_of
from pdsweep.engine.variables import BIN_NAMES, BINS
from pdsweep.errors import InputError
from pdsweep.model.parameters import numbers

POINTS = 401  # of the axis that is picked
MOST_POINTS = 100_000
MOST_PROBED = 256  # cells of a lazy dataset whose bins are found, to pick the axis
ROOM = 1.25  # by which the axis reaches past those, for the cells between them
MOST_ASTRAY = 0.02  # that a pdf's probability may be from 1; a sampled one has some noise
FLOOR = 1e-18  # of probability over the whole axis, which is under what any solver resolves


def density(ds: xr.Dataset, x: Any = None, *, ensemble: bool = False) -> xr.DataArray:
    """Each cell's pdf on one common axis `x`, so that pdfs can be overlaid, subtracted or plotted.

    Args:
        ds: A sweep or an archive, or any selection of one.
        x: Two or more rising values of the response, in SI or with a unit. By default they reach
            the tails of every cell, and lie closest near zero.
        ensemble: Whether to give the density of the pooled members, and not the solvers'.

    Returns:
        A lazy DataArray. Each value is the mean between the midpoints of `x`, so `.integrate("x")`
        is the probability between its ends, however coarse it is. Past a cell's tails it is a
        tiny number, because a 0 would hide the tails on a log axis. A flagged cell is NaN, and so
        is a place that no member of an ensemble has reached.

    >>> round(float(ps.density(cell).sel(solver="exact").integrate("x")), 6)
    1.0
    """
    binned = _pooled(ds) if ensemble else _solved(ds)
    if binned.sizes.get("bin") != BINS:
        raise InputError("density needs every bin. Do not select along bin; give x instead.")
    points = _picked_axis(ds) if x is None else _given_axis(ds, x)
    rebinned = xr.apply_ufunc(
        _rebinned,
        *(_whole_along_bin(binned[name].variable) for name in ("pdf", *BIN_NAMES)),
        kwargs={"points": points, "least": math.nan if ensemble else FLOOR / np.ptp(points)},
        input_core_dims=[["bin"]] * 3,
        output_core_dims=[["x"]],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {"x": points.size}},
    )
    unit = _unit_of_response(ds)
    coords = binned.coords
    labels = {name: coords[name] for name in coords if set(coords[name].dims) <= {*rebinned.dims}}
    axis = xr.Variable("x", points, {"long_name": "response"} | ({"units": unit} if unit else {}))
    attrs = {"long_name": "probability density"} | ({"units": f"1/({unit})"} if unit else {})
    return xr.DataArray(rebinned, labels | {"x": axis}, name="density", attrs=attrs)


def _solved(ds: xr.Dataset) -> xr.Dataset:
    """The solvers' pdfs with their bins, which are computed if the dataset has none to trust."""
    study = study_of(ds)
    quantities = labels_of(ds, "quantity", study.output.quantities)
    corrections = outdated(study, ds.attrs)
    corrected = any(one.covers("pdf", quantity) for one in corrections for quantity in quantities)
    if {"pdf", *BIN_NAMES} <= set(ds.variables) and not corrected:
        checked = kept(ds, labels_of(ds, "solver", study.solvers)[-1])
        pdf = ds["pdf"].variable
        return ds[["pdf"]].assign(pdf=pdf.where(checked).transpose(*pdf.dims, ...))
    solvers = labels_of(ds, "solver", study.solvers)
    solved = resolve_checked(ds.drop_dims("bin", errors="ignore"), ["pdf", *BIN_NAMES], solvers)
    one_solver = "solver" in ds.coords and "solver" not in ds.dims
    return solved.squeeze("solver") if one_solver else solved


def _pooled(ds: xr.Dataset) -> xr.Dataset:
    """The mean of the members' densities. They all last equally long."""
    if not {"ensemble", *BIN_NAMES} <= set(ds.variables):
        raise InputError("The dataset has no ensemble. Give the study an [ensemble].")
    members = ds["ensemble"]
    pooled = members.mean("member", skipna=False) if "member" in members.dims else members
    return pooled.to_dataset(name="pdf").drop_vars("solver", errors="ignore")


def _whole_along_bin(values: xr.Variable) -> xr.Variable:
    return values.chunk({"bin": -1}) if values.chunks else values


def _unit_of_response(ds: xr.Dataset) -> str:
    """The SI unit that all the dataset's quantities share; empty if there is none."""
    study = study_of(ds)
    units = {
        study.quantity_unit(quantity, dof)
        for quantity in labels_of(ds, "quantity", study.output.quantities)
        for dof in labels_of(ds, "dof", study.structure.dof_labels or [None])
    }
    return units.pop() if study.si and len(units) == 1 else ""


def _given_axis(ds: xr.Dataset, x: Any) -> Floats:
    in_si = thresholds_in_si(ds, x, "x")
    try:
        points = numbers(in_si)
    except ValueError as error:
        raise InputError(f"x: {error}") from None
    if points.ndim != 1 or not 2 <= points.size <= MOST_POINTS or (np.diff(points) <= 0).any():
        raise InputError(f"x: give a list of 2 to {MOST_POINTS:,} values that rise.")
    return points


def _picked_axis(ds: xr.Dataset) -> Floats:
    """Even steps in the narrowest cell's core, which grow geometrically to the widest's tails."""
    value, width, room = _some_bins(ds)
    if np.isnan(value).all():
        raise InputError("No cell of this dataset has a pdf. Its status says why.")
    low, high = room * np.nanmin(value - width / 2), room * np.nanmax(value + width / 2)
    core = BINS / 8 * np.nanmin(width)
    return core * np.sinh(np.linspace(np.arcsinh(low / core), np.arcsinh(high / core), POINTS))


def _some_bins(ds: xr.Dataset) -> tuple[Floats, Floats, float]:
    """The centres and widths of some cells' bins, and the factor to allow for the other cells."""
    if "value" in ds.variables and isinstance(ds["value"].data, np.ndarray):
        return ds["value"].values, ds["width"].values, 1.0
    counts = {dim: ds.sizes[dim] for dim in cell_dims(ds)}
    while math.prod(counts.values()) > MOST_PROBED and max(counts.values()) > 2:
        longest = max(counts, key=counts.__getitem__)
        counts[longest] = max(3 * counts[longest] // 4, 2)
    spread_out = {
        dim: np.linspace(0, ds.sizes[dim] - 1, count).round().astype(int)
        for dim, count in counts.items()
        if count < ds.sizes[dim]
    }
    probed = ds.isel(spread_out)
    if "value" not in ds.variables or is_selection_of(study_of(ds), ds["value"].variable):
        probed = resolve(probed.drop_dims("bin", errors="ignore"), BIN_NAMES, [])
    bins = xr.Dataset({name: probed[name].variable for name in BIN_NAMES}).compute()
    return bins["value"].values, bins["width"].values, ROOM if spread_out else 1.0


def _rebinned(pdf: Floats, value: Floats, width: Floats, points: Floats, least: float) -> Floats:
    """The mean of binned pdfs between the midpoints of `points`. It is `least` where it is 0."""
    if (np.diff(value) <= 0).any():
        raise InputError("density needs the bins in order. Do not sort along bin.")
    edges = np.r_[points[0], (points[1:] + points[:-1]) / 2, points[-1]]
    position = _position_among_bins(edges, value, width)
    shape = np.broadcast_shapes(pdf.shape, value.shape)
    position = np.broadcast_to(position, (*shape[:-1], edges.size))
    index = np.minimum(position.astype(int), BINS - 1)

    def at_edges(by_bin: Floats) -> Floats:
        return np.take_along_axis(np.broadcast_to(by_bin, shape), index, axis=-1)

    mass = pdf * width
    if (np.abs(mass.sum(axis=-1) - 1) > MOST_ASTRAY).any():
        raise InputError(
            "A pdf does not fit its bins, so the dataset was joined or edited. Each cell has its "
            'own value and width: give concat coords="different", or join the densities instead.'
        )
    share = _share_below(position - index, at_edges(_growth_across_bins(pdf, value, width)))
    # Each tail is summed from its own end, or rounding would lose it.
    before = np.cumsum(mass, axis=-1) - mass
    after = np.cumsum(mass[..., ::-1], axis=-1)[..., ::-1] - mass
    below = at_edges(before) + share * at_edges(mass)
    above = at_edges(after) + (1 - share) * at_edges(mass)
    between = np.where(below[..., 1:] < above[..., :-1], np.diff(below), -np.diff(above))
    means = between / np.diff(edges)
    return np.where(means <= np.nan_to_num(least), least, means)


def _position_among_bins(edges: Floats, value: Floats, width: Floats) -> Floats:
    """Where each edge lies in each cell's bins, from 0 to `BINS`. It is 0 if a cell has none."""
    own_edges = np.concatenate([value - width / 2, (value + width / 2)[..., -1:]], axis=-1)
    rows = own_edges.reshape(-1, BINS + 1)
    positions = [np.interp(edges, row, np.arange(BINS + 1)) for row in rows]
    return np.nan_to_num(positions).reshape(*own_edges.shape[:-1], edges.size)


def _growth_across_bins(pdf: Floats, value: Floats, width: Floats) -> Floats:
    """How much the log of the density rises across each bin, going by its two neighbours.

    It is 0 at a peak, a trough or an end, so that nothing is drawn which the bins do not hold.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        slopes = np.diff(np.log(pdf)) / np.diff(value)
        left, right = slopes[..., :-1], slopes[..., 1:]
        harmonic_mean = np.where(left * right > 0, 2 / (1 / left + 1 / right), 0.0)
    inner = np.nan_to_num(harmonic_mean * width[..., 1:-1]).clip(-30, 30)
    return np.pad(inner, [(0, 0)] * (inner.ndim - 1) + [(1, 1)])


def _share_below(part: Floats, growth: Floats) -> Floats:
    """The share of a bin's mass in its first `part`, if its density is exponential."""
    growth = np.where(np.abs(growth) < 1e-9, 1e-9, growth)
    return np.expm1(growth * part) / np.expm1(growth)
