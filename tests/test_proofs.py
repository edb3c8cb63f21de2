"""The key inequality of each proof in docs/proofs.md, checked numerically."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import depth, random_matrix, random_symmetric, seeds
from scipy import integrate, special

import conicfact as cf


@given(st.integers(2, 4), st.floats(1, 500), seeds)
def test_rounding_the_eigenvectors_leaves_a_diagonal_that_the_axes_can_supply(d, kappa, seed):
    A = random_matrix(d, kappa, seed)
    m, (values, vectors) = cf.bounds(A).trace, np.linalg.eigh(A)
    rest = A.copy()
    for value, u in zip(values - values[0], vectors.T, strict=True):
        x = m * u / np.abs(u).max()
        for up in itertools.product((0, 1), repeat=d):
            z, chance = np.floor(x) + up, np.where(up, x % 1, 1 - x % 1).prod()
            rest -= value * (np.abs(u).max() / m) ** 2 * chance * np.outer(z, z)
    assert np.allclose(rest, np.diag(np.diag(rest)), atol=1e-9) and np.diag(rest).min() > -1e-9


@pytest.mark.parametrize("d", [1, 2, 10, 1000])
def test_the_largest_square_of_gaussians(d):
    s = np.linspace(0, 60, 601)
    assert (special.erfc(np.sqrt(s / 2)) <= np.exp(-s / 2)).all()
    union = integrate.quad(
        lambda s: min(1, d * math.exp(-s / 2)), 0, 200, points=[2 * math.log(d)]
    )[0]
    independent = integrate.quad(lambda s: 1 - special.erf(math.sqrt(s / 2)) ** d, 0, 200)[0]
    assert independent <= union == pytest.approx(2 + 2 * math.log(d))


@given(st.integers(2, 40), seeds)
def test_the_sine_matrix_is_semidefinite(d, seed):
    N = random_symmetric(d, seed)
    N = np.sign(N) if seed % 2 else N
    np.fill_diagonal(N, 0)
    N *= 2 / math.pi * math.asinh(1) / np.linalg.norm(N, 2)
    assert all(np.linalg.norm(N**k, 2) <= np.linalg.norm(N, 2) ** k * (1 + 1e-12) for k in (3, 5))
    assert np.linalg.eigvalsh(np.eye(d) + np.sin(np.pi * N / 2))[0] >= 0


def test_the_signs_have_the_promised_second_moment():
    A = random_matrix(5, 1.56, 0)
    N = A - np.diag(np.diag(A))
    draws = np.random.default_rng(0).multivariate_normal(
        np.zeros(5), np.eye(5) + np.sin(np.pi * N / 2), 200_000
    )
    assert np.allclose(np.sign(draws).T @ np.sign(draws) / len(draws), np.eye(5) + N, atol=0.01)


@pytest.mark.parametrize("m", [1, 2, 7, 20])
def test_the_widest_angle_between_neighbours_in_the_plane(m):
    z = cf.IntegerCone(2, m).rays()
    angles = np.sort(np.arctan2(z[:, 1], z[:, 0]))
    assert np.diff(angles).max() == pytest.approx(math.atan(1 / m))


@given(st.integers(6, 7), st.integers(1, 5), seeds)
def test_extreme_matrices_at_the_proved_lower_end_are_inside(d, rank, seed):
    Q = np.linalg.qr(np.random.default_rng(seed).normal(size=(d, rank)))[0]
    c = cf.threshold(d, 1, time_limit=0).lower
    assert depth(np.eye(d) + (c - 1) * Q @ Q.T, 1) >= 0
