"""Tail probabilities from binned masses."""

import numpy as np
import xarray as xr

from pdsweep.arrays import Floats
from pdsweep.engine.variables import BINS


def whole_bins(ds: xr.Dataset) -> bool:
    """Whether the dataset still has all its bins, in order."""
    if not {"value", "width"} <= set(ds.variables) or ds["value"].sizes.get("bin") != BINS:
        return False
    return not (ds["value"].diff("bin") <= 0).any()


def tails(mass: Floats, value: Floats, width: Floats) -> tuple[Floats, Floats]:
    """The moduli of the bins' edges, and the mass (..., side, modulus) beyond each."""
    edges = np.append(value - width / 2, value[-1] + width[-1] / 2)
    sizes, beyond = np.full(BINS, np.nan), np.zeros((*mass.shape[:-1], 3, BINS))
    if np.isnan(edges).any():
        return sizes, beyond + np.nan
    zero = int(np.abs(edges).argmin())  # the edges mirror each other about this one
    for side, outwards in enumerate(
        (slice(zero, None), slice(zero - 1, None, -1) if zero else slice(0))
    ):
        part = mass[..., outwards]
        beyond[..., side, : part.shape[-1]] = np.cumsum(part[..., ::-1], axis=-1)[..., ::-1]
        sizes[: part.shape[-1]] = np.cumsum(width[outwards]) - width[outwards]
    beyond[..., 2, :] = beyond[..., 0, :] + beyond[..., 1, :]
    return sizes, beyond
