"""Numba kernels: compiled once, cached on disk, and generic over the model they run."""

import functools
import hashlib
import logging
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from llvmlite import ir
from numba.core import event
from numba.extending import intrinsic

# Modules with no kernels of their own, whose constants are compiled into kernels.
_CONSTANTS = ("dop853_tableau", "radau", "records", "rows")
_OPTIONS = {"error_model": "numpy", "_nrt": False}
F = TypeVar("F", bound=Callable[..., Any])


@functools.cache
def _cache_folder() -> str | None:
    """A writable folder named after the kernels' source, or None.

    Numba notices a change only in a kernel's own file, not in the kernels that it calls.
    """
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        source = path.read_bytes()
        if b"numerics.jit" in source or path.stem in _CONSTANTS:
            digest.update(source)
    for root in (os.environ.get("METAECO_CACHE"), platformdirs.user_cache_dir("metaeco")):
        if root:
            folder = Path(root, digest.hexdigest()[:16])
            try:
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
            except OSError:
                continue
            return str(folder)
    return None


def kernel(function: F) -> F:
    """Compile on first use. Division by zero gives inf or NaN, as in NumPy.

    A kernel cannot create arrays. That spares it Numba's reference counting, which costs
    more than the arithmetic in functions this short.
    """
    folder, usual = _cache_folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder or usual
    try:
        compiled = numba.njit(cache=bool(folder), nogil=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = usual
    # Before it reads its cache, Numba spends 0.7 s loading what only compiling needs.
    cache = getattr(compiled, "_cache", None)
    if cache is not None and hasattr(cache, "_load_overload"):
        cache.load_overload = cache._load_overload
    return cast(F, compiled)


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
        if _cache_folder()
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
