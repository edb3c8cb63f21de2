"""What a solution says about one of its model's cones."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from conicfact._pickling import stable_name
from conicfact.core.arithmetic.types import Floats, Ints, Numbers
from conicfact.core.hints import DataFrame
from conicfact.core.results import codec, display, latex
from conicfact.core.results.codec import Document
from conicfact.core.results.display import Content, Displayed, Excerpt, Table, names, numbered
from conicfact.errors import InputError


@stable_name
@dataclass(frozen=True, eq=False, repr=False)
class Part(Displayed):
    """What is known about one requirement "expr is in the cone". None stands for "not known".

    In a `Proof`, `alpha` and `B` hold Fractions.

    Attributes
    ----------
    Z : (d, r) ndarray of integers, or None
        The vectors that carry weight, as columns. Only cones of vectors and their duals have any.
    alpha : (r,) ndarray, or None
        Their weights. Z·diag(alpha)·Zᵀ is the value of `expr`; for the dual of a cone of vectors,
        it is `B`. In floats, a term is left out if it is under 1e-10 of each diagonal entry.
    B : (d, d) ndarray, or None
        The dual solution that proves the bound, or that proves the model infeasible. It lies in
        the dual of the cone, and at the optimum tr(B·expr) = 0.

    Examples
    --------
    >>> X = cp.Variable((2, 2), symmetric=True)
    >>> problem = cp.Problem(cp.Maximize(X[0, 1]), [cp.trace(X) == 2])
    >>> (part,) = cf.solve(problem, [(X, cf.IntegerCone(2, 1))]).parts
    >>> part.vectors, part.alpha.round(6)
    (array([[1, 1]]), array([1.]))
    """

    Z: Ints | None = None
    alpha: Numbers | None = None
    B: Numbers | None = None

    @property
    def vectors(self) -> Ints | None:
        """The columns of `Z` as rows, which is how `VectorCone` takes them."""
        return None if self.Z is None else self.Z.T

    def to_frame(self) -> DataFrame:
        """Return the terms as a pandas frame, with a row for each; or `B`, if there are no vectors.

        Raises
        ------
        InputError
            If neither is known.

        Examples
        --------
        >>> cf.Part(np.array([[1, 1], [0, 2]]), np.array([0.5, 3.0])).to_frame()
           alpha  z1  z2
        0    0.5   1   0
        1    3.0   1   2
        """
        if self.Z is not None and self.alpha is not None:
            return display.terms_as_frame(self.Z, self.alpha, None)
        B = self._known_B()
        return display.frame(B, names(None, len(B)), names(None, len(B)))

    def to_latex(self, *, digits: int | None = None, dual: bool = False) -> str:
        r"""Return the terms as a LaTeX tabular; or `B` as an equation, if there are no vectors.

        The parts of a `Proof` give fractions. A `B` that is in floats, or is rounded, follows ≈.
        What is too large for a page is cut into pieces. The output needs no LaTeX packages.

        Parameters
        ----------
        digits : int, optional
            Round the weights or `B` to this many significant digits. By default they are in full.
        dual : bool
            Whether to give `B` even if there are vectors.

        Raises
        ------
        InputError
            If what is asked for is not known.

        Examples
        --------
        >>> print(cf.Part(np.array([[1], [2]]), np.array([1 / 3])).to_latex(digits=3))
        \begin{tabular}{r|rr}
        $\alpha$ & $z_{1}$ & $z_{2}$ \\ \hline
        $0.333$ & $1$ & $2$ \\
        \end{tabular}
        """
        if dual or self.Z is None or self.alpha is None:
            return latex.matrix_as_latex("B", self._known_B(), digits)
        return latex.terms_as_latex(self.Z, self.alpha, None, digits)

    def _known_B(self) -> Numbers:
        if self.B is None:
            lacking = "no dual matrix" if self.Z is not None else "no terms and no dual matrix"
            raise InputError(f"this part has {lacking}; see the solution's status and reason")
        return self.B

    def _content(self) -> Content:
        if self.Z is not None:
            known = "" if self.B is None else ", and the dual matrix B"
            return [f"Part: {self._count()}{known}"], self._main_terms("Z and alpha")
        if self.B is None:
            return ["Part: no terms and no dual matrix"], []
        heads = numbered(len(self.B))
        return ["Part: the dual matrix B"], Excerpt("", heads, heads, self._shown_B(), see="B")

    def _count(self) -> str:
        assert self.alpha is not None
        return "1 term" if len(self.alpha) == 1 else f"{len(self.alpha):,} terms"

    def _main_terms(self, see: str) -> Table:
        """Return a table of the terms, with those of the largest trace first."""
        assert self.Z is not None and self.alpha is not None
        if len(self.alpha) == 0:
            return []
        traces = self.alpha.astype(float) * np.square(self.Z, dtype=float).sum(axis=0)
        order = np.argsort(-traces, kind="stable")
        heads = names(None, len(self.Z))
        return Excerpt(
            "alpha", self.alpha[order], heads, self.Z.T[order], ("terms", "variables"), see
        )

    def _shown_B(self) -> Numbers:
        """Return B, with floats rounded to the four digits that fit in a table."""
        assert self.B is not None
        if self.B.dtype == object:
            return self.B
        return np.vectorize(lambda entry: float(f"{entry:.4g}") + 0.0)(self.B)

    def _in_floats(self) -> Part:
        """Round the Fractions of a proof's part."""
        alpha, B = (None if own is None else own.astype(float) for own in (self.alpha, self.B))
        return Part(self.Z, alpha, B)

    def _encode(self) -> Document:
        return {
            "Z": codec.optional(codec.encode_array, self.Z),
            "alpha": codec.optional(codec.encode_array, self.alpha),
            "B": codec.optional(codec.encode_array, self.B),
        }

    @classmethod
    def _decode(cls, document: Document) -> Part:
        B = codec.optional(_decode_matrix, document["B"])
        if document["Z"] is None and document["alpha"] is None:
            return Part(B=B)
        alpha = codec.decode_array(document["alpha"], 1).astype(float)
        rows = codec.field(document, "Z", list)
        return Part(codec.decode_columns(rows, len(rows), len(alpha)), alpha, B)


def _decode_matrix(rows: object) -> Floats:
    return codec.decode_array(rows, 2).astype(float)
