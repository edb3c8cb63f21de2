"""`assign` gives a new copy of a model what the solve gave the first, and refuses any other."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from test_saved_solution import FORMAT_3, SAMPLES, model, two_cones

import conicfact as cf

pytestmark = pytest.mark.usefixtures("fake_time")

CONES = {
    "small box": lambda: cf.IntegerCone(3, 2),
    "large box": lambda: cf.IntegerCone(12, 2),
    "dual": lambda: cf.IntegerCone(3, 1).dual,
    "SDD": lambda: cf.ScaledDominantCone(3),
    "sum": lambda: cf.IntegerCone(3, 1) + cf.NonnegativeCone(3),
    "intersection": lambda: cf.IntegerCone(3, 2) & cf.ScaledDominantCone(3),
}


def build(cone, apart=False, scale=1.0):
    """Return the arguments of `solve`, and the cone's list of constraints."""
    X = cp.Variable((cone.d, cone.d), symmetric=True)
    variances = cp.diag(X) == scale * np.array([1] + [9] * (cone.d - 1))
    inside = [] if apart else cone.constraints(X)
    problem = cp.Problem(cp.Minimize(X[0, 1]), [variances, *inside])
    return (problem, [(X, cone)] if apart else None), inside


def state(problem, inside=()):
    """List all that a solve leaves in a problem."""
    held = [problem.status, problem.value, *(variable.value for variable in problem.variables())]
    held += [dual.value for each in problem.constraints for dual in each.dual_variables]
    if inside:
        held += [inside.Z, inside.B.value, None if inside.alpha is None else inside.alpha.value]
    return held


def through_a_file(found, tmp_path):
    found.save(tmp_path / "solution.json")
    return cf.load(tmp_path / "solution.json")


@pytest.mark.parametrize("apart", [False, True], ids=["constraints", "requirements"])
@pytest.mark.parametrize("name", CONES)
def test_a_new_copy_gets_what_the_solve_gave(name, apart, tmp_path):
    (solved, inside), (copy, copys_inside) = (build(CONES[name](), apart) for _ in range(2))
    found = cf.solve(*solved, exact=name == "small box")
    through_a_file(found, tmp_path).assign(*copy)
    assert copy[0].status == "optimal"
    np.testing.assert_equal(state(copy[0], copys_inside), state(solved[0], inside))


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_point_is_in_the_callers_units(scale):
    found = cf.solve(*build(cf.IntegerCone(3, 2), scale=scale)[0])
    (problem, _), inside = build(cone := cf.IntegerCone(3, 2), scale=scale)
    found.assign(problem)
    X = problem.variables()[0].value
    assert X[0, 1] / scale == pytest.approx(-2, rel=1e-5)
    assert np.allclose((inside.Z * inside.alpha.value) @ inside.Z.T / scale, X / scale, atol=1e-4)
    assert X in cone


def without_optimum(status):
    X = cp.Variable((2, 2), symmetric=True)
    limits = [cp.trace(X) == -1] if status == "infeasible" else []
    return cp.Problem(cp.Maximize(X[0, 1]), limits + cf.IntegerCone(2, 1).constraints(X))


def ill_posed():
    times, c = 1.7e9 + np.arange(5), cp.Variable(2)
    return cp.Problem(cp.Minimize(cp.sum_squares(np.vander(times, 2) @ c - [8, 16, 1, 8, 1])))


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("status", ["infeasible", "unbounded", "optimal"])
def test_every_status_comes_back(status, exact, tmp_path):
    solved, copy = (ill_posed() if status == "optimal" else without_optimum(status) for _ in "12")
    found = through_a_file(cf.solve(solved, exact=exact), tmp_path)
    for variable in copy.variables():
        variable.value = np.ones(variable.shape)
    found.assign(copy)
    assert copy.status == status
    np.testing.assert_equal(state(copy), state(solved))


@pytest.mark.parametrize("folder", [FORMAT_3, SAMPLES], ids=["3", "4"])
def test_older_files_give_a_feasible_point_and_duals_that_match_it(folder):
    for name, (problem, requirements) in {
        "solution": model(),
        "solution_two_cones": two_cones(),
    }.items():
        found = cf.load(folder / f"{name}.json")
        found.assign(problem, requirements)
        assert problem.objective.value == pytest.approx(found.value, rel=1e-5)
        assert problem.constraints[0].violation().max() < 1e-4
    found = cf.load(folder / "solution.json")
    found.assign(*(copy := model()))
    assert copy[0].constraints[0].dual_value.sum() == pytest.approx(found.bound, rel=1e-4)


def test_an_open_solution_stays_open():
    found = replace(cf.load(SAMPLES / "solution.json"), status="time limit")
    problem, requirements = model()
    found.assign(problem, requirements)
    assert problem.status == "user_limit"
    assert problem.objective.value == pytest.approx(found.value, rel=1e-5)


def test_a_solution_with_no_model_is_refused():
    found = cf.Solution("time limit", None, np.inf, (), "CLARABEL", 0, 0.0)
    assert found.verify(ill_posed()) is False
    with pytest.raises(cf.InputError, match="before its model was compiled"):
        found.assign(ill_posed())


@pytest.mark.parametrize(
    ("moved", "words"),
    [
        (0, "objective's coefficients"),
        (1, "constraints' coefficients"),
        (2, "constraints' constants"),
    ],
)
def test_an_earlier_point_of_a_sweep_needs_its_parameter_back(moved, words):
    X = cp.Variable((2, 2), symmetric=True)
    parameters = a, b, c = [cp.Parameter(name=name, value=1.0) for name in "abc"]
    inside = cf.IntegerCone(2, 1).constraints(X)
    problem = cp.Problem(cp.Maximize(a * X[0, 1]), [b * cp.trace(X) == c, *inside])
    first = cf.solve(problem)
    parameters[moved].value = 4.0
    cf.solve(problem, start=first)

    before = state(problem, inside)
    with pytest.raises(cf.InputError, match=f"{words} differ.*{'abc'[moved]} = 4.0.*set it back"):
        first.assign(problem)
    np.testing.assert_equal(state(problem, inside), before)
    assert first.verify(problem) is False
    assert words in first.faults(problem)[0]

    parameters[moved].value = None
    with pytest.raises(cf.InputError, match="(?i)parameter"):
        first.assign(problem)
    parameters[moved].value = 1.0
    first.assign(problem)
    assert np.allclose(X.value, 0.5)
    assert (first.verify(problem), first.faults(problem)) == (True, [])


def test_each_kind_of_difference_is_named():
    (problem, [(X, cone)]), _ = build(cf.IntegerCone(3, 2), apart=True)
    found = cf.solve(problem, [(X, cone)], exact=True)
    objective, constraints = problem.objective, problem.constraints
    others = {
        "maximization": (cp.Problem(cp.Maximize(X[0, 1]), constraints), [(X, cone)]),
        "number of cones": (problem, None),
        "a cone differs": (problem, [(X, cf.IntegerCone(3, 1))]),
        "variables differ": (cp.Problem(objective, [cp.Variable() == X[0, 0]]), [(X, cone)]),
        "constraints differ": (cp.Problem(objective, [*constraints, X[0, 2] <= 1]), [(X, cone)]),
        "last digits": build(cone, apart=True, scale=1 + 2**-50)[0],
    }
    for words, other in others.items():
        [fault] = found.faults(*other)
        assert words in fault
