"""Results copied from one layout to another: the heart of growing an archive, and of exporting."""

import numpy as np
import xarray as xr

from pdsweep.archive.format import Arrays, mark_whole, write_metadata
from pdsweep.archive.place import BOOKS, FAILURES, ROOT, STAGING, STATE, Place
from pdsweep.archive.reading import open_stored
from pdsweep.engine.layout import Layout
from pdsweep.engine.selection import study_of
from pdsweep.engine.variables import EVERY, SIMULATED
from pdsweep.model.parameters import locate


def copy_into(source: xr.Dataset, place: Place, layout: Layout) -> None:
    """Make an archive at `place` with what `source` has of its cells. The root is written last."""
    simulated = "stored_members" in source
    root = write_metadata(place, layout, simulated, root=False)
    arrays, old = Arrays(place, layout), study_of(source).space
    # An axis that the source lacks was a single number there.
    labels = {
        dim: source[dim].values if dim in source.dims else old.parameters[dim].values[None]
        for dim in layout.dims
    }
    found = [
        locate(axis, labels[dim].astype(axis.dtype)) for dim, axis in layout.space.axes.items()
    ]

    def read(name: str, at: list[np.ndarray]) -> np.ndarray:
        where = {
            dim: _compact(one)
            for dim, one in zip(layout.dims, at, strict=True)
            if dim in source.dims
        }
        values = source[name].variable.isel(where).load()
        return values.set_dims((*layout.dims, *layout.inner_dims(name))).values

    whole = True
    names = [*["stored_members"] * simulated, *layout.names]
    for block in layout.blocks():
        region = layout.region(block)
        at = [one[part] for one, part in zip(found, region, strict=True)]
        present = [one[one >= 0] for one in at]
        if not all(one.size for one in present) or not read("status", present).any():
            whole = False
            continue
        for name in names:
            values = np.full(
                (*map(len, at), *layout.inner_shape(name)), EVERY[name].fill, EVERY[name].dtype
            )
            if name in source.variables:
                values[np.ix_(*(one >= 0 for one in at))] = read(name, present)
            for cell in np.argwhere(values) if name == "stored_members" else ():
                target = tuple(
                    slice(part.start + i, part.start + i + 1)
                    for part, i in zip(region, cell, strict=True)
                )
                for part in SIMULATED:
                    members = read(part, [one[[i]] for one, i in zip(at, cell, strict=True)])
                    arrays[part][(*target, *map(slice, members.shape[len(target) :]))] = members
            arrays[name][region] = values
    mark_whole(place, whole)
    place.put(ROOT, root)


def _compact(at: np.ndarray) -> slice | np.ndarray:
    return slice(at[0], at[-1] + 1) if (np.diff(at) == 1).all() else at


def grow(place: Place, layout: Layout) -> None:
    """Give an archive a larger layout. At every moment one of two copies is whole."""
    copy_into(open_stored(place)[0], place / STAGING, layout)
    finish_growth(place)


def finish_growth(place: Place) -> None:
    """Move a whole staged copy into place, or discard half of one. It is safe to repeat."""
    staging = place / STAGING
    if (root := staging.get(ROOT)) is not None:
        keys = [key for key in staging.keys() if key != ROOT and not key.startswith(BOOKS)]  # noqa: SIM118
        place.remove(ROOT)
        place.remove(FAILURES)
        for array in {key.split("/")[0] for key in keys}:
            place.remove(array)
        for key in (*keys, STATE):
            place.put(key, staging.get(key) or b"")
        place.put(ROOT, root)
        staging.remove(ROOT)
    place.remove(STAGING)
