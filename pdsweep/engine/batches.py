"""From cells' parameters to solver objects, so that each piece of work is done once."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from pdsweep.dynamics.integrator import Integrator
from pdsweep.dynamics.pulse import force_modes
from pdsweep.model.space import Cells
from pdsweep.model.study import Study
from pdsweep.solvers.linear import LinearSystem
from pdsweep.solvers.problem import Loads

Channels = list[tuple[int, str]]
_LOAD = ("magnitude", "spread", "rate")


def groups(study: Study, cells: Cells) -> Iterator[tuple[np.ndarray, dict[str, float], bool]]:
    """Cells that differ only in their impulses, their parameters, and if the structure is new."""
    shaking = [name for name in cells if name == "record" or study.owner(name) == "background"]
    structural = [name for name in cells if name not in (*shaking, *_LOAD)]
    keys = np.array([cells[name] for name in (*structural, *shaking, *_LOAD)])
    order = np.lexsort(keys[::-1])
    changed = np.diff(keys[:, order], prepend=np.nan) != 0
    starts = np.flatnonzero(changed[: -len(_LOAD)].any(axis=0))
    for start, rows in zip(starts, np.split(order, starts[1:]), strict=True):
        at = {name: float(values[rows[0]]) for name, values in cells.items()}
        yield rows, at, bool(changed[: len(structural), start].any())


def loads(study: Study, cells: Cells, rows: np.ndarray, at: dict[str, float]) -> Loads:
    scale = study.background.base_velocity_std(at) if study.impulses.relative else 1.0
    return Loads(
        scale * cells["magnitude"][rows], scale * cells["spread"][rows], cells["rate"][rows]
    )


def integrator(study: Study, at: dict[str, float], channels: Channels) -> Integrator | None:
    """None if this cell's springs are linear."""
    if not study.structure.nonlinear or not (mechanics := study.structure.mechanics(at)).springs:
        return None
    return Integrator(mechanics, study.impulses.shape(), at.get("pulse_length", 0.0), channels)


def build(study: Study, at: dict[str, float], channels: Channels) -> Any:
    """A `LinearSystem` or a `NonlinearSystem`, still without its background."""
    if nonlinear := integrator(study, at, channels):
        from pdsweep.solvers.nonlinear import NonlinearSystem  # SciPy's root finders load slowly

        return NonlinearSystem(nonlinear, at["rho_c"], channels)
    modes = study.structure.modes(at)
    forced = force_modes(modes.poles, study.impulses.shape(), at.get("pulse_length", 0.0))
    return LinearSystem(modes, forced, at["rho_c"], study.output.statistic, channels)


_controller = cache(ThreadpoolController)
_lock = threading.Lock()
_limits: list[Any] = []


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Blocks already run side by side, and a sum split over threads would round differently."""
    with _lock:
        _limits.append(None if _limits else _controller().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _lock:
            if limit := _limits.pop():
                limit.restore_original_limits()
