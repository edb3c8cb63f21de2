"""One solve from start to end: compile, run the engine, and report in the caller's own terms.

The engine's claims are about the compiled model. Before they are passed on, the point is tried once
more on the objective and the nonlinear inequalities as the caller wrote them. Then
`arbitration.py` decides whether they need an exact proof.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import cvxpy as cp
import numpy as np

from conicfact.core.runtime.clock import Clock
from conicfact.core.runtime.threads import one_thread, quiet
from conicfact.core.solvers.cvxpy_internals import store_outcome
from conicfact.core.solvers.running import Solver
from conicfact.models.accuracy_rule import ACCURACY, ROUNDING, Measured
from conicfact.models.arbitration import arbitrated
from conicfact.models.compiled_model import CompiledModel, compile_seconds
from conicfact.models.engine.engine import Engine
from conicfact.models.evidence import Evidence
from conicfact.models.exact.guesses import EngineSettings
from conicfact.models.final_point import moved_into_cones
from conicfact.models.part import Part
from conicfact.models.reasons import INSTALL_CVXOPT, reason_for
from conicfact.models.requirements import Requirement
from conicfact.models.solution import DECIDED, Solution

_CONSTRAINT_SLACK = 10  # an atom's value gathers the errors of several compiled rows


def solve_model(
    problem: cp.Problem,
    requirements: Sequence[Requirement],
    solver: Solver | None,
    seed: int,
    clock: Clock,
    start: Solution | None = None,
    exact: bool = False,
) -> Solution:
    """Solve a convex problem with each expression in its cone, and set the problem's values."""
    solver_name = "CLARABEL" if solver is None else solver.name  # if no master gets solved
    error = ""
    misses_cvxopt = False
    sign = None
    if compile_seconds(requirements) > max(clock.left, 0.1):
        bound = math.inf if isinstance(problem.objective, cp.Maximize) else -math.inf
        parts = (Part(),) * len(requirements)
        solution = Solution("time limit", None, bound, parts, solver_name, 0, 0.0)
    else:
        model = CompiledModel(problem, requirements)
        with one_thread():  # the matrices are too small to share out, and threads would only wait
            engine = Engine(model.evidence(), solver, seed, clock)
            if start is not None:
                engine.start_from(start)
            stopped, evidence = engine.solve()
            evidence = _handed_over(evidence, model, requirements)
            in_floats = Solution(
                evidence.verdict or stopped,
                *evidence.ends,
                parts=tuple(Part(*evidence.part(place)) for place in range(len(requirements))),
                solver=engine.solver_name or solver_name,
                rounds=engine.rounds,
                time=0.0,
                _evidence=evidence,
                _all_vectors=engine.all_vectors,
            )
            settings = EngineSettings(
                solver, seed, clock, in_floats, may_pivot=exact or solver is None
            )
            solution, sign = arbitrated(problem, requirements, exact, settings)
        error, misses_cvxopt = engine.chooser.error, engine.chooser.misses_cvxopt

        # An ill-posed model's variables keep the solver's point, though nothing is claimed of it.
        lacks_point = solution.status not in DECIDED and not _has_values(problem, requirements)
        if sign and lacks_point and (rough := evidence.point or engine.rough_solution):
            model.set_values(rough.x, rough.y)
    reason = reason_for(solution, solver, clock.limit, error, sign)
    if misses_cvxopt and solution.status not in DECIDED:
        reason += f". {INSTALL_CVXOPT}"
    solution = replace(solution, time=clock.elapsed, reason=reason)
    _tell_cvxpy(problem, solution, sign is not None and _has_values(problem, requirements))
    return solution


def _has_values(problem: cp.Problem, requirements: Sequence[Requirement]) -> bool:
    """Return whether the model's variables hold a point."""
    holders = [problem, *(requirement.given for requirement in requirements)]
    with quiet():
        return all(own.value is not None for holder in holders for own in holder.variables())


def _handed_over(
    evidence: Evidence, model: CompiledModel, requirements: Sequence[Requirement]
) -> Evidence:
    """Set the variables and the duals, and return the evidence that they bear out."""
    if evidence.point is not None:
        evidence = moved_into_cones(model, requirements, evidence)
    model.set_values(None if evidence.point is None else evidence.point.x, evidence.multipliers)
    if evidence.point is not None and not _holds_as_written(model, evidence):
        evidence = replace(evidence, point=None)
    if evidence.ends[0] is None or evidence.ray is not None:
        model.set_values(None, evidence.multipliers)
    return evidence


def _holds_as_written(model: CompiledModel, evidence: Evidence) -> bool:
    """Try the variables' values on the caller's own objective and nonlinear inequalities.

    An atom such as log can magnify an error that is small in the compiled rows.
    """
    assert evidence.point is not None
    measured = Measured(evidence.program, evidence.point)
    if measured.error <= ROUNDING:
        return True

    # cvxpy maps multipliers to constraints, and the same map serves for the sizes of their terms.
    sizes = model.to_cvxpy(evidence.point.x, measured.sizes).dual_vars
    with quiet():
        try:
            for constraint in model.problem.constraints:
                is_inequality = isinstance(constraint, cp.constraints.Inequality)
                if is_inequality and not _excess(constraint).is_affine():
                    allowed = _CONSTRAINT_SLACK * ACCURACY * np.abs(sizes.get(constraint.id, 0.0))
                    if not np.all(_excess(constraint).value <= allowed):
                        return False
            as_written = model.sense * float(model.problem.objective.value)
        except np.linalg.LinAlgError:  # an atom such as matrix_frac met a singular matrix
            return False
    return as_written <= measured.objective + ACCURACY / 2 * abs(measured.objective)


def _excess(inequality: cp.Constraint) -> cp.Expression:
    """Return left - right for the constraint left ≤ right."""
    left, right = inequality.args
    return left - right


def _tell_cvxpy(problem: cp.Problem, solution: Solution, has_doubtful_point: bool) -> None:
    """Set `problem.status`, `.value`, `.solution` and `.solver_stats`, as a solve by cvxpy does."""
    status = solution._cvxpy_status(has_doubtful_point)
    store_outcome(problem, status, solution.value, solution.solver, solution.time, solution.rounds)
