"""Pictures of a factorization: its vectors on the lattice for d = 2, and a heat map for any d."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from conicfact.core.arithmetic.types import Floats, Ints, Labels
from conicfact.core.hints import Axes
from conicfact.core.inputs.matrices import as_symmetric
from conicfact.core.results.display import names
from conicfact.core.results.figure_style import BLUE, GREY, ORANGE, axes, legend_below
from conicfact.errors import InputError
from conicfact.factoring.factorization import Factorization

if TYPE_CHECKING:
    from matplotlib.colorbar import Colorbar
    from matplotlib.colors import Normalize

_MOST_DOTTED_M = 30  # past this, the lattice's dots would run together
_TERM_MARKERS = "os^"  # a 2×2 matrix has at most three terms

_MOST_TERMS = 300  # about one for each row of pixels
_MOST_LINEAR_M = 10  # past this, the colours are on a logarithmic scale
_DARK = 0.3  # a colour this far from the middle of the scale needs white text
_POWERS_PER_TICK = 6  # with each further 6 digits of m, the scale's ticks skip one more power
# What still fits in the figure:
_MOST_WRITTEN_TERMS = 28
_MOST_WRITTEN_DIGITS = 24  # in one row
_MOST_NAMED_VARIABLES = 32
_MOST_LEVEL_NAMES = 12  # more names than this stand upright
_MOST_SPACED_BARS = 59  # more bars than this have no gaps between them


def factorization(result: Factorization, ax: Axes | None = None) -> Axes:
    """Draw `ellipse` for d = 2, and `heat_map` otherwise.

    Parameters
    ----------
    result : Factorization
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> ax = cf.plot.factorization(cf.factorize([[26, 5], [5, 2]]))
    """
    return ellipse(result, ax) if _dimension_of(result) == 2 else heat_map(result, ax)


def _dimension_of(result: object) -> int:
    """Check that the argument is a factorization, and return its d."""
    if not isinstance(result, Factorization):
        raise InputError(f"expected a Factorization, not a {type(result).__name__}")
    return len(result.Z)


def ellipse(result: Factorization, ax: Axes | None = None) -> Axes:
    """Draw a 2×2 matrix's ellipse on the lattice, with the vectors of its factorization.

    Parameters
    ----------
    result : Factorization
        With d = 2.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> ax = cf.plot.ellipse(cf.factorize([[27, 7], [7, 2]]))
    """
    if _dimension_of(result) != 2:
        raise InputError("the ellipse needs d = 2; use heat_map")
    ax = axes(ax, width=5.2, height=6.4)
    m = result.m

    # The lattice, the ellipse and the box. The ellipse is scaled to end just outside the box.
    if m <= _MOST_DOTTED_M:
        x, y = np.mgrid[-m - 1 : m + 2, -m - 1 : m + 2]
        ax.scatter(x, y, s=max(1, 10 - m), color=GREY, linewidths=0)
    curve = _ellipse_of(as_symmetric(result.A).values, extent=m + 0.5)
    ax.plot(*curve, color=ORANGE, lw=2, label="xᵀA⁻¹x = constant")
    ax.plot([m, m, -m, -m, m], [m, -m, -m, m, m], "--", color=GREY, lw=1, label=f"box, m = {m}")

    # Each term is a segment from -z to z.
    vectors = result.vectors.astype(float)
    for index, ((x, y), weight) in enumerate(zip(vectors, result.alpha, strict=True)):
        label = f"±({x:.0f}, {y:.0f}), α = {weight:.3g}"
        ax.plot([-x, x], [-y, y], color=BLUE, marker=_TERM_MARKERS[index], lw=1, ms=7, label=label)

    x_name, y_name = names(result.labels, 2)
    ax.set_xlabel(x_name, parse_math=False)
    ax.set_ylabel(y_name, parse_math=False)
    ax.set(aspect="equal", title=f"A as a sum of {len(vectors)} integer outer products")
    ax.locator_params(integer=True)
    legend_below(ax)
    return ax


def _ellipse_of(A: Floats, extent: float) -> Floats:
    """Return the image of a circle under A's square root, with this largest coordinate."""
    eigenvalues, eigenvectors = np.linalg.eigh(A)
    semi_axes = eigenvectors * np.sqrt(np.maximum(eigenvalues, 0))
    angles = np.radians(np.linspace(0, 360, 721))
    curve = semi_axes @ [np.cos(angles), np.sin(angles)]
    return curve * (extent / (np.abs(curve).max() or 1))


def heat_map(result: Factorization, ax: Axes | None = None) -> Axes:
    """Draw Z, one term a row as in the printed table, beside the weights.

    Past m = 10 the colours are on a logarithmic scale, so that small entries stay visible.

    Parameters
    ----------
    result : Factorization
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> ax = cf.plot.heat_map(cf.factorize(cf.random_matrix(5, 100)))
    """
    d = _dimension_of(result)
    m = result.m
    terms = len(result.alpha)
    if terms == 0:
        raise InputError("the zero matrix has no terms to draw")
    ax = axes(ax, width=7, height=4.8)
    from matplotlib import colors
    from mpl_toolkits.axes_grid1 import make_axes_locatable

    # The vectors. Variables are numbered from 0 across, and terms from 1 downward.
    rows = result.vectors[:_MOST_TERMS]
    shown = len(rows)
    norm = colors.Normalize(-m, m)
    if m > _MOST_LINEAR_M:  # the entries from 0 to 1 get 0.6 of a decade
        norm = colors.SymLogNorm(linthresh=1, linscale=0.6, vmin=-m, vmax=m)
    extent = (-0.5, d - 0.5, shown + 0.5, 0.5)
    image = ax.imshow(
        rows, cmap="RdBu_r", norm=norm, aspect="auto", extent=extent, interpolation="nearest"
    )
    if shown <= _MOST_WRITTEN_TERMS and d * len(str(m)) <= _MOST_WRITTEN_DIGITS:
        _write_entries(ax, rows, norm)
    if d <= _MOST_NAMED_VARIABLES:
        _name_variables(ax, result.labels, d)
    count = f"{terms} terms" if shown == terms else f"the first {shown} of {terms:,} terms"
    ax.set(xlabel="variable", ylabel="term", title=f"Z: {count}, m = {m}")
    ax.locator_params(axis="y", integer=True)

    # The weights and the colour bar take their room from the same axes.
    divider = make_axes_locatable(ax)
    _draw_weights(divider.append_axes("right", "40%", pad=0.1, sharey=ax), result.alpha[:shown])
    bar_axes = divider.append_axes("right", 0.12, pad=0.15)
    _set_colour_ticks(ax.figure.colorbar(image, cax=bar_axes, label="entry of z"), m)
    return ax


def _write_entries(ax: Axes, rows: Ints, norm: Normalize) -> None:
    for (term, variable), entry in np.ndenumerate(rows):
        colour = "white" if abs(norm(float(entry)) - 0.5) > _DARK else "black"
        ax.text(variable, term + 1, str(entry), ha="center", va="center", color=colour, fontsize=8)


def _name_variables(ax: Axes, labels: Labels, d: int) -> None:
    rotation, alignment = 0, "center"
    if d > _MOST_LEVEL_NAMES:
        rotation = 90
    elif labels:  # the caller's names may be long, so they slant
        rotation, alignment = 35, "right"
    ax.set_xticks(
        range(d), names(labels, d), parse_math=False, fontsize=8, rotation=rotation, ha=alignment
    )


def _draw_weights(ax: Axes, weights: Floats) -> None:
    """Draw a bar for each weight, level with its row of the heat map."""
    count = len(weights)
    thickness = 0.8 if count <= _MOST_SPACED_BARS else 1.0
    ax.barh(np.arange(1, count + 1), weights, thickness, color=BLUE, log=True)
    ax.set(xlabel="weight α", ylim=(count + 0.5, 0.5))
    ax.tick_params(labelleft=False, labelsize=8)
    ax.tick_params(which="minor", labelbottom=False)


def _set_colour_ticks(bar: Colorbar, m: int) -> None:
    """Put the ticks at integers, or on a logarithmic scale at 0 and at ± powers of ten."""
    if m <= _MOST_LINEAR_M:
        bar.ax.locator_params(axis="y", integer=True)
        return
    digits = len(str(m))
    powers = 10 ** np.arange(0, digits, 1 + digits // _POWERS_PER_TICK)
    ticks = [*-powers, 0, *powers]
    bar.set_ticks(ticks, labels=[f"{tick:g}" for tick in ticks])
    bar.minorticks_off()
