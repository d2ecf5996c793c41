"""The one table that describes every variable of a dataset."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pdsweep.model.study import Study
from pdsweep.solvers.problem import Status

FORMAT_VERSION = 1
BINS, BIN_NAMES = 192, ("value", "width")


def low_tail(study: Study) -> str:
    """What must be said of any answer that rests on `pds`."""
    note = "The levels come from pds, which tends to be low in the far tail."
    if study.structure.nonlinear:
        note += " With nonlinear forces it may be far too low, so no verdict rests on it."
    return note


@dataclass(frozen=True)
class Variable:
    dims: tuple[str, ...]  # after the cell's; `dof` is left out where there is a single mass
    long_name: str
    units: str = ""  # in SI; "{}" stands for the quantity's
    dtype: Any = np.float64
    coordinate: bool = False

    @property
    def fill(self) -> float:
        return np.nan if self.dtype is np.float64 else 0


_SOLVED = ("dof", "solver", "quantity")
_CHANNEL = ("dof", "quantity")
_MEMBER = ("dof", "member", "quantity")

# In the order in which they are written: `status` comes last, because it marks a block as done.
RESULTS = {
    "pdf": Variable((*_SOLVED, "bin"), "probability density, mean over the bin", "1/({})"),
    "value": Variable(
        (*_CHANNEL, "bin"), "response at the centre of the bin", "{}", coordinate=True
    ),
    "width": Variable((*_CHANNEL, "bin"), "width of the bin", "{}", coordinate=True),
    "level": Variable(
        (*_SOLVED, "side", "probability"), "level exceeded with the given probability", "{}"
    ),
    "level_uncertainty": Variable(
        (*_SOLVED, "side", "probability"), "standard error of a sampled level", "{}"
    ),
    "variance": Variable(_SOLVED, "variance", "({})²"),
    "skewness": Variable(_SOLVED, "skewness", "1"),
    "kurtosis": Variable(_SOLVED, "kurtosis (3 for a Gaussian)", "1"),
    "background_std": Variable(_CHANNEL, "standard deviation under the background alone", "{}"),
    "event_duration": Variable(_CHANNEL, "duration of one rare event", "s"),
    "rare_probability": Variable(_CHANNEL, "share of the time spent in rare events", "1"),
    "peak": Variable(
        (*_CHANNEL, "risk"), "level exceeded within the duration with the given risk", "{}"
    ),
    "linearisations": Variable(
        (), "stable solutions of the statistical linearisation", "1", np.int8
    ),
    "status": Variable(_SOLVED, "how far the result can be trusted", dtype=np.int8),
}
# Asked for by the analyses, and never stored.
ON_DEMAND = {
    "offset": Variable(_CHANNEL, "value at rest", "{}"),
    "mean": Variable(_SOLVED, "mean", "{}"),
    "damage_rate": Variable(_SOLVED, "sum of a power of the rainflow amplitudes, in a second"),
    "exceedance": Variable(
        (*_SOLVED, "side", "threshold"), "probability of exceeding the threshold", "1"
    ),
    "excursion_rate": Variable(
        (*_SOLVED, "threshold"), "rate of excursions past the threshold", "1/s"
    ),
}
SIMULATED = {
    "ensemble": Variable((*_MEMBER, "bin"), "simulated probability density", "1/({})"),
    "ensemble_mean": Variable(_MEMBER, "mean of the member", "{}"),
    "ensemble_variance": Variable(_MEMBER, "variance of the member", "({})²"),
    "ensemble_max": Variable(_MEMBER, "largest modulus in the member", "{}"),
}
STORED_MEMBERS = {"stored_members": Variable((), "members held in the archive", "1", np.int16)}
# The goal's measures that no other variable gives, so that a verdict need not simulate them again.
MEASURED = {"measured": Variable(("goal_measure", "goal_field"), "estimate of a measure, in SI")}
FIELDS = ("value", "error", "status", "cause", "members", "dof")  # the last is a position
EVERY = RESULTS | ON_DEMAND | MEASURED | SIMULATED | STORED_MEMBERS

DIMENSIONS = {
    "dof": "degree of freedom",
    "solver": "solver",
    "quantity": "response quantity",
    "side": "side of the distribution",
    "probability": "probability of exceedance",
    "risk": "probability of exceeding the level within the duration",
    "member": "ensemble member",
    "bin": "bin",
    "threshold": "threshold",
    "goal_measure": "measure of the goal, with its settings",
    "goal_field": "part of an estimate",
}
FLAGS = {
    "flag_values": [int(flag) for flag in Status],
    "flag_meanings": " ".join(flag.name.lower() for flag in Status),
}
