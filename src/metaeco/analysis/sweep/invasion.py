"""The reproduction number of a rare group, where the others settle without it."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from metaeco.analysis.fate.setting import Setting
from metaeco.analysis.invading.measures import Invader, mortal, radius
from metaeco.analysis.invading.next_generation import splits
from metaeco.analysis.invasion import chosen_invader
from metaeco.analysis.sweep import fate, measure
from metaeco.analysis.sweep.measure import Columns, Measure, Quantity, solver_field
from metaeco.analysis.sweep.varied import Varied
from metaeco.errors import ModelError
from metaeco.numerics.arrays import Floats
from metaeco.numerics.batch import at_each
from metaeco.numerics.codegen import Function
from metaeco.numerics.ensemble import rows as outcomes
from metaeco.numerics.expression import ZERO, divisors_in, substitute
from metaeco.wording import listed

# Rounds of scaling, when conserved totals share variables.
_FITTINGS = 200


class InvasionMeasure(Measure):
    chunk = fate.Fate.chunk

    def __init__(self, varied: Varied, invader: Sequence[str] | str | None) -> None:
        self.varied, self.residents, system = varied, fate.Fate(varied), varied.system
        self.halt = self.residents.halt
        self.group = group = sorted(_group(varied, invader))
        pairs = splits(system, group, group)
        entries = varied.with_values([x for split in pairs for x in split.new + split.transitions])
        divisors = divisors_in(varied.rates[i] for i in group)
        divisors = substitute(divisors, {system.variables[i]: ZERO for i in group})
        self._entries = len(entries)
        self._function = Function([*entries, *divisors], [*system.variables, *varied.parameters])

    def __call__(self, rows: Floats) -> tuple[Columns, dict[int, str]]:
        starts = self._without_invader(self.varied.starts(rows))
        found, causes = self.residents.from_starts(rows, starts)
        number, growth = np.full((2, len(rows)), np.nan)
        steady = (found["kind"] == fate.EQUILIBRIUM) & self.varied.autonomous
        states = np.hstack([found["summary"][:, outcomes.MEAN], self.varied.values(rows, starts)])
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
        weights = self.varied.weights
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
        growth[smooth] = np.linalg.eigvals(pairs[:, 0, 0] - pairs[:, 0, 1]).real.max(axis=1)
        for choice in (1, 0):
            valid = mortal(pairs[:, choice, 1])
            number[np.flatnonzero(smooth)[valid]] = radius(*pairs[valid, choice].swapaxes(0, 1))
        return number, growth

    @cached_property
    def _invader(self) -> Invader:
        setting = Setting(self.varied.model, fate.TIME_LIMIT)
        return Invader(setting, self.group, frozenset(self.group), False, self.varied.free)

    def _over_cycle(self, row: Floats, levels: Floats, period: float) -> tuple[float, float]:
        if np.isnan(period):  # residents that stand still while the invader's rates are forced
            period = self.residents.season or Setting(self.varied.at(row), 1).season or np.nan
        values = {name: row[column] for name, column in self.varied.free.items()}
        found = self._invader.over_cycle(levels, period, values) if period > 0 else None
        if found is None or found.growth_rate is None:
            return np.nan, np.nan
        return np.nan if found.number is None else found.number, found.growth_rate

    def notes(self) -> Iterator[str]:
        yield "The residents are where the initial values lead without the invader."
        yield from self.varied.system.assumed_start

    def fields(self, columns: Columns) -> dict[str, Quantity]:
        system = self.varied.system
        who = listed(system.label(system.names[i] for i in self.group))
        return {
            "number": Quantity(columns["number"], f"invasion number of {who}"),
            "growth_rate": Quantity(columns["growth"], f"growth rate of {who} when rare"),
            "kind": Quantity(columns["kind"], "the residents' kind of attractor", fate.KINDS),
            "solver": solver_field(columns),
        }


def _group(varied: Varied, invader: Sequence[str] | str | None) -> frozenset[int]:
    """The invader, with those who must be absent for it to stay so."""
    system, dynamics = varied.system, varied.dynamics()
    populations = frozenset(i for i, name in enumerate(system.names) if name not in system.signed)
    largest = dynamics.staying_zero(populations)

    def least(chosen: frozenset[int]) -> frozenset[int]:
        group = largest
        for i in sorted(largest - chosen):
            smaller = dynamics.staying_zero(group - {i})
            group = smaller if chosen <= smaller else group
        return group

    def label(group: frozenset[int]) -> str:
        return ",".join(system.label(system.names[i] for i in group))

    if invader is not None:
        if not (chosen := chosen_invader(system, invader)) <= largest:
            raise ModelError(f"{label(chosen - largest)} cannot be absent, so it cannot invade.")
        return least(chosen)
    groups = list(dict.fromkeys(least(frozenset({i})) for i in sorted(largest)))
    groups = [group for group in groups if group != populations] or groups
    if len(groups) != 1:
        choices = " or ".join(map(label, groups)) or "none, since nobody can be absent"
        raise ModelError(f"name the invader, with --invader.\nThe choices are {choices}.")
    return groups[0]
