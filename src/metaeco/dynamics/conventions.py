"""How a split is told: the terms that it counts as new, and any other convention."""

import json
from collections.abc import Iterable, Sequence

from metaeco.dynamics.brackets import Rate
from metaeco.dynamics.new_or_transition import Sorted
from metaeco.dynamics.slopes import Slope
from metaeco.model.system import System
from metaeco.numerics.algebra.expression import Expr, total
from metaeco.numerics.algebra.notation import write
from metaeco.numerics.linear.graphs import components
from metaeco.wording import listed

DECLARED = "new_terms in the model file decides what counts as new"


class Telling:
    def __init__(self, system: System, group: Sequence[int], slopes: list[Slope]) -> None:
        self.system, self.group, self.slopes = system, group, slopes

    def terms(self, rates: Sequence[Rate]) -> list[list[Expr]]:
        """Of each rate: as they were written, unless only a part of what was written is meant."""
        meant = {slope for rate in rates for slope in rate}
        divided = {(slope.row, slope.origin) for slope in self.slopes if slope not in meant}
        found = []
        for rate in rates:
            whole = [s.origin for s in rate if (s.row, s.origin) not in divided]
            parts = [s.monomial.signed for s in rate if (s.row, s.origin) in divided]
            terms = list(dict.fromkeys(whole)) + parts
            lessened = any(slope.value < 0 for slope in rate)
            found.append([total(terms)] if lessened else terms)
        return found

    def convention(self, found: Sorted) -> str:
        """A sentence, where the field splits such a group in two ways."""
        if found.declared:
            return DECLARED
        if found.shed and found.new:
            return (
                f"what is shed into {self._names(rate[0].row for rate in found.shed)} counts as a "
                "transition, so a generation runs from host to host; to count it as new, put "
                f"{self._key(found.new + found.shed)} at the top of the model file"
            )
        if vectors := self._vectors(found):
            hosts = [rate for rate in found.new if rate[0].row not in vectors]
            others = self._names(set(range(len(self.group))) - vectors)
            return (
                f"each step between ({others}) and ({self._names(vectors)}) counts as a "
                "generation, as from host to vector; for the number of a whole round, which is "
                f"the square if that is the only route, put {self._key(hosts)} at the top of the "
                "model file"
            )
        return ""

    def _vectors(self, found: Sorted) -> set[int]:
        """Classes whose new cases all come from other classes, and that only infect those."""
        moves = {(rate[0].row, rate[0].column) for rate in found.moves}
        births = {(rate[0].row, rate[0].column) for rate in found.new}
        kinds = components(len(self.group), lambda i, j: (i, j) in moves or (j, i) in moves)
        vectors: set[int] = set()
        for kind in map(set, reversed(kinds)):
            infecting = {j for i, j in births if i in kind}
            infected = {i for i, j in births if j in kind}
            hosts = infecting | infected
            apart = not hosts & vectors and not self._populations(hosts) & self._populations(kind)
            if infecting and infected and apart:
                vectors |= kind
        return vectors

    def _populations(self, rows: Iterable[int]) -> set[str]:
        return {self.system.populations[self.system.names[self.group[row]]] for row in rows}

    def _names(self, rows: Iterable[int]) -> str:
        return listed(self.system.label(self.system.names[self.group[row]] for row in rows))

    def _key(self, rates: list[Rate]) -> str:
        if self.system.flows:
            entries = [slope.process for rate in rates for slope in rate]
        else:
            entries = [write(term) for terms in self.terms(rates) for term in terms]
        return f"new_terms = {json.dumps(list(dict.fromkeys(entries)), ensure_ascii=False)}"
