"""Many conditions as one lifetime. Probabilities are mixed; levels are never averaged."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from pdsweep.analysis.exceedance import matched
from pdsweep.engine.evaluate import evaluate, labels_of, pick_solver
from pdsweep.engine.selection import check_over, study_of
from pdsweep.engine.variables import LOW_TAIL
from pdsweep.errors import InputError
from pdsweep.model.output import RISKS, Output
from pdsweep.solvers.modes import Floats
from pdsweep.solvers.problem import Status

YEAR = 365.25 * 86400
POINTS = 400


def long_term(
    ds: xr.Dataset,
    over: str | Sequence[str] = "time",
    weights: Any = None,
    *,
    duration: float = YEAR,
    risks: Sequence[float] = RISKS,
    solver: str | None = None,
) -> xr.Dataset:
    """Combine the conditions along `over`, each with its share of the time (equal by default).

    Returns the `exceedance` curve at each `modulus`, its `level`s, and the `peak` within
    `duration`. A design with a flagged condition of any weight is NaN; `flagged` is that weight.
    """
    study, dims = study_of(ds), [over] if isinstance(over, str) else list(over)
    solver = pick_solver(study, solver)
    Output(duration=duration, risks=risks)
    check_over(ds, dims)
    share = _shares(ds, dims, weights)
    survey = evaluate(ds, ["level", "background_std"], [solver], probabilities=[1e-13]).compute()
    top = 1.5 * survey.level.sel(side="both").squeeze(["solver", "probability"]).max(dims)
    low = 0.2 * survey.background_std.min(dims)
    modulus = low.variable * (top.variable / low.variable) ** xr.Variable(
        "threshold", np.linspace(0, 1, POINTS)
    )
    with_peak = solver == "exact"
    solved = evaluate(
        ds, ["exceedance", "excursion_rate", "status"], [solver], risks=[0.5] * with_peak,
        thresholds=xr.DataArray(modulus),
    ).squeeze("solver")  # fmt: skip
    solved["flagged"] = solved.status > Status.DOUBTFUL
    solved = solved.drop_vars("status")
    mixed = (solved.where(share > 0, 0) * share).sum(dims, skipna=False).compute()
    if (mixed.flagged > 0).any():
        warnings.warn(
            "Some conditions are flagged, so their designs' results are NaN.", stacklevel=2
        )
    probabilities = labels_of(ds, "probability", study.output.probabilities)
    out = mixed.drop_vars("excursion_rate").assign_coords(modulus=modulus)
    out["level"] = _solve(
        mixed.exceedance, modulus, "probability", probabilities, np.array(probabilities)
    )
    out["level"].attrs["long_name"] = "level exceeded for the given share of all time"
    out["exceedance"].attrs["long_name"] = "share of all time for which the threshold is exceeded"
    out["flagged"].attrs = {"long_name": "share of the time in flagged conditions"}
    out["modulus"].attrs["long_name"] = "threshold"
    if with_peak:
        rates = -np.log1p(-np.atleast_1d(risks)) / duration
        out["peak"] = _solve(mixed.excursion_rate, modulus, "risk", np.atleast_1d(risks), rates)
        out["peak"].attrs = {"long_name": "level passed within the duration", "duration": duration}
    return out.assign_attrs({} if with_peak else {"note": LOW_TAIL})


def _shares(ds: xr.Dataset, dims: list[str], weights: Any) -> xr.DataArray:
    shape = tuple(ds.sizes[dim] for dim in dims)
    share = xr.DataArray(np.ones(shape), dims=dims)
    if isinstance(weights, xr.DataArray) and set(weights.dims) <= set(dims):
        share = share * matched(weights, ds, "weights").variable
    elif weights is not None:
        if isinstance(weights, xr.DataArray) or np.shape(weights) != shape:
            raise InputError(
                f"weights: give one for each condition, with shape {shape} along {', '.join(dims)}."
            )
        share = share * np.asarray(weights, float)
    if not (np.isfinite(share).all() and share.min() >= 0 and share.max() > 0):
        raise InputError("weights: give finite values of 0 or more, not all zero.")
    return share / share.sum()


def _solve(
    curve: xr.DataArray, modulus: xr.Variable, dim: str, labels: Any, goals: Floats
) -> xr.DataArray:
    def last_crossing(y: Floats, x: Floats) -> Floats:
        found = np.full(goals.size, np.nan)
        for n, goal in enumerate(goals):
            above = np.flatnonzero(y >= goal)
            if above.size and (i := above[-1]) < y.size - 1:
                before, after = np.log(np.maximum(y[i : i + 2], 1e-300) / goal)
                found[n] = x[i] + (x[i + 1] - x[i]) * before / (before - after)
        return found

    result = xr.apply_ufunc(
        last_crossing, curve, xr.DataArray(modulus), input_core_dims=[["threshold"]] * 2,
        output_core_dims=[[dim]], vectorize=True, keep_attrs=False,
    )  # fmt: skip
    return result.assign_coords({dim: labels})
