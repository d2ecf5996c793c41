"""Where the model does not suit a record."""

import math

import numpy as np
from scipy import stats

from pdsweep.arrays import Floats
from pdsweep.fitting.impacts import COHERENT, Separation
from pdsweep.model.impulses import GAP_VARIATIONS
from pdsweep.model.records import Record

FEW = 20  # impacts


def gap_variation(found: Separation) -> float | None:
    """That of the times between the impacts, if they are plainly not Poisson."""
    gaps = np.diff(np.sort(found.starts))
    waits = np.maximum(gaps - found.dead_time, 0)
    if gaps.size < 9 or stats.kstest(waits, "expon", (0, waits.mean() + 1e-9)).pvalue >= 0.002:
        return None
    # A missed neighbour makes bunched impacts look more regular, so the waits speak for those.
    is_bunched = waits.std() > waits.mean()
    variation = waits.std() / waits.mean() if is_bunched else gaps.std() / gaps.mean()
    return float(f"{np.clip(variation, *GAP_VARIATIONS):.2g}")


def of_impacts(found: Separation) -> list[str]:
    count, doubts = found.starts.size, []
    if not count:
        doubts.append(
            "No impacts were found, so the rate is 0. Rarer ones than the record shows may exist."
        )
    elif count < FEW:
        doubts.append(
            f"Too few impacts ({count}) to trust their rate and spread. Record for longer."
        )
    if variation := gap_variation(found):
        how = "are clustered" if variation > 1 else "come at regular times"
        doubts.append(
            f"The impacts {how}, not Poisson: their gap_variation is {variation:g}. A study that "
            "has that is simulated."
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


def of_background(values: Floats, correlated: float) -> list[str]:
    independent = values.size / correlated
    kurtosis, skewness = stats.kurtosis(values, fisher=False), stats.skew(values)
    flat_or_peaked = abs(kurtosis - 3) > max(0.3, 4 * math.sqrt(24 / independent))
    if flat_or_peaked or abs(skewness) > max(0.2, 4 * math.sqrt(6 / independent)):
        return [
            f"The background is not Gaussian: its kurtosis is {kurtosis:.2f} and its "
            f"skewness {skewness:.2f}."
        ]
    return []


def of_record(record: Record) -> list[str]:
    clipping = (
        f"{record.clipped:,} samples sit at the sensor's limit (clipping), so the largest "
        "impacts are understated."
    )
    return [*record.warnings, clipping] if record.clipped else list(record.warnings)
