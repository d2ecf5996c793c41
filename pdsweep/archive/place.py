"""A directory or an fsspec URL that holds an archive, as keys and bytes."""

import errno
import json
import os
import shutil
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self, TypeVar

import fsspec
import zarr.storage
from fsspec.implementations.local import LocalFileSystem
from rich.filesize import decimal

from pdsweep.archive.network import is_forbidden, is_remote_fault, patiently, unreachable
from pdsweep.errors import InputError

ROOT = "zarr.json"
BOOKS = "_pdsweep"  # a subgroup, which xarray ignores, for everything that is not a result
STATE, CLAIM, FAILURES, STAGING, ROOT_COPY = (
    f"{BOOKS}/{name}" for name in ("state.json", "claim.json", "failures", "next", "root.json")
)
Options = dict[str, Any] | None
T = TypeVar("T")


def failure_key(block: Sequence[int]) -> str:
    """Where the reasons for a block's failed cells are kept."""
    return f"{FAILURES}/{'.'.join(map(str, block))}.json"


class Place:
    def __init__(self, url: str | Path, options: Options = None) -> None:
        self.name, self.options, self._query = str(url), options or {}, ""
        self.web = self.name.lower().startswith(("http://", "https://"))
        settings = dict(self.options)
        if self.web:  # a shared link's query goes after each key, and stays out of messages
            self.name, mark, query = self.name.partition("#")[0].partition("?")
            self._query = mark + query
            settings = {"client_kwargs": {"timeout": _web_timeout()}} | settings
        try:
            self.fs, self.path = fsspec.url_to_fs(self.name, **settings)
        except (ImportError, ValueError) as error:
            raise InputError(
                f"Cannot use {self.name}: {error}. For S3, install pdsweep[s3]."
            ) from None
        self.path = self.path.rstrip("/") or "/"
        self.local = isinstance(self.fs, LocalFileSystem)
        self.url = self.path if self.local else self.name.rstrip("/")  # the same from any worker

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.url + self._query, self.options)

    def __truediv__(self, key: str) -> Self:
        return type(self)(f"{self.url}/{key}{self._query}", self.options)

    def _at(self, key: str) -> str:
        return (f"{self.path}/{key}" if key else self.path) + self._query

    def _ask(self, request: Callable[[], T]) -> T:
        if self.local:
            return request()
        self.fs.invalidate_cache()
        return patiently(request, self.name)

    def store(self, read_only: bool = False) -> Any:
        if self.local:
            return zarr.storage.LocalStore(self.path, read_only=read_only)
        return zarr.storage.FsspecStore.from_url(
            self.url, self.options or None, read_only=read_only
        )

    def get(self, key: str, *, public: bool = False) -> bytes | None:
        """None if the key is missing, which a `public` bucket says by forbidding it."""
        try:
            return bytes(self._ask(lambda: self.fs.cat_file(self._at(key))))
        except Exception as error:
            missing = isinstance(error, FileNotFoundError | NotADirectoryError)
            if missing or (public and not self.local and is_forbidden(error)):
                return None
            raise

    def download(self, file: str) -> None:
        """Fetch the single file that this place names."""
        try:
            self._ask(lambda: self.fs.get_file(self._at(""), file))
        except Exception as error:
            if is_forbidden(error):
                raise FileNotFoundError(self.name) from None
            raise

    def upload(self, file: Path) -> None:
        self._ask(lambda: self.fs.put_file(str(file), self.path))

    def stamp(self, key: str) -> tuple[Any, ...] | None:
        """Something that changes whenever a key is rewritten; None if the store cannot tell."""
        try:
            if self.local:
                found = os.stat(self._at(key))
                return found.st_ino, found.st_mtime_ns, found.st_size
            self.fs.invalidate_cache()
            info = self.fs.info(self._at(key))
        except Exception:  # the caller then reads the key, which explains any fault
            return None
        versions = [info[name] for name in ("ETag", "Last-Modified") if info.get(name)]
        return (info.get("size"), *versions) if versions else None

    def get_json(self, key: str) -> dict[str, Any]:
        with suppress(ValueError, TypeError):
            return dict(json.loads(self.get(key) or "{}"))
        return {}

    def put(self, key: str, data: bytes) -> None:
        """Write a key whole or not at all."""
        if not self.local:
            self._ask(lambda: self.fs.pipe_file(self._at(key), data))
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
        """Remove a key, or all under it. fsspec's own `rm` would take brackets for a pattern."""
        if not self.local:
            with ThreadPoolExecutor(16) as pool:
                list(pool.map(self._remove_file, self.keys(key)))
        elif os.path.isdir(self._at(key)):
            shutil.rmtree(self._at(key))
        else:
            self._remove_file(key)

    def _remove_file(self, key: str) -> None:
        with suppress(FileNotFoundError, NotADirectoryError):
            self._ask(lambda: self.fs.rm_file(self._at(key)))

    def keys(self, under: str = "") -> list[str]:
        try:
            found = self._ask(lambda: self.fs.find(self._at(under)))
        except FileNotFoundError:
            return []
        return [path[len(self.path) + 1 :] for path in found]

    def is_occupied(self) -> bool:
        fs, path = self.fs, self.path
        return bool(self._ask(lambda: fs.isfile(path) or (fs.isdir(path) and fs.ls(path))))

    def has_folder(self, name: str) -> bool:
        return bool(self._ask(lambda: self.fs.isdir(self._at(name))))

    def check_room(self, size: int) -> None:
        if self.local:
            existing = next(
                folder for folder in (Path(self.path), *Path(self.path).parents) if folder.exists()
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
        except Exception as error:
            if not self.local and is_remote_fault(error):
                raise unreachable(self.name, error) from None
            if not isinstance(error, OSError):
                raise
            full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
            remedy = "Make room" if full else "Check the path and its permissions"
            raise InputError(
                f"Cannot write to {self.name}: {error.strerror or error}. {remedy}, then run the "
                "same command again; finished blocks are kept."
            ) from None


def _web_timeout() -> Any:
    import aiohttp

    # No limit on the whole, since a large zip may take long; only on silence.
    return aiohttp.ClientTimeout(total=None, sock_connect=10, sock_read=30)
