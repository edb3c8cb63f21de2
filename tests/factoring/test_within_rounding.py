"""What a result says about rounding is true, and both checkers hold it to that."""

import json
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import ROOT, fractions, random_matrix, seeds

import conicfact as cf
from conicfact import referee
from conicfact.cli import main
from conicfact.core.inputs.matrices import as_symmetric
from conicfact.core.results.result import checksum
from conicfact.factoring.within_rounding import float_type_of

pytestmark = pytest.mark.usefixtures("fake_time")

TYPES = [np.float16, np.float32, np.float64]
TYPED = [["0.7", "-1.6"], ["-1.6", "3.8"]]  # on the boundary of Z(3)
FORMAT_2 = ROOT / "tests/data/version2"  # written by conicfact 0.1.0


def eps_of(kind):
    return float(np.finfo(kind).eps)


@pytest.fixture(params=["verify", "referee"])
def check(request, capsys):
    """Run one of the two checkers, and return its exit code and what it printed."""

    def run(path):
        if request.param == "verify":
            return main(["verify", str(path)]), capsys.readouterr().out
        return referee.main(str(path)), capsys.readouterr().out

    return run


def rewritten(path, document):
    path.write_text(json.dumps(document | {"sha256": checksum(document)}))
    return path


@pytest.mark.parametrize(
    ("kind", "shown"), [(np.float64, "2.3e-16"), (np.float32, "1.2e-7")], ids=["64", "32"]
)
def test_a_smaller_m_within_rounding_is_named_with_its_eps(kind, shown, check, tmp_path):
    assert cf.factorize(TYPED).m == 3
    A = np.array(TYPED, dtype=kind)
    # In both types the rounding errors fall on the wrong side of the facet with this normal.
    assert (np.array([[12, 5], [5, 2]]) * fractions(A)).sum() < 0
    f = cf.factorize(A)
    assert f.m == 5
    assert f.m_within_rounding == 3

    claim = (
        f"m = 3 fits within rounding of these floats ({kind.__name__}), "
        f"with the diagonal raised by a relative {shown}"
    )
    assert claim in repr(f)
    f.save(tmp_path / "r.json")
    code, printed = check(tmp_path / "r.json")
    assert code == 0
    assert claim in printed


def test_nothing_is_said_where_rounding_decides_nothing():
    f = cf.factorize(random_matrix(3, 100, 0))
    assert f.m_within_rounding is None
    assert "rounding" not in repr(f)


@pytest.mark.parametrize("unit", [2.0**-30, 1, 2.0**30])
def test_a_large_entry_lends_no_allowance_to_a_small_one(unit):
    f = cf.factorize(np.array([[2.5e24, 0.75e12], [0.75e12, 0.5]]) * unit)
    assert f.m == 1_500_000_000_000
    assert f.m_within_rounding is None


@given(st.sampled_from(TYPES[1:]), st.integers(0, 12), st.integers(-9, 9), seeds)
def test_the_smaller_m_is_the_least_m_of_the_matrix_with_a_raised_diagonal(kind, power, unit, seed):
    # Just past a whole ratio, so that rounding can decide.
    rng = np.random.default_rng(seed)
    ratio = float(rng.integers(2, 9)) * 10**power
    small = kind(rng.uniform(0.1, 0.9) * 10.0**unit)
    middle = np.nextafter(kind(ratio * small), kind(np.inf))
    A = np.array([[3 * ratio**2 * float(small), middle], [middle, small]], dtype=kind)
    f = cf.factorize(A)

    raised = fractions(A)
    raised[np.diag_indices(2)] *= 1 + Fraction(eps_of(kind))
    named = f.m_within_rounding or f.m
    if not as_symmetric(A).exact:
        assert named == cf.factorize(raised).m
    assert named >= math.ceil(raised[0, 1] / raised[1, 1])
    assert f.verify()


def test_a_true_claim_of_format_2_stands_with_the_allowance_that_it_proves(check):
    path = ROOT / "tests/data/version2/rounding.json"
    assert cf.load(path).m_within_rounding == 3
    code, printed = check(path)
    assert code == 0
    assert "m = 3 fits within rounding" in printed
    assert "relative 7.3e-16" in printed  # eps·(0.7 + 1.6)/0.7


def test_a_claim_of_format_2_on_float32_stands(check):
    code, printed = check(FORMAT_2 / "float32.json")
    assert code == 0
    assert "m = 3 fits within rounding of these floats (float32)" in printed


@pytest.mark.parametrize("saved_again", [False, True])
def test_a_false_claim_of_format_2_is_set_aside(saved_again, check, tmp_path):
    path = FORMAT_2 / "below_the_ratio_bound.json"
    assert json.loads(path.read_text())["within_rounding"]["m"] == 1_499_500_565_984
    if saved_again:
        cf.load(path).save(tmp_path / "r.json")
        path = tmp_path / "r.json"
    assert cf.load(path).m_within_rounding is None
    code, printed = check(path)
    assert code == 0
    assert "least m = 1500000000000, proved" in printed
    assert "set aside" in printed
    assert "1499500565984" not in printed


def test_a_proof_by_row_sums_does_not_pass_for_one_by_the_diagonal(check, tmp_path):
    cf.load(FORMAT_2 / "below_the_ratio_bound.json").save(tmp_path / "r.json")
    document = json.loads((tmp_path / "r.json").read_text())
    document["within_rounding"]["allowance"] = "diagonal"
    code, _ = check(rewritten(tmp_path / "r.json", document))
    assert code == 1


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("eps", [2.0**-10, 2.0**-23, 2.0**-51, 1e-4])
def test_an_eps_that_the_entries_rule_out_is_refused(version, eps, check, tmp_path):
    # A larger eps only adds to the remainder's diagonal, so the proof itself stays valid.
    document = json.loads((ROOT / f"tests/data/version{version}/rounding.json").read_text())
    document["within_rounding"]["eps"] = eps
    code, _ = check(rewritten(tmp_path / "r.json", document))
    assert code == 1


@pytest.mark.parametrize("kind", TYPES)
@pytest.mark.parametrize("A", [[[26, 5], [5, 2]], [["13/2", "5/4"], ["5/4", "1/2"]]])
def test_exact_input_has_no_allowance(A, kind, check, tmp_path):
    cf.factorize(A).save(tmp_path / "r.json")
    document = json.loads((tmp_path / "r.json").read_text())
    # The exact terms are a valid proof for any allowance.
    document["within_rounding"] = {
        "eps": eps_of(kind),
        "allowance": "diagonal",
        "m": document["m"],
        "Z": document["exact"]["Z"],
        "weights": document["exact"]["alpha"],
        "windows": [],
    }
    code, _ = check(rewritten(tmp_path / "r.json", document))
    assert code == 1


@given(st.sampled_from(TYPES), st.sampled_from(TYPES), st.booleans(), seeds)
def test_both_checkers_accept_the_inputs_type_and_no_shorter_one(kind, claimed, uneven, seed):
    A = random_matrix(5, 10, seed).astype(kind)
    if uneven:
        A[0, 1] = np.nextafter(A[0, 1], kind(9))
    stored = as_symmetric(A).array
    expected = eps_of(claimed) <= eps_of(kind)
    assert (float_type_of(as_symmetric(stored), eps_of(claimed)) is not None) == expected
    assert referee.is_rounded_input(stored.tolist(), np.finfo(claimed).nmant + 1) == expected


def deficient_covariance(kind, unit):
    """Return a covariance of rank 2 in three variables, which rounding has made definite."""
    for seed in range(100):
        rng = np.random.default_rng(seed)
        X = (rng.normal(size=(20, 2)) @ rng.normal(size=(2, 3))).astype(kind)
        C = X.T @ X * kind(unit)
        a, b, c = fractions(C)
        if a @ np.cross(b, c) > 0:
            return C
    raise AssertionError("rounding made none of them definite")


@pytest.mark.parametrize(
    ("kind", "unit"), [(np.float16, 1), (np.float32, 1e-9), (np.float32, 1), (np.float32, 1e9)]
)
def test_a_matrix_that_is_singular_within_rounding_is_called_so(kind, unit, tmp_path, capsys):
    f = cf.factorize(deficient_covariance(kind, unit))
    remark = f"singular to within {kind.__name__}'s rounding"
    assert f.upper_bound == f.lower_bound
    assert remark in repr(f)
    f.save(tmp_path / "r.json")
    assert remark in repr(cf.load(tmp_path / "r.json"))
    assert main(["verify", str(tmp_path / "r.json")]) == 0
    assert remark in capsys.readouterr().out


def test_a_restart_from_a_saved_result_keeps_the_inputs_type(tmp_path):
    cf.factorize(deficient_covariance(np.float32, 1)).save(tmp_path / "r.json")
    assert "singular to within float32's" in repr(cf.factorize(cf.load(tmp_path / "r.json")))


def test_a_restart_keeps_the_smaller_m_within_rounding():
    assert cf.factorize(cf.factorize(np.array(TYPED, dtype=np.float32))).m_within_rounding == 3


def test_the_remark_on_a_covariance_from_numpy():
    # Rounding gives the zero eigenvalue either sign, and the processor decides which.
    rng = np.random.default_rng(0)
    samples = (rng.normal(size=(40, 50, 3)) @ rng.normal(size=(40, 3, 4))).astype(np.float32)
    covariances = [np.cov(X, rowvar=False, dtype=np.float32) for X in samples]
    C = next(C for C in covariances if np.linalg.eigvalsh(C.astype(float))[0] > 1e-12)
    assert "singular to within float32's rounding" in repr(cf.factorize(C, 1000))


def test_float64_gets_the_remark_too():
    f = cf.factorize(np.outer([1, 3], [1, 3]) * 0.1, 3)
    assert "singular to within float64's rounding" in repr(f)


def test_the_same_numbers_in_a_longer_type_get_no_remark():
    C = deficient_covariance(np.float32, 1)
    assert "singular" not in repr(cf.factorize(C.astype(np.float64)))


@pytest.mark.parametrize("A", [random_matrix(3, 1e4, 0), np.diag([0.1, 1e-20]), [[1, 1], [1, 1]]])
def test_definite_or_exact_matrices_get_no_remark(A):
    f = cf.factorize(np.float32(A), 1000)
    assert "singular" not in repr(f)
