"""Joining the blocks' answers into results."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from conicfact.core import rational
from conicfact.core.clock import Clock
from conicfact.core.limits import TOLERANCE
from conicfact.core.matrices import Symmetric, as_symmetric, blocks, embedded
from conicfact.core.types import Ints
from conicfact.errors import InputError, NotInConeError, UndecidedError
from conicfact.results.certificate import Certificate, compact
from conicfact.results.factorization import ExactFactorization, Factorization
from conicfact.search import direct, exact
from conicfact.search.block import Block
from conicfact.search.decision import Settings
from conicfact.search.elimination import eliminate_any, storage_type
from conicfact.search.terms import Separator, Terms

_RANKS = ("direct", "walk", "eliminate", "project", "conic")


def split(matrix: Symmetric, settings: Settings, clock: Clock) -> list[Block]:
    """Return the diagonal blocks. A is in Z(m) exactly when each of them is."""
    return [Block(matrix, index, settings, clock) for index in blocks(matrix.pattern)]


def certificate(matrix: Symmetric, block: Block, m: int) -> Certificate:
    """Pad a block's proof with zeros. It holds for every m up to its own."""
    assert block.separator is not None
    B = embedded(block.separator.B, block.index, matrix.d)
    if m > block.separator.m or matrix.pairing(B) >= 0:
        raise UndecidedError("a certificate failed its last check; please report this matrix")
    return Certificate(compact(B), m, matrix.array.copy(), matrix.labels)


def _terms(block: Block) -> Terms:
    assert block.terms is not None
    return block.terms


def _columns(d: int, parts: Sequence[Block]) -> Ints:
    count = sum(len(_terms(part).weights) for part in parts)
    dtype = storage_type(d * count, max(part.upper for part in parts))
    if len(parts) == 1:
        return _terms(parts[0]).vectors.astype(dtype, copy=False).T
    rows: Ints = np.zeros((count, d), dtype=dtype)
    first = 0
    for part in parts:
        vectors = _terms(part).vectors
        rows[first : first + len(vectors), part.index] = vectors
        first += len(vectors)
    return rows.T


def _exact(Z: Ints, parts: Sequence[Block]) -> ExactFactorization | None:
    weights: list[NDArray[Any]] = []
    for part in parts:
        if (fractions := _terms(part).fractions) is None:
            return None
        weights.append(fractions * Fraction(2) ** part.exponent if part.exponent else fractions)
    return ExactFactorization(Z.copy(), np.concatenate(weights))


def factorization(
    matrix: Symmetric, parts: list[Block], reason: str, clock: Clock
) -> Factorization:
    """Join the blocks' terms and take their best proof."""
    Z = _columns(matrix.d, parts)
    alpha = np.concatenate([np.ldexp(_terms(part).weights, part.exponent) for part in parts])
    exact_form = _exact(Z, parts)
    alpha = np.maximum(alpha, 5e-324)  # an exact weight may be below the range of floats
    m = max(rational.largest(Z), 1)
    hardest = max(parts, key=lambda part: part.lower)
    lower = min(hardest.lower, m)  # they differ only for floats within rounding of the cone
    proof = certificate(matrix, hardest, lower - 1) if lower > 1 else None
    largest = max(parts, key=lambda part: (part.matrix.d, _RANKS.index(_terms(part).method)))
    method, solver = _terms(largest).method, largest.settings.solver
    name = (solver.name if solver else "CLARABEL") if method == "conic" else None
    result = Factorization(
        matrix.array.copy(), Z, alpha, m, lower, proof, method, name, clock.elapsed, reason,
        matrix.labels, exact_form,
    )  # fmt: skip
    # Float terms were checked block by block. Only leaving the range of floats can undo that.
    if any(part.exponent for part in parts) and not result.residual <= TOLERANCE:
        raise InputError("the weights fall outside the range of floats; rescale the matrix")
    return result


def exact_version(result: Factorization, seconds: float) -> ExactFactorization:
    """Find exact weights for a float factorization, repairing its support where needed."""
    matrix, clock, m = as_symmetric(result.A), Clock(seconds), result.m
    parts = split(matrix, Settings(), clock)
    for part in parts:
        used = result.Z[part.index].any(axis=0)
        terms = Terms(result.Z[np.ix_(part.index, used)].T, result.alpha[used], result.method)
        outcome = _exact_block(part.matrix, terms, m, clock)
        if isinstance(outcome, Separator):
            part.record(outcome)
            raise NotInConeError(
                f"A is only within rounding of Z({m}): taken exactly, its floats lie outside, as "
                "this error's certificate proves. Give the entries as integers or Fractions, "
                "or allow a larger m",
                certificate(matrix, part, m),
            )
        part.terms = outcome
    found = _exact(_columns(matrix.d, parts), parts)
    if found is None or not found.verify(matrix):
        raise UndecidedError("the exact weights failed their last check; please report this matrix")
    return found


def _exact_block(matrix: Symmetric, terms: Terms, m: int, clock: Clock) -> Terms | Separator:
    if (found := direct.dominant_terms(matrix, exact=True)) is not None:
        return found
    if terms.method == "eliminate" and (found := exact.solve_by_rows(matrix, terms, clock)):
        return found
    if terms.method == "eliminate" and (found := eliminate_any(matrix, m, 0, clock, exact=True)):
        return found
    return exact.repair(matrix, terms, terms.vectors.astype(np.int64), m, clock)
