"""The exact test of a point, on which every proof about a model rests. It has no tolerance."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import islice

import numpy as np
from flint import fmpq, fmpq_mat

from conicfact.core.arithmetic import rational
from conicfact.core.arithmetic.types import Ints, Objects
from conicfact.core.lattice.separation import below, violators
from conicfact.core.runtime.clock import Clock
from conicfact.models.cone_program import ConeRows, Kind
from conicfact.models.exact.forms import ExactPoint, Key, Term, values_at
from conicfact.models.exact.program import CURVED_KINDS, ExactProgram, terms_in


def is_feasible(program: ExactProgram, point: ExactPoint, clock: Clock) -> bool:
    """Decide whether a point meets every constraint."""
    return violations(program, point, clock) == set()


def violations(program: ExactProgram, point: ExactPoint, clock: Clock) -> set[Key] | None:
    """Name some linear inequalities that a point violates. An empty set proves it feasible.

    Return None if it fails in another way: at an equation, a curved cone, or a foreign vector.
    """
    terms = terms_in(point)
    if not all(_belongs(term, program) for term in terms):
        return None
    equations, inequalities = program.linear_part(terms)
    if any(values_at(equations, point, clock)):
        return None
    slacks = values_at(inequalities.values(), point, clock)
    violated = {key for key, slack in zip(inequalities, slacks, strict=True) if slack < 0}
    if violated:
        return violated

    curved = [(cone, rows) for cone, rows in program.layout if cone.kind in CURVED_KINDS]
    values = values_at((row for _, rows in curved for row in program.rows[rows]), point, clock)
    for cone, _ in curved:
        for _ in range(cone.count):
            if not _is_inside(cone, list(islice(values, cone.size)), clock):
                return None

    # A block of forms has an inequality for each vector of its cone. This test takes longest.
    for block, (cone, rows) in enumerate(program.blocks):
        if cone.kind == Kind.FORMS:
            B = integer_matrix([row.at(point) for row in program.rows[rows]], cone.d)
            violated.update(Term(block, tuple(z)) for z in _violators(B, cone, clock).tolist())
    return violated


def _violators(B: Objects, cone: ConeRows, clock: Clock) -> Ints:
    """Return some of a cone's vectors with zᵀBz < 0, if there are any."""
    if cone.vectors is not None:
        return below(B, cone.vectors)
    assert cone.m is not None
    return violators(B, cone.m, clock)


def _belongs(term: Term, program: ExactProgram) -> bool:
    """Return whether a term is of a block of sums, and its vector is one of that cone's."""
    cone, _ = program.blocks[term.block]
    if cone.kind != Kind.SUMS or len(term.vector) != cone.d:
        return False
    if cone.m is not None:
        return max(map(abs, term.vector)) <= cone.m
    assert cone.vectors is not None
    z = np.array(term.vector)
    return bool(((cone.vectors == z).all(axis=1) | (cone.vectors == -z).all(axis=1)).any())


def _is_inside(cone: ConeRows, vector: Sequence[fmpq], clock: Clock) -> bool:
    """Test one curved cone. Both sides are squared, so that no root is needed."""
    if cone.kind == Kind.SECOND_ORDER:
        t, *w = vector
        return t >= 0 and sum(entry * entry for entry in w) <= t * t
    if cone.kind == Kind.ROTATED:
        u, v, *w = vector
        return u >= 0 and v >= 0 and sum(entry * entry for entry in w) <= 2 * u * v
    return rational.semidefinite_rank(integer_matrix(vector, cone.d), clock) is not None


def integer_matrix(triangle: Sequence[fmpq], d: int) -> Objects:
    """Return a positive multiple of the symmetric matrix with this upper triangle."""
    numerators, _ = fmpq_mat(1, len(triangle), triangle).numer_denom()
    return symmetric(rational.lowest_terms(rational.from_flint(numerators)[0]), d)


def symmetric(triangle: Objects, d: int) -> Objects:
    """Return the symmetric matrix with this upper triangle, read row by row."""
    i, j = np.triu_indices(d)
    matrix = np.empty((d, d), dtype=triangle.dtype)
    matrix[i, j] = matrix[j, i] = triangle
    return matrix
