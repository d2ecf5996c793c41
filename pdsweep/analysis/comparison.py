"""Simulation beside the solvers."""

from typing import Any

import numpy as np
import xarray as xr
from scipy.interpolate import PchipInterpolator
from scipy.special import stdtrit

from pdsweep.analysis.binned import tails, whole_bins
from pdsweep.arrays import Floats
from pdsweep.engine.batches import Batcher
from pdsweep.engine.corrections import outdated
from pdsweep.engine.layout import Layout
from pdsweep.engine.members import simulator
from pdsweep.engine.part import parts_of
from pdsweep.engine.provenance import kept, resolve_checked
from pdsweep.engine.request import Request
from pdsweep.engine.selection import Selection, labels_of, study_of
from pdsweep.engine.variables import SIMULATED
from pdsweep.errors import InputError
from pdsweep.model.output import Ensemble
from pdsweep.quantities import SIDES
from pdsweep.units import argument

MAX_SAMPLES, MAX_STEPS, MAX_IMPULSES = 5_000_000, 100_000_000, 10_000_000  # in a time series
WIDEST_BAND = 3.0  # a band wider than this factor each way says nothing


def _band(
    members: xr.DataArray, confidence: float
) -> tuple[xr.DataArray, xr.DataArray, xr.DataArray]:
    """The mean and its band, from Student's t on a log scale, since rare counts are skewed."""
    count = members.sizes["member"]
    mean = members.mean("member", skipna=False)
    error = members.std("member", ddof=1, skipna=False) / np.sqrt(count) / mean.where(mean > 0)
    factor = np.exp(stdtrit(count - 1, 0.5 + confidence / 2) * error)
    telling = ((members > 0).sum("member") >= max(2, count / 2)) & (factor < WIDEST_BAND)
    return mean, (mean / factor).where(telling), (mean * factor).where(telling)


def _level(tail: Floats, sizes: Floats, low: Floats, probabilities: Floats) -> Floats:
    known = ~np.isnan(low) & np.append(tail[:-1] > tail[1:], True)
    if known.sum() < 2:
        return np.full(probabilities.size, np.nan)
    return PchipInterpolator(-np.log(tail[known]), sizes[known], extrapolate=False)(
        -np.log(probabilities)
    )


def compare(ds: xr.Dataset, *, confidence: float = 0.95) -> xr.Dataset:
    """Pool the members of the selected cells, simulating any that are not stored.

    Args:
        ds: A few cells of a dataset that has an ensemble.
        confidence: Of the bands. Samples in time are correlated, so these come from the spread
            between members.

    Returns:
        The simulated `pdf`, `exceedance`, `variance` and `level`, their bands (`..._low`,
        `..._high`), and each solver's relative error (`..._error`). Past `depth` too few members
        reach a level, and those are NaN.

    >>> bool(abs(ps.compare(cell).variance_error.sel(solver="exact")) < 0.1)
    True
    """
    study = study_of(ds)
    if not {*SIMULATED, "level", "value", "width"} <= set(ds.variables):
        raise InputError(
            "The dataset has no ensemble, or not all of its variables. Give the study one, or use "
            "simulate on its archive."
        )
    if ds.sizes.get("member", 1) < 2 or not 0 < confidence < 1:
        raise InputError("compare needs two or more members, and a confidence between 0 and 1.")
    if lost := [dim for dim in ("side", "probability") if dim not in ds.coords]:
        raise InputError(f"The dataset has lost its {lost[0]} label. Select without drop=True.")
    if stale := {one.quantity for one in outdated(study, ds.attrs)} & {
        *labels_of(ds, "quantity", ())
    }:
        raise InputError(
            f"The stored {stale.pop()} has since been corrected. Run the study into its archive."
        )
    data = ds[[*SIMULATED, "level"]].compute()
    if not whole_bins(data):
        raise InputError("compare needs every bin, in order. Do not select or sort along bin.")
    if spread := set(data.ensemble.dims) & {"solver", "side", "probability", "risk"}:
        data.update(data[list(SIMULATED)].max(spread))  # a mask has spread them along these
    size, beyond = xr.apply_ufunc(
        tails,
        (data.ensemble * data.width).variable,
        data.value.variable,
        data.width.variable,
        input_core_dims=[["member", "bin"], ["bin"], ["bin"]],
        output_core_dims=[["threshold"], ["member", "side", "threshold"]],
        vectorize=True,
    )
    out = xr.Dataset(
        coords=data.drop_dims(["member", "side"], errors="ignore")
        .drop_vars("side", errors="ignore")
        .coords,
        attrs=ds.attrs,
    )
    out = out.assign_coords(side=list(SIDES), modulus=size)
    # A member's variance is about its own mean; about the pooled mean it is this.
    offset = data.ensemble_mean - data.ensemble_mean.mean("member")
    pooled = {
        "pdf": data.ensemble,
        "exceedance": xr.DataArray(beyond),
        "variance": data.ensemble_variance + offset**2,
    }
    for key, members in pooled.items():
        out[key], out[f"{key}_low"], out[f"{key}_high"] = (
            bound.variable for bound in _band(members, confidence)
        )
    out["depth"] = out.exceedance.where(out.exceedance_low.notnull()).min("threshold")
    probabilities = xr.DataArray(labels_of(ds, "probability", ()), dims="probability")
    level = xr.apply_ufunc(
        _level,
        out.exceedance.variable,
        size,
        out.exceedance_low.variable,
        probabilities.variable,
        input_core_dims=[["threshold"]] * 3 + [["probability"]],
        output_core_dims=[["probability"]],
        vectorize=True,
    )
    out["level"] = level if "probability" in ds.dims else level.squeeze("probability")
    solvers = labels_of(ds, "solver", study.solvers)
    solved = resolve_checked(
        ds, ["exceedance", "variance"], solvers, thresholds=xr.DataArray(size)
    ).compute()
    solved = solved if "solver" in ds.dims else solved.squeeze("solver")
    out["solver_exceedance"] = solved.exceedance.variable
    out["exceedance_error"] = (
        out.solver_exceedance / out.exceedance.where(out.exceedance_low.notnull()) - 1
    )
    out["variance_error"] = solved.variance.variable / out.variance.variable - 1
    if "side" in ds.dims:
        out["level_error"] = (
            data.level.drop_vars("side").assign_coords(side=labels_of(ds, "side", ())) / out.level
            - 1
        )
    else:
        out["level_error"] = (
            data.level.variable / out.level.sel(side=str(ds.side.values)).variable - 1
        )
    for name, text in _LONG_NAMES.items():
        out[name].attrs = {"long_name": text}
    return out.assign_attrs(confidence=confidence)


_LONG_NAMES = {
    "modulus": "threshold",
    "pdf": "simulated probability density",
    "exceedance": "simulated probability of exceeding the threshold",
    "variance": "simulated variance",
    "level": "simulated level",
    "depth": "smallest probability that the ensemble measures",
    "solver_exceedance": "solver's probability of exceeding the threshold",
    **{
        f"{name}_error": f"solver's {name} over the simulated one, less 1"
        for name in ("exceedance", "variance", "level")
    },
}


def time_series(
    ds: xr.Dataset,
    member: int = 0,
    *,
    start: Any = None,
    duration: Any = None,
    step: Any = None,
) -> xr.Dataset:
    """A stretch of one member of one cell.

    Args:
        ds: A dataset narrowed to one cell.
        member: Its number, from 0.
        start, duration, step: In s. By default the stretch lies around the first impulse.

    Returns:
        The `background` load and the `response` along `t`, and each `impulse`.

    >>> ps.time_series(cell, start=0, duration=10, step=0.5).response.shape
    (21,)
    """
    selection = Selection.of(ds)
    study, cell = selection.study, selection.one_cell()
    if not kept(ds, study.pick_solver(None)).any():
        raise InputError("This cell is masked. Select it before the mask is applied.")
    layout, seed = Layout(study), (study.ensemble or Ensemble()).seed
    (part,) = parts_of(study, cell)
    study, cell = part.study, part.cells
    at = {name: float(values[0]) for name, values in cell.items()}
    times = {"start": start, "duration": duration, "step": step}
    start, duration, step = (argument(name, value, "s") for name, value in times.items())
    given = [value for value in (start, duration, step) if value is not None]
    if member < 0 or not all(0 <= value < np.inf for value in given) or 0 in (duration, step):
        raise InputError(
            "time_series needs a member and a start of 0 or more, and a duration and a "
            "step above 0."
        )
    request = Request.of(study)
    channels = study.channels(request.dofs, request.quantities)
    batch = Batcher(study, cell, follows_curves=True).batch(np.zeros(1, int))
    runs, loads = simulator(study, batch, channels), batch.loads
    step = step or runs.plot_step
    duration = duration or 3000 * runs.plot_step
    if (duration / step + 1) * len(channels) > MAX_SAMPLES:
        raise InputError(
            f"That is over {MAX_SAMPLES:,} samples. Give a shorter duration or a longer step."
        )
    count = int(duration / step) + 1
    if start is None:
        train = runs.train(seed, member, loads, 0)
        train.reach(30 / at["rate"] if at["rate"] else 0.0)
        later = train.times[train.times > 0]
        start = max(later[0] - duration / 4, 0.0) if later.size else 0.0
    # A nonlinear member is integrated from its beginning; a linear one can be entered anywhere.
    walked = duration + start if study.structure.nonlinear else duration + 1e-6 * start
    if walked / runs.plot_step > MAX_STEPS or (start + duration) * at["rate"] > MAX_IMPULSES:
        raise InputError(
            f"That stretch takes over {MAX_STEPS:,} steps or {MAX_IMPULSES:,} impulses to reach "
            "and simulate. Give a shorter duration or an earlier start."
        )
    series = runs.series(seed, member, loads, float(start), float(step), count)
    channel = {dim: layout.labels[dim] for dim in ("dof", "quantity") if dim in layout.labels}
    response = series.response.reshape(*map(len, channel.values()), count)
    response += study.offsets(cell, request.dofs, request.quantities).reshape(
        *response.shape[:-1], 1
    )
    # The time is `t`, because a buoy's records already have a `time`.
    result = xr.Dataset(
        {
            "background": ("t", series.load, {"long_name": "background load"}),
            "response": ((*channel, "t"), response, {"long_name": "response"}),
            "impulse": ("impulse_time", series.impulse_sizes, {"long_name": "impulse"}),
        },
        {
            "t": ("t", series.time, {"long_name": "time"}),
            "impulse_time": series.impulse_times,
            **channel,
        },
        ds.attrs,
    )
    return result.sel({dim: ds[dim].values.tolist() for dim in channel if dim in ds.coords})
