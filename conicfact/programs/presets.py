"""The named tolerances in each solver's own options, and each solver's version."""

from __future__ import annotations

from importlib import metadata
from typing import Any

TOLERANCES = {"low": 1e-3, "default": 1e-6, "high": 1e-9}

_FEASIBILITY = ("primal_feasibility_tolerance", "dual_feasibility_tolerance")
_ECOS = ("abstol", "reltol", "feastol")
# For each solver: the nested dict that holds its tolerances, if there is one, and their names.
_NAMES: dict[str, tuple[str | None, tuple[str, ...]]] = {
    "CLARABEL": (None, ("tol_gap_abs", "tol_gap_rel", "tol_feas")),
    "SCS": (None, ("eps_abs", "eps_rel")),
    "OSQP": (None, ("eps_abs", "eps_rel")),
    "HIGHS": (None, (*_FEASIBILITY, "ipm_optimality_tolerance")),
    "SCIPY": ("scipy_options", _FEASIBILITY),
    "ECOS": (None, _ECOS),
    "ECOS_BB": (None, _ECOS),
    "CVXOPT": (None, _ECOS),
    "QOCO": (None, ("abstol", "reltol")),
    "SDPA": (None, ("epsilonStar", "epsilonDash")),
    "SCIP": ("scip_params", ("numerics/feastol", "numerics/dualfeastol")),
}
# First-order methods take many cheap steps, so only the time limit should stop them.
_UNCAPPED = {"SCS": {"max_iters": 10**8}, "OSQP": {"max_iter": 10**8}}
_PACKAGES = {
    "HIGHS": "highspy", "ECOS_BB": "ecos", "GLPK": "cvxopt", "GLPK_MI": "cvxopt",
    "SCIP": "pyscipopt", "SDPA": "sdpa-python", "GUROBI": "gurobipy", "CBC": "cylp",
    "GLOP": "ortools", "PDLP": "ortools", "PROXQP": "proxsuite", "COPT": "coptpy",
}  # fmt: skip


def has_preset(solver: str) -> bool:
    """Say whether we know how to set this solver's tolerances."""
    return solver in _NAMES


def with_preset(solver: str, tolerance: str, own: dict[str, Any]) -> dict[str, Any]:
    """Return the options for a named tolerance. The caller's own options win."""
    nest, names = _NAMES.get(solver, (None, ()))
    taken = {*own, *(key for inner in own.values() if isinstance(inner, dict) for key in inner)}
    preset = {name: TOLERANCES[tolerance] for name in names if name not in taken}
    if nest is not None:
        return own | {nest: preset | own.get(nest, {})}
    return _UNCAPPED.get(solver, {}) | preset | own


def package_of(solver: str) -> tuple[str, str]:
    """Return the name and the version of the Python package that holds a solver."""
    package = _PACKAGES.get(solver, solver.lower())
    try:
        return package, metadata.version(package)
    except metadata.PackageNotFoundError:
        return package, "unknown"
