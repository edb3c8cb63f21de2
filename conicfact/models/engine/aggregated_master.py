"""The last step of an ADMM run: turning a sum that nearly meets the rows into a feasible point.

This is a restricted master in which each block is t·S + D. The sum S is a single column with a
weight t ≥ 0, and D is diagonally dominant, which makes up for the error in S. The columns of D are
sparse, so it is quick to solve. With t = 0 it is the model over DD, so it never does worse.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from conicfact.core.arithmetic.svec import svec, svec_size
from conicfact.core.arithmetic.types import Floats
from conicfact.core.lattice.box import pair_vectors, storage_type
from conicfact.models.engine.approximations import Approximation, Iterate
from conicfact.models.engine.generators import Generators
from conicfact.models.engine.subproblems import Candidate
from conicfact.models.membership import CutSum, VectorSum


class AggregatedMaster(Approximation):
    """A master's program, with a given sum for each block. A listed block keeps its own vectors."""

    def __init__(self, master: Approximation, sums: Sequence[VectorSum]) -> None:
        blocks = master.blocks
        super().__init__(master.best, blocks, master.by_vectors, master.chooser, master.clock)
        self._sums = sums

    def generators(self) -> list[Generators]:
        """Return for each block the generators of DD, followed by its sum."""
        return [
            block.generators(by_vectors=True)
            if block.is_listed
            else Generators.of_dominant(block.d, svec(total.matrix))
            for block, total in zip(self.blocks, self._sums, strict=True)
        ]

    def iterate_of(self, candidate: Candidate) -> Iterate:
        """Spread the weight of each sum over its vectors again."""
        sums = []
        for block, total, weights in zip(self.blocks, self._sums, candidate.weights, strict=True):
            if block.is_listed:
                vectors = block.vectors
            else:
                dominant = _dominant_terms(block.d, weights[:-1])
                stored_as = storage_type(dominant.vectors.size, block.m)
                vectors = np.vstack([dominant.vectors, total.vectors.astype(stored_as)])
                weights = np.concatenate([dominant.weights, weights[-1] * total.weights])
            sums.append(VectorSum(vectors[weights > 0], weights[weights > 0]))
        no_cuts = tuple(CutSum.empty(block.d) for block in self.blocks)
        return Iterate(self.program, candidate.x, candidate.y, tuple(sums), no_cuts)


def _dominant_terms(d: int, weights: Floats) -> VectorSum:
    """Return the terms for weights in the order of `stencil`, with one at most for each pair."""
    on_axes, on_sums, on_differences = np.split(weights, [d, svec_size(d)])
    i, j = np.triu_indices(d, 1)

    # The squares of eᵢ + eⱼ and of eᵢ - eⱼ add up to twice those of eᵢ and eⱼ.
    common = 2 * np.minimum(on_sums, on_differences)
    on_axes = on_axes + np.bincount(i, common, d) + np.bincount(j, common, d)
    net = on_sums - on_differences
    used = np.flatnonzero(net)
    pairs = pair_vectors(d, i[used], j[used], np.sign(net[used]))
    vectors = np.vstack([np.eye(d, dtype=pairs.dtype), pairs])
    return VectorSum(vectors, np.concatenate([on_axes, np.abs(net[used])]))
