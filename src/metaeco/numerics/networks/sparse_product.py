"""A sparse matrix times four vectors at once, in the processor's vector registers.

Numba does not vectorise this loop by itself, and SciPy's product takes a pass for each vector.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic
from scipy import sparse
from scipy.sparse import csgraph

from metaeco.numerics.arrays import Floats, Integers
from metaeco.numerics.compiling.jit import kernel

LANES = 4
_WINDOW = 512


class Pattern(NamedTuple):
    """Links by target, with the nodes renumbered so that neighbours share the cache."""

    nodes: Any
    """The usual number of each node."""
    starts: Any
    sources: Any
    links: Any
    """The usual number of each link."""


def pattern(sources: Integers, targets: Integers, size: int) -> Pattern:
    matrix = sparse.csr_array((np.arange(1, len(sources) + 1), (targets, sources)), (size, size))
    nodes = csgraph.reverse_cuthill_mckee(matrix, symmetric_mode=True)
    # Runs of rows with one length let the processor foresee where each ends.
    nodes = nodes[np.lexsort((np.diff(matrix.indptr)[nodes], np.arange(size) // _WINDOW))]
    matrix = matrix[nodes][:, nodes]
    parts = (nodes, matrix.indptr, matrix.indices, matrix.data - 1)
    return Pattern(*(part.astype(np.uint32) for part in parts))


def _row(
    context: Any, first: Any, last: Any, weights: Any, sources: Any, vectors: Any, stride: Any
) -> Any:
    def generate(target: Any, builder: Any, signature: Any, args: Any) -> Any:
        weights, sources, vectors = (
            target.make_array(kind)(target, builder, value).data
            for kind, value in zip(signature.args[2:5], args[2:5])
        )
        kind, lane = ir.VectorType(ir.DoubleType(), LANES), ir.IntType(32)
        vectors = builder.bitcast(vectors, kind.as_pointer())
        total = cgutils.alloca_once(builder, kind)
        builder.store(kind([0.0] * LANES), total)
        with cgutils.for_range_slice(builder, args[0], args[1], args[0].type(1)) as (link, _):
            source = builder.zext(builder.load(builder.gep(sources, [link])), link.type)
            weight = builder.load(builder.gep(weights, [link]))
            spread = kind(ir.Undefined)
            for k in range(LANES):
                spread = builder.insert_element(spread, weight, lane(k))
            term = builder.fmul(
                spread, builder.load(builder.gep(vectors, [builder.mul(source, args[5])]), align=8)
            )
            builder.store(builder.fadd(builder.load(total), term), total)
        sums = [builder.extract_element(builder.load(total), lane(k)) for k in range(LANES)]
        return target.make_tuple(builder, signature.return_type, sums)

    result = numba.types.UniTuple(numba.float64, LANES)
    return result(numba.int64, numba.int64, weights, sources, vectors, numba.int64), generate


_row_sums: Callable[..., tuple[float, ...]] = intrinsic(_row)


@kernel
def gather(starts: Any, sources: Any, weights: Floats, rows: Floats, read: int, write: int) -> None:
    """To the four columns at `write`, add the weighted sums of the sources' four at `read`."""
    pushes, stride = rows[0, read:], rows.shape[1] // LANES
    for k in range(len(rows)):
        sums = _row_sums(starts[k], starts[k + 1], weights, sources, pushes, stride)
        for lane in range(LANES):
            rows[k, np.uint64(write + lane)] += sums[lane]
