"""A cone as an ordinary cvxpy constraint, at any size."""

import copy
import inspect
import logging
import pickle
import subprocess
import sys
import warnings

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.lin_ops.lin_utils import ID_COUNTER
from cvxpy.transforms.partial_optimize import partial_optimize
from oracles import box, random_symmetric

import conicfact as cf

SMALL = cf.IntegerCone(3, 2)
LARGE = cf.IntegerCone(3, 100)
PRIMAL = [
    SMALL,
    LARGE,
    cf.VectorCone(box(3, 1)[::-1]),
    cf.ConditionCone(3, 4),
    cf.DominantCone(3),
    cf.ScaledDominantCone(3),
]
CONES = [*PRIMAL, *(cone.dual for cone in PRIMAL), cf.SemidefiniteCone(3)]
both_sizes = pytest.mark.parametrize("cone", [SMALL, LARGE], ids=repr)
C = random_symmetric(3, 0)


def correlation(cone, first=1):
    """Maximize X₀₁ with the diagonal (first, 10⁶, 10⁶). The optimum over Z(m) is m·first."""
    X = cp.Variable((3, 3), symmetric=True)
    inside = cone.constraints(X)
    constraints = [X[0, 0] == first, cp.diag(X)[1:] == 10**6, *inside]
    return cp.Problem(cp.Maximize(X[0, 1]), constraints), X, inside


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize("cone", CONES, ids=repr)
def test_everything_is_filled_in(cone, symmetric):
    X = cp.Variable((3, 3), symmetric=symmetric)
    inside = cone.constraints(X)
    trace = cp.trace(X) == 1
    problem = cp.Problem(cp.Minimize(cp.trace(C @ X)), [trace, *inside])
    found = cf.solve(problem)

    t = cone.dual.depth(C)  # the optimum, by duality
    assert found.status == problem.status == problem.solution.status == "optimal"
    assert [found.value, problem.value, -trace.dual_value] == pytest.approx([t] * 3, rel=1e-4)
    assert np.allclose(inside.B.value, C - t * np.eye(3), atol=1e-3)
    assert np.allclose(found.parts[0].B, inside.B.value, atol=1e-6)
    assert found.verify()
    for constraint in problem.constraints:
        assert np.max(constraint.violation()) < 1e-5
        assert all(dual.value is not None for dual in constraint.dual_variables)
    assert (inside.Z is None) == (found.parts[0].Z is None)
    if inside.Z is not None:
        total = (inside.Z * inside.alpha.value) @ inside.Z.T
        assert np.allclose(total, inside.B.value if cone._is_dual else X.value, atol=1e-5)


ROUTES = [{"solver": name} for name in cp.installed_solvers()]
ROUTES += [{}, {"canon_backend": "SCIPY"}, {"solver_path": ["HIGHS", "SCS"]}]
ROUTES += [{name: True} for name in ("ignore_dpp", "enforce_dpp", "qcp", "verbose")]


@pytest.mark.parametrize("options", ROUTES, ids=str)
@pytest.mark.parametrize("cone", [LARGE, LARGE.dual], ids=repr)
def test_a_plain_solve_never_drops_a_large_cone(cone, options):
    X = cp.Variable((3, 3), symmetric=True)
    t = cp.Parameter(value=1.0)
    for expr in (X, t * X, -np.eye(3), -t * np.eye(3)):
        problem = cp.Problem(cp.Minimize(X[0, 1]), [cp.abs(X) <= 1, *cone.constraints(expr)])
        with pytest.raises(cf.InputError, match=r'problem\.solve\(method="conicfact"\)'):
            problem.solve(**options)
        assert problem.value is None


def test_nor_does_any_other_way_into_cvxpy():
    problem, X, inside = correlation(LARGE)
    free = cp.Variable((3, 3))
    whole = cp.Variable(integer=True)
    for call in [
        lambda: problem.get_problem_data("SCS"),
        lambda: cp.Problem(cp.Minimize(cp.sum_squares(X)), inside).solve("OSQP"),
        lambda: cp.Problem(cp.Minimize(whole), [whole >= X[0, 0], *inside]).solve("HIGHS"),
        lambda: cp.Problem(cp.Minimize(cp.transforms.indicator(inside))).solve(),
        lambda: cp.Problem(cp.Maximize(partial_optimize(problem, [X]) + whole)).solve(),
        lambda: cp.Problem(
            cp.Minimize(cp.suppfunc(free, LARGE.constraints(free))(np.eye(3)))
        ).solve(),
    ]:
        with pytest.raises(cf.InputError, match="too large to write out"):
            call()


WIDE = cf.IntegerCone(8, 1)  # the first Z(1) that is large enough for a warning


def largest_entry(cone):
    X = cp.Variable((cone.d, cone.d), symmetric=True)
    return cp.Problem(cp.Maximize(X[0, 1]), [cp.trace(X) == 2, *cone.constraints(X)])


@pytest.mark.parametrize("cone", [WIDE, WIDE.dual, cf.VectorCone(box(8, 1))], ids=repr)
def test_a_plain_solve_of_many_vectors_warns_before_it_starts(cone):
    problem = largest_entry(cone)
    for same in (problem, copy.deepcopy(problem), pickle.loads(pickle.dumps(problem))):
        with (
            warnings.catch_warnings(action="error"),
            pytest.raises(UserWarning, match=r'problem\.solve\(method="conicfact"\)'),
        ):
            same.solve()
        assert same.status is None


def test_the_warning_comes_once_from_the_users_line_and_changes_nothing():
    problem = largest_entry(WIDE)
    with pytest.warns(UserWarning, match="written out") as caught:
        assert problem.solve("HIGHS") == pytest.approx(1)
    assert [warning.filename for warning in caught] == [__file__]
    assert problem.constraints[-1].dual_value is not None


@pytest.mark.filterwarnings("error::UserWarning")
def test_no_other_solve_warns():
    assert largest_entry(cf.IntegerCone(7, 1)).solve("HIGHS") == pytest.approx(1)
    assert largest_entry(WIDE).solve(method="conicfact") == pytest.approx(1)
    written_out = cf.solve(problem := largest_entry(WIDE), [])
    assert written_out.verify(problem, [])


def test_cvxpy_can_classify_a_problem_with_a_large_cone():
    problem, X, _ = correlation(LARGE)
    answers = {name: getattr(problem, name)() for name in dir(problem) if name.startswith("is_")}
    assert {name for name in answers if answers[name]} == {"is_dcp", "is_dpp", "is_dqcp"}
    t = cp.Parameter()
    assert not cp.Problem(problem.objective, LARGE.constraints(t * t * X)).is_dpp()


@pytest.mark.parametrize(
    ("atom", "options", "error"),
    [
        (cp.sqrt, {}, cp.error.DCPError),
        (cp.ceil, {"qcp": True}, cf.InputError),
        (cp.abs, {"gp": True}, cp.error.DGPError),
        (cp.exp, {"nlp": True}, cp.error.DNLPError),
    ],
)
def test_a_plain_solve_of_another_kind_of_model_names_its_fault(atom, options, error):
    problem, X, _ = correlation(LARGE)
    with pytest.raises(error):
        cp.Problem(cp.Minimize(atom(X[0, 1])), problem.constraints).solve(**options)


@pytest.mark.parametrize(("sign", "status"), [(1, "optimal"), (-1, "infeasible")])
def test_a_problem_with_no_variable_is_judged_with_its_cone(sign, status):
    problem = cp.Problem(cp.Minimize(0), LARGE.constraints(sign * np.eye(3)))
    problem.solve()
    assert problem.status == status


@both_sizes
def test_a_parameter_may_change(cone):
    first = cp.Parameter()
    problem, X, inside = correlation(cone, first)
    for first.value in (1, 3):
        value = problem.solve(method="conicfact", warm_start=True)
        assert value == pytest.approx(cone.m * first.value, rel=1e-5)
        assert np.allclose((inside.Z * inside.alpha.value) @ inside.Z.T, X.value, atol=1e-2)
    first.value = -1
    assert problem.solve(method="conicfact") == -np.inf
    assert problem.status == "infeasible"
    assert inside.alpha is None or inside.alpha.value is None


def test_the_two_ways_to_solve_may_take_turns():
    first = cp.Parameter()
    problem, X, inside = correlation(SMALL, first)
    for first.value, options in enumerate([{"method": "conicfact"}, {"solver": "HIGHS"}] * 2, 1):
        assert problem.solve(**options) == pytest.approx(2 * first.value, rel=1e-5)
        assert np.allclose((inside.Z * inside.alpha.value) @ inside.Z.T, X.value, atol=1e-2)


@both_sizes
def test_the_cone_is_found_in_a_copy_or_a_sum(cone):
    problem, X, _ = correlation(cone)
    nothing = cp.Problem(cp.Maximize(0), problem.constraints)
    grown = cone.constraints(X)
    grown += problem.constraints[:2]
    for other in [
        problem + nothing,
        cp.Problem(problem.objective, 2 * problem.constraints[::-1]),
        cp.Problem(problem.objective, grown),
        pickle.loads(pickle.dumps(problem)),
        copy.deepcopy(problem),
    ]:
        found = cf.solve(other)
        assert len(found.parts) == 1
        assert other.value == pytest.approx(cone.m, rel=1e-5)
    assert problem.value is None


def test_unpickling_registers_the_method():
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer).solve(method='conicfact'))"
    X = cp.Variable((3, 3), symmetric=True)
    constraints = [cp.trace(X) == 2, *cf.DominantCone(3).constraints(X)]
    data = pickle.dumps(cp.Problem(cp.Maximize(X[0, 1]), constraints))
    done = subprocess.run([sys.executable, "-c", code], input=data, capture_output=True)
    assert float(done.stdout) == pytest.approx(1)


@pytest.mark.parametrize("cone", [SMALL, LARGE, cf.ConditionCone(3, 4)], ids=repr)
def test_a_problem_from_another_process_may_hold_the_ids_that_come_next(cone, monkeypatch):
    X = cp.Variable((3, 3), symmetric=True)
    problem = cp.Problem(cp.Maximize(X[0, 1]), [cp.trace(X) == 2, *cone.constraints(X)])
    expected = cf.solve(problem).value
    for behind in range(4):
        monkeypatch.setattr(ID_COUNTER, "count", X.id - behind)
        assert cf.solve(problem).value == pytest.approx(expected)


@pytest.mark.parametrize(
    "imports",
    [
        "import cvxpy as cp, conicfact",
        "import conicfact, importlib.util; importlib.util.find_spec('cvxpy'); import cvxpy as cp",
    ],
)
def test_importing_the_package_registers_the_method(imports):
    model = "cp.Problem(cp.Minimize(cp.Variable(nonneg=True) + 2))"
    code = f"{imports}; print({model}.solve(method='conicfact', time_limit=None))"
    assert float(subprocess.check_output([sys.executable, "-c", code])) == pytest.approx(2)


def test_part_of_a_cone_means_only_that_part():
    X = cp.Variable((2, 2), symmetric=True)
    above_floor, _ = cf.ConditionCone(2, 3).constraints(X)
    found = cf.solve(cp.Problem(cp.Maximize(X[0, 1]), [cp.trace(X) == 2, above_floor]))
    assert (found.value, found.parts) == (pytest.approx(1), ())  # the whole cone would give 0.5


def test_the_weights_may_be_constrained():
    problem, _, inside = correlation(SMALL)
    short = inside.alpha[np.abs(inside.Z).max(axis=0) == 2] == 0
    found = cf.solve(cp.Problem(problem.objective, [*problem.constraints, short]))
    assert found.value == pytest.approx(1, rel=1e-5)


def test_beside_a_list_of_requirements_only_a_large_cone_gets_a_part():
    problem, X, inside = correlation(SMALL)
    found = cf.solve(problem, [])
    assert (found.value, found.parts) == (pytest.approx(2, rel=1e-5), ())
    assert found.verify(problem, [])
    assert inside.alpha.value.shape == (inside.Z.shape[1],)

    problem, X, inside = correlation(LARGE)
    listed, own = cf.solve(problem, [(X, cf.DominantCone(3))]).parts
    assert problem.value == pytest.approx(1, rel=1e-5)
    assert listed.Z is None
    assert own.Z is inside.Z is not None


@pytest.mark.parametrize("cone", [SMALL, LARGE, cf.DominantCone(3)], ids=repr)
def test_an_open_status_warns_and_leaves_no_old_values(cone):
    problem, X, inside = correlation(cone)
    problem.solve(method="conicfact")
    with pytest.warns(UserWarning, match="time limit") as caught:
        assert problem.solve(method="conicfact", time_limit=0) is None
    assert caught[0].filename == __file__
    assert problem.status == "user_limit"
    assert problem.solver_stats.extra_stats.status == "time limit"
    assert X.value is None
    assert inside.B.value is None


@both_sizes
@pytest.mark.parametrize("cause", ["has no value", "does not take"])
def test_a_refused_solve_leaves_nothing_of_the_last_one(cone, cause):
    first = cp.Parameter(value=1.0)
    problem, X, inside = correlation(cone, first)
    problem += cp.Problem(cp.Maximize(0), [cp.norm(X[0]) <= 1000])
    problem.solve(method="conicfact")
    first.value = None if cause == "has no value" else 1.0
    with pytest.raises(cf.InputError, match=cause):
        problem.solve("HIGHS", method="conicfact")
    assert [problem.status, problem.value, problem.solution, problem.solver_stats] == [None] * 4
    assert X.value is None
    assert inside.alpha is None or inside.alpha.value is None


def test_options(capsys):
    problem, _, _ = correlation(LARGE)
    problem.solve("CLARABEL", method="conicfact", verbose=True, max_iter=500)
    printed = capsys.readouterr().out
    assert "column generation" in printed
    assert "Solution: optimal" in printed
    assert not logging.getLogger("conicfact").isEnabledFor(logging.INFO)
    with pytest.raises(cf.InputError, match="unknown option 'timelimit'"):
        problem.solve(method="conicfact", timelimit=1)


@pytest.mark.parametrize("solver", [None, "CLARABEL"])
def test_every_keyword_of_cvxpy_is_taken(solver, capsys):
    problem, _, _ = correlation(LARGE)
    _, *keywords, _ = inspect.signature(cp.Problem._solve).parameters.values()
    defaults = {keyword.name: keyword.default for keyword in keywords} | {"solver": solver}
    harmless = dict.fromkeys(["qcp", "nlp", "bibtex", "ignore_dpp", "use_quad_obj"], True)
    for options in (defaults, defaults | harmless, {"enforce_dpp": True, "canon_backend": "SCIPY"}):
        assert problem.solve(method="conicfact", **options) == pytest.approx(100, rel=1e-5)
    assert capsys.readouterr().out == ""
    problem.solve(solver, True, False, method="conicfact", solver_verbose=True)
    assert "Solution: optimal" in capsys.readouterr().out


def test_a_keyword_that_asks_for_too_much_is_refused_with_its_cause():
    t = cp.Parameter(value=1.0)
    problem, X, _ = correlation(LARGE, t * t)
    with pytest.raises(cf.InputError, match="geometric program"):
        problem.solve(method="conicfact", gp=True)
    with pytest.raises(cf.InputError, match="does not differentiate"):
        problem.solve(method="conicfact", requires_grad=True)
    with pytest.raises(cp.error.DPPError):
        problem.solve(method="conicfact", enforce_dpp=True)
    quasiconvex = cp.Problem(cp.Minimize(cp.ceil(X[0, 1])), problem.constraints)
    with pytest.raises(cf.InputError, match="rules for convexity"):
        quasiconvex.solve(method="conicfact", qcp=True)


def test_a_solver_path_passes_over_solvers_that_cannot_be_used():
    problem, X, _ = correlation(LARGE)
    problem += cp.Problem(cp.Maximize(0), [cp.norm(X[0]) <= 1000])
    path = ["NOT INSTALLED", "HIGHS", ("CLARABEL", {"max_iter": 500})]
    assert problem.solve(method="conicfact", solver_path=path) == pytest.approx(100, rel=1e-5)
    assert problem.solver_stats.solver_name == "CLARABEL"


def test_a_cone_may_hold_only_zero():
    X = cp.Variable((3, 3), symmetric=True)
    inside = LARGE.constraints(X)
    assert cf.solve(cp.Problem(cp.Minimize(cp.trace(X)), inside)).status == "optimal"
    assert np.allclose((inside.Z * inside.alpha.value) @ inside.Z.T, 0, atol=1e-6)


@both_sizes
def test_an_expression_is_no_matrix(cone):
    with pytest.raises(cf.InputError, match=r"cone\.constraints\(X\)"):
        _ = cp.Variable((3, 3)) in cone
