"""A fit, as the user gets it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from metaeco.analysis.result import Interval, Result, plain
from metaeco.model.model import Model
from metaeco.numerics.arrays import Floats

# The square root of twice the loss in log likelihood at the ends of a 95% interval.
EDGE = 1.959963984540054
LOSS = EDGE**2 / 2


class Curve(NamedTuple):
    """One observed series, and the model beside it."""

    column: str
    patch: str
    times: Floats
    observed: Floats
    fitted: Floats
    residuals: Floats
    """In standard deviations. For counts they are deviance residuals."""
    grid: Floats
    line: Floats
    band: Floats
    scatter: Floats
    """Over the grid: the curve; and two rows each, for 95% of the curves and of new values."""

    def to_dict(self) -> dict[str, Any]:
        keys = ("column", "patch", "times", "observed", "fitted", "residuals")
        return {key: plain(getattr(self, key)) for key in keys}


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Result):
    model: Model
    """With the estimates as its values."""
    noise: str
    estimates: Mapping[str, Interval]
    """With 95% profile intervals. The noise's own parameters come last."""
    nll: float
    aic: float
    unidentifiable: tuple[str, ...]
    combinations: Mapping[str, Interval]
    """Of the unidentifiable, those products or sums that the data do tell."""
    reproduction_numbers: Mapping[str, Interval]
    starts: Mapping[str, int]
    """How many were `tried`, `reached` the best optimum, and `failed` in the solver."""
    origin: str
    profiles: Mapping[str, Floats]
    """For each estimate: a row of values, and one of the losses in log likelihood there."""
    series: tuple[Curve, ...]
    notes: tuple[str, ...]
    _time: str
    _first_time: float
    """The name of the data's times in a picture, and their value at the origin."""

    @property
    def observations(self) -> int:
        return sum(len(each.times) for each in self.series)

    def to_dict(self) -> dict[str, Any]:
        keys = ["noise", "estimates", "nll", "aic", "unidentifiable", "combinations"]
        keys += ["reproduction_numbers", "observations", "starts", "origin", "notes"]
        found = {key: plain(getattr(self, key)) for key in keys}
        return found | {"series": [each.to_dict() for each in self.series]}

    def _table(self) -> list[dict[str, Any]]:
        numbers = {f"number of {who}": x for who, x in self.reproduction_numbers.items()}
        rows = {**self.estimates, **self.combinations, **numbers}
        return [{"name": name, **interval} for name, interval in rows.items()]
