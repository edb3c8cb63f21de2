"""Pictures of a field of tensors."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from conicfact.drawing.style import RED, axes, legend_below
from conicfact.errors import InputError
from conicfact.results.field import Field, TensorStatus

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STEPPED_M = 12  # up to here each m has a colour of its own
_BLANK = "#dddddd"


def field_map(field: Field, at: Any = None, ax: Axes | None = None) -> Axes:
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
    middle = tuple(slice(None) if k < 2 else size // 2 for k, size in enumerate(field.m.shape))
    try:
        m, status = (
            np.atleast_2d(part[middle if at is None else at]) for part in (field.m, field.status)
        )
    except IndexError as error:
        raise InputError(f"that is no slice of a field of shape {field.m.shape}: {error}") from None
    if m.ndim != 2 or not m.size:
        raise InputError(f"a map needs a slice with two axes, not one of shape {m.shape}")
    ax = axes(ax, 6, 5.2)
    from matplotlib import colormaps, colors

    outside = status == TensorStatus.OUTSIDE
    blank = (status != TensorStatus.FACTORED) & ~outside
    top = int(m[~outside].max(initial=1))
    stepped = top <= _STEPPED_M
    palette = (
        colormaps["viridis"].resampled(top) if stepped else colormaps["viridis"]
    ).with_extremes(bad=_BLANK)
    norm = colors.Normalize(0.5, top + 0.5) if stepped else colors.LogNorm(1, top)
    look: dict[str, Any] = {
        "interpolation": "nearest",
        "aspect": "equal" if min(m.shape) > 1 else "auto",
    }
    image = ax.imshow(np.ma.masked_where(blank | outside, m), cmap=palette, norm=norm, **look)
    ticks = range(1, top + 1) if stepped else None
    ax.figure.colorbar(image, ax=ax, label="least m", ticks=ticks, format="{x:g}", shrink=0.8)
    if outside.any():
        ax.imshow(np.ma.masked_where(~outside, m), cmap=colors.ListedColormap([RED]), **look)
        ax.plot([], [], "s", color=RED, label="outside the given box")
    if blank.any():
        ax.plot([], [], "s", color=_BLANK, label="not factored")
    if (blank | outside).any():
        legend_below(ax)
    ax.set(title="The least m of each tensor")
    ax.locator_params(integer=True)
    return ax
