"""Finding split cuts that a matrix violates.

For an integer vector a, every X of Z(m) has (Xa)ₖ ≤ m·aᵀXa: see `models/membership.py`. With a =
±eⱼ this is the ratio bound |Xⱼₖ| ≤ m·Xⱼⱼ. For a fixed k, finding a violated cut means making the
quadratic aᵀXa - (Xa)ₖ/m negative. Tabu search finds sparse such a, at any d. A closest-vector
search finds dense ones too, which cut deeper where m is above 1 or X is nearly singular.
"""

from __future__ import annotations

import numpy as np

from conicfact.core.arithmetic.svec import quadratic
from conicfact.core.arithmetic.types import Floats
from conicfact.core.inputs.limits import MAX_M
from conicfact.core.lattice.box import first_occurrences
from conicfact.core.lattice.local_search import SECONDS_PER_TRIAL, tabu_search
from conicfact.core.lattice.split_vectors import SplitSearch
from conicfact.core.runtime.clock import Clock
from conicfact.models.engine.generators import split_hashes
from conicfact.models.membership import SplitCuts

# A step changes one entry of a, and useful cuts have few entries. So searches are short and many.
_STARTS_PER_COORDINATE = 20
_STEPS = 8
_LARGEST_ENTRY = _STEPS
_LARGEST_SUPPORT = 10  # a cut has the square of this many entries, and dense ones slow the solver
_LEAST_VIOLATION = 1e-7  # of the largest entry of X

_CLOSEST_VECTOR_D = 64  # past here, dense cuts slow the solver by more than they gain
_BLUR = 1e-3  # of the diagonal; without it a singular X has huge vectors that cut almost nothing
_BEAM_WIDTH = 16
_CUTS_PER_BEAM = 2
_SECONDS_PER_BEAM_STEP = 2e-5


def ratio_cuts(d: int, m: int) -> SplitCuts:
    """Return all the ratio bounds."""
    j, k = np.nonzero(~np.eye(d, dtype=bool))
    axes = np.eye(d, dtype=np.int64)[j]
    return SplitCuts(np.vstack([axes, -axes]), np.concatenate([k, k]), m)


def violated_cuts(
    X: Floats, held: SplitCuts, most: int, rng: np.random.Generator, clock: Clock
) -> tuple[SplitCuts, float]:
    """Return up to `most` new cuts that X violates, the deepest first, and the work done."""
    d = len(X)
    m = held.m
    axes = np.eye(d, dtype=np.int64)

    # Start from the tightest ratio bound of each row, from random ones, and from the cuts in use.
    off_diagonal = X - np.diag(np.diag(X))
    random_count = _STARTS_PER_COORDINATE * d
    j = np.concatenate([np.arange(d), rng.integers(d, size=random_count)])
    k = np.concatenate([np.abs(off_diagonal).argmax(axis=1), rng.integers(d, size=random_count)])
    signs = np.where(X[j, k] < 0, -1, 1)
    starts = SplitCuts(axes[j] * signs[:, None], k, m).joined(held)

    linear = -X[starts.coordinates] / m
    directions, ratios = tabu_search(X, linear, starts.directions, _LARGEST_ENTRY, _STEPS, clock)
    work = SECONDS_PER_TRIAL * len(starts) * _STEPS * d

    least_violation = _LEAST_VIOLATION * np.abs(X).max()
    is_violated = ratios < -least_violation
    is_sparse = np.count_nonzero(directions, axis=1) <= _LARGEST_SUPPORT
    useful = np.flatnonzero(is_violated & is_sparse)
    deepest_first = useful[np.argsort(ratios[useful], kind="stable")]
    found = SplitCuts(directions, starts.coordinates, m).select(deepest_first)
    # For m = 1, sparse cuts gain as much in the same time, for as long as there are any.
    wants_dense = m > 1 or len(found) == 0
    if wants_dense and d <= _CLOSEST_VECTOR_D and X.diagonal().max() > 0:
        found = _by_closest_vectors(X, m, least_violation, clock).joined(found)
        work += _SECONDS_PER_BEAM_STEP * d**2

    keys = split_hashes(found)
    first = first_occurrences(keys[:, None])
    new = first[~np.isin(keys[first], split_hashes(held))]
    return found.select(new[:most]), work


def _by_closest_vectors(X: Floats, m: int, least_violation: float, clock: Clock) -> SplitCuts:
    """Return the best cuts of a closest-vector search from each coordinate."""
    search = SplitSearch(X + _BLUR * np.diag(np.abs(X.diagonal())))
    beams = [search.violated(k, m, _BEAM_WIDTH, clock)[0][:_CUTS_PER_BEAM] for k in range(len(X))]
    directions = np.vstack(beams)

    # Each cut takes the coordinate where Xa is largest, with the sign that makes that positive.
    images = directions @ X
    coordinates = np.abs(images).argmax(axis=1)
    largest = images[np.arange(len(images)), coordinates]
    directions = directions * np.where(largest < 0, -1, 1)[:, None]
    violations = np.abs(largest) / m - quadratic(X, directions.astype(float))
    is_usable = (violations > least_violation) & (np.abs(directions).max(axis=1) <= MAX_M)
    return SplitCuts(directions, coordinates, m).select(np.flatnonzero(is_usable))
