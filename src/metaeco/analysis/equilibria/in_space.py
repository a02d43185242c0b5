"""What identical patches add to a list of equilibria: relabellings, and the modes of the graph."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from flint import arb

from metaeco.analysis.equilibria.results import Equilibrium, Mode
from metaeco.dynamics.interface import Dynamics
from metaeco.dynamics.modes import Coupling, PatchGraph, graph_of, is_uniform
from metaeco.dynamics.prepare import formulas_of
from metaeco.dynamics.slopes import values_at
from metaeco.dynamics.written_out import WrittenOut
from metaeco.numerics.algebra.calculus import jacobian
from metaeco.numerics.arrays import Floats
from metaeco.numerics.roots.root import Alike
from metaeco.wording import figure

# Levels of two computations of one equilibrium differ by less than this.
_SAME = 1e-6
# An equilibrium at which a mode is exactly at its threshold is known only to this share.
_BLURRED = 1e-5
# An eigenvalue below this share of the largest is the 0 of a conserved total.
_CONSERVED = 1e-9
# In variables.
_FEW = 12


def merges(dynamics: WrittenOut) -> bool:
    """Whether relabellings are too many to list. A single mirror image is always listed."""
    return dynamics.relabellings is not None and dynamics.relabellings.group.order > 2


def alike_in(dynamics: WrittenOut) -> Alike:
    def alike(one: Floats, other: Floats) -> bool:
        relabellings, a, b = (
            dynamics.relabellings,
            _pattern(dynamics, one),
            _pattern(dynamics, other),
        )
        if relabellings is None or not np.allclose(np.sort(a), np.sort(b), 0, _SAME):
            return False
        return relabellings.matching(a, b, _SAME) is not None

    return alike


def _pattern(dynamics: WrittenOut, state: Floats) -> Floats:
    return (dynamics.levels(state) / dynamics.units)[None]


def with_copies(
    dynamics: WrittenOut, found: Sequence[Equilibrium], complete: bool
) -> tuple[Equilibrium, ...]:
    """A complete list keeps every relabelling. Any other keeps one, and counts the rest."""
    relabellings, alike = dynamics.relabellings, alike_in(dynamics)
    if relabellings is None:
        return tuple(found)
    kept: list[Equilibrium] = []
    firsts: dict[int, Floats] = {}
    for each in found:
        state = np.array(list(each.state.values()))
        first = next((k for k, other in firsts.items() if alike(state, other)), None)
        if first is None:
            firsts[len(kept)] = state
        if complete or not merges(dynamics) or each.dimension:
            kept.append(replace(each, relabels=first))
        elif first is None:
            kept.append(replace(each, copies=relabellings.copies(_pattern(dynamics, state), _SAME)))
    return tuple(kept)


def with_modes(dynamics: Dynamics, equilibrium: Equilibrium) -> Equilibrium:
    """If it is the same in all patches. The verdict stands as it is, and the modes explain it."""
    state, patchwork = np.array(list(equilibrium.state.values())), dynamics.patchwork
    if patchwork is None or equilibrium.dimension or not patchwork.full:
        return equilibrium
    even = patchwork.by_variable(state[patchwork.cells].mean(axis=0))
    if not equilibrium.proved and np.allclose(state, even, _BLURRED, 0):
        state = even
    if not is_uniform(patchwork, state):
        return equilibrium
    if not equilibrium.eigenvalues or not (
        found := graph_of(patchwork, _jacobian(dynamics, state))
    ):
        return equilibrium
    graph, coupling = found
    conserving = len(dynamics.weights) > 0
    modes = tuple(
        Mode(eigenvalue, count, _leading(coupling, eigenvalue, conserving).real)
        for eigenvalue, count in zip(*(part.tolist() for part in graph.spectrum or ()))
    )
    reason = equilibrium.reason
    if equilibrium.stable is False and _leading(coupling, 0, conserving).real < 0:
        reason = _driven_by_dispersal(graph, coupling, modes)
    return replace(equilibrium, modes=modes, reason=reason)


def _jacobian(dynamics: Dynamics, state: Floats) -> Any:
    """For a small model, compiling it would take longer than the list of equilibria did."""
    if dynamics.size > _FEW or (written := formulas_of(dynamics)) is None:
        return dynamics.jacobian(state)
    system = written.system
    point = dict(zip(system.variables, map(arb, state.tolist())))
    return np.reshape(values_at(jacobian(system.rates, system.variables), point), (len(state), -1))


def _leading(coupling: Coupling, eigenvalue: complex, conserving: bool) -> complex:
    values = np.linalg.eigvals(coupling.matrices(np.array(eigenvalue)))
    moving = np.abs(values) > _CONSERVED * np.abs(values).max()
    values = values[moving] if conserving and moving.any() else values
    return complex(values[values.real.argmax()])


def _driven_by_dispersal(graph: PatchGraph, coupling: Coupling, modes: Sequence[Mode]) -> str:
    words = "stable in one patch, but dispersal makes a pattern grow (Turing)"
    if modes:
        fastest = max(modes, key=lambda mode: mode.growth_rate).eigenvalue
        if _leading(coupling, fastest, False).imag:
            words = "stable in one patch, but dispersal makes a wave grow"
        words += f", fastest in {mode_in_words(fastest)}"
    if (band := graph.band(coupling)) and not any(mode.eigenvalue.imag for mode in modes):
        low, high = band
        limits = f"{figure(low)} to {figure(high)}" if high < np.inf else f"{figure(low)} up"
        words += f"; modes from {limits} grow"
    return words


def mode_in_words(eigenvalue: complex) -> str:
    """A mode is named by its eigenvalue."""
    pair = f" +- {figure(abs(eigenvalue.imag))}i" if eigenvalue.imag else ""
    return f"mode {figure(eigenvalue.real)}{pair} of the graph"
