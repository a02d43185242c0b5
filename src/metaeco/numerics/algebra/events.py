"""Jumps of variables or parameters: at given times, repeated, or when a condition becomes true."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from metaeco.numerics.algebra.expression import Expr, symbol


@dataclass(frozen=True)
class Event:
    name: str
    changes: Mapping[Expr, Expr]
    """The new value of each symbol, from the values just before."""
    times: tuple[Expr, ...] = ()
    every: Expr | None = None
    """It repeats each of the times."""
    trigger: Expr | None = None
    """Above 0 just where its condition holds."""
    delay: Expr | None = None
    """It takes effect this long after its condition became true."""

    @property
    def timing(self) -> list[Expr]:
        return [*self.times, *filter(None, [self.every, self.delay])]

    @property
    def formulas(self) -> list[Expr]:
        return [*self.changes.values(), *self.timing, *filter(None, [self.trigger])]

    def rewritten(self, change: Callable[[Sequence[Expr]], Sequence[Expr]]) -> "Event":
        """With each of its formulas changed, as by a substitution."""
        return replace(
            self,
            changes=dict(zip(self.changes, change([*self.changes.values()]))),
            times=tuple(change(self.times)),
            every=self.every and change([self.every])[0],
            trigger=self.trigger and change([self.trigger])[0],
            delay=self.delay and change([self.delay])[0],
        )


def with_jumps(
    rates: Sequence[Expr], variables: Sequence[Expr], events: Iterable[Event]
) -> tuple[list[Expr], list[Expr]]:
    """The rates, with each event as a flow at a pace of its own; and the symbols for those paces.

    Whatever stays 0 or is conserved under these rates does so across the events too.
    """
    rates, paces, places = list(rates), list[Expr](), {x: i for i, x in enumerate(variables)}
    for event in events:
        paces.append(pace := symbol(f"#pace{len(paces)}"))
        for x, value in event.changes.items():
            if x in places:
                rates[places[x]] += pace * (value - x)
    return rates, paces
