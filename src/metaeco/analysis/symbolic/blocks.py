"""When a community is stable: a few conditions for each diagonal block of its Jacobian.

A cooperative block, whose entries off the diagonal are not negative, is stable exactly when the
leading minors of -J are positive. Any other block gets the test of Lienard and Chipart, the short
form of Routh and Hurwitz's. Conditions that always hold are dropped.
"""

import itertools
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from operator import pos
from typing import Any

from flint import fmpq_mpoly_ctx

from metaeco.analysis.symbolic import naming
from metaeco.analysis.symbolic.community import Community
from metaeco.dynamics.totals import eliminations
from metaeco.model.model import system_of
from metaeco.numerics.algebra.expression import ONE, Expr, symbols_in
from metaeco.numerics.algebra.inequalities import Inequality, determinant, split_by_sign
from metaeco.numerics.algebra.polynomials import Poly, least_multiple
from metaeco.numerics.algebra.rational import Ratio, to_expression
from metaeco.numerics.linear.graphs import components
from metaeco.wording import listed

LARGEST_BLOCK = 6
# A condition of at most this many terms is written out, and a longer one uses names.
_SHORT = 14
# The conditions of a block of up to this size are multiplied out.
_SMALL = 3


@dataclass
class Block:
    members: list[int]
    invading: bool
    conditions: list[Inequality] = field(default_factory=list)
    """All hold exactly when it is stable. If one is strictly reversed, it is unstable."""
    never_stable: bool = False
    neutral: bool = False
    """Whether a condition is always an equality, so that it is at best on the edge of stability."""
    hopf: tuple[Inequality, Inequality] | None = None
    """A Hopf point needs equality in the first, and the second. None if there can be none."""
    reasons: list[str] = field(default_factory=list)
    met: list[str] = field(default_factory=list)
    """What the conditions that always hold are about."""
    definitions: dict[Expr, Expr] = field(default_factory=dict)
    """Named parts of the conditions, each in terms of those before it."""
    settled: bool = True
    """False if it is too large to give conditions for."""

    def expanded(self, expression: Expr) -> Expr:
        return naming.expanded(expression, self.definitions)


def reasons(parts: Sequence[Block]) -> list[str]:
    """Why it is never stable, or else why conditions were dropped."""
    if decisive := [block for block in parts if block.never_stable]:
        return decisive[0].reasons
    met = "; ".join(what for block in parts for what in block.met)
    always = (
        f"Always met, as the balance equations leave terms of one sign: the conditions on {met}."
    )
    return [*(line for block in parts for line in block.reasons), *([always] if met else [])]


def blocks(community: Community, numbered: Collection[Sequence[int]] = ()) -> Iterator[list[Block]]:
    """Ever better versions of the list, so that one is at hand when time runs out.

    A larger block is left unsettled if it is `numbered`: a reproduction number decides it.
    """
    matrix, kept = _jacobian(community)
    found, labours = [], []
    for group in components(len(kept), lambda i, j: bool(matrix[kept[i]][kept[j]].top)):
        members = [kept[k] for k in group]
        block = Block(members, not any(community.face[i] for i in members))
        entries = [[matrix[i][j] for j in members] for i in members]
        found.append(block)
        harmful = any(
            community.algebra.sign_of(entries[i][j]) == -1
            for i, j in itertools.permutations(range(len(members)), 2)
        )
        too_large = harmful and len(members) > LARGEST_BLOCK
        if too_large or (members in numbered and len(members) > _SMALL):
            block.settled = False
        else:
            labours += _Examiner(community, block, entries, len(found)).examine()
    yield found
    for labour in labours:
        labour()
        yield found


def _jacobian(community: Community) -> tuple[list[list[Ratio]], list[int]]:
    """With each balance equation taken from its diagonal entry, and conserved totals removed."""
    general, n = community.general, len(community.face)
    slopes = list(community.slopes)
    for i, x in enumerate(general.variables):
        if community.face[i]:
            slopes[i * n + i] -= community.rates[i] / x
    ratios = community.algebra.ratios(slopes)
    matrix = [ratios[i * n : (i + 1) * n] for i in range(n)]
    pivots = [i for i, _ in eliminations((w for w, _ in general.totals_at()), community.face)]
    kept = [i for i in range(n) if i not in pivots]
    totals = [
        community.algebra.ratios([each.weights[i] for i in pivots + kept])
        for each in general.totals
    ]
    community.algebra.eliminate(totals)
    for row, (pivot, shares) in itertools.product(matrix, zip(pivots, totals)):
        for j, share in zip(kept, shares[len(pivots) :]):
            row[j] = row[j].minus(row[pivot].times(share))
    return matrix, kept


def hurwitz(coefficients: Sequence[Any], order: int) -> Any:
    """The Hurwitz determinant of this order, for the coefficients from the leading 1 down."""
    padded, indices = [*coefficients, *[0 * coefficients[0]] * (2 * order + 1)], range(order)
    return determinant(
        [[padded[2 * j - i + 1] if 2 * j - i + 1 >= 0 else 0 for j in indices] for i in indices],
        coefficients[0],
    )


class _Examiner:
    def __init__(
        self, community: Community, block: Block, entries: list[list[Ratio]], number: int
    ) -> None:
        self.community, self.block, self.entries, self.number = community, block, entries, number
        self.algebra, self.balance, self.size = community.algebra, community.balance, len(entries)
        self.balanced = [self.balance(entry) for row in entries for entry in row]
        system = system_of(community.general.model)
        self.who = listed(system.label(system.names[i] for i in block.members))
        # Polynomials in the entries of -J are found first, and filled in only if need be.
        ring = fmpq_mpoly_ctx.get(("j", self.size**2), "lex")
        self.one = ring.constant(1)
        cells = [-j * bool(e.top) for j, e in zip(ring.gens(), self.balanced)]
        self.minus = [cells[i * self.size : (i + 1) * self.size] for i in range(self.size)]
        self._signs: dict[str, int | None] = {}
        self.labours: list[Callable[[], None]] = []

    def examine(self) -> list[Callable[[], None]]:
        """Fill in the block, and return the slow attempts to shorten it."""
        pairs = itertools.permutations(range(self.size), 2)
        cooperative = all(
            self.balance.sign(self.entries[i][j], weak=True) in (0, 1) for i, j in pairs
        )
        if cooperative and self.size > 1 and self._dominant():
            return []
        if self.size > LARGEST_BLOCK:
            self.block.settled = False
        elif cooperative:
            self._minors()
            if self.size > 2 and not self.block.invading:
                self._hopf(self._coefficients())
        else:
            self._routh()
        return self.labours

    def _dominant(self) -> bool:
        """The leading eigenvalue lies between the least and the greatest of any weighted sums."""
        block, size = self.block, range(self.size)
        variables = [self.community.general.variables[i] for i in block.members]
        weights = (
            self.algebra.ratios([ONE if block.invading else x for x in variables])
            if all(self.community.face[i] for i in block.members) or block.invading
            else [self.algebra.one] * self.size
        )
        columns = {
            self.balance.sign(self.algebra.total(row[j] for row in self.entries)) for j in size
        }
        rows = {
            self.balance.sign(self.algebra.total(e.times(w) for e, w in zip(row, weights)))
            for row in self.entries
        }
        about = f"The block of {self.who} has no negative entry off its diagonal, and"
        if columns == {1}:
            block.never_stable = True
            block.reasons.append(f"{about} positive column sums, so it has a positive eigenvalue.")
        elif {-1} in (columns, rows):
            what = (
                "negative column sums"
                if columns == {-1}
                else "takes a positive vector to a negative one"
            )
            block.reasons.append(f"{about} {what}, so it is always stable.")
            return True
        return False

    def _minors(self) -> None:
        for k in range(1, self.size + 1):
            minor = determinant([row[:k] for row in self.minus[:k]], self.one)
            self._require(partial(pos, minor), self._shown(minor), f"minor {k} for {self.who}")

    def _coefficients(self) -> list[Poly]:
        """Of the characteristic polynomial: sums of principal minors of -J."""
        return [
            sum(
                (
                    determinant([[self.minus[i][j] for j in part] for i in part], self.one)
                    for part in itertools.combinations(range(self.size), k)
                ),
                0 * self.one,
            )
            for k in range(self.size + 1)
        ]

    def _routh(self) -> None:
        coefficients = self._coefficients()
        for k in sorted({*range(self.size, 0, -2), 1}):
            what = {1: "the trace", self.size: "the determinant"}.get(k, f"coefficient {k}")
            self._require(
                partial(pos, coefficients[k]),
                self._shown(coefficients[k]),
                f"{what} for {self.who}",
            )
        for k in range(self.size - 1, 1, -2):
            what = f"Hurwitz determinant {k} for {self.who}"
            self._require(
                partial(hurwitz, coefficients, k), self._in_coefficients(coefficients, k), what
            )
        if not self.block.invading:
            self._hopf(coefficients)

    def _hopf(self, coefficients: list[Poly]) -> None:
        """By Orlando's formula, two eigenvalues sum to 0 only where this determinant is 0."""
        n, block = self.size, self.block
        last = (
            self._shown(coefficients[1]) if n == 2 else self._in_coefficients(coefficients, n - 1)
        )
        positive = (
            self._shown(coefficients[2]) if n <= 3 else self._in_coefficients(coefficients, None)
        )
        block.hopf = (last, positive)

        def rule_out() -> None:
            if self._sign(hurwitz(coefficients, n - 1)) or (
                n <= 3 and self._sign(coefficients[2]) == -1
            ):
                block.hopf = None
                block.reasons.append(
                    f"By the signs of its Hurwitz determinants, the block of {self.who} "
                    "has no imaginary pair."
                )

        self.labours.append(rule_out)

    def _in_entries(self, p: Poly) -> Inequality:
        places = itertools.product(self.block.members, repeat=2)
        names = [
            self.community.general.fresh(f"J{i + 1}{'_' if max(i, j) > 8 else ''}{j + 1}")
            for i, j in places
        ]
        gains, losses = (to_expression(side, names) for side in split_by_sign(p))
        plain = (entry for row in self.entries for entry in row)
        for name, entry, balanced in zip(names, plain, self.balanced):
            if name in symbols_in(gains, losses) and name not in self.block.definitions:
                options = [self.algebra.written(entry), self.algebra.written(balanced)]
                usable = [e for e in options if not set(self.community.slack) & set(symbols_in(e))]
                self.block.definitions[name] = min(usable, key=lambda e: e.size)
        return Inequality(gains, losses)

    def _in_coefficients(self, coefficients: list[Poly], order: int | None) -> Inequality:
        """A Hurwitz determinant; with no order, the sign of a Hopf point's squared frequency."""
        n, ring = self.size, fmpq_mpoly_ctx.get(("a", self.size), "lex")
        names = [self.community.general.fresh(f"c{self.number}_{k}") for k in range(1, n + 1)]
        for name, coefficient in zip(names, coefficients[1:]):
            gains, losses = self._in_entries(coefficient)
            self.block.definitions[name] = gains - losses
        symbols = [ring.constant(1), *ring.gens()]
        if order:
            p = hurwitz(symbols, order)
        elif n == 4:
            p = symbols[1] * symbols[3]
        else:
            p = symbols[n] * hurwitz(symbols, n - 3) * hurwitz(symbols, n - 2)
        return Inequality(*(to_expression(side, names) for side in split_by_sign(p)))

    def _filled(self, p: Poly, cells: Sequence[Ratio]) -> Ratio:
        """Over a common denominator, which spares the reductions along the way."""
        common = least_multiple(cell.bottom for cell in cells)
        degree = p.total_degree() if p else 0
        top = p.compose(
            *(cell.top * (common / cell.bottom) for cell in cells), ctx=common.context()
        )
        return Ratio(top, common ** int(degree))

    def _sign(self, p: Poly) -> int | None:
        """The last Hurwitz determinant is asked for twice."""
        if (key := str(p)) not in self._signs:
            self._signs[key] = self._new_sign(p)
        return self._signs[key]

    def _new_sign(self, p: Poly) -> int | None:
        signs = set()
        for point in self.algebra.samples():
            bottoms = [cell.bottom(*point) for cell in self.balanced]
            if all(bottoms):
                value = p(
                    *(cell.top(*point) / bottom for cell, bottom in zip(self.balanced, bottoms))
                )
                signs.add((value > 0) - (value < 0))
        if len(signs) != 1:
            return None
        filled = self._filled(p, self.balanced)
        return self.algebra.sign_of(filled) or self.algebra.sign_of(filled.times(self.algebra.one))

    def _shown(self, p: Poly) -> Inequality:
        """p > 0, written out if that is short."""
        named = self._in_entries(p)
        if self.size > _SMALL:
            return named
        essential = self.balance.essential(
            self._filled(p, [e for row in self.entries for e in row]).times(self.algebra.one)
        )
        return (
            self.algebra.inequality(essential)
            if len(essential) <= _SHORT or self.size == 1
            else named
        )

    def _require(self, p: Callable[[], Poly], shown: Inequality, what: str) -> None:
        block = self.block
        block.conditions.append(shown)
        if self.size == 1:
            what = (
                f"the growth rate of {self.who} when rare"
                if block.invading
                else f"the eigenvalue of {self.who}"
            )

        def settle() -> None:
            sign = self._sign(p())
            if sign == 1:
                block.conditions.remove(shown)
                block.met.append(what)
            elif sign == 0:
                block.neutral = True
                block.reasons.append(f"The condition on {what} is always an equality.")
            elif sign == -1:
                block.never_stable = True
                block.reasons.append(
                    f"The condition on {what} always fails, by the signs of its terms."
                )

        self.labours.append(settle)
