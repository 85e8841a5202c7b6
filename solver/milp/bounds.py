"""The check that a solver's bound is on the right side of the solution that it bounds."""

from __future__ import annotations

from ..messages import AuditError

# Ten times the solvers' own tolerance of 1e-7, as a share of the objective.
RELATIVE_TOLERANCE = 1e-6


def checked_bound(bound: float, objective: float, maximise: bool = False) -> float:
    """The bound, in the objective's unit. One that passes the objective by rounding alone is set equal to it.

    Raises `AuditError` if it passes by more: the solution then refutes the bound, which proves nothing.
    """
    excess = objective - bound if maximise else bound - objective
    if excess > RELATIVE_TOLERANCE * (1 + abs(objective)):
        raise AuditError(
            "The result of {objective:.10g} is better than its bound of {bound:.10g}, so one of them is wrong. "
            "Try the other solver.",
            objective=objective,
            bound=bound,
        )
    return objective if excess > 0 else bound
