"""The score of one solve: what the solver claimed, set against what its numbers show.

A claim of "optimal" is checked by recomputing the errors of the primal and dual values. A claim of
"infeasible" or "unbounded" is put to `solve`, which says so only with a certificate that it has
checked. Not every solver hands over a certificate of its own, and cvxpy passes on no ray.
Solvers say "unbounded" when they find a ray, which shows only that the dual is infeasible. So that
claim is right for an infeasible problem too, if it has a ray.

The problem is taken as `solve` takes it, as a `ConeProgram`:

    minimize ½xᵀPx + cᵀx,  with b - Ax in a product of cones.

If y is in the dual cones and Px + c + Aᵀy = 0, then no feasible point does better than
-½xᵀPx - bᵀy. So a feasible x with that value is optimal. `solve` asks whether these conditions
hold after it has repaired a point. A comparison measures by how much the raw point misses each.
Errors are relative to the data, with no floor of 1.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, TypeAlias

import cvxpy as cp
import numpy as np

from conicfact.comparison import table
from conicfact.comparison.table import INACCURATE, UNSUPPORTED, UNVERIFIED, VERIFIED, WRONG_CLAIM
from conicfact.core.arithmetic.svec import smat
from conicfact.core.arithmetic.types import Bools, Floats
from conicfact.core.solvers.running import WITH_NUMBERS, has_finite_values
from conicfact.models.compiled_model import CompiledModel
from conicfact.models.cone_program import ConeProgram, Kind
from conicfact.models.posing import posed
from conicfact.models.solution import DECIDED
from conicfact.models.solve import solve
from conicfact.models.standard_cones import member_near

if TYPE_CHECKING:
    from cvxpy.reductions.solution import Solution

_ById: TypeAlias = Mapping[int, Floats]  # values, by the id of a cvxpy variable or constraint

ALLOWANCE = 10  # times the tolerance, since each solver measures its errors in its own norm
# A claim is wrong, and not just inaccurate, if an error is above either of these.
_GROSS_MULTIPLE = 1000  # of the tolerance
_GROSS_ERROR = 0.1
_TRUTH_SECONDS = 60.0  # for `solve` to find out whether a problem has an optimum
# Unlike "infeasible_inaccurate" and the like, these statuses are firm claims.
_NO_OPTIMUM = (cp.INFEASIBLE, cp.UNBOUNDED, "infeasible_or_unbounded")
# A run with several solves gets the last of these outcomes that any solve has.
_BEST_TO_WORST = (VERIFIED, UNVERIFIED, INACCURATE, table.CRASH, WRONG_CLAIM, UNSUPPORTED)


@dataclass(frozen=True)
class OptimalityErrors:
    """How far a primal and a dual point are from optimal."""

    primal: float
    dual: float
    gap: float
    value: float  # of the objective
    unit: float  # the largest cost. The gap is relative to it, unless the objective is larger.

    @property
    def worst(self) -> float:
        """The largest of the three errors. One that is not a number counts as infinite."""
        errors = (self.primal, self.dual, self.gap)
        return math.inf if any(math.isnan(error) for error in errors) else max(errors)


@dataclass(frozen=True)
class Score:
    """The outcome of one solve, and what it rests on."""

    outcome: str
    worst_error: float | None = None
    errors: OptimalityErrors | None = None
    objective_error: float | None = None
    message: str | None = None


def score_solve(
    problem: cp.Problem,
    solution: Solution,
    tolerance: float,
    has_optimum: bool,
    optimum: float | None = None,
    errors_of: Callable[[cp.Problem], OptimalityErrors] | None = None,
) -> Score:
    """Score a solver's answer, which is left in the problem's variables if it is a point.

    `has_optimum` says that the problem is known to be feasible and bounded, and `optimum` is its
    optimal value if that is known too. `errors_of` measures the values that the problem holds.
    """
    if solution.status not in WITH_NUMBERS:
        return _score_status(problem, solution.status, has_optimum)

    claimed = solution.status == cp.OPTIMAL
    problem.unpack(solution)
    duals = [dual.value for each in problem.constraints for dual in each.dual_variables]
    has_point = has_finite_values(problem)
    if has_point and any(dual is None for dual in duals):
        return Score(UNSUPPORTED, message="returns no duals")
    if not has_point or not all(np.isfinite(dual).all() for dual in duals):
        outcome = _grade(math.inf, tolerance, claimed)
        return Score(outcome, math.inf, message="it returned numbers that are not finite")

    with np.errstate(all="ignore"):  # an error that overflows counts as infinite
        errors = (errors_of or errors_of_values)(problem)
    worst = errors.worst
    objective_error = None
    if optimum is not None:
        objective_error = abs(errors.value - optimum) / max(errors.unit, abs(optimum))
        worst = max(worst, objective_error)
    return Score(_grade(worst, tolerance, claimed), worst, errors, objective_error)


def worst_of(scores: list[Score]) -> table.Row:
    """Return the worst outcome of a run's solves, and the largest error of each kind."""
    worst = max(scores, key=lambda score: _BEST_TO_WORST.index(score.outcome))
    errors = [score.errors for score in scores if score.errors is not None]
    worst_errors = [score.worst_error for score in scores if score.worst_error is not None]
    return {
        "outcome": worst.outcome,
        "error": worst.message,
        "primal_residual": max((error.primal for error in errors), default=None),
        "dual_residual": max((error.dual for error in errors), default=None),
        "gap": max((error.gap for error in errors), default=None),
        "worst_error": max(worst_errors, default=None),
    }


def _grade(error: float, tolerance: float, claimed: bool) -> str:
    """Return the outcome of a point with this error. `claimed` says that it was called optimal."""
    if error <= ALLOWANCE * tolerance:
        return VERIFIED
    if not claimed:
        return UNVERIFIED
    if error <= min(_GROSS_MULTIPLE * tolerance, _GROSS_ERROR):
        return INACCURATE
    return WRONG_CLAIM


def _score_status(problem: cp.Problem, status: str, has_optimum: bool) -> Score:
    """Score an answer that is no point, such as "infeasible" or "unbounded"."""
    if status not in (*_NO_OPTIMUM, cp.INFEASIBLE_INACCURATE, cp.UNBOUNDED_INACCURATE):
        return Score(UNVERIFIED, message=f"it returned no solution (status: {status})")
    truth = cp.OPTIMAL if has_optimum else _true_status(problem)
    if truth == cp.INFEASIBLE and status in (cp.UNBOUNDED, cp.UNBOUNDED_INACCURATE):
        directions = posed(CompiledModel(problem).program.recession)
        of_directions = _true_status(directions)
        if of_directions != cp.OPTIMAL:  # it has a ray, or that is undecided
            truth = of_directions
    if truth not in DECIDED:
        return Score(UNVERIFIED, message=f'no certificate bears out its status "{status}"')
    if truth in status:  # as in "infeasible_inaccurate" and "infeasible_or_unbounded"
        return Score(VERIFIED)
    fact = "has an optimum" if truth == cp.OPTIMAL else f"is {truth}"
    message = f'it said "{status}" of a problem that {fact}'
    return Score(WRONG_CLAIM if status in _NO_OPTIMUM else UNVERIFIED, math.inf, message=message)


def _true_status(problem: cp.Problem) -> str:
    return solve(problem, time_limit=_TRUTH_SECONDS, progress=False).status


def errors_of_vectors(
    program: ConeProgram, x: Floats, y: Floats, is_sign: Bools | None = None
) -> OptimalityErrors:
    """Measure a primal and a dual point.

    `is_sign` marks the rows xⱼ ≥ 0 of variables that are declared nonnegative. cvxpy returns no
    multipliers for those, so y is zero there, and the reduced costs stand in for them.
    """
    is_sign = np.zeros(len(y), dtype=bool) if is_sign is None else is_sign
    is_weight = is_sign.astype(float) @ abs(program.A) > 0
    unit = _largest(program.c, program.P.data)

    slack = np.where(is_sign, 0, program.b - program.A @ x)
    primal = max(
        _distance_to_cones(program, slack, dual=False) / _size_of_constants(program, x),
        -x[is_weight].min(initial=0) / _largest(x[is_weight]),
    )

    curvature = program.P @ x
    reduced_costs = curvature + program.c + y @ program.A
    of_weights = reduced_costs[is_weight]
    dual = max(
        _distance_to_cones(program, y, dual=True) / unit,
        np.abs(reduced_costs[~is_weight]).max(initial=0) / unit,
        -of_weights.min(initial=0) / _largest(of_weights, program.c[is_weight]),
    )

    value = program.c @ x + x @ curvature / 2
    bound = -program.b @ y - x @ curvature / 2
    gap = abs(value - bound) / max(unit, abs(value), abs(bound))
    objective = float(value + program.offset)
    return OptimalityErrors(float(primal), float(dual), float(gap), objective, unit)


def _distance_to_cones(program: ConeProgram, vector: Floats, dual: bool) -> float:
    """Return the largest violation of a row. For a matrix, that is its most negative eigenvalue."""
    distances = [0.0]
    for cone, rows in program.layout:
        miss = vector[rows] - member_near(cone, vector[rows], dual)
        sizes = np.linalg.eigvalsh(smat(miss, cone.d)) if cone.kind == Kind.SEMIDEFINITE else miss
        distances.append(np.abs(sizes).max())
    return float(np.max(distances))


def _size_of_constants(program: ConeProgram, x: Floats) -> float:
    """Return the largest constant, but count a limit that is far off only as far as x reaches.

    Otherwise one loose limit, such as x ≤ 1e9, would excuse every violation of the other rows.
    """
    constants = np.abs(program.b)
    if not constants.any():
        return 1.0
    reached = np.minimum(constants, abs(program.A) @ np.abs(x))
    return float(max(reached.max(), constants[constants > 0].min()))


def _largest(*arrays: Floats) -> float:
    """Return the largest absolute entry, to divide by. If all are zero, return 1."""
    return float(max(np.abs(array).max(initial=0) for array in arrays)) or 1.0


def errors_of_values(problem: cp.Problem) -> OptimalityErrors:
    """Measure the values that one of the package's own LPs or SDPs holds after a solve.

    Each entry of such a problem's variables and multipliers is a multiple of one entry of x or y.
    Sending (1, 1, …) through cvxpy shows the multiple, and (0, 1, 2, …) then shows which entry.
    """
    model = CompiledModel(problem)
    rows, columns = model.program.A.shape
    ones = model.to_cvxpy(np.ones(columns), np.ones(rows))
    numbered = model.to_cvxpy(np.arange(float(columns)), np.arange(float(rows)))

    values = {variable.id: np.asarray(variable.value) for variable in problem.variables()}
    duals = {constraint.id: constraint.dual_value for constraint in problem.constraints}
    x, _ = _gathered(columns, values, ones.primal_vars, numbered.primal_vars)
    y, is_sign = _gathered(rows, duals, ones.dual_vars, numbered.dual_vars)
    errors = errors_of_vectors(model.program, x, y, is_sign)
    return replace(errors, value=model.sense * errors.value)


def _gathered(size: int, values: _ById, ones: _ById, numbered: _ById) -> tuple[Floats, Bools]:
    """Return the vector that gives these values, and mark the entries that none of them shows."""
    sums = np.zeros(size)
    counts = np.zeros(size)  # a symmetric matrix shows an entry twice
    for key, value in values.items():
        multiples = np.ravel(ones[key])
        places = np.rint(np.ravel(numbered[key]) / multiples).astype(int)
        np.add.at(sums, places, np.ravel(value) / multiples)
        np.add.at(counts, places, 1)
    return sums / np.maximum(counts, 1), counts == 0
