"""Where identical patches part: the patterns and waves that leave a branch, and their modes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from metaeco.analysis.bifurcation.results import SpecialPoint
from metaeco.analysis.bifurcation.sheets import FoldedSheet, Sheet
from metaeco.analysis.equilibria.in_space import mode_in_words
from metaeco.dynamics.folding import travels
from metaeco.numerics.arrays import Complexes, Floats
from metaeco.numerics.continuation.periodic import Orbits
from metaeco.numerics.continuation.problem import Point

# Eigenvalues that differ by less than this share of the largest are one, repeated. Multipliers
# come from a mesh, and are rougher.
_REPEATED, _REPEATED_MULTIPLIER = 1e-7, 1e-4
STANDING = "a standing wave"


class Way(NamedTuple):
    """Off a branch."""

    sheet: Sheet
    vector: Complexes
    """In that sheet's coordinates."""
    remark: str


def _eigenspace(matrix: Floats, near: complex, blur: float) -> Complexes:
    values = np.linalg.eigvals(matrix)
    value = values[np.abs(values - near).argmin()]
    count = int((np.abs(values - value) <= blur).sum())
    shifted = matrix - (value if near.imag else value.real) * np.eye(len(matrix))
    return np.asarray(np.linalg.svd(shifted)[2][-count:].conj().T, complex)


def at_equilibrium(
    sheet: FoldedSheet, u: Floats, values: Sequence[float], frequency: float
) -> Complexes:
    """The disturbances that neither grow nor fade, as columns over all who are present."""
    matrix = sheet.jacobian(u, values)
    return _eigenspace(matrix, 1j * frequency, _REPEATED * np.abs(matrix).max())


def on_cycle(sheet: FoldedSheet, orbits: Orbits, at: Point, multiplier: complex) -> Complexes:
    """The same, but only as far as they part the patches."""
    field = sheet.field
    leads = _eigenspace(field.across(orbits.monodromy(at)), multiplier, _REPEATED_MULTIPLIER)
    basis = np.zeros((field.whole_size, leads.shape[1]), complex)
    basis[field.others] = leads
    same = field.classes[:, None] == field.classes
    return np.asarray(basis - same @ basis / same.sum(axis=1)[:, None])


def ways_off(sheet: FoldedSheet, basis: Complexes, turning: bool, kinked: bool) -> list[Way]:
    """Those that symmetry guarantees. With `kinked`, the sheets keep the kinks in their rates."""
    family, present = sheet.family, sheet.whole.active
    spread = np.zeros((len(family.signed), basis.shape[1]), complex)
    spread[present] = basis
    ways = []
    for shape in sheet.folding.shapes(spread, sheet.kin, turning):
        kin = sheet.folding.kin(np.array([shape.real, shape.imag]), sheet.kin)
        finer = family.sheet(sheet.absent, None if kinked else sheet.sides, kin)
        wave = "a travelling wave" if travels(shape) else STANDING
        ways.append(Way(finer, shape[finer.active], wave if turning else "a pattern"))
    return ways


def with_mode(
    point: SpecialPoint, sheet: FoldedSheet, basis: Complexes, u: Floats, event: str
) -> SpecialPoint:
    """The point, with what parts the patches there. `u` is a state of the sheet at the point."""
    mode, [*values] = None, point.parameters.values()
    if sheet.patchwork and (found := sheet.modes(sheet.jacobian(u, values))):
        profiles = basis[:, 0][sheet.patchwork.cells]
        mode = found[0].eigenvalue_of(profiles[:, np.ptp(profiles.real, axis=0).argmax()])
    if mode is None:
        return replace(point, remark=f"{event}, as a symmetry of the patches breaks")
    return replace(point, mode=mode, remark=f"{event} in {mode_in_words(mode)}")


def place_of_mode(sheet: FoldedSheet, jacobian: Floats, mode: complex) -> int | None:
    """Among the graph's distinct eigenvalues, whose values may change with the parameters."""
    found = sheet.modes(jacobian)
    spectrum = found[0].spectrum if found else None
    return None if spectrum is None else int(np.abs(spectrum[0] - mode).argmin())


def critical_in_mode(sheet: FoldedSheet, place: int, turning: bool, jacobian: Floats) -> complex:
    """The eigenvalue of that mode which is nearest to the imaginary axis, or to 0. NaN if none."""
    found = sheet.modes(jacobian)
    if found is None or (spectrum := found[0].spectrum) is None or place >= len(spectrum[0]):
        return complex("nan")
    values = np.linalg.eigvals(found[1].matrices(spectrum[0][place]))
    return complex(values[np.abs(values.real if turning else values).argmin()])
