"""That populations end up above a level that does not depend on the start.

A face repels if, at everything that recurs on it, those who are absent can invade (Hutson 1984;
Hofbauer and Schreiber 2010). Faces are ruled out one after another, which follows the invasion
graph as far as it has no circle. An average Lyapunov function deals with circles.
"""

import itertools
from collections.abc import Collection, Iterator, Sequence
from functools import cache

from metaeco.analysis.symbolic.steps import Step
from metaeco.analysis.symbolic.theorems.boundary import Boundary, Zeros
from metaeco.analysis.symbolic.theorems.facts import Facts
from metaeco.numerics.algebra.expression import ONE, number
from metaeco.numerics.algebra.inequalities import determinant
from metaeco.numerics.algebra.notation import write
from metaeco.numerics.algebra.rational import Ratio
from metaeco.numerics.linear.graphs import components

_MOST_GROUPS, _LARGEST_GROUP = 6, 8
# The powers that are tried in an average Lyapunov function, of up to so many variables.
_POWERS, _FEW = (1, 3, 9), 3


def persistent(boundary: Boundary, wanted: Collection[int]) -> list[Step] | None:
    """The faces that it rules out are added to those that the boundary avoids."""
    return _Proof(boundary, frozenset(wanted)).run()


class _Proof:
    def __init__(self, boundary: Boundary, wanted: Zeros) -> None:
        self.boundary, self.setting, self.wanted = boundary, boundary.setting, wanted
        faces = [zeros for zeros in boundary.faces if zeros]
        self.groups = [zeros for zeros in faces if not any(other < zeros for other in faces)]
        self.invasion = cache(self._invasion)

    def run(self) -> list[Step] | None:
        boundary, steps = self.boundary, list[Step]()
        while any(zeros & self.wanted for zeros in boundary.open_faces()):
            found = next(filter(None, map(self._repelling, self._unions())), None)
            if not (found := found or self._on_average()):
                return None
            steps += [step for step in found if step not in steps]
        fed = [i for i in self.wanted if not any(each == {i} for each in boundary.avoided)]
        if fed:
            who = self.setting.names(fed).replace(" and ", " or ")
            text = (
                "Whatever is 0 on a trajectory that runs for all time must lack all inflow. That "
                f"leaves no way for {who} to come near 0."
            )
            steps.append(Step("inflow", text))
        return steps

    def _unions(self) -> Iterator[Sequence[Zeros]]:
        most = len(self.groups) if len(self.groups) <= _MOST_GROUPS else 1
        for count in range(1, most + 1):
            yield from itertools.combinations(self.groups, count)

    def _at_rest(self, faces: Sequence[Zeros]) -> list[Step] | None:
        proofs = [self.boundary.rests(zeros) for zeros in faces]
        return None if None in proofs else [step for proof in proofs for step in proof or ()]

    def _repelling(self, groups: Sequence[Zeros]) -> list[Step] | None:
        boundary, setting, absent = self.boundary, self.setting, Zeros().union(*groups)
        faces = [zeros for zeros in boundary.open_faces() if absent <= zeros]
        if not faces:
            return None
        invasions = []
        for zeros, group in itertools.product(faces, groups):
            if (found := self.invasion(zeros, group)) is None:
                return None
            invasions += found
        if (steps := self._at_rest(faces)) is None:
            return None
        boundary.avoided.append(absent)
        who = setting.names(absent)
        total = " + ".join(setting.variables[i].name for i in sorted(absent))
        text = (
            f"Without {who}, only equilibria recur, and all that can be approached are invaded. "
            f"So {total} ends up above a level that does not depend on the start."
        )
        return [*steps, *invasions, Step("repelling", text)]

    def _invasion(self, zeros: Zeros, group: Zeros) -> list[Step] | None:
        """That the group grows at every equilibrium at which just these are 0."""
        facts = self.boundary.equilibria(zeros)
        if facts.plainly_impossible:
            return []
        matrix = self._slopes(zeros, group)
        linked = components(len(group), lambda i, j: facts.sign_of(matrix[i][j]) == 1)
        small = len(linked) == 1 and len(group) <= _LARGEST_GROUP
        if small and (growth := self._growth(matrix, facts)):
            return [self._invades(zeros, group, *growth)]
        return [] if facts.impossible else None

    def _growth(self, matrix: list[list[Ratio]], facts: Facts) -> tuple[str, dict[str, str]] | None:
        """Why this Jacobian, with no negative entry off its diagonal, has a positive eigenvalue."""
        setting, algebra, size = self.setting, self.setting.algebra, len(matrix)
        if size == 1:
            [[rate]] = matrix
            formulas = {setting.name("growth"): setting.text(rate)}
            return ("its growth rate is positive", formulas) if facts.sign_of(rate) == 1 else None
        if all(facts.balance.sign(algebra.total(column)) == 1 for column in zip(*matrix)):
            return "each column of their Jacobian has a positive sum", {}
        tops, bottom = setting.over_one_line([x for row in matrix for x in row])
        rows = [[-p for p in tops[i * size : (i + 1) * size]] for i in range(size)]
        minors = []
        for k in range(size, 0, -1):
            top = determinant([row[:k] for row in rows[:k]], algebra.one.top)
            minors.append(algebra.whole(top).over(algebra.whole(bottom**k)))
            if facts.sign_of(minors[-1]) == -1:
                reason = f"the leading minor of order {k} of minus their Jacobian is negative"
                return reason, {setting.name("minor"): setting.text(minors[-1])}
        diagonal = [row[k] for k, row in enumerate(matrix)]
        if facts.imply_one_of([*(minor.scaled(-1) for minor in minors), *diagonal]):
            return "z3 shows that minus their Jacobian has a negative principal minor", {}
        return None

    def _slopes(self, zeros: Zeros, group: Zeros) -> list[list[Ratio]]:
        rates, algebra = self.boundary.system.rates, self.setting.algebra
        slopes = [[rates[i].derivative(j) for j in sorted(group)] for i in sorted(group)]
        return [
            [
                algebra.whole(top).over(algebra.whole(bottom))
                for top, bottom in ((p.subs(dict.fromkeys(zeros, 0)) for p in x) for x in row)
            ]
            for row in slopes
        ]

    def _invades(self, zeros: Zeros, group: Zeros, reason: str, formulas: dict[str, str]) -> Step:
        setting, face = self.setting, self.boundary.on(zeros)
        place = f"an equilibrium with just {setting.names(face.members)}" if face.members else "0"
        return face.step(
            "invasion", f"At {place}, {setting.names(group)} can invade: {reason}.", formulas
        )

    def _on_average(self) -> list[Step] | None:
        """A product of powers of the variables grows at every equilibrium on the boundary."""
        boundary, setting = self.boundary, self.setting
        faces = [zeros for zeros in boundary.open_faces() if zeros]
        if any(len(group) > 1 for group in self.groups) or (steps := self._at_rest(faces)) is None:
            return None
        members = [i for group in self.groups for i in group]
        rates = {
            zeros: {i: self._slopes(zeros, Zeros({i}))[0][0] for i in members if i in zeros}
            for zeros in faces
            if not boundary.equilibria(zeros).impossible
        }
        choices = _POWERS if len(members) <= _FEW and not setting.general.free else _POWERS[:1]
        for powers in (
            dict(zip(members, x)) for x in itertools.product(choices, repeat=len(members))
        ):
            sums = (
                (zeros, setting.algebra.total(x.scaled(powers[i]) for i, x in own.items()))
                for zeros, own in rates.items()
            )
            if all(boundary.equilibria(zeros).sign_of(x) == 1 for zeros, x in sums):
                boundary.avoided += self.groups
                product = ONE
                for i in sorted(members):
                    product *= setting.variables[i] ** number(powers[i])
                name = setting.name("P")
                text = (
                    f"On the boundary only equilibria recur, and at each of them {name}'/{name} is "
                    f"positive. So {name} is an average Lyapunov function, and the boundary repels."
                )
                return [*steps, boundary.system.step("average", text, {name: write(product)})]
        return None
