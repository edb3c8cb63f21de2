"""Whole comparisons of the installed solvers, and the files that they write."""

import json
import shutil
import subprocess
from contextlib import closing
from pathlib import Path

import highspy
import numpy as np
import pandas as pd
import pytest
from oracles import IRIS, SOLVERS, random_matrix

import conicfact as cf
from conicfact.cli import main
from conicfact.comparison import configurations, problems
from conicfact.comparison.configurations import build_configurations
from conicfact.core.runtime.journal import Journal
from conicfact.core.runtime.processes import Workers

pytestmark = pytest.mark.usefixtures("fake_time")
AMPLE = 600  # seconds. The workers run on the real clock, and no outcome may depend on that.

RELEASED_COLUMNS = """case family matrix d m task columns solver outcome status claimed verified
    answer residual terms iterations compile_time solve_time time error primal_residual
    dual_residual gap objective objective_error worst_error repeats optimum setting tolerance
    version options note key"""


def test_rows_and_the_report(tmp_path):
    found = cf.compare_solvers({"<iris>": IRIS}, solvers=SOLVERS, repeats=2, time_limit=AMPLE)
    found.to_csv(tmp_path / "rows.csv")
    rows = pd.read_csv(tmp_path / "rows.csv")
    assert len(rows) == 5 * 3
    assert list(rows) == RELEASED_COLUMNS.split()
    unsupported = (rows.solver == "HIGHS") & (rows.task == "sdp")
    assert ((rows.outcome == "unsupported") == unsupported).all()
    rows = rows[~unsupported & (rows.solver != "SCS")]
    assert rows.verified.all()
    assert (rows.repeats == 2).all()
    assert (rows.solve_time < rows.time).all()
    assert [set(rows[rows.m == m].answer) for m in (2, 3)] == [{"outside"}, {"inside"}]
    assert '"tol_feas": 1e-06' in rows.options.iloc[0]
    assert rows.version.iloc[0][0].isdigit()
    found.to_html(tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert page.count('src="data:') == page.count("src=") == 6
    assert "&lt;iris&gt;" in page
    assert "maximize t, with A − tW" in page
    assert "minimize tr(BA)" in page
    assert page.count("<td>d: 4; m: 2; vectors: 272</td>") == 2


def test_a_true_infeasible_inside_a_search_is_no_failure():
    # For each of these seeds, an early restricted master has no feasible point.
    matrices = [cf.random_matrix(8, 100, seed) for seed in range(3)]
    found = cf.compare_solvers(
        matrices, tasks="factorize", solvers=["clarabel", "scs"], repeats=1, time_limit=AMPLE
    )
    assert [row["outcome"] for row in found.rows] == ["verified"] * 6
    assert max(row["worst_error"] for row in found.rows) < 1e-5


def test_each_tolerance_is_met_on_the_known_optima():
    found = cf.compare_solvers(
        families=["sharp", "paper"],
        tasks=["lp", "sdp"],
        solvers="clarabel",
        tolerances=["low", "high"],
        repeats=1,
        time_limit=AMPLE,
        n_jobs=2,
    )
    errors = pd.DataFrame(found.rows).groupby("tolerance").objective_error
    assert errors.count().tolist() == [16, 16]
    assert errors.max()["high"] < 1e-7
    assert errors.max()["low"] > 1e-7


def test_one_iteration_scores_nothing_on_any_task():
    found = cf.compare_solvers(
        families=["sharp", "scaled", "theta"],
        solvers="scs",
        solver_options={"scs": {"max_iters": 1}},
        time_limit=1,  # a timeout is no more verified
    )
    lines = found.summary() + found.summary(family="scaled")
    assert [line["runs"] > 0 for line in lines] == [True] * 6
    assert [line["verified"] for line in lines] == [0] * 6


def test_a_problem_that_one_solver_never_meets_counts_for_none():
    # The ratio bound refutes m = 1, but a solver that takes SDPs is asked for its own certificate.
    matrices = [[[26, 5], [5, 2]], random_matrix(3, 9, 0)]
    found = cf.compare_solvers(
        matrices, m=1, tasks="factorize", solvers=["highs", "clarabel"], time_limit=AMPLE
    )
    highs, clarabel = found.summary()
    assert highs["runs"] == clarabel["runs"] == highs["verified"] < len(matrices)
    assert np.isfinite(list(found.profile("factorize").values())).all()


def test_solvers_made_for_other_problems_run_only_when_they_are_named():
    def entered(solvers=None, options=None):
        with closing(Workers()) as workers:
            found = build_configurations(solvers, options, None, None, workers)
        return {configuration.setting for configuration in found}

    assert entered() >= {"CLARABEL", "HIGHS", "SCS"}
    assert not entered() & {"OSQP", "GLPK_MI", "ECOS_BB", "SCIP"}
    assert entered("osqp") == {"OSQP"}
    assert entered(options={"osqp": {}}) == entered() | {"OSQP"}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"solver_options": {"scs": {"colour": 1}}, "solvers": "scs"}, "refused"),
        ({"solver_options": {"sccs": {}}}, "unknown solver 'sccs'"),
        ({"solver_options": {"scs": 5}}, "must be a dict"),
        ({"settings": {"x": "scs"}}, "a solver and its options"),
        ({"solvers": []}, "empty"),
        ({"tolerances": "tight"}, "unknown tolerance"),
        ({"size": "huge"}, "unknown size"),
        ({"families": "theta", "tasks": "sdp"}, "only the task"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(cf.InputError, match=words):
        cf.compare_solvers(**options)


def test_ctrl_c_keeps_the_rows_and_the_same_command_resumes(tmp_path, monkeypatch, capsys):
    append = Journal.append
    written = []

    def append_and_interrupt(journal, row):
        append(journal, row)
        written.append(row)
        if len(written) == 3:
            raise KeyboardInterrupt

    monkeypatch.setattr(Journal, "append", append_and_interrupt)
    monkeypatch.chdir(tmp_path)
    command = "compare --family sharp --task lp --solver highs --setting short scs max_iters=2"
    command += f" --time-limit {AMPLE} -o r.csv"
    assert main([*command.split(), "--report", "r.html"]) == 130
    assert "3 runs, interrupted" in capsys.readouterr().out
    assert Path("r.html").exists()
    first = pd.read_csv("r.csv")

    assert main([*command.split(), "--json"]) == 0
    assert len(written) == 4
    rows = pd.read_csv("r.csv")
    assert rows[:3].equals(first)
    assert rows.verified.tolist() == [True, False] * 2
    printed = json.loads(capsys.readouterr().out)
    assert [line["unverified"] for line in printed["summary"]] == [0, 2]


def test_a_comparison_that_version_1_0_left_half_finished_resumes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(Path(__file__).parent.parent / "data/half_finished/compare.csv", "rows.csv")
    early = pd.read_csv("rows.csv")
    # A row's key holds the solver's version, so pretend to have the one that wrote the file.
    monkeypatch.setattr(configurations, "_version", lambda solver: early.version[0])
    Path("a.csv").write_text("26,5\n5,2\n")
    command = "compare a.csv --task lp --task sdp --solver clarabel --repeats 1 --time-limit 600"
    assert main([*command.split(), "-o", "rows.csv"]) == 0
    rows = pd.read_csv("rows.csv")
    assert rows.verified.tolist() == [True] * 4
    assert rows[:3].equals(early)  # the times too, so they were not measured again


def test_rows_saved_for_other_vectors_are_named_and_measured_again(tmp_path, monkeypatch):
    def compare():
        matrices = {"small": [[2, 1], [1, 2]], "=large": random_matrix(6, 10, 0)}
        options = {"m": 2, "tasks": "lp", "solvers": "highs", "repeats": 1, "time_limit": AMPLE}
        return cf.compare_solvers(matrices, **options, output=tmp_path / "rows.csv").rows

    with monkeypatch.context() as earlier_version:
        earlier_version.setattr(problems, "_generated_columns", lambda matrix, m: [[2] * 5 + [1]])
        small, large = compare()
    with pytest.warns(UserWarning, match="1 of the saved rows .*: given =large, lp, m = 2. Their"):
        resumed, again = compare()
    assert resumed == small
    assert again["key"] != large["key"]
    assert again["verified"]
    assert pd.read_csv(tmp_path / "rows.csv").matrix.tolist() == ["'=large", "small", "'=large"]


def test_the_rows_of_other_calls_are_kept(tmp_path):
    def compare(**options):
        common = {"m": 1, "tasks": "lp", "repeats": 1, "time_limit": AMPLE}
        found = cf.compare_solvers([[[2, 1], [1, 2]]], **common, **options, output=path)
        return [row["key"] for row in found.rows], path.read_text().splitlines()

    path = tmp_path / "rows.csv"
    _, first = compare(solvers="highs", tolerances=["low", "high"])
    keys, second = compare(solvers=["clarabel", "highs"], tolerances="low")
    assert set(first) < set(second)
    assert len(second) == len(first) + 1
    assert [line.rpartition(",")[2] for line in second[-2:]] == keys


def test_a_file_that_a_spreadsheet_saved_is_moved_aside(tmp_path):
    edited = ";".join(RELEASED_COLUMNS.split()) + "\n0;own\n"
    (tmp_path / "rows.csv").write_text(edited)
    (tmp_path / "rows.old1.csv").write_text("taken")
    options = {"m": 1, "tasks": "lp", "solvers": "highs", "time_limit": AMPLE}
    with pytest.warns(UserWarning, match="kept as rows.old2.csv"):
        cf.compare_solvers([[[2, 1], [1, 2]]], **options, output=tmp_path / "rows.csv")
    assert (tmp_path / "rows.old1.csv").read_text() == "taken"
    assert (tmp_path / "rows.old2.csv").read_text() == edited
    assert pd.read_csv(tmp_path / "rows.csv").verified.tolist() == [True]


def test_other_solvers_reach_the_exported_optima(tmp_path):
    assert main(["compare", "--export", str(tmp_path), "--seed", "1"]) == 0
    index = pd.read_csv(tmp_path / "index.csv")
    assert {*index.file, "index.csv"} == {path.name for path in tmp_path.iterdir()}
    known = index[index.family.isin(["sharp", "paper"])]
    for name, optimum in zip(known.file, known.optimum, strict=True):
        if name.endswith(".mps"):
            highs = highspy.Highs()
            highs.silent()
            highs.readModel(str(tmp_path / name))
            highs.run()
            assert highs.getObjectiveValue() == pytest.approx(optimum, abs=1e-9)
        elif name.endswith(".dat-s") and shutil.which("csdp"):
            said = subprocess.run(["csdp", tmp_path / name], capture_output=True, text=True).stdout
            value = float(said.split("Primal objective value:")[1].split()[0])
            assert value == pytest.approx(optimum, abs=1e-5)
