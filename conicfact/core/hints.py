"""Types that public signatures name, though their modules are too slow to import for that alone.

A name that is imported only under TYPE_CHECKING makes `typing.get_type_hints` fail. So at run time
each is a forward reference, which imports its module only when the hints are asked for.
"""

from typing import TYPE_CHECKING, ForwardRef, TypeAlias


def deferred(module: str, name: str) -> ForwardRef:
    """Return what stands for a type of that module in an annotation."""
    return ForwardRef(f"__import__('importlib').import_module({module!r}).{name}")


if TYPE_CHECKING:
    from cvxpy import Expression as Expression
    from cvxpy import Problem as Problem
    from cvxpy.reductions.solvers.solver import Solver as SolverInterface
    from matplotlib.axes import Axes as Axes
    from pandas import DataFrame as DataFrame
else:
    Expression = deferred("cvxpy", "Expression")
    Problem = deferred("cvxpy", "Problem")
    SolverInterface = deferred("cvxpy.reductions.solvers.solver", "Solver")
    Axes = deferred("matplotlib.axes", "Axes")
    DataFrame = deferred("pandas", "DataFrame")

# What a caller may pass as a solver: an installed one's name, or a custom cvxpy solver object.
SolverChoice: TypeAlias = str | SolverInterface
