"""Whether a matrix is nearly, but not exactly, rank deficient."""

from __future__ import annotations

import numpy as np
from flint import fmpq_mat
from scipy import sparse
from scipy.sparse.linalg import splu

from conicfact.core.arithmetic.rational import independent_columns
from conicfact.core.arithmetic.types import Floats
from conicfact.models.exact.decimals import are_long_but_exact, as_read
from conicfact.models.exact.forms import to_rational

_ROUNDING = 1e-14  # a smaller singular value may be a zero, in a matrix whose largest is about 1
_FIRM_ENTRY = 1e-2  # of its column's length
_MOST_DENSE_FLOPS = 1e7  # for a sparse matrix. Past this, a sparse factorization is quicker.
_DENSE = 0.1  # a matrix with this share of nonzero entries is treated as dense at any size
_MOST_EXACT_ENTRIES = 2 * 10**5  # that are read as fractions, to find an exact rank
_POWER_STEPS = 4  # the singular values that matter stand out by powers of ten


def is_nearly_deficient(
    A: sparse.csr_array, row_weights: Floats, smallest: float, rounding_counts: bool
) -> bool:
    """Return whether A has a singular value that is below `smallest`, but not zero.

    Its rows are first weighted, and its columns get length 1. A value that rounding explains is
    taken for zero, unless `rounding_counts` or the data have no rounding. Then the exact rank
    decides.
    """
    i = np.repeat(np.arange(A.shape[0]), np.diff(A.indptr))
    j, weighted = A.indices, A.data * row_weights[i]
    largest = np.full(A.shape[1], np.finfo(float).tiny)
    np.maximum.at(largest, j, np.abs(weighted))
    weighted = weighted / largest[j]  # first by the largest entry, so that no square overflows
    weighted = weighted / np.maximum(np.sqrt(np.bincount(j, weighted**2)), 1)[j]

    # A row with one firm entry settles its column, which can then be in no dependence.
    is_settled = np.zeros(A.shape[1], dtype=bool)
    is_settled[j[(np.diff(A.indptr)[i] == 1) & (np.abs(weighted) >= _FIRM_ENTRY)]] = True
    is_left = ~is_settled[j] & (weighted != 0)
    rows, i = np.unique(i[is_left], return_inverse=True)
    columns, j = np.unique(j[is_left], return_inverse=True)
    data, weighted, shape = A.data[is_left], weighted[is_left], (len(rows), len(columns))
    if min(shape) <= 1:
        return False

    size = shape[0] * shape[1]
    if size * min(shape) > _MOST_DENSE_FLOPS and len(data) < _DENSE * size:
        return _has_value_between(sparse.csr_array((weighted, (i, j))), _ROUNDING, smallest)
    dense = np.zeros(shape)
    dense[i, j] = weighted
    values = np.linalg.svd(dense, compute_uv=False)
    rank = int((values > smallest * values[0]).sum())
    if rank == len(values):
        return False
    if values[rank] > _ROUNDING * values[0]:
        return True

    # Rounding could explain what is left. In a wide matrix, that is a row which is redundant.
    distinct = np.unique(data).tolist()
    matters = (rounding_counts and shape[0] >= shape[1]) or are_long_but_exact(distinct)
    if not matters or len(data) > _MOST_EXACT_ENTRIES:
        return False
    exact = fmpq_mat(*shape)
    read = {value: to_rational(as_read(value)) for value in distinct}
    for row, column, value in zip(i.tolist(), j.tolist(), data.tolist(), strict=True):
        exact[row, column] = read[value]
    return len(independent_columns(exact.numer_denom()[0])) > rank


def _has_value_between(A: sparse.csr_array, low: float, high: float) -> bool:
    """Estimate whether a large sparse matrix has a singular value σ between two numbers.

    With δ² = low·high, the function σ/(σ² + δ²) exceeds 1/high just for those σ. Its values are the
    singular values of a block of the inverse below, so the power method finds the largest.
    """
    rows, columns = A.shape
    delta = np.sqrt(low * high)
    blocks = [[delta * sparse.eye_array(rows), A], [A.T, -delta * sparse.eye_array(columns)]]
    inverse = splu(sparse.block_array(blocks, format="csc"))
    vector = np.random.default_rng(0).standard_normal(rows)
    for _ in range(_POWER_STEPS):
        image = inverse.solve(np.pad(vector / np.linalg.norm(vector), (0, columns)))[rows:]
        vector = inverse.solve(np.pad(image / np.linalg.norm(image), (rows, 0)))[:rows]
    return bool(np.linalg.norm(vector) > 1 / high)
