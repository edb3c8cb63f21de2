"""`section`: the picture of several cones in one plane of matrices, for any d.

`section_outlines.py` finds each region and chooses the view. This file checks the arguments, draws
what was found, and finds room for each region's name.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import cycle
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from conicfact.cones.condition_cone import ConditionCone, present_value
from conicfact.cones.cone import Cone, check_cone
from conicfact.cones.dominant_cone import DominantCone
from conicfact.cones.integer_cone import IntegerCone
from conicfact.cones.nonnegative_cone import NonnegativeCone
from conicfact.cones.polyhedral_cone import PolyhedralCone
from conicfact.cones.scaled_dominant_cone import ScaledDominantCone
from conicfact.cones.semidefinite_cone import SemidefiniteCone
from conicfact.cones.vector_cone import VectorCone
from conicfact.core.arithmetic.types import Floats, MatrixLike
from conicfact.core.hints import Axes
from conicfact.core.inputs.limits import check_time
from conicfact.core.results.figure_style import (
    BLUE,
    GREEN,
    ORANGE,
    PURPLE,
    RED,
    axes,
    legend_below,
    require_matplotlib,
)
from conicfact.core.runtime.clock import Clock
from conicfact.errors import InputError
from conicfact.plot.section_outlines import TOLERANCE, AffinePlane, Outline, Rectangle, trace_slices

if TYPE_CHECKING:
    from scipy.spatial import KDTree

# There are 6 colours and 5 dash patterns, so that no two of the first 30 cones look alike.
_COLOURS = (RED, GREEN, BLUE, ORANGE, "black", PURPLE)
_DASHES = ("solid", "dashed", "solid", "dashdot", "dotted")
_LINE_WIDTHS = (2.8, 1.4)  # of the first cone and the last, so that a shared edge shows them both
_SHADE = ("#35506B", 0.09)  # every region's fill and its opacity: darker means inside more cones
_THINNEST = 2 * TOLERANCE  # of the view: a thinner region is drawn as a segment or a point
_MOST_STRETCH = 2  # a view with a longer side than this many times the other gets unequal scales
_SHORT_LABEL = 8  # characters: labels up to this length fit side by side
_LONGEST_ON_OUTLINE = 12  # a longer one would hide corners, so only the legend has it
_MOST_COLUMNS = 5
_CLOSED_FORM_NAMES: dict[type[Cone], str] = {
    DominantCone: "DD",
    ScaledDominantCone: "SDD",
    SemidefiniteCone: "PSD",
    NonnegativeCone: "N",
}


class _Look(NamedTuple):
    name: str
    colour: str
    dashes: str
    line_width: float


def section(
    cones: Iterable[Cone] | Mapping[str, Cone],
    origin: MatrixLike,
    u: MatrixLike,
    v: MatrixLike,
    ax: Axes | None = None,
    *,
    marks: Mapping[str, MatrixLike] | None = None,
    limits: Sequence[Sequence[float]] | None = None,
    time_limit: float | None = 60,
    progress: bool | None = None,
) -> Axes:
    """Draw, for each cone, the points (x, y) at which origin + x·u + y·v lies in it.

    Each outline is right to a thousandth of its region's width and height. The legend says if a
    slice is a point or a segment, goes on past the picture, or has no point in it. What a cone
    could not decide in the time is hatched.

    Parameters
    ----------
    cones : list of Cone, or dict from a label to a Cone
        Any cones and duals of one dimension d.
    origin, u, v : (d, d) matrices
        Symmetric, in any units. The origin need not lie in any of the cones.
    ax : matplotlib Axes, optional
    marks : dict from a label to a (d, d) matrix, optional
        Matrices of the plane, to be marked.
    limits : ((x_low, x_high), (y_low, y_high)), optional
        The part to show. By default it holds every bounded slice and every mark.
    time_limit : float or None
        Seconds for all the cones together, or None for no limit.
    progress : bool, optional
        Whether to draw a bar after a second. By default, only in a terminal or a notebook.

    Returns
    -------
    matplotlib Axes

    Raises
    ------
    InputError
        If the dimensions differ, u and v do not span a plane, or a mark is not in it.

    Examples
    --------
    >>> cones = [cf.DominantCone(2), cf.SemidefiniteCone(2)]
    >>> ax = cf.plot.section(cones, np.eye(2), [[1, 0], [0, -1]], [[0, 1], [1, 0]])
    >>> ax.get_legend_handles_labels()[1]
    ['DD', 'PSD']
    """
    seconds = check_time(time_limit)
    plane = AffinePlane(origin, u, v)
    names, checked = _named_cones(cones, plane.d)
    marked = _marked_points(marks, plane)
    view = _given_view(limits, plane)
    if ax is None:
        require_matplotlib()  # before the long part

    clock = Clock(seconds)
    points = np.reshape(list(marked.values()), (-1, 2))
    with clock.watched(progress):
        outlines, view = trace_slices(checked, plane, points, view, clock)

    ax = axes(ax, width=5.6, height=6)
    line_widths = np.linspace(*_LINE_WIDTHS, len(names))
    looks = list(map(_Look, names, cycle(_COLOURS), cycle(_DASHES), line_widths))
    regions = []
    for outline, look in zip(outlines, looks, strict=True):
        if _draw_slice(ax, outline, look, view, plane.units):
            regions.append((outline.outer, look))
    places = _label_places([polygon for polygon, _ in regions], points, view)
    for (_, look), place in zip(regions, places, strict=True):
        if place is not None and len(look.name) <= _LONGEST_ON_OUTLINE:
            _draw_name(ax, look, place, plane.units)
    for name, point in marked.items():
        x, y = point * plane.units
        ax.plot(x, y, "o", color="black", markersize=4, zorder=5)
        ax.annotate(name, (x, y), xytext=(4, 4), textcoords="offset points", zorder=5)
    _finish_axes(ax, view.low * plane.units, view.high * plane.units)
    return ax


def _named_cones(cones: object, d: int) -> tuple[list[str], list[Cone]]:
    """Check the cones, and return their labels and the cones themselves."""
    if isinstance(cones, Mapping):
        checked = [check_cone(cone) for cone in cones.values()]
        names = [str(name) for name in cones]
    elif isinstance(cones, Iterable):
        checked = [check_cone(cone) for cone in cones]
        names = [_short_name(cone) for cone in checked]
    else:
        raise InputError(f"cones must be a list or a dict of cones, not a {type(cones).__name__}")
    if not checked:
        raise InputError("there are no cones to draw")
    for cone in checked:
        if cone.d != d:
            raise InputError(f"the origin is {d}×{d}, but {cone!r} has d = {cone.d}")
    return names, checked


def _short_name(cone: Cone) -> str:
    """Return the name that the manual uses, such as Z(2) or DD*."""
    if cone._operation is not None:
        return cone._operation.written(lambda member: _short_name(check_cone(member)))
    if cone._is_dual:
        return _short_name(cone.dual) + "*"
    if isinstance(cone, IntegerCone):
        return f"Z({cone.m})"
    if isinstance(cone, ConditionCone):
        return f"K({float(present_value(cone.c)):.4g})"
    if isinstance(cone, VectorCone):
        return f"cone({len(cone.rays()):,} vectors)"
    if isinstance(cone, PolyhedralCone):
        return f"cone({cone._size})"
    return _CLOSED_FORM_NAMES.get(type(cone), repr(cone))


def _marked_points(marks: Mapping[str, MatrixLike] | None, plane: AffinePlane) -> dict[str, Floats]:
    if marks is None:
        return {}
    if not isinstance(marks, Mapping):
        raise InputError('marks must be a dict from labels to matrices, such as {"A": A}')
    return {str(name): plane.coordinates(str(name), matrix) for name, matrix in marks.items()}


def _given_view(limits: Sequence[Sequence[float]] | None, plane: AffinePlane) -> Rectangle | None:
    if limits is None:
        return None
    with suppress(TypeError, ValueError):
        ranges = np.array(limits, dtype=float)
        if ranges.shape == (2, 2) and np.isfinite(ranges).all():
            low, high = ranges.T
            if np.all(low < high):
                return Rectangle(low / plane.units, high / plane.units)
    raise InputError(
        "limits must be ((x_low, x_high), (y_low, y_high)), finite and with each low under its "
        f"high, not {limits!r:.60}"
    )


def _draw_slice(ax: Axes, outline: Outline, look: _Look, view: Rectangle, units: Floats) -> bool:
    """Draw one cone's slice, with its entry in the legend. Return whether it is a whole region."""
    if len(view.part_of(outline.outer)) == 0:
        ax.plot([], [], linestyle="none", label=f"{look.name}: no point in the picture")
        return False
    if not outline.is_within(TOLERANCE):
        _draw_undecided(ax, outline, look, units)
        return False

    # The outline was traced a little past the view, so the edges of its frame are never seen.
    notes = [] if view.holds(outline.inside) else ["goes on past the picture"]
    ends, length, width = _long_axis(outline.outer / (view.high - view.low))
    if length < _THINNEST:
        label = _label(look, ["a point at this scale", *notes])
        x, y = outline.outer.mean(axis=0) * units
        ax.plot(x, y, "o", color=look.colour, markersize=8, label=label)
    elif width < _THINNEST:
        label = _label(look, ["a segment at this scale", *notes])
        x, y = (outline.outer[ends] * units).T
        ax.plot(x, y, color=look.colour, ls=look.dashes, lw=2 * look.line_width, label=label)
    else:
        _fill(ax, outline.outer * units, look, _label(look, notes))
    return width >= _THINNEST


def _long_axis(polygon: Floats) -> tuple[list[int], float, float]:
    """Return the two corners that are farthest apart, their distance, and the width across."""
    distances = np.linalg.norm(polygon[:, None] - polygon, axis=2)
    first, second = divmod(int(distances.argmax()), len(polygon))
    dx, dy = polygon[second] - polygon[first]
    angle = np.arctan2(dy, dx)
    across = polygon @ [-np.sin(angle), np.cos(angle)]
    return [first, second], float(distances.max()), float(np.ptp(across))


def _label(look: _Look, notes: list[str]) -> str:
    return f"{look.name}: {'; '.join(notes)}" if notes else look.name


def _fill(ax: Axes, polygon: Floats, look: _Look, label: str | None) -> None:
    ax.fill(
        *polygon.T,
        facecolor=_SHADE,
        edgecolor=look.colour,
        linestyle=look.dashes,
        linewidth=look.line_width,
        joinstyle="miter",
        label=label,
    )


def _draw_undecided(ax: Axes, outline: Outline, look: _Look, units: Floats) -> None:
    """Fill the inner polygon, and hatch the band between it and the outer one."""
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    rings = [outline.outer]
    inner = outline.inner()
    if len(inner) >= 3:
        _fill(ax, inner * units, look, None)
        rings.append(inner[::-1])  # a ring that runs the other way is a hole
    paths = [Path(np.vstack([ring, ring[0]]) * units, closed=True) for ring in rings]
    band = PathPatch(
        Path.make_compound_path(*paths),
        facecolor="none",
        edgecolor=look.colour,
        linewidth=0,
        hatch="///",
        label=_label(look, ["undecided where hatched"]),
    )
    ax.add_patch(band)


def _draw_name(ax: Axes, look: _Look, place: _Place, units: Floats) -> None:
    ax.annotate(
        look.name,
        tuple(place.anchor * units),
        tuple(place.centre * units),
        ha="center",
        va="center",
        fontsize=9,
        bbox={"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": look.colour},
        arrowprops={"arrowstyle": "-", "color": look.colour, "shrinkA": 0, "shrinkB": 0},
        zorder=4,
    )


def _finish_axes(ax: Axes, low: Floats, high: Floats) -> None:
    """Set the view, name the axes and add the legend."""
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xlabel="x", ylabel="y")
    sides = high - low
    if sides.max() <= _MOST_STRETCH * sides.min():
        ax.set_aspect("equal")
    ax.locator_params(nbins=5)
    _, labels = ax.get_legend_handles_labels()
    are_short = max(map(len, labels), default=0) <= _SHORT_LABEL
    legend_below(ax, _MOST_COLUMNS if are_short else 1)


# Where to write each region's name: on its own outline, as far as possible from everything else.
# Where another outline runs close by, the name steps aside, and a line points back to its own.
# Lengths here are shares of the view's width and height.

_SAMPLES = 2000  # points along each outline: far closer together than the least clearance
_LABEL_RADIUS = 0.14  # a name needs this much room to the next name, and to a mark
_BORDER = 0.05  # and this much to the edge of the view
_LEAST_SIZE = 0.15  # a name would hide too much of a smaller region
_LEAST_CLEARANCE = 0.008  # nearer than this to another outline, a name could belong to either
_CROWDED = 0.04  # nearer than this, a name would cover the other outline too
_STEP_ASIDE = 0.075  # half a name's width, and a short line
_SHARP_TURN = np.radians(20)  # a corner that turns by more is worth seeing
_CORNER_RADIUS = 0.065  # so a name keeps this far from it
_FAR_AWAY = np.array([[10.0, 10.0]])  # stands for "nothing else", so that no list is empty


class _Place(NamedTuple):
    """A point of an outline, and the centre of the name that belongs to it."""

    anchor: Floats
    centre: Floats


def _label_places(polygons: list[Floats], marked: Floats, view: Rectangle) -> list[_Place | None]:
    """Return a place for each polygon's name, or None where only the legend can name it."""
    from scipy.spatial import KDTree  # late, because SciPy is slow to load

    sides = view.high - view.low
    scaled = [(polygon - view.low) / sides for polygon in polygons]
    outlines = [_along(polygon) for polygon in scaled]
    corners = np.vstack([_FAR_AWAY, *map(_sharp_corners, scaled)])
    taken = np.vstack([_FAR_AWAY, (marked - view.low) / sides])
    others = [
        KDTree(np.vstack([_FAR_AWAY, *outlines[:index], *outlines[index + 1 :]]))
        for index in range(len(outlines))
    ]

    # The outlines that keep closest to others have the fewest good places, so they choose first.
    best_clearances = [tree.query(own)[0].max() for tree, own in zip(others, outlines, strict=True)]
    places: list[_Place | None] = [None] * len(outlines)
    for index in np.argsort(best_clearances):
        best = _best_place(outlines[index], others[index], corners, taken)
        if best is not None:
            places[index] = _Place(view.low + best.anchor * sides, view.low + best.centre * sides)
            taken = np.vstack([taken, best.centre])
    return places


def _best_place(outline: Floats, others: KDTree, corners: Floats, taken: Floats) -> _Place | None:
    """Choose the point of an outline that is farthest from the others, among those with room."""
    from scipy.spatial import KDTree

    if np.ptp(outline, axis=0).max() < _LEAST_SIZE:
        return None
    clearances, nearest = others.query(outline)
    away = (outline - others.data[nearest]) / np.maximum(clearances, _LEAST_CLEARANCE)[:, None]
    steps = np.where(clearances < _CROWDED, _STEP_ASIDE, 0)
    centres = outline + steps[:, None] * away

    # The line that points back must not cross another outline, so it must start by moving away.
    on_the_way, _ = others.query(outline + _CROWDED / 2 * away)
    is_unobstructed = (steps == 0) | (on_the_way > clearances)

    to_outlines, _ = others.query(centres)
    to_names, _ = KDTree(taken).query(centres)
    to_corners, _ = KDTree(corners).query(centres)
    has_room = (to_outlines >= _CROWDED) & (to_names > _LABEL_RADIUS)
    has_room &= to_corners > _CORNER_RADIUS
    in_view = np.all((centres > _BORDER) & (centres < 1 - _BORDER), axis=1)
    usable = in_view & has_room & is_unobstructed & (clearances >= _LEAST_CLEARANCE)
    if not usable.any():
        return None
    best = np.where(usable, clearances, 0).argmax()
    return _Place(outline[best], centres[best])


def _sharp_corners(polygon: Floats) -> Floats:
    """Return the corners at which a counterclockwise polygon turns visibly."""
    dx, dy = (np.roll(polygon, -1, axis=0) - polygon).T
    headings = np.arctan2(dy, dx)
    turns = (headings - np.roll(headings, 1)) % (2 * np.pi)
    return polygon[(turns > _SHARP_TURN) & (turns < np.pi)]  # past π is a rounded zero


def _along(polygon: Floats) -> Floats:
    """Return evenly spaced points of a polygon's outline."""
    ring = np.vstack([polygon, polygon[0]])
    edge_lengths = np.linalg.norm(np.diff(ring, axis=0), axis=1)
    travelled = np.concatenate([[0], np.cumsum(edge_lengths)])
    stops = np.linspace(0, travelled[-1], _SAMPLES)
    return np.column_stack([np.interp(stops, travelled, coordinate) for coordinate in ring.T])
