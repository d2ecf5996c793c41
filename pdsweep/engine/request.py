"""What the solvers are asked for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from pdsweep.model.study import Study


@dataclass(frozen=True)
class Request:
    """What to compute. The analyses ask for less than a sweep does, or for more."""

    solvers: Sequence[str]
    dofs: Sequence[int]  # positions among the study's reported dofs
    quantities: Sequence[str]
    probabilities: Sequence[float] = ()
    risks: Sequence[float] = ()
    bins: bool = False
    binned_for: Sequence[str] = ()  # the solvers that the bins must suit, if not the study's
    side: str = "both"  # of the excursions
    weighting: str | None = None  # of each quantity
    exponent: float = 0.0  # of the fatigue damage
    duration: float | None = None  # of the peaks, if it is not the study's
    factor: float = 1.0  # on the whole load
    checked: bool = True  # whether a rigid body that leaves its linear model is doubtful
    follows_curves: bool = False  # whether a rigid body does so, as only `sampled` can
    described: bool = True  # whether the events are wanted, which are dear to find if nonlinear

    @classmethod
    def of(cls, study: Study) -> Self:
        output = study.output
        return cls(
            study.solvers,
            range(len(study.structure.dof_labels or [0])),
            output.quantities,
            output.probabilities,
            study.risks,
            output.pdf,
        )

    def bins_only(self) -> Self:
        return replace(self, solvers=(), probabilities=(), risks=(), bins=True)
