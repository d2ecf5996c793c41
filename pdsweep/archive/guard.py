"""A read-only view of a store that makes damage an error, and never runs what an archive holds."""

import json
from typing import Any, Self

from zarr.core.buffer import default_buffer_prototype
from zarr.storage import WrapperStore

from pdsweep.engine.variables import RESULTS, SIMULATED, STORED_MEMBERS
from pdsweep.errors import InputError

# Zarr would also decode pickles.
_SAFE_CODECS = {
    *("bytes", "transpose", "sharding_indexed", "crc32c", "vlen-utf8"),
    *("blosc", "zstd", "gzip", "zlib", "lz4", "shuffle", "delta"),
}


class Damaged(InputError):
    """A chunk that should be there is not."""


def _check_codecs(metadata: Any, name: str) -> None:
    if isinstance(metadata, list):
        for item in metadata:
            _check_codecs(item, name)
    for key, value in metadata.items() if isinstance(metadata, dict) else ():
        if key in ("codecs", "index_codecs", "filters", "compressor") and value:
            for codec in value if isinstance(value, list) else [value]:
                names = (
                    [codec[k] for k in ("id", "name") if k in codec]
                    if isinstance(codec, dict)
                    else [codec]
                )
                if not names or not all(
                    isinstance(one, str) and one in _SAFE_CODECS for one in names
                ):
                    raise InputError(
                        f"{name} uses the codec {names}, which is not safe to open. Ask for a "
                        "fresh export."
                    )
        _check_codecs(value, name)


class Guarded(WrapperStore[Any]):
    """`whole` is whether every block was written, or None if pdsweep did not write the chunks."""

    def __init__(self, store: Any, name: str = "", prefix: str = "") -> None:
        super().__init__(store)
        self.name, self.prefix = name, prefix
        self.whole: bool | None = None
        self.cell_dims = 0

    def _with_store(self, store: Any) -> Self:
        copy = type(self)(store, self.name, self.prefix)
        copy.whole, copy.cell_dims = self.whole, self.cell_dims
        return copy

    async def raw(self, key: str) -> bytes | None:
        found = await self._store.get(self.prefix + key, default_buffer_prototype())
        return None if found is None else bytes(found.to_bytes())

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        array, _, chunk = key.partition("/c/")
        if chunk and self.whole is False and array in RESULTS:
            # A block counts only once its status is there; a run may have died half-way through it.
            index = chunk.split("/")
            if array != "status" and not await self._has_status(index[: self.cell_dims]):
                return None
        found = await self._store.get(self.prefix + key, prototype, byte_range)
        if found is not None and key.rpartition("/")[2] in ("zarr.json", ".zarray", ".zmetadata"):
            _check_codecs(json.loads(found.to_bytes()), self.name)
        optional = (
            array in SIMULATED or array in STORED_MEMBERS or (array == "status" and not self.whole)
        )
        if found is None and chunk and self.whole is not None and not optional:
            raise Damaged(
                f"{self.name} has lost its chunk {key}. Copy it again, or run its study into it."
            )
        return found

    async def _has_status(self, block: list[str]) -> bool:
        for inner in (2, 3):  # without and with a dof axis
            if await self.raw("/".join(["status", "c", *block, *["0"] * inner])) is not None:
                return True
        return False
