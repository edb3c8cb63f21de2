"""cvxpy's affine atoms, applied to arrays of rational forms."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from conicfact.core.arithmetic.types import Objects
from conicfact.core.runtime.clock import Clock
from conicfact.models.exact.forms import Form, Unreadable

if TYPE_CHECKING:
    from cvxpy.atoms.atom import Atom

Entries: TypeAlias = Iterable[tuple[int, int, Form]]  # the nonzero ones of a matrix: (i, j, form)

# Atoms are known by name, since cvxpy exports few of their classes. One that a later cvxpy renames
# is then refused, and never misread.
_REARRANGING = {
    *("index", "special_index", "reshape", "transpose", "Promote", "broadcast_to"),
    *("Hstack", "Vstack", "Concatenate", "diag_vec", "diag_mat", "upper_tri", "real", "conj"),
    *("nonneg_wrap", "nonpos_wrap", "psd_wrap", "nsd_wrap", "symmetric_wrap"),
    *("hermitian_wrap", "skew_symmetric_wrap"),
}
_ARITHMETIC = {
    *("AddExpression", "NegExpression", "multiply", "DivExpression", "MulExpression"),
    *("Sum", "Trace", "cumsum", "kron", "conv", "convolve"),
}
AFFINE_ATOMS = _REARRANGING | _ARITHMETIC


def as_array(forms: Iterable[Form], shape: tuple[int, ...]) -> Objects:
    """Arrange forms in an array, row by row."""
    return np.fromiter(forms, dtype=object).reshape(shape)


def applied(atom: Atom, args: Sequence[Objects]) -> Objects:
    """Return the value of one of the `AFFINE_ATOMS`."""
    result = (
        _rearranged(atom, args) if type(atom).__name__ in _REARRANGING else _computed(atom, args)
    )
    # NumPy gives a bare form in the place of an array with no axes.
    return as_array([result] if isinstance(result, Form) else result.flat, atom.shape)


def _rearranged(atom: Atom, args: Sequence[Objects]) -> Objects | Form:
    """Have cvxpy move the entries' numbers, and put each entry where its number went."""
    entries = [Form()]  # the number 0 fills the places that no entry goes to
    numbers = []
    for arg in args:
        numbers.append(
            np.arange(len(entries), len(entries) + arg.size, dtype=float).reshape(arg.shape)
        )
        entries.extend(arg.flat)
    places = np.asarray(atom.numeric(numbers)).astype(np.int64)  # type: ignore[attr-defined]
    return as_array(entries, (len(entries),))[places]


def _computed(atom: Atom, args: Sequence[Objects]) -> Objects | Form:
    first, last = args[0], args[-1]
    match type(atom).__name__:
        case "AddExpression":
            return _sum_of_last_axis(np.stack(np.broadcast_arrays(*args), axis=-1))
        case "NegExpression":
            return -first
        case "multiply":
            return first * last
        case "DivExpression":
            return first * as_array(map(_reciprocal, last.flat), last.shape)
        case "MulExpression":  # what `matrix_product` does not take: a scalar, or a stack
            return first * last if 0 in (first.ndim, last.ndim) else first @ last
        case "Sum":
            axes = range(first.ndim) if atom.axis is None else np.atleast_1d(atom.axis)  # type: ignore[attr-defined]
            moved = np.moveaxis(first, list(axes), range(-len(axes), 0))
            return _sum_of_last_axis(moved.reshape(atom.size, first.size // atom.size))
        case "Trace":
            return _sum_of_last_axis(np.diagonal(first, axis1=-2, axis2=-1))
        case "cumsum":
            return np.cumsum(first, axis=atom.axis)  # type: ignore[attr-defined]
        case "kron":
            return np.kron(first, last)
        case _:
            return np.convolve(first.ravel(), last.ravel())


def _sum_of_last_axis(array: Objects) -> Objects:
    """Add in place. NumPy's own sum would copy the growing total at each step."""
    lines = array.reshape(math.prod(array.shape[:-1]), array.shape[-1])
    return as_array(map(Form.total, lines), array.shape[:-1])


def _reciprocal(divisor: Form) -> Form:
    if not divisor or not divisor.is_constant:
        raise Unreadable("it divides by zero or by infinity")
    return Form.of_number(1 / divisor.constant)


def matrix_product(left: Entries, right: Entries, shape: tuple[int, int], clock: Clock) -> Objects:
    """Multiply two matrices, of which one is constant. The work follows their nonzero entries."""
    rows_of_right = defaultdict(list)
    for k, j, form in right:
        rows_of_right[k].append((j, form))

    product = as_array((Form() for _ in range(shape[0] * shape[1])), shape)
    last_row = -1
    for i, k, first in left:
        if i != last_row:
            clock.check()
            last_row = i
        for j, second in rows_of_right[k]:
            product[i, j].add(first * second, 1)
    return product
