"""`threshold`: the largest c for which K(c) is inside Z(m)."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from conicfact.core import limits
from conicfact.core.clock import Clock, OutOfTime
from conicfact.core.spectrum import float_above, float_below
from conicfact.errors import UndecidedError
from conicfact.results.certificate import compact
from conicfact.results.guarantees import Guarantee, by_facets, by_formula, plane_form, ratio_of
from conicfact.results.verdict import Threshold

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
        from conicfact.generation.alternation import Alternation, random_projector
        from conicfact.programs.solvers import choose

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
