"""What a sweep found, in a few lines."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from pdsweep.analysis.estimates import measure_for, values_of
from pdsweep.analysis.verdict import Verdict
from pdsweep.analysis.worst_case import design_dims, worst_of
from pdsweep.engine.display import show_label, shown, unit_of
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
            line += (
                f" at best ({_where(worst, designs)}), and {unit.show(float(worst.max()), 3)} "
                "at worst"
            )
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
    lines += _levels(ds) + _frequencies(study)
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


def _levels(ds: xr.Dataset) -> list[str]:
    study, p = study_of(ds), headline_probability(ds)
    solvers = labels_of(ds, "solver", study.solvers)
    solver = next(name for name in ("exact", "sampled", solvers[0]) if name in solvers)
    lines = [f"Level exceeded with probability {p:g} (a share of the time), by {solver}:"]
    errors = []
    for channel in channels_of(ds):
        measure = measure_for(ds, Level(probability=p, solver=solver, **channel))
        level = values_of(measure, ds).compute()
        if (level["status"] == Status.INVALID).all():
            return [f"No level is stored, as {why_missing(Status.INVALID, study, solver)}."]
        lines.append(f"  {measure.subject}: {_range_and_best(shown(level), design_dims(ds))}")
        if {"pds", "exact"} <= set(solvers):
            errors.append(
                (values_of(replace(measure, solver="pds"), ds).variable / level.variable).values
            )
    if np.isfinite(errors).any():
        low, high = np.nanmin(errors) - 1, np.nanmax(errors) - 1
        lines.append(f"pds differs from exact by {low:+.0%} to {high:+.0%}.")
    if solver == "pds":
        lines.append(low_tail(study))
    return lines


def _range_and_best(level: xr.DataArray, designs: list[str]) -> str:
    if level.isnull().all():
        return "every cell is flagged"
    ends = dict.fromkeys(f"{float(end):.3g}" for end in (level.min(), level.max()))
    text = f"{' to '.join(ends)} {level.attrs.get('units', '')}"
    worst = worst_of(level, designs)
    if not designs or worst.isnull().all():
        return text.strip()
    least = f"{float(worst.min()):.3g}, at {_where(worst, designs)}"
    return f"{text.strip()}; the least worst case is {least}"


def _where(worst: xr.DataArray, designs: list[str]) -> str:
    best = worst.isel(worst.argmin(designs))
    return ", ".join(f"{dim} = {show_label(best[dim], 3)}" for dim in designs if dim in best.coords)
