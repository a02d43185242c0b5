"""The faces of the orthant on which a system might have a root.

A face gives each unknown a sign. An equation whose remaining terms all have one sign cannot
vanish, which rules out whole families of faces at once: prey cannot be absent from a patch
that others migrate into.
"""

import random
from collections.abc import Iterator, Sequence
from functools import reduce
from operator import or_
from typing import NamedTuple

from metaeco.numerics.algebra.polynomials import Poly
from metaeco.numerics.algebra.signs import POSITIVE, Signs
from metaeco.waiting.clock import check_time

Face = tuple[int, ...]


class _Term(NamedTuple):
    """Bit sets of the generators in a term, and of those with an odd power."""

    support: int
    odd: int
    negative: bool


class _Known(NamedTuple):
    """Bit sets of the generators known to be 0, not 0, negative, and of unknown sign."""

    zero: int
    nonzero: int
    negative: int
    loose: int


class Faces:
    """Those that are not ruled out. They are the leaves of a tree with a level for each unknown."""

    def __init__(self, equations: Sequence[Poly], signs: Sequence[Signs], unknowns: int) -> None:
        """`signs` has the possible signs of every generator; the first `unknowns` make a face."""
        self._signs, self._unknowns = signs, unknowns
        self._terms = [
            [
                _Term(_bits(e > 0 for e in powers), _bits(e % 2 for e in powers), c < 0)
                for powers, c in p.terms()
            ]
            for p in equations
        ]
        # Only the equations that hold an unknown can rule out one of its signs.
        supports = [reduce(or_, (term.support for term in each), 0) for each in self._terms]
        self._watching = [
            [each for each, support in zip(self._terms, supports) if support >> i & 1 or not i]
            for i in range(unknowns)
        ]
        self._start = _Known(
            zero=0,
            nonzero=_bits(s == POSITIVE for s in signs),
            negative=0,
            loose=_bits(-1 in s for s in signs),
        )

    def __iter__(self) -> Iterator[Face]:
        stack: list[tuple[Face, _Known]] = [((), self._start)]
        while stack:
            face, known = stack.pop()
            if len(face) == self._unknowns:
                yield face
            else:
                stack += self._children(face, known)

    def guess_count(self, draw: random.Random) -> int:
        """Knuth's unbiased estimate: the product of the choices met on one random way down."""
        node: tuple[Face, _Known] = ((), self._start)
        count = 1
        while count and len(node[0]) < self._unknowns:
            children = self._children(*node)
            count *= len(children)
            node = draw.choice(children or [node])
        return count

    def _children(self, face: Face, known: _Known) -> list[tuple[Face, _Known]]:
        check_time()
        bit, children = 1 << len(face), []
        for sign in sorted(self._signs[len(face)], key=abs, reverse=True):
            chosen = _Known(
                zero=known.zero if sign else known.zero | bit,
                nonzero=known.nonzero | bit if sign else known.nonzero,
                negative=known.negative | bit if sign < 0 else known.negative,
                loose=known.loose & ~bit,
            )
            if not any(_one_signed(each, chosen) for each in self._watching[len(face)]):
                children.append(((*face, sign), chosen))
        return children


def _bits(flags: Iterator[object]) -> int:
    return sum(1 << i for i, flag in enumerate(flags) if flag)


def _one_signed(terms: list[_Term], known: _Known) -> bool:
    sign, strict = None, False
    for support, odd, negative in terms:
        if support & known.zero:
            continue
        this = (negative + (odd & known.negative).bit_count()) % 2
        if odd & known.loose or sign not in (None, this):
            return False
        sign = this
        strict = strict or not support & ~known.nonzero
    return strict
