"""Which of a goal's measures a dataset holds in `measured`, and under what labels."""

from pdsweep.engine.conditions import Conditions
from pdsweep.model.dependence import estimate_inputs
from pdsweep.model.limits import Wanted
from pdsweep.model.study import Study
from pdsweep.solvers import AUTO


def stored_measures(study: Study) -> dict[str, Wanted]:
    """Those that no solver's variable gives. One that two ask for goes on until it is precise."""
    stored: dict[str, Wanted] = {}
    chosen = [wanted for wanted in study.goal_measures if wanted.measure.solver == AUTO]
    conditions = Conditions.of_study(study) if chosen else None
    for wanted in chosen:
        for needed in conditions.needs(wanted) if conditions else ():
            label = label_of(needed, study)
            if label in stored and stored[label] != needed:
                linear_only = needed.linear_only and stored[label].linear_only
                needed = needed._replace(limit=None, linear_only=linear_only)
            stored[label] = needed
    return stored


def label_of(wanted: Wanted, study: Study) -> str:
    """All that an estimate depends on besides its cell, so that a stale one cannot be found."""
    rarer = "" if wanted.rarer == 1 else f", {wanted.rarer:g} times as rare"
    return f"{wanted.measure.text}; {estimate_inputs(study, wanted.measure, wanted.raised)}{rarer}"


def measure_text(label: str) -> str:
    """The measure that a `label_of` names, without the settings."""
    return label.partition("; ")[0]
