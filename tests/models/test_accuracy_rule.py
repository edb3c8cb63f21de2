"""The rule for points, bounds, Farkas vectors and rays, on programs that are solved by hand."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from oracles import seeds

from conicfact.models.accuracy_rule import Measured, Point, bracket_of, dual_point
from conicfact.models.cone_program import (
    ConeProgram,
    ConeRows,
    Kind,
    is_semidefinite,
    tidy,
    zero_matrix,
)


def inequalities(c, A, b, cone=None):
    """Return "minimize cᵀx with Ax ≤ b", or with b - Ax in another cone."""
    cones = (cone or ConeRows(Kind.NONNEGATIVE, 1, len(b)),)
    P = zero_matrix(len(c), len(c))
    return ConeProgram(P, np.array(c, float), 0.0, tidy(np.array(A)), np.array(b, float), cones)


def point(program, x):
    return Measured(program, Point(np.array(x, dtype=float), np.zeros(len(program.b)), ()))


def dual(program, x, y):
    return Measured(program.dual, dual_point(program, np.array(x, float), np.array(y, float), ()))


AT_LEAST_ONE = inequalities([1, 1], -np.eye(2), [-1, -1])  # its optimum is 2


@pytest.mark.parametrize("shortfall", [1e-3, 1e-7])
def test_the_error_of_a_row_is_relative_to_its_own_terms(shortfall):
    measured = point(AT_LEAST_ONE, [1 - shortfall, 1e12])
    assert measured.error == pytest.approx(shortfall / (2 - shortfall))


@given(seeds)
def test_the_error_is_the_same_in_any_units(seed):
    rng = np.random.default_rng(seed)
    A, b, x = rng.normal(size=(6, 3)), rng.normal(size=6), rng.normal(size=3)
    coordinates, columns = 10 ** rng.uniform(-9, 9, (2, 3))
    rows = np.outer(coordinates, coordinates)[np.triu_indices(3)]
    for cone in (ConeRows(Kind.NONNEGATIVE, 1, 6), ConeRows(Kind.SEMIDEFINITE, 6)):
        plain = inequalities(np.ones(3), A, b, cone)
        mixed = inequalities(np.ones(3), rows[:, None] * A * columns, rows * b, cone)
        assert point(mixed, x / columns).error == pytest.approx(point(plain, x).error, abs=1e-12)


def test_a_row_with_one_term_needs_an_exact_zero():
    nonnegative = inequalities([1], [[-1]], [0])
    assert (point(nonnegative, [0]).error, point(nonnegative, [-1e-100]).error) == (0, 1)


def test_an_exact_dual_point_gives_the_optimum():
    bracket = bracket_of(None, dual(AT_LEAST_ONE, [1, 1], [1, 1]))
    assert 2 - 1e-13 < bracket.bound <= 2


def test_residuals_that_cancel_are_still_charged():
    assert bracket_of(None, dual(AT_LEAST_ONE, [1, 1], [1 + 1e-7, 1 - 1e-7])).bound < 2 - 2e-7


def test_a_residual_is_charged_at_the_point_too():
    too_high = dual(AT_LEAST_ONE, [0, 0], [1 + 1e-7, 1])
    assert bracket_of(None, too_high).bound > 2
    assert bracket_of(point(AT_LEAST_ONE, [1, 2]), too_high).bound < 2


def test_a_large_residual_gives_no_bound():
    assert bracket_of(None, dual(AT_LEAST_ONE, [1, 1], [1.001, 1])).bound == -np.inf


def test_a_negative_multiplier_gives_no_bound():
    unbounded = inequalities([1], [[1]], [5])
    assert bracket_of(None, dual(unbounded, [5], [-1])).bound == -np.inf


def test_a_points_gain_from_its_errors_shows_in_the_gap():
    bracket = bracket_of(point(AT_LEAST_ONE, [1 - 1e-7, 1]), dual(AT_LEAST_ONE, [1, 1], [1, 1]))
    assert 1e-7 < bracket.value - bracket.bound < 1e-6


def test_a_point_that_owes_its_value_to_its_errors_has_no_value():
    # Minimize x - 1e6 with x ≥ 1e6 + 1. The point misses that by a harmless-looking 1e-7.
    program = replace(inequalities([1], [[-1]], [-1e6 - 1]), offset=-1e6)
    bracket = bracket_of(point(program, [1e6 + 0.8]), dual(program, [1e6 + 1], [1]))
    assert (bracket.value, bracket.bound) == (np.inf, pytest.approx(1))


def test_a_poor_dual_point_does_not_cost_a_point_its_value():
    program = inequalities([1], [[-1], [1]], [-1, 3])
    bracket = bracket_of(point(program, [1 - 1e-9]), dual(program, [1], [1e6 + 1, 1e6]))
    assert bracket.value == 1 - 1e-9


@pytest.mark.parametrize(("x", "is_zero"), [(1.0, True), (1 + 1e-15, True), (1 + 1e-11, False)])
def test_a_bracket_counts_as_zero_only_within_rounding(x, is_zero):
    program = replace(inequalities([1], [[-1]], [-1]), offset=-1.0)
    bracket = bracket_of(point(program, [x]), dual(program, [1], [1]))
    assert (bracket.relative_gap <= 1e-6) == is_zero


def test_invented_multipliers_do_not_widen_what_counts_as_zero():
    program = inequalities([1], [[-1]], [0])
    invented = Measured(program, Point(np.array([35.0]), np.array([1e16]), ()))
    assert bracket_of(invented, dual(program, [0], [1])).relative_gap >= 1


@pytest.mark.parametrize(("upper", "expected"), [(0.999, True), (1 - 1e-15, False), (1, False)])
def test_a_farkas_vector_needs_a_margin_past_rounding(upper, expected):
    program = inequalities([0], [[-1], [1]], [-1, upper])
    assert point(program.dual.recession, [1, 1]).is_ray == expected


@pytest.mark.parametrize("A", [[[-1, 0], [1, -1e-30]], [[-1, 1], [1, -1 - 1e-9]]])
def test_a_farkas_vector_with_a_residual_fails(A):
    feasible_far_out = inequalities([0, 0], A, [-1, 0])
    assert not point(feasible_far_out.dual.recession, [1, 1]).is_ray


@pytest.mark.parametrize(("slope", "expected"), [(0, True), (1e-30, False)])
def test_a_ray_must_stay_feasible(slope, expected):
    program = inequalities([-1, 0], [[slope, 1], [0, -1]], [1, 0])
    assert point(program.recession, [1, 0]).is_ray == expected


def test_a_ray_must_keep_the_quadratic_term_flat():
    program = replace(inequalities([-1], [[-1]], [0]), P=tidy(np.array([[1e-30]])))
    assert not point(program.recession, [1]).is_ray


def test_a_ray_whose_products_underflow_is_no_ray():
    assert not point(inequalities([-1], [[1e-30]], [1]).recession, [1e-300]).is_ray


@pytest.mark.parametrize(
    ("P", "expected"),
    [
        ([[0, 0], [0, 0]], True),
        ([[1, 2], [2, 4]], True),
        ([[1, 2], [2, 3.9]], False),
        ([[1, 0], [0, -1e-30]], False),
        ([[1e-12, 1.1], [1.1, 1e12]], False),
        ([[1, 1], [0, 1]], False),
    ],
)
def test_convexity_of_the_quadratic_term(P, expected):
    assert is_semidefinite(tidy(np.array(P))) == expected


# Each test below fails if one guard of the rule is taken out.


def test_a_rays_slope_must_be_far_more_than_its_errors_explain():
    # x₁ ≥ x₀ bounds the cost x₁ - x₀. The direction owes its slope to missing that by 1e-11.
    program = inequalities([-1, 1], [[1, -1]], [0]).recession
    direction = point(program, [1, 1 - 1e-11])
    assert direction.error < 1e-10 and direction.objective < -1e-12
    assert not direction.is_ray


def test_a_steep_ray_may_not_have_a_points_error():
    # x₁ = x₀ and x₁ = (1 + 1e-8)·x₀ leave only the origin.
    A = [[1, -1], [-1, 1], [1 + 1e-8, -1]]
    assert not point(inequalities([-1, 0], A, [0, 0, 0]).recession, [1, 1]).is_ray


def test_a_point_that_misses_a_row_has_no_value_even_if_nothing_prices_that_row():
    program = inequalities([1, 0], -np.eye(2), [-1, -1])
    assert bracket_of(point(program, [1, 0.5]), None).value == np.inf


@pytest.mark.parametrize("x", [1e-200, 1e200])
def test_an_entry_whose_square_leaves_the_floats_is_refused(x):
    assert point(inequalities([1], [[-1]], [0]), [x]).error == np.inf


def test_a_row_that_overflows_is_refused():
    assert point(inequalities([1], [[1e300]], [0]), [1e100]).error == np.inf


def test_an_objective_that_overflows_is_refused():
    assert point(inequalities([1e300], [[-1]], [0]), [1e100]).error == np.inf


def test_the_charge_covers_multipliers_a_few_times_the_solvers_own():
    measured = point(inequalities([3], [[-1]], [-1]), [1 - 1e-7])  # its true multiplier is 3
    assert measured.objective + measured.charge(np.array([1.0])) >= 3


def test_a_point_is_charged_at_its_own_multipliers_when_there_is_no_dual():
    program = replace(inequalities([1], [[-1]], [-1e6 - 1]), offset=-1e6)
    priced = Measured(program, Point(np.array([1e6 + 0.8]), np.array([1.0]), ()))
    assert bracket_of(priced, None).value == np.inf


def test_a_value_that_rounding_has_cost_its_digits_errs_on_the_safe_side():
    # The optimum is 1e15 + 1/3 - 1e15, which floats see as 0.375 or as 0.25.
    program = replace(inequalities([1], [[-3]], [-3e15 - 1]), offset=-1e15)
    assert bracket_of(point(program, [1e15 + 0.25]), None).value >= 1 / 3


def test_the_bound_never_passes_the_value():
    # These multipliers claim a little too much, but their own charge is made at x = 0.
    program = inequalities([1], [[-1]], [-1])
    bracket = bracket_of(point(program, [1 - 1e-7]), dual(program, [0], [1]))
    assert bracket.bound <= bracket.value - bracket.point_charge


ZERO_AT_ONE = replace(inequalities([1], [[-1]], [-1]), offset=-1.0)  # minimize x - 1 with x ≥ 1


def test_a_zero_needs_an_objective_within_a_few_roundings_of_zero():
    assert not bracket_of(point(ZERO_AT_ONE, [1 + 5e-14]), dual(ZERO_AT_ONE, [1], [1])).is_zero


def test_a_zero_needs_a_dual_objective_within_a_few_roundings_of_zero():
    program = replace(inequalities([1], [[-1]], [-1 + 1e-13]), offset=-1.0)
    assert not bracket_of(point(program, [1]), dual(program, [1], [1])).is_zero


def test_a_zero_needs_a_bound_that_only_rounding_has_lowered():
    # The residual of 1e-7 on the second variable does not show in the dual objective.
    program = replace(inequalities([1, 1], -np.eye(2), [-1, 0]), offset=-1.0)
    assert not bracket_of(point(program, [1, 0]), dual(program, [1, 1], [1, 1 + 1e-7])).is_zero


def test_an_optimum_that_is_shown_to_be_positive_is_no_zero():
    x = 1 + 6e-15
    program = replace(inequalities([1], [[-1]], [-x]), offset=-1.0)
    bracket = bracket_of(point(program, [x]), dual(program, [x], [1]))
    assert bracket.bound > 0 and not bracket.is_zero


def test_the_bracket_of_a_zero_holds_zero():
    bracket = bracket_of(point(ZERO_AT_ONE, [1 - 2e-16]), dual(ZERO_AT_ONE, [1], [1]))
    assert bracket.is_zero and bracket.bound <= 0 <= bracket.value
