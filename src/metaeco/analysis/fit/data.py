"""A table of observations, as series in the model's time."""

import os
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from metaeco.analysis.fit import dates
from metaeco.errors import ModelError, located, quoted, unknown
from metaeco.model.landscape.tables import Table, read_table
from metaeco.model.names import EVERYWHERE
from metaeco.numerics.arrays import Floats
from metaeco.wording import figure, listed

_PATCH_COLUMNS = ("patch", "site")
# Columns that number the rows or the replicates, whatever their values are.
_COUNTERS = re.compile(r"|rep.*|run|trial|row|index", re.IGNORECASE)


class Series(NamedTuple):
    """One column, in one patch or in none."""

    column: str
    patch: str
    times: Floats
    earlier: Floats
    """For each value, the time of the row before, or 0."""
    values: Floats
    rows: Any
    """Their places in the table."""

    def part(self, kept: Any) -> "Series":
        columns = ("times", "earlier", "values", "rows")
        return self._replace(**{name: getattr(self, name)[kept] for name in columns})


class Data:
    def __init__(
        self,
        source: Any,
        columns: Sequence[str],
        time: str,
        origin: object,
        patch: str | None,
        patches: Sequence[str],
    ) -> None:
        path = os.fspath(source) if isinstance(source, str | os.PathLike) else None
        self.place, self._time, self._columns = path or "the data", time, columns
        with located(self.place):
            self.table = table = _table(path, source, [time, *columns])
            self.notes = list(table.notes)
            values = {column: table.numbers(column) for column in columns}
            times = self._times(origin, ~np.isnan([*values.values()]).all(axis=0))
            homes = self._homes(patch, patches, ~np.isnan(times))
            self.series = [
                each
                for column in columns
                for home in dict.fromkeys(homes.tolist())
                if (each := self._series(column, home, homes == home, times, values[column]))
            ]
            if empty := [x for x in columns if all(each.column != x for each in self.series)]:
                raise ModelError(f"column {quoted(empty[0])} has no values.")
            self._note_replicates(times, homes)

    def _times(self, origin: object, observed: Any) -> Floats:
        """Since the origin."""
        table, name = self.table, self._time
        texts = np.array(table.texts(name), object)
        self.dated, given = not _numeric(table, name), texts != ""
        times, forms = np.full(len(table), np.nan), []
        if self.dated:
            with located(f"column {quoted(name)}"):
                forms = dates.forms_of(texts[given].tolist())
                times[given] = dates.days(texts[given].tolist(), forms)
            if (bad := given & np.isnan(times)).any():
                raise ModelError(
                    f"column {quoted(name)} has {quoted(texts[bad][0])}, which is neither a number "
                    f"nor a date like the others ({table.places(bad)}).\nWrite it as 2020-03-01."
                )
        else:
            times = table.numbers(name)
        if (bad := observed & ~np.isfinite(times)).any():
            raise ModelError(f"column {quoted(name)} has no time in {table.places(bad)}.")
        if not observed.any():
            raise ModelError("the observed columns have no values.")
        self.origin = float(np.nanmin(times)) if origin is None else self._origin(origin, forms)
        if (bad := observed & (times < self.origin)).any():
            raise ModelError(
                f"the time in {table.places(bad)} is before the origin, {self.origin_as_text}.\n"
                "Give an earlier origin."
            )
        return np.where(times >= self.origin, times - self.origin, np.nan)

    def _origin(self, given: object, forms: Sequence[str]) -> float:
        text = str(given).strip()
        if self.dated:
            with located("the origin"):
                suiting = dates.forms_of([text])
                [day] = dates.days([text], [x for x in forms if x in suiting] or suiting)
            if np.isnan(day):
                raise ModelError(
                    f"the times are dates, so the origin must be one too, not {quoted(text)}.\n"
                    "Write it as 2020-03-01."
                )
            return float(day)
        if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d\d?)?", text):
            raise ModelError(
                f"the times are numbers, so the origin must be one, not {quoted(text)}."
            )
        return float(text)

    @property
    def origin_as_text(self) -> str:
        return dates.as_date(self.origin) if self.dated else figure(self.origin, 10)

    def _homes(self, column: str | None, patches: Sequence[str], timed: Any) -> Any:
        """The patch of each row."""
        if column is not None and not patches:
            raise ModelError("the model has no patches, so the data can have no column for them.")
        self._patch_column = column = column or self._column_of_patches(patches)
        if column is None:
            return np.full(len(self.table), EVERYWHERE)
        homes = self._as_patches(column, patches)
        if (bad := timed & ~np.isin(homes, patches)).any():
            with located(f"column {quoted(column)}, {self.table.places(bad)}"):
                raise unknown("patch", homes[bad][0], patches)
        return homes

    def _as_patches(self, column: str, patches: Sequence[str]) -> Any:
        """As a landscape spells its labels. A number may have lost its leading zeros."""
        spelled = {x.lstrip("0"): x for x in patches if x.isdigit()} | {x: x for x in patches}
        texts = (re.sub(r"^(\d+)\.0$", r"\1", text) for text in self.table.texts(column))
        labels = (re.sub(r"\W", "_", text) for text in texts)
        return np.array([spelled.get(label, label) for label in labels])

    def _column_of_patches(self, patches: Sequence[str]) -> str | None:
        others = [x for x in self._other_columns() if patches and not _COUNTERS.fullmatch(x)]
        found = [x for x in others if x.lower() in _PATCH_COLUMNS]
        for column in others if not found else ():
            labels = self._as_patches(column, patches)
            known = np.isin(labels, patches)
            if known.all() or any(not x.isdigit() for x in labels[known]):
                found.append(column)
        if len(found) > 1:
            raise ModelError(f"{listed(found)} could each name the patches. Choose with --patch.")
        self.notes += [f"The column {quoted(x)} says which patch each row is from." for x in found]
        return next(iter(found), None)

    def _other_columns(self) -> list[str]:
        names, used = self.table.columns, (self._time, *self._columns)
        return [x for x in names if isinstance(x, str) and x not in used and names.count(x) == 1]

    def _series(
        self, column: str, home: str, rows: Any, times: Floats, values: Floats
    ) -> Series | None:
        if np.isinf(values).any():
            places = self.table.places(np.isinf(values))
            raise ModelError(f"column {quoted(column)} is infinite in {places}.")
        grid = np.unique(np.r_[0, times[rows & ~np.isnan(times)]])
        kept = np.flatnonzero(rows & ~np.isnan(values))
        kept = kept[np.argsort(times[kept], kind="stable")]
        earlier = grid[np.maximum(np.searchsorted(grid, times[kept]) - 1, 0)]
        return Series(column, home, times[kept], earlier, values[kept], kept) if len(kept) else None

    def _note_replicates(self, times: Floats, homes: Any) -> None:
        """Rows at one time that differ in a label may not be replicates at all."""
        rows = np.unique(np.concatenate([each.rows for each in self.series]))
        keys = list(zip(times[rows].tolist(), homes[rows].tolist()))
        if len(keys) == len(set(keys)):
            return
        labels = [
            quoted(x)
            for x in self._other_columns()
            if not _COUNTERS.fullmatch(x)
            and not _numeric(self.table, x)
            and len(set(zip(keys, np.array(self.table.texts(x))[rows]))) > len(set(keys))
        ]
        although = f", although they differ in {listed(labels)}" if labels else ""
        self.notes.append(f"Rows with the same time are taken as replicates{although}.")


def _table(path: str | None, source: Any, wanted: Sequence[str]) -> Table:
    if path:
        return read_table(path).spelled(wanted)
    if not isinstance(source, Mapping) and not hasattr(source, "columns"):
        raise ModelError("expected the name of a file, a DataFrame or a mapping of columns.")
    try:
        table = read_table(dict(source.items()))
    except ValueError:
        raise ModelError("its columns must be lists of one length.") from None
    return table.spelled(wanted)


def _numeric(table: Table, column: str) -> bool:
    """Judged by the first value, so that a slip further down gets the right complaint."""
    first = next(filter(None, table.texts(column)), "0")
    compact_date = re.fullmatch(r"(1[89]|20)\d\d(0\d|1[012])[0-3]\d", first)
    number = re.fullmatch(r"[-+\u2212]?\d*[.,]?\d*([eE][-+]?\d+)?", first)
    return bool(number and not compact_date)
