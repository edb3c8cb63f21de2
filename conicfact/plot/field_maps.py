"""The map of the least m over a field of tensors, with a pixel for each tensor."""

from __future__ import annotations

from types import EllipsisType
from typing import TYPE_CHECKING, Literal, TypeAlias

import numpy as np

from conicfact.core.arithmetic.types import Bools, Ints, Numbers
from conicfact.core.hints import Axes
from conicfact.core.results.figure_style import RED, axes, legend_below
from conicfact.errors import InputError
from conicfact.factoring.fields.field import Field, TensorStatus

if TYPE_CHECKING:
    from matplotlib.colors import Colormap, Normalize
    from matplotlib.image import AxesImage

_AxisIndex: TypeAlias = int | slice | EllipsisType
Index: TypeAlias = _AxisIndex | tuple[_AxisIndex, ...]

_MOST_STEPPED_M = 12  # up to here each m has a colour of its own; past it the scale is logarithmic
_BLANK = "#dddddd"


def field_map(field: Field, at: Index | None = None, ax: Axes | None = None) -> Axes:
    """Map the least m over a 2D field, or over a slice of a larger one.

    Parameters
    ----------
    field : Field
    at : index, optional
        The slice, as in `np.s_[:, 40, :]`. By default, the middle of each axis after the second.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> tensors = [[cf.random_matrix(2, 100, 4 * i + j) for j in range(4)] for i in range(4)]
    >>> ax = cf.plot.field_map(cf.factorize_field(tensors))
    """
    if not isinstance(field, Field):
        raise InputError(f"expected a Field, not a {type(field).__name__}")
    m, status = _slice_of(field, at)
    is_outside = status == TensorStatus.OUTSIDE
    is_blank = (status != TensorStatus.FACTORED) & ~is_outside
    ax = axes(ax, width=6, height=5.2)
    from matplotlib.colors import ListedColormap

    # The factored tensors, coloured by their m. The others show as blank.
    largest_m = int(m[~is_outside].max(initial=1))
    palette, norm, ticks = _colour_scale(largest_m)
    image = _show(ax, m, is_blank | is_outside, palette.with_extremes(bad=_BLANK), norm)
    ax.figure.colorbar(image, ax=ax, label="least m", ticks=ticks, format="{x:g}", shrink=0.8)

    # Paint over those outside the box. A plot with no points only makes an entry in the legend.
    if is_outside.any():
        _show(ax, m, ~is_outside, ListedColormap([RED]), None)
        ax.plot([], [], "s", color=RED, label="outside the given box")
    if is_blank.any():
        ax.plot([], [], "s", color=_BLANK, label="not factored")
    if is_outside.any() or is_blank.any():
        legend_below(ax)
    ax.set_title("The least m of each tensor")
    ax.locator_params(integer=True)
    return ax


def _slice_of(field: Field, at: Index | None) -> tuple[Ints, Numbers]:
    """Return the m and the status of each tensor of a slice, as arrays with two axes."""
    shape = field.m.shape
    if at is None:
        middles = [size // 2 for size in shape[2:]]
        at = (..., *middles)
    try:
        m = np.atleast_2d(field.m[at])
        status = np.atleast_2d(field.status[at])
    except IndexError as error:
        raise InputError(f"that is no slice of a field of shape {shape}: {error}") from None
    if m.ndim != 2 or m.size == 0:
        raise InputError(f"a map needs a slice with two axes, not one of shape {m.shape}")
    return m, status


def _colour_scale(largest_m: int) -> tuple[Colormap, Normalize, range | None]:
    """Return the colours, the map from m onto them, and the colour bar's ticks if they are set."""
    from matplotlib import colormaps, colors

    palette = colormaps["viridis"]
    if largest_m > _MOST_STEPPED_M:
        return palette, colors.LogNorm(1, largest_m), None
    steps = colors.Normalize(0.5, largest_m + 0.5)  # each m is in the middle of its colour
    return palette.resampled(largest_m), steps, range(1, largest_m + 1)


def _show(ax: Axes, m: Ints, hidden: Bools, palette: Colormap, norm: Normalize | None) -> AxesImage:
    """Draw the pixels that are not hidden. They are square, unless they form a single line."""
    aspect: Literal["equal", "auto"] = "auto" if min(m.shape) == 1 else "equal"
    pixels = np.ma.masked_where(hidden, m)
    return ax.imshow(pixels, cmap=palette, norm=norm, interpolation="nearest", aspect=aspect)
