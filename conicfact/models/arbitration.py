"""Which answer stands: the one that was checked in floats, the exact one, or neither.

An exact proof is sought if the caller asks for one, if a small model is undecided, or if the answer
in floats shows a sign of `ill_posed`. A proof that decides the model then stands. Failing that, the
answer in floats stays, unless it showed such a sign or an exact vector refutes it. In those cases
only what is proved is stated.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import cvxpy as cp

from conicfact.models.accuracy_rule import ACCURACY, ROUNDING
from conicfact.models.exact.attempt import Attempt, attempt_proof, hinges_on_rounding
from conicfact.models.exact.guesses import EngineSettings
from conicfact.models.exact.proof import Proof
from conicfact.models.ill_posed import Sign, sign_of_ill_posedness
from conicfact.models.part import Part
from conicfact.models.requirements import Requirement
from conicfact.models.solution import DECIDED, Solution

_SMALL = 5000  # nonzero coefficients: a proof for so small a model takes a few seconds at most

_INFEASIBLE_BY_ROUNDING = (
    "read exactly, the model is infeasible, though only by a rounding error. The likely cause is "
    "equations that are redundant only up to rounding, or data on a cone's boundary"
)
_DECIDED_BY_ROUNDING = (
    "read exactly, the model has an answer that hinges on the last digits of its data. The likely "
    "cause is equations or columns that are redundant only up to rounding, or an optimum of zero"
)


def arbitrated(
    problem: cp.Problem, requirements: Sequence[Requirement], exact: bool, settings: EngineSettings
) -> tuple[Solution, Sign | None]:
    """Return the solution that stands, and the sign for which any claim is withheld."""
    floats = settings.in_floats
    assert floats._evidence is not None
    sign = sign_of_ill_posedness(floats._evidence)
    is_small_and_open = floats.status == "undecided" and floats._evidence.program.A.nnz <= _SMALL
    if not (exact or sign or is_small_and_open):
        return floats, None

    attempt = attempt_proof(problem, requirements, settings)
    proof = attempt.proof
    has_no_optimum = floats.status in ("infeasible", "unbounded")
    is_confirmed = proof is not None and _confirms(proof, floats)
    is_overruled = proof is not None and not is_confirmed and _overrules(proof, floats)

    # A fragile proof is true of the data as they were read, but hardly of the model that was meant.
    # So it settles no doubt, and it can only withhold a claim that there is no optimum.
    is_in_doubt = not is_confirmed or (has_no_optimum and sign is not None)
    if proof is not None and is_in_doubt and hinges_on_rounding(attempt):
        is_infeasible = proof.status == "infeasible"
        attempt = Attempt(_INFEASIBLE_BY_ROUNDING if is_infeasible else _DECIDED_BY_ROUNDING)
        is_overruled = is_overruled and has_no_optimum
    elif proof is not None and is_confirmed:
        value, bound = proof._float_ends
        return replace(floats, value=value, bound=bound, proof=proof), None

    if sign or is_overruled:
        return _without_floats(floats, attempt), sign
    return replace(floats, proof=attempt.proof, _obstacle=attempt.obstacle if exact else ""), None


def _without_floats(floats: Solution, attempt: Attempt) -> Solution:
    """Return the solution that claims only what is proved, and give the variables that point."""
    assert floats._evidence is not None
    bare = floats._evidence.without_vectors()
    value, bound = bare.ends
    status = "undecided" if floats.status in DECIDED else floats.status
    parts = (Part(),) * len(floats.parts)

    if (proof := attempt.proof) is not None:
        value, bound = proof._float_ends
        status = proof.status or status
        parts = tuple(part._in_floats() for part in proof.parts)
        attempt.hand_over()
    return replace(
        floats,
        status=status,
        value=value,
        bound=bound,
        parts=parts,
        proof=proof,
        _evidence=bare,
        _obstacle=attempt.obstacle,
    )


def _confirms(proof: Proof, floats: Solution) -> bool:
    """Return whether the proof has the floats' status, and their value too."""
    value, _ = proof._float_ends
    if proof.status != floats.status or value is None or floats.value is None:
        return False
    return value == floats.value or abs(value - floats.value) <= _tolerance(floats)


def _overrules(proof: Proof, floats: Solution) -> bool:
    """Return whether the proof decides the model, refutes the floats, or is all that there is."""
    if proof.status is not None or floats._evidence is None or not floats._evidence.has_vectors:
        return True
    sense, tolerance = floats._evidence.sense, _tolerance(floats)
    value, bound = proof._float_ends
    beats_their_bound = value is not None and sense * (floats.bound - value) > tolerance
    forbids_their_value = floats.value is not None and sense * (bound - floats.value) > tolerance
    return beats_their_bound or forbids_their_value


def _tolerance(floats: Solution) -> float:
    """Return how far from the optimum the floats' claims allow their numbers to be."""
    if floats._is_zero:
        return ROUNDING * floats.unit
    ends = (floats.value or 0, floats.bound)
    return ACCURACY * max((abs(end) for end in ends if math.isfinite(end)), default=0)
