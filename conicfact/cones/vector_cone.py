"""The cone of any list of integer vectors, and its dual: Steps 1 and 3 with a list for the box.

The list is at hand, so nothing is searched for. Membership and projection are a nonnegative
least-squares fit over it, and membership of the dual tries each vector exactly.
"""

from __future__ import annotations

import warnings
from contextlib import suppress
from functools import cached_property

import numpy as np

from conicfact._pickling import stable_name
from conicfact.cones.inclusion import has_stencil
from conicfact.cones.integer_cone import first_square
from conicfact.cones.projection import nearest_on, separator_on
from conicfact.cones.rank_one import RankOneCone, RankOneDual
from conicfact.core.arithmetic import rational
from conicfact.core.arithmetic.spectrum import floats_if_lossless
from conicfact.core.arithmetic.symmetric import Symmetric
from conicfact.core.arithmetic.types import EPS, Floats, Ints, MatrixLike, Numbers
from conicfact.core.inputs.limits import MAX_D, MAX_LISTED_ENTRIES, MAX_WRITTEN_PRODUCTS
from conicfact.core.lattice.box import check_vectors
from conicfact.core.lattice.separation import below
from conicfact.core.runtime.clock import Clock
from conicfact.errors import InputError
from conicfact.paper.step1_two_cones import count_products
from conicfact.paper.step3_integer_dual import least_form_value

_PROJECTION_ERROR = 8 * EPS  # times d and the matrix's norm: what rounding can do to zᵀBz/‖z‖²
_ROWS_NOT_COLUMNS = (
    "VectorCone takes one vector a row, and a factorization f holds them in the columns of f.Z: "
    "for its cone, pass f.vectors"
)


@stable_name
class VectorCone(RankOneCone):
    """{Σ αᵢzᵢzᵢᵀ : αᵢ ≥ 0} over any integer vectors zᵢ.

    It covers other stencils, and boxes with their own bound for each coordinate.

    Parameters
    ----------
    vectors : (N, d) matrix of integers
        One vector a row, with N·d at most 10⁸. Zero rows, and multiples of other rows, add nothing
        and are dropped. For the cone of a factorization `f`, pass `f.vectors`, and not `f.Z`.

    Attributes
    ----------
    d : int
    dual : Cone
        The forms B with zᵀBz ≥ 0 for each of the vectors. It is judged exactly, even for floats.

    Warns
    -----
    UserWarning
        If there are more columns than rows, since the vectors may have been given as columns.

    Examples
    --------
    The vectors eᵢ and eᵢ ± eⱼ give the diagonally dominant matrices.

    >>> dominant = cf.VectorCone([[1, 0], [0, 1], [1, 1], [1, -1]])
    >>> [[2, -2], [-2, 3]] in dominant, [[1, 2], [2, 9]] in dominant
    (True, False)
    """

    def __init__(self, vectors: MatrixLike) -> None:
        self._vectors = _checked_rows(vectors)
        self.d = self._vectors.shape[1]
        self.dual = VectorDual(self)

    def __repr__(self) -> str:
        return f"VectorCone({len(self._vectors):,} vectors in d = {self.d})"

    def rays(self) -> Ints:
        """List the extreme rays zzᵀ by their vectors.

        Returns
        -------
        (N, d) ndarray of integers
            One primitive vector for each direction, in the given order. Every one is extreme.

        Examples
        --------
        >>> cf.VectorCone([[2, 4], [0, -1], [-1, -2]]).rays().tolist()
        [[1, 2], [0, 1]]
        """
        return self._vectors.copy()

    @property
    def _largest(self) -> int:
        return rational.largest(self._vectors)

    def _rows(self) -> Ints:
        return self._vectors

    def _description(self) -> Ints:
        return self._vectors

    @cached_property
    def _surrounds_identity(self) -> bool:  # type: ignore[override]
        # It does if it holds eᵢ and eᵢ ± eⱼ. A wrong "no" only makes `tol` a little more lenient.
        return has_stencil(self._vectors)

    def _separate(self, matrix: Symmetric, clock: Clock) -> Numbers | None:
        B = separator_on(matrix.normalized()[0], self._vectors, clock)
        return None if B is None else floats_if_lossless(B)

    def _project(self, matrix: Symmetric, clock: Clock) -> Floats:
        return nearest_on(matrix.values, self._vectors, clock)

    def _require_writable(self) -> None:
        products = count_products(self._vectors)
        if products > MAX_WRITTEN_PRODUCTS:
            raise InputError(
                f"written out, these {len(self._vectors):,} vectors need {products:,} "
                f"coefficients, past the limit of {MAX_WRITTEN_PRODUCTS:,}. A vector with k "
                "nonzero entries needs k(k+1)/2, so use fewer vectors or sparser ones"
            )


@stable_name
class VectorDual(RankOneDual):
    """{B : zᵀBz ≥ 0 for each of a VectorCone's vectors}."""

    def __init__(self, cone: VectorCone) -> None:
        self.d = cone.d
        self.dual = cone
        self._vectors = cone._vectors

    def _separate(self, matrix: Symmetric, clock: Clock) -> Numbers | None:
        return first_square(below(matrix.integers[0], self._vectors))

    def _depth(self, matrix: Symmetric, clock: Clock) -> float:
        return least_form_value(self._vectors, matrix.values)

    def _project(self, matrix: Symmetric, clock: Clock) -> Floats:
        # Moreau: X is its projection on the dual cone, minus that of -X on the cone.
        point = matrix.values + nearest_on(-matrix.values, self._vectors, clock)
        # This cone forgives no rounding, so add just enough of I that the point is inside.
        shortfall = max(-least_form_value(self._vectors, point), 0)
        rounding = _PROJECTION_ERROR * self.d * np.linalg.norm(matrix.values)
        return point + (rounding + shortfall) * np.eye(self.d)


def _checked_rows(vectors: MatrixLike) -> Ints:
    """Check a caller's vectors: first their number, before anything is copied."""
    rows, columns = _apparent_shape(vectors)
    if rows * columns > MAX_LISTED_ENTRIES:
        raise InputError(
            f"{rows:,} vectors of length {columns:,} are past the limit of {MAX_LISTED_ENTRIES:,} "
            "entries. For the cone of every eᵢ and eᵢ ± eⱼ, DominantCone(d) needs no list"
        )
    if columns > MAX_D >= rows:
        raise InputError(f"d = {columns:,} is past the limit of {MAX_D:,}. {_ROWS_NOT_COLUMNS}")
    checked = check_vectors(vectors)
    if columns > rows:
        warnings.warn(
            f"the vectors have more columns ({columns}) than rows ({rows}). {_ROWS_NOT_COLUMNS}",
            stacklevel=3,
        )
    return checked


def _apparent_shape(vectors: object) -> tuple[int, int]:
    """Count the rows and the columns without reading them; zeros if this is no table."""
    shape = getattr(vectors, "shape", None)
    if isinstance(shape, tuple) and len(shape) == 2:
        return int(shape[0]), int(shape[1])
    if isinstance(vectors, list | tuple):
        with suppress(IndexError, TypeError):  # no first row, or one that has no length
            return len(vectors), len(vectors[0])
    return 0, 0
