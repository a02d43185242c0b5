import itertools
import math
import operator
from fractions import Fraction
from pathlib import Path

import pytest
from peers import by_xppaut, needs_xppaut

import metaeco
from metaeco import ModelError, ModelWarning
from metaeco.formats.xpp.reader import from_xpp

TYPED = """\
# Prey and predators, as people type them\r
% a comment of another kind\r
" a comment for the window\r
dN/dT = growth(n) - Eaten ;\r
p' = e*eaten \\\r
     - D*P   # a state named p, and a parameter named d\r
eaten = dx*N*p/(half + n)\r
growth(x) = r*x*(1 - x/k)\r
!half = k/10\r
p r = 2 , K=10,, e=.5 d=1e-1;\r
number dx=1 % and another\r
aux total = n + p\r
N(0) = 4\r
init P=1,\r
set poor {k=5, n=2, total=7}\r
@ total=20, meth=cvode\r
d\r
anything at all
"""


def slope(formula, more=""):
    model = from_xpp(f"x'={formula}\n{more}")
    return metaeco.simulate(model, until=1).final["x"] - model.initial["x"]


def test_a_file_as_people_type_it(command):
    Path("typed.ode").write_bytes(TYPED.encode("utf-16"))
    model = metaeco.load("typed.ode")
    assert model.equations == {
        "N": "r*N*(1 - N/K) - dx*N*p/(K/10 + N)",
        "p": "e*dx*N*p/(K/10 + N) - d*p",
    }
    assert model.parameters == {"r": 2, "K": 10, "e": 0.5, "d": 0.1, "dx": 1}
    assert (model.initial, model.using("poor").initial) == ({"N": 4, "p": 1}, {"N": 2, "p": 1})
    assert "3 equilibria (proved complete)" in command("equilibria typed.ode")[1]
    assert command("simulate typed.ode --until 1 --out run.csv")[0] == 0
    assert Path("run.csv").read_text("utf-8").startswith("t,N,p,total\n0,4,1,5\n")


FORMULAS = [
    ("2^3^2", 64),
    ("-2^2", -4),
    ("log(100)-ln(100)+log10(100)", 2),
    ("heav(0)+sign(0)+sign(-3)*2", -1),
    ("if((t>0.25)&(t<=0.5))then(8)else(not(t>=0.75))", 2.5),
    ("(1|0)+(1==1)+(0&1)", 2),
    ("sum(1,3)of(i'^2)*2", 28),
    ("tan(0.5)+sinh(1)-cosh(1)+atan(1)", math.tan(0.5) - math.exp(-1) + math.pi / 4),
    ("mod(-1,3)+flr(2.5)+max(1,min(2,3))", 6),
]


@pytest.mark.parametrize(("formula", "value"), FORMULAS)
def test_formulas_mean_what_they_do_in_xppaut(formula, value):
    assert slope(formula) == pytest.approx(value, rel=1e-8)


@needs_xppaut
@pytest.mark.parametrize(("formula", "value"), FORMULAS)
def test_xppaut_agrees(formula, value):
    assert by_xppaut(f"x'={formula}", 1, 20_000)[-1, 1] == pytest.approx(value, rel=1e-3)


def test_a_comparison_beside_arithmetic_is_read_as_xppaut_does_with_a_warning():
    with pytest.warns(ModelWarning, match="before the arithmetic"):
        assert slope("3>1+1") == pytest.approx(2)


@pytest.mark.parametrize(
    ("text", "until", "value"),
    [
        ("x'=2*heav(t-100)-.1*x", 200, 20 * (1 - math.exp(-10))),
        ("x'=heav(c-day)*heav(day-1)\nday=mod(t,10)\npar c=4", 32, 10),
        (
            "x'=if(" + "|".join(f"((t>{k})&(t<{k}.5))" for k in range(24)) + ")then(1)else(0)",
            30,
            12,
        ),
    ],
    ids=["late", "yearly", "windows"],
)
def test_switches_in_time(text, until, value):
    run = metaeco.simulate(from_xpp(text), until=until)
    assert (run.stopped, run.final["x"]) == (None, pytest.approx(value, rel=1e-8))


COMPARED = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
COMPARED |= {"==": operator.eq, "!=": operator.ne}


@pytest.mark.mostly_slow
@pytest.mark.parametrize("period", ["2", "0.3", "365"])
def test_mod_is_exact_at_its_boundaries(period):
    """As a parameter, as a variable at rest, and as a time at which outputs are read."""
    lines = [f"x{k}'=mod(a,{period}){mark}c" for k, mark in enumerate(COMPARED)]
    lines += [f"y{k}'=mod(z,{period}){mark}c" for k, mark in enumerate(COMPARED)]
    lines += [f"aux w{k}=mod(t+a,{period}){mark}c" for k, mark in enumerate(COMPARED)]
    model = from_xpp("\n".join([*lines, "z'=0", "init z=-1", "par a=0,c=0"]))
    half = Fraction(period) / 2
    for a, c in itertools.product([-3, -2, 0, 1, 4, 2 * 10**7, 2 * 10**7 + 1], range(-1, 4)):
        changed = model.using(parameters={"a": a * half, "c": c * half}, initial={"z": a * half})
        run = metaeco.simulate(changed, until=1, points=2)
        expected = [float(holds(a % 2, c)) for holds in COMPARED.values()]
        assert list(run.final.values())[:-1] == pytest.approx(expected * 2), (a, c)
        assert [column[0] for column in run.outputs.values()] == expected, (a, c)


def test_a_season_by_mod_is_read_on_its_boundaries():
    model = from_xpp("x'=mod(t,1)>0\ny'=mod(t,1)<=0\naux on=mod(t,1)<0.5")
    run = metaeco.simulate(model, until=50, points=101)
    assert run.final == pytest.approx({"x": 50, "y": 0}, abs=1e-9)
    assert list(run.outputs["on"]) == [1, 0] * 50 + [1]


def test_a_season_by_mod_has_its_period():
    model = from_xpp("x'=heav(c-mod(t,10))+1-x\npar c=4")
    assert metaeco.attractors(model, initial={})[0].period == pytest.approx(10)
    swept = metaeco.sweep(model, vary={"c": [-1, 0, 10, 11]}, measure="final", until=35)
    assert list(swept.to_pandas()["x"]) == pytest.approx([1, 1, 2, 2])


def test_a_line_end_ends_nothing():
    assert from_xpp("x'=1\nEND\ny'=2\ndone\nz'=3").variables == ("x", "y")


@pytest.mark.slow
def test_a_switch_can_hold_a_trajectory():
    found = metaeco.analyze(from_xpp("x'=x*(1-x)-.5*heav(x-.4)\ninit x=.1"))
    assert found.simulation.final["x"] == pytest.approx(0.4)
    assert [each.state["x"] for each in found.equilibria if each.stable] == [0.4]
    assert [each.state["x"] for each in found.attractors] == [0.4]


def test_arrays_and_blocks():
    model = from_xpp(
        "u0=1\nu[1..2]'=[j]*u[j-1]\n%[1..2]\nv[j]'=shift(u1,[j-1])\n%\nv[1..2](0)=[j]/4"
    )
    assert model.equations == {"u1": "1", "u2": "2*u1", "v1": "u1", "v2": "u2"}
    assert model.initial == {"u1": 0, "u2": 0, "v1": 0.25, "v2": 0.5}


def test_whatever_can_go_negative_is_signed():
    model = from_xpp("a'=-1\nb'=a-b\nc'=-c\ne'=-e\nf'=-heav(t-3)*heav(3.00001-t)\ninit e=-1")
    assert metaeco.show(model).to_dict()["signed"] == ["a", "b", "e", "f"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x(t+1)=x", "map in discrete time"),
        ("x'=x\n@ METH = discrete", "map in discrete time"),
        ("x'=-delay(x,1)", "a delay"),
        ("x'=w\nwiener w", "noise"),
        ("x'=ran(1)", "noise"),
        ("x'=w(t)\ntable w w.tab", "a table"),
        ("x'=1\nglobal 0 x-1 {x=0}", "exactly 0"),
        ("x'=int{exp(-t)#x}", "Volterra"),
        ("x'=y\n0=y-x", "algebraic"),
        ("x'=mod(t,1)", "the function mod"),
        ("x'=mod(t,T0)<1\npar T0=-2", "undefined at T0 = -2"),
        ("x'=7%4", "neither for a comment nor for a remainder"),
        ("x'=1\nx(0)=2 % why", "line 2: .* has a %"),
        ("x'=1\naux y=x%2", "has a %"),
        ("x'=a\npar a=2 % b=3", "has a %"),
        ("x'=w(t)\ntable w % 3 0 1 t", "a table"),
        ("%[1..2]\nx[j]'=0\nx[j](0)=[j]/4\n%", "leading number"),
        ("1\nv n=0.1\np r=2\non r*n*(1-n)\nd", "old syntax"),
        ("# two\n\n2 equations\r\nv x,y\no y\no -x\nd", "old syntax"),
        ("x[1..2]'=0\ninit x[1..2]=1/3", "leading number"),
        ('x\'=x\n@ meth="discrete"', "discrete time"),
        ("x'=a\npar a=1/3", "reads only a leading number"),
        ("x'=a\npar a=1,5", "with a point"),
        ("x'=a\npar a=1,A=2", "line 2: .*already defined"),
        ("x'=1\ninit y=1", "no equation"),
        ("x'=a\na=b\nb=a", "refer to themselves"),
        ("x'=f(1)\nf(a)=f(a)", "refer to themselves"),
        ("x'=a\n!a=x", "changes in time"),
        ("x'=y\naux y=2", 'unknown name "y"'),
        ("par a=1", "no differential equations"),
        ("x[1..999999999]'=1", "more than 20000"),
        ("x'=9^(9^9)", "exponent above"),
        ("x'=f(f(f(f(9))))\nf(a)=a^999", "out of range"),
        ("x'=a40\na0=x\na[1..40]=a[j-1]*sin(a[j-1])", "expands to more than"),
        ("x'=f9(x)\nf0(a)=a*sin(a)\nf[1..9](a)=f[j-1](f[j-1](a))", "expands to more than"),
        ("x'=a1\na501=x\na[1..500]=a[j+1]+1", "nested"),
        ("x'=" + "(" * 500 + "x", "nesting"),
    ],
)
def test_refusals_name_the_cause(text, message):
    with pytest.raises(ModelError, match=message):
        from_xpp(text)
