"""The design that makes a measure least, under limits on others, in the worst case."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy import ndimage
from scipy.optimize import minimize

from pdsweep.analysis.measures import Measure
from pdsweep.analysis.pareto import design_dims, worst_case
from pdsweep.engine.layout import Layout
from pdsweep.engine.selection import selected_study
from pdsweep.engine.solve import Request, solve_cells
from pdsweep.engine.variables import LOW_TAIL, SIDES
from pdsweep.errors import InputError
from pdsweep.model.study import Study
from pdsweep.solvers.modes import Floats
from pdsweep.solvers.problem import Status

SEED_POINTS = 7  # along a parameter that the study hardly sweeps within its bounds
STARTS = 3  # the grid's best local minima that are refined
MARGIN = 1e-4  # the search aims this far inside each limit, so that it ends on the right side


@dataclass(frozen=True)
class Optimum:
    """If nothing is `feasible`, this is the design that misses the limits by least."""

    parameters: dict[str, float]
    measure: Measure
    value: float
    limited: dict[Measure, float]  # the value of each limited measure
    feasible: bool
    on_bound: dict[str, str]  # "lower" or "upper"
    notes: list[str]

    def __str__(self) -> str:
        lines = [f"{name} = {value:.6g}" for name, value in self.parameters.items()]
        lines += [
            f"{one}: {value:.6g}"
            for one, value in [(self.measure, self.value), *self.limited.items()]
        ]
        return "\n".join([*lines, *self.notes])


def optimize(
    data: Study | xr.Dataset,
    measure: Measure | str,
    over: Mapping[str, Any] | Sequence[str] | None = None,
    limits: Mapping[Any, float] | None = None,
) -> Optimum:
    """Minimise `measure` over some parameters, for the worst case over the remaining axes.

    `over` names the parameters (by default the structure's swept ones), or maps each to its
    (low, high); without bounds, its range in the study is used. `limits` maps measures to the most
    that they may be. The search starts from the grid and refines between its points.
    """
    ds = Layout(data).frame() if isinstance(data, Study) else data
    measures = [Measure.parse(one).settled(ds) for one in (measure, *(limits or {}))]
    caps = np.array(list((limits or {}).values()), float)
    if not (np.isfinite(caps) & (caps > 0)).all():
        raise InputError("limits: each must be a number above 0. Correct it.")
    study = selected_study(ds)
    grids = _grids(
        study, design_dims(ds) if over is None else [over] if isinstance(over, str) else over
    )
    seeded = study.with_values(**grids)
    if seeded != study or not set(grids) <= set(ds.dims):
        ds = Layout(seeded).frame()
    else:
        ds = ds.sortby(list(grids))
    table = np.array([worst_case(ds, one, list(grids)).values for one in measures])
    if (unusable := np.isnan(table).any(axis=0)).all():
        raise InputError(
            "Every design on the grid has a flagged cell. Narrow the study, or use exact."
        )
    search = _Search(seeded, grids, measures, caps)
    excess = (table[1:].T / caps - 1).T.max(axis=0, initial=0)
    # Any feasible design ranks ahead of any infeasible one.
    rank = (
        np.lexsort((table[0].ravel(), np.where(unusable, np.inf, excess).ravel()))
        .argsort()
        .reshape(excess.shape)
    )
    minima = np.argwhere((rank == ndimage.minimum_filter(rank, 3, mode="nearest")) & ~unusable)
    for start in sorted(map(tuple, minima), key=lambda at: rank[at])[:STARTS]:
        search.refine(np.array([grid[i] for grid, i in zip(grids.values(), start, strict=True)]))
    return search.result(int(unusable.sum()))


def _grids(study: Study, over: Mapping[str, Any] | Sequence[str]) -> dict[str, Floats]:
    if not over:
        raise InputError(
            "There is nothing to vary. Sweep a parameter of the structure, or name one "
            "with its bounds."
        )
    grids, parameters = {}, study.space.parameters
    for name in over:
        study.owner(name)
        tied = name in parameters and parameters[name].dims not in ((), (name,))
        if tied or any(name in one.dims and other != name for other, one in parameters.items()):
            raise InputError(
                f"over: {name} shares a dimension with other parameters. Give it its own list."
            )
        labels = study.space.axes.get(name, np.empty(0))
        bounds = over[name] if isinstance(over, Mapping) else None
        if bounds is None and labels.size < 2:
            raise InputError(f"over: {name} is not swept. Give its bounds.")
        bounds = np.array(labels[[0, -1]] if bounds is None else bounds, float)
        if bounds.shape != (2,) or not np.isfinite(bounds).all() or bounds[0] >= bounds[1]:
            raise InputError(f"over: {name} has the bounds {bounds.tolist()}. Give (low, high).")
        low, high = bounds
        inside = labels[(labels > low + 1e-6 * abs(low)) & (labels < high - 1e-6 * abs(high))]
        spaced = (np.geomspace if low > 0 else np.linspace)(low, high, SEED_POINTS)
        grids[name] = np.r_[low, inside, high] if inside.size >= 3 else spaced
    return grids


class _Search:
    """COBYLA in the unit box, which needs no derivatives: a worst case has corners."""

    def __init__(
        self, study: Study, grids: dict[str, Floats], measures: list[Measure], caps: Floats
    ) -> None:
        self.study, self.grids, self.measures, self.caps = study, grids, measures, caps
        self.cells = study.space.cells(
            [np.arange(1 if dim in grids else one.size) for dim, one in study.space.axes.items()]
        )
        self.tried: dict[tuple[float, ...], tuple[Floats, bool]] = {}

    def _values(self, unit: Floats) -> dict[str, float]:
        """From the unit box. A parameter that is always positive is searched in logs."""
        values = {}
        for u, (name, grid) in zip(unit, self.grids.items(), strict=True):
            low, high = grid[[0, -1]]
            values[name] = float(low * (high / low) ** u if low > 0 else low + u * (high - low))
        return values

    def _measure(self, unit: Floats) -> Floats:
        if (key := tuple(unit.clip(0, 1))) not in self.tried:
            count = self.cells["rate"].size
            cells = self.cells | {
                name: np.full(count, one) for name, one in self._values(np.array(key)).items()
            }
            found, doubtful = [], False
            for measure in self.measures:
                names, dofs = measure.sources(), self.study.structure.dof_labels or [None]
                request = Request(
                    [measure.true_solver(self.study)], [dofs.index(measure.dof)],
                    [str(measure.quantity)], [measure.probability] * ("level" in names),
                    [measure.risk] * ("peak" in names),
                )  # fmt: skip
                arrays = solve_cells(self.study, cells, request).arrays
                arrays["level"] = arrays["level"][..., SIDES.index(measure.side), :]
                found.append(measure.combine(*(arrays[name] for name in names)).max())
                doubtful |= bool((arrays["status"] == Status.DOUBTFUL).any())
            self.tried[key] = np.array(found), doubtful
        return self.tried[key][0]

    def refine(self, start: Floats) -> None:
        low, high = np.array([grid[[0, -1]] for grid in self.grids.values()]).T
        with np.errstate(divide="ignore", invalid="ignore"):
            unit = np.where(
                low > 0, np.log(start / low) / np.log(high / low), (start - low) / (high - low)
            )
        scale = abs(self._measure(unit)[0]) or 1.0
        slack = {
            "type": "ineq",
            "fun": lambda u: np.nan_to_num(1 - MARGIN - self._measure(u)[1:] / self.caps, nan=-10),
        }
        minimize(
            lambda u: np.nan_to_num(self._measure(u)[0] / scale, nan=100), unit, method="COBYLA",
            bounds=[(0, 1)] * unit.size, constraints=[slack] if self.caps.size else [], tol=5e-5,
            options={"rhobeg": 0.7 / max(map(len, self.grids.values())), "maxiter": 99 * unit.size},
        )  # fmt: skip

    def result(self, flagged: int) -> Optimum:
        def standing(key: tuple[float, ...]) -> tuple[float, float]:
            found = self.tried[key][0]
            return (
                (np.inf, 0.0)
                if np.isnan(found).any()
                else ((found[1:] / self.caps - 1).max(initial=0), found[0])
            )

        best = min(self.tried, key=standing)
        (found, doubtful), feasible = self.tried[best], bool(standing(best)[0] <= 0)
        on_bound = {
            name: "lower" if u < 0.5 else "upper"
            for name, u in zip(self.grids, best, strict=True)
            if min(u, 1 - u) < 1e-3
        }
        notes = (
            []
            if feasible
            else ["Nothing within the bounds meets the limits. This design comes closest."]
        )
        notes += [
            f"{name} lies on its {side} bound; a better design may lie beyond it."
            for name, side in on_bound.items()
        ]
        notes += [f"{flagged} designs on the grid have flagged cells and were passed over."] * bool(
            flagged
        )
        notes += ["The solver's result at this design is flagged doubtful."] * doubtful
        notes += [LOW_TAIL] * any(one.solver == "pds" for one in self.measures)
        limited = dict(zip(self.measures[1:], found[1:].tolist(), strict=True))
        return Optimum(
            self._values(np.array(best)),
            self.measures[0],
            float(found[0]),
            limited,
            feasible,
            on_bound,
            notes,
        )
