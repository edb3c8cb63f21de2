"""What `solve` found for a model."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from conicfact._pickling import stable_name
from conicfact.core.arithmetic.types import Floats, Ints
from conicfact.core.hints import Problem, deferred
from conicfact.core.inputs.limits import check_time
from conicfact.core.results import codec
from conicfact.core.results.codec import Document
from conicfact.core.results.display import Content, Displayed, Excerpt, Table, names, numbered
from conicfact.core.results.result import VERIFY_SECONDS, Result
from conicfact.core.runtime.clock import Clock
from conicfact.errors import InputError

if TYPE_CHECKING:
    from conicfact.models.evidence import Evidence
    from conicfact.models.requirements import RequirementPair
else:
    Evidence = deferred("conicfact.models.evidence", "Evidence")
    RequirementPair = deferred("conicfact.models.requirements", "RequirementPair")

DECIDED = ("optimal", "infeasible", "unbounded")
OPEN = ("time limit", "interrupted", "out of reach", "undecided")


@stable_name
@dataclass(frozen=True, eq=False, repr=False)
class Part(Displayed):
    """What is known about one requirement "expr is in the cone". None stands for "not known".

    Attributes
    ----------
    Z : (d, r) ndarray of integers, or None
        The vectors that carry weight, as columns. Only cones of vectors and their duals have any.
    alpha : (r,) ndarray, or None
        Their weights. Z·diag(alpha)·Zᵀ is the value of `expr`; for the dual of a cone of vectors,
        it is `B`.
    B : (d, d) ndarray, or None
        The dual solution that proves the bound, or that proves the model infeasible. It lies in
        the dual of the cone, and at the optimum tr(B·expr) = 0.

    Examples
    --------
    >>> X = cp.Variable((2, 2), symmetric=True)
    >>> problem = cp.Problem(cp.Maximize(X[0, 1]), [cp.trace(X) == 2])
    >>> (part,) = cf.solve(problem, [(X, cf.IntegerCone(2, 1))]).parts
    >>> part.vectors, part.alpha.round(6)
    (array([[1, 1]]), array([1.]))
    """

    Z: Ints | None = None
    alpha: Floats | None = None
    B: Floats | None = None

    @property
    def vectors(self) -> Ints | None:
        """The columns of `Z` as rows, which is how `VectorCone` takes them."""
        return None if self.Z is None else self.Z.T

    def _content(self) -> Content:
        if self.Z is not None:
            known = "" if self.B is None else ", and the dual matrix B"
            return [f"Part: {self._count()}{known}"], self._main_terms("Z and alpha")
        if self.B is None:
            return ["Part: no terms and no dual matrix"], []
        heads = numbered(len(self.B))
        return ["Part: the dual matrix B"], Excerpt("", heads, heads, _rounded(self.B), see="B")

    def _count(self) -> str:
        assert self.alpha is not None
        return "1 term" if len(self.alpha) == 1 else f"{len(self.alpha):,} terms"

    def _main_terms(self, see: str) -> Table:
        """Return a table of the terms, with those of the largest trace first."""
        assert self.Z is not None and self.alpha is not None
        if len(self.alpha) == 0:
            return []
        order = np.argsort(-self.alpha * np.square(self.Z, dtype=float).sum(axis=0), kind="stable")
        heads = names(None, len(self.Z))
        return Excerpt(
            "alpha", self.alpha[order], heads, self.Z.T[order], ("terms", "variables"), see
        )


@stable_name
@dataclass(frozen=True, eq=False, repr=False)
class Solution(Result):
    """The outcome of `solve`. The optimum lies between `value` and `bound`.

    Each claim is checked from the numbers: every entry of every constraint holds to 1e-6 of the
    sizes of its own terms, whatever the units.

    Attributes
    ----------
    status : str
        "optimal" when `relative_gap` is at most 1e-6; "infeasible"; "unbounded"; or why the gap is
        still open: "time limit", "interrupted", "out of reach" (the check of the box would take
        too long) or "undecided" (the solver failed, or was too inaccurate).
    value : float or None
        The objective at the best feasible point, which your variables now hold. It is None if no
        such point was found, and infinite for an infeasible or unbounded model, as in cvxpy. If
        rounding has cost it its digits, it errs on the safe side.
    bound : float
        No feasible point does better than this. It is infinite while nothing is known.
    parts : tuple of Part
        One for each requirement, in order.
    solver : str
        The solver of the last restricted master.
    rounds : int
        How often the model was solved over its vectors.
    time : float
        Seconds taken.
    reason : str
        What the status rests on. For an open status: what is missing, and what to try.

    Examples
    --------
    >>> X = cp.Variable((2, 2), symmetric=True)
    >>> problem = cp.Problem(cp.Maximize(X[0, 1]), [cp.trace(X) == 2])
    >>> found = cf.solve(problem, [(X, cf.IntegerCone(2, 1))])
    >>> found.status, round(found.value, 6), found.relative_gap < 1e-6
    ('optimal', 1.0, True)
    """

    _KIND = "solution"

    status: str
    value: float | None
    bound: float
    parts: tuple[Part, ...]
    solver: str
    rounds: int
    time: float
    reason: str = ""
    _evidence: Evidence | None = None  # None if the solve ended before the model was compiled
    _all_vectors: tuple[Ints, ...] = ()  # of each block's last master, for a later start; not saved

    @property
    def gap(self) -> float:
        """The distance between `value` and `bound`; infinite if there is no feasible point yet."""
        if self.value is None:
            return math.inf
        return 0.0 if self.value == self.bound else abs(self.value - self.bound)

    @property
    def unit(self) -> float:
        """The size of the terms that the value is made of. It follows your units."""
        return 1.0 if self._evidence is None else self._evidence.unit

    @property
    def relative_gap(self) -> float:
        """`gap`, divided by abs(`value`); or by `unit`, if only rounding sets it apart from 0."""
        if self.gap in (0, math.inf):
            return self.gap
        reference = self.unit if self._is_zero else abs(self.value or 0)
        return self.gap / reference if reference > 0 else math.inf

    @property
    def _is_zero(self) -> bool:
        evidence = self._evidence
        return evidence is not None and evidence.is_zero(self.value or 0, self.bound)

    def verify(
        self,
        problem: Problem | None = None,
        requirements: Iterable[RequirementPair] | None = None,
        *,
        time_limit: float | None = VERIFY_SECONDS,
    ) -> bool:
        """Recheck every claim from scratch, with no solver.

        The vectors and the cuts are checked exactly. The rest is checked in floats, to 1e-6.

        Parameters
        ----------
        problem, requirements : optional
            Your own copy of the model, as for `solve`. The answer is then True only if the claims
            are about that model, with its parameters at their present values.
        time_limit : float or None
            Seconds allowed.

        Returns
        -------
        bool

        Raises
        ------
        UndecidedError
            If the check cannot be finished in the time.

        Examples
        --------
        >>> X = cp.Variable((2, 2), symmetric=True)
        >>> problem = cp.Problem(cp.Maximize(X[0, 1]), [cp.trace(X) == 2])
        >>> cf.solve(problem, [(X, cf.IntegerCone(2, 1))]).save("solution.json")
        >>> found = cf.load("solution.json")
        >>> found.verify(), found.verify(problem, [(X, cf.IntegerCone(2, 2))])
        (True, False)
        """
        if problem is None and requirements is not None:
            raise InputError("the requirements must come with their problem")
        if problem is not None and not self._is_about(problem, requirements):
            return False
        return not self._faults(time_limit)

    def _is_about(self, problem: object, requirements: object) -> bool:
        # These load cvxpy, which a check of the file alone does not need.
        from conicfact.models.compiled_model import CompiledModel
        from conicfact.models.in_cone import split_model
        from conicfact.models.saved_format3 import Format3Evidence

        rest, checked, _ = split_model(problem, requirements)
        model = CompiledModel(rest, checked, isinstance(self._evidence, Format3Evidence))
        return self._evidence is not None and self._evidence.is_about(model.evidence())

    def _faults(self, time_limit: float | None) -> list[str]:
        clock = Clock(check_time(time_limit))
        parts = [(part.Z, part.alpha, part.B) for part in self.parts]
        if self._evidence is not None:
            return self._evidence.faults(self.status, self.value, self.bound, parts, clock)
        is_empty = all(array is None for part in parts for array in part)
        if self.status in OPEN and self.value is None and math.isinf(self.bound) and is_empty:
            return []
        return ["it holds no model, so nothing supports its claims"]

    def _claims(self) -> list[str]:
        headline = f"Solution: {self.status}; {self._bracket()}"
        if self._evidence is None:
            return [headline, "it ended before the model was compiled, so nothing is claimed"]
        return [headline, *self._evidence.what_is_checked(), *self._caveats()]

    def _caveats(self) -> list[str]:
        if self._evidence is None:
            return []
        return self._evidence.caveats(self.status, self.value, self.bound)

    def _bracket(self) -> str:
        if self.value is None:
            return f"no feasible point yet, bound {self.bound:.8g}"
        text = f"value {self.value:.8g}, bound {self.bound:.8g}"
        if math.isinf(self.relative_gap) or math.isinf(self.value):
            return text
        reference = "the value"
        if self._is_zero and self.gap > 0:
            reference = f"the objective's unit, {self.unit:.3g}"
        return f"{text}, gap {self.relative_gap:.1e} of {reference}"

    def _content(self) -> Content:
        lines = [f"Solution: {self.status}", self._bracket(), *self._caveats()]
        if self.status in OPEN and self.reason:
            lines.append(self.reason)
        noun = "round" if self.rounds == 1 else "rounds"
        lines.append(f"{self.rounds} {noun} on {self.solver}, {self.time:.2f} s")

        # Show the terms of the first requirement that has any.
        for number, part in enumerate(self.parts):
            if part.Z is not None:
                lines.append(f"parts[{number}] has {part._count()}")
                return lines, part._main_terms(f"parts[{number}]")
        return lines, []

    def _encode(self) -> Document:
        from conicfact.models import saved_evidence  # late, because it loads SciPy

        return {
            "status": self.status,
            "value": codec.optional(_encode_float, self.value),
            "bound": _encode_float(self.bound),
            "reason": self.reason,
            "solver": self.solver,
            "rounds": self.rounds,
            "time": self.time,
            "parts": [_encode_part(part) for part in self.parts],
            "model": codec.optional(saved_evidence.encode, self._evidence),
        }

    @classmethod
    def _decode(cls, document: Document) -> Solution:
        from conicfact.models import saved_evidence

        status = codec.field(document, "status", str)
        if status not in (*DECIDED, *OPEN):
            raise ValueError("the status is unknown")
        return Solution(
            status=status,
            value=codec.optional(_decode_float, document["value"]),
            bound=_decode_float(document["bound"]),
            parts=tuple(_decode_part(entry) for entry in codec.field(document, "parts", list)),
            solver=codec.field(document, "solver", str),
            rounds=codec.field(document, "rounds", int),
            time=_decode_float(document["time"]),
            reason=codec.field(document, "reason", str),
            _evidence=codec.optional(saved_evidence.decode, document["model"]),
        )


def _rounded(matrix: Floats) -> Floats:
    """Round each entry to the four digits that fit in a table."""
    return np.vectorize(lambda entry: float(f"{entry:.4g}") + 0.0)(matrix)


_INFINITIES = {"inf": math.inf, "-inf": -math.inf}  # JSON has no numbers for these


def _encode_float(number: float) -> float | str:
    return str(number) if math.isinf(number) else float(number)


def _decode_float(value: object) -> float:
    if isinstance(value, str) and value in _INFINITIES:
        return _INFINITIES[value]
    return float(codec.decode_number(value))


def _encode_part(part: Part) -> Document:
    return {
        "Z": codec.optional(codec.encode_array, part.Z),
        "alpha": codec.optional(codec.encode_array, part.alpha),
        "B": codec.optional(codec.encode_array, part.B),
    }


def _decode_part(document: Document) -> Part:
    B = codec.optional(_decode_matrix, document["B"])
    if document["Z"] is None and document["alpha"] is None:
        return Part(B=B)
    alpha = codec.decode_array(document["alpha"], 1).astype(float)
    rows = codec.field(document, "Z", list)
    return Part(codec.decode_columns(rows, len(rows), len(alpha)), alpha, B)


def _decode_matrix(rows: object) -> Floats:
    return codec.decode_array(rows, 2).astype(float)
