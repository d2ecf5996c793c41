"""Which solvers a study runs, and which of them an answer comes from."""

from pdsweep.errors import InputError
from pdsweep.measures import BaseMeasure
from pdsweep.measures.dofs import is_pattern
from pdsweep.model.output import USUAL_RISKS
from pdsweep.model.sections import Sections
from pdsweep.solvers import AUTO, SOLVERS
from pdsweep.words import choose_for


def solvers(study: Sections) -> tuple[str, ...]:
    if study.output.solvers:
        return tuple(study.output.solvers)
    usual = (name for name, solver in SOLVERS.items() if study.output.statistic in solver.usual_for)
    return tuple(name for name in usual if not objection(study, name))


def sampled(study: Sections) -> bool:
    """Whether any of its results are noisy, and dear to compute again."""
    return any(SOLVERS[name].seconds for name in solvers(study))


def best_solver(study: Sections) -> str:
    if not objection(study, "exact"):
        return "exact"
    return "sampled" if sampled(study) else "pds"


def pick_solver(study: Sections, solver: str | None) -> str:
    """The best, unless another is named that has an answer."""
    solver = choose_for("solver", solver or best_solver(study), SOLVERS)
    if fault := objection(study, solver):
        raise InputError(f"solver: {solver} has no answer for {fault}. Use {best_solver(study)}.")
    return solver


def risks(study: Sections) -> tuple[float, ...]:
    """The risks of `peak`; none if the study has no `peak`."""
    has_peak = any(SOLVERS[name].gives_peak for name in solvers(study))
    return (study.output.risks or USUAL_RISKS) if has_peak else ()


def objection(study: Sections, solver: str) -> str | None:
    """What in this study a solver has no answer for, if anything."""
    abilities = SOLVERS[solver]
    if all(structure.nonlinear for structure in study.structures) and not abilities.nonlinear:
        return "nonlinear springs"
    if study.output.statistic not in abilities.statistics:
        return f'statistic = "{study.output.statistic}"'
    normal = study.impulses.distributions == ("normal",) and study.impulses.largest is None
    if not (abilities.any_size_law or normal):
        return "sizes that are not normal"
    if abilities.structures and study.structure.kind not in abilities.structures:
        return f'kind = "{study.structure.kind}"'
    return None


def why_no_peak(study: Sections) -> str | None:
    """The start of a message, which ends where the last remedy belongs."""
    if study.structure.nonlinear or not (fault := objection(study, "exact")):
        return None
    return f"has no answer for {fault}. So"


def solver_of(measure: BaseMeasure, study: Sections) -> str:
    """The solver that a measure names; or else the study's own, if that serves every cell.

    Otherwise it is `AUTO`, and `engine/methods.py` chooses for each cell.
    """
    name, best = measure.name, best_solver(study)
    if not study.structure.nonlinear and measure.solvers and best not in measure.solvers:
        raise InputError(f"{name} has no answer for {objection(study, 'exact')}. So use level.")
    usual = best if _serves_every_cell(best, measure, study) else AUTO
    if measure.solver in (None, usual, AUTO):
        return measure.solver or usual
    allowed = measure.solver in measure.solvers and (
        study.structure.nonlinear or measure.solver == best
    )
    if measure.best_solver_only and not allowed:
        raise InputError(f"{name} comes from {usual}, not {measure.solver}. Remove the solver.")
    return pick_solver(study, measure.solver)


def _serves_every_cell(solver: str, measure: BaseMeasure, study: Sections) -> bool:
    if study.rows:
        return False
    if measure.by_any_solver:
        return True
    if not study.is_poisson:
        return False
    # A stored status is doubtful if any result lies past a table, which this one may not.
    if study.structure.tables or is_pattern(measure.dof) or solver not in measure.solvers:
        return False
    return not study.structure.nonlinear or (solver == "sampled" and not measure.weighted_by)
