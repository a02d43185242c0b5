"""The attractor search on rings of Rosenzweig-MacArthur patches, beside SciPy.

The peer is a vectorised right-hand side under LSODA, which only integrates as many starts to
t = 5000. Its median time for three starts is scaled up.
"""

import statistics
import sys
from functools import partial

import numpy as np
from measure import median_seconds
from scipy.integrate import solve_ivp

import metaeco

PROCESSES = {
    "growth": {"to": "N", "rate": "N*(1 - N/K)"},
    "eating": {"from": "N", "to": "P", "rate": "N*P/(1 + N)", "yield": "0.5"},
    "death": {"from": "P", "rate": "0.25*P"},
}
MOVES = {"N": 0.01, "P": 0.05}
CAPACITY = 4


def ring(size: int, declared: str = "landscape") -> metaeco.Model:
    corridors = {who: {"moves": who, "rate": f"{rate}*{who}"} for who, rate in MOVES.items()}
    places = {"populations": list(MOVES), "shape": "ring", "size": size}
    if declared == "patches":
        places = {str(k): list(MOVES) for k in range(size)}
        corridors = {
            f"{who} {k} {way}": corridor | {"from": str(k), "to": str((k + way) % size)}
            for who, corridor in corridors.items()
            for k in range(size)
            for way in (1, -1)
        }
    return metaeco.Model(
        **{declared: places}, processes=PROCESSES, corridors=corridors, parameters={"K": CAPACITY}
    )


def in_logarithms(_: float, levels: np.ndarray) -> np.ndarray:
    prey, predators = both = np.exp(levels.reshape(2, -1))
    mixing = (np.roll(both, 1, axis=1) + np.roll(both, -1, axis=1)) / both - 2
    own = [1 - prey / CAPACITY - predators / (1 + prey), 0.5 * prey / (1 + prey) - 0.25]
    return (own + np.array([*MOVES.values()])[:, None] * mixing).ravel()


def scipy_seconds(size: int) -> float:
    starts = np.random.default_rng(0).uniform(-4, 2, (3, 2 * size))
    solve = partial(solve_ivp, in_logarithms, (0, 5000), method="LSODA", rtol=1e-7, atol=1e-7)
    return statistics.median(median_seconds(partial(solve, y0=start), 1) for start in starts)


def compare(size: int) -> None:
    result = metaeco.attractors(ring(size))
    ours = median_seconds(lambda: metaeco.attractors(ring(size)), 1)
    theirs = scipy_seconds(size) * result.starts
    kinds = ", ".join(f"{each.copies} x {each.kind}" for each in result)
    times = f"{ours:5.2f} s  SciPy {theirs:5.1f} s  ratio {ours / theirs:.2f}"
    print(f"ring of {size:3}{result.starts:4} starts {times}  {kinds}")


if __name__ == "__main__":
    for patches in sys.argv[1:] or (10, 50):
        compare(int(patches))
