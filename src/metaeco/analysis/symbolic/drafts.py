"""One equilibrium's entry, filled in step by step."""

import contextlib
from collections.abc import Callable, Sequence
from itertools import compress
from typing import Any, NamedTuple

from metaeco.analysis.symbolic.backward import Backward, backward
from metaeco.analysis.symbolic.blocks import Block, reasons
from metaeco.analysis.symbolic.closed_forms import Form
from metaeco.analysis.symbolic.community import Community
from metaeco.analysis.symbolic.force import Forced
from metaeco.analysis.symbolic.formulas import Formulas
from metaeco.analysis.symbolic.in_number import InNumber
from metaeco.analysis.symbolic.naming import LONGEST_EXPANSION, expanded, needed_by
from metaeco.analysis.symbolic.thresholds import Threshold, threshold
from metaeco.dynamics.rare_groups import rare_blocks
from metaeco.numerics.algebra.expression import ONE, Expr, substitute, symbols_in
from metaeco.numerics.algebra.inequalities import Inequality
from metaeco.numerics.algebra.notation import write
from metaeco.numerics.algebra.polynomials import OutOfReach
from metaeco.numerics.algebra.signs import staying_zero
from metaeco.numerics.roots.faces import Face


class Onset(NamedTuple):
    """A group's threshold at one equilibrium, for the equilibrium that starts there."""

    group: str
    name: Expr
    before: Face
    after: Face
    definitions: dict[Expr, Expr]
    """Of the name, in the parameters alone. Empty if there is no such formula."""


class Draft:
    def __init__(self, community: Community, form: Form, earlier: Sequence[Onset]) -> None:
        self.community, self.general, self.form = community, community.general, form
        self.earlier, self.onsets = earlier, list[Onset]()
        algebra = community.algebra
        self.known = {x: algebra.written(ratio) for x, ratio in form.known(algebra).items()}
        self.formulas = {
            x: min(value, self.known.get(x, value), key=lambda each: each.size)
            for x, value in form.formulas.items()
        }
        self.feasible = list(form.feasible)
        self.implicit = [] if form.implicit == community.residuals else list(form.implicit)
        self.definitions: dict[Expr, Expr] = {}
        self.numbers: dict[str, tuple[Expr, Threshold]] = {}
        self.backward: dict[str, Backward | None] = {}
        self.parts: list[Block] | None = None

    def use_force(self, forced: Forced) -> None:
        """Where the force solves a polynomial, so that the model's own equations stay implicit."""
        self.formulas, self.implicit = forced.formulas, [forced.polynomial]
        self.feasible = [Inequality(forced.force)]
        self.definitions |= forced.definitions | {forced.force: forced.meaning}

    def use_number(self) -> None:
        """If there is just one at whose threshold this equilibrium starts."""
        onsets = [each for each in self.earlier if each.after == self.community.face]
        if len(onsets) != 1 or not onsets[0].definitions or self.form.implicit:
            return
        name, definitions = onsets[0].name, onsets[0].definitions
        with contextlib.suppress(OutOfReach):
            number = expanded(name, definitions)
            rewriter = InNumber(self.general, name, number, [*self.known.values()])
            self.formulas = rewriter.formulas(self.known, self.formulas)
            for k, each in enumerate(self.feasible):
                found = rewriter.condition(Inequality(*substitute(each, self.known)))
                self.feasible[k] = found if name in found else each
            self.definitions = definitions | self.definitions

    def add_numbers(self) -> None:
        general, face = self.general, self.community.face
        absent = [i for i, sign in enumerate(face) if not sign]
        found: dict[str, Threshold] = {}
        for members, _ in rare_blocks(general.rates, general.variables, absent):
            taken = {name for each in found.values() for name in each.definitions}
            if number := threshold(
                self.community, members, self.known, {*taken, *self.definitions}
            ):
                found[",".join(general.variables[i].name for i in members)] = number
        for group, each in found.items():
            after = self._after(each.members)
            name = self._name_of(group, only=len(found) == 1 and all(after))
            own = each.definitions | ({name: each.number} if each.number else {})
            self.numbers[group] = name, each
            self.definitions |= own
            self.onsets.append(Onset(group, name, face, after, self._in_parameters(name, own)))

    def _after(self, members: Sequence[int]) -> Face:
        """Who is present once they have invaded."""
        general, face = self.general, self.community.face
        others = [i for i, sign in enumerate(face) if not sign and i not in members]
        absent = staying_zero(general.rates, general.variables, others)
        return tuple(int(i not in absent) for i in range(len(face)))

    def _name_of(self, group: str, only: bool) -> Expr:
        names = {each.group: each.name for each in (*self.earlier, *self.onsets)}
        name = self.general.fresh("R0")
        if not only or name in names.values():
            name = self.general.fresh(f"R_{group.partition(',')[0]}")
        return names.get(group, name)

    def _in_parameters(self, name: Expr, own: dict[Expr, Expr]) -> dict[Expr, Expr]:
        if name not in own:
            return {}
        variables, needed = set(self.general.variables), needed_by([name], own)
        if variables.isdisjoint(symbols_in(*needed.values())):
            return needed
        [number] = substitute([expanded(name, own)], self.known)
        if not variables.isdisjoint(symbols_in(number)):
            return {}
        algebra = self.general.algebra([], [number])
        return {name: min(algebra.written(algebra.ratio(number)), number, key=lambda x: x.size)}

    def add_backward(self) -> None:
        for group, (_, found) in self.numbers.items():
            isolated = not self.form.free and not self.form.implicit
            each = backward(self.community, found, self.known) if isolated else None
            self.backward[group] = each

    def entry(self) -> Formulas:
        community, form = self.community, self.form
        explicit = community.zeros | form.explicit()
        for x, value in self.known.items():
            explicit[x] = min(value, explicit.get(x, value), key=lambda each: each.size)
        stability, short = self._stability()
        definitions = stability.pop("definitions", {})
        for direction in filter(None, self.backward.values()):
            definitions |= direction.definitions
        shown = [*self.formulas.values(), *self.implicit, *(x for c in self.feasible for x in c)]
        for name, each in self.numbers.values():
            matrices = (each.new, each.transitions, each.matrix)
            shown += [name, *(x for matrix in matrices for row in matrix for x in row)]
        definitions = needed_by(shown, self.definitions) | definitions
        numbered = {group: each for group, (_, each) in self.numbers.items()}
        solved = {group: each.number for group, each in numbered.items() if each.number}
        return Formulas(
            present=tuple(x.name for x in community.variables),
            formulas={x.name: write(explicit[x]) for x in self.general.variables if x in explicit},
            implicit=tuple(map(write, form.implicit)),
            requires=tuple(f"{write(p)} = 0" for p in form.special),
            dimension=form.free,
            feasible=_lines(form.feasible),
            thresholds={group: self._full(number) for group, number in solved.items()},
            conventions={group: x.convention for group, x in numbered.items() if x.convention},
            next_generation={group: self._split(x, self._full) for group, x in numbered.items()},
            backward={
                group: each and _written_out(each.condition, each.definitions)
                for group, each in self.backward.items()
            },
            definitions={name.name: write(value) for name, value in definitions.items()},
            short={
                "formulas": {x.name: write(value) for x, value in self.formulas.items()},
                "implicit": tuple(map(write, self.implicit)),
                "feasible": _lines(self.feasible),
                "numbers": {group: name.name for group, (name, _) in self.numbers.items()},
                "thresholds": {group: write(number) for group, number in solved.items()},
                "next_generation": {group: self._split(x, write) for group, x in numbered.items()},
                "backward": {group: x and str(x.condition) for group, x in self.backward.items()},
                **short,
            },
            **stability,
        )

    def _full(self, expression: Expr) -> str:
        return write(expanded(expression, self.definitions))

    def _split(self, found: Threshold, text: Callable[[Expr], str]) -> dict[str, Any]:
        names = [self.general.variables[i].name for i in found.members]
        matrices = {"F": found.new, "V": found.transitions, "matrix": found.matrix}
        return {
            "variables": names,
            **{key: [list(map(text, row)) for row in rows] for key, rows in matrices.items()},
            "kinds": [[names[i] for i in kind] for kind in found.kinds],
            "routes": [
                {
                    "path": (" -> " if route.direct else " -> ... -> ").join(
                        dict.fromkeys(names[i] for i in route.path)
                    ),
                    "number": text(value),
                }
                for route, value in found.routes
            ],
        }

    def _decided(self, block: Block) -> Block:
        """By its reproduction number, where the next-generation theorem applies."""
        for name, found in self.numbers.values():
            if list(found.members) == block.members and found.checked and found.number:
                undecided = not block.settled or block.conditions
                if undecided and not (block.never_stable or block.neutral):
                    own = needed_by([name], self.definitions)
                    return Block(block.members, True, [Inequality(ONE, name)], definitions=own)
        return block

    def _stability(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """Fields of the entry, and those of `short`."""
        if self.parts is None:
            smooth = self.community.smooth
            return {"reasons": () if smooth else ("The rates have no derivative here.",)}, {}
        parts = list(map(self._decided, self.parts))
        settled = all(block.settled for block in parts)
        never = bool(self.form.free) or any(b.never_stable or b.neutral for b in parts)
        conditions = [(b, x) for b in parts for x in b.conditions if not _is_trivial(x)]
        hopfs = [(b, *self._hopf(b)) for b in parts if b.hopf]
        definitions: dict[Expr, Expr] = {}
        for block in parts:
            sides = [x for each in [*block.conditions, *(block.hopf or ())] for x in each]
            definitions |= needed_by(sides, block.definitions)
        names = self.general.model.variables
        afters = (self._after(b.members) for b in parts if b.invading and b.conditions)
        stable = tuple(dict.fromkeys(_written_out(x, b.definitions) for b, x in conditions))
        stability = ("conditional" if stable else "always") if settled else "unknown"
        hopf = tuple(
            (_equality(_written_out(first, b.definitions)), _written_out(second, b.definitions))
            for b, first, second in hopfs
        )
        fields = {
            "stable": ("0 > 0",) if never else stable if settled else None,
            "stability": "never" if never else stability,
            "hopf": hopf if settled else None,
            "exchanges": () if never else tuple(tuple(compress(names, x)) for x in afters),
            "reasons": tuple(reasons(parts)),
            "definitions": definitions,
        }
        return fields, {
            "stable": _lines([x for _, x in conditions]),
            "hopf": tuple((_equality(str(first)), str(second)) for _, first, second in hopfs),
        }

    def _hopf(self, block: Block) -> tuple[Inequality, Inequality]:
        """Where the frequency is always real, all that it needs is that they are present."""
        assert block.hopf
        present = Inequality(self.general.variables[block.members[0]])
        return block.hopf[0], present if _is_trivial(block.hopf[1]) else block.hopf[1]


def _is_trivial(inequality: Inequality) -> bool:
    return ((inequality.greater - inequality.lesser).value or 0) > 0


def _lines(conditions: Sequence[Inequality]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(str(each) for each in conditions if not _is_trivial(each)))


def _equality(inequality: str) -> str:
    return inequality.replace(" > ", " = ")


def _written_out(inequality: Inequality, definitions: dict[Expr, Expr]) -> str:
    full = Inequality(*(expanded(side, definitions) for side in inequality))
    return str(full if sum(side.size for side in full) <= LONGEST_EXPANSION else inequality)
