"""Who can invade whom, how fast, and with what result."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from metaeco.analysis.dynamics import initial_levels
from metaeco.analysis.fate.attractor import Attractor
from metaeco.analysis.options import checked_seed, names_in, seconds_for, step, warn_of_negatives
from metaeco.analysis.result import Listed, beside, plain
from metaeco.errors import ModelError, quoted
from metaeco.model.model import Model, large, system_of
from metaeco.model.system import System
from metaeco.numerics.arrays import Floats
from metaeco.waiting.clock import OutOfTime, check_time, share_of_time, time_left
from metaeco.waiting.progress import doing
from metaeco.wording import listed

if TYPE_CHECKING:
    from metaeco.analysis.fate.follower import Follower
    from metaeco.analysis.fate.setting import Setting

# Starts in the search for each resident community's cycles, and the work allowed for all.
_STARTS = 24
_FEWEST_STARTS = 6
_WORK = 400_000
# The share of the time that the search for resident cycles may take.
_SEEKING = 0.5
INVADING = "Testing who can invade"
_ANY_POINT = "the resident is an arbitrary point of a continuum"
_OWN_POINT = "the resident is the point of a continuum that the initial values lead to"


@dataclass(frozen=True)
class Invasion:
    """One absent group at one resident equilibrium or cycle."""

    invader: tuple[str, ...]
    kind: str
    present: tuple[str, ...]
    resident: Mapping[str, float]
    """The equilibrium, or one point of the cycle."""
    period: float | None
    growth_rate: float | None
    number: float | None
    """The reproduction number: above 1 exactly when the growth rate is above 0."""
    distribution: Mapping[str, float]
    """The invader's shares while it is rare."""
    elasticities: Mapping[str, float]
    """d log(number) / d log(parameter), with the residents adjusting to the change."""
    new_terms: tuple[str, ...]
    """The terms that the number counts as new individuals."""
    becomes: Attractor | None
    """Where a successful invasion leads."""
    remark: str

    def to_dict(self) -> dict[str, Any]:
        fields = vars(self) | {"becomes": self.becomes and self.becomes.to_dict()}
        return {key: plain(value) for key, value in fields.items()}


@dataclass(frozen=True, repr=False)
class Invasions(Listed[Invasion]):
    """A sequence of invasions, from the emptiest resident community to the fullest."""

    model: Model
    invasions: tuple[Invasion, ...]
    notes: tuple[str, ...]

    @property
    def _items(self) -> tuple[Invasion, ...]:
        return self.invasions

    def to_dict(self) -> dict[str, Any]:
        return {"invasions": [each.to_dict() for each in self], "notes": list(self.notes)}

    def _table(self) -> list[dict[str, Any]]:
        return [
            beside(
                {
                    "invader": ",".join(i.invader),
                    "kind": i.kind,
                    "growth_rate": i.growth_rate,
                    "number": i.number,
                },
                i.resident,
            )
            for i in self
        ]


class _Resident(NamedTuple):
    kind: str
    levels: Floats
    state: Floats
    period: float | None
    remark: str = ""


class _Trial(NamedTuple):
    invasion: Invasion
    levels: Floats
    """Of the resident."""
    group: list[int]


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
    seconds = seconds_for(model, time_limit)
    if landscape := large(model):
        from metaeco.analysis.spatial import large as sparse
        from metaeco.analysis.spatial.landscape import Landscape

        with step(INVADING, seconds):
            return sparse.invasion(Landscape(landscape), invader)
    from metaeco.analysis.fate.follower import Follower  # loads the compiler
    from metaeco.analysis.fate.setting import Setting

    chosen = None if invader is None else chosen_invader(system_of(model), invader)
    seed = checked_seed(seed)
    warn_of_negatives(system_of(model))
    follower = Follower(Setting(model, seconds))
    with step(INVADING, seconds):
        return invade(follower, chosen, seed)


def chosen_invader(system: System, invader: Sequence[str] | str) -> frozenset[int]:
    chosen = frozenset(i for name in names_in(invader) for i in system.positions(name))
    if not chosen:
        raise ModelError("the invader is empty. Name a population, such as I.")
    if signed := [system.names[i] for i in chosen if system.names[i] in system.signed]:
        raise ModelError(
            f"{quoted(signed[0])} is signed, so it is no population and cannot invade."
        )
    return chosen


def invade(
    follower: "Follower", chosen: frozenset[int] | None, seed: int, elasticities: bool = True
) -> Invasions:
    """The numbers come first, so that a time limit costs only where the invasions lead."""
    from metaeco.analysis.fate.setting import MOST_FACES

    setting, notes = follower.setting, list(follower.setting.notes)
    trials: list[_Trial] = []
    late = False
    try:
        for resident in _equilibria(setting):
            trials += _trials(setting, resident, chosen, elasticities)
        with share_of_time(_SEEKING):
            cycles = list(_cycles(follower, chosen or frozenset(), seed))
            if not time_left():
                notes.append("The time limit cut short the search for resident cycles.")
        for resident in cycles:
            trials += _trials(setting, resident, chosen, elasticities)
    except OutOfTime:
        late = True
        notes.append("The time limit was reached, so some residents were not tried.")
    found = []
    with doing("Following the invasions", len(trials)) as task:
        for each, levels, group in trials:
            if (each.growth_rate or 0) > 0:
                each = replace(each, becomes=_outcome(follower, levels, group))
            found.append(each)
            task.done += 1
    if chosen and not found and not late:
        names = listed(setting.system.label(setting.names[i] for i in chosen))
        notes.append(f"No equilibrium or cycle was found from which {names} can be absent.")
    if setting.equilibria is not None and not setting.equilibria.complete:
        notes.append("The list of equilibria is not proved complete, so residents may be missing.")
    if len(setting.faces) > MOST_FACES:
        notes.append(f"Cycles were sought in only {MOST_FACES} of the possible communities.")
    found.sort(key=lambda each: len(each.present))
    return Invasions(setting.model, tuple(found), tuple(notes))


def _trials(
    setting: "Setting", resident: _Resident, chosen: frozenset[int] | None, elasticities: bool
) -> Iterator[_Trial]:
    from metaeco.analysis.invading.measures import Invader

    kind, levels, state, period, remark = resident
    zero = frozenset(np.flatnonzero(levels == -np.inf).tolist())
    absent = setting.staying_absent(zero)
    groups = setting.groups(absent)
    if chosen:
        if not chosen <= absent:
            return
        groups = [sorted(i for group in groups if chosen.intersection(group) for i in group)]
    for group in groups:
        check_time()
        rare = Invader(setting, group, absent, elasticities)
        measures = rare.over_cycle(levels, period) if period else rare.at_equilibrium(state)
        found = Invasion(
            invader=tuple(rare.names),
            kind=kind,
            present=setting.present(zero),
            resident=setting.named(state),
            period=period if kind == "cycle" else None,
            growth_rate=measures.growth_rate,
            number=measures.number,
            distribution=measures.distribution,
            elasticities=measures.elasticities,
            new_terms=measures.new_terms,
            becomes=None,
            remark="; ".join(filter(None, [remark, measures.remark])),
        )
        yield _Trial(found, levels, group)


def _equilibria(setting: "Setting") -> Iterator[_Resident]:
    for point, equilibrium in zip(setting.points, setting.equilibria or ()):
        remark = ""
        if equilibrium.dimension:
            own = _from_own_start(setting, point)
            point, remark = (point, _ANY_POINT) if own is None else (own, _OWN_POINT)
        yield _Resident("equilibrium", setting.dynamics.levels(point), point, None, remark)


def _cycles(follower: "Follower", lacking: frozenset[int], seed: int) -> Iterator[_Resident]:
    """Under seasons, states that stay at rest count too."""
    from metaeco.analysis.fate.starts import spread

    setting = follower.setting
    faces = [face for face in setting.faces if face and lacking <= face]
    if not setting.season:
        faces = [face for face in faces if setting.size - len(face) >= 2]
    seen: list[Attractor] = []
    for face in faces:
        allowed = follower.work + _WORK / len(faces)
        for k, start in enumerate(spread(setting, face, _STARTS, seed)):
            if not time_left():
                return
            if k >= _FEWEST_STARTS and follower.work > allowed:
                break
            fate = follower.fate(start)
            if fate not in seen and (
                fate.kind == "cycle" or (setting.season and fate.kind == "equilibrium")
            ):
                seen.append(fate)
                state = np.array(list(fate.state.values()))
                yield _Resident(fate.kind, fate._orbit[0], state, fate.period or setting.season)


def _from_own_start(setting: "Setting", sample: Floats) -> Floats | None:
    """The point of a continuum at which the initial values settle, without the absent ones."""
    from metaeco.analysis.fate.starts import with_totals
    from metaeco.numerics.integration.run import Run

    start = with_totals(
        setting,
        np.where(sample == 0, setting.dynamics.levels(sample), initial_levels(setting.system)),
    )
    if start is None or not setting.system.start:
        return None
    run = Run(setting.dynamics, start, most_steps=1_000_000)
    run.advance(1e3 * setting.time_scale)
    earlier = setting.dynamics.values(run.levels)
    run.advance(2 * run.time)
    state = setting.dynamics.values(run.levels)
    settled = not run.stop and np.allclose(state, earlier, rtol=1e-8, atol=0)
    return state if settled and ((state == 0) == (sample == 0)).all() else None


def _outcome(follower: "Follower", levels: Floats, group: list[int]) -> Attractor:
    from metaeco.analysis.fate.starts import SEED_SIZE, with_totals

    # Residents that are unstable in themselves must not be left balanced.
    setting = follower.setting
    start = levels + 1e-3 * setting.units * np.random.default_rng(0).normal(size=len(levels))
    start[group] = np.log(SEED_SIZE * setting.dynamics.sizes[group])
    balanced = with_totals(setting, start)
    return follower.fate(start if balanced is None else balanced)
