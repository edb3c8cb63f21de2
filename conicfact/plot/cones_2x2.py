"""K(c), Z(m) and their duals for d = 2, where one picture shows the whole of each cone.

A symmetric 2×2 matrix of trace 1 is ½[[1 + x, y], [y, 1 - x]], and the pictures show (x, y). Its
eigenvalues are (1 ± r)/2, where r is the distance from (0, 0). So:

- The semidefinite matrices fill the unit disc, and K(c) the disc of radius (c - 1)/(c + 1).
- zzᵀ lies on the unit circle, at twice the angle of z. These points are the corners of Z(m).
- Two matrices at p and q have the inner product (1 + p·q)/2. So the dual of a set is the set of q
  with p·q ≥ -1 for each of its points p.
"""

from __future__ import annotations

import numpy as np

from conicfact.cones.condition_cone import ConditionCone
from conicfact.cones.cone import Cone
from conicfact.cones.integer_cone import IntegerCone
from conicfact.core.arithmetic.types import Floats, MatrixLike
from conicfact.core.hints import Axes
from conicfact.core.inputs.limits import check_c, check_integer
from conicfact.core.inputs.matrices import as_symmetric
from conicfact.core.lattice.box import box_vectors
from conicfact.core.results.figure_style import BLUE, ORANGE, RED, axes, legend_below
from conicfact.errors import InputError

MAX_DRAWN_M = 100  # Z(m) has about 1.2m² corners, and looks like the disc long before this

_VIEW_FACTOR = 1.12  # times the farthest thing drawn, which leaves a margin
_FAINT = "30"  # an opacity, as the last two hexadecimal digits of a colour


def cones(c: float, m: int, A: MatrixLike | None = None, ax: Axes | None = None) -> Axes:
    """Draw the semidefinite disc, the disc K(c) and the polygon Z(m), for d = 2 at unit trace.

    Parameters
    ----------
    c : float
    m : int
        At most 100.
    A : (2, 2) matrix, optional
        Marked, with the line that separates it from Z(m) if it is outside.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> ax = cf.plot.cones(4, 1, [[10, 3], [3, 2]])
    """
    c = float(check_c(c))
    corners = _on_circle(_corner_angles(m))
    radius = (c - 1) / (c + 1)

    ax = _draw_regions(ax, radius, f"K({c:g})", corners, f"Z({m})", "A")
    if A is not None:
        _mark(ax, A, IntegerCone(2, m), "A")
    legend_below(ax)
    return ax


def dual_cones(c: float, m: int, B: MatrixLike | None = None, ax: Axes | None = None) -> Axes:
    """Draw the semidefinite disc, the disc K(c)* and the polygon Z(m)*, for d = 2 at unit trace.

    Parameters
    ----------
    c : float
        Greater than 1, since K(1)* fills the plane.
    m : int
        At most 100.
    B : (2, 2) matrix, optional
        Marked, with the line that separates it from K(c)* if it is outside.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> ax = cf.plot.dual_cones(8, 1, [[2, -1], [-1, 0]])
    """
    c = float(check_c(c))
    if c == 1:
        raise InputError("K(1)* fills the whole picture; take c > 1")
    radius = (c + 1) / (c - 1)

    # Each corner p of Z(m) gives the dual an edge, which touches the unit circle at -p. Two
    # neighbouring edges meet midway in angle, at the distance 1/cos(half the angle between them).
    angles = _corner_angles(m)
    half_gaps = np.diff(angles, append=angles[0] + 2 * np.pi) / 2
    corners = -_on_circle(angles + half_gaps) / np.cos(half_gaps)

    ax = _draw_regions(ax, radius, f"K({c:g})*", corners, f"Z({m})*", "B")
    if B is not None:
        _mark(ax, B, ConditionCone(2, c).dual, "B")
    legend_below(ax)
    return ax


def _corner_angles(m: int) -> Floats:
    """Return the angles of the corners of Z(m), in increasing order."""
    vectors = box_vectors(2, check_integer("the m of a picture", m, 1, MAX_DRAWN_M))
    return np.sort(2 * np.arctan2(vectors[:, 1], vectors[:, 0]))


def _on_circle(angles: Floats) -> Floats:
    """Return points of the unit circle, as a row of x and a row of y."""
    return np.array([np.cos(angles), np.sin(angles)])


def _draw_regions(
    ax: Axes | None, radius: float, disc_name: str, corners: Floats, polygon_name: str, letter: str
) -> Axes:
    """Draw the unit circle, a polygon and a disc, on axes for a matrix named `letter`."""
    ax = axes(ax, width=5.2, height=6.4)
    circle = _on_circle(np.radians(np.arange(361)))
    disc = radius * circle
    ax.plot(*circle, ":", color="black", lw=1.2, label="semidefinite")
    ax.fill(*corners, facecolor=BLUE + _FAINT, edgecolor=BLUE, lw=1.5, label=polygon_name)
    ax.fill(*disc, facecolor=ORANGE + _FAINT, edgecolor=ORANGE, ls="--", lw=2, label=disc_name)
    edge = _VIEW_FACTOR * max(1, radius, np.abs(corners).max())
    ax.set(aspect="equal", xlim=(-edge, edge), ylim=(-edge, edge))
    ax.locator_params(nbins=5)
    ax.set_xlabel(f"({letter}₁₁ − {letter}₂₂) / tr {letter}")
    ax.set_ylabel(f"2{letter}₁₂ / tr {letter}")
    ax.set_title(f"{disc_name} and {polygon_name} at unit trace")
    return ax


def _traceless_part(X: Floats) -> Floats:
    """Return (x, y) times the trace."""
    return np.array([X[0, 0] - X[1, 1], 2 * X[0, 1]])


def _mark(ax: Axes, matrix: MatrixLike, cone: Cone, letter: str) -> None:
    """Mark a matrix. If it is outside the cone, also draw a line that separates the two."""
    X = as_symmetric(matrix, 2).values
    if np.trace(X) <= 0:
        raise InputError(f"{letter} needs a positive trace to appear in the picture")
    point = _traceless_part(X) / np.trace(X)
    edge = max(ax.get_xlim()[1], _VIEW_FACTOR * np.abs(point).max())
    ax.plot(*point, "*", color="black", ms=11, label=letter, zorder=5)
    separator = cone.separate(matrix)
    if separator is not None:
        # The matrices X with tr(XY) = 0 lie on the line tr Y + normal·(x, y) = 0.
        Y = separator.astype(float)
        normal = _traceless_part(Y)
        nearest = -np.trace(Y) * normal / (normal @ normal)  # its point nearest to (0, 0)
        further = nearest + [-normal[1], normal[0]]
        ax.axline(tuple(nearest), tuple(further), color=RED, ls="-.", label="separating line")
    ax.set(xlim=(-edge, edge), ylim=(-edge, edge))
