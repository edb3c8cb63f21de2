"""A caller's own copy of a solved model: is it the same model, and giving it the solution's values.

A solution holds its model only as compiled arrays, with no names. So the copy is compiled too, and
the arrays are compared. If they agree, the solution's vectors fit the copy's variables and duals.
"""

from __future__ import annotations

from collections.abc import Sequence

import cvxpy as cp
import numpy as np

from conicfact.core.arithmetic.types import Floats
from conicfact.core.runtime.clock import Clock
from conicfact.errors import InputError
from conicfact.models.compiled_model import CompiledModel
from conicfact.models.cone_program import ConeProgram, ConeRows, Kind, are_close
from conicfact.models.evidence import Evidence
from conicfact.models.exact.forms import Unreadable
from conicfact.models.exact.proof import Proof
from conicfact.models.exact.reading import ExactModel
from conicfact.models.in_cone import forget_solve, split_model
from conicfact.models.membership import VectorSum
from conicfact.models.part import Part
from conicfact.models.saved_format3 import Format3Evidence

_SENSES = {1: "minimization", -1: "maximization"}
_NAMED_PARAMETERS = 5  # more would bury the advice
_SAME_FORM = "Write the model as it was solved, with its constraints in the same order"


class ModelCopy:
    """A problem and its requirements, set beside the evidence and the proof of a solution.

    Attributes
    ----------
    difference : str or None
        Why it is another model, and what to do; None if it is the same one.
    """

    def __init__(
        self, problem: cp.Problem, requirements: object, evidence: Evidence, proof: Proof | None
    ) -> None:
        self._problem, self._evidence, self._proof = problem, evidence, proof
        self._rest, self._requirements, self._cones = split_model(problem, requirements)
        is_format_3 = isinstance(evidence, Format3Evidence)
        try:
            self._compiled = CompiledModel(self._rest, self._requirements, is_format_3)
        except cp.error.ParameterError:
            raise InputError("a parameter has no value: set it as it was for the solve") from None
        self._exact: ExactModel | None = None
        self.difference = self._difference_in_floats() or self._difference_from_proof()

    def _difference_in_floats(self) -> str | None:
        solved, given = self._evidence, self._compiled.evidence()
        if solved.is_about(given):
            return None
        if form := _difference_in_form(solved, given):
            return form
        return f"{_difference_in_data(solved.program, given.program)}. {self._advice_on_data()}"

    def _difference_from_proof(self) -> str | None:
        if self._proof is None:
            return None
        try:
            self._exact = ExactModel(self._rest, self._requirements, Clock())
        except Unreadable as error:
            return f"the solution has a proof, and this problem cannot be read exactly: {error}"
        if self._proof._statement.equals(self._exact.statement):
            return None
        return (
            "read exactly, the problem is not the one of the proof, as when the last digits of its "
            f"data differ. {self._advice_on_data()}"
        )

    def _advice_on_data(self) -> str:
        parameters = self._compiled.problem.parameters()
        if not parameters:
            return "Use the data that it was solved with, in the same order, or solve again"
        names = ", ".join(map(_with_its_value, parameters[:_NAMED_PARAMETERS]))
        more = ", …" if len(parameters) > _NAMED_PARAMETERS else ""
        return (
            f"If a parameter has moved (now: {names}{more}), set it back to the value that it had "
            "for that solve"
        )

    def take_values(self, has_point: bool, parts: Sequence[Part]) -> None:
        """Give the variables, the duals and the cones' lists what the solve gave them."""
        forget_solve(self._problem, self._cones.values())
        self._compiled.set_values(None, None)  # a requirement may have variables of its own
        if self._evidence.has_vectors:
            self._take_floats(has_point)
        elif self._proof is not None:
            self._take_proof(self._proof)
        for place, inside in self._cones.items():
            inside.fill_in(parts[place].Z, parts[place].alpha, parts[place].B)

    def _take_floats(self, has_point: bool) -> None:
        point = self._evidence.point if has_point else None
        self._compiled.set_values(None if point is None else point.x, self._multipliers())

        # The terms let `X.value in cone` answer with no search. A file's are checked first.
        for place, requirement in enumerate(self._requirements):
            terms, cone = self._evidence.membership_at_point(place), requirement.cone
            if isinstance(terms, VectorSum) and cone._surrounds_identity:
                block = cone._as_block()
                if block is not None and block.kind == Kind.SUMS and terms.is_valid(block, Clock()):
                    cone._remember(terms)

    def _multipliers(self) -> Floats | None:
        """Return the solution's y, in the rows of the copy. Only equations 0 = 0 can differ."""
        solved = self._evidence.multipliers
        if solved is None:
            return None
        y = np.zeros(len(self._compiled.program.b))
        y[self._compiled.program.needed_rows] = solved[self._evidence.program.needed_rows]
        return y

    def _take_proof(self, proof: Proof) -> None:
        assert self._exact is not None
        vectors = proof._witnesses
        if proof.status in ("infeasible", "unbounded"):
            self._exact.set_values(None, vectors.farkas)
        else:
            self._exact.set_values(vectors.point, vectors.dual)


def _with_its_value(parameter: cp.Parameter) -> str:
    value = np.asarray(parameter.value)
    return f"{parameter.name()} = {value.item()!r}" if value.ndim == 0 else parameter.name()


def _difference_in_form(solved: Evidence, given: Evidence) -> str | None:
    """Say what differs apart from the numbers, and what to do; None if nothing does."""
    if solved.sense != given.sense:
        senses = f"a {_SENSES[solved.sense]}, and this problem is a {_SENSES[given.sense]}"
        return f"the solution is of {senses}. {_SAME_FORM}"

    counts = len(solved.block_of_requirement), len(given.block_of_requirement)
    if counts[0] != counts[1]:
        return (
            f"the number of cones differs: the solution has {counts[0]}, and this model has "
            f"{counts[1]}. Give the cones as they were given to solve: among the constraints, "
            "or in a list of requirements after the problem"
        )
    own, theirs = (one.program._without_empty_equations() for one in (solved, given))
    if solved.block_of_requirement != given.block_of_requirement or not _are_same_cones(
        [cone for cone, _ in own.blocks], [cone for cone, _ in theirs.blocks]
    ):
        return "a cone differs in its kind, d, m or vectors. Give the same cones, in the same order"
    if len(own.c) != len(theirs.c):
        return f"the variables differ in number or size, or the cones in kind. {_SAME_FORM}"
    if not _are_same_cones(own.cones, theirs.cones):
        return f"the constraints differ in number, size or kind. {_SAME_FORM}"
    return None


def _are_same_cones(own: Sequence[ConeRows], theirs: Sequence[ConeRows]) -> bool:
    return len(own) == len(theirs) and all(map(ConeRows.equals, own, theirs))


def _difference_in_data(solved: ConeProgram, given: ConeProgram) -> str:
    """Say which numbers differ, in two programs of one form."""
    own, theirs = solved._without_empty_equations(), given._without_empty_equations()
    arrays = {
        "the objective's coefficients": ("P", "c", "offset"),
        "the constraints' coefficients": ("A",),
        "the constraints' constants": ("b",),
    }
    differing = [
        words
        for words, names in arrays.items()
        if not all(are_close(getattr(own, name), getattr(theirs, name)) for name in names)
    ]
    if not differing:
        return "a cone's own numbers differ, or the data do in last digits that the answer rests on"
    return f"{' and '.join(differing)} differ from those that were solved"
