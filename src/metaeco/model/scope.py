"""What each name in an expression means, in a given patch."""

from collections.abc import Iterator
from contextlib import contextmanager

from metaeco.errors import ModelError, located, nearest, quoted
from metaeco.model.names import EVERYWHERE, Names
from metaeco.model.parser import DEEPEST_NESTING, in_range, parse
from metaeco.numerics.algebra.expression import (
    PI,
    TIME,
    ZERO,
    Expr,
    fold,
    rebuild,
    symbol,
    symbols_in,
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


class Scope:
    def __init__(self, names: Names) -> None:
        self._names = names
        self._defined: dict[tuple[str, str, str | None], Expr] = {}
        self._pending: list[str] = []
        self._parsed: dict[str, Expr] = {}
        for name, text in names.definitions.items():
            with located(f"definition {quoted(name)}"):
                self._parse(text)

    def declares(self, name: str) -> bool:
        return name in self._names.declared

    def read(self, text: str, patch: str, destination: str | None = None) -> Expr:
        """The expression in full names, as seen from a patch or a corridor that leaves it."""

        def visit(node: Expr, args: list[Expr]) -> Expr:
            if node.op == "symbol":
                return self._meaning(node.name, patch, destination)
            result = rebuild(node, args)
            if result.value is not None:
                in_range(result.value)
            return result

        [result] = fold([self._parse(text)], visit)
        return require_modest(result, text)

    def _parse(self, text: str) -> Expr:
        if text not in self._parsed:
            expression = parse(text, self._names.declared)
            for leaf in symbols_in(expression):
                name = leaf.name.rpartition(".")[2]
                if name not in self._names.declared and name not in _BUILT_IN:
                    guess = nearest(name, self._names.declared)
                    fix = f"Did you mean {quoted(guess)}? Otherwise add" if guess else "Add"
                    raise ModelError(
                        f"unknown name {quoted(name)} in {quoted(text)}.\n"
                        f"{fix} it under [parameters]."
                    )
            self._parsed[text] = expression
        return self._parsed[text]

    def _meaning(self, name: str, patch: str, destination: str | None) -> Expr:
        names = self._names
        if "." in name:
            if destination is None:
                raise ModelError(f"{quoted(name)} has a meaning only in a corridor's rate.")
            end, name = name.split(".")
            return self._meaning(name, destination if end == "to" else patch, None)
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
            return self._definition(name, patch, destination)
        return _BUILT_IN[name]

    def _definition(self, name: str, patch: str, destination: str | None) -> Expr:
        key = (name, patch, destination)
        if key not in self._defined:
            with entering(self._pending, name):
                self._defined[key] = self.read(self._names.definitions[name], patch, destination)
        return self._defined[key]

    def check_definitions(self) -> None:
        """Refuse circular definitions even if nothing uses them, where one patch settles it."""
        if EVERYWHERE in self._names.patches:
            for name in self._names.definitions:
                with located(f"definition {quoted(name)}"):
                    self._definition(name, EVERYWHERE, None)
