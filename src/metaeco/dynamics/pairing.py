"""The flows that plain equations suggest: a loss in one equation that is a gain in another."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

from metaeco.model.flows import Flow
from metaeco.numerics.algebra.expression import ZERO, Expr, number, symbols_in, total

Vanishes = Callable[[Expr, str | None], bool]
"""Whether a rate cannot be positive while that variable is 0."""
UNNAMED = "#"
"""It begins the name of a reaction that the model does not name."""


@dataclass
class Term:
    """`size*shape`, in the rate of a variable. The size has the values of the `parameters`."""

    variable: str
    shape: Expr
    size: Fraction
    parameters: frozenset[Expr]


def paired(terms: Iterable[Term], vanishes: Vanishes) -> list[Flow]:
    alike: dict[Expr, list[Term]] = defaultdict(list)
    for term in terms:
        alike[term.shape].append(replace(term))
    flows = [
        flow
        for k, (shape, own) in enumerate(alike.items())
        for flow in _Shape(shape, own, vanishes).flows(f"{UNNAMED}{k}")
    ]
    return _with_gains_lessened(flows, vanishes)


class _Shape:
    """The terms that are all multiples of one shape. Each size falls to 0 as it is used."""

    def __init__(self, shape: Expr, terms: list[Term], vanishes: Vanishes) -> None:
        self._shape, self._read = shape, {x.name for x in symbols_in(shape)}
        self._gains = sorted((x for x in terms if x.size > 0), key=lambda x: x.size)
        losses = [x for x in terms if x.size < 0]
        self._losses = [x for x in losses if vanishes(shape, x.variable)]
        for loss in (x for x in losses if x not in self._losses):
            for gain in (x for x in self._gains if x.variable == loss.variable):
                size = min(-loss.size, gain.size)
                loss.size, gain.size = loss.size + size, gain.size - size
        self._others = [x for x in losses if x not in self._losses]

    def _flow(
        self, loss: Term | None, gain: Term | None, size: Fraction, share: Fraction = Fraction(1)
    ) -> Flow:
        rate, own = number(size) * self._shape, number(share)
        if loss:
            loss.size += size
        if gain:
            gain.size -= size * share
        source, target = (x.variable if x else None for x in (loss, gain))
        return Flow("", source, target, rate, own * rate, share=own)

    def flows(self, reaction: str) -> Iterator[Flow]:
        twins = self._twins()
        # A gain that is taken from another's births is a birth too.
        moved = [x for x in self._gains if not any(_mirror(x, other) for other in self._others)]
        pairs = [(a, b) for a in self._losses for b in moved if a.variable != b.variable]
        found: list[tuple[Term | None, Flow]] = []
        for loss, gain in sorted(pairs, key=lambda pair: pair[0].parameters != pair[1].parameters):
            related = loss.parameters & gain.parameters or not gain.parameters
            if loss.size and gain.size and (related or gain.variable in self._read):
                # A multiple of the loss, as in N*delta*I, comes all at once.
                burst = loss.parameters and loss.parameters <= gain.parameters
                share = max(gain.size / -loss.size, Fraction(1)) if burst else Fraction(1)
                found.append((loss, self._flow(loss, gain, min(-loss.size, gain.size), share)))
        found += [(x, self._flow(x, None, -x.size)) for x in self._losses + self._others if x.size]
        found += [(None, self._flow(None, x, x.size)) for x in self._gains if x.size]
        for k, (payer, flow) in enumerate(found):
            if not twins or payer is not twins[0]:
                yield flow
            elif flow.share.value is not None and flow.share.value.denominator == 1:
                yield replace(flow, reaction=f"{reaction} {k}")
                yield Flow(
                    "", twins[1].variable, None, flow.rate, flow.rate, reaction=f"{reaction} {k}"
                )
            else:
                yield from (flow, Flow("", twins[1].variable, None, flow.rate, flow.rate))

    def _twins(self) -> tuple[Term, Term] | None:
        """Two who meet and make a third, as a cell and a virion do. The second is set aside."""
        for first, second in itertools.combinations(self._losses, 2):
            pair = first.variable, second.variable
            thirds = [x for x in self._gains if x.variable not in pair]
            makes = first.parameters and any(first.parameters <= x.parameters for x in thirds)
            if makes and _mirror(first, second) and len(set(pair)) == 2:
                self._losses = [x for x in self._losses if x is not second]
                return first, second
        return None


def _mirror(a: Term, b: Term) -> bool:
    return abs(a.size) == abs(b.size) and a.parameters == b.parameters


def _with_gains_lessened(flows: list[Flow], vanishes: Vanishes) -> list[Flow]:
    """A loss that is not the variable's own takes from its inflow, as in b*N - p*b*I."""
    foreign = [x for x in flows if x.source and not x.target and not vanishes(x.rate, x.source)]
    for name in dict.fromkeys(x.source for x in foreign):
        inflows = [
            x for x in flows if not x.source and x.target == name and not vanishes(x.rate, name)
        ]
        if inflows:
            losses = [x for x in foreign if x.source == name]
            net = total(x.rate for x in inflows) - total(x.rate for x in losses)
            flows = [x for x in flows if x not in (*inflows, *losses)]
            flows += [Flow("", None, name, net, net)] if net is not ZERO else []
    return flows
