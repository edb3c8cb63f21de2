"""LaTeX is wholly understood, or refused."""

import re
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st
from matrix_files import read_content

import conicfact as cf


def with_corner(cell):
    return rf"\begin{{pmatrix}} {cell} & 1 \\ 1 & 2 \end{{pmatrix}}"


MATRIX = with_corner(3)
NUMBERS = {
    "7": 7,
    "- 2.5": Fraction(-5, 2),
    "−3": -3,
    "1.5D+02": 150,
    r"1.5\mathrm{e}-1": Fraction(3, 20),
    "10^{3}": 1000,
    "-10^2": -100,
    r"4\,\times\,10^{-3}": Fraction(1, 250),
    r"4\cdot10^3": 4000,
    r"12\,500": 12500,
    r"0.123\,45": Fraction(12345, 10**5),
    "1/3": Fraction(1, 3),
    r"-\tfrac{1}{3}": Fraction(-1, 3),
    r"\frac{-2}{3}": Fraction(-2, 3),
    r"\phantom{-}5": 5,
    r"-\mathbf{2.5}": Fraction(-5, 2),
    "$-4$": -4,
    r"85\%": Fraction(17, 20),
}
SPACES = [" ", "\n", "~", r"\,", r"\;", r"\!", r"\ ", r"\quad ", r"\phantom{-}", "{}", "\u2009"]


@pytest.mark.parametrize("cell", NUMBERS)
def test_each_form_of_a_number(cell):
    assert read_content(with_corner(cell), exact=True).tolist() == [[NUMBERS[cell], 1], [1, 2]]


@pytest.mark.parametrize(
    "cell",
    [
        *("2^{3}", "3_{1}", r"2\sqrt{2}", r"2 \pm 1", r"\pi", r"\dots", r"\num{3}", "3 - 1"),
        *(r"2\,\frac{1}{3}", r"2\frac{1}{3}", r"2\frac13", "2 1/3", r"2\,100/300", "2½"),
        *(r"\frac{1}{3}2", r"2\mathbf{3}", r"4 \times 10^{3}2", r"4 \times 10^23", r"2 \cdot 3"),
        *(r"1\,2", r"1\,0000", r"1.5\,000", "1 000", "1,5", "1{,}5", "50%", r"-\frac{-1}{3}"),
    ],
)
def test_any_other_cell_is_refused_with_its_place(cell):
    text = f"\\begin{{bmatrix}}\n2 & 1 \\\\\n1 & {cell} \\end{{bmatrix}}"
    with pytest.raises(cf.InputError, match=f"line 3: .*'{re.escape(cell)}' in column 2"):
        read_content(text)


@given(st.sampled_from(list(NUMBERS)), st.sampled_from(SPACES), st.sampled_from(list(NUMBERS)))
def test_two_numbers_never_run_together(first, space, second):
    with pytest.raises(cf.InputError, match="cannot evaluate"):
        read_content(with_corner(first + space + second))


@pytest.mark.parametrize("gap", [" ", "\n", " % a remark\n"])
@pytest.mark.parametrize("display", ["{}", "\\[\n{}\n\\]", "The matrix is\n${}$"])
def test_nothing_in_its_formula_is_dropped(gap, display):
    before = ["2", "-", r"\alpha", r"\frac12", r"\sqrt{2}", "det", r"A = \pi", r"\left|", MATRIX]
    after = ["^{-1}", "^2", r"^\top", "x", "+ I", "2,", r"\cdot 10^{3}", r"\right)^{-1}"]
    formulas = [f"{latex} {gap}{MATRIX}" for latex in before]
    formulas += [f"{MATRIX}{gap}{latex}" for latex in after]
    for formula in formulas:
        with pytest.raises(cf.InputError, match=r"(before|after) the matrix|a product"):
            read_content(display.format(formula))


@pytest.mark.parametrize(
    "text",
    [
        rf"$\displaystyle \hat{{\Sigma}}_{{1}} := {MATRIX}.$",
        f"Covariance of $x$ and $y$\nn = 150\n{MATRIX}\nmade 2024-01-31",
        f"\\begin{{align*}}\nA &=\n{MATRIX}\n\\label{{eq:1}}\n\\end{{align*}}",
        f"\\documentclass{{article}}\n\\begin{{document}}\n{MATRIX}\n\\end{{document}}",
        f"\\[\n\\mathrm{{Cov}}(x, y) =\n{MATRIX}\n\\]",
        f"% {with_corner(5)}\n{MATRIX}",
        f"mu = \\begin{{pmatrix}} 1 & 2 & 3 \\end{{pmatrix}}\nA = {MATRIX}",
        "\\left[\n\\begin{array}{@{}rr} 3 &\n 1 \\\\[2pt] \\hline & 2 \\\\\n\\end{array}\\right]",
        "\\begin{matrix}\n3 & 1 % the first row\n1 & 2\n\\end{matrix}",
        "# not from \\begin{pmatrix}\n3 1\n1 2",
    ],
)
def test_what_changes_no_number_may_stand_around_it(text):
    assert read_content(text).tolist() == [[3, 1], [1, 2]]


@pytest.mark.parametrize(
    "text", [f"$$\ndiag(s)\n{MATRIX}\n$$", f"A = {MATRIX}\n+ I =\n{with_corner(4)}"]
)
def test_a_line_of_a_formula_is_not_taken_for_a_title(text):
    with pytest.raises(cf.InputError, match=r"line 2: .* before the matrix"):
        read_content(text)


def test_names_and_lines_are_kept():
    second = "\\begin{pmatrix}\n5 & 1 \\\\\n4 & 2\n\\end{pmatrix}"
    text = f"\\[ \\mathbf{{A}}_1 = {MATRIX} \\]\n\\[\n\\Sigma =\n{second}\n\\]"
    assert read_content(text, name="A_1").tolist() == [[3, 1], [1, 2]]
    with pytest.raises(cf.InputError, match=r"line 5, column 2 has 1, but line 6, column 1 has 4"):
        read_content(text, name="Sigma")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MATRIX.replace("pmatrix", "vmatrix"), "vmatrix is not read"),
        (MATRIX.removesuffix(r"\end{pmatrix}"), r"end{pmatrix} is missing"),
        (r"\begin{array}{r@{.}l} 3 & 1 \\ 1 & 2 \end{array}", "columns must be"),
        (r"\begin{pmatrix} 1 & 3 & 1 \\ 2 & 1 & 2 \end{pmatrix}", "2×3, and not square"),
        (f"Each entry has a factor $\\frac12$\n{MATRIX}", "scale factor"),
        (f"All entries are $\\times 10^3$\n{MATRIX}", "scale factor"),
        (f"\\[ A^{{-1}} =\n{MATRIX} \\]", "cannot evaluate"),
        (f"\\[ diag(s)\n{MATRIX} \\]", "before the matrix"),
        ("[10^{3}, 1; 1, 2]", r"cannot evaluate '10\^\{3\}"),
    ],
)
def test_other_refusals_name_their_cause(text, message):
    with pytest.raises(cf.InputError, match=f"line 1: .*{message}"):
        read_content(text)
