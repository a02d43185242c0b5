"""Names in a picture, set as the equations set them."""

import functools
import re
from collections.abc import Mapping

from metaeco.model.model import Model
from metaeco.numerics.algebra.lettering import latex_symbol, latex_symbols
from metaeco.present.plots.look import literal
from metaeco.present.roster import roster_of

# Matplotlib's formulas have neither a typewriter face nor other fonts to fall back on.
_BEYOND_MATPLOTLIB = re.compile(r"\\text|[^\x00-\x7f]")


class Names:
    """Calling it gives one name as a formula, or as typed where that cannot be drawn."""

    def __init__(self, model: Model | None) -> None:
        self._model = model

    @functools.cached_property
    def _symbols(self) -> Mapping[str, str]:
        """Those that could look alike are told apart."""
        if (model := self._model) is None:
            return {}
        return latex_symbols([*model.equations, *model.parameters, *roster_of(model).populations])

    def __call__(self, name: str) -> str:
        symbol = self._symbols.get(name) or latex_symbol(name)
        drawable = re.fullmatch(r"\w+", name) and not _BEYOND_MATPLOTLIB.search(symbol)
        return f"${symbol}$" if drawable else literal(name)

    def of_series(self, name: str) -> str:
        """A variable, or a population's total."""
        several = self._model is not None and len(roster_of(self._model).located(name)) > 1
        return f"total of {self(name)}" if several else self(name)

    def among(self, text: str) -> str:
        """Words, with the populations and variables in them typeset."""
        if self._model is None:
            return literal(text)
        roster = roster_of(self._model)

        def word(found: re.Match[str]) -> str:
            known = found[0] in roster.populations or found[0] in roster.positions
            return self(found[0]) if known else found[0]

        return re.sub(r"(?<!\\)\b\w+", word, literal(text))

    def of_axis(self, name: str) -> str:
        """What a sweep varies: a parameter, or an initial value such as initial_S."""
        if name.startswith("initial_") and name not in self._symbols:
            return f"initial {self(name.removeprefix('initial_'))}"
        return self(name)
