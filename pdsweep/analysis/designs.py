"""The designs that a search may choose among, and the conditions that each must face."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from pdsweep.analysis.choices import design_dims
from pdsweep.analysis.estimates import estimates
from pdsweep.analysis.judging import against
from pdsweep.analysis.reasons import Standing, standings
from pdsweep.arrays import Bools, Floats
from pdsweep.engine.conditions import Estimator
from pdsweep.engine.estimate import Estimate
from pdsweep.engine.estimating import estimate_cells
from pdsweep.engine.methods import is_usually_simulated
from pdsweep.engine.provenance import kept, removed
from pdsweep.engine.selection import Selection, cell_dims, study_of
from pdsweep.errors import InputError
from pdsweep.measures import BaseMeasure
from pdsweep.model.limits import Limit, Wanted
from pdsweep.model.parameters import locate, same
from pdsweep.model.space import Cells
from pdsweep.model.study import Study
from pdsweep.solvers import AUTO
from pdsweep.units import argument

SEED_POINTS = 7  # along a parameter that the study hardly sweeps within its bounds
Over = Mapping[str, Any] | Sequence[str]
Row = tuple[int, ...]


class Score(NamedTuple):
    """How some designs stand. All but `value` have a last axis along the limits."""

    value: Floats  # of the measure to minimise, in its worst condition
    limited: Floats  # these three are as in a verdict
    usage: Floats
    usage_high: Floats

    def at(self, position: Sequence[int]) -> "Score":
        """That of one design."""
        return Score._make(array[tuple(position)] for array in self)

    @property
    def is_unknown(self) -> Bools:
        return np.isnan(self.value) | np.isnan(self.usage).any(axis=-1)

    @property
    def passes(self) -> Bools:
        is_within = standings(self.usage, self.usage_high) == Standing.WITHIN
        return is_within.all(axis=-1) & ~self.is_unknown

    @property
    def searched_usage(self) -> Floats:
        """The usage that a search holds under 1. Where an error has no bound, the value counts."""
        return np.where(np.isinf(self.usage_high), self.usage, self.usage_high)

    @property
    def rank(self) -> tuple[Any, Any, Any]:
        """Designs go in the order of passing, of their excess over the limits, and of value."""
        excess = (self.searched_usage - 1).max(axis=-1, initial=0)
        return ~self.passes, np.where(self.is_unknown, np.inf, excess), self.value


class Designs:
    """A design is a position along each of `rows`, and a value of each parameter in `grids`.

    Rows are the dimensions of a catalogue or of a pointwise selection, with nothing between their
    entries. `grids` hold the values from which a search starts. `allowed` says which of those
    designs the user has not masked, and `counted` which conditions.
    """

    def __init__(
        self, selection: Selection, over: Over | None, measures: Sequence[BaseMeasure]
    ) -> None:
        ds, study, self._parameters = selection.ds, selection.study, selection.parameters
        # Between the points of a grid, a search would find only the luckiest noise.
        self.noisy = any(
            is_usually_simulated(one, study) or one.solver == "sampled" for one in measures
        )
        self.rows: list[str] = []
        self.grids: dict[str, Floats] = {}
        over = [over] if isinstance(over, str) else over
        wanted = design_dims(ds, warn=True) if over is None else over
        if not wanted:
            raise InputError(
                "There is nothing to vary. Sweep a parameter of the structure, or name one with "
                "its bounds."
            )
        for name in wanted:
            bounds = wanted[name] if isinstance(wanted, Mapping) else None
            if rows := self._rows_of(ds, name, bounds, list(wanted)):
                self.rows += [dim for dim in rows if dim not in self.rows]
            else:
                study.owner(name)
                self.grids[name] = self._grid(name, _in_si(name, bounds, study))
        self.dims = [*self.rows, *self.grids]
        self._ds = ds = ds.sortby([name for name in self.grids if name in ds.dims])
        self._parameters = Selection(ds, study).parameters
        self._read_masks(measures)
        self.study = study.with_values(**self.grids)
        self._of_row: dict[Row, tuple[Selection, Cells]] = {}

    def _rows_of(self, ds: xr.Dataset, name: str, bounds: Any, wanted: list[str]) -> list[str]:
        """The dimensions to choose along, if `name` cannot be varied freely."""
        parameters = self._parameters
        dims = [str(dim) for dim in parameters[name].dims] if name in parameters else []
        if name not in parameters and name in cell_dims(ds):
            dims = [name]
        tied = [other for other in parameters if set(parameters[other].dims) & set(dims)]
        if not dims or (dims == tied == [name]):
            return []
        whole_rows = name not in parameters or dims == [name] or set(tied) <= set(wanted)
        if bounds is not None or not whole_rows:
            others = " and ".join(other for other in tied if other != name) or "a catalogue"
            raise InputError(
                f"over: {name} varies along {dims[0]} together with {others}, and nothing lies "
                f"between those rows. To choose among them, name {dims[0]} without bounds."
            )
        return dims

    def _labels(self, name: str) -> Floats:
        return np.unique(self._parameters[name].values) if name in self._parameters else np.empty(0)

    def _grid(self, name: str, bounds: Any) -> Floats:
        labels = self._labels(name)
        if bounds is None and labels.size < 2:
            raise InputError(f"over: {name} is not swept. Give its bounds.")
        bounds = np.array(labels[[0, -1]] if bounds is None else bounds, float)
        if bounds.shape != (2,) or not np.isfinite(bounds).all() or bounds[0] >= bounds[1]:
            raise InputError(f"over: {name} has the bounds {bounds.tolist()}. Give (low, high).")
        low, high = bounds
        inside = labels[(labels > low + 1e-6 * abs(low)) & (labels < high - 1e-6 * abs(high))]
        if inside.size >= 3 or (self.noisy and labels.size > 1):
            return np.r_[low, inside, high]
        return (np.geomspace if low > 0 else np.linspace)(low, high, SEED_POINTS)

    def _read_masks(self, measures: Sequence[BaseMeasure]) -> None:
        ds = self._ds
        sizes = {dim: ds.sizes[dim] for dim in cell_dims(ds)}
        present = gone = xr.Variable((), True).set_dims(sizes)
        for measure in measures:
            solver = study_of(ds).best_solver if measure.solver == AUTO else str(measure.solver)
            present = (
                present & kept(ds, solver, measure.channel, "peak" in measure.sources()).compute()
            )
            gone = gone & removed(ds, solver, measure.channel).compute()
        swept = [dim for dim in self.dims if dim in sizes]
        self.counted = ~gone.all(swept)
        whole = (present | ~self.counted).all(self.counted.dims) & self.counted.any()
        for name in (name for name in self.grids if name in sizes and not whole.all()):
            # A value between two labels is allowed only if both of them are.
            labels, grid = self._parameters[name].values, self.grids[name]
            inside = np.unique(labels[(labels > grid[0]) & (labels < grid[-1])])
            self.grids[name] = grid = np.union1d(grid, inside[locate(inside, grid) < 0])
            grid = np.where((at := locate(grid, labels)) >= 0, labels[at], grid)
            below = (np.searchsorted(labels, grid, "right") - 1).clip(0, None)
            above = np.searchsorted(labels, grid, "left").clip(None, labels.size - 1)
            whole = whole.isel({name: below}) & whole.isel({name: above})
        shape = {dim: sizes[dim] for dim in self.rows}
        shape |= {name: grid.size for name, grid in self.grids.items()}
        self.allowed = (whole.all() if whole.all() else whole).set_dims(shape).values

    @cached_property
    def _grid_cells(self) -> Selection:
        """Every design on the grid in every condition: the dataset's own cells, if it has those."""
        if all(self._is_stored(name) for name in self.grids):
            return Selection.of(self._ds)
        unwanted = [*self._ds.data_vars, "value", "width", *self.grids]
        labels = self._ds.drop_vars(unwanted, errors="ignore").assign_coords(self.grids)
        return Selection(labels.assign_attrs(study=self.study.as_json), self.study)

    def scores(self, measure: BaseMeasure, limits: Sequence[Limit]) -> Score:
        """That of each design on the grid. One that is masked has NaN."""
        cells = self._grid_cells
        score = self._score(measure, limits, cells, partial(estimates, selection=cells))
        for array in score:
            array[~self.allowed] = np.nan
        return score

    def score_at(
        self, row: Row, values: Mapping[str, float], measure: BaseMeasure, limits: Sequence[Limit]
    ) -> Score:
        """That of one design, which may lie between the points of the grid."""
        if row not in self._of_row:
            at = dict(zip(self.rows, row, strict=True)) | dict.fromkeys(self.grids, 0)
            design = self._grid_cells.isel({dim: [position] for dim, position in at.items()})
            self._of_row[row] = design, design.cells()
        design, cells = self._of_row[row]
        cells = cells | {name: np.full(cells["rate"].size, value) for name, value in values.items()}
        shape = tuple(design.sizes.values())

        def estimator(needed: Sequence[Wanted]) -> list[Estimate]:
            estimate = estimate_cells(self.study, cells, needed)
            return [
                estimate[:, n].map(lambda array: array.reshape(shape)) for n in range(len(needed))
            ]

        return self._score(measure, limits, design, estimator).at([0] * len(self.dims))

    def _score(
        self, measure: BaseMeasure, limits: Sequence[Limit], cells: Selection, estimator: Estimator
    ) -> Score:
        conditions = cells.conditions.choosing(self.dims)
        wanted = [Wanted(measure), *(limit.wanted for limit in limits)]
        is_counted = conditions.along_dims(self.counted)
        minimised, *limited = (
            replace(estimate, status=np.where(is_counted, estimate.status, np.nan))
            for estimate in conditions.judged(wanted, estimator)
        )
        counted = conditions.counted(minimised, measure)
        value = conditions.worst(minimised.value, counted)
        score = Score(value, *np.empty((3, *value.shape, len(limits))))
        for n, (limit, estimate) in enumerate(zip(limits, limited, strict=True)):
            standing = against(limit, estimate, conditions)
            score.limited[..., n] = standing.value
            score.usage[..., n] = standing.usage
            score.usage_high[..., n] = standing.usage_high
        return score

    def one(self, row: Row, values: Mapping[str, float]) -> Selection:
        """One design in each of its conditions."""
        design = self._grid_cells.isel(dict(zip(self.rows, row, strict=True)))
        if all(value in self.grids[name] for name, value in values.items()):
            return Selection.of(design.ds.sel(values, method="nearest"))
        labels = design.ds.drop_vars(
            [*design.ds.data_vars, "value", "width", *values], errors="ignore"
        )
        return Selection.of(labels.assign_coords(values))

    def _is_stored(self, name: str) -> bool:
        grid = self.grids[name]
        return self._ds.sizes.get(name) == grid.size and bool(same(self._ds[name], grid).all())

    def row_labels(self, row: Row) -> dict[str, Any]:
        return {
            dim: self._ds[dim].values.tolist()[i] for dim, i in zip(self.rows, row, strict=True)
        }

    def row_parameters(self, row: Row) -> dict[str, float]:
        """The parameters that a row sets."""
        at = dict(zip(self.rows, row, strict=True))
        return {
            name: float(along.isel(at, missing_dims="ignore"))
            for name, along in self._parameters.items()
            if along.dims and set(along.dims) <= set(at) and name in self.study.described
        }

    def share(self, name: str, value: float) -> float:
        """How far a value lies between its bounds. A positive parameter is measured in logs."""
        low, high = self.grids[name][[0, -1]]
        if low > 0:
            return math.log(value / low) / math.log(high / low)
        return float((value - low) / (high - low))

    def value(self, name: str, share: float) -> float:
        """The inverse of `share`."""
        low, high = self.grids[name][[0, -1]]
        return float(low * (high / low) ** share if low > 0 else low + share * (high - low))

    def on_bound(self, values: Mapping[str, float]) -> dict[str, str]:
        shares = {name: self.share(name, value) for name, value in values.items()}
        return {
            name: "lower" if share < 0.5 else "upper"
            for name, share in shares.items()
            if min(share, 1 - share) < 1e-3
        }

    def box(self, start: Sequence[int]) -> list[tuple[float, float]]:
        """Bounds around a design on the grid, within which no design is masked."""
        allowed = self.allowed[tuple(start[: len(self.rows)])]
        spans = [[i, i + 1] for i in start[len(self.rows) :]]
        moves = [(axis, end) for axis in range(len(spans)) for end in (0, 1)]
        while moves:
            axis, end = moves.pop(0)
            wider = [list(span) for span in spans]
            wider[axis][end] += 1 if end else -1
            within = wider[axis][0] >= 0 and wider[axis][1] <= allowed.shape[axis]
            if within and allowed[tuple(slice(*span) for span in wider)].all():
                spans = wider
                moves.append((axis, end))
        return [
            (grid[first], grid[stop - 1])
            for grid, (first, stop) in zip(self.grids.values(), spans, strict=True)
        ]


def _in_si(name: str, bounds: Any, study: Study) -> Any:
    if bounds is None or np.ndim(bounds) != 1:
        return bounds
    return [argument(f"over: {name}", end, study.si_unit(name)) for end in bounds]
