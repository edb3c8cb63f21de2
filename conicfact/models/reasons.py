"""A solution's `reason`: what its status rests on, or what is missing and what to try."""

from __future__ import annotations

import math

from conicfact.core.solvers.running import Solver
from conicfact.models.cone_program import Kind
from conicfact.models.ill_posed import Sign
from conicfact.models.solution import Solution

_DECIDED = {
    "optimal": "a feasible point and a dual solution agree to 1e-6",
    "infeasible": "a Farkas vector rules out every point",
    "unbounded": "there is a feasible point, and a ray along which the objective improves for ever",
}
INSTALL_CVXOPT = (
    "A solver that forms the Schur complement suits this model, and is not installed. Try "
    "pip install cvxopt, which is the extra named sdp"
)
_CONTINUE = "In Python, solve(start=...) goes on from this solution"


def reason_for(
    solution: Solution, named: Solver | None, limit: float, error: str, sign: Sign | None = None
) -> str:
    """Explain a solution's status in a few sentences. `error` is any that a solver raised."""
    if solution.is_proved:
        return f"{_DECIDED[solution.status]}, in exact arithmetic"
    if sign is not None:
        reason = f"{sign.cause}, so an answer in floats could be far off. {sign.remedy}"
    else:
        reason = _DECIDED.get(solution.status) or _why_open(solution, named, limit, error)
    if solution._obstacle:
        reason += f". It is not proved exactly, because {solution._obstacle}"
    return reason


def _why_open(solution: Solution, named: Solver | None, limit: float, error: str) -> str:
    missing = _what_is_missing(solution)
    if solution.status == "interrupted":
        return f"it was interrupted while {missing}. {_CONTINUE}"
    if solution.status == "time limit":
        advice = f"Try a longer time_limit. {_CONTINUE}"
        return f"the time limit of {limit:g} s allowed no more, and {missing}. {advice}"
    if solution.status == "out of reach":
        return (
            f"{missing}, and checking the whole box would take too long. A longer time_limit "
            "allows a longer check, though its cost grows exponentially with d"
        )
    if error:
        return f"{missing}, because {error}"
    return f"{missing}, and the solver's numbers get no better. {_advice(solution, named)}"


def _what_is_missing(solution: Solution) -> str:
    has_ray = solution._evidence is not None and solution._evidence.ray is not None
    if has_ray:
        return (
            "the model is unbounded if it is feasible, but no feasible point has passed its check"
        )
    if solution.value is None and math.isinf(solution.bound):
        return "neither a feasible point nor a bound has passed its check"
    if solution.value is None:
        return "no feasible point has passed its check"
    if math.isinf(solution.bound):
        return "no bound has passed its check"
    return "the gap is still above 1e-6"


def _advice(solution: Solution, named: Solver | None) -> str:
    if named is not None:
        return f"Try solver=None, or other solver_options for {named.name}"
    evidence = solution._evidence
    if evidence is not None and evidence.program.rows_of(Kind.EXPONENTIAL, Kind.POWER).any():
        return (
            "Logarithms, exponentials and powers depend on their units, so try rescaling the "
            "variables to be near 1. Check too that the optimum is attained"
        )
    if math.isinf(solution.bound) and solution.value is not None:
        return "The optimum may not be attained, so try limits on the variables"
    return (
        "The model may be on the very edge of feasibility, or its optimum may be what is left when "
        "much larger numbers cancel. Try loosening an equation a little, or naming another solver"
    )
