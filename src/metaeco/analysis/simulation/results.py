"""A trajectory, as the user gets it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from metaeco.analysis.result import Result, beside, by_name, plain
from metaeco.model.model import Model, outputs_of, system_of
from metaeco.numerics.arrays import Floats


@dataclass(frozen=True, repr=False, eq=False)
class Simulation(Result):
    model: Model
    times: Floats
    values: Floats
    """A row for each time and a column for each variable."""
    log10: Floats
    """The same as logarithms, which hold sizes far below a double's 1e-308. NaN if signed."""
    log10_min: Mapping[str, float]
    log10_max: Mapping[str, float]
    """Each population's extremes over the whole run, between the sampled times too."""
    stopped: str | None
    """Why the run ended early, if it did."""
    notes: tuple[str, ...]
    events: tuple[tuple[float, str], ...] = ()
    """The time and the name of each that fired. Such a time has two rows: before, and after."""
    _parameters: Mapping[str, Floats] = field(default_factory=dict)

    @property
    def final(self) -> Mapping[str, float]:
        return by_name(self.model.variables, self.values[-1])

    @cached_property
    def outputs(self) -> Mapping[str, Floats]:
        """The definitions that the model lists as `outputs`, at each time."""
        formulas = outputs_of(self.model)
        if not formulas:
            return {}
        from metaeco.numerics.compiling.codegen import Function  # loads the compiler

        system = system_of(self.model)
        outputs = system.with_constants(list(formulas.values()))
        function = Function(outputs, system.variables, system.changing)
        changing = np.reshape([*self._parameters.values()], (-1, len(self.times))).T
        rows = [function(*each) for each in zip(self.values, changing, self.times)]
        return dict(zip(formulas, np.transpose(rows)))

    def to_dict(self) -> dict[str, Any]:
        last = by_name(self.model.variables, self.log10[-1])
        return {
            "initial": dict(self.model.initial),
            "time": float(self.times[-1]),
            "final": plain(self.final),
            "outputs": plain({name: values[-1] for name, values in self.outputs.items()}),
            "log10_final": plain({name: last[name] for name in self.log10_min}),
            "log10_min": plain(self.log10_min),
            "log10_max": plain(self.log10_max),
            "stopped": self.stopped,
            "events": [{"time": time, "name": name} for time, name in self.events],
            "notes": list(self.notes),
        }

    def _table(self) -> dict[str, Any]:
        return beside(
            {"t": self.times}, {**dict(zip(self.model.variables, self.values.T)), **self.outputs}
        )
