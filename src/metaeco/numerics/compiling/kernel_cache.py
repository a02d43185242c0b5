"""Compiled kernels on disk. Whatever goes wrong there costs a compilation, never the run."""

import contextlib
import functools
import hashlib
import logging
import os
import pickle
import pkgutil
import tempfile
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core.errors import NumbaError

from metaeco.numerics.compiling.kernel_key import key_of

# Numba's private parts, by name, since any release may drop them.
WITHOUT_COUNTING = "numba.core.cpu:CPUTargetOptions._nrt"
_REDUCE = "numba.core.compiler:CompileResult._reduce"
_REBUILD = "numba.core.compiler:CompileResult._rebuild"
_DUMPS = "numba.core.serialize:dumps"
HOOKS = (WITHOUT_COUNTING, _REDUCE, _REBUILD, _DUMPS)

_CHECKSUM_BYTES = hashlib.sha256().digest_size
_log = logging.getLogger("metaeco")


def hook(name: str) -> Any:
    """A private part of Numba, or None if this release lacks it."""
    try:
        return pkgutil.resolve_name(name)
    except (ImportError, AttributeError):
        return None


def writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as file:
            file.write(b"A full disk still takes an empty file.")
    except OSError:
        return False
    return True


@functools.cache
def cache_root() -> Path:
    """The first writable folder. Failing that, the first: it may hold kernels to read."""
    names = (os.environ.get("METAECO_CACHE"), platformdirs.user_cache_dir("metaeco"))
    roots = [Path(name).absolute() for name in names if name]
    return next(filter(writable, roots), roots[0])


def cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """`numba.njit(**options)(function)`, with its machine code kept for later runs."""
    folder = cache_root() / key_of(function.__module__)
    compiled = numba.njit(**options)(function)
    if hasattr(compiled, "_cache") and all(hook(name) for name in HOOKS):
        compiled._cache = Entries(folder, function)
        return compiled
    if hasattr(compiled, "compile") and writable(folder):
        return _cached_by_numba(function, options, folder)
    return compiled


class Entries:
    """A kernel's cache, as its dispatcher uses it: one checksummed file for each signature.

    Numba's own numbers its files through an index, so two processes can give one number to
    different signatures. It also runs damaged code, and spends 0.7 s before its first read on
    loading what only compiling and reference counting need.
    """

    def __init__(self, folder: Path, function: Callable[..., Any]) -> None:
        self.cache_path = folder
        self._name = function.__name__
        self._place = (function.__module__, function.__code__.co_firstlineno)

    def _path(self, signature: Any, codegen: Any) -> Path:
        # Numba's settings can choose another processor than the one that the folder is for.
        key = repr((self._place, str(signature), codegen.magic_tuple()))
        return self.cache_path / f"{self._name}-{_checksum(key.encode()).hex()[:16]}.kernel"

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled kernel, or None. Numba then compiles it, and saves over a bad entry."""
        try:
            content = self._path(signature, context.codegen()).read_bytes()
            checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if checksum != _checksum(payload):
                return None
            saved_for, parts = pickle.loads(payload)
            return hook(_REBUILD)(context, *parts) if saved_for == signature else None
        except Exception as error:
            _log.debug("The kernel %s was not loaded: %r", self._name, error)
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            if result.library.has_dynamic_globals:  # addresses that hold in this process only
                return
            payload = hook(_DUMPS)((signature, hook(_REDUCE)(result)))
            _write_whole(self._path(signature, result.codegen), _checksum(payload) + payload)
        except Exception as error:
            _log.debug("The kernel %s was not saved: %r", self._name, error)


def _checksum(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()


def _write_whole(path: Path, content: bytes) -> None:
    """Another process sees the old file or the new one, never a part."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_suffix(f".{uuid.uuid4().hex}")
    try:
        scratch.write_bytes(content)
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def _cached_by_numba(function: Callable[..., Any], options: dict[str, Any], folder: Path) -> Any:
    """The public route, `cache=True`, with a second try when the cache raises an error."""
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        compiled = numba.njit(cache=True, **options)(function)
    finally:
        numba.config.CACHE_DIR = usual
    compile_or_load = compiled.compile

    def tolerant(signature: Any) -> Any:
        try:
            return compile_or_load(signature)
        except NumbaError:
            raise
        except Exception:
            # After a failed save the kernel is in memory. After a failed load its files must go.
            for path in folder.rglob(f"*.{function.__name__}-*"):
                with contextlib.suppress(OSError):
                    path.unlink()
            return compile_or_load(signature)

    compiled.compile = tolerant
    return compiled
