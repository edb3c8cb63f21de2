"""The facets of a cone of vectors, as users see them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from conicfact._pickling import stable_name
from conicfact.core.arithmetic import rational
from conicfact.core.arithmetic.spectrum import float_ratio
from conicfact.core.arithmetic.types import Ints
from conicfact.core.hints import DataFrame
from conicfact.core.inputs.limits import check_d, check_m, check_time
from conicfact.core.lattice import facet_enumeration
from conicfact.core.lattice.box import cone_name
from conicfact.core.lattice.facet_enumeration import orbits_and_equations, to_matrices
from conicfact.core.results import codec, latex
from conicfact.core.results.codec import Document
from conicfact.core.results.display import Content, counted, frame
from conicfact.core.results.result import Result
from conicfact.core.runtime.clock import Clock, OutOfTime
from conicfact.factoring.certificate import decode_form

_SHOWN_ORBITS = 12  # each row holds a whole matrix, so more would fill the screen


@stable_name
@dataclass(frozen=True, eq=False)
class Orbit:
    """The facet normals that signed permutations of the variables turn into one another.

    Attributes
    ----------
    B : (d, d) ndarray of integers
        A representative.
    size : int
        The number of normals.
    ratio : float
        (Sum of B's positive eigenvalues) / (sum of the sizes of its negative ones).

    Examples
    --------
    >>> (orbit,) = cf.IntegerCone(2, 1).facets().orbits
    >>> orbit.B.tolist(), orbit.size, round(orbit.ratio, 4)
    ([[2, 1], [1, 0]], 4, 5.8284)
    """

    B: Ints
    size: int
    ratio: float


@stable_name
@dataclass(frozen=True, eq=False, repr=False)
class Facets(Result, Sequence[Ints]):
    """Every facet normal of a cone of vectors: a sequence of primitive integer matrices B.

    A matrix X is in the cone exactly when tr(BX) ≥ 0 for each of them, and tr(EX) = 0 for each E
    in `equations`. `verify` lists the facets again, and compares. The same matrices are the
    extreme rays of the dual cone, whose `rays` returns them in this form.

    Attributes
    ----------
    d, m : int
        The dimension, and the size of the vectors' largest entry.
    orbits : tuple of Orbit
        By increasing ratio. The sequence lists the normals in the same order. For a `VectorCone`
        that signed permutations change, or with d > 6, each normal is an orbit of its own.
    vectors : (N, d) ndarray of integers, or None
        Those of a `VectorCone`; None for Z(m).
    equations : tuple of (d, d) ndarrays
        Empty, unless the zzᵀ fail to span the symmetric matrices.

    Examples
    --------
    >>> cf.IntegerCone(2, 2).facets().save("facets.json")
    >>> facets = cf.load("facets.json")
    >>> len(facets), len(facets.orbits), facets.verify()
    (8, 2, True)
    """

    _KIND = "facets"

    d: int
    m: int
    orbits: tuple[Orbit, ...]
    _triangles: tuple[Ints, ...]  # for each orbit, the upper triangles of its normals, one a row
    vectors: Ints | None = None
    equations: tuple[Ints, ...] = ()
    _shown_as_rays: bool = False  # whether the dual cone was asked; not saved

    @cached_property
    def normals(self) -> Ints:
        """All the normals, as an (N, d, d) array."""
        return to_matrices(np.vstack(self._triangles), self.d)

    def __len__(self) -> int:
        return sum(orbit.size for orbit in self.orbits)

    def __getitem__(self, index: int | slice) -> Ints:  # type: ignore[override]
        # A slice gives an array of normals, which typing does not count as a Sequence.
        return self.normals[index]

    def __iter__(self) -> Iterator[Ints]:
        return iter(self.normals)

    def to_frame(self) -> DataFrame:
        """Return a pandas frame with a row for each orbit, and then one for each equation.

        The columns are `kind`, `size`, `ratio`, and the upper triangle of the representative.

        Examples
        --------
        >>> cf.IntegerCone(2, 1).facets().to_frame()
            kind  size     ratio  B1,1  B1,2  B2,2
        0  facet     4  5.828427     2     1     0
        """
        noun, besides = self._nouns
        matrices = [*(orbit.B for orbit in self.orbits), *self.equations]
        triangles = np.array([B[np.triu_indices(self.d)] for B in matrices])
        table = frame(triangles, [f"B{index}" for index in self._indices()])
        count = len(self.equations)
        table.insert(0, "kind", [noun] * len(self.orbits) + [besides] * count)
        table.insert(1, "size", [orbit.size for orbit in self.orbits] + [1] * count)
        table.insert(2, "ratio", [orbit.ratio for orbit in self.orbits] + [np.nan] * count)
        return table

    def to_latex(self, *, digits: int | None = 6) -> str:
        r"""Return a LaTeX tabular with a row for each orbit. Any equations follow it, as matrices.

        A table too large for a page is cut into several. The output needs no LaTeX packages.

        Parameters
        ----------
        digits : int or None
            The significant digits of the ratios, which are floats; None for all of them.

        Examples
        --------
        >>> print(cf.IntegerCone(2, 1).facets().to_latex(digits=3))
        \begin{tabular}{r|rrrr}
        size & ratio $\approx$ & $B_{1,1}$ & $B_{1,2}$ & $B_{2,2}$ \\ \hline
        $4$ & $5.83$ & $2$ & $1$ & $0$ \\
        \end{tabular}
        """
        digits = latex.check_digits(digits)
        header = [latex.label_cell("size"), latex.label_cell("ratio ≈")]
        header += [latex.indexed("B", index) for index in self._indices()]
        rows = []
        for orbit in self.orbits:
            entries = map(latex.number, orbit.B[np.triu_indices(self.d)].tolist())
            rows.append([latex.number(orbit.size), latex.number(orbit.ratio, digits), *entries])

        pieces = [latex.table(header, rows)]
        if self.equations and self._shown_as_rays:
            pieces.append("The cone also holds every multiple of each matrix $E$ below.\n")
        elif self.equations:
            pieces.append("On the cone, $\\mathrm{tr}(EX) = 0$ for each matrix $E$ below.\n")
        pieces += [latex.matrix_as_latex("E", E) for E in self.equations]
        return "\n".join(pieces)

    def _indices(self) -> list[str]:
        """Name the entries of an upper triangle, row by row."""
        return [f"{i + 1},{j + 1}" for i in range(self.d) for j in range(i, self.d)]

    @property
    def _nouns(self) -> tuple[str, str]:
        """What a normal and an equation are to the cone that was asked."""
        return ("extreme ray", "line") if self._shown_as_rays else ("facet", "equation")

    def _content(self) -> Content:
        cone = f"{cone_name(self.m, self.vectors)} in d = {self.d}"
        noun, besides = self._nouns
        headline = f"The dual of {cone}" if self._shown_as_rays else cone
        headline += f": {counted(len(self), noun)} in {counted(len(self.orbits), 'orbit')}"
        if self.equations:
            headline += f", and {counted(len(self.equations), besides)}"
        lines = [headline]

        table = [["ratio", "size", "representative"]]
        for each in self.orbits[:_SHOWN_ORBITS]:
            table.append([f"{each.ratio:.6f}", str(each.size), str(each.B.tolist())])
        if len(self.orbits) > _SHOWN_ORBITS:
            table.append(["…", "…", "…"])
            lines.append(f"the first {_SHOWN_ORBITS} orbits are shown; `orbits` has them all")
        return lines, table

    def _faults(self, time_limit: float | None) -> list[str]:
        # No short proof shows that a list of facets is complete, so list them again.
        relisted = list_facets(self.d, self.m, Clock(check_time(time_limit)), self.vectors)
        same_normals = self._orbits_as_bytes() == relisted._orbits_as_bytes()
        same_equations = np.array_equal(self.equations, relisted.equations)
        if same_normals and same_equations and self.m == relisted.m:
            return []
        return ["these are not the cone's facets"]

    def _orbits_as_bytes(self) -> list[bytes]:
        """Return the orbits in a form that compares equal whatever their order."""
        return sorted(triangles.tobytes() for triangles in self._triangles)

    def _encode(self) -> Document:
        return {
            "d": self.d,
            "m": self.m,
            "vectors": codec.optional(codec.encode_array, self.vectors),
            "orbits": [{"B": each.B.tolist(), "size": each.size} for each in self.orbits],
            "equations": [E.tolist() for E in self.equations],
        }

    @classmethod
    def _decode(cls, document: Document) -> Facets:
        d = check_d(document["d"])
        orbits = [_decode_orbit(entry, d) for entry in codec.field(document, "orbits", list)]
        equations = [_decode_normal(rows, d) for rows in codec.field(document, "equations", list)]
        vectors = codec.decode_vectors(document, d)
        return _facets_from(d, check_m(document["m"]), orbits, vectors, equations)


def list_facets(d: int, m: int, clock: Clock, vectors: Ints | None = None) -> Facets:
    """List the facets of Z(m), or of the cone of the given vectors."""
    try:
        orbits, equations = orbits_and_equations(d, m, clock, vectors)
    except OutOfTime as error:
        advice = "give a larger time_limit, or None; or test single matrices with contains"
        raise OutOfTime(f"{error} before the list was complete: {advice}") from None
    largest = m if vectors is None else rational.largest(vectors)
    return _facets_from(d, largest, orbits, vectors, equations)


def _facets_from(
    d: int, m: int, triangles: list[Ints], vectors: Ints | None, equations: Iterable[Ints]
) -> Facets:
    """Build the result from orbits, each given as the upper triangles of its normals."""
    # The last normal of each orbit represents it.
    representatives = to_matrices(np.array([normals[-1] for normals in triangles]), d)
    ratios = [float_ratio(B) for B in representatives]
    order = sorted(range(len(ratios)), key=lambda k: ratios[k])
    orbits = tuple(Orbit(representatives[k], len(triangles[k]), ratios[k]) for k in order)
    return Facets(d, m, orbits, tuple(triangles[k] for k in order), vectors, tuple(equations))


def _decode_normal(rows: object, d: int) -> Ints:
    return decode_form(rows).astype(np.int64).reshape(d, d)


def _decode_orbit(document: Document, d: int) -> Ints:
    """Return the upper triangles of all the normals in an orbit, one a row."""
    triangle = _decode_normal(document["B"], d)[np.triu_indices(d)]
    size = codec.field(document, "size", int)
    is_expanded = size > 1 and d <= facet_enumeration.MAX_ORBIT_D
    triangles = facet_enumeration.orbit(triangle, d) if is_expanded else triangle[np.newaxis]
    if len(triangles) != size:
        raise ValueError("an orbit has the wrong size")
    return triangles
