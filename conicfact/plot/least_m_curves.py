"""The least m of many matrices against their condition numbers, beside their bounds."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from conicfact.core.arithmetic.spectrum import extreme_eigenvalues
from conicfact.core.arithmetic.types import MatrixLike
from conicfact.core.hints import Axes
from conicfact.core.inputs.matrices import as_symmetric
from conicfact.core.results.figure_style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    axes,
    legend_below,
)
from conicfact.errors import InputError
from conicfact.factoring.bounds import Bounds, bounds
from conicfact.factoring.factorization import Factorization

_FEW_MATRICES = 3  # so few hardly make a line, and get large markers
_SHORT_RANGE = 20  # an axis that spans a smaller factor has too few powers of ten to be read


# For each attribute of `Bounds`: its colour, its marker and dashes, its width and its opacity.
_LINES = {
    "paper": (RED, "v-", 1.5, 1.0),
    # A wide band, since on the hardest matrices the trace and lower bounds are drawn right over it.
    "sharp": (PURPLE, "P-", 7, 0.6),
    "trace": (ORANGE, "s--", 1.5, 1.0),
    "logarithmic": (GREEN, "D-.", 1.5, 1.0),
    "lower": (GREY, "^:", 1.5, 1.0),
}


class _Case(NamedTuple):
    """One matrix of the study."""

    kappa: float
    bounds: Bounds
    factorization: Factorization | None


def least_m(
    results: Iterable[Factorization | MatrixLike | Exception], ax: Axes | None = None
) -> Axes:
    """Draw the m of each factorization against κ, beside its matrix's bounds.

    Parameters
    ----------
    results : iterable of Factorization
        As from `factorize_many`; errors are skipped. A bare matrix shows its bounds alone.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> ax = cf.plot.least_m([cf.factorize(cf.sharp_example(b).A) for b in (3, 10, 30)])
    """
    cases = [_case_of(result) for result in results if not isinstance(result, Exception)]
    if not cases:
        raise InputError("there are no results to draw")
    cases.sort(key=lambda case: case.kappa)

    ax = axes(ax, width=6.4, height=5)
    kappas = [case.kappa for case in cases]
    size = 8 if len(cases) <= _FEW_MATRICES else 3
    for name, (colour, style, width, opacity) in _LINES.items():
        values = [getattr(case.bounds, name) for case in cases]
        label = f"{name} bound"
        ax.plot(kappas, values, style, color=colour, lw=width, alpha=opacity, ms=size, label=label)
    _draw_factorizations(ax, cases)
    ax.set(xscale="log", yscale="log", xlabel="condition number κ", ylabel="m")
    ax.yaxis.set_major_formatter("{x:g}")
    bottom, top = ax.get_ylim()
    if top < _SHORT_RANGE * bottom:
        ax.yaxis.set_minor_formatter("{x:g}")
    legend_below(ax)
    return ax


def _case_of(result: Factorization | MatrixLike) -> _Case:
    factorization = result if isinstance(result, Factorization) else None
    matrix = as_symmetric(result if factorization is None else factorization.A)
    known = bounds(matrix)  # first, since it refuses a matrix that is not definite
    least, largest = extreme_eigenvalues(matrix)
    return _Case(float(largest.middle / least.middle), known, factorization)


def _draw_factorizations(ax: Axes, cases: list[_Case]) -> None:
    """Draw a full dot for a proved least m, and a hollow one with a bar for two bounds."""
    # Terms that fit only within rounding have a smaller m than the one that is proved.
    ends = [(kappa, max(f.m, f.upper_bound or 0), f.lower_bound) for kappa, _, f in cases if f]
    proved = [(kappa, upper) for kappa, upper, lower in ends if upper == lower]
    brackets = [(kappa, upper, lower) for kappa, upper, lower in ends if upper != lower]
    if proved:
        ax.plot(*np.transpose(proved), "o", color=BLUE, label="least m, proved")
    if brackets:
        kappas, upper, lower = np.transpose(brackets)
        below_and_above = [upper - lower, np.zeros(len(brackets))]
        label = "bracket on least m"
        ax.errorbar(kappas, upper, below_and_above, fmt="o", color=BLUE, mfc="white", label=label)
