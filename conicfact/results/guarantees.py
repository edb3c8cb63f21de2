"""Values of c up to which K(c) is proved to lie in Z(m). The proofs are in docs/proofs.md."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from conicfact.core.clock import Clock
from conicfact.core.spectrum import Interval, eigenvalue_ratio
from conicfact.core.types import Objects
from conicfact.lattice.facet_walk import LARGEST_M
from conicfact.results.facets import list_facets

_DIMENSION_FREE = Fraction(1 + 2 / math.pi * math.asinh(1)) * (1 - Fraction(1, 2**50))


@dataclass(frozen=True, eq=False)
class Guarantee:
    """K(c) lies in Z(m) for c ≤ `value`. `sharp` is a form that shows no more is true."""

    value: Fraction
    reason: str
    sharp: Objects | None = None


def log_factor(d: int) -> Fraction:
    """Return 1 + ln d, rounded up."""
    return 1 + Fraction(math.log(d)) * (1 + Fraction(1, 2**51))


def plane_form(d: int, m: int) -> Objects:
    """Return the form 2z₁(m·z₁ - z₂) of Z(m)*, whose ratio is (m + √(m²+1))²."""
    B = np.zeros((d, d), dtype=object)
    B[0, 0], B[0, 1], B[1, 0] = 2 * m, -1, -1
    return B


def ratio_of(B: Objects) -> Interval:
    """Enclose the eigenvalue ratio of an indefinite integer matrix."""
    ratio = eigenvalue_ratio(B)
    assert ratio is not None
    return ratio


def by_formula(d: int, m: int) -> Guarantee:
    """Return the best of the bounds that need no computation, for d ≥ 2."""
    if d == 2:
        B = plane_form(d, m)
        return Guarantee(ratio_of(B).low, "the widest angle between neighbours in the plane", B)
    options = [
        Guarantee(1 + Fraction(4 * m * m, d - 1), "the trace bound, 1 + 4m²/(d-1)"),
        Guarantee(1 + 2 * m * m / log_factor(d), "the logarithmic bound, 1 + 2m²/(1 + ln d)"),
        Guarantee(_DIMENSION_FREE, "the dimension-free bound, 1 + (2/π)·asinh 1"),
    ]
    return max(options, key=lambda option: option.value)


def by_facets(d: int, m: int, clock: Clock) -> Guarantee | None:
    """Return the least ratio over the facets of Z(m), or of a smaller Z that beats the formulas."""
    listed = min(m, LARGEST_M.get(d, 0))
    if listed < m and (
        not listed or ratio_of(plane_form(2, listed)).high <= by_formula(d, m).value
    ):
        return None
    facets = list_facets(d, listed, clock)
    # Floats rank the orbits to about 1e-11, so only the leaders need enclosures.
    leaders = [
        o.B.astype(object) for o in facets.orbits if o.ratio < facets.orbits[0].ratio * 1.000001
    ]
    value, best = min((ratio_of(B).low, k) for k, B in enumerate(leaders))
    reason = f"the least ratio over all {len(facets):,} facets of Z({listed})"
    return Guarantee(value, reason, leaders[best] if listed == m else None)


def proves(d: int, m: int, c: Fraction | float, clock: Clock) -> bool:
    """Say whether one of the guarantees reaches c."""
    if d == 1 or c <= by_formula(d, m).value:
        return True
    found = by_facets(d, m, clock)
    return found is not None and c <= found.value
