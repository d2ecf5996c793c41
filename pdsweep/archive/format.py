"""The archive's metadata, and the record of which chunks it should have."""

import json
import re
import warnings
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numcodecs
import numpy as np
import zarr
from zarr.codecs import BloscCodec, Crc32cCodec

from pdsweep.archive.place import OWN_FOLDER, ROOT, ROOT_COPY, STATE, Place
from pdsweep.engine.corrections import solved_by
from pdsweep.engine.layout import Layout
from pdsweep.engine.variables import EVERY, FORMAT_VERSION, SIMULATED, STORED_MEMBERS
from pdsweep.errors import InputError
from pdsweep.model.output import MAX_MEMBERS
from pdsweep.model.study import Study
from pdsweep.version import __version__

Block = tuple[int, ...]
MEMBER_CHUNK = 32
# Fast enough not to hold up a sweep. The checksum makes a damaged chunk an error, not a number.
CODECS = (BloscCodec(cname="lz4", clevel=1, shuffle="shuffle"), Crc32cCodec())
INCOMPRESSIBLE = ("pdf", "value", "width")  # they shrink by an eighth, for a tenth of a run's time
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
        if not is_ours(root) and place.is_occupied() and not place.has_folder(OWN_FOLDER):
            raise InputError(
                f"{place.name} holds something that pdsweep did not write. Choose another path."
            )


def chunk_shape(layout: Layout, name: str) -> tuple[int, ...]:
    cells = [1] * len(layout.dims) if name in SIMULATED else layout.chunks
    inner = (
        MEMBER_CHUNK if dim == "member" else layout.sizes[dim] for dim in layout.inner_dims(name)
    )
    return (*cells, *inner)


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
        group.create_array(
            name,
            shape=(*layout.space.shape, *inner),
            chunks=chunk_shape(layout, name),
            dtype=EVERY[name].dtype,
            fill_value=EVERY[name].fill,
            compressors=CODECS[name in INCOMPRESSIBLE :],
            dimension_names=(*layout.dims, *dims),
            attributes=layout.attrs(name),
        )
    with warnings.catch_warnings():  # without it, a store read over HTTP would look empty
        warnings.filterwarnings("ignore", "Consolidated metadata")
        zarr.consolidate_metadata(store)
    files = {key: bytes(value.to_bytes()) for key, value in keys.items()}
    root = files.pop(ROOT)
    return {f"{OWN_FOLDER}/{ROOT}": _EMPTY_GROUP, **files, ROOT_COPY: root, ROOT: root}


class State(NamedTuple):
    """Which chunks have been written, so that a reader knows a missing one for damage."""

    every_block: bool
    counted: frozenset[Block] = frozenset()  # the blocks that have a `stored_members` chunk
    # The checksum of each chunk as it was published. A sound chunk in the wrong place lacks it.
    checksums: Mapping[str, str] = {}

    @classmethod
    def parse(cls, raw: bytes | None) -> "State | None":
        try:
            state = json.loads(raw or "")
            counted = frozenset(map(tuple, state.get("counted", [])))
            return cls(bool(state["every_block"]), counted, dict(state.get("checksums", {})))
        except (KeyError, ValueError, TypeError, AttributeError):
            return None

    @classmethod
    def read(cls, place: Place) -> "State":
        return cls.parse(place.get(STATE)) or cls(every_block=False)

    def without(self, keys: Iterable[str]) -> "State":
        """Before those chunks are written again."""
        gone = set(keys)
        kept = {key: value for key, value in self.checksums.items() if key not in gone}
        return self._replace(every_block=self.every_block and not gone, checksums=kept)

    def file(self) -> dict[str, bytes]:
        state = self._asdict() | {
            "counted": sorted(self.counted),
            "checksums": dict(self.checksums),
        }
        return {STATE: json.dumps(state).encode()}


def checksums_of(files: Mapping[str, bytes]) -> dict[str, str]:
    return {key: data[-4:].hex() for key, data in files.items()}


def moving_in(root: bytes | None) -> str | None:
    """The folder of a grown copy, if the root has given way to a note that it is being moved in."""
    found = re.fullmatch(rb'\{"moving_in": "(_pdsweep/[\w/-]+)"\}', root or b"")
    return found[1].decode() if found else None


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
    version = solved_by(root["attributes"])
    is_older = version != __version__ and "goal_measure" in arrays
    labels = _measure_labels(place, arrays["goal_measure"]["shape"][0]) if is_older else []
    layout = Layout(study, chunks[: len(study.space.axes)], version, labels)
    return layout, "stored_members" in arrays


def _measure_labels(place: Place, count: int) -> list[str]:
    """As an earlier version stored them. If they are lost, the measures are estimated again."""
    blosc, checksum = numcodecs.Blosc(), numcodecs.CRC32C(location="end")
    try:
        packed = checksum.decode(place.get("goal_measure/c/0") or b"")
        return list(numcodecs.VLenUTF8().decode(blosc.decode(packed)))
    except (RuntimeError, ValueError):
        return [f"lost {n}" for n in range(count)]
