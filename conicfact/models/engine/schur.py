"""The Schur complement of a matrix cone: the matrix with the entries tr(AₖWAₗW).

Here Aₖ is the coefficient of variable k in the cone's rows, and W is a symmetric matrix. An
interior-point method solves a system with it at each step, and so does ADMM.
Its order is the number of variables, however large the cone is.

Most Aₖ have very few entries, and each is treated by the formula that is cheaper for it (Fujisawa,
Kojima and Nakata, "Exploiting sparsity in primal-dual interior-point methods for semidefinite
programming", Math. Programming 79, 1997).
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from conicfact.core.arithmetic.svec import smat, svec
from conicfact.core.arithmetic.types import Floats, Ints

_SECONDS_PER_PAIR = 8e-9  # of entries, by the sparse formula
_SECONDS_PER_FLOP = 4e-11  # in a dense product or a Cholesky factorization
_SECONDS_PER_CALL = 3e-5
_MOST_PLACES = 6000  # for the sparse formula, whose arrays then take about 1 GB


class _Split(NamedTuple):
    """The variables that each formula takes."""

    few_entries: Ints
    many_entries: Ints
    seconds: float


def _split(A: sparse.csc_array) -> _Split:
    """Give the sparse formula the sparsest variables, as many of them as saves time."""
    d = math.isqrt(2 * A.shape[0])
    entries = np.diff(A.indptr)
    present = np.flatnonzero(entries)
    sparsest_first = present[np.argsort(entries[present], kind="stable")]

    # Entry k of each array is for giving the k sparsest variables to the sparse formula. That pays
    # for each pair of places (i, j) that they fill. Each other one takes 4 products of 2d³ flops.
    places = np.minimum(np.cumsum([0, *entries[sparsest_first]]), A.shape[0]).astype(float)
    dense_product = _SECONDS_PER_CALL + _SECONDS_PER_FLOP * 8 * d**3 + _SECONDS_PER_PAIR * d**2
    seconds = _SECONDS_PER_PAIR * places**2 + dense_product * np.arange(len(present), -1, -1)
    count = int(seconds[places <= _MOST_PLACES].argmin())

    # Either way, each variable's column is then paired with all the entries of A.
    for_traces = _SECONDS_PER_PAIR / 8 * A.nnz * len(present)
    return _Split(sparsest_first[:count], sparsest_first[count:], seconds[count] + for_traces)


def schur_seconds(A: sparse.csr_array) -> float:
    """Estimate the time of one `SchurComplement.add_to`, for a cone's rows."""
    return _SECONDS_PER_CALL + _split(sparse.csc_array(A)).seconds


def cholesky_seconds(order: int) -> float:
    """Estimate the time to fill and factor a dense symmetric matrix."""
    return _SECONDS_PER_FLOP * order**3 / 3 + _SECONDS_PER_PAIR * order**2


class SchurComplement:
    """Forms the matrix for one cone, whose rows of A hold the svec of each Aₖ."""

    def __init__(self, A: sparse.csr_array) -> None:
        self.d = math.isqrt(2 * A.shape[0])
        by_variable = sparse.csc_array(A)
        self._few, self._many, _ = _split(by_variable)
        self._of_many = by_variable[:, self._many].toarray().T

        # The places (i, j) at which the sparse Aₖ have entries, and those entries.
        self._places = np.unique(by_variable[:, self._few].indices)
        self._i, self._j = (index[self._places] for index in np.triu_indices(self.d))
        self._entries_of_few = sparse.csr_array(A[self._places][:, self._few].T)
        halves = sparse.diags_array(np.where(self._i == self._j, math.sqrt(0.5), 1.0))
        self._of_few = sparse.csr_array(self._entries_of_few @ halves)

    def add_to(self, total: Floats, T: Floats) -> None:
        """Add the entries for W = TTᵀ to a matrix that has a row and a column for each variable."""
        # For the unit matrices at (i, j) and at (k, l), the trace is WᵢₖWⱼₗ + WᵢₗWⱼₖ.
        W = T @ T.T
        rows_i, rows_j = W[self._i], W[self._j]
        by_places = rows_i.take(self._i, axis=1) * rows_j.take(self._j, axis=1)
        crossed = rows_i.take(self._j, axis=1)
        by_places += crossed * crossed.T
        total[np.ix_(self._few, self._few)] += self._of_few @ (self._of_few @ by_places).T
        if len(self._many) == 0:
            return

        # The others take dense products. TᵀAₖT keeps small numbers that WAₖW would cancel.
        halfway = [T.T @ smat(entries, self.d) @ T for entries in self._of_many]
        vectors = np.array([svec(matrix) for matrix in halfway])
        total[np.ix_(self._many, self._many)] += vectors @ vectors.T
        images = np.array([svec(T @ matrix @ T.T)[self._places] for matrix in halfway])
        mixed = self._entries_of_few @ images.T
        total[np.ix_(self._few, self._many)] += mixed
        total[np.ix_(self._many, self._few)] += mixed.T
