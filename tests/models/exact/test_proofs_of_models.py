"""`exact=True`, against closed forms, brute force and the user's own exact arithmetic."""

import itertools
from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from oracles import box, seeds

import conicfact as cf
from conicfact.core.runtime.clock import Clock
from conicfact.models.exact import search
from conicfact.models.exact.reading import ExactModel
from conicfact.models.exact.simplex import by_simplex

CYCLE = np.roll(np.eye(5, dtype=int), 1, axis=0)
LAPLACIAN = 2 * np.eye(5, dtype=int) - CYCLE - CYCLE.T


def max_cut(cone, units=1.0, scale=1.0):
    """Return a bound on the 5-cycle's largest cut. Its variables are y times some units."""
    y = cp.Variable(5, name="y") / units
    objective = cp.Minimize(scale * cp.sum(y))
    return cp.Problem(objective, cone.constraints(cp.diag(y) - LAPLACIAN / 4))


def test_the_proof_of_the_five_cycle_can_be_checked_by_hand():
    found = cf.solve(max_cut(cf.IntegerCone(5, 1)), exact=True)
    proof = found.proof
    assert found.is_proved and proof.lower == proof.upper == Fraction(55, 12)
    assert found.value == found.bound == 55 / 12
    assert "proved in exact arithmetic: the optimum is 55/12" in str(found)

    y, (part,), quarter = proof.point["y"], proof.parts, LAPLACIAN * Fraction(1, 4)
    assert sum(y) == Fraction(55, 12)
    assert (part.Z * part.alpha @ part.Z.T == np.diag(y) - quarter).all()
    assert min(part.alpha) > 0 and np.abs(part.Z).max() == 1
    assert (part.B.diagonal() == 1).all() and (quarter * part.B).sum() == Fraction(55, 12)
    assert min(z @ part.B @ z for z in box(5, 1)) == 0


UNITS = [1.0, np.array([1e-4, 0.3, np.pi, 1e4, 7])]


@pytest.mark.parametrize("scale", ["1e-9", "1", "1e9"])
@pytest.mark.parametrize("units", UNITS)
def test_a_proof_follows_the_units(scale, units):
    proof = cf.solve(max_cut(cf.IntegerCone(5, 1), units, float(scale)), exact=True).proof
    assert proof.lower == proof.upper == Fraction(scale) * Fraction(55, 12)


@pytest.mark.parametrize("units", UNITS)
def test_the_semidefinite_bracket_holds_the_irrational_optimum(units):
    found = cf.solve(max_cut(cf.SemidefiniteCone(5), units), exact=True)
    # The optimum is (25 + 5√5)/8.
    lower, upper = ((8 * end - 25) / 5 for end in (found.proof.lower, found.proof.upper))
    assert found.is_proved and lower**2 < 5 < upper**2


CONES = {
    "Z(2)": (cf.IntegerCone(3, 2), 2),
    "large Z(2)": (cf.IntegerCone(12, 2), 2),
    "Z(1)*": (cf.IntegerCone(3, 1).dual, 5),
    "large Z(1)*": (cf.IntegerCone(9, 1).dual, 5),
    "DD": (cf.DominantCone(3), 1),
    "DD*": (cf.DominantCone(3).dual, 5),
    "SDD": (cf.ScaledDominantCone(3), 3),
    "SDD*": (cf.ScaledDominantCone(3).dual, 3),
    "K(19)": (cf.ConditionCone(2, 19), Fraction(17, 4) ** 0.5),
    "vectors": (cf.VectorCone([[1, 2], [0, 1]]), 2),
    "vectors*": (cf.VectorCone([[1, -2], [0, 1]]).dual, Fraction(37, 4)),
}


@pytest.mark.parametrize("name", CONES)
def test_the_largest_covariance_in_each_cone(name):
    cone, optimum = CONES[name]
    X = cp.Variable((cone.d, cone.d), symmetric=True, name="X")
    variances = cp.diag(X) == [1] + [9] * (cone.d - 1)
    problem = cp.Problem(cp.Maximize(X[0, 1]), [variances, *cone.constraints(X)])
    found = cf.solve(problem, exact=True)
    proof = found.proof
    assert found.is_proved and found.verify(problem)
    assert proof.lower - 1e-15 <= optimum <= proof.upper + 1e-15
    assert proof.lower == proof.upper or name.startswith(("SDD", "K"))
    assert proof.point["X"] in cone and proof.parts[0].B in cone.dual
    assert X.value in cone


def test_an_infeasible_model_has_an_exact_farkas_vector():
    A, X = np.array([[27, 7], [7, 2]]), cp.Variable((2, 2), symmetric=True)
    found = cf.solve(cp.Problem(cp.Minimize(0), [X == A]), [(X, cf.IntegerCone(2, 3))], exact=True)
    B = found.proof.parts[0].B
    assert (found.status, found.is_proved, found.proof.lower) == ("infeasible", True, None)
    assert (A * B).sum() < 0 <= min(z @ B @ z for z in box(2, 3))


def test_an_unbounded_model_has_an_exact_point_and_ray():
    X = cp.Variable((2, 2), symmetric=True, name="X")
    problem = cp.Problem(cp.Maximize(X[0, 1]), [X[0, 0] == 1 + X[1, 1] / 3])
    found = cf.solve(problem, [(X, cf.SemidefiniteCone(2))], exact=True)
    point, ray = found.proof.point["X"], found.proof.ray["X"]
    assert (found.status, found.is_proved) == ("unbounded", True)
    assert point[0, 0] == 1 + point[1, 1] / 3 and ray[0, 0] == ray[1, 1] / 3
    assert ray[0, 1] > 0 and ray[0, 0] * ray[1, 1] >= ray[0, 1] ** 2


def test_a_model_that_floats_take_for_feasible_is_proved_infeasible():
    x = cp.Variable()
    problem = cp.Problem(cp.Minimize(x), [x >= 1 + 1e-11, x <= 1])
    found = cf.solve(problem, exact=True)
    assert (found.status, found.is_proved, problem.status) == ("infeasible", True, "infeasible")
    assert x.value is None and problem.constraints[0].dual_value > 0


def redundant_equations(total):
    x = cp.Variable(2)
    return cp.Problem(cp.Minimize(x[0]), [x == [0.1, 0.2], cp.sum(x) == total])


def test_tenths_are_read_as_tenths():
    assert cf.solve(redundant_equations(0.3), exact=True).proof.upper == Fraction(1, 10)


def test_equations_that_agree_only_up_to_rounding_keep_the_answer_in_floats():
    found = cf.solve(redundant_equations(0.1 + 0.2), exact=True)
    assert (found.status, found.is_proved, found.proof) == ("optimal", False, None)
    assert "redundant only up to rounding" in found.reason


def test_the_duals_are_cvxpys():
    x = cp.Variable(3)
    curved = [cp.SOC(x[0], x[1:]), cp.SOC(x[0] + 1, cp.hstack([2 * x[1], x[0] - 1]))]
    constraints = [*curved, x[2] == 0.25, x[0] <= 9, cp.bmat([[x[0], x[1]], [x[1], 5]]) >> 0]
    problem = cp.Problem(cp.Maximize(3 * x[1] - x[0]), constraints)
    duals = cf.solve(problem, exact=True).proof.duals
    problem.solve("CLARABEL")
    for exact, constraint in zip(duals, constraints, strict=True):
        theirs = np.concatenate([np.ravel(dual.value) for dual in constraint.dual_variables])
        assert exact.ravel().astype(float) == pytest.approx(theirs, abs=1e-3)


def test_the_method_takes_exact_too():
    problem = max_cut(cf.IntegerCone(5, 1))
    assert problem.solve(method="conicfact", exact=True) == 55 / 12
    assert problem.solver_stats.extra_stats.is_proved


def test_a_plain_solve_says_that_it_is_in_floats():
    found = cf.solve(max_cut(cf.IntegerCone(5, 1)))
    assert (found.is_proved, found.proof) == (False, None)
    assert "checked in floats" in str(found)


def test_a_solver_that_takes_no_cones_keeps_its_answer():
    x = cp.Variable(2)
    found = cf.solve(
        cp.Problem(cp.Minimize(cp.sum_squares(x)), [x >= 1]), solver="HIGHS", exact=True
    )
    assert (found.status, found.is_proved) == ("optimal", False)
    assert "solver=None" in found.reason


@pytest.mark.parametrize("stop", ["time limit", "interrupted"])
def test_the_answer_in_floats_stays_if_the_proof_is_cut_short(stop, fake_time, monkeypatch):
    def cut_short(self, guesses):
        if stop == "interrupted":
            raise KeyboardInterrupt
        fake_time.seconds += 100
        self.clock.check()

    monkeypatch.setattr(search._Search, "decide", cut_short)
    found = cf.solve(max_cut(cf.IntegerCone(5, 1)), exact=True)
    assert (found.status, found.is_proved) == ("optimal", False)
    assert stop in found.reason and found.value == pytest.approx(55 / 12)


def best_vertex(A, b, c):
    """Minimize cᵀx with Ax ≤ b in the plane, by trying each crossing of two lines."""
    values = []
    for (p, q, r), (s, t, u) in itertools.combinations(np.column_stack([A, b]).tolist(), 2):
        if det := p * t - q * s:
            x = np.array([Fraction(r * t - q * u, det), Fraction(p * u - r * s, det)])
            if (A @ x <= b).all():
                values.append(c @ x)
    return min(values, default=None)


@given(seeds)
@settings(max_examples=100)
def test_the_simplex_method_from_nothing_agrees_with_brute_force(seed):
    rng = np.random.default_rng(seed)
    A, b, c = rng.integers(-2, 3, (4, 2)), rng.integers(-1, 3, 4), rng.integers(-2, 3, 2)
    x = cp.Variable(2)
    program = ExactModel(
        cp.Problem(cp.Minimize(c @ x), [A @ x <= b]), [], Clock()
    ).statement.program
    found = by_simplex(program, {}, Clock())
    assert found.faults(program, Clock()) == []

    # Every vertex is within 8 of the origin, so only a ray gains from a larger square.
    walls = np.vstack([A, np.eye(2, dtype=int), -np.eye(2, dtype=int)])
    near, far = (best_vertex(walls, np.append(b, [size] * 4), c) for size in (100, 200))
    expected = "infeasible" if near is None else "unbounded" if far < near else "optimal"
    assert found.status(program) == expected
    assert expected != "optimal" or found.ends(program) == (near, near)
