"""The one decorator of compiled code. That code releases the GIL, and takes arrays and tuples.

Any function that has it can be called from Python. With NUMBA_DISABLE_JIT=1 all of them are plain
Python, and a debugger can step through them.
"""

import gc
import hashlib
import inspect
import pickle
import re
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, overload

import numba.extending
from filelock import FileLock, Timeout
from numba.core import event

from pdsweep.stopping import check_stop
from pdsweep.waiting import once, own_name, report_wait

LONGEST_WAIT = 180  # seconds, for another process to compile a kernel
LOOK_EVERY = 0.25  # seconds, while waiting
F = TypeVar("F", bound=Callable[..., Any])
_REORDERED = {"reassoc", "contract", "nsz", "arcp"}  # NaN and infinity keep their meaning


_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(r"from pdsweep([\w.]*) import (\([^)]*\)|.*)")


@cache
def _imported_by(file: Path) -> set[Path]:
    """The package's own files that a file imports from."""
    places = []
    for module, names in _IMPORT.findall(file.read_text("utf-8")):
        place = _PACKAGE.joinpath(*module.split("."))
        places += [place, place / "__init__", *(place / name for name in re.findall(r"\w+", names))]
    return {place.with_suffix(".py") for place in places if place.with_suffix(".py").is_file()}


@cache
def _digest_of(file: Path) -> str:
    """A digest of a file, and of every file of the package that it imports, however indirectly."""
    reached, waiting = {file}, [file]
    while waiting:
        fresh = _imported_by(waiting.pop()) - reached
        reached |= fresh
        waiting += fresh
    return hashlib.sha256(b"".join(one.read_bytes() for one in sorted(reached))).hexdigest()[:12]


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(*, hot: bool) -> Callable[[F], F]: ...
def kernel(function: Any = None, /, *, hot: bool = False) -> Any:
    """Python calls it through Numba's cache, and another kernel links it in.

    One that is `hot` is inlined, and its sums may be rearranged so that they vectorise. That is for
    the innermost loops alone, since two copies of a function may then round differently.
    """
    if function is None:
        return lambda given: kernel(given, hot=hot)  # type: ignore[call-overload]
    options: Any = {"error_model": "numpy", "no_cfunc_wrapper": True}
    options |= {"fastmath": _REORDERED if hot else False, "forceinline": hot}
    loaded = False

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal loaded
        if not (loaded or numba.config.DISABLE_JIT):  # type: ignore[attr-defined]
            _load_or_compile(compiled, arguments)
            loaded = True
        return _despite_a_spoilt_cache(compiled, compiled, *arguments)

    # Numba's cache notices a change only in a kernel's own file, not in the kernels that it calls,
    # and pip leaves the cache behind on an upgrade. Its entries go by the qualified name.
    function.__qualname__ += f"_{_digest_of(Path(inspect.getfile(function)))}"
    try:
        compiled = numba.njit(nogil=True, cache=True, **options)(function)
    except RuntimeError:  # there is no folder in which to keep a cache
        compiled = numba.njit(nogil=True, **options)(function)
    numba.extending.overload(call, jit_options=options, strict=False)(lambda *_: function)
    return call


class OnFirstCompile(event.Listener):
    """Acts when Numba first compiles. To load from its cache is not to compile."""

    def __init__(self, act: Callable[[], None]) -> None:
        self._act = once(act)

    def on_start(self, _event: event.Event) -> None:
        self._act()

    def on_end(self, _event: event.Event) -> None:
        pass


def _load_or_compile(compiled: Any, arguments: tuple[Any, ...]) -> None:
    """One process compiles, and the others then load its work. None waits while it is run."""
    folder = compiled.stats.cache_path
    if not folder:
        return
    function = compiled.py_func
    left_out = list(inspect.signature(function).parameters.values())[len(arguments) :]
    types = [compiled.typeof_pyval(argument) for argument in arguments]
    types += [numba.types.Omitted(parameter.default) for parameter in left_out]
    lock = Path(folder, f"{function.__module__}.{function.__name__}.lock")
    with _taking_turns(lock), _without_collecting():
        _despite_a_spoilt_cache(compiled, compiled.compile, tuple(types))


@contextmanager
def _without_collecting() -> Iterator[None]:
    """Numba makes millions of objects, and a tenth of its time would go to looking them over."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _despite_a_spoilt_cache(compiled: Any, call: Callable[..., Any], *arguments: Any) -> Any:
    """A full disk or a killed process may have left a file of the cache cut short."""
    try:
        return call(*arguments)
    except (EOFError, pickle.UnpicklingError):
        compiled.recompile()  # which empties the kernel's cache first
        return call(*arguments)


@contextmanager
def _taking_turns(path: Path) -> Iterator[None]:
    """Hold a kernel's lock. If its holder has to compile, a sign beside the lock names it."""
    lock = FileLock(path)
    sign = path.with_suffix(".compiling")

    def put_up_sign() -> None:
        with suppress(OSError):
            sign.write_text(own_name())

    def take_down_sign() -> None:
        with suppress(OSError):
            sign.unlink()

    with ExitStack() as stack:
        if _acquire(lock, sign):
            stack.callback(lock.release)
            take_down_sign()  # a process that was killed leaves its own
            stack.callback(take_down_sign)
            listener = OnFirstCompile(put_up_sign)
            stack.enter_context(event.install_listener("numba:compile", listener))
        yield


def _acquire(lock: FileLock, sign: Path) -> bool:
    """Wait for a lock, and report a wait for a compiler. False if the lock cannot be had."""
    deadline = time.monotonic() + LONGEST_WAIT
    report = once(report_wait)
    while time.monotonic() < deadline:
        try:
            lock.acquire(timeout=LOOK_EVERY)
        except Timeout:
            check_stop()
            if _names_another_process(sign):
                report()
        except (OSError, NotImplementedError):  # this disk has no locks
            return False
        else:
            return True
    return False


def _names_another_process(sign: Path) -> bool:
    try:
        return sign.read_text() not in ("", own_name())
    except OSError:
        return False
