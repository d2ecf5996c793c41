"""From cells to estimates: split them into parts, choose each measure's method, and run it."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from pdsweep.arrays import Bools
from pdsweep.engine.causes import Cause, cause_at_rest, cause_of_doubt, cause_of_missing
from pdsweep.engine.early_stop import is_plain
from pdsweep.engine.estimate import Estimate
from pdsweep.engine.methods import METHODS, Method, Task, choose_method
from pdsweep.engine.part import Part, parts_of
from pdsweep.measures import BaseMeasure
from pdsweep.model.limits import Wanted, lasting, places_of
from pdsweep.model.space import Cells, each_cell, some_cells
from pdsweep.model.study import Study
from pdsweep.solvers.problem import Status

MOST_ASKED = 16


def estimate_cells(
    study: Study, cells: Cells, wanted: Sequence[Wanted], stored: Estimate | None = None
) -> Estimate:
    """Estimates along the cells and the wanted measures. A `stored` one is kept if it will do."""
    unknown = Estimate.unknown((cells["rate"].size, len(wanted)))
    estimates = (
        unknown if stored is None else stored.where(will_do(stored, wanted, study, cells), unknown)
    )
    due = np.isnan(estimates.status)
    unexplained = estimates.is_troubled & (estimates.cause == Cause.NONE)
    rows = np.flatnonzero((due | unexplained).any(axis=1))
    for part in parts_of(study, some_cells(cells, rows)) if rows.size else ():
        for piece in _alike(replace(part, rows=rows[part.rows])):
            _fill(estimates, wanted, piece, range(len(wanted)))
            _explain(estimates, wanted, piece)
    return estimates


def will_do(stored: Estimate, wanted: Sequence[Wanted], study: Study, cells: Cells) -> Bools:
    """Whether each stored estimate (cell, measure) answers what is wanted of it now."""
    good = ~np.isnan(stored.status) & (stored.status != Status.FAILED)
    provisional = np.isin(stored.cause, [Cause.STOPPED_EARLY, Cause.NOT_NEEDED])
    rows = np.flatnonzero(provisional.any(axis=1))
    for part in parts_of(study, some_cells(cells, rows)) if rows.size else ():
        here = rows[part.rows]
        for n, one in enumerate(wanted):
            if _is_needed(one, part):
                plain = is_plain(stored[here, n], one.measure, _most(one, part), study)
                good[here, n] &= plain | ~provisional[here, n]
    return good


def methods_for(wanted: Wanted, study: Study, cells: Cells) -> list[Method]:
    """The methods that serve a measure, going by up to `MOST_ASKED` of some cells."""
    count = cells["rate"].size
    spread_out = np.unique(np.linspace(0, count - 1, min(count, MOST_ASKED)).astype(int))
    pieces = [
        piece for part in parts_of(study, some_cells(cells, spread_out)) for piece in _alike(part)
    ]
    chosen = {choose_method(_measure_in(wanted, piece), piece) for piece in pieces}
    return [method for method in METHODS if method in chosen]


def _alike(part: Part) -> list[Part]:
    """Pieces of a part, in each of which one method serves every cell."""
    return part.each() if part.study.structure.nonlinear or not part.is_poisson else [part]


def _is_needed(wanted: Wanted, part: Part) -> bool:
    of_other_cases = wanted.limit and wanted.limit.of_cases and _most(wanted, part) == np.inf
    is_simulated = part.study.structure.nonlinear or not part.whole.is_poisson
    return not (of_other_cases or (wanted.linear_only and is_simulated))


def _most(wanted: Wanted, part: Part) -> float | None:
    return wanted.limit.most_for(part.design, part.case) if wanted.limit else None


def _measure_in(wanted: Wanted, part: Part) -> BaseMeasure:
    measure = lasting(wanted.measure, part.study.duration)
    return measure if wanted.rarer == 1 else measure.rarer(wanted.rarer) or measure


def _fill(
    estimates: Estimate,
    wanted: Sequence[Wanted],
    part: Part,
    columns: Iterable[int],
    after: Method | None = None,
) -> None:
    """Estimate what is still unknown of some measures in a part. Those of one method share work."""
    due = np.isnan(estimates.status[part.rows])
    shared: dict[tuple[Method, bool], list[int]] = defaultdict(list)
    for n in (n for n in columns if due[:, n].any()):
        if _is_needed(wanted[n], part):
            method = choose_method(_measure_in(wanted[n], part), part, after)
            shared[method, wanted[n].raised].append(n)
        else:
            estimates[part.rows, n] = Estimate.missing(Cause.NOT_NEEDED)
    for (method, raised), together in shared.items():
        lacking = due[:, together].any(axis=1)
        piece = part if lacking.all() else part.some(lacking)
        loaded = replace(piece, is_raised=True) if raised else piece
        fresh = _at_worst_place(method, [wanted[n] for n in together], loaded)
        for n, estimate in zip(together, fresh, strict=True):
            estimates[piece.rows, n] = estimate.where(due[lacking, n], estimates[piece.rows, n])
        given_up = np.isnan(estimates.status[piece.rows][:, together]).any(axis=1)
        for row in np.flatnonzero(given_up):
            _fill(estimates, wanted, piece.each()[row], together, after=method)


def _at_worst_place(method: Method, wanted: Sequence[Wanted], part: Part) -> list[Estimate]:
    structure = part.study.structure
    reported = structure.dof_labels or [None]
    places = [places_of(one.measure, structure) for one in wanted]
    # A resultant may need axes that the study does not report. They go after those that it does.
    labels = list(dict.fromkeys([*reported, *(dof for own in places for at in own for dof in at)]))
    part = part.reporting(labels) if len(labels) > len(reported) else part
    positions = [[[labels.index(dof) for dof in place] for place in own] for own in places]
    tasks = [
        Task(_measure_in(one, part), own, None if one.measure.is_resultant else _most(one, part))
        for one, own in zip(wanted, positions, strict=True)
    ]
    estimates = method.estimate(tasks, part)
    for task, estimate in zip(tasks, estimates, strict=True):
        estimate.dof[...] = [min(place) for place in task.places]
    return [estimate.worst() for estimate in estimates]


def _explain(estimates: Estimate, wanted: Sequence[Wanted], part: Part) -> None:
    """Give a cause to each estimate that is missing or unbounded, whether stored or fresh."""
    for n, one in enumerate(wanted):
        here = estimates[part.rows, n]
        unexplained = here.is_troubled & (here.cause == Cause.NONE)
        if not unexplained.any():
            continue
        measure = _measure_in(one, part)
        solver = choose_method(measure, part).solver(measure, part)
        here.cause[unexplained] = cause_of_doubt(part.study, solver)
        missing = unexplained & np.isnan(here.value)
        for status in np.unique(here.status[missing]):
            here.cause[missing & (here.status == status)] = _why_missing(status, part, solver)
        estimates[part.rows, n] = here


def _why_missing(status: float, part: Part, solver: str) -> Cause:
    at_rest = Cause.NONE
    if status == Status.INVALID and not part.is_linear:
        (at,) = each_cell(part.cells)
        at_rest = cause_at_rest(part.study.structure.mechanics(at))
    return at_rest or cause_of_missing(status, part.study, solver)
