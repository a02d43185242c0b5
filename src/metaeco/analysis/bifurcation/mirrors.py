"""The symmetries of a model in its diagram.

A cycle that simulation finds brings its mirror images. But of three or more identical patches, one
branch stands for all its relabellings.
"""

import contextlib
import itertools
from collections.abc import Iterator

import numpy as np

from metaeco.analysis.bifurcation.sheets import Sheet
from metaeco.dynamics.written_out import WrittenOut
from metaeco.numerics.arrays import Floats, Integers
from metaeco.numerics.continuation.engine import Trace
from metaeco.numerics.continuation.events import Unresolved

# Every order is tried of up to this many variables, and every choice of their signs.
_FEW, _MOST_IMAGES = 6, 24
# Rates that agree to this share at a state with nothing special about it agree everywhere.
_EQUAL = 1e-10
# Levels of one equilibrium differ by less than the first, and those of one cycle by less than the
# second share of its swing.
_SAME_STATE, _SAME_LAP = 1e-6, 5e-4
# The level of a population that is absent.
_NOBODY = -1e4


def images(dynamics: WrittenOut, orbit: Floats) -> Iterator[Floats]:
    """Rows of levels under each swap of variables and each change of signs that keeps the rates."""
    state = dynamics.sizes * np.random.default_rng(0).uniform(0.5, 1.5, dynamics.size)
    rates = dynamics.rates(state).copy()
    for order, signs in _candidates(dynamics):
        if np.allclose(dynamics.rates(signs * state[order]), signs * rates[order], _EQUAL, 0):
            yield signs * orbit[:, order]


def _candidates(dynamics: WrittenOut) -> Iterator[tuple[Integers, Floats]]:
    size, same = dynamics.size, np.arange(dynamics.size)
    signed = np.flatnonzero(dynamics.signed)
    for choice in itertools.product((1, -1), repeat=len(signed) if len(signed) <= _FEW else 1):
        signs = np.ones(size)
        signs[signed] = choice
        yield same, signs
    if size <= _FEW:
        for order in itertools.permutations(range(size)):
            yield np.array(order), np.ones(size)
    elif relabellings := dynamics.relabellings:
        for element in itertools.islice(relabellings.group.elements(), _MOST_IMAGES):
            yield relabellings.of_variables(element), np.ones(size)


def is_uniform(sheet: Sheet) -> bool:
    folding = sheet.family.folding
    return folding is not None and (sheet.kin == folding.uniform or not sheet.active)


def shape_of(sheet: Sheet, uniform: str, otherwise: str) -> str:
    """Words for a branch, if the patches could all be alike."""
    folding = sheet.family.folding
    if folding is None or not folding.lasts(folding.uniform):
        return ""
    return uniform if is_uniform(sheet) else otherwise


def copies_of(sheet: Sheet, levels: Floats) -> int:
    """Of an equilibrium, given as one row, or of a cycle at equal steps."""
    if (folding := sheet.family.folding) is None:
        return 1
    rows = _finite(sheet, levels)
    if len(rows) == 1:
        return folding.relabellings.copies(rows, _SAME_STATE)
    return folding.relabellings.copies(rows / np.ptp(rows, axis=0).max(), _SAME_LAP, timed=True)


def _finite(sheet: Sheet, levels: Floats) -> Floats:
    return np.asarray(np.where(levels == -np.inf, _NOBODY, levels) / sheet.family.dynamics.units)


def signature(sheet: Sheet, coordinates: Floats) -> Floats:
    """What a point, or some rows of them, has in common with its relabellings."""
    assert sheet.family.folding
    return sheet.family.folding.signature(_finite(sheet, sheet.levels(coordinates)))


def comparable(one: Sheet, other: Sheet) -> bool:
    """Whether one could be a relabelling of the other."""
    sizes = [(len(each.active), len(each.present)) for each in (one, other)]
    return one.family.folding is not None and sizes[0] == sizes[1]


def holds_relabelled(sheet: Sheet, trace: Trace, other: Sheet, u: Floats) -> bool:
    """Whether a trace of equilibria passes through a relabelling of a point of another sheet."""
    if not comparable(sheet, other):
        return False
    wanted = signature(other, u)
    for segment in trace.segments:
        before, after = segment.base.u[-1] - u[-1], segment.end.u[-1] - u[-1]
        near = np.abs(signature(sheet, segment.base.u) - wanted).max() < 2 * segment.length
        if near and before * after <= 0:
            with contextlib.suppress(Unresolved):
                there = segment.locate(lambda point: point.u[-1] - u[-1])[1]
                if np.abs(signature(sheet, there.u) - wanted).max() < 100 * _SAME_STATE:
                    return True
    return False


def same_extremes(one: Floats, other: Floats) -> bool:
    """For the signatures of two cycles' lowest and highest values."""
    lowest, highest = np.split(one, 2)
    return bool(np.abs(one - other).max() < _SAME_LAP * (highest - lowest).max())
