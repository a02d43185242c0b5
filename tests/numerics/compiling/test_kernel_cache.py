"""The cache of compiled kernels, on a package of one tiny kernel."""

import errno
import importlib
import os
import pkgutil
import subprocess
import sys
from pathlib import Path
from unittest.mock import Mock

import numba
import numpy as np
import pytest
from llvmlite import binding

from metaeco.numerics.compiling import jit, kernel_cache, kernel_key

PACKAGE = {
    "__init__.py": "",
    "unrelated.py": "",
    "deep/__init__.py": "",
    "deep/constants.py": "FACTOR = 2\n",
    "deep/callee.py": """
from metaeco.numerics.compiling.jit import inner
from tiny.deep import (
    constants as known,
)

@inner
def scaled(x):
    return known.FACTOR * x
""",
    "entry.py": """
from metaeco.numerics.compiling.jit import kernel
from tiny.deep.callee import scaled

@kernel
def first_scaled(values):
    return scaled(values[0])
""",
}
DAMAGE = {
    "empty": lambda content: b"",
    "truncated": lambda content: content[: len(content) // 2],
    "zeroed": lambda content: bytes(len(content)),
    "text": lambda content: b"not a kernel",
}


def forget():
    """Drop all that a new process would not know."""
    for name in [name for name in sys.modules if name.partition(".")[0] == "tiny"]:
        del sys.modules[name]
    kernel_cache.cache_root.cache_clear()
    for remembered in (kernel_key.key_of, kernel_key._source, kernel_key._machine):
        remembered.cache_clear()


def start():
    forget()
    return importlib.import_module("tiny.entry").first_scaled


def run(expected=6):
    """Call the kernel as a new process would, and say where its code came from."""
    kernel = start()
    assert kernel(np.array([3.0])) == expected
    return "loaded" if kernel.stats.cache_hits else "compiled"


def files(folder):
    return [path for path in folder.rglob("*") if path.is_file()]


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    for name, text in PACKAGE.items():
        (tmp_path / "tiny" / name).parent.mkdir(exist_ok=True)
        (tmp_path / "tiny" / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("METAECO_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr("platformdirs.user_cache_dir", lambda name: str(tmp_path / "home"))
    yield tmp_path / "cache"
    forget()
    assert not list((tmp_path / "tiny").rglob("*.nb?")), "the install folder was written to"


def hide(monkeypatch, missing):
    """Numba itself needs its hooks, so they are hidden from metaeco only."""
    resolve = pkgutil.resolve_name
    monkeypatch.setattr(
        pkgutil, "resolve_name", lambda name: resolve(f"{name}_gone" if name == missing else name)
    )


@pytest.fixture(params=["own", "public"])
def either_route(request, monkeypatch):
    if request.param == "public":
        hide(monkeypatch, kernel_cache.HOOKS[-1])


def test_the_installed_numba_has_every_hook(cache):
    assert [run(), run()] == ["compiled", "loaded"]
    assert [path.suffix for path in files(cache)] == [".kernel"]


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_a_miss_and_is_repaired(cache, either_route, damage):
    run()
    for path in files(cache):
        path.write_bytes(DAMAGE[damage](path.read_bytes()))
        assert [run(), run()] == ["compiled", "loaded"]


def test_one_wrong_bit_in_the_machine_code_is_a_miss(cache):
    run()
    [path] = files(cache)
    content = bytearray(path.read_bytes())
    content[len(content) // 10] ^= 1
    path.write_bytes(content)
    assert [run(), run()] == ["compiled", "loaded"]


def test_the_code_of_another_signature_is_a_miss(cache):
    start()(np.array([3]))
    [for_integers] = files(cache)
    run()
    [for_floats] = set(files(cache)) - {for_integers}
    for_floats.write_bytes(for_integers.read_bytes())
    assert [run(), run()] == ["compiled", "loaded"]


def refuse(code):
    return Mock(side_effect=OSError(code, os.strerror(code)))


def test_a_disk_that_fills_up_is_a_miss_and_keeps_no_scraps(cache, either_route, monkeypatch):
    with monkeypatch.context() as full:
        full.setattr(os, "replace", refuse(errno.ENOSPC))
        assert [run(), run()] == ["compiled", "compiled"]
        assert not files(cache)
    assert [run(), run()] == ["compiled", "loaded"]


def test_a_read_only_cache_is_still_read(monkeypatch):
    run()
    monkeypatch.setattr(Path, "mkdir", refuse(errno.EROFS))
    assert run() == "loaded"
    assert start()(np.array([4])) == 8


def test_the_home_folder_stands_in_and_no_folder_is_needed(cache, either_route, tmp_path):
    cache.write_text("a file in the folder's place")
    (tmp_path / "home").write_text("another")
    assert [run(), run()] == ["compiled", "compiled"]
    (tmp_path / "home").unlink()
    assert [run(), run()] == ["compiled", "loaded"]


@pytest.mark.parametrize(
    ("owner", "name", "value"),
    [
        (binding, "get_host_cpu_name", lambda: "another"),
        (binding, "get_host_cpu_features", lambda: binding.FeatureMap(sse2=True)),
        (binding, "get_host_cpu_features", Mock(side_effect=RuntimeError)),
        (sys, "version", "3.99.0"),
        (numba, "__version__", "9.0.0"),
    ],
    ids=["processor", "features", "unknown features", "python", "numba"],
)
def test_another_machine_has_its_own_folder(monkeypatch, owner, name, value):
    here = start().stats.cache_path
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr(owner, name, value)
        assert start().stats.cache_path != here
    assert start().stats.cache_path == here


def test_only_a_change_in_what_the_kernel_imports_is_a_miss(either_route, tmp_path):
    run()
    (tmp_path / "tiny/unrelated.py").write_text("FACTOR = 7\n")
    assert run() == "loaded"
    (tmp_path / "tiny/deep/constants.py").write_text("FACTOR = 5\n")
    assert run(expected=15) == "compiled"


def test_the_key_covers_the_options_of_kernels():
    assert {Path(jit.__file__), Path(kernel_cache.__file__)} <= kernel_key.sources_of(jit.__name__)


@pytest.mark.parametrize("missing", kernel_cache.HOOKS)
def test_numba_caches_by_itself_when_a_hook_is_missing(cache, monkeypatch, missing):
    hide(monkeypatch, missing)
    assert [run(), run()] == ["compiled", "loaded"]
    assert {path.suffix for path in files(cache)} == {".nbi", ".nbc"}


def test_a_dispatcher_without_a_cache_hook_gets_the_public_option(monkeypatch):
    class Dispatcher:
        def __init__(self, **options):
            self.options, self.compile = options, None

    monkeypatch.setattr(numba, "njit", lambda **options: lambda function: Dispatcher(**options))
    assert start().options["cache"]


def test_a_save_in_the_middle_of_another_loses_neither(monkeypatch):
    """This order of events makes an index give one file to two signatures."""
    first, second, replace = start(), start(), os.replace

    def overtaken(source, target):
        monkeypatch.setattr(os, "replace", replace)
        assert second(np.array([4])) == 8
        replace(source, target)

    monkeypatch.setattr(os, "replace", overtaken)
    assert first(np.array([0.25])) == 0.5
    later = start()
    assert (later(np.array([0.25])), later(np.array([4]))) == (0.5, 8)
    assert (len(later.stats.cache_hits), len(later.stats.cache_misses)) == (2, 0)


def in_a_new_process(script, folder):
    command = [sys.executable, "-c", f"import sys; sys.path.append({str(folder)!r})\n{script}"]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def test_two_first_runs_at_once(tmp_path):
    script = """
import numpy as np
from tiny.entry import first_scaled
print("ready", flush=True)
input()
print([int(first_scaled(np.array([3], kind))) for kind in {!r}])
"""
    processes = [in_a_new_process(script.format(kinds), tmp_path) for kinds in ("dlf", "ldf")]
    assert [process.stdout.readline() for process in processes] == ["ready\n"] * 2
    for process in processes:
        print(file=process.stdin, flush=True)
    assert [process.communicate()[0] for process in processes] == ["[6, 6, 6]\n"] * 2
    later = start()
    assert [later(np.array([3], kind)) for kind in "dlf"] == [6, 6, 6]
    assert not later.stats.cache_misses


def test_kernels_that_count_references_load_in_a_new_process(tmp_path):
    script = """
import numpy as np
from metaeco.numerics.compiling import kernel_cache
hook = kernel_cache.hook
kernel_cache.hook = lambda name: None if name == kernel_cache.WITHOUT_COUNTING else hook(name)
from tiny.entry import first_scaled
print(first_scaled(np.array([3])), len(first_scaled.stats.cache_hits), end=" ")
print("_nrt" in first_scaled.targetoptions)
"""
    printed = [in_a_new_process(script, tmp_path).communicate()[0] for _ in range(2)]
    assert printed == ["6 0 False\n", "6 1 False\n"]
