"""The faces of the orthant on which a system might have a root.

A face gives each unknown a sign. An equation whose remaining terms all have one sign cannot
vanish, which rules out whole families of faces at once: prey cannot be absent from a patch
that others migrate into.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from metaeco.numerics.roots.polynomials import Poly
from metaeco.numerics.roots.problem import Deadline
from metaeco.numerics.signs import POSITIVE, Signs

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


def candidate_faces(
    equations: Sequence[Poly], signs: Sequence[Signs], unknowns: int, deadline: Deadline
) -> Iterator[Face]:
    """`signs` has the possible signs of every generator; the first `unknowns` make up a face."""
    terms = [
        [
            _Term(_bits(e > 0 for e in powers), _bits(e % 2 for e in powers), c < 0)
            for powers, c in p.terms()
        ]
        for p in equations
    ]
    start = _Known(0, _bits(s == POSITIVE for s in signs), 0, _bits(-1 in s for s in signs))
    stack: list[tuple[Face, _Known]] = [((), start)]
    while stack:
        deadline.check()
        face, known = stack.pop()
        if any(_one_signed(each, known) for each in terms):
            continue
        if len(face) == unknowns:
            yield face
            continue
        bit = 1 << len(face)
        for sign in sorted(signs[len(face)], key=abs, reverse=True):
            zero, nonzero, negative, loose = known
            chosen = _Known(
                zero | bit * (sign == 0),
                nonzero | bit * (sign != 0),
                negative | bit * (sign < 0),
                loose & ~bit,
            )
            stack.append(((*face, sign), chosen))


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
