"""Equilibria by exact algebra, which can prove the list complete."""

import math
from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from metaeco.analysis.equilibria.in_space import alike_in, merges
from metaeco.analysis.equilibria.results import Equilibria, Equilibrium
from metaeco.analysis.result import by_name
from metaeco.analysis.verdicts.stable import NO_DERIVATIVE, UNJUDGED, Judge, Stability
from metaeco.dynamics.patchwork import Patchwork
from metaeco.dynamics.totals import Total
from metaeco.dynamics.written_out import WrittenOut
from metaeco.model.system import System
from metaeco.numerics.algebra.expression import ZERO, Expr, substitute
from metaeco.numerics.algebra.notation import write
from metaeco.numerics.arrays import Floats
from metaeco.numerics.roots.faces import Face
from metaeco.numerics.roots.orthant import Census, census
from metaeco.numerics.roots.regimes import Equations
from metaeco.numerics.roots.root import MOST_UNKNOWNS, Root
from metaeco.waiting.clock import OutOfTime, at_least, check_time, share_of_time
from metaeco.wording import listed, power_of_ten

# The share of the time for the proof and the numerical search together. The rest is for judging.
_FINDING = 0.9
# In seconds. A search that overran must not leave what it found without verdicts.
_JUDGING = 0.5
# In variables.
_QUICKLY_JUDGED = 12
_HINT_RUNS, _HINT_STEPS = 12, 200_000
# Even guesses on each face. Some are rippled by this share, and then followed.
_EVEN_STATES, _RIPPLE = 8, 0.01
# In a guess, a population below this share of its typical size is taken to be absent.
_VANISHED = 1e-9


def listing(dynamics: WrittenOut, proving: float) -> Equilibria:
    system = dynamics.system
    try:
        fixed = {total: total.value for total in dynamics.totals if total.value is not None}
        equations = Equations(
            rates=_without_the_frozen(system, fixed),
            variables=system.variables,
            signs=list(system.signs.values()),
            totals=[(total.weights, value) for total, value in fixed.items()],
        )
        alike = alike_in(dynamics) if merges(dynamics) else None
        with share_of_time(_FINDING):
            found = census(equations, proving, partial(_resting_places, dynamics), alike)
    except OutOfTime:
        note = "The time limit is too short to list the equilibria of so large a system."
        return Equilibria(dynamics.model, (), complete=False, totals=by_name((), ()), notes=(note,))
    judge = Judge(system, list(fixed))
    # The stable ones are mostly among the fullest, and the time may not last for all.
    fullest_first = sorted(found.roots, key=lambda root: -np.count_nonzero(root.face))
    with at_least(_JUDGING):
        judged = [_equilibrium(dynamics, root, judge) for root in fullest_first]
    judged.sort(
        key=lambda e: (len(e.present), [not x for x in e.state.values()], [*e.state.values()])
    )
    return Equilibria(
        model=dynamics.model,
        equilibria=tuple(judged),
        complete=not found.doubts,
        totals=by_name((total.formula for total in fixed), fixed.values()),
        notes=tuple(_notes(system, found, dynamics.totals)),
    )


def _without_the_frozen(system: System, totals: Iterable[Total]) -> list[Expr]:
    """The rates, with the members of a total that is 0 put to 0, and with them any 0/0."""
    empty = [total.weights for total in totals if not total.value and min(total.weights) >= 0]
    zeros = {x: ZERO for weights in empty for w, x in zip(weights, system.variables) if w}
    return substitute(system.rates, zeros) if zeros and not system.signed else system.rates


def _stability(dynamics: WrittenOut, root: Root, judge: Judge) -> Stability:
    """Beside an empty patch, bounds on the slopes come before exact algebra where that is slow."""
    if root.dimension or len(set(dynamics.system.patches.values())) == 1:
        return judge(root)
    exact = judge(root) if dynamics.size <= _QUICKLY_JUDGED else None
    if exact and exact != NO_DERIVATIVE:
        return exact
    from metaeco.analysis.verdicts.beside_empty import of_formulas  # loads SciPy

    bounded = of_formulas(dynamics, np.array(root.point, float))
    return bounded if exact or bounded.stable is not None else judge(root)


def _equilibrium(dynamics: WrittenOut, root: Root, judge: Judge) -> Equilibrium:
    system = dynamics.system
    try:
        check_time()
        stability = _stability(dynamics, root, judge)
    except OutOfTime:
        stability = UNJUDGED
    return Equilibrium(
        state=by_name(system.names, root.point),
        present=_present(system, root.face),
        stable=stability.stable,
        reason=stability.reason,
        eigenvalues=stability.eigenvalues,
        invaders=stability.invaders,
        proved=root.proved,
        dimension=root.dimension,
        varying=tuple(system.names[i] for i in sorted(root.varying)),
        relations=(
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
    if found.undefined:
        places = _communities(system, found.undefined)
        yield f"A rate is undefined with just {places} present, so those states are left out."


def _communities(system: System, faces: list[Face]) -> str:
    labels = (system.community(_present(system, face)) for face in faces)
    return listed([f"({label})" for label in dict.fromkeys(labels)], most=4)


def _resting_places(dynamics: WrittenOut, widely: bool) -> Iterator[Floats]:
    """Where trajectories end up, as guesses for a numerical search.

    `widely` adds a start without each population, which leads to the state that it would invade.
    """
    from metaeco.numerics.integration.run import Run  # loads the compiler

    system, draw, span = dynamics.system, np.random.default_rng(0), dynamics.time_scale
    scattered = dynamics.sizes * np.exp(draw.normal(0, 2, (_HINT_RUNS, len(dynamics.sizes))))
    starts = [dynamics.levels(dynamics.start), *dynamics.levels(scattered[1:])]
    for population in dict.fromkeys(system.populations.values()) if widely else ():
        lacking = np.isin(range(len(system.names)), system.positions(population))
        starts.append(dynamics.levels(np.where(lacking, 0, dynamics.sizes)))
    if dynamics.patchwork:
        even = np.reshape([*_even_states(dynamics, dynamics.patchwork, draw)], (-1, dynamics.size))
        yield from even
        ripples = np.exp(draw.normal(0, _RIPPLE, (len(even), dynamics.size)))
        starts += [*dynamics.levels(even * ripples)[:: _EVEN_STATES // 2]]
    for start in starts:
        start = dynamics.with_totals(start) if dynamics.size > MOST_UNKNOWNS else start
        if start is None:
            continue
        run = Run(
            dynamics.ode, start, tolerance=1e-7, most_steps=int(_HINT_STEPS / dynamics.weight)
        )
        run.advance(1000 * span)
        if not run.stop or (run.stop.cause == "exhausted" and dynamics.weight > 1):
            values = dynamics.values(run.levels)
            yield np.where(np.abs(values) > _VANISHED * dynamics.sizes, values, 0)


def _even_states(
    dynamics: WrittenOut, patchwork: Patchwork, draw: np.random.Generator
) -> Iterator[Floats]:
    """With each population at one level in all patches, which chance would never give."""
    kinds = range(len(patchwork.populations))
    sizes = np.array([np.median(dynamics.sizes[patchwork.members(k)]) for k in kinds])
    for face in sorted(dynamics.even_faces, key=len):
        present = ~np.isin(range(dynamics.size), list(face))
        for _ in range(_EVEN_STATES if present.any() else 0):
            state = present * patchwork.by_variable(sizes * np.exp(draw.normal(0, 1.5, len(sizes))))
            if (levels := dynamics.with_totals(dynamics.levels(state))) is not None:
                yield dynamics.values(levels)
