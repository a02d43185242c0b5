"""A result's table as CSV."""

from pathlib import Path
from typing import Any

from metaeco.analysis.result import Result

# A spreadsheet takes a cell that begins so for a formula.
_FORMULA = ("=", "+", "-", "@", "\t", "\r")


def write_csv(result: Result, path: Path) -> None:
    table = result.to_pandas().rename(columns=_inert)
    for name in table.select_dtypes(exclude=["number", "bool", "category"]):
        table[name] = table[name].map(_inert)
    table.to_csv(path, index=False)


def _inert(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA) else cell
