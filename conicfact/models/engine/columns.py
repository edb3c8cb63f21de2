"""The vectors of one block's restricted master, and pricing: the search for more of them.

The master's solution gives a form B with zᵀBz ≥ 0 on its own vectors. A vector of the box with
zᵀBz < 0 can improve it. The search is heuristic, so finding none proves nothing.
"""

from __future__ import annotations

from collections import Counter
from functools import cached_property

import numpy as np

from conicfact.core.arithmetic.svec import quadratic
from conicfact.core.arithmetic.types import EPS, Bools, Floats, Ints
from conicfact.core.lattice.box import SCAN, box_size, box_vectors, distinct, stencil
from conicfact.core.lattice.local_search import SECONDS_PER_TRIAL, tabu_search
from conicfact.core.runtime.clock import Clock
from conicfact.factoring.columns.frame import Frame
from conicfact.factoring.columns.pricing import Pricer
from conicfact.models.engine.generators import hashes
from conicfact.models.membership import VectorSum

STENCIL_D = 128  # up to here, a master with many rows starts with every eᵢ ± eⱼ
_LEAST_BATCH = 30  # vectors added in a round: half the master's rows, but at least this
_LARGEST_BATCH = 600
_LEAST_SPARE = 80
_IDLE_TERM = 1e-7  # of the largest: a smaller one is an interior-point method's zero
_MOST_DROPS = 4  # of one vector
_SPARE_PER_ROW = 2.0  # idle vectors kept for each row of the master

# With more rows than this many times d, the simplex method's multipliers are too erratic. Such a
# master goes to an interior-point method, whose time grows with every idle vector that is kept.
_MANY_ROWS = 4
_SPARE_PER_ROW_IF_MANY = 0.5
_THOROUGH = 6  # before pricing gives up, it tries once more with this many times the starts
_TABU_STEPS_PER_COORDINATE = 2.0
_LEAST_TABU_STEPS = 12
_DRAWS_SHARE = 0.7  # rounded draws among the starts, for each changed copy of a vector in use
_LARGEST_MUTATION = 0.2  # the share of a vector's entries that may be moved to make a start of it
_GREEDY_RUNS_PER_ENTRY = 0.5  # of the search for vectors that respect the model's zeros, in a round
_GREEDY_ENTRIES = 500_000  # but no more entries than this in all the runs
_GREEDY_ROUNDS = 8  # after these, a tenth as many runs

# Draws and local search measure length by the relaxation's form, plus this share of its largest
# eigenvalue. The draws' covariance gets a share of the mean variance, or all would round alike.
_METRIC_FLOOR = 0.03
_DRAW_BLUR = 0.02


class Columns:
    """Some vectors of the box, which start as the axes and grow by pricing."""

    def __init__(self, d: int, m: int, rng: np.random.Generator, clock: Clock) -> None:
        self.d = d
        self.m = m
        self.rng = rng
        self.clock = clock
        self.vectors = np.eye(d, dtype=np.int64)
        self.factors: Floats = np.ones(d)  # on a vector's entries, when its length is measured
        self.in_use = self.vectors  # those with weight in the master's last solution
        self.zeros: Bools | None = None  # the entries that the model holds at zero, if any
        self.batch = _LEAST_BATCH
        self.has_many_rows = False
        self.added = 0  # in all; it shows whether anything has changed
        self.work = 0.0  # an estimate of the seconds that pricing has taken
        self._protected = d  # the first vectors, which are never dropped
        self._spare = _LEAST_SPARE
        self._keys_in_use = {by_admm: hashes(self.vectors) for by_admm in (True, False)}
        self._drops: Counter[int] = Counter()  # how often each vector was dropped, by its hash
        self._pricing_rounds = 0
        self._relaxed: tuple[Floats, Floats] = (np.eye(d), np.eye(d))

    def fit_to(self, rows: int, factors: Floats) -> None:
        """Suit the vectors to a master in which they meet this many rows, in these units."""
        self.factors = factors
        self.batch = int(np.clip(max(rows // 2, self.d), _LEAST_BATCH, _LARGEST_BATCH))
        self.has_many_rows = rows > _MANY_ROWS * self.d
        spare = rows * (_SPARE_PER_ROW_IF_MANY if self.has_many_rows else _SPARE_PER_ROW)
        self._spare = max(int(spare), _LEAST_SPARE)
        needs_stencil = rows > 2 * self.d and self.d <= STENCIL_D and self.zeros is None
        if needs_stencil and self._protected == self.d:
            self.vectors = distinct(stencil(self.d), self.vectors)
            self._protected = self.d**2

    def add(self, vectors: Ints) -> int:
        """Add vectors, and count the new ones."""
        before = len(self.vectors)
        self.vectors = distinct(self.vectors, vectors)
        self.added += len(self.vectors) - before
        return len(self.vectors) - before

    def dense_count(self) -> float:
        """Return how many dense vectors would fill as much of the master as these do."""
        shares = np.count_nonzero(self.vectors, axis=1) / self.d
        # A vector with a share s of nonzero entries fills about s² of the master's rows.
        return float(np.minimum(2 * shares**2, 1).sum())

    def unit_values(self, form: Floats, vectors: Ints) -> Floats:
        """Return zᵀBz for each row z, divided by its squared length."""
        return quadratic(form, vectors.astype(float)) / self._squared_lengths(vectors)

    def _squared_lengths(self, vectors: Ints) -> Floats:
        return np.square(vectors * self.factors).sum(axis=1)

    def prune(
        self, terms: VectorSum, form: Floats, has_improved: bool, by_admm: bool = False
    ) -> None:
        """Drop the idle vectors that are furthest from being used.

        While the master's value stands still, dropping could make it cycle, so more are kept.
        A vector is idle only if neither the master's last terms nor ADMM's use it.
        """
        sizes = terms.weights * self._squared_lengths(terms.vectors)
        used = terms.vectors[sizes > _IDLE_TERM * sizes.max(initial=0)]
        if len(used) > 0:
            self.in_use = used
        self._keys_in_use[by_admm] = hashes(used)
        keys = hashes(self.vectors)
        keep = np.isin(keys, np.concatenate(list(self._keys_in_use.values())))
        keep[: self._protected] = True
        # A vector that keeps coming back stays for good, so the rounds cannot cycle for ever.
        keep |= np.array([self._drops[key] >= _MOST_DROPS for key in keys.tolist()])
        idle = np.flatnonzero(~keep)
        if len(idle) <= self._spare or (not has_improved and len(idle) <= 2 * self._spare):
            return
        nearest_first = np.argsort(self.unit_values(form, self.vectors[idle]), kind="stable")
        keep[idle[nearest_first[: self._spare]]] = True
        self._drops.update(keys[~keep].tolist())
        self.vectors = self.vectors[keep]

    def learn_from(self, form: Floats, total: Floats) -> None:
        """Take the semidefinite relaxation's two matrices to steer pricing, and add draws."""
        self._relaxed = (_unit_semidefinite(form), _unit_semidefinite(total))
        self.__dict__.pop("_pricer", None)
        if self.zeros is None:
            self.add(self._pricer.draws(self.m, self.batch))
        else:
            self.add(self._lowest(form, distinct(self._respecting_zeros(form)), self.d, np.inf))

    @cached_property
    def _pricer(self) -> Pricer:
        """Local search and rounding, in coordinates where vectors that are low on B are short."""
        form, total = self._relaxed
        values, axes = np.linalg.eigh(form + _METRIC_FLOOR * np.eye(self.d))
        T = (axes * np.sqrt(values)).T
        inverse = axes / np.sqrt(values)
        blurred = total + _DRAW_BLUR * total.trace() / self.d * np.eye(self.d)
        return Pricer(Frame(T, inverse, T @ blurred @ T.T, 4 * EPS), self.rng, self.clock)

    def violators(self, form: Floats, thorough: bool) -> Ints:
        """Return a batch of vectors with zᵀBz < 0, and no others."""
        form = form / np.abs(form).max()
        self._pricing_rounds += 1
        if box_size(self.d, self.m) <= SCAN:
            found = box_vectors(self.d, self.m)
        elif self.m == 1:
            found = distinct(self._by_tabu_search(form, thorough))
        else:
            found = distinct(
                self._by_tabu_search(form, thorough), self._by_long_steps(form, thorough)
            )
        lowest = self._lowest(form, found, self.batch)
        if self.zeros is None:
            return lowest
        # These are seldom the lowest, but can carry weight at once, so they have their own quota.
        sparse = self._lowest(form, distinct(self._respecting_zeros(form)), self.d)
        return distinct(sparse, lowest)

    def _lowest(self, form: Floats, vectors: Ints, most: int, below: float = 0.0) -> Ints:
        values = self.unit_values(form, vectors)
        low = np.flatnonzero(values < below)
        return vectors[low[np.argsort(values[low], kind="stable")[:most]]]

    def _by_tabu_search(self, form: Floats, thorough: bool) -> Ints:
        """Search from randomly changed copies of the vectors in use, and from rounded draws."""
        count = self.batch
        if thorough:
            count *= _THOROUGH
        copies = self.in_use[self.rng.integers(len(self.in_use), size=count)]
        changed = mutated(copies, self.m, self.rng)
        starts = distinct(changed, self._pricer.draws(self.m, int(_DRAWS_SHARE * count)))

        steps = max(int(_TABU_STEPS_PER_COORDINATE * self.d), _LEAST_TABU_STEPS)
        self.work += SECONDS_PER_TRIAL * len(starts) * steps * self.d
        return tabu_search(form, np.zeros(starts.shape), starts, self.m, steps, self.clock)[0]

    def _by_long_steps(self, form: Floats, thorough: bool) -> Ints:
        """Descend along a reduced basis. In a wide box, steps of one in one entry are too short."""
        inverse = self._pricer.frame.inverse
        in_frame = inverse.T @ form @ inverse
        return self._pricer.lowest(in_frame, self.m, self.in_use, thorough, self.batch)[0]

    def _respecting_zeros(self, form: Floats) -> Ints:
        """Grow ±1 vectors greedily, an entry at a time, so that zzᵀ has the model's zeros.

        Such a vector can carry weight by itself. Any other needs partners that cancel it there.
        """
        assert self.zeros is not None
        runs = min(_GREEDY_RUNS_PER_ENTRY * self.d**2, _GREEDY_ENTRIES / self.d)
        runs = int(runs) + 10
        if self._pricing_rounds > _GREEDY_ROUNDS:
            runs //= 10
        vectors = np.zeros((runs, self.d), dtype=np.int64)
        images = np.zeros((runs, self.d))  # Bz
        allowed = np.tile(~self.zeros.diagonal(), (runs, 1))
        noise = np.abs(form[~self.zeros]).mean() * self.rng.random((runs, self.d))

        growing = np.flatnonzero(allowed.any(axis=1))
        while len(growing) > 0:
            self.clock.check()
            self.work += 2 * SECONDS_PER_TRIAL * len(growing) * self.d
            # Setting zᵢ to the better sign changes zᵀBz by Bᵢᵢ - 2|(Bz)ᵢ|.
            changes = form.diagonal() - 2 * np.abs(images[growing]) + noise[growing]
            entries = np.where(allowed[growing], changes, np.inf).argmin(axis=1)
            signs = np.where(images[growing, entries] > 0, -1, 1)
            vectors[growing, entries] = signs
            images[growing] += signs[:, None] * form[entries]
            allowed[growing] &= ~self.zeros[entries]
            allowed[growing, entries] = False
            growing = growing[allowed[growing].any(axis=1)]
        return vectors


def mutated(vectors: Ints, m: int, rng: np.random.Generator) -> Ints:
    """Return starts for a search: each row, with some of its entries moved by one in the box."""
    shares = _LARGEST_MUTATION * rng.random((len(vectors), 1), dtype=np.float32)
    draws = rng.random(vectors.shape, dtype=np.float32)
    return np.clip(vectors + (draws < shares / 2) - (draws > 1 - shares / 2), -m, m)


def _unit_semidefinite(matrix: Floats) -> Floats:
    """Clip the negative eigenvalues, and scale the largest to 1; I if none is positive."""
    values, axes = np.linalg.eigh(matrix)
    if values[-1] <= 0:
        return np.eye(len(matrix))
    return (axes * (np.maximum(values, 0) / values[-1])) @ axes.T
