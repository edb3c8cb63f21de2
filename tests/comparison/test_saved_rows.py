"""`load` reopens a comparison's CSV file, whoever saved it last."""

import math
import re

import pandas as pd
import pytest
from oracles import ROOT

import conicfact as cf
from conicfact.cli import main

RELEASED = ROOT / "tests/data/half_finished/compare.csv"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("comparison") / "rows.csv"
    found = cf.compare_solvers(
        {"=a; b": [[26, 5], [5, 2]]},
        tasks="lp",
        solvers="highs",
        settings={"short": ("scs", {"max_iters": 1})},
        tolerances=[1e-4, "default", 1e-6],
        repeats=1,
        time_limit=600,
        output=path,
    )
    return found, path


def test_the_rows_and_the_ranking_come_back(saved, tmp_path):
    found, path = saved
    found.to_csv(tmp_path / "copy.csv")
    for again in (cf.load(path), cf.load(tmp_path / "copy.csv")):
        assert again.rows == found.rows
        assert (repr(again), again.to_latex()) == (repr(found), found.to_latex())


def test_a_number_is_handed_to_the_solver(saved):
    found, _ = saved
    options = {row["tolerance"]: row["options"] for row in found.rows if row["solver"] == "SCS"}
    assert list(options) == ["1e-04", "default"]
    assert options["1e-04"] == '{"eps_abs": 0.0001, "eps_rel": 0.0001, "max_iters": 1}'
    assert found.profile("lp", tolerance=1e-6) == found.profile("lp", tolerance="default")


@pytest.mark.parametrize(("separator", "mark"), [(",", "."), (";", ","), ("\t", ".")])
def test_a_spreadsheet_may_have_saved_it(saved, separator, mark, tmp_path):
    found, path = saved
    table = pd.read_csv(path)
    table["tolerance"] = table.tolerance.replace("1e-04", f"1{mark}00E-04")
    text = table.to_csv(sep=separator, decimal=mark, lineterminator="\r\n")
    text = text.replace("True", "TRUE").replace("False", "FALSE") + separator * 5
    (tmp_path / "rows.csv").write_bytes(text.encode("utf-8-sig"))
    for again, line in zip(cf.load(tmp_path / "rows.csv").summary(), found.summary(), strict=True):
        assert again == pytest.approx(line)


def test_an_older_file_has_no_time_limit_to_charge(tmp_path):
    older = cf.load(RELEASED)
    assert [row["solve_time"] for row in older.rows] == pytest.approx(
        pd.read_csv(RELEASED).solve_time.tolist()
    )
    assert math.isnan(older.time_limit)
    assert all(line["mean_time"] > 0 for line in older.summary())

    older.rows[0].update(outcome="crash", verified=False)
    older.to_csv(tmp_path / "rows.csv")
    failed = cf.load(tmp_path / "rows.csv")
    assert failed.summary()[0]["mean_time"] is None
    assert "time limit is not known" in failed.to_latex()


def test_a_callers_own_rows_keep_their_time_limit(tmp_path):
    rows = [{"task": "lp", "solver": "A", "outcome": "crash", "verified": False}]
    cf.Comparison(rows, 0.25, {}).to_csv(tmp_path / "rows.csv")
    assert cf.load(tmp_path / "rows.csv").summary()[0]["mean_time"] == pytest.approx(0.25)


def test_a_file_of_several_calls_counts_each_run_once_and_keeps_problems_apart(tmp_path):
    (tmp_path / "rows.csv").write_text(
        "case,matrix,task,solver,outcome,time,key\n"
        "0,a,lp,A,crash,,1@10\n0,a,lp,B,verified,2,2@10\n"
        "0,b,lp,A,verified,5,3@20\n0,a,lp,A,verified,1,4@20\n0,b,lp,B,veri"
    )
    with pytest.warns(UserWarning, match="1 older row|from 10 s to 20 s") as caught:
        found = cf.load(tmp_path / "rows.csv")
    assert len(caught) == 2
    assert found.profile("lp") == {"B": [2], "A": [1]}
    assert "did not all run the same problems" in repr(found)
    assert "did not all run the same problems" in found.to_latex()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("", "no rows"),
        ("lp,A,verified,True", "4 cells"),
        ("lp,A,verified,True,soon", "time cannot be 'soon'"),
        ("lp,A,verified,True,-1", "time cannot be -1"),
        ("lp,A,verified,True,", "no time"),
        ("lp,A,crash,True,1", "does not agree"),
        ("lp,A,fine,True,1", "outcome cannot be"),
        ("lp,,verified,True,1", "solver is empty"),
    ],
)
def test_a_damaged_row_is_named(line, words, tmp_path):
    (tmp_path / "rows.csv").write_text(f"task,solver,outcome,verified,time\n{line}\n")
    with pytest.raises(cf.InputError, match=re.escape(words)):
        cf.load(tmp_path / "rows.csv")


def test_verify_says_that_a_comparison_has_no_proof(capsys):
    assert main(["verify", str(RELEASED)]) == 2
    assert "no proof to check" in capsys.readouterr().err
