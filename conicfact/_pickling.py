"""Names for classes that stay the same when their files move."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, Self, TypeVar

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

_Class = TypeVar("_Class", bound=type)


class _PackageName(str):
    """The text "conicfact", which as a key of `sys.modules` finds the module of one class.

    A class's `__module__` has two uses. Pickle writes it down, so it must never change. `inspect`
    and `typing` look it up in `sys.modules`, so it must lead to the file that defines the class.
    Python gives a plain class no other say in how it is pickled.
    """

    _home: str

    def __new__(cls, home: str) -> Self:
        name = super().__new__(cls, "conicfact")
        name._home = home
        return name

    def __hash__(self) -> int:
        return hash(self._home)

    def __eq__(self, other: object) -> bool:
        return other in (self._home, str(self))

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        return str, (str(self),)


def stable_name(cls: _Class) -> _Class:
    """Make a class X pickle as `conicfact.X`. It must also be listed in `__init__.pyi`."""
    first_line = vars(cls).get("__firstlineno__")
    cls.__module__ = _PackageName(cls.__module__)
    if first_line is not None:  # from Python 3.13, `inspect` needs it and the line above drops it
        type.__setattr__(cls, "__firstlineno__", first_line)
    return cls


def fields_only(instance: DataclassInstance) -> dict[str, object]:
    """Serve as a dataclass's `__getstate__`, so that its cached properties are not pickled."""
    return {field.name: getattr(instance, field.name) for field in dataclasses.fields(instance)}
