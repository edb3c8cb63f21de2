"""`containment`: whether K(c) lies inside Z(m)."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from conicfact.core import limits, rational
from conicfact.core.clock import Clock
from conicfact.core.condition import lies_within
from conicfact.core.matrices import as_symmetric
from conicfact.core.spectrum import Interval
from conicfact.core.types import Objects
from conicfact.results.certificate import Certificate, compact
from conicfact.results.display import outward
from conicfact.results.verdict import Containment

if TYPE_CHECKING:
    pass

from conicfact.calls.threshold import _LINE, _Bracket, _solver


def containment(
    d: int,
    c: float | Fraction,
    m: int,
    *,
    solver: str | None = None,
    time_limit: float | None = 30.0,
    seed: int = 0,
    progress: bool | None = None,
    solver_options: Mapping[str, Any] | None = None,
) -> Containment:
    """Decide whether every d×d matrix with κ ≤ c lies in Z(m).

    Parameters
    ----------
    d : int
        The dimension.
    c : float or Fraction
        The bound on the condition number.
    m : int
        The bound on the entries.
    solver, time_limit, seed, progress, solver_options
        As for `factorize`. At the time limit, the verdict is undecided.

    Returns
    -------
    Containment
        Its `holds` is True with a reason, False with a witness, or None with a bracket.
    """
    d, m, seed = limits.check_d(d), limits.check_m(m), limits.check_seed(seed)
    exact_c = limits.check_c(c)
    c = limits.plain(exact_c)
    chosen, clock = _solver(solver, solver_options), Clock(limits.check_time(time_limit))
    if d == 1:
        return Containment(d, c, m, True, _LINE)
    bracket = _Bracket(d, m)
    with clock.watched(progress):
        for _ in bracket.narrow(chosen, seed, clock):
            if not bracket.guarantee.value < c <= bracket.ratio.high:
                break
    known = bracket.result()
    if c <= bracket.guarantee.value:
        return Containment(
            d, c, m, True, f"c ≤ {outward(known.lower, up=False)}, by {known.lower_reason}"
        )
    if c > bracket.ratio.high and (witness := _witness(bracket.B, exact_c)) is not None:
        reason = f"c > {outward(known.upper, up=True)}, by {bracket.origin}"
        return Containment(
            d, c, m, False, reason, witness, Certificate(compact(bracket.B), m, witness)
        )
    return Containment(d, c, m, None, f"all that is known is {known._bracket()}", bracket=known)


def _witness(B: Objects, c: Fraction) -> NDArray[Any] | None:
    """Return about I + (c-1)P, with P on B's negative eigenspace; in floats if they will do."""
    used = np.flatnonzero((B != 0).any(axis=0))
    d, B = len(B), B[np.ix_(used, used)]
    values, vectors = np.linalg.eigh(rational.to_floats(B))
    P, identity = rational.projector(vectors[:, values < -1e-40]), np.eye(len(B), dtype=int)
    inset = c / 2**48  # more than rounding to floats can move an eigenvalue
    for block in (
        ((1 + inset) * identity + (c - 1 - 2 * inset) * P).astype(float),
        identity + (c - 1) * P,
    ):
        matrix = as_symmetric(block)
        if lies_within(matrix, Interval(Fraction(1), c)) and matrix.pairing(B) < 0:
            witness = np.eye(d, dtype=int).astype(block.dtype)
            witness[np.ix_(used, used)] = block
            return witness
    return None
