"""PolyhedralCone, NonnegativeCone, and the rays, facets and faces of a cone that a user makes."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from oracles import box, fractions, random_symmetric
from scipy.optimize import linprog, nnls

import conicfact as cf
from conicfact.cones import generators

SWAP = np.array([[0, 1], [1, 0]])
I2 = np.eye(2, dtype=int)

small_matrix = st.tuples(*[st.integers(-3, 3)] * 3).map(
    lambda t: np.array([[t[0], t[1]], [t[1], t[2]]])
)
small_lists = st.lists(small_matrix, min_size=1, max_size=6)


def as_set(matrices):
    return {tuple(np.ravel(G).tolist()) for G in matrices}


def is_sum_of(matrices, X):
    """Decide by SciPy's LP, which is reliable on such small integers."""
    if len(matrices) == 0:
        return not np.any(X)
    columns = np.reshape(matrices, (len(matrices), -1)).T.astype(float)
    return linprog(np.zeros(len(matrices)), A_eq=columns, b_eq=np.ravel(X)).status == 0


@given(small_lists, small_matrix)
def test_membership_agrees_with_a_linear_program(matrices, X):
    cone = cf.PolyhedralCone(matrices)
    B = cone.separate(X)
    assert (B is None) == is_sum_of(matrices, X)
    if B is not None:
        assert (fractions(B) * X).sum() < 0
        assert all((fractions(B) * G).sum() >= 0 for G in matrices)
    assert (X in cone.dual) == all((G * X).sum() >= 0 for G in matrices)


@given(small_lists, small_matrix)
def test_rays_and_facets_describe_the_cone_with_none_to_spare(matrices, X):
    cone = cf.PolyhedralCone(matrices)
    rays, facets = cone.rays(), cone.facets()
    assert is_sum_of(rays, X) == is_sum_of(matrices, X) == all((B * X).sum() >= 0 for B in facets)
    assert all((B * G).sum() >= 0 for B in facets for G in matrices)
    for listed in (rays, facets):
        assert not any(is_sum_of(np.delete(listed, k, 0), G) for k, G in enumerate(listed))


@given(small_lists)
def test_a_face_has_the_rays_that_can_carry_weight(matrices):
    cone = cf.PolyhedralCone(matrices)
    A = sum(matrices[::2])
    usable = [G for G in cone.rays() if is_sum_of(matrices, 1000 * A - G)]
    face = cone.face(A)
    assert as_set(face.rays) == as_set(usable)
    assert face.dimension == (np.linalg.matrix_rank(np.reshape(usable, (-1, 4))) if usable else 0)


@pytest.mark.parametrize("has_guess", [True, False])
@pytest.mark.parametrize("seed", range(4))
def test_projection_agrees_with_least_squares(seed, has_guess, monkeypatch):
    if not has_guess:  # so that the exact method does all the work
        monkeypatch.setattr(generators, "nonnegative_fit", lambda rows, _: np.zeros(len(rows)))
    matrices = np.array([random_symmetric(4, 100 * seed + k) + np.eye(4) for k in range(25)])
    X = random_symmetric(4, seed + 1000) + 2 * np.eye(4)
    weights, _ = nnls(matrices.reshape(25, -1).T, X.ravel())
    assert np.allclose(cf.PolyhedralCone(matrices).project(X), np.tensordot(weights, matrices, 1))


def test_facets_with_long_entries_agree_with_brute_force():
    rng = np.random.default_rng(0)
    triangles = rng.integers(-(10**12), 10**12, (7, 3)) + [3 * 10**12, 0, 3 * 10**12]
    matrices = [np.array([[a, b], [b, c]], dtype=object) for a, b, c in triangles.tolist()]
    rays = [sympy.Matrix([a, 2 * b, c]) for a, b, c in triangles.tolist()]
    expected = set()
    for first, second in itertools.permutations(rays, 2):
        normal = first.cross(second)
        if all(normal.dot(ray) >= 0 for ray in rays):
            a, b, c = map(int, normal / sympy.gcd(list(normal)))
            expected.add((a, b, b, c))
    assert as_set(cf.PolyhedralCone(matrices).facets()) == expected


def test_the_squares_of_a_box_give_the_facets_of_the_integer_cone():
    cone = cf.PolyhedralCone([np.outer(z, z) for z in box(3, 1)])
    assert as_set(cone.facets()) == as_set(cf.IntegerCone(3, 1).facets())
    assert len(cone.rays()) == 13


def test_the_rays_of_sums_intersections_and_images():
    DD, N = cf.DominantCone(3), cf.NonnegativeCone(3)
    stencil = [z for z in DD.rays() if z.min() >= 0]
    assert as_set((DD & N).rays()) == as_set(np.outer(z, z) for z in stencil)
    assert len((DD + N).rays()) == 9  # those of N, and the three (eᵢ - eⱼ)(eᵢ - eⱼ)ᵀ
    assert as_set((DD + N).facets()) == as_set((DD.dual & N).rays())

    U = np.array([[1, 2, 0], [0, 1, 0], [3, 0, 1]])
    image = cf.IntegerCone(3, 1).transformed(U)
    same = cf.VectorCone(cf.IntegerCone(3, 1).rays() @ U.T)
    assert as_set(image.rays()) == as_set(same.dual.facets())
    assert as_set(image.facets()) == as_set(same.facets())


def test_a_face_forgives_only_its_tol():
    N = cf.NonnegativeCone(2)
    A = [[1, -1e-9], [-1e-9, 1e-9]]
    assert N.face(A, tol=1e-6).rays.tolist() == [[[1, 0], [0, 0]]]
    with pytest.raises(cf.NotInConeError, match="tol") as caught:
        N.face(A)
    assert caught.value.certificate.tolist() == SWAP.tolist()
    assert "dimension 3, out of 3" in repr(N.face(np.ones((2, 2))))
    with pytest.raises(cf.InputError, match="rays"):
        _ = N.face(I2).vectors


def test_typed_decimals_are_read_as_typed():
    cone = cf.PolyhedralCone([[[0.1, 0.2], [0.2, 0.3]]])
    assert cone.rays().tolist() == [[[1, 2], [2, 3]]]
    stored = fractions([[0.1, 0.2], [0.2, 0.3]])
    assert [[1, 2], [2, 3]] not in cf.PolyhedralCone([stored])


@pytest.mark.parametrize("seed", range(5))
def test_a_boundary_as_numpy_computes_it_in_any_units(seed):
    rng = np.random.default_rng(seed)
    U = 10.0 ** rng.uniform(-9, 9, (3, 1)) * rng.normal(size=(3, 3))
    basis = cf.NonnegativeCone(3).rays()
    cone = cf.PolyhedralCone(U @ basis @ U.T)
    for last, is_inside in [(0, True), (-1e-7, False)]:
        X = U @ np.tensordot([*rng.random(5), last], basis, 1) @ U.T
        assert (X in cone) == is_inside


def test_exact_numbers_are_forgiven_nothing():
    tiny = Fraction(1, 10**40)
    for cone in (cf.NonnegativeCone(2), cf.PolyhedralCone([I2, SWAP])):
        assert [[1, -tiny], [-tiny, 1]] not in cone
        assert [[1, -1e-17], [-1e-17, 1]] in cone
        assert [[1e-18, -1e-17], [-1e-17, 1e-18]] not in cone


def test_depth_can_be_infinite_on_either_side_and_positive_outside():
    assert cf.PolyhedralCone([I2, -I2]).depth(I2) == np.inf
    assert cf.PolyhedralCone([I2]).depth(SWAP) == -np.inf
    line = cf.PolyhedralCone([SWAP])
    assert (line.depth(I2 + SWAP), I2 + SWAP in line) == (1, False)
    assert cf.PolyhedralCone([I2]).depth([[0.1 + 0.2, 0], [0, 0.3]]) == pytest.approx(0.3)


def test_a_range_of_depths_that_is_empty_by_a_hair():
    # X - tI needs t ≤ 1 - 10⁻¹² for one inequality, and t ≥ 1 for the other.
    inequalities = [[[10**12, -1], [-1, 0]], [[-1, 0], [0, 0]]]
    assert cf.PolyhedralCone(inequalities).dual.depth([[1, 1], [1, 0]]) == -np.inf


def test_the_zero_cone_and_the_whole_space():
    zero = cf.PolyhedralCone([np.zeros((2, 2))])
    assert (len(zero.rays()), len(zero.facets())) == (0, 6)
    assert I2 not in zero and -I2 in zero.dual
    assert (zero.depth(3 * I2), zero.dual.depth(SWAP)) == (3, np.inf)
    assert np.array_equal(zero.dual.project(SWAP), SWAP)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cf.PolyhedralCone([]), "empty"),
        (lambda: cf.PolyhedralCone(3), "list of symmetric matrices"),
        (lambda: cf.PolyhedralCone(np.eye(2)), r"matrices\[0\]: expected a square matrix"),
        (lambda: cf.PolyhedralCone([I2, [[1, 2], [3, 4]]]), r"matrices\[1\]: .* not symmetric"),
        (lambda: cf.PolyhedralCone([I2, np.eye(3)]), r"matrices\[1\]: expected a 2×2"),
        (lambda: cf.PolyhedralCone([[[np.nan]]]), "NaN"),
        (lambda: cf.PolyhedralCone([np.eye(100)] * 101), "limit is 1,000,000 entries"),
        (lambda: cf.NonnegativeCone(0), "d must be"),
        (lambda: cf.NonnegativeCone(100).rays(), "too many"),
        (lambda: cf.PolyhedralCone([np.eye(16)]).facets(), "limit of 15"),
        (lambda: (cf.SemidefiniteCone(2) + cf.NonnegativeCone(2)).rays(), "not polyhedral"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(cf.InputError, match=message):
        call()


@pytest.mark.parametrize("tol", [0, 1e-20, 1e-9, 1e-7, 1e-3])
def test_a_tol_never_puts_a_matrix_outside(tol):
    ray = cf.PolyhedralCone([[[1, 3], [3, 0]]])
    assert ray.contains(1e9 * np.pi * np.array([[0.1, 0.1 * 3], [0.1 * 3, 0]]), tol=tol)


def test_depth_reads_exact_numbers_exactly():
    N = cf.NonnegativeCone(2)
    for cone in (N, N + cf.PolyhedralCone([I2]), N & cf.SemidefiniteCone(2)):
        assert cone.depth([[10**17, -1], [-1, 10**17]]) == -np.inf
    assert cf.PolyhedralCone([[[1, 3], [3, 0]]]).depth([[Fraction(1, 3), 1], [1, 0]]) == 0
