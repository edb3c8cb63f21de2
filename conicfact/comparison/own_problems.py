"""The caller's own problems: cvxpy problems, `Program`s and SDPA files.

Each is compiled once to a `ConeProgram`, and every solver is given that. So all of them face the
same arrays, the auxiliary variables of a norm or a logarithm can be checked like any others, and
the caller's objects are never solved or sent to a worker.
"""

from __future__ import annotations

import hashlib
import os
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, TypeAlias

import cvxpy as cp
import numpy as np

from conicfact.comparison.scoring import OptimalityErrors, errors_of_vectors
from conicfact.comparison.table import OWN_FAMILY, NotRun, Row
from conicfact.cones.paper_programs import Program
from conicfact.core.inputs.limits import check_real
from conicfact.core.runtime.disk import as_path
from conicfact.errors import InputError
from conicfact.files.read_problem import read_problem
from conicfact.models.compiled_model import CompiledModel
from conicfact.models.cone_program import ConeProgram, Kind
from conicfact.models.posing import posed, vectors_of
from conicfact.models.scaling import find_scaling

_Source: TypeAlias = cp.Problem | Program | str | os.PathLike[str]
ProblemLike: TypeAlias = _Source | tuple[_Source, float | None]  # a pair has the known optimum

# The solver was not told the scaled units, and they are only a rough fit, so they count for less.
_SCALED_ALLOWANCE = 10
# A problem's task is the first of these whose cone it has. With none of them, it is "qp" or "lp".
_TASKS = {
    Kind.POWER: "power",
    Kind.EXPONENTIAL: "exponential",
    Kind.SEMIDEFINITE: "sdp",
    Kind.SECOND_ORDER: "socp",
    Kind.ROTATED: "socp",
}


@dataclass(frozen=True, eq=False)
class OwnProblem:
    """One of the caller's problems, as arrays."""

    case_number: int
    name: str
    compiled: ConeProgram
    sense: int  # -1 if the caller maximizes minus this objective
    optimum: float | None

    @property
    def task(self) -> str:
        """The class of problems that it is ranked in."""
        for kind, task in _TASKS.items():
            if self.compiled.rows_of(kind).any():
                return task
        return "qp" if self.compiled.P.nnz > 0 else "lp"

    @property
    def _orders(self) -> list[int]:
        return [cone.d for cone in self.compiled.cones if cone.kind == Kind.SEMIDEFINITE]

    @cached_property
    def identity(self) -> Row:
        """The fields that name it in a row."""
        return {
            "case": self.case_number,
            "family": OWN_FAMILY,
            "matrix": self.name,
            "d": max(self._orders, default=None),
            "m": None,
            "task": self.task,
            "columns": len(self.compiled.c),
        }

    @property
    def size(self) -> str:
        """Its size, in words."""
        rows, columns = self.compiled.A.shape
        text = f"variables: {columns:,}; rows: {rows:,}; nonzeros: {self.compiled.A.nnz:,}"
        blocks = [f"{count} of order {d}" for d, count in Counter(self._orders).items()]
        return f"{text}; semidefinite blocks: {', '.join(blocks)}" if blocks else text

    @cached_property
    def digest(self) -> str:
        """A hash of its data. Saved rows are found by it, so the recipe must not change."""
        data = self.compiled
        cones = [(str(cone.kind), cone.size, cone.count, cone.power) for cone in data.cones]
        facts = [self.name, self.sense, self.optimum, data.offset, cones]
        digest = hashlib.sha256(repr(facts).encode())
        for matrix in (data.P.tocoo(), data.A.tocoo()):
            digest.update(np.array([matrix.row, matrix.col, matrix.data], dtype=float).tobytes())
        digest.update(np.append(data.c, data.b).tobytes())
        return digest.hexdigest()

    def program(self) -> cp.Problem:
        """Pose it in cvxpy, with one variable, and one constraint for each group of cones."""
        return posed(self.compiled)

    def errors(self, solved: cp.Problem) -> OptimalityErrors:
        """Measure the values that a solver left in `program()`.

        The caller's rows and variables may each have a unit of their own, and an error in a small
        one would be lost beside the large ones. So we measure twice: in the units that the solver
        was given, and in those that `solve` would choose. The larger error counts.
        """
        x, y = vectors_of(self.compiled, solved)
        given = errors_of_vectors(self.compiled, x, y)

        scaling = find_scaling(self.compiled).with_exponential_cones_kept(self.compiled)
        scaled_x, scaled_y = scaling.scaled_x(x), scaling.scaled_y(y)
        scaled = errors_of_vectors(scaling.apply(self.compiled), scaled_x, scaled_y)
        return OptimalityErrors(
            primal=max(given.primal, scaled.primal / _SCALED_ALLOWANCE),
            dual=max(given.dual, scaled.dual / _SCALED_ALLOWANCE),
            gap=max(given.gap, scaled.gap / _SCALED_ALLOWANCE),
            value=self.sense * given.value,
            unit=min(given.unit, scaled.unit * scaling.objective_unit),
        )


class _Compiled(NamedTuple):
    """A problem that has no number yet."""

    name: str
    program: ConeProgram
    sense: int


def build_own_problems(given: object, first_number: int) -> tuple[list[OwnProblem], list[NotRun]]:
    """Check the argument `problems`: a dict of them by name, a list of them, or a single one.

    Return the problems, and whatever else their folders hold.
    """
    named: list[tuple[str | None, object]]
    if isinstance(given, Mapping):
        named = [(str(name), item) for name, item in given.items()]
    elif isinstance(given, Iterable) and not isinstance(given, str) and not _has_optimum(given):
        named = [(None, item) for item in given]
    else:
        named = [(None, given)]
    if not named:
        raise InputError("the list of problems is empty")

    problems: list[OwnProblem] = []
    not_run: list[NotRun] = []
    for position, (name, item) in enumerate(named):
        source, optimum = item if isinstance(item, tuple) and _has_optimum(item) else (item, None)
        label = str(position) if name is None else name
        if optimum is not None:
            optimum = float(check_real(f"the optimum of problem {label}", optimum, -1e300, 1e300))
        if isinstance(source, str | os.PathLike) and as_path(source).is_dir():
            if optimum is not None:
                raise InputError(f"{source} is a folder, so it has no one optimum")
            opened, refused = _in_folder(as_path(source), name)
            not_run += refused
        else:
            opened = [_opened(source, name, label)]
        for own_name, compiled, sense in opened:
            number = first_number + len(problems)
            problems.append(OwnProblem(number, own_name, compiled, sense, optimum))
    return problems, not_run


def _has_optimum(item: object) -> bool:
    """Return whether it is a pair of a problem and its optimum, and not two problems."""
    if not isinstance(item, tuple) or len(item) != 2:
        return False
    return not isinstance(item[1], cp.Problem | Program | str | os.PathLike | tuple)


def _opened(source: object, name: str | None, label: str) -> _Compiled:
    """Compile one problem. A file's default name is its own."""
    if isinstance(source, cp.Problem | Program):
        return _compile(source.problem if isinstance(source, Program) else source, label)
    if isinstance(source, str | os.PathLike):
        return _compile(read_problem(source), name or Path(source).name)
    raise InputError(
        f"problem {label}: expected a cvxpy.Problem, a Program or an SDPA file's path, "
        f"alone or in a tuple with its optimum, not {source!r:.60}"
    )


def _in_folder(folder: Path, name: str | None) -> tuple[list[_Compiled], list[NotRun]]:
    """Compile each file that holds an SDP, whatever its name. Say why each other one is not run."""
    opened = []
    refused = []
    for path in sorted(folder.iterdir()):
        if not path.is_file():  # to read a pipe could take for ever
            refused.append((str(path), "it is a folder" if path.is_dir() else "it is no file"))
            continue
        own_name = f"{name}/{path.name}" if name else path.name
        try:
            opened.append(_compile(read_problem(path), own_name))
        except InputError as error:
            refused.append((str(path), str(error).removeprefix(f"{path}: ")))
    if not opened and not refused:
        refused.append((str(folder), "there is no .dat-s file in this folder"))
    return opened, refused


def _compile(problem: cp.Problem, name: str) -> _Compiled:
    try:
        model = CompiledModel(problem)
    except InputError as error:
        raise InputError(f"problem {name}: {error}") from None
    compiled = model.without_spare()
    # The spare variable stays only where there would be no row or no column without it.
    return _Compiled(name, model.program if 0 in compiled.A.shape else compiled, model.sense)
