"""The archive's metadata, and its arrays as the writers see them."""

import json
import math
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import zarr
from zarr.codecs import BloscCodec, Crc32cCodec

from pdsweep.archive.place import BOOKS, ROOT, ROOT_COPY, STATE, Place
from pdsweep.engine.corrections import solved_by
from pdsweep.engine.layout import Layout
from pdsweep.engine.variables import EVERY, FORMAT_VERSION, SIMULATED, STORED_MEMBERS
from pdsweep.errors import InputError
from pdsweep.model.output import MAX_MEMBERS
from pdsweep.model.study import Study

Block = tuple[int, ...]
MEMBER_CHUNK = 32
# Fast enough not to hold up a sweep. The checksum makes a damaged chunk an error, not a number.
CODECS = (BloscCodec(cname="lz4", clevel=1, shuffle="shuffle"), Crc32cCodec())
_INCOMPRESSIBLE = ("pdf", "value", "width")  # they shrink by an eighth, for a tenth of a run's time
_EMPTY_GROUP = json.dumps({"zarr_format": 3, "node_type": "group", "attributes": {}}).encode()


def check_version(attrs: Any, name: str) -> None:
    version = attrs.get("format_version")
    if not isinstance(version, int | np.integer) or "study" not in attrs:
        raise InputError(f"{name} is not a pdsweep archive. Give the path that pdsweep run wrote.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{name} has format {version}, and this pdsweep reads up to {FORMAT_VERSION}. "
            "Upgrade pdsweep."
        )


def is_ours(root: bytes | None) -> bool:
    """Whether pdsweep wrote this root, and so every chunk. xarray gives floats a `_FillValue`."""
    try:
        arrays = json.loads(root or "")["consolidated_metadata"]["metadata"]
        variance = arrays["variance"]
        checked = variance["codecs"][-1]["name"] == "crc32c"
        return checked and "status" in arrays and "_FillValue" not in variance["attributes"]
    except (KeyError, ValueError, TypeError):
        return False


def check_writable(place: Place) -> None:
    """Refuse a path that holds anything but an archive of ours."""
    if place.name.lower().endswith((".zip", ".nc")) or place.web:
        raise InputError(
            f"{place.name} can only be read. Write to a directory; pdsweep export turns one "
            "form into the other."
        )
    with place.explained():
        root = place.get(ROOT)  # unlike a listing, this does not hide a server's fault
        if not is_ours(root) and place.is_occupied() and not place.has_folder(BOOKS):
            raise InputError(
                f"{place.name} holds something that pdsweep did not write. Choose another path."
            )


def metadata(layout: Layout, simulated: bool) -> dict[str, bytes]:
    """The labels and every array's description, by key. The root, which readers go by, is last."""
    keys: dict[str, Any] = {}
    store, frame = zarr.storage.MemoryStore(keys), layout.frame()
    if not simulated:
        frame = frame.drop_vars("member", errors="ignore")
    encoding = {
        name: {
            "compressors": CODECS,
            "chunks": (MAX_MEMBERS,) if name == "member" else labels.shape,
        }
        | ({"_FillValue": None} if labels.dtype.kind == "f" else {})
        for name, labels in frame.variables.items()
    }
    frame.to_zarr(
        store, consolidated=False, zarr_format=3, encoding=encoding, write_empty_chunks=True
    )
    group = zarr.open_group(store)
    names = [*layout.names, *((*SIMULATED, *STORED_MEMBERS) if simulated else ())]
    extra = [str(name) for name in frame.coords if name not in frame.dims]
    group.attrs["coordinates"] = " ".join(
        [*extra, *(name for name in names if EVERY[name].coordinate)]
    )
    for name in names:
        dims, inner = layout.inner_dims(name), layout.inner_shape(name)
        cells = [1] * len(layout.dims) if name in SIMULATED else layout.chunks
        group.create_array(
            name,
            shape=(*layout.space.shape, *inner),
            chunks=(
                *cells,
                *(
                    MEMBER_CHUNK if dim == "member" else n
                    for dim, n in zip(dims, inner, strict=True)
                ),
            ),
            dtype=EVERY[name].dtype,
            fill_value=EVERY[name].fill,
            compressors=CODECS[name in _INCOMPRESSIBLE :],
            dimension_names=(*layout.dims, *dims),
            attributes=layout.attrs(name),
        )
    with warnings.catch_warnings():  # without it, a store read over HTTP would look empty
        warnings.filterwarnings("ignore", "Consolidated metadata")
        zarr.consolidate_metadata(store)
    files = {key: bytes(value.to_bytes()) for key, value in keys.items()}
    root = files.pop(ROOT)
    return {f"{BOOKS}/{ROOT}": _EMPTY_GROUP, **files, ROOT_COPY: root, ROOT: root}


def write_metadata(place: Place, layout: Layout, simulated: bool, root: bool = True) -> None:
    for key, data in metadata(layout, simulated).items():
        if root or key != ROOT:
            place.put(key, data)


class State(NamedTuple):
    """Which chunks have been written, so that a reader knows a missing one for damage."""

    every_block: bool
    counted: frozenset[Block] = frozenset()  # the blocks that have a `stored_members` chunk

    @classmethod
    def parse(cls, raw: bytes | None) -> "State | None":
        try:
            state = json.loads(raw or "")
            return cls(bool(state["every_block"]), frozenset(map(tuple, state.get("counted", []))))
        except (KeyError, ValueError, TypeError):
            return None

    @classmethod
    def read(cls, place: Place) -> "State":
        return cls.parse(place.get(STATE)) or cls(every_block=False)

    def write(self, place: Place) -> None:
        counted = {"counted": sorted(self.counted)} if self.counted else {}
        place.put_json(STATE, {"every_block": self.every_block, **counted})


def mark_whole(place: Place, whole: bool) -> None:
    State.read(place)._replace(every_block=whole).write(place)


class Arrays:
    """The arrays of an archive that has, or is about to have, the given layout."""

    def __init__(self, place: Place, layout: Layout) -> None:
        self.place, self.layout = place, layout
        self._store = place.store()
        self._open: dict[str, Any] = {}

    def __getitem__(self, name: str) -> Any:
        if name not in self._open:
            array = zarr.open_array(self._store, path=name, mode="r+", zarr_format=3)
            # An all-NaN chunk is written too, so that a missing file always means a fault.
            self._open[name] = array.with_config({"write_empty_chunks": True})
        return self._open[name]

    @staticmethod
    def key(name: str, block: Sequence[int], inner: int) -> str:
        return "/".join([name, "c", *map(str, block), *["0"] * inner])

    def member_keys(self, cell: Sequence[int], count: int) -> list[str]:
        """The chunks that hold a cell's first `count` members."""
        return [
            self.key(name, [*cell, *(part if dim == "member" else 0 for dim in dims)], 0)
            for name in SIMULATED
            for dims in [self.layout.inner_dims(name)]
            for part in range(math.ceil(count / MEMBER_CHUNK))
        ]

    def block_keys(self, block: Sequence[int]) -> list[str]:
        return [
            self.key(name, block, len(self.layout.inner_dims(name))) for name in self.layout.names
        ]


def stored_layout(place: Place, key: str = ROOT) -> tuple[Layout, bool] | None:
    """The layout of the archive at `place`, and whether it has ensembles; None if there is none."""
    if (raw := place.get(key)) is None:
        return None
    try:
        root = json.loads(raw)
        check_version(root["attributes"], place.name)
        arrays = root["consolidated_metadata"]["metadata"]
        chunks = arrays["status"]["chunk_grid"]["configuration"]["chunk_shape"]
    except InputError:
        raise
    except (KeyError, ValueError, TypeError):
        raise InputError(f"{place.name}/{ROOT} is damaged. Copy the archive again.") from None
    study = Study.from_json(root["attributes"]["study"])
    layout = Layout(study, chunks[: len(study.space.axes)], solved_by(root["attributes"]))
    return layout, "stored_members" in arrays
