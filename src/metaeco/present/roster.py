"""A model's variables by population and by patch, which decides how a result is summarised.

Only the numbers of variables and patches count, and not how the model is held.
"""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from metaeco.dynamics.patchwork import patchwork_of
from metaeco.errors import ModelError, quoted, unknown
from metaeco.model.model import Model, geography_of, populations_of, system_of
from metaeco.numerics.arrays import Floats, Integers
from metaeco.wording import counted, listed

# Up to this many variables have a column each, with patches and without.
_FEW_VARIABLES, _FEW_IN_ONE_PLACE = 6, 10
# Up to this many patches have a row each.
_FEW_PATCHES = 6
# The names that a list may hold: in all, and of one population.
_MOST_NAMES, _MOST_MEMBERS = 8, 4
_NAME = r"[^\W\d]\w*"
_LONG_LIST = re.compile(rf"\b{_NAME}(?:, ?{_NAME}){{{_MOST_NAMES},}}(?: and {_NAME})?")
_TERM = rf"(?:[\d./]+(?:e-?\d+)?\*)?{_NAME}"
_LONG_SUM = re.compile(rf"\b({_TERM} \+ {_TERM})(?: \+ {_TERM}){{{_MOST_NAMES - 2},}} \+ ({_TERM})")


class Roster:
    """`places[k, j]` is the position of population j in patch k, or -1 if it does not live there.

    A model without patches has one, with no name.
    """

    def __init__(
        self,
        populations: Sequence[str],
        patches: Sequence[str],
        places: Any,
        names: Callable[[], Sequence[str]],
    ) -> None:
        self.populations, self.patches, self.places = list(populations), patches, places
        self._names, self.size = names, int((places >= 0).sum())

    @cached_property
    def names(self) -> Sequence[str]:
        return self._names()

    @cached_property
    def positions(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self.names)}

    @property
    def few(self) -> bool:
        """Whether each variable can have its own column."""
        return self.size <= (_FEW_VARIABLES if self.spatial else _FEW_IN_ONE_PLACE)

    @property
    def spatial(self) -> bool:
        return len(self.patches) > 1

    @property
    def by_totals(self) -> bool:
        """Whether there are too many patches to show one by one."""
        return len(self.patches) > _FEW_PATCHES

    def spread(self, values: Any) -> Floats:
        """With the last axis as patches by populations, and NaN where one does not live."""
        return np.where(self.places >= 0, np.asarray(values, float)[..., self.places], np.nan)

    def table(self, values: Mapping[str, float], missing: float = 0.0) -> Floats:
        """The same, of values by name."""
        return self.spread(self.row(values, missing))

    def row(self, values: Mapping[str, float], missing: float = 0.0) -> Floats:
        return np.array([values.get(name, missing) for name in self.names], float)

    def located(self, name: str) -> Integers:
        """The positions of a population in all its patches, or of one variable."""
        if name in self.populations:
            column = self.places[:, self.populations.index(name)]
            return np.asarray(column[column >= 0])
        if name not in self.positions:
            raise unknown("variable", name, dict.fromkeys([*self.populations, *self.names]))
        return np.array([self.positions[name]])

    def members(self, name: str) -> list[str]:
        return [self.names[i] for i in self.located(name)]

    def series(self, name: str | None) -> list[str]:
        """What a picture has a line for: variables, or the populations of many patches."""
        if name is None:
            return self.populations if self.by_totals else list(self.names)
        members = self.members(name)
        return [name] if self.by_totals else members

    def plane(self, names: object) -> tuple[str, str]:
        """Two variables, given as a pair or as "S,P". Of many patches, a total will do too."""
        pair = names.split(",") if isinstance(names, str) else names
        if not isinstance(pair, list | tuple) or len(pair) != 2 or pair[0] == pair[1]:
            raise ModelError(f"a plane needs two variables, such as S,P, not {quoted(names)}.")
        return self.single(str(pair[0]).strip()), self.single(str(pair[1]).strip())

    def single(self, name: str) -> str:
        first, *others = found = self.series(name)
        if others:
            choices = " or ".join(found[:3])
            raise ModelError(
                f"{quoted(name)} lives in several patches. Name one, such as {choices}."
            )
        return first

    def label(self, names: Iterable[str]) -> list[str]:
        """Few words for these variables. A population's bare name means all its patches."""
        chosen = np.zeros(self.size, bool)
        chosen[[self.positions[name] for name in names]] = True
        for most in (_MOST_MEMBERS, 0):
            if len(words := self._words(chosen, most)) <= _MOST_NAMES or self.few:
                return words
        absent = [self.names[i] for i in np.flatnonzero(~chosen)[: _MOST_MEMBERS + 1]]
        if len(absent) <= _MOST_MEMBERS:
            return [f"all but {listed(absent)}" if absent else f"all {len(words)}"]
        return [listed(words, most=_MOST_MEMBERS + 1)]

    def _words(self, chosen: Any, most: int) -> list[str]:
        """Up to `most` members of a population are named one by one."""
        parts: list[tuple[int, str]] = []
        qualified = False
        for population, column in zip(self.populations, self.places.T):
            own = column[column >= 0]
            inside, outside = own[chosen[own]], own[~chosen[own]]
            if not len(outside):
                parts.append((inside[0], population))
            elif self.few or len(inside) <= most:
                parts += [(i, self.names[i]) for i in inside]
            elif len(outside) <= most // 2:
                lacking = listed([self.names[i] for i in outside])
                parts.append((inside[0], f"{population} but for {lacking}"))
                qualified = True
            else:
                parts.append(
                    (inside[0], f"{population} in {counted(len(inside), 'patch', 'patches')}")
                )
                qualified = True
        # "S, I in 9 patches" would seem to say that of both.
        whole = set(self.populations) if qualified else ()
        return [f"{word} everywhere" if word in whole else word for _, word in sorted(parts)]

    def shortened(self, text: str) -> str:
        """A sentence from an analysis, with its long lists and sums of names cut down."""

        def fewer(run: re.Match[str]) -> str:
            words = re.split(", ?| and ", run[0])
            known = [k for k, word in enumerate(words) if word in self.positions]
            if not known or known[-1] - known[0] >= len(known):
                return run[0]
            before, after = words[: known[0]], words[known[-1] + 1 :]
            short = ", ".join([*before, *self.label(words[k] for k in known)])
            return short + run[0].rpartition(words[known[-1]])[2] if after else short

        return without_long_sums(_LONG_LIST.sub(fewer, text))


def without_long_sums(text: str) -> str:
    return _LONG_SUM.sub(r"\1 + ... + \2", text)


_KNOWN: WeakKeyDictionary[object, Roster] = WeakKeyDictionary()


def roster_of(model: Model) -> Roster:
    land = geography_of(model)
    key = land or system_of(model)
    if key not in _KNOWN:
        _KNOWN[key] = _of_landscape(populations_of(model), land.ids) if land else _of_system(model)
    return _KNOWN[key]


def _of_landscape(populations: Sequence[str], ids: Sequence[str]) -> Roster:
    def names() -> list[str]:
        return [f"{name}_{patch}" for patch in ids for name in populations]

    places = np.arange(len(ids) * len(populations)).reshape(len(ids), -1)
    return Roster(populations, ids, places, names)


def _of_system(model: Model) -> Roster:
    """Equations have patches where their names and rates show them, which matters only for many."""
    system = system_of(model)
    names, declared = system.names, any(system.patches.values())
    if (declared or len(names) > _FEW_VARIABLES) and (found := patchwork_of(system)):
        return Roster(found.populations, found.patches, found.cells, lambda: names)
    return Roster([*system.populations.values()], [""], np.arange(len(names))[None], lambda: names)


def who(model: Model, names: Iterable[str]) -> str:
    return ", ".join(roster_of(model).label(names))


def community(model: Model, present: Iterable[str]) -> str:
    return who(model, present) or "nobody"
