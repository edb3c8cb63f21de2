"""What every format's reader hands back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

Place = Callable[[int, int], str]


@dataclass(frozen=True)
class Found:
    """A matrix in a file. Nothing is loaded until `load` is called."""

    name: str
    about: str  # its size or its lines, for a listing
    load: Callable[[], Any]
    place: Place | None = None  # where entry (i, j) stands, once loaded
    result: Callable[[], Any] | None = None  # for a saved result: loads the whole of it


def likeliest(shapes: dict[str, tuple[int, ...]]) -> list[str]:
    """Name the square arrays; failing that, those whose refusal will say the most."""

    def rank(shape: tuple[int, ...]) -> int:
        if len(shape) in (2, 3) and min(shape[-2:]) > 1:
            return int(shape[-1] != shape[-2])
        return 3 if max(shape, default=1) == 1 else 2

    best = min(map(rank, shapes.values()), default=0)
    return [name for name, shape in shapes.items() if rank(shape) == best]


def shape_text(shape: tuple[int, ...]) -> str:
    """Write a shape as 3×3."""
    return "×".join(map(str, shape))
