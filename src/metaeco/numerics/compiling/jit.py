"""Numba kernels: compiled once, cached on disk, and generic over the model they run."""

import functools
import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import event
from numba.extending import intrinsic

from metaeco.numerics.compiling.kernel_cache import (
    WITHOUT_COUNTING,
    cache_root,
    cached,
    hook,
    writable,
)
from metaeco.waiting.clock import COMPILING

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
def _warn_if_not_kept() -> None:
    if not writable(cache_root()):
        logging.getLogger("metaeco").warning(
            "Compiling the solvers takes up to 30 s in every run. "
            "Set METAECO_CACHE to a writable folder to keep them."
        )


class _Compilations(event.Listener):  # type: ignore[misc]
    """It stops the clock while a kernel is compiled."""

    def on_start(self, compilation: Any) -> None:
        if _is_ours(compilation):
            _warn_if_not_kept()
            COMPILING.begin()

    def on_end(self, compilation: Any) -> None:
        if _is_ours(compilation):
            COMPILING.end()


def _is_ours(compilation: Any) -> bool:
    return bool(compilation.data["dispatcher"].py_func.__module__.startswith("metaeco."))


event.register("numba:compile", _Compilations())
