"""Matrices pasted from NumPy, MATLAB, Mathematica or R, rewritten as plain rows."""

from __future__ import annotations

import re

from conicfact.errors import InputError

Lines = list[tuple[int, str]]

_OPENING = re.compile(r"(?:^|(?<=[=(:*]))\s*([\[{])(?=[\s\[{]*(?:$|[-+\u2212]?\.?\d|nan|Fraction))")
_BEFORE = re.compile(r"\s*(?:>>>?|Out\[\d+\]:)?\s*(?:([\w.]+)\s*[=:])?\s*(?:[\w.]+\()*\s*")
_AFTER = re.compile(r"[\s,;')]*(?:(?:dtype|shape)=[\w.'\"(), ]+[\s;]*)*")
_R_INDEX = re.compile(r"\[,\d+\]|\[\d+,\]")
_FRACTION = re.compile(r"Fraction\((-?\d+), (\d+)\)")
_ELIDED = re.compile(r"(?:^|[\s,\[])(?:\.\.\.|…)(?:[\s,]|$)")


def refuse_elided(number: int, text: str) -> None:
    """Refuse a printout that left entries out."""
    if (
        ("..." in text or "…" in text)
        and _ELIDED.search(text)
        and not re.search("[a-df-zA-Z]", text)
    ):
        raise InputError(
            f"line {number}: '...' stands for entries that were left out of the printout"
        )


def unbracket(lines: Lines) -> Lines:
    """Replace each bracketed matrix by its rows. Other lines pass through."""
    result: Lines = []
    position = 0
    while position < len(lines):
        number, text = lines[position]
        bracketed = "[" in text or "{" in text
        if bracketed and _R_INDEX.search(text):
            text = _R_INDEX.sub(" ", text)
        opening = _OPENING.search(text) if bracketed else None
        if opening is None or re.match(r"\[\d+\] *[A-Za-z]", text[opening.start(1) :]):
            result.append((number, text))
            position += 1
            continue
        before = _BEFORE.fullmatch(text[: opening.start(1)])
        if before is None:
            raise InputError(
                f"line {number}: cannot evaluate {text[: opening.start(1)].strip()[:40]!r}"
            )
        rows, position = _block(lines, position, text[opening.start(1) :])
        if before[1] or len(rows) > 1:
            result.append((number, f"{before[1] or 'matrix'} ="))
        result += rows
    return result


def _block(lines: Lines, position: int, text: str) -> tuple[Lines, int]:
    """Read from an opening bracket to its partner; return the rows and the next position."""
    rows: Lines = []
    first = start = lines[position][0]
    depth, deepest, cells = 0, 0, ""
    while True:
        number = lines[position][0]
        continued = deepest <= 1 and text.rstrip().endswith("...")  # MATLAB's continuation
        text = _FRACTION.sub(r"\1/\2", text.rstrip()[:-3] if continued else text)
        refuse_elided(number, text)
        pieces = re.split(r"([\[\]{};])", text)
        for k, piece in enumerate([*pieces, "" if continued else "\n"]):
            if piece in ("[", "{"):
                depth += 1
                deepest = max(deepest, depth)
            elif piece in ("]", "}", ";") or (piece == "\n" and depth == 1):
                if cells.strip():
                    rows.append((start, cells))
                cells, depth = "", depth - (piece in "]}")
                if deepest == 3 and depth == 1 and piece in "]}":
                    rows.append((number, ""))
            else:
                start = start if cells.strip() else number
                cells += " " + piece.replace(",", " ").strip()
            if depth == 0 and k:
                if not _AFTER.fullmatch(rest := "".join(pieces[k + 1 :])):
                    raise InputError(f"line {number}: cannot evaluate {rest.strip()[:40]!r}")
                return rows, position + 1
        position += 1
        if position == len(lines):
            raise InputError(f"line {first}: the bracket is never closed")
        text = lines[position][1]
