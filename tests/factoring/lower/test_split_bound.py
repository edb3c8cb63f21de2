"""The lower bound from one integer vector."""

import ast
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import assert_certificate, fractions, random_matrix, seeds

import conicfact as cf
from conicfact import referee
from conicfact.core.inputs.matrices import as_symmetric
from conicfact.factoring.lower.split_bound import split_separator


@given(st.integers(2, 4), seeds)
def test_a_vector_excludes_exactly_the_m_below_its_ratio(d, seed):
    rng = np.random.default_rng(seed)
    root = rng.integers(-3, 4, (d, d))
    A = root @ root.T
    a = rng.integers(-2, 3, d)
    excluded = [m for m in range(1, 200) if abs(A @ a).max() > m * (a @ A @ a)]
    found = split_separator(as_symmetric(A), a)
    assert (found.m if found else 0) == len(excluded)
    if found:
        assert_certificate(cf.Certificate(found.B, min(found.m, 3)), A)


def proof_against(A, m):
    with pytest.raises(cf.NotInConeError) as caught:
        cf.factorize(A, m)
    return caught.value.certificate


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_the_printed_vector_passes_the_check_by_hand(unit):
    A = unit * random_matrix(24, 1e8, 0)
    proof = proof_against(A, 12)
    (line,) = (line for line in repr(proof).splitlines() if line.startswith("a = "))
    a = np.array(ast.literal_eval(line.removeprefix("a = ")), dtype=object)
    image = fractions(A) @ a
    assert abs(image).max() > 12 * (image @ a)


def test_both_checkers_accept_it_where_no_enumeration_could(tmp_path):
    A = random_matrix(70, 1e10, 0)
    proof = proof_against(A, 8)
    assert proof.source == "split vector"
    assert cf.Certificate(proof.B, 8).verify(A)
    assert not proof.verify(np.eye(70))
    proof.save(tmp_path / "proof.json")
    assert referee.main(str(tmp_path / "proof.json"), "1e9") == referee.VERIFIED


def test_a_vector_that_only_rounding_makes_work_does_not_end_the_search():
    # Every term has aᵀz = 0 or z₁ = 3·aᵀz, so the exact sum is on the boundary of Z(3).
    a = np.array([1, 2, -1])
    Z = np.array([[3, -1, 0], [3, 0, 2], [1, 0, 1], [0, 1, 2], [1, 1, 3]])
    sums = [(Z.T * np.random.default_rng(seed).random(5)) @ Z for seed in range(8)]
    images = [fractions((A + A.T) / 2) @ a for A in sums]
    assert any(image[0] > Fraction(3) * (image @ a) for image in images)
    for A in sums:
        assert cf.factorize(A, 3).m == 3


def test_a_huge_ratio_needs_no_search_although_its_last_digit_is_rounding(monkeypatch):
    monkeypatch.delattr("conicfact.factoring.search.schedule._take_turns")
    units = np.array([1e-20, 1, 1e20])
    A = random_matrix(3, 10, 0) * np.outer(units, units)
    assert_certificate(proof_against(A, 3), A)


@pytest.mark.parametrize("m", [-1, 0, 3.9, 4])
def test_an_edited_m_gets_no_check_by_hand(m):
    proof = cf.factorize([[53, 37, 4], [37, 26, 3], [4, 3, 2]]).certificate  # the ratio is 3.2
    assert "by hand" in repr(proof)
    edited = cf.Certificate(proof.B, m, proof.A, source=proof.source)
    assert "by hand" not in repr(edited)
    assert not edited.verify()
