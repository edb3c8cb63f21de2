"""`load`: opening whatever the package saves.

`files/load.py` opens a result. It lies below this folder, and so cannot make a `Comparison`.
"""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from conicfact.comparison.saved_rows import read_rows, separator_of
from conicfact.core.hints import deferred
from conicfact.errors import InputError
from conicfact.files.load import Saved, parse_document, read_text, require_checksum, result_in

if TYPE_CHECKING:
    from conicfact.comparison.result import Comparison
else:
    Comparison = deferred("conicfact.comparison.result", "Comparison")


def load(path: str | os.PathLike[str]) -> Saved | Comparison:
    """Read a result written by its `save` method, or the CSV file of a comparison.

    Call `verify` on a result to recheck its claims. A comparison holds only measurements, and its
    file may have been saved again by a spreadsheet. It comes back with no `environment`.

    Parameters
    ----------
    path : str or path-like
        The file, or "-" for standard input.

    Returns
    -------
    Factorization, Certificate, Containment, Threshold, Facets, Solution or Comparison

    Raises
    ------
    InputError
        If the file is damaged, or is a result that was edited or is of a newer format.

    Examples
    --------
    >>> cf.factorize([[26, 5], [5, 2]]).save("result.json")
    >>> cf.load("result.json").m
    3
    """
    try:
        text = read_text(path)
        if separator := separator_of(text):
            from conicfact.comparison.result import Comparison  # late, because it loads cvxpy

            return Comparison(*read_rows(text, separator), environment={})
        document = parse_document(text)
        del text
        return require_checksum(*result_in(document))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
