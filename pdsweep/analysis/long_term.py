"""Many conditions as one lifetime. Probabilities are mixed; levels are never averaged."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from pdsweep.analysis.estimates import estimates, labelled, measure_for
from pdsweep.analysis.measures import Measure
from pdsweep.analysis.shares import shares_of
from pdsweep.arrays import Floats
from pdsweep.engine.causes import cause_of_doubt
from pdsweep.engine.conditions import Conditions
from pdsweep.engine.provenance import kept, removed
from pdsweep.engine.resolve import resolve
from pdsweep.engine.selection import (
    Selection,
    check_over,
    labels_of,
    study_of,
)
from pdsweep.engine.variables import low_tail
from pdsweep.errors import InputError
from pdsweep.measures import BaseMeasure
from pdsweep.model.limits import Wanted
from pdsweep.model.output import USUAL_RISKS, Output
from pdsweep.solvers import SOLVERS
from pdsweep.solvers.problem import Status

YEAR = 365.25 * 86400
POINTS = 400


def long_term(
    ds: xr.Dataset,
    over: str | Sequence[str] = "time",
    weights: Any = None,
    *,
    duration: float | str = YEAR,
    risks: Sequence[float] = USUAL_RISKS,
    solver: str | None = None,
    measures: Sequence[Measure | str] = (),
) -> xr.Dataset:
    """Combine conditions, each with its share of the time, into one lifetime.

    Args:
        ds: A sweep or an archive. A condition that `where` removed from every design is left out.
        over: The dimension of the conditions, or several.
        weights: Their shares of the time, as a dict, a DataArray, a DataFrame or a list; by
            default those of the goal if it has some for just these axes, and else equal.
        duration: The lifetime, in s.
        risks: The chances for which `peak` is given.
        solver: By default the best that applies.
        measures: Any of "rms", "dose" and "damage" to mix as well, each under its own name.

    Returns:
        The `exceedance` curve at each `modulus`, its `level`s, and the `peak` within `duration`.
        A design with a flagged condition of any weight is NaN; `flagged` is that weight.
        `doubtful` is the weight of the conditions whose error nothing bounds.

    >>> seas = ps.sweep(study.with_values(rate=[1e-3, 1e-2]))
    >>> "rate" in ps.long_term(seas, "rate", {1e-3: 0.95, 1e-2: 0.05}).peak.dims
    False
    """
    study, dims = study_of(ds), [over] if isinstance(over, str) else list(over)
    solver = study.pick_solver(solver)
    seconds = Output(duration=duration, risks=risks).duration
    check_over(ds, dims)
    gone = removed(ds, solver).compute()
    gone = gone.all([dim for dim in gone.dims if dim not in dims])
    if weights is None and study.mission and set(study.mission.dims) == set(dims):
        axes = {dim: study.space.axes[dim] for dim in study.mission.dims}
        weights = xr.DataArray(study.mission.shares, axes)
    share = shares_of(ds, dims, weights, gone)
    present = kept(ds, solver).compute()
    # Sampling to the full depth just to find the range would double the cost.
    rarest, room = (1e-9, 4.0) if SOLVERS[solver].seconds else (1e-13, 1.5)
    survey = resolve(ds, ["level", "background_std"], [solver], probabilities=[rarest]).compute()
    top = room * survey.level.sel(side="both").squeeze(["solver", "probability"]).max(dims)
    low = np.maximum(0.2 * survey.background_std.min(dims), 1e-9 * top.variable)
    modulus = low.variable * (top.variable / low.variable) ** xr.Variable(
        "threshold", np.linspace(0, 1, POINTS)
    )
    with_peak = SOLVERS[solver].gives_peak
    solved = resolve(
        ds,
        ["exceedance", "excursion_rate", "status"],
        [solver],
        risks=[0.5] if with_peak else [],
        thresholds=xr.DataArray(modulus),
    ).squeeze("solver")
    flagged = (solved.status.variable > Status.DOUBTFUL) | ~present
    flags = {"flagged": flagged, "doubtful": solved.status.variable == Status.DOUBTFUL}
    solved = solved.drop_vars("status").where(xr.DataArray(present)).assign(flags)
    mixed = (solved.where(share > 0, 0) * share).sum(dims, skipna=False).compute()
    if (mixed.flagged > 0).any():
        warnings.warn(
            "Some conditions are flagged or masked, so their designs' results are NaN.",
            stacklevel=2,
        )
    if (mixed.doubtful > 0).any():
        warnings.warn(
            f"Some conditions are doubtful, so their designs' results are too: "
            f"{cause_of_doubt(study, solver).words}.",
            stacklevel=2,
        )
    probabilities = labels_of(ds, "probability", study.output.probabilities)
    out = mixed.drop_vars("excursion_rate").assign_coords(modulus=modulus)
    out["level"] = _solve(
        mixed.exceedance, modulus, "probability", probabilities, np.array(probabilities)
    )
    out["level"].attrs["long_name"] = "level exceeded for the given share of all time"
    out["exceedance"].attrs["long_name"] = "share of all time for which the threshold is exceeded"
    out["flagged"].attrs = {"long_name": "share of the time in flagged conditions"}
    out["doubtful"].attrs = {"long_name": "share of the time in doubtful conditions"}
    out["modulus"].attrs["long_name"] = "threshold"
    if with_peak:
        rates = -np.log1p(-np.atleast_1d(risks)) / seconds
        out["peak"] = _solve(mixed.excursion_rate, modulus, "risk", np.atleast_1d(risks), rates)
        out["peak"].attrs = {"long_name": "level exceeded within the duration", "duration": seconds}
    for text in [measures] if isinstance(measures, str | Measure) else measures:
        values = _worn(ds, measure_for(ds, text), share, seconds)
        if values.name in out:
            raise InputError(f"measures: there are two of {values.name}. Ask for one at a time.")
        out[values.name] = values
    return out.assign_attrs({} if with_peak else {"note": low_tail(study)})


def _worn(
    ds: xr.Dataset, measure: BaseMeasure, share: xr.DataArray, seconds: float
) -> xr.DataArray:
    """A measure over the lifetime, with the `error` of its least certain condition."""
    if not measure.adds_up:
        raise InputError(f"measures: a {measure.name} does not add up. Use rms, dose or damage.")
    selection = Selection.of(ds)
    lasting: dict[str, Any] = {"duration": seconds} if hasattr(measure, "duration") else {}
    measure = replace(measure, **lasting)
    conditions = Conditions(
        selection.study, selection.dims, selection.position, (), share.variable, seconds
    )
    (mixed,) = conditions.judged([Wanted(measure)], partial(estimates, selection=selection))
    value, error = (
        xr.Variable(selection.dims, array).isel(dict.fromkeys(share.dims, 0))
        for array in (mixed.value, mixed.error)
    )
    return labelled(measure, selection, value).assign_coords({f"{measure.name}_error": error})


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
        last_crossing,
        curve,
        xr.DataArray(modulus),
        input_core_dims=[["threshold"]] * 2,
        output_core_dims=[[dim]],
        vectorize=True,
        keep_attrs=False,
    )
    return result.assign_coords({dim: labels})
