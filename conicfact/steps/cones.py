"""Step 1: the theorem says that one cone, K(c), lies inside another, Z(m).

This module has the interface that both cones and their duals share.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from conicfact.core.clock import Clock
from conicfact.core.limits import check_time
from conicfact.core.matrices import Symmetric, as_symmetric
from conicfact.core.types import Floats
from conicfact.errors import InputError, UndecidedError

if TYPE_CHECKING:
    from conicfact.programs.cone_constraints import ConeConstraints


class Cone(ABC):
    """A closed convex cone of symmetric d×d matrices. Its dual cone is the attribute `dual`."""

    d: int
    dual: Cone

    def contains(self, X: Any, *, time_limit: float | None = 10.0) -> bool:
        """Say whether X is in the cone.

        False is always proved. Integers and Fractions are judged exactly. Floats within rounding
        of the cone count as inside, except for Z(m)*, which is always judged exactly.

        Parameters
        ----------
        X : (d, d) matrix
            Any symmetric matrix.
        time_limit : float or None
            Seconds allowed.

        Returns
        -------
        bool

        Raises
        ------
        UndecidedError
            If neither answer can be established in the time.
        """
        return self._contains(as_symmetric(X, self.d), Clock(check_time(time_limit)))

    def __contains__(self, X: Any) -> bool:
        return self.contains(X)

    def separate(self, X: Any, *, time_limit: float | None = 10.0) -> NDArray[Any] | None:
        """Return a matrix Y of the dual cone with tr(XY) < 0, or None if X is inside.

        Parameters
        ----------
        X : (d, d) matrix
            Any symmetric matrix.
        time_limit : float or None
            Seconds allowed.

        Returns
        -------
        (d, d) ndarray or None
            Floats; exact numbers where floats would spoil the proof.
        """
        return self._separate(as_symmetric(X, self.d), Clock(check_time(time_limit)))

    def project(self, X: Any, *, time_limit: float | None = 10.0) -> Floats:
        """Return the point of the cone nearest to X in the Frobenius norm.

        Parameters
        ----------
        X : (d, d) matrix
            Any symmetric matrix.
        time_limit : float or None
            Seconds allowed.

        Returns
        -------
        (d, d) ndarray of floats
        """
        matrix, exponent = as_symmetric(X, self.d).normalized()
        clock = Clock(check_time(time_limit))
        try:
            inside = self._contains(matrix, Clock(clock.limit / 2))
        except UndecidedError:
            inside = False  # the projection itself may still settle it
        point = matrix.values if inside else self._project(matrix, clock)
        return np.ldexp(point / 2 + point.T / 2, exponent)

    def constraints(self, expr: Any) -> ConeConstraints:
        """Return cvxpy constraints that put `expr` in the cone, and so make it symmetric.

        Parameters
        ----------
        expr : (d, d) affine cvxpy expression

        Returns
        -------
        ConeConstraints
            A list. After a solve, its `Z`, `alpha` and `B` give the weights and the dual matrix.

        Raises
        ------
        InputError
            If the box is too large to write out. `solve` takes such a cone as it is.

        Examples
        --------
        >>> X = cp.Variable((2, 2), symmetric=True)
        >>> constraints = [cp.trace(X) == 2, *cf.ConditionCone(2, 3).constraints(X)]
        >>> round(float(cp.Problem(cp.Maximize(X[0, 1]), constraints).solve()), 4)
        0.5
        """
        self._require_writable()
        expr, mirror = self._checked(expr)
        inside = self._constraints(expr)
        inside[:0] = mirror
        return inside

    def _checked(self, expr: Any) -> tuple[Any, list[Any]]:
        """Return the expression, and the constraints that make it symmetric."""
        import cvxpy as cp

        if not isinstance(expr, cp.Expression):
            expr = cp.Constant(as_symmetric(expr).values)
        if expr.shape != (self.d, self.d):
            raise InputError(f"expected a {self.d}×{self.d} expression, not shape {expr.shape}")
        if expr.is_complex():
            raise InputError("the cones hold real matrices, and this expression is complex")
        if not expr.is_affine():
            raise InputError("only an affine expression can be put in a cone")
        i, j = np.triu_indices(self.d, 1)
        if expr.is_symmetric() or self.d == 1:
            return expr, []
        return (expr + expr.T) / 2, [expr[i, j] == expr[j, i]]

    def _require_writable(self) -> None:  # noqa: B027 (only the cones with a box refuse)
        pass

    @abstractmethod
    def _contains(self, matrix: Symmetric, clock: Clock) -> bool: ...

    @abstractmethod
    def _separate(self, matrix: Symmetric, clock: Clock) -> NDArray[Any] | None: ...

    @abstractmethod
    def _project(self, matrix: Symmetric, clock: Clock) -> Floats: ...

    @abstractmethod
    def _constraints(self, expr: Any) -> ConeConstraints: ...


def check_cone(cone: Any) -> Cone:
    """Return the argument if it is a cone, or say that it is not."""
    if not isinstance(cone, Cone):
        raise InputError(f"expected a cone, such as IntegerCone(d, m), not {cone!r:.60}")
    return cone
