"""A seasonal epidemic's cycles of 1, 2, 4 and 8 years, beside AUTO-07p.

The model is that of Aron and Schwartz (1984). AUTO has it in logarithms, forced by an oscillator.
"""

import math
import tempfile
from functools import partial
from pathlib import Path

import auto
import numpy as np
from measure import median_seconds

import metaeco
from metaeco.analysis.bifurcation.seasonal_branches import SeasonalBranches
from metaeco.dynamics.forced_family import ForcedFamily
from metaeco.numerics.continuation.axis import Axis

VALUES = {"mu": 0.02, "alpha": 35.84, "g": 100, "b0": 1800, "b1": 0.2}
HIGHEST = 0.3
MODEL = metaeco.Model(
    definitions={"beta": "b0*(1 + b1*cos(2*pi*t))"},
    equations={
        "S": "mu - beta*S*I - mu*S",
        "E": "beta*S*I - (mu + alpha)*E",
        "I": "alpha*E - (mu + g)*I",
    },
    parameters=VALUES,
)
IN_LOGARITHMS = {
    "s": "mu*exp(-s) - b0*(1 + b1*u)*exp(i) - mu",
    "e": "b0*(1 + b1*u)*exp(s + i - e) - mu - alpha",
    "i": "alpha*exp(e - i) - mu - g",
    "u": "u - 2*pi*v - u*(u**2 + v**2)",
    "v": "v + 2*pi*u - v*(u**2 + v**2)",
}
CIRCLE = f"U(4)=COS({2 * math.pi}d0*T)\nU(5)=SIN({2 * math.pi}d0*T)\nPAR(11)=1\n"


def by_auto(folder: Path, compiling: bool) -> list[float]:
    if compiling:
        auto.build(folder)
    doublings, task = [], "IRS=0"
    for _ in range(4):
        points = auto.branch(folder, 5, f"IPS=2, ICP=[1,11], {task}", HIGHEST)
        if not (found := [point for point in points if point[0] == "PD"]):
            break
        _, label, value = found[0]
        doublings.append(value)
        task = f"IRS={label}, ISW=-1, NTST={25 * 2 ** len(doublings)}"
    return doublings


def by_metaeco(levels: np.ndarray) -> list[float]:
    line = SeasonalBranches(ForcedFamily(MODEL, {"b1": Axis(0, HIGHEST)}))
    line.cover(levels, 1, 1e-3)
    line.explore()
    return [point.parameters["b1"] for point in line.points]


def main() -> None:
    rest = metaeco.equilibria(MODEL.using(parameters={"b1": 0}))[-1]
    levels = np.log([*rest.state.values()])
    with tempfile.TemporaryDirectory() as name:
        source = auto.fortran(IN_LOGARITHMS, VALUES | {"b1": 0}, "b1", [*levels, 1, 0], CIRCLE)
        Path(name, "model.f90").write_text(source)
        jobs = {
            "AUTO with its compile": partial(by_auto, Path(name), compiling=True),
            "AUTO already compiled": partial(by_auto, Path(name), compiling=False),
            "metaeco with its compile": partial(by_metaeco, levels),
        }
        rows = {title: (job(), median_seconds(job, 3)) for title, job in jobs.items()}
    peer = rows["AUTO with its compile"][1]
    for title, (doublings, seconds) in rows.items():
        places = ", ".join(f"{x:.8f}" for x in doublings)
        print(f"{title:26}{seconds:6.2f} s  ratio {seconds / peer:4.2f}  doublings at {places}")
    whole = median_seconds(partial(metaeco.bifurcate, MODEL, vary={"b1": (0, HIGHEST)}), 1)
    print(f"metaeco, the whole diagram {whole:5.2f} s  ratio {whole / peer:4.2f}")


if __name__ == "__main__":
    main()
