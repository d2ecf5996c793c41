"""The design that makes a measure least, under limits on others, in the worst case."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr
from scipy import ndimage

from pdsweep.analysis.designs import Designs, Over
from pdsweep.analysis.measures import Measure
from pdsweep.analysis.pareto import as_dataset
from pdsweep.analysis.search import Search, Trial
from pdsweep.arrays import Floats
from pdsweep.engine.display import show
from pdsweep.engine.selection import study_of
from pdsweep.engine.variables import low_tail
from pdsweep.errors import InputError
from pdsweep.model.study import Study
from pdsweep.notebooks import ShownAsText
from pdsweep.units import Unit

STARTS = 3  # the grid's best local minima that are refined


@dataclass(frozen=True)
class Optimum(ShownAsText):
    """If nothing is `feasible`, this is the design that misses the limits by least."""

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
        over: The parameters to vary, by default the structure's swept ones; or a map from each to
            its (low, high). Without bounds, its range in the data is used.
        limits: A map from measures to the most that they may be, such as 0.025 or "25 mm".

    Returns:
        The `parameters`, the `value`, each `limited` measure, if it is `feasible`, and `notes`.

    >>> ps.optimize(study, "level velocity", limits={"level displacement": 0.1}).feasible
    True
    """
    ds = as_dataset(data)
    if measure is None:
        if not ((goal := study_of(ds).goal) and (goal.minimize or goal.limits)):
            raise InputError(
                "There is nothing to minimise. Give a measure, or add [goal] to the study."
            )
        measure = goal.minimize or next(iter(goal.limits))
        over, limits = over or goal.over, goal.limits if limits is None else limits
    if isinstance(over, Mapping):  # a study file has no None
        over = {name: bounds if np.size(bounds) else None for name, bounds in over.items()}
    measures = [Measure.parse(text).settled(ds) for text in (measure, *(limits or {}))]
    study = study_of(ds)
    given = [
        limited.limit(most, study)
        for limited, most in zip(measures[1:], (limits or {}).values(), strict=True)
    ]
    caps = np.array([cap for cap, _ in given])
    units = [measures[0].shown_unit(study), *(unit for _, unit in given)]
    designs = Designs(ds, over, measures)
    table = np.array([designs.worst(measure) for measure in measures])
    if (unusable := np.isnan(table).any(axis=0)).all():
        raise InputError(
            "Every design on the grid has a flagged or masked cell. Narrow the study, mask whole "
            "designs or whole conditions, or use exact."
        )
    search = Search(designs, measures, caps)
    for start in _starts(designs, table, caps)[: 1 if designs.noisy else None]:
        search.refine(start)
    best = _optimum(search, search.best(), int(unusable.sum()))
    shown: dict[Any, Unit] = {name: designs.study.shown_unit(name) for name in best.parameters}
    return replace(best, units=shown | dict(zip(measures, units, strict=True)))


def _starts(designs: Designs, table: Floats, caps: Floats) -> list[tuple[int, ...]]:
    """The best local minima of the grid. Any feasible design ranks ahead of any infeasible one."""
    unusable = np.isnan(table).any(axis=0)
    excess = np.where(unusable, np.inf, (table[1:].T / caps - 1).T.max(axis=0, initial=0))
    rank = np.lexsort((table[0].ravel(), excess.ravel())).argsort().reshape(excess.shape)
    # The rows of a catalogue are no neighbours of each other, so each has minima of its own.
    reach = [1] * len(designs.rows) + [3] * len(designs.grids)
    minima = np.argwhere((rank == ndimage.minimum_filter(rank, reach, mode="nearest")) & ~unusable)
    count = STARTS * (3 if designs.rows else 1) if designs.grids else 1
    return sorted(map(tuple, minima), key=lambda at: rank[at])[:count]


def _optimum(search: Search, best: Trial, passed_over: int) -> Optimum:
    designs, measures = search.designs, search.measures
    feasible, on_bound = search.excess(best) <= 0, designs.on_bound(best.parameters)
    notes = []
    if not feasible:
        notes.append("Nothing within the bounds meets the limits. This design comes closest.")
        stopping = (
            int(np.nan_to_num(best.values[1:] / search.caps).argmax()) if search.caps.size else None
        )
        if stopping is not None:
            over = best.values[1 + stopping] / search.caps[stopping] - 1
            notes.append(f"The {measures[1 + stopping]} stops it, by {over:.0%}.")
    for name, side in on_bound.items():
        notes.append(f"{name} lies on its {side} bound; a better design may lie beyond it.")
    if passed_over:
        notes.append(
            f"{passed_over} designs on the grid have flagged or masked cells and were passed over."
        )
    if designs.noisy:
        notes.append(
            "Sampled results scatter by about 2%, so the choice is among the grid's points, and "
            "designs or limits within 5% of this one cannot be told from it."
        )
    if best.doubtful:
        notes.append("The solver's result at this design is flagged doubtful.")
    if any(measure.solver == "pds" for measure in measures):
        notes.append(low_tail(designs.study))
    return Optimum(
        parameters=designs.row_parameters(best.row) | best.parameters,
        measure=measures[0],
        value=float(best.values[0]),
        limited=dict(zip(measures[1:], best.values[1:].tolist(), strict=True)),
        feasible=feasible,
        on_bound=on_bound,
        notes=notes,
        choice=designs.row_labels(best.row),
    )
