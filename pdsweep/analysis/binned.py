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
    outer = edges if edges[-1] >= -edges[0] else -edges[::-1]
    outer = np.abs(outer[outer > -1e-9 * width.min()][-BINS - 1 : -1])
    sizes[: outer.size] = outer
    for side, (own, at) in enumerate(((mass, edges), (mass[..., ::-1], -edges[::-1]))):
        past = np.cumsum(np.append(0 * own[..., :1], own[..., ::-1], axis=-1), axis=-1)[..., ::-1]
        # Without a sag the edges mirror each other, and nothing is interpolated.
        position = np.interp(outer, at, np.arange(at.size)).round(6)
        before = position.astype(int).clip(max=BINS - 1)
        share = position - before
        beyond[..., side, : outer.size] = (
            past[..., before] ** (1 - share) * past[..., before + 1] ** share
        )
    beyond[..., 2, :] = beyond[..., 0, :] + beyond[..., 1, :]
    return sizes, beyond
