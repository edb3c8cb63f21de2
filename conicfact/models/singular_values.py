"""Whether a matrix is nearly rank deficient, but not exactly so.

Every solve asks this, so it must cost far less than the solve. A small matrix gets an SVD. A large
one gets an estimate, whose threshold is less sharp.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from flint import fmpq_mat
from numpy.linalg import norm
from scipy import linalg, sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import lsqr, splu

from conicfact.core.arithmetic.rational import independent_columns
from conicfact.core.arithmetic.types import Bools, Floats
from conicfact.models.exact.decimals import are_long_but_exact, as_read
from conicfact.models.exact.forms import to_rational

_ROUNDING = 1e-14  # a smaller singular value may be a zero, if the columns have length 1
_QUICK_FLOPS = 1e6  # an SVD of this size takes under a millisecond
_MOST_EXACT_ENTRIES = 10**6  # of a matrix whose exact rank may be asked for

_PLAIN_BITS = 8  # entries with no more digits than this, and sizes as near to each other, are plain
_FIRM_ENTRY = 1e-2  # of its column's length
_LARGEST_DENSE_GRAM = 200  # its order; a larger Gram matrix is kept sparse, unless A is dense
_DENSE = 0.05  # the share of nonzero entries at which dense products are quicker
_CHEAP_FLOPS = 1e8  # a sparse factorization that takes fewer is quicker than LSQR
_LSQR_STEPS = 60  # enough for a condition number of about 10
_LONG_LINE = 50  # entries: such a line would fill a sparse Gram matrix, and is left out
_FILTER_STEPS = 8  # a singular value of 10√μ loses two digits in each
_GONE = 1e-3  # a random vector has a part of about 1 along any direction, and seldom this little


def is_nearly_deficient(
    A: sparse.csr_array, row_weights: Floats, smallest: float, rounding_counts: bool
) -> bool:
    """Return whether A has a singular value that is below `smallest`, but not zero.

    Its rows are first weighted, and its columns get length 1. A value that rounding could explain
    is taken for zero, unless `rounding_counts` or the data have no rounding. Then the exact rank
    decides.
    """
    if np.count_nonzero(row_weights) <= 1:
        return False
    if A.shape[0] * A.shape[1] * min(A.shape) <= _QUICK_FLOPS:
        return _by_svd(A.toarray(), row_weights, smallest, rounding_counts)
    if _is_plain(A.data):
        return False

    weighted = sparse.csr_array(sparse.diags_array(row_weights) @ A)
    weighted.data /= _column_lengths(weighted)[weighted.indices]
    rows, columns = _core(weighted)
    weighted = weighted[rows][:, columns]
    if min(weighted.shape) <= 1:
        return False

    is_tall = weighted.shape[0] >= weighted.shape[1]
    length, image = _near_kernel(sparse.csr_array(weighted if is_tall else weighted.T), smallest)
    if length < _GONE:
        return False
    if image > _ROUNDING * length:
        return True
    core = A[rows][:, columns]
    is_small = core.shape[0] * core.shape[1] <= _MOST_EXACT_ENTRIES
    if is_small and _rounding_matters(core.data, core.shape, rounding_counts):
        return _by_svd(core.toarray(), row_weights[rows], smallest, rounding_counts)
    return False


def _core(A: sparse.csr_array) -> tuple[Bools, Bools]:
    """Mark the rows and the columns that can take part in a dependence.

    A firm entry that is alone in its row, or in its column, takes both of them out.
    """
    i, j = np.repeat(np.arange(A.shape[0]), np.diff(A.indptr)), A.indices
    is_firm = np.abs(A.data) >= _FIRM_ENTRY
    is_lone = (np.diff(A.indptr)[i] == 1) | (np.bincount(j)[j] == 1)
    is_row_out, is_column_out = np.zeros(A.shape[0], bool), np.zeros(A.shape[1], bool)
    is_row_out[i[is_firm & is_lone]] = is_column_out[j[is_firm & is_lone]] = True
    is_left = ~is_row_out[i] & ~is_column_out[j]
    rows, columns = (
        np.bincount(k[is_left], minlength=n) for k, n in zip((i, j), A.shape, strict=True)
    )
    return rows > 0, columns > 0


def _by_svd(A: Floats, row_weights: Floats, smallest: float, rounding_counts: bool) -> bool:
    weighted = row_weights[:, None] * A
    is_used, has_entries = weighted.any(axis=1), weighted.any(axis=0)
    if not is_used.any():
        return False
    A, weighted = A[is_used][:, has_entries], weighted[is_used][:, has_entries]
    values = np.linalg.svd(weighted / np.hypot.reduce(weighted, initial=0), compute_uv=False)
    rank = int((values > smallest * values[0]).sum())
    if rank == len(values):
        return False
    if values[rank] > _ROUNDING * values[0]:
        return True

    if not _rounding_matters(A, A.shape, rounding_counts):
        return False
    read = {value: to_rational(as_read(value)) for value in np.unique(A).tolist()}
    exact = fmpq_mat([[read[value] for value in row] for row in A.tolist()])
    return len(independent_columns(exact.numer_denom()[0])) > rank


def _rounding_matters(entries: Floats, shape: tuple[int, ...], rounding_counts: bool) -> bool:
    """Return whether a dependence that holds only up to rounding is to be reported.

    In a wide matrix it is a dependence of rows, and redundant constraints are meant to be so.
    """
    is_tall = shape[0] >= shape[1]
    return (rounding_counts and is_tall) or are_long_but_exact(np.unique(entries).tolist())


def _is_plain(entries: Floats) -> bool:
    """Return whether all entries are like 1, 3/2 or √2, as in a model of a graph.

    In practice, it takes data with many digits to make columns nearly dependent.
    """
    digits, exponents = np.frexp(entries**2)
    digits = np.ldexp(digits, 2 * _PLAIN_BITS)
    are_short = np.allclose(digits, np.rint(digits), rtol=_ROUNDING, atol=0)
    return are_short and (len(entries) == 0 or np.ptp(exponents) <= 2 * _PLAIN_BITS)


def _column_lengths(A: sparse.csr_array) -> Floats:
    sums = np.bincount(A.indices, np.abs(A.data), A.shape[1])  # so that no square overflows
    squares = np.bincount(A.indices, (A.data / sums[A.indices]) ** 2, A.shape[1])
    return np.sqrt(squares, dtype=float) * sums


def _near_kernel(A: sparse.csr_array, smallest: float) -> tuple[float, float]:
    """Filter a random x down to a tall A's small singular values. Return ‖x‖ and ‖Ax‖.

    The step x ← x - (AᵀA + μI)⁻¹AᵀAx multiplies the part of each σ by μ/(σ² + μ). So the parts with
    σ below √μ stay, and of those only the exact zeros do not show in Ax.
    """
    order = A.shape[1]
    x = np.random.default_rng(0).standard_normal(order)
    mu = max(smallest**2, _ROUNDING)  # a smaller one would be lost in rounding

    solve: Callable[[Floats], Floats]
    if order <= _LARGEST_DENSE_GRAM or A.nnz > _DENSE * A.shape[0] * order:
        dense = A.toarray()
        solve = partial(linalg.lu_solve, linalg.lu_factor(dense.T @ dense + mu * np.eye(order)))
    else:
        short = A[np.diff(A.indptr) < _LONG_LINE]
        shifted = sparse.csc_array(short.T @ short + mu * sparse.eye_array(order))
        if _may_fill_in(shifted) and norm(x - lsqr(A, A @ x, iter_lim=_LSQR_STEPS)[0]) < _GONE:
            return 0.0, 0.0  # x is recovered from Ax, so it has no such part
        A, solve = short, splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0).solve

    for _ in range(_FILTER_STEPS):
        x -= solve(A.T @ (A @ x))
        length, image = float(norm(x)), float(norm(A @ x))
        if length < _GONE or image <= _ROUNDING * length:
            break
    return length, image


def _may_fill_in(matrix: sparse.csc_array) -> bool:
    """Bound the work of factoring a symmetric matrix by its band, in an order that narrows that."""
    places = np.argsort(reverse_cuthill_mckee(matrix, symmetric_mode=True))
    i, j = matrix.nonzero()
    return len(places) * float(np.abs(places[i] - places[j]).max()) ** 2 > _CHEAP_FLOPS
