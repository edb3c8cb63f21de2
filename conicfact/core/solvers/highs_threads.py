"""Making HiGHS's option "threads" hold for one solve, and for that one only.

HiGHS starts its scheduler at the first solve, and keeps it. A later solve that asks for another
number of threads fails, and one that asks for none gets the old number.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping

from conicfact.core.solvers.cvxpy_internals import RawAnswer

# The module and the class of each copy of HiGHS. SciPy has its own, with its own scheduler.
_COPIES = {"highspy": "Highs", "scipy.optimize._highspy._core": "_Highs"}


def with_own_scheduler(solve: Callable[[], RawAnswer], options: Mapping[str, object]) -> RawAnswer:
    """Call the solver, on a new scheduler if its options set the number of threads.

    This goes by the options and not by the solver's name, since a custom solver may call HiGHS.
    """
    nested = [value for value in options.values() if isinstance(value, Mapping)]
    if not any("threads" in group for group in [options, *nested]):
        return solve()
    _reset_schedulers()
    try:
        return solve()
    finally:
        _reset_schedulers()


def _reset_schedulers() -> None:
    """End the calling thread's schedulers. A copy that is not loaded has none."""
    for module_name, class_name in _COPIES.items():
        highs = getattr(sys.modules.get(module_name), class_name, None)
        if highs is not None and hasattr(highs, "resetGlobalScheduler"):
            highs.resetGlobalScheduler(True)  # which waits for its threads to end
