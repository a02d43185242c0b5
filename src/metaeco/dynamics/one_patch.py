"""The model that identical patches obey while they are all alike."""

import numpy as np

from metaeco.dynamics.interface import Dynamics
from metaeco.dynamics.patchwork import Patchwork
from metaeco.dynamics.written_out import WrittenOut
from metaeco.errors import ModelError
from metaeco.model.model import Model
from metaeco.numerics.algebra.expression import substitute, symbol
from metaeco.numerics.algebra.notation import write
from metaeco.numerics.arrays import Floats

# Rates, and conserved totals, that differ by less than this share are equal.
_EQUAL = 1e-7
_TRIES = 4


def one_patch(dynamics: Dynamics) -> WrittenOut | None:
    """None unless patches that start alike stay alike, as far as random states can show."""
    patchwork = dynamics.patchwork
    if patchwork is None or not patchwork.full or "events" in dynamics.model.to_dict():
        return None
    start = dynamics.start[patchwork.cells].mean(axis=0)
    if isinstance(dynamics, WrittenOut):
        totals = dynamics.weights @ np.c_[dynamics.start, patchwork.by_variable(start)]
        if not np.allclose(totals[:, 0], totals[:, 1], _EQUAL, 0):
            return None
    if not _alike(dynamics.change(patchwork.by_variable(start + 1))[patchwork.cells]):
        return None
    try:
        alone = WrittenOut(_model(dynamics, patchwork, start))
    except ModelError:  # its rates cannot be written without the links
        return None
    draw = np.random.default_rng(0)
    for _ in range(_TRIES):
        state, time = alone.sizes * np.exp(draw.normal(size=alone.size)), draw.uniform(0, 10)
        rates = dynamics.change(patchwork.by_variable(state), time)[patchwork.cells]
        if not _alike(np.vstack([rates, alone.change(state, time)])):
            return None
    return alone


def _alike(rows: Floats) -> bool:
    return bool(np.allclose(rows, rows[0], _EQUAL, _EQUAL**2 * np.abs(rows).max()))


def _model(dynamics: Dynamics, patchwork: Patchwork, start: Floats) -> Model:
    local, names = dynamics.local, [f"x{k}" for k in range(len(start))]
    alike = {
        local.variables[i]: symbol(name)
        for name, column in zip(names, patchwork.cells.T.tolist())
        for i in dynamics.kinds(column)
    }
    first = [local.rates[dynamics.kinds([i])[0]] for i in patchwork.cells[0].tolist()]
    return Model(
        equations=dict(zip(names, map(write, substitute(first, alike)))),
        initial=dict(zip(names, start.tolist())),
        signed=np.compress(dynamics.signed[patchwork.cells[0]], names).tolist(),
    )
