"""From a text to rows of cells: the steps in order, and the choice of separator.

No one character can be taken for the separator at sight, since "1,5;2,5" holds two candidates.
So each is scored by how many lines it splits into numbers. The best few are then tried in turn,
until one gives square tables.
"""

from __future__ import annotations

import csv
import re
from dataclasses import replace
from itertools import takewhile

from conicfact.core.inputs.limits import MAX_D
from conicfact.errors import InputError
from conicfact.files.found import Found
from conicfact.files.text.comments import lines_without_comments, without_knitr_prefixes
from conicfact.files.text.latex import without_latex
from conicfact.files.text.numbers import MAX_DIGITS, Style, is_missing, is_number
from conicfact.files.text.pasted import (
    bracket_bare_matrix,
    refuse_ellipsis,
    remove_brackets,
    respelled,
    unwrap,
)
from conicfact.files.text.rows import (
    MAX_ROWS,
    Line,
    Row,
    TooLarge,
    check_table_size,
    make_row,
    nonblank,
)
from conicfact.files.text.tables import Table, find_tables, name_tables

_SEPARATORS = ("\t", ";", "|", ",", " ")  # a tie goes to the earlier one
_SAMPLED_LINES = 25  # at each end of the text, to score the separators on

# Limits that keep a huge file from being parsed at length before it is refused.
_LINES_PER_ROW = 5  # blank lines, comments and rules may come between the rows
_SEMICOLONS_PER_LINE = 100  # most separate cells and not rows, so they count for little
_LONGEST_LINE = 10**6  # characters: a thousand for each entry of the longest row

# A run of too many digits. It is matched only from its start, or the search would be quadratic.
_TOO_MANY_DIGITS = re.compile(rf"(?<!\d) \d{{{MAX_DIGITS + 1}}}", re.VERBOSE)

# A no-break space that does not separate thousands, as the one in "1 250" does.
_NO_BREAK_SPACE_BETWEEN_CELLS = re.compile(r"(?<!\d) \xa0 | \xa0 (?!\d{3})", re.VERBOSE)

_BLANKS = re.compile(r"[ \t\f\v]+")


def text_tables(text: str, style: Style) -> list[Found]:
    """Find the matrices in a text."""
    _refuse_too_many_lines(text)

    # Reduce the text to plain lines, each of which is a row of a table or a line of prose.
    text = without_knitr_prefixes(text)
    text = without_latex(text)
    text = respelled(text)
    lines = lines_without_comments(text)
    lines = bracket_bare_matrix(lines)
    lines = unwrap(lines)
    lines = remove_brackets(lines)
    _refuse_too_long_lines(lines)

    # The best separator stands if it gives only squares.
    best, *others = _ranked_separators(lines)
    tables = _tables(lines, best)
    if tables and all(table.is_square for table in tables):
        return _named(tables, style, best)

    # Another must do better than a 1×1 matrix, which is what any unsplit number looks like.
    for separator in others:
        try:
            other_tables = _tables(lines, separator)
        except TooLarge:
            raise
        except InputError:
            continue
        if other_tables and all(table.is_square and len(table.rows) > 1 for table in other_tables):
            return _named(other_tables, style, separator)

    # None does, so the errors to report are those of the best one.
    return _named(tables, style, best)


def _named(tables: list[Table], style: Style, separator: str) -> list[Found]:
    """List the tables, to be read in the style that their separator suggests."""
    return name_tables(tables, replace(style, comma_is_likely=separator == ";"))


def _refuse_too_many_lines(text: str) -> None:
    """Raise TooLarge if line ends, brackets or semicolons mark far too many rows."""
    line_ends = text.count("\n", 0, len(text.rstrip()))
    check_table_size(line_ends // _LINES_PER_ROW + 1)

    most_lines = _LINES_PER_ROW * MAX_ROWS
    row_marks = text.count("[") + text.count("{") + text.count(";") // _SEMICOLONS_PER_LINE
    if row_marks > most_lines:
        check_table_size(most_lines)


def _refuse_too_long_lines(lines: list[Line]) -> None:
    """Raise InputError if a line, or a number in it, is past its limit."""
    for number, text in nonblank(lines):
        if len(text) > MAX_DIGITS and _TOO_MANY_DIGITS.search(text[:_LONGEST_LINE]):
            raise InputError(f"line {number}: a number has more than {MAX_DIGITS:,} digits")
        if len(text) > _LONGEST_LINE:
            raise TooLarge(f"line {number} is past the limit of {_LONGEST_LINE:,} characters")


def _ranked_separators(lines: list[Line]) -> list[str]:
    """Return the separators that are worth trying, the best first. There is at least one."""
    lines = nonblank(lines)
    sample = lines[:_SAMPLED_LINES] + lines[_SAMPLED_LINES:][-_SAMPLED_LINES:]

    scores = {}
    for separator in _SEPARATORS:
        data_rows = _data_rows(sample, separator)
        if data_rows:
            _refuse_too_large(data_rows, len(lines))
            # A row with words among its numbers counts for half as much as one without.
            scores[separator] = sum(1 if row.word_count else 2 for row in data_rows)

    if scores:
        best_score = max(scores.values())
        contenders = [separator for separator in scores if scores[separator] >= best_score / 2]
        return sorted(contenders, key=lambda separator: -scores[separator])

    # No line splits into numbers. Take a separator that occurs, so that an error names a cell.
    for separator in (",", ";"):
        if any(separator in line.text for line in sample):
            return [separator]
    return [" "]


def _data_rows(lines: list[Line], separator: str) -> list[Row]:
    """Return the rows of several cells, mostly numbers, that the separator makes of the lines."""
    rows = [_row(line, separator) for line in lines if separator in line.text]
    return [row for row in rows if row is not None and row.is_data and len(row.cells) > 1]


def _refuse_too_large(sampled_rows: list[Row], line_count: int) -> None:
    """Raise TooLarge if the sample already shows that the table is past a limit."""
    check_table_size(line_count, max(len(row.cells) for row in sampled_rows))
    # A row may have one number too many if that is its own number, which then never repeats.
    first_cells = [row.first_cell for row in sampled_rows if row.number_count > MAX_D]
    if len(set(first_cells)) < len(first_cells):
        raise TooLarge(f"its rows have more than {MAX_D} numbers, which is the limit on d")


def _tables(lines: list[Line], separator: str) -> list[Table]:
    """Split every line on the separator, and find the tables among the rows."""
    rows = []
    follows_blank_row = False
    for line in lines:
        refuse_ellipsis(line)
        row = _row(line, separator, follows_blank_row)
        follows_blank_row = row is None
        if row is not None:
            rows.append(row)
    check_table_size(len(rows))
    return find_tables(rows, split_on_spaces=separator == " ")


def _row(line: Line, separator: str, follows_blank_row: bool = False) -> Row | None:
    """Split a line into a row. Return None if all its cells are blank."""
    if separator != " ":
        return make_row(line.number, _split_as_csv(line.text, separator), follows_blank_row)

    # Spaces also split a name such as "sepal length", so put its words together again.
    cells = _split_on_spaces(line.text)
    name_length = len(list(takewhile(_is_word, cells)))
    merged_cells = 0
    if 1 < name_length < len(cells) and is_number(cells[-1]):
        cells = [" ".join(cells[:name_length]), *cells[name_length:]]
        merged_cells = name_length - 1
    row = make_row(line.number, cells, follows_blank_row)
    if row is not None:
        row.merged_cells = merged_cells
    return row


def _is_word(cell: str) -> bool:
    return not is_number(cell) and not is_missing(cell)


def _split_on_spaces(text: str) -> list[str]:
    """Split on runs of spaces and tabs, except inside quotes."""
    if '"' in text:
        return _split_as_csv(_BLANKS.sub(" ", text.strip()), " ")
    if not text.isascii():
        text = _NO_BREAK_SPACE_BETWEEN_CELLS.sub(" ", text)
    # A bare split() would also split on the thin spaces that separate thousands.
    return [cell for cell in text.replace("\t", " ").strip().split(" ") if cell]


def _split_as_csv(text: str, separator: str) -> list[str]:
    """Split on the separator, except inside quotes."""
    try:
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:  # such as a cell past the csv module's limit
        cells = [text]
    return [cell.strip() for cell in cells]
