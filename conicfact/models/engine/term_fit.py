"""An inexact projection on Z(m): fitting S = Σ wₖzₖzₖᵀ to a target that moves a little at a time.

The distance is ‖Tᵀ(S - target)T‖, in the Frobenius norm. So each vector z is held as its *image*
v = Tᵀz/‖Tᵀz‖, and the whole state is the residual U = Σ wₖvₖvₖᵀ - Tᵀ·target·T.

- A *sweep* is one pass of coordinate descent. The slope of ‖U‖²/2 in wₖ is vₖᵀUvₖ and its curvature
  is 1, so the exact step is t = max(-vₖᵀUvₖ, -wₖ).
- *Pricing* finds new vectors with vᵀUv < 0, by tabu search. They replace the lightest terms.

Sweeps work in float32, which is twice as quick. No claim rests on their digits.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from conicfact.core.arithmetic.types import Floats, Ints
from conicfact.core.lattice.local_search import SECONDS_PER_TRIAL, tabu_search
from conicfact.core.runtime.clock import Clock
from conicfact.core.runtime.jit import Kernel
from conicfact.models.engine.blocks import Block
from conicfact.models.engine.columns import mutated
from conicfact.models.engine.generators import hashes
from conicfact.models.membership import VectorSum

Singles = NDArray[np.float32]

# These were tuned on the models of `benchmarks/lmi.py`.
_POOL = 1.3  # vectors for each equation that S must meet; Carathéodory's theorem asks for 1
_STARTS = 0.06  # of tabu search, for each vector of the pool
_LEAST_STARTS = 200  # fewer would take no less time, and small models need the variety
LEAST_TABU_STEPS = 16
_PRICE_EVERY = 2  # sweeps
_REFRESH_EVERY = 32  # sweeps: S is then added up afresh, since its rounding errors pile up
_LARGEST_ENTRY = 10**6  # float32 could not tell a larger vector from its neighbours

_MOST_ENTRIES = 10_000_000  # in the pool, which then takes about 120 MB
_BATCH = 32  # vectors whose steps share three matrix products
_SECONDS_PER_FLOP = 1.4e-11  # in those products
_SECONDS_PER_CALL = 3e-4
_SECONDS_PER_TRIAL = 2 * SECONDS_PER_TRIAL  # the searches are short, so setting them up counts


def pool_size(block: Block, equations: int) -> int:
    """Return how many vectors to keep, for a sum that has to meet so many equations."""
    if block.listed is not None:
        return len(block.listed)
    return min(int(_POOL * equations) + block.d + _LEAST_STARTS, _MOST_ENTRIES // block.d)


def fit_seconds(block: Block, size: int, in_play: int, tabu_steps: int = LEAST_TABU_STEPS) -> float:
    """Estimate one call of `TermFit.toward`, for a pool of this size with so many vectors."""
    sweep = _SECONDS_PER_FLOP * in_play * block.d * (4 * block.d + 2 * _BATCH)
    pricing = 0 if block.is_listed else _SECONDS_PER_TRIAL * _starts(size) * tabu_steps * block.d
    return _SECONDS_PER_CALL + sweep + pricing / _PRICE_EVERY


def _starts(size: int) -> int:
    return max(int(_STARTS * size), _LEAST_STARTS)


class TermFit:
    """A pool of one block's vectors, and their weights. A place with no weight is free."""

    def __init__(
        self, block: Block, size: int, start: VectorSum, T: Floats, tabu_steps: int, clock: Clock
    ) -> None:
        self.block = block
        self.T = T
        self.clock = clock
        self._m = min(block.m, _LARGEST_ENTRY)
        self._tabu_steps = tabu_steps
        self._calls = 0
        self.work = 0.0
        SWEEP_KERNEL.prepare(clock, math.inf)

        if block.listed is not None:
            start = VectorSum(block.listed, np.zeros(size))
        traces = start.weights * np.square(start.vectors @ T).sum(axis=1)
        kept = np.argsort(-traces, kind="stable")[:size]
        self._vectors = np.zeros((size, block.d), dtype=np.int64)
        self._images: Singles = np.zeros((size, block.d), dtype=np.float32)
        self._squared_lengths = np.ones(size)  # of each Tᵀz
        self._keys = np.zeros(size, dtype=np.int64)
        self._weights = np.zeros(size)
        self._in_play = np.arange(len(kept))  # the places that a sweep visits
        self._place(self._in_play, start.vectors[kept])
        self._weights[self._in_play] = traces[kept]
        self._sum: Floats = np.zeros((block.d, block.d))

    @property
    def terms(self) -> VectorSum:
        """The terms of S."""
        used = np.flatnonzero(self._weights)
        return VectorSum(self._vectors[used], self._weights[used] / self._squared_lengths[used])

    def toward(self, target: Floats) -> Floats:
        """Take a sweep toward a target, and return the new sum. Both are given as TᵀXT."""
        if self._calls % _REFRESH_EVERY == 0:
            self._sum = self.T.T @ self.terms.matrix @ self.T
        residual = (self._sum - target).astype(np.float32)
        if not self.block.is_listed and self._calls % _PRICE_EVERY == 0:
            residual -= self._renew(self._price(residual))
        self._calls += 1
        size, in_play = len(self._weights), len(self._in_play)
        self.work += fit_seconds(self.block, size, in_play, self._tabu_steps)

        order = self.block.rng.permutation(self._in_play)
        SWEEP_KERNEL(self._images, self._weights, residual, order)
        self._sum = target + (residual + residual.T) / 2
        return self._sum

    def _price(self, residual: Singles) -> Ints:
        """Return new vectors with vᵀUv < 0, by tabu search from changed copies of those in use."""
        rng = self.block.rng
        count = _starts(len(self._weights))
        used = np.flatnonzero(self._weights)
        copies = self._vectors[rng.choice(used if len(used) > 0 else len(self._vectors), count)]
        starts = mutated(copies, self._m, rng)
        starts = starts[starts.any(axis=1)]

        # In terms of z, vᵀUv is the ratio of zᵀQz to zᵀWz.
        Q, W = self.T @ residual @ self.T.T, self.T @ self.T.T
        linear = np.zeros(starts.shape)
        found, ratios = tabu_search(Q, linear, starts, self._m, self._tabu_steps, self.clock, W)
        found = found[ratios < 0]
        keys, first = np.unique(hashes(found), return_index=True)
        return found[first[~np.isin(keys, self._keys[used], assume_unique=True)]]

    def _renew(self, vectors: Ints) -> Singles:
        """Put vectors in the places of the lightest terms. Return the sum of the terms that go."""
        places = np.argpartition(self._weights, len(vectors))[: len(vectors)]
        lost = places[self._weights[places] > 0]
        images = self._images[lost]
        dropped = (images.T * self._weights[lost].astype(np.float32)) @ images

        self._weights[places] = 0
        self._place(places, vectors)
        is_in_play = self._weights > 0
        is_in_play[places] = True
        self._in_play = np.flatnonzero(is_in_play)
        return dropped

    def _place(self, places: Ints, vectors: Ints) -> None:
        images = vectors @ self.T
        squared_lengths = np.einsum("ij,ij->i", images, images)
        self._vectors[places] = vectors
        self._images[places] = images / np.sqrt(squared_lengths)[:, None]
        self._squared_lengths[places] = squared_lengths
        self._keys[places] = hashes(vectors)


def _sweep_in_place(images: Singles, weights: Floats, residual: Singles, order: Ints) -> None:
    """Take the exact step on each weight in turn, and keep the residual U up to date."""
    d = images.shape[1]
    for first in range(0, len(order), _BATCH):
        batch = order[first : first + _BATCH]
        V = np.empty((len(batch), d), dtype=np.float32)
        for k in range(len(batch)):
            for j in range(d):
                V[k, j] = images[batch[k], j]
        columns = V.T.copy()

        # The slopes vᵀUv, and the products of the batch's images. Loops compile to quicker code.
        applied = residual @ columns
        slopes = np.zeros(len(batch), dtype=np.float32)
        for j in range(d):
            for k in range(len(batch)):
                slopes[k] += columns[j, k] * applied[j, k]
        products = V @ columns

        # A step t on v adds t·vvᵀ to U, and so t·(vᵀu)² to the slope of another image u.
        for k in range(len(batch)):
            step = max(-slopes[k], -weights[batch[k]])
            weights[batch[k]] += step
            t = np.float32(step)
            for other in range(len(batch)):
                slopes[other] += t * products[k, other] * products[k, other]
            for j in range(d):
                V[k, j] *= t

        # Bring U up to date, for all the batch's steps at once.
        change = columns @ V
        for i in range(d):
            for j in range(d):
                residual[i, j] += change[i, j]


SWEEP_KERNEL = Kernel(_sweep_in_place, "void(f4[:,::1], f8[::1], f4[:,::1], i8[::1])")
