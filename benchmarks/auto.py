"""AUTO-07p as a peer. Needs Debian's `auto-07p` and `gfortran`."""

import os
import re
import subprocess
from collections.abc import Mapping
from pathlib import Path

import sympy

LIBRARY = sorted(map(str, Path("/usr/lib/auto-07p/lib").glob("*.o")))
CONSTANTS = (
    "ILP=1, NTST=50, NCOL=4, IAD=3, ISP=2, ISW=1, NPAR=36, NMX=2000, NPR=2000\n"
    "EPSL=1e-7, EPSU=1e-7, EPSS=1e-5, DS=0.01, DSMIN=1e-6, DSMAX=0.2, IADS=1, JAC=1, IID=0\n"
)


def fortran(
    equations: Mapping[str, str],
    values: Mapping[str, float],
    varied: str,
    start: list[float],
    more: str = "",
) -> str:
    """With the exact Jacobian. `start` is an equilibrium at these values; `more` sets the rest."""
    state = [sympy.Symbol(f"U({i + 1})") for i in range(len(equations))]
    k = sympy.Symbol("PAR(1)")
    names = {**values, **dict(zip(equations, state)), varied: k}
    rates = [sympy.sympify(text, locals=names) for text in equations.values()]

    def assign(target: str, value: sympy.Expr) -> str:
        return f"{target}={sympy.fcode(sympy.N(value), source_format='free', standard=95)}\n"

    body = "".join(assign(f"F({i})", f) for i, f in enumerate(rates, 1))
    body += "IF(IJAC==0)RETURN\nDFDU=0\n"
    for i, f in enumerate(rates, 1):
        slopes = ((j, f.diff(x)) for j, x in enumerate(state, 1))
        body += "".join(assign(f"DFDU({i},{j})", slope) for j, slope in slopes if slope != 0)
    body += "IF(IJAC==1)RETURN\n"
    body += "".join(assign(f"DFDP({i},1)", f.diff(k)) for i, f in enumerate(rates, 1))
    first = "".join(assign(f"U({i})", sympy.Float(x)) for i, x in enumerate(start, 1))
    return (
        "SUBROUTINE FUNC(NDIM,U,ICP,PAR,IJAC,F,DFDU,DFDP)\nINTEGER NDIM,ICP(*),IJAC\n"
        f"DOUBLE PRECISION U(NDIM),PAR(*),F(NDIM),DFDU(NDIM,NDIM),DFDP(NDIM,*)\n{body}END\n"
        "SUBROUTINE STPNT(NDIM,U,PAR,T)\nINTEGER NDIM\nDOUBLE PRECISION U(NDIM),PAR(*),T\n"
        f"{assign('PAR(1)', sympy.Float(values[varied]))}{first}{more}END\n"
    ) + "".join(f"SUBROUTINE {name}\nEND\n" for name in ("BCND", "ICND", "FOPT", "PVLS"))


def build(folder: Path) -> None:
    _run(folder, "gfortran", "-O", "-fopenmp", "model.f90", *LIBRARY, "-o", "model")


def _run(folder: Path, *command: str) -> str:
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    return subprocess.check_output(
        command, cwd=folder, env=environment, text=True, stderr=subprocess.DEVNULL
    )


def branch(folder: Path, size: int, task: str, *ends: float) -> list[tuple[str, int, float]]:
    """The kind, the label and the parameter of each special point. The next run may start there."""
    stops = ", ".join(map(str, ends))
    (folder / "fort.2").write_text(f"NDIM={size}, {CONSTANTS}{task}, UZSTOP={{1: [{stops}]}}\n")
    shown = re.findall(r"(LP|BP|HB|PD|TR|UZ) +(\d+) ", _run(folder, "./model"))
    (folder / "fort.8").replace(folder / "fort.3")
    rows = [line.split() for line in (folder / "fort.7").read_text().splitlines()]
    values = {int(row[3]): float(row[4]) for row in rows if row and row[0] != "0"}
    return [(kind, int(label), values[int(label)]) for kind, label in shown]


def follow(
    folder: Path, size: int, steady_end: float, cycle_end: float, compiling: bool
) -> tuple[float, float]:
    """The equilibrium of `model.f90`, and the cycles from its first Hopf point.

    Gives that point, and the last period.
    """
    if compiling:
        build(folder)
    steady = branch(folder, size, "IPS=1, IRS=0, ICP=[1]", steady_end)
    _, label, hopf = next(point for point in steady if point[0] == "HB")
    branch(folder, size, f"IPS=2, IRS={label}, ICP=[1,11]", cycle_end)
    return hopf, float((folder / "fort.7").read_text().split()[-1])
