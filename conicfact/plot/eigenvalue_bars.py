"""The paper's Step 2 as a bar chart.

B is in K(c)* exactly when the sum of its positive eigenvalues is at least c times the sum of the
sizes of its negative ones. The picture has a bar for each eigenvalue, and a line for each side.
"""

from __future__ import annotations

import math

import numpy as np

from conicfact.core.arithmetic import rational
from conicfact.core.arithmetic.types import MatrixLike
from conicfact.core.hints import Axes
from conicfact.core.inputs.limits import check_c
from conicfact.core.inputs.matrices import as_symmetric
from conicfact.core.results.figure_style import BLUE, GREY, ORANGE, RED, axes, legend_below
from conicfact.factoring.certificate import Certificate

_ZERO = 1e-14  # of the largest eigenvalue's size: anything smaller may be rounding alone
_TIE = 1e-12  # a ratio that falls short of c by this share still counts, as rounding may do that
_LARGEST_KAPPA = 1e15  # past this, floats cannot tell a matrix from a singular one


def spectrum(B: Certificate | MatrixLike, c: float | None = None, ax: Axes | None = None) -> Axes:
    """Draw B's eigenvalues, and the two sums that the condition for K(c)* compares.

    Parameters
    ----------
    B : Certificate or (d, d) matrix
    c : float, optional
        By default the condition number of a certificate's matrix, else B's own ratio.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> cf.plot.spectrum([[3, 0], [0, -1]], 4).get_title()
    'B is not in K(4)*: Σλ₊ / Σ|λ₋| = 3'
    """
    if isinstance(B, Certificate):
        if c is None and B.A is not None:
            kappa = float(np.linalg.cond(as_symmetric(B.A).values))
            c = kappa if kappa < _LARGEST_KAPPA else None
        B = rational.to_floats(np.asarray(B.B).astype(object))
    eigenvalues = np.linalg.eigvalsh(as_symmetric(B).values)[::-1]
    eigenvalues /= np.abs(eigenvalues).max() or 1
    is_positive = eigenvalues > _ZERO
    is_negative = eigenvalues < -_ZERO
    positive_sum = float(eigenvalues[is_positive].sum())
    negative_sum = float(-eigenvalues[is_negative].sum())

    ratio = positive_sum / negative_sum if negative_sum > 0 else math.inf
    default_c = max(ratio, 1) if negative_sum > 0 else 1.0
    c = default_c if c is None else float(check_c(c))

    # The bars, and the two sides of the inequality.
    ax = axes(ax)
    ranks = np.arange(1, len(eigenvalues) + 1)
    sizes = np.abs(eigenvalues)
    ax.bar(ranks[is_positive], sizes[is_positive], color=BLUE, label="positive eigenvalues")
    label = "sizes of negative ones"
    ax.bar(ranks[is_negative], sizes[is_negative], color=ORANGE, hatch="//", label=label)
    needed = c * negative_sum
    if positive_sum > 0:
        ax.axhline(positive_sum, color=BLUE, label=f"Σλ₊ = {positive_sum:.4g}")
    if negative_sum > 0:
        ax.axhline(needed, color=RED, ls="--", label=f"c·Σ|λ₋| = {needed:.4g}")

    lowest = sizes[is_positive | is_negative].min(initial=1)
    highest = max(positive_sum, needed, 1)
    ax.set(yscale="log", ylim=(lowest / 4, 3 * highest))  # with some free space at each end
    ax.set_xlim(0.3, len(eigenvalues) + 0.7)
    ax.set_xlabel("eigenvalue, in decreasing order (zeros have no bar)")
    ax.set_ylabel("size, relative to the largest")
    relation = "in" if ratio >= c * (1 - _TIE) else "not in"
    ax.set_title(f"B is {relation} K({c:.4g})*: Σλ₊ / Σ|λ₋| = {ratio:.4g}")
    ax.locator_params(axis="x", integer=True)
    ax.grid(axis="y", color=GREY, alpha=0.2)
    legend_below(ax)
    return ax
