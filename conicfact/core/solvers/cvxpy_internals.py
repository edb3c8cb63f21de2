"""Every name of cvxpy that we use, and that its reference does not promise to keep.

Each is looked up only when its function is called. So a cvxpy that lacks one breaks only the
feature that needs it, with a message that says so. Names that serve only as type hints are imported
where they are used, under TYPE_CHECKING, and so cannot break anything. Importing this file does not
load cvxpy.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeAlias, cast

from conicfact.core.runtime.threads import quiet
from conicfact.errors import MissingExtra

if TYPE_CHECKING:
    import cvxpy as cp
    from cvxpy.atoms.atom import Atom
    from cvxpy.reductions.solvers.solver import Solver as SolverInterface

# The arrays that cvxpy compiles. Their keys and their types depend on the solver.
ProblemData: TypeAlias = dict[str, Any]

RawAnswer: TypeAlias = Any  # what a solver returns, in a type that each one chooses

_TESTED_VERSIONS = ">=1.9.3,<1.10"


@contextmanager
def _needed_for(feature: str, name: str) -> Iterator[None]:
    """Turn the block's failure to find a name into an error that says what to do."""
    try:
        yield
    except (ImportError, AttributeError, KeyError) as error:
        from cvxpy import __version__

        raise MissingExtra(
            f"{feature} needs {name}, which cvxpy {__version__} lacks. Upgrade conicfact, "
            f'or run: pip install "cvxpy{_TESTED_VERSIONS}"'
        ) from error


def solver_class() -> type[SolverInterface]:
    """Return the class from which every solver object derives."""
    with _needed_for("a custom solver", "reductions.solvers.solver.Solver"):
        from cvxpy.reductions.solvers.solver import Solver
    return Solver


def is_reserved(name: str) -> bool:
    """Return whether one of cvxpy's own solvers, installed or not, has this name."""
    with _needed_for("a custom solver", "settings.SOLVERS"):
        from cvxpy.settings import SOLVERS
    return name in SOLVERS


def pdlp_with_bounds_as_rows() -> SolverInterface:
    """Return PDLP, set to take α ≥ 0 as rows. cvxpy 1.9.4 fails to hand it bounds on a vector."""
    with _needed_for("the solver PDLP", "reductions.solvers.conic_solvers.pdlp_conif.PDLP"):
        from cvxpy.reductions.solvers.conic_solvers.pdlp_conif import PDLP

    class PdlpWithBoundsAsRows(PDLP):
        BOUNDED_VARIABLES = False

        def name(self) -> str:
            return "PDLP with bounds as rows"  # cvxpy refuses a subclass that keeps its name

    return PdlpWithBoundsAsRows()


def solver_model(raw: RawAnswer) -> RawAnswer:
    """Return the model that cvxpy has built in COPT, CPLEX, Gurobi or SCIP, after its solve."""
    with _needed_for("this solver", 'the entry "model" of its answer'):
        return raw["model"]


def highs_status(raw: RawAnswer) -> str:
    """Return HiGHS's own word for how a solve ended."""
    with _needed_for("the solver HIGHS", 'the entry "model_status" of its answer'):
        return raw["model_status"]


def reserve_ids(parts: Iterable[cp.Constraint | cp.Expression]) -> None:
    """Make cvxpy number whatever it creates next above these parts and their leaves.

    It tells variables apart by a count that each process starts at 1. So a problem that was pickled
    elsewhere can hold the very numbers that come next, and two variables would be taken for one.
    """
    with _needed_for("compiling a model", "lin_ops.lin_utils.ID_COUNTER"):
        from cvxpy.lin_ops.lin_utils import ID_COUNTER

    nodes = [node for part in parts for node in (part, *part.variables(), *part.parameters())]
    largest = max(getattr(node, "id", 0) for node in nodes)  # a constant has no number
    if ID_COUNTER.count <= largest:
        ID_COUNTER.count = largest + 1


def first_columns(data: ProblemData) -> dict[int, int]:
    """Return the first column of each variable in compiled data, by the variable's id."""
    with _needed_for("compiling a model", "param_prob.var_id_to_col"):
        return data["param_prob"].var_id_to_col


def has_integer_columns(data: ProblemData) -> bool:
    """Return whether compiling has brought in integer variables, as FiniteSet does."""
    with _needed_for("compiling a model", "param_prob.is_mixed_integer"):
        return data["param_prob"].is_mixed_integer()


def objective_offset(inverse: Sequence[Mapping[str, float]]) -> float:
    """Return the objective's constant term, from the third result of `get_problem_data`."""
    with _needed_for("compiling a model", "the offset in a solver's inverse data"):
        return float(inverse[-1]["offset"])


def epigraph_of(atom: Atom) -> tuple[cp.Expression, list[cp.Constraint]]:
    """Return what cvxpy compiles in the place of a nonlinear atom, and the constraints on that."""
    with _needed_for("an exact proof", "reductions.dcp2cone.canonicalizers.CANON_METHODS"):
        from cvxpy.reductions.dcp2cone.canonicalizers import CANON_METHODS

        rule = CANON_METHODS[type(atom)]
    return rule(atom, atom.args)


def store_value(variable: cp.Expression, value: object) -> None:
    """Set a variable's value, which cvxpy then neither checks nor projects."""
    with _needed_for("reading a model's solution", "Variable.save_value"):
        cast("cp.Variable", variable).save_value(value)


@contextmanager
def values_hidden(variables: Iterable[cp.Variable]) -> Iterator[None]:
    """Take away the variables' values for a while. Some atoms fail to compile if there are any."""
    with quiet():
        values = [(variable, variable.value) for variable in variables]
    try:
        for variable, _ in values:
            store_value(variable, None)
        yield
    finally:
        for variable, value in values:
            store_value(variable, value)


def store_dual(constraint: cp.Constraint, value: object) -> None:
    """Set a constraint's dual value."""
    with _needed_for("reading a model's solution", "Constraint.save_dual_value"):
        constraint.save_dual_value(value)


def store_outcome(
    problem: cp.Problem,
    status: str,
    value: float | None,
    solver: str,
    seconds: float | None,
    iterations: int | None,
) -> None:
    """Set `problem.status`, `.value`, `.solution` and `.solver_stats`, as a solve by cvxpy does.

    cvxpy's own `unpack` refuses a status that comes with no point.
    """
    with _needed_for("setting a problem's status", "reductions.solution.Solution"):
        from cvxpy.reductions.solution import Solution
    with _needed_for("setting a problem's status", "problems.problem.SolverStats"):
        from cvxpy.problems.problem import SolverStats

    with quiet():  # cvxpy frowns on reading a sparse variable's value as a dense array
        values = {variable.id: variable.value for variable in problem.variables()}
    duals = {constraint.id: constraint.dual_value for constraint in problem.constraints}
    fields = {
        "_status": status,
        "_value": value,
        "_solution": Solution(status, value, values, duals, {}),
        "_solver_stats": SolverStats(solver, seconds, num_iters=iterations),
    }
    for name, content in fields.items():
        _replace(problem, name, content, "setting a problem's status")


def forget_outcome(problem: cp.Problem) -> None:
    """Undo `store_outcome`, or a solve by cvxpy."""
    for name in ("_status", "_value", "_solution", "_solver_stats"):
        _replace(problem, name, None, "setting a problem's status")


def keep_raw_values(variable: cp.Variable) -> None:
    """Stop cvxpy from clipping a solver's values for a nonnegative variable at zero."""
    _replace(variable, "project", lambda value: value, "comparing solvers")


def _replace(owner: object, name: str, content: object, feature: str) -> None:
    """Set an attribute that must exist already, since cvxpy would ignore a new one in silence."""
    with _needed_for(feature, f"{type(owner).__name__}.{name}"):
        getattr(owner, name)
    vars(owner)[name] = content
