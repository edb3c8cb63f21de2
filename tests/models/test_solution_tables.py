"""A solution as a frame and as LaTeX, which claim no more than is known."""

import re
from dataclasses import replace
from fractions import Fraction

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import ROOT

import conicfact as cf
from conicfact.models.solution_table import solution_as_latex

SAMPLES = sorted(ROOT.glob("tests/data/version[345]/solution*.json"))


def stated(latex):
    """Read the tabular back, with each number as a Fraction."""
    rows = dict(re.findall(r"^(\w[\w ]*) & (.*) \\\\(?:\[3pt\])?$", latex, re.MULTILINE))
    for name in {"optimum", "lower bound", "upper bound"} & set(rows):
        text = re.sub(r"\\frac\{(.*)\}\{(.*)\}", r"\1/\2", rows[name].strip("$"))
        text = re.sub(r" \\times 10\^\{(.*?)\}", r"e\1", text)
        text = re.sub(r"\\begin.*?r@\{\}\}|\\backslash \\\\ |\\end\{array\}", "", text)
        rows[name] = float(text.replace("\\infty", "inf")) if "inf" in text else Fraction(text)
    return rows


@given(
    st.fractions(-10, 10),
    st.sampled_from([Fraction(1, 10**9), 1, 10**9]),
    st.none() | st.integers(1, 30),
    st.sampled_from([Fraction, float]),
)
def test_the_typeset_numbers_enclose_the_true_one(share, unit, digits, kind):
    end = kind(share * unit)
    rows = stated(solution_as_latex("optimal", (end, end), [], digits))
    if "optimum" in rows:
        assert kind is Fraction
        assert rows["optimum"] == end
    else:
        assert rows["lower bound"] <= end <= rows["upper bound"]
        width = rows["upper bound"] - rows["lower bound"]
        assert width <= abs(Fraction(end)) / 10 ** ((digits or 7) - 1)


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_only_what_is_proved_is_called_so(path):
    found = cf.load(path)
    rows = stated(found.to_latex())
    assert rows["evidence"].startswith("proved") == found.is_proved
    assert (rows["status"] == "optimal") == (found.status == "optimal")
    assert ("weaker rule" in found.to_latex()) == ("weaker rule" in repr(found))
    if "optimum" in rows:
        assert found.proof.lower == rows["optimum"] == found.proof.upper
    elif found.status in ("infeasible", "unbounded"):
        assert set(rows) == {"status", "evidence"}
    elif not found.is_proved:
        ends = [end for end in (found.value, found.bound) if end is not None]
        assert rows["lower bound"] <= min(ends) <= max(ends) <= rows["upper bound"]


def correlation(trace, exact=False):
    X = cp.Variable((2, 2), symmetric=True)
    problem = cp.Problem(cp.Maximize(X[0, 1]), [3 * cp.trace(X) == trace])
    return cf.solve(problem, [(X, cf.IntegerCone(2, 1))], exact=exact)


def test_a_maximum_with_no_point_has_only_an_upper_bound():
    rows = stated(replace(correlation(2), status="time limit", value=None, bound=0.5).to_latex())
    assert rows["status"] == "not solved (time limit)"
    assert (rows["lower bound"], rows["upper bound"]) == (-np.inf, 0.5)


def test_a_list_of_solutions_makes_a_tidy_table():
    solutions = [correlation(2, exact=True), correlation(4)]
    assert not [name for name in pd.DataFrame(solutions) if name.startswith("_")]
    table = pd.concat([found.to_frame() for found in solutions], ignore_index=True)
    assert table.value.tolist() == pytest.approx([1 / 3, 2 / 3])
    assert table.is_proved.tolist() == [True, False]
    assert table.proved_upper.tolist() == [Fraction(1, 3), None]
    assert replace(solutions[1], time=0.0).verify()  # a copy keeps what is private


def test_a_part_gives_its_terms_or_its_dual_matrix():
    found = correlation(2, exact=True)
    [exact], [floats] = found.proof.parts, found.parts
    assert exact.to_frame().values.tolist() == [[Fraction(1, 3), 1, 1]]
    assert r"\frac{1}{3}" in exact.to_latex()
    assert "B = " in exact.to_latex(dual=True)
    assert r"B \approx" in exact.to_latex(dual=True, digits=3)
    assert r"B \approx" in floats.to_latex(dual=True)
    assert np.array_equal(cf.Part(B=floats.B).to_frame(), floats.B)
    with pytest.raises(cf.InputError, match="no terms"):
        cf.Part().to_latex()
    with pytest.raises(cf.InputError, match="digits"):
        found.to_latex(digits=0)
