"""LaTeX output compiles with no packages, stays on the page, and loses no entry."""

import re
import shutil
import subprocess
from fractions import Fraction

import numpy as np
import pytest
from oracles import ROOT

import conicfact as cf
from conicfact.core.results.latex import matrix_as_latex
from conicfact.core.results.latex_text import spelled

LABELS = [
    *["α", "σ²", "β̂₁", "Δλ (µm⁻¹)", "Größe", "café", "T °C", "中文", "x̄ ± s", "[a]*"],
    *[r"$\input{x}$ & 50%", "a_b^c~d#", "A LONG NAME WITH MANY WIDE WORDS, [AND] *MORE*"],
]


def terms(d, count, labels=None, size=9, weight_digits=3):
    """Return terms of a given shape. How they were found does not matter to the layout."""
    rng = np.random.default_rng(d)
    Z = rng.integers(-size, size + 1, (d, count))
    numerators = rng.integers(1, 1000, count).tolist()
    alpha = np.array([Fraction(k * 7**weight_digits, 3 ** (2 * weight_digits)) for k in numerators])
    return cf.ExactFactorization(Z, alpha, labels)


def certificate(d, size):
    B = np.random.default_rng(d).integers(-9, 10, (d, d)).astype(object) * size
    return cf.Certificate(B + B.T, 1)


def documents():
    """Return LaTeX of every layout that we write."""
    # Latin, Greek, Cyrillic, accents, punctuation, indices, currencies and symbols.
    code_points = [*range(0x530), *range(0x1D00, 0x2300), 0x1D6FC, 0x1F600, 0xD800]
    every_character = ["".join(spelled("a" + chr(code))) for code in code_points]
    names = ("solution", "solution_proved", "solution_proved_bracket", "solution_withheld")
    solutions = [cf.load(ROOT / f"tests/data/version5/{name}.json") for name in names]
    run = {"task": "lp", "verified": False, "note": "100% of it"}
    outcomes = ("crash", "timeout", "wrong claim", "inaccurate")
    runs = [run | {"solver": name, "outcome": end} for name in LABELS for end in outcomes]
    return [
        terms(2, 3, ("α", "σ²")).to_latex(),
        terms(len(LABELS), 4, tuple(LABELS)).to_latex(digits=3),
        terms(30, 465).to_latex(digits=17),
        terms(8, 36).to_latex(),
        terms(5, 15, size=10**15, weight_digits=150).to_latex(),
        cf.factorize(np.diag([1e-300 / 3, 0.1 + 0.2]), time_limit=None).to_latex(),
        certificate(3, 1).to_latex(),
        certificate(50, 1).to_latex(),
        certificate(4, 10**80).to_latex(),
        *(found.to_latex(digits=digits) for found in solutions for digits in (None, 60)),
        *(part.to_latex(dual=True) for part in (*solutions[0].parts, *solutions[1].proof.parts)),
        cf.IntegerCone(4, 1).facets().to_latex(),
        cf.VectorCone([[1, 0], [0, 1]]).facets().to_latex(),
        cf.Comparison(runs, 10, {}).to_latex(),
        "\n".join([r"{\raggedright", *every_character, r"\par}"]),
    ]


@pytest.mark.skipif(shutil.which("pdflatex") is None, reason="pdflatex is not installed")
@pytest.mark.parametrize("font_size", ["10pt", "12pt"])
def test_it_compiles_and_stays_on_the_page(font_size, tmp_path):
    opening = rf"\documentclass[{font_size}]{{article}}\begin{{document}}"
    source = "\n\n".join([opening, *documents(), r"\end{document}"])
    (tmp_path / "a.tex").write_text(source, encoding="ascii")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-draftmode", "a.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]
    assert re.findall("Overfull.*", done.stdout) == []


@pytest.mark.parametrize(
    ("label", "latex"),
    [
        ("α", r"$\alpha$"),
        ("Ω", r"$\Omega$"),
        ("σ²", r"$\sigma$\textsuperscript{2}"),
        ("β̂₁", r"$\hat{\beta}$\textsubscript{1}"),
        ("é", r"\'{e}"),
        ("µ", r"$\mu$"),
        ("中", "{[}U+4E2D]"),
        ("й", "{[}U+0439]"),
    ],
)
def test_labels_are_spelled_as_they_look(label, latex):
    assert "".join(spelled(label)) == latex


@pytest.mark.parametrize(
    ("weight", "digits", "latex"),
    [
        (2 / 3, None, "0.6666666666666666"),
        (2 / 3, 3, "0.667"),
        (2e-9 / 3, 2, r"6.7 \times 10^{-10}"),
        (2e9 / 3, 2, r"6.7 \times 10^{8}"),
        ("2/3", None, r"\frac{2}{3}"),
        ("2/3", 20, "0.66666666666666666667"),
    ],
)
def test_digits_round_the_weights(weight, digits, latex):
    f = cf.factorize([[weight]], time_limit=None)
    assert f.to_latex(digits=digits).splitlines()[2].startswith(f"${latex}$ & $1$")


@pytest.mark.parametrize("digits", [0, -1, 2.5, "3", True, 10**9])
def test_bad_digits_are_refused(digits):
    with pytest.raises(cf.InputError, match="digits"):
        terms(2, 3).to_latex(digits=digits)


def test_the_parts_of_a_large_table_hold_every_entry_once():
    exact = terms(30, 465)
    found = []
    for part in re.findall(r"begin\{tabular\}\S*\n(.*?)\n\\end", exact.to_latex(digits=3), re.S):
        header, *rows = (re.findall(r"\$(.*?)\$", line) for line in part.splitlines())
        for k, *cells in rows:
            found += [(int(k), name, cell) for name, cell in zip(header[1:], cells, strict=True)]
    entries = [cell for cell in found if cell[1] != r"\alpha"]
    expected = [(k + 1, f"z_{{{i + 1}}}", str(z)) for (i, k), z in np.ndenumerate(exact.Z)]
    assert sorted(entries) == sorted(expected)
    assert len(found) - len(entries) == 465


def test_the_blocks_of_a_large_certificate_rebuild_it():
    B = certificate(50, 1).B
    B[20:] = 0
    B[:, 20:] = 0
    rebuilt = np.zeros((50, 50), dtype=int)
    pattern = r"B_\{(\d+):(\d+),\\,(\d+):(\d+)\}.*?\n(.*?)\\end"
    for *indices, body in re.findall(pattern, cf.Certificate(B, 1).to_latex(), re.S):
        first_row, last_row, first_column, last_column = map(int, indices)
        block = [list(map(int, re.findall(r"-?\d+", line))) for line in body.splitlines()]
        assert np.any(block)
        rebuilt[first_row - 1 : last_row, first_column - 1 : last_column] = block
    assert (rebuilt == B).all()


def test_a_split_matrix_speaks_of_zeros_only_if_it_leaves_some_out():
    assert "not shown" in matrix_as_latex("B", np.eye(60, dtype=int))
    assert "has these blocks" in matrix_as_latex("B", np.ones((60, 60), dtype=int))
