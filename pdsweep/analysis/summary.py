"""What a sweep found, in a few lines."""

import numpy as np
import xarray as xr

from pdsweep.analysis.pareto import design_dims
from pdsweep.engine.selection import cell_dims, show, study_of
from pdsweep.engine.variables import LOW_TAIL, QUANTITY_UNITS

MOST_DOFS = 3


def headline_probability(ds: xr.Dataset) -> float:
    probabilities = np.atleast_1d(ds["probability"].values)
    return float(probabilities[np.abs(np.log(probabilities / 1e-6)).argmin()])


def summary(ds: xr.Dataset) -> str:
    """For each quantity: the range of its level, and the design whose worst case is least."""
    study, p = study_of(ds), headline_probability(ds)
    solver = "exact" if "exact" in study.solvers else study.solvers[0]
    levels = (
        ds["level"]
        .sel(side="both", probability=p)
        .isel(dof=slice(MOST_DOFS), missing_dims="ignore")
        .compute()
    )
    designs = design_dims(ds)
    conditions = [dim for dim in cell_dims(ds) if dim not in designs]
    lines = [f"Level exceeded with probability {p:g}, by {solver}:"]
    for dof in levels["dof"].values.tolist() if "dof" in levels.dims else [None]:
        for quantity in study.output.quantities:
            level = levels.sel(
                {"quantity": quantity, "solver": solver} | ({} if dof is None else {"dof": dof})
            )
            unit = f" {QUANTITY_UNITS[quantity]}" if study.si else ""
            line = f"  {quantity}{'' if dof is None else f' of dof {dof}'}: "
            if level.isnull().all():
                lines.append(line + "every cell is flagged")
                continue
            line += f"{float(level.min()):.3g} to {float(level.max()):.3g}{unit}"
            worst = level.max(conditions, skipna=False)
            if designs and worst.notnull().any():
                best = worst.isel(worst.argmin(designs))
                where = ", ".join(f"{dim} = {show(best[dim].values[()])}" for dim in designs)
                line += f"; the least worst case is {float(best):.3g}, at {where}"
            lines.append(line)
    if {"pds", "exact"} <= set(study.solvers):
        error = levels.sel(solver="pds") / levels.sel(solver="exact") - 1
        if error.notnull().any():
            lines.append(
                f"pds differs from exact by {float(error.min()):+.0%} to {float(error.max()):+.0%}."
            )
    return "\n".join(lines + [LOW_TAIL] * (solver == "pds"))
