"""Numbers as people write them."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from conicfact.errors import InputError
from conicfact.readers.found import Place

MAX_DIGITS = 4000
_SHORT = 15  # digits: a double tells all decimals this short apart
MISSING = {"", "na", "nan", "n/a", "<na>", "#n/a", "null", "none", "-", "--", "."}
_PLAIN_LOOK = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014\ufe63\uff0d", "-")
    | dict.fromkeys("\u00a0\u2007\u2009\u202f", " ")
    | dict.fromkeys("\u200b\u200e\u200f\u2060", "")
    | {"\u2019": "'", "\u2044": "/", "\uff0e": "."}
    | {chr(0xFF10 + k): str(k) for k in range(10)}
)
_PLAIN = re.compile(r"[+-]?(?:\d++(?:\.\d*+)?|\.\d++)(?:[eE][+-]?\d++)?", re.ASCII)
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


@dataclass
class Style:
    """How to read numbers. With `exact` None, decimals are exact unless they print doubles."""

    decimal: str | None = None
    exact: bool | None = False

    def is_exact(self, texts: Iterable[str | None]) -> bool:
        """Say whether a table with these decimals is meant exactly."""
        if self.exact is not None:
            return self.exact
        long = [text for text in texts if text and len(text) > _SHORT and _digits(text) > _SHORT]
        decimals = [text for text in long if not text.lstrip("+-").isdigit()]
        return not decimals or not all(map(_prints_a_double, decimals))


def _digits(text: str) -> int:
    return len(text.lower().partition("e")[0].replace(".", "").strip("+-0"))


def _prints_a_double(text: str) -> bool:
    """Say whether a decimal is what printing some double with that many digits gives."""
    digits = _digits(text)
    return digits <= 17 or Decimal(f"{float(text):.{digits - 1}e}") == Decimal(text)


def _tidy(cell: str) -> str:
    return cell if cell.isascii() else cell.translate(_PLAIN_LOOK).strip()


def is_missing(cell: str) -> bool:
    """Say whether a cell is blank or a mark for "no value"."""
    return len(cell) < 5 and _tidy(cell).lower() in MISSING


def are_plain(cells: Sequence[str]) -> bool:
    """Say quickly whether every cell is a number as Python writes it."""
    joined = " ".join(cells)
    if joined.strip("0123456789+-.eE "):
        return False
    try:
        list(map(float, cells))
    except ValueError:
        return False
    return True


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


def _choose_mark(cells: Sequence[Sequence[str]], place: Place, european: bool) -> str:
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
    cells: Sequence[Sequence[str]], place: Place, style: Style, european: bool, power: int = 0
) -> NDArray[Any]:
    """Read a full table of cells, times 10^power, with one decimal mark.

    Integers stay integers. One fraction makes the whole table exact.
    """
    mark = style.decimal or _choose_mark(cells, place, european)
    # Each distinct cell is read once, which halves the work on a symmetric table.
    texts = {cell: _standard(cell, mark) for row in cells for cell in row}
    exact = any("/" in text for text in texts.values() if text) or style.is_exact(texts.values())
    values = {}
    for cell, text in texts.items():
        try:
            values[cell] = _value(text, exact, power)
        except (ValueError, ArithmeticError) as error:
            i, j = next((i, row.index(cell)) for i, row in enumerate(cells) if cell in row)
            fault = "is past the range of floats" if isinstance(error, OverflowError) else None
            fault = f"has more than {MAX_DIGITS:,} digits" if len(cell) > MAX_DIGITS else fault
            raise InputError(f"{place(i, j)}: {cell[:40]!r} {fault or 'is not a number'}") from None
    kinds = set(map(type, values.values()))
    large = any(type(value) is int and abs(value) > 2**53 for value in values.values())
    rows = [[values[cell] for cell in row] for row in cells]
    if not large and Fraction not in kinds:
        return np.array(rows)
    return np.fromiter(itertools.chain(*rows), object).reshape(len(rows), -1)


def _value(text: str | None, exact: bool, power: int) -> int | float | Fraction:
    if text is None or len(text) > MAX_DIGITS:
        raise ValueError
    if "/" in text:
        return Fraction(text) * Fraction(10) ** power
    rounded = float(text)
    if math.isinf(rounded) or (not rounded and text.lower().partition("e")[0].strip("+-0.")):
        raise OverflowError
    if rounded and (exact or power):
        value = Fraction(*Decimal(text).as_integer_ratio())
        value = value * Fraction(10) ** power if power else value
        return float(value) if not exact else value if value.denominator > 1 else value.numerator
    return int(text) if text.lstrip("+-").isdigit() else (0 if exact else rounded)
