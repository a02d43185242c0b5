"""Every root of a system, face by face, by the cheapest method that proves the list complete."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property

import numpy as np
from flint import arb

from metaeco.numerics.arrays import Floats
from metaeco.numerics.bounding import ultimate_bound
from metaeco.numerics.expression import substitute
from metaeco.numerics.roots.elimination import eliminate
from metaeco.numerics.roots.faces import Face
from metaeco.numerics.roots.polynomials import OutOfReach
from metaeco.numerics.roots.problem import Deadline, Problem, Solution
from metaeco.numerics.roots.rational import to_expression
from metaeco.numerics.roots.regimes import Equations, Piece, pieces
from metaeco.numerics.roots.root import Root

# In the units of elimination's cost: resultants of about 0.02 s, and of about a second.
_QUICK_EFFORT = 5e4
_FULL_EFFORT = 3e6
# Shares of the time limit: for the first pass over the faces, and for the numerical search.
_FIRST_PASS = 0.5
_SEARCH = 0.25
_SAME_ROOT = 1e-7


@dataclass
class Census:
    roots: list[Root] = field(default_factory=list)
    doubts: list[tuple[Face | None, str]] = field(default_factory=list)
    """Each face that is not proved complete, with the reason. None stands for unvisited faces."""
    undefined: list[Face] = field(default_factory=list)
    """Faces on which some rate has no value, and no limit."""


def census(system: Equations, seconds: float, hints: Callable[[], Iterable[Floats]]) -> Census:
    """`hints` gives states that are near roots. It is called only if the proof fails."""
    return _Solver(system, seconds, hints).run()


class _Solver:
    def __init__(
        self, system: Equations, seconds: float, hints: Callable[[], Iterable[Floats]]
    ) -> None:
        self.system, self.seconds, self.hints = system, seconds, hints
        self.result = Census()
        self.guesses: dict[Face, list[Floats]] = {}

    def run(self) -> Census:
        deadline, first_pass = Deadline(self.seconds), Deadline(self.seconds * _FIRST_PASS)
        hard: list[tuple[Piece, Problem]] = []
        try:
            for piece in pieces(self.system, first_pass):
                if piece.undefined:
                    self.result.undefined.append(piece.face)
                elif piece.problem is None:
                    self.result.doubts.append((piece.face, "the rates are not rational there"))
                else:
                    try:
                        self.accept(piece, eliminate(piece.problem, first_pass, _QUICK_EFFORT))
                    except OutOfReach:
                        hard.append((piece, piece.problem))
        except OutOfReach as reason:
            self.result.doubts.append((None, str(reason)))
        for piece, problem in sorted(hard, key=lambda item: len(item[1].unknowns)):
            self.solve_hard(piece, problem, deadline)
        if self.result.doubts:
            self.search(Deadline(self.seconds * _SEARCH))
        return self.result

    def solve_hard(self, piece: Piece, problem: Problem, deadline: Deadline) -> None:
        from metaeco.numerics.roots.subdivision import subdivide  # loads the compiler

        found: list[Solution] = []
        try:
            subdivide(problem, self.ceilings, deadline, found)
        except OutOfReach as reason:
            try:
                found = eliminate(problem, deadline, _FULL_EFFORT)
            except OutOfReach:
                self.result.doubts.append((piece.face, str(reason)))
        self.accept(piece, found)

    @cached_property
    def ceilings(self) -> dict[int, Fraction]:
        if any(-1 in signs for signs in self.system.signs):
            return {}
        bound = ultimate_bound(self.system.rates, self.system.variables)
        return {i: bound.ceiling / w for i, w in enumerate(bound.weights)} if bound else {}

    def accept(self, piece: Piece, solutions: Sequence[Solution]) -> None:
        face = piece.face
        if piece.rounded:
            self.result.doubts.append((face, "the rates hold irrational numbers"))
        for solution in solutions:
            point = [_signed(solution.point[i], s) if s else arb(0) for i, s in enumerate(face)]
            if piece.rounded and not solution.dimension:
                self.guesses.setdefault(face, []).append(np.array(point, float))
                continue
            root = Root(face, point, not piece.rounded)
            if solution.dimension:
                mirror = {x: -x for x, sign in zip(self.system.variables, face) if sign < 0}
                relations = [to_expression(p, piece.generators) for p in solution.relations]
                root = replace(
                    root,
                    dimension=solution.dimension,
                    varying=frozenset(i for i in solution.varying if i < len(face)),
                    relations=tuple(substitute(relations, mirror)),
                    limits=piece.limits,
                )
            self.result.roots.append(root)

    def search(self, deadline: Deadline) -> None:
        from metaeco.numerics.roots.search import Search  # loads the compiler

        search = Search(self.system)
        doubtful = [face for face, _ in self.result.doubts if face is not None]
        unvisited = len(doubtful) < len(self.result.doubts)
        with deadline.paused():
            for hint in self.hints():
                face = tuple(np.sign(hint).astype(int).tolist())
                if unvisited or face in doubtful:
                    self.guesses.setdefault(face, []).append(hint)
        size = len(self.system.variables)
        ends = [(0,) * size, (1,) * size] * unvisited
        promising = dict.fromkeys([*self.guesses, *ends])
        for k, face in enumerate(dict.fromkeys([*promising, *doubtful])):
            if k > len(promising) and deadline.remaining < 0:
                break
            known = [root for root in self.result.roots if root.face == face]
            for root in search.on(face, self.guesses.get(face, []), deadline):
                if not any(_accounts_for(other, root) for other in known):
                    self.result.roots.append(root)


def _signed(magnitude: arb, sign: int) -> arb:
    return magnitude if sign > 0 else magnitude.neg(exact=True)


def _accounts_for(known: Root, new: Root) -> bool:
    if known.dimension or new.dimension:
        return bool(known.dimension) and not new.proved
    return all(a.overlaps(b * arb(1, _SAME_ROOT)) for a, b in zip(known.point, new.point))
