"""The design that makes a measure least, under limits on others, in the worst case."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr
from scipy import ndimage

from pdsweep.analysis.assessment import judge, limits_of
from pdsweep.analysis.cautions import cautions, doubt_of_the_load, open_readings
from pdsweep.analysis.designs import Designs, Over, Score
from pdsweep.analysis.estimates import judged, measure_for
from pdsweep.analysis.measures import Measure
from pdsweep.analysis.search import Search, Trial
from pdsweep.engine.causes import Cause
from pdsweep.engine.display import show
from pdsweep.engine.selection import Selection, study_of
from pdsweep.engine.variables import low_tail
from pdsweep.errors import InputError
from pdsweep.measures import BaseMeasure
from pdsweep.model.goal import Goal
from pdsweep.model.limits import Limit, Wanted, shown_unit
from pdsweep.model.study import Study
from pdsweep.notebooks import ShownAsText
from pdsweep.units import Unit

STARTS = 3  # the grid's best local minima that are refined


@dataclass(frozen=True)
class Optimum(ShownAsText):
    """If nothing is `feasible`, as `assess` judges it, this is the design that comes closest."""

    parameters: dict[str, float]
    measure: Measure
    value: float
    limited: dict[Measure, float]  # the value of each limited measure
    feasible: bool
    on_bound: dict[str, str]  # "lower" or "upper"
    notes: list[str]
    choice: dict[str, Any] = field(default_factory=dict)  # the label of each row that was chosen
    units: dict[Any, Unit] = field(default_factory=dict, repr=False)  # in which each is shown

    def __str__(self) -> str:
        chosen = self.choice | self.parameters
        values = ({self.measure: self.value} | self.limited).items()
        lines = [f"{name} = {show(value, self.units.get(name))}" for name, value in chosen.items()]
        lines += [f"{measure}: {show(value, self.units.get(measure))}" for measure, value in values]
        return "\n".join([*lines, *self.notes])


def optimize(
    data: Study | xr.Dataset,
    measure: Measure | str | None = None,
    over: Over | None = None,
    limits: Mapping[Any, Any] | None = None,
) -> Optimum:
    """The design that makes a measure least, in the worst case over the remaining axes.

    Args:
        data: A study or a dataset. The search starts from its grid, and refines between the points.
        measure: A `Measure`, or its text. Without one, the study's goal gives all the arguments.
        over: The parameters to vary, by default the goal's or the structure's; or a map from
            each to its (low, high). Without bounds, its range in the data is used.
        limits: A map from measures to the most that they may be, such as 0.025 or "25 mm". With a
            `measure`, only these hold, and a note says if the design then fails the goal.

    Returns:
        The `parameters`, the `value`, each `limited` measure, if it is `feasible`, and `notes`.

    >>> ps.optimize(study, "level velocity", limits={"level displacement": 0.1}).feasible
    True
    """
    selection = Selection.of(data)
    ds = selection.ds
    goal = study_of(ds).goal or Goal()
    if measure is None:
        goal_limits = limits_of(ds)
        if not (goal.minimize or goal_limits):
            raise InputError(
                "There is nothing to minimise. Give a measure, or add [goal] to the study."
            )
        measure = goal.minimize or goal_limits[0].text
        over = over or goal.over
    else:
        limits = limits or {}
        if not over and goal.over:
            over = _still_swept(goal.over, ds)
    if isinstance(over, Mapping):  # a study file has no None
        over = {name: bounds if np.size(bounds) else None for name, bounds in over.items()}
    given = limits_of(ds, limits)
    measures = [measure_for(ds, measure), *(limit.measure for limit in given)]
    units = [shown_unit(measures[0], study_of(ds)), *(limit.unit for limit in given)]
    designs = Designs(selection, over, measures)
    scores = designs.scores(measures[0], given)
    if scores.is_unknown.all():
        raise InputError(
            "Every design on the grid has a flagged or masked cell. Narrow the study, mask whole "
            "designs or whole conditions, or use exact."
        )
    search = Search(designs, measures[0], given)
    for start in _starts(designs, scores)[: 1 if designs.noisy else None]:
        search.refine(start, scores.at(start))
    trial = search.best()
    best = _optimum(search, trial, int(scores.is_unknown.sum()))
    design = designs.one(trial.row, trial.parameters)
    best.notes.extend(_doubts(design, trial, measures[0], given))
    best.notes.extend(_against_the_goal(design) if limits is not None else [])
    shown: dict[Any, Unit] = {name: designs.study.shown_unit(name) for name in best.parameters}
    return replace(best, units=shown | dict(zip(map(Measure.parse, measures), units, strict=True)))


def _starts(designs: Designs, scores: Score) -> list[tuple[int, ...]]:
    """The best local minima of the grid. Any feasible design ranks ahead of any infeasible one."""
    unusable = scores.is_unknown
    keys = [key.ravel() for key in scores.rank]
    rank = np.lexsort(keys[::-1]).argsort().reshape(unusable.shape)
    # The rows of a catalogue are no neighbours of each other, so each has minima of its own.
    reach = [1] * len(designs.rows) + [3] * len(designs.grids)
    minima = np.argwhere((rank == ndimage.minimum_filter(rank, reach, mode="nearest")) & ~unusable)
    count = STARTS * (3 if designs.rows else 1) if designs.grids else 1
    return sorted(map(tuple, minima), key=lambda at: rank[at])[:count]


def _optimum(search: Search, best: Trial, passed_over: int) -> Optimum:
    designs, measures = search.designs, [search.measure, *(one.measure for one in search.limits)]
    feasible = bool(best.score.passes)
    on_bound, notes = designs.on_bound(best.parameters), []
    if not feasible:
        notes.append("Nothing within the bounds meets the limits. This design comes closest.")
    if not feasible and search.limits:
        stopping = int(np.nan_to_num(best.score.usage_high).argmax())
        over = best.score.usage_high[stopping] - 1
        if 0 < over < np.inf:
            notes.append(f"The {measures[1 + stopping]} stops it, by {over:.0%} with its error.")
    for name, side in on_bound.items():
        notes.append(f"{name} lies on its {side} bound; a better design may lie beyond it.")
    if passed_over:
        notes.append(
            f"{passed_over} designs on the grid have flagged or masked cells and were passed over."
        )
    if designs.noisy:
        notes.append(
            "Simulated results scatter by about 2%, so the choice is among the grid's points, and "
            "designs within 5% of this one cannot be told from it."
        )
    if any(measure.solver == "pds" for measure in measures):
        notes.append(low_tail(designs.study))
    return Optimum(
        parameters=designs.row_parameters(best.row) | best.parameters,
        measure=Measure.parse(measures[0]),
        value=float(best.score.value),
        limited=dict(
            zip(map(Measure.parse, measures[1:]), best.score.limited.tolist(), strict=True)
        ),
        feasible=feasible,
        on_bound=on_bound,
        notes=notes,
        choice=designs.row_labels(best.row),
    )


def _doubts(
    design: Selection, trial: Trial, minimised: BaseMeasure, limits: list[Limit]
) -> list[str]:
    """What cannot be judged of the chosen design, and any caution on it."""
    notes, pairs = [], zip(limits, trial.score.usage_high, strict=True)
    unbounded = [limit.wanted for limit, high in pairs if np.isinf(high)]
    wanted = [Wanted(minimised), *unbounded]
    for one, estimate in zip(wanted, judged(wanted, design), strict=True):
        doubtful = np.isinf(estimate.high)
        if doubtful.any():
            cause = Cause(int(estimate[doubtful].worst().cause))
            notes.append(f"The {one.measure} is doubtful, and cannot be judged: {cause.words}.")
    is_open = any(open_readings(limit.measure, design.study) for limit in limits)
    if limits and (is_open or doubt_of_the_load(design, limits)):
        caution = cautions(judge(design, limits, [])).item()
        notes += [f"Caution: {caution}"] if caution else []
    return list(dict.fromkeys(notes))


def _against_the_goal(design: Selection) -> list[str]:
    """A note, if a design that was chosen under other limits does not meet the study's own."""
    limits = limits_of(design.ds)
    why = judge(design, limits, []).dataset.reason.item() if limits else ""
    if not why:
        return []
    return [f"The goal's limits were not applied, and this design does not pass them. {why}"]


def _still_swept(over: Over, ds: xr.Dataset) -> Over | None:
    """A goal's `over`, without the names that a selection has fixed. Bounds are kept."""
    if isinstance(over, Mapping):
        return over
    return [name for name in over if name in ds.coords and ds[name].ndim] or None
