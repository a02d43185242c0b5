"""Every non-negative equilibrium, with its stability."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np

from metaeco.analysis.dynamics import dynamics_of, initial_levels, time_scale
from metaeco.analysis.options import positive, warn_of_negatives
from metaeco.analysis.result import Listed, beside, by_name, plain
from metaeco.analysis.spatial import cooperative
from metaeco.analysis.stability import Judge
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
from metaeco.wording import listed

TIME_LIMIT = 30.0
_HINT_RUNS = 12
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


def equilibria(model: Model, *, time_limit: float = TIME_LIMIT) -> Equilibria:
    """Find every equilibrium at which no population is negative, and judge its stability.

    After about `time_limit` seconds the proof gives way to a numerical search, and the result
    says that it is not proved complete.
    """
    if landscape := large(model):
        from metaeco.analysis.spatial import large as sparse
        from metaeco.analysis.spatial.landscape import Landscape

        return sparse.equilibria(Landscape(landscape))
    system = system_of(model)
    system.require_autonomous("a list of equilibria")
    warn_of_negatives(system)
    totals = conserved_totals(system)
    fixed = [(total, total.value) for total in totals if total.value is not None]
    found = census(
        Equations(
            system.rates,
            system.variables,
            list(system.signs.values()),
            [(total.weights, value) for total, value in fixed],
        ),
        positive("time_limit", time_limit),
        lambda: _resting_places(system),
    )
    judge = Judge(system, [total for total, _ in fixed])
    listing = [_equilibrium(system, root, judge) for root in found.roots]
    listing.sort(
        key=lambda e: (len(e.present), [not x for x in e.state.values()], [*e.state.values()])
    )
    values = MappingProxyType({total.formula: float(value) for total, value in fixed})
    notes = tuple(_notes(system, found, totals))
    if any(e.stable for e in listing) and cooperative.holds(system):
        notes += (cooperative.GUARANTEE,)
    return Equilibria(model, tuple(listing), not found.doubts, values, notes)


def _equilibrium(system: System, root: Root, judge: Judge) -> Equilibrium:
    stability = judge(root)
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


def _resting_places(system: System) -> Iterator[Floats]:
    """Where trajectories end up, as guesses for a numerical search."""
    from metaeco.numerics.integration.run import Run  # loads the compiler

    dynamics, draw, span = dynamics_of(system), np.random.default_rng(0), time_scale(system)
    for k in range(_HINT_RUNS):
        values = dynamics.sizes * np.exp(draw.normal(0, 2, len(dynamics.sizes)))
        start = dynamics.levels(values) if k else initial_levels(system)
        run = Run(dynamics, start, tolerance=1e-7, most_steps=200_000)
        run.advance(1000 * span)
        if not run.stop:
            values = dynamics.values(run.levels)
            yield np.where(np.abs(values) > _VANISHED * dynamics.sizes, values, 0)
