"""Whether a dataset's numbers are still those of the study that it carries.

xarray keeps attributes through a mask, a join or a relabelling, so the attribute proves nothing.
The numbers do. Each cell's moments, which are cheap, are solved again and compared with its own.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from pdsweep.engine.corrections import outdated
from pdsweep.engine.lazy import is_selection_of
from pdsweep.engine.resolve import resolve
from pdsweep.engine.selection import Selection, cell_dims, labels_of, with_dims
from pdsweep.engine.variables import BINS, DIMENSIONS, RESULTS
from pdsweep.errors import InputError
from pdsweep.model.study import Study
from pdsweep.solvers import SOLVERS
from pdsweep.solvers.problem import Status

MOMENTS = ("variance", "skewness", "kurtosis", "background_std", "rare_probability")
# Wide enough for another release's or machine's numerics, and for single precision.
LINEAR_TOLERANCE, TOLERANCE = 1e-3, 1e-2
_CHANNEL = ("dof", "quantity")


class NotTheStudys(InputError):
    """A dataset holds numbers that its study does not give."""


def resolve_checked(
    ds: xr.Dataset,
    names: Sequence[str],
    solvers: Sequence[str],
    *,
    channel: Mapping[str, Any] | None = None,
    **question: Any,
) -> xr.Dataset:
    """As `resolve`, but NaN in cells that were masked, and an error in those of another study."""
    result = resolve(ds, names, solvers, channel=channel, **question)
    present = kept(ds, solvers[-1], channel, peaks="peak" in names)
    for name in names:
        values = result[name].variable
        if name != "status":
            masked = values.where(present)
        else:
            masked = values.where(present, values.dtype.type(Status.PENDING))
            if (gone := removed(ds, solvers[-1], channel)).ndim or gone:
                masked = masked.where(~gone)
        result[name] = masked.transpose(*values.dims, ...)
        result[name].attrs = values.attrs
    return result


def kept(
    ds: xr.Dataset, solver: str, channel: Mapping[str, Any] | None = None, peaks: bool = False
) -> xr.Variable:
    """Which cells the user has not masked. Computing it raises if any is of another study.

    It lies along the dofs and quantities too, unless `channel` names one of each. With `peaks`,
    the stored peaks are checked as well, since only they show the study's duration.
    """
    selection = Selection.of(ds)
    study, _ = selection.study, selection.positions  # labels that are not the study's are refused
    held = [name for name in RESULTS if name in ds.data_vars]
    if all(is_selection_of(study, ds[name].variable) for name in held):
        return xr.Variable((), True)
    ds = _narrowed(ds[held], {"solver": solver, **(channel or {})})
    names = [name for name in MOMENTS if name in held]
    if any(
        SOLVERS[name].seconds for name in labels_of(ds, "solver", study.solvers) if name in SOLVERS
    ):
        # Sampling again would cost as much as the sweep, so only what solvers share is compared.
        names, peaks = [name for name in names if "solver" not in RESULTS[name].dims], False
    elif "variance" not in held:
        names += [name for name in ("level", "peak", "pdf") if _comparable(ds, name)][:1]
    if peaks and _comparable(ds, "peak"):
        names.append("peak")
    fresh = _solved_again(ds, study, names)
    due = fresh["variance"].variable if "variance" in fresh else xr.Variable((), 1.0)
    present = _unmasked(ds, due)
    for name in names:
        agrees = _agrees(name, ds[name].variable, fresh[name].variable, study)
        agrees = agrees | _is_outdated(name, ds, study)
        # Where a label was dropped, the numbers may be those of any of its values.
        agrees = agrees.any([dim for dim in agrees.dims if dim not in ds.dims])
        agrees = xr.apply_ufunc(
            _insist, agrees, kwargs={"name": name}, dask="parallelized", output_dtypes=[bool]
        )
        present = present & agrees.all(_inner(agrees, keep=_CHANNEL))
    return _per_cell(present, ds, channel)


def removed(ds: xr.Dataset, solver: str, channel: Mapping[str, Any] | None = None) -> xr.Variable:
    """The cells that `where` took out of the whole dataset, so that not even a status is left."""
    if "status" not in ds or ds["status"].dtype.kind != "f":
        return xr.Variable((), False)
    ds = _narrowed(ds[["status"]], {"solver": solver, **(channel or {})})
    return ~_per_cell(ds["status"].variable.notnull(), ds, channel)


def _narrowed(ds: xr.Dataset, labels: Mapping[str, Any]) -> xr.Dataset:
    """The dataset at those of the labels that it has."""
    ds = with_dims(ds, ["solver", "probability", "risk", "side"])
    for dim, label in labels.items():
        if dim in ds.dims and label in (held := labels_of(ds, dim, [])):
            ds = ds.isel({dim: [held.index(label)]})
    return ds


def _comparable(ds: xr.Dataset, name: str) -> bool:
    if name not in ds:
        return False
    own = set(RESULTS[name].dims) & {"side", "probability", "risk"}
    return own <= set(ds.coords) and (name != "pdf" or ds.sizes.get("bin") == BINS)


def _solved_again(ds: xr.Dataset, study: Study, names: Sequence[str]) -> xr.Dataset:
    solvers = labels_of(ds, "solver", study.solvers)
    if unknown := [name for name in solvers if name not in study.solvers and study.objection(name)]:
        raise NotTheStudys(
            f"The dataset's {unknown[0]} results are not its study's. Analyse them apart."
        )
    if any(SOLVERS[name].seconds for name in solvers):
        return resolve(ds, ["background_std", "rare_probability"], [])
    fresh = resolve(
        ds,
        list(dict.fromkeys(["variance", *names])),
        solvers,
        probabilities=labels_of(ds, "probability", []) if "level" in names else [],
        risks=labels_of(ds, "risk", []) if "peak" in names else [],
    )
    return fresh.sel(side=labels_of(ds, "side", [])) if "level" in names else fresh


def _is_outdated(name: str, ds: xr.Dataset, study: Study) -> xr.Variable:
    """Along the quantities: where a variable is known to differ from what is solved today."""
    quantities, corrected = labels_of(ds, "quantity", [None]), outdated(study, ds.attrs)
    stale = [any(one.covers(name, quantity) for one in corrected) for quantity in quantities]
    return xr.Variable("quantity", stale) if "quantity" in ds.dims else xr.Variable((), stale[0])


def _inner(values: xr.Variable, keep: Sequence[str] = ()) -> list[Any]:
    return [dim for dim in values.dims if dim in DIMENSIONS and dim not in keep]


def _unmasked(ds: xr.Dataset, fresh_variance: xr.Variable) -> xr.Variable:
    """False where a result is NaN that the solver and the status say should be there."""
    due = fresh_variance.notnull()
    due = due.all([dim for dim in due.dims if dim not in ds.dims])
    present = xr.Variable((), True)
    if "status" in ds:
        status = ds["status"].variable
        present, due = status.notnull(), due & ((status == Status.OK) | (status == Status.DOUBTFUL))
    for name in [name for name in ("variance", "level") if name in ds] or ["pdf"]:
        if name in ds:
            known = ds[name].variable.notnull()
            present = present & (known.any(_inner(known, keep=(*_CHANNEL, "solver"))) | ~due)
    return present.any(_inner(present, keep=_CHANNEL))


def _agrees(name: str, held: xr.Variable, fresh: xr.Variable, study: Study) -> xr.Variable:
    exact = name in MOMENTS and not study.structure.nonlinear
    scale, floor = abs(fresh), 0.0
    if name in ("skewness", "kurtosis"):  # it is the excess over a Gaussian that tells loads apart
        scale, floor = abs(fresh - 3 * (name == "kurtosis")), 1e-4
    elif name in ("level", "pdf"):  # some of a cell's values are almost zero
        scale = scale.max(_inner(scale, keep=(*_CHANNEL, "solver")))
    return ~(abs(held - fresh) > (LINEAR_TOLERANCE if exact else TOLERANCE) * scale + floor)


def _insist(agrees: np.ndarray, name: str) -> np.ndarray:
    if not agrees.all():
        raise NotTheStudys(
            f"The dataset's {name} is not what its study gives at those labels: it joins different "
            "studies, or was relabelled, interpolated or edited. Analyse each study's own dataset, "
            "and combine the answers."
        )
    return agrees


def _per_cell(
    present: xr.Variable, ds: xr.Dataset, channel: Mapping[str, Any] | None
) -> xr.Variable:
    keep = [*cell_dims(ds), *(() if channel else _CHANNEL)]
    return present.any([dim for dim in present.dims if dim not in keep])
