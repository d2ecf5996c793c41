"""What a sweep found, in a few lines."""

from typing import Any

import numpy as np
import xarray as xr

from pdsweep.analysis.estimates import measure_for, values_of
from pdsweep.analysis.tail_survey import tail_in_words, where_in_words
from pdsweep.analysis.verdict import Verdict
from pdsweep.analysis.worst_case import design_dims, largest_at, worst_of
from pdsweep.engine.display import unit_of
from pdsweep.engine.missing import why_missing
from pdsweep.engine.selection import labels_of, study_of
from pdsweep.engine.variables import low_tail
from pdsweep.measures import Level, Peak, parse
from pdsweep.model.study import Study
from pdsweep.solvers.problem import Status
from pdsweep.words import chance_in_words

MOST_DOFS = 12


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
    study, risk, designs, lines = study_of(ds), headline_risk(ds), design_dims(ds), []
    for channel in channels_of(ds) if study.risks else ():
        solver = study.best_solver  # which is what is stored
        measure = measure_for(ds, Peak(risk=risk, solver=solver, **channel))
        peak = values_of(measure, ds).compute()
        worst, unit = worst_of(peak, designs), unit_of(peak)
        flags = peak["status"].values[np.isnan(peak.values)]
        for flag in np.unique(flags[~np.isnan(flags)]):
            why = why_missing(flag, study, str(measure.solver))
            lines.append(
                f"{measure.subject}: {(flags == flag).sum():,} cells have no peak, as {why}."
            )
        if worst.isnull().all():
            continue
        line = (
            f"in {study.duration_in_words}, {chance_in_words(risk)} of exceeding "
            f"{unit.show(float(worst.min()), 3)}"
        )
        if designs:
            best = where_in_words(worst, largest_at(-worst))
            line += f" at best ({best}), and {unit.show(float(worst.max()), 3)} at worst"
        lines.append(f"{measure.subject}: {line}")
    return lines


def summary(ds: xr.Dataset) -> str:
    """The peaks, the levels, and last the verdict."""
    verdict, study = Verdict.of(ds), study_of(ds)
    if verdict and (study.rows or study.structure.kind == "rigid-body"):  # the rest would drown it
        return "\n".join(
            line.replace("\n", " ") for line in (*_frequencies(study), "", *verdict.lines())
        )
    peaks = peaks_in_words(ds)
    lines = ["Largest values:", *(f"  {line}" for line in peaks)] if peaks else []
    lines += _tails(ds) + _frequencies(study)
    if (unlisted := ds.sizes.get("dof", 0) - MOST_DOFS) > 0:
        lines.append(f"{unlisted:,} more dofs are in the archive, and not listed here.")
    lines += ["", *verdict.lines()] if verdict else []
    return "\n".join(line.replace("\n", " ") for line in lines)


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
    lines = {level.subject: tail_in_words(ds, level) for level in levels}
    if not any(lines.values()):
        return f"No level is stored, as {why_missing(Status.INVALID, study, solver)}.", {}
    heading = f"Level exceeded with probability {probability:g} (a share of the time), by {solver}:"
    caveat = f"{low_tail(study)}\n" if solver == "pds" else ""
    return caveat + heading, {subject: said or ["invalid"] for subject, said in lines.items()}


def _tails(ds: xr.Dataset) -> list[str]:
    heading, by_subject = tails_in_words(ds)
    lines = heading.splitlines()
    for subject, (first, *more) in by_subject.items():
        lines += [f"  {subject}: {first}", *(f"    {line}" for line in more)]
    return lines
