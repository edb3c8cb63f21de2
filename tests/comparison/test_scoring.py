"""What a solver claims, set against what is true."""

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.reductions.solution import Solution, failure_solution

from conicfact.comparison import scoring
from conicfact.comparison.scoring import errors_of_values, score_solve

UNITS = pytest.mark.parametrize("factor", [1e-9, 1, 1e9])


def lp(total):
    """Minimize x₀ + 2x₁ with x₀ + x₁ = total and x ≥ 0. It is feasible if total ≥ 0."""
    x = cp.Variable(2, nonneg=True)
    return cp.Problem(cp.Minimize(x[0] + 2 * x[1]), [cp.sum(x) == total])


def point(problem, status, x, y):
    primal = {problem.variables()[0].id: np.array(x)}
    return Solution(status, 0.0, primal, {problem.constraints[0].id: np.array(y)}, {})


def certificate(problem, y):
    return Solution("infeasible", np.inf, {}, {problem.constraints[0].id: np.array(y)}, {})


def outcome(problem, solution, has_optimum=False):
    return score_solve(problem, solution, 1e-6, has_optimum=has_optimum).outcome


@pytest.mark.parametrize(
    ("status", "x0", "y", "expected"),
    [
        ("optimal", 1 + 5e-6, -1, "verified"),
        ("optimal", 1 + 1e-4, -1, "inaccurate"),
        ("optimal", 1 + 1e-2, -1, "wrong claim"),
        ("optimal", np.nan, -1, "wrong claim"),
        ("optimal", 1, np.nan, "wrong claim"),
        ("optimal_inaccurate", 1, -1, "verified"),
        ("optimal_inaccurate", 2, -1, "unverified"),
    ],
)
def test_a_point_is_graded_by_its_errors(status, x0, y, expected):
    problem = lp(1)
    assert outcome(problem, point(problem, status, [x0, 0], y)) == expected


@pytest.mark.parametrize("has_optimum", [True, False])
@pytest.mark.parametrize(
    ("status", "expected"),
    [
        ("infeasible", "wrong claim"),
        ("unbounded", "wrong claim"),
        ("infeasible_or_unbounded", "wrong claim"),
        ("infeasible_inaccurate", "unverified"),
        ("solver_error", "unverified"),
    ],
)
def test_a_problem_with_an_optimum_is_said_to_have_none(status, expected, has_optimum):
    assert outcome(lp(1), failure_solution(status), has_optimum) == expected


@pytest.mark.parametrize("y", [1.0, -1.0])
def test_a_false_certificate_does_not_help(y):
    problem = lp(1)
    assert outcome(problem, certificate(problem, y)) == "wrong claim"


def test_a_status_that_cannot_be_decided_is_not_verified(monkeypatch):
    monkeypatch.setattr(scoring, "_TRUTH_SECONDS", 0)
    assert outcome(lp(-1), failure_solution("infeasible")) == "unverified"


def test_a_true_status_needs_no_certificate_of_its_own():
    assert outcome(lp(-1), failure_solution("infeasible")) == "verified"
    assert outcome(lp(-1), failure_solution("infeasible_or_unbounded")) == "verified"
    assert outcome(lp(-1), failure_solution("unbounded")) == "wrong claim"
    unbounded = cp.Problem(cp.Minimize(cp.Variable()))
    assert outcome(unbounded, failure_solution("unbounded")) == "verified"
    assert outcome(unbounded, failure_solution("infeasible")) == "wrong claim"


@pytest.mark.parametrize(
    ("objective", "expected"),
    [
        (lambda x: cp.Minimize(-x[0]), "verified"),
        (lambda x: cp.Maximize(x[0] - cp.square(x[1])), "verified"),
        (lambda x: cp.Minimize(x[0]), "wrong claim"),
        (lambda x: cp.Minimize(cp.square(x[0]) - x[0]), "wrong claim"),
    ],
)
@pytest.mark.parametrize("is_matrix", [False, True])
def test_an_infeasible_problem_may_have_a_ray_too(objective, expected, is_matrix):
    x = cp.Variable(2)
    limits = cp.hstack([x[0], x[1] - 1, -x[1]])  # x₁ can have no value, and x₀ can grow for ever
    problem = cp.Problem(objective(x), [cp.diag(limits) >> 0 if is_matrix else limits >= 0])
    assert outcome(problem, failure_solution("infeasible")) == "verified"
    assert outcome(problem, failure_solution("unbounded")) == expected


@UNITS
def test_the_errors_of_a_point(factor):
    x = cp.Variable(2, nonneg=True)
    balance = cp.sum(x) == factor
    problem = cp.Problem(cp.Maximize(x[0] + 2 * x[1]), [balance])
    x.value = factor * np.array([0, 1.1])
    balance.save_dual_value(np.array(1.5))
    errors = errors_of_values(problem)
    assert errors.primal == pytest.approx(0.1)
    assert errors.dual == pytest.approx(0.25)
    assert errors.value / factor == pytest.approx(2.2)
    assert errors.gap == pytest.approx(0.7 * factor / max(2, 2.2 * factor))


@UNITS
def test_a_matrix_is_measured_by_its_most_negative_eigenvalue(factor):
    X = cp.Variable((2, 2), symmetric=True)
    floor = X >> factor * np.eye(2)
    problem = cp.Problem(cp.Minimize(cp.trace(X)), [floor])
    X.value = factor * np.array([[1, 0.25], [0.25, 1]])
    floor.save_dual_value(np.array([[1, 1.5], [1.5, 1]]))
    errors = errors_of_values(problem)
    assert errors.primal == pytest.approx(0.25)
    assert errors.dual == pytest.approx(3)  # the slope in X₀₁, which stands in X twice
    assert errors.gap < 1e-12


def test_a_loose_limit_excuses_no_violation():
    x = cp.Variable()
    limits = [x >= 1, x <= 1e9]
    x.value = 0.5
    for limit in limits:
        limit.save_dual_value(np.array(0.0))
    assert errors_of_values(cp.Problem(cp.Minimize(x), limits)).primal == pytest.approx(0.5)
