"""A = Σ αᵢzᵢzᵢᵀ with rational weights, and so with no rounding error."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from conicfact._pickling import stable_name
from conicfact.core.arithmetic import rational
from conicfact.core.arithmetic.svec import svec_size
from conicfact.core.arithmetic.symmetric import Symmetric
from conicfact.core.arithmetic.types import Ints, Labels, MatrixLike, Numbers, Objects
from conicfact.core.hints import DataFrame
from conicfact.core.inputs.matrices import as_symmetric
from conicfact.core.lattice.box import has_repeats
from conicfact.core.results import display, latex
from conicfact.core.results.display import terms_as_frame


@stable_name
@dataclass(frozen=True, eq=False, repr=False)
class ExactFactorization(display.Displayed):
    """A factorization with no rounding error.

    Attributes
    ----------
    Z : (d, r) ndarray of integers
        The vectors, as columns.
    alpha : (r,) ndarray of Fraction
        Their positive weights.
    labels : tuple of str or None
        The variables' names.

    Examples
    --------
    >>> cf.factorize([["1/3", "1/7"], ["1/7", "1/2"]]).exact()
    Exact factorization: 3 terms, m = 1
    alpha  z1  z2
     4/21   1   0
     5/14   0   1
      1/7   1   1
    """

    Z: Ints
    alpha: Objects
    labels: Labels = None

    @property
    def vectors(self) -> Ints:
        """The terms' vectors as the rows of an (r, d) array, which is how `VectorCone` takes them.

        Examples
        --------
        >>> f = cf.factorize([[26, 5], [5, 2]]).exact()
        >>> f.vectors.shape, cf.VectorCone(f.vectors).contains([[26, 5], [5, 2]])
        ((3, 2), True)
        """
        return self.Z.T

    @property
    def m(self) -> int:
        """The size of the largest entry of Z."""
        return max(rational.largest(self.Z), 1)

    def reconstruct(self) -> Objects:
        """Return Σ αᵢzᵢzᵢᵀ as a (d, d) array of Fractions.

        Examples
        --------
        >>> cf.factorize([[26, 5], [5, 2]]).exact().reconstruct()[0].tolist()
        [Fraction(26, 1), Fraction(5, 1)]
        """
        numerators, denominator = rational.over_one_denominator(self.alpha)
        total = rational.weighted_sum(self.Z.T, numerators)
        return rational.as_fractions(total, denominator)

    def verify(self, A: MatrixLike | Symmetric) -> bool:
        """Return whether the weights are positive and the terms add up to `A` exactly.

        Examples
        --------
        >>> cf.factorize([[26, 5], [5, 2]]).exact().verify([[26, 5], [5, 2]])
        True
        """
        matrix = as_symmetric(A)
        Z = np.asarray(self.Z)
        alpha = np.asarray(self.alpha, dtype=object)
        if shape_faults(Z, alpha, matrix.d) or not (alpha > 0).all():
            return False

        # Compare in integers, by cross-multiplying the two denominators.
        alpha_numerators, alpha_denominator = rational.over_one_denominator(alpha)
        A_numerators, A_denominator = matrix.integers
        total = rational.weighted_sum(Z.T, alpha_numerators)
        return bool((total * A_denominator == A_numerators * alpha_denominator).all())

    def to_frame(self) -> DataFrame:
        """Return every term as a row of a pandas frame: the Fraction `alpha`, then the vector.

        Examples
        --------
        >>> cf.factorize([["1/3", "1/7"], ["1/7", "1/2"]]).exact().to_frame()
          alpha  z1  z2
        0  4/21   1   0
        1  5/14   0   1
        2   1/7   1   1
        """
        return terms_as_frame(self.Z, self.alpha, self.labels)

    def to_latex(self, *, digits: int | None = None) -> str:
        r"""Return the terms as a LaTeX tabular, one row a term.

        A table too large for a page is cut into several. The output needs no LaTeX packages.

        Parameters
        ----------
        digits : int, optional
            Round the weights to this many significant digits. By default they are given in full.

        Examples
        --------
        >>> print(cf.factorize([["2/3"]]).exact().to_latex().splitlines()[2])
        $\frac{2}{3}$ & $1$ \\[3pt]
        """
        return latex.terms_as_latex(self.Z, self.alpha, self.labels, digits)

    def _content(self) -> display.Content:
        line = f"Exact factorization: {len(self.alpha)} terms, m = {self.m}"
        return [line], display.terms_table(self.Z, self.alpha, self.labels)


def shape_faults(Z: Numbers, alpha: Numbers, d: int) -> list[str]:
    """Check that Z holds at most d(d+1)/2 distinct integer vectors, one for each weight."""
    if Z.dtype.kind != "i" or alpha.ndim != 1 or Z.shape != (d, len(alpha)):
        return [f"Z is not an integer matrix with {d} rows and a column for each weight"]
    if len(alpha) > svec_size(d):
        return ["there are more than d(d+1)/2 terms"]
    if not Z.any(axis=0).all() or has_repeats(Z.T):
        return ["a column of Z is zero or repeated"]
    return []
