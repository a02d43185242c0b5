"""Every non-negative equilibrium, with its stability."""

import contextlib
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from types import MappingProxyType
from typing import Any

import numpy as np

from metaeco.analysis.dynamics import dynamics_of, initial_levels, time_scale
from metaeco.analysis.options import seconds_for, step, warn_of_negatives
from metaeco.analysis.result import Listed, beside, by_name, plain
from metaeco.analysis.spatial import cooperative
from metaeco.analysis.stability import Judge, Stability
from metaeco.analysis.totals import Total, conserved_totals
from metaeco.model.model import Model, large, system_of
from metaeco.model.system import System
from metaeco.numerics.arrays import Floats
from metaeco.numerics.expression import symbols_in, walk
from metaeco.numerics.notation import write
from metaeco.numerics.roots.faces import Face
from metaeco.numerics.roots.orthant import Census, census
from metaeco.numerics.roots.regimes import Equations
from metaeco.numerics.roots.root import Root
from metaeco.waiting.clock import OutOfTime, check_time, share_of_time
from metaeco.wording import listed, power_of_ten

# Shares of the time: for the proof, and for it and the search together. The rest is for judging.
PROVING, _FINDING = 0.7, 0.9
_HINT_RUNS = 12
_UNJUDGED = Stability(None, "the time limit was reached before it was judged", ())
# In a guess, a population below this share of its typical size is taken to be absent.
_VANISHED = 1e-9


@dataclass(frozen=True)
class Equilibrium:
    state: Mapping[str, float]
    present: tuple[str, ...]
    """The variables that are not 0."""
    stable: bool | None
    """None means undecided."""
    reason: str
    eigenvalues: tuple[complex, ...]
    """Largest real part first, without the zero that each conserved total brings."""
    invaders: tuple[str, ...]
    """The absent variables that grow when rare."""
    proved: bool
    """Whether an equilibrium is proved to exist here, and not only found numerically."""
    dimension: int = 0
    """1 for a line of equilibria, 2 for a surface. `state` is then one point of it."""
    varying: tuple[str, ...] = ()
    relations: tuple[str, ...] = ()
    """Along a line or surface the `varying` variables change, and these conditions hold."""

    def to_dict(self) -> dict[str, Any]:
        return {key: plain(value) for key, value in vars(self).items()}


@dataclass(frozen=True, repr=False)
class Equilibria(Listed[Equilibrium]):
    """A sequence of equilibria, from the emptiest to the fullest."""

    model: Model
    equilibria: tuple[Equilibrium, ...]
    complete: bool
    """Whether it is proved that there are no others."""
    totals: Mapping[str, float]
    """The conserved totals that the initial values fix."""
    notes: tuple[str, ...]

    @property
    def _items(self) -> tuple[Equilibrium, ...]:
        return self.equilibria

    def to_dict(self) -> dict[str, Any]:
        return {
            "complete": self.complete,
            "equilibria": [equilibrium.to_dict() for equilibrium in self],
            "totals": dict(self.totals),
            "notes": list(self.notes),
        }

    def _table(self) -> list[dict[str, Any]]:
        return [
            beside({"stable": e.stable, "reason": e.reason, "dimension": e.dimension}, e.state)
            for e in self
        ]


def equilibria(model: Model, *, time_limit: float | None = None) -> Equilibria:
    """Find every equilibrium at which no population is negative, and judge its stability.

    It returns after about `time_limit` seconds at the latest (30). A proof that is out of reach
    gives way to a numerical search, and the result says that it is not proved complete.
    """
    seconds = seconds_for(model, time_limit)
    with step("Listing the equilibria", seconds):
        return list_equilibria(model, PROVING * seconds)


def list_equilibria(model: Model, proving: float) -> Equilibria:
    """Within the time limit that holds, of which the proof may take `proving` seconds."""
    if landscape := large(model):
        from metaeco.analysis.spatial import large as sparse
        from metaeco.analysis.spatial.landscape import Landscape

        return sparse.equilibria(Landscape(landscape))
    system = system_of(model)
    system.require_autonomous("a list of equilibria")
    warn_of_negatives(system)
    try:
        return _listed(model, system, proving)
    except OutOfTime:
        note = "The time limit is too short to list the equilibria of so large a system."
        return Equilibria(model, (), False, MappingProxyType({}), (note,))


def _listed(model: Model, system: System, proving: float) -> Equilibria:
    totals = conserved_totals(system)
    fixed = [(total, total.value) for total in totals if total.value is not None]
    equations = Equations(
        system.rates,
        system.variables,
        list(system.signs.values()),
        [(total.weights, value) for total, value in fixed],
    )
    with share_of_time(_FINDING):
        found = census(equations, proving, partial(_resting_places, system))
    judge = Judge(system, [total for total, _ in fixed])
    listing = [_equilibrium(system, root, judge) for root in found.roots]
    listing.sort(
        key=lambda e: (len(e.present), [not x for x in e.state.values()], [*e.state.values()])
    )
    values = MappingProxyType({total.formula: float(value) for total, value in fixed})
    notes = tuple(_notes(system, found, totals))
    with contextlib.suppress(OutOfTime):
        if any(e.stable for e in listing) and cooperative.holds(system):
            notes += (cooperative.GUARANTEE,)
    return Equilibria(model, tuple(listing), not found.doubts, values, notes)


def _equilibrium(system: System, root: Root, judge: Judge) -> Equilibrium:
    try:
        check_time()
        stability = judge(root)
    except OutOfTime:
        stability = _UNJUDGED
    return Equilibrium(
        by_name(system.names, root.point),
        _present(system, root.face),
        stability.stable,
        stability.reason,
        stability.eigenvalues,
        stability.invaders,
        root.proved,
        root.dimension,
        tuple(system.names[i] for i in sorted(root.varying)),
        (
            *(f"{write(relation)} = 0" for relation in root.relations),
            *(f"{write(test)} {'>' if above else '<='} 0" for test, above in root.limits),
        ),
    )


def _present(system: System, face: Face) -> tuple[str, ...]:
    return tuple(name for name, sign in zip(system.names, face) if sign)


def _notes(system: System, found: Census, totals: list[Total]) -> Iterator[str]:
    for total in totals:
        if total.value is None:
            yield f"{total.formula} is conserved. Give initial values for its terms to fix it."
        else:
            yield f"{total.formula} is conserved, at its initial value {float(total.value):g}."
    reasons: dict[str, list[Face]] = {}
    for face, reason in found.doubts:
        reasons.setdefault(reason, []).extend([] if face is None else [face])
    if found.too_many:
        reasons = {}
        yield (
            f"There are about {power_of_ten(math.log10(found.too_many), 1)} possible communities, "
            "too many for the time limit. Listed are the equilibria that were reached from starts "
            "with all populations, or with all but one. Others are missing, and some may be stable."
        )
    for reason, faces in reasons.items():
        places = f" with {_communities(system, faces)} present" if faces else ""
        yield f"Searched numerically{places}, because {reason}. Equilibria may be missing."
    switches = [node.args[0] for node in walk(system.rates) if node.op == "choose"]
    if symbols_in(*switches):
        yield "The rates have a switch. A state that is held on it from both sides is not listed."
    if found.undefined:
        places = _communities(system, found.undefined)
        yield f"A rate is undefined with just {places} present, so those states are left out."


def _communities(system: System, faces: list[Face]) -> str:
    labels = (system.community(_present(system, face)) for face in faces)
    return listed([f"({label})" for label in dict.fromkeys(labels)], most=4)


def _resting_places(system: System, widely: bool) -> Iterator[Floats]:
    """Where trajectories end up, as guesses for a numerical search.

    `widely` adds a start without each population, which leads to the state that it would invade.
    """
    from metaeco.numerics.integration.run import Run  # loads the compiler

    dynamics, draw, span = dynamics_of(system), np.random.default_rng(0), time_scale(system)
    scattered = dynamics.sizes * np.exp(draw.normal(0, 2, (_HINT_RUNS, len(dynamics.sizes))))
    starts = [initial_levels(system), *dynamics.levels(scattered[1:])]
    for population in dict.fromkeys(system.populations.values()) if widely else ():
        lacking = np.isin(range(len(system.names)), system.positions(population))
        starts.append(dynamics.levels(np.where(lacking, 0, dynamics.sizes)))
    for start in starts:
        run = Run(dynamics, start, tolerance=1e-7, most_steps=200_000)
        run.advance(1000 * span)
        if not run.stop:
            values = dynamics.values(run.levels)
            yield np.where(np.abs(values) > _VANISHED * dynamics.sizes, values, 0)
