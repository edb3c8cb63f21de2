"""The promises in docs/architecture.md."""

import argparse
import ast
import dataclasses
import graphlib
import inspect
import re
import typing
from pathlib import Path

from matplotlib.axes import Axes

import conicfact as cf
from conicfact.cli.flags import parser

ROOT = Path(__file__).parent.parent


def layers():
    table = (ROOT / "docs/architecture.md").read_text(encoding="utf-8").split("\n\n")[2]
    rows = [line.split("|")[1] for line in table.splitlines()[2:]]
    return {name: depth for depth, row in enumerate(rows) for name in re.findall(r"`(\w+)", row)}


def module_imports():
    """Map each module to those of ours that it imports: at the top, late, or for a type hint."""
    paths = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (ROOT / "conicfact").rglob("*.py")
    }
    imports = {}
    for name, path in paths.items():
        imports[name] = set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("conicfact"):
                for alias in node.names:
                    submodule = f"{node.module}.{alias.name}"
                    imports[name].add(submodule if submodule in paths else node.module)
    return imports


def test_imports_point_down():
    depth = layers() | {"__main__": -1, "_version": 99, "_pickling": 99}
    upward = {
        (name, target)
        for name, targets in module_imports().items()
        for target in targets
        if name != "conicfact" and depth[target.split(".")[1]] < depth[name.split(".")[1]]
    }
    assert upward == set()


def test_imports_form_no_circle():
    imports = module_imports()
    assert set(graphlib.TopologicalSorter(imports).static_order()) == set(imports)


def public():
    """Yield each public function, class, method and property with its name."""
    top = {name: getattr(cf, name) for name in cf.__all__ if name != "__version__"}
    top |= {f"plot.{name}": getattr(cf.plot, name) for name in cf.plot.__all__}
    top["ConditionCone.dual.margin"] = cf.ConditionCone(2, 1).dual.margin
    for name, thing in top.items():
        yield name, thing
        for base in thing.__mro__ if inspect.isclass(thing) else []:
            if base.__module__.startswith("conicfact"):
                yield from ((f"{name}.{k}", v) for k, v in vars(base).items() if is_member(k, v))


def is_member(name, value):
    return name[0] != "_" and (inspect.isfunction(value) or hasattr(value, "__get__"))


def interface():
    for name, thing in public():
        yield name
        if dataclasses.is_dataclass(thing):
            yield from (f"{name}.{f.name}" for f in dataclasses.fields(thing) if f.name[0] != "_")
        elif inspect.isfunction(thing) or inspect.ismethod(thing):
            for k, p in enumerate(inspect.signature(thing).parameters.values()):
                place = k if p.kind is p.POSITIONAL_OR_KEYWORD else "*"
                if p.name != "self":
                    yield f"{name}({place}: {p.replace(annotation=p.empty)})"
    (commands,) = (a for a in parser()._actions if isinstance(a, argparse._SubParsersAction))
    for name, command in commands.choices.items():
        for action in command._actions[1:]:
            yield from (f"conicfact {name} {f}" for f in action.option_strings or [action.dest])


def test_the_public_interface_is_the_recorded_one():
    assert set(interface()) == set((ROOT / "tests/data/interface.txt").read_text().splitlines())


def test_everything_public_has_a_docstring_and_all_but_properties_an_example():
    assert [name for name, thing in public() if not thing.__doc__] == []
    assert [
        name for name, thing in public() if callable(thing) and ">>>" not in thing.__doc__
    ] == []


def test_everything_public_shows_its_source_and_its_type_hints():
    faults = []
    for name, thing in public():
        thing = getattr(thing, "fget", thing)
        if callable(thing):
            assert thing.__name__ in inspect.getsource(thing)
            try:
                typing.get_type_hints(thing)
            except (NameError, TypeError):
                faults.append(name)
    assert faults == []
    assert typing.get_type_hints(cf.plot.section)["return"] is Axes
