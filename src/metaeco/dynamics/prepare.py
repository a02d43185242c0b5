"""The one place that chooses how a model is held."""

import functools
from collections.abc import Collection
from fractions import Fraction

from metaeco.dynamics.chain import Chain
from metaeco.dynamics.gross_flows import named_as_net
from metaeco.dynamics.interface import Dynamics
from metaeco.dynamics.written_out import WrittenOut
from metaeco.model.model import Model, network_of


def prepare(model: Model) -> Dynamics:
    if landscape := network_of(model):
        from metaeco.dynamics.on_network import OnNetwork  # loads SciPy and the compiler

        return OnNetwork(model, landscape)
    return WrittenOut(model)


def formulas_of(dynamics: Dynamics) -> WrittenOut | None:
    """The same dynamics with a formula for each variable, where that is affordable."""
    if isinstance(dynamics, WrittenOut):
        return dynamics
    landscape = network_of(dynamics.model)
    return _written(dynamics) if landscape and landscape.writable else None


@functools.lru_cache(maxsize=1)
def _written(dynamics: Dynamics) -> WrittenOut:
    """The steps of one analysis share it, and so what it has compiled."""
    return WrittenOut(dynamics.model)


def chain_of(dynamics: Dynamics, scale: float = 1, among: Collection[int] = ()) -> Chain:
    """With `among`, only the part that changes those variables."""
    nets = named_as_net(dynamics.model.to_dict())
    if isinstance(dynamics, WrittenOut):
        return Chain(
            dynamics.system, Fraction(str(scale)), nets, [dynamics.names[i] for i in among]
        )
    from metaeco.dynamics.chain_on_network import ChainOnNetwork

    return ChainOnNetwork(dynamics, Fraction(str(scale)), nets, dynamics.kinds(among))
