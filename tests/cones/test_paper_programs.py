"""The paper's programs, as cvxpy problems whose parts have names."""

from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest
from oracles import (
    HARD_TRIPLE,
    IRIS,
    SOLVERS,
    assert_certificate,
    assert_exact,
    assert_factorization,
    box,
    depth,
    random_matrix,
    random_symmetric,
)

import conicfact as cf

CONE = cf.IntegerCone(4, 2)
B4 = random_symmetric(4, 0)


def worst_by_formula(B, c):
    values = np.linalg.eigvalsh(B)
    return values[values > 0].sum() + c * values[values < 0].sum()


@pytest.mark.parametrize("solver", [*SOLVERS, "SCIPY"])
def test_the_lp_has_its_parts_and_the_documented_sign(solver):
    lp = cf.primal_lp(IRIS, CONE)
    assert lp.B.value is None
    assert "alpha" in str(lp.problem)
    t, B, z = lp.problem.solve(solver), lp.B.value, box(4, 2)
    assert np.allclose((lp.Z * lp.alpha.value) @ lp.Z.T + t * np.eye(4), IRIS, atol=1e-3)
    assert [np.trace(B), np.vdot(B, IRIS), lp.t.value] == pytest.approx([1, t, t], abs=1e-3)
    assert t < 0
    assert ((z @ B) * z).sum(axis=1).min() > -1e-3
    assert (B == B.T).all()


def test_the_separation_sdp_on_iris():
    sdp = cf.separation_sdp(IRIS, CONE)
    assert sdp.problem.solve("CLARABEL") == pytest.approx(-0.063076, abs=1e-6)
    nearest = (sdp.Z * sdp.alpha.value) @ sdp.Z.T
    assert np.linalg.norm(nearest - IRIS, "nuc") == pytest.approx(0.063076, abs=1e-5)
    assert np.vdot(sdp.B.value, IRIS) == pytest.approx(sdp.problem.value)


def test_new_data_needs_no_new_compilation(monkeypatch):
    programs = cf.primal_lp(IRIS, CONE), cf.separation_sdp(IRIS, CONE), cf.worst_matrix_sdp(B4, 2)
    for program in programs:
        program.problem.solve("CLARABEL", enforce_dpp=True)
    monkeypatch.setattr(cp.Problem, "_construct_chain", None)
    lp, separation, worst = programs
    lp.A.value = separation.A.value = 3 * np.eye(4)
    worst.B.value, worst.c.value = -B4, 5
    found = [program.problem.solve("CLARABEL", enforce_dpp=True) for program in programs]
    assert found == pytest.approx([3, 0, worst_by_formula(-B4, 5)], abs=1e-6)


def test_a_program_can_be_extended():
    lp = cf.primal_lp(np.eye(2), cf.IntegerCone(2, 1))
    heavy = cp.Problem(lp.problem.objective, [*lp.problem.constraints, cp.sum(lp.alpha) >= 1])
    assert heavy.solve("HIGHS") == pytest.approx(0.5)


def test_bad_arguments_and_files(tmp_path):
    for call, message in [
        (lambda: cf.primal_lp(IRIS, 2), "expected a cone"),
        (lambda: cf.primal_lp(IRIS, cf.ConditionCone(4, 2)), "IntegerCone or a VectorCone"),
        (lambda: cf.primal_lp(np.eye(20), cf.IntegerCone(20, 1)), "method=.conicfact"),
        (lambda: cf.separation_sdp(np.eye(3), CONE), "4×4"),
        (lambda: cf.worst_matrix_sdp(B4, 0.5), "c must be"),
        (lambda: cf.worst_matrix_sdp(B4, 2).write(tmp_path / "p.mps"), "holds no SDP"),
        (lambda: cf.worst_matrix_sdp(B4, 2).write(tmp_path / "p.txt"), ".dat-s"),
        (lambda: CONE.constraints(cp.Variable((4, 4), hermitian=True)), "complex"),
        (lambda: CONE.constraints(cp.abs(cp.Variable((4, 4)))), "affine"),
    ]:
        with pytest.raises(cf.InputError, match=message):
            call()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize("primal", [cf.IntegerCone(3, 1), cf.ConditionCone(3, 4)], ids=repr)
@pytest.mark.parametrize("dual", [False, True])
def test_the_dual_matrix_of_a_projection_is_its_residual(primal, dual, symmetric):
    cone, A = primal.dual if dual else primal, random_symmetric(3, 3)
    X = cp.Variable((3, 3), symmetric=symmetric)
    inside = cone.constraints(X)
    cp.Problem(cp.Minimize(cp.sum_squares(X - A) / 2), inside).solve("CLARABEL")
    assert np.abs(X.value - A).max() > 0.1
    assert np.allclose(inside.B.value, X.value - A, atol=1e-4)
    if inside.Z is not None:
        total = (inside.Z * inside.alpha.value) @ inside.Z.T
        assert np.allclose(total, inside.B.value if dual else X.value, atol=1e-6)


def test_the_condition_number_can_be_a_parameter():
    c, X = cp.Parameter(), cp.Variable((2, 2), symmetric=True)
    cone = cf.ConditionCone(2, c)
    with pytest.raises(cf.InputError, match="no value"):
        cone.contains(np.eye(2))
    primal, dual = (
        cp.Problem(cp.Maximize(X[0, 1]), [cp.trace(X) == 2, *side.constraints(X)])
        for side in (cone, cone.dual)
    )
    for c.value in (2, 9):
        radius = (c.value - 1) / (c.value + 1)
        assert primal.solve("CLARABEL", enforce_dpp=True) == pytest.approx(radius)
        assert dual.solve("CLARABEL", enforce_dpp=True) == pytest.approx(1 / radius)
        assert cone.contains(np.diag([1, 3])) == (c.value > 3)


@pytest.mark.parametrize("solver", ["CLARABEL", "SCS"])
def test_a_named_sdp_solver_gives_the_certificate(solver, fake_time):
    for seed in range(8):
        A = random_matrix(2 + seed % 3, 300, seed)
        proof = cf.factorize(A, solver=solver).certificate
        assert proof.source == "separation SDP"
        assert proof.source in repr(proof)
        assert_certificate(proof, A)
    with pytest.raises(cf.NotInConeError) as caught:
        cf.factorize([[101, 10], [10, 2]], 2, solver=solver)
    assert caught.value.certificate.source == "separation SDP"


def test_other_certificates_name_their_sources(fake_time):
    assert cf.factorize([[101, 10], [10, 2]], method="project").certificate.source == "closed form"
    A = HARD_TRIPLE
    assert cf.factorize(A, solver="highs").certificate.source == "dual of the primal LP"
    assert cf.factorize(A, method="project").certificate.source == "split vector"
    A = [[25.06, 23.99, -42.75], [23.99, 52.71, -110.05], [-42.75, -110.05, 240.56]]
    assert cf.factorize(A, method="project").certificate.source == "projection"


ROUTES = [(cf.primal_lp, solver) for solver in SOLVERS]
ROUTES += [(cf.separation_sdp, solver) for solver in ("SCS", "CLARABEL")]
every_route = pytest.mark.parametrize(("build", "solver"), ROUTES)


def solved(build, solver, A, cone):
    program = build(A, cone)
    program.problem.solve(solver)
    return program


@every_route
@pytest.mark.parametrize(
    ("A", "is_inside"),
    [
        (random_matrix(3, 3, 0), True),
        (random_matrix(4, 10, 1), True),
        (HARD_TRIPLE, False),
        (IRIS, False),
    ],
)
def test_a_solved_program_gives_one_proof_and_not_the_other(build, solver, A, is_inside):
    program = solved(build, solver, A, cf.IntegerCone(len(A), 2))
    assert (depth(A, 2) > 0) == is_inside
    if is_inside:
        f = program.factorization()
        assert_factorization(f, A)
        assert_exact(f.exact(), A, 2)
        assert (f.solver, f.upper_bound) == (solver, f.m)
        with pytest.raises(cf.UndecidedError, match="not negative"):
            program.certificate()
    else:
        proof = program.certificate()
        assert_certificate(proof, A)
        assert proof.m == 2
        assert proof.source.endswith("LP" if build is cf.primal_lp else "SDP")
        with pytest.raises(cf.NotInConeError) as caught:
            program.factorization()
        assert_certificate(caught.value.certificate, A)


@every_route
@pytest.mark.parametrize("unit", [Fraction(1, 10**9), Fraction(1, 3), 10**4])
def test_the_proofs_are_about_the_exact_matrix_on_the_boundary(build, solver, unit):
    A = unit * np.array([[1, 1, 1], [1, 2, 0], [1, 0, 3]], dtype=object)
    cone = cf.IntegerCone(3, 1)
    assert_exact(solved(build, solver, A, cone).factorization().exact(), A, 1)
    A[0, 0] *= 1 - Fraction(1, 10**30)  # the solver cannot see this
    with pytest.raises(cf.NotInConeError) as caught:
        solved(build, solver, A, cone).factorization()
    assert_certificate(caught.value.certificate, A)


def test_the_weights_of_a_simplex_solver_keep_their_vectors():
    lp = solved(cf.primal_lp, "HIGHS", IRIS, cf.IntegerCone(4, 4))
    used = {*map(tuple, lp.Z.T[lp.alpha.value > 0]), *map(tuple, np.eye(4, dtype=int))}
    assert {*map(tuple, lp.factorization().vectors)} <= used


def test_the_proofs_follow_the_parameter_and_never_stale_numbers(tmp_path):
    lp = solved(cf.primal_lp, "HIGHS", [[10, 3], [3, 2]], cf.IntegerCone(2, 1))
    lp.A.value = A = np.array([[10, 1], [1, 2]])
    with pytest.raises(cf.UndecidedError):
        lp.certificate()
    lp.factorization().save(tmp_path / "f.json")
    assert_exact(cf.load(tmp_path / "f.json").exact(), A, 1)


def test_a_stencil_without_the_axes():
    cone = cf.VectorCone([[1, 2], [2, 1], [1, -1], [1, -3]])
    lp = solved(cf.primal_lp, "CLARABEL", np.eye(2), cone)
    assert_exact(lp.factorization().exact(), np.eye(2), 3)
    assert np.count_nonzero(lp.factorization().Z) == lp.factorization().Z.size
    with pytest.raises(cf.NotInConeError) as caught:
        solved(cf.primal_lp, "HIGHS", np.diag([1, 0]), cone).factorization()
    assert caught.value.certificate in cone.dual
    with pytest.raises(cf.InputError, match="separate"):
        lp.certificate()


def test_a_program_with_no_proof_to_give_says_why():
    for program, message in [
        (cf.primal_lp(IRIS, CONE), "no solution"),
        (cf.worst_matrix_sdp(B4, 2), "only primal_lp and separation_sdp"),
        (cf.separation_sdp(IRIS, cf.DominantCone(4)), "IntegerCone"),
    ]:
        for call in (program.factorization, program.certificate):
            with pytest.raises(cf.InputError, match=message):
                call()


@every_route
@pytest.mark.parametrize("d", [1, 3])
def test_the_identity_may_be_the_certificate(build, solver, d):
    A = -np.eye(d)
    assert_certificate(solved(build, solver, A, cf.IntegerCone(d, 2)).certificate(), A)
