"""Who can invade whom, how fast, and with what result."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from metaeco.analysis.attractors.follower import Follower, follower_of
from metaeco.analysis.attractors.results import Attractor
from metaeco.analysis.attractors.starts import SEED_SIZE, within_region
from metaeco.analysis.equilibria.results import Equilibria
from metaeco.analysis.invasion.elasticities import steady_elasticities
from metaeco.analysis.invasion.establishment import establishment
from metaeco.analysis.invasion.over_cycles import OverCycles
from metaeco.analysis.invasion.reproduction_number import Measures, at_equilibrium
from metaeco.analysis.invasion.residents import ANY_POINT, Resident, at_equilibria, on_cycles
from metaeco.analysis.invasion.results import Invasion, Invasions
from metaeco.analysis.options import checked_seed, names_in, seconds_for, step
from metaeco.dynamics.final_model import final_model
from metaeco.dynamics.interface import Dynamics
from metaeco.dynamics.prepare import formulas_of, prepare
from metaeco.dynamics.rare_groups import Absent
from metaeco.dynamics.roles import reproduces
from metaeco.dynamics.written_out import MOST_FACES, WrittenOut
from metaeco.model.model import Model
from metaeco.numerics.algebra.expression import walk
from metaeco.waiting.clock import OutOfTime, check_time, share_of_time, time_left
from metaeco.waiting.progress import doing
from metaeco.wording import listed

INVADING = "Testing who can invade"
_NO_CYCLES = "Resident cycles are not sought in so large a model."
# The share of the time that the search for resident cycles may take.
_SEEKING = 0.5
# Residents that are unstable in themselves must not be left balanced, so they are shaken this much.
_SHAKE = 1e-3


def invasion(
    model: Model,
    *,
    invader: Sequence[str] | str | None = None,
    seed: int = 0,
    time_limit: float | None = None,
) -> Invasions:
    """The growth rate and reproduction number of a rare group, at each community that lacks it.

    `invader` names variables or populations, such as `"I"` for R0. By default every group that is
    absent somewhere is tried. `seed` is for the search for resident cycles. The equilibria and the
    invasions have `time_limit` seconds each (30).
    """
    model, notes = final_model(model)
    dynamics, seconds, seed = prepare(model), seconds_for(model, time_limit), checked_seed(seed)
    chosen = frozenset() if invader is None else dynamics.invader(names_in(invader))
    dynamics.warn_of_negatives()
    written = formulas_of(dynamics)
    if not written and "events" in model.to_dict():
        dynamics.require_autonomous("invasion on so large a landscape")
    follower = follower_of(written, seconds) if written else None
    with step(INVADING, seconds):
        found = Trials(dynamics, follower, chosen, detailed=True).run(None, seed)
    return replace(found, notes=(*notes, *found.notes))


class Trials:
    """Each rare group at each resident. Cycles, and where invasions lead, need a follower."""

    def __init__(
        self, dynamics: Dynamics, follower: Follower | None, chosen: Absent, detailed: bool
    ) -> None:
        """If `detailed`, with the elasticities and the chances of establishment."""
        self.dynamics = follower.dynamics if follower else dynamics
        self.follower, self.chosen, self.detailed = follower, chosen, detailed
        self.notes = [*(follower.notes if follower else [_NO_CYCLES]), *dynamics.notes]
        self._done: list[tuple[Invasion, Resident, list[int]]] = []
        self._reproduces = cache(partial(reproduces, self.dynamics.local))
        self._passed_over = False

    def run(self, known: Equilibria | None, seed: int) -> Invasions:
        """The numbers come first, so that a time limit costs only where the invasions lead."""
        try:
            for resident in self._residents(known, seed):
                self._try(resident)
        except OutOfTime:
            self.notes.append("The time limit was reached, so some residents were not tried.")
        if self.chosen and not self._done and time_left():
            names = listed(self.dynamics.label(self.chosen))
            self.notes.append(
                f"No equilibrium or cycle was found from which {names} can be absent."
            )
        if self._passed_over and not self._done:
            self.notes.append("Those who can be absent do not reproduce, so they cannot invade.")
        self._done = [entry for entry in self._done if not self._arbitrary(*entry[1:])]
        found = []
        with doing("Following the invasions", len(self._done)) as task:
            for each, resident, group in self._done:
                if self.detailed:
                    with contextlib.suppress(OutOfTime):
                        rate = each.growth_rate
                        chances, note = establishment(self.dynamics, group, resident, rate)
                        self.notes += [note] if note and note not in self.notes else []
                        each = replace(each, establishment=chances)
                if self.follower and (each.growth_rate or 0) > 0:
                    each = replace(each, becomes=_outcome(self.follower, resident, group))
                found.append(each)
                task.done += 1
        found.sort(key=lambda each: (len(each.present), each.number == 0))
        return Invasions(self.dynamics.model, invasions=tuple(found), notes=tuple(self.notes))

    def _arbitrary(self, resident: Resident, group: list[int]) -> bool:
        """Whether it is just any point of a continuum, while the start gives the group a number."""
        return (
            resident.remark == ANY_POINT
            and bool(self.dynamics.local.start)
            and any(
                each.number and other.remark != ANY_POINT and set(group) <= set(members)
                for each, other, members in self._done
            )
        )

    def _residents(self, known: Equilibria | None, seed: int) -> Iterator[Resident]:
        follower = self.follower
        if follower is None and known is None:
            from metaeco.analysis.equilibria.from_starts import rest_states  # loads SciPy

            yield from map(Resident, rest_states(self.dynamics, self.chosen, self.notes))
        yield from at_equilibria(self.dynamics, follower.equilibria if follower else known)
        if follower is None:
            return
        if follower.equilibria is not None and not follower.equilibria.complete:
            self.notes.append(
                "The list of equilibria is not proved complete, so residents may be missing."
            )
        with share_of_time(_SEEKING):
            cycles = list(on_cycles(follower, self.chosen, seed))
            if not time_left():
                self.notes.append("The time limit cut short the search for resident cycles.")
        if len(follower.dynamics.faces) > MOST_FACES:
            self.notes.append(
                f"Cycles were sought in only {MOST_FACES} of the possible communities."
            )
        yield from cycles

    def _try(self, resident: Resident) -> None:
        dynamics, chosen = self.dynamics, self.chosen
        zero = dynamics.zeros(resident.state)
        if resident.levels is not None:
            zero = frozenset(np.flatnonzero(resident.levels == -np.inf).tolist())
        absent = dynamics.staying_absent(zero)
        if not chosen <= absent:
            return
        groups = dynamics.rare_groups(absent)
        if chosen:
            groups = [sorted(i for group in groups if chosen.intersection(group) for i in group)]
        for group in groups:
            check_time()
            if not chosen and not self._reproduces(tuple(dynamics.kinds(group))):
                self._passed_over = True
                continue
            measures = measures_at(dynamics, group, absent, resident, self.detailed)
            found = Invasion(
                invader=tuple(dynamics.names[i] for i in group),
                kind=resident.kind,
                present=dynamics.present(zero),
                resident=dynamics.named(resident.state),
                period=resident.period if resident.kind == "cycle" else None,
                growth_rate=measures.growth_rate,
                number=measures.number,
                distribution=measures.distribution,
                elasticities=measures.elasticities,
                new_terms=measures.new_terms,
                becomes=None,
                remark="; ".join(filter(None, [resident.remark, measures.remark])),
                convention=measures.convention,
            )
            self._done.append((found, resident, group))


def measures_at(
    dynamics: Dynamics, group: list[int], absent: Absent, resident: Resident, elasticities: bool
) -> Measures:
    if not isinstance(dynamics, WrittenOut):
        return at_equilibrium(dynamics, group, absent, resident.state)[0]
    rare = dynamics.rare_group(tuple(group), absent)
    if resident.held:
        if any(node.op == "choose" for node in walk(rare.rates[i] for i in group)):
            return Measures(remark="its rates jump at the switch that holds the residents")
        elasticities = False
    if resident.period and resident.levels is not None:
        return OverCycles(dynamics, rare).measures(resident.levels, resident.period, elasticities)
    found, choice = at_equilibrium(dynamics, group, absent, resident.state)
    if elasticities and found.number:
        return found._replace(
            elasticities=steady_elasticities(dynamics, rare, choice, resident.state)
        )
    return found


def _outcome(follower: Follower, resident: Resident, group: list[int]) -> Attractor:
    dynamics = follower.dynamics
    levels = dynamics.levels(resident.state) if resident.levels is None else resident.levels
    start = levels + _SHAKE * dynamics.units * np.random.default_rng(0).normal(size=len(levels))
    start[group] = np.log(SEED_SIZE * dynamics.sizes[group])
    start = within_region(dynamics, start)
    balanced = dynamics.with_totals(start)
    return follower.fate(start if balanced is None else balanced)
