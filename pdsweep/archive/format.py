"""The archive's metadata, and its arrays as the writers see them."""

import json
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import zarr
from zarr.codecs import BloscCodec, Crc32cCodec

from pdsweep.archive.place import BOOKS, ROOT, STATE, Place
from pdsweep.engine.layout import Layout
from pdsweep.engine.variables import EVERY, FORMAT_VERSION, SIMULATED, STORED_MEMBERS
from pdsweep.errors import InputError
from pdsweep.model.output import MAX_MEMBERS
from pdsweep.model.study import Study

MEMBER_CHUNK = 32
# Fast enough not to hold up a sweep. The checksum makes a damaged chunk an error, not a number.
_CODECS = (BloscCodec(cname="lz4", clevel=1, shuffle="shuffle"), Crc32cCodec())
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


def write_metadata(place: Place, layout: Layout, simulated: bool, root: bool = True) -> bytes:
    """Write the labels and every array's description. The root, which readers go by, comes last."""
    keys: dict[str, Any] = {}
    store, frame = zarr.storage.MemoryStore(keys), layout.frame()
    if not simulated:
        frame = frame.drop_vars("member", errors="ignore")
    encoding = {
        name: {"compressors": _CODECS, "chunks": (MAX_MEMBERS,) if name == "member" else one.shape}
        | ({"_FillValue": None} if one.dtype.kind == "f" else {})
        for name, one in frame.variables.items()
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
            compressors=_CODECS[name in _INCOMPRESSIBLE :],
            dimension_names=(*layout.dims, *dims),
            attributes=layout.attrs(name),
        )
    with warnings.catch_warnings():  # without it, a store read over HTTP would look empty
        warnings.filterwarnings("ignore", "Consolidated metadata")
        zarr.consolidate_metadata(store)
    place.put(f"{BOOKS}/{ROOT}", _EMPTY_GROUP)
    for key, value in keys.items():
        if key != ROOT:
            place.put(key, value.to_bytes())
    if root:
        place.put(ROOT, keys[ROOT].to_bytes())
    return bytes(keys[ROOT].to_bytes())


def mark_whole(place: Place, whole: bool) -> None:
    """Say whether every block has been written, so that readers know a missing one for damage."""
    place.put_json(STATE, {"every_block": whole})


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

    def block_keys(self, block: Sequence[int]) -> list[str]:
        return [
            self.key(name, block, len(self.layout.inner_dims(name))) for name in self.layout.names
        ]


def stored_layout(place: Place) -> tuple[Layout, bool] | None:
    """The layout of the archive at `place`, and whether it has ensembles; None if there is none."""
    if (raw := place.get(ROOT)) is None:
        return None
    try:
        root = json.loads(raw)
        check_version(root["attributes"], place.name)
        arrays = root["consolidated_metadata"]["metadata"]
        chunks = arrays["status"]["chunk_grid"]["configuration"]["chunk_shape"]
    except InputError:
        raise
    except (KeyError, ValueError):
        raise InputError(f"{place.name}/{ROOT} is damaged. Copy the archive again.") from None
    study = Study.from_json(root["attributes"]["study"])
    return Layout(study, chunks[: len(study.space.axes)]), "stored_members" in arrays
