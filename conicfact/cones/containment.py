"""`containment`: whether K(c) lies inside Z(m).

It does exactly when c is at most the threshold c*. So the bracket on c* is narrowed only until c is
outside it. Below the bracket, the lower bound's reason is the proof. Above it, the form that gives
the upper bound separates some matrix of K(c) from Z(m), and that matrix is the witness.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from conicfact._pickling import stable_name
from conicfact.cones.threshold import ON_THE_LINE, Threshold, ThresholdBracket, check_route
from conicfact.core.arithmetic import rational
from conicfact.core.arithmetic.spectrum import Interval
from conicfact.core.arithmetic.types import Numbers, Objects
from conicfact.core.hints import SolverChoice
from conicfact.core.inputs import limits
from conicfact.core.inputs.matrices import as_symmetric
from conicfact.core.results import codec
from conicfact.core.results.codec import Document
from conicfact.core.results.display import Content, number, outward
from conicfact.core.results.result import Result
from conicfact.core.runtime.clock import Clock
from conicfact.core.runtime.step_log import log_step
from conicfact.errors import UndecidedError
from conicfact.factoring.certificate import (
    Certificate,
    compact,
    decode_for_matrix,
    encode_without_matrix,
)
from conicfact.factoring.condition_number import lies_within
from conicfact.factoring.guarantees import proves
from conicfact.paper.sharp_theorem import sharp_m
from conicfact.paper.step2_condition_dual import worst_matrix

_FLOAT_MARGIN = Fraction(1, 2**48)  # of c: more than rounding to floats can move an eigenvalue
_NEGLIGIBLE_EIGENVALUE = 1e-40  # of a form whose largest entry is 1


def containment(
    d: int,
    c: float | Fraction,
    m: int,
    *,
    method: str = "auto",
    solver: SolverChoice | None = None,
    time_limit: float | None = 30.0,
    seed: int = 0,
    progress: bool | None = None,
    solver_options: Mapping[str, object] | None = None,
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
    method : {"auto", "theorem", "compute"}
        As for `threshold`. The sharp theorem always decides; "compute" may leave it undecided.
    solver : str or cvxpy solver object, optional
        For "compute": an installed solver's name, or a custom solver.
    time_limit : float or None
        Seconds, or None for no limit. A first call can overrun it, while it imports cvxpy or
        compiles the inner loops.
    seed, progress, solver_options
        As for `factorize`.

    Returns
    -------
    Containment
        Its `holds` is True with a reason, False with a witness, or None with a bracket.

    Examples
    --------
    >>> cf.containment(1000, 17.94, 2).holds, cf.containment(1000, 17.95, 2).holds
    (True, False)
    """
    d = limits.check_d(d)
    m = limits.check_m(m)
    seed = limits.check_seed(seed)
    exact_c = limits.check_c(c)
    c = limits.plain(exact_c)
    compute, chosen_solver = check_route(method, solver, solver_options)
    clock = Clock(limits.check_time(time_limit))
    if d == 1:
        return Containment(d, c, m, True, ON_THE_LINE)
    if not compute and sharp_m(exact_c) <= m:
        log_step("apply the sharp theorem", clock.elapsed, "c ≤ c*")
        return Containment(d, c, m, True, "c ≤ (m + √(m²+1))², by the sharp theorem")

    bracket = ThresholdBracket(d, m, compute)
    with clock.watched(progress):
        bracket.narrow(chosen_solver, seed, clock, exact_c)
    known = bracket.result()

    if c <= bracket.guarantee.value:
        reason = f"c ≤ {outward(known.lower, up=False)}, by {known.lower_reason}"
        return Containment(d, c, m, True, reason)

    # The theorem's exact test has put c above the threshold, even if it is inside the enclosure.
    if not compute or c > bracket.ratio.high:
        started = clock.elapsed
        A = witness(bracket.B, exact_c)
        if A is not None:
            log_step("build a witness", clock.elapsed - started, "c > c*")
            reason = f"c is above {outward(bracket.ratio.low, up=False)}…, by {bracket.origin}"
            return Containment(d, c, m, False, reason, A, Certificate(compact(bracket.B), m, A))
    return Containment(d, c, m, None, f"all that is known is {known._bracket()}", bracket=known)


@stable_name
@dataclass(frozen=True, eq=False, repr=False)
class Containment(Result):
    """Whether K(c) lies in Z(m). In an `if`, an undecided one raises UndecidedError.

    Attributes
    ----------
    d, m : int
    c : float or Fraction
    holds : bool or None
        None means undecided, which only `method="compute"` can leave.
    reason : str
    witness : (d, d) ndarray or None
        When it does not hold: a matrix with I ⪯ witness ⪯ cI exactly, so in K(c).
    certificate : Certificate or None
        When it does not hold: the proof that the witness is outside Z(m).
    bracket : Threshold or None
        When undecided: what is known about the threshold.

    Examples
    --------
    >>> verdict = cf.containment(3, 18, 2)
    >>> verdict.holds, verdict.certificate.verify(verdict.witness)
    (False, True)
    """

    _KIND = "containment"

    d: int
    c: float | Fraction
    m: int
    holds: bool | None
    reason: str
    witness: Numbers | None = None
    certificate: Certificate | None = None
    bracket: Threshold | None = None

    def __bool__(self) -> bool:
        if self.holds is None:
            raise UndecidedError(
                f"the containment is undecided ({self.reason}); test `.holds is None`"
            )
        return self.holds

    def _matrix(self) -> Numbers | None:
        return self.witness

    def _faults(self, time_limit: float | None) -> list[str]:
        if (bracket := self.bracket) is not None:
            same_cone = bracket.d == self.d and bracket.m == self.m and bracket.vectors is None
            if not same_cone or not bracket.lower <= self.c <= bracket.upper:
                return ["the bracket is not one for this d, c and m"]
            if faults := bracket._faults(time_limit):
                return faults

        if self.holds is None:
            return ["an undecided verdict needs its bracket"] if bracket is None else []
        if self.holds:
            is_proved = proves(self.d, self.m, self.c, Clock(limits.check_time(time_limit)))
            return [] if is_proved else ["no known proof reaches this c"]

        # The witness must be inside K(c), and outside Z(m).
        if self.witness is None or self.certificate is None or self.certificate.m != self.m:
            return ["a refutation needs a witness, and a certificate for m"]
        witness = as_symmetric(self.witness)
        from_1_to_c = Interval(Fraction(1), Fraction(self.c))
        if witness.d != self.d or not lies_within(witness, from_1_to_c):
            return ["the witness does not lie between I and cI"]
        return self.certificate._faults(time_limit, witness)

    def _content(self) -> Content:
        verb = {True: "lies", False: "does not lie", None: "may or may not lie"}[self.holds]
        verdict = f"{verb} in Z({self.m}): {'undecided' if self.holds is None else 'proved'}"
        return [f"For d = {self.d}, K({number(self.c)}) {verdict}", self.reason], []

    def _encode(self) -> Document:
        return {
            "d": self.d,
            "c": codec.encode_number(self.c),
            "m": self.m,
            "holds": self.holds,
            "reason": self.reason,
            "witness": codec.optional(codec.encode_array, self.witness),
            "certificate": codec.optional(encode_without_matrix, self.certificate),
            "bracket": codec.optional(Threshold._encode, self.bracket),
        }

    @classmethod
    def _decode(cls, document: Document) -> Containment:
        c = limits.check_c(codec.decode_number(document["c"]))
        witness = codec.optional(codec.decode_matrix, document["witness"])
        saved = document["certificate"]
        certificate = None if saved is None else decode_for_matrix(saved, witness)
        return Containment(
            d=limits.check_d(document["d"]),
            c=limits.plain(c),
            m=limits.check_m(document["m"]),
            holds=codec.optional_field(document, "holds", bool),
            reason=codec.field(document, "reason", str),
            witness=witness,
            certificate=certificate,
            bracket=codec.optional(Threshold._decode, document["bracket"]),
        )


def witness(B: Objects, c: Fraction) -> Numbers | None:
    """Return an A with eigenvalues in [1, c] and tr(BA) < 0, in floats if they will do.

    By the paper's Step 2, the least tr(BA) over I ⪯ A ⪯ cI is reached at A = I + (c-1)P, where P
    projects on B's negative eigenspace. That projector is irrational. So we take a rational one
    nearby, and check both claims about A exactly.

    None means that c is too near B's ratio. If B uses only two variables, c must exceed that ratio,
    and a witness is then always found.
    """
    # Work on the variables that B uses. On the others, A is the identity.
    used = np.flatnonzero((B != 0).any(axis=0))
    form = B[np.ix_(used, used)]
    identity = np.eye(len(used), dtype=int)
    margin = c * _FLOAT_MARGIN

    for P in _negative_projectors(form):
        # The float version has its eigenvalues a margin inside [1, c], to survive its rounding.
        in_floats = ((1 + margin) * identity + (c - 1 - 2 * margin) * P).astype(float)
        in_fractions = worst_matrix(P, c)
        for candidate in (in_floats, in_fractions):
            matrix = as_symmetric(candidate)
            if matrix.pairing(form) < 0 and lies_within(matrix, Interval(Fraction(1), c)):
                A = np.eye(len(B), dtype=int).astype(candidate.dtype)
                A[np.ix_(used, used)] = candidate
                return A
    return None


def _negative_projectors(B: Objects) -> Iterator[Objects]:
    """Yield a rational projector near that on B's negative part; for d = 2, ever nearer ones."""
    if len(B) > 2:
        eigenvalues, eigenvectors = np.linalg.eigh(rational.to_floats(B))
        yield rational.projector(eigenvectors[:, eigenvalues < -_NEGLIGIBLE_EIGENVALUE])
        return

    # For B = [[p, q], [q, r]], the lower eigenvalue has the eigenvector (-2q, p - r + √Δ), where
    # Δ = (p - r)² + 4q². Scale that vector up, and round the root to an integer.
    (p, q), (_, r) = B.tolist()
    if q == 0:  # that vector may be zero, but the axes are eigenvectors
        yield np.diag([Fraction(p < 0), Fraction(r < 0)])
        return
    discriminant = (p - r) ** 2 + 4 * q * q
    scale = 2**64
    while True:
        scaled_root = math.isqrt(discriminant * scale**2)
        v = np.array([-2 * q * scale, (p - r) * scale + scaled_root], dtype=object)
        yield rational.as_fractions(np.outer(v, v), v @ v)
        scale *= scale  # twice as many bits
