"""Split forms and the search for split vectors, against brute force."""

import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from oracles import box, fractions, random_matrix, seeds

from conicfact import referee
from conicfact.core.lattice.separation import violators
from conicfact.core.lattice.split_vectors import SplitSearch, split_form, split_vector_of
from conicfact.core.runtime.clock import Clock

vectors = st.lists(st.integers(-6, 6), min_size=2, max_size=4).map(np.array)


def referee_accepts(B, m):
    return any(referee.is_split_form(B.tolist(), m, i) for i in range(len(B)))


@given(vectors, st.integers(0, 3), st.integers(1, 3), st.integers(1, 5))
def test_a_multiple_of_a_split_form_is_recognized_with_its_vector(a, i, m, factor):
    assume(i < len(a) and np.delete(a, i).all() and np.gcd.reduce(a) == 1 and m + abs(a[i]) > 2)
    B = factor * split_form(a, i, m)
    z = np.array(box(len(a), m))
    assert np.array_equal(((z @ B) * z).sum(axis=1), 2 * factor * (z @ a) * (m * z @ a - z[:, i]))
    assert referee_accepts(B, m)
    found = split_vector_of(B, m)
    assert not ((z @ B) * z).sum(axis=1)[z @ found == 0].any()


@settings(max_examples=300)
@given(vectors, st.integers(0, 3), st.integers(1, 3), st.integers(1, 4), seeds)
def test_no_form_that_is_negative_on_the_box_passes_for_a_split_form(a, i, own_m, m, seed):
    assume(i < len(a))
    B = split_form(a, i, own_m)
    rng = np.random.default_rng(seed)
    k, l = rng.integers(len(a), size=2)
    B[k, l] = B[l, k] = B[k, l] + int(rng.integers(-2, 3))
    z = np.array(box(len(a), m))
    assume(((z @ B) * z).sum(axis=1).min() < 0)
    assert split_vector_of(B, m) is None
    assert not referee_accepts(B, m)


def test_a_split_form_needs_no_enumeration_at_any_size():
    a = np.random.default_rng(0).integers(1, 10**6, 100)
    B = split_form(a, 17, 10**9)
    assert len(violators(B, 10**9, Clock(), node_budget=1)) == 0
    assert list(referee.possible_violators(B.tolist(), 10**9, 0, None)) == []
    assert split_vector_of(B, 10**9 + 1) is None


def best_ratio_found(A):
    search = SplitSearch(A)
    best = 1
    for i in search.rows:
        while len(found := search.violated(i, m := math.ceil(best), 64, Clock())[0]) > 0:
            a = found[0].astype(object)
            image = fractions(A) @ a
            ratio = abs(image).max() / (image @ a)
            assert ratio >= m  # the search is in floats, so a ratio of just m may seem to be above
            best = ratio
            if ratio == m:
                break
    return best


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize("seed", range(4))
def test_the_search_matches_a_scan_of_all_short_vectors(seed, unit):
    A = random_matrix(3, 3000, seed)
    a = np.array(box(3, 15))
    a = a[a.any(axis=1)]
    best = (abs(a @ A).max(axis=1) / ((a @ A) * a).sum(axis=1)).max()
    assert np.ceil(float(best_ratio_found(unit * A))) == np.ceil(best) > 1


def test_the_search_takes_a_singular_matrix_and_mixed_units():
    v = np.array([7.0, 3, 0, 2])
    assert 6 < best_ratio_found(np.outer(v, v)) <= 7
    units = np.array([1e6, 1, 1e-3])
    A = random_matrix(3, 10, 0) * np.outer(units, units)
    assert best_ratio_found(A) >= abs(A[0, 2]) / A[2, 2] - 1
