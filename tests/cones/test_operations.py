"""Sums, intersections and images of cones."""

import pickle
from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import box, fractions

import conicfact as cf
from conicfact.cones.rounding import row_sizes
from conicfact.core.inputs.matrices import as_symmetric

I5 = np.eye(5, dtype=int)
CYCLE = np.roll(I5, 1, axis=0) + np.roll(I5, -1, axis=0)
HORN = 2 * (I5 + CYCLE) - 1
N5, PSD5, Z5 = cf.NonnegativeCone(5), cf.SemidefiniteCone(5), cf.IntegerCone(5, 1)
N2, PSD2, DD2 = cf.NonnegativeCone(2), cf.SemidefiniteCone(2), cf.DominantCone(2)
SHEAR = np.array([[1, 0], [2, 1]])


@pytest.mark.parametrize(
    ("member", "depth"),
    [
        (cf.DominantCone(5), -1),
        (cf.ScaledDominantCone(5), -1),
        (Z5, -1 / 3),
        (cf.IntegerCone(5, 2), -1 / 4),
        (PSD5, 2 - np.sqrt(5)),
    ],
    ids=repr,
)
def test_the_depth_of_horns_matrix(member, depth):
    cone = member + N5
    assert cone.depth(HORN) == pytest.approx(depth, abs=2e-6)
    assert HORN - (depth - 1e-5) * I5 in cone
    assert HORN - (depth + 1e-5) * I5 not in cone
    B = cone.separate(HORN)
    assert (fractions(B) * HORN).sum() < 0
    assert B.min() >= 0 and fractions(B) in member.dual


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_depth_and_projection_follow_the_unit(scale):
    assert (PSD5 + N5).depth(scale * HORN) / scale == pytest.approx(2 - np.sqrt(5), abs=2e-6)
    assert (Z5 + N5).depth(scale * HORN) / scale == pytest.approx(-1 / 3)
    nearest = (PSD2 & N2).project(scale * np.array([[1, -2], [-2, -1]]))
    assert np.allclose(nearest / scale, [[1, 0], [0, 0]], atol=1e-3)


@pytest.mark.parametrize("seed", range(2))
def test_each_coordinate_may_have_its_own_unit(seed):
    rng = np.random.default_rng(seed)
    D = np.diag(10.0 ** rng.uniform(-9, 9, 5))
    U = D @ (np.eye(5) + rng.normal(size=(5, 5)) / 4)
    for gap in (1e-5, -1e-5):
        X = HORN + (np.sqrt(5) - 2 + gap) * I5
        assert (D @ X @ D in PSD5 + N5) == (gap > 0)
        assert (U @ X @ U.T in (PSD5 + N5).transformed(U)) == (gap > 0)
    for gap in (0, -1e-7):
        assert (U @ (HORN + (1 / 3 + gap) * I5) @ U.T in (Z5 + N5).transformed(U)) == (gap == 0)


@pytest.mark.parametrize("seed", range(3))
def test_an_image_forgives_the_rounding_of_a_boundary_point(seed):
    rng = np.random.default_rng(seed)
    U = 10.0 ** rng.uniform(-9, 9, (3, 1)) * (np.eye(3) + rng.normal(size=(3, 3)) / 4)
    for member, Y in [
        (cf.ScaledDominantCone(3), np.array([[1, 2, 0], [2, 4, 0], [0, 0, 0]])),
        (cf.IntegerCone(3, 1).dual, np.array([[2, 1, 0], [1, 0, 0], [0, 0, 0]])),
        (cf.SemidefiniteCone(3) & cf.NonnegativeCone(3), np.diag([1, 0, 0])),
        (cf.ConditionCone(3, 1.5), np.diag([2, 2, 3])),
        (cf.ConditionCone(3, 4).dual, np.diag([4, -1, 0])),
    ]:
        assert U @ Y @ U.T in member.transformed(U)
        assert U @ (Y - 1e-7 * np.eye(3)) @ U.T not in member.transformed(U)


def test_a_nearly_singular_matrix_does_not_magnify_what_is_forgiven():
    # In d = 2, SDD is PSD, which every U maps onto itself. The preimage of X is huge, and in
    # floats it looks semidefinite.
    image = cf.ScaledDominantCone(2).transformed([[1, 1], [1, 1 + 1e-9]])
    assert np.diag([1, -1e-3]) not in image
    assert np.diag([1, 1e-3]) in image


integer_matrices = st.lists(st.integers(-4, 4), min_size=9, max_size=9).map(
    lambda entries: np.reshape(entries, (3, 3))
)


@given(integer_matrices.filter(lambda U: abs(np.linalg.det(U)) > 0.5), integer_matrices)
def test_an_image_agrees_with_the_cone_of_the_mapped_vectors(U, M):
    image, same = cf.IntegerCone(3, 1).transformed(U), cf.VectorCone(box(3, 1) @ U.T)
    for X in (M + M.T + 3 * np.eye(3, dtype=int), U @ M @ M.T @ U.T):
        assert (X in image, X in image.dual) == (X in same, X in same.dual)


def test_a_proof_reads_the_inverse_exactly():
    # The dual of the image is spanned by VGVᵀ, where V = U⁻ᵀ has entries that no float holds.
    a = 10**9 + 7
    U = np.array([[a, 1], [1, 3]])
    V = np.array([[3, -1], [-1, a]], dtype=object)
    X = cp.Variable((2, 2), symmetric=True, name="X")
    ray = cf.PolyhedralCone([[[0, 0], [0, 1]]]).dual.transformed(U).dual
    found = cf.solve(cp.Problem(cp.Minimize(X[0, 1]), [X[1, 1] == 1]), [(X, ray)], exact=True)
    assert (found.proof.point["X"] * a**2 == np.outer(V[:, 1], V[:, 1])).all()


def test_a_proof_reads_c_and_the_matrix_as_they_are_stored():
    cone = cf.ConditionCone(2, 5.8) + cf.PolyhedralCone([[[0, 1], [1, 0]]])
    assert Fraction(5.8) < Fraction(29, 5)
    try:
        assert np.diag([5, 29]) not in cone
    except cf.UndecidedError as error:
        assert "neither" in str(error)
    tiny = Fraction(1, 10**30)
    assert [[1, -1 - tiny], [-1 - tiny, 1]] not in DD2.dual + N2
    assert [[1, -1], [-1, 1]] in DD2.dual + N2


def test_a_limit_of_sums_is_never_called_outside():
    # [[ε, 1], [1, 1/ε]] - diag(0, 1/ε) tends to this X, which is no sum itself.
    cone = PSD2 + cf.PolyhedralCone([np.diag([0, -1])])
    with pytest.raises(cf.UndecidedError, match="neither"):
        cone.contains([[0, 1], [1, 0]])
    assert [[1, 9], [9, -5]] in cone
    assert [[-1, 1], [1, 0]] not in cone


def test_tol_is_a_distance_where_the_identity_leads_nowhere():
    X = [[1, -1e-4], [-1e-4, 1]]  # at the distance √2·10⁻⁴
    for cone in (N2, PSD2 & N2):
        assert [cone.contains(X, tol=tol) for tol in (0, 1.3e-4, 1.5e-4)] == [False, False, True]


def stable_set_model(d):
    """Bound the stability number of the d-cycle by the least t with t(I + A) - 11ᵀ in a cone."""
    identity = np.eye(d)
    t = cp.Variable()
    return t, t * (identity + np.roll(identity, 1, 0) + np.roll(identity, -1, 0)) - 1


def test_every_way_to_solve_agrees_with_a_written_out_model():
    t, X = stable_set_model(5)
    rest = cp.Variable((5, 5), symmetric=True)
    weights = cp.Variable(len(box(5, 1)), nonneg=True)
    squares = box(5, 1).T @ cp.diag(weights) @ box(5, 1)
    expected = cp.Problem(cp.Minimize(t), [squares + rest == X, rest >= 0]).solve("HIGHS")

    cone = Z5 + N5
    inside = cone.constraints(X)
    problem = cp.Problem(cp.Minimize(t), inside)
    for options in ({"solver": "CLARABEL"}, {"method": "conicfact"}):
        assert problem.solve(**options) == pytest.approx(expected, rel=1e-5)
        assert cone.dual.contains(inside.B.value, tol=1e-6)
        assert np.sum(inside.B.value) == pytest.approx(expected, rel=1e-5)  # strong duality
    found = cf.solve(cp.Problem(cp.Minimize(t)), [(X, cone)], exact=True)
    assert found.proof.lower == found.proof.upper == pytest.approx(expected)
    assert found.proof.parts[0].B in cone.dual


@pytest.mark.parametrize("as_pairs", [False, True])
def test_the_parts_of_members_come_last_and_a_saved_solution_verifies(as_pairs, tmp_path):
    X = cp.Variable((2, 2), symmetric=True)
    Z = cf.IntegerCone(2, 1)
    pairs = [(X, PSD2 + N2.transformed(SHEAR)), (X + np.eye(2), Z.dual)]
    constraints = [cp.trace(X) == 1]
    if not as_pairs:
        constraints += [own for expr, cone in pairs for own in cone.constraints(expr)]
    model = cp.Problem(cp.Minimize(X[0, 1]), constraints), pairs if as_pairs else None
    found = cf.solve(*model)
    assert found.value == pytest.approx(-0.5, abs=1e-5)
    assert [part.Z is not None for part in found.parts] == [False, True, False, False, False]
    assert np.allclose(found.parts[0].B, 0.5, atol=1e-3)
    found.save(tmp_path / "found.json")
    assert cf.load(tmp_path / "found.json").verify(*model)


def test_a_large_box_is_generated_and_not_written_out():
    d = 14
    cone = cf.IntegerCone(d, 1) + cf.NonnegativeCone(d)
    padded = np.eye(d, dtype=int)
    padded[:5, :5] = HORN
    t = cp.Variable()
    problem = cp.Problem(cp.Maximize(t), cone.constraints(padded - t * np.eye(d)))
    assert problem.solve(method="conicfact") == pytest.approx(-1 / 3, rel=1e-5)
    assert padded not in cone
    with pytest.raises(cf.InputError, match="too large to write out"):
        problem.solve()


def test_a_member_follows_its_parameter():
    c = cp.Parameter(pos=True)
    cone = cf.ConditionCone(2, c) + cf.PolyhedralCone([[[0, 1], [1, 0]]])
    for c.value, is_inside in [(2, False), (4, True)]:
        assert ([[1, 5], [5, 3]] in cone) == is_inside


def test_the_separation_sdp_takes_a_sum():
    sdp = cf.separation_sdp([[1, -3], [-3, 1]], PSD2 + N2)
    assert sdp.problem.solve("CLARABEL") == pytest.approx(-2, abs=1e-5)


def test_the_deepest_nest_answers_and_pickles():
    cone = DD2
    for level in range(15):  # each step gives the same cone again
        cone = (cone + cf.VectorCone([[1, 0], [1, (-1) ** level]])) & PSD2
    copy = pickle.loads(pickle.dumps(cone))
    assert repr(copy) == repr(cone) and len(repr(cone)) <= 160
    assert [[2, 1], [1, 2]] in copy
    assert copy.depth([[1, 2], [2, 9]]) == pytest.approx(-1, abs=1e-4)
    assert DD2 <= cone <= DD2
    with pytest.raises(cf.InputError, match="limit of 30 levels"):
        cone + N2


def test_names_and_equality_follow_how_a_cone_was_made():
    cone = (DD2 + N2 + PSD2) & DD2.dual.transformed(SHEAR)
    assert repr(cone) == f"({DD2} + {N2} + {PSD2}) & {DD2}.dual.transformed(…)"
    assert len({cone, (DD2 + (N2 + PSD2)) & DD2.dual.transformed(2 * SHEAR)}) == 1
    assert DD2 + N2 != DD2 & N2 and DD2.transformed(SHEAR) != DD2.transformed(SHEAR.T)
    assert (DD2 + N2).dual == DD2.dual & N2
    assert DD2.transformed(SHEAR).transformed([[1, 0], [-2, 1]]) is DD2
    assert PSD2.transformed(SHEAR) is PSD2


def test_the_time_limit_leaves_a_question_undecided(fake_time):
    fake_time.tick = 1.0
    with pytest.raises(cf.UndecidedError):
        (PSD5 + N5).contains(HORN, time_limit=3)
    for listing in ((Z5 + N5).rays, (Z5 + N5).facets, cf.VectorCone(box(4, 1)[1:]).dual.rays):
        with pytest.raises(cf.UndecidedError, match="3 s was reached.*Give a longer time_limit"):
            listing(time_limit=3)


def doubled(cone, times):
    return cone if times == 0 else doubled(cone + cone, times - 1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: N2 + N5, "different sizes .* d = 2 and d = 5"),
        (lambda: N2 & N5, "different sizes"),
        (lambda: N2 <= N5, "different sizes"),
        (lambda: N2.transformed([[1, 2], [2, 4]]), "U is singular"),
        (lambda: PSD2.transformed([[0.1, 0.2], [0.3, 0.6]]), "U is singular"),
        (lambda: N2.transformed([[np.pi, 1e9], [np.pi / 7, 1e9 / 7 + 3e-8]]), "rounding"),
        (lambda: N2.transformed(np.eye(3)), "U must be 2×2"),
        (lambda: N2.transformed(np.ones((2, 3))), "U: the matrix is not square"),
        (lambda: N2.transformed([[1, 0], [0, np.inf]]), "U: .* infinite"),
        (lambda: cf.NonnegativeCone(51).transformed(np.eye(51)), "limit of 50"),
        (lambda: cf.DominantCone(31).transformed(np.eye(31) + 1).depth(np.eye(31)), "of 900"),
        (lambda: doubled(N2, 10), "limit of 1,000"),
        (lambda: (N2 + PSD2).constraints(cp.Variable((3, 3))), "2×2"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(cf.InputError, match=message):
        call()


def test_only_cones_can_be_combined():
    with pytest.raises(TypeError):
        N2 + 1
    with pytest.raises(TypeError):
        N2 & [N2]


def test_depth_forgives_the_rounding_that_membership_does():
    X = [[1, -1e-17], [-1e-17, 2]]
    cone = (PSD2 & N2).transformed(np.diag([1, 2]))
    assert X in cone
    assert cone.depth(X) == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("attributes", [{}, {"symmetric": True}, {"PSD": True}], ids=str)
@pytest.mark.parametrize("seed", range(2))
def test_a_solved_variable_is_in_its_cone(seed, attributes):
    rng = np.random.default_rng(seed)
    cone = cf.ScaledDominantCone(3).transformed(rng.normal(size=(3, 3)))
    X = cp.Variable((3, 3), **attributes)
    cost = rng.normal(size=(3, 3))
    constraints = [cp.trace(X) == 1, cp.norm(X, "fro") <= 3, *cone.constraints(X)]
    problem = cp.Problem(cp.Minimize(cp.trace((cost + cost.T) @ X)), constraints)
    assert cf.solve(problem).status == "optimal"
    assert X.value in cone


@pytest.mark.parametrize("tiny", [0, 1e-14])
def test_a_tiny_diagonal_does_not_hide_a_clear_answer(tiny):
    X = np.array([[1.1, 2, -2], [2, tiny, 3], [-2, 3, tiny]])
    assert np.allclose(row_sizes(as_symmetric(X)), [4 / 3, 3, 3], rtol=0.5)
    assert X not in cf.NonnegativeCone(3) + cf.ConditionCone(3, 3)


def test_an_intersection_forgives_what_a_member_does_not():
    X = [[1, 1 + 1e-15], [1 + 1e-15, 1]]
    Z = cf.IntegerCone(2, 1)
    assert X not in Z.dual
    assert X in Z.dual & N2 and X in Z.dual & cf.ScaledDominantCone(2).dual
