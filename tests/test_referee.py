"""The two checkers agree, on true results and on altered ones."""

import ast
import json
import shutil
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import IRIS, ROOT, box, random_matrix, seeds, skewed
from scipy.linalg import block_diag

import conicfact as cf
from conicfact import referee
from conicfact.cli import main
from conicfact.results.saved import checksum

MAKERS = {
    "iris": lambda: cf.factorize(IRIS),
    "plan": lambda: cf.factorize(skewed(6, 6, 40), time_limit=60),
    "certificate": lambda: cf.factorize(random_matrix(4, 1e7, 0), time_limit=60).certificate,
    "plane": lambda: cf.factorize(random_matrix(2, 1e14, 1)),
    "cushion": lambda: cf.factorize(random_matrix(23, 100, 1), 2, time_limit=60),
    "window": lambda: cf.factorize(block_diag(random_matrix(12, 100, 0), 1e-9), time_limit=0),
    "rounding": lambda: cf.factorize([[0.7, -1.6], [-1.6, 3.8]]),
    "sum": lambda: cf.factorize(random_matrix(4, 100, 0), 20, objective="max_sum"),
}


def by_referee(path, seconds="600"):
    try:
        return referee.main(str(path), seconds)
    except SystemExit as stop:
        return stop.code


def places(node, path=()):
    """Yield the path of every number in a saved result."""
    if isinstance(node, dict | list):
        for key in node if isinstance(node, dict) else range(len(node)):
            yield from places(node[key], (*path, key))
    elif node is not None and str(node).lstrip("-")[:1].isdigit():
        yield path


@pytest.mark.parametrize("name", MAKERS)
def test_the_checkers_agree(name, tmp_path):
    MAKERS[name]().save(path := tmp_path / "r.json")
    assert by_referee(path, "1e6") == main(["verify", str(path)]) == 0
    text, rng, verdicts = path.read_text(), np.random.default_rng(0), []
    fields = {}
    for place in places(json.loads(text)):
        fields.setdefault(tuple(key for key in place if isinstance(key, str)), []).append(place)
    for field, choices in fields.items():
        if field[0] in ("version", "written_by", "sha256", "time") or field[-1] in ("rows", "row"):
            continue
        for step in (-1, 1):
            node = document = json.loads(text)
            *parents, key = choices[rng.integers(len(choices))]
            for parent in parents:
                node = node[parent]
            value = Fraction(node[key]) + step * max(1, abs(Fraction(node[key])) // 3)
            node[key] = type(node[key])(value)
            path.write_text(json.dumps(document | {"sha256": checksum(document)}))
            verdicts.append(main(["verify", str(path)]) == 0)
            assert (by_referee(path, "1e6") == 0) == verdicts[-1], (parents, key, step)
    assert not all(verdicts)


@given(st.integers(2, 4), st.integers(1, 3), st.integers(0, 3), seeds)
def test_the_referees_search_misses_no_violator(d, m, level, seed):
    rng = np.random.default_rng(seed)
    B = rng.integers(-6, 7, (d, d))
    B = B + B.T + (seed % 15) * np.eye(d, dtype=int)
    U = np.eye(d, dtype=int) + np.triu(rng.integers(-2, 3, (d, d)), 1) * (seed % 2)
    lift = Fraction(max(0.0, -np.linalg.eigvalsh(B)[0]) + 10.0 ** -rng.integers(9))
    found = referee.near_box(B.tolist(), m, level, [lift] * d, U[rng.permutation(d)].tolist())
    found = {max(tuple(z), tuple(-x for x in z)) for z in found}
    assert {tuple(z) for z in box(d, m).tolist() if np.dot(z, B @ z) < level} <= found


def test_a_copy_runs_alone_on_every_released_format(tmp_path):
    shutil.copy(referee.__file__, tmp_path)

    def run(path, *more):
        command = [sys.executable, "-I", "-S", "referee.py", path, *more]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    data = ROOT / "tests/data"
    for name in ("factorization", "compressed", "certificate"):
        assert run(data / f"version1/{name}.json").returncode == 0
    for name in MAKERS:
        assert run(data / f"version2/{name}.json").returncode == 0
    assert [run(path).returncode for path in (data / "false_claims").iterdir()] == [1, 1, 1]
    assert run("absent.json").returncode == run("referee.py").returncode == 2
    late = run(data / "version2/plan.json", "0")
    assert late.returncode == 3 and "left" in late.stderr


def test_the_referee_uses_the_standard_library_and_no_float():
    nodes = list(ast.walk(ast.parse((ROOT / "conicfact/referee.py").read_text(encoding="utf-8"))))
    imports = [n.names[0].name for n in nodes if isinstance(n, ast.Import)]
    imports += [n.module for n in nodes if isinstance(n, ast.ImportFrom)]
    assert set(imports) <= sys.stdlib_module_names
    assert not any(isinstance(getattr(n, "value", None), float) for n in nodes)
