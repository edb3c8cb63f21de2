"""Turning whatever the caller holds into a NumPy array of real numbers, with its labels."""

from __future__ import annotations

import math
import numbers
import os
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from conicfact.core.limits import MAX_D, check_shape
from conicfact.core.types import Labels
from conicfact.errors import InputError


class LabelledArray(np.ndarray[Any, Any]):
    """An array read from a table, with the table's names in `labels`.

    Copies and multiples keep the names. Slices and reorderings lose them, since they may no
    longer fit.
    """

    labels: Labels = None

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        plain = np.asarray(array)
        if return_scalar:
            return plain[()]
        entrywise = context is not None and context[0].signature is None
        return labelled(plain, self.labels) if entrywise and plain.shape == self.shape else plain

    def copy(self, order: Any = "C") -> Any:
        """Copy the entries and the names."""
        return labelled(np.array(self, order=order), self.labels)

    def __reduce_ex__(self, protocol: Any) -> Any:
        return labelled, (np.array(self), self.labels)


def labelled(array: NDArray[Any], labels: Labels) -> NDArray[Any]:
    """Attach labels to an array, if there are any."""
    if labels is None:
        return array
    view = array.view(LabelledArray)
    view.labels = labels
    return view


def align(rows: Sequence[str] | None, columns: Sequence[str] | None) -> tuple[list[int], Labels]:
    """Return the order that puts the rows in the columns' order (empty: as is), and the labels."""

    def is_count(names: Sequence[str] | None) -> bool:
        return names is None or list(names) == [str(i) for i in range(len(names))]

    order: list[int] = []
    if rows is not None and columns is not None and list(rows) != list(columns):
        if len(set(rows)) == len(rows) and set(rows) == set(columns):
            position = {name: i for i, name in enumerate(rows)}
            order = [position[name] for name in columns]
        elif not is_count(rows) and not is_count(columns):
            # Names may be spelled differently on the two sides, but none may change its place.
            for i, name in enumerate(rows):
                if name != columns[i] and name in columns:
                    raise InputError(
                        f"the row and column labels do not match: {name!r} is row {i} but column "
                        f"{list(columns).index(name)}, and the two lists hold different names"
                    )
    names = rows if is_count(columns) and not order else columns
    return order, None if names is None or is_count(names) else tuple(names)


def as_array(source: Any) -> tuple[NDArray[Any], Labels]:
    """Return a square array of finite integers, floats or Fractions, and its labels."""
    if isinstance(source, str | bytes | os.PathLike):
        raise InputError("expected a matrix, not text or a path; read a file with read_matrix")
    if isinstance(getattr(source, "shape", None), tuple):
        check_shape(tuple(int(size) for size in source.shape))
    labels = source.labels if isinstance(source, LabelledArray) else None
    if hasattr(source, "columns") and hasattr(source, "to_numpy"):
        index = getattr(source, "index", None)
        rows = None if index is None else [str(name) for name in index]
        order, labels = align(rows, [str(name) for name in source.columns])
        array = source.to_numpy()[order or slice(None)]
    elif hasattr(source, "toarray"):
        array = source.toarray()
    elif np.ma.is_masked(source):
        raise InputError(f"entry {_first(np.ma.getmaskarray(source))} is masked")
    elif isinstance(source, list | tuple):
        array = _from_rows(source)
    elif hasattr(source, "tolist") and not isinstance(source, np.ndarray | np.generic):
        array = _from_rows(source.tolist())
    else:
        array = np.asarray(source)
        if array.ndim == 0 and array.dtype == object:
            raise InputError(f"expected a square matrix, not a {type(source).__name__}")
    check_shape(array.shape)
    return _real(np.asarray(array)), labels


def _first(mask: NDArray[np.bool_]) -> list[int]:
    return [int(i) for i in np.argwhere(mask)[0]]


def _from_rows(rows: Sequence[Any]) -> NDArray[Any]:
    try:
        lengths = [len(row) for row in rows]
    except TypeError:
        raise InputError("expected a square matrix: a list of rows, each a list") from None
    for i, length in enumerate(lengths):
        if length != lengths[0]:
            raise InputError(
                f"the matrix is not square: row 0 has {lengths[0]} entries and row {i} has {length}"
            )
    if lengths and max(len(rows), lengths[0]) > MAX_D:
        check_shape((len(rows), lengths[0]))
    try:
        array = np.array(rows)
    except (ValueError, TypeError):
        raise InputError("expected a square matrix, but some entries are not numbers") from None
    # NumPy would round a large integer that stands beside a float, and turn numbers into text.
    if array.dtype.kind in "US" or (array.dtype == float and (np.abs(array) >= 2**53).any()):
        return np.array(rows, dtype=object)
    return array


def _real(array: NDArray[Any]) -> NDArray[Any]:
    if array.dtype.kind == "c":
        if array.imag.any():
            i, j = _first(array.imag != 0)
            raise InputError(f"entry {[i, j]} is complex ({array[i, j]}); the matrix must be real")
        array = array.real
    if array.dtype.kind == "b":
        return array.astype(np.int64)
    if array.dtype.kind == "f" and not np.isfinite(array).all():
        i, j = _first(~np.isfinite(array))
        raise InputError(f"entry {[i, j]} is {'NaN' if np.isnan(array[i, j]) else 'infinite'}")
    if array.dtype.kind in "iu" or (array.dtype.kind == "f" and array.dtype.itemsize <= 8):
        return array
    if array.dtype.kind not in "OUSf":
        raise InputError(f"the entries have type {array.dtype}; they must be real numbers")
    result = np.empty(array.shape, dtype=object)
    for place, entry in np.ndenumerate(array):
        result[place] = _number(entry, list(place))
    return result


def _number(entry: Any, place: list[int]) -> int | float | Fraction:
    if isinstance(entry, numbers.Rational):
        top, bottom = int(entry.numerator), int(entry.denominator)
        return top if bottom == 1 else Fraction(top, bottom)
    try:
        if isinstance(entry, str | bytes):
            raise TypeError
        value = complex(entry)
    except (TypeError, ValueError):
        raise InputError(f"entry {place} is not a number: {str(entry)[:40]!r}") from None
    if value.imag:
        raise InputError(f"entry {place} is complex ({value}); the matrix must be real")
    if not math.isfinite(value.real):
        raise InputError(f"entry {place} is {'NaN' if math.isnan(value.real) else 'infinite'}")
    if isinstance(entry, Decimal):
        return Fraction(entry) if entry.adjusted() > -400 else value.real
    return value.real
