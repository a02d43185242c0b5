"""A Markov chain as formulas: the jumps of one row of counts, repeated over rows joined by links.

A chain with a formula for each variable has one row, and no links.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from metaeco.numerics.algebra.events import Event
from metaeco.numerics.algebra.expression import ZERO, Expr
from metaeco.numerics.arrays import Floats, Integers


class Jump(NamedTuple):
    name: str
    rate: Expr
    changes: Mapping[int, int]
    """By column."""
    fan: int | None = None
    """A sum. The jump picks one of its links, with odds in proportion to their terms."""
    far_changes: Mapping[int, int] = {}
    """At the other end of that link."""


IDLE = Jump("", ZERO, {})
"""It stands in where nothing happens."""


class Links(NamedTuple):
    there: Sequence[Expr] = ()
    """The symbols of the row at a link's target, and then those of the link's own constants."""
    sums: Sequence[tuple[bool, Expr]] = ()
    """For each of a row's last columns: whether it adds up the links that enter, and its term."""
    sources: Integers = np.empty(0, int)
    targets: Integers = np.empty(0, int)
    constants: Floats = np.empty((0, 0))


class Process(NamedTuple):
    columns: Sequence[Expr]
    """The symbols of a row: its counts, then its parameters, and then its sums."""
    counts: int
    parameters: Floats
    """At the start, a row for each row."""
    blocks: Sequence[Sequence[Jump]]
    """The rates of a block are worked out together."""
    events: Sequence[Event]
    where: Any
    """Whether each event acts in each row."""
    links: Links = Links()
