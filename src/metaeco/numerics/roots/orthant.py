"""Every root of a system, face by face, by the cheapest method that proves the list complete."""

import contextlib
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property

import numpy as np
from flint import arb

from metaeco.numerics.algebra.expression import kink_tests, substitute
from metaeco.numerics.algebra.polynomials import OutOfReach
from metaeco.numerics.algebra.rational import to_expression
from metaeco.numerics.arrays import Floats
from metaeco.numerics.roots.elimination import eliminate
from metaeco.numerics.roots.faces import Face
from metaeco.numerics.roots.problem import Problem, Solution
from metaeco.numerics.roots.regimes import Equations, Piece, expected_pieces, pieces
from metaeco.numerics.roots.root import MOST_UNKNOWNS, Alike, Root
from metaeco.numerics.roots.ultimate_bound import ultimate_bound
from metaeco.waiting.clock import OutOfTime, check_time, limited, now, share_of_time, time_left
from metaeco.waiting.interruption import unresponsive
from metaeco.waiting.progress import doing

# In the units of elimination's cost: resultants of about 0.02 s, and of about a second.
_QUICK_EFFORT = 5e4
_FULL_EFFORT = 3e6
# Shares of the time: of the proof's for the first pass over the faces, and of the search's for its
# guesses. The pass is judged by its pace once it has had the last share of its own.
_FIRST_PASS, _GUESSING, _TRIAL = 0.7, 0.5, 0.05
# The faces are counted beforehand if the variables and kinks together are more than this.
_FEW_CHOICES = 8
# The least time that a face takes, in seconds, and the fewest faces that can be too many.
_QUICKEST_FACE, _MANY_FACES = 1e-3, 256
# In seconds, for a proof that is unlikely to succeed, or to make the list complete.
_LONG_SHOT = 0.4
_SAME_ROOT = 1e-7


@dataclass
class Census:
    roots: list[Root] = field(default_factory=list)
    doubts: list[tuple[Face | None, str]] = field(default_factory=list)
    """Each face that is not proved complete, with the reason. None stands for unvisited faces."""
    undefined: list[Face] = field(default_factory=list)
    """Faces on which some rate has no value, and no limit."""
    too_many: int = 0
    """About how many faces there are, if there is no time to go through them."""


Hints = Callable[[bool], Iterable[Floats]]
"""Gives states near roots, when the proof fails. It is told whether they are the only leads."""


def census(system: Equations, seconds: float, hints: Hints, alike: Alike | None = None) -> Census:
    """The proof has `seconds`, and the numerical search what is then left of the time limit.

    Of the roots that the search finds, it keeps one of those that are `alike`.
    """
    solver = _Solver(system)
    with limited(seconds):
        solver.prove()
    if solver.result.doubts:
        with doing("Searching numerically"), contextlib.suppress(OutOfTime):
            solver.search(hints, alike)
    return solver.result


class _Solver:
    def __init__(self, system: Equations) -> None:
        self.system = system
        self.result = Census()
        self.guesses: dict[Face, list[Floats]] = {}
        self.hard: list[tuple[Piece, Problem]] = []
        self.beyond_proof = False

    def prove(self) -> None:
        try:
            with share_of_time(_FIRST_PASS):
                self.first_pass()
        except (OutOfReach, OutOfTime) as reason:
            self.result.doubts.append((None, str(reason)))
        if self.result.too_many:
            return
        # The largest comes first. If that is out of reach, the others are worth little time.
        hard = sorted(self.hard, key=lambda item: len(item[1].unknowns))
        while hard and not self.beyond_proof and self.solve_hard(*hard.pop()):
            pass
        with share_of_time(_TRIAL), limited(_LONG_SHOT if self.beyond_proof else math.inf):
            for piece, problem in hard:
                self.solve_hard(piece, problem)

    def first_pass(self) -> None:
        """Solve the faces that are quick, unless there are too many to get through."""
        choices = len(self.system.variables) + len(kink_tests(self.system.rates))
        expected = expected_pieces(self.system) if choices > _FEW_CHOICES else 0
        began, allowed = now(), time_left()
        with doing("Going through the communities", min(expected, 10**300)) as task:
            for piece in pieces(self.system):
                spent = now() - began
                pace = spent / (task.done + 1) if spent > _TRIAL * allowed else _QUICKEST_FACE
                if expected > _MANY_FACES and task.total > allowed / pace:
                    self.result.too_many = expected
                    raise OutOfReach("there are too many faces")
                if piece:
                    self.solve_quick(piece)
                task.done += 1

    def solve_quick(self, piece: Piece) -> None:
        if piece.undefined:
            self.result.undefined.append(piece.face)
        elif piece.problem is None:
            self.result.doubts.append((piece.face, "the rates are not rational there"))
        else:
            self.eliminate_quickly(piece, piece.problem)

    def eliminate_quickly(self, piece: Piece, problem: Problem) -> None:
        """Many unknowns yield at once, as a chain or a linear system does, or not at all."""
        many = len(problem.unknowns) > MOST_UNKNOWNS
        try:
            with limited(_LONG_SHOT if many else math.inf):
                self.accept(piece, eliminate(problem, _QUICK_EFFORT))
        except (OutOfReach, OutOfTime):
            check_time()
            if many:
                self.result.doubts.append((piece.face, "the system is too large"))
                self.beyond_proof = True
            else:
                self.hard.append((piece, problem))

    def solve_hard(self, piece: Piece, problem: Problem) -> bool:
        """Whether the face is now proved complete."""
        from metaeco.numerics.roots.subdivision import TooLong, subdivide  # loads the compiler

        found: list[Solution] = []
        try:
            check_time()
            subdivide(problem, self.ceilings, found)
        except (OutOfReach, OutOfTime) as reason:
            # Elimination is for roots that are not simple, and rarely helps a large system.
            share = _TRIAL if isinstance(reason, TooLong) else 1.0
            try:
                with share_of_time(share), unresponsive():
                    found = eliminate(problem, _FULL_EFFORT)
            except (OutOfReach, OutOfTime):
                self.result.doubts.append((piece.face, str(reason)))
                self.accept(piece, found)
                return False
        self.accept(piece, found)
        return True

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

    def search(self, hints: Hints, alike: Alike | None) -> None:
        from metaeco.numerics.roots.search import Search  # loads the compiler

        search, crowded = Search(self.system, alike), bool(self.result.too_many)
        doubtful = dict.fromkeys(face for face, _ in self.result.doubts if face is not None)
        unvisited = any(face is None for face, _ in self.result.doubts)
        with share_of_time(_GUESSING), contextlib.suppress(OutOfTime):
            for hint in hints(crowded):
                face = tuple(np.sign(hint).astype(int).tolist())
                if unvisited or face in doubtful:
                    self.guesses.setdefault(face, []).append(hint)
        size = len(self.system.variables)
        ends = [(0,) * size, (1,) * size] if unvisited else []
        faces = list(dict.fromkeys([*self.guesses, *ends, *doubtful]))
        for k, face in enumerate(faces):
            check_time()
            known = [root for root in self.result.roots if root.face == face]
            # No face may starve those that have guesses.
            with share_of_time(1 / max(len(self.guesses) - k, 2)):
                scatter = not crowded or face in ends
                for root in search.on(face, self.guesses.get(face, []), scatter):
                    if not any(_accounts_for(other, root) for other in known):
                        self.result.roots.append(root)


def _signed(magnitude: arb, sign: int) -> arb:
    return magnitude if sign > 0 else magnitude.neg(exact=True)


def _accounts_for(known: Root, new: Root) -> bool:
    if known.dimension or new.dimension:
        return bool(known.dimension) and not new.proved
    return all(a.overlaps(b * arb(1, _SAME_ROOT)) for a, b in zip(known.point, new.point))
