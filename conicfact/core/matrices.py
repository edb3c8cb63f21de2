"""The checked symmetric matrix that the rest of the package works on."""

from __future__ import annotations

import operator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from conicfact.core import rational
from conicfact.core.arrays import as_array
from conicfact.core.types import EPS, Floats, Ints, Labels, Objects
from conicfact.errors import InputError


class NotSymmetric(InputError):
    """Carries the offending entry, so that a file's reader can name its line."""

    entry = 0, 0


@dataclass(frozen=True, eq=False)
class Symmetric:
    """A symmetric matrix, held both as floats and without loss.

    `entries` is `values` itself unless rounding to floats loses something. `exact` says that
    the entries are meant exactly, so that no rounding error is forgiven.
    """

    values: Floats
    entries: NDArray[Any]
    exact: bool
    labels: Labels = None
    eps: float = EPS  # of the type that the floats came in

    @property
    def d(self) -> int:
        """The dimension."""
        return len(self.values)

    @cached_property
    def integers(self) -> tuple[Objects, int]:
        """The entries as integers over one denominator."""
        return rational.over_one_denominator(self.entries)

    @property
    def array(self) -> NDArray[Any]:
        """The entries in a form that `as_symmetric` reads back without loss."""
        if self.exact and not _is_whole(self.values, 2**53):
            return rational.each(lambda x: x if type(x) is Fraction else Fraction(x), self.entries)
        return self.entries

    @cached_property
    def pattern(self) -> NDArray[np.bool_]:
        """Where the entries are not zero."""
        nonzero = self.values != 0
        nonzero[~nonzero] = (
            self.entries[~nonzero] != 0
        )  # an exact entry may be too small for floats
        return nonzero

    @cached_property
    def scale(self) -> Floats:
        """√Aᵢᵢ, the size of each variable; 1 where that is not positive."""
        diagonal = np.diag(self.values)
        return np.sqrt(np.where(diagonal > 0, diagonal, 1.0))

    @property
    def unit(self) -> Floats:
        """The matrix scaled to a unit diagonal."""
        with np.errstate(over="ignore"):
            return np.clip(self.values / self.scale / self.scale[:, None], -1e100, 1e100)

    def principal(self, index: Ints) -> Symmetric:
        """Return a principal submatrix."""
        if np.array_equal(index, np.arange(self.d)):
            return self
        values = self.values[np.ix_(index, index)]
        entries = values if self.entries is self.values else self.entries[np.ix_(index, index)]
        return Symmetric(values, entries, self.exact)

    def shifted(self, shift: Any) -> Symmetric:
        """Add a number, or a vector of them, to the diagonal; exactly, if the matrix is exact."""
        if not np.any(shift):
            return self
        entries, place = (
            self.entries.astype(object if self.exact else float),
            np.diag_indices(self.d),
        )
        convert = Fraction if self.exact else float
        pairs = zip(entries[place].tolist(), np.broadcast_to(shift, self.d).tolist(), strict=True)
        entries[place] = [convert(entry) + convert(more) for entry, more in pairs]
        return Symmetric(entries.astype(float, copy=False), entries, self.exact, self.labels)

    def normalized(self) -> tuple[Symmetric, int]:
        """Return A·2⁻ᵉ and e, with e ≠ 0 only where squares of the entries could overflow."""
        exponent = int(np.frexp(np.abs(self.values).max())[1])
        if abs(exponent) < 200:
            return self, 0
        values = np.ldexp(self.values, -exponent)
        if self.entries is self.values and np.array_equal(np.ldexp(values, exponent), self.values):
            return Symmetric(values, values, self.exact), exponent
        factor = Fraction(2) ** -exponent
        entries = rational.each(lambda entry: Fraction(entry) * factor, self.entries)
        return Symmetric(entries.astype(float), entries, self.exact), exponent

    def pairing(self, B: NDArray[Any]) -> Fraction:
        """Return tr(BA), exactly, for an integer matrix B."""
        used = np.asarray(B != 0, dtype=bool)
        top, bottom = rational.over_one_denominator(self.entries[used])
        return Fraction(int((top * B[used].astype(object)).sum()), bottom)


def as_symmetric(source: Any, d: int | None = None, asymmetry: float = 0.0) -> Symmetric:
    """Check a matrix and copy it, averaging away asymmetry at the level of rounding or as given."""
    if isinstance(source, Symmetric):
        matrix = source
    else:
        array, labels = as_array(source)
        if asymmetry and array.dtype.kind == "f" and np.abs(array - array.T).max() <= asymmetry:
            array = array / 2 + array.T / 2
        matrix = _from_array(array, labels)
    if d is not None and matrix.d != d:
        raise InputError(f"expected a {d}×{d} matrix, not {matrix.d}×{matrix.d}")
    return matrix


def _from_array(array: NDArray[Any], labels: Labels) -> Symmetric:
    try:
        values = array.astype(np.float64, order="C")
    except OverflowError:
        raise InputError("an entry is past 1.8e308, the limit of floats; rescale") from None
    floating = array.dtype.kind == "f"
    if array.dtype == object:
        floats = [entry for entry in array.flat if type(entry) is float]
        exact = _is_whole(np.array(floats), 2**53)
        lossless = all(map(operator.eq, array.flat, values.astype(object).flat))
    else:
        exact = not floating or _is_whole(values, 2 ** (np.finfo(array.dtype).nmant + 1))
        lossless = floating or rational.largest(array) <= 2**53
    entries = values if lossless else array.astype(object)
    if not lossless and ((values.diagonal() == 0) & (entries.diagonal() != 0)).any():
        raise InputError("a diagonal entry is below 5e-324, the limit of floats; rescale")
    eps = float(np.finfo(array.dtype).eps) if floating else 0.0 if exact else EPS
    if not is_symmetric(entries):
        _check_asymmetry(values, entries, eps)
        entries = values = np.where(values == values.T, values, values / 2 + values.T / 2)
        exact = False
    return Symmetric(values, entries, exact, labels, eps or EPS)


def is_symmetric(array: NDArray[Any]) -> bool:
    """Say whether a matrix equals its transpose. Lists are quick on entries that are shared."""
    return array.tolist() == array.T.tolist() if array.dtype == object else (array == array.T).all()


def _is_whole(values: Floats, limit: int) -> bool:
    # Past the limit every float is whole, so being whole says nothing about intent.
    return bool(((values == np.rint(values)) & (np.abs(values) <= limit)).all())


def _check_asymmetry(values: Floats, entries: NDArray[Any], eps: float) -> None:
    if eps == 0:
        wrong = np.asarray(entries != entries.T, dtype=float)
    else:
        values = values / np.abs(values).max()
        root = np.sqrt(np.abs(np.diag(values)))
        scale = np.maximum(np.outer(root, root), 1e-300)
        if (np.abs(values) > 2 * scale).any():
            scale = np.ones_like(scale)  # far from semidefinite: the diagonal is no yardstick
        gap = np.abs(values - values.T)
        wrong = gap / scale
        cap = max(1e-3 if eps > EPS else 1e-6, 4 * eps)
        allowed = min(64 * len(values) * eps, cap)
        if wrong.max() > allowed:
            # An inverse is only accurate to eps·κ, or to eps times its largest entry.
            sizes = np.abs(np.linalg.eigvalsh((values + values.T) / scale))
            by_kappa = 4 * eps * sizes.max() / max(sizes.min(), 1e-100)
            wrong[(wrong <= cap) & ((wrong <= by_kappa) | (gap <= allowed))] = 0
        wrong[wrong <= allowed] = 0
    if wrong.any():
        i, j = (int(k) for k in np.unravel_index(wrong.argmax(), wrong.shape))
        hint = ". If that is only rounding, pass (A + A.T) / 2"
        if not np.triu(values, 1).any() or not np.tril(values, -1).any():
            hint = ". One triangle is zero: for a Cholesky factor L, pass L @ L.T"
        error = NotSymmetric(
            f"the matrix is not symmetric: entry {[i, j]} is {entries[i, j]} "
            f"but entry {[j, i]} is {entries[j, i]}{hint}"
        )
        error.entry = i, j
        raise error


def blocks(pattern: NDArray[np.bool_]) -> list[Ints]:
    """Return the index sets of the diagonal blocks, after any permutation."""
    unseen = np.ones(len(pattern), dtype=bool)
    found = []
    while unseen.any():
        members = np.arange(len(pattern)) == unseen.argmax()
        front = members
        while front.any():
            front = pattern[front].any(axis=0) & ~members
            members = members | front
        found.append(np.flatnonzero(members))
        unseen &= ~members
    return found


def embedded(B: Objects, index: Ints, d: int) -> Objects:
    """Pad a matrix on the rows and columns `index` with zeros."""
    whole = np.zeros((d, d), dtype=object)
    whole[np.ix_(index, index)] = B
    return whole
