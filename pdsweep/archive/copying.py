"""Results copied from one layout to another: the heart of growing an archive, and of exporting."""

import numpy as np
import xarray as xr

from pdsweep.archive.chunks import Chunks
from pdsweep.archive.format import MEMBER_CHUNK, Block, State, checksums_of, metadata
from pdsweep.archive.place import Place
from pdsweep.engine.corrections import corrections, solved_by
from pdsweep.engine.layout import Layout
from pdsweep.engine.selection import as_stored, study_of
from pdsweep.engine.variables import EVERY, MEASURED, RESULTS, SIMULATED
from pdsweep.model.parameters import locate
from pdsweep.model.study import Study
from pdsweep.solvers import SOLVERS
from pdsweep.solvers.problem import Status


def same_bins(old: Study, new: Study) -> bool:
    """The bins make room for some solvers, so they change when one of those is added."""
    added = set(old.solvers) ^ set(new.solvers)
    return not any(SOLVERS[name].own_bins or new.structure.nonlinear for name in added)


class _Copier:
    """Reads a source by its labels, at positions in another layout."""

    def __init__(self, source: xr.Dataset, layout: Layout) -> None:
        self.source, self.layout = source, layout
        old, new = study_of(source), layout.study
        self.found: dict[str, np.ndarray] = {"bin": np.arange(layout.sizes["bin"])}
        for dim, labels in (layout.space.axes | layout.labels).items():
            if dim in source.dims:
                held = source[dim].values
            elif dim == "distribution":
                held = np.array(old.impulses.distributions)
            else:  # an axis that the source lacks was a single number there
                held = old.space.parameters[dim].values[None] if dim in layout.dims else labels[:0]
            self.found[dim] = locate(labels, as_stored(held).astype(labels.dtype))
        self.void = {
            name for name in EVERY if "bin" in EVERY[name].dims and not same_bins(old, new)
        }
        corrected = corrections(old, solved_by(source.attrs), layout.solved_by)
        self.void |= {one.variable for one in corrected if one.variable}
        self.void |= {*RESULTS, *MEASURED} if any(one.covers_all for one in corrected) else set()
        for quantity in (one.quantity for one in corrected if one.quantity):
            self.found["quantity"][layout.labels["quantity"] == quantity] = -1
        # A new solver or quantity is pending by itself. These leave holes in finished results.
        self.has_holes = (
            len(new.output.probabilities) > len(old.output.probabilities)
            or len(new.risks) > len(old.risks) > 0
            or (new.output.pdf and not old.output.pdf)
            or bool(self.void & set(layout.names) - set(MEASURED))
        )

    def covers(self, region: tuple[slice, ...]) -> bool:
        parts = zip(self.layout.dims, region, strict=True)
        return all((self.found[dim][part] >= 0).any() for dim, part in parts)

    def read(self, name: str, region: tuple[slice, ...]) -> np.ndarray:
        """The variable over a region of cells, with its fill value where the source has none."""
        dims = (*self.layout.dims, *self.layout.inner_dims(name))
        parts = dict(zip(self.layout.dims, region, strict=True))
        at = {dim: self.found[dim][parts.get(dim, slice(None))] for dim in dims}
        values = np.full([at[dim].size for dim in dims], EVERY[name].fill, EVERY[name].dtype)
        held_here = all((at[dim] >= 0).any() for dim in dims)
        if held_here and name in self.source.variables and name not in self.void:
            where = {dim: _compact(at[dim][at[dim] >= 0]) for dim in dims}
            held = self.source[name].variable.isel(where, missing_dims="ignore").load()
            whole = all((at[dim] >= 0).all() for dim in dims)
            target = ... if whole else np.ix_(*(at[dim] >= 0 for dim in dims))
            values[target] = held.set_dims(dims).values
        return values


def _compact(at: np.ndarray) -> slice | np.ndarray:
    return slice(at[0], at[-1] + 1) if (np.diff(at) == 1).all() else at


def copy_into(source: xr.Dataset, place: Place, layout: Layout) -> None:
    """Make an archive of what `source` has of the layout's cells, at a place that nobody reads
    yet."""
    simulated = "stored_members" in source
    place.each(place.put, metadata(layout, simulated).items())
    chunks, copier = Chunks(place, layout), _Copier(source, layout)
    whole, counted, checksums = True, set[Block](), dict[str, str]()
    for block in layout.blocks():
        region = layout.region(block)
        if not copier.covers(region):
            whole = False
            continue
        if simulated and _copy_members(copier, chunks, block):
            counted.add(block)
        status = copier.read("status", region)
        if not status.any() and np.isnan(copier.read("variance", region)).all():
            whole = False
            continue
        values = {name: copier.read(name, region) for name in layout.names[:-1]}
        values["status"] = np.full_like(status, Status.PENDING) if copier.has_holes else status
        files = {chunks.key(name, block): chunks.encode(name, values[name]) for name in values}
        place.each(place.put, files.items())
        checksums |= checksums_of(files)
    place.each(place.put, State(whole, frozenset(counted), checksums).file().items())


def _copy_members(copier: _Copier, chunks: Chunks, block: Block) -> bool:
    layout, place, region = chunks.layout, chunks.place, chunks.layout.region(block)
    counts = copier.read("stored_members", region)
    for offset in np.argwhere(counts):
        cell = [part.start + i for part, i in zip(region, offset, strict=True)]
        for name in SIMULATED:
            values = copier.read(name, tuple(slice(start, start + 1) for start in cell))
            axis = len(cell) + layout.inner_dims(name).index("member")
            starts = range(MEMBER_CHUNK, values.shape[axis], MEMBER_CHUNK)
            for part, members in enumerate(np.split(values, starts, axis)):
                place.put(chunks.key(name, cell, part), chunks.encode(name, members))
    if counts.any():
        place.put(chunks.key("stored_members", block), chunks.encode("stored_members", counts))
    return bool(counts.any())
