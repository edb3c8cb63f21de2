"""Whether the text around a table can be skipped.

Skipping would silently give a wrong matrix if the text were a scale factor, such as "in thousands"
or "0.5 *", or a row of the matrix without which the rest still looks like one.

A title or a remark is tested in two steps. First blank out the numbers that are known to be
harmless, such as dates. Then look in what is left for anything like arithmetic. A false alarm only
asks the user for a # before the line.
"""

from __future__ import annotations

import re

from conicfact.errors import InputError
from conicfact.files.text.numbers import is_number, quoted
from conicfact.files.text.rows import Row
from conicfact.files.text.squares import Shape, Square

_OPERATORS = {"=", "<-", ":=", "*", "/", "×", "·"}  # a row with one is a formula, not a header

_HARMLESS = re.compile(
    r"""
      \w+://\S+                                         # an address: https://example.org/1.5
    | doi:\S+                                           # doi:10.1000/182
    | [\w.-]* (?! \\[dtc]?frac [{\d] )
      [\\/] [A-Za-z][\w./\\-]+                          # a path: run2/cov.csv
    | \d{1,4} (?P<mark>[-/.]) \d\d? (?P=mark) \d{1,4}   # a date: 2024-01-31
    | T? \d\d?:\d\d (?::[\d.]+)?                        # a time: 12:30:05.2
    | (?:19|20)\d\d \s? [-/–] \s? \d{2,4}               # a span of years: 2019/20
    | \b[1-9]\d* \s? (?:[x×]|-by-) \s? [1-9]\d*\b       # a size: 3×3,
      (?![\^/.])                                        #   but not 3×10^2
    | \b(?:n|d|df|dim|size|rows|cols|columns|nobs|obs|seed)
      \s? [=:] \s? \d[\d,]* (?![.e^/])                  # a count: n = 150
    | \b(?:table|tab|figure|fig|eq|section|page|pp?|version|v|python)
      \.? \s? [\d.–-]+                                  # a reference: Table 2.1
    | \*+ \s? p \s? [<=] \s? [\d.]+                     # a significance level: ** p < 0.01
    """,
    re.IGNORECASE | re.VERBOSE,
)

_ARITHMETIC = re.compile(
    r"""
      (?<![A-Za-z_\d]) \d*[.,]\d+                       # a decimal: 0.25
    | (?<![A-Za-z_\d]) \d+[ed][+-]?\d                   # a number with an exponent: 1e-3
    | [*×·/^÷] \s? \(? -? \d                            # an operator before a number: / 2
    | \d \)? \s? [*×·/^÷%]                              # an operator after one: sqrt(2) *
    | \\[dtc]?frac [{\d]                                # LaTeX's: \frac{1}{2}
    | \bx \s? 10                                        # x 1000
    | 10[⁻⁰¹²³⁴-⁹]                                      # 10⁻³
    | = \s? [-+]? \d                                    # a value given to a name: s = 4
    | [\w)] \s [*×·/+-] \s* (?:\.\.\.)? $               # an operator that ends the line: c *
    | [=(] \s? - \s* $                                  # a minus sign that does: G = -
    | ^[^*]* \w\* $                                     # c*, but not *emphasis*
    | \b(?:scal(?:e|ed|ing)|times|multipl\w+|divide\w*|factor|denominator|units?|over)\b
      \D{0,20} \d                                       # arithmetic in words: divided by 12
    | \bin \s (?:hundreds|thousands|[mb]illions|per\s?cent|'?0{3})
    | \(%\)
    | \#(?:DIV/0!|N/A|NAME\?|NUM!|REF!|VALUE!)          # a spreadsheet's error, for an entry
    """,
    re.IGNORECASE | re.VERBOSE,
)


def require_harmless(line: int, text: str) -> None:
    """Refuse a title or a remark that holds arithmetic, a scale, or a number that is no count."""
    rest = _HARMLESS.sub(" _ ", text[:2000]).strip()  # the patterns are slow on a very long line
    if _ARITHMETIC.search(rest):
        raise _not_understood(line, text)


def _not_understood(line: int, text: str) -> InputError:
    """Return the error for a line that is neither part of the matrix nor safe to skip."""
    return InputError(
        f"line {line}: cannot evaluate {quoted(text)}, which could be a scale factor or a part of "
        "the matrix. Apply it to the entries; or if it is only a remark, start it with #"
    )


def explains_square(row: Row, square: Square | InputError) -> bool:
    """Return whether a row above a table was put to use, as its scale factor or as its header."""
    if row.scale_exponent is not None:
        return True
    if isinstance(square, InputError) or square.labels is None:
        return False
    labels = set(square.labels)
    if len(labels) == 1:
        return row.text in labels
    # One label may be spelled differently in the header.
    labels_not_in_row = labels - set(row.cells)
    return len(labels_not_in_row) <= 1 and _OPERATORS.isdisjoint(row.cells)


def check_skipped_row(row: Row, table_sizes: set[int]) -> None:
    """Raise InputError if a row that is to be dropped could change the numbers of a table."""
    if any(row.states_size(d) for d in table_sizes):
        return
    is_numbered_note = row.is_note and row.text[-1].isdigit()  # such as "Table 1"
    if row.is_data and not is_numbered_note:
        raise _not_understood(row.line, row.text)
    require_harmless(row.line, row.text)


def check_edges(square: Square, rows: list[Row], above: list[Row], skipped: list[Row]) -> None:
    """Raise InputError if the square may be only a part of something else.

    `rows` are the table's rows, `above` is the text above it, and `skipped` are all the rows of
    the file that belong to no table.
    """
    first_row, last_row = rows[0], rows[-1]
    if len(square.cells) == 1:
        _refuse_number_among_words(square, first_row, above, skipped)
        return

    for row in skipped:
        # In a lower triangle with no diagonal, the first row is a name alone.
        is_lone_name_above = row.line == first_row.line - 1 and len(row.cells) == 1
        if square.shape is Shape.LOWER and first_row.starts_with_word and is_lone_name_above:
            raise InputError(
                f"line {row.line}: {quoted(row.text)} may be the first row of a triangle whose "
                "diagonal is missing. If it is a title, put a blank line under it"
            )
        if row.line == last_row.line + 1 and _could_be_next_row(row, square, last_row):
            raise InputError(
                f"line {row.line}: {quoted(row.text)} stands where the next row of numbers would. "
                "If it is a remark, put a blank line above it"
            )


def _could_be_next_row(row: Row, square: Square, last_row: Row) -> bool:
    """Return whether a row under the table has the length that one more row of the matrix would."""
    # The lower triangle goes on.
    if square.shape is Shape.LOWER and len(row.cells) == len(last_row.cells) + 1:
        return True
    # A column was dropped as text. With this row, it may be a damaged last variable.
    dropped_columns = square.rows[0].original_columns is not None
    if dropped_columns and len(row.cells) == len(last_row.cells):
        return True
    # In an upper triangle with no diagonal, the last row is a name alone.
    is_upper = square.shape in (Shape.UPPER, Shape.UPPER_FLUSH_LEFT)
    return is_upper and last_row.starts_with_word and len(row.cells) == 1


def _refuse_number_among_words(
    square: Square, first_row: Row, above: list[Row], skipped: list[Row]
) -> None:
    """Raise InputError if a 1×1 matrix is only a number in a text, as in "Error 404"."""
    if above and above[-1].text.endswith("="):  # as in "A ="
        return
    cells = [cell for row in [*skipped, first_row] for cell in row.nonblank_cells]
    words = [cell for cell in cells if not is_number(cell) and not cell.endswith("=")]
    if square.labels and words.count(square.labels[0]) == 2:  # it names the row and the column
        return
    if words:
        raise InputError(f"line {first_row.line}: one number among words is not a matrix")
