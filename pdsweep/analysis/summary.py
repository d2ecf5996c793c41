"""What a sweep found, in a few lines."""

from typing import Any

import numpy as np
import xarray as xr

from pdsweep.analysis.choices import chosen_dims, largest_at
from pdsweep.analysis.estimates import estimates, measure_for, worst_values
from pdsweep.analysis.tail_survey import tail_in_words, where_in_words
from pdsweep.analysis.verdict import Verdict
from pdsweep.engine.causes import Cause, cause_of_missing
from pdsweep.engine.display import show_label, unit_of
from pdsweep.engine.selection import Selection, labels_of, study_of
from pdsweep.engine.variables import low_tail
from pdsweep.measures import Level, Peak, parse
from pdsweep.model.limits import Wanted
from pdsweep.model.mission import duration_in_words
from pdsweep.model.parameters import locate
from pdsweep.model.regrid import narrowed
from pdsweep.model.study import Study
from pdsweep.solvers.problem import Status
from pdsweep.words import chance_in_words

MOST_DOFS, MOST_NAMED = 12, 5


def headline_probability(ds: xr.Dataset) -> float:
    probabilities = np.array(labels_of(ds, "probability", study_of(ds).output.probabilities))
    return float(probabilities[np.abs(np.log(probabilities / 1e-6)).argmin()])


def headline_risk(ds: xr.Dataset) -> float:
    """That of the goal's first limit on a peak; or else the stored one that is nearest to 10%."""
    study = study_of(ds)
    limited = [parse(text) for text in (study.goal and study.goal.limits) or ()]
    risks = np.array(labels_of(ds, "risk", study.risks) or [0.1])
    usual = float(risks[np.abs(np.log(risks / 0.1)).argmin()])
    return next((measure.risk for measure in limited if isinstance(measure, Peak)), usual)


def channels_of(ds: xr.Dataset) -> list[dict[str, Any]]:
    study = study_of(ds)
    dofs = labels_of(ds, "dof", study.structure.dof_labels or [None])
    quantities = labels_of(ds, "quantity", study.output.quantities)
    return [
        {"dof": dof, "quantity": quantity} for dof in dofs[:MOST_DOFS] for quantity in quantities
    ]


def peaks_in_words(ds: xr.Dataset) -> list[str]:
    """For each quantity, the peak of the design whose worst case is least, and of the worst."""
    selection, risk, lines = Selection.of(ds), headline_risk(ds), []
    study = selection.study
    if not study.risks:
        return []
    designs = chosen_dims(ds, warn=False)
    for channel in channels_of(ds):
        measure = measure_for(ds, Peak(risk=risk, solver=study.best_solver, **channel))
        (in_each_cell,) = estimates([Wanted(measure)], selection)
        causes = in_each_cell.cause[np.isnan(in_each_cell.value) & ~np.isnan(in_each_cell.status)]
        for cause, count in zip(*np.unique(causes, return_counts=True), strict=True):
            why = Cause(cause).words
            lines.append(f"{measure.subject}: {count:,} cells have no peak, as {why}.")
        worst = worst_values(measure, selection, designs)
        if worst.isnull().all():
            continue
        least, most = (unit_of(worst).show(float(end), 3) for end in (worst.min(), worst.max()))
        line = f"in {duration_in_words(study)}, {chance_in_words(risk)} of exceeding {least}"
        if designs:
            line += f" at best ({where_in_words(worst, largest_at(-worst))}), and {most} at worst"
        lines.append(f"{measure.subject}: {line}")
    return lines


def summary(ds: xr.Dataset) -> str:
    """The peaks; and then the verdict, or without one what the sweep says of the tails."""
    verdict, study = Verdict.of(ds), study_of(ds)
    drowned = verdict and (study.rows or study.structure.kind == "rigid-body")  # by so many lines
    peaks = [] if drowned else peaks_in_words(ds)
    lines = ["Largest values:", *(f"  {line}" for line in peaks)] if peaks else []
    lines += ([] if verdict else _tails(ds)) + _frequencies(study)
    unlisted = ds.sizes.get("dof", 0) - MOST_DOFS
    if unlisted > 0 and not drowned:
        lines.append(f"{unlisted:,} more dofs are in the archive, and not listed here.")
    lines += ["", *verdict.lines()] if verdict else []
    return "\n".join(line.replace("\n", " ") for line in lines)


def of_the_study(ds: xr.Dataset, study: Study) -> tuple[xr.Dataset, list[str]]:
    """The cells of an archive that a study has, and a line on any others that it holds."""
    others, kept = [], {}
    for dim, labels in study_of(ds).space.axes.items():
        own = study.space.axes.get(dim)
        if own is None and dim in study.space.parameters:  # a single value, where it is an axis
            own = study.space.parameters[dim].values[None]
        is_kept = np.ones(labels.size, bool) if own is None else locate(labels, own) >= 0
        kept[dim] = labels[is_kept]
        left_out = [show_label(label, 3) for label in ds[dim][~is_kept][:MOST_NAMED]]
        more = ", ..." * int((~is_kept).sum() > MOST_NAMED)
        others += [f"{dim} {', '.join(left_out)}{more}"] if left_out else []
    if not others:
        return ds, []
    note = (
        f"The archive also holds {'; '.join(others)}. What follows is of this study alone. A "
        "report or the explorer shows the whole archive, or an export of part of it."
    )
    return ds.sel(kept).assign_attrs(study=narrowed(study_of(ds), kept).as_json), [note]


def _frequencies(study: Study) -> list[str]:
    """A rigid body's, for its first few designs, at the first label of each axis."""
    parts = {design: part for (design, _), part in study.some_parts.items()}
    if study.structure.kind != "rigid-body":
        return []
    lines = ["Natural frequencies, in Hz:"]
    for design, part in list(parts.items())[:MOST_DOFS]:
        hertz = part.structure.natural_frequencies(part.cell_at([0] * len(part.space.axes)))
        lines.append(
            f"  {design + ': ' if design else ''}{', '.join(f'{one:.3g}' for one in hertz)}"
        )
    return lines


def tails_in_words(ds: xr.Dataset) -> tuple[str, dict[str, list[str]]]:
    """A heading that names the level which stands for the tail, and lines on it by quantity."""
    study, probability = study_of(ds), headline_probability(ds)
    solvers = labels_of(ds, "solver", study.solvers)
    solver = next(name for name in ("exact", "sampled", solvers[0]) if name in solvers)
    levels = [Level(probability=probability, solver=solver, **one) for one in channels_of(ds)]
    lines = {level.subject: tail_in_words(Selection.of(ds), level) for level in levels}
    if not any(lines.values()):
        return (
            f"No level is stored, as {cause_of_missing(Status.INVALID, study, solver).words}.",
            {},
        )
    heading = f"Level exceeded with probability {probability:g} (a share of the time), by {solver}:"
    caveat = f"{low_tail(study)}\n" if solver == "pds" else ""
    return caveat + heading, {subject: said or ["invalid"] for subject, said in lines.items()}


def _tails(ds: xr.Dataset) -> list[str]:
    heading, by_subject = tails_in_words(ds)
    lines = heading.splitlines()
    for subject, (first, *more) in by_subject.items():
        lines += [f"  {subject}: {first}", *(f"    {line}" for line in more)]
    return lines
