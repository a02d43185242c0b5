"""The Markov chain of a landscape, from that of one patch and one link.

All the moves of one kind out of a patch are one jump, whose rate is a sum over the links. It then
picks the link. So a birth costs the same however many neighbours the patch has.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from metaeco.dynamics.chain import Chain, Transition
from metaeco.dynamics.interface import Dynamics
from metaeco.dynamics.on_network import OnNetwork
from metaeco.errors import ModelError
from metaeco.model.array_values import values_along
from metaeco.model.landscape.sums import ENDS
from metaeco.model.system import System
from metaeco.numerics.algebra.calculus import jacobian
from metaeco.numerics.algebra.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    apply,
    number,
    substitute,
    symbol,
    symbols_in,
    walk,
)
from metaeco.numerics.algebra.notation import write
from metaeco.numerics.algebra.signs import NON_NEGATIVE, Signs
from metaeco.numerics.arrays import Floats
from metaeco.numerics.jumps.branching import Happenings
from metaeco.numerics.jumps.process import IDLE, Jump, Links, Process

_SOME = symbol("#links")


class ChainOnNetwork(Chain):
    def __init__(
        self, dynamics: Dynamics, scale: Fraction, nets: Collection[str], kinds: Collection[int]
    ) -> None:
        assert isinstance(dynamics, OnNetwork)
        self.network, self.landscape = dynamics.network, dynamics.landscape
        self.links = len(self.network.sources)
        template, (here, there, link) = dynamics.template, self.network.symbols
        self._sides, varying = (here, there), {x.name for x in (*here, *there, *link)}
        self._swapped = dict(zip(here, there)) | dict(zip(there, here))
        system = replace(
            template,
            values={name: x for name, x in template.values.items() if name not in varying},
            flows=(*self.landscape.processes, *dynamics.corridors),
            symbolic_rates=(ZERO,) * len(template.names),
            symbolic_events=tuple(self.landscape.events),
        )
        among = [side[k].name for side in self._sides for k in kinds]
        super().__init__(
            system, scale, nets, among, self._known_signs(system), self._sums_as_terms()
        )

    def _known_signs(self, system: System) -> dict[Expr, Signs]:
        """Of the columns, the sums that never change, and the brackets of those."""
        network, (here, _, link) = self.network, self.network.symbols
        inputs = network.inputs(np.zeros(network.size), 0.0).T
        targets = {x for event in self.landscape.events for x in event.changes}
        steady = [k for k in range(len(here)) if k not in network.forms.changing]
        if targets.difference(here[: network.width]):
            steady = [k for k in steady if k < network.forms.first_sum and here[k] not in targets]
        values = {side[k].name: inputs[k] for side in self._sides for k in steady}
        rates = [
            *system.with_constants([x.rate for x in system.flows]),
            *(x.term for x in network.sums),
        ]
        columns = dict(zip(link, network.link_constants.T))
        for node in walk([*rates, *substitute(rates, self._swapped)]):
            leaves = symbols_in(node) if node.op in ("symbol", "add", "sub") else ()
            one_end = any(set(side).issuperset(leaves) for side in self._sides)
            if (
                leaves
                and one_end
                and all(x.name in values for x in leaves)
                and TIME not in walk([node])
            ):
                columns[node] = values_along(node, values)
        signs = {x: np.unique(np.sign(c)) for x, c in columns.items() if np.isfinite(c).all()}
        return {x: frozenset(map(int, each)) for x, each in signs.items()} | {_SOME: NON_NEGATIVE}

    def _sums_as_terms(self) -> dict[Expr, Expr]:
        """One that changes has the signs of its term, and vanishes with it."""
        network, found = self.network, dict[Expr, Expr]()
        for k, each in enumerate(network.sums, network.forms.first_sum):
            if not each.steady:
                others = self._sides[not each.inward][: network.width]  # those of any patch
                [term] = substitute([each.term], found | dict.fromkeys(others, _SOME))
                own = self._sides[each.inward][k]
                found[own] = _SOME * term
                [found[self._swapped[own]]] = substitute([_SOME * term], self._swapped)
        return found

    def _spelled(self, name: str) -> str:
        far = self.system.patches[name] == ENDS[1]
        return ("to." if far else "") + self.system.populations[name]

    @cached_property
    def _written_names(self) -> dict[Expr, Expr]:
        """As a user writes them. A sum that is read at a link's far end is that patch's."""
        network, (here, there) = self.network, self._sides
        bare = [symbol(x.name.rpartition("_")[0]) for x in here]

        def seen_from(end: int) -> dict[Expr, Expr]:
            prefix = "from." if end else "to."
            far = (symbol(prefix + (write(x) if x.args else x.name)) for x in bare)
            return dict(zip((here, there)[end], bare)) | dict(zip((there, here)[end], far))

        for k, each in enumerate(network.sums, network.forms.first_sum):
            [term] = substitute([each.term], seen_from(each.inward))
            bare[k] = apply("sum_in" if each.inward else "sum_out", term)
        return seen_from(0)

    def _bare(self, transition: Transition) -> Transition:
        rate, net = substitute([transition.rate, transition.net or ZERO], self._written_names)
        changes = {self._spelled(name): x for name, x in transition.changes.items()}
        return transition._replace(rate=rate, changes=changes, net=transition.net and net)

    def in_words(self) -> tuple[str, ...]:
        return tuple(self._bare(x).in_words() for x in self.transitions if not x.backward)

    def _ends(self, transition: Transition) -> list[dict[int, int]]:
        """Its steps by column: at the source of a link, and at its target."""
        steps = self.steps(transition)
        return [
            {k: steps[x.name] for k, x in enumerate(side) if x.name in steps}
            for side in self._sides
        ]

    def _losing_end(self, transition: Transition) -> int | None:
        """None for one that happens within a patch."""
        _, far = self._ends(transition)
        return int(min(far.values()) < 0) if far else None

    def process(self) -> Process:
        network, (here, there, link) = self.network, self.network.symbols
        sums, columns, jumps = [(x.inward, x.term) for x in network.sums], [*here], []
        for each in self.transitions:
            name, rate, ends = str(self._bare(each)), each.rate, self._ends(each)
            if (own := self._losing_end(each)) is None:
                jumps.append(Jump(name, rate, ends[0]))
                continue
            above, term, below = self._factors(rate, own)
            if (entry := (bool(own), apply("abs", term))) not in sums:
                sums.append(entry)
                columns.append(symbol(f"#fan{len(sums)}"))
            fan = sums.index(entry)
            rate = apply("abs", above * columns[network.forms.first_sum + fan] / below)
            jumps.append(Jump(name, rate, ends[own], fan, ends[1 - own]))
        if TIME in walk(term for _, term in sums):
            raise ModelError(
                "on so large a landscape, chance needs the time t to enter a link's rate or a sum "
                "as a factor that belongs to the patch itself.\nWrite it so, or take fewer patches."
            )
        rates = self.in_counts([number(self.scale) * jump.rate for jump in jumps])
        fans = [symbol(f"{x.name} there") for x in columns[len(here) :]]
        return Process(
            columns=columns,
            counts=network.width,
            parameters=network.constants,
            blocks=[[jump._replace(rate=rate) for jump, rate in zip(jumps, rates)] or [IDLE]],
            events=self.events,
            where=[self.landscape.event_patches[event.name] for event in self.events],
            links=Links(
                there=[*there, *fans, *link],
                sums=[(inward, self.in_counts([term])[0]) for inward, term in sums],
                sources=network.sources,
                targets=network.targets,
                constants=network.link_constants,
            ),
        )

    def _factors(self, rate: Expr, end: int) -> tuple[Expr, Expr, Expr]:
        """As above*term/below, where only the term reads more than one end of the link."""
        own, parts = set(self._sides[end]), [[ONE, ONE], [ONE, ONE]]
        stack = [(rate, False)]
        while stack:
            node, dividing = stack.pop()
            if node.op in ("mul", "div"):
                stack += [(node.args[1], dividing != (node.op == "div")), (node.args[0], dividing)]
            else:
                parts[own.issuperset(symbols_in(node))][dividing] *= node
        above, below = substitute(parts[True], self._swapped if end else {})
        return above, parts[False][0] / parts[False][1], below

    def rare(self, state: Floats, group: Sequence[int], time: float = 0.0) -> Iterator[Happenings]:
        network, width = self.network, self.network.width
        units = np.array([float(self.units[x.name]) for x in self._sides[0][:width]])
        sizes = float(self.scale) / units
        for each in self.transitions:
            ends = self._ends(each)
            if (own := self._losing_end(each)) is None:
                rates = network.with_rates([each.rate, *[ZERO] * (width - 1)], [])
                slopes = rates.jacobian(time, state).tocoo()
                steps = [(slopes.row + k, step) for k, step in ends[0].items()]
                yield Happenings(slopes.col, slopes.data * sizes[slopes.col % width], steps)
                continue
            [mover], rows = ends[own], (network.sources * width, network.targets * width)
            slope = network.on_links(jacobian([each.rate], [self._sides[own][mover]]))(state, time)
            steps = [(at + k, step) for at, end in zip(rows, ends) for k, step in end.items()]
            yield Happenings(rows[own] + mover, slope[:, 0] * sizes[mover], steps)
