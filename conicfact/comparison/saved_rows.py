"""Reading the rows of a comparison from a CSV file, as we wrote it or as a spreadsheet saved it.

A spreadsheet may change the separator, the decimal mark, and the spelling of numbers and of truth
values. A file that `compare_solvers` has added to may hold the rows of several calls.
"""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Mapping

from conicfact.comparison import table, tolerances
from conicfact.comparison.table import COLUMNS, MEASURED, ROW_NAMES, Row
from conicfact.core.results.display import counted
from conicfact.core.runtime.callers import warn_caller
from conicfact.errors import InputError

_TYPES: dict[str, type] = (
    dict.fromkeys(COLUMNS, str)
    | MEASURED
    | dict.fromkeys(("case", "d", "m", "columns"), int)
    | {"optimum": float}
)
_NEEDED = ("task", "solver", "outcome")  # in every row
_SEPARATORS = ",;\t"
_LONGEST_HEADER = 10_000  # characters; ours has about 300
_TRUE = ("true", "1", "wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar")
_FALSE = ("false", "0", "falsch", "faux", "falso", "onwaar")
_GUARDED_FORMULA = re.compile(r"^'(?=\s*[=+\-@])")  # as `csv_line` writes one


def separator_of(text: str) -> str | None:
    """Return the separator if the text begins with the header of a comparison, and else None."""
    header = text[:_LONGEST_HEADER].partition("\n")[0]
    for separator in _SEPARATORS:
        if {name.strip('" ') for name in header.split(separator)}.issuperset(_NEEDED):
            return separator
    return None


def parse_row(cells: Mapping[str, str]) -> Row:
    """Turn a line's text back into numbers and truth values. Raise ValueError if it is damaged."""
    row = {}
    for column, text in cells.items():
        try:
            row[column] = _parse(text, _TYPES.get(column, str))
        except ValueError:
            raise ValueError(f"its {column} cannot be {text!r}") from None
    return row


def _parse(text: str, kind: type) -> object:
    if not text:
        return None
    if kind is str:
        return _GUARDED_FORMULA.sub("", text)
    if kind is bool:
        if text.lower() not in _TRUE + _FALSE:
            raise ValueError(text)
        return text.lower() in _TRUE
    if kind is int:  # pandas writes 3.0 in a column that has gaps
        return int(re.sub(r"[.,]0$", "", text))
    return float(text.replace(",", "."))


def read_rows(text: str, separator: str) -> tuple[list[Row], float]:
    """Return the latest row of each run, and the time limit; NaN if the file does not say it."""
    lines = csv.reader(io.StringIO(text), delimiter=separator)
    ended_lines = text.count("\n")  # a kill may have left one more, which has no end
    rows = []
    try:
        header = [name.strip() for name in next(lines)]
        for cells in lines:
            is_cut_short = lines.line_num > ended_lines and len(cells) < len(header)
            if is_cut_short or not any(cells):
                continue
            if len(cells) != len(header):
                raise ValueError(f"it has {len(cells)} cells, and the header has {len(header)}")
            named = {name: cell for name, cell in zip(header, cells, strict=True) if name}
            rows.append(_checked(parse_row(named)))
    except (ValueError, csv.Error) as error:
        raise InputError(f"line {lines.line_num} of the comparison is damaged: {error}") from None
    if not rows:
        raise InputError("the comparison has no rows")
    if "case" in header:
        rows = _numbered_apart(_latest(rows))
    return rows, _time_limit(rows)


def _checked(row: Row) -> Row:
    """Refuse a row that cannot be ranked, and spell its tolerance as we do."""
    for column in (*_NEEDED, "setting", "tolerance"):
        if column in row and row[column] is None:
            raise ValueError(f"its {column} is empty")
    if row["outcome"] not in table.OUTCOMES:
        raise ValueError(f"its outcome cannot be {row['outcome']!r}")
    is_verified = row["outcome"] == table.VERIFIED
    if row.setdefault("verified", is_verified) != is_verified:
        raise ValueError("its outcome does not agree with its column verified")

    times = [row[key] for key in table.TIME_KEYS if key in row]
    if is_verified and (not times or None in times):
        raise ValueError("it is verified, and has no time")
    for key in (*table.TIME_KEYS, "compile_time"):
        if row.get(key) is not None and not 0 <= row[key] < math.inf:
            raise ValueError(f"its {key} cannot be {row[key]}")
    if "tolerance" in row:
        row["tolerance"] = tolerances.as_label(row["tolerance"].replace(",", "."))
    return row


def _latest(rows: list[Row]) -> list[Row]:
    """Keep only the last row of a run that was measured several times."""
    places = {tuple(map(row.get, (*ROW_NAMES, "solver"))): k for k, row in enumerate(rows)}
    if len(places) < len(rows):
        older = counted(len(rows) - len(places), "older row")
        warn_caller(f"left out {older}, since the file has a later one of the same run")
    return [rows[k] for k in sorted(places.values())]


def _numbered_apart(rows: list[Row]) -> list[Row]:
    """Give each problem a case of its own. Every call numbers its problems from zero."""
    cases: dict[tuple[object, ...], int] = {}
    spare = max(row["case"] or 0 for row in rows) + 1
    for row in rows:
        problem = tuple(map(row.get, ("case", "family", "matrix", "d")))
        if problem not in cases:
            is_taken = row["case"] in cases.values()
            cases[problem] = spare + len(cases) if is_taken else row["case"]
        row["case"] = cases[problem]
    return rows


def _time_limit(rows: list[Row]) -> float:
    limits = [table.split_key(row.get("key"))[1] for row in rows]
    if any(map(math.isnan, limits)):
        return math.nan
    if min(limits) < max(limits):
        warn_caller(
            f"the rows were run with time limits from {min(limits):g} s to {max(limits):g} s; "
            "every failure is charged the longest"
        )
    return max(limits)
