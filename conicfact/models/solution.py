"""What `solve` found for a model."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import InitVar, dataclass
from typing import TYPE_CHECKING, Annotated, TypeAlias, TypeVar

from conicfact._pickling import stable_name
from conicfact.core.arithmetic.types import Ints
from conicfact.core.hints import DataFrame, Problem, deferred
from conicfact.core.inputs.limits import check_time
from conicfact.core.results import codec
from conicfact.core.results.codec import Document
from conicfact.core.results.display import Content, row_as_frame
from conicfact.core.results.result import VERIFY_SECONDS, Result
from conicfact.core.runtime.clock import Clock
from conicfact.core.solvers.cvxpy_internals import store_outcome
from conicfact.errors import InputError
from conicfact.models.part import Part
from conicfact.models.solution_table import End, bracket_in_floats, solution_as_latex

if TYPE_CHECKING:
    from conicfact.models.evidence import Evidence
    from conicfact.models.exact.proof import Proof
    from conicfact.models.requirements import RequirementPair

    _T = TypeVar("_T")
    _Private: TypeAlias = Annotated[_T, "an attribute like any other"]
else:
    # pandas makes a column of each field of a dataclass. An InitVar is no field, and yet
    # `dataclasses.replace` copies it.
    _Private = InitVar
    Evidence = deferred("conicfact.models.evidence", "Evidence")
    Proof = deferred("conicfact.models.exact.proof", "Proof")
    RequirementPair = deferred("conicfact.models.requirements", "RequirementPair")

DECIDED = ("optimal", "infeasible", "unbounded")
OPEN = ("time limit", "interrupted", "out of reach", "undecided")

# A model on the edge of being called ill-posed must verify on a machine that rounds otherwise too.
_LEEWAY = 2.0
_NEARLY_OPTIMAL = 1e-4  # the largest relative gap that cvxpy is told is "optimal_inaccurate"
_NO_MODEL = "the solve ended before its model was compiled, so the solution is about no problem"


@stable_name
@dataclass(frozen=True, eq=False, repr=False)
class Solution(Result):
    """The outcome of `solve`. The optimum lies between `value` and `bound`.

    If `is_proved`, its claims hold exactly. Otherwise they are checked in floats: every entry of
    every constraint holds to 1e-6 of the sizes of its own terms, whatever the units.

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
        One for each requirement, in order. The parts of the members of a sum, an intersection or
        an image follow those of all the requirements.
    solver : str
        The solver of the last restricted master.
    rounds : int
        How often the model was solved over its vectors.
    time : float
        Seconds taken.
    reason : str
        What the status rests on. For an open status: what is missing, and what to try.
    proof : Proof or None
        What is proved in rational arithmetic, if anything. It may fall short of the status.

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
    _evidence: _Private[Evidence | None] = None  # None if the model was never compiled
    _all_vectors: _Private[tuple[Ints, ...]] = ()  # of each block, for a later start; not saved
    proof: Proof | None = None
    _obstacle: _Private[str] = ""  # why the status is not proved, if a proof was sought

    def __post_init__(self, *private: object) -> None:
        vars(self).update(zip(("_evidence", "_all_vectors", "_obstacle"), private, strict=True))

    @property
    def is_proved(self) -> bool:
        """Whether the status rests on `proof`, so that it holds exactly and not only in floats."""
        return self.proof is not None and self.proof.status == self.status

    @property
    def _rests_on_proof(self) -> bool:
        """Whether `value` and `bound` are the proof's ends, as when floats claim nothing."""
        has_floats = self._evidence is not None and self._evidence.has_vectors
        return self.is_proved or (self.proof is not None and not has_floats)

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
        if evidence is None or self._rests_on_proof:
            return False
        return evidence.is_zero(self.value or 0, self.bound)

    def verify(
        self,
        problem: Problem | None = None,
        requirements: Iterable[RequirementPair] | None = None,
        *,
        time_limit: float | None = VERIFY_SECONDS,
    ) -> bool:
        """Recheck every claim from scratch, with no solver.

        A proof is checked exactly, and so are the vectors and the cuts. The rest is checked in
        floats, to 1e-6, and fails if the model is so ill-posed that it needs a proof. When the
        answer is False, `faults` says why.

        Parameters
        ----------
        problem, requirements : optional
            Your own copy of the model, as for `solve`. The answer is then True only if the claims
            are about that model, with its parameters at their present values. A proof must hold
            exactly that model's data.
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
        return not self.faults(problem, requirements, time_limit=time_limit)

    def faults(
        self,
        problem: Problem | None = None,
        requirements: Iterable[RequirementPair] | None = None,
        *,
        time_limit: float | None = VERIFY_SECONDS,
    ) -> list[str]:
        """Say why `verify` is False, with the same arguments. The list is empty if it is True.

        Examples
        --------
        >>> X, t = cp.Variable((2, 2), PSD=True), cp.Parameter(name="t", value=2)
        >>> problem = cp.Problem(cp.Maximize(X[0, 1]), [cp.trace(X) == t])
        >>> found = cf.solve(problem)
        >>> t.value = 3
        >>> found.faults(problem)
        ["the constraints' constants differ ... If a parameter has moved (now: t = 3...), set ..."]
        """
        if problem is None:
            if requirements is not None:
                raise InputError("the requirements must come with their problem")
            return self._faults(time_limit)

        # This loads cvxpy, which a check of the file alone does not need.
        from conicfact.models.model_copy import ModelCopy

        if self._evidence is None:
            return [_NO_MODEL]
        difference = ModelCopy(problem, requirements, self._evidence, self.proof).difference
        return self._faults(time_limit) if difference is None else [difference]

    def assign(
        self, problem: Problem, requirements: Iterable[RequirementPair] | None = None
    ) -> None:
        """Put the point and the duals into a problem's variables and constraints, with no solve.

        The problem also gets its `status` and `value`, and each list from `cone.constraints` its
        `B`, `Z` and `alpha`. What the solution lacks, such as an infeasible model's point, becomes
        None. The claims are not rechecked: `verify` does that.

        Parameters
        ----------
        problem, requirements
            The model that was solved, or a new copy of it, as for `solve`. Its parameters must
            have the values that they had then.

        Raises
        ------
        InputError
            If it is another model. The message says what differs, and nothing is changed.

        Examples
        --------
        >>> X, t = cp.Variable((2, 2), PSD=True), cp.Parameter(value=2)
        >>> problem = cp.Problem(cp.Maximize(X[0, 1]), [cp.trace(X) == t])
        >>> first = cf.solve(problem)
        >>> t.value = 6
        >>> second = cf.solve(problem)
        >>> t.value = 2
        >>> first.assign(problem)
        >>> X.value.round(4).tolist()
        [[1.0, 1.0], [1.0, 1.0]]
        """
        from conicfact.models.model_copy import ModelCopy

        if self._evidence is None:
            raise InputError(_NO_MODEL)
        copy = ModelCopy(problem, requirements, self._evidence, self.proof)
        if copy.difference is not None:
            raise InputError(f"this is not the problem that was solved: {copy.difference}")
        if len(self.parts) != len(self._evidence.block_of_requirement):
            raise InputError("the solution is damaged: its parts do not fit its model")

        copy.take_values(self.value is not None and math.isfinite(self.value), self.parts)
        status = self._cvxpy_status()
        store_outcome(problem, status, self.value, self.solver, self.time, self.rounds)
        problem.solver_stats.extra_stats = self  # type: ignore[assignment]  # for `warm_start`

    def _cvxpy_status(self, has_doubtful_point: bool = False) -> str:
        """Return cvxpy's word for the status."""
        if self.status in DECIDED:  # cvxpy has the same three words
            return self.status
        if self.status != "undecided":
            return "user_limit"
        is_near = has_doubtful_point or self.relative_gap <= _NEARLY_OPTIMAL
        return "optimal_inaccurate" if is_near else "solver_error"

    def to_frame(self) -> DataFrame:
        """Return the outcome as a pandas frame of one row. `pandas.concat` joins several.

        The columns are `status`, `is_proved`, `value`, `bound`, `relative_gap`, `proved_lower`,
        `proved_upper`, `solver`, `rounds` and `time`. The two proved ends are Fractions, or None.
        For the terms, see `Part.to_frame`.

        Examples
        --------
        >>> x = cp.Variable()
        >>> found = cf.solve(cp.Problem(cp.Minimize(x), [3 * x >= 1]), exact=True)
        >>> found.to_frame()[["status", "is_proved", "value", "proved_lower"]]
            status  is_proved     value proved_lower
        0  optimal       True  0.333333          1/3
        """
        return row_as_frame(
            {
                "status": self.status,
                "is_proved": self.is_proved,
                "value": math.nan if self.value is None else self.value,
                "bound": self.bound,
                "relative_gap": self.relative_gap,
                "proved_lower": None if self.proof is None else self.proof.lower,
                "proved_upper": None if self.proof is None else self.proof.upper,
                "solver": self.solver,
                "rounds": self.rounds,
                "time": self.time,
            }
        )

    def to_latex(self, *, digits: int | None = None) -> str:
        r"""Return a LaTeX tabular: the status, the optimum or its bounds, and what they rest on.

        It states an optimum only if that very number is proved. Otherwise it has a lower bound,
        rounded down, and an upper bound, rounded up. For the terms, see `Part.to_latex`.

        Parameters
        ----------
        digits : int, optional
            Significant digits. By default a short fraction is given in full, a long one to ten
            digits, and a float to seven.

        Examples
        --------
        >>> x = cp.Variable()
        >>> found = cf.solve(cp.Problem(cp.Minimize(x), [3 * x >= 1]), exact=True)
        >>> print(found.to_latex(digits=3))
        \begin{tabular}{l|l}
        status & optimal \\
        lower bound & $0.333$ \\
        upper bound & $0.334$ \\
        evidence & proved in exact arithmetic \\
        \end{tabular}
        """
        status = self.status if self.status in DECIDED else f"not solved ({self.status})"
        bracket = None if self.status in ("infeasible", "unbounded") else self._ends()
        return solution_as_latex(status, bracket, self._evidence_in_latex(), digits)

    def _ends(self) -> tuple[End, End]:
        """Return the lower and the upper bound on the optimum, exactly if they are proved."""
        if self.proof is not None and self._rests_on_proof:
            lower, upper = self.proof.lower, self.proof.upper
            return -math.inf if lower is None else lower, math.inf if upper is None else upper
        if self._evidence is None:
            return -math.inf, math.inf
        return bracket_in_floats(self.value, self.bound, self._evidence.sense)

    def _evidence_in_latex(self) -> list[str]:
        if self._rests_on_proof:
            return [f"{'' if self.is_proved else 'bounds '}proved in exact arithmetic"]
        if self.value is None and math.isinf(self.bound):
            return ["none"]
        if self._caveats():
            return ["checked in floats, and not proved;", "by the weaker rule of conicfact 1.0"]
        return ["checked in floats, to $10^{-6}$, and not proved"]

    def _faults(self, time_limit: float | None) -> list[str]:
        clock = Clock(check_time(time_limit))
        if self.proof is None:
            return self._faults_in_floats((self.status, self.value, self.bound), clock)
        return self._faults_beside_proof(self.proof, clock) or self.proof._faults(clock)

    def _faults_beside_proof(self, proof: Proof, clock: Clock) -> list[str]:
        """Check the status, the value, the bound and the parts of a solution that has a proof."""
        if not self._rests_on_proof:
            if proof.status is not None:
                return ["the status is not the one that the proof shows"]
            return self._faults_in_floats((self.status, self.value, self.bound), clock)

        if not self.is_proved and (self.status in DECIDED or proof.status is not None):
            return ["the status is not the one that the proof shows"]
        if not proof._has_float_ends(self.value, self.bound):
            return ["the value and the bound are not the proof's"]
        if self._evidence is not None and self._evidence.has_vectors:  # the parts are from floats
            return self._faults_in_floats((self.status, *self._evidence.ends), clock)
        own_parts = [part._in_floats()._encode() for part in proof.parts]
        if [part._encode() for part in self.parts] != own_parts:
            return ["a part's Z, alpha or B is not what the proof gives"]
        return []

    def _faults_in_floats(self, claims: tuple[str, float | None, float], clock: Clock) -> list[str]:
        """Check a status, a value and a bound, and the parts, against the evidence in floats."""
        from conicfact.models.ill_posed import sign_of_ill_posedness  # late, because it loads SciPy

        parts = [(part.Z, part.alpha, part.B) for part in self.parts]
        if self._evidence is None:
            is_empty = all(array is None for part in parts for array in part)
            if self.status in OPEN and self.value is None and math.isinf(self.bound) and is_empty:
                return []
            return ["it holds no model, so nothing supports its claims"]

        faults = self._evidence.faults(*claims, parts, clock)
        if faults or self.is_proved or not self._evidence.has_vectors:
            return faults
        if sign := sign_of_ill_posedness(self._evidence, _LEEWAY):
            return [f"{sign.cause}, so only an exact proof could support it. Solve the model again"]
        return []

    def _claims(self) -> list[str]:
        lines = [f"Solution: {self.status}; {self._bracket()}"]
        if self.proof is not None:
            lines += [self._proved(self.proof), self.proof._what_is_checked()]
        if self._rests_on_proof:
            return lines
        if self._evidence is None:
            return [*lines, "it ended before the model was compiled, so nothing is claimed"]
        return [*lines, *self._evidence.what_is_checked(), *self._caveats()]

    def _proved(self, proof: Proof) -> str:
        return f"proved in exact arithmetic{'' if self.is_proved else ', only'}: {proof._claim()}"

    def _standing(self) -> list[str]:
        """Say which kind of answer this is."""
        lines = []
        if not self._rests_on_proof and (self.value is not None or math.isfinite(self.bound)):
            lines.append("checked in floats, to 1e-6, and not proved")
            if self._obstacle and self.status in DECIDED:  # an open status prints its whole reason
                lines[-1] += f", because {self._obstacle}"
        if self.proof is not None:
            lines += [self._proved(self.proof), self.proof._HOW_FLOATS_ARE_READ]
        return lines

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
        lines = [f"Solution: {self.status}", self._bracket(), *self._standing(), *self._caveats()]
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
            "parts": [part._encode() for part in self.parts],
            "model": codec.optional(saved_evidence.encode, self._evidence),
            "proof": None if self.proof is None else self.proof._encode(),
            "obstacle": self._obstacle,
        }

    @classmethod
    def _decode(cls, document: Document) -> Solution:
        from conicfact.models import saved_evidence
        from conicfact.models.exact.proof import Proof

        status = codec.field(document, "status", str)
        if status not in (*DECIDED, *OPEN):
            raise ValueError("the status is unknown")
        return Solution(
            status=status,
            value=codec.optional(_decode_float, document["value"]),
            bound=_decode_float(document["bound"]),
            parts=tuple(Part._decode(entry) for entry in codec.field(document, "parts", list)),
            solver=codec.field(document, "solver", str),
            rounds=codec.field(document, "rounds", int),
            time=_decode_float(document["time"]),
            reason=codec.field(document, "reason", str),
            _evidence=codec.optional(saved_evidence.decode, document["model"]),
            proof=codec.optional(Proof._decode, document["proof"]),
            _obstacle=codec.field(document, "obstacle", str),
        )


_INFINITIES = {"inf": math.inf, "-inf": -math.inf}  # JSON has no numbers for these


def _encode_float(number: float) -> float | str:
    return str(number) if math.isinf(number) else float(number)


def _decode_float(value: object) -> float:
    if isinstance(value, str) and value in _INFINITIES:
        return _INFINITIES[value]
    return float(codec.decode_number(value))
