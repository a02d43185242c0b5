"""Numba kernels: compiled once, cached on disk, and generic over the model they run."""

import functools
import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import event
from numba.extending import intrinsic

from metaeco.numerics.kernel_cache import WITHOUT_COUNTING, cache_root, cached, hook, writable

_OPTIONS: dict[str, Any] = {"error_model": "numpy"}
if hook(WITHOUT_COUNTING):
    _OPTIONS["_nrt"] = False
F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile on first use. Division by zero gives inf or NaN, as in NumPy.

    A kernel cannot create arrays. That spares it Numba's reference counting, which costs
    more than the arithmetic in functions this short.
    """
    return cast(F, cached(function, {"nogil": True, **_OPTIONS}))


def inner(function: F) -> F:
    """A kernel that only kernels call. Its wrappers for Python would double the time to compile."""
    bare = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, numba.njit(**bare, **_OPTIONS)(function))


def inlined(function: F) -> F:
    """A part of the one kernel that calls it. Numba compiles all callees again at every level."""
    return cast(F, numba.njit(inline="always", **_OPTIONS)(function))


def _call(context: Any, address: Any, time: Any, state: Any, parameters: Any, out: Any) -> Any:
    def generate(target: Any, builder: Any, signature: Any, args: Any) -> None:
        arrays = [
            target.make_array(kind)(target, builder, value).data
            for kind, value in zip(signature.args[2:], args[2:])
        ]
        shape = ir.FunctionType(ir.VoidType(), [ir.DoubleType(), *(a.type for a in arrays)])
        builder.call(builder.inttoptr(args[0], shape.as_pointer()), [args[1], *arrays])

    return numba.void(numba.int64, numba.float64, state, parameters, out), generate


call: Callable[[int, float, Any, Any, Any], None] = intrinsic(_call)
"""Inside a kernel, run the `codegen.Function` at an address on contiguous arrays."""


@functools.cache
def _announce() -> None:
    afterwards = (
        "later runs reuse them"
        if writable(cache_root())
        else "set METAECO_CACHE to a writable folder to keep them"
    )
    logging.getLogger("metaeco").warning(
        "Compiling the solvers for this machine, which takes up to 30 s; %s.", afterwards
    )


class _CompileNotice(event.Listener):  # type: ignore[misc]
    def on_start(self, compilation: Any) -> None:
        if compilation.data["dispatcher"].py_func.__module__.startswith("metaeco."):
            _announce()

    def on_end(self, compilation: Any) -> None:
        """The listener protocol requires this method; the notice is given at the start."""


event.register("numba:compile", _CompileNotice())
