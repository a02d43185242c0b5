"""What the model says that each observed value should be, and how that follows the unknowns."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from metaeco.analysis.fit.data import Series
from metaeco.dynamics.family import Family
from metaeco.dynamics.forecast import Forecast
from metaeco.errors import ModelError, located, quoted
from metaeco.model.model import Model, expression_in, populations_of, system_of
from metaeco.model.names import EVERYWHERE
from metaeco.model.parser import parse
from metaeco.numerics.algebra.calculus import jacobian
from metaeco.numerics.algebra.expression import TIME, Expr, substitute, symbol, symbols_in, total
from metaeco.numerics.arrays import Floats, Integers
from metaeco.numerics.compiling.batch import at_each
from metaeco.numerics.compiling.codegen import Function

_CHANGE = re.compile(r"(?<![\w.])change\s*\(")


class Observed(NamedTuple):
    """An expression, in which a symbol stands for each change since the row before."""

    whole: Expr
    changes: dict[Expr, Expr]


def observed(model: Model, text: str, patch: str) -> Observed:
    changes: dict[Expr, Expr] = {}
    while found := _CHANGE.search(text):
        depths = np.cumsum([(c == "(") - (c == ")") for c in text[found.end() - 1 :]])
        if depths.min() > 0:
            raise ModelError("a bracket after change is never closed.")
        end = found.end() + int(np.argmin(depths > 0))
        if _CHANGE.search(inner := text[found.end() : end - 1]):
            raise ModelError("change cannot be taken of another change.")
        name = f"change{len(changes)}__"
        changes[symbol(name)] = _meaning(model, inner, patch, ())
        text = f"{text[: found.start()]}{name}{text[end:]}"
    return Observed(_meaning(model, text, patch, [*changes]), changes)


def _meaning(model: Model, text: str, patch: str, kept: Sequence[Expr]) -> Expr:
    """Outside any patch, a population or a definition stands for its total over the patches."""
    patches = dict.fromkeys(system_of(model).patches.values())
    summable = [*populations_of(model), *model.to_dict().get("definitions", ())]
    parsed, meanings = parse(text, [*summable, *model.parameters]), {}
    for leaf in (x for x in symbols_in(parsed) if x not in kept):
        try:
            meanings[leaf] = expression_in(model, leaf.name, patch)
        except ModelError:
            if patch != EVERYWHERE or leaf.name not in summable:
                raise
            meanings[leaf] = total(expression_in(model, leaf.name, each) for each in patches)
    return substitute([parsed], meanings)[0]


def all_observed(
    model: Model, observe: Mapping[str, str], series: Sequence[Series]
) -> list[Observed]:
    found = []
    for each in series:
        with located(f"the observation {quoted(each.column)}"):
            found.append(observed(model, observe[each.column], each.patch))
    return found


class Schedule(NamedTuple):
    times: Floats
    now: list[Integers]
    before: list[Integers]
    """For each series, the places among those times of its values, and of the rows before."""

    @classmethod
    def of(cls, series: Sequence[Series]) -> "Schedule":
        times = np.unique(np.concatenate([np.r_[x.times, x.earlier] for x in series]))
        now = [np.searchsorted(times, each.times) for each in series]
        return cls(times, now, [np.searchsorted(times, each.earlier) for each in series])


class _Joining(NamedTuple):
    """How one series comes from the outputs of the forecast."""

    outputs: list[int]
    changes: int
    """So many of those are taken as changes."""
    function: Function | None
    """It gives the value and its slope by each, unless the one output is the value."""


class Predictor:
    def __init__(self, family: Family, forms: Sequence[Observed], scales: Sequence[Expr]) -> None:
        self._forms, self._outputs = forms, dict[Expr, int]()
        self._joinings = [self._joining(each) for each in forms]
        self.forecast = Forecast(family, [*self._outputs], scales)

    def _joining(self, form: Observed) -> _Joining:
        plain, function = [form.whole], None
        if form.changes:
            plain = [x for x in [*symbols_in(form.whole), TIME] if x not in form.changes]
            clock = symbol("#now")
            inputs = [*form.changes, *plain[:-1], clock]
            [whole] = substitute([form.whole], {TIME: clock})
            function = Function([whole, *jacobian([whole], inputs)], inputs)
        places = [
            self._outputs.setdefault(x, len(self._outputs))
            for x in (*form.changes.values(), *plain)
        ]
        return _Joining(places, len(form.changes), function)

    def __call__(
        self, values: Floats, schedule: Schedule, tolerance: float, most_steps: int
    ) -> tuple[Floats, Floats] | None:
        """The means, series after series, and a row of slopes for each."""
        if (found := self.forecast(values, schedule.times, tolerance, most_steps)) is None:
            return None
        (levels, slopes), means, rows = found, [], []
        for (outputs, changes, function), now, before in zip(self._joinings, *schedule[1:]):
            if function is None:
                means.append(levels[now, outputs[0]])
                rows.append(slopes[now, outputs[0]])
                continue
            inputs, own = levels[now][:, outputs], slopes[now][:, outputs]
            inputs[:, :changes] -= levels[before][:, outputs[:changes]]
            own[:, :changes] -= slopes[before][:, outputs[:changes]]
            joined = at_each(function, inputs)
            means.append(joined[:, 0])
            rows.append(np.einsum("ik,ikj->ij", joined[:, 1:], own))
        return np.concatenate(means), np.concatenate(rows)
