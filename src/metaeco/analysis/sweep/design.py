"""Where a sweep looks: a grid, a sample of a box, or the rows of a table."""

import hashlib
import math
import os
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from metaeco.analysis.options import whole
from metaeco.errors import ModelError, ModelWarning, located, quoted, unknown
from metaeco.model.description import exact
from metaeco.numerics.arrays import Floats

METHODS = ("sobol", "lhs")
# Columns that hold labels even if those are numbers.
_LABEL_COLUMNS = ("label", "id", "name")
_MOST_POINTS = 10**18
_FORMS = "Write LO:HI:N, LO:HI:N:log, or (LO, HI, N) in Python; with samples, leave out N."


class Range(NamedTuple):
    low: float
    high: float
    length: int | None
    log: bool

    def at(self, shares: Floats) -> Floats:
        if self.log:
            return np.exp(math.log(self.low) * (1 - shares) + math.log(self.high) * shares)
        return self.low * (1 - shares) + self.high * shares

    def ticks(self) -> Floats:
        """Rounded as a person would write them, so that 0.3 is 0.3 and 0 is 0."""
        values = self.at(np.linspace(0, 1, self.length or 1))
        if not self.log:
            values[np.abs(values) < 1e-15 * max(abs(self.low), abs(self.high))] = 0
        return np.array([float(f"{x:.14g}") for x in values.tolist()])


@dataclass(frozen=True, eq=False)
class Design:
    columns: Mapping[str, Floats]
    """The ticks of each axis of a grid, or else the value at each point."""
    grid: bool
    logarithmic: frozenset[str] = frozenset()
    labels: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The columns of a table that name its rows."""

    @property
    def shape(self) -> tuple[int, ...]:
        lengths = tuple(map(len, self.columns.values()))
        return lengths if self.grid else lengths[:1]

    def __len__(self) -> int:
        return math.prod(self.shape)

    def rows(self, start: int, stop: int) -> Floats:
        index = np.arange(start, stop)
        places = np.unravel_index(index, self.shape) if self.grid else [index] * len(self.columns)
        return np.column_stack([x[k] for x, k in zip(self.columns.values(), places)])

    @property
    def digest(self) -> str:
        content = hashlib.sha256(repr((list(self.columns), self.shape)).encode())
        for values in self.columns.values():
            content.update(values.tobytes())
        return content.hexdigest()


def axes(vary: Mapping[str, Any]) -> dict[str, Range | Floats]:
    """A tuple or text is a range. A list or an array gives the values themselves."""
    if not isinstance(vary, Mapping) or not vary:
        raise ModelError('nothing is varied.\nGive --vary K=1:10:100, or vary={"K": (1, 10, 100)}.')
    found: dict[str, Range | Floats] = {}
    for name, given in vary.items():
        with located(f"the values of {quoted(name)}"):
            if isinstance(given, str | tuple):
                found[name] = _range(given.split(":") if isinstance(given, str) else given)
            else:
                found[name] = _listed(given)
    return found


def _range(parts: Sequence[Any]) -> Range:
    scale = str(parts[-1]).strip().lower() if parts else ""
    numbers = parts[:-1] if scale in ("log", "linear") else parts
    if len(numbers) not in (2, 3):
        raise ModelError(f"this is not a range.\n{_FORMS}")
    low, high, *rest = map(exact, numbers)
    count = None
    if rest:
        number = int(rest[0]) if rest[0].denominator == 1 else float(rest[0])
        count = whole("the number of values", number, 1, _MOST_POINTS)
    if (low == high) != (count == 1):
        raise ModelError("one value needs equal ends, and several need ends that differ.")
    if scale == "log" and min(low, high) <= 0:
        raise ModelError("a logarithmic range needs both ends above 0.")
    return Range(low=float(low), high=float(high), length=count, log=scale == "log")


def _listed(given: Any) -> Floats:
    try:
        values = np.array(given, float)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim != 1 or not len(values) or not np.isfinite(values).all():
        raise ModelError(f"expected a range, or a list of finite numbers.\n{_FORMS}")
    if len(np.unique(values)) < len(values):
        raise ModelError("a value is listed twice. A range is a tuple, as in (0, 1, 10).")
    return values


def grid_size(found: Mapping[str, Range | Floats]) -> int:
    for name, axis in found.items():
        if isinstance(axis, Range) and axis.length is None:
            raise ModelError(f"the range of {quoted(name)} has no number of values.\n{_FORMS}")
    return math.prod((x.length or 1) if isinstance(x, Range) else len(x) for x in found.values())


def grid(found: Mapping[str, Range | Floats]) -> Design:
    ticks = {name: x.ticks() if isinstance(x, Range) else x for name, x in found.items()}
    return Design(ticks, True, _logarithmic(found))


def _logarithmic(found: Mapping[str, Range | Floats]) -> frozenset[str]:
    return frozenset(name for name, x in found.items() if isinstance(x, Range) and x.log)


def ranges_to_sample(found: Mapping[str, Range | Floats]) -> dict[str, Range]:
    ranges = {}
    for name, axis in found.items():
        if not isinstance(axis, Range) or axis.length is not None:
            raise ModelError(f"a sample needs just the ends of {quoted(name)}.\n{_FORMS}")
        ranges[name] = axis
    return ranges


def sample(found: Mapping[str, Range | Floats], count: int, method: str, seed: int) -> Design:
    from scipy.stats import qmc

    if method not in METHODS:
        raise unknown("method of sampling", method, METHODS)
    ranges = ranges_to_sample(found)
    engine = qmc.Sobol if method == "sobol" else qmc.LatinHypercube
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Sobol's points are best in powers of 2, but any will do
        shares = engine(len(ranges), seed=np.random.default_rng(seed)).random(count)
    columns = {name: axis.at(column) for (name, axis), column in zip(ranges.items(), shares.T)}
    return Design(columns, False, _logarithmic(found))


def table(source: Any, known: Sequence[str]) -> Design:
    """From a file, a DataFrame or a mapping of columns."""
    from metaeco.model.landscape.tables import read_table

    path = os.fspath(source) if isinstance(source, str | os.PathLike) else None
    with located(path or "the table"):
        content = read_table(path or source)
        starts = {f"initial_{name}": name for name in known if f"initial_{name}" not in known}
        content = replace(content, frame=content.frame.rename(columns=starts)).spelled(known)
        others = [column for column in content.columns if column not in (*known, "")]
        for column in others:
            if not _holds_labels(str(column), content.texts(column)):
                raise ModelError(
                    f"{unknown('column', column, known)} "
                    'Remove other columns of numbers, or call one "label".'
                )
        labelled = read_table(path, others, verbatim=True) if path and others else content
        labels = {str(column): labelled.texts(column) for column in others}
        for note in dict.fromkeys([*content.notes, *labelled.notes]):
            warnings.warn(note, ModelWarning, stacklevel=2)
        columns = {}
        for column in content.columns:
            if column not in known:  # labels, or row names as R and pandas write them
                continue
            columns[column] = values = content.numbers(column)
            if (bad := ~np.isfinite(values)).any():
                raise ModelError(f"column {quoted(column)} has no number in {content.places(bad)}.")
        if not columns or not len(content):
            raise ModelError("it needs a column named after a parameter or a variable, and a row.")
        for *_, last in labels.values():
            if last.lower() in ("total", "totals", "sum") and _ends_in_sums(columns):
                raise ModelError(f"the last row, {quoted(last)}, looks like a sum. Remove it.")
    return Design(columns, False, labels=labels)


def _ends_in_sums(columns: Mapping[str, Floats]) -> bool:
    """To within what a spreadsheet's rounding leaves."""
    return any(math.isclose(x[-1], x[:-1].sum(), rel_tol=0.01) for x in columns.values())


def _holds_labels(column: str, cells: Sequence[str]) -> bool:
    """A column that is mostly numbers is more likely a parameter with a slip in its name."""
    filled = [cell for cell in cells if cell]
    numbers = sum(
        bool(re.fullmatch(r"[-+\u2212]?[.,]?\d[\d.,\s]*([eE][-+]?\d+)?", x)) for x in filled
    )
    return column.lower() in _LABEL_COLUMNS or 2 * numbers <= len(filled)
