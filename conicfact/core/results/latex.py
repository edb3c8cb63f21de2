"""Tables and matrices as LaTeX that fits on the page, and needs no packages.

LaTeX never breaks a `tabular` or an `array`. So we estimate the size of each cell, and cut a table
that would not fit on a page of the `article` class into several that do:

- Each part of a table begins with the numbers k of its rows, or terms. The parts belong in the
  running text, because a `table` float cannot cross pages.
- A certificate that is too large is written as those of its blocks that are not zero.
- A long number or label takes several lines in its cell, and a backslash marks a number that goes
  on. A cell never crosses pages, so weights of 1,000 digits or more need `digits`.

Weights are written in full unless `digits` rounds them. Integers are never rounded.
All lengths are in points, for the standard 10 pt font.
"""

from __future__ import annotations

import decimal
import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from conicfact.core.arithmetic.types import Ints, Labels, Numbers
from conicfact.core.inputs.limits import check_integer
from conicfact.core.results.codec import encode_number
from conicfact.core.results.latex_text import spelled

# The text of the `article` class is 345 pt by 550 pt. These leave room for an indent, a header and
# a caption, and for the 11 pt and 12 pt options, whose letters grow more than their page does.
_PAGE_WIDTH = 310.0
_PAGE_HEIGHT = 420.0
_WIDEST_CELL = 135.0  # so that a term's number, its weight and one entry always fit side by side

# Sizes in Computer Modern.
_DIGIT_WIDTH = 5.0
_MINUS_WIDTH = 7.8
_SMALL_DIGIT_WIDTH = 4.0  # in a fraction or an index
_POWER_WIDTH = 23.0  # of "× 10", before the exponent
_LETTER_WIDTH = 5.6  # of most lower-case letters, at most
_WIDE_LETTER_WIDTH = 9.0  # of a capital, m, w or a symbol, nearly at most
_LINE_HEIGHT = 12.0
_FRACTION_GAP = 3  # below a row, since fractions would touch those above and below them

# The space between two columns.
_TABULAR_GAP = 12.0
_NARROW_TABULAR_GAP = 6.0  # once a table has to be cut
_ARRAY_GAP = 10.0
_NAME_WIDTH = 30.0  # of "B =" and the parentheses
_BLOCK_NAME_WIDTH = 85.0  # of "B_{100:120, 100:120} =" and the parentheses

_MOST_DIGITS = 1000  # significant ones; so many already fill most of a page


@dataclass(frozen=True)
class Cell:
    """The LaTeX for one cell, with an estimate of its size."""

    latex: str
    width: float
    lines: int = 1


# ---- Cells


def _stacked(pieces: Sequence[Cell], environment: str) -> Cell:
    """Join pieces into one cell. If they are too wide for one line, nest a table of lines."""
    lines = [""]
    line_width = 0.0
    for piece in pieces:
        if line_width + piece.width > _WIDEST_CELL:
            lines.append("")
            line_width = 0.0
        lines[-1] += piece.latex
        line_width += piece.width
    if len(lines) == 1:
        return Cell(lines[0], line_width)
    # Without a mark, a number's next line would look like the next entry of the column.
    line_break = r"\backslash \\ " if environment == "array" else r" \\ "
    body = line_break.join(lines)
    latex = rf"\begin{{{environment}}}[t]{{@{{}}r@{{}}}}{body}\end{{{environment}}}"
    return Cell(latex, _WIDEST_CELL + _DIGIT_WIDTH, len(lines))


def label_cell(label: str) -> Cell:
    """Return a cell of text."""
    pieces = []
    for latex in spelled(label):
        if "U+" in latex:  # a code point, where every character is printed
            width = len(latex) * _LETTER_WIDTH
        elif len(latex) == 1 and not latex.isupper() and latex not in "mw+=@":
            width = _LETTER_WIDTH
        else:
            width = _WIDE_LETTER_WIDTH
        pieces.append(Cell(latex, width))
    return _stacked(pieces, "tabular")


def _digit_pieces(text: str) -> list[Cell]:
    """Return a piece for each character of a number."""
    return [Cell(sign, _MINUS_WIDTH if sign == "-" else _DIGIT_WIDTH) for sign in text]


def _decimal(text: str) -> Cell:
    """Return a cell of mathematics for a number as Python writes it, such as -12 or 1.5e-07."""
    significand, _, exponent = text.partition("e")
    pieces = _digit_pieces(significand)
    if exponent:
        width = _POWER_WIDTH + len(exponent) * _DIGIT_WIDTH
        pieces.append(Cell(rf" \times 10^{{{int(exponent)}}}", width))
    return _stacked(pieces, "array")


def _bare_number(
    value: int | float | Fraction,
    digits: int | None = None,
    rounding: str = decimal.ROUND_HALF_EVEN,
) -> Cell:
    """Return a cell of mathematics for a number: in full, or rounded to significant digits."""
    if abs(value) == math.inf:
        return Cell(r"\infty" if value > 0 else r"-\infty", _MINUS_WIDTH + _WIDE_LETTER_WIDTH)
    if digits is not None:
        rounded = decimal.Context(digits, rounding).divide(*value.as_integer_ratio())
        return _decimal(f"{rounded:g}")
    if isinstance(value, float):
        return _decimal(repr(value))

    text = str(encode_number(value))
    numerator, _, denominator = text.partition("/")
    # The one added digit stands for the space on either side of the bar.
    fraction_width = (max(len(numerator), len(denominator)) + 1) * _SMALL_DIGIT_WIDTH
    if denominator and fraction_width <= _WIDEST_CELL:
        return Cell(rf"\frac{{{numerator}}}{{{denominator}}}", fraction_width)
    return _stacked(_digit_pieces(text), "array")


def number(
    value: int | float | Fraction,
    digits: int | None = None,
    rounding: str = decimal.ROUND_HALF_EVEN,
) -> Cell:
    """Return a number as a cell of a tabular. `rounding` is one of the modes of `decimal`."""
    cell = _bare_number(value, digits, rounding)
    return Cell(f"${cell.latex}$", cell.width, cell.lines)


def indexed(letter: str, index: str) -> Cell:
    """Return a letter with an index, as a cell of a tabular."""
    return Cell(f"${letter}_{{{index}}}$", _LETTER_WIDTH + len(index) * _SMALL_DIGIT_WIDTH)


def check_digits(digits: int | None) -> int | None:
    """Check a caller's number of significant digits."""
    return None if digits is None else check_integer("digits", digits, 1, _MOST_DIGITS)


# ---- Cutting a table into parts


def _column_widths(rows: Sequence[Sequence[Cell]]) -> list[float]:
    return [max(cell.width for cell in column) for column in zip(*rows, strict=True)]


def _height(row: Sequence[Cell]) -> float:
    return max(cell.lines for cell in row) * _LINE_HEIGHT


def _runs(sizes: Sequence[float], room: float) -> list[range]:
    """Cut rows or columns of the given sizes into runs of neighbours that fit in the room."""
    runs = []
    start = 0
    used = 0.0
    for index, size in enumerate(sizes):
        if used + size > room and index > start:
            runs.append(range(start, index))
            start = index
            used = 0.0
        used += size
    runs.append(range(start, len(sizes)))
    return runs


def _joined(row: Sequence[Cell], gap: int = 0) -> str:
    ending = f"[{gap}pt]" if gap > 0 else ""
    return " & ".join(cell.latex for cell in row) + r" \\" + ending


# ---- Tables


def terms_as_latex(Z: Ints, weights: Numbers, labels: Labels, digits: int | None = None) -> str:
    """Return a tabular with one row a term, or several if one would not fit on a page."""
    digits = check_digits(digits)
    header = [Cell(r"$\alpha$", _WIDE_LETTER_WIDTH)]
    if labels:
        header += [label_cell(label) for label in labels]
    else:
        header += [indexed("z", str(i + 1)) for i in range(len(Z))]

    # Z may have millions of entries, but they take few values.
    vectors = Z.T.tolist()
    values = {entry for z in vectors for entry in z}
    cell_for = {entry: number(entry) for entry in values}
    rows = [
        [number(alpha, digits), *(cell_for[entry] for entry in z)]
        for alpha, z in zip(weights.tolist(), vectors, strict=True)
    ]
    row_gap = _FRACTION_GAP if weights.dtype == object and digits is None else 0
    return table(header, rows, row_gap)


def table(header: list[Cell], rows: list[list[Cell]], row_gap: int = 0) -> str:
    """Return a tabular, or several if one would not fit on a page."""
    width = sum(width + _TABULAR_GAP for width in _column_widths([header, *rows]))
    height = sum(_height(row) + row_gap for row in rows) + _height(header)
    if width <= _PAGE_WIDTH and height <= _PAGE_HEIGHT:
        return _tabular(header, rows, leading=1, row_gap=row_gap) + "\n"
    return _tabulars_in_parts(header, rows, row_gap)


def _tabular(header: list[Cell], rows: list[list[Cell]], leading: int, row_gap: int) -> str:
    """Return one tabular, with a rule under the header and another after the leading columns."""
    alignment = "r" * leading + "|" + "r" * (len(header) - leading)
    lines = [rf"\begin{{tabular}}{{{alignment}}}", _joined(header) + r" \hline"]
    lines += [_joined(row, row_gap) for row in rows]
    lines.append(r"\end{tabular}")
    return "\n".join(lines)


def _tabulars_in_parts(header: list[Cell], rows: list[list[Cell]], row_gap: int) -> str:
    """Cut a table both ways. Every part begins with the rows' numbers, which tie them together."""
    number_head = Cell("$k$", _LETTER_WIDTH)
    numbers = [number(k + 1) for k in range(len(rows))]
    number_width = max(cell.width for cell in [number_head, *numbers]) + _NARROW_TABULAR_GAP

    widths = [width + _NARROW_TABULAR_GAP for width in _column_widths([header, *rows])]
    heights = [_height(row) + row_gap for row in rows]
    column_runs = _runs(widths, _PAGE_WIDTH - number_width)
    row_runs = _runs(heights, _PAGE_HEIGHT - _height(header))

    parts = []
    for terms in row_runs:
        for columns in column_runs:
            part_header = [number_head, *(header[j] for j in columns)]
            part_rows = [[numbers[k], *(rows[k][j] for j in columns)] for k in terms]
            leading = 2 if 0 in columns else 1  # column 0 has the weights, or the names
            tabular = _tabular(part_header, part_rows, leading, row_gap)
            parts.append(f"\\noindent\n{tabular}\\par\\bigskip")

    # The braces keep the narrow columns from spreading to the rest of the document.
    opening = rf"{{\par\setlength{{\tabcolsep}}{{{_NARROW_TABULAR_GAP / 2:g}pt}}"
    return "\n".join([opening, *parts, "}", ""])


# ---- A matrix


def matrix_as_latex(name: str, matrix: Numbers, digits: int | None = None) -> str:
    """Return a displayed equation; or, if that would not fit on a page, one for each block."""
    digits = check_digits(digits)
    rows = [[_bare_number(entry, digits) for entry in row] for row in matrix.tolist()]
    is_exact = digits is None and matrix.dtype.kind != "f"
    relation = "=" if is_exact else r"\approx"
    has_fractions = any(r"\frac" in cell.latex for row in rows for cell in row)
    row_gap = _FRACTION_GAP if has_fractions else 0

    widths = [width + _ARRAY_GAP for width in _column_widths(rows)]
    heights = [_height(row) + row_gap for row in rows]
    if sum(widths) <= _PAGE_WIDTH - _NAME_WIDTH and sum(heights) <= _PAGE_HEIGHT:
        return _equation(f"{name} {relation}", rows, row_gap)
    column_runs = _runs(widths, _PAGE_WIDTH - _BLOCK_NAME_WIDTH)
    row_runs = _runs(heights, _PAGE_HEIGHT)

    # A certificate for a large matrix is mostly zero, so its blocks of zeros are left out.
    parts = []
    for down in row_runs:
        for across in column_runs:
            if matrix[down.start : down.stop, across.start : across.stop].any():
                indices = rf"{down.start + 1}:{down.stop},\,{across.start + 1}:{across.stop}"
                block = [[rows[i][j] for j in across] for i in down]
                parts.append(_equation(f"{name}_{{{indices}}} {relation}", block, row_gap))
    subject = f"${len(matrix)} \\times {len(matrix)}$ matrix ${name}$"
    if len(parts) < len(row_runs) * len(column_runs):
        opening = f"The entries of the {subject} that are not shown are zero.\n"
    else:
        opening = f"The {subject} has these blocks.\n"
    # Between paragraphs, LaTeX may start a new page.
    return "\n".join([opening, *parts])


def _equation(left: str, rows: list[list[Cell]], row_gap: int) -> str:
    """Return "left (rows)". Unlike pmatrix, an array takes any number of columns."""
    opening = rf"\[ {left} \left(\begin{{array}}{{{'r' * len(rows[0])}}}"
    return "\n".join(
        [opening, *(_joined(row, row_gap) for row in rows), r"\end{array}\right) \]", ""]
    )
