"""Why a result is NaN, and what to do about it."""

from pdsweep.model.study import Study
from pdsweep.solvers.problem import Status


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
    if any(name.endswith("force") for name in study.structure.given()):
        return "the motion leaves the force law's table, or never settles. Extend the table"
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
