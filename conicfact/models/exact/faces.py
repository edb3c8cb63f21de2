"""Guessing, from a solver's vectors, on which face of the cones an exact solution lies."""

from __future__ import annotations

import math

import numpy as np
from scipy import linalg

from conicfact.models.cone_program import ConeRows, Kind
from conicfact.models.exact.feasibility import symmetric
from conicfact.models.exact.forms import Form, Key
from conicfact.models.exact.guesses import Guess
from conicfact.models.exact.program import ExactProgram, terms_in
from conicfact.models.exact.repair import simple


def slack_over_multiplier(program: ExactProgram, point: Guess, dual: Guess) -> dict[Key, float]:
    """Return that ratio for each inequality. It is below 1 for those that seem to be tight.

    At an optimum the slack or the multiplier is zero. If a point is exact on the tight ones, and a
    dual point has no multiplier on the others, then their two objectives are equal.
    """
    terms = terms_in(point.values) | terms_in(dual.values)
    inequalities = program.linear_part(terms).inequalities
    complements = program.dual.linear_part(terms).inequalities
    slacks = point.relative_values(list(inequalities.values()))
    multipliers = dual.relative_values([complements[key] for key in inequalities])
    least = np.finfo(float).eps
    ratios = np.maximum(slacks, least) / np.maximum(multipliers, least)
    return dict(zip(inequalities, ratios.tolist(), strict=True))


def vanishing_forms(program: ExactProgram, guess: Guess, noise: float) -> list[Form]:
    """Return forms that are zero on the smallest face of the cones that the guess is near.

    Where there is no interior point, rounding leaves the cones unless it keeps to that face. This
    is facial reduction (Borwein and Wolkowicz, 1981), with the face read from the guess.
    """
    is_zero = np.abs(guess.relative_values(program.rows)) <= noise
    held: list[Form] = []
    for cone, rows in program.layout:
        if cone.kind == Kind.SEMIDEFINITE:
            held += _times_kernel(cone, program.rows[rows], guess, noise)
            continue
        vanishes = is_zero[rows].reshape(cone.count, cone.size).copy()
        if cone.kind == Kind.SECOND_ORDER:  # if t = 0 in ‖w‖ ≤ t, then w = 0
            vanishes[:] = vanishes[:, :1]
        elif cone.kind == Kind.ROTATED:  # and so it is if u or v is 0 in ‖w‖² ≤ 2uv
            vanishes[:, 2:] = vanishes[:, :2].any(axis=1, keepdims=True)
        held += [program.rows[rows.start + r] for r in np.flatnonzero(vanishes)]
    return held


def _times_kernel(
    cone: ConeRows, triangle: tuple[Form, ...], guess: Guess, noise: float
) -> list[Form]:
    """Return the entries of Mv, for a rational basis v of the matrix M's numerical kernel."""
    values, sizes = (symmetric(own, cone.d) for own in guess.measure(triangle))
    roots = np.sqrt(np.where(sizes.diagonal() > 0, sizes.diagonal(), 1))
    eigenvalues, eigenvectors = np.linalg.eigh(values / np.outer(roots, roots))
    kernel = eigenvectors[:, eigenvalues <= noise].T
    if len(kernel) == 0:
        return []

    # Eigenvectors are irrational, but a rational space has a rational echelon form. An error e in
    # a kernel vector changes vᵀMv only by e², so the vectors are known to the root of the noise.
    pivots = linalg.qr(kernel, mode="r", pivoting=True)[1][: len(kernel)]
    echelon = np.linalg.solve(kernel[:, pivots], kernel)
    echelon[np.abs(echelon) <= math.sqrt(noise)] = 0
    echelon *= roots[pivots, None] / roots

    matrix = symmetric(np.array(triangle), cone.d)
    products = []
    for vector in echelon:
        entries = {j: simple(vector[j], math.sqrt(noise)) for j in np.flatnonzero(vector)}
        products += [Form.total(row[j].times(v) for j, v in entries.items()) for row in matrix]
    return products
