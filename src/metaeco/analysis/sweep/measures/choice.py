"""Which engine computes a measure: by what the model offers, and by what each would cost."""

import contextlib
from collections.abc import Mapping
from typing import Any, NamedTuple

from metaeco.analysis.stochastic.experiment import Settings
from metaeco.analysis.sweep.measures.equilibria import EquilibriaMeasure
from metaeco.analysis.sweep.measures.extinction import Extinction
from metaeco.analysis.sweep.measures.fate import Fate
from metaeco.analysis.sweep.measures.final import TOLERANCE, Final
from metaeco.analysis.sweep.measures.invasion import InvasionMeasure
from metaeco.analysis.sweep.measures.measure import Measure
from metaeco.analysis.sweep.measures.point_by_point import FinalOnNetwork, InvasionOnNetwork
from metaeco.dynamics.family import Family
from metaeco.dynamics.prepare import formulas_of, prepare
from metaeco.dynamics.written_out import MOST_VARIABLES, WrittenOut
from metaeco.errors import ModelError
from metaeco.model.model import Model, at_point, populations_of, with_fixed_start
from metaeco.numerics.algebra.signs import Signs

# Lanes for more variables than this take as long to compile as this many single runs.
_LIGHT, _FEW_POINTS = 12, 32


class Points(NamedTuple):
    typical: Mapping[str, float]
    signs: Mapping[str, Signs]
    """For each name that is varied, one of its values and the signs of all."""
    size: int


def chosen(model: Model, points: Points, measure: str, options: Mapping[str, Any]) -> Measure:
    if measure == "extinction":
        return Extinction(model, list(points.typical), Settings(**options))
    dynamics = prepare(model)
    on_network, writable = not isinstance(dynamics, WrittenOut), formulas_of(dynamics) is not None
    if measure == "final":
        return _final(model, points, on_network, writable, **options)
    if measure == "invasion":
        return _invasion(model, points, on_network, writable, **options)
    if not writable and measure == "fate":
        from metaeco.analysis.sweep.measures.fate_on_network import FateOnNetwork  # loads SciPy

        return FateOnNetwork(model, list(points.typical))
    if not writable:
        raise ModelError(
            f"the measure {measure} takes a landscape of at most {MOST_VARIABLES} variables, with "
            "few enough links to write it out.\nUse fate, final, invasion or extinction."
        )
    family = _family(model, points)
    if measure == "fate":
        return Fate(family, with_peaks=len(points.typical) == 1)
    assert measure == "equilibria", f"the measure {measure} is not built here"
    if not family.totals:  # then the initial values play no part
        family = Family(with_fixed_start(family.model), points.signs)
    return EquilibriaMeasure(family, points.size)


def _family(model: Model, points: Points) -> Family:
    with contextlib.suppress(ModelError):
        model = at_point(model, points.typical)
    return Family(model, points.signs)


def _final(
    model: Model, points: Points, on_network: bool, writable: bool, until: float, tolerance: float
) -> Measure:
    """Without lanes, a network is faster than its formulas. But it has one fixed tolerance."""
    lanes_pay = len(model.variables) <= _LIGHT or points.size >= _FEW_POINTS
    if not on_network:
        return Final(_family(model, points), until, tolerance, lanes_pay)
    if writable and (lanes_pay or tolerance != TOLERANCE):
        written = Final(_family(model, points), until, tolerance, lanes_pay, populations_of(model))
        if tolerance != TOLERANCE or written.has_lanes():
            return written
    return FinalOnNetwork(model, list(points.typical), until, by_patch=writable)


def _invasion(
    model: Model, points: Points, on_network: bool, writable: bool, invader: list[str] | None
) -> Measure:
    # Under seasons there is no equilibrium to judge by.
    if not on_network or (writable and not prepare(model).autonomous):
        return InvasionMeasure(_family(model, points), invader)
    if "events" in model.to_dict():
        prepare(model).require_autonomous("invasion on so large a landscape")
    if not invader:
        raise ModelError("on a landscape this large, name the invader, with --invader.")
    at_fate = None
    if writable:
        with contextlib.suppress(ModelError):  # each point then says why it has no number
            at_fate = InvasionMeasure(_family(model, points), invader)
    return InvasionOnNetwork(model, list(points.typical), invader, at_fate)
