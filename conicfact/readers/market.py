"""Matrix Market files. SciPy parses them, after checks for what it would misread in silence."""

from __future__ import annotations

import io
import re
from typing import Any

import numpy as np

from conicfact.core.limits import check_shape
from conicfact.errors import InputError
from conicfact.readers.found import Found

_REAL = r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?"
_VALUES = {"real": _REAL, "double": _REAL, "integer": r"[+-]?\d+", "complex": f"{_REAL} {_REAL}"}
_PLAIN = str.maketrans({"d": "e", "\u2212": "-"})


def market_matrix(text: str) -> list[Found]:
    """Read a .mtx file."""
    from scipy.io import mmread

    lines = (
        (n, line.lower().split()) for n, line in enumerate(io.StringIO(text), 1) if line.strip()
    )
    banner = next(lines)[1]
    if len(banner) != 5 or banner[3] not in _VALUES:
        raise InputError(f"line 1: expected a real or integer matrix, not {' '.join(banner[1:])!r}")
    lines = ((n, words) for n, words in lines if not words[0].startswith(("%", "#")))
    sparse = banner[2] == "coordinate"
    number, size = next(lines, (1, []))
    if len(size) != 2 + sparse or not all(word.isdecimal() for word in size):
        raise InputError(f"line {number}: expected the matrix's size")
    check_shape((int(size[0]), int(size[1])))
    d = int(size[0])
    if sparse and int(size[2]) > d * d:
        raise InputError(f"line {number}: {size[2]} entries do not fit a {d}×{d} matrix")
    pattern = re.compile(r"\d+ \d+ " * sparse + _VALUES[banner[3]], re.ASCII)
    body: list[str] = []
    seen = set()
    for number, words in lines:
        entry = " ".join(words).translate(_PLAIN)
        if not pattern.fullmatch(entry) or len(body) == d * d:
            raise InputError(
                f"line {number}: {' '.join(words)[:60]!r} is not an entry of this matrix"
            )
        if sparse:
            i, j = int(words[0]), int(words[1])
            key = (i, j) if banner[4] == "general" else (min(i, j), max(i, j))
            if key in seen:  # SciPy would add the two up
                raise InputError(f"line {number}: entry ({i}, {j}) is given twice")
            seen.add(key)
        body.append(entry.replace(" +", " ").removeprefix("+"))
    expected = int(size[2]) if sparse else d * d if banner[4] == "general" else d * (d + 1) // 2
    if len(body) != expected:
        raise InputError(f"the header promises {expected} entries, but {len(body)} follow")
    clean = "\n".join(["%%MatrixMarket " + " ".join(banner[1:]), " ".join(size), *body, ""])
    matrix: Any = mmread(io.StringIO(clean), spmatrix=False)
    return [Found("", f"{d}×{d}", lambda: matrix.toarray() if sparse else np.asarray(matrix))]
