"""Timing shared by the benchmarks."""

import json
import os
import platform
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

DATA = Path(__file__).parent.parent / "tests" / "data"


def cases(name: str) -> dict[str, dict[str, Any]]:
    return {case["id"]: case for case in json.loads((DATA / f"{name}.json").read_text("utf-8"))}


def median_seconds(job: Callable[[], object], repeats: int = 5) -> float:
    """After one run that is not counted."""
    job()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def command(*arguments: str, **environment: str) -> tuple[float, float]:
    """Seconds and peak megabytes of one Python process. Needs Linux or macOS."""
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, *arguments],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | environment,
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{arguments} failed")
    unit = 2**20 if platform.system() == "Darwin" else 2**10
    return time.perf_counter() - start, usage.ru_maxrss / unit
