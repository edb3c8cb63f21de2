"""HiGHS's option "threads" holds whatever was solved before, and leaves nothing behind."""

import cvxpy as cp
import pytest

import conicfact as cf
from conicfact.core.runtime.clock import Clock
from conicfact.core.solvers.running import Solver


def lp():
    x = cp.Variable(2)
    return cp.Problem(cp.Minimize(cp.sum(x)), [x >= 1])


@pytest.mark.parametrize(
    ("solver", "nested_in"),
    [("HIGHS", None), ("HIGHS", "highs_options"), ("SCIPY", "scipy_options")],
)
def test_each_solve_gets_its_own_number_of_threads(solver, nested_in):
    lp().solve(solver)
    for options in ({"threads": 2}, {"threads": 3}, {}):
        given = {nested_in: options} if nested_in else options
        found = cf.solve(lp(), solver=solver, solver_options=given)
        assert (found.status, found.value) == ("optimal", pytest.approx(2))


def test_the_scheduler_does_not_outlive_its_solve():
    Solver("HIGHS", {"threads": 3}).solve(lp(), Clock())
    assert lp().solve("HIGHS", threads=2) == pytest.approx(2)


def test_settings_that_differ_in_their_threads_are_all_verified():
    settings = {f"on {count}": ("highs", {"threads": count}) for count in (2, 3)}
    found = cf.compare_solvers(problems=lp(), solvers="highs", settings=settings, time_limit=600)
    assert [row["outcome"] for row in found.rows] == ["verified"] * 3
