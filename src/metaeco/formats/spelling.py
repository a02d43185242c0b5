"""Names that another format can hold, and the remarks that bring the true ones back."""

import itertools
import json
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from metaeco.errors import ModelError, printable
from metaeco.model.system import System
from metaeco.numerics.algebra.expression import Expr, fold, rebuild, substitute, symbol
from metaeco.numerics.algebra.lettering import in_ascii
from metaeco.numerics.algebra.notation import write


def unused(name: str, taken: Collection[str]) -> str:
    numbered = (f"{name}_{k}" for k in itertools.count(2))
    return next(x for x in itertools.chain([name], numbered) if x not in taken)


def one_line(text: str) -> str:
    return printable(" ".join(text.split()))


class Spelling:
    def __init__(
        self,
        names: Iterable[str],
        reserved: Collection[str] = (),
        longest: int = 200,
        key: Callable[[str], str] = str,
    ) -> None:
        """Names are the same to the other program if their `key` is."""
        self._taken, self._longest, self._key = set(reserved), longest, key
        # Those that need no change go first, so that they keep their spelling.
        ordered = sorted(names, key=lambda name: in_ascii(name)[:longest] != name)
        self.names = {name: self.fresh(name) for name in ordered}

    def fresh(self, name: str) -> str:
        stem, number = in_ascii(name), 1
        candidate = stem[: self._longest]
        while self._key(candidate) in self._taken:
            number += 1
            candidate = f"{stem[: self._longest - len(str(number)) - 1]}_{number}"
        self._taken.add(self._key(candidate))
        return candidate

    def applied(self, expressions: Sequence[Expr]) -> list[Expr]:
        return substitute(
            expressions, {symbol(old): symbol(new) for old, new in self.names.items()}
        )

    def in_lines(self, expressions: Sequence[Expr], size: int) -> tuple[dict[str, str], list[str]]:
        """Named parts in their order of use, and the expressions; none much above this size."""
        parts: dict[str, str] = {}

        def visit(node: Expr, args: list[Expr]) -> Expr:
            if (node := rebuild(node, args)).size <= size:
                return node
            parts[name := self.fresh(f"part{len(parts) + 1}")] = write(node)
            return symbol(name)

        return parts, [write(x) for x in fold(self.applied(expressions), visit)]

    def remarks(self, system: System) -> str:
        changed = {new: old for old, new in self.names.items() if new != old}
        return json.dumps(
            {"names": changed, "signed": [x for x in system.names if x in system.signed]}
        )


@dataclass(frozen=True)
class Remarks:
    """What metaeco noted in a file that it exported."""

    names: Mapping[str, str] = field(default_factory=dict)
    signed: list[str] | None = None

    @classmethod
    def read(cls, text: str) -> "Remarks":
        try:
            content = json.loads(text)
            return cls(
                {str(a): str(b) for a, b in content["names"].items()}, list(content["signed"])
            )
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            raise ModelError(
                "the note that metaeco left in the file is damaged. Remove it."
            ) from None
