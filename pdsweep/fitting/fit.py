"""A study's load, estimated from a record."""

import math
import re
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from pdsweep.arrays import Floats
from pdsweep.dynamics.pulse import unit_area
from pdsweep.dynamics.sizes import FIXED_SPREADS
from pdsweep.errors import InputError
from pdsweep.fitting import doubts
from pdsweep.fitting.bank import bank_of, in_words
from pdsweep.fitting.detection import windows
from pdsweep.fitting.impacts import COHERENT, Separation, separate
from pdsweep.fitting.size_law import choose_law
from pdsweep.fitting.steadiness import STEADY_UNDER, envelope, samples_per_independent, variation_of
from pdsweep.fitting.steering import misfit_of, steer
from pdsweep.fitting.uncertainty import resampled_scatter
from pdsweep.model.impulses import Impulses
from pdsweep.model.intensity import MAX_VARIATION, MOST_UNSURE, Intensity
from pdsweep.model.measured import Measured
from pdsweep.model.output import Output
from pdsweep.model.records import Record, quietly_read
from pdsweep.model.structures import Oscillator, Structure
from pdsweep.model.study import Study
from pdsweep.notebooks import ShownAsText
from pdsweep.units import time_in_words

BLOCKS = 10  # stretches whose variances give the background's standard error
FEWEST_INDEPENDENT = 50  # samples
GOOD, POOR = 0.06, 0.2  # typical errors of the check


class Estimate(NamedTuple):
    value: float
    error: float  # one standard error

    def __str__(self) -> str:
        return f"{self.value:.4g} ± {self.error:.2g}"


@dataclass(frozen=True, eq=False)
class Fit(ShownAsText):
    record: Record
    separation: Separation
    rate: Estimate
    magnitude: Estimate
    spread: Estimate
    background_std: Estimate
    background: Measured
    impulses: Impulses
    warnings: list[str]  # where the model does not suit the record
    intensity: Intensity | None = None  # none for a steady load
    equivalent: bool = False  # whether the impacts were steered by the replay, not counted
    misfit: float = 0.0  # the check's typical error, if the record was doubtful enough to need one

    @cached_property
    def check(self) -> xr.Dataset:
        """The displacements of oscillators under the record itself, and under the study."""
        return bank_of(self.record).check(self._load())

    @cached_property
    def uncertainty(self) -> float:
        """How far the whole load may be off, as one std of its logarithm.

        It joins the scatter between stretches of the record with the study's own miss of it.
        """
        both = math.hypot(resampled_scatter(self.record), self.misfit)
        return min(float(f"{both:.2g}"), MOST_UNSURE)

    def study(self, structure: Structure | None = None) -> Study:
        """The fitted load on a structure; by default, oscillators across the record's band."""
        keys = self.intensity.to_dict() if self.intensity else {}
        return self._load(structure).replace(
            intensity=keys | {"uncertainty": self.uncertainty},
            impulses=self.impulses.replace(gap_variation=self.gap_variation),
        )

    @cached_property
    def gap_variation(self) -> float | None:
        """That of the counted impacts, if they are plainly not Poisson."""
        return None if self.equivalent else doubts.gap_variation(self.separation)

    def _load(self, structure: Structure | None = None) -> Study:
        if structure is None:
            omega = 2 * math.pi * self.record.sample_rate * np.geomspace(1 / 200, 1 / 6, 8)
            rounded = [
                [float(f"{x:.3g}") for x in values]
                for values in (np.geomspace(0.2 * omega[0], 0.6 * omega[-1], 8), omega**2)
            ]
            structure = Oscillator(damping=rounded[0], stiffness=rounded[1])
        notes = [f"{self.record.name}: {warning}" for warning in self.warnings]
        return Study(
            structure=structure,
            background=self.background.replace(notes=notes or None),
            impulses=self.impulses,
            intensity=self.intensity,
            output=Output(units="SI"),
        )

    def __str__(self) -> str:
        record = self.record
        lines = [record.as_read()]
        lines += [f"  {note}" for note in record.notes if note not in record.warnings]
        counted = "Equivalent" if self.equivalent else f"{self.separation.starts.size:,}"
        lines.append(f"{counted} impacts; ± is one standard error")
        sizes = ["magnitude", "spread"] if self.rate.value else []
        lines += [
            f"  {name:<16}{getattr(self, name)}" for name in ["rate", *sizes, "background_std"]
        ]
        if self.impulses.pulse_length:
            lines.append(f"  pulse_length    {self.impulses.pulse_length:.4g}")
            lines.append(f"  distribution    {self.impulses.distributions[0]}")
        lines += [f"  gap_variation   {self.gap_variation}"] * bool(self.gap_variation)
        varying = f"variation {self.intensity.variation:.2g}" if self.intensity else "steady"
        lines.append(f"  intensity       {varying}")
        more = time_in_words(float(f"{3 * record.duration:.2g}"))  # errors fall as its square root
        lines.append(
            f"  uncertainty     {self.uncertainty:.0%} of the whole load, in a long service"
        )
        lines.append(f"It would take at least {more} more record to halve that.")
        lines += in_words(self.check)
        return "\n".join(lines + [f"Warning: {doubt}" for doubt in self.warnings])


def fit(record: Record | str | Path | Any, column: str | int | None = None, **options: Any) -> Fit:
    """Separate an acceleration or force record into a Gaussian background and Poisson impacts.

    Args:
        record: The result of `read_record`; or its source, with `column` and its other `options`.

    Returns:
        A fit with the estimates `rate`, `magnitude`, `spread` and `background_std` in SI, its
        `intensity`, `uncertainty`, `gap_variation` and `warnings`;
        `study(structure)`, which puts the load on a structure; and
        `check`, which compares that load with the record on a bank of oscillators.

    >>> ps.fit(np.random.default_rng(0).standard_normal(5000), sample_rate=100).rate.value
    0.0
    """
    if not isinstance(record, Record):
        record = quietly_read(record, column=column, **options)
    if record.describes in ("motion", "velocity"):
        raise InputError(
            f"{record.name} is a {record.describes}, in which impacts do not show. Fit an "
            'acceleration, or use this as a background with kind = "record".'
        )
    correlated = samples_per_independent(record.spectrum(), 1 / record.sample_rate)
    if (independent := record.duration * record.sample_rate / correlated) < FEWEST_INDEPENDENT:
        raise InputError(
            f"{record.name} is too short to say anything: it holds about {independent:.0f} "
            f"independent values, and a fit needs {FEWEST_INDEPENDENT}. Record for longer; or if "
            "it drifts slowly, filter that out."
        )
    result = _separated(record, record.values)
    remainder = _remainder(result.separation)
    correlated = samples_per_independent(result.background, 1 / record.sample_rate)
    factors = envelope(record.values, correlated)
    # If the strength hardly varies, it is only the ringing after a few impacts that does.
    varies = np.ptp(np.quantile(factors, [0.02, 0.98])) > STEADY_UNDER
    if (variation := variation_of(remainder, correlated)) and varies:
        result = _unsteady(record, factors, variation)
    if variation or result.separation.coherence < COHERENT:
        result = _steered(result)
    return replace(result, warnings=result.warnings + doubts.of_record(record))


def _remainder(found: Separation) -> Floats:
    """The background's samples that were measured, not filled in."""
    between = ~np.isnan(found.background)
    between[windows(between, found.starts, np.arange(found.shape.size))] = False
    return found.background[between] - found.background[between].mean()


def _separated(record: Record, values: Floats) -> Fit:
    """The steady load that has the impacts and the background of `values`."""
    found = separate(values)
    count, step = found.starts.size, 1 / record.sample_rate
    # Impacts that fall within another's dead time are not seen.
    watched = max(record.duration - count * found.dead_time * step, record.duration / 2)
    rate = Estimate(count / watched, math.sqrt(max(count, 1)) / watched)
    magnitude = spread = Estimate(0.0, 0.0)
    impulses = Impulses(rate=0.0, magnitude=0.0)
    if count:
        # A base that accelerates upwards loads the mass, relative to it, downwards.
        pulse = np.pad(found.shape, 1) * (1 if record.describes == "force" else -1) + 0.0
        length = (pulse.size - 1) * step
        area = length * np.abs(pulse).max() / np.abs(unit_area(pulse)).max()
        magnitude, spread = _sizes(found.sizes * area, found.noise * area)
        law = choose_law(found.sizes * area, magnitude.value, spread.value, found.noise * area)
        impulses = Impulses(
            rate=rate.value,
            magnitude=magnitude.value,
            spread=0.0 if law in FIXED_SPREADS else spread.value,
            distribution=None if law == "normal" else law,
            pulse=pulse,
            pulse_length=length,
        )
    remainder, background = _remainder(found), record.spectrum(found.background)
    variances = [np.mean(block**2) for block in np.array_split(remainder, BLOCKS)]
    std = float(remainder.std())
    return Fit(
        record,
        found,
        rate,
        magnitude,
        spread,
        Estimate(std, float(np.std(variances, ddof=1)) / (2 * std * math.sqrt(BLOCKS))),
        background,
        impulses,
        doubts.of_impacts(found)
        + doubts.of_background(remainder, samples_per_independent(background, step)),
    )


def _sizes(sizes: Floats, noise: float) -> tuple[Estimate, Estimate]:
    """Their mean, and their std without the background's noise."""
    count = sizes.size
    scatter = float(sizes.std(ddof=1)) if count > 1 else abs(float(sizes[0]))
    std = math.sqrt(max(scatter**2 - noise**2, 0.0)) if count > 1 else 0.0
    return (
        Estimate(float(sizes.mean()), scatter / math.sqrt(count)),
        Estimate(std, math.sqrt(std**2 + scatter**2 * math.sqrt(2 / count)) - std),
    )


def _unsteady(record: Record, factors: Floats, variation: float) -> Fit:
    steady = _separated(record, record.values / factors)
    low, high = np.quantile(factors, [0.05, 0.95])
    warning = (
        f"The load is not steady: its strength runs from {low:.2g} to {high:.2g} times its r.m.s. "
        "The study's intensity assumes that service has the same mix."
    )
    return replace(
        steady,
        separation=replace(steady.separation, background=steady.separation.background * factors),
        intensity=Intensity(variation=min(variation, MAX_VARIATION)),
        warnings=[warning, *steady.warnings],
    )


def _steered(separated: Fit) -> Fit:
    """The load that the replay asks for, if the separated one does clearly worse."""
    record, bank, start = separated.record, bank_of(separated.record), separated._load()
    if (misfit := misfit_of(bank, start)) < GOOD:
        return replace(separated, misfit=misfit)
    steered, result = steer(record, bank, start), separated
    if steered.misfit < 0.75 * misfit:
        impulses = steered.load.impulses
        background = steered.load.background
        error = steered.rate_error
        assert isinstance(background, Measured)
        # The variance is fixed, so rarer impacts would be larger.
        mean, spread = impulses.magnitude, impulses.magnitude * FIXED_SPREADS[impulses.distribution]
        std = math.sqrt(np.trapezoid(background.density, background.frequency))
        result = replace(
            separated,
            rate=Estimate(impulses.rate, impulses.rate * error),
            magnitude=Estimate(mean, mean * error / 2),
            spread=Estimate(spread, spread * error / 2),
            background_std=Estimate(
                std, std * separated.background_std.error / separated.background_std.value
            ),
            background=background,
            impulses=impulses,
            intensity=steered.load.intensity,
            equivalent=True,
            warnings=[
                *(
                    doubt
                    for doubt in separated.warnings
                    if re.search("steady|spikes|Poisson", doubt)
                ),
                f"The impacts are equivalent ones, fitted to what {record.duration:.3g} s of the "
                "record do to oscillators. Rarer levels and longer durations are extrapolated.",
            ],
        )
        misfit = steered.misfit
    if misfit > POOR:
        result.warnings.append(f"The study misses the record's own response by about {misfit:.0%}.")
    return replace(result, misfit=misfit)
