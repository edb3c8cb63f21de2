"""A list of symmetric matrices Gₖ that generate a cone, or that cut one out.

Each is the square zzᵀ of a vector, a split cut, or an enumerated cut. The first two are held as
their factors, because the svec of each would take d/2 times the room.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import sparse

from conicfact.core.arithmetic.svec import smat, svec, svec_size
from conicfact.core.arithmetic.types import Floats, Ints
from conicfact.models.cone_program import zero_matrix
from conicfact.models.membership import EnumeratedCut, SplitCuts

_DENSE_SHARE = 0.25  # with more nonzero entries than this, dense products beat sparse ones


@dataclass(frozen=True, eq=False)
class Generators:
    """The matrices (abᵀ + baᵀ)/2 for the rows a of `left` and b of `right`, then `full`'s."""

    left: Floats
    right: Floats
    full: sparse.csr_array  # one svec a row
    norms: Floats  # what each matrix was divided by
    keys: Ints  # a hash of each, by which a warm start knows it again

    @classmethod
    def of_vectors(cls, vectors: Ints) -> Generators:
        """Return the squares zzᵀ."""
        points = vectors.astype(float)
        no_matrices = zero_matrix(0, svec_size(vectors.shape[1]))
        return cls(points, points, no_matrices, np.ones(len(points)), hashes(vectors))

    @classmethod
    def of_cuts(
        cls, squares: Ints, splits: SplitCuts, enumerated: Sequence[EnumeratedCut]
    ) -> Generators:
        """Return the squares of some vectors, then the split cuts, then the enumerated ones."""
        first, second = splits.factors()
        left = np.vstack([squares, first])
        right = np.vstack([squares, second])

        full = np.zeros((len(enumerated), svec_size(left.shape[1])))
        for row, cut in zip(full, enumerated, strict=True):
            row[:] = svec(cut.unit)

        # Enumerated cuts are never dropped, so their places in the list serve as their keys.
        keys = [hashes(squares), split_hashes(splits), np.arange(len(enumerated))]
        norms = np.ones(len(left) + len(full))
        return cls(left, right, sparse.csr_array(full), norms, np.concatenate(keys))

    @classmethod
    def of_dominant(cls, d: int, last: Floats) -> Generators:
        """Return the squares of `stencil(d)`, and then one more matrix, given as its svec."""
        i, j = np.triu_indices(d)
        entries = sparse.eye_array(svec_size(d), format="csr")
        axes = entries[np.flatnonzero(i == j)]
        on_diagonal = axes[i[i < j]] + axes[j[i < j]]
        off_diagonal = np.sqrt(2) * entries[np.flatnonzero(i < j)]
        squares = [axes, on_diagonal + off_diagonal, on_diagonal - off_diagonal]
        full = sparse.vstack([*squares, sparse.csr_array(last[None])], format="csr")
        no_vectors = np.zeros((0, d))
        return cls(no_vectors, no_vectors, full, np.ones(d**2 + 1), np.arange(d**2 + 1))

    def in_units(self, factors: Floats) -> Generators:
        """Return the matrices EGₖE for a diagonal E, divided by about their norms.

        Solvers are more accurate on columns of unit norm.
        """
        i, j = np.triu_indices(self.d)
        left, left_norms = _unit_rows(self.left * factors)
        right, right_norms = _unit_rows(self.right * factors)
        full, full_norms = self.full, np.zeros(0)
        if full.shape[0] > 0:
            full = full @ sparse.diags_array(factors[i] * factors[j])
            full_norms = sparse.linalg.norm(full, axis=1)
            full_norms[full_norms == 0] = 1
            full = sparse.csr_array(sparse.diags_array(1 / full_norms) @ full)
        norms = self.norms * np.concatenate([left_norms * right_norms, full_norms])
        return Generators(left, right, full, norms, self.keys)

    def __len__(self) -> int:
        return len(self.keys)

    @property
    def d(self) -> int:
        """The order of the matrices."""
        return self.left.shape[1]

    @cached_property
    def nonzeros(self) -> float:
        """About how many nonzero entries the svecs have in all."""
        products = np.count_nonzero(self.left, axis=1) @ np.count_nonzero(self.right, axis=1)
        return products / 2 + self.full.nnz

    def entries(self, places: Ints) -> sparse.csr_array:
        """Return the given entries of each svec, with one column for each matrix."""
        rows, columns = np.triu_indices(self.d)
        i = rows[places]
        j = columns[places]
        halves = np.where(i == j, 0.5, np.sqrt(0.5))[:, None]
        if np.count_nonzero(self.left) > _DENSE_SHARE * self.left.size:
            left = self.left.T
            right = self.right.T
            products = sparse.csr_array((left[i] * right[j] + left[j] * right[i]) * halves)
        else:
            left_rows = sparse.csr_array(self.left.T)
            right_rows = sparse.csr_array(self.right.T)
            both = left_rows[i] * right_rows[j] + left_rows[j] * right_rows[i]
            products = sparse.csr_array(both * halves)
        if self.full.shape[0] == 0:
            return products
        return sparse.hstack([products, self.full[:, places].T], format="csr")

    def pairings(self, vector: Floats) -> Floats:
        """Return tr(GₖB) for each matrix, where `vector` is the svec of B."""
        products = np.einsum("ij,ij->i", self.left @ smat(vector, self.d), self.right)
        return np.concatenate([products, self.full @ vector])

    def combination(self, weights: Floats) -> Floats:
        """Return the svec of Σ wₖGₖ."""
        count = len(self.left)
        products = (self.left.T * weights[:count]) @ self.right
        return svec((products + products.T) / 2) + weights[count:] @ self.full


def _unit_rows(rows: Floats) -> tuple[Floats, Floats]:
    norms = np.linalg.norm(rows, axis=1)
    norms[norms == 0] = 1
    return rows / norms[:, None], norms


@cache
def _multipliers(d: int) -> Ints:
    return np.random.default_rng(0).integers(2**62, size=d)


def hashes(vectors: Ints) -> Ints:
    """Return a number for each row that is the same for z and -z, and almost surely no other."""
    return np.abs(vectors @ _multipliers(vectors.shape[1]))  # an overflow only wraps around


def split_hashes(splits: SplitCuts) -> Ints:
    """Return a number for each split cut, as `hashes` does for vectors."""
    multipliers = _multipliers(splits.directions.shape[1])
    first = splits.directions @ multipliers
    second = splits.m * first - multipliers[splits.coordinates]
    return first * second  # the form's value at one large vector, which tells forms apart
