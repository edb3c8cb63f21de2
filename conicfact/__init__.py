"""Integer factorizations of positive-definite matrices, with proofs.

The public interface is the names in `__all__`, and the module `conicfact.plot`.
Each is imported on first use.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from conicfact._version import __version__
from conicfact.errors import ConicFactError, InputError, NotInConeError, UndecidedError

if TYPE_CHECKING:
    from conicfact.factorization import factorize
    from conicfact.results.certificate import Certificate
    from conicfact.results.factorization import ExactFactorization, Factorization
    from conicfact.steps.bounds import Bounds, bounds

_HOMES = {
    "factorization": ["factorize"],
    "results.certificate": ["Certificate"],
    "results.factorization": ["ExactFactorization", "Factorization"],
    "steps.bounds": ["Bounds", "bounds"],
}

__all__ = [
    "Bounds",
    "Certificate",
    "ConicFactError",
    "ExactFactorization",
    "Factorization",
    "InputError",
    "NotInConeError",
    "UndecidedError",
    "__version__",
    "bounds",
    "factorize",
]


def __getattr__(name: str) -> Any:
    if name == "plot":
        return importlib.import_module("conicfact.plot")
    for home, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(importlib.import_module(f"conicfact.{home}"), name)
            return globals()[name]
    raise AttributeError(f"module 'conicfact' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "plot"]
