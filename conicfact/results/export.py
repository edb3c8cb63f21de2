"""A factorization for other programs. Labels stay plain text in every format."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Sequence
from typing import IO, Any

import numpy as np

from conicfact.core.disk import as_path, replacing
from conicfact.core.matrices import as_symmetric
from conicfact.errors import InputError
from conicfact.results.display import names, printable
from conicfact.results.factorization import Factorization

SUFFIXES = (".csv", ".npz", ".mat", ".tex")
_LATEX = str.maketrans(
    {c: "\\" + c for c in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
)


def csv_line(cells: Iterable[Any]) -> bytes:
    """Write one row on one line, with an apostrophe before text that a spreadsheet would run."""

    def inert(text: str) -> str:
        return "'" * text.lstrip().startswith(("=", "+", "-", "@")) + text

    line = io.StringIO()
    row = [inert(printable(cell)) if isinstance(cell, str) else cell for cell in cells]
    csv.writer(line, lineterminator="\n").writerow(row)
    return line.getvalue().encode()


def as_latex(result: Factorization) -> str:
    """Return a tabular with one row a term."""
    d = len(result.Z)
    heads: Sequence[str] = [f"$z_{{{i + 1}}}$" for i in range(d)]
    if result.labels:
        heads = [printable(label).translate(_LATEX) for label in result.labels]
    lines = [
        rf"\begin{{tabular}}{{r|{'r' * d}}}",
        " & ".join([r"$\alpha$", *heads]) + r" \\ \hline",
    ]
    for weight, z in zip(result.alpha.tolist(), result.Z.T, strict=True):
        mantissa, _, power = repr(weight).partition("e")
        text = mantissa + (rf" \times 10^{{{int(power)}}}" if power else "")
        lines.append(" & ".join(f"${entry}$" for entry in [text, *z.tolist()]) + r" \\")
    return "\n".join([*lines, r"\end{tabular}", ""])


def _arrays(result: Factorization) -> dict[str, Any]:
    held = {"A": as_symmetric(result.A).values, "Z": result.Z, "alpha": result.alpha}
    held |= {"m": np.array(result.m), "lower_bound": np.array(result.lower_bound)}
    return held | ({"labels": np.array(result.labels)} if result.labels else {})


def _write(result: Factorization, suffix: str, stream: IO[bytes]) -> None:
    if suffix == ".csv":
        stream.write(csv_line(["alpha", *names(result.labels, len(result.Z))]))
        for weight, z in zip(result.alpha.tolist(), result.Z.T, strict=True):
            stream.write(csv_line([weight, *z.tolist()]))
    elif suffix == ".tex":
        stream.write(as_latex(result).encode())
    elif suffix == ".npz":
        np.savez_compressed(stream, **_arrays(result))
    else:
        from scipy.io import savemat

        held = _arrays(result)
        if result.Z.dtype == np.int64:
            held["Z"] = result.Z.astype(float)  # MATLAB does not multiply integer matrices
        if result.labels:
            held["labels"] = held["labels"].astype(object)
        savemat(stream, held, do_compression=True, oned_as="column")


def export(result: Factorization, path: Any) -> None:
    """Write the format that the file's ending names."""
    suffix = as_path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(f"cannot export to {path}: end it in {', '.join(SUFFIXES)}; or use save")
    with replacing(path) as stream:
        _write(result, suffix, stream)
