"""Print one interpreter for each supported version of Python on this machine, oldest first."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path

# Previews and free-threaded builds print nothing, since the dependencies have no wheels for them.
PROBE = """
import ensurepip, sys
if sys.version_info.releaselevel == "final" and "t" not in sys.abiflags:
    print(*sys.version_info[:3], sys.executable)
"""


def candidates() -> Iterator[Path]:
    folders = [Path(name) for name in os.get_exec_path()]
    if shutil.which("pyenv"):
        root = subprocess.check_output(["pyenv", "root"], text=True).strip()
        folders += sorted(Path(root).glob("versions/*/bin"))
    for folder in folders:
        for path in sorted(folder.glob("python3*")):
            if re.fullmatch(r"python3(\.\d+)?", path.name) and os.access(path, os.X_OK):
                yield path


project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
lowest = tuple(map(int, project["project"]["requires-python"].removeprefix(">=").split(".")))
found = {}
for candidate in candidates():
    if said := subprocess.run([candidate, "-c", PROBE], capture_output=True, text=True).stdout:
        *version, executable = said.strip().split(maxsplit=3)
        found[tuple(map(int, version))] = executable
latest = {version[:2]: found[version] for version in sorted(found) if version >= lowest}
if lowest not in latest:
    print("The oldest supported Python is not here, so it goes untested.", file=sys.stderr)
print(*latest.values(), sep="\n")
