"""`problem.solve(method="conicfact")`: from cvxpy's keywords to those of `solve`."""

from __future__ import annotations

import inspect

import cvxpy as cp

from conicfact.core.runtime.callers import warn_caller
from conicfact.core.solvers.running import SolverChoice, choose
from conicfact.errors import InputError
from conicfact.models.engine.backends import UnfitSolver
from conicfact.models.solution import DECIDED, Solution
from conicfact.models.solve import solve

# The first four say only how cvxpy compiles or what it cites. The last two allow a model that is
# not convex. They change nothing for one that is, and `solve` refuses any other.
_WITHOUT_EFFECT = ("ignore_dpp", "canon_backend", "use_quad_obj", "bibtex", "qcp", "nlp")
_IMPOSSIBLE = {
    "gp": "solves convex models, and a geometric program is convex only in the logarithms",
    "requires_grad": "does not differentiate a solution with respect to the parameters",
}


def solve_method(
    problem: cp.Problem,
    solver: SolverChoice | None = None,
    warm_start: bool = False,
    verbose: bool = False,
    *,
    solver_verbose: bool = False,
    enforce_dpp: bool = False,
    **keywords: object,
) -> float | None:
    """Call `solve`, and return the value. The positional arguments are in cvxpy's order."""
    for name in _WITHOUT_EFFECT:
        keywords.pop(name, None)
    for name, cause in _IMPOSSIBLE.items():
        if keywords.pop(name, False):
            raise InputError(f'{name}=True cannot be used: method="conicfact" {cause}')
    if enforce_dpp and problem.is_dcp() and not problem.is_dpp():
        raise cp.error.DPPError("enforce_dpp=True, but the parameters break cvxpy's rules (DPP)")
    try:
        choose(solver)
    except InputError as error:
        raise UnfitSolver(str(error)) from None

    options = _as_options(keywords, solver)
    options["verbose"] = verbose or solver_verbose  # to cvxpy, the whole search is the solver
    if warm_start and problem.solver_stats is not None:
        earlier = problem.solver_stats.extra_stats
        options.setdefault("start", earlier if isinstance(earlier, Solution) else None)

    solution = solve(problem, solver=solver, **options)  # type: ignore[arg-type]
    problem.solver_stats.extra_stats = solution  # type: ignore[assignment]
    if solution.status not in DECIDED:  # the caller sees only a number, which looks like an optimum
        warn_caller(f"not solved ({solution.status}): {solution.reason}")
    return solution.value


def _as_options(keywords: dict[str, object], solver: SolverChoice | None) -> dict[str, object]:
    """Keep the keywords that `solve` takes. As in cvxpy, any other is an option of the solver."""
    known = inspect.signature(solve).parameters
    options = {name: value for name, value in keywords.items() if name in known}
    others = {name: value for name, value in keywords.items() if name not in known}
    if others:
        if solver is None or "solver_options" in options:
            raise InputError(
                f"unknown option {min(others)!r}. If it is a solver's, name the solver, "
                "and give its options either all as keywords or all in solver_options"
            )
        options["solver_options"] = others
    return options
