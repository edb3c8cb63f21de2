"""`Proof`: exact vectors for a model, and the claims that follow from them."""

from __future__ import annotations

from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property

import numpy as np

from conicfact._pickling import stable_name
from conicfact.core.arithmetic.types import Objects
from conicfact.core.results.codec import Document
from conicfact.core.results.display import Content, Displayed, counted, outward, weight
from conicfact.core.runtime.clock import Clock
from conicfact.models.cone_program import Kind
from conicfact.models.exact import saved_proof
from conicfact.models.exact.forms import ExactPoint, to_fraction
from conicfact.models.exact.program import terms_in
from conicfact.models.exact.statement import Placement, Statement
from conicfact.models.exact.witnesses import Witnesses
from conicfact.models.part import Part

_LONGEST_FRACTION = 40  # characters: a longer one is printed as a decimal


@stable_name
@dataclass(frozen=True, eq=False, repr=False)
class Proof(Displayed):
    """What is proved about a model in rational arithmetic, with no tolerance.

    It is about your data as they were read. A float such as 0.1 or 1/3 is read as the short decimal
    or the small fraction that rounds to it, and any other as the binary number that is stored.

    Attributes
    ----------
    lower, upper : Fraction or None
        The optimum lies between them. An end that is not proved is None, and so are both for a
        model that is infeasible or unbounded.

    Examples
    --------
    >>> X = cp.Variable((2, 2), symmetric=True, name="X")
    >>> problem = cp.Problem(cp.Maximize(X[0, 1]), [3 * cp.trace(X) == 2])
    >>> proof = cf.solve(problem, [(X, cf.IntegerCone(2, 1))], exact=True).proof
    >>> proof.lower, proof.upper, proof.point["X"][0, 1]
    (Fraction(1, 3), Fraction(1, 3), Fraction(1, 3))
    """

    _HOW_FLOATS_ARE_READ = (
        "each float is read as the short decimal or fraction that rounds to it, or else as stored"
    )

    lower: Fraction | None
    upper: Fraction | None
    _statement: Statement = field(kw_only=True)
    _witnesses: Witnesses = field(kw_only=True)

    @classmethod
    def _from(cls, statement: Statement, witnesses: Witnesses) -> Proof:
        """Return the proof that states all that its vectors show."""
        low, high = witnesses.ends(statement.program)
        if statement.sense == -1:
            low, high = (None if end is None else -end for end in (high, low))
        return cls(low, high, _statement=statement, _witnesses=witnesses)

    @cached_property
    def status(self) -> str | None:
        """The status that is proved: "optimal", "infeasible" or "unbounded"; or else None.

        "Optimal" means that `lower` and `upper` agree to 1e-6 of the value.
        """
        return self._witnesses.status(self._statement.program)

    @property
    def point(self) -> dict[str, Objects] | None:
        """A feasible point, as an array of Fractions under each variable's `name()`.

        It attains `upper` in a minimization, and `lower` in a maximization.
        """
        return self._by_name(self._witnesses.point)

    @property
    def ray(self) -> dict[str, Objects] | None:
        """For an unbounded model, a direction from `point` that improves the objective for ever."""
        return self._by_name(self._witnesses.ray)

    @property
    def duals(self) -> tuple[Objects, ...] | None:
        """The dual of each constraint that is no cone of ours, in order and with cvxpy's signs.

        With each part's B they prove the other end, or are an infeasible model's Farkas vector.
        """
        if self._witnesses.multipliers is None:
            return None
        y = self._statement.multipliers(self._witnesses.multipliers)
        return tuple(np.array(y[rows], dtype=object) for rows in self._statement.constraints)

    @property
    def parts(self) -> tuple[Part, ...]:
        """The terms and the B of each requirement, as in `Solution.parts`, but in Fractions."""
        return tuple(self._part(placement) for placement in self._statement.requirements)

    def _by_name(self, point: ExactPoint | None) -> dict[str, Objects] | None:
        if point is None:
            return None
        x = self._statement.values(point)
        variables = self._statement.variables
        return {name: np.array(x[entries], dtype=object) for name, entries in variables.items()}

    def _part(self, placement: Placement) -> Part:
        multipliers = self._witnesses.multipliers
        B = None
        if multipliers is not None:
            B = self._statement.multipliers(multipliers)[placement.rows]
        if placement.block is None:
            return Part(B=B)

        # The vectors make up the expression in a cone of sums, and B in its dual.
        cone, _ = self._statement.program.blocks[placement.block]
        holder = self._witnesses.point if cone.kind == Kind.SUMS else multipliers
        if holder is None:
            return Part(B=B)
        terms = sorted(term for term in terms_in(holder) if term.block == placement.block)
        vectors = np.array([term.vector for term in terms], dtype=np.int64).reshape(-1, cone.d)
        alpha = np.array([to_fraction(holder[term]) for term in terms], dtype=object)
        return Part(vectors.T, alpha, B)

    @property
    def _float_ends(self) -> tuple[float | None, float]:
        """The value and the bound of a solution that rests on this proof."""
        sense = self._statement.sense
        if self.status in ("infeasible", "unbounded"):
            infinity = sense * (np.inf if self.status == "infeasible" else -np.inf)
            return infinity, infinity
        value, bound = (self.upper, self.lower) if sense == 1 else (self.lower, self.upper)
        return (
            None if value is None else float(value),
            -sense * np.inf if bound is None else float(bound),
        )

    def _has_float_ends(self, value: float | None, bound: float) -> bool:
        try:
            return (value, bound) == self._float_ends
        except OverflowError:  # only an edited file has such ends
            return False

    def _faults(self, clock: Clock) -> list[str]:
        """Name the claims that fail."""
        true = Proof._from(self._statement, self._witnesses)
        if (self.lower, self.upper) != (true.lower, true.upper):
            return ["an end of the exact bracket is not the objective at its vector"]
        return self._witnesses.faults(self._statement.program, clock)

    def _claim(self) -> str:
        """Say what is proved. A long fraction is rounded to the side on which it stays true."""
        if self.status in ("infeasible", "unbounded"):
            return f"the model is {self.status}"
        if self.lower is not None and self.lower == self.upper:
            if len(weight(self.lower)) <= _LONGEST_FRACTION:
                return f"the optimum is {weight(self.lower)}"
            return f"the optimum is a long fraction, about {float(self.lower):.10g}"
        lower = "" if self.lower is None else f"{_end(self.lower, up=False)} ≤ "
        upper = "" if self.upper is None else f" ≤ {_end(self.upper, up=True)}"
        return f"{lower}optimum{upper}"

    def _what_is_checked(self) -> str:
        program = self._statement.program
        size = f"{counted(program.width, 'variable')} and {counted(len(program.rows), 'row')}"
        return f"the exact model has {size}; {self._HOW_FLOATS_ARE_READ}"

    def _content(self) -> Content:
        return [f"Proof: {self._claim()}", self._what_is_checked()], []

    def _encode(self) -> Document:
        return saved_proof.encode(self.lower, self.upper, self._statement, self._witnesses)

    @classmethod
    def _decode(cls, document: Document) -> Proof:
        lower, upper, statement, witnesses = saved_proof.decode(document)
        return cls(lower, upper, _statement=statement, _witnesses=witnesses)

    # A pickle holds the saved form, and so names none of the classes inside.

    def __getstate__(self) -> Document:
        return self._encode()

    def __setstate__(self, state: Document) -> None:
        vars(self).update(vars(Proof._decode(state)))


def _end(end: Fraction, up: bool) -> str:
    text = weight(end)
    return text if len(text) <= _LONGEST_FRACTION // 2 else outward(end, up)
