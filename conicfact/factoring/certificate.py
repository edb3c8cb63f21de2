"""`Certificate`, the proof that a matrix is outside Z(m): the class, its check, its saved form."""

from __future__ import annotations

import numbers
from dataclasses import dataclass, field

import numpy as np

from conicfact._pickling import stable_name
from conicfact.core.arithmetic import rational
from conicfact.core.arithmetic.symmetric import Symmetric
from conicfact.core.arithmetic.types import Labels, MatrixLike, Numbers, Objects
from conicfact.core.hints import DataFrame
from conicfact.core.inputs.limits import MAX_M, check_integer, check_m, check_time
from conicfact.core.inputs.matrices import as_symmetric
from conicfact.core.lattice.separation import Plan, Plans, are_valid, plans_for, violators
from conicfact.core.lattice.split_vectors import split_vector_of
from conicfact.core.results import codec, display, latex
from conicfact.core.results.codec import Document
from conicfact.core.results.display import frame
from conicfact.core.results.result import VERIFY_SECONDS, Result
from conicfact.core.runtime.clock import Clock
from conicfact.errors import InputError, UndecidedError
from conicfact.factoring.outcomes import Separator, Source

_SHOWN_WHOLE_D = 6  # a B up to this size is easy to read even with its rows of zeros
_SAFE_ENTRY = 2**31  # the product of two smaller integers fits in an int64


@stable_name
@dataclass(frozen=True, eq=False, repr=False)
class Certificate(Result):
    """A matrix B with tr(BA) < 0 and zᵀBz ≥ 0 for every integer z with entries up to m.

    Then A is not in Z(m): a factorization would give tr(BA) = Σ αᵢ zᵢᵀBzᵢ ≥ 0.

    Attributes
    ----------
    B : (d, d) ndarray
        Symmetric, of exact integers: int64 when they are below 2³¹, else Python integers.
    m : int
        The bound that is too small.
    A : (d, d) ndarray or None
        The matrix that it was found for.
    labels : tuple of str or None
        The variables' names.
    source : str or None
        Where B came from: "separation SDP", "dual of the primal LP", "projection",
        "exact projection", "split vector", "walk" or "closed form"; in older files also "lattice
        minimum". It is a note, and no part of the proof.

    Examples
    --------
    >>> proof = cf.factorize([[26, 5], [5, 2]]).certificate
    >>> proof.m, proof.B.tolist(), proof.verify()
    (2, [[0, -1], [-1, 4]], True)
    """

    _KIND = "certificate"

    B: Numbers
    m: int
    A: Numbers | None = None
    labels: Labels = None
    source: str | None = None
    # How to enumerate the box for each diagonal block of B, so that a check need not find out.
    _plans: Plans = field(default_factory=dict, init=False)

    def verify(
        self, A: MatrixLike | None = None, *, time_limit: float | None = VERIFY_SECONDS
    ) -> bool:
        """Check both inequalities exactly, with no solver.

        Parameters
        ----------
        A : matrix, optional
            The matrix to check against; by default the certificate's own.
        time_limit : float or None
            Seconds allowed for the box.

        Returns
        -------
        bool
            Whether this proves that A is outside Z(m).

        Raises
        ------
        UndecidedError
            If the box cannot be checked in the time.

        Examples
        --------
        >>> cf.Certificate(np.array([[0, -1], [-1, 4]]), 2).verify([[26, 5], [5, 2]])
        True
        """
        return not self._faults(time_limit, A)

    def to_frame(self) -> DataFrame:
        """Return the whole of B as a pandas frame.

        Examples
        --------
        >>> cf.factorize([[26, 5], [5, 2]]).certificate.to_frame()
            z1  z2
        z1   0  -1
        z2  -1   4
        """
        names = display.names(self.labels, len(self.B))
        return frame(np.asarray(self.B), columns=names, index=names)

    def to_latex(self) -> str:
        r"""Return B as a displayed LaTeX equation, or as one for each block if it is large.

        Examples
        --------
        >>> print(cf.factorize([[26, 5], [5, 2]]).certificate.to_latex())
        \[ B = \left(\begin{array}{rr}
        0 & -1 \\
        -1 & 4 \\
        \end{array}\right) \]
        """
        return latex.matrix_as_latex("B", np.asarray(self.B))

    def _matrix(self) -> Numbers | None:
        return self.A

    def _faults(
        self, time_limit: float | None, A: MatrixLike | Symmetric | None = None
    ) -> list[str]:
        if A is None:
            A = self.A
        if A is None:
            raise InputError("this certificate holds no matrix; call verify(A)")
        matrix = as_symmetric(A)

        # Anyone can build a Certificate, so check its shape before its inequalities.
        B = integer_matrix(self.B)
        if B is None or len(B) != matrix.d:
            return [f"B is not a symmetric {matrix.d}×{matrix.d} matrix of integers"]
        if not self._has_valid_m():
            return ["the certificate's m is not a positive integer within the limit"]

        # The first inequality is one exact sum.
        if matrix.pairing(B) >= 0:
            return ["tr(BA) is not negative"]

        # The second takes a search of the box, which is complete only if its plans are valid.
        if not are_valid(self._plans, B):
            return ["a saved shift or basis does not fit B"]
        clock = Clock(check_time(time_limit))
        negative_at = violators(B, int(self.m), clock, plans=self._plans)
        if len(negative_at) > 0:
            return [f"zᵀBz < 0 at z = {negative_at[0].tolist()}"]
        return []

    def _has_valid_m(self) -> bool:
        return isinstance(self.m, numbers.Integral) and 1 <= int(self.m) <= MAX_M

    def _content(self) -> display.Content:
        lines = [
            f"Certificate that m = {self.m} is too small",
            f"tr(BA) < 0, while z'Bz >= 0 for every integer z with no entry above {self.m} in size",
        ]
        if self.source is not None:
            lines.append(f"source: {self.source}")
        if self.source == Source.SPLIT:
            lines += self._check_by_hand()

        # A certificate for a large matrix often involves only a few of its variables.
        B = np.asarray(self.B)
        names = display.names(self.labels, len(B))
        used = np.flatnonzero((B != 0).any(axis=0))
        if len(B) > _SHOWN_WHOLE_D and 0 < len(used) < len(B):
            lines.append("rows and columns of zeros are not shown")
            B = B[np.ix_(used, used)]
            names = [names[i] for i in used]
        return lines, display.Excerpt("B", names, names, B)

    def _check_by_hand(self) -> list[str]:
        """State the one product that proves the claim, if B is a split form that separates A."""
        B = integer_matrix(self.B)
        if B is None or self.A is None or len(self.A) != len(B) or not self._has_valid_m():
            return []
        a = split_vector_of(B, int(self.m))
        if a is None or as_symmetric(self.A).pairing(B) >= 0:
            return []
        return [
            f"by hand: max|Aa| > {self.m} a'Aa, which no matrix of Z({self.m}) allows, for",
            f"a = {a.tolist()}",
        ]

    def _encode(self) -> Document:
        if self.A is None:
            raise InputError("this certificate holds no matrix; build it as Certificate(B, m, A)")
        return {
            **encode_without_matrix(self),
            "matrix": codec.encode_array(as_symmetric(self.A).array),
            "labels": codec.optional(list, self.labels),
        }

    @classmethod
    def _decode(cls, document: Document) -> Certificate:
        A = codec.decode_matrix(document["matrix"])
        return decode_for_matrix(document, A, codec.decode_labels(document, len(A)))


def certificate_for(matrix: Symmetric, found: Separator, m: int) -> Certificate:
    """Turn what the search found into a Certificate, for any m up to the separator's own."""
    if m > found.m or matrix.pairing(found.B) >= 0:
        raise UndecidedError("a certificate failed its last check; please report this matrix")
    certificate = Certificate(
        compact(found.B), m, matrix.array.copy(), matrix.labels, found.source.value
    )
    certificate._plans.update(found.plans)
    return certificate


def integer_matrix(source: object) -> Objects | None:
    """Return a symmetric integer matrix as Python integers; None if it is anything else."""
    B = np.array(source, dtype=object)
    if B.ndim != 2 or B.shape[0] != B.shape[1] or B.size == 0:
        return None
    try:
        integers = rational.each(int, B)
    except (TypeError, ValueError, OverflowError):
        return None
    is_whole = (integers == B).all()  # or else int() has cut off a fractional part
    return integers if is_whole and (integers == integers.T).all() else None


def compact(B: Objects) -> Numbers:
    """Convert Python integers to int64, if they are small enough to multiply safely."""
    return B.astype(np.int64) if rational.largest(B) < _SAFE_ENTRY else B


def encode_without_matrix(certificate: Certificate) -> Document:
    """Write a certificate that is part of another result, which holds the matrix."""
    B = np.asarray(certificate.B)
    m = int(certificate.m)

    # The file always has plans, because referee.py cannot choose them.
    if not certificate._plans:
        integers = integer_matrix(B)
        if integers is not None:
            certificate._plans.update(plans_for(integers, m))
    return {
        "m": m,
        "B": codec.encode_array(B),
        "plans": encode_plans(certificate._plans),
        "source": certificate.source,
    }


def decode_for_matrix(document: Document, A: Numbers | None, labels: Labels = None) -> Certificate:
    """Undo `encode_without_matrix`."""
    source = codec.optional_field(document, "source", str) if "source" in document else None
    B = compact(decode_form(document["B"]))
    certificate = Certificate(B, check_m(document["m"]), A, labels, source)
    certificate._plans.update(decode_plans(document.get("plans", [])))
    return certificate


def decode_form(rows: object) -> Objects:
    """Read the matrix B of a quadratic form, as Python integers."""
    B = integer_matrix(codec.decode_array(rows, 2))
    if B is None:
        raise ValueError("B is not a symmetric matrix of integers")
    return B


def encode_plans(plans: Plans) -> list[Document]:
    """Write how to enumerate the box for each block of B: its rows, a shift and a basis."""
    return [
        {
            "rows": list(rows),
            "shift": codec.encode_array(plan.shift),
            "basis": codec.encode_array(plan.basis),
        }
        for rows, plan in plans.items()
    ]


def decode_plans(entries: list[Document]) -> Plans:
    """Undo `encode_plans`. Whether a plan is valid for B is left to `verify`."""
    plans = {}
    for entry in entries:
        rows = tuple(check_integer("a row", row, 0) for row in entry["rows"])
        shift = codec.decode_fractions(entry["shift"], 1)
        basis = codec.decode_fractions(entry["basis"], 2)
        integer_basis = rational.each(int, basis)

        size = len(rows)
        if len(shift) != size or basis.shape != (size, size) or (integer_basis != basis).any():
            raise ValueError("a plan does not fit its block")
        plans[rows] = Plan(shift, integer_basis)
    return plans
