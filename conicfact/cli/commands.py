"""The table of commands, and the short ones: `factor`, `bounds`, `solve` and the like.

A command takes the parsed arguments and returns its exit code.
"""

from __future__ import annotations

import re
from argparse import Namespace
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from importlib import resources

import numpy as np

from conicfact import plot
from conicfact.cli import outputs
from conicfact.cli.compare import compare
from conicfact.cli.field import field
from conicfact.cli.flag_values import (
    factor_options,
    matrix_or_saved_result,
    one_matrix,
    progress_option,
    search_options,
    solver_options,
)
from conicfact.cli.flags import INTERRUPTED, OUTSIDE, SUCCESS, UNDECIDED
from conicfact.cli.sweep import sweep
from conicfact.cli.verify import verify
from conicfact.cones.cone import Cone
from conicfact.cones.containment import containment
from conicfact.cones.dominant_cone import DominantCone
from conicfact.cones.integer_cone import IntegerCone
from conicfact.cones.scaled_dominant_cone import ScaledDominantCone
from conicfact.cones.semidefinite_cone import SemidefiniteCone
from conicfact.cones.threshold import threshold
from conicfact.core.arithmetic import rational
from conicfact.core.inputs.limits import check_m
from conicfact.core.inputs.matrices import as_symmetric
from conicfact.core.lattice.box import box_vectors
from conicfact.errors import InputError, NotInConeError, UndecidedError
from conicfact.factoring.bounds import bounds
from conicfact.factoring.factorize import factorize
from conicfact.files.read_matrix import read_matrix

_CONES = {"psd": SemidefiniteCone, "sdd": ScaledDominantCone, "dd": DominantCone}
_SOLVE_EXIT_CODES = {
    "optimal": SUCCESS,
    "infeasible": OUTSIDE,
    "unbounded": OUTSIDE,
    "interrupted": INTERRUPTED,
}


def run(args: Namespace) -> int:
    """Check the output paths, then run the command."""
    outputs.check_paths(args)
    commands: dict[str, Callable[[Namespace], int]] = {
        "demo": _demo,
        "factor": _factor,
        "verify": verify,
        "bounds": _bounds,
        "threshold": _threshold,
        "contains": _contains,
        "solve": _solve,
        "compare": compare,
        "sweep": sweep,
        "field": field,
    }
    return commands[args.command](args)


def _demo(args: Namespace) -> int:
    """Factor the iris covariance, and explain the proof that m cannot be smaller."""
    with resources.as_file(resources.files("conicfact") / "data" / "iris.csv") as path:
        A = read_matrix(path)
    result = factorize(A, time_limit=None, progress=progress_option(args))
    certificate = result.certificate
    if certificate is None or not result.verify():
        raise UndecidedError("the demo's answer failed its own verification")

    # The certificate is a matrix B with zᵀBz ≥ 0 on the whole box and tr(BA) < 0. Show both.
    box = box_vectors(len(A), certificate.m)
    least = rational.quadratic_values(certificate.B.astype(object), box).min()
    trace_BA = float(as_symmetric(A).pairing(certificate.B))
    text = f"""\
A is the covariance of the iris measurements (Anderson 1935, Fisher 1936).
Tropp's theorem writes it as a sum of terms alpha·zzᵀ with integers up to m = {bounds(A).paper}.

{result!r}

Why m = {certificate.m} cannot work:
{certificate!r}

Over all {len(box)} directions in that box, the least zᵀBz is {least}. So any sum of such terms
has tr(BA) ≥ 0. But here tr(BA) = {trace_BA:.6f}.
Verified in exact arithmetic: the terms add up to A, and B excludes m = {certificate.m}."""
    outputs.deliver(args, result, "factored", text)
    return SUCCESS


def _factor(args: Namespace) -> int:
    """Deliver a factorization, or the certificate that there is none within m."""
    given = matrix_or_saved_result(args)
    progress = progress_option(args)
    try:
        result = factorize(given, args.m, progress=progress, **factor_options(args))
        if args.exact:
            result.exact()  # the result keeps the exact weights that this finds
            result = replace(result, _in_fractions=True)
    except NotInConeError as error:
        text = f"{error}\n{outputs.as_text(args, error.certificate)}"
        outputs.deliver(args, error.certificate, "outside", text)
        return OUTSIDE
    outputs.deliver(args, result, "factored")
    return SUCCESS


def _bounds(args: Namespace) -> int:
    """Print each closed-form bound on the least m."""
    A = one_matrix(args.file, args)
    bounds_by_name = asdict(bounds(A))
    width = max(len(name) for name in bounds_by_name)
    lines = [
        f"{name:>{width}}: least m {'≥' if name == 'lower' else '≤'} {m}"
        for name, m in bounds_by_name.items()
    ]
    outputs.draw(args, lambda ax: plot.least_m([A], ax))
    outputs.show(args, "\n".join(lines), lambda: bounds_by_name)
    return SUCCESS


def _threshold(args: Namespace) -> int:
    """Deliver the largest c for which K(c) lies in Z(m), or a bracket around it."""
    progress = progress_option(args)
    result = threshold(args.d, args.m, progress=progress, **search_options(args))
    outputs.deliver(args, result, "exact" if result.exact else "bracketed")
    return SUCCESS


def _contains(args: Namespace) -> int:
    """Deliver the answer to whether K(c) lies in Z(m), with the certificate if it does not."""
    progress = progress_option(args)
    result = containment(args.d, args.c, args.m, progress=progress, **search_options(args))
    text = repr(result)
    if result.certificate is not None:
        text += "\n" + outputs.as_text(args, result.certificate)

    status, code = {
        True: ("holds", SUCCESS),
        False: ("fails", OUTSIDE),
        None: ("undecided", UNDECIDED),
    }[result.holds]
    outputs.deliver(args, result, status, text)
    return code


def _solve(args: Namespace) -> int:
    """Solve, and deliver the solution even if its gap is still open."""
    from conicfact.files.read_problem import read_problem
    from conicfact.models.solve import solve

    problem = read_problem(args.file, cone=_cone_named(args.cone), dual=args.dual)
    solution = solve(
        problem,
        solver=args.solver,
        solver_options=solver_options(args.solver_option, "--solver-option"),
        time_limit=args.time_limit,
        seed=args.seed,
        progress=progress_option(args),
        exact=args.exact,
    )

    def json_fields() -> dict[str, object]:
        fields = dict(solution._document())
        del fields["model"]  # which only a checker needs, like most of a proof
        if fields["proof"] is not None:
            fields["proof"] = {end: fields["proof"][end] for end in ("lower", "upper")}
        fields["is_proved"] = solution.is_proved
        variables = problem.objective.variables()  # the file's own, without those of the cones
        fields["variables"] = {v.name(): np.asarray(v.value).tolist() for v in variables}
        return fields

    outputs.deliver(args, solution, solution.status, fields=json_fields)
    return _SOLVE_EXIT_CODES.get(solution.status, UNDECIDED)


def _cone_named(name: str) -> Callable[[int], Cone]:
    if name.lower() in _CONES:
        return _CONES[name.lower()]
    match = re.fullmatch(r"z(\d{1,20})|z\((\d{1,20})\)", name.lower())
    if match is None:
        raise InputError(f"unknown cone {name!r}; choose from psd, sdd, dd, z1, z2 and so on")
    return partial(IntegerCone, m=check_m(int(match[1] or match[2])))
