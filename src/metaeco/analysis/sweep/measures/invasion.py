"""The reproduction number of a rare group, where the others settle without it."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from metaeco.analysis.invasion.over_cycles import OverCycles
from metaeco.analysis.invasion.reproduction_number import rounding_in_rate
from metaeco.analysis.options import names_in
from metaeco.analysis.sweep.measures import fate, measure
from metaeco.analysis.sweep.measures.measure import Columns, Measure, Quantity, solver_field
from metaeco.dynamics.family import Family
from metaeco.dynamics.next_generation import RareGroup, splits
from metaeco.dynamics.rare_groups import Absent, completed
from metaeco.dynamics.written_out import WrittenOut
from metaeco.errors import ModelError
from metaeco.numerics.algebra.expression import ZERO, divisors_in, substitute
from metaeco.numerics.arrays import Floats
from metaeco.numerics.compiling.batch import at_each
from metaeco.numerics.compiling.codegen import Function
from metaeco.numerics.lanes import rows as outcomes
from metaeco.numerics.linear import balancing
from metaeco.numerics.linear.perron import mortal, spectral_radius
from metaeco.wording import listed

# Rounds of scaling, when conserved totals share variables.
_FITTINGS = 200


class InvasionMeasure(Measure):
    chunk = fate.Fate.chunk

    def __init__(self, family: Family, invader: Sequence[str] | str | None) -> None:
        self.family, self.residents, system = family, fate.Fate(family), family.system
        self.halt = self.residents.halt
        self.group = group = sorted(_group(family, invader))
        pairs = list(splits(system, group, group))
        self._convention = pairs[0].convention
        entries = family.with_values([x for split in pairs for x in split.new + split.transitions])
        divisors = divisors_in(family.rates[i] for i in group)
        divisors = substitute(divisors, {system.variables[i]: ZERO for i in group})
        self._entries = len(entries)
        self._function = Function([*entries, *divisors], [*system.variables, *family.inputs])

    def __call__(self, rows: Floats) -> tuple[Columns, dict[int, str]]:
        starts = self._without_invader(self.family.starts(rows))
        found, causes = self.residents.from_starts(rows, starts)
        number, growth = np.full((2, len(rows)), np.nan)
        steady = (found["kind"] == fate.EQUILIBRIUM) & self.family.autonomous
        states = np.hstack(
            [found["summary"][:, outcomes.MEAN], self.family.input_values(rows, starts)]
        )
        number[steady], growth[steady] = self._at_equilibria(states[steady])
        for k in np.flatnonzero(~steady & (found["kind"] <= fate.CYCLE)).tolist():
            with self.alone():
                number[k], growth[k] = self._over_cycle(
                    rows[k], found["levels"][k], found["period"][k]
                )
        for k in np.flatnonzero(np.isnan(growth)).tolist():
            found["solver"][k], kind = measure.FAILED, fate.KINDS[found["kind"][k]]
            smooth = "the invader's rates have no derivative where the residents settle"
            other = f"the residents' fate is {kind}, and a number needs an equilibrium or a cycle"
            causes.setdefault(k, smooth if found["kind"][k] <= fate.CYCLE else other)
        kept = {key: found[key] for key in ("kind", "solver")}
        return {"number": number, "growth": growth, **kept}, causes

    def _without_invader(self, starts: Floats) -> Floats:
        """Those who share a conserved total with the invader take its place."""
        weights = self.family.weights
        amounts = [(starts * total).sum(axis=1) for total in weights]
        starts[:, self.group] = 0
        for _ in range(_FITTINGS if len(weights) > 1 else 1):
            for total, amount in zip(weights, amounts):
                heirs = [i for i in np.flatnonzero(total).tolist() if i not in self.group]
                if heirs:
                    starts[~starts[:, heirs].any(axis=1) & (amount != 0), heirs[0]] = 1
                left = (starts * total).sum(axis=1)
                factor = np.divide(amount, left, out=np.ones(len(left)), where=left * amount > 0)
                starts[:, total != 0] *= factor[:, None]
        return starts

    def _at_equilibria(self, states: Floats) -> tuple[Floats, Floats]:
        m, out = len(self.group), at_each(self._function, states)
        smooth = np.isfinite(out).all(axis=1) & out[:, self._entries :].all(axis=1)
        pairs = out[smooth, : self._entries].reshape(-1, 2, 2, m, m)
        number, growth = np.full((2, len(states)), np.nan)
        new, transitions = pairs[:, 0, 0], pairs[:, 0, 1]
        rates = balancing.eigenvalues(new - transitions).real.max(axis=1)
        growth[smooth] = np.where(np.abs(rates) <= rounding_in_rate(new, transitions), 0, rates)
        for choice in (1, 0):
            valid = mortal(pairs[:, choice, 1])
            number[np.flatnonzero(smooth)[valid]] = spectral_radius(
                *pairs[valid, choice].swapaxes(0, 1)
            )
        number[(growth == 0) & ~np.isnan(number)] = 1
        return number, growth

    @cached_property
    def _invader(self) -> OverCycles:
        family = self.family
        rare = RareGroup(family.system, self.group, frozenset(self.group), family.columns)
        return OverCycles(family.dynamics, rare)

    def _over_cycle(self, row: Floats, levels: Floats, period: float) -> tuple[float, float]:
        if np.isnan(period):  # residents that stand still while the invader's rates are forced
            period = self.residents.season or WrittenOut(self.family.at(row)).season or np.nan
        values = {name: row[column] for name, column in self.family.columns.items()}
        found = self._invader.measures(levels, period, changes=values) if period > 0 else None
        if found is None or found.growth_rate is None:
            return np.nan, np.nan
        return np.nan if found.number is None else found.number, found.growth_rate

    def notes(self) -> Iterator[str]:
        yield "The residents are where the initial values lead without the invader."
        if self._convention:
            yield f"In the number, {self._convention}."
        yield from self.family.system.assumed_start

    def fields(self, columns: Columns) -> dict[str, Quantity]:
        system = self.family.system
        who = listed(system.label(system.names[i] for i in self.group))
        return {
            "number": Quantity(columns["number"], f"invasion number of {who}"),
            "growth_rate": Quantity(columns["growth"], f"growth rate of {who} when rare"),
            "kind": Quantity(columns["kind"], "the residents' kind of attractor", fate.KINDS),
            "solver": solver_field(columns),
        }


def _group(family: Family, invader: Sequence[str] | str | None) -> frozenset[int]:
    """The invader, with those who must be absent for it to stay so."""
    dynamics = family.dynamics
    dynamics.require_long_run()
    staying = dynamics.staying_absent if family.events else family.ode().staying_zero
    everyone = frozenset().union(*dynamics.parts)

    def label(group: Absent) -> str:
        return ",".join(dynamics.label(group))

    if invader is not None:
        chosen = dynamics.invader(names_in(invader))
        if (group := completed(chosen, dynamics.parts, staying)) is None:
            stuck = label(chosen - staying(everyone))
            raise ModelError(f"{stuck} cannot be absent, so it cannot invade.")
        return group
    each = dict.fromkeys(completed(part, dynamics.parts, staying) for part in dynamics.parts)
    groups = [group for group in each if group and group != everyone] or [g for g in each if g]
    if len(groups) != 1:
        choices = " or ".join(map(label, groups)) or "none, since nobody can be absent"
        raise ModelError(f"name the invader, with --invader.\nThe choices are {choices}.")
    return groups[0]
