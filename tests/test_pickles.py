"""A user's pickle names no internal module, so that it still opens after the code has moved."""

import copy
import inspect
import io
import pickle
import re

import cloudpickle
import cvxpy as cp
import joblib
import numpy as np
import pytest
from oracles import IRIS, ROOT

import conicfact as cf

FORM = [[0, -1], [-1, 6]]
SOURCE = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("conicfact/**/*.py"))
MARKED = re.findall(r"^@stable_name\n(?:@.*\n)*class (\w+)", SOURCE, re.MULTILINE)
CLASSES = sorted({name for name in cf.__all__ if inspect.isclass(getattr(cf, name))} | {*MARKED})
CONES = [
    cf.IntegerCone(2, 1),
    cf.ConditionCone(2, 4),
    cf.DominantCone(2),
    cf.ScaledDominantCone(2),
    cf.SemidefiniteCone(2),
    cf.VectorCone([[1, 0], [0, 1], [1, 1]]),
]
OWN = [cf.NonnegativeCone(2), cf.PolyhedralCone([np.eye(2), [[1, 1], [1, 1]]])]
OWN += [OWN[1].dual, (CONES[0] + OWN[0]) & CONES[1].transformed([[1, 0], [0.1, 1]])]


def solution(cone):
    X = cp.Variable((2, 2), symmetric=True)
    return cf.solve(cp.Problem(cp.Maximize(X[0, 1]), [cp.diag(X) == 1]), [(X, cone)])


MAKERS = {
    "factorization": lambda: cf.factorize(IRIS),
    "exact": lambda: cf.factorize(IRIS).exact(),
    "largest sum": lambda: cf.factorize(IRIS, m=3, objective="max_sum"),
    "threshold": lambda: cf.threshold(3, 1),
    "containment": lambda: cf.containment(3, 6, 1),
    "facets": lambda: cf.IntegerCone(2, 1).facets(),
    "face": lambda: cf.IntegerCone(2, 1).face([[1, 1], [1, 2]]),
    "bounds": lambda: cf.bounds(IRIS),
    "audit": lambda: cf.audit(FORM, 3),
    "walk": lambda: cf.sharp_walk(FORM, 4),
    "example": lambda: cf.sharp_example(3),
    "program": lambda: cf.primal_lp(np.eye(2), cf.IntegerCone(2, 1)),
    "cones": lambda: [*CONES, *(cone.dual for cone in CONES)],
    "constraints": lambda: [cone.constraints(cp.Variable((2, 2))) for cone in CONES],
    "solutions": lambda: [solution(cone) for cone in [*CONES, *(cone.dual for cone in CONES)]],
    "own cones": lambda: [*OWN, *(cone.constraints(cp.Variable((2, 2))) for cone in OWN)],
    "own solutions": lambda: [solution(cone) for cone in OWN],
    "own face": lambda: OWN[0].face(np.eye(2)),
    "saved results": lambda: [cf.load(path) for path in ROOT.glob("tests/data/version*/*.json")],
}


class NameRecorder(pickle.Unpickler):
    def __init__(self, data):
        super().__init__(io.BytesIO(data))
        self.ours = set()

    def find_class(self, module, name):
        if module.startswith("conicfact"):
            self.ours.add((module, name))
        return super().find_class(module, name)


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_pickles_under_its_public_name_and_shows_its_source(name):
    cls = getattr(cf, name)
    for protocol in range(pickle.HIGHEST_PROTOCOL + 1):
        for dumps in (pickle.dumps, cloudpickle.dumps):
            recorder = NameRecorder(dumps(cls, protocol))
            assert recorder.load() is cls
            assert recorder.ours == {("conicfact", name)}
    assert f"\nclass {name}" in inspect.getsource(cls)


@pytest.mark.parametrize("name", MAKERS)
def test_a_pickled_result_names_no_internal_module(name):
    result = MAKERS[name]()
    recorder = NameRecorder(pickle.dumps(result))
    assert repr(recorder.load()) == repr(result)
    assert {pair for pair in recorder.ours if pair[0] != "conicfact"} == set()


def test_a_matrix_with_labels_names_no_internal_module(tmp_path):
    (tmp_path / "a.csv").write_text("x,y\n26,5\n5,2\n")
    recorder = NameRecorder(pickle.dumps(cf.read_matrix(tmp_path / "a.csv")))
    assert recorder.load().labels == ("x", "y")
    assert recorder.ours == {("conicfact", "LabelledArray")}


def through_joblib(things):
    joblib.dump(things, file := io.BytesIO())
    file.seek(0)
    return joblib.load(file)


@pytest.mark.parametrize("passed_on", [list, copy.deepcopy, through_joblib])
def test_the_pickles_of_1_1_0_open_and_work(passed_on):
    def sample(name):
        data = (ROOT / f"tests/data/pickles_1_1_0/{name}.pickle").read_bytes()
        return passed_on(pickle.loads(data))

    assert repr(sample("cones")) == repr([*CONES, *(cone.dual for cone in CONES)])
    assert [status.name for status in sample("enums")[:2]] == ["FACTORED", "OUTSIDE"]

    errors = sample("errors")
    assert list(map(type, errors)) == [cf.InputError, cf.UndecidedError, cf.NotInConeError]
    assert errors[2].certificate.verify()

    results = sample("results")
    assert [result.verify() for result in results] == [True] * 5
    assert (results[0].m, results[-1].status) == (3, "optimal")

    values = [problem.solve(method="conicfact") for problem in sample("problems")]
    assert values == pytest.approx([2, 3], rel=1e-5)  # the second's box is not written out
