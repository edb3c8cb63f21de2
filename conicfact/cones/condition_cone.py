"""K(c), the matrices with condition number at most c, and its dual K(c)*.

Steps 1 and 2 in `paper/` have their formulas and their SDPs. Every question about them is one about
eigenvalues. Floats decide the clear cases, by LAPACK's error bounds. An exact question that is
within rounding of a tie goes to the characteristic polynomial.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from conicfact._pickling import stable_name
from conicfact.cones.cone import Cone, DualCone, is_expression
from conicfact.core.arithmetic import rational, spectrum
from conicfact.core.arithmetic.symmetric import Symmetric, blocks
from conicfact.core.arithmetic.types import EPS, Floats, MatrixLike, Numbers, Objects
from conicfact.core.hints import Expression
from conicfact.core.inputs.limits import check_c, check_d, plain
from conicfact.core.inputs.matrices import as_symmetric
from conicfact.core.runtime.clock import Clock
from conicfact.errors import InputError, UndecidedError
from conicfact.factoring.condition_number import is_small, kappa_sum_at_most
from conicfact.factoring.lower.ratios import negative_separator
from conicfact.paper.cone_constraints import ConeConstraints, multiplier
from conicfact.paper.step1_two_cones import condition_depth, in_condition_cone
from conicfact.paper.step2_condition_dual import dual_depth, in_condition_dual, margin, worst_matrix

ConditionBound: TypeAlias = float | Fraction | Expression

# What "within rounding" forgives in a matrix of floats. Both are relative, and are multiplied by d.
_FORGIVEN_DIAGONAL = 4 * EPS
_FORGIVEN_C = Fraction(32 * EPS)

_EIGENVALUE_ERROR = 8 * EPS  # times d and the largest |eigenvalue|: a bound on LAPACK's error
_LARGEST_FLOAT_C = 1e12  # past this, rounding I + (c-1)P to floats blurs its eigenvalue 1
_SAFE_SHIFT = 1e-13  # times c·d: adding this much of I to a separator outweighs its rounding
_CLEARLY_NEGATIVE = -1e-6  # for an eigenvalue, on a unit diagonal: far past any rounding
_EXACT_SECONDS = 2e-8  # times d⁴, for inverting a nearly singular matrix exactly


@stable_name
@dataclass(frozen=True)
class ConditionCone(Cone):
    """K(c) = {X : λmax(X) ≤ c·λmin(X)}, closed by adding the zero matrix.

    In cvxpy it is tI ⪯ X ⪯ c·tI with t ≥ 0.

    Parameters
    ----------
    d : int
        The dimension.
    c : float, Fraction, or affine expression of cvxpy parameters
        The largest condition number, at least 1. With parameters, a model is compiled once for
        every c, and the other methods use their present values. With a Fraction that no float
        equals, `contains` forgives no rounding.

    Attributes
    ----------
    dual : Cone
        K(c)*, which also has `margin`.

    Examples
    --------
    >>> cone = cf.ConditionCone(2, 9)
    >>> [[5, 4], [4, 5]] in cone, cone.depth([[5, 3], [3, 5]])
    (True, 1.25)
    """

    d: int
    c: ConditionBound
    dual: ConditionDual = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "d", check_d(self.d))
        object.__setattr__(self, "c", check_condition_bound(self.c))
        object.__setattr__(self, "dual", ConditionDual(self.d, self.c, self))

    @property
    def _surrounds_identity(self) -> bool:  # type: ignore[override]
        return present_value(self.c) > 1

    def _description(self) -> Fraction:
        return present_value(self.c)

    def _contains(self, matrix: Symmetric, clock: Clock) -> bool:
        c = present_value(self.c)
        if not matrix.pattern.any():
            return True
        if _is_strict(matrix, self.c):
            return _kappa_at_most(matrix, c, clock, settle_ties=True)

        # Floats: either the matrix is clearly inside, or one within rounding of it is inside.
        if _kappa_at_most(matrix, c, clock, settle_ties=False):
            return True
        if spectrum.least_definiteness(matrix) < 0:
            return False
        nearby = matrix.shifted(_FORGIVEN_DIAGONAL * self.d * np.diag(matrix.values))
        return _kappa_at_most(nearby, c * (1 + _FORGIVEN_C * self.d), clock, settle_ties=True)

    def _separate(self, matrix: Symmetric, clock: Clock) -> Numbers | None:
        if self._contains(matrix, clock):
            return None
        if spectrum.least_definiteness(matrix) < 0:
            return spectrum.floats_if_lossless(negative_separator(matrix, 1, clock).B)

        # By Step 2, c·uuᵀ - vvᵀ is in K(c)* for any unit u and v. With the extreme eigenvectors,
        # its inner product with X is c·λmin - λmax, which is negative.
        c = present_value(self.c)
        eigenvalues, vectors = np.linalg.eigh(matrix.normalized()[0].values)
        u, v = vectors[:, 0], vectors[:, -1]

        # In floats, spend half of that gap on a multiple of I, which keeps Y in the dual cone.
        gap = max(eigenvalues[-1] - float(c) * eigenvalues[0], 0)
        shift = gap / eigenvalues.sum() / 2
        Y = float(c) * np.outer(u, u) - np.outer(v, v) + shift * np.eye(self.d)
        if shift > _SAFE_SHIFT * float(c) * self.d and _separates(matrix, Y):
            return Y

        # The gap is too thin for floats, so use exact projectors.
        _require_exact_size(matrix)
        Y = c * rational.projector(u[:, None]) - rational.projector(v[:, None])
        return _checked_separator(matrix, Y)

    def _depth(self, matrix: Symmetric, clock: Clock) -> float:
        c = present_value(self.c)
        least, most = np.linalg.eigvalsh(matrix.values)[[0, -1]].tolist()
        if c > 1:
            return condition_depth(least, most, c)
        # K(1) holds only the multiples of I.
        is_multiple = most - least <= _EIGENVALUE_ERROR * self.d * max(most, -least)
        return least if is_multiple else -np.inf

    def _project(self, matrix: Symmetric, clock: Clock) -> Floats:
        eigenvalues, vectors = np.linalg.eigh(matrix.values)
        clipped = _clip_spectrum(eigenvalues, float(present_value(self.c)))
        return _from_eigenvalues(clipped, vectors, self.c)

    @property
    def _typed_numbers(self) -> tuple[Fraction, ...]:
        return (self.c,) if isinstance(self.c, Fraction) else ()

    def _with_exact_numbers(self) -> ConditionCone:
        from conicfact.models.exact.constants import exact_constant

        return ConditionCone(self.d, exact_constant(present_value(self.c)))

    def _constraints(self, expr: Expression) -> ConeConstraints:
        above_floor, below_ceiling = in_condition_cone(expr, for_cvxpy(self.c))
        B = multiplier(above_floor) - multiplier(below_ceiling)
        return ConeConstraints([above_floor, below_ceiling], B)


@stable_name
@dataclass(frozen=True, repr=False)
class ConditionDual(DualCone):
    """K(c)* = {B : (sum of positive eigenvalues) ≥ c·(sum of the sizes of negative ones)}.

    In cvxpy it is B = P - N with P ⪰ 0, N ⪰ 0 and tr P ≥ c·tr N.
    """

    d: int
    c: ConditionBound
    dual: Cone = field(compare=False)

    def margin(self, B: MatrixLike, *, solver: str | None = None) -> float:
        """Return the least tr(BA) over I ⪯ A ⪯ cI. B is in K(c)* when it is at least 0.

        Parameters
        ----------
        B : (d, d) matrix
            Any symmetric matrix.
        solver : str, optional
            Solve the SDP on this solver, to its accuracy. By default the paper's formula is used.

        Returns
        -------
        float

        Examples
        --------
        >>> cf.ConditionCone(2, 4).dual.margin([[3, 0], [0, -1]])
        -1.0
        """
        values = as_symmetric(B, self.d).values
        c = float(present_value(self.c))
        if solver is None:
            return margin(np.linalg.eigvalsh(values), c)

        from conicfact.core.solvers.running import choose
        from conicfact.paper.programs import worst_matrix_program

        chosen = choose(solver)
        if not chosen.takes_sdp:
            raise InputError(f"{chosen.name} does not solve semidefinite programs")
        if not values.any():
            return 0.0
        # The solver gets B scaled to entries of size at most 1.
        sdp = worst_matrix_program(values / np.abs(values).max(), c)
        chosen.solve(sdp.problem, Clock())
        return float(np.vdot(values, np.asarray(sdp.A.value)))

    def _contains(self, matrix: Symmetric, clock: Clock) -> bool:
        c = present_value(self.c)
        eigenvalues = np.linalg.eigvalsh(matrix.normalized()[0].values)
        error = _EIGENVALUE_ERROR * self.d * np.abs(eigenvalues).max()
        if margin(eigenvalues + error, float(c)) < 0:
            return False
        if margin(eigenvalues - error, float(c)) >= 0:
            return True

        # The matrix is within rounding of the boundary.
        if not _is_strict(matrix, self.c):
            return True
        if spectrum.least_definiteness(replace(matrix, exact=True)) >= 0:
            return True
        _require_exact_size(matrix)
        return spectrum.ratio_at_least(matrix.integers[0], c)

    def _separate(self, matrix: Symmetric, clock: Clock) -> Numbers | None:
        return None if self._contains(matrix, clock) else self._worst_matrix(matrix, shift=0)

    def _integer_separator(self, matrix: Symmetric, clock: Clock) -> Objects | None:
        if self._contains(matrix, clock):
            return None
        # Rounding may put the worst matrix outside K(c). Adding I lowers κ, by less as c nears 1.
        c = float(present_value(self.c))
        shift = _SAFE_SHIFT * self.d * c / min(c - 1, 1) if c > 1 else 0
        return rational.integer_multiple(self._worst_matrix(matrix, shift))

    def _worst_matrix(self, matrix: Symmetric, shift: float) -> Numbers:
        """Separate by Step 2's worst matrix: in floats and plus shift·I, or else exactly."""
        # Some eigenvalue is negative, even if floats hide that.
        c = present_value(self.c)
        eigenvalues, vectors = np.linalg.eigh(matrix.normalized()[0].values)
        negative_count = max(int(np.count_nonzero(eigenvalues < 0)), 1)
        U = vectors[:, :negative_count]
        A = worst_matrix(U @ U.T, float(c))
        A = (A + A.T) / 2 + shift * np.eye(self.d)
        if c < _LARGEST_FLOAT_C and _separates(matrix, A):
            return A

        _require_exact_size(matrix)
        return _checked_separator(matrix, worst_matrix(rational.projector(U), c))

    def _depth(self, matrix: Symmetric, clock: Clock) -> float:
        return dual_depth(np.linalg.eigvalsh(matrix.values), float(present_value(self.c)))

    def _project(self, matrix: Symmetric, clock: Clock) -> Floats:
        # Moreau: X is its projection on the dual cone, minus that of -X on the cone.
        c = float(present_value(self.c))
        eigenvalues, vectors = np.linalg.eigh(matrix.values)
        eigenvalues += _clip_spectrum(-eigenvalues, c)

        # Rounding may leave the margin below 0. Shrink the negative part by twice what is missing.
        shortfall = -margin(eigenvalues, c)
        if shortfall > 0:
            negative = eigenvalues < 0
            negative_weight = -c * float(eigenvalues[negative].sum())
            eigenvalues[negative] *= max(0.0, 1 - 2 * shortfall / negative_weight)
        return _from_eigenvalues(eigenvalues, vectors, self.c)

    @property
    def _typed_numbers(self) -> tuple[Fraction, ...]:
        return (self.c,) if isinstance(self.c, Fraction) else ()

    def _with_exact_numbers(self) -> Cone:
        return self.dual._with_exact_numbers().dual

    def _constraints(self, expr: Expression) -> ConeConstraints:
        semidefinite, traces = in_condition_dual(expr, for_cvxpy(self.c))
        B = multiplier(semidefinite) + multiplier(traces) * np.eye(self.d)
        return ConeConstraints([semidefinite, traces], B)


def check_condition_bound(c: object) -> ConditionBound:
    """Check a caller's c. A number becomes a float, or a Fraction if no float equals it."""
    if not is_expression(c):
        return plain(check_c(c))
    if c.variables():
        raise InputError("c may hold cvxpy parameters but no variables: that would not be convex")
    if not c.is_scalar():
        raise InputError(f"c must be a scalar, not an expression of shape {c.shape}")
    if c.is_complex():
        raise InputError("c must be real, and this expression is complex")
    return c


def present_value(c: ConditionBound) -> Fraction:
    """Return the exact value of c, at the present values of any parameters in it."""
    if not is_expression(c):
        return check_c(c)
    for parameter in c.parameters():
        if parameter.value is None:
            raise InputError(f"the parameter {parameter.name()} in c has no value yet")
    return check_c(float(np.asarray(c.value).item()))


def for_cvxpy(c: ConditionBound) -> float | Expression:
    """Return c as a float, or as the expression that it is."""
    return float(c) if isinstance(c, Fraction) else c


def _kappa_at_most(matrix: Symmetric, c: Fraction, clock: Clock, settle_ties: bool) -> bool:
    """Return whether the matrix, taken exactly, is definite with κ ≤ c.

    Where the enclosures of the eigenvalues cannot tell, say no, unless told to `settle_ties`.
    """
    matrix = replace(matrix, exact=True)

    # A large block that is nearly singular needs exact work, which cannot be interrupted.
    for index in blocks(matrix.pattern):
        block = matrix.principal(index)
        if block.d > spectrum.EXACT_D and not rational.is_clearly_definite(block.values):
            if np.linalg.eigvalsh(block.unit)[0] < _CLEARLY_NEGATIVE:
                return False
            clock.check(_EXACT_SECONDS * block.d**4)
    if spectrum.least_definiteness(matrix) < 1:
        return False

    least, most = spectrum.extreme_eigenvalues(matrix)
    if most.high <= c * least.low:
        return True
    if most.low > c * least.high or not settle_ties:
        return False
    _require_exact_size(matrix)
    return kappa_sum_at_most(matrix, c + 1 / c)


def _is_strict(matrix: Symmetric, c: ConditionBound) -> bool:
    """Return whether the question is meant exactly, so that no rounding is forgiven."""
    return matrix.exact or isinstance(c, Fraction)


def _clip_spectrum(eigenvalues: Floats, c: float) -> Floats:
    """Return the nearest vector whose entries all lie in [t, ct] for some t ≥ 0.

    For a given t, the nearest vector clips each entry. Its squared distance is convex in t, and
    the derivative is linear between the knots where an entry starts or stops being clipped.
    """
    if eigenvalues.min() >= 0 and eigenvalues.max() <= c * eigenvalues.min():
        return eigenvalues

    # Half the derivative, at each knot.
    knots = np.concatenate([[0], eigenvalues, eigenvalues / c])
    knots = np.unique(np.maximum(knots, 0))
    raised = np.maximum(knots[:, None] - eigenvalues, 0).sum(axis=1)
    lowered = np.maximum(eigenvalues - c * knots[:, None], 0).sum(axis=1)
    slopes = raised - c * lowered
    if slopes[0] >= 0:
        return np.zeros_like(eigenvalues)

    # The best t is where the derivative crosses zero, between knots k - 1 and k.
    # Only rounding can leave the last slope negative.
    k = len(knots) - 1 if slopes[-1] < 0 else int(np.argmax(slopes >= 0))
    t = knots[k] - (knots[k] - knots[k - 1]) * (slopes[k] / (slopes[k] - slopes[k - 1]))
    return np.clip(eigenvalues, t, c * t)


def _from_eigenvalues(eigenvalues: Floats, vectors: Floats, c: ConditionBound) -> Floats:
    """Put a projection together. For an exact c, stay clear of the boundary by twice the error."""
    if isinstance(c, Fraction):
        error = _EIGENVALUE_ERROR * len(eigenvalues) * np.abs(eigenvalues).max()
        eigenvalues = eigenvalues + 2 * error
    return (vectors * eigenvalues) @ vectors.T


def _require_exact_size(matrix: Symmetric) -> None:
    """Raise UndecidedError where exact eigenvalues would take too long."""
    if not is_small(matrix):
        raise UndecidedError(
            "the matrix is within rounding of the cone's boundary, and exact eigenvalues are "
            f"only computed up to d = {spectrum.EXACT_D}"
        )


def _separates(matrix: Symmetric, Y: Numbers) -> bool:
    """Return exactly whether tr(XY) < 0."""
    return matrix.pairing(rational.over_one_denominator(Y)[0]) < 0


def _checked_separator(matrix: Symmetric, Y: Numbers) -> Numbers:
    """Return Y, the last candidate for a separator, or raise UndecidedError if it is none."""
    if not _separates(matrix, Y):
        raise UndecidedError("the matrix is outside the cone, but too near it to find a separator")
    return Y
