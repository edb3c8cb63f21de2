"""A cone's depth, nearest point and separator, each posed as a model.

The first three functions are checked in floats. The others ask `solve` for a proof in rational
arithmetic, and never say "inside" or "outside" without one. A proof holds for the closure of a sum
of cones too, since a cone and its closure have the same dual.
"""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction
from typing import NoReturn

import cvxpy as cp
import numpy as np

from conicfact.cones.rounding import allowance
from conicfact.core.arithmetic import rational
from conicfact.core.arithmetic.symmetric import Symmetric
from conicfact.core.arithmetic.types import Floats, Objects
from conicfact.core.runtime.clock import Clock
from conicfact.core.solvers.running import Solver
from conicfact.errors import UndecidedError
from conicfact.models.accuracy_rule import ACCURACY
from conicfact.models.exact.constants import exact_constant
from conicfact.models.handover import solve_model
from conicfact.models.requirements import ModelCone, check_requirements
from conicfact.models.solution import DECIDED, Solution
from conicfact.paper.cone_constraints import ConeConstraints
from conicfact.paper.programs import separation_program

# A model is solved to a share of its value, which is out of reach next to zero. These answers need
# only be accurate beside X's largest entry, so each objective is kept away from zero. In those
# units a depth is at most 1, for a cone whose diagonals are not negative.
_DEPTH_OFFSET = 1.01
_DISTANCE_OFFSET = 1e-3

_PROOF_SHARE = 0.5  # of the time, where an answer in floats can still follow


def depth_by_model(cone: ModelCone, values: Floats, clock: Clock) -> float:
    """Return the largest t with X - tI in the cone."""
    size = _size_of(values)
    t = cp.Variable()
    shifted = values / size - t * np.eye(cone.d)
    found = _solve(cp.Problem(cp.Maximize(t - _DEPTH_OFFSET)), shifted, cone, None, clock)
    if found.status == "unbounded":  # the cone holds -I
        return math.inf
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
    _require_small_gap(found, f"{solver.name} did not find the nearest point")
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


def depth_by_proof(cone: ModelCone, matrix: Symmetric, clock: Clock) -> float:
    """Return the depth with a proof, or else as `depth_by_model` does.

    In a cone that is thin along I, floats cannot tell a short range of t from an empty one. If no t
    will do for X as it is stored, try again with its rounding forgiven.
    """
    for forgiving in (False, True):
        X, scale, limits = _exact_multiple(matrix, forgiving)
        t = cp.Variable(name="depth")
        problem = cp.Problem(cp.Maximize(t - _DEPTH_OFFSET), limits)
        with clock.spending(_PROOF_SHARE):
            found = _solve(problem, X - t * np.eye(cone.d), cone, None, clock, exact=True)
        if found.status == "interrupted":
            raise KeyboardInterrupt
        if found.proof is None or not found.is_proved:
            return depth_by_model(cone, matrix.values, clock)
        if found.status == "unbounded":
            return math.inf
        if found.proof.point is not None:
            return float(found.proof.point[t.name()] / scale)
        if matrix.exact:
            break
    return -math.inf


def separator_by_proof(
    cone: ModelCone, matrix: Symmetric, clock: Clock, forgiving: bool = False
) -> Objects | None:
    """Return an integer B of the dual cone with tr(BX) < 0, or None if X is inside.

    If `forgiving`, None means that some matrix within rounding of X is inside.
    """
    X, _, limits = _exact_multiple(matrix, forgiving)
    found = _solve(cp.Problem(cp.Minimize(0), limits), X, cone, None, clock, exact=True)
    if found.proof is not None and found.proof.point is not None:
        return None
    return _proved_separator(found, cone, matrix)


def separator_by_depth(
    cone: ModelCone, matrix: Symmetric, inward: Floats, clock: Clock
) -> Objects | None:
    """Return a separator or None, from the largest t with X - tD in the cone. Forgive rounding.

    D is a diagonal matrix of the cone, and `inward` is its diagonal. So X is inside if t ≥ 0.
    Near a curved boundary this decides much closer cases than `separator_by_proof`, because a
    solver finds an optimum more accurately than a point of a thin set.
    """
    X, scale, _ = _exact_multiple(matrix)
    D = exact_constant(np.diag(rational.each(Fraction, inward) * scale))
    t = cp.Variable(name="depth")
    problem = cp.Problem(cp.Maximize(t - 2), [t <= 1])  # bounded, and kept away from zero
    found = _solve(problem, X - t * D, cone, None, clock, exact=True)
    if found.proof is not None and found.proof.point is not None:
        forgiven = (allowance(matrix).diagonal() / inward).min()
        if found.proof.point[t.name()] >= -forgiven:
            return None
    return _proved_separator(found, cone, matrix)


def _proved_separator(found: Solution, cone: ModelCone, matrix: Symmetric) -> Objects:
    """Return a proof's B, which is exactly in the dual cone, if it is negative on X."""
    if found.proof is not None and found.proof.parts[0].B is not None:
        B = rational.integer_multiple(found.proof.parts[0].B)
        if matrix.pairing(B) < 0:
            return B
    _give_up(found, f"the matrix is proved neither to be in {cone!r}, nor to be outside it")


def is_near_by_proof(cone: ModelCone, matrix: Symmetric, distance: Fraction, clock: Clock) -> bool:
    """Return whether X is within a Frobenius distance of the cone."""
    X, scale, _ = _exact_multiple(matrix)
    error = cp.Variable(X.shape, symmetric=True)
    problem = cp.Problem(cp.Minimize(0), [cp.norm(error, "fro") <= 1])
    moved = X + exact_constant(distance * scale) * error
    found = _solve(problem, moved, cone, None, clock, exact=True)
    if not found.is_proved:
        _give_up(found, f"the distance to {cone!r} is proved neither to be over tol, nor under it")
    return found.status == "optimal"


def nearest_by_proof(cone: ModelCone, matrix: Symmetric, clock: Clock) -> Floats:
    """Return the nearest point, to a solver's accuracy. Where there is a proof, round its point."""
    X, scale, _ = _exact_multiple(matrix)
    point = cp.Variable(X.shape, symmetric=True, name="nearest")
    problem = cp.Problem(cp.Minimize(cp.sum_squares(point - X) + _DISTANCE_OFFSET))
    found = _solve(problem, point, cone, None, clock, exact=True)
    _require_small_gap(found, "the nearest point was not found")
    if found.proof is not None and found.is_proved and found.proof.point is not None:
        return (found.proof.point[point.name()] / scale).astype(float)
    return np.asarray(point.value) / float(scale)


def _exact_multiple(
    matrix: Symmetric, forgiving: bool = False
) -> tuple[cp.Expression, Fraction, list[cp.Constraint]]:
    """Return X times a factor that brings its largest entry near 1, that factor, and constraints.

    If `forgiving`, add a variable error, which the constraints keep within rounding.
    """
    scale = Fraction(2) ** (1 - math.frexp(_size_of(matrix.values))[1])
    X = exact_constant(rational.as_fractions(*matrix.integers) * scale)
    if not forgiving:
        return X, scale, []
    room = exact_constant(rational.each(Fraction, allowance(matrix)) * scale)
    share = cp.Variable(X.shape, symmetric=True)
    return X + cp.multiply(room, share), scale, [share <= 1, share >= -1]


def _size_of(values: Floats) -> float:
    """Return the size of the largest entry, or 1 for the zero matrix."""
    return float(np.abs(values).max()) or 1.0


def _solve(
    problem: cp.Problem,
    expr: cp.Expression,
    cone: ModelCone,
    solver: Solver | None,
    clock: Clock,
    exact: bool = False,
) -> Solution:
    requirements = check_requirements(problem, [(expr, cone)])
    if exact:
        requirements = [
            replace(each, cone=each.cone._with_exact_numbers()) for each in requirements
        ]
    return solve_model(problem, requirements, solver, 0, clock, exact=exact)


def _require_small_gap(found: Solution, failure: str) -> None:
    if not found.gap <= ACCURACY * max(1, abs(found.value or 0)):
        _give_up(found, failure)


def _give_up(found: Solution, known: str) -> NoReturn:
    if found.status == "interrupted":
        raise KeyboardInterrupt
    cause = "only floats have an answer" if found.status in DECIDED else found.status
    raise UndecidedError(f"undecided ({cause}): {known}")
