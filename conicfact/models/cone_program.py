"""A convex model as plain arrays, with the package's cones as blocks of rows like any other.

The model is

    minimize  ½xᵀPx + cᵀx + offset   subject to   s = b - Ax in a product of cones.

Its dual has one multiplier y for each row, with y in the product of the dual cones and
Px + c + Aᵀy = 0. The rows of a matrix cone hold the svec of a symmetric matrix, so that the dot
product of two such blocks is tr(XY).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from conicfact._pickling import fields_only, stable_name
from conicfact.core.arithmetic.svec import smat
from conicfact.core.arithmetic.types import Bools, Floats, Ints

_SAME = 1e-10  # two entries are the same if they differ by this share, as on another machine
_SPARSE = 4  # a row or a column with no more entries than this causes little fill
_EIGENVALUE_NOISE = 1e-13  # times the largest eigenvalue and the order, with a unit diagonal


@stable_name
class Kind(StrEnum):
    """The cones that rows can lie in. The values are part of the saved format."""

    ZERO = "zero"  # s = 0
    NONNEGATIVE = "nonnegative"  # s ≥ 0
    SECOND_ORDER = "second-order"  # (t, w) with ‖w‖ ≤ t
    ROTATED = "rotated"  # (u, v, w) with ‖w‖² ≤ 2uv and u, v ≥ 0
    SEMIDEFINITE = "semidefinite"
    EXPONENTIAL = "exponential"  # the closure of the (x, y, z) with y·exp(x/y) ≤ z and y > 0
    POWER = "power"  # (x, y, z) with |z| ≤ xᵖ·y¹⁻ᵖ and x, y ≥ 0
    SUMS = "sums"  # Z(m) or a VectorCone: the sums Σ αᵢzᵢzᵢᵀ
    FORMS = "forms"  # the dual of one of those: the B with zᵀBz ≥ 0 for each z


LINEAR_KINDS = (Kind.ZERO, Kind.NONNEGATIVE)
BLOCK_KINDS = (Kind.SUMS, Kind.FORMS)
MATRIX_KINDS = (Kind.SEMIDEFINITE, *BLOCK_KINDS)  # these come one cone at a time
_DUAL_KINDS = {Kind.SUMS: Kind.FORMS, Kind.FORMS: Kind.SUMS}


@stable_name
@dataclass(frozen=True, eq=False)
class ConeRows:
    """Consecutive rows that lie in `count` equal cones, each of `size` rows."""

    kind: Kind
    size: int
    count: int = 1
    power: float | None = None  # the p of a power cone
    m: int | None = None  # for Z(m) and Z(m)*
    vectors: Ints | None = None  # for a VectorCone and its dual, as rows

    @property
    def d(self) -> int:
        """The order of the matrices of a matrix cone, from size = d(d+1)/2."""
        return math.isqrt(2 * self.size)

    @property
    def is_block(self) -> bool:
        """Whether it is a cone of integer vectors or the dual of one, which no solver knows."""
        return self.kind in BLOCK_KINDS

    @property
    def diagonal(self) -> Ints:
        """The places of the diagonal entries among the rows of a matrix cone."""
        i, j = np.triu_indices(self.d)
        return np.flatnonzero(i == j)

    @property
    def dual(self) -> ConeRows:
        """The cones that hold the multipliers, in the program's dual."""
        return replace(self, kind=_DUAL_KINDS.get(self.kind, self.kind))

    def equals(self, other: ConeRows) -> bool:
        """Return whether the two are the same cones."""
        own = (self.kind, self.size, self.count, self.power, self.m)
        if own != (other.kind, other.size, other.count, other.power, other.m):
            return False
        if self.vectors is None or other.vectors is None:
            return self.vectors is other.vectors
        return np.array_equal(self.vectors, other.vectors)


def layout_of(cones: Sequence[ConeRows]) -> list[tuple[ConeRows, slice]]:
    """Pair each group of cones with its rows, when the groups follow one another."""
    layout = []
    first = 0
    for cone in cones:
        end = first + cone.size * cone.count
        layout.append((cone, slice(first, end)))
        first = end
    return layout


class Pivots(NamedTuple):
    """Rows of one matrix cone that each hold a single variable, and so determine it from s."""

    rows: Ints
    columns: Ints
    coefficients: Floats  # the entries of A there


@stable_name
@dataclass(frozen=True, eq=False)
class ConeProgram:
    """Minimize ½xᵀPx + cᵀx + offset with b - Ax in the product of `cones`."""

    P: sparse.csr_array
    c: Floats
    offset: float
    A: sparse.csr_array
    b: Floats
    cones: tuple[ConeRows, ...]

    __getstate__ = fields_only

    @cached_property
    def layout(self) -> list[tuple[ConeRows, slice]]:
        """Each group of cones, with its rows."""
        return layout_of(self.cones)

    @cached_property
    def blocks(self) -> list[tuple[ConeRows, slice]]:
        """The cones of integer vectors and their duals, with their rows."""
        return [(cone, rows) for cone, rows in self.layout if cone.is_block]

    @cached_property
    def cone_starts(self) -> Ints:
        """The first row of each single cone. A linear row is a cone of its own."""
        starts = [np.arange(rows.start, rows.stop, cone.size) for cone, rows in self.layout]
        return np.concatenate(starts)

    @cached_property
    def cone_of_row(self) -> Ints:
        """For each row, the number of the single cone that it belongs to."""
        sizes = np.diff(self.cone_starts, append=len(self.b))
        return np.repeat(np.arange(len(sizes)), sizes)

    def largest_by_cone(self, values: Floats) -> Floats:
        """Return for each row the largest size among the values of its single cone."""
        return np.maximum.reduceat(np.abs(values), self.cone_starts)[self.cone_of_row]

    def rows_of(self, *kinds: Kind) -> Bools:
        """Mark the rows that lie in cones of the given kinds."""
        marked = np.zeros(len(self.b), dtype=bool)
        for cone, rows in self.layout:
            marked[rows] = cone.kind in kinds
        return marked

    @cached_property
    def limits(self) -> Bools:
        """The rows of the cones that x = 0 is strictly inside, such as aᵀx ≤ 5 or X ⪯ 5I.

        Such a limit may be far from every solution.
        """
        marked = np.zeros(len(self.b), dtype=bool)
        for cone, rows in self.layout:
            constants = self.b[rows].reshape(cone.count, cone.size)
            marked[rows] = np.repeat(_are_interior(cone, constants), cone.size)
        return marked

    @cached_property
    def absolute_A(self) -> sparse.csr_array:
        """The sizes of the entries of A."""
        return abs(self.A)

    @cached_property
    def transposed_A(self) -> sparse.csr_array:
        """Aᵀ, which is kept because transposing takes longer than a product."""
        return sparse.csr_array(self.A.T)

    @cached_property
    def factorization_flops(self) -> float:
        """An estimate of the work of a sparse factorization, apart from the semidefinite blocks."""
        rows = np.diff(self.A.indptr).astype(float)
        columns = np.bincount(self.A.indices).astype(float)
        # Eliminating a row or a column fills in the square of its entries, and the rest is then
        # dense.
        by_rows = rows @ rows + float(np.count_nonzero(columns > _SPARSE)) ** 3 / 3
        by_columns = columns @ columns + float(np.count_nonzero(rows > _SPARSE)) ** 3 / 3
        return min(by_rows, by_columns)

    @cached_property
    def curved(self) -> Ints:
        """The variables that the quadratic term holds."""
        return np.flatnonzero(np.diff(self.P.indptr))

    @cached_property
    def dual(self) -> ConeProgram:
        """The dual program, as a minimization. Its optimum is minus this program's.

        It minimizes ½xᵀPx + bᵀy - offset, with Px + c + Aᵀy = 0 and y in the dual cones. Its
        variables are y and then the `curved` part of x. Its rows are the equations, one for each
        variable here, and then `to_dual_cones` times y.
        """
        curvature = self.P[:, self.curved]
        cones = [ConeRows(Kind.ZERO, 1, len(self.c))]
        for cone in self.cones:
            if cone.kind != Kind.ZERO:  # the multipliers of equations are free
                cones.append(cone.dual)
        rows = sparse.block_array([[self.transposed_A, curvature], [-self.to_dual_cones, None]])
        no_curvature = zero_matrix(len(self.b), len(self.b))
        return ConeProgram(
            P=tidy(sparse.block_diag([no_curvature, curvature[self.curved]])),
            c=np.concatenate([self.b, np.zeros(len(self.curved))]),
            offset=-self.offset,
            A=tidy(rows),
            b=np.concatenate([-self.c, np.zeros(self.to_dual_cones.shape[0])]),
            cones=tuple(cones),
        )

    @cached_property
    def to_dual_cones(self) -> sparse.csr_array:
        """The map from y to the rows of `dual` that say that y is in the dual cones."""
        maps = [
            _from_dual_cone(cone.kind, cone.size, cone.count, cone.power) for cone in self.cones
        ]
        return tidy(sparse.block_diag(maps))[np.flatnonzero(~self.rows_of(Kind.ZERO))]

    @cached_property
    def recession(self) -> ConeProgram:
        """The linear program over the directions x with -Ax in the cones and Px = 0.

        A feasible point stays feasible along such a direction, and its objective changes by cᵀx.
        """
        cones = self.cones
        if len(self.curved) > 0:
            cones += (ConeRows(Kind.ZERO, 1, len(self.curved)),)
        A = tidy(sparse.vstack([self.A, self.P[self.curved]]))
        return ConeProgram(zero_matrix(*self.P.shape), self.c, 0.0, A, np.zeros(A.shape[0]), cones)

    def objective(self, x: Floats) -> float:
        """Return the objective at x."""
        return float(x @ (self.P @ x) / 2 + self.c @ x + self.offset)

    def shifted(self, origin: Floats | float) -> ConeProgram:
        """Return the same program in the variables x - origin."""
        x = origin * np.ones(len(self.c))
        return replace(self, c=self.c + self.P @ x, offset=self.objective(x), b=self.b - self.A @ x)

    def restricted(self, is_kept: Bools, columns: Ints) -> ConeProgram:
        """Return the program with some of its variables, and without some of its linear rows."""
        cones = []
        for cone, rows in self.layout:
            count = int(is_kept[rows].sum()) // cone.size
            if count > 0:
                cones.append(replace(cone, count=count))
        return ConeProgram(
            P=self.P[columns][:, columns],
            c=self.c[columns],
            offset=self.offset,
            A=self.A[np.flatnonzero(is_kept)][:, columns],
            b=self.b[is_kept],
            cones=tuple(cones),
        )

    def equals(self, other: ConeProgram, tolerance: float = _SAME) -> bool:
        """Return whether the two are the same, but for rounding and for equations 0 = 0."""
        own, theirs = self._without_empty_equations(), other._without_empty_equations()
        if own.A.shape != theirs.A.shape or len(own.cones) != len(theirs.cones):
            return False
        names = ("A", "b", "P", "c", "offset")
        same_data = all(
            are_close(getattr(own, name), getattr(theirs, name), tolerance) for name in names
        )
        return same_data and all(map(ConeRows.equals, own.cones, theirs.cones))

    @property
    def needed_rows(self) -> Bools:
        """The rows that are not the equation 0 = 0."""
        is_empty = self.rows_of(Kind.ZERO) & (np.diff(self.A.indptr) == 0) & (self.b == 0)
        return ~is_empty

    def _without_empty_equations(self) -> ConeProgram:
        return self.restricted(self.needed_rows, np.arange(len(self.c)))

    def pivots_in(self, rows: slice, available: Bools) -> Pivots:
        """Find the rows that hold just one variable, among the available ones; one row for each."""
        entries_per_row = np.diff(self.A.indptr)[rows]
        lone_rows = rows.start + np.flatnonzero(entries_per_row == 1)
        places = self.A.indptr[lone_rows]
        places_available = available[self.A.indices[places]]
        lone_rows = lone_rows[places_available]
        places = places[places_available]
        columns, first = np.unique(self.A.indices[places], return_index=True)
        return Pivots(lone_rows[first], columns, self.A.data[places[first]])

    @cached_property
    def pivots(self) -> Pivots:
        """The pivots of all the matrix cones. Where cones share a variable, a block gets it."""
        available = np.ones(len(self.c), dtype=bool)
        found = [self.pivots_in(slice(0, 0), available)]
        for cone, rows in sorted(self.layout, key=lambda pair: not pair[0].is_block):
            if cone.kind in MATRIX_KINDS:
                found.append(self.pivots_in(rows, available))
                available[found[-1].columns] = False
        return Pivots(*map(np.concatenate, zip(*found, strict=True)))


@lru_cache(maxsize=32)  # a model may have thousands of like cones
def _from_dual_cone(kind: Kind, size: int, count: int, power: float | None) -> sparse.sparray:
    """Return a linear map that takes the dual of some standard cones onto those cones."""
    if kind == Kind.EXPONENTIAL:
        one = np.array([[1.0, -1, 0], [-1, 0, 0], [0, 0, 1]])  # (u, v, w) ↦ (u - v, -u, w)
    elif power is not None:
        one = np.diag([1 / power, 1 / (1 - power), 1])
    else:
        return sparse.eye_array(size * count, format="coo")  # the others are their own duals
    return sparse.kron(sparse.eye_array(count), one)


def _are_interior(cone: ConeRows, points: Floats) -> Bools:
    """Mark each row that is in the interior of the cone. False may also mean unknown."""
    if cone.kind == Kind.NONNEGATIVE:
        return points[:, 0] > 0
    if cone.kind == Kind.SECOND_ORDER:
        return points[:, 0] > np.linalg.norm(points[:, 1:], axis=1)
    if cone.kind in MATRIX_KINDS:
        # A diagonally dominant matrix is in every one of these, bar a narrow VectorCone.
        matrix = smat(points[0], cone.d)
        return np.array([(2 * matrix.diagonal() > np.abs(matrix).sum(axis=1)).all()])
    return np.zeros(len(points), dtype=bool)


def are_close(
    own: sparse.csr_array | Floats | float,
    other: sparse.csr_array | Floats,
    tolerance: float = _SAME,
) -> bool:
    """Return whether two arrays of one shape agree in each entry, as on two machines."""
    excess = abs(own - other) - tolerance * abs(own)
    if sparse.issparse(excess):
        excess = excess.data
    return bool(np.all(excess <= 0))


def is_semidefinite(P: sparse.csr_array) -> bool:
    """Return whether P is symmetric and semidefinite, up to rounding in each entry."""
    has_entries = np.diff(P.indptr) > 0
    if not are_close(P, tidy(P.T)) or (P.diagonal()[has_entries] <= 0).any():
        return False
    unit = in_units(P, diagonal_roots(P))

    # A diagonally dominant part, such as that of a sum of squares, needs no eigenvalues.
    is_dominant = 2 * unit.diagonal() >= abs(unit).sum(axis=1)
    _, component = connected_components(unit, directed=False)
    for number in np.unique(component[~is_dominant]):
        index = np.flatnonzero(component == number)
        values = np.linalg.eigvalsh(unit[index][:, index].toarray())
        if values[0] < -_EIGENVALUE_NOISE * len(index) * values[-1]:
            return False
    return True


def diagonal_roots(P: sparse.csr_array) -> Floats:
    """Return each √Pᵢᵢ. A row of zeros gets the largest of them."""
    roots = np.sqrt(P.diagonal())
    return np.where(roots > 0, roots, roots.max() or 1)


def in_units(P: sparse.csr_array, units: Floats) -> sparse.csr_array:
    """Return D⁻¹PD⁻¹, for the diagonal D that holds the units."""
    inverse = sparse.diags_array(1 / units)
    return tidy(inverse @ P @ inverse)


def tidy(matrix: sparse.sparray | sparse.spmatrix | Floats) -> sparse.csr_array:
    """Return a copy in compressed rows that stores each nonzero entry once, and no zero."""
    result = sparse.csr_array(matrix, dtype=float, copy=True)
    result.sum_duplicates()
    result.eliminate_zeros()
    return result


def zero_matrix(rows: int, columns: int) -> sparse.csr_array:
    """Return a sparse matrix of zeros."""
    return sparse.csr_array((rows, columns))


def selection(rows: Ints, total: int) -> sparse.csr_array:
    """Return the matrix that picks the given rows out of `total`."""
    one_entry_a_row = np.arange(len(rows) + 1)
    return sparse.csr_array((np.ones(len(rows)), rows, one_entry_a_row), (len(rows), total))
