"""The table [landscape] as plain data. Frames, arrays and graphs become lists."""

import os
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

from metaeco.errors import ModelError

MOST_PATCHES = 2_000_000
FILES = ("patches", "links", "distances")
SHAPES = ("ring", "line", "grid", "star")


def _cell(value: Any) -> Any:
    value = value.item() if hasattr(value, "item") else value
    if isinstance(value, Decimal | Fraction):
        value = float(value)
    if isinstance(value, str | int | float):
        return "" if value != value else value
    return "" if value is None or type(value).__name__ == "NAType" else str(value)


def _cells(column: Any) -> list[Any]:
    if isinstance(column, str | Mapping) or not hasattr(column, "__iter__"):
        raise ModelError("expected a list of values for each column or row.")
    return [_cell(x) for x in (column.tolist() if hasattr(column, "tolist") else column)]


def table(value: Any) -> str | dict[str, list[Any]]:
    """A path, or columns by name."""
    if isinstance(value, str | os.PathLike):
        return os.fspath(value)
    if getattr(getattr(value, "index", None), "name", None):
        value = value.reset_index()
    if not hasattr(value, "items"):
        raise ModelError("expected the name of a file, or a table of columns.")
    columns = {str(name): _cells(column) for name, column in value.items()}
    if len({len(column) for column in columns.values()}) != 1:
        raise ModelError("the table needs columns of one length.")
    return columns


def matrix(value: Any) -> str | list[list[Any]]:
    """A path, or rows."""
    if isinstance(value, str | os.PathLike):
        return os.fspath(value)
    if not hasattr(value, "__iter__"):
        raise ModelError("expected the name of a file, or a list of rows.")
    if hasattr(value, "columns") and value.columns.tolist() != list(range(len(value))):
        rows = ([label, *row] for label, row in zip(value.index, value.to_numpy()))
        return [_cells(["", *value.columns]), *map(_cells, rows)]
    return [_cells(row) for row in (value.to_numpy() if hasattr(value, "columns") else value)]


def without_graph(spec: Any) -> Any:
    """A networkx graph under `links` gives the links, and the patches unless they are given."""
    graph = spec.get("links") if isinstance(spec, Mapping) else None
    if graph is None or not hasattr(graph, "is_directed"):
        return spec

    def columns(records: list[dict[str, Any]], *always: str) -> dict[str, list[Any]]:
        keys = dict.fromkeys([*always, *(key for record in records for key in record)])
        return {key: [record.get(key) for record in records] for key in keys}

    nodes = [{**data, "id": node} for node, data in graph.nodes(data=True)]
    edges = [{**data, "from": a, "to": b} for a, b, data in graph.edges(data=True)]
    own = {} if "patches" in spec else {"patches": columns(nodes, "id"), "id": "id"}
    return {"directed": graph.is_directed(), **own, **spec, "links": columns(edges, "from", "to")}
