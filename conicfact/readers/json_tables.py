"""Matrices in JSON: lists of rows, pandas' layouts, and either under a key."""

from __future__ import annotations

from functools import partial
from typing import Any

from conicfact.core.arrays import align, as_array, labelled
from conicfact.core.limits import check_shape
from conicfact.readers import numbers
from conicfact.readers.found import Found, likeliest, shape_text
from conicfact.results.saved import stored_matrix

_Table = tuple[list[list[Any]], list[str] | None, list[str] | None]


def _is_flat(node: Any, kind: type) -> bool:
    values = node.values() if isinstance(node, dict) else node
    return isinstance(node, kind) and not {list, dict} & set(map(type, values))


def _names(node: dict[str, Any], *keys: str) -> list[str] | None:
    lists = [node[key] for key in keys if _is_flat(node.get(key), list)]
    return [str(name) for name in lists[0]] if lists else None


def _tables(node: Any, path: str, parent: dict[str, Any]) -> dict[str, _Table]:
    if not isinstance(node, list | dict) or not node:
        return {}
    keys = list(node) if isinstance(node, dict) else None
    parts = list(node.values()) if isinstance(node, dict) else node
    if all(_is_flat(part, list) for part in parts):
        top = keys or _names(parent, "columns", "labels", "names")
        return {path: (parts, None if keys else _names(parent, "index"), top)}
    if all(_is_flat(part, dict) and part.keys() == parts[0].keys() for part in parts):
        top = list(parts[0])
        return {path: ([[part[name] for name in top] for part in parts], keys, top)}
    found: dict[str, _Table] = {}
    for key, part in zip(keys or range(1, len(parts) + 1), parts, strict=True):
        found |= _tables(part, f"{path}/{key}".lstrip("/"), node if isinstance(node, dict) else {})
    return found


def _load(table: _Table, decimal: str | None) -> Any:
    rows, side, top = table
    d = len(rows)
    if len({len(row) for row in rows}) == 1:
        check_shape((d, len(rows[0])))
    if any(isinstance(cell, str | bool) for row in rows for cell in row) and {d} == set(
        map(len, rows)
    ):
        cells = [
            [c.strip() if isinstance(c, str) else numbers.Typed(c) for c in row] for row in rows
        ]
        values = numbers.parse(cells, lambda i, j: f"row {i + 1}, column {j + 1}", decimal, False)
    else:
        values = as_array(rows)[0]
    order, labels = align(*(names if names and len(names) == d else None for names in (side, top)))
    return labelled(values[order or slice(None)], labels)


def json_tables(document: Any, decimal: str | None) -> list[Found]:
    """Find the matrices in parsed JSON."""
    if isinstance(document, dict) and document.get("format") == "conicfact":
        return [Found("matrix", "a saved result", partial(stored_matrix, document))]
    tables = _tables(document, "", {})
    shapes = {name: (len(rows), max(map(len, rows))) for name, (rows, _, _) in tables.items()}
    return [
        Found(name, shape_text(shapes[name]), partial(_load, tables[name], decimal))
        for name in likeliest(dict(shapes))
    ]
