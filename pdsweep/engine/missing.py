"""Why a result is NaN, and what to do about it."""

import math
from enum import IntEnum

from pdsweep.dynamics.mechanics import Mechanics
from pdsweep.model.study import Study
from pdsweep.solvers import SOLVERS
from pdsweep.solvers.problem import Status


class Cause(IntEnum):
    """What there is to say of a measure's estimate. Archives hold these numbers."""

    NONE = 0
    STOPPED_EARLY = 1
    OVERLOADED = 2
    BOTTOMED = 3
    ESCAPES = 4
    OFF_TABLE = 5
    RARE_IMPACTS = 6
    UNSETTLED = 7
    OUT_OF_REACH = 8
    CROWDED = 9
    NOT_STRAIGHT = 10


CAUSES = {
    Cause.OVERLOADED: "its spring cannot carry its weight. Stiffen it, or add preload",
    Cause.BOTTOMED: "it rests on its bottom stop. Stiffen it, add preload, or lengthen lower_gap",
    Cause.ESCAPES: "the mass escapes from its spring. Check the springs' signs, or add a stop",
    Cause.OFF_TABLE: "the result may lie past the end of the spring's table. Extend the table",
    Cause.RARE_IMPACTS: "the impacts are too rare to simulate. Limit a peak or a level instead",
    Cause.UNSETTLED: SOLVERS["sampled"].doubt,
    Cause.OUT_OF_REACH: (
        "the mass may escape, or its fastest and slowest motions are too far apart to simulate. "
        "Check the springs' signs and the damping"
    ),
    Cause.CROWDED: SOLVERS["exact"].doubt,
    Cause.NOT_STRAIGHT: (
        "a mount's stroke leaves the part of its curve that is straight, and a rigid body is "
        'linear. Check that axis with kind = "oscillator"'
    ),
}


def cause_at_rest(mechanics: Mechanics) -> Cause:
    if any(math.isnan(link.rest) for link in mechanics.links):
        return Cause.OVERLOADED
    return Cause.NONE if mechanics.has_rest else Cause.BOTTOMED


def why_missing(status: int, study: Study, solver: str) -> str:
    if status == Status.INVALID:
        return _why_invalid(study, solver)
    if status == Status.PENDING:
        return "the cell is masked or not computed yet. Run the study again"
    if status == Status.FAILED:
        return "solving the cell raised an error. `pdsweep info` shows which"
    return (
        "the value is masked, or rarer than the solver resolves. Ask for a shorter duration, or a "
        "larger risk or probability"
    )


def _why_invalid(study: Study, solver: str) -> str:
    if solver == "pds" and any("friction" in key for key in study.structure.nonlinear_keys):
        return (
            "pds has no meaning with friction. A limit that names no solver is simulated; for "
            'levels and pdfs, set output.solvers = "sampled"'
        )
    if solver == "pds" and study.structure.tables:
        return "some impact leaves the spring's table, or never settles. Extend the table"
    if study.structure.nonlinear and study.structure.is_loaded:
        return (
            "it cannot carry its weight clear of its bottom stop, or the impacts overlap too much. "
            "Check the sag against lower_gap, and the rate"
        )
    if solver in ("pds", "analytic"):
        escapes = ", or the mass escapes" if study.structure.nonlinear else ""
        better = "sampled" if study.structure.nonlinear else "exact"
        return f"the impacts overlap, which {solver} does not allow{escapes}. Use {better}"
    if solver == "sampled":
        return (
            "the mass escapes from its spring, or one decay time holds too many steps or "
            "impacts. Check the springs' signs, the damping and the rate"
        )
    return "the load does not move this dof, or it rings too long. Check the load and the damping"
