"""Naming and classifying the special points of a branch of equilibria."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from metaeco.analysis.bifurcation import parting
from metaeco.analysis.bifurcation.results import SpecialPoint
from metaeco.analysis.bifurcation.sheets import FoldedSheet, Sheet
from metaeco.numerics.algebra.jets import Jets
from metaeco.numerics.arrays import Floats
from metaeco.numerics.continuation.events import REAL, Event
from metaeco.numerics.continuation.normal_forms import (
    Coefficient,
    curvature,
    eigenvectors,
    first_lyapunov,
)
from metaeco.wording import listed

# A component of a null vector is below 0, and no rounding error, at this share of the largest.
_NEGATIVE = 1e-9


def lyapunov(sheet: Sheet, u: Floats, values: Sequence[float], frequency: float) -> Coefficient:
    try:
        with np.errstate(all="ignore"):
            return first_lyapunov(sheet.jets(u, values), sheet.jacobian(u, values), frequency)
    except np.linalg.LinAlgError:
        return Coefficient(math.nan, math.nan)


def classified(sheet: Sheet, event: Event, values: Sequence[float], stable: bool) -> SpecialPoint:
    u, spectrum = event.point.u, event.point.view.spectra[event.group or 0]
    point = SpecialPoint(
        kind="branch",
        parameters=sheet.family.values(values),
        state=sheet.named(u),
        present=sheet.present,
        involves_stable=stable,
    )
    if invaders := sheet.invaders(event):
        return _invasion(sheet, point, invaders, u, values)
    frequency = float(abs(spectrum[event.position].imag))
    if event.group and isinstance(sheet, FoldedSheet):
        turning = frequency > REAL * np.abs(spectrum).max()
        return _parting(sheet, point, u, values, frequency if turning else 0.0)
    if frequency > REAL * np.abs(spectrum).max() and event.multiplicity > 1:
        point = replace(
            point,
            kind="hopf",
            frequency=frequency,
            period=2 * math.pi / frequency,
            criticality="degenerate",
        )
        if event.multiplicity > 2:
            return replace(
                point, remark=f"{event.multiplicity // 2} pairs of eigenvalues cross together"
            )
        return _with_criticality(point, lyapunov(sheet, u, values, frequency))
    if event.turning:
        return replace(point, kind="fold")
    if event.multiplicity > 1:
        return replace(
            point,
            remark=f"{event.multiplicity} eigenvalues cross together, as in identical patches",
        )
    _, right, left = eigenvectors(sheet.jacobian(u, values), 0)
    pitchfork = curvature(sheet.jets(u, values), right, left).vanishes
    return replace(point, remark="a pitchfork" if pitchfork else "two branches cross")


def _parting(
    sheet: FoldedSheet, point: SpecialPoint, u: Floats, values: Sequence[float], frequency: float
) -> SpecialPoint:
    basis = parting.at_equilibrium(sheet, u, values, frequency)
    count = basis.shape[1]
    if not frequency:
        turing = " (Turing)" if point.involves_stable and sheet.patchwork else ""
        point = parting.with_mode(point, sheet, basis, u, f"patterns start{turing}")
        together = f"; {count} eigenvalues cross together" if count > 1 else ""
        return replace(point, remark=point.remark + together)
    point = replace(point, kind="hopf", frequency=frequency, period=2 * math.pi / frequency)
    point = parting.with_mode(point, sheet, basis, u, "waves start")
    if count > 1:
        remark = f"{point.remark}; {count} pairs of eigenvalues cross together"
        return replace(point, criticality="degenerate", remark=remark)
    return _with_criticality(point, lyapunov(sheet, u, values, frequency))


def _with_criticality(point: SpecialPoint, coefficient: Coefficient) -> SpecialPoint:
    kind = "supercritical" if coefficient.value < 0 else "subcritical"
    criticality = "degenerate" if coefficient.vanishes else kind
    return replace(point, criticality=criticality, first_lyapunov=coefficient.value)


def _invasion(
    sheet: Sheet, point: SpecialPoint, group: list[int], u: Floats, values: Sequence[float]
) -> SpecialPoint:
    """Castillo-Chavez and Song's test: do the invaders, once there, help or hinder themselves?"""
    family, system = sheet.family, sheet.family.system
    invaders = tuple(system.names[i] for i in group)
    point = replace(
        point, invaders=invaders, remark=f"the threshold for {listed(system.label(invaders))}"
    )
    constants = dict(zip(family.parameters, values))
    state = sheet.state(u)
    sizes = family.sizes_at(state)
    jets = Jets(family.rates, system.variables, state, constants, sizes)
    matrix = jets.jacobian()
    if not np.isfinite(matrix).all():
        return point
    # Other groups may sit at their thresholds too, so the null vectors are built from this one's.
    _, inner, dual = eigenvectors(matrix[np.ix_(group, group)], 0)
    others = [i for i in range(len(matrix)) if i not in group]
    right, left = np.zeros((2, len(matrix)), complex)
    right[group], left[group] = np.abs(inner), np.abs(dual)
    rest = matrix[np.ix_(others, others)]
    # The new state keeps each conserved total.
    totals = family.weights * sizes
    totals *= (np.abs(rest).max(initial=0) or 1) / np.abs(totals).max(axis=1, keepdims=True)
    rows = np.vstack([matrix[others], totals])
    right[others] = -np.linalg.lstsq(rows[:, others], rows[:, group] @ right[group])[0]
    left[others] = -np.linalg.lstsq(rest.T, left[group] @ matrix[np.ix_(group, others)])[0]
    if (right.real[list(sheet.absent)] < -_NEGATIVE * np.abs(right).max()).any():
        return replace(point, remark=point.remark + "; the state that branches off is not feasible")
    coefficient = curvature(jets, right, left)
    if coefficient.vanishes:
        return point
    return replace(point, direction="forward" if coefficient.value < 0 else "backward")
