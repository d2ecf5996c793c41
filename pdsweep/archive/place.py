"""A directory or an fsspec URL that holds an archive, as keys and bytes."""

import errno
import json
import os
import shutil
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self

import fsspec
import zarr.storage
from fsspec.implementations.local import LocalFileSystem
from rich.filesize import decimal

from pdsweep.errors import InputError

ROOT = "zarr.json"
BOOKS = "_pdsweep"  # a subgroup, which xarray ignores, for everything that is not a result
STATE, CLAIM, FAILURES, STAGING = (
    f"{BOOKS}/{name}" for name in ("state.json", "claim.json", "failures", "next")
)


def failure_key(block: Sequence[int]) -> str:
    """Where the reasons for a block's failed cells are kept."""
    return f"{FAILURES}/{'.'.join(map(str, block))}.json"


class Place:
    def __init__(self, url: str | Path, options: dict[str, Any] | None = None) -> None:
        self.name, self.options = str(url), options or {}
        try:
            self.fs, self.path = fsspec.url_to_fs(str(url), **self.options)
        except (ImportError, ValueError) as error:
            raise InputError(f"Cannot use {url}: {error}. For S3, install pdsweep[s3].") from None
        self.path = self.path.rstrip("/") or "/"
        self.local = isinstance(self.fs, LocalFileSystem)
        self.url = self.path if self.local else self.name.rstrip("/")  # the same from any worker

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.url, self.options)

    def __truediv__(self, key: str) -> Self:
        return type(self)(f"{self.url}/{key}", self.options)

    def store(self, read_only: bool = False) -> Any:
        if self.local:
            return zarr.storage.LocalStore(self.path, read_only=read_only)
        return zarr.storage.FsspecStore.from_url(
            self.url, self.options or None, read_only=read_only
        )

    def get(self, key: str) -> bytes | None:
        self.fs.invalidate_cache()
        try:
            return bytes(self.fs.cat_file(f"{self.path}/{key}"))
        except (FileNotFoundError, NotADirectoryError):
            return None

    def get_json(self, key: str) -> dict[str, Any]:
        with suppress(ValueError):
            return dict(json.loads(self.get(key) or "{}"))
        return {}

    def put(self, key: str, data: bytes) -> None:
        """Write a key whole or not at all."""
        if not self.local:
            self.fs.pipe_file(f"{self.path}/{key}", data)
            return
        (target := Path(self.path, key)).parent.mkdir(parents=True, exist_ok=True)
        partial = target.with_name(f"{target.name}.{uuid.uuid4().hex}.partial")
        try:
            partial.write_bytes(data)
            os.replace(partial, target)
        finally:
            partial.unlink(missing_ok=True)

    def put_json(self, key: str, data: dict[str, Any]) -> None:
        self.put(key, json.dumps(data).encode())

    def remove(self, key: str) -> None:
        self.fs.invalidate_cache()
        with suppress(FileNotFoundError):
            self.fs.rm(f"{self.path}/{key}", recursive=True)

    def keys(self, under: str = "") -> list[str]:
        self.fs.invalidate_cache()
        found = self.fs.find(f"{self.path}/{under}".rstrip("/"))
        return [one[len(self.path) + 1 :] for one in found]

    def check_writable(self) -> None:
        """Refuse a path that holds anything but an archive of ours."""
        if self.name.lower().endswith((".zip", ".nc")) or self.name.startswith(("http:", "https:")):
            raise InputError(
                f"{self.name} can only be read. Write to a directory; pdsweep export turns one "
                "form into the other."
            )
        self.fs.invalidate_cache()
        with self.explained():
            occupied = self.fs.isfile(self.path) or (
                self.fs.isdir(self.path) and self.fs.ls(self.path)
            )
            if occupied and not self.fs.isdir(f"{self.path}/{BOOKS}"):
                raise InputError(
                    f"{self.name} holds something that pdsweep did not write. Choose another path."
                )

    def check_room(self, size: int) -> None:
        if self.local:
            existing = next(
                one for one in (Path(self.path), *Path(self.path).parents) if one.exists()
            )
            if size > (free := shutil.disk_usage(existing).free):
                raise InputError(
                    f"The results need {decimal(size)} and {self.name} has {decimal(free)} free. "
                    "Use fewer cells, set output.pdf = false, or write to a larger disk."
                )

    @contextmanager
    def explained(self) -> Iterator[None]:
        """Turn the storage's errors into ones that say what to do."""
        try:
            yield
        except OSError as error:
            full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
            remedy = "Make room" if full else "Check the path and its permissions"
            raise InputError(
                f"Cannot write to {self.name}: {error.strerror or error}. {remedy}, then run the "
                "same command again; finished blocks are kept."
            ) from None
