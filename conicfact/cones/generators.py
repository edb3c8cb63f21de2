"""Exact answers about the cone {Σ αₖGₖ : α ≥ 0} of a list of symmetric integer matrices Gₖ.

The *generators* Gₖ are an (N, d, d) array of Python integers. The cone need not span the space, and
it may hold lines. Its dual is {B : tr(GₖB) ≥ 0 for every k}.

One computation answers most questions. By Moreau's decomposition X = P - B, where P is the nearest
point of the cone, B is in the dual, and tr(PB) = 0. So either B is zero and X is inside, or
tr(BX) = -‖B‖² and B separates. Floats guess which generators P uses, and integers do the rest.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

import numpy as np

from conicfact.cones.rounding import allowance, entry_sizes, forgiven_share
from conicfact.core.arithmetic import rational
from conicfact.core.arithmetic.symmetric import Symmetric
from conicfact.core.arithmetic.types import EPS, Floats, Ints, Objects
from conicfact.core.inputs.limits import MAX_ENUMERATED_D, MAX_GENERATOR_ENTRIES
from conicfact.core.lattice.facet_enumeration import normals_and_equations, to_matrices
from conicfact.core.runtime.clock import Clock, OutOfTime
from conicfact.errors import InputError, UndecidedError
from conicfact.factoring.columns.least_squares import nonnegative_fit
from conicfact.factoring.upper.exact_weights import Fit, add_row, without_negatives

# An exact solve cannot be interrupted. It takes this, times n³ and the bits of an entry.
_SOLVE_SECONDS = 1e-9
_SUM_ERROR = 8 * EPS  # of the sizes of its terms: what floats lose in a weighted sum of generators


def primitive(matrices: Iterable[Objects], d: int) -> Objects:
    """Stack integer matrices in lowest terms, without the zero matrix and without repeats."""
    distinct = dict.fromkeys(tuple(rational.lowest_terms(G).flat) for G in matrices if G.any())
    return np.array(list(distinct), dtype=object).reshape(-1, d, d)


def require_few_generators(count: float, d: int) -> None:
    """Raise InputError if so many d×d matrices are too many to hold in exact numbers."""
    if count * d * d > MAX_GENERATOR_ENTRIES:
        raise InputError(
            f"the cone's {d}×{d} matrices are too many to list: the limit is "
            f"{MAX_GENERATOR_ENTRIES:,} entries, or {MAX_GENERATOR_ENTRIES // d**2:,} matrices"
        )


@contextmanager
def advice_on_listing() -> Iterator[None]:
    """Say what to try, if a list of rays or facets is not complete in the time."""
    try:
        yield
    except OutOfTime as error:
        raise OutOfTime(
            f"{error} before the list was complete. Give a longer time_limit, or try a smaller d "
            "or a smaller cone. `in`, `depth`, `separate` and `project` need no such list"
        ) from None


def triangles(matrices: Objects) -> Objects:
    """Return the upper triangle of a matrix, or of each in a stack, read row by row."""
    i, j = np.triu_indices(matrices.shape[-1])
    return matrices[..., i, j]


def separator(generators: Objects, matrix: Symmetric, clock: Clock) -> Objects | None:
    """Return an integer B of the dual with tr(BX) < 0; None if X is inside, or within rounding."""
    # Any norm will do. Multiply each entry by a power of two that brings all to about one size.
    exponents = np.frexp(entry_sizes(matrix))[1]
    scales = rational.each(lambda exponent: 2**exponent, exponents.max() - exponents)
    X, denominator = matrix.integers
    excess, multiple = _excess(generators * scales, X * scales, clock, forgiven_share(matrix) / 2)

    step_to_the_cone = rational.as_fractions(excess // scales, multiple * denominator)
    if (np.abs(step_to_the_cone) <= allowance(matrix)).all():
        return None
    return rational.lowest_terms(excess * scales)  # tr(B·(scales∘G)) = tr((scales∘B)·G)


def moreau_parts(generators: Objects, values: Floats, clock: Clock) -> tuple[Floats, Floats]:
    """Return P and B of Moreau's decomposition X = P - B, with each entry rounded once."""
    X, denominator = rational.over_one_denominator(values)
    B, multiple = _excess(generators, X, clock)
    P = multiple * X + B
    denominator *= multiple
    return rational.to_floats(P, denominator), rational.to_floats(B, denominator)


def irredundant(generators: Objects, clock: Clock) -> Objects:
    """Drop generators until none is a sum of others. With no line, the extreme rays are left."""
    is_kept = np.ones(len(generators), dtype=bool)
    for k in reversed(range(len(generators))):
        is_kept[k] = False
        excess, _ = _excess(generators[is_kept], generators[k], clock)
        is_kept[k] = excess.any()
    return generators[is_kept]


def dual_generators(generators: Objects, clock: Clock) -> Objects:
    """List irredundant generators of the dual: the facets' normals, and each equation as ±E."""
    d = generators.shape[-1]
    if d > MAX_ENUMERATED_D:
        raise InputError(f"d = {d} is past the limit of {MAX_ENUMERATED_D} for a search for facets")
    rays = triangles(generators * _multiplicities(d))  # so that a dot product gives tr(GB)
    normals, equations = normals_and_equations(rays, clock)
    require_few_generators(len(normals), d)
    return to_matrices(np.vstack([normals, equations, -equations]).astype(object), d)


def _multiplicities(d: int) -> Ints:
    """Return how often each entry of a triangle appears in its matrix."""
    return 2 - np.eye(d, dtype=np.int64)


def _excess(
    generators: Objects, X: Objects, clock: Clock, negligible: float = 0.0
) -> tuple[Objects, int]:
    """Return P - X for the nearest point P, as integers and their denominator.

    If floats find a point within a `negligible` share of X's largest entry, the result is zero.
    The method is Lawson and Hanson's, as in `exact_weights.repair`.
    """
    clock.check()
    rows, target = triangles(generators), triangles(X)
    counts = triangles(_multiplicities(len(X)))

    def least_squares(used: Objects) -> Fit:
        """Fit X with weights of any sign, by the normal equations."""
        if len(used) == 0:
            return Fit(used, np.zeros(0, dtype=object), 1)
        products = rational.product(used * counts, np.vstack([used, target]).T)
        clock.check(_SOLVE_SECONDS * len(used) ** 3 * rational.largest(products).bit_length())
        numerators, denominator = rational.solve(products[:, :-1], products[:, -1:])
        return Fit(used, numerators[:, 0], denominator)

    guessed, error = _guess(rows, target, counts)
    if error < negligible:
        return 0 * X, 1
    independent = guessed[rational.independent_columns(rational.to_flint(guessed.T))]
    fit = without_negatives(least_squares, least_squares(independent))

    while True:
        # More of G brings the fit nearer exactly when tr(G·excess) < 0. Take the steepest such G.
        clock.check()
        excess = fit.numerators @ fit.rows - fit.denominator * target
        slopes = rows @ (counts * excess)
        if (slopes >= 0).all():
            return to_matrices(excess[None], len(X))[0], fit.denominator
        steepest = (slopes // np.abs(rows).sum(axis=1)).argmin()
        fit = add_row(least_squares, fit, rows[steepest])


def _guess(rows: Objects, target: Objects, counts: Ints) -> tuple[Objects, float]:
    """Run the same method in floats. Return the rows that it uses, and a bound on its errors.

    The bound is a share of the target's largest entry.
    """
    columns = (rows / np.abs(rows).max(axis=1)[:, None]).astype(float) * np.sqrt(counts)
    goal = rational.to_floats(target) * np.sqrt(counts)
    weights: Floats = np.zeros(len(rows))
    with suppress(UndecidedError):  # the exact method can start from nothing
        weights = nonnegative_fit(columns, goal)
    rounding = _SUM_ERROR * (weights @ np.abs(columns))
    return rows[weights > 0], float((np.abs(weights @ columns - goal) + rounding).max())
