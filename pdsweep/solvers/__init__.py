"""The probability laws. NumPy in, NumPy out: nothing here knows of xarray, Dask or files.

`SOLVERS` is the one list of them. It names their code as text, so that a study can be checked
without loading the compiler.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any


@dataclass(frozen=True)
class Solver:
    """`linear` and `nonlinear` name a function `solve(channel, question) -> Answer`."""

    linear: str  # takes a `LinearChannel`
    nonlinear: str | None = None  # takes a `NonlinearChannel`
    statistics: tuple[str, ...] = ("value",)
    structures: tuple[str, ...] | None = None  # the kinds that it takes; None for all
    usual_for: tuple[str, ...] = ()  # the statistics for which it runs unless told otherwise
    # Stds of the log of its levels and of its peaks, in a cell that it does not flag.
    error: float = 0.0
    peak_error: float = 0.0  # 0 if it gives no peak
    any_size_law: bool = True
    own_bins: bool = False  # whether the bins are widened for it
    seconds: float = 0.0  # that a channel takes, if it is too slow and noisy to solve at will

    @property
    def gives_peak(self) -> bool:
        return self.peak_error > 0

    def function(self, linear: bool) -> Callable[..., Any]:
        return resolve_name(str(self.linear if linear else self.nonlinear))


AUTO = "auto"  # in place of a measure's solver: whichever method can be trusted in each cell
SOLVERS = {
    "pds": Solver(
        linear="pdsweep.solvers.pds.linear:solve",
        nonlinear="pdsweep.solvers.pds.nonlinear:solve",
        statistics=("value", "envelope", "extrema"),
        usual_for=("value", "envelope", "extrema"),
        error=0.4,
    ),
    "exact": Solver(
        linear="pdsweep.solvers.exact.solver:solve",
        usual_for=("value",),
        error=0.001,
        peak_error=0.02,
    ),
    "analytic": Solver(
        linear="pdsweep.solvers.analytic:solve",
        statistics=("value", "envelope"),
        structures=("oscillator",),
        usual_for=("envelope",),
        error=0.4,
        any_size_law=False,
        own_bins=True,
    ),
    "sampled": Solver(
        linear="pdsweep.solvers.sampled.solver:solve",
        nonlinear="pdsweep.solvers.sampled.solver:solve",
        structures=("oscillator", "two-mass", "rigid-body"),
        error=0.02,
        peak_error=0.04,
        own_bins=True,
        seconds=1.0,
    ),
}
