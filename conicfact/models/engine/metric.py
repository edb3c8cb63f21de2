"""The norm in which the method of multipliers measures an error in the rows.

An error R in a block counts as ‖TᵀRT‖, where TTᵀ is about the inverse of the block's matrix S. The
vectors that make up S then point evenly in all directions, and coordinate descent needs several
times fewer sweeps. It also makes the method blind to the units of the coordinates.

The price is a dense Schur complement in the step for x. Where that is too large, T is diagonal.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from conicfact.core.arithmetic.svec import smat, svec
from conicfact.core.arithmetic.types import Floats
from conicfact.models.cone_program import ConeProgram, Kind
from conicfact.models.engine.schur import SchurComplement, cholesky_seconds, schur_seconds
from conicfact.models.standard_cones import semidefinite_part

_BLUR = 0.15  # S is singular at an optimum, so its diagonal is raised by about this share
_EQUATION_WEIGHT = 30.0  # an equation needs no projection, so the step for x can all but meet it
_DAMPING = 1e-9  # of the diagonal, for variables that the rows do not determine


def dense_metric_seconds(program: ConeProgram) -> float:
    """Estimate one factorization, if T is not diagonal."""
    forming = sum(schur_seconds(program.A[rows]) for _, rows in program.blocks)
    return forming + cholesky_seconds(len(program.c))


class Metric:
    """A linear map M on a program's rows that keeps its standard cones. The norm is ‖Mv‖."""

    def __init__(self, program: ConeProgram, slack: Floats, is_dense: bool) -> None:
        self.program = program
        self.is_dense = is_dense
        self.frames = [
            _whitening(smat(slack[rows], cone.d), is_dense) for cone, rows in program.blocks
        ]

        # Any other row is divided by the length of the longest one in its cone.
        lengths = program.largest_by_cone(np.sqrt(program.A.multiply(program.A).sum(axis=1)))
        self.factors = 1 / np.where(lengths > 0, lengths, 1)
        self.factors[program.rows_of(Kind.ZERO)] *= _EQUATION_WEIGHT
        for (cone, rows), T in zip(program.blocks, self.frames, strict=True):
            i, j = np.triu_indices(cone.d)
            self.factors[rows] = 0 if is_dense else T[i, i] * T[j, j]  # a dense T is applied apart

    def apply(self, vector: Floats) -> Floats:
        """Return Mv."""
        return self._mapped(self.factors * vector, vector, self.frames)

    def apply_transpose(self, vector: Floats) -> Floats:
        """Return Mᵀv."""
        return self._mapped(self.factors * vector, vector, [T.T for T in self.frames])

    def solve_transpose(self, vector: Floats) -> Floats:
        """Return M⁻ᵀv."""
        divided = vector / np.where(self.factors > 0, self.factors, 1)
        return self._mapped(divided, vector, [np.linalg.inv(T.T) for T in self.frames])

    def _mapped(self, result: Floats, vector: Floats, frames: list[Floats]) -> Floats:
        if self.is_dense:
            for (cone, rows), T in zip(self.program.blocks, frames, strict=True):
                result[rows] = svec(T.T @ smat(vector[rows], cone.d) @ T)
        return result

    def factored(self, curvature: sparse.csr_array) -> Callable[[Floats], Floats] | None:
        """Return a function that solves with AᵀMᵀMA + curvature; None if rounding prevents that."""
        weighted = sparse.csr_array(sparse.diags_array(self.factors) @ self.program.A)
        solver = self._dense_solver if self.is_dense else _sparse_solver
        try:
            return solver(weighted, curvature)
        except (linalg.LinAlgError, RuntimeError):
            return None

    def _dense_solver(
        self, weighted: sparse.csr_array, curvature: sparse.csr_array
    ) -> Callable[[Floats], Floats]:
        """Add each block's Schur complement to the part that the other rows give."""
        normal = (weighted.T @ weighted + curvature).toarray()
        for (_, rows), T in zip(self.program.blocks, self.frames, strict=True):
            SchurComplement(self.program.A[rows]).add_to(normal, T)
        np.fill_diagonal(normal, _damped(normal.diagonal()))
        factor = linalg.cho_factor(normal.T, overwrite_a=True, check_finite=False)
        return partial(linalg.cho_solve, factor, check_finite=False)


def _whitening(S: Floats, is_dense: bool) -> Floats:
    """Return a T for which TᵀST is near a multiple of I."""
    S = semidefinite_part(S)
    mean = S.diagonal().mean()
    if not mean > 0:
        return np.eye(len(S))
    floor = min(mean, 1.0)  # in scaled units, for a diagonal entry that is zero
    blurred = (S + _BLUR * np.diag(S.diagonal() + floor) / 2) / floor
    if not is_dense:
        return np.diag(blurred.diagonal() ** -0.5)
    return np.linalg.inv(np.linalg.cholesky(blurred)).T


def _damped(diagonal: Floats) -> Floats:
    return np.where(diagonal > 0, (1 + _DAMPING) * diagonal, 1.0)


def _sparse_solver(A: sparse.csr_array, curvature: sparse.csr_array) -> Callable[[Floats], Floats]:
    """Return a function that solves with AᵀA + curvature.

    A long row L would fill that matrix. So it gets an unknown v = Lx, and an equation Lx - v = 0.
    """
    is_long = np.diff(A.indptr).astype(float) ** 2 > A.nnz
    long_rows, short_rows = A[np.flatnonzero(is_long)], A[np.flatnonzero(~is_long)]
    normal = short_rows.T @ short_rows + curvature
    whole_diagonal = normal.diagonal() + long_rows.multiply(long_rows).sum(axis=0)
    normal += sparse.diags_array(_damped(whole_diagonal) - whole_diagonal)
    count = long_rows.shape[0]
    system = sparse.block_array([[normal, long_rows.T], [long_rows, -sparse.eye_array(count)]])

    # The system is quasi-definite, so any symmetric order will do, with no pivoting.
    factor = splu(
        sparse.csc_array(system),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )
    return lambda vector: factor.solve(np.append(vector, np.zeros(count)))[: len(vector)]
