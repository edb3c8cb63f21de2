"""A saved proof is whole, and both checkers refuse one that is off by a hair."""

import json
import pickle
from fractions import Fraction
from functools import cache

import cvxpy as cp
import numpy as np
import pytest

import conicfact as cf
from conicfact import referee
from conicfact.cli import main
from conicfact.core.results.result import checksum

HAIR = Fraction(1, 10**30)


def covariance(cone, variance=9):
    X = cp.Variable((cone.d, cone.d), symmetric=True)
    variances = cp.diag(X) == [1] + [variance] * (cone.d - 1)
    return cp.Problem(cp.Maximize(X[0, 1]), [variances, *cone.constraints(X)])


def nearest(objective):
    x = cp.Variable(2)
    return cp.Problem(cp.Minimize(objective(x - [1, 3])), [x[0] >= 2 * x[1]])


def with_no_optimum(constraint):
    X = cp.Variable((2, 2), symmetric=True)
    return cp.Problem(cp.Maximize(X[0, 1]), [constraint(X), *cf.IntegerCone(2, 1).constraints(X)])


def with_no_interior():
    x = cp.Variable(2)
    return cp.Problem(cp.Minimize(x[1]), [cp.norm(x) <= x[0], x[1] >= -1])


MODELS = {
    "sums": lambda: covariance(cf.IntegerCone(2, 2)),
    "forms": lambda: covariance(cf.IntegerCone(2, 1).dual),
    "vectors": lambda: covariance(cf.VectorCone([[1, 2], [0, 1]])),
    "semidefinite": lambda: covariance(cf.SemidefiniteCone(2), 2),
    "second-order": lambda: nearest(cp.norm),
    "rotated": lambda: nearest(cp.sum_squares),
    "infeasible": lambda: with_no_optimum(lambda X: np.array([[1, 2], [2, 9]]) == X),
    "unbounded": lambda: with_no_optimum(lambda X: X[0, 0] == X[1, 1] + 1),
    "open": with_no_interior,
}


@cache
def solved(name):
    return cf.solve(MODELS[name](), exact=True)


def saved(found, folder):
    found.save(folder / "solution.json")
    return json.loads((folder / "solution.json").read_text())


def verdicts(document, folder):
    """Return whether `conicfact verify` and the referee accept a document with a fresh checksum."""
    path = folder / "edited.json"
    path.write_text(json.dumps(document | {"sha256": checksum(document)}))
    try:
        by_package = cf.load(path).verify()
    except cf.InputError:
        by_package = False
    return by_package, referee.main(str(path), "1e9") == 0


@pytest.mark.parametrize("name", MODELS)
def test_saving_and_pickling_lose_nothing(name, tmp_path):
    found = solved(name)
    assert found.is_proved == (name != "open")
    assert verdicts(saved(found, tmp_path), tmp_path) == (True, True)
    assert main(["verify", str(tmp_path / "solution.json")]) == 0
    for copy in (cf.load(tmp_path / "solution.json"), pickle.loads(pickle.dumps(found))):
        assert (copy.is_proved, str(copy)) == (found.is_proved, str(found))
        for field in ("lower", "upper", "point", "ray", "duals", "parts"):
            assert repr(getattr(copy.proof, field)) == repr(getattr(found.proof, field))
        assert copy.verify(MODELS[name]())


def numbers(node, path=()):
    """Yield each number's holder, its key there, and its path."""
    for key, child in node.items() if isinstance(node, dict) else enumerate(node):
        if isinstance(child, dict | list):
            yield from numbers(child, (*path, key))
        elif str(child).lstrip("-")[:1].isdigit():
            yield node, key, (*path, key)


@pytest.mark.parametrize("name", MODELS)
def test_the_checkers_agree_on_every_change_by_a_hair(name, tmp_path):
    document = saved(solved(name), tmp_path)
    accepted, tried = [], 0
    for holder, key, path in numbers(document["proof"]):
        number = holder[key]
        holder[key] = str(Fraction(number) + HAIR * (-1) ** tried)
        by_package, by_referee = verdicts(document, tmp_path)
        holder[key] = number
        assert by_package == by_referee, path
        accepted += [path] * by_package
        tried += 1

    # A number can move only inside an inequality that is slack, and then the claims stay true.
    assert len(accepted) < tried / 4
    assert {path[0] for path in accepted} <= {"rows", "cost", "point", "dual", "farkas", "ray"}
    assert not any("weights" in path or "vectors" in path for path in accepted)
    if name == "sums":  # here every row is an equation, and every variable is in one
        assert {path[0] for path in accepted} <= {"rows"}


@pytest.mark.parametrize(
    ("name", "path", "value"),
    [
        ("sums", ["status"], "infeasible"),
        ("sums", ["value"], 2.000001),
        ("sums", ["bound"], 1.999999),
        ("sums", ["proof", "cones", 1, "m"], 1),
        ("sums", ["proof", "cones", 1, "m"], 3),
        ("sums", ["proof", "cones", 1, "kind"], "free"),
        ("sums", ["proof", "sense"], 1),
        ("sums", ["proof", "dual"], None),
        ("forms", ["proof", "cones", 1, "m"], 2),
        ("vectors", ["proof", "cones", 1, "vectors", 0], [2, 1]),
        ("infeasible", ["proof", "cones", 1, "m"], 2),
        ("infeasible", ["status"], "unbounded"),
        ("unbounded", ["proof", "point"], None),
        ("unbounded", ["proof", "cost", "values", 0], "1"),
    ],
)
def test_both_checkers_refuse_a_false_claim(name, path, value, tmp_path):
    node = document = saved(solved(name), tmp_path)
    for key in path[:-1]:
        node = node[key]
    node[path[-1]] = value
    assert verdicts(document, tmp_path) == (False, False)


def test_an_open_bracket_cannot_be_called_optimal(tmp_path, capsys):
    by_package, _ = verdicts(saved(solved("open"), tmp_path) | {"status": "optimal"}, tmp_path)
    assert not by_package
    assert "'optimal' is not proved" in capsys.readouterr().out


def test_the_referee_follows_a_saved_plan_through_a_large_box(tmp_path, capsys):
    X = cp.Variable((12, 12), symmetric=True)
    weights = np.triu(np.random.default_rng(0).integers(0, 2, (12, 12)), 1)
    problem = cp.Problem(cp.Minimize(cp.trace(weights @ X)), [cp.diag(X) == 1])
    found = cf.solve(problem, [(X, cf.IntegerCone(12, 1))], exact=True)
    document = saved(found, tmp_path)
    assert document["proof"]["dual"]["blocks"][0]["plans"]
    assert verdicts(document, tmp_path) == (True, True)
    assert f"optimum = {found.proof.upper}\n" in capsys.readouterr().out


def test_the_referee_does_not_vouch_for_floats(tmp_path, capsys):
    cf.solve(MODELS["sums"]()).save(tmp_path / "solution.json")
    assert referee.main(str(tmp_path / "solution.json")) == referee.CANNOT_CHECK
    assert "no exact proof" in capsys.readouterr().err


def test_a_proof_is_about_exactly_its_own_data():
    cone = cf.IntegerCone(2, 2)
    near = covariance(cone, np.nextafter(9, 10))
    assert cf.solve(covariance(cone)).verify(near)
    assert not solved("sums").verify(near)
