"""What each solver calls its tolerances, its time limit and its thread count.

A *preset* translates one of our named tolerances into a solver's own options. The names and the
ranges below come from each solver's parameter reference. Where an option goes, at the top level or
in a nested dict, is decided by cvxpy's interface to that solver.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import metadata
from typing import TypeAlias

Options: TypeAlias = dict[str, object]

TOLERANCES = {"low": 1e-3, "default": 1e-6, "high": 1e-9}

# First-order methods take many cheap steps, so only the time limit should stop them.
_UNLIMITED_ITERATIONS = 10**8
# No solver is handed a longer limit than this, which is 23 days. GLPK counts milliseconds in a
# 32-bit integer, and aborts the process on overflow. SCIP, COPT and CPLEX refuse huge numbers.
LONGEST_SECONDS = 2e6
# To several solvers, a limit of zero means no limit.
_SHORTEST_SECONDS = 1e-3


@dataclass(frozen=True)
class _Preset:
    """The options of one solver that a comparison sets."""

    tolerances: tuple[str, ...]
    loosest: float = math.inf  # the largest tolerance that it accepts
    threads: str | None = None
    iterations: str | None = None  # a cap that would stop it before the time limit does
    nested_in: str | None = None  # the dict in which cvxpy expects these options


@dataclass(frozen=True)
class _TimeOption:
    """The option that holds one solver's time limit."""

    name: str
    nested_in: str | None = None
    whole_milliseconds: bool = False  # otherwise seconds


_ECOS = _Preset(("abstol", "reltol", "feastol"))
_PRESETS = {
    "CLARABEL": _Preset(("tol_gap_abs", "tol_gap_rel", "tol_feas")),
    "COPT": _Preset(("FeasTol", "DualTol"), loosest=1e-4, threads="Threads"),
    "CPLEX": _Preset(
        (
            "simplex.tolerances.feasibility",
            "simplex.tolerances.optimality",
            "barrier.convergetol",
            "barrier.qcpconvergetol",  # in its place, with second-order cones
        ),
        threads="threads",
        nested_in="cplex_params",
    ),
    "CVXOPT": _ECOS,
    "ECOS": _ECOS,
    "ECOS_BB": _ECOS,
    "GUROBI": _Preset(
        ("FeasibilityTol", "OptimalityTol", "BarConvTol", "BarQCPConvTol"), threads="Threads"
    ),
    "HIGHS": _Preset(
        ("primal_feasibility_tolerance", "dual_feasibility_tolerance", "ipm_optimality_tolerance")
    ),
    "MOSEK": _Preset(
        (
            # The interior-point method for LPs.
            "MSK_DPAR_INTPNT_TOL_PFEAS",
            "MSK_DPAR_INTPNT_TOL_DFEAS",
            "MSK_DPAR_INTPNT_TOL_REL_GAP",
            # The one for conic problems.
            "MSK_DPAR_INTPNT_CO_TOL_PFEAS",
            "MSK_DPAR_INTPNT_CO_TOL_DFEAS",
            "MSK_DPAR_INTPNT_CO_TOL_REL_GAP",
            # The simplex method.
            "MSK_DPAR_BASIS_TOL_X",
            "MSK_DPAR_BASIS_TOL_S",
        ),
        threads="MSK_IPAR_NUM_THREADS",
        nested_in="mosek_params",
    ),
    "OSQP": _Preset(("eps_abs", "eps_rel"), iterations="max_iter"),
    "PIQP": _Preset(("eps_abs", "eps_rel", "eps_duality_gap_abs", "eps_duality_gap_rel")),
    # ProxQP can test the duality gap too, but cvxpy does not pass that option on.
    "PROXQP": _Preset(("eps_abs", "eps_rel")),
    "QOCO": _Preset(("abstol", "reltol")),
    "SCIP": _Preset(("numerics/feastol", "numerics/dualfeastol"), nested_in="scip_params"),
    "SCIPY": _Preset(
        ("primal_feasibility_tolerance", "dual_feasibility_tolerance"), nested_in="scipy_options"
    ),
    "SCS": _Preset(("eps_abs", "eps_rel"), iterations="max_iters"),
    "SDPA": _Preset(("epsilonStar", "epsilonDash")),
}

_TIME_OPTIONS = {
    "CLARABEL": _TimeOption("time_limit"),
    "COPT": _TimeOption("TimeLimit"),
    "CPLEX": _TimeOption("timelimit", nested_in="cplex_params"),
    "GLOP": _TimeOption("time_limit_sec"),
    "GLPK": _TimeOption("tm_lim", nested_in="glpk", whole_milliseconds=True),
    "GLPK_MI": _TimeOption("tm_lim", whole_milliseconds=True),
    "GUROBI": _TimeOption("TimeLimit"),
    "HIGHS": _TimeOption("time_limit", nested_in="highs_options"),
    "MOSEK": _TimeOption("MSK_DPAR_OPTIMIZER_MAX_TIME", nested_in="mosek_params"),
    "OSQP": _TimeOption("time_limit"),
    "PDLP": _TimeOption("time_limit_sec"),
    "SCIP": _TimeOption("limits/time", nested_in="scip_params"),
    "SCIPY": _TimeOption("time_limit", nested_in="scipy_options"),
    "SCS": _TimeOption("time_limit_secs"),
}

# The Python package that holds a solver, where that is not the solver's name in lower case.
_PACKAGES = {
    "CBC": "cylp",
    "COPT": "coptpy",
    "ECOS_BB": "ecos",
    "GLOP": "ortools",
    "GLPK": "cvxopt",
    "GLPK_MI": "cvxopt",
    "GUROBI": "gurobipy",
    "HIGHS": "highspy",
    "PDLP": "ortools",
    "PROXQP": "proxsuite",
    "SCIP": "pyscipopt",
    "SDPA": "sdpa-python",
}

_QUADRATIC_SOLVERS = {"DAQP", "MPAX", "OSQP", "PIQP", "PROXQP", "QPALM"}
_INTEGER_SOLVERS = {"CBC", "ECOS_BB", "GLPK_MI", "SCIP"}
_NONLINEAR_SOLVERS = {"IPOPT", "KNITRO", "UNO"}
# These are made for other problems than LPs and SDPs. DIFFCP differentiates another's solution.
MADE_FOR_OTHER_PROBLEMS = _QUADRATIC_SOLVERS | _INTEGER_SOLVERS | _NONLINEAR_SOLVERS | {"DIFFCP"}


def has_preset(solver: str) -> bool:
    """Return whether we know how to set this solver's tolerances."""
    return solver in _PRESETS or solver == "PDLP"


def with_preset(solver: str, tolerance: str | float, own: Options) -> Options:
    """Return the options for a tolerance or its name, on one thread. The `own` options win."""
    number = TOLERANCES[tolerance] if isinstance(tolerance, str) else tolerance
    if solver == "PDLP":
        return _with_pdlp_preset(number, own)
    if solver not in _PRESETS:
        return dict(own)
    preset = _PRESETS[solver]

    wanted: Options = {}
    if preset.iterations is not None:
        wanted[preset.iterations] = _UNLIMITED_ITERATIONS
    if preset.threads is not None:
        wanted[preset.threads] = 1
    # cvxpy's option "eps" sets all of MOSEK's tolerances, but would give way to ours.
    if not (solver == "MOSEK" and "eps" in own):
        wanted |= dict.fromkeys(preset.tolerances, min(number, preset.loosest))

    # Some interfaces take an option at the top level or in a nested dict, but not in both.
    taken = set(own)
    for value in own.values():
        if isinstance(value, Mapping):
            taken.update(value)
    ours = {name: value for name, value in wanted.items() if name not in taken}

    if preset.nested_in is None:
        return ours | own
    return own | {preset.nested_in: ours | nested_options(own, preset.nested_in)}


def _with_pdlp_preset(tolerance: float, own: Options) -> Options:
    """PDLP takes its options as one protocol buffer, and not by name."""
    from ortools.pdlp.solvers_pb2 import PrimalDualHybridGradientParams

    parameters = PrimalDualHybridGradientParams(num_threads=1)
    criteria = parameters.termination_criteria.simple_optimality_criteria
    criteria.eps_optimal_absolute = tolerance
    criteria.eps_optimal_relative = tolerance
    if "parameters_proto" in own:
        parameters.MergeFrom(own["parameters_proto"])
    return own | {"parameters_proto": parameters}


def has_time_limit(solver: str) -> bool:
    """Return whether a solver can be told when to stop."""
    return solver in _TIME_OPTIONS


def with_time_limit(solver: str, seconds: float, own: Options) -> Options:
    """Return the options with a time limit: `seconds`, or the caller's own if that is shorter."""
    options = dict(own)
    if not has_time_limit(solver):
        return options
    option = _TIME_OPTIONS[solver]
    holder = options if option.nested_in is None else nested_options(options, option.nested_in)

    # Collect the caller's own limit from either place. Zero and None mean that there is none.
    found = [options.pop(option.name, None), holder.pop(option.name, None)]
    limits = [_as_number(option.name, limit) for limit in found if limit]
    if not limits and seconds == math.inf:
        return dict(own)

    ours = min(max(seconds, _SHORTEST_SECONDS), LONGEST_SECONDS)
    if option.whole_milliseconds:
        holder[option.name] = math.ceil(min([1000 * ours, *limits]))
    else:
        holder[option.name] = float(min([ours, *limits]))
    if option.nested_in is not None:
        options[option.nested_in] = holder
    return options


def _as_number(name: str, value: object) -> float:
    if not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    return float(value)


def nested_options(options: Options, name: str) -> Options:
    """Return a copy of the dict of options under this name, or an empty one."""
    nested = options.get(name, {})
    if not isinstance(nested, Mapping):
        raise TypeError(f"{name} must be a dict, not {nested!r}")
    return dict(nested)


def package_of(solver: str) -> tuple[str, str]:
    """Return the name and the version of the Python package that holds a solver."""
    package = _PACKAGES.get(solver, solver.lower())
    try:
        return package, metadata.version(package)
    except metadata.PackageNotFoundError:
        return package, "unknown"
