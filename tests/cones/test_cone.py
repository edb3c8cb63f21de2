"""What every cone obeys."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
from oracles import box, fractions, random_matrix, random_symmetric

import conicfact as cf

PRIMAL = [
    cf.ConditionCone(1, 2),
    cf.ConditionCone(3, 1),
    cf.ConditionCone(3, 7.5),
    cf.IntegerCone(1, 4),
    cf.IntegerCone(2, 3),
    cf.IntegerCone(4, 1),
    cf.VectorCone(box(3, 1)[:-2]),
    cf.VectorCone([[1, 2, 0], [0, 1, -1], [3, 0, 1]]),
    cf.DominantCone(1),
    cf.DominantCone(4),
    cf.ScaledDominantCone(1),
    cf.ScaledDominantCone(2),
    cf.ScaledDominantCone(4),
    cf.SemidefiniteCone(1),
    cf.SemidefiniteCone(4),
    cf.NonnegativeCone(3),
    cf.PolyhedralCone([np.eye(2), [[1, 2], [2, -1]], [[0, -1], [-1, 0]], [[0.3, 0], [0, 0.1]]]),
    cf.PolyhedralCone([np.eye(3), np.ones((3, 3)), -np.ones((3, 3))]),  # a half-plane
    cf.IntegerCone(3, 1) + cf.NonnegativeCone(3),
    cf.SemidefiniteCone(3) & cf.NonnegativeCone(3),
    cf.IntegerCone(3, 1).transformed([[1, 0, 0], [0.5, 1, 0], [0, -1, 3]]),
    (cf.ConditionCone(2, 5.8).transformed([[1, 1], [0, 3]]) + cf.DominantCone(2))
    & cf.IntegerCone(2, 2),
]
CONES = PRIMAL + [cone.dual for cone in PRIMAL if cone.dual is not cone]
every_cone = pytest.mark.parametrize("cone", CONES, ids=repr)


def samples(cone):
    d = cone.d
    yield np.zeros((d, d))
    yield -np.eye(d)
    yield np.ones((d, d), dtype=int)
    needs_models = cone._operation is not None and not cone._has_list  # far slower to ask
    for seed in range(1 if needs_models else 4):
        yield random_symmetric(d, seed) + seed * np.eye(d)
        yield random_matrix(d, 5**seed, seed)


def exact_inner_product(X, Y):
    return (fractions(X) * fractions(Y)).sum()


@every_cone
def test_the_identities_that_every_cone_obeys(cone):
    assert cone.dual.dual is cone
    for X in samples(cone):
        Y = cone.separate(X)
        P = cone.project(X)
        assert cone.contains(X) == (Y is None)
        assert (X in cone) == (Y is None)
        if Y is None:
            assert np.allclose(P, X)
        else:
            assert cone.dual.contains(Y)
            assert exact_inner_product(X, Y) < 0
        assert cone.contains(P)
        assert np.allclose(P - cone.dual.project(-X), X, atol=1e-8)  # Moreau
        assert abs(np.vdot(P, P - X)) < 1e-7 * (1 + np.vdot(X, X))


@every_cone
def test_constraints_give_the_same_projection(cone):
    for seed in range(3):
        X = random_symmetric(cone.d, seed) + np.eye(cone.d)
        V = cp.Variable(X.shape, symmetric=seed > 0)
        cp.Problem(cp.Minimize(cp.sum_squares(V - X)), cone.constraints(V)).solve("CLARABEL")
        assert np.allclose(V.value, cone.project(X), atol=1e-3)


@every_cone
def test_the_dual_matrix_is_the_nearest_point_of_the_dual_cone(cone):
    X = random_symmetric(cone.d, 5) - np.eye(cone.d)
    V = cp.Variable(X.shape, symmetric=True)
    inside = cone.constraints(V)
    cp.Problem(cp.Minimize(cp.sum_squares(V - X) / 2), inside).solve("CLARABEL")
    assert np.allclose(inside.B.value, cone.dual.project(-X), atol=1e-3)


@every_cone
def test_depth_is_where_membership_ends(cone):
    identity = np.eye(cone.d)
    for X in list(samples(cone))[2:7]:
        X = X.round(9)  # in a cone with no interior, the depth of I + 1e-16 turns on its last bits
        t = cone.depth(X)
        step = 1e-4 * np.abs(X).max()
        if t == -np.inf:
            assert X + 1e6 * step * identity not in cone
        else:
            assert cone.contains(X - t * identity, tol=step)
            assert X - (t + step) * identity not in cone


@pytest.mark.parametrize("solver", ["Clarabel", "SCS"])
@every_cone
def test_a_named_solver_separates_and_projects(cone, solver):
    X = random_symmetric(cone.d, 1) - 2 * np.eye(cone.d)
    Y = cone.separate(X, solver=solver)
    assert cone.dual.contains(Y)
    assert exact_inner_product(X, Y) < 0
    P = cone.project(X, solver=solver)
    assert np.allclose(P, cone.project(X), atol=1e-3)
    assert cone.contains(P, tol=1e-5)


@every_cone
def test_a_cone_survives_pickling(cone):
    copy = pickle.loads(pickle.dumps(cone))
    assert repr(copy) == repr(cone)
    assert copy.dual.dual is copy


@pytest.mark.parametrize(
    "cone",
    [
        cf.IntegerCone(2, 5),
        cf.ConditionCone(2, 1e40),
        cf.DominantCone(2),
        cf.ScaledDominantCone(2),
        cf.ScaledDominantCone(2).dual,
        cf.SemidefiniteCone(2),
    ],
    ids=repr,
)
@pytest.mark.parametrize(
    "X",
    [[[0, 1e-30], [1e-30, 1]], [[10**30, 10**30], [10**30, 10**30 - 1]], [[1, 0], [0, -1e-300]]],
)
def test_barely_indefinite_matrices_are_outside(X, cone):
    Y = cone.separate(X)
    assert cone.dual.contains(Y)
    assert exact_inner_product(np.array(X, dtype=object), Y) < 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cf.ConditionCone(2, 0.5), "c must be"),
        (lambda: cf.ConditionCone(2, float("nan")), "c must be"),
        (lambda: cf.IntegerCone(0, 1), "d must be"),
        (lambda: cf.IntegerCone(1001, 1), "limit"),
        (lambda: cf.IntegerCone(2, 1.5), "m must be"),
        (lambda: cf.DominantCone(0), "d must be"),
        (lambda: cf.ScaledDominantCone(2.5), "d must be"),
        (lambda: cf.SemidefiniteCone(1001), "limit"),
        (lambda: cf.IntegerCone(2, 1).contains(np.eye(3)), "2×2"),
        (lambda: cf.IntegerCone(2, 1).constraints(cp.Variable(2)), "2×2"),
        (lambda: cf.ConditionCone(2, 2).dual.margin(np.eye(2), solver="highs"), "semidefinite"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(cf.InputError, match=message):
        call()
