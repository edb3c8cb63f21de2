"""No claim of `solve` depends on the units, and none is false."""

import itertools

import cvxpy as cp
import numpy as np
import planted_models
import pytest
import random_models
import scipy.sparse as sp
from oracles import SOLVERS, random_matrix

import conicfact as cf

pytestmark = pytest.mark.usefixtures("fake_time")
SCALES = [1e-9, 1.0, 1e9]


def symmetric(d):
    return cp.Variable((d, d), symmetric=True)


def over_box(objective, constraints, X, m, **options):
    problem = cp.Problem(objective, constraints)
    found = cf.solve(problem, [(X, cf.IntegerCone(X.shape[0], m))], **options)
    assert found.verify()
    return found


def assert_none_false_and_most_decided(outcomes):
    """Any one model may end undecided, by the luck of rounding. A few in a hundred do."""
    harmless = ("right", "undecided", "no reference")
    assert {seed: outcome for seed, outcome in outcomes.items() if outcome not in harmless} == {}
    assert list(outcomes.values()).count("right") >= 0.75 * len(outcomes)


@pytest.mark.parametrize("solver", [None, *SOLVERS])
def test_random_models_agree_with_a_written_out_solve(solver):
    seeds = range(40) if solver is None else range(100, 115)
    models = {seed: random_models.Model(seed, linear_only=solver == "HIGHS") for seed in seeds}
    # A logarithm can be unbounded with no ray, and SCS is slow to give up on collinear data.
    kept = [
        seed
        for seed, model in models.items()
        if model.objective != "log" and not (solver == "SCS" and model.form.shear)
    ]
    outcomes = {seed: random_models.compare(seed, solver=solver) for seed in kept}
    assert_none_false_and_most_decided(outcomes)


@pytest.mark.parametrize("exact", [False, True])
def test_models_with_planted_answers_are_decided(exact):
    count = len(planted_models.FAMILIES)
    seeds = range(2 * count, 3 * count) if exact else range(2 * count)
    outcomes = {seed: planted_models.compare(seed, exact=exact) for seed in seeds}
    assert_none_false_and_most_decided(outcomes)


@pytest.mark.parametrize("s", [1e-8, 1.0, 1e6])
def test_the_ratio_bound_is_the_optimum_in_any_units(s):
    X = symmetric(3)
    found = over_box(cp.Maximize(X[0, 1] / s), [cp.diag(X) == [s, 9 * s, 9 * s]], X, 2)
    assert found.status == "optimal"
    assert found.value == pytest.approx(2)


def test_a_tiny_value_is_accurate_in_its_own_terms():
    X = symmetric(2)
    found = over_box(cp.Maximize(X[0, 1]), [cp.diag(X) == [1e-8, 9e-8]], X, 1)
    assert found.value == pytest.approx(1e-8, rel=1e-6, abs=0)
    assert found.bound == pytest.approx(1e-8, rel=1e-6, abs=0)


def test_the_distance_to_a_large_member_is_zero():
    X = symmetric(3)
    A = 1e6 * np.array([[1, 0.5, 0], [0.5, 1, 0], [0, 0, 1]])
    found = over_box(cp.Minimize(cp.norm(X - A, "fro") / np.linalg.norm(A)), [], X, 1)
    assert found.status == "optimal"
    assert found.value == pytest.approx(0, abs=1e-7)


def test_least_squares_on_small_data_agrees_with_the_projection():
    X = symmetric(8)
    G = cf.random_matrix(8, 1e4)
    A = 1e-3 * G / G.max()
    found = over_box(cp.Minimize(cp.sum_squares(X - A)), [], X, 1)
    expected = np.square(cf.IntegerCone(8, 1).project(A) - A).sum()
    assert found.status == "optimal"
    assert found.value == pytest.approx(expected, rel=1e-5, abs=0)


@pytest.mark.parametrize("s", SCALES)
def test_a_broken_ratio_bound_is_infeasible_in_any_units(s):
    X = symmetric(3)
    found = over_box(cp.Minimize(0), [cp.diag(X) == [s, 9 * s, 9 * s], X[0, 1] == 2.5 * s], X, 2)
    assert found.status == "infeasible"


@pytest.mark.parametrize("d", [7, 8, 20, 150])
def test_a_broken_ratio_bound_is_infeasible_at_any_d(d):
    X = symmetric(d)
    found = over_box(cp.Minimize(0), [X[0, 0] == 1, X[1, 1] == 5, X[0, 1] == 2], X, 1)
    assert found.status == "infeasible"


@pytest.mark.parametrize("d", [3, 20, 150])
def test_a_small_objective_is_unbounded_at_any_d(d):
    X = symmetric(d)
    assert over_box(cp.Maximize(1e-8 * X[0, 1]), [], X, 1).status == "unbounded"


def test_a_small_coefficient_on_scs():
    X = symmetric(8)
    found = over_box(cp.Minimize(cp.trace(X)), [X[0, 1] / 1e6 >= 1], X, 2, solver="SCS")
    assert found.status == "optimal"
    assert found.value == pytest.approx(2e6)


def test_a_singular_member_does_not_make_the_dual_model_unbounded():
    B = symmetric(3)
    Z = np.array([[34, -24, -39], [-20, -9, 32]])
    problem = cp.Problem(cp.Minimize(cp.trace(Z.T @ Z @ B)))
    found = cf.solve(problem, [(B, cf.IntegerCone(3, 50).dual)])
    assert found.status == "optimal"
    assert found.value == pytest.approx(0, abs=1e-6)


def test_an_optimum_that_is_not_attained_gets_no_false_bound():
    X = symmetric(5)
    assert over_box(cp.Minimize(cp.inv_pos(X[0, 0])), [], X, 2).bound <= 0


@pytest.mark.parametrize("solver", [None, "SCS"])
@pytest.mark.parametrize("atom", [cp.log, cp.sqrt, lambda x: cp.power(x, 0.1)])
def test_an_objective_that_grows_without_a_ray_gets_no_bound(atom, solver):
    X = symmetric(3)
    assert over_box(cp.Maximize(atom(X[0, 0])), [], X, 1, solver=solver).bound == np.inf


def test_a_likelihood_on_tiny_data_has_its_value_in_natural_units():
    def likelihood(s):
        X = symmetric(8)
        S = np.linalg.inv(s * cf.random_matrix(8, 300))
        return over_box(cp.Maximize(cp.log_det(X) - cp.trace(S @ X)), [], X, 1)

    natural = likelihood(1e-2)
    tiny = likelihood(1e-6)
    expected = natural.value + 8 * np.log(1e-4)
    assert (natural.status, tiny.status) == ("optimal", "optimal")
    assert tiny.value == pytest.approx(expected)


def test_no_shift_of_the_six_hump_camel_has_its_gram_matrix_in_the_cone():
    monomials = [(i, j) for i in range(4) for j in range(4 - i)]
    camel = {(2, 0): 4, (4, 0): -2.1, (6, 0): 1 / 3, (1, 1): 1, (0, 2): -4, (0, 4): 4}
    Q = symmetric(len(monomials))
    shift = cp.Variable()
    sums = {(0, 0): shift}
    for (a, u), (b, v) in itertools.product(enumerate(monomials), repeat=2):
        power = (u[0] + v[0], u[1] + v[1])
        sums[power] = sums.get(power, 0) + Q[a, b]
    equations = [total == camel.get(power, 0) for power, total in sums.items()]
    assert over_box(cp.Maximize(shift), equations, Q, 1).status == "infeasible"


@pytest.mark.parametrize("limit", [1e6, 1e15, np.inf])
def test_a_loose_limit_changes_nothing(limit):
    X = symmetric(3)
    found = over_box(cp.Maximize(X[0, 2]), [cp.diag(X) <= [1, limit, 4]], X, 1)
    assert found.status == "optimal"
    assert found.value == pytest.approx(1)


def test_a_limit_that_is_far_off_is_still_a_limit():
    X = symmetric(2)
    found = over_box(cp.Maximize(X[1, 1]), [X[0, 0] == 1, cp.trace(X) <= 1e13], X, 1)
    assert found.status == "optimal"
    assert found.value == pytest.approx(1e13)


def test_a_limit_of_minus_infinity_is_infeasible():
    X = symmetric(2)
    assert over_box(cp.Minimize(0), [X[0, 1] <= -np.inf], X, 1).status == "infeasible"


def test_a_diagonal_variable():
    D = cp.Variable((2, 2), diag=True)
    found = over_box(cp.Minimize(cp.trace(D)), [], D - np.array([[2, 1], [1, 2]]), 1)
    assert found.value == pytest.approx(6)


def test_sparse_constants():
    t = cp.Variable()
    L = sp.diags([-1.0, 2, -1], [-1, 0, 1], shape=(8, 8), format="csr")
    found = over_box(cp.Maximize(t), [], L - t * sp.eye(8), 1)
    expected = cf.primal_lp(L.toarray(), cf.IntegerCone(8, 1)).problem.solve("HIGHS")
    assert found.value == pytest.approx(expected)


def test_an_integer_variable_in_a_requirement_is_refused():
    t = cp.Variable()
    b = cp.Variable(boolean=True)
    with pytest.raises(cf.InputError, match="integer variables"):
        over_box(cp.Minimize(t), [], cp.bmat([[t, b - 0.5], [b - 0.5, t]]), 1)


@pytest.mark.parametrize("s", SCALES)
@pytest.mark.parametrize("d", [3, 8])
def test_depth_project_and_separate_follow_the_units(d, s):
    cone = cf.IntegerCone(d, 1)
    A = random_matrix(d, 1e4, 1)
    size = s * np.abs(A).max()
    expected_depth = cf.primal_lp(A, cone).problem.solve("HIGHS")
    assert expected_depth < 0
    assert cone.depth(s * A) == pytest.approx(s * expected_depth, abs=1e-6 * size)
    assert cone.project(s * A, solver="CLARABEL") == pytest.approx(
        s * cone.project(A), abs=1e-4 * size
    )
    expected_separation = cf.separation_sdp(A, cone).problem.solve("CLARABEL")
    assert np.vdot(cone.separate(s * A), A) == pytest.approx(expected_separation, rel=1e-4)


def three_variances(X):
    return cp.diag(X) == [1, 9, 9]


@pytest.mark.parametrize("limit", [1e6, 1e11, 1e14])
def test_a_loose_limit_on_the_whole_matrix_changes_nothing(limit):
    X = symmetric(3)
    loose = [X << limit * np.eye(3), cp.norm(X, "fro") <= limit]
    found = over_box(cp.Maximize(X[0, 1]), [three_variances(X), *loose], X, 2)
    assert found.status == "optimal"
    assert found.value == pytest.approx(2)
    contradiction = [X[0, 0] == 1, X[0, 0] == 2, *loose]
    assert over_box(cp.Maximize(X[0, 1]), contradiction, X, 2).status == "infeasible"


@pytest.mark.parametrize("large", [1e4, 1e10, 1e12])
@pytest.mark.parametrize("has_constant", [True, False])
def test_one_large_entry_does_not_hide_a_broken_ratio_bound(large, has_constant):
    X = symmetric(3)
    least = 2.5 if has_constant else 2.5 * X[0, 0]
    found = over_box(cp.Maximize(X[0, 1]), [cp.diag(X) == [1, 9, large], X[0, 1] >= least], X, 2)
    assert found.status == "infeasible"


@pytest.mark.parametrize("weight", [1e-12, 1e-9, 1e-3])
def test_a_tiny_regularizer(weight):
    X = symmetric(3)
    objective = cp.Maximize(X[0, 1] - weight * cp.sum(cp.abs(X)))
    found = over_box(objective, [three_variances(X)], X, 2)
    assert found.status == "optimal"
    assert found.value == pytest.approx(2 - 23 * weight)


def test_a_tiny_floor_under_large_limits():
    X = symmetric(3)
    constraints = [cp.diag(X) <= [1e3, 9e3, 9e3], X >> 1e-8 * np.eye(3)]
    found = over_box(cp.Maximize(X[0, 1]), constraints, X, 2)
    assert found.status == "optimal"
    assert found.value == pytest.approx(2000)


@pytest.mark.parametrize("penalty", [1e3, 1e7, 1e12])
def test_a_large_penalty_never_makes_a_wrong_value_optimal(penalty):
    X = symmetric(3)
    objective = cp.Maximize(X[0, 1] - penalty * cp.norm1(cp.diag(X) - np.array([1, 9, 9])))
    found = over_box(objective, [], X, 2)
    assert found.value <= 2 + 2e-6
    assert found.bound >= 2
    assert found.status != "optimal" or found.value == pytest.approx(2, rel=2e-6)


def test_a_large_cost_on_an_entry_that_is_zero():
    X = symmetric(3)
    found = over_box(cp.Minimize(1e6 * X[2, 2] - X[0, 1]), [cp.trace(X) == 2], X, 1)
    assert found.status == "optimal"
    assert found.value == pytest.approx(-1)


def test_the_least_eigenvalue_of_a_graded_matrix_has_its_own_digits():
    grades = 10.0 ** np.arange(5)
    Q = grades[:, None] * random_matrix(5, 10, 0) * grades
    t = cp.Variable()
    found = cf.solve(cp.Problem(cp.Maximize(t)), [(Q - t * np.eye(5), cf.SemidefiniteCone(5))])
    assert found.status == "optimal"
    assert found.value == pytest.approx(1 / np.linalg.eigvalsh(np.linalg.inv(Q))[-1], rel=2e-6)


@pytest.mark.parametrize("kappa", [1e8, 1e10, 1e12])
def test_a_small_eigenvalue_has_all_the_digits_that_floats_allow(kappa):
    Q = random_matrix(6, kappa, 0)
    least = np.linalg.eigvalsh(Q)[0]
    t = cp.Variable()
    found = cf.solve(cp.Problem(cp.Maximize(t)), [(Q - t * np.eye(6), cf.SemidefiniteCone(6))])
    allowed = 1e-15 * kappa * least  # what rounding does to the eigenvalue itself
    assert least - 100 * allowed <= found.value <= least + allowed
    assert found.bound >= least - allowed


@pytest.mark.parametrize("s", SCALES)
def test_a_model_with_no_constants_has_the_value_zero_exactly(s):
    X = symmetric(2)
    assert over_box(cp.Minimize(cp.lambda_max(X) / s), [], X, 1).value == 0


@pytest.mark.parametrize("solver", [None, "SCS"])
def test_an_optimum_that_runs_off_in_the_semidefinite_cone_gets_no_false_bound(solver):
    X = symmetric(2)
    needs = [(X, cf.SemidefiniteCone(2))]
    growing = cp.Problem(cp.Maximize(X[0, 1]), [X[0, 0] == 1])
    shrinking = cp.Problem(cp.Minimize(X[0, 0]), [X[0, 1] == 1])
    assert cf.solve(growing, needs, solver=solver).bound == np.inf
    assert cf.solve(shrinking, needs, solver=solver).bound <= 0


@pytest.mark.parametrize("s", SCALES)
@pytest.mark.parametrize("atom", [lambda X: cp.matrix_frac(np.eye(3), X), cp.tr_inv])
def test_atoms_that_plant_a_constant_in_a_semidefinite_cone(atom, s):
    X = symmetric(3)
    found = over_box(cp.Minimize(atom(X)), [cp.trace(X) <= s], X, 1)
    assert found.status == "optimal"
    assert found.value * s == pytest.approx(9, rel=1e-5)
