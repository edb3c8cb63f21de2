"""The paper's own question: the values of c for which K(c) is inside Z(m)."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from conicfact.core import limits, rational
from conicfact.core.clock import Clock, OutOfTime
from conicfact.core.matrices import as_symmetric
from conicfact.core.spectrum import float_above, float_below
from conicfact.core.types import Objects
from conicfact.errors import UndecidedError
from conicfact.results.certificate import Certificate, compact
from conicfact.results.guarantees import Guarantee, by_facets, by_formula, plane_form, ratio_of
from conicfact.results.verdict import Containment, Threshold, lies_between

if TYPE_CHECKING:
    from conicfact.programs.solvers import Solver

_LINE = "for d = 1, both cones are the half-line"
_STARTS = 8
_SEARCH_D = 24  # past here a form that the search found could not be proved to be in Z(m)*


class _Bracket:
    """The best ends so far."""

    def __init__(self, d: int, m: int) -> None:
        self.d, self.m = d, m
        self.guarantee: Guarantee = by_formula(d, m)
        self.B = plane_form(d, m)
        self.ratio = ratio_of(self.B)
        self.origin = "the form 2z₁(m·z₁ - z₂), of ratio (m + √(m²+1))²"
        self.note = ""

    def narrow(self, solver: Solver | None, seed: int, clock: Clock) -> Iterator[None]:
        """Improve the ends, pausing before each costly step."""
        clock.caption = lambda: (
            f"{float(self.guarantee.value):.4f} ≤ c* ≤ {float(self.ratio.high):.4f}"
        )
        try:
            yield
            self.guarantee = by_facets(self.d, self.m, clock) or self.guarantee
            if self.guarantee.sharp is not None:
                self.B, self.ratio = self.guarantee.sharp, ratio_of(self.guarantee.sharp)
                self.origin = "the facet normal of least ratio"
            elif self.d <= _SEARCH_D:
                yield
                yield from self._alternate(solver, seed, clock)
        except OutOfTime:
            self.note += "; stopped by the time limit"
        except KeyboardInterrupt:
            self.note += "; interrupted"

    def _alternate(self, solver: Solver | None, seed: int, clock: Clock) -> Iterator[None]:
        from conicfact.programs.solvers import choose
        from conicfact.search.alternation import Alternation, random_projector

        rng, finished = np.random.default_rng(seed), 0
        for start in range(_STARTS):
            P = random_projector(self.d, 1 + start % (self.d - 1), rng)
            try:
                B = Alternation(P, self.m, solver or choose(), rng, clock).run()
            except OutOfTime:
                raise
            except UndecidedError:
                continue
            if B is None:
                continue
            finished += 1
            self.note = f"; {finished} runs of the LP-SDP alternation found nothing lower"
            if (ratio := ratio_of(B)).high < self.ratio.low:
                self.B, self.ratio, self.origin = B, ratio, "the LP-SDP alternation"
                yield

    def result(self) -> Threshold:
        lower, upper = float_below(self.guarantee.value), float_above(self.ratio.high)
        exact = self.guarantee.sharp is not None
        reasons = self.guarantee.reason, self.origin + self.note
        return Threshold(self.d, self.m, lower, upper, exact, *reasons, compact(self.B))


def _solver(name: Any, options: Any) -> Solver | None:
    if name is None and options is None:
        return None
    from conicfact.programs.solvers import choose

    return choose(name, options)


def threshold(
    d: int,
    m: int,
    *,
    solver: str | None = None,
    time_limit: float | None = 30.0,
    seed: int = 0,
    progress: bool | None = None,
    solver_options: Mapping[str, Any] | None = None,
) -> Threshold:
    """Bracket the largest c for which every d×d matrix with κ ≤ c lies in Z(m).

    Where the facets of Z(m) can be listed, the answer is exact. Elsewhere the lower end is the
    best proved bound, and the upper end comes from alternating an LP and an SDP.

    Parameters
    ----------
    d, m : int
        The dimension, and the bound on the entries.
    solver, time_limit, seed, progress, solver_options
        As for `factorize`. At the time limit, the bracket so far is returned.

    Returns
    -------
    Threshold
    """
    d, m, seed = limits.check_d(d), limits.check_m(m), limits.check_seed(seed)
    chosen, clock = _solver(solver, solver_options), Clock(limits.check_time(time_limit))
    if d == 1:
        return Threshold(1, m, math.inf, math.inf, True, _LINE, _LINE, None)
    bracket = _Bracket(d, m)
    with clock.watched(progress):
        for _ in bracket.narrow(chosen, seed, clock):
            pass
    return bracket.result()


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
        return Containment(d, c, m, True, f"c ≤ {known.lower:.10g}, by {known.lower_reason}")
    if c > bracket.ratio.high and (witness := _witness(bracket.B, exact_c)) is not None:
        reason = f"c > {known.upper:.10g}, by {bracket.origin}"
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
        if lies_between(matrix, c) and matrix.pairing(B) < 0:
            witness = np.eye(d, dtype=int).astype(block.dtype)
            witness[np.ix_(used, used)] = block
            return witness
    return None
