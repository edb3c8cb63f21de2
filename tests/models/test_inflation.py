"""Evidence that passes the rule only by being huge proves nothing, in any units."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import conicfact as cf
from conicfact.core.runtime.clock import Clock
from conicfact.models.accuracy_rule import Measured, Point, bracket_of, dual_point
from conicfact.models.cone_program import ConeProgram, ConeRows, Kind, tidy, zero_matrix
from conicfact.models.evidence import Evidence
from conicfact.models.inflation import is_inflated, is_inflated_ray
from conicfact.models.membership import CutSum, EnumeratedCut, SplitCuts
from conicfact.models.scaling import find_scaling

pytestmark = pytest.mark.usefixtures("fake_time")
in_any_units = pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])


def inequalities(c, A, b):
    """Return evidence with no vectors for "minimize cᵀx subject to Ax ≤ b"."""
    cones = (ConeRows(Kind.NONNEGATIVE, 1, len(b)),)
    c, A, b = (np.array(numbers, dtype=float) for numbers in (c, A, b))
    return Evidence(ConeProgram(zero_matrix(len(c), len(c)), c, 0.0, tidy(A), b, cones), 1, (), ())


@in_any_units
def test_a_huge_point_does_not_hide_a_contradiction(unit):
    bare = inequalities([0, 0], [[-1, 1], [1, -1]], [-unit, 0])
    point = Point(np.full(2, 1e7 * unit), np.zeros(2), ())
    assert Measured(bare.program, point).error < 1e-6
    assert replace(bare, point=point).ends[0] is None


@in_any_units
def test_a_huge_farkas_vector_does_not_rule_out_a_feasible_model(unit):
    bare = inequalities([0, 0], [[1, -1], [-1, 1], [-1, 0]], [0, 0, -unit])  # u = v and u ≥ 1
    farkas = Point(np.array([1e11, 1e11, 1]), np.zeros(5), ())
    assert Measured(bare.program.dual.recession, farkas).is_ray
    assert replace(bare, farkas=farkas).verdict is None


@in_any_units
@pytest.mark.parametrize(("low", "size"), [(1, 1e15), (1e-5, 1e10)])
def test_huge_multipliers_do_not_make_an_optimum_count_as_zero(unit, low, size):
    A = [[-1, 0], [0, 1], [0, -1], [1, -1]]  # -low ≤ t ≤ z = 1
    bare = inequalities([1, 0], A, [low * unit, unit, -unit, 0])
    program, x = bare.program, np.array([0, unit])
    point = Point(x, np.zeros(4), ())
    dual = dual_point(program, x, np.array([1, size, size, 0]), ())
    assert bracket_of(Measured(program, point), Measured(program.dual, dual)).is_zero
    assert replace(bare, point=point, dual=dual).verdict is None


def test_a_huge_point_is_refused_even_if_its_errors_round_to_zero():
    program = inequalities([0, 0], [[1, -1], [-1, 0]], [0, -1]).program
    point = Measured(program, Point(np.full(2, 1e17), np.zeros(2), ()))
    assert point.error == 0 and is_inflated(point, find_scaling(program))


def test_a_huge_ray_is_refused_even_if_its_errors_round_to_zero():
    program = inequalities([0, 0, -1], [[1, -1, 0], [0, 0, -1]], [1, 1]).program
    ray = Measured(program.recession, Point(np.array([1e17, 1e17, 1]), np.zeros(2), ()))
    assert ray.is_ray and is_inflated_ray(ray, find_scaling(program))


def test_a_ray_proves_nothing_beside_a_point_that_is_not_feasible():
    bare = inequalities([0, -1], [[1, 0], [-1, 0], [0, -1]], [1, -1 - 1e-5, 0])
    point, ray = (Point(np.array(x), np.zeros(3), ()) for x in ([1.0, 0], [0, 1.0]))
    assert replace(bare, point=point, ray=ray).verdict is None


@pytest.mark.parametrize(("weights", "expected"), [((1e6, 1e6 - 1), False), ((1e16, 0.0), True)])
def test_cuts_may_not_cancel(weights, expected):
    cone = ConeRows(Kind.SUMS, 3, vectors=np.array([[1, 1], [1, -1]]))
    C = np.array([[1, 0], [0, -1]], dtype=object)  # it is zero on both vectors
    cuts = (EnumeratedCut(C), EnumeratedCut(-C))
    membership = CutSum(SplitCuts.empty(2, 1), np.zeros(0), cuts, weights)
    assert membership.is_valid(cone, Clock()) == expected


def test_verify_tells_two_near_models_apart_where_their_data_cancel():
    def shifted(excess):
        x = cp.Variable()
        return cp.Problem(cp.Minimize(x - 1e7), [x >= 1e7 + 1 + excess])

    found = cf.solve(shifted(9e-4))
    assert found.status == "optimal"
    assert (found.verify(shifted(9e-4)), found.verify(shifted(0))) == (True, False)
