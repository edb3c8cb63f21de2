"""The model in rationals is the model that was written. cvxpy's own evaluation is the judge."""

from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

import conicfact as cf
from conicfact.core.runtime.clock import Clock
from conicfact.models.exact import expressions
from conicfact.models.exact.builder import ProgramBuilder
from conicfact.models.exact.expressions import ExpressionReader
from conicfact.models.exact.forms import to_float, to_rational

A = np.array([[1.0, -2, 0.5], [0, 3, 4]])
AFFINE = {
    "sum": lambda X, v: X + 2 - v,
    "product": lambda X, v: A @ X @ A.T,
    "vector products": lambda X, v: v @ A.T @ A @ np.arange(3),
    "sparse product": lambda X, v: sparse.csr_array(A) @ X @ sparse.csc_matrix(A.T),
    "entrywise": lambda X, v: cp.multiply(A[0], X) / np.array([2, 4, 8]),
    "index": lambda X, v: X[::-1, 1:],
    "fancy index": lambda X, v: X[[0, 2], [1, 1]] + v[np.array([True, False, True])],
    "reshape": lambda X, v: cp.reshape(X[:2], (3, 2), order="F") - X[:2].reshape((3, 2), order="C"),
    "stacks": lambda X, v: cp.bmat([[X, v[:, None]], [v[None], np.ones((1, 1))]]).T,
    "concatenate": lambda X, v: cp.concatenate([X, X[:1]], axis=0),
    "diagonals": lambda X, v: cp.diag(cp.diag(X, 1), -1) + cp.diag(v),
    "upper triangle": lambda X, v: cp.upper_tri(X),
    "sums": lambda X, v: cp.sum(X, axis=0) + cp.sum(X, axis=1, keepdims=True).T + cp.sum(v),
    "traces": lambda X, v: cp.trace(X) + cp.trace(A.T @ A @ X),
    "cumsum and diff": lambda X, v: cp.diff(cp.cumsum(X, axis=1), axis=0),
    "kron": lambda X, v: cp.kron(A, X) + cp.kron(X, A),
    "convolve": lambda X, v: cp.convolve(A[0], v),
    "three axes": lambda X, v: cp.sum(cp.stack([X, 2 * X]) @ A.T, axis=(0, 2)),
    "partial trace": lambda X, v: cp.partial_trace(cp.kron(np.eye(2), X), (2, 3), 0),
    "empty": lambda X, v: cp.sum(v[:0]) + np.zeros((3, 0)) @ v[:0] + cp.hstack([v[:0], v]),
    "parameter": lambda X, v: cp.Parameter(value=1.5) * cp.symmetric_wrap(X + X.T),
}


@pytest.mark.parametrize("name", AFFINE)
def test_an_affine_expression_has_cvxpys_value(name):
    X, v = cp.Variable((3, 3)), cp.Variable(3)
    expr = AFFINE[name](X, v)
    reader = ExpressionReader(ProgramBuilder(), Clock())
    point = {}
    for variable in (X, v):
        variable.value = np.random.default_rng(0).integers(-99, 99, variable.shape)
        for form, value in zip(reader.forms(variable).flat, variable.value.flat, strict=True):
            point[next(iter(form))] = to_rational(float(value))
    forms = reader.forms(expr)
    assert forms.shape == expr.shape
    assert [to_float(form.at(point)) for form in forms.flat] == np.ravel(expr.value).tolist()


V = np.array([3.0, -4, 12])
S = np.array([[5.0, 2, 0], [2, 3, 1], [0, 1, 4]])
CONVEX = {
    "abs": lambda x, X: cp.sum(cp.abs(x)),
    "norms": lambda x, X: cp.norm1(x) + cp.norm_inf(x) + cp.norm(x) + cp.norm(X, "fro"),
    "norms by axis": lambda x, X: cp.sum(cp.norm(X[:2], axis=0)) + cp.sum(cp.norm(X[:2], axis=1)),
    "extremes": lambda x, X: cp.max(X) - cp.min(x) + cp.sum(cp.maximum(x, 0) - cp.minimum(x, 1)),
    "largest": lambda x, X: cp.sum_largest(x, 2) + cp.dotsort(x, [1, 2]) + cp.sum(cp.cummax(x)),
    "squares": lambda x, X: cp.sum_squares(x) + cp.sum(cp.square(x)) + cp.quad_over_lin(x, X[0, 0]),
    "quad_form": lambda x, X: cp.quad_form(x, S) - cp.quad_form(x, -np.ones((3, 3))),
    "huber": lambda x, X: cp.sum(cp.huber(x, 3.5)),
    "powers": lambda x, X: cp.inv_pos(x[0]) - cp.sqrt(x[2]) + cp.power(x[0], 3) + cp.pnorm(x, 3),
    "geo_mean": lambda x, X: -cp.geo_mean(cp.diag(X)),
    "eigenvalues": lambda x, X: cp.lambda_max(X) - cp.lambda_min(X) + cp.lambda_sum_largest(X, 2),
    "singular values": lambda x, X: cp.sigma_max(X[:2]) + cp.normNuc(X[:2]),
    "inverses": lambda x, X: cp.matrix_frac(x, X) + cp.tr_inv(X),
}


@pytest.mark.parametrize("name", CONVEX)
def test_the_bracket_of_an_atom_at_a_fixed_point_holds_its_value(name):
    x, X = cp.Variable(3), cp.Variable((3, 3), symmetric=True)
    objective = CONVEX[name](x, X)
    proof = cf.solve(cp.Problem(cp.Minimize(objective), [x == V, X == S]), exact=True).proof
    x.value, X.value = V, S
    assert proof.lower - 1e-12 <= objective.value <= proof.upper + 1e-12
    assert proof.upper - proof.lower < 1e-4


@pytest.mark.parametrize(
    ("attributes", "optimum"),
    [
        ({}, 0),
        ({"nonneg": True}, 7),
        ({"nonneg": np.True_}, 7),
        ({"symmetric": 1}, 5),
        ({"nonpos": True}, 3),
        ({"symmetric": True}, 5),
        ({"diag": True}, 5),
        ({"sparsity": ([0, 1], [1, 1])}, 4),
        ({"bounds": [-1, np.inf]}, 5),
        ({"bounds": [None, np.array([[0.5, 0.1], [0, 0]])]}, Fraction(24, 10)),
    ],
    ids=str,
)
def test_a_variables_attributes_are_constraints(attributes, optimum):
    X = cp.Variable((2, 2), **attributes)
    distance = cp.sum(cp.abs(X - np.array([[1, 2], [-3, -4]])))
    proof = cf.solve(cp.Problem(cp.Minimize(distance)), exact=True).proof
    assert proof.lower == proof.upper == optimum


@pytest.mark.parametrize(("attribute", "optimum"), [("PSD", 4), ("NSD", 1)])
def test_a_semidefinite_variable(attribute, optimum):
    X = cp.Variable((2, 2), **{attribute: True})
    found = cf.solve(cp.Problem(cp.Minimize(cp.norm(X - np.diag([1, -4]), "fro"))), exact=True)
    assert found.is_proved and found.proof.lower <= optimum <= found.proof.upper


def test_an_infinite_limit_is_no_constraint():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Maximize(cp.sum(x)), [x <= [1, np.inf], x[1] <= 0.5, x >= -np.inf])
    assert cf.solve(problem, exact=True).proof.upper == Fraction(3, 2)


def test_asymmetry_is_read_as_the_floats_read_it():
    x = cp.Variable()
    for F, optimum in (([[1, 0.1 + 0.2], [0.3, 1]], 1 / 1.3), ([[1, 0.31], [0.3, 1]], 0)):
        cones = [(np.eye(2) - x * np.array(F), cf.IntegerCone(2, 1))]
        found = cf.solve(cp.Problem(cp.Maximize(x)), cones, exact=True)
        assert found.is_proved and found.value == pytest.approx(optimum)


def unreadable_models():
    x, X = cp.Variable(2), cp.Variable((2, 2), symmetric=True)
    least = cp.Minimize(cp.trace(X))
    yield "exponential", cp.Problem(cp.Minimize(cp.exp(x[0]) - x[0]))
    yield "of a constant", cp.Problem(cp.Minimize(x[0]), [x >= cp.sqrt(cp.Parameter(value=2))])
    cube = cp.Variable((2, 2, 2))
    norms = cp.norm(cube, 2, axis=0)
    yield "more than two", cp.Problem(cp.Minimize(norms[0, 1]), [cube[0, 0, 1] == 1])
    yield "approximate", cp.Problem(cp.Minimize(cp.pnorm(x, np.pi)), [x >= 1])
    nearly = np.array([[1, 1 + 2e-16], [1 + 2e-16, 1]])
    yield "up to rounding", cp.Problem(cp.Minimize(cp.quad_form(x, nearly)), [x >= 1])
    inside = cf.IntegerCone(2, 1).constraints(X)
    yield "rounded vectors", cp.Problem(least, [*inside, inside.alpha >= 1])
    inside = cf.ConditionCone(2, 2 + Fraction(1, 10**30)).constraints(X)
    yield "rounded copy", cp.Problem(least, [*inside, X[0, 0] == 1])


@pytest.mark.parametrize(
    ("cause", "problem"), list(unreadable_models()), ids=lambda value: f"{value!s:.20}"
)
def test_a_model_with_no_exact_form_keeps_its_answer_and_says_why(cause, problem):
    found = cf.solve(problem, exact=True)
    assert (found.status, found.is_proved, found.proof) == ("optimal", False, None)
    assert cause in found.reason
    assert "checked in floats" in str(found) and cause in str(found)
    assert found.verify(problem)


def test_a_faulty_reading_is_caught_before_it_is_proved(monkeypatch):
    monkeypatch.setattr(expressions, "short_number", lambda value: Fraction(value) + 1)
    x = cp.Variable()
    found = cf.solve(cp.Problem(cp.Minimize(x), [x >= 2]), exact=True)
    assert (found.value, found.proof) == (pytest.approx(2), None)
    assert "exact reading has another answer" in found.reason


@pytest.mark.parametrize("axis", [0, 1, -1, -2])
def test_a_norm_follows_its_axis(axis):
    X = cp.Variable((2, 2))
    problem = cp.Problem(
        cp.Minimize(cp.norm(X, 2, axis=axis)[0]), [np.array([[3, 0], [4, 7]]) == X]
    )
    assert cf.solve(problem, exact=True).proof.upper == (3 if axis % 2 else 5)


def test_a_solved_problem_can_be_verified_though_its_variables_have_values():
    x = cp.Variable(3)
    problem = cp.Problem(cp.Minimize(cp.sum_largest(x, 1.5)), [x >= [1, 2, 3]])
    found = cf.solve(problem, exact=True)
    assert found.proof.upper == 4 and found.verify(problem)
    assert x.value[2] == pytest.approx(3)
