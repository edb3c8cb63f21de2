"""The two checkers agree, on true results and on altered ones."""

import ast
import base64
import json
import shutil
import subprocess
import sys
import tracemalloc
import zlib
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from oracles import IRIS, ROOT, box, box_minimum, random_matrix, seeds, skewed
from scipy.linalg import block_diag

import conicfact as cf
from conicfact import referee
from conicfact.cli import main
from conicfact.core.results.result import checksum

pytestmark = pytest.mark.usefixtures("fake_time")

DATA = ROOT / "tests/data"
NO_LIMIT = "1e9"  # seconds
MAKERS = {
    "iris": lambda: cf.factorize(IRIS),
    "plan": lambda: cf.factorize(skewed(6, 6, 40), time_limit=60),
    "certificate": lambda: cf.factorize(random_matrix(4, 1e7, 0), time_limit=60).certificate,
    "plane": lambda: cf.factorize(random_matrix(2, 1e14, 1)),
    "dominance": lambda: cf.factorize(random_matrix(23, 100, 1), 2, time_limit=60),
    "enclosure": lambda: cf.factorize(block_diag(random_matrix(12, 100, 0), 1e-9), time_limit=0),
    "rounding": lambda: cf.factorize([[0.7, -1.6], [-1.6, 3.8]]),
    "sum": lambda: cf.factorize(random_matrix(4, 100, 0), 20, objective="max_sum"),
}


def by_referee(path, seconds=NO_LIMIT):
    return referee.main(str(path), seconds)


def sample(name):
    return json.loads((DATA / f"{name}.json").read_text())


def written(document, folder):
    """Save an edited document with a fresh checksum."""
    path = folder / "edited.json"
    path.write_text(json.dumps(document | {"sha256": checksum(document)}))
    return path


def places(node, path=()):
    """Yield the path of every number in a saved result."""
    if isinstance(node, dict):
        for key, child in node.items():
            yield from places(child, (*path, key))
    elif isinstance(node, list):
        for index, child in enumerate(node):
            yield from places(child, (*path, index))
    elif str(node).lstrip("-")[:1].isdigit():
        yield path


def places_by_field(document):
    """Group the numbers that bear on a claim by the field that they stand in."""
    fields = {}
    for place in places(document):
        if place[0] not in ("version", "written_by", "sha256", "time"):
            field = tuple(key for key in place if isinstance(key, str))
            fields.setdefault(field, []).append(place)
    return fields


def changed(document, place, change):
    """Return a copy of the document, with a function applied to one of its numbers."""
    copy = json.loads(json.dumps(document))
    node = copy
    for key in place[:-1]:
        node = node[key]
    node[place[-1]] = change(node[place[-1]])
    return copy


def moved_by_a_third(value, direction):
    exact = Fraction(value)
    return type(value)(exact + direction * max(1, abs(exact) // 3))


@pytest.mark.parametrize("name", MAKERS)
def test_the_checkers_agree(name, tmp_path):
    path = tmp_path / "r.json"
    MAKERS[name]().save(path)
    assert by_referee(path) == 0
    assert main(["verify", str(path)]) == 0

    document = json.loads(path.read_text())
    rng = np.random.default_rng(0)
    verdicts = []
    for field, choices in places_by_field(document).items():
        if field[-1] in ("rows", "row"):  # a plan for no block is needless, and not false
            continue
        for direction in (-1, 1):
            place = choices[rng.integers(len(choices))]
            edited = changed(document, place, lambda x, way=direction: moved_by_a_third(x, way))
            path = written(edited, tmp_path)
            verdicts.append(main(["verify", str(path)]) == 0)
            assert (by_referee(path) == 0) == verdicts[-1], (place, direction)
    assert not all(verdicts)


@pytest.mark.parametrize("name", ["plan", "enclosure", "rounding", "sum"])
def test_every_number_is_read_exactly_however_it_is_written(name, tmp_path, capsys):
    assert by_referee(DATA / f"version3/{name}.json") == 0
    claims, _ = capsys.readouterr().out.split("for the matrix")

    document = sample(f"version3/{name}")
    for field, choices in places_by_field(document).items():
        if field == ("matrix",):  # there, a float also says that the input was rounded
            continue
        as_text = changed(document, choices[0], lambda x: "{}/{}".format(*doubled(x)))
        assert by_referee(written(as_text, tmp_path)) == 0, field
        assert capsys.readouterr().out.startswith(claims), field
        as_truth_value = changed(document, choices[0], lambda x: True)
        assert by_referee(written(as_truth_value, tmp_path)) == 2, field


def doubled(value):
    """Return a numerator and denominator that are not in lowest terms."""
    return 2 * Fraction(value).numerator, 2 * Fraction(value).denominator


def rank_one(m, certificate_m):
    """A = zzᵀ for z = (m, 1), which needs exactly m, and the certificate for any smaller box."""
    Z = [[str(m)], [1]]
    return sample("version3/plane") | {
        "matrix": [[str(m * m), str(m)], [str(m), 1]],
        "m": str(m),
        "lower_bound": str(m),
        "Z": Z,
        "alpha": [1.0],
        "exact": {"Z": Z, "alpha": [1]},
        "certificate": {"m": certificate_m, "B": [[0, -1], [-1, str(2 * int(certificate_m))]]},
        "within_rounding": None,
        "stop_reason": "minimal",
    }


def test_a_float_m_past_2_to_the_53_is_not_rounded_when_1_is_added(tmp_path, capsys):
    m = float(2**53 + 2)
    assert m + 1 == 2**53 + 4
    assert by_referee(written(rank_one(2**53 + 4, m), tmp_path)) == 1
    assert by_referee(written(rank_one(2**53 + 3, m), tmp_path)) == 0
    assert f"least m = {2**53 + 3}, proved" in capsys.readouterr().out


def with_compressed_Z(data):
    packed = base64.b64encode(zlib.compress(data)).decode()
    return sample("version1/compressed") | {"Z": {"bytes_per_entry": 1, "zlib_base64": packed}}


def test_a_compressed_Z_is_not_unpacked_past_its_size(tmp_path, capsys):
    path = written(with_compressed_Z(bytes(30_000_000)), tmp_path)
    tracemalloc.start()
    code = by_referee(path)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert code == 2
    assert "more columns than there are weights" in capsys.readouterr().err
    assert peak < 3_000_000


def test_a_compressed_Z_that_ends_early_is_damaged(tmp_path):
    assert by_referee(written(with_compressed_Z(bytes(39)), tmp_path)) == 2


def test_unpacking_keeps_the_time_limit(capsys):
    assert by_referee(DATA / "version1/compressed.json", "0") == 3
    assert "unpacking Z" in capsys.readouterr().err


@pytest.mark.parametrize("entry_size", [1, 2, 4, 8])
def test_unpacking_in_steps_gives_the_columns(entry_size, monkeypatch):
    monkeypatch.setattr(referee, "ENTRIES_PER_STEP", 7)
    columns = np.random.default_rng(0).integers(-128, 128, (20, 3))
    packed = zlib.compress(columns.astype(f"<i{entry_size}").tobytes())
    Z = {"bytes_per_entry": entry_size, "zlib_base64": base64.b64encode(packed).decode()}
    assert referee.read_columns(Z, 3, 20) == columns.tolist()


def up_to_sign(vectors):
    return {max(tuple(z), tuple(-x for x in z)) for z in vectors}


@pytest.mark.parametrize("coarse", [False, True])
@given(st.integers(2, 4), st.integers(1, 3), st.integers(0, 3), seeds)
def test_the_search_misses_no_violator(coarse, d, m, level, seed):
    rng = np.random.default_rng(seed)
    B = rng.integers(-6, 7, (d, d))
    B = B + B.T + (seed % 15) * np.eye(d, dtype=int)
    U = np.eye(d, dtype=int) + np.triu(rng.integers(-2, 3, (d, d)), 1) * (seed % 2)
    shift = Fraction(max(0.0, -np.linalg.eigvalsh(B)[0]) + 10.0 ** -rng.integers(9))
    with pytest.MonkeyPatch.context() as patch:
        if coarse:  # a rounding in the wrong direction shows only when it is large
            patch.setattr(referee, "MAGNIFICATION", 1)
            patch.setattr(referee, "ONE", 1)
            shift = Fraction(int(shift) + 1)
        found = referee.near_box(B.tolist(), m, level, [shift] * d, U[rng.permutation(d)].tolist())
        found = up_to_sign(found)
    violators = [z for z in box(d, m).tolist() if np.dot(z, B @ z) < level]
    assert up_to_sign(violators) <= found


@pytest.mark.parametrize(
    ("shift", "basis", "message"),
    [
        ([0, 0], [[1, 0], [0, 1]], "definite"),
        ([-1, 99], [[1, 0], [0, 1]], ">= 0"),
        ([5, 5], [[2, 0], [0, 1]], "determinant"),
        ([5, 5], [[1, 1], [1, 1]], "determinant"),
        ([5, 5], [[1, 0]], "fits"),
    ],
)
def test_a_plan_that_could_hide_a_violator_is_refused(shift, basis, message):
    with pytest.raises(referee.FalseClaim, match=message):
        list(referee.near_box([[2, 3], [3, 2]], 1, 0, list(map(Fraction, shift)), basis))


@given(st.integers(0, 9), st.integers(0, 200), st.sampled_from([-1, 1]), st.integers(1, 8))
def test_two_vectors_decide_a_form_in_the_plane(a, c, sign, m):
    b = sign * (int(np.sqrt(a * c)) + 1)  # barely indefinite, so that the sector is narrow
    assume(b * b > a * c)
    B = [[a, b], [b, c]]
    neighbours = np.array(referee.in_the_plane(B, m))
    assert np.abs(neighbours).max() <= m
    assert (min(z @ B @ z for z in neighbours) < 0) == (box_minimum(B, m) < 0)


@pytest.mark.parametrize(("d", "m"), [(1, 3), (2, 2), (4, 1)])
def test_the_scan_covers_the_box(d, m):
    assert up_to_sign(referee.whole_box(d, m)) == up_to_sign(box(d, m).tolist())


@pytest.mark.parametrize(
    "path", sorted(DATA.glob("version*/*.json")), ids=lambda path: f"{path.parent.name}-{path.stem}"
)
def test_every_sample_is_verified_or_plainly_declined(path, capsys):
    document = json.loads(path.read_text())
    kind = document["kind"]
    if kind in ("factorization", "certificate") or (kind == "solution" and document.get("proof")):
        assert by_referee(path) == 0
    else:
        assert by_referee(path) == 2
        assert f"does not check results of kind '{kind}'" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["indefinite", "needs_31", "text_in_reason"])
def test_false_claims_fail(name):
    assert by_referee(DATA / f"false_claims/{name}.json") == 1


def test_a_newer_format_is_declined(tmp_path):
    assert by_referee(written(sample("version3/iris") | {"version": 99}, tmp_path)) == 2


def test_a_key_given_twice_is_refused(tmp_path):
    text = (DATA / "version3/iris.json").read_text().replace('"m": 3', '"m": 2, "m": 3')
    (tmp_path / "r.json").write_text(text)
    assert by_referee(tmp_path / "r.json") == 2


@pytest.mark.parametrize(
    ("arguments", "code", "text"),
    [
        ([DATA / "version3/plan.json", NO_LIMIT], 0, "verified."),
        ([DATA / "false_claims/needs_31.json", NO_LIMIT], 1, "FAILED"),
        (["absent.json"], 2, "cannot be checked"),
        (["referee.py"], 2, "cannot be checked"),
        ([], 2, "usage"),
        ([DATA / "version2/plan.json", "0"], 3, "left"),
    ],
)
def test_a_copy_runs_alone(arguments, code, text, tmp_path):
    shutil.copy(referee.__file__, tmp_path)
    command = [sys.executable, "-I", "-S", "referee.py", *arguments]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == code
    assert text in done.stdout + done.stderr


def test_the_referee_uses_the_standard_library_and_no_float():
    nodes = list(ast.walk(ast.parse((ROOT / "conicfact/referee.py").read_text(encoding="utf-8"))))
    imports = [node.names[0].name for node in nodes if isinstance(node, ast.Import)]
    imports += [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    assert {name.split(".")[0] for name in imports} <= sys.stdlib_module_names
    assert not any(isinstance(getattr(node, "value", None), float) for node in nodes)
