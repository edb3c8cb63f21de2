"""Who runs: each solver, under each named setting, at each tolerance.

Options are tried before anything is measured, so that a misspelt one is refused at once. A solver
may crash on them, so they are tried in a worker.
"""

from __future__ import annotations

import json
import numbers
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import cvxpy as cp

from conicfact.comparison.problems import as_list
from conicfact.comparison.table import NO_PRESET, Row
from conicfact.comparison.tolerances import distinct_labels, value_of
from conicfact.core.runtime.clock import Clock
from conicfact.core.runtime.processes import Lost, Workers, deadline, print_to_standard_error
from conicfact.core.solvers import presets
from conicfact.core.solvers.presets import Options, with_preset
from conicfact.core.solvers.running import (
    Solver,
    SolverFailed,
    check_solver_options,
    choose,
    installed,
)
from conicfact.errors import InputError

_TRIAL_SECONDS = 20.0  # ample for an LP in two variables, even if the solver must first be loaded
# A custom solver's preset: its optional method from a tolerance, such as 1e-6, to its options.
_PRESET_METHOD = "options_for_tolerance"


@dataclass(frozen=True)
class Configuration:
    """A solver with all the options that it will get."""

    setting: str  # the name under which it is entered
    solver: Solver
    tolerance: str
    note: str | None

    @cached_property
    def identity(self) -> Row:
        """The fields that name it in a row."""
        return {
            "solver": self.solver.name,
            "setting": self.setting,
            "tolerance": self.tolerance,
            "version": _version(self.solver),
            "options": json.dumps(self.solver.options, sort_keys=True, default=repr),
            "note": self.note,
        }


def build_configurations(
    solvers: object, solver_options: object, settings: object, tolerances: object, workers: Workers
) -> list[Configuration]:
    """Check the arguments of `compare_solvers` that choose who runs, and combine them."""
    if tolerances is None or isinstance(tolerances, numbers.Real):
        tolerances = ["default" if tolerances is None else tolerances]
    levels = distinct_labels(as_list("tolerances", tolerances))
    entered = _entered_solvers(solvers, solver_options, settings)
    notes = {setting: _try_out(solver, workers) for setting, solver in entered.items()}
    configurations = []
    for level in levels:
        for setting, solver in entered.items():
            at_level = replace(solver, options=_options_at(level, solver))
            configurations.append(Configuration(setting, at_level, level, notes[setting]))
    return configurations


def _entered_solvers(
    solvers: object, solver_options: object, settings: object
) -> dict[str, Solver]:
    """Return the solver behind each setting's name, with the options that the caller gave it."""
    complaint = "solver_options must map each solver's name to its options"
    given = _as_dict(solver_options, complaint)
    options_by_name = {_name_of(key): check_solver_options(given[key]) for key in given}
    complaint = "settings must map each setting's name to a solver and its options"
    settings = _as_dict(settings, complaint)

    if solvers is not None:
        choices = as_list("solvers", solvers)
    elif settings:
        choices = []
    else:
        left_out = presets.MADE_FOR_OTHER_PROBLEMS - set(options_by_name)
        choices = [name for name in installed() if name not in left_out]

    entered: dict[str, Solver] = {}
    for choice in choices:
        solver = choose(choice)
        if solver.is_custom and solver.name in entered:
            raise InputError(f"two solvers are called {solver.name!r}; name them in `settings`")
        entered[solver.name] = solver
    for name, pair in settings.items():
        if str(name) in entered or not isinstance(pair, tuple | list) or len(pair) != 2:
            raise InputError(f"the setting {name!r} needs a new name, a solver and its options")
        entered[str(name)] = replace(choose(pair[0]), options=check_solver_options(pair[1]))

    custom_names = {solver.name for solver in entered.values() if solver.is_custom}
    for name in options_by_name:
        if name not in custom_names and name not in installed():
            raise InputError(f"unknown solver {name!r}; installed: {', '.join(installed())}")

    # A solver's options hold under all its settings, unless a setting overrides them.
    for solver in entered.values():
        solver.options = options_by_name.get(solver.name, {}) | solver.options
    return entered


def _as_dict(given: object, complaint: str) -> dict[object, object]:
    if isinstance(given, Mapping):
        return dict(given)
    if given:
        raise InputError(complaint)
    return {}


def _name_of(key: object) -> str:
    """Return the solver's name that a key of `solver_options` stands for."""
    if isinstance(key, str) and key.upper() not in installed():
        return key  # it may be a custom solver's
    return choose(key).name


def _options_at(level: str, solver: Solver) -> Options:
    """Return the solver's options for a tolerance. The caller's own options win."""
    custom_preset = getattr(solver.custom, _PRESET_METHOD, None)
    if custom_preset is None:
        return with_preset(solver.name, value_of(level), solver.options)
    preset = custom_preset(value_of(level))
    if not isinstance(preset, Mapping):
        raise InputError(f"{_PRESET_METHOD} of {solver.name} must return a dict, not {preset!r}")
    return dict(preset) | solver.options


def _version(solver: Solver) -> str:
    """Return the version of the package that holds the solver."""
    if not solver.is_custom:
        return presets.package_of(solver.name)[1]
    package = type(solver.custom).__module__.partition(".")[0]
    return str(getattr(sys.modules.get(package), "__version__", "unknown"))


def _try_out(solver: Solver, workers: Workers) -> str | None:
    """Refuse a solver that cannot run as it is given. Return any remarks on it."""
    if solver.is_custom:
        arrived = workers.call(bool, solver)
        if isinstance(arrived, Lost):
            raise InputError(
                f"{solver.name} cannot be sent to a worker process ({arrived}). "
                "Create locks, open files and library handles inside its methods"
            )
    if solver.options:
        workers.call(_require_accepted, solver)  # if that worker is lost, the rows will show why

    remarks = []
    if not presets.has_preset(solver.name) and not hasattr(solver.custom, _PRESET_METHOD):
        remarks.append(NO_PRESET)
    for name, spoiled in _with_each_value_spoiled(solver.options):
        if workers.call(_solves_a_tiny_lp, replace(solver, options=spoiled)) is True:
            remarks.append(f"{name} seems to be ignored: nonsense in its place is accepted")
    return "; ".join(remarks) or None


def _with_each_value_spoiled(options: Mapping[str, object]) -> Iterator[tuple[str, Options]]:
    """Yield each option's name, and a copy of the options in which its value is nonsense."""
    for name, value in options.items():
        if isinstance(value, Mapping):
            for inner_name, spoiled in _with_each_value_spoiled(value):
                yield inner_name, {**options, name: spoiled}
        elif not isinstance(value, bool):  # any text would pass for True
            yield name, {**options, name: "nonsense"}


def _require_accepted(solver: Solver) -> None:
    """In a worker, raise an InputError if the solver objects to its options."""
    print_to_standard_error()
    with deadline(_TRIAL_SECONDS):
        choose(solver.custom or solver.name, solver.options)


def _solves_a_tiny_lp(solver: Solver) -> bool:
    """In a worker, return whether the solver reports success under its options."""
    print_to_standard_error()
    x = cp.Variable(2, nonneg=True)
    problem = cp.Problem(cp.Minimize(x[0] + 3 * x[1]), [cp.sum(x) >= 1])
    try:
        with deadline(_TRIAL_SECONDS):
            solver.run(problem, Clock())
    except SolverFailed:
        return False
    return solver.log[-1].claimed
