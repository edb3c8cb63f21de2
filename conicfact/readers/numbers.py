"""Numbers as people write them."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from conicfact.errors import InputError
from conicfact.readers.found import Place

MISSING = {"", "na", "nan", "n/a", "<na>", "#n/a", "null", "none", "-", "--", "."}
_PLAIN_LOOK = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014\ufe63\uff0d", "-")
    | dict.fromkeys("\u00a0\u2007\u2009\u202f", " ")
    | dict.fromkeys("\u200b\u200e\u200f\u2060", "")
    | {"\u2019": "'", "\u2044": "/", "\uff0e": "."}
    | {chr(0xFF10 + k): str(k) for k in range(10)}
)
_PLAIN = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_FRACTION = re.compile(r"([+-]?\d+) ?/ ?(\d+)", re.ASCII)
_GROUPED_ONLY = re.compile(r"[+-]?(?:\d+|[1-9]\d{0,2}(?:\.\d{3})+)", re.ASCII)


def _pattern(point: str, group: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?P<gap>[{group} '])\d{{3}}(?:(?P=gap)\d{{3}})*|\d*"
    return re.compile(
        rf"(?P<sign>[+-]?)(?=[{point}]?\d)(?P<whole>{whole})(?:[{point}](?P<part>\d*))?"
        r"(?:[eEdD](?P<power>[+-]?\d{1,4}))?(?P<percent> ?%)?",
        re.ASCII,
    )


_STYLES = {".": _pattern(".", ","), ",": _pattern(",", ".")}


class Typed(str):
    """A cell that its file marks as a number, so that no decimal style applies to it."""


def _tidy(cell: str) -> str:
    return cell if cell.isascii() else cell.translate(_PLAIN_LOOK).strip()


def is_missing(cell: str) -> bool:
    """Say whether a cell is blank or a mark for "no value"."""
    return len(cell) < 5 and _tidy(cell).lower() in MISSING


def is_number(cell: str) -> bool:
    """Say whether a cell is a number in either decimal style."""
    return bool(_PLAIN.fullmatch(cell)) or any(_standard(cell, style) for style in _STYLES)


def _standard(cell: str, style: str) -> str | None:
    """Rewrite a cell as Python would write it; None if it is no number in that style."""
    if isinstance(cell, Typed) or (style == "." and _PLAIN.fullmatch(cell)):
        return cell
    cell = _tidy(cell)
    if match := _FRACTION.fullmatch(cell):
        return f"{match[1]}/{match[2]}"
    if not (match := _STYLES[style].fullmatch(cell)):
        return None
    text = match["sign"] + (re.sub(r"\D", "", match["whole"]) or "0")
    if match["part"] is not None:
        text += "." + match["part"]
    if match["power"] or match["percent"]:
        text += f"e{int(match['power'] or 0) - 2 * bool(match['percent'])}"
    return text


def _choose_style(cells: Sequence[Sequence[str]], place: Place, european: bool) -> str:
    written = [cell for row in cells for cell in row if not isinstance(cell, Typed)]
    # Between semicolons, 1.234 may be a whole number, unless some cell shows otherwise.
    grouped = european and all(_GROUPED_ONLY.fullmatch(_tidy(cell)) for cell in written)
    if not grouped and not any("," in cell for cell in written):
        return "."
    votes: dict[str, str] = {}
    doubtful = None
    for i, row in enumerate(cells):
        for j, cell in enumerate(row):
            point, comma = _standard(cell, "."), _standard(cell, ",")
            if point and comma and point != comma:
                doubtful = doubtful or f"{place(i, j)}: {cell!r} could be {point} or {comma}"
            elif bool(point) != bool(comma) and (style := "." if point else ",") not in votes:
                votes[style] = f"{cell!r} at {place(i, j)}"
    if len(votes) == 2:
        raise InputError(f"decimal points ({votes['.']}) and commas ({votes[',']}) are mixed")
    if doubtful and not votes:
        raise InputError(
            f"{doubtful}. Name the decimal mark with decimal='.' or decimal=',' (--decimal)"
        )
    return next(iter(votes), ".")


def parse(
    cells: Sequence[Sequence[str]],
    place: Place,
    decimal: str | None,
    european: bool,
    power: int = 0,
) -> NDArray[Any]:
    """Read a full table of cells, times 10^power, in one decimal style.

    Integers stay integers. One fraction makes the whole table exact.
    """
    style = decimal or _choose_style(cells, place, european)
    exact = any("/" in _tidy(cell) for row in cells for cell in row)
    rows = []
    for i, row in enumerate(cells):
        values = []
        for j, cell in enumerate(row):
            try:
                values.append(_value(_standard(cell, style), exact, power))
            except (ValueError, ZeroDivisionError):
                raise InputError(f"{place(i, j)}: {cell[:40]!r} is not a number") from None
            except OverflowError:
                raise InputError(
                    f"{place(i, j)}: {cell[:40]!r} is past the range of floats"
                ) from None
        rows.append(values)
    large = any(type(value) is int and abs(value) > 2**53 for row in rows for value in row)
    return np.array(rows, dtype=object if exact or large else None)


def _value(text: str | None, exact: bool, power: int) -> int | float | Fraction:
    if text is None:
        raise ValueError
    if "/" in text:
        return Fraction(text) * Fraction(10) ** power
    rounded = float(text)
    if math.isinf(rounded) or (not rounded and text.lower().partition("e")[0].strip("+-0.")):
        raise OverflowError
    if rounded and (exact or power):
        value = Fraction(text) * Fraction(10) ** power
        return value if exact else float(value)
    return int(text) if text.lstrip("+-").isdigit() else (0 if exact else rounded)
