r"""Matrices in LaTeX, rewritten in brackets for `pasted.py`.

    \[ A = \begin{pmatrix} 2 & \frac{1}{3} \\        A = [[2, 1/3],
           \frac{1}{3} & 2 \end{pmatrix} \]    ->    [1/3, 2]]

Only what is listed is accepted. `latex_cells.py` lists what a cell may hold. This file lists what
may stand beside the matrix in its *formula*. To TeX a line break is only a space, so a formula runs
on to its display's ends, or else to a line of prose. `surroundings.py` checks the prose later.

Each row keeps its line, so that later messages name the right place.
"""

from __future__ import annotations

import re
from bisect import bisect
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from conicfact.errors import InputError
from conicfact.files.text.latex_cells import FONT, MISSING, SPACING, plain_cell
from conicfact.files.text.numbers import quoted
from conicfact.files.text.pasted import PROMPT

# Straight after a digit, % may be meant as a percent sign. So it stays, and is refused.
_COMMENT = re.compile(r"(?<![\\\d]) %.*  |  ^ [ \t]* (?:\#|//) .*", re.MULTILINE | re.VERBOSE)

_BEGINNING = re.compile(r"\\begin [ ]? \{ (?P<name> \w*[mM]atrix\*? | array ) \}", re.VERBOSE)
# The rest, such as the determinant vmatrix, are refused.
_KNOWN_NAMES = {"matrix", "pmatrix", "bmatrix", "Bmatrix", "smallmatrix", "array"}
# An array's columns. Example: "{r|rr}". Not "{r@{.}l}", which puts a point between two cells.
_COLUMNS = re.compile(r"\s* \{ (?: [lcr|\s] | @\{\} | \*\{\d+\}\{[lcr|]+\} )*+ \}", re.VERBOSE)

_ROW_END = r"\\\\ (?: \[ [-\d.\s]+ [a-z]{2} \s* \] )?"  # \\ or \\[2pt]
_ROW_ENDS = re.compile(_ROW_END, re.VERBOSE)
_LINE_ENDS = re.compile("\n")

_DISPLAY_MARK = r"""
      \$\$ | (?<!\\) \\[\[\]]
    | \\(?:begin|end) \{ (?: equation | align | gather | multline | eqnarray | displaymath ) \*? \}
"""
_INLINE_MARK = r"(?<!\$) \$ (?!\$) | \\[()]"
_DISPLAY_MARKS = re.compile(_DISPLAY_MARK, re.VERBOSE)
_MATH_MARK = re.compile(rf"{_DISPLAY_MARK} | {_INLINE_MARK}", re.VERBOSE)
_DISPLAY_MARK_OR_LINE = re.compile(
    rf"(?P<mark> {_DISPLAY_MARK} )  |  (?: (?!{_DISPLAY_MARK}) . )+", re.VERBOSE
)

# What may stand on either side of a matrix.
_LAYOUT = rf"""
      {SPACING} | {_ROW_END} | {_INLINE_MARK} | &
    | \\ (?: nonumber | notag | noindent | centering | small | footnotesize | scriptsize ) \b
    | \\ (?: label | tag ) \{{ [^{{}}]* \}}
    | \\ (?: begin | end ) \{{ (?: aligned | gathered | split ) \}}
    | \\renewcommand \{{? \\arraystretch \}}? \{{ [\d.]+ \}}
    | \\setlength \{{? \\arraycolsep \}}? \{{ [\w.]+ \}}
    | \\text \{{ \s* and \s* \}}
"""

# A name, and the commands that only decorate it. Examples: "Q", "\Sigma_1" and "\hat{C}_{xy}".
_DECORATION = rf"{FONT} | \\ (?: mathcal | (?:wide)?(?:hat|tilde) | bar ) (?![A-Za-z])"
_NAME = rf"""
    (?: (?:{_DECORATION}) [ ]? \{{? )*+ \\? [^\W\d] [\w.]*+ \}}*+
    (?: _? \{{ [\w,]+ \}} | _\w+ )?
"""
_NOT_OF_NAME = re.compile(rf"{_DECORATION} | [^\w.]", re.VERBOSE)

# All that may stand before a matrix in its formula. Example: "$A = \left(".
_BEFORE = re.compile(
    rf"""
    (?: {PROMPT.pattern} )?
    (?:{_LAYOUT})*+
    (?: (?P<name> {_NAME} ) (?:{_LAYOUT})*+ (?: :?= | : | \\coloneqq | \\approx ) )?
    (?: {_LAYOUT} | \\ (?: left | [bB]igg?l? ) [(\[.] )*+
    """,
    re.VERBOSE,
)
# The left side of an equation, on a line of its own. Example: "\nabla^2 f(x) =".
_LEFT_SIDE = re.compile(r"[^=]* = [ \t&]* (?=\n)", re.VERBOSE)
# All that may stand after a matrix. Example: "\right).$". A prime only transposes it.
_AFTER = re.compile(
    rf"(?: {_LAYOUT} | \\ (?: right | [bB]igg?r? ) [)\].] | [.,;:'] )*+", re.VERBOSE
)
# Anything else between two matrices shows that they are not the factors of a product.
_JUXTAPOSED = re.compile(rf"(?: (?!\n\s*\n) (?:{SPACING}) | \\(?:left|right)\S )*+", re.VERBOSE)

_INLINE_FORMULA = re.compile(r"\$ [^$]* \$  |  \\\( .*? \\\)", re.VERBOSE)
_TEXT_COMMAND = re.compile(
    r"""
    \\ (?: documentclass | usepackage | maketitle | (?:sub)*section | paragraph | caption | item
         | noindent | emph | textbf | textit | cite | (?:eq)?ref
         | (?:begin|end) \{ (?: document | center | figure | table ) \} )
    """,
    re.VERBOSE,
)
# A command, a power, a formula that goes on to the next line, or an operator at the start.
_SIGN_OF_MATH = re.compile(r"[\\^] | \$ \s* [-\w] | ^ \s* [+/]", re.VERBOSE)
_SIGN_OF_PROSE = re.compile(
    r"""
      [^\W\d_]{4} | [^\W\d_]{2} \W .* [^\W\d_]{2}   # a long word or two short ones, so not "det"
    | ```                                           # Markdown's fence
    | = [ ]? \d+ \s* $  |  \d [ ]? [*×] \s* $       # a count or a scale, which is judged later
    """,
    re.VERBOSE,
)
_LONGEST_PROSE = 2000  # characters of a line that are looked at; the patterns are slow on more


class _Span(NamedTuple):
    """A part of the text."""

    start: int
    end: int


class _Matrix(NamedTuple):
    """A matrix's environment, with and without the commands that begin and end it."""

    whole: _Span
    body: _Span
    is_displayed: bool


def without_latex(text: str) -> str:
    """Rewrite each LaTeX matrix in brackets. Raise InputError if one is not wholly understood."""
    if "\\begin" not in text:
        return text
    # Comments become spaces, so that each place in `code` is the same place in `text`.
    code = _COMMENT.sub(lambda comment: " " * len(comment[0]), text)
    matrices = list(_matrices(code))
    if not matrices:
        return text
    _refuse_products(code, matrices)

    pieces = []
    done = 0  # the text up to here is rewritten
    limits = [matrix.whole.start for matrix in matrices[1:]] + [len(code)]
    for matrix, limit in zip(matrices, limits, strict=True):
        start, name = _start_of_formula(code, _Span(done, matrix.whole.start), matrix.is_displayed)
        end = _end_of_formula(code, _Span(matrix.whole.end, limit), matrix.is_displayed)
        pieces.append(_MATH_MARK.sub("", text[done:start]))
        pieces.append(_line_ends(code, start, matrix.body.start))
        pieces.append(f"{name} = " if name else "")
        pieces.append(_in_brackets(code, matrix.body))
        pieces.append(_line_ends(code, matrix.body.end, end))
        done = end
    pieces.append(_MATH_MARK.sub("", text[done:]))
    return "".join(pieces)


def _line_ends(code: str, start: int, end: int) -> str:
    """Return only the line ends of a part of the text."""
    return "\n" * code.count("\n", start, end)


def _refusal(code: str, place: int, fault: str) -> InputError:
    line = code.count("\n", 0, place) + 1
    return InputError(f"line {line}: {fault}")


def _not_understood(code: str, part: _Span, where: str) -> InputError:
    latex = code[part.start : part.end]
    first_character = part.end - len(latex.lstrip())
    shown = quoted(" ".join(latex.split())).replace("\\\\", "\\")  # as it was typed
    return _refusal(code, first_character, f"cannot evaluate the LaTeX {shown} {where}")


# The matrix itself.


def _matrices(code: str) -> Iterator[_Matrix]:
    """Find each matrix's environment."""
    marks = [mark.start() for mark in _DISPLAY_MARKS.finditer(code)]
    position = 0
    while beginning := _BEGINNING.search(code, position):
        name = beginning["name"]
        if name not in _KNOWN_NAMES:
            fault = f"the LaTeX environment {name} is not read; use pmatrix, bmatrix or array"
            raise _refusal(code, beginning.start(), fault)
        opening = _COLUMNS.match(code, beginning.end()) if name == "array" else beginning
        if opening is None:
            raise _refusal(code, beginning.start(), "an array's columns must be l, c or r")
        ending = rf"\end{{{name}}}"
        body_end = code.find(ending, opening.end())
        if body_end < 0:
            raise _refusal(code, beginning.start(), f"{ending} is missing")
        position = body_end + len(ending)
        marks_before = bisect(marks, beginning.start())
        is_displayed = marks_before % 2 == 1 and marks_before < len(marks)
        whole, body = _Span(beginning.start(), position), _Span(opening.end(), body_end)
        yield _Matrix(whole, body, is_displayed)


def _in_brackets(code: str, body: _Span) -> str:
    """Write a matrix's rows as lists of plain numbers, on the lines where they began."""
    # With no \\ at all, only the lines can be meant as the rows.
    row_ends = _ROW_ENDS if _ROW_ENDS.search(code, *body) else _LINE_ENDS
    starts = [body.start] + [mark.end() for mark in row_ends.finditer(code, *body)]
    ends = [mark.start() for mark in row_ends.finditer(code, *body)] + [body.end]

    pieces = []
    widths = []
    done = body.start
    for start, end in zip(starts, ends, strict=True):
        cells = _cells(code, _Span(start, end))
        if cells == [MISSING]:  # as after the last \\
            continue
        first_character = end - len(code[start:end].lstrip())
        pieces.append(_line_ends(code, done, first_character) + f"[{', '.join(cells)}]")
        widths.append(len(cells))
        done = first_character

    # A spare row or column would pass for the numbers of the variables. A vector is skipped later.
    height, width = len(widths), max(widths, default=0)
    if height != width and min(height, width) > 1:
        raise _refusal(code, body.start, f"the matrix is {height}×{width}, and not square")
    return f"[{''.join(pieces)}]" + _line_ends(code, done, body.end)


def _cells(code: str, row: _Span) -> list[str]:
    """Return a row's cells as plain numbers."""
    cells = []
    start = row.start
    for column, latex in enumerate(code[row.start : row.end].split("&"), start=1):
        cell = plain_cell(latex)
        if cell is None:
            where = f"in column {column}. Write it as one decimal or one fraction"
            raise _not_understood(code, _Span(start, start + len(latex)), where)
        cells.append(cell)
        start += len(latex) + len("&")
    return cells


# The rest of its formula.


def _refuse_products(code: str, matrices: list[_Matrix]) -> None:
    for first, second in pairwise(matrices):
        if _JUXTAPOSED.fullmatch(code, first.whole.end, second.whole.start):
            fault = "two matrices side by side may be a product. If not, put a blank line between"
            raise _refusal(code, second.whole.start, f"{fault} them")


def _start_of_formula(code: str, before: _Span, is_displayed: bool) -> tuple[int, str]:
    """Check what comes before a matrix. Return where its formula starts, and its name if any."""
    borders = list(_borders(code, before, is_displayed))
    start = borders[-1].end if borders else before.start
    understood = _BEFORE.fullmatch(code, start, before.end)

    # A left side changes no number, unless it goes on from an earlier matrix.
    left_side = _LEFT_SIDE.match(code, start, before.end)
    if understood is None and left_side is not None and (borders or before.start == 0):
        start = left_side.end()
        understood = _BEFORE.fullmatch(code, start, before.end)
    if understood is None:
        raise _not_beside_matrix(code, _Span(start, before.end), "before")
    return start, _NOT_OF_NAME.sub("", understood["name"] or "")


def _end_of_formula(code: str, after: _Span, is_displayed: bool) -> int:
    """Check what comes after a matrix, and return where its formula ends."""
    border = next(_borders(code, after, is_displayed), None)
    end = after.end if border is None else border.start
    understood = _AFTER.match(code, after.start, end)
    assert understood is not None  # it may be empty
    if border is None and end < len(code):
        return understood.end()  # the rest is checked as what comes before the next matrix
    if understood.end() < end:
        raise _not_beside_matrix(code, _Span(understood.end(), end), "after")
    return end


def _not_beside_matrix(code: str, part: _Span, side: str) -> InputError:
    advice = "Apply it to the entries; or if it is only a remark, start it with %"
    return _not_understood(code, part, f"{side} the matrix. {advice}")


def _borders(code: str, part: _Span, is_displayed: bool) -> Iterator[_Span]:
    """Yield what ends a formula: each mark of display math, and outside one each line of prose."""
    for piece in _DISPLAY_MARK_OR_LINE.finditer(code, *part):
        start, end = piece.span()
        is_whole_line = code[start - 1 : start] in ("", "\n") and code[end : end + 1] in ("", "\n")
        if piece["mark"] or (not is_displayed and is_whole_line and _is_prose(piece[0])):
            yield _Span(start, end)


def _is_prose(line: str) -> bool:
    """Return whether a line is words, and so no part of a formula."""
    line = _INLINE_FORMULA.sub(" ", line[:_LONGEST_PROSE])
    line = _TEXT_COMMAND.sub("word", line)
    return _SIGN_OF_PROSE.search(line) is not None and _SIGN_OF_MATH.search(line) is None
