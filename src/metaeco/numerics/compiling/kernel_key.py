"""What a kernel's machine code depends on: its sources, the processor and the compilers."""

import functools
import hashlib
import re
import sys
from collections.abc import Iterator
from pathlib import Path

import llvmlite
import numba
import numpy as np
from llvmlite import binding

_IMPORT = re.compile(r"^[ \t]*(?:from ([\w.]+) )?import (\([^)]*\)|.*)", re.MULTILINE)


@functools.cache
def key_of(module: str) -> str:
    """A name for the compiled code of a module's kernels.

    Numba notices a change only in a kernel's own file, not in the kernels that it calls or the
    constants that it reads. So the key covers all that the module imports from its package.
    """
    digest = hashlib.sha256(repr(_machine()).encode())
    for path in sorted(sources_of(module)):
        digest.update(_source(path))
    return digest.hexdigest()[:16]


def sources_of(module: str) -> set[Path]:
    """The module's file, and those of its package that it imports, directly or not."""
    package = module.partition(".")[0]
    folder = Path(sys.modules[package].__path__[0])
    found: set[Path] = set()
    waiting = [module]
    while waiting:
        first, *rest = waiting.pop().split(".")
        path = _file(folder, *rest) if first == package else None
        if path is not None and path not in found:
            found.add(path)
            waiting.extend(_imported(path))
    return found


@functools.cache
def _file(folder: Path, *names: str) -> Path | None:
    place = folder.joinpath(*names)
    candidates = (place / "__init__.py", place.with_suffix(".py"))
    return next((path for path in candidates if path.is_file()), None)


@functools.cache
def _source(path: Path) -> bytes:
    return path.read_bytes()


def _imported(path: Path) -> Iterator[str]:
    """Dotted names that may be modules. Parsing the files would slow every command's start."""
    for origin, names in _IMPORT.findall(_source(path).decode()):
        if origin:
            yield origin
        for name in re.findall(r"\w[\w.]*", names):
            yield f"{origin}.{name}" if origin else name


@functools.cache
def _machine() -> tuple[str, ...]:
    """The nodes of a cluster share a home folder, and one's code can crash another."""
    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell on some systems, and then uses none.
        features = ""
    processor = (binding.get_process_triple(), binding.get_host_cpu_name(), features)
    return (*processor, sys.version, numba.__version__, llvmlite.__version__, np.__version__)
