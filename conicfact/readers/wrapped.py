"""Wide printouts, whose columns come in several parts, each under a header of its own."""

from __future__ import annotations

import re

from conicfact.readers.pasted import Lines

_COLUMNS = re.compile(r"\s*Columns? \d+(?: (?:through|and) \d+)?:?\s*")  # MATLAB and Octave
_R_INDEX = re.compile(r"\[, ?\d+\]|\[ ?\d+,\]")
_TITLE_LINES = 6


def unwrap(lines: Lines) -> Lines:
    """Put the parts of a wrapped printout side by side, and drop R's row and column numbers."""
    filled = [(number, text) for number, text in lines if text.strip()]
    lines = _by_markers(filled) or _by_row_names(filled) or lines
    return [(n, _R_INDEX.sub(" ", text) if "[" in text else text) for n, text in lines]


def _by_markers(filled: Lines) -> Lines | None:
    heads = [k for k, (_, text) in enumerate(filled) if _COLUMNS.fullmatch(text)]
    if len(heads) < 2:
        return None
    d = heads[1] - heads[0] - 1
    if heads != list(range(heads[0], heads[-1] + 1, d + 1)) or heads[-1] + d >= len(filled):
        return None
    rows = [
        (filled[heads[0] + i][0], " ".join(filled[head + i][1] for head in heads))
        for i in range(1, d + 1)
    ]
    return filled[: heads[0]] + rows + filled[heads[-1] + d + 1 :]


def _by_row_names(filled: Lines) -> Lines | None:
    """Join parts whose rows repeat the same names, as R and pandas print them."""
    leads = [text[:200].split(maxsplit=1)[:1] for _, text in filled]
    for start in range(min(_TITLE_LINES, len(filled) - 1)):
        if not filled[start][1].startswith(" "):
            continue
        again = (k for k in range(start + 3, len(filled)) if leads[k] == leads[start + 1])
        if (repeat := next(again, None)) and (joined := _joined(filled, start, repeat - start - 2)):
            return joined
    return None


def _joined(filled: Lines, start: int, d: int) -> Lines | None:
    names: list[str] = []
    rows: list[list[str]] = []
    head = start
    while len(names) < d and head + d < len(filled):
        header = filled[head][1].rstrip(" \\").split()
        part = [text.split() for _, text in filled[head + 1 : head + d + 1]]
        rows = rows or [cells[:1] for cells in part]
        for row, cells in zip(rows, part, strict=True):
            if cells[:1] != row[:1] or len(cells) != len(header) + 1:
                return None
            row += cells[1:]
        names, head = names + header, head + d + 1
    if len(names) != d or head == start + d + 1:
        return None
    table = ["  " + " ".join(names), *map(" ".join, rows)]
    return filled[:start] + [(filled[start + k][0], t) for k, t in enumerate(table)] + filled[head:]
