"""`threshold`: the largest c, called c*, for which K(c) lies in Z(m) or in another cone of vectors.

A lower bound is a `Guarantee`: the sharp theorem, a weaker bound from rounding, or a complete list
of facets. An upper bound is an indefinite form B of the dual cone: by the paper's Step 2, c* is at
most its eigenvalue ratio tr B₊ / tr B₋. Listing the facets closes the bracket, but is possible only
in low dimensions. Elsewhere, `alternation.py` looks for a form with a lower ratio.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from conicfact._pickling import stable_name
from conicfact.core.arithmetic.spectrum import Interval, eigenvalue_ratio, float_above, float_below
from conicfact.core.arithmetic.types import Ints, Numbers, Objects
from conicfact.core.hints import SolverChoice
from conicfact.core.inputs.limits import check_choice, check_d, check_m, check_seed, check_time
from conicfact.core.lattice.box import cone_name
from conicfact.core.lattice.separation import below, violators
from conicfact.core.results import codec
from conicfact.core.results.codec import Document
from conicfact.core.results.display import Content, outward
from conicfact.core.results.result import Result
from conicfact.core.runtime.clock import Clock, OutOfTime
from conicfact.core.runtime.step_log import log_step
from conicfact.errors import InputError, UndecidedError
from conicfact.factoring import guarantees
from conicfact.factoring.certificate import compact, decode_form, integer_matrix
from conicfact.factoring.guarantees import Guarantee, plane_form, proves, ratio_of

if TYPE_CHECKING:
    from conicfact.core.solvers.running import Solver

METHODS = ("auto", "theorem", "compute")

FACETS_FIRST_D = 6  # up to here the facets are listed first; past it, a stencil may have too many
ALTERNATION_D = 24  # past here, a form from the alternation could not be proved to be in Z(m)*
ALTERNATION_STARTS = 8  # each random start finds one local optimum, so several are tried

ON_THE_LINE = "for d = 1, both cones are the half-line"
_AGREEMENT = Fraction(1, 2**100)  # bounds this close, relatively, are enclosures of one number
_OUTWARD_ROUNDING = 1e-15  # the relative gap between one number rounded down and rounded up


def threshold(
    d: int,
    m: int,
    *,
    method: str = "auto",
    solver: SolverChoice | None = None,
    time_limit: float | None = 30.0,
    seed: int = 0,
    progress: bool | None = None,
    solver_options: Mapping[str, object] | None = None,
) -> Threshold:
    """Find the largest c for which every d×d matrix with κ ≤ c lies in Z(m).

    By the sharp theorem it is (m + √(m²+1))², for every d ≥ 2.

    Parameters
    ----------
    d, m : int
        The dimension, and the bound on the entries.
    method : {"auto", "theorem", "compute"}
        "compute" makes no use of the theorem, and so checks it. It is exact where the facets of
        Z(m) can be listed. Elsewhere it gives a bracket, whose upper bound comes from alternating
        an LP and an SDP. "auto" means "compute" if a solver is given, and "theorem" otherwise.
    solver : str or cvxpy solver object, optional
        For the LP and the SDP: an installed solver's name, or a custom solver.
    time_limit : float or None
        Seconds, or None for no limit. At the limit, the bracket so far is returned. A first call
        can overrun it, while it imports cvxpy or compiles the inner loops.
    seed, progress, solver_options
        As for `factorize`.

    Returns
    -------
    Threshold

    Examples
    --------
    >>> cf.threshold(1000, 2).lower == cf.threshold(3, 2, method="compute").lower
    True
    """
    d = check_d(d)
    m = check_m(m)
    seed = check_seed(seed)
    compute, chosen_solver = check_route(method, solver, solver_options)
    clock = Clock(check_time(time_limit))
    if d == 1:
        return line_threshold(m)

    bracket = ThresholdBracket(d, m, compute)
    with clock.watched(progress):
        bracket.narrow(chosen_solver, seed, clock)
    return bracket.result()


@stable_name
@dataclass(frozen=True, eq=False, repr=False)
class Threshold(Result):
    """A proved bracket on the largest c for which K(c) lies in Z(m), or in a `VectorCone`.

    Attributes
    ----------
    d, m : int
    lower, upper : float
        The bracket, rounded outward. Both are infinite for d = 1.
    exact : bool
        Whether the two bounds are one number, apart from that rounding.
    lower_reason, upper_reason : str
        Where each bound comes from.
    B : (d, d) ndarray of integers, or None for d = 1
        A matrix of the dual cone whose eigenvalue ratio is `upper`. That ratio is the sum of the
        positive eigenvalues, over the sum of the sizes of the negative ones.
    vectors : (N, d) ndarray of integers, or None
        Those of a `VectorCone`; None for Z(m).

    Examples
    --------
    >>> found = cf.threshold(50, 1)
    >>> found.exact, round(found.lower, 4), found.verify()
    (True, 5.8284, True)
    """

    _KIND = "threshold"

    d: int
    m: int
    lower: float
    upper: float
    exact: bool
    lower_reason: str
    upper_reason: str
    B: Numbers | None
    vectors: Ints | None = None

    def _faults(self, time_limit: float | None) -> list[str]:
        clock = Clock(check_time(time_limit))
        if self.d == 1:
            return [] if self.lower == self.upper == math.inf else ["for d = 1 there is no bound"]

        # The upper bound. By Step 2, the ratio of any B in the dual cone is one.
        B = integer_matrix(self.B)
        if B is None or len(B) != self.d:
            return [f"B is not a symmetric {self.d}×{self.d} matrix of integers"]
        negative = violators(B, self.m, clock) if self.vectors is None else below(B, self.vectors)
        if len(negative) > 0:
            return ["B is not in the dual cone"]

        faults = []
        ratio = eigenvalue_ratio(B)
        if ratio is None or not ratio.high <= self.upper:
            faults.append("B does not prove the upper bound")
        if self.exact and not self.upper <= self.lower * (1 + _OUTWARD_ROUNDING):
            faults.append("it is called exact, but the bounds differ")

        # The lower bound carries no proof of its own, so it is proved again.
        if not proves(self.d, self.m, self.lower, clock, self.vectors):
            faults.append("the lower bound is not proved")
        return faults

    def _bracket(self) -> str:
        return f"{outward(self.lower, up=False)} ≤ c* ≤ {outward(self.upper, up=True)}"

    def _content(self) -> Content:
        cone = f"m = {self.m}" if self.vectors is None else cone_name(self.m, self.vectors)
        exact = ", exact" if self.exact else ""
        headline = f"Threshold for d = {self.d}, {cone}: {self._bracket()}{exact}"
        lines = [headline, f"lower bound: {self.lower_reason}", f"upper bound: {self.upper_reason}"]
        return lines, []

    def _encode(self) -> Document:
        return {
            "d": self.d,
            "m": self.m,
            "lower": codec.encode_number(self.lower),
            "upper": codec.encode_number(self.upper),
            "exact": self.exact,
            "lower_reason": self.lower_reason,
            "upper_reason": self.upper_reason,
            "B": codec.optional(codec.encode_array, self.B),
            "vectors": codec.optional(codec.encode_array, self.vectors),
        }

    @classmethod
    def _decode(cls, document: Document) -> Threshold:
        d = check_d(document["d"])
        B = None if document["B"] is None else compact(decode_form(document["B"]))
        return Threshold(
            d=d,
            m=check_m(document["m"]),
            lower=_decode_bound(document, "lower"),
            upper=_decode_bound(document, "upper"),
            exact=codec.field(document, "exact", bool),
            lower_reason=codec.field(document, "lower_reason", str),
            upper_reason=codec.field(document, "upper_reason", str),
            B=B,
            vectors=codec.decode_vectors(document, d),
        )


def check_route(method: object, solver: object, options: object) -> tuple[bool, Solver | None]:
    """Return whether to compute instead of using the theorem, and the solver if one is given."""
    method = check_choice("method", method, METHODS)
    if solver is None and options is None:
        return method == "compute", None
    if method == "theorem":
        raise InputError('method="theorem" uses no solver; a solver goes with method="compute"')
    # Importing cvxpy is slow, so it waits until a solver is needed.
    from conicfact.core.solvers.running import choose

    return True, choose(solver, options)


def line_threshold(m: int, vectors: Ints | None = None) -> Threshold:
    """Return the threshold for d = 1."""
    return Threshold(1, m, math.inf, math.inf, True, ON_THE_LINE, ON_THE_LINE, None, vectors)


def dominance_form(d: int) -> Objects:
    """Return the form 2z₁(z₁ + … + z_d), a facet normal of DD. Its eigenvalues are 1 ± √d and 0."""
    B = np.zeros((d, d), dtype=object)
    B[0] += 1
    B[:, 0] += 1
    return B


class ThresholdBracket:
    """The best bounds so far, for Z(m) or for the cone of the given vectors. It needs d ≥ 2.

    With `compute`, the sharp theorem is not used.
    """

    def __init__(self, d: int, m: int, compute: bool, vectors: Ints | None = None) -> None:
        self.d = d
        self.m = m
        self.vectors = vectors
        # Start from the best lower bound that takes no search.
        if vectors is not None:
            self.guarantee = guarantees.by_dominance(vectors) or Guarantee(Fraction(0), "no proof")
        else:
            self.guarantee = guarantees.by_rounding(d, m) if compute else guarantees.by_theorem(m)
        # Any list of vectors lies in the box of its largest entry, so this form serves it too.
        self.B = plane_form(d, m)
        self.ratio = ratio_of(plane_form(2, m))  # an enclosure of B's ratio
        self.origin = "the form 2z₁(m·z₁ - z₂), of ratio (m + √(m²+1))²"
        self._remarks = ""  # on what has been tried since B was found
        self._finished_runs = 0

    @property
    def is_exact(self) -> bool:
        """Whether the bounds agree far past the digits of a float."""
        return self.ratio.high <= self.guarantee.value * (1 + _AGREEMENT)

    def narrow(
        self, solver: Solver | None, seed: int, clock: Clock, c: Fraction | None = None
    ) -> None:
        """Improve the bounds until they meet, the steps run out, or the time is up.

        With `c`, stop as soon as the bounds show on which side of the threshold it is.
        """
        clock.caption = self.describe
        log_step("take the bounds that are known", clock.elapsed, self.describe())
        try:
            for name, step in self._steps(solver, seed, clock):
                has_side = c is not None and not self.guarantee.value < c <= self.ratio.high
                if self.is_exact or has_side:
                    return
                started = clock.elapsed
                try:
                    step()
                except OutOfTime:
                    log_step(name, clock.elapsed - started, self.describe(), was_cut_short=True)
                    self._remarks += "; stopped by the time limit"
                    return
                log_step(name, clock.elapsed - started, self.describe())
        except KeyboardInterrupt:
            self._remarks += "; interrupted"

    def result(self) -> Threshold:
        """Return the bounds, rounded outward."""
        return Threshold(
            self.d,
            self.m,
            float_below(self.guarantee.value),
            float_above(self.ratio.high),
            self.is_exact,
            self.guarantee.reason,
            self.origin + self._remarks,
            compact(self.B),
            self.vectors,
        )

    def describe(self) -> str:
        """Return the bounds as text."""
        lower = outward(self.guarantee.value, up=False)
        upper = outward(self.ratio.high, up=True)
        return f"{lower} ≤ c* ≤ {upper}"

    def _steps(
        self, solver: Solver | None, seed: int, clock: Clock
    ) -> Iterator[tuple[str, Callable[[], None]]]:
        """Yield each step's name and its function, in order."""
        list_facets = ("list the facets", partial(self._list_facets, clock))
        facets_first = self.d <= FACETS_FIRST_D
        if facets_first:
            yield list_facets

        if self.vectors is not None or self.d <= ALTERNATION_D:
            rng = np.random.default_rng(seed)
            for start in range(ALTERNATION_STARTS):
                rank = 1 + start % (self.d - 1)  # each rank from 1 to d - 1 in turn
                name = f"alternate the LP and the SDP, start {start + 1}"
                yield name, partial(self._alternate, rank, solver, rng, clock)

        if not facets_first:
            yield list_facets

    def _list_facets(self, clock: Clock) -> None:
        """Take both bounds from the facets, if they can be listed."""
        guarantee = guarantees.by_facets(self.d, self.m, clock, self.vectors)
        if guarantee is None:
            return
        self.guarantee = guarantee
        if guarantee.sharp is not None:
            ratio = ratio_of(guarantee.sharp)
            self.record_form(guarantee.sharp, ratio, "the facet normal of least ratio")

    def _alternate(
        self, rank: int, solver: Solver | None, rng: np.random.Generator, clock: Clock
    ) -> None:
        """Run the alternation once, from a random projector of this rank."""
        # Importing cvxpy is slow, so it waits until a solver is needed.
        from conicfact.cones.alternation import Alternation, random_projector
        from conicfact.core.solvers.running import choose

        solver = solver or choose()
        P = random_projector(self.d, rank, rng)
        try:
            B = Alternation(P, self.m, solver, rng, clock, self.vectors).run()
        except UndecidedError:
            B = None
        if B is None:
            clock.check()  # a dead end is no reason to stop, but the deadline is
            return

        self._finished_runs += 1
        ratio = ratio_of(B)
        if ratio.high < self.ratio.low:
            self.record_form(B, ratio, "the LP-SDP alternation")
        else:
            runs = self._finished_runs
            self._remarks = f"; {runs} runs of the LP-SDP alternation found nothing lower"

    def record_form(self, B: Objects, ratio: Interval, origin: str) -> None:
        """Take the upper bound from a form of the dual cone."""
        self.B = B
        self.ratio = ratio
        self.origin = origin
        self._remarks = ""


def _decode_bound(document: Document, key: str) -> float:
    return math.inf if document[key] == "inf" else codec.field(document, key, float)
