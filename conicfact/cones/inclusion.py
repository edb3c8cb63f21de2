"""`inner <= outer`: whether one cone lies in another, and a witness when it does not.

This file is for the named cones, and `general_inclusion.py` for those that a user makes.

Every primal cone lies in PSD, and every dual cone holds PSD. Taking duals reverses an inclusion. So
each question becomes one about two primal cones, of which there are two kinds.

Most are spanned by matrices zzᵀ. Each zzᵀ is an extreme ray of PSD, so it lies in such a cone only
if z is one of the cone's own vectors. Two of these cones are thus compared by their vectors.

The other kind is K(c). It holds no zzᵀ. By the paper's Step 2, it lies in a cone unless some form B
of that cone's dual has an eigenvalue ratio tr B₊ / tr B₋ below c. The least ratio is the threshold.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from conicfact.cones.containment import witness
from conicfact.cones.facets import list_facets
from conicfact.cones.projection import separator_on
from conicfact.cones.threshold import ThresholdBracket, dominance_form
from conicfact.core.arithmetic import rational
from conicfact.core.arithmetic.spectrum import EXACT_D, Interval, float_ratio, ratio_at_least
from conicfact.core.arithmetic.symmetric import Symmetric, embedded
from conicfact.core.arithmetic.types import Floats, Ints, Numbers, Objects
from conicfact.core.inputs.matrices import as_symmetric
from conicfact.core.lattice.box import holds_stencil
from conicfact.core.runtime.clock import Clock
from conicfact.errors import UndecidedError
from conicfact.factoring.condition_number import lies_within
from conicfact.factoring.guarantees import plane_form
from conicfact.paper.sharp_theorem import sharp_m

_FLOAT_BITS = 53


class VectorRule(NamedTuple):
    """The primitive vectors that have no larger entry, and no more nonzero ones, than this."""

    largest: float
    nonzeros: int


# A primal cone: by a rule for its vectors, by a list of them, or as K(c) by its c.
Description: TypeAlias = VectorRule | Ints | Fraction
# It builds an integer matrix of the inner cone that is outside the outer one. That can cost more
# than the decision, so it is done only on request.
Refutation: TypeAlias = Callable[[], Objects]


class _Cone(Protocol):
    """What a comparison needs of a `Cone`."""

    _is_dual: bool

    @property
    def d(self) -> int: ...

    @property
    def dual(self) -> _Cone: ...

    def _description(self) -> Description: ...

    def _separate(self, matrix: Symmetric, clock: Clock) -> Numbers | None: ...


def refutation(inner: _Cone, outer: _Cone, clock: Clock) -> Refutation | None:
    """Return None if one cone is proved to lie in the other, or else the way to a witness."""
    d = inner.d
    if inner is outer:
        return None
    first = (inner.dual if inner._is_dual else inner)._description()
    second = (outer.dual if outer._is_dual else outer)._description()
    if d == 1:  # every cone is the half-line
        return None
    if not inner._is_dual:
        return None if outer._is_dual else _compare(d, first, second, clock)

    # A dual cone holds PSD. So it can lie in a primal cone only if that is PSD, its own dual.
    if not outer._is_dual:
        smaller_than_semidefinite = _compare(d, VectorRule(math.inf, d), second, clock)
        if smaller_than_semidefinite is not None:
            return smaller_than_semidefinite

    reverse = _compare(d, second, first, clock)
    return None if reverse is None else lambda: _separator(inner.dual, reverse(), clock)


def _separator(cone: _Cone, Y: Objects, clock: Clock) -> Objects:
    """Return an X of the cone's dual with tr(XY) < 0. It is outside any cone whose dual holds Y."""
    X = cone._separate(as_symmetric(Y), clock)
    assert X is not None  # Y is proved to be outside
    return rational.integer_multiple(X)


def _compare(d: int, inner: Description, outer: Description, clock: Clock) -> Refutation | None:
    """Compare two primal cones, for d ≥ 2."""
    if not isinstance(inner, Fraction):
        z = _missing_vector(d, inner, outer, clock)
        return None if z is None else lambda: np.outer(z.astype(object), z.astype(object))

    if isinstance(outer, np.ndarray) and not has_stencil(outer):
        identity = np.eye(d, dtype=int)
        if separator_on(as_symmetric(identity), outer, clock) is not None:
            return lambda: identity.astype(object)
    B = _form_with_lower_ratio(d, inner, outer, clock)
    return None if B is None else partial(_conditioned_witness, B, inner, clock)


def _missing_vector(
    d: int, inner: VectorRule | Ints, outer: Description, clock: Clock
) -> Ints | None:
    """Return a vector of the inner cone that the outer one lacks, if there is one."""
    if isinstance(outer, Fraction):
        return np.eye(1, d, dtype=np.int64)[0] if isinstance(inner, VectorRule) else inner[0]

    if isinstance(outer, VectorRule):
        if isinstance(inner, VectorRule):
            if inner.largest > outer.largest:
                return np.array([int(outer.largest) + 1, 1] + [0] * (d - 2))
            if min(inner.nonzeros, d) > outer.nonzeros:
                return (np.arange(d) <= outer.nonzeros).astype(np.int64)
            return None
        is_too_large = np.abs(inner).max(axis=1) > outer.largest
        missing = inner[is_too_large | (np.count_nonzero(inner, axis=1) > outer.nonzeros)]
        return missing[0] if len(missing) else None

    # Go through the inner vectors. After as many as are listed, one is missing or none is left.
    listed = {z.tobytes() for z in outer}
    for z in _vectors(d, inner, len(outer) + 1) if isinstance(inner, VectorRule) else inner:
        clock.check()
        if z.tobytes() not in listed:
            return z
    return None


def _vectors(d: int, rule: VectorRule, enough: int) -> Iterator[Ints]:
    """Yield a rule's oriented primitive vectors, sparse ones first: all, or at least `enough`."""
    largest = int(min(rule.largest, enough))  # the vectors (1, k) alone are that many
    sizes = range(1, largest + 1)
    entries = [sign * size for size in sizes for sign in (1, -1)]
    yield from np.eye(d, dtype=np.int64)
    for count in range(2, min(rule.nonzeros, d) + 1):
        for places in itertools.combinations(range(d), count):
            for values in itertools.product(sizes, *[entries] * (count - 1)):
                if math.gcd(*values) == 1:
                    z = np.zeros(d, dtype=np.int64)
                    z[list(places)] = values
                    yield z


def _form_with_lower_ratio(d: int, c: Fraction, outer: Description, clock: Clock) -> Objects | None:
    """Return a B of the outer cone's dual with a ratio below c, or None if there is none.

    The outer cone must hold the identity.
    """
    if c == 1:
        return None
    if isinstance(outer, Fraction):
        diagonal = np.array([outer.numerator, -outer.denominator] + [0] * (d - 2), dtype=object)
        return None if c <= outer else np.diag(diagonal)
    if not isinstance(outer, VectorRule):
        return _listed_form(d, c, outer, clock)

    if outer.nonzeros >= d:  # PSD, or Z(m) by the sharp theorem
        return None if sharp_m(c) <= outer.largest else plane_form(d, int(outer.largest))
    if _is_dominant(d, c):  # DD lies in SDD
        return None
    if outer.largest == 1:
        fewest_rows = next(rows for rows in range(2, d + 1) if not _is_dominant(rows, c))
        return embedded(dominance_form(fewest_rows), np.arange(fewest_rows), d)
    return _scaled_dominant_form(d, c)


def _is_dominant(d: int, c: Fraction) -> bool:
    """Return whether K(c) lies in DD, that is, whether c ≤ (√d + 1)/(√d - 1)."""
    return d * (c - 1) ** 2 <= (c + 1) ** 2


def has_stencil(vectors: Ints) -> bool:
    """Return whether eᵢ and eᵢ ± eⱼ are all among the vectors, so that their cone holds DD."""
    # Count first, since the d² vectors eᵢ and eᵢ ± eⱼ may be far too many to list.
    return len(vectors) >= vectors.shape[1] ** 2 and holds_stencil(vectors)


def _scaled_dominant_form(d: int, c: Fraction) -> Objects | None:
    """Look in SDD*, for d ≥ 3 and a c above the threshold of DD.

    With J for the matrix of ones, 2I - J is in SDD*. Its ratio is 4 for d = 3, and 3 for d = 4,
    which is DD's threshold too. For d = 3, no ratio is lower: SDD* is spanned by the zzᵀ and, up to
    signs, by the matrices D(2I - J)D with D diagonal. Take one with trace 1, and a unit vector u.
    Then w = Du has Σ|wᵢ| ≤ 1, so the form's value 2Σwᵢ² - (Σwᵢ)² is at least -1/3. It has one
    negative eigenvalue, so its ratio is at least (1 + 1/3)/(1/3). For d ≥ 5 we know no formula.
    """
    rows, ratio = (3, 4) if d == 3 else (4, 3)
    if c > ratio:
        return embedded(2 * np.eye(rows, dtype=int).astype(object) - 1, np.arange(rows), d)
    if d == 3:
        return None
    root = math.sqrt(d)
    raise UndecidedError(
        f"undecided: the threshold of SDD is only known to be between {(root + 1) / (root - 1):.4g}"
        f" and {ratio} for d = {d}"
    )


def _listed_form(d: int, c: Fraction, vectors: Ints, clock: Clock) -> Objects | None:
    """Look in the dual of a list of vectors, by narrowing the bracket on its threshold."""
    if _is_dominant(d, c) and has_stencil(vectors):
        return None
    m = rational.largest(vectors)
    bracket = ThresholdBracket(d, m, True, vectors)
    bracket.narrow(None, 0, clock, c)
    if c <= bracket.guarantee.value:
        return None
    if c > bracket.ratio.high:
        return bracket.B
    if not bracket.is_exact:
        raise UndecidedError(f"undecided: of the threshold c*, we know {bracket.describe()}")

    # The enclosures cannot tell c from the threshold, so ask each generator of the dual exactly.
    facets = list_facets(d, m, clock, vectors)
    forms = [orbit.B.astype(object) for orbit in facets.orbits]
    forms += [sign * E.astype(object) for E in facets.equations for sign in (1, -1)]
    return next((B for B in forms if not ratio_at_least(B, c)), None)


def _conditioned_witness(B: Objects, c: Fraction, clock: Clock) -> Objects:
    """Return an integer A of K(c) with tr(BA) < 0, for a B whose ratio is below c."""
    used = np.flatnonzero((B != 0).any(axis=0))
    form = B[np.ix_(used, used)]
    block = _short_witness(form, c, clock)
    if block is None:
        long_one = witness(form, c) if len(used) <= EXACT_D else None
        if long_one is None:
            raise UndecidedError("the inclusion fails, but too narrowly to find a witness")
        block = rational.integer_multiple(long_one)

    # A diagonal entry lies between the extreme eigenvalues, so it can fill the other variables.
    A = np.eye(len(B), dtype=int).astype(object) * block[0, 0]
    A[np.ix_(used, used)] = block
    return A


def _short_witness(B: Objects, c: Fraction, clock: Clock) -> Objects | None:
    """Round Step 2's worst matrix as coarsely as works. None if c is too near B's ratio."""
    values = rational.to_floats(B)
    ratio = float_ratio(values)
    top = min(float(c), 2 * ratio)
    if not ratio < top:
        return None

    # Move the eigenvalues 1 and c inward, by half of what would lose tr(BA) < 0.
    inset = (top - ratio) / (1 + ratio) / 2
    eigenvalues, vectors = np.linalg.eigh(values)
    worst: Floats = (vectors * np.where(eigenvalues < 0, top - inset, 1 + inset)) @ vectors.T

    for scale in 2 ** np.arange(_FLOAT_BITS, dtype=object):
        rounded = np.rint(scale * (worst + worst.T) / 2)
        least, most = np.linalg.eigvalsh(rounded)[[0, -1]]
        if not (scale < least and most < scale * top):
            continue  # floats rule most of them out
        A = rational.each(int, rounded)
        allowed = Interval(Fraction(scale), scale * c)
        if (A * B).sum() < 0 and lies_within(as_symmetric(A), allowed, clock):
            return rational.lowest_terms(A)
    return None
