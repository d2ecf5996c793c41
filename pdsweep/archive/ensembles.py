"""An archive's ensemble: the members that are stored, and the rest simulated on demand."""

import uuid
import warnings
from dataclasses import dataclass

import numpy as np
import xarray as xr

from pdsweep.engine.corrections import outdated, outdated_in_words
from pdsweep.engine.layout import Layout
from pdsweep.engine.lazy import Arrays, lazy_bins, lazy_ensemble, simulate_cell
from pdsweep.engine.provenance import kept
from pdsweep.engine.selection import cell_dims, study_of
from pdsweep.engine.variables import BIN_NAMES, BINS, SIMULATED
from pdsweep.errors import InputError
from pdsweep.model.parameters import locate


def with_ensemble(ds: xr.Dataset, stored: xr.Dataset, ours: bool) -> xr.Dataset:
    """Give `ds` its ensemble. A saved selection that the study cannot top up keeps what it has."""
    study, held = study_of(stored), [name for name in SIMULATED if name in stored]
    if not study.ensemble:
        return ds
    layout = Layout(study)
    at = _positions(stored, layout)
    if at is None or (held and "stored_members" not in stored):
        return ds.assign({name: stored[name].variable for name in held})
    token, own = uuid.uuid4().hex, [np.arange(position.size) for position in at]
    arrays = lazy_ensemble(layout, own, _Members(stored, at, ours), token)
    arrays |= lazy_bins(layout, at, token)
    ds = ds.assign({name: layout.variable(name, array) for name, array in arrays.items()})
    return ds.set_coords(["value", "width"]).assign_coords(member=layout.frame()["member"].variable)


def _positions(stored: xr.Dataset, layout: Layout) -> list[np.ndarray] | None:
    """Where the stored cells lie on the study's axes; None unless each has its members' form."""
    if set(cell_dims(stored)) != set(layout.dims) or not set(layout.dims) <= set(stored.indexes):
        return None
    for dim in {"dof", "quantity", "member"} & set(layout.labels):
        unused = dim == "member" and dim not in stored.coords and dim not in stored.dims
        if not unused and stored.coords.get(dim, np.array([])).data.tolist() != list(
            layout.labels[dim]
        ):
            return None
    for name in (name for name in SIMULATED if name in stored):
        if set(stored[name].dims) != {*layout.dims, *layout.inner_dims(name)}:
            return None
    if layout.study.output.pdf and (
        "value" not in stored.coords or stored.sizes.get("bin") != BINS
    ):
        return None
    at = [
        locate(stored[dim].values.astype(labels.dtype), labels)
        for dim, labels in layout.space.axes.items()
    ]
    return at if all((position >= 0).all() for position in at) else None


@dataclass(frozen=True)
class _Members:
    stored: xr.Dataset
    at: list[np.ndarray]
    ours: bool

    def __call__(self, *cell: np.ndarray) -> Arrays:
        study = study_of(self.stored)
        assert study.ensemble
        where = {dim: int(i[0]) for dim, i in zip(study.space.axes, cell, strict=True)}
        held = self.stored.isel(where)
        count = int(held["stored_members"].fillna(0).max()) if "stored_members" in held else 0
        if count and any(one.variable == "ensemble" for one in outdated(study, held.attrs)):
            warnings.warn(" ".join(outdated_in_words(study, held.attrs)), stacklevel=1)
            count = 0
        parts = []
        if count:
            found = held[list(SIMULATED)].isel(member=slice(count))
            found = found if "dof" in found.dims else found.expand_dims("dof")
            parts.append(
                {
                    name: found[name].transpose(*SIMULATED[name].dims).values[None]
                    for name in SIMULATED
                }
            )
        if count < study.ensemble.members:
            masked = not self.ours and _is_masked(held)
            at = (position[i] for position, i in zip(self.at, cell, strict=True))
            bins = {
                name: held[name].transpose(..., "quantity", "bin").values
                for name in BIN_NAMES
                if name in held.variables
            }
            fresh = simulate_cell(study, *at, first=count, held=bins)
            for stale in (one.quantity for one in outdated(study, held.attrs) if one.quantity):
                for name in SIMULATED:  # the stored bins are those of what it used to mean
                    fresh[name][:, :, :, study.output.quantities.index(stale)] = np.nan
            parts.append({name: np.where(masked, np.nan, fresh[name]) for name in SIMULATED})
        return {name: np.concatenate([part[name] for part in parts], axis=2) for name in SIMULATED}


def _is_masked(cell: xr.Dataset) -> bool:
    """Raises if the cell is another study's, or its bins were reordered."""
    if "value" in cell.coords and (cell["value"].diff("bin") < 0).any():
        raise InputError("The archive was saved with its bins reordered. Sort them to simulate.")
    present = kept(cell, study_of(cell).best_solver).compute(scheduler="synchronous")
    return not present.any()
