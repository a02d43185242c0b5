"""Continuation beside AUTO-07p, on a two-patch Rosenzweig-MacArthur model.

Needs Debian's `auto-07p` and `gfortran`.

Both follow the coexistence equilibrium from k = 1.5 to 12, and the cycles from its first Hopf
point to k = 9.6, with stability and special points. Both compile the model in every run. AUTO is
given the starting point and the exact Jacobian; so that the tasks are equal, metaeco is too.
"""

import math
import os
import re
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import sympy
from measure import cases, median_seconds

import metaeco
from metaeco.analysis.bifurcation.cycle_branches import CycleBranches
from metaeco.analysis.bifurcation.sheets import Atlas
from metaeco.analysis.bifurcation.steady_branches import SteadyBranches
from metaeco.numerics.continuation.axis import Axis

CASE = cases("literature")["rm_two_patch_benchmark"]
LIBRARY = sorted(map(str, Path("/usr/lib/auto-07p/lib").glob("*.o")))
COMMON = (
    "NDIM=4, ILP=1, NTST=50, NCOL=4, IAD=3, ISP=2, ISW=1, NPAR=36, NMX=2000, NPR=2000\n"
    "EPSL=1e-7, EPSU=1e-7, EPSS=1e-5, DS=0.01, DSMIN=1e-6, DSMAX=0.2, IADS=1, JAC=1, IID=0\n"
)


def model() -> metaeco.Model:
    return metaeco.Model(equations=CASE["equations"], parameters=CASE["parameters"])


def by_metaeco() -> tuple[float, float]:
    family = Atlas(model(), {"k": Axis(1.5, 12)})
    steady = SteadyBranches(family, 0, [0.0])
    steady.cover(np.array(list(CASE["start"].values())), 0.0)
    cycles = CycleBranches(family)
    cycles.axis = Axis(1.5, 9.6)
    hopf = steady.found[0]
    hopf.event.point.u[-1] = cycles.axis.place(hopf.point.parameters["k"])
    cycles.add_hopf(hopf)
    cycles.explore(cascades=True)
    return steady.points[0].parameters["k"], cycles.branches[0].period[-1]


def fortran() -> str:
    state = [sympy.Symbol(f"U({i})") for i in range(1, 5)]
    k = sympy.Symbol("PAR(1)")
    names = CASE["parameters"] | dict(zip(CASE["equations"], state)) | {"k": k}
    rates = [sympy.sympify(text, locals=names) for text in CASE["equations"].values()]

    def assign(target: str, value: sympy.Expr) -> str:
        return f"{target}={sympy.fcode(sympy.N(value), source_format='free', standard=95)}\n"

    body = "".join(assign(f"F({i})", f) for i, f in enumerate(rates, 1)) + "IF(IJAC==0)RETURN\n"
    for i, f in enumerate(rates, 1):
        body += "".join(assign(f"DFDU({i},{j})", f.diff(x)) for j, x in enumerate(state, 1))
    body += "IF(IJAC==1)RETURN\n"
    body += "".join(assign(f"DFDP({i},1)", f.diff(k)) for i, f in enumerate(rates, 1))
    start = "".join(
        assign(f"U({i})", sympy.Float(x)) for i, x in enumerate(CASE["start"].values(), 1)
    )
    return (
        "SUBROUTINE FUNC(NDIM,U,ICP,PAR,IJAC,F,DFDU,DFDP)\nINTEGER NDIM,ICP(*),IJAC\n"
        f"DOUBLE PRECISION U(NDIM),PAR(*),F(NDIM),DFDU(NDIM,NDIM),DFDP(NDIM,*)\n{body}END\n"
        "SUBROUTINE STPNT(NDIM,U,PAR,T)\nINTEGER NDIM\nDOUBLE PRECISION U(NDIM),PAR(*),T\n"
        f"PAR(1)=1.5D0\n{start}END\n"
    ) + "".join(f"SUBROUTINE {name}\nEND\n" for name in ("BCND", "ICND", "FOPT", "PVLS"))


def by_auto(folder: Path, build: bool) -> tuple[float, float]:
    def run(*command: str) -> str:
        environment = os.environ | {"OMP_NUM_THREADS": "1"}
        return subprocess.check_output(
            command, cwd=folder, env=environment, text=True, stderr=subprocess.DEVNULL
        )

    if build:
        run("gfortran", "-O", "-fopenmp", "model.f90", *LIBRARY, "-o", "model")
    (folder / "fort.2").write_text(COMMON + "IPS=1, IRS=0, ICP=[1], UZSTOP={1: 12.0}\n")
    label, hopf = re.findall(r"HB +(\d+) +(\S+)", run("./model"))[0]
    (folder / "fort.8").replace(folder / "fort.3")
    (folder / "fort.2").write_text(COMMON + f"IPS=2, IRS={label}, ICP=[1,11], UZSTOP={{1: 9.6}}\n")
    run("./model")
    return float(hopf), float((folder / "fort.7").read_text().split()[-1])


def main() -> None:
    start = CASE["start"] | {"S1": 3}
    [exact] = metaeco.attractors(model().using(parameters={"k": 9.6}), initial=start)
    with tempfile.TemporaryDirectory() as name:
        Path(name, "model.f90").write_text(fortran())
        jobs = {
            "AUTO with its compile": partial(by_auto, Path(name), True),
            "AUTO already compiled": partial(by_auto, Path(name), False),
            "metaeco with its compile": by_metaeco,
        }
        rows = {title: (job(), median_seconds(job, 9)) for title, job in jobs.items()}
    peer = rows["AUTO with its compile"][1]
    for title, ((hopf, period), seconds) in rows.items():
        error = math.fabs(period / exact.period - 1)
        found = f"Hopf {hopf:.5f}  period error {error:.0e}"
        print(f"{title:26}{seconds:6.3f} s  ratio {seconds / peer:4.2f}  {found}")
    whole = median_seconds(lambda: metaeco.bifurcate(model(), vary={"k": (1.5, 12)}))
    print(f"{'metaeco, whole diagram':26}{whole:6.3f} s  ratio {whole / peer:4.2f}")


if __name__ == "__main__":
    main()
