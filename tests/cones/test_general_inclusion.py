"""`<=` and `witness` for the cones that a user makes."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import conicfact as cf

DD, SDD, PSD = cf.DominantCone(3), cf.ScaledDominantCone(3), cf.SemidefiniteCone(3)
Z, N, K = cf.IntegerCone(3, 1), cf.NonnegativeCone(3), cf.ConditionCone(3, 2)
U = np.array([[1, 2, 0], [0, 1, 0], [3, 0, 1]])
SIGNED_PERMUTATION = [[0, 1, 0], [0, 0, -1], [1, 0, 0]]


@pytest.mark.parametrize(
    ("inner", "outer"),
    [
        (PSD & N, PSD + N),
        (SDD + N, PSD + N),
        (SDD + K, Z.dual & PSD),
        (PSD & N, (PSD & N).dual),
        (SDD.transformed(U), PSD),
        (PSD, SDD.dual.transformed(U)),
        (K.transformed(U), SDD.transformed(U)),
        ((SDD + N).transformed(U), PSD + N.transformed(U)),
        (Z.transformed(SIGNED_PERMUTATION), Z),
        (DD & N, cf.VectorCone([z for z in DD.rays() if z.min() >= 0])),
    ],
    ids=repr,
)
def test_inclusions_that_hold(inner, outer):
    assert inner <= outer
    assert outer.dual <= inner.dual


@pytest.mark.parametrize(
    ("inner", "outer"),
    [
        (N, PSD),
        (K, N),
        (PSD + N, PSD),
        (PSD, PSD & N),
        (PSD & N, SDD),
        (Z, SDD + K),
        (PSD, SDD.transformed(U)),
        (Z.transformed(U), Z),
        (SDD.transformed(U), K.transformed(U)),
    ],
    ids=repr,
)
def test_an_inclusion_that_fails_has_an_exact_witness(inner, outer):
    for first, second in [(inner, outer), (outer.dual, inner.dual)]:
        X = first.witness(second)
        assert all(isinstance(entry, int) for entry in X.ravel().tolist())
        assert X in first and X not in second


def test_a_cone_in_d_1_need_not_be_the_half_line():
    negative = cf.PolyhedralCone([[[-1]]])
    assert negative.witness(cf.IntegerCone(1, 1)).tolist() == [[-1]]
    assert cf.IntegerCone(1, 1) < negative + cf.NonnegativeCone(1)


def test_what_follows_from_no_rule_is_undecided():
    # This one holds, since the threshold of SDD is 4, and κ grows by at most 1.1².
    with pytest.raises(cf.UndecidedError, match="neither from their members"):
        _ = K.transformed(np.diag([1, 1, 1.1])) <= SDD


small_matrix = st.tuples(*[st.integers(-2, 2)] * 3).map(lambda t: [[t[0], t[1]], [t[1], t[2]]])
small_cones = st.lists(small_matrix, min_size=1, max_size=4).map(cf.PolyhedralCone)


@given(small_cones, small_cones, small_cones)
def test_polyhedral_cones_are_always_compared(A, B, C):
    inner, outer = A.dual & B.dual, B + C
    X = inner.witness(outer)
    if X is not None:
        assert X in inner and X not in outer
        return
    for a, b, c in itertools.product((-1, 0, 1), repeat=3):
        X = [[a, b], [b, c]]
        assert X in outer or X not in inner


def test_a_witness_past_the_range_of_floats_can_be_asked_about():
    a = 10**200
    inner = cf.PolyhedralCone([[[1, 0], [0, -1]]]).transformed([[a + 1, 0], [0, a]])
    outer = cf.SemidefiniteCone(2)
    X = inner.witness(outer)
    assert X.tolist() == [[(a + 1) ** 2, 0], [0, -(a**2)]]
    assert X in inner and X not in outer
    assert outer.separate(X) is not None and inner.face(X).dimension == 1


def test_equal_members_need_no_list_of_rays():
    d = 100
    inner = cf.DominantCone(d) + cf.NonnegativeCone(d)
    assert inner <= cf.SemidefiniteCone(d) + cf.NonnegativeCone(d)
