"""One patch of a landscape on its own, which is small enough for formulas."""

import itertools
import re

import numpy as np

from metaeco.model.model import Model, network_of
from metaeco.model.parser import SUMS

_SUM = re.compile(rf"\b(?:{'|'.join(SUMS)})\s*\(")


def one_patch(model: Model) -> Model | None:
    """None where the model is written out as a whole. Every process runs in it.

    A value that differs between patches is given as 1, since formulas have a symbol for it.
    The start, which fixes any conserved total, is that of the median patch.
    """
    if (landscape := network_of(model)) is None:
        return None
    stored = landscape.description
    processes = {
        name: {key: _unlinked(text) for key, text in process.items() if key != "where"}
        for name, process in stored.get("processes", {}).items()
    }
    initial = dict(zip(landscape.populations, np.median(landscape.start, axis=0).tolist()))
    given = stored.get("initial", {})
    formulas = {x: _unlinked(given[x]) for x in initial if isinstance(given.get(x), str)}
    texts = [x for table in (*processes.values(), formulas) for x in table.values()]
    used = set(re.findall(r"\w+", " ".join(texts)))
    definitions: dict[str, str] = {}
    while needed := [x for x in stored.get("definitions", ()) if x in used - definitions.keys()]:
        for name in needed:
            definitions[name] = _unlinked(stored["definitions"][name])
            used.update(re.findall(r"\w+", definitions[name]))
    shared = used & model.parameters.keys()
    return Model(
        populations=landscape.populations,
        processes=processes,
        definitions=definitions,
        parameters={x: model.parameters.get(x, 1) for x in landscape.levels if x in used},
        ranges={x: ends for x, ends in stored.get("ranges", {}).items() if x in shared},
        initial=initial | formulas,
        new_terms=[_unlinked(text) for text in stored.get("new_terms", ())],
    )


def _unlinked(text: str) -> str:
    """With 0 for each sum over links."""
    while start := _SUM.search(text):
        depths = itertools.accumulate((c == "(") - (c == ")") for c in text[start.end() :])
        length = next(k for k, depth in enumerate(depths, 1) if depth < 0)
        text = f"{text[: start.start()]}0{text[start.end() + length :]}"
    return text
