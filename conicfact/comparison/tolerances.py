"""The tolerances of a comparison. A row holds one as text: a name such as "low", or "1e-04"."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from conicfact.core.inputs.limits import check_real
from conicfact.core.solvers.presets import TOLERANCES
from conicfact.errors import InputError

_TIGHTEST = 1e-15  # floats can show no smaller error
_LOOSEST = 1e-2  # ten times this is verified, and a larger error is a wrong claim


def as_label(given: object) -> str:
    """Check a name or a number, which may come as text, and return what a row holds for it."""
    if isinstance(given, str):
        if given.lower() in TOLERANCES:
            return given.lower()
        try:
            given = float(given)
        except ValueError:
            names = ", ".join(TOLERANCES)
            raise InputError(
                f"unknown tolerance {given!r}; choose from {names}, or a number"
            ) from None
    number = float(check_real("a tolerance", given, _TIGHTEST, _LOOSEST))
    return np.format_float_scientific(number, trim="-")


def value_of(label: str) -> float:
    """Return the number that a label stands for."""
    return TOLERANCES.get(label) or float(label)


def distinct_labels(given: Iterable[object]) -> list[str]:
    """Check a caller's tolerances. Of equal ones, such as "low" and 1e-3, keep the first."""
    by_value: dict[float, str] = {}
    for label in map(as_label, given):
        by_value.setdefault(value_of(label), label)
    return list(by_value.values())


def find_label(given: object, labels: list[str]) -> str:
    """Return the label that a caller means, among those that were run. None means the first."""
    if given is None or given == "":
        return labels[0]
    for label in labels:
        if label == str(given).lower():
            return label
    for label in labels:
        with suppress(ValueError):  # rows that a caller wrote may have any label
            if value_of(label) == value_of(as_label(given)):
                return label
    raise InputError(f"unknown tolerance {given!r}; choose from {', '.join(labels)}")


def described(label: str) -> str:
    """Return words for a title, such as "low tolerance (1e-03)" or "tolerance 1e-04"."""
    if label in TOLERANCES:
        return f"{label} tolerance ({TOLERANCES[label]:.0e})"
    return f"tolerance {label}"
