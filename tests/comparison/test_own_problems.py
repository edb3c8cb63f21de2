"""Comparisons on the caller's own problems, whose optima are known in closed form."""

import gzip
import json
import math

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import conicfact as cf
from conicfact.cli import main
from conicfact.comparison.own_problems import build_own_problems

AMPLE = 600  # seconds, so that no outcome depends on the machine's speed
CORNER = "1\n1\n2\n1\n0 1 1 2 -3\n0 1 2 2 -9\n1 1 1 1 1\n"  # the least x with [[x, 3], [3, 9]] ⪰ 0


def problems_by_task():
    x = cp.Variable(2)
    X = cp.Variable((2, 2), PSD=True)
    on_line = [x[0] + x[1] == 2]
    power = cp.PowCone3D(x[0], x[1], cp.Constant(2), 0.5)
    return {
        "lp": (cp.Problem(cp.Maximize(x[0] + 7), [*on_line, x >= -1]), 10),
        "qp": (cp.Problem(cp.Minimize(cp.sum_squares(x - 3)), on_line), 8),
        "socp": (
            cp.Problem(cp.Minimize(cp.norm(x) + cp.inv_pos(x[0] + x[1])), on_line),
            2**0.5 + 0.5,
        ),
        "sdp": (cp.Problem(cp.Maximize(X[0, 1]), [cp.diag(X) == [1, 9]]), 3),
        "exponential": (cp.Problem(cp.Maximize(cp.sum(cp.log(3 * x))), on_line), math.log(9)),
        "power": (cp.Problem(cp.Minimize(cp.sum(x)), [power]), 4),
    }


def compare(problems, solvers="clarabel", **options):
    return cf.compare_solvers(
        problems=problems, solvers=solvers, repeats=1, time_limit=AMPLE, **options
    )


def test_every_kind_of_cone_is_scored_and_the_problems_are_left_alone(tmp_path):
    problems = problems_by_task()
    found = compare(problems, ["clarabel", "highs"], settings={"short": ("scs", {"max_iters": 2})})
    for number, (task, (problem, optimum)) in enumerate(problems.items()):
        clarabel, highs, short = found.rows[3 * number : 3 * number + 3]
        assert (clarabel["matrix"], clarabel["task"]) == (task, task)
        assert clarabel["outcome"] == "verified"
        assert clarabel["objective"] == pytest.approx(optimum, rel=1e-5)
        assert highs["outcome"] == ("verified" if task in ("lp", "qp") else "unsupported")
        assert short["outcome"] == "unverified"
        assert problem.status is None
        assert all(each.dual_variables[0].value is None for each in problem.constraints)
        assert all(variable.value is None for variable in problem.variables())

    found.to_html(tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "semidefinite blocks: 1 of order 2" in page
    assert "b − Ax in a product of cones" in page
    assert "A − tW" not in page


@pytest.mark.parametrize("task", problems_by_task())
def test_an_error_in_any_one_number_shows(task):
    [own], _ = build_own_problems(problems_by_task()[task], 0)
    posed = own.program()
    posed.solve("CLARABEL")
    assert own.errors(posed).worst < 1e-6
    duals = [dual for constraint in posed.constraints for dual in constraint.dual_variables]
    for variable in posed.variables() + duals:
        right = np.array(variable.value)
        for index in np.ndindex(right.shape):
            wrong = right.copy()
            wrong[index] -= 0.5
            variable.save_value(wrong)
            assert own.errors(posed).worst > 1e-3
        variable.save_value(right)


@given(st.lists(st.integers(-9, 9), min_size=4, max_size=4))
def test_no_choice_of_units_hides_an_ignored_constraint(exponents):
    """Minimize u + v with u + 2v ≥ 2 and u - v ≥ 0, whose optimum has u = v = 2/3."""
    rows, columns = np.reshape(10.0 ** np.array(exponents), (2, 2))
    x = cp.Variable(2)
    u, v = columns[0] * x[0], columns[1] * x[1]
    constraints = [rows[0] * (u + 2 * v) >= rows[0] * 2, rows[1] * (u - v) >= 0]
    [own], _ = build_own_problems(cp.Problem(cp.Minimize(u + v), constraints), 0)
    posed = own.program()

    def worst(point, multipliers):
        posed.variables()[0].value = point / columns
        posed.constraints[0].save_dual_value(multipliers / rows)
        return own.errors(posed).worst

    assert worst(np.array([0, 1]), np.array([0.5, 0])) > 1e-3  # the second is ignored
    assert worst(np.array([0, 0]), np.array([0, 0])) > 1e-3


def test_a_known_optimum_counts_and_a_true_status_needs_none():
    x = cp.Variable()
    infeasible = cp.Problem(cp.Minimize(x), [x >= 1, x <= 0])
    unbounded = cp.Problem(cp.Minimize(x), [x <= 0])
    unconstrained = cp.Problem(cp.Minimize(cp.square(x) - 2 * x))
    lp = cf.primal_lp([[10, 3], [3, 2]], cf.IntegerCone(2, 1))
    found = compare([infeasible, unbounded, unconstrained, (lp, -1), (lp, -1.5), (infeasible, 0)])
    assert [row["outcome"] for row in found.rows] == ["verified"] * 4 + ["wrong claim"] * 2


def test_files_and_folders_from_the_shell_resume(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "set").mkdir()
    (tmp_path / "set/b.dat-s.gz").write_bytes(gzip.compress(CORNER.encode()))
    (tmp_path / "set/README").write_text("not a problem")
    (tmp_path / "one.dat-s").write_text(CORNER.replace("-3", "-6"))
    (tmp_path / "a.csv").write_text("2,1\n1,2")
    line = (
        f"compare set one.dat-s a.csv --task lp --solver scs --time-limit {AMPLE} --json -o r.csv"
    )

    def rows():
        assert main(line.split()) == 0
        return json.loads(capsys.readouterr().out)["rows"]

    first = rows()
    assert [(row["case"], row["matrix"], row["verified"]) for row in first] == [
        (0, "a.csv", True),
        (1, "b.dat-s.gz", True),
        (2, "one.dat-s", True),
    ]
    (tmp_path / "one.dat-s").write_text(CORNER.replace("-3", "-9"))
    second = rows()
    assert second[:2] == first[:2]  # the times too, so they were not measured again
    assert [first[2]["objective"], second[2]["objective"]] == pytest.approx([4, 9], rel=1e-4)


def test_a_folder_runs_what_it_can_and_lists_the_rest(tmp_path, capsys):
    folder = tmp_path / "set"
    (folder / "more").mkdir(parents=True)
    (folder / "a.dat-s").write_text(CORNER + "*INTEGER\n*1\n")
    (folder / "b.sdpa").write_text(CORNER)
    (folder / "c").write_text(CORNER)
    (folder / "notes.txt").write_text("not a problem")
    with pytest.warns(UserWarning, match="not run: .*a.dat-s: line 8: .* integer variables"):
        found = compare(folder)
    assert [row["matrix"] for row in found.rows if row["verified"]] == ["b.sdpa", "c"]
    left_out = [str(folder / name) for name in ("a.dat-s", "more", "notes.txt")]
    assert [path for path, _ in found.not_run] == left_out
    assert all(f"not run: {path}" in repr(found) for path in left_out)

    options = ["--solver", "clarabel", "--time-limit", str(AMPLE), "--json"]
    assert main(["compare", str(folder), str(folder / "b.sdpa"), *options]) == 2
    printed = capsys.readouterr()
    assert len(json.loads(printed.out)["rows"]) == 3
    assert [path for path, _ in json.loads(printed.out)["not_run"]] == left_out
    assert all(f"not run: {path}" in printed.err for path in left_out)


def test_what_cannot_be_compared_is_refused(tmp_path):
    x = cp.Variable(integer=True)
    lp, _ = problems_by_task()["lp"]
    X = cp.Variable((30, 30), symmetric=True)
    too_large = cp.Problem(cp.Minimize(0), cf.IntegerCone(30, 1).constraints(X))
    saddle = cp.quad_form(cp.Variable(2), np.diag([1, -1]), assume_PSD=True)
    for problems, words in [
        (cp.Problem(cp.Minimize(saddle)), "not convex"),
        ([], "empty"),
        ([np.eye(2)], "problem 0: expected a cvxpy.Problem"),
        ({"whole": cp.Problem(cp.Minimize(x))}, "problem whole: .* integer"),
        ((lp, math.nan), "the optimum of problem 0"),
        (too_large, "too large to write out"),
        ((tmp_path, 1), "no one optimum"),
        ("absent.dat-s", "absent.dat-s: cannot be read"),
    ]:
        with pytest.raises(cf.InputError, match=words):
            build_own_problems(problems, 0)
    with pytest.raises(cf.InputError, match=r"no \.dat-s file"):
        compare(tmp_path)
    with pytest.raises(cf.InputError, match="as problems="):
        cf.compare_solvers([lp], solvers="highs")
