"""The facets of a cone as a frame and as LaTeX."""

import numpy as np
import pytest

import conicfact as cf


def test_the_frame_has_every_orbit_and_each_row_is_a_normal():
    cone = cf.IntegerCone(3, 1)
    table = cone.facets().to_frame()
    assert table["size"].sum() == 24
    for _, row in table.iterrows():
        B = [[row[f"B{min(i, j)},{max(i, j)}"] for j in (1, 2, 3)] for i in (1, 2, 3)]
        assert min(z @ np.array(B) @ z for z in cone.rays()) == 0
    assert cone.facets().to_latex().count(r"\\") == len(table) + 1


def test_the_equations_are_not_left_out():
    diagonal = cf.VectorCone([[1, 0], [0, 1]])
    table = diagonal.facets().to_frame()
    assert table[table.kind == "equation"][["B1,1", "B2,2"]].values.tolist() == [[0, 0]]
    assert "line" in diagonal.dual.rays().to_frame().kind.tolist()
    assert r"\mathrm{tr}(EX) = 0" in diagonal.facets().to_latex()
    assert "every multiple" in diagonal.dual.rays().to_latex()


def test_a_list_that_runs_out_of_time_says_what_to_try():
    with pytest.raises(cf.UndecidedError, match="larger time_limit"):
        cf.IntegerCone(4, 2).dual.rays(time_limit=0)
