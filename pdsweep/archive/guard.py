"""A view of a store in which a lost chunk, or a change under the reader, is an error.

Zarr itself reads a missing chunk as its fill value, and a chunk by its position alone.
"""

import asyncio
import json
import re
from typing import Any, Self

import numpy as np
import zarr.api.asynchronous
from zarr.storage import WrapperStore

from pdsweep.archive.format import Block, State, checksums_of, is_ours
from pdsweep.archive.place import ROOT, STATE
from pdsweep.archive.source import METADATA, Source
from pdsweep.engine.layout import Layout
from pdsweep.engine.variables import DIMENSIONS, MEASURED, RESULTS, SIMULATED, STORED_MEMBERS
from pdsweep.errors import InputError
from pdsweep.model.dependence import result_inputs
from pdsweep.model.study import Study
from pdsweep.solvers.problem import Status

MOST_KEPT = 2**28  # bytes


class Damaged(InputError):
    """A chunk that should be there is not."""


class Misplaced(ValueError):
    """A chunk is not the one that was published at its key. Like Zarr's own, it says "checksum"."""


class Changed(InputError):
    """The archive is no longer the one that was opened."""


class Guarded(WrapperStore[Source]):
    """`state` is None if another tool wrote the chunks, and so left out those of NaN alone.

    An archive that is `held` by its writer cannot change. Its chunks are kept, and not watched.
    """

    def __init__(self, source: Source, held: bool = False) -> None:
        super().__init__(source)
        self._kept: dict[str, Any] | None = {} if held else None
        self.source, self.name = source, source.place.name
        for self._root_key in (ROOT, ".zmetadata", ".zattrs"):
            self._stamp = self._current_stamp()
            if (root := source.read(self._root_key)) is not None:
                break
        self._root = root
        self.state = State.parse(source.read(STATE))
        self._has_own_folder = self.state is not None
        if not self._has_own_folder and is_ours(root):  # such a copy must then have every block
            self.state = State(every_block=True)
        self._group: Any = None
        self._status_dims: list[str] = []

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_group": None}

    def _with_store(self, store: Source) -> Self:
        return self if store is self.source else type(self)(store)

    def with_read_only(self, read_only: bool = False) -> Self:
        return self

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        if "/" not in key or key.rpartition("/")[2] in METADATA:
            return await self.source.get(key, prototype, byte_range)
        if self._kept is None:
            return await self._chunk(key, prototype, byte_range)
        if key not in self._kept:
            found = await self._chunk(key, prototype, byte_range)
            while sum(len(one or "") for one in self._kept.values()) > MOST_KEPT:
                del self._kept[next(iter(self._kept))]
            self._kept[key] = found
        return self._kept[key]

    async def _chunk(self, key: str, prototype: Any, byte_range: Any) -> Any:
        name, _, chunk = key.partition("/")
        index, found = tuple(map(int, re.findall(r"\d+", chunk))), None
        if not (pending := await self._is_pending(name, index)):
            found = await self.source.get(key, prototype, byte_range)
        # After the read, not before: a growth replaces the root before it moves any chunk.
        await self._check_unchanged()
        if found is None and not pending and await self._is_due(name, index):
            raise Damaged(
                f"{self.name} has lost its chunk {key}. Copy it again, or run its study into it."
            )
        if found is not None and byte_range is None and await self._is_misplaced(key, found):
            raise Misplaced(
                f"The chunk {key} of {self.name} fails its checksum: it is not the one that was "
                "written there. Copy the archive again, or run its study into it with --verify."
            )
        return found

    async def _is_misplaced(self, key: str, chunk: Any) -> bool:
        own = checksums_of({key: bytes(chunk[-4:].to_bytes())})[key]
        if not self.state or self.state.checksums.get(key, own) == own:
            return False
        self.state = State.parse(await self.source.raw(STATE)) or self.state  # a run may have ended
        return self.state.checksums.get(key, own) != own

    def _current_stamp(self) -> Any:
        source = self.source
        return None if source.zipped else source.place.stamp(source.prefix + self._root_key)

    async def _check_unchanged(self) -> None:
        if self.source.zipped or self._kept is not None:
            return
        local = self.source.place.local
        stamp = self._current_stamp() if local else await asyncio.to_thread(self._current_stamp)
        if stamp is not None and stamp == self._stamp:
            return
        root = await self.source.raw(self._root_key)
        if root != self._root and not _same_chunks(self._root, root):
            raise Changed(
                f"{self.name} has been grown, replaced or withdrawn since it was opened. Open it "
                "again."
            )
        self._stamp = stamp

    async def _array(self, name: str) -> Any:
        """An array with no guard on it, or None."""
        if self._group is None:
            self._group = await zarr.api.asynchronous.open_group(store=self.source, mode="r")
        return await self._group.get(name)

    async def _is_pending(self, name: str, index: Block) -> bool:
        """A block counts only once its status is there; a run may have died half-way through it."""
        of_a_block = name in RESULTS | MEASURED and name != "status"
        if not self.state or self.state.every_block or not of_a_block:
            return False
        self._status_dims = self._status_dims or dims_of(await self._array("status"))
        block = [0 if dim in DIMENSIONS else index[n] for n, dim in enumerate(self._status_dims)]
        key = "/".join(["status", "c", *map(str, block)])
        return key not in self.state.checksums and await self.source.raw(key) is None

    async def _is_due(self, name: str, index: Block) -> bool:
        """Whether a chunk that is missing should have been there."""
        if name in STORED_MEMBERS:
            if self.state and not self._has_own_folder:
                return await self._has_members(index)
            return self.state is not None and index in self.state.counted
        if self.state and name not in SIMULATED:
            return self.state.every_block or name != "status"
        array = await self._array(name)
        region = dict(zip(dims_of(array), region_of(array, index), strict=False))
        if name in SIMULATED and (counts := await self._read("stored_members", region)).size:
            return bool((counts > region.get("member", slice(0, 1)).start).any())
        if name == "status":
            return bool(np.isfinite(await self._read("variance", region)).any())
        if name in RESULTS or name in SIMULATED:
            status = await self._read("status", region)
            return bool(np.isin(status, [Status.OK, Status.DOUBTFUL]).any())
        is_text = np.dtype(array.dtype).kind in "OTU"
        return name in region and (array.size > 1 or is_text)  # a lone label may be the fill value

    async def _has_members(self, block: Block) -> bool:
        """Without pdsweep's own folder, only a listing shows that a block's counts were lost."""
        source, chunks = self.source, (await self._array("stored_members")).chunks
        if source.zipped or source.place.web:
            return False
        for key in await asyncio.to_thread(source.place.keys, f"{source.prefix}ensemble_max/c"):
            cell = map(int, re.findall(r"/(\d+)", key))
            if tuple(i // size for i, size in zip(cell, chunks, strict=False)) == block:
                return True
        return False

    async def _read(self, name: str, region: dict[str, slice]) -> np.ndarray:
        if (array := await self._array(name)) is None:
            return np.empty(0)
        where = tuple(region.get(dim, slice(None)) for dim in dims_of(array))
        return np.asarray(await array.getitem(where))


def dims_of(array: Any) -> list[str]:
    named = getattr(array.metadata, "dimension_names", None)
    return list(named or array.attrs.get("_ARRAY_DIMENSIONS", []))


def region_of(array: Any, index: Block) -> tuple[slice, ...]:
    sizes = array.shards or array.chunks
    return tuple(slice(i * size, (i + 1) * size) for i, size in zip(index, sizes, strict=False))


def _same_chunks(before: bytes | None, after: bytes | None) -> bool:
    """Whether two roots give every result the same place and meaning, as after `simulate`."""
    if not (before and after and is_ours(before) and is_ours(after)):
        return False
    meanings = []
    for root in map(json.loads, (before, after)):
        study = Study.from_json(root["attributes"]["study"])
        arrays = root["consolidated_metadata"]["metadata"]
        grids = {name: arrays[name]["chunk_grid"] for name in RESULTS if name in arrays}
        labels = {dim: axis.tolist() for dim, axis in study.space.axes.items()}
        values = {name: along.values.tolist() for name, along in study.space.parameters.items()}
        meanings.append((result_inputs(study), labels, values, grids, Layout(study).output_labels))
    return meanings[0] == meanings[1]
