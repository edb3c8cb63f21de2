"""`factorize`, against closed forms and one LP over the whole box."""

import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import (
    HARD_TRIPLE,
    IRIS,
    SOLVERS,
    assert_certificate,
    assert_exact,
    assert_factorization,
    assert_least,
    depth,
    random_matrix,
    seeds,
    skewed,
)

import conicfact as cf

pytestmark = pytest.mark.usefixtures("fake_time")


@pytest.mark.parametrize("scale", [1, 1e-10, 1e12, 1e-280, 1e280])
@pytest.mark.parametrize("solver", SOLVERS)
def test_iris_needs_three_on_every_solver_and_scale(solver, scale):
    f = cf.factorize(IRIS * scale, solver=solver.lower())
    assert (f.m, f.method, f.solver) == (3, "conic", solver)
    assert_least(f, IRIS * scale)


@pytest.mark.parametrize("solver", [*SOLVERS, "SCIPY", "OSQP"])
def test_each_solver_finds_a_certificate_that_no_pair_of_variables_gives(solver):
    A = HARD_TRIPLE
    least = next(m for m in range(1, 9) if depth(A, m) > 0)
    assert least > cf.bounds(A).lower
    f = cf.factorize(A, solver=solver, time_limit=None)
    assert f.m == least
    assert_least(f, A)


@pytest.mark.parametrize("options", [{}, {"method": "project"}, *({"solver": s} for s in SOLVERS)])
def test_the_papers_family(options):
    for b in range(1, 51) if not options else (1, 2, 7, 8, 49, 50):
        A = [[b * b + 1, b], [b, 2]]
        f = cf.factorize(A, **options)
        assert f.m == math.ceil(b / 2)
        assert_least(f, A)


@pytest.mark.parametrize("b", [10**6, 10**6 + 1, 10**12 + 1])
def test_the_papers_family_far_beyond_floats(b):
    A = cf.sharp_example(b).A
    f = cf.factorize(A)
    assert f.m == f.lower_bound == (b + 1) // 2
    assert f.verify()
    assert_exact(f.exact(), A, f.m)


@pytest.mark.parametrize("method", ["auto", "conic", "project", "eliminate"])
@pytest.mark.parametrize("A", [[[3.5]], np.diag([1, 1e-12]), np.diag([1e200, 1e-200, 1])])
def test_diagonal_matrices_need_one(A, method):
    f = cf.factorize(A, method=method)
    assert f.m == 1
    assert_least(f, A)


@given(
    st.integers(2, 4), st.sampled_from([3, 30, 200]), seeds, st.sampled_from(["auto", "project"])
)
def test_least_m_agrees_with_one_lp_over_the_box(d, kappa, seed, method):
    A = random_matrix(d, kappa, seed)
    f = cf.factorize(A, method=method, time_limit=None)
    assert_least(f, A)
    assert depth(A, f.m) > -1e-7
    if f.m > 1:
        assert depth(A, f.m - 1) < 1e-7


@given(st.integers(2, 4), st.integers(1, 2), st.integers(1, 6), seeds, st.booleans())
def test_sums_of_few_terms_are_inside_singular_or_not(d, m, r, seed, as_floats):
    rng = np.random.default_rng(seed)
    Z = rng.integers(-m, m + 1, (d, r))
    A = (Z * (rng.uniform(0.1, 2, r) if as_floats else rng.integers(1, 9, r))) @ Z.T
    f = cf.factorize(A, m, time_limit=None)
    assert_factorization(f, A)
    assert f.m <= m
    assert f.verify()
    if not as_floats and A.any():
        assert_exact(f.exact(), A, m)


@given(
    st.integers(3, 5),
    st.integers(1, 2),
    seeds,
    st.sampled_from([9, 14, 40]),
    st.sampled_from(["auto", "project"]),
)
def test_just_inside_on_and_just_outside_a_facet(d, m, seed, digits, method):
    # The facet is where the form z₁(m·z₁ - z₂) vanishes.
    rng = np.random.default_rng(seed)
    Z = rng.integers(-m, m + 1, (d, 4 * d * d))
    Z[0] = rng.integers(2, size=Z.shape[1])
    Z[1] = np.where(Z[0] == 1, m, Z[1])
    A = ((Z * rng.integers(1, 9, Z.shape[1])) @ Z.T).astype(object)
    change = np.zeros((d, d), dtype=object)
    change[0, 0] = Fraction(1, 10**digits)
    for inside in (A, A + change):
        assert_exact(cf.factorize(inside, m, method=method, time_limit=None).exact(), inside, m)
    with pytest.raises(cf.NotInConeError) as caught:
        cf.factorize(A - change, m, method=method, time_limit=None)
    assert_certificate(caught.value.certificate, A - change)


@given(st.integers(3, 4), st.integers(1, 2), seeds, st.sampled_from([6, 11, 30]))
def test_either_side_of_the_boundary_along_a_ray(d, m, seed, digits):
    # Bisect with the package's own answers; every answer is then rechecked by brute force.
    rng = np.random.default_rng(seed)
    v = rng.integers(3 * m, 9 * m, d).astype(object)
    low, high = Fraction(0), Fraction(1000)

    def decide(t):
        A = np.outer(v, v) + t * np.eye(d, dtype=int)
        try:
            assert_exact(cf.factorize(A, m, method="project", time_limit=None).exact(), A, m)
        except cf.NotInConeError as error:
            assert_certificate(error.certificate, A)
            B = error.certificate.B.astype(object)
            return Fraction(-int(v @ B @ v), int(B.trace()))
        return None

    while (root := decide(low)) is not None:
        assert low < root <= high
        low = root
    if low:
        assert decide(low - Fraction(1, 10**digits)) is not None
        assert decide(low + Fraction(1, 10**digits)) is None


def test_singular_matrices():
    assert cf.factorize(np.zeros((3, 3)), 1).Z.shape == (3, 0)
    for v in ([2, 3], [1, -3, 2], [0, 3, 1, 1]):
        for scale in (1, 0.1):
            A = np.outer(v, v) * scale
            f = cf.factorize(A, 3)
            assert_factorization(f, A)
            assert np.abs(f.Z[:, f.alpha.argmax()]).tolist() == np.abs(v).tolist()
            with pytest.raises(cf.NotInConeError) as caught:
                cf.factorize(A, 2)
            assert_certificate(caught.value.certificate, A)


@pytest.mark.parametrize(("d", "steps"), [(4, 25), (6, 40), (8, 45)])
def test_skewed_lattices_have_a_known_upper_bound(d, steps):
    A = skewed(d, d, steps)
    f = cf.factorize(A, time_limit=None)
    assert f.is_minimal
    assert f.verify()
    assert f.m < cf.bounds(A).paper
    assert_exact(f.exact(), A, f.m)


@pytest.mark.parametrize(("d", "method"), [(9, "conic"), (18, "auto"), (26, "project")])
def test_column_generation(d, method):
    A = random_matrix(d, 100, 1)
    f = cf.factorize(A, 2, method=method, time_limit=None)
    assert_factorization(f, A)
    assert f.method == ("conic" if method == "conic" else "project")
    assert_exact(f.exact(), A, 2)


def test_large_results_take_a_narrow_type_that_holds_m_squared():
    f = cf.factorize(random_matrix(300, 100, 0), time_limit=0)
    assert f.Z.dtype == np.int16
    assert f.m**2 < 2**15
    assert f.verify()


def test_the_same_seed_gives_the_same_result():
    A = random_matrix(7, 1e4, 3)
    first, second = (cf.factorize(A, seed=4, time_limit=None) for _ in range(2))
    assert np.array_equal(first.Z, second.Z)
    assert np.array_equal(first.alpha, second.alpha)
    assert np.array_equal(first.certificate.B, second.certificate.B)


def test_undecided_says_what_to_try():
    with pytest.raises(cf.UndecidedError, match="time_limit.*always succeeds"):
        cf.factorize(random_matrix(40, 100, 0), 2, time_limit=0)
    with pytest.raises(cf.UndecidedError, match="proves nothing"):
        cf.factorize(random_matrix(12, 100, 2), 2, method="eliminate")


def test_solver_options_reach_the_solver_and_a_crippled_one_proves_nothing_false(fake_time):
    fake_time.tick = 0.01
    A = HARD_TRIPLE
    f = cf.factorize(A, solver="scs", solver_options={"max_iters": 1}, time_limit=3)
    fake_time.tick = 0
    assert f.verify()
    assert f.lower_bound <= cf.factorize(A).m <= f.m
    with pytest.raises(cf.InputError, match="no_such_option"):
        cf.factorize(A, solver="scs", solver_options={"no_such_option": 1})


def test_errors_survive_pickling():
    with pytest.raises(cf.NotInConeError) as caught:
        cf.factorize(IRIS, 2)
    assert pickle.loads(pickle.dumps(caught.value)).certificate.verify(IRIS)
