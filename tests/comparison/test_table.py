"""The summary, the profile and the report, on rows written out here."""

import base64
import re

import numpy as np
import pytest
from matplotlib.colors import rgb_to_hsv, to_rgb
from matplotlib.figure import Figure

import conicfact as cf

RELEASED_NOTE = "no preset is known, so it keeps its own tolerances"


def row(solver, time, outcome="verified", **more):
    fields = {"task": "lp", "solver": solver, "time": time, "solve_time": time, "worst_error": 1e-7}
    return fields | {"outcome": outcome, "verified": outcome == "verified"} | more


def printed_line(comparison, start):
    [line] = [line for line in repr(comparison).splitlines() if line.lstrip().startswith(start)]
    return line.split()


def legend(draw, comparison):
    ax = draw(comparison, ax=Figure().subplots())
    ax.figure.draw_without_rendering()
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_the_summary_and_the_profile():
    rows = [row("A", 1), row("B", 3), row("A", 0.1, "wrong claim"), row("B", 8)]
    comparison = cf.Comparison(rows, 17, {})
    a, b = comparison.summary(shift=1)
    assert a["verified"] == 1
    assert a["wrong_claims"] == 1
    assert a["mean_time"] == pytest.approx(np.sqrt(2 * 18) - 1)
    assert b["mean_time"] == pytest.approx(np.sqrt(4 * 9) - 1)
    assert comparison.profile("lp") == {"A": [1, np.inf], "B": [3, 1]}


def test_the_ranking_goes_by_the_solvers_own_time():
    comparison = cf.Comparison([row("A", 3, solve_time=2), row("B", 6, solve_time=1)], 10, {})
    assert comparison.profile("lp") == {"A": [2], "B": [1]}
    assert comparison.profile("lp", by="time") == {"A": [1], "B": [2]}
    assert repr(comparison).index(" B ") < repr(comparison).index(" A ")


def test_the_columns_add_up():
    outcomes = ["verified", "inaccurate", "wrong claim", "unverified", "timeout", "crash"]
    rows = [row("A", 1, outcome) for k, outcome in enumerate(outcomes) for _ in range(k + 1)]
    comparison = cf.Comparison([*rows, row("A", 1, "unsupported")], 10, {})
    [line] = comparison.summary()
    keys = ["verified", "inaccurate", "wrong_claims", "unverified", "timeouts", "crashes"]
    assert [line[key] for key in keys] == [1, 2, 3, 4, 5, 6]
    assert line["runs"] == 21
    assert printed_line(comparison, "lp")[3:9] == ["1/21", "2", "3", "4", "5", "6"]


def test_a_way_to_fail_that_never_occurred_gets_no_column():
    comparison = cf.Comparison([row("A", 1), row("B", 1, "timeout", compile_time=1)], 10, {})
    assert printed_line(comparison, "task")[3:] == ["verified", "timeouts", "solve", "compile"]


def test_the_family_scaled_is_reported_apart(tmp_path):
    ordinary = [row("A", 1, family="random"), row("B", 2, family="random")]
    scaled = [row("A", 1, "wrong claim", family="scaled"), row("B", 2, family="scaled")]
    comparison = cf.Comparison(ordinary + scaled, 10, {})
    assert comparison.summary() == cf.Comparison(ordinary, 10, {}).summary()
    assert comparison.profile("lp") == {"A": [1], "B": [2]}
    assert [line["wrong_claims"] for line in comparison.summary(family="scaled")] == [1, 0]
    assert printed_line(comparison, "scaled lp    default       A")[4:] == ["0/1", "1"]
    marks = cf.plot.accuracy(comparison, ax=Figure().subplots()).collections
    assert [len(points.get_offsets()) for points in marks] == [1, 1]
    comparison.to_html(tmp_path / "r.html")
    assert "<h2>The test of scaling</h2>" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_the_family_scaled_alone_still_has_a_summary_and_a_profile():
    comparison = cf.Comparison([row("A", 1, family="scaled")], 10, {})
    assert comparison.summary()[0]["verified"] == 1
    assert comparison.profile("lp") == {"A": [1]}
    with pytest.raises(cf.InputError, match="unknown family"):
        comparison.summary(family="random")


def test_a_solver_with_no_preset_is_marked_wherever_it_is_ranked(tmp_path):
    comparison = cf.Comparison([row("A", 1, note=RELEASED_NOTE), row("B", 2)], 10, {})
    assert [line["has_preset"] for line in comparison.summary()] == [False, True]
    assert "default  A (no preset)" in repr(comparison)
    assert ">A (no preset)</td>" in comparison._repr_html_()
    assert legend(cf.plot.performance_profile, comparison) == ["A (no preset)", "B"]
    assert legend(cf.plot.accuracy, comparison)[:2] == ["A (no preset)", "B"]
    comparison.to_html(tmp_path / "r.html")
    assert "<td>A (no preset)</td>" in (tmp_path / "r.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["a$b^$", "_mine", "<b>&"])
def test_any_name_reaches_the_report(name, tmp_path):
    comparison = cf.Comparison([row(name, 1)], 10, {})
    [label] = legend(cf.plot.performance_profile, comparison)
    assert label.replace(r"\$", "$").strip() == name
    comparison.to_html(tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "<b>&" not in page
    pictures = [base64.b64decode(data) for data in re.findall(r'base64,([^"]+)"', page)]
    assert [b"<svg" in picture for picture in pictures] == [True, True]


def test_versions_are_in_the_report_and_not_in_the_printed_summary(tmp_path):
    comparison = cf.Comparison([row("A", 1)], 10, {"cvxpy": "9.8.7"})
    assert "9.8.7" not in repr(comparison)
    comparison.to_html(tmp_path / "r.html")
    assert "cvxpy 9.8.7" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_nine_settings_have_nine_colours_and_one_blue():
    comparison = cf.Comparison([row(name, 1) for name in "ABCDEFGHI"], 10, {})
    ax = cf.plot.performance_profile(comparison, ax=Figure().subplots())
    colours = [to_rgb(line.get_color()) for line in ax.lines]
    assert len(set(colours)) == 9
    hues = 360 * rgb_to_hsv(colours)[:, 0]
    assert np.count_nonzero((hues > 180) & (hues < 260)) == 1


def at_three_tolerances():
    levels = ("low", "1e-05", "high")
    rows = [row("A", 1, tolerance=level, family="own", columns=4) for level in levels]
    return cf.Comparison(rows, 10, {})


@pytest.mark.parametrize(
    ("draw", "by_default"),
    [
        (cf.plot.performance_profile, "lp, low tolerance (1e-03)\n1 problem"),
        (cf.plot.time_against_size, "lp, low tolerance (1e-03)\n1 run"),
        (cf.plot.accuracy, "lp, tolerances low, 1e-05, high\n3 runs"),
    ],
)
def test_every_figure_names_its_rows(draw, by_default):
    found = at_three_tolerances()
    assert draw(found, ax=Figure().subplots()).get_title().endswith(by_default)
    assert (
        "lp, tolerance 1e-05\n1 " in draw(found, ax=Figure().subplots(), tolerance=1e-5).get_title()
    )
    with pytest.raises(cf.InputError, match="choose from low, 1e-05, high"):
        draw(found, tolerance=1e-4)


def test_the_line_of_time_against_size_joins_the_medians_of_verified_runs():
    rows = [row("A", seconds, d=d) for d, seconds in [(8, 5), (2, 1), (2, 2), (2, 9)]]
    rows += [row("A", 0.1, "wrong claim", d=8), row("A", None, "crash", d=8)]
    found = cf.Comparison(rows, 10, {})
    ax = cf.plot.time_against_size(found, ax=Figure().subplots())
    assert ax.lines[0].get_xydata().tolist() == [[2, 2], [8, 5]]
    assert ax.get_title().endswith("5 of 6 runs")
    with pytest.raises(cf.InputError, match="columns"):
        cf.plot.time_against_size(found, size="columns")


def test_the_latex_ranks_the_solvers_and_says_what_a_failure_costs():
    rows = [row("A_1", 0.1, "timeout", tolerance="2.5e-07"), row("B", 3, tolerance="2.5e-07")]
    latex = cf.Comparison(rows, 17, {}).to_latex()
    assert r"tolerance $2.5 \times 10^{-7}$" in latex
    assert "solver & verified & timeouts & time (ms)" in latex
    assert latex.index("B & 1/1 & 0 & 3,000.0") < latex.index(r"A\_1 & 0/1 & 1 & 17,000.0")
    assert "a failure counts as 17 s" in latex
