"""Models over PSD: the choice of a solver, the optional CVXOPT, and very many small cones."""

import cvxpy as cp
import numpy as np
import pytest

import conicfact as cf
from conicfact.comparison.families import max_cut, random_graph, theta
from conicfact.models import accuracy_rule
from conicfact.models.engine import cvxopt_backend


def cycle(d):
    shift = np.roll(np.eye(d), 1, axis=0)
    return shift + shift.T


def cut_bound(edges, units=1.0):
    y = cp.Variable(len(edges))
    F = cp.diag(y) - (np.diag(edges.sum(axis=1)) - edges) / 4
    F = cp.multiply(np.outer(units, units), F)
    return cp.Problem(cp.Minimize(cp.sum(y)), cf.SemidefiniteCone(len(edges)).constraints(F))


def with_matrix_variable(model, edges):
    X = cp.Variable(edges.shape, PSD=True)
    return model(X, edges)


@pytest.fixture
def no_cvxopt(monkeypatch):
    monkeypatch.setattr(cvxopt_backend, "is_installed", lambda: False)


@pytest.mark.parametrize("units", [1e-4, 1.0, 1e4, np.geomspace(1e-4, 1e4, 61)])
def test_a_dense_lmi_goes_to_cvxopt(units):
    found = cf.solve(cut_bound(1 - np.eye(61), units))
    assert (found.status, found.solver) == ("optimal", "CVXOPT")
    assert found.value == pytest.approx(61**2 / 4)  # the complete graph's


def test_a_matrix_variable_goes_to_cvxopt_as_the_dual():
    d = 61
    found = cf.solve(with_matrix_variable(theta, cycle(d)))
    assert (found.status, found.solver) == ("optimal", "CVXOPT")
    assert found.value == pytest.approx(d * np.cos(np.pi / d) / (1 + np.cos(np.pi / d)))  # Lovász


def test_a_sparse_lmi_goes_to_clarabel_which_splits_it():
    d = 151
    found = cf.solve(cut_bound(cycle(d)))
    assert (found.status, found.solver) == ("optimal", "CLARABEL")
    assert found.value == pytest.approx(d * (1 + np.cos(np.pi / d)) / 2)


@pytest.mark.parametrize("seed", range(8))
def test_cvxopt_agrees_with_clarabel_beside_other_cones(seed):
    rng = np.random.default_rng(seed)
    C, G = cf.random_matrix(5, 10, seed), rng.normal(size=(3, 4))
    x, X = cp.Variable(4), cp.Variable((5, 5), symmetric=True)
    matrix = C + cp.diag(cp.hstack([x, x[0]])) if seed % 2 else X
    objective = cp.trace(C @ matrix) - 30 * matrix[0, 1] + rng.normal(size=4) @ x
    if seed % 4 > 1:
        objective += cp.sum_squares(x)
    rest = [cp.norm(G @ x - 0.1) <= 2, cp.abs(x) <= 1, cp.sum(x) == 0.5, cp.trace(matrix) <= 40]
    problem = cp.Problem(cp.Minimize(objective), [matrix >> 0, *rest])
    expected = problem.solve("CLARABEL")
    found = cf.solve(problem, solver="CVXOPT")
    assert (found.status, found.value) == ("optimal", pytest.approx(expected, rel=1e-5))


@pytest.mark.parametrize("solver", [None, "CVXOPT"])
def test_a_model_with_no_optimum_is_decided_though_cvxopt_diverges(solver):
    problem = cut_bound(1 - np.eye(40))
    (y,) = problem.variables()
    too_low = cp.Problem(problem.objective, [*problem.constraints, y <= 9])
    assert cf.solve(too_low, solver=solver).status == "infeasible"
    falling = cp.Problem(cp.Minimize(-cp.sum(y)), problem.constraints)
    assert cf.solve(falling, solver=solver).status == "unbounded"


@pytest.mark.parametrize("options", [None, {"max_iters": 50}])
def test_a_named_schur_solver_is_not_refused_for_clarabels_time(options):
    found = cf.solve(cut_bound(1 - np.eye(90)), solver="CVXOPT", solver_options=options)
    assert found.value == pytest.approx(90**2 / 4, rel=1e-5)


@pytest.mark.parametrize("options", [None, {"max_iter": 50}])
def test_named_clarabel_is_not_refused_on_a_sparse_cone(options):
    found = cf.solve(cut_bound(cycle(200)), solver="CLARABEL", solver_options=options)
    assert found.value == pytest.approx(200, rel=1e-5)


def test_cvxopt_stops_at_the_time_limit(fake_time):
    fake_time.tick = 1.0
    found = cf.solve(cut_bound(random_graph(60, 0)), solver="CVXOPT", time_limit=40)
    assert found.status == "time limit"
    assert fake_time.seconds < 80


def test_without_the_extra_only_an_open_result_says_to_install_it(no_cvxopt, fake_time):
    problem = with_matrix_variable(max_cut, random_graph(60, 0))
    decided = cf.solve(problem)
    assert (decided.status, decided.solver) == ("optimal", "SCS")
    assert "cvxopt" not in decided.reason
    fake_time.tick = 1.0
    found = cf.solve(problem, time_limit=9)
    assert found.status == "time limit" and "pip install cvxopt" in found.reason


def test_large_constants_are_no_sign_of_a_huge_solution():
    # The many entries near 1 set the scale, and the optimum follows the one that is not.
    d = 30
    constants = np.ones((d, d))
    constants[0, 0] = 1e7
    t = cp.Variable()
    found = cf.solve(cp.Problem(cp.Minimize(t), [t * np.eye(d) - constants >> 0]))
    assert (found.status, found.proof) == ("optimal", None)
    assert found.value == pytest.approx(np.linalg.eigvalsh(constants)[-1])


def test_many_small_cones_are_checked_only_a_few_times(monkeypatch):
    costs = [cf.random_matrix(3, 10, seed) for seed in range(60)]
    matrices = [cp.Variable((3, 3), symmetric=True) for _ in costs]
    cones = [cf.SemidefiniteCone(3).constraints(X) for X in matrices]
    total = sum(cp.trace(C @ X) for C, X in zip(costs, matrices, strict=True))
    traces = [cp.trace(X) == 1 for X in matrices]

    checks = []
    row_moves = accuracy_rule._row_moves
    monkeypatch.setattr(
        accuracy_rule, "_row_moves", lambda *given: checks.append(1) or row_moves(*given)
    )
    found = cf.solve(cp.Problem(cp.Minimize(total), traces + [c for one in cones for c in one]))
    assert found.value == pytest.approx(60)  # each least eigenvalue is 1
    assert len(checks) < 60
    for C, X, inside, part in zip(costs, matrices, cones, found.parts, strict=True):
        assert X.value in cf.SemidefiniteCone(3)
        assert np.allclose([inside.B.value, part.B], C - np.eye(3), atol=1e-5)


def test_compiling_very_many_cones_does_not_start_unless_it_fits():
    empty = [(np.zeros((2, 2)), cf.SemidefiniteCone(2))] * 1000
    assert cf.solve(cp.Problem(cp.Minimize(0)), empty, time_limit=0.5).status == "time limit"
