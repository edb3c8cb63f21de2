"""The text of an SDPA sparse file, as arrays. `read_problem.py` makes a cvxpy problem of them.

We follow the description that comes with Borchers, "SDPLIB 1.2, a library of semidefinite
programming test problems", Optimization Methods and Software 11 (1999). After any comments, a file
gives the number m of variables, the number of blocks, the blocks' orders, and the objective c. Each
further line "k block i j value" is an entry of the symmetric matrix Fₖ, for k from 0 to m.
"""

from __future__ import annotations

import io
import math
import os
import re
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from conicfact.core.arithmetic.types import Bools, Floats, Ints
from conicfact.core.inputs.limits import MAX_D
from conicfact.errors import InputError
from conicfact.files.sdpa_extensions import refuse_extensions
from conicfact.files.text.numbers import are_plain_numbers, python_spelling, quoted
from conicfact.files.text.rows import Line

# A header of a few bytes can ask for any size, so these are checked before anything is allocated.
MAX_MATRIX_BLOCKS = 10_000  # cvxpy takes some milliseconds for each
MAX_ENTRIES = 10**7  # in all the blocks together; a diagonal block counts only its diagonal

# Examples: ".dat-s", ".sdpa" and ".dat-s.gz". A plain ".dat" may as well hold a matrix.
_ENDING = re.compile(
    r"\.(?: dat[-_]?s | sdpa(?:[-_]?s)? ) (?: \.(?:gz|bz2|xz) )? $", re.IGNORECASE | re.VERBOSE
)
_PUNCTUATION = str.maketrans(",(){}", "     ")
_COMMENT_MARKS = '"*'
# The tables of `read_matrix` may also hold percentages and fractions, but this format may not.
_CHARACTERS_OF_NUMBERS = "0123456789+-.eEdD"
# What follows a complete list is a remark, unless it may be one more number or the rest of the
# last one. Examples: "2.O", "E+03" and "/ 3".
_PIECE_OF_NUMBER = re.compile(
    r"""
      [-+./^=]* \d                                  # it begins like a number
    | [-+./^=\s]* [A-Za-z]? [-+.\s]* \d \S* $       # or has no more than an operator before one
    | = $                                           # or is a stray key
    """,
    re.VERBOSE,
)
# In the middle of a list, only a mark and a word can begin a remark. Example: "* the costs".
_MARKED_REMARK = re.compile(r'[=*"] \s* [A-Za-z]{2}', re.VERBOSE)
_ENTRY_LENGTH = 5

_Lines: TypeAlias = Iterator[tuple[int, list[str]]]  # each line's number, and its words


@dataclass(frozen=True, eq=False)
class SdpaData:
    """The objective, the blocks' orders, and the nonzero entries of the Fₖ.

    A negative order marks a diagonal block. The entries have i ≤ j, and count from 0.
    """

    c: Floats
    orders: Ints
    k: Ints
    block: Ints
    i: Ints
    j: Ints
    values: Floats


class _HeaderLine(NamedTuple):
    """A line's leading numbers, and the text after them, such as "= mDIM"."""

    number: int
    words: list[str]  # the numbers, as they are written
    values: list[float]
    remark: str


def has_sdpa_name(path: str | os.PathLike[str]) -> bool:
    """Return whether a file's name ends as an SDPA sparse file's does."""
    return _ENDING.search(str(path)) is not None


def parse_sdpa(text: str) -> SdpaData:
    """Read a file's text. An InputError names the line at fault."""
    lines = _lines(text)
    m = _count(lines, "the number of variables")
    block_count = _count(lines, "the number of blocks")
    order_lines = _list(lines, block_count, "the list of the blocks' orders")
    orders = _values(order_lines)
    _check_orders(order_lines[0].number, orders)
    objective_lines = _list(lines, m, "the objective")
    try:
        data = _with_entries(_values(objective_lines), orders.astype(np.int64), _entry_table(lines))
    except InputError as error:
        if not _seems_dense(text, objective_lines[-1].number, m, orders):
            raise
        raise InputError(
            f"{error}. The file seems to be in SDPA's dense format, and only the sparse one is read"
        ) from None
    _refuse_swallowed_entry(objective_lines, data)
    return data


def _lines(text: str) -> _Lines:
    """Yield the lines that are neither blank nor comments. The end is a line with no words."""
    number = 1
    comments: list[Line] = []  # since the last line of numbers
    for number, line in enumerate(io.StringIO(text.translate(_PUNCTUATION)), start=1):
        words = line.split()
        if not words:
            continue
        if words[0][0] in _COMMENT_MARKS:
            comments.append(Line(number, " ".join(words)))
            continue
        if comments:
            refuse_extensions(comments, are_last=False)
            comments = []
        yield number, words
    refuse_extensions(comments, are_last=True)
    yield number, []


def _number(word: str) -> float | None:
    """Read a decimal, perhaps with Fortran's exponent. Return None for any other word."""
    if word.strip(_CHARACTERS_OF_NUMBERS):
        return None
    spelling = python_spelling(word, ".")
    return None if spelling is None else float(spelling)


def _header_line(lines: _Lines, what: str) -> _HeaderLine:
    """Read the next line, which must begin with a number."""
    number, words = next(lines)
    if not words:
        raise InputError(f"line {number}: the file ends where {what} should be")
    words = " ".join(words).replace("=", " =").split()
    values = []
    for word in words:
        value = _number(word)
        if value is None or math.isinf(value):
            break
        values.append(value)
    line = _HeaderLine(number, words[: len(values)], values, " ".join(words[len(values) :]))
    if not values:
        raise _not_a_number(line, what)
    return line


def _not_a_number(line: _HeaderLine, what: str) -> InputError:
    word = line.remark.split()[0]
    return InputError(f"line {line.number}: expected {what}, but {quoted(word)} is not a number")


def _count(lines: _Lines, what: str) -> int:
    """Read a line's first number. A wrong count shows later, so any remark may follow it."""
    line = _header_line(lines, what)
    count = line.values[0]
    if not 1 <= count <= MAX_ENTRIES or count % 1 != 0:
        raise InputError(
            f"line {line.number}: {what} must be an integer from 1 to the limit of "
            f"{MAX_ENTRIES:,}, not {count:.12g}"
        )
    return int(count)


def _list(lines: _Lines, length: int, what: str) -> list[_HeaderLine]:
    """Read the lines that hold so many numbers."""
    found = [_header_line(lines, what)]
    first = found[0].number
    count = len(found[0].values)
    while count < length:
        # To skip a mistyped number would put all the later ones in the wrong places.
        if found[-1].remark and not _MARKED_REMARK.match(found[-1].remark):
            raise _not_a_number(found[-1], f"number {count + 1} of {length} in {what}")
        found.append(
            _header_line(lines, f"number {count + 1} of {length} in {what} (from line {first})")
        )
        count += len(found[-1].values)

    last = found[-1]
    if count > length:
        where = "it has" if last.number == first else f"by the end of line {last.number} it has"
        raise InputError(
            f"line {first}: {what} should have length {length}, but {where} {count} numbers"
        )
    if _PIECE_OF_NUMBER.match(last.remark):
        raise InputError(
            f"line {last.number}: {what} ends with {quoted(last.remark)}, which is not a number. "
            "If it is a remark, start it with *"
        )
    return found


def _values(header_lines: list[_HeaderLine]) -> Floats:
    return np.array([value for line in header_lines for value in line.values])


def _refuse_swallowed_entry(objective_lines: list[_HeaderLine], data: SdpaData) -> None:
    """Refuse an objective that is complete only thanks to a line that may be the first entry."""
    first, last = objective_lines[0], objective_lines[-1]
    if not _could_be_entry(last, data):
        return
    if last is first and last.words[-1].lstrip("+-").isdigit():
        return  # five integers are a usual objective

    # An objective such as "1 1 1 1 1" on each line does look like entries. But a true first entry
    # is given only once, and belongs to the first matrix.
    k, block, i, j, _ = last.values
    is_same_block = (data.k == k) & (data.block == block - 1)
    is_repeated = (is_same_block & (data.i == min(i, j) - 1) & (data.j == max(i, j) - 1)).any()
    is_wrapped = len(first.values) >= _ENTRY_LENGTH
    if is_wrapped and (is_repeated or (data.k < k).any()):
        return
    raise InputError(
        f"line {first.number}: the objective seems to be cut short, since line {last.number} looks "
        "like an entry. If it is none, give its first number a decimal point"
    )


def _could_be_entry(line: _HeaderLine, data: SdpaData) -> bool:
    """Return whether a line is four indices that fit the header, and a value other than zero."""
    *indices, _ = line.words
    if len(line.words) != _ENTRY_LENGTH or not all(map(str.isdigit, indices)):
        return False
    k, block, i, j = map(int, indices)
    if k > len(data.c) or not 1 <= block <= len(data.orders) or line.values[-1] == 0:
        return False
    order = int(data.orders[block - 1])
    return min(i, j) >= 1 and max(i, j) <= abs(order) and (order > 0 or i == j)


def _seems_dense(text: str, header_length: int, m: int, orders: Floats) -> bool:
    """Return whether the header is followed by just as many words as the Fₖ have entries."""
    word_count = sum(len(words) for number, words in _lines(text) if number > header_length)
    return word_count == (m + 1) * _size(orders)


def _size(orders: Floats) -> float:
    """Count the entries of one Fₖ. A diagonal block has only its diagonal."""
    return float(np.square(orders[orders > 0]).sum() - orders[orders < 0].sum())


def _check_orders(number: int, orders: Floats) -> None:
    if (orders == 0).any() or (orders % 1 != 0).any():
        raise InputError(f"line {number}: each block's order must be an integer other than 0")
    if orders.max() > MAX_D:
        raise InputError(
            f"line {number}: a block of order {orders.max():.12g} is past the limit of {MAX_D}"
        )
    if np.count_nonzero(orders > 1) > MAX_MATRIX_BLOCKS:
        raise InputError(f"line {number}: its matrices are past the limit of {MAX_MATRIX_BLOCKS:,}")
    if _size(orders) > MAX_ENTRIES:
        raise InputError(f"line {number}: its blocks are past the limit of {MAX_ENTRIES:,} entries")


def _entry_table(lines: _Lines) -> Floats:
    """Read the rest of the file, into rows (line number, k, block, i, j, value)."""
    table = array("d")
    for number, words in lines:
        if not words:
            break
        if len(words) > _ENTRY_LENGTH and words[_ENTRY_LENGTH][0] in _COMMENT_MARKS:
            words = words[:_ENTRY_LENGTH]
        table.append(number)
        table.extend(_entry(number, words))
    if not table:
        raise InputError(f"line {number}: the file ends before its first entry")
    return np.reshape(table, (-1, 6))


def _entry(number: int, words: list[str]) -> Iterable[float]:
    """Return the five numbers of an entry's line."""
    if len(words) == _ENTRY_LENGTH:
        if are_plain_numbers(words):  # the usual case, which is quick
            return map(float, words)
        values = [value for value in map(_number, words) if value is not None]
        if len(values) == _ENTRY_LENGTH:
            return values
    raise InputError(
        f"line {number}: expected five numbers (matrix, block, row, column and value), "
        f"not {' '.join(words)!r:.60}"
    )


def _with_entries(c: Floats, orders: Ints, table: Floats) -> SdpaData:
    """Check the entries against the header."""
    line_numbers, k, block, i, j, values = table.T

    def require(holds: Bools | np.bool_, fault: str) -> None:
        if not holds.all():
            raise InputError(f"line {line_numbers[holds.argmin()]:.0f}: {fault}")

    require(np.isfinite(table).all(axis=1), "a number is infinite or NaN")
    require(k >= 0, "a negative matrix number marks an indicator constraint, which is not convex")
    require(_is_among(k, 0, len(c)), f"the matrix's number must be from 0 to {len(c)}")
    require(_is_among(block, 1, len(orders)), f"the block's number must be from 1 to {len(orders)}")
    order = orders[block.astype(np.int64) - 1]
    is_inside = _is_among(i, 1, abs(order)) & _is_among(j, 1, abs(order))
    require(is_inside, "its block has no such row or column")
    require((order > 0) | (i == j) | (values == 0), "it is off the diagonal of a diagonal block")
    # The format marks no end. But files list the matrices in order, so a cut takes the last one.
    if k.max() < len(c):
        raise InputError(
            f"line {line_numbers[-1]:.0f}: the file ends with no entry of matrix {len(c)}, so it "
            f"seems to be cut short. If that matrix is zero, add the line '{len(c)} 1 1 1 0'"
        )

    table = _each_entry_once(table[values != 0])
    k, block, i, j = table[:, 1:5].astype(np.int64).T
    return SdpaData(
        c, orders, k, block - 1, np.minimum(i, j) - 1, np.maximum(i, j) - 1, table[:, 5]
    )


def _is_among(index: Floats, first: int, last: int | Ints) -> Bools:
    return (first <= index) & (index <= last) & (index % 1 == 0)


def _each_entry_once(table: Floats) -> Floats:
    """Drop an entry that mirrors an equal one. Refuse any other repeat, on which readers differ."""
    _, k, block, i, j, _ = table.T
    places = np.array([k, block, np.minimum(i, j), np.maximum(i, j)])
    order = np.lexsort([i, *places])  # this puts repeats next to each other
    table = table[order]
    line_numbers, _, _, i, _, values = table.T

    repeats = 1 + np.flatnonzero((np.diff(places[:, order]) == 0).all(axis=0))
    is_mirrored = (i[repeats] != i[repeats - 1]) & (values[repeats] == values[repeats - 1])
    if not is_mirrored.all():
        clash = repeats[is_mirrored.argmin()]
        earlier, later = sorted(line_numbers[clash - 1 : clash + 1])
        raise InputError(f"line {later:.0f}: this entry was already given on line {earlier:.0f}")
    return np.delete(table, repeats, axis=0)
