"""Small models that a tolerance would get wrong. Each comes with its value or its status."""

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import CLARABEL
from random_models import meets_its_rows
from scipy.linalg import solve_continuous_lyapunov

import conicfact as cf

PSD, SDD, Z = cf.SemidefiniteCone, cf.ScaledDominantCone, cf.IntegerCone
MODELS = []


def model(function):
    MODELS.append(function)
    return function


def symmetric(d):
    return cp.Variable((d, d), symmetric=True)


# Data that is symmetric but for its last digit, or not symmetric at all


@model
def schur_complement_of_corrcoef():
    C = np.corrcoef(np.random.default_rng(0).normal(size=(5, 12)))
    y, t = cp.Variable((5, 1)), cp.Variable((1, 1))
    problem = cp.Problem(cp.Minimize(t[0, 0]), [cp.sum(y) == 1])
    return problem, [([[C, y], [y.T, t]], PSD(6))], 1 / C.sum()


@model
def last_digit_in_a_block():
    x, F = cp.Variable(), np.array([[1, 0.1 + 0.2], [0.3, 1]])
    return cp.Problem(cp.Maximize(x)), [([[np.eye(2) - x * F]], Z(2, 1))], 1 / 1.3


@model
def truly_asymmetric_in_small_units():
    X, W = symmetric(2), 1e-9 * np.array([[1, 1], [2, 1]])
    return cp.Problem(cp.Maximize(X[0, 1]), [cp.diag(X) == 1]), [(cp.multiply(W, X), Z(2, 1))], 0


# One matrix whose coordinates have different units


@model
def false_bound():
    X = symmetric(2)
    problem = cp.Problem(
        cp.Minimize(1e5 * X[0, 0] - X[1, 1] / 1e5), [1e5 * X[0, 0] + X[1, 1] / 1e5 == 1]
    )
    return problem, [(X, PSD(2))], -1


@model
def false_bound_on_the_box():
    X = symmetric(2)
    problem = cp.Problem(
        cp.Minimize(1e7 * X[0, 0] - X[1, 1] / 1e7), [1e7 * X[0, 0] + X[1, 1] / 1e7 == 1]
    )
    return problem, [(X, Z(2, 1))], -1


@model
def false_infeasible():
    t, e = cp.Variable((1, 1)), np.array([[1.0], [0]])
    C = np.array([[1e-4, 5], [5, 1e6]])  # standard deviations 0.01 and 1000, correlation 1/2
    return cp.Problem(cp.Minimize(t[0, 0])), [([[C, e], [e.T, t]], PSD(3))], 4e4 / 3


@model
def false_unbounded():
    X = symmetric(2)
    return cp.Problem(cp.Maximize(2 * X[0, 1] - 1e-7 * X[1, 1]), [X[0, 0] == 1]), [(X, PSD(2))], 1e7


@model
def correlation_above_one():
    X = symmetric(3)
    problem = cp.Problem(
        cp.Minimize(cp.trace(X)), [cp.diag(X) == [1e-6, 1e-6, 1e6], X[0, 1] == 1.5e-6]
    )
    return problem, [(X, PSD(3))], "infeasible"


@model
def value_that_no_point_attains():
    X = symmetric(2)
    return cp.Problem(cp.Maximize(X[0, 1]), [cp.diag(X) == [1e-6, 1e6]]), [(X, SDD(2))], 1


@model
def returned_point_misses_a_row():
    X = symmetric(3)
    problem = cp.Problem(cp.Maximize(cp.sum(X)), [cp.diag(X) == [1e-5, 1, 1e5]])
    return problem, [(X, SDD(3))], 100633.459


@model
def small_cost_beside_a_large_one():
    X = symmetric(3)
    cost = 1e6 * X[0, 0] + 1e-6 * X[1, 1] + 2e-6 * X[2, 2]
    return cp.Problem(cp.Minimize(cost), [cp.trace(X) == 1]), [(X, Z(3, 1))], 1e-6


@model
def quadratic_form_in_mixed_units():
    X = symmetric(2)
    problem = cp.Problem(
        cp.Maximize(X[1, 1]), [cp.quad_form(cp.diag(X), np.diag([1e6, 1e-6])) <= 1]
    )
    return problem, [(X, Z(2, 1))], 1e3


@model
def slow_but_stable_system():
    A, P = np.eye(6, k=1) - 0.1 * np.eye(6), symmetric(6)
    requirements = [(P, PSD(6)), (-A.T @ P - P @ A - np.eye(6), Z(6, 1))]
    return (
        cp.Problem(cp.Minimize(cp.trace(P))),
        requirements,
        np.trace(solve_continuous_lyapunov(A.T, -np.eye(6))),
    )


def test_a_weakly_infeasible_model_has_no_point():
    X = symmetric(2)
    found = cf.solve(cp.Problem(cp.Minimize(0), [X[0, 0] == 0, X[0, 1] == 1]), [(X, SDD(2))])
    assert (found.status, found.value) == ("undecided", None)  # it has no Farkas vector either


@model
def nearly_singular_quadratic_form():
    x, Q = cp.Variable(2), np.array([[1, 1], [1, 1 + 2.0**-33]])
    return cp.Problem(cp.Maximize(x[1]), [cp.quad_form(x, Q) <= 1, x[1] <= 1e7]), [], 2.0**16.5


def test_huge_multipliers_do_not_make_a_small_optimum_count_as_zero():
    X = symmetric(2)
    problem = cp.Problem(cp.Maximize(X[0, 1] - 1e-4), [cp.diag(X) == [1, 9]])
    found = cf.solve(problem, [(X, cf.ConditionCone(2, 9))])  # which holds only X[0, 1] = 0
    assert (found.status, found.value) == ("undecided", pytest.approx(-1e-4, abs=1e-6))


# A small optimum beside large data


@model
def repair_a_nearly_valid_matrix():
    X, A = symmetric(2), np.array([[1e6, 1e6 + 2], [1e6 + 2, 1e6]])
    return cp.Problem(cp.Minimize(cp.sum_squares(X - A))), [(X, Z(2, 1))], 4


@model
def shifted_far_from_the_origin():
    X, shift = symmetric(2), 1e5 * np.array([[2, 1], [1, 3]])
    problem = cp.Problem(cp.Minimize(cp.sum_squares(X - shift - np.array([[1, 2], [2, 1]]))))
    return problem, [(X - shift, Z(2, 1))], 1


@model
def unstable_system():
    """Its least violation is not attained, so only the solver's own Farkas vector is accurate."""
    A, P = np.array([[0.1, 1], [0, -1]]), symmetric(2)
    requirements = [(P, PSD(2)), (-A.T @ P - P @ A - np.eye(2), PSD(2))]
    return cp.Problem(cp.Minimize(cp.trace(P))), requirements, "infeasible"


# Not convex, though cvxpy lets them through


@model
def finite_set():
    X = symmetric(3)
    problem = cp.Problem(
        cp.Maximize(X[0, 1]), [cp.diag(X) == 1, cp.FiniteSet(X[0, 1], [0, 0.5, 2])]
    )
    return problem, [(X, Z(3, 1))], "refused"


@model
def indefinite_in_small_units():
    X = symmetric(2)
    cost = cp.quad_form(cp.diag(X), 1e-9 * np.diag([1, -0.05]))
    return cp.Problem(cp.Minimize(cost), [cp.trace(X) <= 1]), [(X, Z(2, 1))], "refused"


@model
def wrongly_wrapped():
    X = symmetric(2)
    cost = cp.quad_form(X[0], cp.psd_wrap(np.diag([1.0, -1])))
    return cp.Problem(cp.Minimize(cost), [cp.diag(X) == 1]), [(X, Z(2, 1))], "refused"


# Decided by one plain solver


@model
def unbounded_sdp():
    noise, X = np.random.default_rng(5).normal(size=(5, 5)), symmetric(5)
    problem = cp.Problem(cp.Maximize(cp.trace(5e4 * (noise + noise.T) @ X)), [X[0, 0] == 1])
    return problem, [(X, PSD(5))], "unbounded"


@model
def huge_number_for_no_bound():
    noise, X = np.random.default_rng(5).normal(size=(5, 5)), symmetric(5)
    top = np.full((5, 5), 1e20)
    top[0, 1] = 0.2
    problem = cp.Problem(
        cp.Minimize(cp.trace((noise + noise.T) / 2 @ X)), [cp.diag(X) == 1, top >= X, X >= -1e20]
    )
    return problem, [(X, PSD(5))], -9.531560


@model
def dual_cone_beside_an_sdp():
    C, B, X = cf.random_matrix(20, 50, 1), symmetric(20), symmetric(20)
    problem = cp.Problem(
        cp.Minimize(cp.trace(C @ B) + cp.norm(X - C, "fro")), [cp.trace(B) == 1, X - 10 * B >> 0]
    )
    return problem, [(B, Z(20, 1).dual)], 1.5693186


@pytest.mark.parametrize("pose", MODELS, ids=lambda pose: pose.__name__)
def test_the_answer_is_right(pose):
    problem, requirements, right = pose()
    if right == "refused":
        with pytest.raises(cf.InputError, match="not convex"):
            cf.solve(problem, requirements)
        return
    found = cf.solve(problem, requirements)
    assert found.verify(problem, requirements)
    if isinstance(right, str):
        assert found.status == right
    else:
        assert found.status == "optimal"
        assert found.value == pytest.approx(right, rel=1e-6, abs=0)
        assert problem.objective.value == pytest.approx(right, rel=1e-6, abs=0)
        assert meets_its_rows(problem)


WRAPPERS = {
    "bmat": lambda M: cp.bmat([[M[:1, :1], M[:1, 1:]], [M[1:, :1], M[1:, 1:]]]),
    "hstack": lambda M: cp.hstack([M[:, :2], M[:, 2:]]),
    "reshape": lambda M: cp.reshape(cp.vec(M, order="C"), M.shape, order="C"),
    "slice": lambda M: cp.vstack([M, M])[4:],
}


@pytest.mark.parametrize("wrap", WRAPPERS.values(), ids=WRAPPERS)
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_asymmetry_counts_only_beyond_rounding(wrap, unit):
    deviations = np.sqrt(unit) * np.array([1e-4, 1, 1e4, 3])
    correlations = np.corrcoef(np.random.default_rng(0).normal(size=(4, 12)))
    C = deviations[:, None] * correlations * deviations
    assert (C != C.T).any()
    t = cp.Variable()

    def solve(matrix):
        expr = wrap(matrix - t * np.diag(deviations**2))
        return cf.solve(cp.Problem(cp.Maximize(t)), [(expr, PSD(4))])

    assert solve(C).value == pytest.approx(np.linalg.eigvalsh(correlations)[0])
    C[0, 1] *= 1 + 1e-5
    assert solve(C).status == "infeasible"


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_a_singular_quadratic_form_is_convex_in_any_units(unit):
    rows = np.random.default_rng(0).normal(size=(2, 4))
    x = cp.Variable(4)
    problem = cp.Problem(cp.Minimize(cp.quad_form(x, unit * rows.T @ rows)), [rows[0] @ x == 1])
    assert cf.solve(problem).value == pytest.approx(unit, rel=1e-6, abs=0)


@pytest.mark.parametrize("solver", [None, "CLARABEL", "SCS"])
def test_a_contradiction_is_not_hidden_by_running_off(solver):
    x, y = cp.Variable(), cp.Variable()
    problem = cp.Problem(cp.Minimize(-x), [x - y >= 1, x - y <= 0])
    assert cf.solve(problem, solver=solver).status == "infeasible"


def test_a_solvers_own_error_is_the_reason():
    class Unlicensed(CLARABEL):
        def name(self):
            return "UNLICENSED"

        def solve_via_data(self, *arguments, **options):
            raise RuntimeError("no licence was found")

    problem, requirements, _ = false_bound()
    found = cf.solve(problem, requirements, solver=Unlicensed())
    assert found.status == "undecided"
    assert "UNLICENSED failed: no licence was found" in str(found)


@pytest.mark.parametrize("exponent", [0.3334, np.pi / 4, cp.Parameter(value=0.3334)], ids=str)
def test_an_exponent_is_not_rounded(exponent):
    x = cp.Variable()
    power = cp.power(x, exponent)
    if isinstance(exponent, cp.Parameter):
        exponent = exponent.value
    largest = 1000**exponent
    found = cf.solve(cp.Problem(cp.Maximize(power), [x <= 1000]))
    assert (found.status, found.value) == ("optimal", pytest.approx(largest, rel=1e-6))
    assert found.bound >= largest * (1 - 1e-12)
    barely_feasible = cp.Problem(cp.Minimize(x), [x <= 1000, power >= 0.9999 * largest])
    assert cf.solve(barely_feasible).status == "optimal"


@pytest.mark.parametrize("slope", [1e-7, 1e-9])
def test_a_slight_slope_is_followed_to_a_far_limit(slope):
    x, y = cp.Variable(2)
    cost = 1 + slope
    found = cf.solve(cp.Problem(cp.Minimize(x - cost * y), [x - y >= 1, y >= 0, y <= 1e11]))
    # A proof takes the cost for the decimal that it looks like, and floats take it as it is stored.
    optimum = 1 - (slope if found.proof else cost - 1) * 1e11
    assert found.bound <= optimum * (1 - 1e-15) and optimum <= found.value + 1e-4


@pytest.mark.parametrize("exact", [False, True])
def test_a_power_of_zero_is_one_in_every_entry(exact):
    t, y = cp.Variable(), cp.Variable(2, bounds=[3, 4])
    problem = cp.Problem(cp.Minimize(t), [t >= cp.sum(cp.power(y, 0))])
    found = cf.solve(problem, exact=exact)
    assert found.value == pytest.approx(2) and found.verify(problem)
    assert ((y.value >= 3) & (y.value <= 4)).all()
