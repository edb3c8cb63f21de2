"""From a guess in floats to an exactly feasible point nearby."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction

from flint import fmpq

from conicfact.core.runtime.clock import Clock
from conicfact.models.cone_program import Kind
from conicfact.models.exact.epigraphs import fit_epigraphs
from conicfact.models.exact.feasibility import violations
from conicfact.models.exact.forms import ExactPoint, Form, Key, Term, to_rational
from conicfact.models.exact.guesses import Guess
from conicfact.models.exact.linear_systems import moved_onto
from conicfact.models.exact.program import ExactProgram, terms_in

_MOST_ROUNDS = 20  # each makes more inequalities tight; a good guess needs two or three
_LEAST_ROOM = 1e-6  # of its unit: an unknown near zero moves only if no larger one can

# A solver's number this close to a fraction with so small a denominator is taken to be it.
_SMALL_DENOMINATOR = 1000
_CLOSE = 1e-12


def repaired(
    program: ExactProgram,
    guess: Guess,
    clock: Clock,
    tight: Iterable[Key] = (),
    held: Sequence[Form] = (),
) -> ExactPoint | None:
    """Return a feasible point near the guess, or None.

    The `tight` inequalities hold with equality there, and the `held` forms are zero. An inequality
    that turns out to be violated is made tight too, and the equations are solved again.
    """
    start = {key: simple(value) for key, value in guess.values.items()}
    room = {key: abs(value) + _LEAST_ROOM * guess.units[key] for key, value in guess.values.items()}
    tight = set(tight)
    for _ in range(_MOST_ROUNDS):
        point = on_face(program, start, room, tight, clock, held)
        fit_epigraphs(program, point, clock)
        violated = violations(program, point, clock)
        if violated is None:
            return None
        if not violated:
            return point
        if violated <= tight:
            return None  # they cannot all be tight at once
        tight |= violated
    return None


def on_face(
    program: ExactProgram,
    start: ExactPoint,
    room: dict[Key, float],
    tight: set[Key],
    clock: Clock,
    held: Sequence[Form] = (),
) -> ExactPoint:
    """Move a point onto the program's equations, the `tight` inequalities and the `held` forms."""
    # In Z(m), a tight term has no weight, and is left out. In Z(m)*, it has zᵀBz = 0.
    left_out = {term for term in terms_in(tight) if program.blocks[term.block][0].kind == Kind.SUMS}
    start = {key: value for key, value in start.items() if key not in left_out}
    equations, inequalities = program.linear_part((terms_in(start) | terms_in(tight)) - left_out)
    equations += [form for key, form in inequalities.items() if key in tight]
    point = moved_onto([*equations, *held], start, {key: room[key] for key in start}, clock)
    return {key: value for key, value in point.items() if value or not isinstance(key, Term)}


def simple(value: float, closeness: float = _CLOSE) -> fmpq:
    """Return a small fraction that is within a relative distance, or else the float's own value."""
    fraction = Fraction(value).limit_denominator(_SMALL_DENOMINATOR)
    return to_rational(fraction if abs(fraction - value) <= closeness * abs(value) else value)
