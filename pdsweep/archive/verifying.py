"""Whether an archive is all there."""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
import zarr

from pdsweep.archive.format import MEMBER_CHUNK, Block, check_version
from pdsweep.archive.guard import Damaged, Guarded, Misplaced, dims_of, region_of
from pdsweep.archive.place import ROOT, Options, Place
from pdsweep.archive.reading import is_netcdf, open_stored, opening
from pdsweep.archive.source import Source
from pdsweep.engine.variables import DIMENSIONS, EVERY, SIMULATED
from pdsweep.errors import InputError, printable


class Fault(NamedTuple):
    key: str
    problem: str

    def __str__(self) -> str:
        return printable(f"{self.key} is {self.problem}")


def verify(store: str | Path, *, storage_options: Options = None) -> list[str]:
    """Read every chunk of the archive at a path or URL. Returns a line for each that is not sound.

    >>> ps.verify("tails.zarr")
    []
    """
    return [str(fault) for fault in find_faults(Place(store, storage_options))]


def find_faults(place: Place) -> list[Fault]:
    if is_netcdf(place):
        return list(_netcdf_faults(open_stored(place)[0]))
    with opening(place):
        guarded = Guarded(Source.at(place))
        group = zarr.open_group(guarded, mode="r")
        arrays = dict(group.arrays())
    check_version(group.attrs, place.name)
    faults = []
    for name in dict.fromkeys([*(name for name in EVERY if name in arrays), *sorted(arrays)]):
        array = arrays[name]
        if guarded.state and guarded.source.read(f"{name}/{ROOT}") is None:
            faults.append(Fault(f"{name}/{ROOT}", "missing"))
        only_stored = name in SIMULATED and guarded.state
        for index in _member_chunks(array, arrays) if only_stored else _chunks(array):
            key = f"{name}/{array.metadata.encode_chunk_key(index)}"
            faults += _check(key, partial(array.__getitem__, region_of(array, index)))
    if not faults:
        try:
            open_stored(place)
        except Damaged as error:
            faults.append(Fault(ROOT, f"at odds with the arrays ({error})"))
    return faults


def _check(key: str, read: Callable[[], Any]) -> list[Fault]:
    try:
        read()
    except Damaged:
        return [Fault(key, "missing")]
    except Misplaced:
        return [Fault(key, "damaged, or not the chunk that was written there")]
    except InputError:
        raise
    except Exception as error:  # each codec has an error of its own
        return [Fault(key, f"damaged ({(str(error).splitlines() or [''])[0][:80]})")]
    return []


def _chunks(array: Any) -> Iterator[Block]:
    sizes = zip(array.shape, array.shards or array.chunks, strict=True)
    return itertools.product(*(range(math.ceil(size / max(chunk, 1))) for size, chunk in sizes))


def _member_chunks(array: Any, arrays: dict[str, Any]) -> Iterator[Block]:
    counts, inner = arrays["stored_members"], [dim for dim in dims_of(array) if dim in DIMENSIONS]
    for block in _chunks(counts):
        region = region_of(counts, block)
        if _check("", partial(counts.__getitem__, region)):
            continue  # it is reported in its own turn
        for offset in np.argwhere(stored := counts[region]):
            cell = [part.start + int(i) for part, i in zip(region, offset, strict=True)]
            for part in range(math.ceil(stored[tuple(offset)] / MEMBER_CHUNK)):
                yield (*cell, *(part if dim == "member" else 0 for dim in inner))


def _netcdf_faults(ds: xr.Dataset) -> Iterator[Fault]:
    for name, values in ds.variables.items():
        if not values.ndim:
            continue
        step = max(1, 2**26 * values.shape[0] // max(values.nbytes, 1))
        for start in range(0, values.shape[0], step):
            yield from _check(f"{name}[{start}:]", values[start : start + step].load)
