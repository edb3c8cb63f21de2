"""Acting on a library once it is imported, without being the one who pays for importing it."""

from __future__ import annotations

import importlib
import sys
from collections.abc import Callable, Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType


def once_imported(name: str, action: Callable[[ModuleType], None]) -> None:
    """Call `action` on the module: now if it is loaded, and otherwise as soon as it has been."""
    if sys.modules.get(name) is None:
        sys.meta_path.insert(0, _Watcher(name, action))
    else:
        action(importlib.import_module(name))  # this waits, if another thread is still loading it


class _Watcher:
    """A finder for `sys.meta_path`. It finds nothing itself, but adds a step to one loader."""

    def __init__(self, name: str, action: Callable[[ModuleType], None]) -> None:
        self._name = name
        self._action = action

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """Return what the later finders find for the watched module. Leave any other to them."""
        if name != self._name:
            return None
        for finder in sys.meta_path[sys.meta_path.index(self) + 1 :]:
            spec = finder.find_spec(name, path, target) if hasattr(finder, "find_spec") else None
            if spec is not None and spec.loader is not None:
                vars(spec.loader)["exec_module"] = self._then_act(spec.loader.exec_module)
                return spec
        return None

    def _then_act(self, load: Callable[[ModuleType], None]) -> Callable[[ModuleType], None]:
        def load_then_act(module: ModuleType) -> None:
            load(module)
            if module.__name__ == self._name:  # one loader may serve a whole archive
                self._action(module)

        return load_then_act
