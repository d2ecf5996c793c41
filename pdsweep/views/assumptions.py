"""What a report's numbers rest on, in words."""

import numpy as np

from pdsweep.analysis.verdict import Verdict
from pdsweep.engine.early_stop import precision_of
from pdsweep.engine.estimating import methods_for
from pdsweep.model.parameters import every
from pdsweep.model.study import Study

_POISSON = (
    "Impacts come at random times, independently of each other and of the steady vibration. If "
    "they come regularly, the largest values are overstated; if in bursts, understated."
)
_GAPS = (
    "The times between impacts vary as gap_variation says. Each impact's size is independent of "
    "the last one's, so a group of large waves is not modelled."
)


def assumptions(study: Study) -> list[str]:
    parts, lines = list(study.some_parts.values()), []
    if struck := [part.impulses for part in parts if every(part.impulses.rate).any()]:
        lines.append(_POISSON if all(one.gap_variation is None for one in struck) else _GAPS)
        if any(impulses.largest is None for impulses in struck):
            lines.append(
                "No bound is set on an impact's size, so a longer service always meets larger ones."
            )
    else:
        lines.append("No impacts come at random: the vibration is Gaussian.")
    if not any(one and (one.variation or one.factors) for one in (p.intensity for p in parts)):
        lines.append(
            "The load is equally strong at all times. Rougher spells would raise the largest "
            "values."
        )
    if any(structure.is_curved for structure in study.structures):
        lines.append(
            "The mounts follow their curves, each axis on its own, and rotations are small."
        )
    elif not study.structure.nonlinear:
        lines.append("Springs and dampers are linear: nothing bottoms out, yields or wears.")
    if study.uncertainty:
        lines.append(
            f"The whole load is uncertain by {study.uncertainty:.0%} (one standard deviation). "
            "The margins at 90% confidence allow for that."
        )
    else:
        lines.append("The load is taken as exact, since [intensity] gives no uncertainty.")
    return [*lines, "No factor of safety is applied."]


def methods(verdict: Verdict) -> list[str]:
    """How each limit's value was found, and how far off it may be."""
    study, judgement, lines = verdict.study, verdict.judgement, []
    cells = judgement.selection.cells()
    for limit, estimate in zip(judgement.limits, judgement.estimates, strict=True):
        errors, used = estimate.error, methods_for(limit.wanted, study, cells)
        method = "; or else ".join(one.words for one in used)
        if estimate.members.any():
            method += (
                f". The simulation has the seed {study.output.seed or 0}, and stops at a standard "
                f"error of {100 * precision_of(study):g}% or where the verdict is plain"
            )
        known = errors[np.isfinite(errors) & (errors > 0)]
        ends = dict.fromkeys(
            f"{100 * end:.2g}%" for end in np.sort(known)[[0, -1][: 2 * known.size]]
        )
        whose = "Its error, with the load's," if study.uncertainty else "Its error"
        error = f"{whose} is {' to '.join(ends)} (one standard deviation)."
        lines.append(
            f'"{limit.text}" is found by {method}. {error if ends else "Nothing bounds its error."}'
        )
    return lines
