"""SDPA sparse files: every way to spell one, damaged ones, and the problems that they state."""

import bz2
import gzip
import lzma
import shutil

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import IRIS
from scipy.linalg import block_diag

import conicfact as cf
from conicfact.files.sdpa import parse_sdpa

# Minimize x₁ + x₂ with [[x₁, 2], [2, x₂]] in the cone, x₁ ≥ 4 and x₂ ≥ 0. For PSD, x₁x₂ ≥ 4, so the
# optimum is 4 + 1. For DD, x₂ ≥ 2, so it is 4 + 2.
SAMPLE = """2
2
2 -2
1 1
0 1 1 2 -2
0 2 1 1 4
1 1 1 1 1
1 2 1 1 1
2 1 2 2 1
2 2 2 2 1
"""


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, **options):
        path = tmp_path / "p.dat-s"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return cf.read_problem(path, **options)

    return write_and_read


def with_line(number, text):
    lines = SAMPLE.splitlines()
    lines[number - 1] = text
    return "\n".join(lines)


SPELLINGS = {
    "plain": SAMPLE,
    "comments": '"a title, with 3 numbers\n* and (more)\n\n' + SAMPLE + "\n* the end\n",
    "prose like a heading": f"*INTEGER program, relaxed\n* rank 12\n{SAMPLE}* Interior\n* 2019",
    "remarks": "2 = mDIM\n2=nBLOCK\n(2, -2) = bLOCKsTRUCT\n{1, 1}\n" + SAMPLE.split("\n", 4)[4],
    "numbers after a count": with_line(1, "2 7 variables"),
    "an objective on several lines": with_line(4, "{+1.0e+00,\n+1.0E+00\n}"),
    "remarks in the objective": with_line(4, "1 * the cost of x1\n1 = c, of length 2"),
    "a remark with no mark": with_line(3, "2 -2 are the 2 orders"),
    "Fortran's exponents": with_line(4, "1.0D+00 .1d1").replace(" 4", " 40.D-01"),
    "punctuation in an entry": with_line(5, "{0,1,1,2,-2.}"),
    "a comment after an entry": with_line(5, "0 1 1 2 -2 * the corner"),
    "the lower triangle": with_line(5, "0 1 2 1 -2"),
    "both triangles": SAMPLE + "0 1 2 1 -2\n",
    "zeros": SAMPLE + "0 1 1 1 0\n1 1 1 2 -0.0\n",
    "blocks of order 1": "2\n3\n1 2 1\n1 1\n0 2 1 2 -2\n0 1 1 1 4\n"
    "1 2 1 1 1\n1 1 1 1 1\n2 2 2 2 1\n2 3 1 1 1",
    "Windows": SAMPLE.replace("\n", "\r\n").replace(" ", "\t").encode("utf-8-sig"),
    "gzip": gzip.compress(SAMPLE.encode()),
    "bzip2": bz2.compress(SAMPLE.encode()),
    "xz": lzma.compress(SAMPLE.encode()),
}


@pytest.mark.parametrize("dual", [False, True])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_each_spelling_has_the_same_optimum(spelling, dual, read):
    assert read(SPELLINGS[spelling], dual=dual).solve("CLARABEL") == pytest.approx(5)


@pytest.mark.parametrize(
    ("cone", "primal", "dual"),
    [
        (cf.ScaledDominantCone, 5, 5),
        (cf.DominantCone, 6, 4),
        (lambda d: cf.IntegerCone(d, 1), 6, 4),
        (lambda d: cf.IntegerCone(d, 2), 5, 5),
    ],
)
def test_another_cone_takes_the_place_of_psd(cone, primal, dual, read):
    # The dual form maximizes -4Y₁₂ + 4(1 - Y₁₁) with Y₂₂ ≤ 1. In DD, -Y₁₂ ≤ Y₁₁, so that is 4.
    assert read(SAMPLE, cone=cone).solve("CLARABEL") == pytest.approx(primal)
    assert read(SAMPLE, cone=cone, dual=True).solve("CLARABEL") == pytest.approx(dual)


@given(st.lists(st.sampled_from([-3, -1, 1, 2, 4]), min_size=1, max_size=4), st.integers(0, 99))
def test_both_forms_agree_with_dense_matrices(tmp_path_factory, orders, seed):
    rng = np.random.default_rng(seed)

    def random_blocks():
        squares = [rng.normal(size=(abs(order), abs(order))) for order in orders]
        return [
            A + A.T if order > 0 else np.diag(np.diag(A))
            for A, order in zip(squares, orders, strict=True)
        ]

    F = [random_blocks() for _ in range(3)]
    entries = [
        f"{k} {number} {i + 1} {j + 1} {float(block[i, j])!r}"
        for k in range(3)
        for number, block in enumerate(F[k], start=1)
        for i, j in np.argwhere(np.triu(block))
    ]
    path = tmp_path_factory.mktemp("sdpa") / "p.dat-s"
    header = ["2", str(len(orders)), " ".join(map(str, orders)), "3 -5"]
    path.write_text("\n".join([*header, *rng.permutation(entries)]))
    dense = [block_diag(*blocks) for blocks in F]

    primal = cf.read_problem(path)
    [x] = primal.variables()
    x.value = rng.normal(size=2)
    least = np.linalg.eigvalsh(x.value[0] * dense[1] + x.value[1] * dense[2] - dense[0])[0]
    violation = max(np.max(constraint.violation()) for constraint in primal.constraints)
    assert violation == pytest.approx(max(-least, 0))
    assert primal.objective.value == pytest.approx(x.value @ [3, -5])

    dual = cf.read_problem(path, dual=True)
    Y = [block @ block for block in random_blocks()]
    diagonals = [np.diag(block) for block, order in zip(Y, orders, strict=True) if order <= 1]
    for name, variable in dual.var_dict.items():
        variable.value = np.concatenate(diagonals) if name == "y" else Y[int(name[1:]) - 1]
    traces = [np.trace(matrix @ block_diag(*Y)) for matrix in dense]
    assert dual.objective.value == pytest.approx(traces[0])
    assert dual.constraints[0].expr.value == pytest.approx(np.subtract(traces[1:], [3, -5]))


@pytest.mark.parametrize("dual", [False, True])
@pytest.mark.parametrize("build", [cf.primal_lp, cf.separation_sdp])
def test_what_we_write_reads_back(build, dual, tmp_path):
    program = build(IRIS, cf.IntegerCone(4, 1))
    program.write(tmp_path / "p.dat-s")
    problem = cf.read_problem(tmp_path / "p.dat-s", dual=dual)
    assert isinstance(problem, cp.Problem)
    assert problem.solve("CLARABEL") == pytest.approx(program.problem.solve("CLARABEL"), abs=1e-6)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "line 1: the file ends where the number of variables"),
        ("<html>", "line 1: expected the number of variables"),
        (with_line(1, "2.5"), "line 1: the number of variables must be an integer"),
        (with_line(2, "0"), "line 2: the number of blocks must be an integer"),
        (with_line(3, "2 0"), "line 3: each block's order"),
        (with_line(3, "2 -2 2"), "line 3: .* should have length 2, but it has 3"),
        (with_line(4, "1"), "line 4: the objective .* by the end of line 5 it has 6"),
        (with_line(4, "1,5 1,5"), "line 4: the objective should have length 2"),
        (with_line(4, "nan 1"), "line 4: expected the objective"),
        (with_line(1, "1_0"), "line 1: .* '1_0' is not a number"),
        (with_line(3, "2 -Z\n2"), "line 3: .* orders, but '-Z' is not a number"),
        (with_line(4, "1 2.O\n1"), "line 4: expected number 2 of 2 .* '2.O' is not a number"),
        (with_line(4, "1 =2\n1"), "line 4: .* '=2' is not a number"),
        (with_line(4, "1\n1_0"), "line 5: .* '1_0' is not a number"),
        (with_line(4, "1 1 2.O"), "line 4: the objective ends with '2.O'"),
        (with_line(4, "1 1.0 E+03"), "line 4: the objective ends with 'E.03'"),
        (with_line(4, "1 1="), "line 4: the objective ends with '='"),
        (with_line(4, "1 1 / 3"), "line 4: the objective ends with '/ 3'"),
        (with_line(6, "0 2 1 1 4_0"), "line 6: expected five numbers"),
        (with_line(6, "0 2 1 1 4%"), "line 6: expected five numbers"),
        (with_line(6, "0 2 1 4"), "line 6: expected five numbers"),
        (with_line(6, "0 2 1 1 4,5"), "line 6: expected five numbers"),
        (with_line(6, "0 2 1 1 four"), "line 6: expected five numbers"),
        (with_line(6, "0 2 1 1 1e999"), "line 6: a number is infinite"),
        (with_line(6, "3 2 1 1 4"), "line 6: the matrix's number"),
        (with_line(6, "0 0 1 1 4"), "line 6: the block's number"),
        (with_line(6, "0 1 1 3 4"), "line 6: its block has no such row"),
        (with_line(6, "0 1 1.5 2 4"), "line 6: its block has no such row"),
        (with_line(6, "0 2 1 2 4"), "line 6: it is off the diagonal"),
        ("* a title\n" + SAMPLE + "0 1 1 2 -2", "line 12: .* already given on line 6"),
        (SAMPLE + "0 1 2 1 3", "line 11: .* already given on line 5"),
        (SAMPLE + "*INTEGER\n*1\n", "line 11: .* integer variables, which are not convex"),
        (SAMPLE + "*INTEGERS*\n*1\n", "line 11: .* integer variables"),
        (SAMPLE + "* integer\n* 1\n", "line 11: .* integer variables"),
        (SAMPLE + "** Integer: 1, 2\n", "line 11: .* integer variables"),
        (SAMPLE + "*INTEGER variables\n\n* 2\n", "line 11: .* integer variables"),
        ("*INTEGER\n*1\n" + SAMPLE, "line 1: .* integer variables"),
        (SAMPLE + "*RANK1\n*1\n", "line 11: .* blocks of rank 1"),
        (SAMPLE + "* rank-1\n* 1\n", "line 11: .* blocks of rank 1"),
        (SAMPLE + "*INTGER\n*1\n", "line 12: .* a section of further constraints"),
        (SAMPLE + "-2 2 1 1 1\n", "line 11: .* indicator constraint"),
        ("\n".join(SAMPLE.splitlines()[:4]), "line 4: the file ends before its first entry"),
        ("\n".join(SAMPLE.splitlines()[:8]), "line 8: .* cut short"),
        (gzip.compress(SAMPLE.encode())[:-12], "the file is damaged"),
        (
            "1\n2\n2 -1\n{1}\n{ {{0,-2},{-2,0}} {4} }\n{ {{1,0},{0,1}} {1} }",
            "line 5: .* dense format",
        ),
        ("1\n1\n5\n1\n" + "1 1 1 1 1\n" * 10, "line 6: .* dense format"),
        (with_line(1, "1e12"), "line 1: .* limit"),
        (with_line(3, "1001 -2"), "line 3: a block of order 1001 is past the limit"),
        (with_line(3, "2 -1e300"), "line 3: .* past the limit"),
        ("1\n10001\n" + "2 " * 10001, "line 3: .* past the limit"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_a_damaged_file_gets_its_line_number(content, message, read):
    with pytest.raises(cf.InputError, match=f"p.dat-s: {message}"):
        read(content)


@pytest.mark.parametrize(("kind", "name"), [("zip", "zip"), ("tar", "tar"), ("gztar", "tar")])
def test_an_archive_is_named(kind, name, tmp_path):
    folder = tmp_path / "set"
    folder.mkdir()
    (folder / "p.dat-s").write_text(SAMPLE)
    with pytest.raises(cf.InputError, match=f"it is a {name} archive; unpack it"):
        cf.read_problem(shutil.make_archive(str(folder), kind, folder))


def with_objective(m, objective, constants=True):
    """Return a file that asks for each xₖ ≥ 1, or with no constants for each xₖ ≥ 0."""
    entries = [f"0 1 {k} {k} 1" for k in range(1, m + 1) if constants]
    entries += [f"{k} 1 {k} {k} 1" for k in range(1, m + 1)]
    return "\n".join([str(m), "1", str(-m), objective, *entries])


@given(st.integers(2, 12), st.data())
def test_no_typo_in_the_objective_shifts_its_numbers(m, data):
    words = ["2"] * m
    typo = data.draw(st.sampled_from(["2.O", "l", "2..0", "2e", "1_0", "-", "=2", "2*"]))
    words[data.draw(st.integers(0, m - 1))] = typo
    width = data.draw(st.integers(1, m))
    objective = "\n".join(" ".join(words[k : k + width]) for k in range(0, m, width))
    with pytest.raises(cf.InputError, match="is not a number"):
        parse_sdpa(with_objective(m, objective))


@pytest.mark.parametrize("constants", [True, False])
@pytest.mark.parametrize(("m", "given"), [(6, 1), (10, 5), (12, 2), (12, 7)])
def test_a_short_objective_swallows_no_entry(m, given, constants):
    with pytest.raises(cf.InputError, match="line 4: the objective seems to be cut short"):
        parse_sdpa(with_objective(m, "2 " * given, constants))


def test_a_missing_objective_swallows_no_entry():
    with pytest.raises(cf.InputError, match="line 5: the objective seems to be cut short"):
        parse_sdpa(with_objective(5, "*1 2 3 4 5\n0 1 1 1 2.5", constants=False))


@pytest.mark.parametrize("constants", [True, False])
@pytest.mark.parametrize(
    "objective", ["1 1 1 1 1\n1 1 1 1 1", "2\n0.0 1 1 1 1", "0 1 1 1 1", "1 1 1 1 1.5"]
)
def test_an_objective_may_have_five_numbers_on_a_line(objective, constants):
    c = [float(word) for word in objective.split()]
    assert parse_sdpa(with_objective(len(c), objective, constants)).c.tolist() == c


@pytest.mark.parametrize(
    "cone", [cf.DominantCone(2), cf.IntegerCone, "dd", lambda d: cf.DominantCone(3), str]
)
def test_what_gives_no_cone_is_refused(cone, read):
    with pytest.raises(cf.InputError, match="must be a"):
        read(SAMPLE, cone=cone)


@pytest.mark.parametrize("name", ["sample.dat-s", "SAMPLE.DAT-S.gz"])
def test_read_matrix_refuses_a_program_and_points_to_read_problem(tmp_path, name):
    (tmp_path / name).write_text(SAMPLE)
    with pytest.raises(cf.InputError, match=f"{name}: it holds an SDP.*read_problem"):
        cf.read_matrix(tmp_path / name)
