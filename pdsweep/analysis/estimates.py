"""A measure in each cell of a selection. What the dataset lacks is estimated from its study."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from pdsweep.arrays import Floats
from pdsweep.engine.causes import Cause
from pdsweep.engine.display import display_attrs
from pdsweep.engine.estimate import Estimate
from pdsweep.engine.estimating import estimate_cells, will_do
from pdsweep.engine.held import in_measured, in_solver_variables
from pdsweep.engine.layout import Layout
from pdsweep.engine.methods import is_usually_simulated
from pdsweep.engine.provenance import kept, removed
from pdsweep.engine.selection import Selection, labels_of, study_of
from pdsweep.engine.variables import FIELDS
from pdsweep.measures import BaseMeasure, parse
from pdsweep.model.limits import Wanted, settled, shown_unit, si_unit
from pdsweep.model.study import Study
from pdsweep.solvers import AUTO
from pdsweep.solvers.problem import Status

_PACKED = ["goal_measure", "goal_field"]
MOST_SINGLY = 10_000  # simulated cells that are each a task of their own
_REMOVED = -1  # in place of a status, for a cell that `where` took out of the whole dataset


def measure_for(ds: xr.Dataset, text: Any) -> BaseMeasure:
    """A measure, with what was left out filled in from a dataset's labels."""
    quantities, dofs = labels_of(ds, "quantity", ()), labels_of(ds, "dof", ())
    return settled(parse(text), study_of(ds), quantities, dofs)


def estimates(wanted: Sequence[Wanted], selection: Selection) -> list[Estimate]:
    """Each measure in each cell, in memory. The arrays lie along the selection's dimensions."""
    by_solver = [in_solver_variables(one, selection) for one in wanted]
    stored = [
        in_measured(one, selection) if packed is None else packed
        for one, packed in zip(wanted, by_solver, strict=True)
    ]
    stack = _stacked(stored, selection).compute()
    columns, due = [stack.isel(goal_measure=n) for n in range(len(wanted))], []
    for n, one in enumerate(wanted):
        if by_solver[n] is not None:
            columns[n] = _flagged(columns[n], _status(columns[n]).isnull(), _REMOVED)
        elif not _will_do(columns[n], one, selection):
            columns[n] = _with_masks(columns[n], one.measure, selection, stored[n] is not None)
            due.append(one)
    if due or (Estimate.unpack(stack.values).is_troubled.any() and selection.is_located):
        stack = _completed(columns, wanted, due, selection).compute()
    return [Estimate.unpack(stack.values[..., n, :]) for n in range(len(wanted))]


def judged(wanted: Sequence[Wanted], selection: Selection) -> list[Estimate]:
    """Each measure as a verdict takes it: mixed by the goal's shares, with the load's error."""
    return selection.conditions.judged(wanted, partial(estimates, selection=selection))


def as_the_goal_wants(measure: BaseMeasure, study: Study) -> Wanted:
    """With the goal's limit, if it has one, so that what was stored for the verdict will do."""
    of_the_goal = [wanted for wanted in study.goal_measures if wanted.measure == measure]
    return of_the_goal[-1] if of_the_goal else Wanted(measure)


def values_of(measure: BaseMeasure, selection: Selection) -> xr.DataArray:
    """A measure in each cell, lazily, with `status` as a coordinate."""
    wanted = Wanted(measure)
    packed = in_solver_variables(wanted, selection)
    if packed is None:
        stored = in_measured(wanted, selection)
        column = _stacked([stored], selection).isel(goal_measure=0)
        column = _with_masks(column, measure, selection, stored is not None)
        packed = _completed([column], [wanted], [wanted], selection).isel(goal_measure=0)
    value, status = (packed.isel(goal_field=FIELDS.index(name)) for name in ("value", "status"))
    return labelled(measure, selection, value, status)


def judged_values(measure: BaseMeasure, selection: Selection) -> xr.DataArray:
    """`values_of` in memory, as a verdict takes them."""
    (estimate,) = judged([as_the_goal_wants(measure, selection.study)], selection)
    return labelled_estimate(measure, selection, estimate)


def worst_values(
    measure: BaseMeasure, selection: Selection, choices: Sequence[str]
) -> xr.DataArray:
    """Each design's value of a measure over all its conditions, as a verdict takes it."""
    conditions = selection.conditions.choosing(choices)
    (estimate,) = judged([as_the_goal_wants(measure, selection.study)], selection)
    worst = conditions.worst(estimate.value, conditions.counted(estimate, measure))
    return labelled(measure, selection, xr.Variable(choices, worst))


def labelled_estimate(
    measure: BaseMeasure, selection: Selection, estimate: Estimate
) -> xr.DataArray:
    """An estimate's values with the selection's labels, and `status` as a coordinate."""
    value, status = (xr.Variable(selection.dims, one) for one in (estimate.value, estimate.status))
    return labelled(measure, selection, value, status)


def labelled(
    measure: BaseMeasure,
    selection: Selection,
    values: xr.Variable,
    status: xr.Variable | None = None,
) -> xr.DataArray:
    """A measure's values with their labels, their name and their unit."""
    study, attrs = selection.study, {"long_name": str(measure)}
    if study.si and si_unit(measure, study):
        units = si_unit(measure, study)
        attrs |= {"units": units} | display_attrs(shown_unit(measure, study), units)
    coords = selection.labels_along(values.dims)
    array = xr.DataArray(values, coords, name=measure.name, attrs=attrs)
    return array if status is None else array.assign_coords(status=status)


def _completed(
    columns: Sequence[xr.Variable],
    wanted: Sequence[Wanted],
    due: Sequence[Wanted],
    selection: Selection,
) -> xr.Variable:
    """The stored `columns`, with what they lack estimated. That is lazy if any measure is `due`."""
    inputs = [*selection.positions.values(), _stacked(columns, selection)]
    if due:
        chunks = _chunks(due, selection)
        inputs = [one.chunk({dim: chunks.get(str(dim), -1) for dim in one.dims}) for one in inputs]
    packed = xr.apply_ufunc(
        partial(_estimate_block, selection.study, wanted),
        *inputs,
        input_core_dims=[*[[]] * len(selection.positions), _PACKED],
        output_core_dims=[_PACKED],
        dask="parallelized",
        output_dtypes=[float],
    )
    return packed.transpose(*selection.dims, *_PACKED)


def _stacked(columns: Sequence[xr.Variable | None], selection: Selection) -> xr.Variable:
    unknown = xr.Variable("goal_field", np.full(len(FIELDS), np.nan))
    sizes = selection.sizes | {"goal_field": len(FIELDS)}
    whole = [(unknown if column is None else column).set_dims(sizes) for column in columns]
    return xr.Variable.concat(whole, "goal_measure").transpose(*selection.dims, *_PACKED)


def _will_do(packed: xr.Variable, wanted: Wanted, selection: Selection) -> bool:
    stored = Estimate.unpack(packed.values.reshape(-1, 1, len(FIELDS)))
    return bool(will_do(stored, [wanted], selection.study, selection.cells()).all())


def _status(packed: xr.Variable) -> xr.Variable:
    return packed.isel(goal_field=FIELDS.index("status"))


def _flagged(packed: xr.Variable, where: xr.Variable, status: int) -> xr.Variable:
    """With no value in some cells, but a status, so that they are not estimated."""
    flag = Estimate.of(
        np.nan, np.nan, status, Cause.MASKED if status == _REMOVED else Cause.PENDING
    )
    return packed.where(~where, xr.Variable("goal_field", flag.packed()))


def _with_masks(
    packed: xr.Variable, measure: BaseMeasure, selection: Selection, is_stored: bool
) -> xr.Variable:
    """Flag the cells that are masked, or that an unfinished run has yet to store.

    Computing it raises an error if a cell's numbers are another study's.
    """
    ds = selection.ds
    solver = study_of(ds).best_solver if measure.solver == AUTO else str(measure.solver)
    peaks = "peak" in measure.sources() and solver == measure.solver
    pending = ~kept(ds, solver, measure.channel, peaks)
    if is_stored and "status" in ds:
        unsolved = ds["status"].variable == Status.PENDING
        unsolved = unsolved.all([dim for dim in unsolved.dims if dim not in selection.dims])
        pending = pending | (unsolved & _status(packed).isnull())
    packed = _flagged(packed, pending, Status.PENDING)
    return _flagged(packed, removed(ds, solver, measure.channel), _REMOVED)


def _chunks(due: Sequence[Wanted], selection: Selection) -> dict[str, int]:
    simulated = any(is_usually_simulated(one.measure, selection.study) for one in due)
    if simulated and np.prod(list(selection.sizes.values())) < MOST_SINGLY:
        return dict.fromkeys(selection.dims, 1)
    layout = Layout(selection.study)
    blocks = dict(zip(layout.dims, layout.chunks, strict=True))
    return {dim: blocks.get(dim, 256) for dim in selection.dims}


def _estimate_block(study: Study, wanted: Sequence[Wanted], *inputs: np.ndarray) -> Floats:
    *positions, packed = inputs
    shape = np.broadcast_shapes(*map(np.shape, positions), packed.shape[:-2])
    cells = study.space.points([np.broadcast_to(position, shape) for position in positions])
    packed = np.broadcast_to(packed, (*shape, *packed.shape[-2:]))
    stored = Estimate.unpack(packed.reshape(-1, *packed.shape[-2:]))
    estimate = estimate_cells(study, cells, wanted, stored)
    estimate.status[estimate.status == _REMOVED] = np.nan
    return estimate.packed().reshape(packed.shape)
