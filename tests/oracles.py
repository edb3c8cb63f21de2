"""Slow and plain reference computations. They share no code with the package."""

import itertools
import math
from fractions import Fraction
from pathlib import Path

import numpy as np
from hypothesis import strategies as st
from scipy.optimize import linprog

ROOT = Path(__file__).parent.parent
IRIS = np.array(
    [
        [0.68569351230425035, -0.042434004474272924, 1.2743154362416111, 0.51627069351230404],
        [-0.042434004474272924, 0.18997941834451895, -0.3296563758389261, -0.12163937360178974],
        [1.2743154362416111, -0.3296563758389261, 3.1162778523489965, 1.2956093959731547],
        [0.51627069351230404, -0.12163937360178974, 1.2956093959731547, 0.58100626398210253],
    ]
)
# Its least m is 3, though no pair of its variables rules out 2.
HARD_TRIPLE = np.array(
    [[72.04, -77.38, -100.58], [-77.38, 100.79, 103.87], [-100.58, 103.87, 145.49]]
)
SOLVERS = ["SCS", "CLARABEL", "HIGHS"]
seeds = st.integers(0, 2**32 - 1)


def box(d, m):
    return np.array([z for z in itertools.product(range(-m, m + 1), repeat=d) if z > (0,) * d])


def dominance_stencil(d):
    return np.array([z for z in box(d, 1) if np.abs(z).sum() <= 2])


def fractions(A):
    return np.array([[Fraction(x) for x in row] for row in np.asarray(A).tolist()], dtype=object)


def sharp(m):
    """The sharp threshold."""
    return (m + math.sqrt(m * m + 1)) ** 2


def ratio(B):
    """The largest c with B in K(c)*."""
    values = np.linalg.eigvalsh(np.asarray(B, dtype=float))
    return values[values > 0].sum() / -values[values < 0].sum()


def box_minimum(B, m):
    z = box(len(B), m).astype(object)
    return ((z @ np.asarray(B).astype(object)) * z).sum(axis=1).min()


def random_matrix(d, kappa, seed):
    Q = np.linalg.qr(np.random.default_rng(seed).normal(size=(d, d)))[0]
    A = (Q * np.geomspace(1, kappa, d)) @ Q.T
    return (A + A.T) / 2


def random_symmetric(d, seed):
    X = np.random.default_rng(seed).normal(size=(d, d))
    return X + X.T


def skewed(d, seed, steps):
    """An integer matrix of small determinant, in a skewed basis."""
    rng = np.random.default_rng(seed)
    U = np.eye(d, dtype=int).astype(object)
    for _ in range(steps):
        i, j = rng.choice(d, 2, replace=False)
        U[i] += int(rng.choice([-1, 1])) * U[j]
    return U @ (np.eye(d, dtype=int) + 1).astype(object) @ U.T


def box_system(d, m):
    z = box(d, m)
    i, j = np.triu_indices(d)
    return (z[:, i] * z[:, j]).T, (i, j)


def depth(A, m):
    """The largest t with A - t·diag(A) in Z(m), by one LP over the whole box."""
    A = np.asarray(A, dtype=float)
    columns, upper = box_system(len(A), m)
    system = np.column_stack([columns, np.diag(np.diag(A))[upper]])
    cost = np.append(np.zeros(columns.shape[1]), -1)
    limits = [(0, None)] * columns.shape[1] + [(None, None)]
    return -linprog(cost, A_eq=system, b_eq=A[upper], bounds=limits).fun


def assert_factorization(f, A):
    A = np.asarray(A, dtype=float)
    d = len(A)
    Z = f.Z.astype(float)
    scale = np.sqrt(np.diag(A))
    assert (np.abs(A - (Z * f.alpha) @ Z.T) <= 1e-10 * np.outer(scale, scale)).all()
    assert (f.alpha > 0).all()
    assert f.Z.dtype == np.int64
    assert len({tuple(z) for z in [*f.Z.T, *-f.Z.T]}) == 2 * len(f.alpha) <= d * (d + 1)
    assert f.m == max(np.abs(f.Z).max(initial=0), 1) >= f.lower_bound


def assert_certificate(certificate, A):
    B = certificate.B.astype(object)
    assert (B == B.T).all()
    assert all(type(x) is int for x in B.flat)
    assert (B * fractions(A)).sum() < 0
    assert box_minimum(B, certificate.m) >= 0


def assert_exact(exact, A, m):
    Z = exact.Z.astype(object)
    assert all(isinstance(a, Fraction) and a > 0 for a in exact.alpha)
    assert ((Z * exact.alpha) @ Z.T == fractions(A)).all()
    assert np.abs(Z).max() <= m
    assert Z.shape[1] <= len(Z) * (len(Z) + 1) // 2


def assert_least(f, A):
    """Both halves of the claim, rechecked by brute force in exact arithmetic."""
    assert_factorization(f, A)
    assert f.is_minimal
    assert f.is_exact
    assert_exact(f.exact(), A, f.m)
    if f.m == 1:
        assert f.certificate is None
    else:
        assert f.certificate.m == f.m - 1
        assert_certificate(f.certificate, A)
