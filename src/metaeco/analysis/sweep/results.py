"""The outcome of a sweep, as an xarray dataset."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from metaeco.analysis.result import Result, plain
from metaeco.model.model import Model

if TYPE_CHECKING:
    import pandas
    import xarray

FORMAT = 1


@dataclass(frozen=True, repr=False, eq=False)
class Sweep(Result):
    model: Model | None
    """None in a sweep that was opened without the tables of its landscape."""
    _dataset: "xarray.Dataset"

    @property
    def measure(self) -> str:
        return str(self._dataset.attrs["measure"])

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(filter(None, self._dataset.attrs["notes"].split("\n")))

    @property
    def varied(self) -> tuple[str, ...]:
        """The coordinates, in the order in which they were given."""
        return tuple(self._dataset.attrs["varied"].split(","))

    @property
    def label_columns(self) -> tuple[str, ...]:
        """The coordinates that hold the labels of a table's rows."""
        return tuple(str(name) for name in self._dataset.coords if name not in self.varied)

    def to_xarray(self) -> "xarray.Dataset":
        """Codes, such as `regime`, have their words in the attribute `labels`, a line each."""
        return self._dataset.copy()

    def to_pandas(self) -> "pandas.DataFrame":
        """A row for each point, or for each equilibrium at each point, with codes as words."""
        import pandas

        data = self._dataset.drop_dims([d for d in self._inner if d.startswith("peak")])
        order = [*self._outer, *(d for d in self._inner if d in data.dims)]
        table = data.to_dataframe(order).reset_index()
        for name in data.data_vars:
            if words := labels(data[name]):
                table[name] = pandas.Categorical.from_codes(table[name], words)
        for inner in order[len(self._outer) :]:
            listed = [name for name in data.data_vars if inner in data[name].dims]
            table = table[table[listed].notna().any(axis=1) | (table[inner] == 0)]
        columns = [*self.label_columns, *self.varied, *order[len(self._outer) :], *data.data_vars]
        return table[columns].reset_index(drop=True)

    def _table(self) -> dict[str, Any]:
        return dict(self.to_pandas().to_dict("list"))

    @property
    def _outer(self) -> list[str]:
        return list(dict.fromkeys(str(self._dataset[name].dims[0]) for name in self.varied))

    @property
    def _inner(self) -> list[str]:
        return [str(d) for d in self._dataset.dims if d not in self._outer]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self._dataset.sizes[d] for d in self._outer)

    def counts(self) -> Mapping[str, Mapping[str, int]]:
        """For each code, the number of points with each of its words."""
        return {
            str(name): {
                word: int(count)
                for word, count in zip(words, np.bincount(field.values.ravel()))
                if count
            }
            for name, field in self._dataset.data_vars.items()
            if (words := labels(field))
        }

    def to_dict(self, data: bool = True) -> dict[str, Any]:
        return {
            "measure": self.measure,
            "varied": list(self.varied),
            "shape": list(self.shape),
            "counts": self.counts(),
            "notes": list(self.notes),
            "table": plain(self._table()) if data else None,
        }


def labels(field: "xarray.DataArray") -> list[str]:
    return str(field.attrs["labels"]).split("\n") if "labels" in field.attrs else []
