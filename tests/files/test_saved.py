"""Saving loses nothing, every released format opens, and a changed file is caught."""

import json
import os
from dataclasses import dataclass, fields, is_dataclass
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from oracles import IRIS, ROOT, random_matrix

import conicfact as cf
from conicfact.cli import main
from conicfact.core.results.result import FORMAT_VERSION, Result, checksum
from conicfact.files.load import KINDS, migrated

pytestmark = pytest.mark.usefixtures("fake_time")

SAMPLES = sorted(ROOT.glob("tests/data/version*/*.json"))


def sample_name(path):
    return f"{path.parent.name}-{path.stem}"


def assert_same(a, b):
    if is_dataclass(a):
        assert type(a) is type(b)
        for field in fields(a):
            assert_same(getattr(a, field.name), getattr(b, field.name))
    elif isinstance(a, dict):
        assert a.keys() == b.keys()
        for key in a:
            assert_same(a[key], b[key])
    elif isinstance(a, np.ndarray):
        assert a.dtype == b.dtype
        assert np.array_equal(a, b)
    else:
        assert a == b


MAKERS = {
    "floats": lambda: cf.factorize(pd.DataFrame(IRIS, list("wxyz"), list("wxyz"))),
    "fractions": lambda: cf.factorize(cf.sharp_example(10**12 + Fraction(1, 3**5000), 3).A),
    "large": lambda: cf.factorize(random_matrix(130, 10, 0), time_limit=0),
    "dominance": lambda: cf.factorize(random_matrix(26, 100, 1), 2, time_limit=60),
    "rounding": lambda: cf.factorize([[0.7, -1.6], [-1.6, 3.8]]),
    "sum": lambda: cf.factorize(random_matrix(4, 100, 0), 20, objective="max_sum"),
    "zero": lambda: cf.factorize([[0]], 1),
    "certificate": lambda: cf.factorize(random_matrix(4, 1e12, 0), time_limit=60).certificate,
    "holds": lambda: cf.containment(3, Fraction(29, 5), 1),
    "fails": lambda: cf.containment(3, 6, 1),
    "undecided": lambda: cf.containment(30, 4, 1, method="compute"),
    "threshold": lambda: cf.threshold(3, 2),
    "line": lambda: cf.threshold(1, 2),
}


@pytest.mark.parametrize("name", MAKERS)
def test_saving_loses_nothing(name, tmp_path):
    result = MAKERS[name]()
    result.save(tmp_path / "r.json")
    assert_same(result, cf.load(tmp_path / "r.json"))
    assert main(["verify", str(tmp_path / "r.json")]) == 0


@pytest.mark.parametrize("path", SAMPLES, ids=sample_name)
def test_every_sample_opens_and_verifies(path):
    assert cf.load(path).verify()


@pytest.mark.parametrize("path", SAMPLES, ids=sample_name)
def test_saving_a_sample_again_gives_the_current_format_with_the_same_claims(path, tmp_path):
    result = cf.load(path)
    result.save(tmp_path / "r.json")
    assert json.loads((tmp_path / "r.json").read_text())["version"] == FORMAT_VERSION
    again = cf.load(tmp_path / "r.json")
    assert again._claims() == result._claims()
    assert again.verify()


@pytest.mark.parametrize("path", SAMPLES, ids=sample_name)
def test_a_migration_leaves_its_argument_alone(path):
    document = json.loads(path.read_text())
    migrated(document)
    assert document == json.loads(path.read_text())


def test_the_samples_of_format_1_hold_what_was_saved():
    loaded = {path.stem: cf.load(path) for path in ROOT.glob("tests/data/version1/*.json")}
    f = loaded["factorization"]
    assert f.m == 3
    assert f.is_exact
    assert f.labels[0] == "sepal_length"
    assert np.allclose(f.A, IRIS)
    assert loaded["compressed"].Z.shape == (4, 10)
    assert loaded["certificate"].A[0, 0] == 10**24 + 1
    assert [loaded[name].holds for name in ("holds", "fails", "undecided")] == [True, False, None]
    assert loaded["threshold"].exact


def kinds_in(folder):
    paths = ROOT.glob(f"tests/data/{folder}/*.json")
    return {json.loads(path.read_text())["kind"] for path in paths}


def test_format_2_has_a_sample_of_each_of_its_kinds():
    kinds = {"factorization", "certificate", "threshold", "containment", "facets"}
    assert kinds_in("version2") == kinds


def test_the_current_format_has_a_sample_of_every_kind():
    assert kinds_in(f"version{FORMAT_VERSION}") == set(KINDS)


@dataclass(repr=False)
class EvenNumber(Result):
    """A kind of result with no matrix, although it has an attribute called A."""

    _KIND = "even"

    A: int

    def _encode(self):
        return {"A": self.A}

    @classmethod
    def _decode(cls, document):
        return cls(document["A"])

    def _faults(self, time_limit):
        if self.A % 2 == 1:
            return ["it is odd"]
        return []

    def _claims(self):
        return [f"{self.A} is even", f"{self.A + 1} is odd"]


def test_a_new_kind_needs_one_entry_and_no_matrix(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(KINDS, "even", EvenNumber)
    path = tmp_path / "r.json"
    EvenNumber(4).save(path)
    assert cf.load(path) == EvenNumber(4)
    assert main(["verify", str(path)]) == 0
    assert capsys.readouterr().out == "verified. 4 is even\n5 is odd\n"
    EvenNumber(5).save(path)
    assert main(["verify", str(path)]) == 1


def test_save_refuses_the_ending_of_another_format(tmp_path):
    f = cf.factorize([[2]])
    with pytest.raises(cf.InputError, match="export"):
        f.save(tmp_path / "x.npz")
    f.save(tmp_path / "x")
    assert json.loads((tmp_path / "x").read_text())["m"] == 1


@pytest.mark.parametrize("honest_checksum", [False, True])
@pytest.mark.parametrize(
    ("name", "path", "value"),
    [
        ("factorization", ["alpha", 0], 0.5),
        ("factorization", ["Z", 0, 0], -3),
        ("factorization", ["Z", 0, 0], 1.5),
        ("factorization", ["matrix", 0, 0], 0.7),
        ("factorization", ["m"], 2),
        ("factorization", ["lower_bound"], 4),
        ("factorization", ["certificate"], None),
        ("factorization", ["certificate", "B", 0, 0], -1),
        ("factorization", ["exact", "alpha", 0], "1/3"),
        ("factorization", ["exact", "alpha", 0], "1/0"),
        ("certificate", ["m"], 5 * 10**11),
        ("holds", ["c"], 5.9),
        ("fails", ["c"], 5.0),
        ("fails", ["holds"], True),
        ("fails", ["witness"], [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]]),
        ("undecided", ["holds"], False),
        ("undecided", ["bracket", "lower"], 5.9),
        ("undecided", ["bracket", "exact"], True),
        ("threshold", ["upper"], 5.0),
    ],
)
def test_verify_catches_tampering_with_or_without_the_checksum(
    name, path, value, honest_checksum, tmp_path
):
    node = document = json.loads((ROOT / f"tests/data/version1/{name}.json").read_text())
    for key in path[:-1]:
        node = node[key]
    node[path[-1]] = value
    if honest_checksum:
        document["sha256"] = checksum(document)
    (tmp_path / "r.json").write_text(json.dumps(document))
    assert main(["verify", str(tmp_path / "r.json")]) in (1, 2)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 99', "version 99.*Upgrade"),
        ('"alpha"', '"beta"', "'alpha' is missing"),
        ('"conic"', '"magic"', "checksum"),
        ("}\n", "", "damaged"),
        ('"conicfact"', '"other"', "not a result"),
    ],
)
def test_damaged_files_get_a_clear_message(old, new, message, tmp_path):
    text = (ROOT / "tests/data/version1/factorization.json").read_text()
    (tmp_path / "r.json").write_text(text.replace(old, new))
    with pytest.raises(cf.InputError, match=message):
        cf.load(tmp_path / "r.json")


def test_a_failed_write_leaves_the_old_file_and_no_other(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "r.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(cf.InputError, match="No space"):
        cf.factorize([[2]]).save(tmp_path / "r.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
