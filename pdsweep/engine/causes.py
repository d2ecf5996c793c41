"""Why a result is missing or cannot be trusted. Each cause carries its own remedy."""

import math
from enum import IntEnum
from typing import Self

from pdsweep.dynamics.mechanics import Mechanics
from pdsweep.model.rigid_body import RigidBody
from pdsweep.model.study import Study
from pdsweep.solvers.problem import Status


class Cause(IntEnum):
    """What there is to say of an estimate. Archives hold these numbers, so none may change."""

    words: str

    def __new__(cls, number: int, words: str = "") -> Self:
        cause = int.__new__(cls, number)
        cause._value_, cause.words = number, words
        return cause

    NONE = 0
    STOPPED_EARLY = 1
    OVERLOADED = 2, "its spring cannot carry its weight. Stiffen it, or add preload"
    BOTTOMED = 3, "it rests on its bottom stop. Stiffen it, add preload, or lengthen lower_gap"
    ESCAPES = 4, "the mass escapes from its spring. Check the springs' signs, or add a stop"
    OFF_TABLE = (
        5,
        "the result may lie past the end of a spring's or a damper's table. Extend the table with "
        "measured points",
    )
    RARE_IMPACTS = (
        6,
        "the impacts are too rare to simulate. Set output.precision to 0.5%, which allows nine "
        "times the work",
    )
    UNSETTLED = (
        7,
        "its sampling did not settle. Lower output.precision, so that it may be simulated, or give "
        "a longer duration",
    )
    OUT_OF_REACH = (
        8,
        "the mass may escape, or its fastest and slowest motions are too far apart to simulate. "
        "Check the springs' signs, the damping and the rate",
    )
    CROWDED = 9, "over 1,000 impacts overlap. Describe them as part of the background"
    NOT_STRAIGHT = (
        10,
        "a mount's stroke may lie past the end of its curve, or sideways past the part of its "
        "curve that is straight. Give lateral_curve or lateral_stiffness, or extend the curve",
    )
    NOT_NEEDED = 11, "no limit asks for it here. Ask for the measure itself"
    PENDING = 12, "the cell is masked or not computed yet. Run the study again"
    FAILED = 13, "solving the cell raised an error. `pdsweep info` shows which"
    MASKED = 14, "that cell is masked. Mask whole designs or whole conditions"
    TOO_RARE = (
        15,
        "the value is masked, or rarer than the solver resolves. Only a milder limit can be "
        "judged, with a shorter duration or a larger risk or probability",
    )
    STRAINED = 16, "the assumptions of the paper's method are strained. Remove pds or analytic"
    FRICTION = (
        17,
        "pds has no meaning with friction. A limit that names no solver is simulated; for levels "
        'and pdfs, set output.solvers = "sampled"',
    )
    PDS_OFF_TABLE = 18, "some impact leaves the spring's table, or never settles. Extend the table"
    UNSUPPORTED = (
        19,
        "it cannot carry its weight clear of its bottom stop, or the impacts overlap too much. "
        "Check the sag against lower_gap, and the rate",
    )
    OVERLAPPING = 20, "the impacts overlap, which the paper's method does not allow. Use exact"
    OVERLAPS_OR_ESCAPES = (
        21,
        "the impacts overlap, which pds does not allow, or the mass escapes. Use sampled",
    )
    NOT_MOVED = (
        22,
        "the load does not move this dof, or it rings too long. Check the load and the damping",
    )
    NO_METHOD = 23, "no method gives this measure for this structure. Limit another measure"
    TURNED = (
        24,
        "the body turns too far for a model of small rotations. Spread the mounts, bring them "
        "level with the centre of gravity, or stiffen them",
    )
    OFF_CURVE = (
        25,
        "a mount's stroke may lie past the end of its curve, or where that falls. Extend the curve "
        "with measured points, or choose a mount whose force keeps rising",
    )
    NOT_POISSON = (
        26,
        "no solver covers a gap_variation or a free fall. A measure that names no solver is "
        "simulated",
    )
    NO_IMPACTS = (
        27,
        "no impacts come at random, so it has no peaks. Limit it in a case that has some",
    )
    RARE_STROKES = (
        28,
        "strokes that are too rare to simulate may meet a stop or a bend of the spring, and add "
        "much. Widen the gap, or soften the stop",
    )
    RARE_SPELLS = (
        29,
        "the intensity's strongest factors are too rare to simulate, and may add much. Give each "
        "load as a case with its own duration, in place of [intensity]",
    )


def cause_at_rest(mechanics: Mechanics) -> Cause:
    """Why a structure has no position of rest from which to move, if it has none."""
    if any(math.isnan(link.rest) for link in mechanics.links):
        return Cause.OVERLOADED
    return Cause.NONE if mechanics.has_rest else Cause.BOTTOMED


def cause_of_missing(status: float, study: Study, solver: str) -> Cause:
    """Why a solver's result is NaN, going by its status and the study alone."""
    if math.isnan(status):
        return Cause.MASKED
    if status == Status.INVALID:
        return _cause_of_invalid(study, solver)
    if status == Status.PENDING:
        return Cause.PENDING
    return Cause.FAILED if status == Status.FAILED else Cause.TOO_RARE


def _cause_of_invalid(study: Study, solver: str) -> Cause:
    structure = study.structure
    if not study.is_poisson:
        return Cause.NOT_POISSON
    if solver == "pds" and any("friction" in key for key in structure.nonlinear_keys):
        return Cause.FRICTION
    if solver == "pds" and structure.tables:
        return Cause.PDS_OFF_TABLE
    if solver == "sampled":
        return Cause.OUT_OF_REACH
    if structure.nonlinear and structure.is_loaded:
        return Cause.UNSUPPORTED
    if solver in ("pds", "analytic"):
        return Cause.OVERLAPS_OR_ESCAPES if structure.nonlinear else Cause.OVERLAPPING
    return Cause.NOT_MOVED


def cause_of_doubt(study: Study, solver: str) -> Cause:
    """Why nothing bounds the error of a solver's result."""
    if solver not in ("exact", "sampled"):
        return Cause.STRAINED
    if study.structure.tables:
        return cause_past_a_table(study)
    if isinstance(study.structure, RigidBody):
        return Cause.TURNED
    return Cause.CROWDED if solver == "exact" else Cause.UNSETTLED


def cause_past_a_table(study: Study) -> Cause:
    body = study.structure
    if not isinstance(body, RigidBody):
        return Cause.OFF_TABLE
    return Cause.NOT_STRAIGHT if body.borrows_lateral else Cause.OFF_CURVE
