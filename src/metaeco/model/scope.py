"""What each name in an expression means, in a given patch."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from metaeco.errors import ModelError, located, nearest, quoted
from metaeco.model.names import EVERYWHERE, Link, Names
from metaeco.model.parser import DEEPEST_NESTING, SUMS, in_range, parse
from metaeco.numerics.algebra.expression import (
    PI,
    TIME,
    ZERO,
    Expr,
    fold,
    number,
    rebuild,
    symbol,
    symbols_in,
    total,
)

# Operations in an expression once its definitions are written out.
LARGEST_EXPANSION = 200_000
_BUILT_IN = {"t": TIME, "pi": PI}


def require_modest(expression: Expr, origin: str) -> Expr:
    if expression.size > LARGEST_EXPANSION:
        raise ModelError(
            f"{quoted(origin)} expands to more than {LARGEST_EXPANSION} operations.\n"
            "Check its definitions for runaway repetition."
        )
    return expression


@contextmanager
def entering(pending: list[str], name: str) -> Iterator[None]:
    """While a definition is read, within those that are pending."""
    if name in pending:
        circle = " -> ".join([*pending[pending.index(name) :], name])
        raise ModelError(f"definitions refer to themselves: {circle}. Break the circle.")
    if len(pending) >= DEEPEST_NESTING:
        raise ModelError(f"definitions are nested more than {DEEPEST_NESTING} deep.")
    pending.append(name)
    try:
        yield
    finally:
        pending.pop()


class Place(NamedTuple):
    """Where an expression is read."""

    patch: str
    """That of the bare names."""
    link: Link | None = None
    """In a corridor's rate, or inside a sum."""
    ends: bool = True
    """Whether to.X and from.X can be used, which they cannot within another of them."""


class Scope:
    def __init__(self, names: Names) -> None:
        self._names = names
        self._defined: dict[tuple[str, Place], Expr] = {}
        self._pending: list[str] = []
        self._parsed: dict[str, Expr] = {}
        # A sum's term is read once for each link, so a symbol stands for the sum until then.
        self._sums: dict[str, Expr] = {}
        self._summed: dict[tuple[str, str], Expr] = {}
        self._neighbours: dict[tuple[bool, str], list[Link]] = {}
        for link in names.links or ():
            self._neighbours.setdefault((False, link[0]), []).append(link)
            self._neighbours.setdefault((True, link[1]), []).append(link)
        for name, text in names.definitions.items():
            with located(f"definition {quoted(name)}"):
                self._parse(text)

    def declares(self, name: str) -> bool:
        return name in self._names.declared

    @property
    def has_summed(self) -> bool:
        """Whether anything that was read so far holds a sum."""
        return bool(self._summed)

    def read(self, text: str, patch: str, destination: str | None = None) -> Expr:
        """The expression in full names, as seen from a patch or a corridor that leaves it."""
        link = None if destination is None else (patch, destination)
        return require_modest(self.seen_from(self._parse(text), Place(patch, link)), text)

    def seen_from(self, parsed: Expr, place: Place) -> Expr:
        def visit(node: Expr, args: list[Expr]) -> Expr:
            if node.op == "symbol":
                return self._meaning(node.name, place)
            result = rebuild(node, args)
            if result.value is not None:
                in_range(result.value)
            return result

        return fold([parsed], visit)[0]

    def sum_over_links(self, term: Expr, patch: str, inward: bool) -> Expr:
        links = self._neighbours.get((inward, patch), ())
        return total(self.seen_from(term, Place(patch, link)) for link in links)

    def _parse(self, text: str) -> Expr:
        if text not in self._parsed:
            expression = parse(text, self._names.declared)
            # With every corridor cut, the names of their columns are no longer declared.
            for leaf in symbols_in(expression) if self._names.links != {} else ():
                name = leaf.name.rpartition(".")[2]
                if name not in self._names.declared and name not in _BUILT_IN:
                    raise self._unknown(name, f" in {quoted(text)}")
            self._parsed[text] = fold([expression], self._set_aside)[0]
        return self._parsed[text]

    def _unknown(self, name: str, where: str = "") -> ModelError:
        guess = nearest(name, self._names.declared)
        fix = f"Did you mean {quoted(guess)}? Otherwise add" if guess else "Add"
        return ModelError(f"unknown name {quoted(name)}{where}.\n{fix} it under [parameters].")

    def _set_aside(self, node: Expr, args: list[Expr]) -> Expr:
        node = rebuild(node, args)
        if node.op not in SUMS:
            return node
        name = f"#{len(self._sums)}"
        self._sums[name] = node
        return symbol(name)

    def _sum(self, name: str, patch: str) -> Expr:
        if (name, patch) not in self._summed:
            node = self._sums[name]
            if self._names.links is None:
                raise ModelError(
                    f"{node.op} adds over links, and the model has none.\n"
                    "Use [landscape], or [patches] with [corridors]."
                )
            if patch == EVERYWHERE:
                raise ModelError(
                    f"{node.op} has a meaning only in a patch, and none is meant here."
                )
            self._summed[name, patch] = self.sum_over_links(
                node.args[0], patch, node.op == "sum_in"
            )
        return self._summed[name, patch]

    def _column(self, name: str, link: Link | None) -> Expr:
        if link is None:
            raise ModelError(
                f"{quoted(name)} belongs to a link.\n"
                "Use it in a corridor's rate, or inside sum_in or sum_out."
            )
        columns = (self._names.links or {})[link]
        if name not in columns:
            raise ModelError(
                f"the link from {link[0]} to {link[1]} has no value for {quoted(name)}.\n"
                f"Add columns = {{ {name} = ... }} to a corridor along it."
            )
        return number(columns[name])

    def _meaning(self, name: str, place: Place) -> Expr:
        names, patch = self._names, place.patch
        if name in self._sums:
            return self._sum(name, patch)
        if "." in name:
            if place.link is None or not place.ends:
                raise ModelError(
                    f"{quoted(name)} has a meaning only in a corridor's rate, or inside sum_in "
                    "or sum_out."
                )
            end, name = name.split(".")
            return self._meaning(name, Place(place.link[end == "to"], place.link, ends=False))
        for family in (names.variables, names.parameters):
            homes = family.members.get(name, {})
            if patch == EVERYWHERE and len(homes) > 1:
                choices = " or ".join(list(homes.values())[:3])
                raise ModelError(
                    f"{quoted(name)} differs between patches. Name one, such as {choices}."
                )
            if patch == EVERYWHERE and homes:
                return symbol(*homes.values())
        if name in names.variables.members:
            full = names.variables.members[name].get(patch)
            return symbol(full) if full else ZERO
        if name in names.variables.full or name in names.parameters.full:
            return symbol(name)
        if name in names.parameters.members:
            if patch not in names.parameters.members[name]:
                raise ModelError(
                    f"parameter {quoted(name)} has no value for patch {quoted(patch)}.\n"
                    f"Add {patch} = ... to it, or limit the process with where = [...]."
                )
            return symbol(names.parameters.members[name][patch])
        if name in names.definitions:
            return self._definition(name, place)
        if name in names.columns:
            return self._column(name, place.link)
        if name not in _BUILT_IN:
            raise self._unknown(name)
        return _BUILT_IN[name]

    def _definition(self, name: str, place: Place) -> Expr:
        if (name, place) not in self._defined:
            text = self._names.definitions[name]
            with entering(self._pending, name):
                found = self.seen_from(self._parse(text), place)
            self._defined[name, place] = require_modest(found, text)
        return self._defined[name, place]

    def check_definitions(self) -> None:
        """Refuse circular definitions even if nothing uses them, where one patch settles it."""
        if EVERYWHERE in self._names.patches:
            for name in self._names.definitions:
                with located(f"definition {quoted(name)}"):
                    self._definition(name, Place(EVERYWHERE))
