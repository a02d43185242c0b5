"""The slow model that is left when some corridors are very fast."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import arb

from metaeco.analysis.aggregation.fast_equilibrium import Pool, fast_equilibrium
from metaeco.analysis.options import positive
from metaeco.analysis.result import Result, by_name, plain
from metaeco.analysis.simulation.simulate import simulate
from metaeco.dynamics.scales import time_scale
from metaeco.errors import ModelError
from metaeco.model.description import Description
from metaeco.model.flows import Flow, net_rates
from metaeco.model.model import Model, system_of, written_out
from metaeco.model.system import System
from metaeco.numerics.algebra.balls import BallFunction
from metaeco.numerics.algebra.calculus import jacobian
from metaeco.numerics.algebra.expression import (
    TIME,
    Expr,
    substitute,
    symbol,
    symbols_in,
    total,
    walk,
)
from metaeco.numerics.algebra.inequalities import Algebra
from metaeco.numerics.algebra.notation import write
from metaeco.numerics.arrays import Floats
from metaeco.numerics.linear.graphs import components
from metaeco.wording import figure

# In a larger pool the formulas are too long, so the fast corridors' parameters become numbers.
_LARGEST_SYMBOLIC_POOL = 4
_SPEEDS = (1, 10, 100)
_SPANS, _POINTS = 20, 2001


@dataclass(frozen=True, repr=False)
class Aggregation(Result):
    model: Model
    reduced: Model
    totals: Mapping[str, str]
    """Each variable of the reduced model, as a sum of the full model's."""
    fast_equilibrium: Mapping[str, str]
    """The map back: each of the full model's variables, in the totals."""
    stable: bool
    """Whether the fast equilibrium attracts, all along the reduced trajectory."""
    holds_where: tuple[str, ...]
    until: float
    errors: tuple[Mapping[str, Any], ...]
    """For each `speed`, a factor on the fast corridors: the largest `error` in each total."""
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        own = {key: plain(x) for key, x in vars(self).items() if not isinstance(x, Model)}
        return {
            "equations": dict(self.reduced.equations),
            "parameters": dict(self.reduced.parameters),
            **own,
        }

    def _table(self) -> dict[str, Any]:
        return {
            "variable": list(self.totals),
            "total": list(self.totals.values()),
            "rate": list(self.reduced.equations.values()),
        }


def aggregate(model: Model, *, until: float | None = None) -> Aggregation:
    """Reduce the model to the totals that its corridors marked `fast` conserve.

    The error against the full model is measured from the initial values to the time `until`.
    """
    model = written_out(model)
    system = system_of(model)
    system.require_no_events("aggregation")
    until = None if until is None else positive("until", until)
    fast = [flow for flow in system.flows if flow.fast and not system.is_zero(flow.rate)]
    if not fast:
        raise ModelError("no open corridor is marked fast. Add fast = true to those that are.")
    if TIME in walk(flow.rate for flow in fast):
        raise ModelError("the rate of a fast corridor cannot depend on the time t.")
    pools, notes = _pools(model, fast), list(system.assumed_start)
    rates = dict(zip(system.variables, net_rates(system.names, fast).values()))
    if max(len(pool.members) for pool in pools) > _LARGEST_SYMBOLIC_POOL:
        rates = dict(zip(rates, substitute(list(rates.values()), system.numbers)))
        notes.append(
            f"With more than {_LARGEST_SYMBOLIC_POOL} patches joined, fast rates are numbers."
        )
    solved = fast_equilibrium(pools, rates, system.numbers)
    reduced = Model(**_description(model, pools, solved))
    until = until or float(f"{_SPANS * time_scale(system_of(reduced)):.0e}")
    slow = simulate(reduced, until=until, points=_POINTS)
    relaxation = _Relaxation(system, pools, rates, solved)
    speeds = [relaxation(totals) for totals in slow.values[:: _POINTS // 40]]
    needed = list(relaxation.needs(np.maximum(slow.values.max(axis=0), 1e-3)))
    notes += [
        f"At {name} = 0 the fast movement stops evening out the patches, "
        "so the reduced model does not represent the full one there."
        for name in needed
    ]
    if min(speeds) > 0:
        notes.append(
            f"Here the fast movement settles within about t = {figure(1 / min(speeds), 2)}."
        )
    if slow.stopped:
        notes.append(f"The reduced model stopped early: {slow.stopped}.")
    return Aggregation(
        model=model,
        reduced=reduced,
        totals={pool.total.name: " + ".join(x.name for x in pool.members) for pool in pools},
        fast_equilibrium={x.name: write(solved[x]) for x in system.variables},
        stable=bool(min(speeds) > 0),
        holds_where=tuple(f"{name} > 0" for name in needed),
        until=until,
        errors=() if slow.stopped else tuple(_errors(model, pools, slow.values, until)),
        notes=tuple(notes),
    )


def _pools(model: Model, fast: Sequence[Flow]) -> list[Pool]:
    system, pairs = system_of(model), {frozenset((flow.source, flow.target)) for flow in fast}
    names, pools = system.names, []
    for group in sorted(components(len(names), lambda i, j: {names[i], names[j]} in pairs)):
        label = "_".join(system.label(names[i] for i in group))
        pools.append(Pool(symbol(label), [system.variables[i] for i in group]))
    return pools


def _description(model: Model, pools: Sequence[Pool], solved: Mapping[Expr, Expr]) -> Description:
    """The slow flows between totals, with each patch's share as a definition."""
    system, processes = system_of(model), {}
    start = dict(zip(system.variables, system.symbolic_start))
    new_terms = [write(term) for term in system.new_terms.terms]
    home = {x.name: pool.total.name for pool in pools for x in pool.members}
    for flow in system.flows:
        ends = {end: home[x] for end, x in (("from", flow.source), ("to", flow.target)) if x}
        if flow.fast or (flow.corridor and ends["from"] == ends["to"]):
            continue
        place = "" if flow.corridor else f" in {system.patches[str(flow.source or flow.target)]}"
        process = processes[flow.name + place] = ends | {"rate": write(flow.rate)}
        if flow.name in system.new_terms.processes:
            new_terms.append(flow.name + place)
        if not flow.source:
            process["rate"] = write(flow.gain)
        elif flow.gain is not flow.rate or ends["from"] == ends.get("to"):
            share = flow.gain / flow.rate
            algebra = Algebra([], symbols_in(share), [share])
            process["yield"] = write(algebra.written(*algebra.ratios([share])))
    ranges = {
        name: ["-inf" if low is None else low, "inf" if high is None else high]
        for name, (low, high) in system.ranges.items()
    }
    return {
        "name": f"{model.name or 'The model'}: totals under fast migration",
        **({"new_terms": new_terms} if new_terms else {}),
        "populations": [pool.total.name for pool in pools],
        "definitions": {x.name: write(solved[x]) for x in system.variables if solved[x] is not x},
        "processes": processes,
        "parameters": dict(system.values),
        **({"ranges": ranges} if ranges else {}),
        "initial": {
            pool.total.name: write(total(start[x] for x in pool.members)) for pool in pools
        },
    }


class _Relaxation:
    """The slowest rate at which the fast corridors restore their equilibrium, at given totals."""

    def __init__(
        self,
        system: System,
        pools: Sequence[Pool],
        rates: Mapping[Expr, Expr],
        solved: Mapping[Expr, Expr],
    ) -> None:
        self.totals = [pool.total for pool in pools]
        pairs = [(x, pool.members[-1]) for pool in pools for x in pool.members[:-1]]
        own = [rates[x] for x, _ in pairs]
        gains, losses = (jacobian(own, side) for side in zip(*pairs))
        entries = substitute([a - b for a, b in zip(gains, losses)], solved)
        self.size, self.entries = len(pairs), BallFunction(substitute(entries, system.numbers))

    def __call__(self, totals: Floats) -> float:
        matrix = np.array(
            self.entries({x: arb(float(t)) for x, t in zip(self.totals, totals)}), float
        )
        if not np.isfinite(matrix).all():
            return 0.0
        return float(-np.linalg.eigvals(matrix.reshape(self.size, -1)).real.max())

    def needs(self, sizes: Floats) -> Iterator[str]:
        """The totals with which the rate vanishes."""
        for x, own in zip(self.totals, np.eye(len(sizes), dtype=bool)):
            if self(np.where(own, 1e-10, 1) * sizes) < 0.1 * self(np.where(own, 1e-7, 1) * sizes):
                yield x.name


def _errors(
    model: Model, pools: Sequence[Pool], slow: Floats, until: float
) -> Iterator[Mapping[str, Any]]:
    stored, variables = model.to_dict(), system_of(model).variables
    sums = np.array([[x in pool.members for pool in pools] for x in variables], float)
    for speed in _SPEEDS:
        faster = {
            name: each | {"rate": f"{speed}*({each['rate']})"} if each.get("fast") else each
            for name, each in stored["corridors"].items()
        }
        full = simulate(Model(**stored | {"corridors": faster}), until=until, points=_POINTS)
        if not full.stopped:
            largest = np.abs(full.values @ sums - slow).max(axis=0)
            yield {"speed": speed, "error": by_name((pool.total.name for pool in pools), largest)}
