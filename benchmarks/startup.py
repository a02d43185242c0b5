"""Whole commands, beside a process that only imports NumPy and SciPy's integrators."""

import statistics
import tempfile

from measure import command

ANALYZE = ("-m", "metaeco", "analyze", "venturino-sp-si")


def typical(*arguments: str, **environment: str) -> tuple[float, float]:
    seconds, memory = zip(*(command(*arguments, **environment) for _ in range(5)))
    return statistics.median(seconds), max(memory)


def main() -> None:
    with tempfile.TemporaryDirectory() as cache:
        rows = {
            "import scipy.integrate (peer)": typical("-c", "import scipy.integrate"),
            "metaeco --help": typical("-m", "metaeco", "--help"),
            "metaeco equilibria": typical("-m", "metaeco", "equilibria", "venturino-sp-si"),
            "metaeco analyze, first run ever": command(*ANALYZE, METAECO_CACHE=cache),
            "metaeco analyze": typical(*ANALYZE, METAECO_CACHE=cache),
            "analyze sil-aggregated": typical(*ANALYZE[:-1], "sil-aggregated"),
            "analyze sil-two-patches (stiff)": typical(*ANALYZE[:-1], "sil-two-patches"),
        }
    peer = next(iter(rows.values()))[0]
    for name, (seconds, megabytes) in rows.items():
        print(f"{name:34}{seconds:7.2f} s{seconds / peer:7.2f} x peer{megabytes:6.0f} MB")


if __name__ == "__main__":
    main()
