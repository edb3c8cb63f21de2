"""An ill-posed model gets its right answer or an open status, and never a false claim."""

import warnings
from dataclasses import replace
from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest
import random_models
from scipy import sparse

import conicfact as cf
from conicfact.models import arbitration
from conicfact.models.singular_values import is_nearly_deficient

PSD = cf.SemidefiniteCone
HEIGHTS = np.array([8, 16, 1, 8, 1])


def line_through(origin, limit=None):
    c = cp.Variable(2)
    misses = np.vander(origin + np.arange(5), 2) @ c - HEIGHTS
    limits = [] if limit is None else [cp.abs(c) <= limit]
    return cp.Problem(cp.Minimize(cp.sum_squares(misses)), limits), Fraction(532, 5)


def quartic_through_years():
    y, c = [0, 13, 6, 15, 16, 2, 5, 12, 3, 8, 7, 12, 14, 13, 6, 11], cp.Variable(5)
    misses = np.vander(2000.0 + np.arange(16), 5) @ c - y
    return cp.Problem(cp.Minimize(cp.norm1(misses))), 49.79449735449735


def parabola_through_dates():
    """Lagrange's weights at the half point are 3/8, 3/4 and -1/8."""
    c, A = cp.Variable(3), np.vander([45000.0, 45001, 45002], 3)
    return cp.Problem(cp.Maximize(np.vander([45000.5], 3)[0] @ c), [cp.abs(A @ c) <= 1]), 1.25


def feasible_interpolation():
    t, c = 2000.0 + np.arange(10), cp.Variable(5)
    return cp.Problem(cp.Minimize(0), [cp.abs(np.vander(t, 5) @ c - (t - 2004) ** 4) <= 0.5]), 0


def moments_of_dates():
    """A mean of 45,002 and a variance of 1 put at most 1/5 on 45,004, by Cantelli's inequality."""
    t, p = 45000 + np.arange(9) / 2, cp.Variable(9, nonneg=True)
    moments = np.vander(t, 3).T @ p == [45002**2 + 1, 45002, 1]
    return cp.Problem(cp.Maximize(p[-1]), [moments]), 0.2


def unstable_system():
    A, P = np.array([[3.0, 7, 10], [0, -3, -1], [0, 0, -4]]), cp.Variable((3, 3), symmetric=True)
    decay = PSD(3).constraints(-(A.T @ P + P @ A) - np.eye(3))
    return cp.Problem(cp.Minimize(cp.trace(P)), [*PSD(3).constraints(P), *decay]), np.inf


def zero_over_integer_cone():
    x = cp.Variable(2)
    M = cp.bmat([[0, x[0], 0], [x[0], x[1], 0], [0, 0, x[0] + 1]])
    return cp.Problem(cp.Minimize(x[0]), cf.IntegerCone(3, 1).constraints(M)), 0


def no_interior_point():
    """The first constraint forces x[1] = 0."""
    x = cp.Variable(2)
    return cp.Problem(cp.Minimize(x[1]), [cp.norm(x) <= x[0], x[1] >= -1]), 0


def duality_gap():
    """The zero corner forces x[0] = 0. The dual's optimum is 6."""
    x, U = cp.Variable(2), np.array([[1.0, 2, 1], [0, 0, -1], [0, 1, 1]])
    M = cp.bmat([[0, x[0], 0], [x[0], x[1], 0], [0, 0, x[0] + 2]])
    return cp.Problem(cp.Minimize(x[0] + 8), PSD(3).constraints(U @ M @ U.T)), 8


def unbounded_with_no_ray():
    x, U = cp.Variable(2), np.array([[1.0, 0, 0], [-1, 1, 0], [0, -1, 1]])
    M = cp.bmat([[1, x[0], 0], [x[0], x[1], 0], [0, 0, 1]])
    return cp.Problem(cp.Minimize(x[0]), PSD(3).constraints(U @ M @ U.T)), -np.inf


def false_zero():
    """The least value of (x - 2000)²(x - 2001)² + 1, by a Gram matrix."""
    p = np.poly([2000, 2000, 2001, 2001])[::-1] + np.eye(5)[0]
    Q, least = cp.Variable((3, 3), symmetric=True), cp.Variable()
    sums = [sum(Q[i, s - i] for i in range(3) if 0 <= s - i <= 2) for s in range(5)]
    rows = [sums[0] == p[0] - least, *(sums[s] == p[s] for s in range(1, 5))]
    return cp.Problem(cp.Maximize(least), [*rows, *PSD(3).constraints(Q)]), 1


def last_digit():
    """The least value of (x - 10⁷)² + 1."""
    least = cp.Variable()
    M = cp.bmat([[1e14 + 1 - least, -1e7], [-1e7, 1]])
    return cp.Problem(cp.Maximize(least), [M >> 0]), 1


DECIDED = {
    "seconds": lambda: line_through(1.7e9),
    "microseconds": lambda: line_through(1.7e15),
    "idle limits": lambda: line_through(1.7e9, 1e20),
    "quartic": quartic_through_years,
    "parabola": parabola_through_dates,
    "interpolation": feasible_interpolation,
    "moments": moments_of_dates,
    "unstable": unstable_system,
    "zero": zero_over_integer_cone,
}


def assert_true_claims(found, problem, optimum):
    ends = [found.bound, np.inf if found.value is None else found.value]
    if isinstance(problem.objective, cp.Maximize):
        ends = [-np.inf if found.value is None else found.value, found.bound]
    room = 1e-6 * abs(optimum) if np.isfinite(float(optimum)) else 0
    assert ends[0] - room <= optimum <= ends[1] + room
    assert found.status != "optimal" or found.value == pytest.approx(optimum, rel=2e-6)
    assert found.verify(problem)


@pytest.mark.parametrize("name", DECIDED)
def test_exact_arithmetic_decides_what_floats_get_wrong(name):
    problem, optimum = DECIDED[name]()
    found = cf.solve(problem)
    assert found.status == problem.status == ("infeasible" if optimum == np.inf else "optimal")
    assert_true_claims(found, problem, optimum)


@pytest.mark.parametrize(
    "make", [no_interior_point, duality_gap, unbounded_with_no_ray, false_zero, last_digit]
)
@pytest.mark.parametrize("unit", [2.0**-30, 1e9])
def test_a_pathology_gets_no_false_claim(make, unit):
    problem, optimum = make()
    problem = cp.Problem(unit * problem.objective, problem.constraints)
    assert_true_claims(cf.solve(problem), problem, unit * optimum)


@pytest.mark.usefixtures("fake_time")
@pytest.mark.parametrize("seed", [795, 1489, 1638])
def test_a_feasible_model_with_collinear_columns_is_not_called_infeasible(seed):
    """Floats find a Farkas vector for each. The last is infeasible by a rounding error."""
    assert random_models.compare(seed) in ("right", "undecided")


def test_the_variables_and_the_duals_get_the_exact_answer():
    problem, _ = line_through(1.7e9)
    cf.solve(problem)
    assert problem.variables()[0].value[0] == pytest.approx(-2.2, rel=1e-3)

    problem, _ = unstable_system()
    found = cf.solve(problem)
    B = problem.constraints[-1].dual_value
    assert np.trace(B) > 0 and np.allclose(B, found.parts[1].B)


def test_with_no_exact_form_the_answer_is_withheld_and_the_point_is_kept():
    problem, _ = line_through(1.7e9)
    t = cp.Variable()
    problem = cp.Problem(problem.objective + cp.Minimize(cp.exp(t) - t))
    with pytest.warns(UserWarning, match="nearly dependent.*Centre the data"):
        assert problem.solve(method="conicfact") is None
    found = problem.solver_stats.extra_stats
    assert (found.status, found.bound, problem.status) == (
        "undecided",
        -np.inf,
        "optimal_inaccurate",
    )
    assert all(variable.value is not None for variable in problem.variables())
    assert found.verify(problem)


def test_verify_refuses_an_ill_posed_answer_that_has_no_proof(monkeypatch):
    problem, _ = line_through(1.7e9)
    with monkeypatch.context() as patch:
        patch.setattr(arbitration, "sign_of_ill_posedness", lambda evidence: None)
        patch.setattr(arbitration, "_SMALL", 0)
        found = cf.solve(problem)
    assert found._evidence.has_vectors and not found.verify()
    assert not replace(cf.solve(problem), proof=None).verify()


def test_exactly_dependent_columns_are_harmless():
    groups = np.eye(3)[[0, 0, 1, 2, 2]]
    design = np.column_stack([groups, np.full(5, 0.1), groups @ [0.1, 0.2, 0.3]])
    with warnings.catch_warnings(action="error"):
        found = cf.solve(cp.Problem(cp.Minimize(cp.sum_squares(design @ cp.Variable(5) - HEIGHTS))))
    assert (found.status, found.proof, found.value) == ("optimal", None, pytest.approx(56.5))


@pytest.mark.parametrize("size", [20, 150, 2000])
@pytest.mark.parametrize(("gap", "expected"), [(0, False), (1e-11, True), (1e-4, False)])
def test_near_dependence_is_told_from_exact_dependence_at_any_size(size, gap, expected):
    rng = np.random.default_rng(0)
    A = sparse.diags_array([1.0, -3, 1], offsets=[0, -1, -2], shape=(size + 5, size))
    last = A @ np.eye(size)[[2, 9]].sum(axis=0) + gap * np.eye(size + 5)[2]
    A = sparse.hstack([A, last[:, None]]) @ sparse.diags_array(
        2.0 ** rng.integers(-30, 30, size + 1)
    )
    assert is_nearly_deficient(sparse.csr_array(A), np.ones(size + 5), 1e-8, True) == expected


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("limit", [5e-324, 1e-300, 1e300])
def test_data_at_the_ends_of_the_floats_get_no_false_claim(limit):
    y = cp.Variable()
    found = cf.solve(cp.Problem(cp.Minimize(y), [y >= limit]), exact=True)
    assert found.bound <= limit <= (np.inf if found.value is None else found.value)
