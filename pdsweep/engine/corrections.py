"""The stored results that a later version has corrected. No answer may rest on them."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from pdsweep.model.springs import Damper
from pdsweep.model.study import Study
from pdsweep.version import __version__


class Correction(NamedTuple):
    version: str  # the first that has it right
    applies: Callable[[Study], bool]
    words: str
    variable: str | None = None  # None for all
    quantity: str | None = None

    @property
    def covers_all(self) -> bool:
        return self.variable is None and self.quantity is None

    def covers(self, variable: str, quantity: str | None) -> bool:
        return self.variable in (None, variable) and self.quantity in (None, quantity)


def _estimates_were_lenient(study: Study) -> bool:
    """Whether version 0.2 could miss a doubt or a rare blow, or keep a stale estimate."""
    rigid_curve = study.structure.kind == "rigid-body" and bool(study.force_tables)
    damper = any(isinstance(table, Damper) for table in study.force_tables)
    has_sums = any(wanted.measure.accumulates for wanted in study.goal_measures)
    simulated_sums = has_sums and any(structure.nonlinear for structure in study.structures)
    return rigid_curve or damper or simulated_sums or bool(study.durations and study.uncertainty)


def _has_curved_members(study: Study) -> bool:
    return bool(study.ensemble) and any(structure.is_curved for structure in study.structures)


CORRECTIONS = (
    Correction("0.3.0", _has_curved_members, "members of a body on curves", variable="ensemble"),
    Correction("0.2.0", lambda study: "exact" in study.solvers, "peak", variable="peak"),
    Correction(
        "0.2.0",
        lambda study: study.forced and "absolute-acceleration" in study.output.quantities,
        "absolute-acceleration under a force",
        quantity="absolute-acceleration",
    ),
    Correction(
        "0.2.0",
        lambda study: study.sampled and bool(study.structure.tables),
        "sampled peak under a force law",
        variable="peak",
    ),
    # Without pdfs the bins are not stored, and those of a nonlinear structure have moved.
    Correction(
        "0.2.0",
        lambda study: study.structure.nonlinear and bool(study.ensemble) and not study.output.pdf,
        "histogram of each member",
        variable="ensemble",
    ),
    Correction(
        "0.3.0",
        lambda study: bool(study.rows and study.rows.unbounded),
        "response to a case whose impacts are above the study's largest",
    ),
    Correction(
        "0.3.0",
        lambda study: bool(study.goal_measures) and _estimates_were_lenient(study),
        "estimate of each measure",
        variable="measured",
    ),
)


def solved_by(attrs: Mapping[Any, Any]) -> str:
    """The version whose results a dataset holds. Version 0.1.0 did not record it."""
    return str(attrs.get("solved_by", "0.1.0"))


def corrections(study: Study, since: str, until: str = __version__) -> list[Correction]:
    """Those that were made after the version `since`."""
    return [
        correction
        for correction in CORRECTIONS
        if _numbers(since) < _numbers(correction.version) <= _numbers(until)
        and correction.applies(study)
    ]


def outdated(study: Study, attrs: Mapping[Any, Any]) -> list[Correction]:
    """Those that a dataset with these attributes has not had."""
    return corrections(study, solved_by(attrs))


def outdated_in_words(study: Study, attrs: Mapping[Any, Any]) -> list[str]:
    return [
        f"The stored {correction.words} is from pdsweep {solved_by(attrs)}, and has since been "
        "corrected. Verdicts and measures solve it again. Run the study into its archive to renew "
        "what is stored."
        for correction in outdated(study, attrs)
    ]


def _numbers(version: str) -> list[int]:
    return [int(part) for part in version.split(".") if part.isdecimal()]
