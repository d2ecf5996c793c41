"""A report's pictures of the whole design space."""

import math
from dataclasses import replace

import numpy as np
import xarray as xr

from pdsweep.analysis.choices import largest_at
from pdsweep.analysis.estimates import judged_values
from pdsweep.analysis.judging import mosts
from pdsweep.analysis.sensitivity import sensitivity
from pdsweep.analysis.summary import channels_of
from pdsweep.analysis.verdict import Verdict
from pdsweep.engine.display import unit_of
from pdsweep.engine.selection import Selection
from pdsweep.errors import noting
from pdsweep.measures import BaseMeasure, Level
from pdsweep.views import page
from pdsweep.views.bars import draw_shares
from pdsweep.views.drawing import Figure
from pdsweep.views.maps import MapFrame
from pdsweep.views.session import Session
from pdsweep.views.style import cell_label
from pdsweep.views.tails import draw_tails

MOST_MEASURES = 6
MOST_LABELS = 64  # along one axis of a map


def overview(session: Session, verdict: Verdict | None, notes: list[str]) -> list[str]:
    """Maps and sensitivities for each limit; or without a goal, for each quantity, with tails."""
    ds, wanted = session.small, [limit.measure for limit in verdict.limits] if verdict else []
    if verdict and verdict.minimised and verdict.minimised not in wanted:
        wanted.append(verdict.minimised)
    for channel in () if verdict else channels_of(ds):
        session.state |= {key: value for key, value in channel.items() if value is not None}
        wanted.append(session.measure)
    if len(wanted) > MOST_MEASURES:
        notes.append(f"Only the first {MOST_MEASURES} of {len(wanted)} responses are drawn.")
    maps, tails, shares = [], [], []
    swept = sum(ds.sizes[dim] > 1 for dim in session.dims)
    for n, measure in enumerate(wanted[:MOST_MEASURES]):
        if verdict and n < len(verdict.limits):
            values, severity = verdict.values(n), _severity(verdict, n)
        else:
            values = judged_values(measure, Selection.of(ds))
            severity = values.fillna(np.inf)
        if values.isnull().all():
            continue
        stored = all(
            label in session.choices.get(key, [None]) for key, label in measure.channel.items()
        )
        if stored and (isinstance(measure, Level) or not verdict):
            tails.append(_tail(session, measure, values, verdict))
        if swept:
            maps.append(_map(session, measure, values, severity, verdict, notes))
        if swept > 1 and not session.catalogue:
            with noting(notes):
                shares.append((draw_shares(sensitivity(values), str(values.long_name)), ""))
    explained = {
        "Maps": (
            maps,
            "Darker is smaller." + " A cross marks a design that does not pass." * bool(verdict),
        ),
        "Tails": (
            tails,
            "These show for what share of the time each size is exceeded. A Gaussian of the "
            "same r.m.s. shows what an analysis without impacts would say.",
        ),
        "What matters most": (
            shares,
            "These show how much of the variation over the study comes from each parameter.",
        ),
    }
    return [
        page.tagged("h3", name) + page.tagged("p", words) + page.figures(figures)
        for name, (figures, words) in explained.items()
        if figures
    ]


def _severity(verdict: Verdict, n: int) -> xr.DataArray:
    """What ranks the cells against one limit. A missing value is the worst, where a limit holds.

    If cases have their own limits, the worst is the one that uses most of its limit.
    """
    values, limit = verdict.values(n), verdict.limits[n]
    if not limit.of_cases:
        return values.fillna(np.inf)
    most = np.broadcast_to(mosts(limit, verdict.judgement.conditions), values.shape)
    return (values / most).fillna(np.inf).where(most < np.inf, -np.inf)


def _map(
    session: Session,
    measure: BaseMeasure,
    values: xr.DataArray,
    severity: xr.DataArray,
    verdict: Verdict | None,
    notes: list[str],
) -> Figure:
    """Each point has the value of its most severe cell."""
    shown = session.map_frame.dims
    rest = [dim for dim in session.dims if dim not in shown]
    thin = {
        dim: slice(None, None, math.ceil(values.sizes[dim] / MOST_LABELS ** (3 - len(shown))))
        for dim in shown
    }
    if any(part.step > 1 for part in thin.values()):
        notes.append(f"The maps are thinned to {MOST_LABELS} labels an axis.")
    frame = MapFrame(session.small.isel(thin), session.state["x"], session.state["y"])
    worst = (values.isel(severity.argmax(rest)) if rest else values).isel(thin)
    passing = best = None
    if verdict:
        passing = verdict.judgement.dataset["passes"].any(
            [dim for dim in verdict.choices if dim in rest]
        )
        passing = passing.isel(thin, missing_dims="ignore")
        places = {dim: at for dim, at in verdict.positions(0).items() if dim in thin}
        if verdict.passing and not any(at % thin[dim].step for dim, at in places.items()):
            best = {dim: at // thin[dim].step for dim, at in places.items()}
    drawing = frame.draw(worst, within=passing, best=best)
    mixed = []
    if verdict:
        at_worst = verdict.judgement.conditions.at_worst(measure)
        mixed = [dim for dim in rest if dim not in (*at_worst, *verdict.choices)]
    varied = [dim for dim in rest if values.sizes[dim] > 1 and dim not in mixed]
    over = ", ".join(varied).replace("_", " ")
    caption = f"Each point is at its worst {over}. " if over else ""
    conditions = [dim for dim in values.dims if dim not in verdict.choices] if verdict else rest
    if any(values.sizes[dim] > 1 for dim in shown if dim in conditions):  # its least says nothing
        drawing = replace(drawing, layers=[one for one in drawing.layers if one.label != "least"])
    of_designs = values.isel(severity.argmax(conditions)) if conditions else values
    if math.isfinite(least := float(of_designs.fillna(np.inf).min())):
        caption += f"The least worst case is {unit_of(values).show(least, 3)}."
    return drawing, caption


def _tail(
    session: Session, measure: BaseMeasure, values: xr.DataArray, verdict: Verdict | None
) -> Figure:
    """Of the verdict's first design, or else the best on the map, in its worst condition."""
    state = session.state
    if verdict:
        at = verdict.positions(0)
    else:
        shown = session.map_frame.dims
        at = largest_at(-values.max([dim for dim in values.dims if dim not in shown]))
    state |= at | largest_at(values.isel(at))
    state |= {key: value for key, value in measure.channel.items() if key in state}
    cell = session.curves()
    cell = cell.sel(solver=[state["solver"]])
    drawing = draw_tails(cell, "both", session.simulation()[0])
    caption = f"The {measure.subject} at {cell_label(cell).replace('_', ' ')}."
    return drawing, caption
