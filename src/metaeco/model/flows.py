"""Processes and corridors as flows between variables, and the equations they add up to."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from metaeco.errors import ModelError, located, quoted, unknown
from metaeco.model.description import Description
from metaeco.model.names import Names
from metaeco.model.scope import Scope
from metaeco.numerics.algebra.expression import ONE, ZERO, Expr, cancelled_product, symbols_in


@dataclass(frozen=True)
class Flow:
    """One process in one patch, or one corridor.

    The variable `source` loses `rate` and the variable `target` gains `gain`. A birth has no
    source and a death has no target.
    """

    name: str
    source: str | None
    target: str | None
    rate: Expr
    gain: Expr
    corridor: bool = False
    fast: bool = False
    share: Expr = ONE
    """The yield."""
    reaction: str = ""
    """Under chance, the flows that have one of these in a patch happen as one event."""
    batch: Expr = ONE
    """What one such event adds to the integral of `rate`."""


def resolve(
    description: Description, names: Names, scope: Scope
) -> tuple[tuple[Flow, ...], tuple[Expr, ...]]:
    """The flows of a description, and the rate of change of each variable."""
    scope.check_definitions()
    rates = dict.fromkeys(names.variables.full, ZERO)
    for name, text in description.get("equations", {}).items():
        with located(f"equation {quoted(name)}"):
            rates[name] = scope.read(text, names.variables.full[name][1])
    flows: list[Flow] = []
    for name, process in description.get("processes", {}).items():
        with located(f"process {quoted(name)}"):
            flows += _process(name, process, names, scope)
    for name, corridor in description.get("corridors", {}).items():
        with located(f"corridor {quoted(name)}"):
            flows.append(_corridor(name, corridor, names, scope))
    if flows:
        rates = net_rates(rates, flows)
    return tuple(flows), tuple(rates.values())


def require_none_ignored(names: Names, expressions: Iterable[Expr]) -> None:
    """Refuse a parameter such as K_north, where the expressions read one K for all patches."""
    used = {leaf.name for leaf in symbols_in(*expressions)}
    for name in names.parameters.full.keys() - used:
        bare, _, patch = name.rpartition("_")
        if patch and patch in names.patches and bare in used and bare in names.parameters.full:
            raise ModelError(
                f"parameter {quoted(name)} would be ignored, since {bare} has one value for all "
                f"patches.\nWrite {bare} = {{ {patch} = ..., ... }} with a value for each patch."
            )


def net_rates(variables: Iterable[str], flows: Iterable[Flow]) -> dict[str, Expr]:
    rates = dict.fromkeys(variables, ZERO)
    for flow in flows:
        if flow.source:
            rates[flow.source] -= flow.rate
        if flow.target:
            rates[flow.target] += flow.gain
    return rates


def _homes(population: str, names: Names) -> dict[str, str]:
    if population not in names.variables.members:
        raise unknown("population", population, names.variables.members)
    return names.variables.members[population]


def _variable(population: str, patch: str, names: Names) -> str:
    names.require_patch(patch)
    if patch not in _homes(population, names):
        raise ModelError(
            f"patch {quoted(patch)} does not hold {quoted(population)}.\n"
            "Add it to that patch under [patches], or name another patch."
        )
    return _homes(population, names)[patch]


def _process(name: str, process: Description, names: Names, scope: Scope) -> Iterator[Flow]:
    ends = {end: process[end] for end in ("from", "to") if end in process}
    if not ends:
        raise ModelError('it changes no population. Add "from", "to" or both.')
    if "yield" in process and "to" not in ends:
        raise ModelError('it has a yield but nobody receives it. Add "to", or remove the yield.')
    if ends.get("from") == ends.get("to") and "yield" not in process:
        raise ModelError('"from" and "to" are the same population, so it does nothing. Change one.')
    homes = [_homes(population, names) for population in ends.values()]
    suitable = [patch for patch in names.patches if all(patch in home for home in homes)]
    patches = process.get("where", suitable)
    if not patches:
        raise ModelError(
            f"it runs in no patch.\nIt needs one that holds {' and '.join(ends.values())}."
        )
    for patch in patches:
        variables = {end: _variable(population, patch, names) for end, population in ends.items()}
        rate = scope.read(process["rate"], patch)
        share = scope.read(process["yield"], patch) if "yield" in process else ONE
        gain = rate if share is ONE else cancelled_product(share, rate)
        flow = Flow(name, variables.get("from"), variables.get("to"), rate, gain, share=share)
        if "reaction" in process or "batch" in process:
            batch = scope.read(process.get("batch", "1"), patch)
            flow = replace(flow, reaction=process.get("reaction", name), batch=batch)
        yield flow


def _corridor(name: str, corridor: Description, names: Names, scope: Scope) -> Flow:
    source, target = (_variable(corridor["moves"], corridor[end], names) for end in ("from", "to"))
    if source == target:
        raise ModelError('"from" and "to" are the same patch. Change one.')
    rate = scope.read(corridor["rate"], corridor["from"], corridor["to"])
    return Flow(name, source, target, rate, rate, corridor=True, fast=corridor.get("fast", False))
