"""What a sweep says of the far tail, for a user who has no goal."""

from dataclasses import replace

import numpy as np
import xarray as xr

from pdsweep.analysis.choices import chosen_dims, largest_at
from pdsweep.analysis.estimates import measure_for, values_of, worst_values
from pdsweep.analysis.sensitivity import variance_shares
from pdsweep.engine.display import show_label, unit_of
from pdsweep.engine.selection import Selection, labels_of
from pdsweep.measures import BaseMeasure, GaussianLevel
from pdsweep.solvers.problem import Status

MOST_DRIVERS = 4  # axes that are named


def tail_in_words(selection: Selection, level: BaseMeasure) -> list[str]:
    """How far a level moves, what drives it, and how far the Gaussian answer and `pds` are off.

    The first line is its range. There is no line if the solver is invalid in every cell.
    """
    level = measure_for(selection.ds, level)
    values = values_of(level, selection).compute()
    if (values["status"] == Status.INVALID).all():
        return []
    if values.isnull().all():
        return ["every cell is flagged"]
    lines = [_range(values), _best_design(selection, level), _drivers(values)]
    lines += [_against_gaussian(selection, level, values), _error_of_pds(selection, level, values)]
    return [line for line in lines if line]


def where_in_words(values: xr.DataArray, position: dict[str, int]) -> str:
    """The labels at a position, along the dimensions that have several."""
    swept = [dim for dim in position if dim in values.coords and values.sizes[dim] > 1]
    return ", ".join(f"{dim} = {show_label(values[dim][position[dim]], 3)}" for dim in swept)


def _range(values: xr.DataArray) -> str:
    unit, least, most = unit_of(values), float(values.min()), float(values.max())
    ends = dict.fromkeys(unit.show(end, 3) for end in (least, most))
    factor = f", a factor of {most / least:.3g}" if len(ends) > 1 and least > 0 else ""
    return " to ".join(ends) + factor


def _best_design(selection: Selection, level: BaseMeasure) -> str:
    designs = chosen_dims(selection.ds, warn=False)
    if not designs:
        return ""
    worst = worst_values(level, selection, designs)
    if worst.isnull().all():
        return ""
    least = unit_of(worst).show(float(worst.min()), 3)
    return f"the least worst case is {least}, at {where_in_words(worst, largest_at(-worst))}"


def _drivers(values: xr.DataArray) -> str:
    """The axes in the order of their total shares of the variance of the level's logarithm."""
    swept = [str(dim) for dim in values.dims if values.sizes[dim] > 1]
    if len(swept) < 2:
        return ""
    _, total = variance_shares(xr.ufuncs.log(values.drop_vars("status").where(values > 0)), swept)
    shares = {dim: float(share) for dim, share in zip(swept, total, strict=True)}
    if np.isnan(list(shares.values())).any():
        return ""
    first, *others = sorted(shares, key=shares.__getitem__, reverse=True)[:MOST_DRIVERS]
    rest = ", ".join(f"{dim} {shares[dim]:.0%}" for dim in others)
    return f"{first} drives it most, with {shares[first]:.0%} of its log's variance ({rest})"


def _against_gaussian(selection: Selection, level: BaseMeasure, values: xr.DataArray) -> str:
    if selection.study.output.statistic != "value" or level.solver == "sampled":
        return ""  # an envelope is not Gaussian, and sampling again would cost a second sweep
    gaussian = values_of(GaussianLevel(**vars(level)), selection).variable
    ratios = values / gaussian.where(gaussian > 0)
    if ratios.isnull().all():
        return ""
    ends = dict.fromkeys(f"{float(end):.2f}" for end in (ratios.min(), ratios.max()))
    return f"it is {' to '.join(ends)} times the level of a Gaussian of the same variance"


def _error_of_pds(selection: Selection, level: BaseMeasure, values: xr.DataArray) -> str:
    if level.solver != "exact" or "pds" not in labels_of(selection.ds, "solver", ()):
        return ""
    by_pds = values_of(replace(level, solver="pds"), selection).variable
    errors = (by_pds / values.where(values > 0).variable - 1).compute()
    if errors.isnull().all():
        return ""
    ends = dict.fromkeys(f"{float(end):+z.0%}" for end in (errors.min(), errors.max()))
    place = where_in_words(values, largest_at(xr.DataArray(abs(errors))))
    return f"pds differs from exact by {' to '.join(ends)}" + f", most at {place}" * bool(place)
