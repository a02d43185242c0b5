"""Many runs of a model's Markov chain, as the user gets them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from metaeco.analysis.result import Result, beside
from metaeco.analysis.simulation.results import Simulation
from metaeco.model.model import Model
from metaeco.numerics.arrays import Floats
from metaeco.version import __version__

if TYPE_CHECKING:
    import xarray

QUANTILES = (0.025, 0.25, 0.5, 0.75, 0.975)


@dataclass(frozen=True, repr=False, eq=False)
class Runs(Result):
    """Sizes are in the model's own units, whatever the scale."""

    model: Model
    method: str
    seed: int
    scale: float
    times: Floats
    values: Mapping[str, Floats]
    """For each variable and output, a row for each run and a column for each time.

    Where that would be too much to keep, it holds the `totals` instead.
    """
    totals: Mapping[str, Floats]
    """The same for each population, over all its patches."""
    mean: Mapping[str, Floats]
    sd: Mapping[str, Floats]
    occupancy: Mapping[str, Floats]
    """For each variable and time, the share of the runs in which it is above 0."""
    extinction: Mapping[str, Mapping[str, float | None]]
    """For each population: its `probability`, from `low` to `high`, and the `median_time`."""
    extinction_times: Mapping[str, Floats]
    """In each run: since when it has been absent from all patches, or NaN if it is there."""
    transitions: tuple[str, ...]
    """The chain's events, in words."""
    notes: tuple[str, ...]
    _deterministic: Simulation

    @property
    def runs(self) -> int:
        return len(next(iter(self.values.values())))

    @property
    def quantiles(self) -> dict[str, dict[float, Floats]]:
        return {
            name: dict(zip(QUANTILES, np.quantile(x, QUANTILES, axis=0)))
            for name, x in {**self.values, **self.totals}.items()
        }

    def to_xarray(self) -> "xarray.Dataset":
        """The statistics of each variable, each run's totals, and its `size` if that was kept."""
        import xarray

        names, blank = [*self.mean], np.full(len(self.times), np.nan)
        data: dict[str, Any] = {
            key: (("time", "variable"), np.column_stack([each.get(x, blank) for x in names]))
            for key, each in (("mean", self.mean), ("sd", self.sd), ("occupancy", self.occupancy))
        }
        if [*self.values] == names:
            data["size"] = ("run", "time", "variable"), np.stack([*self.values.values()], axis=-1)
        data["total"] = ("run", "time", "population"), np.stack([*self.totals.values()], axis=-1)
        ends = np.column_stack([*self.extinction_times.values()])
        data["extinction_time"] = ("run", "population"), ends
        for key in ("probability", "low", "high"):
            data[f"extinction_{key}"] = "population", [x[key] for x in self.extinction.values()]
        about = {"method": self.method, "seed": self.seed, "scale": self.scale}
        return xarray.Dataset(
            data,
            {"time": self.times, "variable": names, "population": [*self.extinction]},
            about | {"metaeco_version": __version__, "notes": "\n".join(self.notes)},
        )

    def to_dict(self) -> dict[str, Any]:
        return {
            "method": self.method,
            "runs": self.runs,
            "seed": self.seed,
            "scale": self.scale,
            "times": self.times.tolist(),
            "mean": _listed(self.mean),
            "sd": _listed(self.sd),
            "occupancy": _listed(self.occupancy),
            "quantiles": {name: _listed(each) for name, each in self.quantiles.items()},
            "extinction": {name: dict(risk) for name, risk in self.extinction.items()},
            "transitions": list(self.transitions),
            "notes": list(self.notes),
        }

    def _table(self) -> dict[str, Any]:
        measures = {"mean": self.mean, "sd": self.sd}
        columns = {f"{x}_{key}": each[x] for x in self.mean for key, each in measures.items()}
        return beside({"t": self.times}, columns)


def _listed(columns: Mapping[Any, Floats]) -> dict[str, list[float | None]]:
    return {
        str(key): [x if np.isfinite(x) else None for x in column.tolist()]
        for key, column in columns.items()
    }
