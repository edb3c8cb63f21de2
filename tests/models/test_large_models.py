"""Bounds and points where the box cannot be enumerated, and starting from an earlier solution."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from oracles import box

import conicfact as cf
from conicfact.comparison.families import max_cut, random_graph, theta
from conicfact.core.runtime.clock import Clock
from conicfact.models.engine.split_cuts import violated_cuts
from conicfact.models.engine.subproblems import SubproblemBuilder
from conicfact.models.membership import CutSum, SplitCuts

pytestmark = pytest.mark.usefixtures("fake_time")


def symmetric(d):
    return cp.Variable((d, d), symmetric=True)


def semidefinite_value(problem, X):
    return cp.Problem(problem.objective, [*problem.constraints, X >> 0]).solve("CLARABEL")


@pytest.fixture
def no_enumeration(monkeypatch):
    monkeypatch.setattr("conicfact.core.lattice.forecast.LARGEST_D", 0)


def test_the_master_of_max_cut_has_only_the_users_rows(monkeypatch):
    build = SubproblemBuilder.build
    rows = []

    def counting(*arguments):
        subproblem = build(*arguments)
        rows.append(len(subproblem.program.b))
        return subproblem

    monkeypatch.setattr(SubproblemBuilder, "build", counting)
    X = symmetric(12)
    cf.solve(max_cut(X, random_graph(12, 0)), [(X, cf.IntegerCone(12, 1))])
    assert rows[0] == 12 + 1  # and the spare row that every compiled model has


@pytest.mark.parametrize("m", [1, 2])
def test_each_split_cut_that_is_found_cuts_the_matrix_off_and_keeps_the_box(m):
    points = np.random.default_rng(m).standard_normal((2, 5))
    X = points.T @ points
    found, _ = violated_cuts(X, SplitCuts.empty(5, m), 20, np.random.default_rng(0), Clock())
    cuts = [CutSum(found.select([k]), np.ones(1)).matrix for k in range(len(found))]
    Z = box(5, m)
    assert max(np.vdot(cut, X) for cut in cuts) < 0
    assert min(((Z @ cut) * Z).sum(axis=1).min() for cut in cuts) >= 0


@pytest.mark.parametrize("m", [1, 2])
def test_split_cuts_alone_give_a_bound_under_the_sdps(m, no_enumeration):
    X = symmetric(14)
    problem = max_cut(X, random_graph(14, 1))
    found = cf.solve(problem, [(X, cf.IntegerCone(14, m))])
    assert found.value <= found.bound < semidefinite_value(problem, X) - 1e-3
    assert "enumerated cuts 0" in found._claims()[2]
    assert found.verify()


def test_split_cuts_give_points_of_the_dual_cone_beyond_the_semidefinite_ones(no_enumeration):
    C = cf.random_matrix(11, 1e4)
    B = symmetric(11)
    problem = cp.Problem(cp.Minimize(cp.trace(C @ B)), [cp.trace(B) == 1])
    found = cf.solve(problem, [(B, cf.IntegerCone(11, 1).dual)])
    Z = box(11, 1)
    assert found.value < 0 < np.linalg.eigvalsh(C)[0]
    assert ((Z @ B.value) * Z).sum(axis=1).min() >= 0


def test_a_part_of_the_gap_is_proved_when_the_whole_is_out_of_reach(monkeypatch):
    X = symmetric(24)
    problem = max_cut(X, random_graph(24, 1))
    requirements = [(X, cf.IntegerCone(24, 1))]
    optimum = cf.solve(problem, requirements).value

    monkeypatch.setattr("conicfact.models.engine.blocks.CUTS_PER_COORDINATE", 0)
    monkeypatch.setattr("conicfact.models.engine.proving.ENTRIES_PER_SECOND", 400)
    found = cf.solve(problem, requirements)
    assert found.status == "out of reach"
    assert "longer time_limit" in found.reason
    assert optimum < found.bound < semidefinite_value(problem, X) - 0.1
    assert found.verify()


def test_a_short_limit_gives_a_point_and_a_bound(fake_time):
    fake_time.tick = 1.0
    X = symmetric(70)
    found = cf.solve(max_cut(X, random_graph(70, 0)), [(X, cf.IntegerCone(70, 1))], time_limit=120)
    assert found.status == "time limit"
    assert "start=" in found.reason
    assert 0 < found.relative_gap < 0.05
    assert found.verify()


def test_theta_is_at_least_the_largest_independent_set():
    edges = random_graph(16, 3)
    X = symmetric(16)
    found = cf.solve(theta(X, edges), [(X, cf.IntegerCone(16, 1))])
    sets = (one for size in range(1, 9) for one in itertools.combinations(range(16), size))
    largest = max(len(one) for one in sets if not edges[np.ix_(one, one)].any())
    assert found.status == "optimal"
    assert found.value >= largest - 1e-6


def test_a_degenerate_theta_that_no_independent_set_attains():
    X = symmetric(20)
    problem = theta(X, random_graph(20, 3))
    found = cf.solve(problem, [(X, cf.IntegerCone(20, 1))])
    assert found.status == "optimal"
    assert 5.01 < found.value < semidefinite_value(problem, X) - 0.01
    assert found.verify()


def test_a_start_saves_rounds_and_changes_no_answer(tmp_path):
    X = symmetric(16)
    slope = cp.Parameter(value=0.1)
    objective = max_cut(X, random_graph(16, 0)).objective
    problem = cp.Problem(objective, [cp.diag(X) == 1 + slope * np.arange(16) / 16])
    requirements = [(X, cf.IntegerCone(16, 1))]
    earlier = cf.solve(problem, requirements)
    earlier.save(tmp_path / "earlier.json")
    slope.value = 0.11
    fresh = cf.solve(problem, requirements)
    for start in (earlier, cf.load(tmp_path / "earlier.json")):
        warm = cf.solve(problem, requirements, start=start)
        assert warm.value == pytest.approx(fresh.value)
        assert warm.rounds < fresh.rounds


@pytest.mark.parametrize(("d", "m"), [(9, 2), (10, 1)])
def test_a_start_from_another_cone_is_harmless(d, m):
    def solve(d, m, start=None):
        X = symmetric(d)
        return cf.solve(max_cut(X, random_graph(d, 0)), [(X, cf.IntegerCone(d, m))], start=start)

    warm = solve(9, 1, start=solve(d, m))
    assert warm.value == pytest.approx(solve(9, 1).value)
    assert warm.verify()


def test_a_model_past_the_size_limit_is_refused():
    X = symmetric(501)
    with pytest.raises(cf.InputError, match="past the limit of 500"):
        cf.solve(cp.Problem(cp.Minimize(0)), [(X, cf.IntegerCone(501, 1))])


def test_compiling_does_not_start_unless_it_fits():
    X = symmetric(500)
    found = cf.solve(cp.Problem(cp.Minimize(0)), [(X, cf.IntegerCone(500, 1))], time_limit=0.5)
    assert (found.status, found.value, found.bound) == ("time limit", None, -np.inf)
