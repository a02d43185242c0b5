"""A model and a table of data, checked against each other and joined in a likelihood."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from metaeco.analysis.fit.data import Data, Series
from metaeco.analysis.fit.likelihood import Likelihood
from metaeco.analysis.fit.noise import NOISES, Noise
from metaeco.analysis.fit.observations import Observed, Predictor, all_observed
from metaeco.analysis.fit.unknowns import Unknowns
from metaeco.analysis.options import names_in
from metaeco.errors import ModelError, located, quoted, unknown
from metaeco.model.model import Model
from metaeco.wording import counted, figure

# A row is missing, perhaps, where the time since the one before is so many times the usual.
_GAP = 1.8


class Problem:
    def __init__(
        self,
        model: Model,
        data: Any,
        estimate: Sequence[str] | str,
        observe: Mapping[str, str],
        time: str,
        origin: object = None,
        noise: str = "normal",
        patch: str | None = None,
    ) -> None:
        if noise not in NOISES:
            raise unknown("noise", noise, NOISES)
        if not isinstance(observe, Mapping) or not observe:
            raise ModelError(
                'nothing is observed.\nGive --observe cases=I, or observe={"cases": "I"}.'
            )
        with located("estimate"):
            unknowns = Unknowns(model, names_in(estimate))
        family = unknowns.family
        patches = [x for x in dict.fromkeys(family.system.patches.values()) if x]
        self.data = Data(data, [*observe], time, origin, patch, patches)
        self.notes = [*self.data.notes, *unknowns.notes, *family.system.assumed_start]
        forms = all_observed(family.model, observe, self.data.series)
        series = [*map(self._usable, self.data.series, forms)]
        self.forms = [form for form, each in zip(forms, series) if len(each.times)]
        series = [each for each in series if len(each.times)]
        self._require_enough(series, len(unknowns), NOISES[noise], noise)
        predictor = Predictor(family, self.forms, unknowns.scales)
        self.likelihood = Likelihood(unknowns, predictor, series, NOISES[noise])
        if self.data.dated or (self.data.origin and not family.autonomous):
            unit = ", and it counts days" if self.data.dated else ""
            self.notes.append(f"The model's time is 0 at {self.data.origin_as_text}{unit}.")
        self.notes = list(dict.fromkeys(self.notes))

    def _usable(self, series: Series, form: Observed) -> Series:
        spans = (series.times - series.earlier)[series.earlier > 0]
        if form.changes and len(spans) and spans.max() > _GAP * np.quantile(spans, 0.75):
            self.notes.append(
                f"Some changes in {quoted(series.column)} span far more time than the others. If "
                "rows are missing, add them with NA."
            )
        if not form.changes or series.times[0] > 0:
            return series
        self.notes.append(
            f"The first row of {quoted(series.column)} is left out, since no time has passed for a "
            "change. An earlier origin would use it."
        )
        return series.part(series.times > 0)

    def _require_enough(
        self, series: Sequence[Series], count: int, kind: type[Noise], noise: str
    ) -> None:
        with located(self.data.place):
            for each in series:
                if (bad := ~kind.can_give(each.values)).any():
                    rows = np.isin(range(len(self.data.table)), each.rows[bad])
                    raise ModelError(
                        f"column {quoted(each.column)} has {figure(each.values[bad][0], 7)} "
                        f"({self.data.table.places(rows)}), but {noise} noise gives only values "
                        f"that are {kind.needs}.\nChoose another noise, or leave those cells empty."
                    )
            if (size := sum(len(each.values) for each in series)) <= count:
                raise ModelError(
                    f"{counted(size, 'value')} cannot tell {counted(count, 'unknown')} and the "
                    "noise.\nEstimate fewer, or give more data."
                )
