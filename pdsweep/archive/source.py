"""The keys of a directory, a zip or a URL, for reading. Nothing that they hold is ever run."""

import asyncio
import atexit
import json
import os
import shutil
import tempfile
import threading
import uuid
import zipfile
from typing import Any, Self

import fsspec.asyn
import zarr.storage
from zarr.abc.store import OffsetByteRequest, RangeByteRequest
from zarr.buffer import default_buffer_prototype

from pdsweep.archive.format import moving_in
from pdsweep.archive.place import OLD_COPY, ROOT, Place
from pdsweep.errors import InputError

METADATA = (ROOT, ".zarray", ".zmetadata", ".zgroup", ".zattrs")
# Zarr would also decode pickles.
_SAFE_CODECS = {
    *("bytes", "transpose", "sharding_indexed", "crc32c", "vlen-utf8"),
    *("blosc", "zstd", "gzip", "zlib", "lz4", "shuffle", "delta"),
}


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
                    isinstance(named, str) and named in _SAFE_CODECS for named in names
                ):
                    raise InputError(
                        f"{name} uses the codec {names}, which is not safe to open. Ask for a "
                        "fresh export."
                    )
        _check_codecs(value, name)


class Source(zarr.storage.WrapperStore[Any]):
    """`prefix` is the folder within the store at which the archive lies."""

    def __init__(self, store: Any, place: Place, prefix: str = "", token: str = "") -> None:
        super().__init__(store)
        self.place, self.prefix, self.token = place, prefix, token
        self.zipped = isinstance(store, zarr.storage.ZipStore)

    def __reduce__(self) -> tuple[Any, ...]:
        if self.zipped:  # a worker cannot see the client's copy of a remote one
            return Source.at, (self.place, self.token)
        return Source, (self._store, self.place, self.prefix)

    @classmethod
    def at(cls, place: Place, token: str = "") -> Self:
        """Each process fetches a remote zip once for each `token`."""
        if place.path.lower().endswith(".zip"):
            token = token or uuid.uuid4().hex
            with zipfile.ZipFile(path := on_disk(place, token)) as file:  # it may hold the folder
                names = file.namelist()
            roots = [name for name in names if name.rpartition("/")[2] in (ROOT, ".zgroup")]
            prefix = min(roots, key=len, default="").removesuffix(ROOT).removesuffix(".zgroup")
            store = _wait_for(zarr.storage.ZipStore.open, path, mode="r")
            source = cls(store, place, prefix, token)
        else:
            source = cls(place.store(), place)
        root = source.read(ROOT)  # a run may have died while it was moving a grown copy in
        if folder := moving_in(root) or (
            root is None and source.read(f"{OLD_COPY}/{ROOT}") and OLD_COPY
        ):
            source.prefix += f"{folder}/"
        return source

    def _with_store(self, store: Any) -> Self:
        return type(self)(store, self.place, self.prefix, self.token)

    def read(self, key: str) -> bytes | None:
        return _wait_for(self.raw, key)

    async def raw(self, key: str) -> bytes | None:
        if not (self.zipped or self.place.local):
            return await asyncio.to_thread(self.place.get, self.prefix + key, public=True)
        found = await self._store.get(self.prefix + key, default_buffer_prototype())
        return None if found is None else bytes(found.to_bytes())

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        if self.zipped or self.place.local:
            found = await self._store.get(self.prefix + key, prototype, byte_range)
        else:  # whole, since a plain web server ignores a range
            data = await self.raw(key)
            found = None if data is None else prototype.buffer.from_bytes(data[_part(byte_range)])
        if found is not None and key.rpartition("/")[2] in (ROOT, ".zarray", ".zmetadata"):
            _check_codecs(json.loads(found.to_bytes()), self.place.name)
        return found


def _wait_for(coroutine: Any, *arguments: Any, **options: Any) -> Any:
    """It runs in fsspec's thread, since a notebook's own loop is already running."""
    return fsspec.asyn.sync(fsspec.asyn.get_loop(), coroutine, *arguments, **options)


def _part(request: Any) -> slice:
    if request is None:
        return slice(None)
    if isinstance(request, RangeByteRequest):
        return slice(request.start, request.end)
    return slice(
        request.offset if isinstance(request, OffsetByteRequest) else -request.suffix, None
    )


_fetched: dict[str, str] = {}
_fetching = threading.Lock()


def on_disk(place: Place, token: str = "") -> str:
    """A single file's local path. A remote one is fetched, as plain servers cannot send a part."""
    if place.local:
        return str(place.path)
    with _fetching:
        if not token or token not in _fetched:
            folder = tempfile.mkdtemp()
            atexit.register(shutil.rmtree, folder, ignore_errors=True)
            place.download(copy := os.path.join(folder, "archive"))
            _fetched[token] = copy
        return _fetched[token]
