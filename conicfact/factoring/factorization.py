"""`Factorization`: A = Σ αᵢzᵢzᵢᵀ with float weights, and the proved bounds on the least m.

The class says what a result claims. After it come the checks of those claims, which use no solver
and return the faults that they find as sentences, and then the saved form of its proofs.
"""

from __future__ import annotations

import os
from dataclasses import dataclass
from functools import partial

import numpy as np

from conicfact._pickling import stable_name
from conicfact.core.arithmetic import rational
from conicfact.core.arithmetic.spectrum import Interval
from conicfact.core.arithmetic.svec import relative_residual, scaled_sum
from conicfact.core.arithmetic.symmetric import Symmetric
from conicfact.core.arithmetic.types import EPS, Floats, Ints, Labels, Numbers
from conicfact.core.hints import DataFrame
from conicfact.core.inputs.limits import TOLERANCE, check_integer, check_m, check_time
from conicfact.core.inputs.matrices import as_symmetric
from conicfact.core.lattice.separation import plans_for
from conicfact.core.results import codec, display, latex
from conicfact.core.results.codec import Document
from conicfact.core.results.display import terms_as_frame
from conicfact.core.results.result import VERIFY_SECONDS, Result
from conicfact.core.runtime.clock import Clock
from conicfact.errors import NotInConeError, UndecidedError
from conicfact.factoring.certificate import (
    Certificate,
    certificate_for,
    decode_for_matrix,
    decode_form,
    decode_plans,
    encode_plans,
    encode_without_matrix,
)
from conicfact.factoring.exact_factorization import ExactFactorization, shape_faults
from conicfact.factoring.export import ShownTerms, export
from conicfact.factoring.outcomes import Separator, Terms
from conicfact.factoring.upper.blockwise import exact_terms, joined_columns, joined_fractions
from conicfact.factoring.upper_proofs import SumProof, UpperProof
from conicfact.factoring.within_rounding import (
    FLOAT_TYPES,
    Allowance,
    NearbyProof,
    float_type_of,
    is_singular_within_rounding,
)

EARLY_STOPS = ("time limit", "interrupted", "out of reach")
STOP_REASONS = ("minimal", "found", *EARLY_STOPS)

# Up to this d, format 1 left out exact weights only for a matrix within rounding of the cone.
# Such a file promises a smaller residual than any other.
_FORMAT_1_EXACT_D = 21
_FORMAT_1_TOLERANCE = 1e-13


@stable_name
@dataclass(frozen=True, eq=False, repr=False)
class Factorization(Result):
    """A = Z·diag(alpha)·Zᵀ, with Z integer and alpha positive.

    Attributes
    ----------
    A : (d, d) ndarray
        The matrix: floats, or exact numbers where floats would lose something.
    Z : (d, r) ndarray of integers
        Distinct columns, with r ≤ d(d+1)/2.
    alpha : (r,) ndarray of floats
        The weights.
    m : int
        The size of the largest entry of Z (1 for the zero matrix).
    lower_bound : int
        No factorization has a smaller m than this. It is always proved.
    certificate : Certificate or None
        The proof that `lower_bound - 1` is too small; None when `lower_bound` is 1.
    method, solver : str, and str or None
        What produced the weights.
    time : float
        Seconds taken.
    stop_reason : str
        Why the search ended: "minimal", "found" (m was given), "time limit", "interrupted"
        or "out of reach" (no method that is left can help within this time limit).
    labels : tuple of str or None
        The variables' names.

    Examples
    --------
    >>> f = cf.factorize([[26, 5], [5, 2]])
    >>> f.lower_bound, f.upper_bound, f.Z.shape
    (3, 3, (2, 3))
    """

    _KIND = "factorization"

    A: Numbers
    Z: Ints
    alpha: Floats
    m: int
    lower_bound: int
    certificate: Certificate | None
    method: str
    solver: str | None
    time: float
    stop_reason: str
    labels: Labels = None
    _exact: ExactFactorization | None = None  # proves that `m` is enough
    _upper: UpperProof | None = None  # proves that its own m is enough
    _nearby: NearbyProof | None = None  # proves `m_within_rounding`
    _largest_sum: SumProof | None = None  # proves that Σα is the largest
    _tolerance: float = TOLERANCE  # the largest residual that `verify` accepts
    _in_fractions: bool = False  # whether to show exact weights even for float input
    _eps: float = EPS  # the machine epsilon of the type that A came in

    @property
    def vectors(self) -> Ints:
        """The terms' vectors as the rows of an (r, d) array, which is how `VectorCone` takes them.

        Examples
        --------
        >>> f = cf.factorize([[26, 5], [5, 2]])
        >>> f.vectors.shape, cf.VectorCone(f.vectors).contains([[26, 5], [5, 2]])
        ((3, 2), True)
        """
        return self.Z.T

    @property
    def upper_bound(self) -> int | None:
        """The least m for which A ∈ Z(m) is proved; None if there is no such proof.

        It is usually `m`. It is smaller where the sharp theorem beats the terms that were found in
        the time, and larger where floats fit Z(m) only to within rounding.
        """
        proved = []
        if self._exact is not None:
            proved.append(self.m)
        if self._upper is not None:
            proved.append(self._upper.m)
        return min(proved, default=None)

    @property
    def m_within_rounding(self) -> int | None:
        """For floats, an m below `lower_bound` that fits within rounding; None if none was found.

        It is proved to be enough for A + eps·diag(A), where eps is the machine epsilon of the type
        that A came in. Up to a positive factor, that matrix is within one rounding of A in every
        entry. A result of format 2 may allow up to 64·eps; printing it shows how much. If you meant
        the decimals that you typed, give them as strings, and they are taken exactly.
        """
        if self._nearby is None:
            return None
        if self._nearby.relative_change(as_symmetric(self.A)) is None:
            return None
        return self._nearby.inside.m

    @property
    def is_minimal(self) -> bool:
        """Whether every smaller m is proved impossible."""
        return self.m == self.lower_bound

    @property
    def is_exact(self) -> bool:
        """Whether exact weights are at hand."""
        return self._exact is not None

    @property
    def residual(self) -> float:
        """The largest error of the sum in any entry Aᵢⱼ, over √(AᵢᵢAⱼⱼ)."""
        return relative_residual(as_symmetric(self.A), self.Z.T, self.alpha)

    def reconstruct(self) -> Floats:
        """Return Z·diag(alpha)·Zᵀ as a (d, d) array of floats.

        Examples
        --------
        >>> cf.factorize([[26, 5], [5, 2]]).reconstruct().round(9).tolist()
        [[26.0, 5.0], [5.0, 2.0]]
        """
        # The sum is formed in units of √(AᵢᵢAⱼⱼ), where no product overflows.
        scale = as_symmetric(self.A).scale
        return scaled_sum(self.Z.T, self.alpha, scale) * np.outer(scale, scale)

    def exact(self, *, time_limit: float | None = VERIFY_SECONDS) -> ExactFactorization:
        """Return Fraction weights and integer columns that give A exactly, within the same m.

        A float counts as the rational number that it stores. The columns may differ from `Z`.

        Parameters
        ----------
        time_limit : float or None
            Seconds allowed.

        Returns
        -------
        ExactFactorization

        Raises
        ------
        NotInConeError
            If A is only within rounding of Z(m).
        UndecidedError
            If the exact arithmetic does not finish in the time.

        Examples
        --------
        >>> cf.factorize([[0.5, 0.25], [0.25, 1]]).exact().alpha.tolist()
        [Fraction(1, 4), Fraction(3, 4), Fraction(1, 4)]
        """
        # Both classes are frozen, so keeping the answer takes object.__setattr__.
        exact = self._exact
        if exact is None:
            exact = self._solve_exactly(Clock(check_time(time_limit)))
            object.__setattr__(self, "_exact", exact)
        object.__setattr__(exact, "labels", self.labels)
        return exact

    def _solve_exactly(self, clock: Clock) -> ExactFactorization:
        """Find exact weights block by block, starting from the float terms, and check them."""
        matrix = as_symmetric(self.A)
        parts = exact_terms(matrix, Terms(self.Z.T, self.alpha, self.method), clock)
        if isinstance(parts, Separator):
            raise NotInConeError(
                f"A is only within rounding of Z({self.m}): taken exactly, its floats lie outside, "
                "as this error's certificate proves. Give the entries as integers or Fractions, "
                "or allow a larger m",
                certificate_for(matrix, parts, self.m),
            )
        fractions = joined_fractions(parts)
        assert fractions is not None
        found = ExactFactorization(joined_columns(matrix.d, parts).copy(), fractions)
        if not found.verify(matrix):
            raise UndecidedError("the exact weights failed their last check; please report this")
        return found

    def export(self, path: str | os.PathLike[str]) -> None:
        """Write the terms for other programs, atomically.

        Parameters
        ----------
        path : str or path-like
            A file ending in .csv, .npz, .mat or .tex.

        Examples
        --------
        >>> cf.factorize([[26, 5], [5, 2]]).export("terms.npz")
        >>> np.load("terms.npz")["Z"].shape
        (2, 3)
        """
        arrays = {
            "A": as_symmetric(self.A).values,
            "Z": self.Z,
            "alpha": self.alpha,
            "m": np.array(self.m),
            "lower_bound": np.array(self.lower_bound),
        }
        export(path, self._terms_to_show(), arrays, self.labels)

    def _terms_to_show(self) -> ShownTerms:
        """Choose the exact terms if they were asked for or the input was exact; else the floats."""
        exact = self._exact
        if exact is None or not (self._in_fractions or as_symmetric(self.A).exact):
            return ShownTerms(self.Z, self.alpha, fractions=None)
        if np.array_equal(exact.Z, self.Z):
            return ShownTerms(exact.Z, self.alpha, exact.alpha)
        # The exact terms have other vectors, to which our float weights do not belong.
        return ShownTerms(exact.Z, exact.alpha.astype(float), exact.alpha)

    def to_frame(self) -> DataFrame:
        """Return every term as a row of a pandas frame.

        The columns are `alpha` and the variables. For exact input with exact weights, a last
        column `alpha_exact` holds them as Fractions.

        Examples
        --------
        >>> cf.factorize([[2.5, 1.0], [1.0, 2.0]]).to_frame()
           alpha  z1  z2
        0    1.5   1   0
        1    1.0   0   1
        2    1.0   1   1
        """
        terms = self._terms_to_show()
        return terms_as_frame(terms.Z, terms.alpha, self.labels, terms.fractions)

    def to_latex(self, *, digits: int | None = None) -> str:
        r"""Return the terms as a LaTeX tabular. Exact input gives fractions, if they are at hand.

        A table too large for a page is cut into several. The output needs no LaTeX packages.

        Parameters
        ----------
        digits : int, optional
            Round the weights to this many significant digits. By default they are given in full.

        Examples
        --------
        >>> print(cf.factorize([[np.pi]]).to_latex(digits=3))
        \begin{tabular}{r|r}
        $\alpha$ & $z_{1}$ \\ \hline
        $3.14$ & $1$ \\
        \end{tabular}
        """
        terms = self._terms_to_show()
        return latex.terms_as_latex(terms.Z, terms.weights, self.labels, digits)

    def _matrix(self) -> Numbers:
        return self.A

    def _faults(self, time_limit: float | None) -> list[str]:
        return _factorization_faults(self, time_limit)

    def _bracket(self) -> str:
        if self.upper_bound is None:
            return f"least m ≥ {self.lower_bound}, and no upper bound is proved"
        if self.upper_bound == self.lower_bound:
            return f"least m = {self.lower_bound}, proved"
        return f"{self.lower_bound} ≤ least m ≤ {self.upper_bound}"

    def _claims(self) -> list[str]:
        d = len(self.Z)
        lines = [f"Factorization of a {d}×{d} matrix: {self._bracket()}"]
        if self.upper_bound is None or self.upper_bound > self.m:
            lines.append(f"the terms have m = {self.m}, but they fit only to within the residual")
        elif self.upper_bound < self.m:
            lines.append(f"the terms have m = {self.m}; the upper bound has a proof of its own")
        lines += self._remarks_on_rounding()
        if self._largest_sum is not None:
            lines.append(f"Σα is the largest within m = {self._largest_sum.m}, to a relative 1e-6")
        return lines

    def _remarks_on_rounding(self) -> list[str]:
        """Say where the answer may owe more to the rounding of the floats than to the matrix."""
        matrix = as_symmetric(self.A)
        lines = []
        float_type = float_type_of(matrix, self._eps)
        if float_type is not None and is_singular_within_rounding(matrix, float_type):
            lines.append(
                f"the matrix is singular to within {float_type.name}'s rounding, "
                "so rounding errors may have decided m"
            )

        if self._nearby is not None:
            delta = self._nearby.relative_change(matrix)
            float_type = float_type_of(matrix, self._nearby.eps)
            if delta is None or float_type is None:
                lines.append("a saved claim about rounding is set aside: it allows too much")
            else:
                lines.append(
                    f"m = {self._nearby.inside.m} fits within rounding of these floats "
                    f"({float_type.name}), with the diagonal raised by a relative "
                    f"{display.rounded_up(delta)}"
                )
        return lines

    def _content(self) -> display.Content:
        lines = self._claims()

        # Say why a bracket is still open. The reason may come from a file, so only known ones show.
        if self.upper_bound != self.lower_bound:
            if self.stop_reason == "found":
                lines[0] += " (m was given)"
            elif self.stop_reason in EARLY_STOPS:
                lines[0] += f" (stopped: {self.stop_reason})"

        # Say how the terms were found.
        count = "1 term" if len(self.alpha) == 1 else f"{len(self.alpha)} terms"
        method = f"{self.method} on {self.solver}" if self.solver else self.method
        lines.append(f"{count}, residual {self.residual:.0e}, {method}, {self.time:.2f} s")

        terms = self._terms_to_show()
        return lines, display.terms_table(terms.Z, terms.weights, self.labels)

    def _encode(self) -> Document:
        matrix = as_symmetric(self.A)
        float_type = float_type_of(matrix, self._eps)
        return {
            "m": self.m,
            "lower_bound": self.lower_bound,
            "matrix": codec.encode_array(matrix.array),
            "float_type": codec.optional(lambda known: known.name, float_type),
            "labels": codec.optional(list, self.labels),
            "Z": codec.encode_columns(self.Z),
            "alpha": self.alpha.tolist(),
            "certificate": codec.optional(encode_without_matrix, self.certificate),
            "exact": codec.optional(_encode_exact, self._exact),
            "upper": codec.optional(partial(_encode_upper, own_Z=self.Z), self._upper),
            "within_rounding": codec.optional(partial(_encode_nearby, own_Z=self.Z), self._nearby),
            "largest_sum": codec.optional(_encode_largest_sum, self._largest_sum),
            "method": self.method,
            "solver": self.solver,
            "time": self.time,
            "stop_reason": self.stop_reason,
        }

    @classmethod
    def _decode(cls, document: Document) -> Factorization:
        A = codec.decode_matrix(document["matrix"])
        d = len(A)
        labels = codec.decode_labels(document, d)
        alpha = codec.decode_array(document["alpha"], 1).astype(float)
        Z = codec.decode_columns(document["Z"], d, len(alpha))

        decode_certificate = partial(decode_for_matrix, A=A, labels=labels)
        certificate = codec.optional(decode_certificate, document["certificate"])
        exact = codec.optional(partial(_decode_exact, d=d), document["exact"])
        upper = codec.optional(partial(_decode_upper, own_Z=Z), document["upper"])
        nearby = codec.optional(partial(_decode_nearby, own_Z=Z), document["within_rounding"])

        tolerance = TOLERANCE
        if document["version"] == 1 and exact is None and d <= _FORMAT_1_EXACT_D:
            tolerance = _FORMAT_1_TOLERANCE
        if type(document["time"]) not in (int, float):
            raise ValueError("'time' has the wrong type")

        return Factorization(
            A=A,
            Z=Z,
            alpha=alpha,
            m=codec.field(document, "m", int),
            lower_bound=codec.field(document, "lower_bound", int),
            certificate=certificate,
            method=codec.field(document, "method", str),
            solver=codec.optional_field(document, "solver", str),
            time=document["time"],
            stop_reason=codec.field(document, "stop_reason", str),
            labels=labels,
            _exact=exact,
            _upper=upper,
            _nearby=nearby,
            _largest_sum=codec.optional(_decode_largest_sum, document["largest_sum"]),
            _tolerance=tolerance,
            _eps=_decode_eps(codec.optional_field(document, "float_type", str)),
        )


def _factorization_faults(result: Factorization, time_limit: float | None) -> list[str]:
    """Check the terms, then the lower bound, then the other proofs."""
    matrix = as_symmetric(result.A)
    clock = Clock(check_time(time_limit))

    # Nothing else can be checked unless the terms are well formed.
    Z = np.asarray(result.Z)
    alpha = np.asarray(result.alpha, dtype=float)
    faults = shape_faults(Z, alpha, matrix.d)
    if faults:
        return faults
    if not (np.isfinite(alpha) & (alpha > 0)).all():
        return ["a weight is not a positive number"]

    faults = _term_faults(result, matrix, Z, alpha)
    faults += _lower_bound_faults(result, matrix, clock)
    if faults:
        return faults
    return _proof_faults(result, matrix, clock)


def _term_faults(result: Factorization, matrix: Symmetric, Z: Ints, alpha: Floats) -> list[str]:
    """Check that the terms, and any exact ones, lie within m and add up to the matrix."""
    faults = []
    largest_entry = rational.largest(Z)
    if result.m != max(largest_entry, 1):
        faults.append(f"m is {result.m}, but the largest entry of Z is {largest_entry}")

    residual = relative_residual(matrix, Z.T, alpha)
    if not residual <= result._tolerance:
        faults.append(f"the terms do not add up to A: the residual is {residual:.1e}")

    exact = result._exact
    if exact is not None and not (exact.verify(matrix) and exact.m <= result.m):
        faults.append("the exact weights do not give A within m")
    return faults


def _lower_bound_faults(result: Factorization, matrix: Symmetric, clock: Clock) -> list[str]:
    """Check that the certificate proves `lower_bound`, and that `stop_reason` agrees with it."""
    faults = []
    if not 1 <= result.lower_bound <= result.m:
        faults.append(f"lower_bound {result.lower_bound} is not between 1 and m")
    if result.stop_reason not in STOP_REASONS:
        faults.append("stop_reason is none of the known reasons")
    if result.stop_reason == "minimal" and not result.is_minimal:
        faults.append("it is called minimal, but lower_bound is not m")

    certificate = result.certificate
    certified_bound = 1 if certificate is None else certificate.m + 1  # 1 needs no proof
    if result.lower_bound != certified_bound:
        faults.append(f"no certificate matches lower_bound {result.lower_bound}")
    elif certificate is not None:
        faults += certificate._faults(max(clock.left, 0.0), matrix)
    return faults


def _proof_faults(result: Factorization, matrix: Symmetric, clock: Clock) -> list[str]:
    """Check whichever of its three optional proofs the result carries."""
    faults = []
    upper = result._upper
    if upper is not None and not upper.holds(matrix, clock):
        faults.append(f"the proof that m = {upper.m} is enough does not hold")
    elif upper is not None and upper.m < result.lower_bound:
        # The proof may rest on the sharp theorem, which this would contradict.
        faults.append(f"m = {upper.m} is said to be enough, but it is below the lower bound")

    nearby = result._nearby
    if nearby is not None and not nearby.holds(matrix, clock):
        faults.append("the proof that a smaller m fits within rounding does not hold")

    largest_sum = result._largest_sum
    if largest_sum is not None:
        covers_the_terms = result.m <= largest_sum.m
        if not (covers_the_terms and largest_sum.holds(matrix, result.alpha, clock)):
            faults.append("the proof that Σα is the largest does not hold")
    return faults


def _decode_eps(type_name: str | None) -> float:
    """Return the machine epsilon of a type; with no type, that of the floats in the file."""
    if type_name is None:
        return EPS
    for float_type in FLOAT_TYPES:
        if float_type.name == type_name:
            return float_type.eps
    raise ValueError(f"{type_name!r:.40} is not a type of float")


def _encode_exact(exact: ExactFactorization) -> Document:
    return {"Z": codec.encode_columns(exact.Z), "alpha": codec.encode_array(exact.alpha)}


def _decode_exact(document: Document, d: int) -> ExactFactorization:
    alpha = codec.decode_fractions(document["alpha"], 1)
    return ExactFactorization(codec.decode_columns(document["Z"], d, len(alpha)), alpha)


def _encode_upper(proof: UpperProof, own_Z: Ints) -> Document:
    # The proof often has the result's own vectors, and then null stands for them.
    Z = None if np.array_equal(proof.Z, own_Z) else codec.encode_columns(proof.Z)

    # The format calls an eigenvalue enclosure a "window".
    windows = []
    for row, enclosure in proof.enclosures.items():
        ends = [codec.encode_number(enclosure.low), codec.encode_number(enclosure.high)]
        windows.append({"row": row, "ends": ends})
    return {"m": proof.m, "Z": Z, "weights": codec.encode_array(proof.weights), "windows": windows}


def _decode_upper(document: Document, own_Z: Ints) -> UpperProof:
    weights = codec.decode_array(document["weights"], 1)
    Z = own_Z
    if document["Z"] is not None:
        Z = codec.decode_columns(document["Z"], len(own_Z), len(weights))

    enclosures = {}
    for window in document["windows"]:
        row = check_integer("a row", window["row"], 0)
        low, high = codec.decode_fractions(window["ends"], 1)
        enclosures[row] = Interval(low, high)
    return UpperProof(check_m(document["m"]), Z, weights, enclosures)


def _encode_nearby(proof: NearbyProof, own_Z: Ints) -> Document:
    inside = _encode_upper(proof.inside, own_Z)
    return {"eps": proof.eps, "allowance": proof.allowance.value, **inside}


def _decode_nearby(document: Document, own_Z: Ints) -> NearbyProof:
    eps = float(codec.decode_number(document["eps"]))
    return NearbyProof(eps, _decode_upper(document, own_Z), Allowance(document["allowance"]))


def _encode_largest_sum(proof: SumProof) -> Document:
    if not proof.plans:
        proof.plans.update(plans_for(proof.B, proof.m, proof.level))
    return {
        "m": proof.m,
        "level": codec.encode_number(proof.level),
        "B": codec.encode_array(proof.B),
        "plans": encode_plans(proof.plans),
    }


def _decode_largest_sum(document: Document) -> SumProof:
    B = decode_form(document["B"])
    level = check_integer("level", codec.decode_number(document["level"]), 1)
    proof = SumProof(check_m(document["m"]), B, level)
    proof.plans.update(decode_plans(document["plans"]))
    return proof
