"""A directory or an fsspec URL that holds an archive, as keys and bytes."""

import errno
import importlib.metadata
import json
import os
import re
import shutil
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, Self, TypeVar

import fsspec
import zarr.storage
from fsspec.implementations.local import LocalFileSystem
from rich.filesize import decimal

from pdsweep.archive.network import (
    is_empty_object,
    is_forbidden,
    is_remote_fault,
    patiently,
    unreachable,
)
from pdsweep.errors import InputError

ROOT = "zarr.json"
OWN_FOLDER = "_pdsweep"  # a subgroup, which xarray ignores, for everything that is not a result
STATE, CLAIMS, DRAFTS, COPIES, FAILURES, ROOT_COPY = (
    f"{OWN_FOLDER}/{name}"
    for name in ("state.json", "claims", "drafts", "copies", "failures", "root.json")
)
OLD_CLAIM, OLD_COPY = f"{OWN_FOLDER}/claim.json", f"{OWN_FOLDER}/next"  # as version 0.1 left them
_LITTER = re.compile(r"(^|/)(\.DS_Store|\._[^/]*|Thumbs\.db|desktop\.ini)$")  # of file browsers
CONDITIONAL_SINCE = (1, 35, 21)  # botocore's first version that makes the claim conditional
MOST_DELETED = 1000  # keys in one request to S3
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
            settings = {"client_kwargs": {"timeout": _web_timeout(), "trust_env": True}} | settings
        try:
            self.fs, self.path = fsspec.url_to_fs(self.name, **settings)
        except (ImportError, ValueError) as error:
            raise InputError(
                f"Cannot use {self.name}: {error}. For S3, install pdsweep[s3]."
            ) from None
        self.path = self.path.rstrip("/") or "/"
        self.local = isinstance(self.fs, LocalFileSystem)
        self._s3 = hasattr(self.fs, "call_s3")
        # s3fs would ask for an object's size before each read, unless it is read from a `start`.
        self._at_once = {"start": 0} if self._s3 else {}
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

    def store(self) -> Any:
        """For reading."""
        if self.local:
            return zarr.storage.LocalStore(self.path, read_only=True)
        return zarr.storage.FsspecStore.from_url(self.url, self.options or None, read_only=True)

    def get(self, key: str, *, public: bool = False) -> bytes | None:
        """None if the key is missing, which a `public` bucket says by forbidding it."""
        try:
            return bytes(self._ask(lambda: self.fs.cat_file(self._at(key), **self._at_once)))
        except Exception as error:
            if is_empty_object(error):
                return b""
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
        unfinished = target.with_name(f"{target.name}.{uuid.uuid4().hex}.partial")
        try:
            unfinished.write_bytes(data)
            os.replace(unfinished, target)
        finally:
            unfinished.unlink(missing_ok=True)

    def put_json(self, key: str, data: dict[str, Any]) -> None:
        self.put(key, json.dumps(data).encode())

    def create(self, key: str, data: bytes) -> bool:
        """Write a key unless it exists. On S3 that is one conditional request."""
        if self.local:  # whoever calls this holds the lock
            self.put(key, data)
            return True
        if self._s3:
            _check_conditional_writes()
        try:
            self._ask(lambda: self.fs.pipe_file(self._at(key), data, mode="create"))
        except FileExistsError:  # an attempt whose reply was lost may have written it
            return self.get(key) == data
        return True

    def copy(self, source: str, target: str) -> None:
        """Within the store, in one step. It raises `FileNotFoundError` if the source has gone."""
        if self._s3:  # `cp_file` would take two requests
            (bucket, key, _), (_, old, _) = (
                self.fs.split_path(self._at(one)) for one in (target, source)
            )
            origin = {"Bucket": bucket, "Key": old}
            self._ask(
                lambda: self.fs.call_s3("copy_object", Bucket=bucket, Key=key, CopySource=origin)
            )
        elif self.local:
            twin = f"{source}.{uuid.uuid4().hex}.partial"  # so that it goes if its folder does
            try:
                os.link(self._at(source), self._at(twin))
            except OSError:  # this disk has no hard links
                shutil.copyfile(self._at(source), self._at(twin))
            self.move(twin, target)
        else:
            self._ask(lambda: self.fs.cp_file(self._at(source), self._at(target)))

    def move(self, source: str, target: str) -> None:
        """As `copy`, for a source that is not needed again. An object store keeps it."""
        if not self.local:
            return self.copy(source, target)
        Path(self.path, target).parent.mkdir(parents=True, exist_ok=True)
        os.replace(self._at(source), self._at(target))

    def each(self, request: Callable[..., object], arguments: Iterable[tuple[Any, ...]]) -> None:
        """Many requests, which a remote store takes side by side."""
        if self.local:
            for one in arguments:
                request(*one)
            return
        with ThreadPoolExecutor(16) as pool:
            list(pool.map(lambda one: request(*one), arguments))

    def remove(self, keys: Sequence[str]) -> None:
        """fsspec's own `rm` would take brackets in a path for a pattern."""
        if not self._s3:
            return self.each(self._remove_file, zip(keys, strict=True))
        for start in range(0, len(keys), MOST_DELETED):
            paths = [
                self.fs.split_path(self._at(key)) for key in keys[start : start + MOST_DELETED]
            ]
            doomed = {"Objects": [{"Key": path[1]} for path in paths], "Quiet": True}
            answer = self._ask(
                partial(self.fs.call_s3, "delete_objects", Bucket=paths[0][0], Delete=doomed)
            )
            for error in answer.get("Errors", []):
                raise PermissionError(
                    f"{error.get('Key')} cannot be deleted: {error.get('Message')}"
                )

    def _remove_file(self, key: str) -> None:
        with suppress(FileNotFoundError, NotADirectoryError, IsADirectoryError):
            self._ask(lambda: self.fs.rm_file(self._at(key)))

    def remove_folder(self, folder: str) -> None:
        """Once this returns, nothing that was in it can be copied or moved out."""
        if not self.local:
            return self.remove(self.keys(folder))
        gone = f"{self._at(folder)}.{uuid.uuid4().hex[:8]}"
        with suppress(FileNotFoundError):
            os.rename(self._at(folder), gone)
        shutil.rmtree(gone, ignore_errors=True)

    def children(self, folder: str) -> list[str]:
        try:
            found = self._ask(lambda: self.fs.ls(self._at(folder), detail=False))
        except FileNotFoundError:
            return []
        return [path.rstrip("/").rpartition("/")[2] for path in found if not _LITTER.search(path)]

    def keys(self, under: str = "") -> list[str]:
        try:
            found = self._ask(lambda: self.fs.find(self._at(under)))
        except FileNotFoundError:
            return []
        return [path[len(self.path) + 1 :] for path in found if not _LITTER.search(path)]

    def is_occupied(self) -> bool:
        fs, path = self.fs, self.path
        if self._ask(lambda: fs.isfile(path)):
            return True
        return bool(self._ask(lambda: fs.isdir(path)) and self.children(""))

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


def _check_conditional_writes() -> None:
    """s3fs may have been installed without pdsweep's own bound on botocore."""
    installed = importlib.metadata.version("botocore")
    if tuple(map(int, re.findall(r"\d+", installed)[:3])) < CONDITIONAL_SINCE:
        raise InputError(
            f"With botocore {installed}, two runs could both claim an archive on S3. Upgrade it "
            "with pip install -U 'pdsweep[s3]'."
        )


def _web_timeout() -> Any:
    import aiohttp

    # No limit on the whole, since a large zip may take long; only on silence.
    return aiohttp.ClientTimeout(total=None, sock_connect=10, sock_read=30)
