"""Finding the tables among rows of cells."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from conicfact.core.arrays import labelled
from conicfact.errors import InputError
from conicfact.readers import numbers
from conicfact.readers.found import Found
from conicfact.readers.layout import Square, arrange
from conicfact.readers.rows import Row


@dataclass
class Table:
    """A run of data rows, and the text rows above it."""

    rows: list[Row]
    above: list[Row] = field(default_factory=list)
    spaced: bool = False  # split on spaces, so that a title has many cells

    @cached_property
    def square(self) -> Square | InputError:
        """The matrix, or why there is none."""
        try:
            return arrange(self.rows, self.above, self.spaced)
        except InputError as error:
            return error

    @property
    def is_valid(self) -> bool:
        """Whether it is a matrix."""
        return isinstance(self.square, Square)

    def part(self, start: int, stop: int) -> Table:
        """Return some of the rows as a table of their own."""
        return Table(self.rows[start:stop], [] if start else self.above, self.spaced)

    def found(self, name: str, decimal: str | None, european: bool) -> Found:
        """Offer it to the caller."""

        def square() -> Square:
            if isinstance(self.square, InputError):
                raise self.square
            return self.square

        def load() -> Any:
            power = sum(row.power or 0 for row in self.above)
            values = numbers.parse(square().cells, square().place, decimal, european, power)
            return labelled(values, square().labels)

        about = f"lines {self.rows[0].line} to {self.rows[-1].line}"
        return Found(name, about, load, lambda i, j: square().place(i, j))

    @property
    def title(self) -> str:
        """The text above it, unless that is a header."""
        headed = isinstance(self.square, Square) and self.square.labels is not None
        rows = self.above[: len(self.above) - headed]
        return " ".join(rows[-1].cells).strip(" =:") if rows else ""


def _runs(rows: list[Row], spaced: bool) -> list[Table]:
    tables: list[Table] = []
    above: list[Row] = []
    inside = False
    for k, row in enumerate(rows):
        # A row as long as its neighbour belongs to the table, so that its bad cell gets named.
        neighbour = rows[k - 1] if inside else rows[min(k + 1, len(rows) - 1)]
        alike = neighbour.is_data and len(neighbour.cells) == len(row.cells) and row.power is None
        like_it = row.has_label == neighbour.has_label and row.start == neighbour.start
        if row.is_data or (
            alike and like_it and any(row.numeric) and (inside or not row.has_label)
        ):
            if not inside:
                tables.append(Table([], above, spaced))
            tables[-1].rows.append(row)
            above, inside = [], True
        else:
            above, inside = [*above[-5:], row], False
    return tables


def _is_note(row: Row) -> bool:
    """Say whether a row is like "Table 1" or "n = 150"."""
    return row.has_label and sum(row.numeric) == 1


def _trimmed(table: Table) -> Table:
    """Drop a title or a footnote that looks like data, if a matrix is left."""
    rows = table.rows
    if table.is_valid or len(rows) < 3:
        return table
    stop = len(rows)
    while stop > 2 and _is_note(rows[stop - 1]) and sum(rows[stop - 2].numeric) != 2:
        stop -= 1
    stops = [stop] + [stop - 1] * _is_note(rows[stop - 1])
    for start in range(min(5, stop - 1)):
        for end in stops:
            part = Table(rows[start:end], table.above + rows[:start], table.spaced)
            if end - start > 1 and part.is_valid:
                return part
        size = [cell for cell in rows[start].cells if cell]
        # Some programs write the dimension above the matrix.
        if not _is_note(rows[start]) and not (
            len(size) <= 2 and set(size) == {str(stop - start - 1)}
        ):
            break
    return table


def _split(table: Table) -> list[Table]:
    """Split a run that is no matrix at its blank rows, or into equal squares."""
    if (table := _trimmed(table)).is_valid:
        return [table]
    rows = table.rows
    starts = [0] + [k for k, row in enumerate(rows) if k and row.after_gap]
    if 1 < len(starts) < len(rows):
        parts = [
            _trimmed(table.part(a, b))
            for a, b in zip(starts, [*starts[1:], len(rows)], strict=True)
        ]
        if any(part.is_valid and len(part.rows) > 1 for part in parts):
            return parts
    d = sum(rows[0].numeric)
    if 1 < d < len(rows) and len(rows) % d == 0:
        parts = [table.part(k, k + d) for k in range(0, len(rows), d)]
        if all(_looks_symmetric(part.square) for part in parts):
            return parts
    return [table]


def _looks_symmetric(square: Square | InputError) -> bool:
    if isinstance(square, InputError):
        return False
    return square.cells == [list(column) for column in zip(*square.cells, strict=True)]


def find_tables(rows: list[Row], spaced: bool = False) -> list[Table]:
    """Return the tables, valid or not, leaving out stray numbers beside a real one."""
    tables = [part for table in _runs(rows, spaced) for part in _split(table)]
    real = [t for t in tables if len(t.rows) > 1 and not all(map(_is_note, t.rows))]
    return real or [t for t in tables if not t.is_valid] or tables


def offer(
    tables: list[Table], decimal: str | None, european: bool = False, sheet: str = ""
) -> list[Found]:
    """Name the tables: by their titles where those tell them apart, else by number."""
    titles = [table.title for table in tables]
    if not all(titles) or len(set(titles)) < len(titles):
        titles = [str(k + 1) for k in range(len(tables))]
    if sheet:
        titles = [sheet] if len(tables) == 1 else [f"{sheet}/{title}" for title in titles]
    return [
        table.found(title, decimal, european) for table, title in zip(tables, titles, strict=True)
    ]
