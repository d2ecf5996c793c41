"""The one condition in which a design is drawn against a limit."""

import xarray as xr

from pdsweep.analysis.choices import largest_at
from pdsweep.analysis.governing import Reviewed, Worst
from pdsweep.engine.display import show_label


def drawn_condition(design: Reviewed, n: int) -> Worst:
    """The condition that governs the limit at a position.

    Of conditions that are mixed, no one governs. The one with the largest share is taken and named.
    """
    worst, ds = design.worst(n), design.judgement.selection.ds
    conditions = design.judgement.conditions.serving(worst.limit.measure)
    if not (conditions.mixed and conditions.mixes(worst.limit.measure)):
        return worst
    likeliest = largest_at(xr.DataArray(conditions.shares))
    positions = worst.positions | likeliest
    named = ", ".join(
        f"{dim.replace('_', ' ')} {show_label(ds[dim][at], 3)}" for dim, at in likeliest.items()
    )
    where = f" at {named}" + worst.where.replace(" at ", ", ", 1)
    return worst._replace(positions=positions, cell=design.inspector.at(positions), where=where)
