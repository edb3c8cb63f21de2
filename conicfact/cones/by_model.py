"""A cone's depth, nearest point and steepest separator, each posed as a model."""

from __future__ import annotations

import math
from typing import NoReturn

import cvxpy as cp
import numpy as np

from conicfact.core.arithmetic.types import Floats
from conicfact.core.runtime.clock import Clock
from conicfact.core.solvers.running import Solver
from conicfact.errors import UndecidedError
from conicfact.models.accuracy_rule import ACCURACY
from conicfact.models.handover import solve_model
from conicfact.models.requirements import ModelCone, check_requirements
from conicfact.models.solution import Solution
from conicfact.paper.cone_constraints import ConeConstraints
from conicfact.paper.programs import separation_program

# A model is solved to a share of its value, which is out of reach next to zero. These answers need
# only be accurate beside X's largest entry, so each objective is kept away from zero. In those
# units a depth is at most 1.
_DEPTH_OFFSET = 1.01
_DISTANCE_OFFSET = 1e-3


def depth_by_model(cone: ModelCone, values: Floats, clock: Clock) -> float:
    """Return the largest t with X - tI in the cone."""
    size = _size_of(values)
    t = cp.Variable()
    shifted = values / size - t * np.eye(cone.d)
    found = _solve(cp.Problem(cp.Maximize(t - _DEPTH_OFFSET)), shifted, cone, None, clock)
    attained = None if found.value is None else t.value  # with no value, t holds only a guess
    low = -math.inf if attained is None else size * float(attained)
    if found.status not in ("optimal", "infeasible"):
        high = size * (found.bound + _DEPTH_OFFSET)
        _give_up(found, f"the depth is between {low:.6g} and {high:.6g}")
    return low


def nearest_by_model(cone: ModelCone, values: Floats, solver: Solver, clock: Clock) -> Floats:
    """Return the point of the cone that is nearest to X."""
    size = _size_of(values)
    point = cp.Variable(values.shape, symmetric=True)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(point - values / size) + _DISTANCE_OFFSET))
    found = _solve(problem, point, cone, solver, clock)
    if not found.gap <= ACCURACY * max(1, abs(found.value or 0)):
        _give_up(found, f"{solver.name} did not find the nearest point")
    return size * np.asarray(point.value)


def separator_by_model(
    dual_cone: ModelCone, values: Floats, solver: Solver | None, clock: Clock
) -> Floats:
    """Return the B of the dual cone that minimizes tr(BX), with -I ⪯ B ⪯ I."""
    # The cone is a requirement of the model, so the program itself gets no constraints for it.
    sdp = separation_program(lambda B: ConeConstraints([], B), values / _size_of(values))
    problem = sdp.problem
    if solver is not None and not solver.takes_sdp:
        problem = cp.Problem(sdp.problem.objective, [cp.abs(sdp.B) <= 1])
    found = _solve(problem, sdp.B, dual_cone, solver, clock)
    if found.status != "optimal":
        _give_up(found, "the separation SDP was not solved")
    return np.asarray(sdp.B.value)


def _size_of(values: Floats) -> float:
    """Return the size of the largest entry, or 1 for the zero matrix."""
    return float(np.abs(values).max()) or 1.0


def _solve(
    problem: cp.Problem, expr: cp.Expression, cone: ModelCone, solver: Solver | None, clock: Clock
) -> Solution:
    requirements = check_requirements(problem, [(expr, cone)])
    return solve_model(problem, requirements, solver, 0, clock)


def _give_up(found: Solution, known: str) -> NoReturn:
    if found.status == "interrupted":
        raise KeyboardInterrupt
    raise UndecidedError(f"undecided ({found.status}): {known}")
