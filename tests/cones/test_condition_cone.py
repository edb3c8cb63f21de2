"""K(c) and its dual."""

from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest
from oracles import random_matrix, random_symmetric

import conicfact as cf

TINY = Fraction(1, 10**25)


@pytest.mark.parametrize("solver", ["Clarabel", "SCS"])
def test_the_eigenvalue_formula_agrees_with_the_sdp(solver):
    dual = cf.ConditionCone(3, 4).dual
    diagonals = [[0, 0, 0], [1, 0, 0], [-1, 0, 0], [4, -1, 0], [-1, -1, -1], [-1, -2, -3]]
    matrices = [np.ones((3, 3), dtype=int), *map(np.diag, diagonals)]
    for seed in range(4):
        matrices.append(random_symmetric(3, seed) + seed * np.eye(3))
        matrices.append(random_matrix(3, 5**seed, seed))
    for B in matrices:
        assert dual.margin(B, solver=solver) == pytest.approx(dual.margin(B), abs=1e-4, rel=1e-5)
        assert dual.contains(B) == (dual.margin(B) > -1e-9)


def test_the_cone_is_exact_at_its_boundary():
    X = np.array([[5, 4], [4, 5]], dtype=object)  # eigenvalues 1 and 9
    assert X in cf.ConditionCone(2, 9)
    smaller = cf.ConditionCone(2, 9 - TINY)
    assert X not in smaller
    assert (smaller.separate(X) * X).sum() < 0


def test_the_dual_is_exact_at_its_boundary():
    B = np.array([[4, 5], [5, 4]], dtype=object)  # eigenvalues -1 and 9
    assert B in cf.ConditionCone(2, 9).dual
    smaller = cf.ConditionCone(2, 9 + TINY).dual
    assert B not in smaller
    assert (smaller.separate(B) * B).sum() < 0


def test_c_may_be_an_affine_expression_of_parameters():
    p = cp.Parameter()
    q = cp.Parameter(2, value=[1, 3])
    cone = cf.ConditionCone(2, 2 * p + cp.sum(q) / 4)
    X = cp.Variable((2, 2), symmetric=True)
    primal = cp.Problem(cp.Maximize(X[0, 1]), [cp.trace(X) == 2, *cone.constraints(X)])
    dual = cp.Problem(cp.Maximize(X[0, 1]), [cp.trace(X) == 2, *cone.dual.constraints(X)])
    worst = cf.worst_matrix_sdp([[3, 0], [0, -1]], cone.c)
    for value, c in [(0.5, 2), (4, 9)]:
        p.value = value
        radius = (c - 1) / (c + 1)
        assert primal.solve("CLARABEL", enforce_dpp=True) == pytest.approx(radius)
        assert dual.solve("CLARABEL", enforce_dpp=True) == pytest.approx(1 / radius)
        assert worst.problem.solve("CLARABEL", enforce_dpp=True) == pytest.approx(3 - c)
        assert cone.contains(np.diag([1, 3])) == (c > 3)
        assert cone.dual.margin([[3, 0], [0, -1]]) == 3 - c


@pytest.mark.parametrize(
    ("c", "message"),
    [
        (cp.Variable() + 2, "no variables"),
        (cp.Parameter(2) + 1, "scalar"),
        (cp.Parameter(complex=True), "real"),
    ],
)
def test_other_expressions_for_c_are_refused(c, message):
    with pytest.raises(cf.InputError, match=message):
        cf.ConditionCone(2, c)
    with pytest.raises(cf.InputError, match=message):
        cf.worst_matrix_sdp(np.eye(2), c)


def test_an_expression_for_c_needs_a_value_of_at_least_one():
    p = cp.Parameter(name="p")
    cone = cf.ConditionCone(2, p + 1)
    with pytest.raises(cf.InputError, match="p in c has no value"):
        cone.contains(np.eye(2))
    p.value = -0.5
    with pytest.raises(cf.InputError, match="c must be"):
        cone.contains(np.eye(2))


@pytest.mark.parametrize("c", [1, 1.001, 2.5, 1e6])
def test_a_witness_from_the_duals_separator_is_exactly_in_the_cone(c):
    cone = cf.ConditionCone(3, c)
    for seed in range(10):
        B = random_symmetric(3, seed)
        half_space = cf.PolyhedralCone([B - (np.trace(B) + 1) / 3 * np.eye(3)]).dual
        A = cone.witness(half_space)
        assert A in cone and A not in half_space


@pytest.mark.parametrize("d", [5, 200])
def test_the_dual_separates_in_floats_next_to_its_boundary(d):
    B = np.diag([-(1 + 1e-7) * (d - 1) / 1e6] + [1] * (d - 1))
    A = cf.ConditionCone(d, 1e6).dual.separate(B)
    assert A.dtype == float and np.vdot(A, B) < 0
