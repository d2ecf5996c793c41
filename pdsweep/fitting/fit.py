"""A study's load, estimated from a record."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from pdsweep.arrays import Floats
from pdsweep.errors import InputError
from pdsweep.fitting.detection import windows
from pdsweep.fitting.impacts import COHERENT, Separation, separate
from pdsweep.model.impulses import Impulses
from pdsweep.model.measured import Measured
from pdsweep.model.output import Output
from pdsweep.model.records import Record, quietly_read
from pdsweep.model.structures import Oscillator, Structure
from pdsweep.model.study import Study

FEW = 20  # impacts
BLOCKS = 10  # stretches whose variances are compared


class Estimate(NamedTuple):
    value: float
    error: float  # one standard error

    def __str__(self) -> str:
        return f"{self.value:.4g} ± {self.error:.2g}"


@dataclass(frozen=True, eq=False)
class Fit:
    record: Record
    separation: Separation
    rate: Estimate
    magnitude: Estimate
    spread: Estimate
    background_std: Estimate
    background: Measured
    impulses: Impulses
    warnings: list[str]  # where the model does not suit the record

    def study(self, structure: Structure | None = None) -> Study:
        """The fitted load on a structure; by default, oscillators across the record's band."""
        if structure is None:
            omega = 2 * math.pi * self.record.sample_rate * np.geomspace(1 / 200, 1 / 6, 8)
            rounded = [
                [float(f"{x:.3g}") for x in values]
                for values in (np.geomspace(0.2 * omega[0], 0.6 * omega[-1], 8), omega**2)
            ]
            structure = Oscillator(damping=rounded[0], stiffness=rounded[1])
        return Study(
            structure=structure,
            background=self.background,
            impulses=self.impulses,
            output=Output(units="SI"),
        )

    def __str__(self) -> str:
        record = self.record
        lines = [
            f"{record.name}: {record.values.size:,} samples of {record.describes} at "
            f"{record.sample_rate:.4g} Hz"
        ]
        lines += [f"  {note}" for note in record.notes if note not in record.warnings]
        lines.append(f"{self.separation.starts.size:,} impacts; ± is one standard error")
        sizes = ["magnitude", "spread"] if self.rate.value else []
        lines += [
            f"  {name:<16}{getattr(self, name)}" for name in ["rate", *sizes, "background_std"]
        ]
        if self.impulses.pulse_length:
            lines.append(f"  pulse_length    {self.impulses.pulse_length:.4g}")
        return "\n".join(lines + [f"Warning: {doubt}" for doubt in self.warnings])


def fit(record: Record | str | Path | Any, column: str | int | None = None, **options: Any) -> Fit:
    """Separate an acceleration or force record into a Gaussian background and Poisson impacts.

    Args:
        record: The result of `read_record`; or its source, with `column` and its other `options`.

    Returns:
        A fit with the estimates `rate`, `magnitude`, `spread` and `background_std` in SI, its
        `warnings`, and `study(structure)`, which puts the load on a structure.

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
    found = separate(record.values)
    count, step = found.starts.size, 1 / record.sample_rate
    between = ~np.isnan(found.background)  # the samples that were measured, not filled in
    between[windows(between, found.starts, np.arange(found.shape.size))] = False
    remainder = found.background[between]
    # Impacts that fall within another's dead time are not seen.
    length = int((~np.isnan(record.values)).sum())
    watched = max(length - count * found.dead_time, length / 2) * step
    rate = Estimate(count / watched, math.sqrt(max(count, 1)) / watched)
    magnitude = spread = Estimate(0.0, 0.0)
    impulses = Impulses(rate=0.0, magnitude=0.0)
    if count:
        # A base that accelerates upwards loads the mass, relative to it, downwards.
        samples = np.pad(found.shape, 1) * (1 if record.describes == "force" else -1) + 0.0
        pulse = Impulses(rate=0, magnitude=0, pulse=samples, pulse_length=(samples.size - 1) * step)
        shape = pulse.shape()
        assert shape is not None
        area = pulse.pulse_length * np.abs(samples).max() / np.abs(shape).max()
        sizes, noise = found.sizes * area, found.noise * area
        count = sizes.size
        scatter = float(sizes.std(ddof=1)) if count > 1 else abs(float(sizes[0]))
        std = math.sqrt(max(scatter**2 - noise**2, 0.0)) if count > 1 else 0.0
        magnitude = Estimate(float(sizes.mean()), scatter / math.sqrt(count))
        spread = Estimate(std, math.sqrt(std**2 + scatter**2 * math.sqrt(2 / count)) - std)
        impulses = pulse.replace(rate=rate.value, magnitude=magnitude.value, spread=std)
    variances = np.array(
        [block.var() for block in np.array_split(remainder - remainder.mean(), BLOCKS)]
    )
    std = float(remainder.std())
    background_std = Estimate(std, float(variances.std(ddof=1)) / (2 * std * math.sqrt(BLOCKS)))
    background = record.spectrum(found.background)
    warnings = _doubts_of_impacts(found) + _doubts_of_background(
        remainder, variances, background, step
    )
    warnings += record.warnings
    if record.clipped:
        warnings.append(
            f"{record.clipped:,} samples sit at the sensor's limit (clipping), so the largest "
            "impacts are understated."
        )
    return Fit(
        record, found, rate, magnitude, spread, background_std, background, impulses, warnings
    )


def _doubts_of_impacts(found: Separation) -> list[str]:
    count, doubts = found.starts.size, []
    if not count:
        doubts.append(
            "No impacts were found, so the rate is 0. Rarer ones than the record shows may exist."
        )
    elif count < FEW:
        doubts.append(
            f"Too few impacts ({count}) to trust their rate and spread. Record for longer."
        )
    if count >= 10:
        waits = np.maximum(np.diff(np.sort(found.starts)) - found.dead_time, 0)
        if stats.kstest(waits, "expon", (0, waits.mean() + 1e-9)).pvalue < 0.002:
            if waits.std() > waits.mean():
                doubts.append(
                    "The impacts are clustered, not Poisson, so the far tail is understated."
                )
            else:
                doubts.append(
                    "The impacts come at regular times, not Poisson; resonance with them is "
                    "not modelled."
                )
    if found.spikes:
        fate = (
            "are kept as impulses, being most of the impacts"
            if found.spikes >= count / 2 > 0
            else "are left out"
        )
        doubts.append(f"{found.spikes:,} lone-sample spikes look like sensor faults. They {fate}.")
    if found.coherence < COHERENT:
        doubts.append(
            "The impacts differ in shape: their mean explains "
            f"{max(found.coherence, 0):.0%} of their "
            "energy. The pulse is given their mean energy spectrum."
        )
    return doubts


def _doubts_of_background(
    values: Floats, variances: Floats, spectrum: Measured, step: float
) -> list[str]:
    # Correlated samples say less than their number suggests.
    density, omega = spectrum.density, spectrum.frequency
    bandwidth = np.trapezoid(density, omega) ** 2 / np.trapezoid(density**2, omega)
    independent = values.size * step * bandwidth / math.pi
    doubts = []
    if variances.std(ddof=1) / variances.mean() > max(
        0.15, 2.2 * math.sqrt(2 * BLOCKS / independent)
    ):
        low, high = np.sqrt([variances.min(), variances.max()])
        doubts.append(
            f"The background is not steady: its std runs from {low:.3g} to {high:.3g}. Fit its "
            "stretches separately."
        )
    kurtosis, skewness = stats.kurtosis(values, fisher=False), stats.skew(values)
    if abs(kurtosis - 3) > max(0.3, 4 * math.sqrt(24 / independent)) or abs(skewness) > max(
        0.2, 4 * math.sqrt(6 / independent)
    ):
        doubts.append(
            f"The background is not Gaussian: its kurtosis is {kurtosis:.2f} and its skewness "
            f"{skewness:.2f}."
        )
    return doubts
