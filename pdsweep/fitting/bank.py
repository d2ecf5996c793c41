"""A bank of oscillators, through which a record is replayed and a fitted load is checked."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import xarray as xr
from scipy import signal

from pdsweep.analysis.replay import replay
from pdsweep.arrays import Floats
from pdsweep.engine.request import Request
from pdsweep.engine.solve import solve_cells
from pdsweep.model.output import Output
from pdsweep.model.records import Record
from pdsweep.model.structures import Oscillator
from pdsweep.model.study import Study
from pdsweep.solvers.problem import BOTH

DAMPING_RATIOS = (0.05, 0.2)
PROBABILITIES, RISKS = (0.1, 1e-2, 1e-3), (0.95, 0.5, 0.05)
MOST_OCTAVES, MOST_SAMPLES = 9, 2_500_000
FEWEST_PERIODS = 30  # of the slowest oscillator, in the record


def octaves(record: Record) -> Floats:
    """The powers of two, in Hz, at which a record can show an oscillator's response."""
    top = math.floor(math.log2(record.sample_rate / _thinning(record) / 5))
    hertz = 2.0 ** np.arange(top - MOST_OCTAVES + 1, top + 1)
    return hertz[(hertz * record.duration >= FEWEST_PERIODS) | (hertz == hertz[-1])]


def _thinning(record: Record) -> int:
    return math.ceil(record.values.size / MOST_SAMPLES)


@lru_cache(maxsize=1)
def thinned(record: Record) -> Record:
    if (thinning := _thinning(record)) == 1:
        return record
    values = signal.resample_poly(record.values[~np.isnan(record.values)], 1, thinning)
    return replace(record, values=values, sample_rate=record.sample_rate / thinning)


@dataclass(frozen=True)
class Bank:
    """Displacements, along (damping ratio, natural frequency)."""

    structure: Oscillator
    duration: float
    levels: Floats  # the record's, at each of the `PROBABILITIES`; NaN where it is too short
    largest: Floats

    def predict(self, load: Study) -> tuple[Floats, Floats]:
        """The levels, and the peaks at the `RISKS` over the record's duration."""
        study = load.replace(structure=self.structure, output=Output(duration=self.duration))
        cells = study.space.cells([np.arange(size) for size in study.space.shape])
        request = Request(["exact"], [0], ["displacement"], PROBABILITIES, RISKS)
        arrays, shape = solve_cells(study, cells, request).arrays, (*self.largest.shape, -1)
        return arrays["level"][..., BOTH, :].reshape(shape), arrays["peak"].reshape(shape)

    def misfit(self, load: Study) -> Floats:
        """The logs of the load's levels and median peak over the record's, where it has them."""
        levels, peaks = self.predict(load)
        real = np.dstack([self.levels, self.largest])
        errors = np.log(np.dstack([levels, peaks[..., RISKS.index(0.5)]]) / real)
        return np.where(np.isnan(real), 0, np.nan_to_num(errors, nan=1.0))

    def check(self, load: Study) -> xr.Dataset:
        levels, peaks = self.predict(load)
        dims = ("damping_ratio", "natural_frequency")
        rarest = np.isfinite(self.levels[0, 0]).sum() - 1
        return xr.Dataset(
            {
                "record_level": (dims, self.levels[..., rarest]),
                "level": (dims, levels[..., rarest]),
                "record_largest": (dims, self.largest),
                "peak": ((*dims, "risk"), peaks),
            },
            {dim: np.array(getattr(self.structure, dim), ndmin=1) for dim in dims}
            | {"risk": list(RISKS), "probability": PROBABILITIES[rarest]},
        )


@lru_cache(maxsize=1)
def bank_of(record: Record) -> Bank:
    structure = Oscillator(damping_ratio=DAMPING_RATIOS, natural_frequency=octaves(record))
    study = Study(
        structure=structure,
        background=record.spectrum(),
        impulses={"rate": 0, "magnitude": 0},
        output=Output(quantities="displacement", probabilities=PROBABILITIES),
    )
    real = replay(thinned(record), study).sel(quantity="displacement", side="both")
    return Bank(structure, record.duration, real["level"].values, real["largest"].values)


def in_words(check: xr.Dataset) -> list[str]:
    """A table of the study's displacements over the record's."""
    level = check["level"] / check["record_level"] - 1
    largest = check["peak"].sel(risk=0.5) / check["record_largest"] - 1
    hertz = "".join(f"{value:>7g}" for value in check["natural_frequency"].values)
    lines = ["The study's displacement against the record's own, replayed through oscillators:"]
    lines.append(f"  {'natural frequency (Hz)':<32}{hertz}")
    for name, errors in (
        (f"level at {float(check['probability']):g}", level),
        ("largest", largest),
    ):
        for ratio, row in zip(DAMPING_RATIOS, errors.values, strict=True):
            lines.append(
                f"  {f'{name}, damping {ratio:.0%}':<32}" + "".join(f"{e:>+7.0%}" for e in row)
            )
    return lines
