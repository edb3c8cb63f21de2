"""Integer factorizations of positive-definite matrices, with proofs.

The public interface is the names in `__all__`, and the module `conicfact.plot`. They are listed in
`__init__.pyi`, where editors and type checkers see them too. Each is imported on first use, so that
importing the package loads neither NumPy nor cvxpy.
"""

from __future__ import annotations

import ast
import importlib
from pathlib import Path

from conicfact._version import __version__ as __version__
from conicfact.core.runtime.imports import once_imported as _once_imported

_STUB = ast.parse(Path(__file__).with_suffix(".pyi").read_text(encoding="utf-8"))
_IMPORTS = [
    (line.module, alias)
    for line in _STUB.body
    if isinstance(line, ast.ImportFrom) and line.module != __name__
    for alias in line.names
]
_HOMES = {alias.name: module for module, alias in _IMPORTS}

# A stub exports a name by writing "X as X" (PEP 484).
__all__ = sorted(alias.name for _, alias in _IMPORTS if alias.asname)


def __getattr__(name: str) -> object:
    """Import a name on first use, and keep it, so that this is not called for it again."""
    if name == "plot":
        return importlib.import_module("conicfact.plot")
    if name not in _HOMES:
        raise AttributeError(f"module 'conicfact' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(_HOMES[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "plot"]


def _solve_method(*arguments: object, **keywords: object) -> object:
    """Serve `problem.solve(method="conicfact")`, whose code is imported on first use too."""
    module = importlib.import_module("conicfact.models.solve_method")
    return module.solve_method(*arguments, **keywords)


# cvxpy looks the method up before any code of ours runs, and the model may hold no cone at all.
_once_imported("cvxpy", lambda cvxpy: cvxpy.Problem.register_solve("conicfact", _solve_method))
