"""Reproduction numbers as formulas, by the same split as the numerical ones."""

import contextlib
import itertools
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

from metaeco.analysis.symbolic import routes
from metaeco.analysis.symbolic.community import Community
from metaeco.analysis.symbolic.naming import expanded
from metaeco.analysis.symbolic.routes import Matrix, Route
from metaeco.dynamics.next_generation import Split, splits
from metaeco.dynamics.slopes import usual_point, values_at
from metaeco.errors import ModelError
from metaeco.model.model import expression_in, system_of
from metaeco.numerics.algebra.expression import ZERO, Expr, apply, substitute, walk
from metaeco.numerics.algebra.inequalities import Algebra
from metaeco.numerics.algebra.notation import write
from metaeco.numerics.algebra.polynomials import OutOfReach
from metaeco.numerics.algebra.rational import Ratio
from metaeco.numerics.linear.graphs import components

# In characters. A longer number gets names for its parts.
_SHORT = 60
# The residents' values are filled in unless that makes F and V this many times longer.
_LONGER = 1.6
# The pivots of V are worked out in circles of up to this many classes.
_LARGEST_CIRCLE = 5


@dataclass
class Threshold:
    """Its formulas use the residents' values, and the names in `definitions`."""

    members: Sequence[int]
    new: list[list[Expr]]
    transitions: list[list[Expr]]
    convention: str
    checked: bool
    """Whether F >= 0 and V is a regular M-matrix, so that the number decides stability."""
    number: Expr | None = None
    """None if it takes more than a quadratic."""
    kinds: list[list[int]] = field(default_factory=list)
    matrix: list[list[Expr]] = field(default_factory=list)
    """The next-generation matrix, with a row and a column for each kind of newcomer."""
    routes: list[tuple[Route, Expr]] = field(default_factory=list)
    """If the number is their sum."""
    definitions: dict[Expr, Expr] = field(default_factory=dict)

    def rewrite(self, change: Callable[[Expr], Expr]) -> None:
        for matrix in (self.new, self.transitions, self.matrix):
            matrix[:] = [list(map(change, row)) for row in matrix]
        self.number = self.number and change(self.number)
        self.routes = [(route, change(x)) for route, x in self.routes]
        self.definitions = {change(name): change(x) for name, x in self.definitions.items()}


def threshold(
    community: Community,
    group: Sequence[int],
    values: Mapping[Expr, Expr],
    taken: Collection[Expr] = (),
) -> Threshold | None:
    """None if the group has no number. `values` has those of the residents that are known.

    Its parts get other names than those `taken`.
    """
    general, m = community.general, len(group)
    absent = [i for i, sign in enumerate(community.face) if not sign]
    for split in splits(system_of(general.model), group, absent):
        algebra, ratios = _shortest(community, _entries(community, split), values)
        new, transitions = (
            [ratios[k : k + m] for k in range(at, at + m * m, m)] for at in (0, m * m)
        )
        assumed: list[Expr] = []
        if not _dies_out(community, algebra, transitions, assumed):
            continue
        if not any(x.top for row in new for x in row):
            return None
        provisos = [f"{write(pivot)} > 0" for pivot in dict.fromkeys(assumed)]
        scope = f"the formula holds where {' and '.join(provisos)}" if provisos else ""
        moves = [x.scaled(-1) for i, row in enumerate(transitions) for x in row[:i] + row[i + 1 :]]
        signs = {algebra.sign_of(x, weak=True) for x in [*itertools.chain(*new), *moves]}
        found = Threshold(
            members=group,
            new=[list(map(algebra.written, row)) for row in new],
            transitions=[list(map(algebra.written, row)) for row in transitions],
            convention="; ".join(filter(None, [scope, split.convention])),
            checked=not assumed and signs <= {0, 1},
        )
        _Derivation(community, found, taken).run()
        return None if found.number is ZERO else found
    return None


def _entries(community: Community, split: Split) -> list[Expr]:
    """Those of F, and then those of V."""
    general = community.general
    slopes = [slope for _, slope in split.sources]
    plain = community.restricted(substitute(slopes, general.numbers))
    signs = general.algebra(community.variables, plain)
    # A term of unknown sign, such as beta*(1 - V), is new wherever the state makes sense.
    choices = {}
    for slope, ratio in zip(slopes, signs.ratios(plain)):
        losing = signs.sign_of(ratio, weak=True) == -1
        choices[apply("max", slope, ZERO)] = ZERO if losing else slope
        choices[apply("min", slope, ZERO)] = slope if losing else ZERO
    entries = substitute(
        split.new + split.transitions, {k: v for k, v in choices.items() if k.value is None}
    )
    return community.restricted(substitute(entries, general.numbers))


def _shortest(
    community: Community, entries: list[Expr], values: Mapping[Expr, Expr]
) -> tuple[Algebra, list[Ratio]]:
    filled = community.restricted(substitute(entries, values))
    algebra = community.general.algebra(community.variables, [*entries, *filled])
    plain = algebra.ratios(entries)
    with contextlib.suppress(OutOfReach):
        ratios = algebra.ratios(filled)
        before, after = (
            sum(algebra.written(x).size for x in each if x.top) for each in (plain, ratios)
        )
        signed = all(algebra.sign_of(a) == algebra.sign_of(b) for a, b in zip(plain, ratios))
        if after <= _LONGER * before and signed:
            return algebra, ratios
    return algebra, plain


def _dies_out(community: Community, algebra: Algebra, matrix: Matrix, assumed: list[Expr]) -> bool:
    """Whether V has a non-negative inverse, as it has if every pivot is positive."""
    for circle in components(len(matrix), lambda i, j: bool(matrix[i][j].top)):
        block = [[matrix[i][j] for j in circle] for i in circle]
        sums = {algebra.sign_of(algebra.total(column)) for column in zip(*block)}
        if 1 in sums and sums <= {0, 1}:
            continue
        positive = partial(_positive, community, algebra, assumed)
        if len(circle) > _LARGEST_CIRCLE or not algebra.eliminate(block, positive):
            return False
    return True


def _positive(community: Community, algebra: Algebra, assumed: list[Expr], pivot: Ratio) -> bool:
    """A pivot such as g*(1 - p) takes its sign from the model's values, as in `invasion`."""
    if algebra.is_positive(pivot):
        return True
    formula, point = algebra.written(pivot), usual_point(system_of(community.general.model))
    if not pivot.top or not values_at([formula], point)[0] > 0:
        return False
    assumed.append(formula)
    return True


class _Derivation:
    """Fills in the number, with a name for each exit rate that is a sum."""

    def __init__(self, community: Community, found: Threshold, taken: Collection[Expr]) -> None:
        self.community, self.general, self.found = community, community.general, found
        self.taken = taken
        for k, i in enumerate(found.members):
            rate = found.transitions[k][k]
            if any(node.op in ("add", "sub") for node in walk([rate])):
                found.transitions[k][k] = self._named(f"k_{self.general.variables[i].name}", rate)

    def run(self) -> None:
        found = self.found
        entries = [*itertools.chain(*found.new, *found.transitions)]
        algebra = self.general.with_names(self.community.variables, entries, found.definitions)
        new, transitions = (list(map(algebra.ratios, x)) for x in (found.new, found.transitions))
        if small := routes.reduced(algebra, new, transitions):
            self._add_number(algebra, small)
        plain = found.number and expanded(found.number, found.definitions)
        if plain and len(write(plain)) <= _SHORT:
            found.rewrite(partial(expanded, definitions=dict(found.definitions)))
            found.definitions.clear()
        else:
            self._use_own_names()

    def _add_number(self, algebra: Algebra, small: routes.Reduced) -> None:
        found = self.found
        found.kinds = small.kinds
        found.matrix = [[routes.summed(algebra, entry) for entry in row] for row in small.entries]
        if len(small.kinds) == 1 or routes.is_of_rank_one(algebra, small.entries):
            own = [route for k, row in enumerate(small.entries) for route in row[k]]
            found.number = routes.summed(algebra, own)
            found.routes = [(route, algebra.written(route.number)) for route in own]
        else:
            found.matrix = [
                [self._entry("K", i, j, x) for j, x in enumerate(row)]
                for i, row in enumerate(found.matrix)
            ]
            found.number = routes.radius(found.matrix, self._entry)

    def _entry(self, letter: str, i: int, j: int, value: Expr) -> Expr:
        name = f"{letter}{i + 1}{'_' if max(i, j) > 8 else ''}{j + 1}"
        return self._named(name, value) if value.args else value

    def _named(self, stem: str, value: Expr) -> Expr:
        definitions = self.found.definitions
        name = next((x for x, known in definitions.items() if known is value), None)
        if name is None:
            name = self.general.fresh(stem)
            while name in definitions or name in self.taken:
                name = self.general.fresh(f"{name.name}_")
            definitions[name] = value
        return name

    def _use_own_names(self) -> None:
        """Those of the model's definitions that are sums here, such as a total N."""
        general, found, own = self.general, self.found, {}
        for name in general.model.to_dict().get("definitions", ()):
            with contextlib.suppress(ModelError, OutOfReach):
                whole = substitute([expression_in(general.model, name)], general.numbers)
                [meaning] = self.community.restricted(whole)
                algebra = general.algebra(self.community.variables, [meaning])
                value = algebra.written(algebra.ratio(meaning))
                if value.op == "add" and general.fresh(name) not in found.definitions:
                    own[value] = general.fresh(name)
        found.rewrite(lambda x: substitute([x], own)[0])
        found.definitions = {name: value for value, name in own.items()} | found.definitions
