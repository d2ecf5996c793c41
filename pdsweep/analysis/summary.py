"""What a sweep found, in a few lines."""

import itertools
from dataclasses import replace

import numpy as np
import xarray as xr

from pdsweep.analysis.measures import Measure
from pdsweep.analysis.pareto import design_dims, worst_of
from pdsweep.engine.display import show_label, shown
from pdsweep.engine.selection import labels_of, study_of
from pdsweep.engine.variables import low_tail

MOST_DOFS = 3


def headline_probability(ds: xr.Dataset) -> float:
    probabilities = np.array(labels_of(ds, "probability", study_of(ds).output.probabilities))
    return float(probabilities[np.abs(np.log(probabilities / 1e-6)).argmin()])


def summary(ds: xr.Dataset) -> str:
    """For each quantity: the range of its level, and the design whose worst case is least."""
    study, p = study_of(ds), headline_probability(ds)
    solvers = labels_of(ds, "solver", study.solvers)
    solver = next(name for name in ("exact", "sampled", solvers[0]) if name in solvers)
    dofs = labels_of(ds, "dof", study.structure.dof_labels or [None])[:MOST_DOFS]
    lines, errors = [f"Level exceeded with probability {p:g}, by {solver}:"], []
    for dof, quantity in itertools.product(
        dofs, labels_of(ds, "quantity", study.output.quantities)
    ):
        measure = Measure("level", quantity, p, dof=dof, solver=solver)
        level = measure.of(ds).compute()
        name = quantity if dof is None else f"{quantity} of dof {dof}"
        lines.append(f"  {name}: {_range_and_best(shown(level), design_dims(ds))}")
        if {"pds", "exact"} <= set(solvers):
            errors.append((replace(measure, solver="pds").of(ds).variable / level.variable).values)
    if np.isfinite(errors).any():
        low, high = np.nanmin(errors) - 1, np.nanmax(errors) - 1
        lines.append(f"pds differs from exact by {low:+.0%} to {high:+.0%}.")
    if solver == "pds":
        lines.append(low_tail(study))
    return "\n".join(lines)


def _range_and_best(level: xr.DataArray, designs: list[str]) -> str:
    if level.isnull().all():
        return "every cell is flagged"
    text = f"{float(level.min()):.3g} to {float(level.max()):.3g} {level.attrs.get('units', '')}"
    worst = worst_of(level, designs)
    if not designs or worst.isnull().all():
        return text.strip()
    best = worst.isel(worst.argmin(designs))
    where = ", ".join(f"{dim} = {show_label(best[dim])}" for dim in designs if dim in best.coords)
    return f"{text.strip()}; the least worst case is {float(best):.3g}, at {where}"
