"""One attempt to prove a model's answer: from the caller's problem to a proof, or to why not."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from conicfact.core.arithmetic.types import Floats
from conicfact.core.runtime.threads import quiet
from conicfact.errors import UndecidedError
from conicfact.models.accuracy_rule import ROUNDING
from conicfact.models.cone_program import Kind
from conicfact.models.exact.forms import CONSTANT, ZERO, ExactPoint, Form, in_floats, to_float
from conicfact.models.exact.guesses import EngineSettings
from conicfact.models.exact.proof import Proof
from conicfact.models.exact.reading import ExactModel
from conicfact.models.exact.search import INTERRUPTED, find_witnesses
from conicfact.models.exact.witnesses import Witnesses
from conicfact.models.requirements import Requirement

_LARGEST = 2 * 10**6  # nonzero coefficients: each takes some hundred bytes as a fraction


class Attempt(NamedTuple):
    """What came of it. A proof may have only one end, or ends that are too far apart."""

    obstacle: str  # why no status is proved, as a clause; empty if one is
    proof: Proof | None = None
    model: ExactModel | None = None

    def hand_over(self) -> None:
        """Round the proof's vectors into the caller's variables and duals, as its status needs."""
        assert self.proof is not None and self.model is not None
        vectors = self.proof._witnesses
        if self.proof.status in ("infeasible", "unbounded"):
            self.model.set_values(None, vectors.farkas)
        elif vectors.point is not None:
            self.model.set_values(vectors.point, vectors.dual)


def attempt_proof(
    problem: cp.Problem, requirements: Sequence[Requirement], settings: EngineSettings
) -> Attempt:
    """Try to prove the answer of a model that has been solved in floats."""
    floats = settings.in_floats
    assert floats._evidence is not None
    program = floats._evidence.program
    if floats.status == "interrupted":
        return Attempt(INTERRUPTED)
    if program.rows_of(Kind.EXPONENTIAL, Kind.POWER).any():
        return Attempt("it has an exponential or a power cone, which no exact test decides")
    if program.A.nnz > _LARGEST:
        return Attempt(f"it has more than {_LARGEST:,} coefficients")

    try:
        model = ExactModel(problem, requirements, settings.clock)
        with quiet():  # a guess may overflow, and then fails its exact test
            vectors, obstacle = find_witnesses(model.statement.program, settings)
        proof = Proof._from(model.statement, vectors)
        claims_nothing = proof._float_ends == floats._evidence.without_vectors().ends
    except UndecidedError as error:
        return Attempt(str(error))
    except KeyboardInterrupt:
        return Attempt(INTERRUPTED)
    except OverflowError:
        return Attempt("its exact numbers leave the range of floats")

    if proof.status is not None:
        return Attempt("", proof, model)
    obstacle = obstacle or _what_is_lacking(vectors, floats.status)
    return Attempt(obstacle) if claims_nothing else Attempt(obstacle, proof, model)


def _what_is_lacking(vectors: Witnesses, status_in_floats: str) -> str:
    if status_in_floats == "infeasible" and vectors.point is None:
        return "no Farkas vector could be made exact, as when all of them lie on a curved boundary"
    if status_in_floats == "unbounded" and vectors.dual is None:
        return "no ray and feasible point could be made exact"
    if vectors.point is None:
        return (
            "no point could be made exactly feasible. The likely cause is equations that are "
            "redundant only up to rounding, or a model with no interior point"
        )
    if vectors.dual is None:
        return "no dual solution could be made exact. The dual may have no interior point"
    return "the exact bracket is wider than 1e-6 of the value"


def hinges_on_rounding(attempt: Attempt) -> bool:
    """Return whether rounding errors in the data could account for all that is proved."""
    assert attempt.proof is not None and attempt.model is not None
    if not attempt.model.has_rounded_data:
        return False
    program, vectors = attempt.model.statement.program, attempt.proof._witnesses
    costs = [(own.cost, vector) for _, vector, own in vectors.with_programs(program)]
    if vectors.ray is not None:
        costs = costs[-1:]  # only the ray's slope matters

    try:
        result = max(abs(to_float(cost.at(vector))) for cost, vector in costs)
        terms = sum(_sizes_of_terms([cost], vector)[0] for cost, vector in costs)
        if vectors.point is not None and vectors.dual is not None:
            # To first order, a change in a row moves the optimum by that much times its multiplier.
            prices = [abs(to_float(vectors.dual.get(r, ZERO))) for r in range(len(program.rows))]
            terms += _sizes_of_terms(program.rows, vectors.point) @ prices
    except OverflowError:
        return True
    return bool(result < ROUNDING * terms)


def _sizes_of_terms(forms: Sequence[Form], point: ExactPoint) -> Floats:
    sizes = [abs(to_float(value)) for value in point.values()]
    return abs(in_floats(forms, [*point, CONSTANT])) @ np.array([*sizes, 1.0])
