"""`plot.section`, against closed forms and against `contains`."""

import io
import itertools

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.path import Path

import conicfact as cf
from conicfact.core.runtime.clock import Clock
from conicfact.plot.section_outlines import TOLERANCE, AffinePlane, Rectangle, trace_slices

pytestmark = pytest.mark.usefixtures("fake_time")

# I + x·SPLIT + y·SWAP has the eigenvalues 1 ± √(x² + y²).
I2 = np.eye(2)
SPLIT = np.diag([1.0, -1.0])
SWAP = np.array([[0.0, 1.0], [1.0, 0.0]])
FIRST = np.diag([1.0, 0.0])
DD = cf.DominantCone(2)
PSD = cf.SemidefiniteCone(2)
Z1 = cf.IntegerCone(2, 1)
DIAMOND = [(1, 0), (0, 1), (-1, 0), (0, -1)]


def draw(cones, origin=I2, u=SPLIT, v=SWAP, **options):
    return cf.plot.section(cones, origin, u, v, Figure().subplots(), **options)


def labels(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def corners(ax, index=0):
    return ax.patches[index].get_xy()[:-1]


def mismatch(found, expected):
    """The largest distance from a point of either set to the other set."""
    distances = np.linalg.norm(np.asarray(found)[:, None] - np.asarray(expected), axis=2)
    return max(distances.min(axis=0).max(), distances.min(axis=1).max())


def area(polygon):
    x, y = polygon.T
    return (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


@pytest.mark.parametrize(
    ("cone", "radius"),
    [
        (PSD, 1),
        (cf.ScaledDominantCone(2), 1),
        (cf.ScaledDominantCone(2).dual, 1),
        (cf.ConditionCone(2, 4), 3 / 5),
        (cf.ConditionCone(2, 4).dual, 5 / 3),
    ],
    ids=repr,
)
def test_round_slices_have_the_known_radius(cone, radius):
    polygon = corners(draw([cone]))
    assert np.linalg.norm(polygon, axis=1) == pytest.approx(radius, rel=2e-3)
    assert area(polygon) == pytest.approx(np.pi * radius**2, rel=4e-3)


@pytest.mark.parametrize(
    ("cone", "expected"),
    [
        (DD, DIAMOND),
        (Z1, DIAMOND),
        (Z1.dual, list(itertools.product((-1, 1), repeat=2))),
        (cf.IntegerCone(2, 2), [*DIAMOND, *itertools.product((-0.6, 0.6), (-0.8, 0.8))]),
    ],
    ids=repr,
)
def test_polygons_have_their_exact_corners(cone, expected):
    assert mismatch(corners(draw([cone])), expected) < 1e-8


def test_corners_are_sharp_also_where_the_cuts_are_not_facets():
    polygon = corners(draw([cf.VectorCone([[1, 0], [0, 1], [1, 1]])]))
    for corner in [(1, 0), (0, 1), (-1, 0)]:
        assert np.linalg.norm(polygon - corner, axis=1).min() < 2e-3
    assert area(polygon) == pytest.approx(1, rel=2e-3)


def test_the_regions_agree_with_contains():
    cones = [cf.DominantCone(4), cf.ScaledDominantCone(4), cf.IntegerCone(4, 1)]
    cones += [cf.ConditionCone(4, 6), cf.IntegerCone(4, 1).dual, cf.DominantCone(4).dual]
    halves = np.random.default_rng(0).standard_normal((2, 4, 4))
    u, v = halves + halves.mT
    ax = draw(cones, np.eye(4), u, v)
    for index, cone in enumerate(cones):
        polygon = corners(ax, index)
        middles = (polygon + np.roll(polygon, 1, axis=0)) / 2
        for x, y in [*polygon, *middles]:
            assert cone.contains(np.eye(4) + 0.99 * (x * u + y * v))
            assert not cone.contains(np.eye(4) + 1.001 * (x * u + y * v))


@pytest.mark.parametrize("seed", range(6))
def test_sparse_integer_planes_are_decided_and_lose_no_point(seed):
    # Such planes often meet a cone only in its boundary, or not at all.
    rng = np.random.default_rng(seed)
    halves = rng.integers(-1, 2, (3, 3, 3)) * (rng.random((3, 3, 3)) < 0.3)
    origin, u, v = halves + halves.mT
    origin += np.diag(rng.integers(0, 3, 3))
    u[0, 0] = 1
    v[1, 2] = v[2, 1] = 3
    cones = [cf.DominantCone(3), cf.SemidefiniteCone(3), cf.IntegerCone(3, 1).dual]
    plane = AffinePlane(origin, u, v)
    view = Rectangle(-3 / plane.units, 3 / plane.units)
    outlines, _ = trace_slices(cones, plane, np.empty((0, 2)), view, Clock())
    for cone, outline in zip(cones, outlines, strict=True):
        assert outline.is_within(TOLERANCE)
        for point in itertools.product(range(-3, 4), repeat=2):
            centre = point / plane.units
            is_drawn = len(Rectangle(centre - 1e-9, centre + 1e-9).part_of(outline.outer)) > 0
            assert is_drawn == cone.contains(origin + point[0] * u + point[1] * v)


@pytest.mark.parametrize("sizes", list(itertools.product((1e-9, 1e9), repeat=3)))
def test_the_units_of_the_three_matrices_do_not_matter(sizes):
    of_origin, of_u, of_v = sizes
    ax = draw([Z1], of_origin * I2, of_u * SPLIT, of_v * SWAP)
    assert mismatch(corners(ax) * [of_u, of_v] / of_origin, DIAMOND) < 1e-8


def test_each_variable_may_have_its_own_unit():
    D = np.diag([1e-9, 1e9])
    polygon = corners(draw([PSD], D @ D, D @ SPLIT @ D, D @ SWAP @ D))
    assert np.linalg.norm(polygon, axis=1) == pytest.approx(1, rel=2e-3)


def test_the_origin_may_be_far_outside():
    ax = draw([Z1], I2 + 300 * SPLIT)
    assert mismatch(corners(ax) + [300, 0], DIAMOND) < 1e-6


def test_a_plane_may_lie_in_a_face_of_the_cone():
    origin, u, v = (np.pad(matrix, (0, 1)) for matrix in (I2, SPLIT, SWAP))
    assert mismatch(corners(draw([cf.IntegerCone(3, 1)], origin, u, v)), DIAMOND) < 1e-8


def test_an_unbounded_slice_is_drawn_as_far_as_the_picture_goes():
    ax = draw([PSD], I2 - 50 * FIRST, FIRST, SWAP)  # the parabola x ≥ 49 + y²
    assert labels(ax) == ["PSD: goes on past the picture"]
    assert ax.get_xlim()[0] < 49 < ax.get_xlim()[1]
    assert corners(ax)[:, 0].min() == pytest.approx(49, abs=0.1)
    assert corners(ax)[:, 0].max() > ax.get_xlim()[1]


def test_a_slice_may_be_the_whole_plane():
    ax = draw([cf.ConditionCone(2, 1).dual])  # every matrix with a positive trace
    assert labels(ax) == ["K(1)*: goes on past the picture"]
    assert Path(corners(ax)).contains_points(ax.viewLim.corners()).all()


@pytest.mark.parametrize("cone", [DD, PSD, Z1, Z1.dual], ids=repr)
def test_an_empty_slice_is_named_and_not_drawn(cone):
    ax = draw({"C": cone}, -I2)
    assert labels(ax) == ["C: no point in the picture"]
    assert len(ax.patches) == 0


@pytest.mark.parametrize(
    ("cone", "origin"),
    [(PSD, 0 * I2), (Z1.dual, 0 * I2), (Z1, SPLIT / 3), (cf.ConditionCone(2, 1), I2 + SPLIT / 3)],
)
def test_a_slice_may_be_a_point(cone, origin):
    ax = draw({"C": cone}, origin)
    assert labels(ax) == ["C: a point at this scale"]
    x = (origin[1, 1] - origin[0, 0]) / 2
    assert mismatch(ax.lines[0].get_xydata(), [(x, 0)]) < 1e-5


@pytest.mark.parametrize("kind", [cf.SemidefiniteCone, cf.DominantCone, cf.ScaledDominantCone])
def test_a_slice_may_be_a_segment(kind):
    # The last diagonal entry is zero, so its row must be too: y = -x.
    corner = np.array([[0, 0, 1], [0, 0, 0], [1, 0, 0]])
    ax = draw({"C": kind(3)}, np.diag([1, 1, 0]), np.diag([1, -1, 0]) + corner, corner)
    assert labels(ax) == ["C: a segment at this scale"]
    assert mismatch(ax.lines[0].get_xydata(), [(-1, 1), (1, -1)]) < 5e-3


@pytest.mark.parametrize("seconds", [0, 30, 100, 200])
def test_what_is_undecided_is_hatched_and_what_is_filled_is_inside(fake_time, seconds):
    fake_time.tick = 1
    ax = draw([PSD], time_limit=seconds, limits=[(-2, 2), (-2, 2)])
    assert labels(ax) == ["PSD: undecided where hatched"]
    *filled, band = ax.patches
    assert band.get_hatch()
    assert all(np.linalg.norm(patch.get_xy(), axis=1).max() < 1 + 1e-9 for patch in filled)
    outer = Path(band.get_path().to_polygons()[0])
    angles = np.linspace(0, 2 * np.pi, 100)
    assert outer.contains_points(0.9999 * np.column_stack([np.cos(angles), np.sin(angles)])).all()


def test_a_cone_that_never_answers_leaves_time_for_the_others(fake_time):
    class Slow(cf.SemidefiniteCone):
        def _separate(self, matrix, clock):
            fake_time.seconds += clock.left
            raise cf.UndecidedError("out of time")

    ax = draw({"slow": Slow(2), "DD": DD, "slow too": Slow(2)})
    assert labels(ax) == [
        "slow: undecided where hatched",
        "DD",
        "slow too: undecided where hatched",
    ]


def test_limits_choose_the_view():
    ax = draw({"near": DD, "far": cf.ConditionCone(2, 2)}, limits=[(0.6, 0.8), (0.1, 0.5)])
    assert (*ax.get_xlim(), *ax.get_ylim()) == pytest.approx((0.6, 0.8, 0.1, 0.5))
    assert labels(ax) == ["near: goes on past the picture", "far: no point in the picture"]


def test_a_mark_is_at_its_coordinates_and_in_view():
    ax = draw([DD], 1e9 * I2, SPLIT, 1e9 * SWAP, marks={"A": 1e9 * np.array([[4, -2], [-2, -2]])})
    (mark,) = [text for text in ax.texts if text.get_text() == "A"]
    assert mark.xy == pytest.approx((3e9, -2))
    assert ax.viewLim.contains(*mark.xy)


def test_cones_get_the_manuals_names():
    cones = [DD.dual, cf.ScaledDominantCone(2), Z1, cf.ConditionCone(2, 2.5).dual, PSD.dual]
    cones.append(cf.VectorCone([[1, 0], [0, 1], [1, 1]]))
    names = [label.partition(":")[0] for label in labels(draw(cones, -I2))]
    assert names == ["DD*", "SDD", "Z(1)", "K(2.5)*", "PSD", "cone(3 vectors)"]


def test_progress_names_the_cone(monkeypatch, capsys):
    monkeypatch.setattr("conicfact.core.runtime.clock.PROGRESS_DELAY_SECONDS", 0)
    monkeypatch.setattr("conicfact.core.runtime.clock.PROGRESS_REFRESH_SECONDS", 0)
    draw([DD], progress=True)
    assert "DominantCone(d=2)" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cones": []}, "no cones"),
        ({"cones": DD}, "a list or a dict"),
        ({"cones": ["DD"]}, "expected a cone"),
        ({"cones": [cf.DominantCone(3)]}, "has d = 3"),
        ({"u": np.eye(3)}, "u: expected a 2×2"),
        ({"v": [[0, 1], [0, 0]]}, "v: .*symmetric"),
        ({"v": 0 * I2}, "one of them is zero"),
        ({"v": -1e-9 * SPLIT}, "a multiple of the other"),
        ({"marks": {"A": 2 * I2}}, "the mark A is not"),
        ({"marks": [I2]}, "must be a dict"),
        ({"limits": (0, 1)}, "limits must be"),
        ({"limits": [(1, 0), (0, 1)]}, "limits must be"),
        ({"limits": [(0, np.inf), (0, 1)]}, "limits must be"),
        ({"limits": "wide"}, "limits must be"),
        ({"time_limit": -1}, "time_limit"),
    ],
)
def test_bad_arguments_are_explained(changes, message):
    with pytest.raises(cf.InputError, match=message):
        draw(**{"cones": [DD], **changes})


def readme_picture():
    """Draw docs/images/cones.png. Run this file as a script, from the top folder, to store it."""
    cones = [cf.DominantCone(3), cf.ScaledDominantCone(3)]
    cones += [cf.IntegerCone(3, 1), cf.IntegerCone(3, 2), cf.SemidefiniteCone(3)]
    u = [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
    v = [[0, 0, 1], [0, 0, 0], [1, 0, 0]]
    ax = Figure(figsize=(5.6, 6), layout="tight").subplots()
    cf.plot.section(cones, np.diag([1, 2, 4]), u, v, ax, limits=[(-2, 2), (-2.2, 2.2)])
    ax.set_title("Five cones in the plane [[1, x, y], [x, 2, x], [y, x, 4]]", fontsize=11)
    return ax


def test_the_readmes_picture_names_each_region_in_a_place_of_its_own():
    ax = readme_picture()
    FigureCanvasAgg(ax.figure).print_png(io.BytesIO())
    assert [text.get_text() for text in ax.texts] == ["DD", "SDD", "Z(1)", "Z(2)", "PSD"]
    boxes = [text.get_bbox_patch().get_window_extent() for text in ax.texts]
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))


if __name__ == "__main__":
    readme_picture().figure.savefig(
        "docs/images/cones.png", dpi=110, bbox_inches="tight", metadata={"Software": None}
    )


def test_a_sum_and_an_intersection_are_drawn_and_named():
    N = cf.NonnegativeCone(2)
    cones = [DD & N, (Z1 + N).dual, cf.PolyhedralCone([I2]).dual & DD.transformed([[0, 1], [1, 0]])]
    ax = draw(cones)
    labels = ["DD & N", "Z(1)* & N", "cone(1 matrix)* & DD.transformed(…)"]
    assert ax.get_legend_handles_labels()[1] == labels
    # The upper half of the diamond, the upper half of the square, and the diamond.
    for patch, expected in zip(ax.patches, [1, 2, 2], strict=True):
        x, y = patch.get_xy().T
        assert abs(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2 == pytest.approx(expected, rel=1e-2)


def test_a_long_name_stands_only_in_the_legend():
    cones = {"DD": cf.DominantCone(2), "the semidefinite matrices": cf.SemidefiniteCone(2)}
    ax = cf.plot.section(cones, np.eye(2), [[1, 0], [0, -1]], [[0, 1], [1, 0]])
    assert ax.get_legend_handles_labels()[1] == list(cones)
    assert [text.get_text() for text in ax.texts] == ["DD"]
