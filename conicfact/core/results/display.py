"""Results as text, as HTML and as pandas frames.

A result describes itself once, as a few lines and a table of strings. `as_text` and `as_html` lay
that content out for a terminal and for a notebook.
"""

from __future__ import annotations

import decimal
import html
import math
import sys
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, TypeAlias

from conicfact.core.arithmetic import rational
from conicfact.core.arithmetic.types import Ints, Labels, Numbers, Objects
from conicfact.core.results.codec import encode_number
from conicfact.core.runtime.disk import printable
from conicfact.errors import MissingExtra

if TYPE_CHECKING:
    import pandas

Table: TypeAlias = list[list[str]]  # the header comes first
Content: TypeAlias = tuple[list[str], Table]  # the lines above a table, and the table

_SHOWN_ROWS = 21  # all the d(d+1)/2 terms of a 6×6 matrix
_SHOWN_COLUMNS = 12  # about the width of a terminal
_LONGEST_CELL = 25  # characters; every float fits, so only exact numbers are ever cut short
_BOUND_DIGITS = 10  # of a bound; a float holds them all
_LONGEST_DECIMAL = 10**15  # an exact number with more digits than this has is written as p/q

# Jupyter styles a bare table, but a Sphinx site does not, and there the columns would run together.
_CELL_STYLE = "padding:0.2em 0.6em;text-align:right"

# Plain spellings, for a terminal that lacks our symbols.
_SPELLED = str.maketrans(
    {"≤": "<=", "≥": ">=", "×": "x", "…": "...", "≈": "~", "·": "*", "√": "sqrt", "ᵀ": "'"}
    | {"α": "alpha", "κ": "kappa", "ε": "eps", "λ": "lambda", "Σ": "sum ", "²": "^2"}
    | {"₁": "1", "₂": "2", "ᵢ": "_i", "₋": "_-", "₊": "_+"}
)


class Displayed:
    """Gives a result the same content in a terminal and in a notebook."""

    def _content(self) -> Content:
        """Return the lines to show, with the headline first, and the table under them."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return as_text(*self._content())

    def _repr_html_(self) -> str:
        return as_html(*self._content())


def names(labels: Labels, d: int) -> list[str]:
    """Return the variables' labels, or z1, z2, ..."""
    return list(labels) if labels else [f"z{i + 1}" for i in range(d)]


def numbered(count: int) -> list[str]:
    """Return the names 1, 2, ... for rows or columns that have no others."""
    return [str(k + 1) for k in range(count)]


def counted(count: int, noun: str) -> str:
    """Write "1 orbit" or "2 orbits"."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def weight(value: float | Fraction) -> str:
    """Write a float with six digits, and a Fraction as p/q."""
    return f"{value:.6g}" if isinstance(value, float) else str(encode_number(value))


def number(entry: float | Fraction) -> str:
    """Write a float by its shortest digits, and an exact number as an integer, decimal or p/q."""
    if isinstance(entry, float):
        return repr(float(entry)).removesuffix(".0")
    exact = Fraction(entry)
    # A short fraction over 2ᵃ5ᵇ with b > 0, such as 7/10, was most likely typed as a decimal.
    is_decimal = exact.denominator % 5 == 0 and _LONGEST_DECIMAL % exact.denominator == 0
    if is_decimal and abs(exact.numerator) < _LONGEST_DECIMAL:
        context = decimal.Context(40)  # enough digits to divide with no rounding
        return f"{context.divide(exact.numerator, exact.denominator):f}"
    return str(encode_number(exact))


def outward(value: float | Fraction, up: bool) -> str:
    """Write a bound with ten digits, rounded to the side on which it stays true."""
    if value == math.inf:
        return "inf"
    context = decimal.Context(_BOUND_DIGITS, decimal.ROUND_CEILING if up else decimal.ROUND_FLOOR)
    rounded = context.divide(*value.as_integer_ratio())
    return f"{float(rounded):.{_BOUND_DIGITS}g}"


def rounded_up(value: Fraction) -> str:
    """Write a small allowance with two digits, rounded up: 2⁻⁵² becomes 2.3e-16."""
    context = decimal.Context(2, decimal.ROUND_CEILING)
    return f"{context.divide(value.numerator, value.denominator):.1e}"


def _shortened(entry: float | Fraction, write: Callable[[float | Fraction], str]) -> str:
    """Write a number; if that is too long for a cell, write its leading digits after ≈."""
    text = write(entry)
    if len(text) <= _LONGEST_CELL:
        return text
    rounded = decimal.Context(prec=7).divide(*entry.as_integer_ratio())
    return f"≈{rounded:g}"


class Excerpt(list[list[str]]):
    """The cells at the top left of a table, with dots for the rest, and a note on what that is.

    `corner` is the text at the top left. A row's head is a name or a weight. The note calls the
    rows and the columns by `nouns`, and sends the reader to `see` for the rest.
    """

    def __init__(
        self,
        corner: str,
        row_heads: Sequence[str] | Numbers,
        column_heads: Sequence[str],
        body: Numbers,
        nouns: tuple[str, str] = ("rows", "columns"),
        see: str = "to_frame() or --all",
    ) -> None:
        self.corner = corner
        self.row_heads = row_heads
        self.column_heads = column_heads
        self.body = body
        self.shown = body[:_SHOWN_ROWS, :_SHOWN_COLUMNS]

        table = [[corner, *column_heads[:_SHOWN_COLUMNS]]]
        for head, entries in zip(row_heads[:_SHOWN_ROWS], self.shown.tolist(), strict=False):
            if not isinstance(head, str):
                head = _shortened(head, weight)
            table.append([head, *(_shortened(entry, number) for entry in entries)])

        if len(column_heads) > _SHOWN_COLUMNS:
            for row in table:
                row.append("…")
        if len(body) > _SHOWN_ROWS:
            table.append(["…"] * len(table[0]))
        super().__init__(table)

        sizes = zip(body.shape, self.shown.shape, nouns, strict=True)
        hidden = [
            f"{size - shown:,} of {size:,} {noun}" for size, shown, noun in sizes if size > shown
        ]
        if any("≈" in cell for row in table for cell in row):
            hidden.append("the digits of numbers marked ≈")
        self.note = f"hidden: {', '.join(hidden)}; see {see}" if hidden else ""

    def whole(self) -> Table:
        """Return every cell, with every digit."""
        table = [[self.corner, *self.column_heads]]
        for head, entries in zip(self.row_heads, self.body.tolist(), strict=True):
            table.append([head if isinstance(head, str) else weight(head), *map(number, entries)])
        return table


def terms_table(Z: Ints, weights: Numbers, labels: Labels) -> Excerpt:
    """Return a table with one row a term: its weight, and then its vector."""
    variables = names(labels, len(Z))
    table = Excerpt("alpha", weights, variables, Z.T, nouns=("terms", "variables"))

    # A reader looks for m in the table, so say where it is when it is hidden.
    m = rational.largest(Z)
    if m > rational.largest(table.shown):
        variable = variables[[rational.largest(row) for row in Z].index(m)]
        table.note += f". The largest entry, {m}, is among them, under {variable}"
    return table


def _notes(table: Table) -> list[str]:
    """Return the lines that go under a table."""
    return [table.note] if isinstance(table, Excerpt) and table.note else []


def as_text(lines: Sequence[str], table: Table, whole: bool = False) -> str:
    """Join lines and table for a terminal. With `whole`, hide no part of the table."""
    if whole and isinstance(table, Excerpt):
        table = table.whole()
    rows = [[printable(cell) for cell in row] for row in table]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]

    output = [printable(line) for line in lines]
    output += ["  ".join(map(str.rjust, row, widths)) for row in rows]
    output += [printable(note) for note in _notes(table)]
    text = "\n".join(output)

    # Spell out the symbols that standard output cannot encode, so that printing never fails.
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        # What has no spelling, such as a letter in a label, becomes a question mark.
        return text.translate(_SPELLED).encode(encoding, "replace").decode(encoding)
    return text


def _html_row(tag: str, cells: list[str]) -> str:
    tagged = [f'<{tag} style="{_CELL_STYLE}">{html.escape(cell)}</{tag}>' for cell in cells]
    return f"<tr>{''.join(tagged)}</tr>"


def as_html(lines: Sequence[str], table: Table) -> str:
    """Join lines and table for a notebook."""
    escaped = [html.escape(line) for line in lines]
    escaped[0] = f"<b>{escaped[0]}</b>"
    rows = [_html_row("th", header) for header in table[:1]]
    rows += [_html_row("td", row) for row in table[1:]]
    notes = [f"<p>{html.escape(note)}</p>" for note in _notes(table)]

    # The classes stop MathJax from typesetting a label that holds dollar signs.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p>{'<br>'.join(escaped)}</p>"
        f"<table>{''.join(rows)}</table>"
        f"{''.join(notes)}</div>"
    )


# pandas is optional, and is imported only when a frame is asked for.


def frame(
    values: Numbers, columns: Sequence[str], index: Sequence[str] | None = None
) -> pandas.DataFrame:
    """Return a copy of a matrix as a pandas frame, with its type of number unchanged."""
    return _frame_class()(values, index, columns, dtype=values.dtype, copy=True)


def row_as_frame(row: Mapping[str, object]) -> pandas.DataFrame:
    """Return a frame with one row."""
    return _frame_class()([row])


def _frame_class() -> type[pandas.DataFrame]:
    try:
        import pandas
    except ImportError:
        raise MissingExtra("to_frame needs pandas: pip install pandas") from None
    return pandas.DataFrame


def terms_as_frame(
    Z: Ints, alpha: Numbers, labels: Labels, alpha_exact: Objects | None = None
) -> pandas.DataFrame:
    """Return a frame with one row a term: the weight, the vector, and any exact weight."""
    table = frame(Z.T, names(labels, len(Z)))
    # Duplicates are allowed because a variable may itself be called "alpha".
    table.insert(0, "alpha", alpha.copy(), allow_duplicates=True)
    if alpha_exact is not None:
        table.insert(len(table.columns), "alpha_exact", alpha_exact.copy(), allow_duplicates=True)
    return table
