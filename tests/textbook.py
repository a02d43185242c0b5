"""Textbook models, with claims about all their starts: known theorems, and known falsehoods."""

import re
from typing import NamedTuple

import metaeco


def model(text, initial=None, **values):
    """From "S: rate; I: rate". A parameter that is not given gets an unremarkable value."""
    equations = dict(map(str.strip, line.split(":")) for line in text.split(";"))
    names = dict.fromkeys(re.findall(r"[A-Za-z]\w*", " ".join(equations.values())))
    free = [name for name in names if name not in equations]
    parameters = {name: round(0.3 + 0.17 * (7 * k % 10), 2) for k, name in enumerate(free)}
    start = {"initial": initial} if initial else {}
    return metaeco.Model(equations=equations, parameters=parameters | values, **start)


SIR = model("S: L - b*S*I - mu*S; I: b*S*I - (g + mu)*I; R: g*I - mu*R")
SIRS = model("S: L - b*S*I - mu*S + w*R; I: b*S*I - (g + mu)*I; R: g*I - (mu + w)*R")
LETHAL_SIRS = model("S: L - b*S*I - mu*S + w*R; I: b*S*I - (g + mu + d)*I; R: g*I - (mu + w)*R")
SEIR = model("S: L - b*S*I - mu*S; E: b*S*I - (s + mu)*E; I: s*E - (g + mu)*I; R: g*I - mu*R")
SEIRS = model(
    "S: L - b*S*I - mu*S + w*R; E: b*S*I - (s + mu)*E; I: s*E - (g + mu)*I; R: g*I - (mu + w)*R"
)
SIWR = model(
    "S: mu - bW*W*S - bI*S*I - mu*S; I: bW*W*S + bI*S*I - g*I - mu*I; W: xi*(I - W); R: g*I - mu*R"
)
STANDARD_SEIR = model(
    "S: L - b*S*I/(S + E + I + R) - mu*S; E: b*S*I/(S + E + I + R) - (s + mu)*E;"
    "I: s*E - (g + mu)*I; R: g*I - mu*R"
)
CLOSED_SIRS = model(
    "S: mu*(S + I + R) - b*S*I/(S + I + R) - mu*S + w*R; I: b*S*I/(S + I + R) - (g + mu)*I;"
    "R: g*I - (mu + w)*R",
    initial={"S": 990, "I": 10, "R": 0},
)
SATURATED = model(
    "S: L - b*S*I/(1 + a*I) - mu*S; E: b*S*I/(1 + a*I) - (s + mu)*E; I: s*E - (g + mu)*I"
)
VACCINE = model("S: L - b*S*I - (mu + v)*S; V: v*S - c*V*I - mu*V; I: b*S*I + c*V*I - (g + mu)*I")
VIRUS = model("x: L - d*x - b*x*v; y: b*x*v - a*y; v: k*y - u*v")
DENGUE = model("S: L - b*S*J - mu*S; I: b*S*J - (g + mu)*I; M: A - c*M*I - nu*M; J: c*M*I - nu*J")
TWO_GROUPS = model(
    "I1: (b11*I1 + b12*I2)*(N1 - I1) - g1*I1; I2: (b21*I1 + b22*I2)*(N2 - I2) - g2*I2"
)
TWO_CLOSED_GROUPS = model(
    "S1: g1*I1 - (b11*I1 + b12*I2)*S1; I1: (b11*I1 + b12*I2)*S1 - g1*I1;"
    "S2: g2*I2 - (b21*I1 + b22*I2)*S2; I2: (b21*I1 + b22*I2)*S2 - g2*I2",
    initial={"S1": 2, "I1": 1, "S2": 4, "I2": 1},
)
TWO_OPEN_GROUPS = model(
    "S1: L1 - (b11*I1 + b12*I2)*S1 - m1*S1; I1: (b11*I1 + b12*I2)*S1 - g1*I1;"
    "S2: L2 - (b21*I1 + b22*I2)*S2 - m2*S2; I2: (b21*I1 + b22*I2)*S2 - g2*I2"
)
ROSS = model("x: a*y*(1 - x) - r*x; y: c*x*(1 - y) - mu*y")
PREDATION = model("x: r*x*(1 - x/K) - a*x*y; y: e*a*x*y - m*y")
CHAIN = model("x: r*x*(1 - x/K) - a*x*y; y: e*a*x*y - m*y - b*y*z; z: f*b*y*z - n*z")
ROSENZWEIG = model("x: r*x*(1 - x/K) - a*x*y/(h + x); y: e*a*x*y/(h + x) - m*y")
COMPETITION = model("x: r*x*(1 - x - a*y); y: s*y*(1 - y - b*x)")
CHEMOSTAT = model("S: D*(S0 - S) - m*S*x/(Y*(k + S)); x: m*S*x/(k + S) - D*x")
LESLIE = model("H: (r - a*P - b*H)*H; P: (s - c*P/H)*P")
MAY_LEONARD = model("x: x*(1 - x - a*y - b*z); y: y*(1 - y - a*z - b*x); z: z*(1 - z - a*x - b*y)")
REINFECTION = model(
    "S: L - beta*S*I/(S + E + I + T) - mu*S;"
    "E: beta*(S - p*E + sigma*T)*I/(S + E + I + T) - (mu + k)*E;"
    "I: p*beta*E*I/(S + E + I + T) + k*E - (mu + r + d)*I;"
    "T: r*I - sigma*beta*T*I/(S + E + I + T) - mu*T",
    **{"L": 417, "beta": 8, "mu": 0.016, "p": 0.4, "k": 0.005, "sigma": 0.9, "r": 2, "d": 0.1},
)
TREATMENT = model("S: L - b*S*I - mu*S; I: b*S*I - (mu + g)*I - c*I/(h + I)")
ALLEE = model("x: r*x*(1 - x/K)*(x - A) - a*x*y; y: e*a*x*y - m*y")
LOTKA = model("x: x*(a - b*y); y: y*(c*x - d)")
DEFENCE = model("x: r*x*(1 - x/K) - x*y/(h + x**2); y: e*x*y/(h + x**2) - m*y")
RATIO = model("x: x*(1 - x) - a*x*y/(x + y); y: e*x*y/(x + y) - m*y")
WANING = model("S: w*R3 - b*S*I; I: b*S*I - g*I; R1: g*I - w*R1; R2: w*(R1 - R2); R3: w*(R2 - R3)")
MUTUALISM = model("x: x*(r - a*x + b*y); y: y*(s + c*x - d*y)", a=3, d=3)
EQUALS = model("x: x*(r - x - a*y - a*z); y: y*(s - y - a*x - a*z); z: z*(q - z - a*x - a*y)")
UNEQUALS = model(
    "x: x*(1 - x - 0.6*y - 0.1*z); y: 3*y*(1 - 0.2*x - y - 0.5*z); z: z*(1 - 0.7*x - 0.3*y - z)/5"
)
TWO_PATCHES = model(
    "S1: g1*I1 - b1*S1*I1/(S1 + I1) + d*(S2 - S1); I1: b1*S1*I1/(S1 + I1) - g1*I1 + e*(I2 - I1);"
    "S2: g2*I2 - b2*S2*I2/(S2 + I2) + d*(S1 - S2); I2: b2*S2*I2/(S2 + I2) - g2*I2 + e*(I1 - I2)",
    initial={"S1": 2, "I1": 1, "S2": 4, "I2": 1},
)


class Theorem(NamedTuple):
    model: metaeco.Model
    present: str
    given: str | None = None
    claim: str = "globally-stable"


THEOREMS = {
    "SIR, free": Theorem(SIR, "S", "b*L <= mu*(g + mu)"),
    "SIR": Theorem(SIR, "S,I,R"),
    "SIRS, free": Theorem(SIRS, "S", "b*L/(mu*(g + mu)) <= 1"),
    "SIRS": Theorem(SIRS, "S,I,R"),
    "lethal SIRS, free": Theorem(LETHAL_SIRS, "S", "b*S < g + mu + d"),
    "lethal SIRS": Theorem(LETHAL_SIRS, "S,I,R"),
    "SEIR, free": Theorem(SEIR, "S", "b*L*s <= mu*(s + mu)*(g + mu)"),
    "SEIR": Theorem(SEIR, "S,E,I,R"),
    "SEIRS, free": Theorem(SEIRS, "S", "b*L*s <= mu*(s + mu)*(g + mu)"),
    "SEIRS persists": Theorem(SEIRS, "E,I", "b*L*s > mu*(s + mu)*(g + mu)", "persistent"),
    "SIWR, free": Theorem(SIWR, "S", "(bI + bW)/(g + mu) <= 1"),
    "SIWR": Theorem(SIWR, "S,I,W,R"),
    "standard SEIR, free": Theorem(STANDARD_SEIR, "S", "b*s <= (s + mu)*(g + mu)"),
    "standard SEIR": Theorem(STANDARD_SEIR, "S,E,I,R"),
    "closed SIRS, free": Theorem(CLOSED_SIRS, "S", "b <= g + mu"),
    "closed SIRS": Theorem(CLOSED_SIRS, "S,I,R"),
    "saturated, free": Theorem(SATURATED, "S", "b*L*s < mu*(s + mu)*(g + mu)"),
    "saturated": Theorem(SATURATED, "S,E,I"),
    "vaccine, free": Theorem(VACCINE, "S,V", "b*S + c*V <= g + mu"),
    "vaccine": Theorem(VACCINE, "S,V,I"),
    "virus": Theorem(VIRUS, "x,y,v"),
    "dengue, free": Theorem(DENGUE, "S,M", "sqrt(b*c*L*A/(mu*nu**2*(g + mu))) < 1"),
    "dengue": Theorem(DENGUE, "S,I,M,J"),
    "two groups, free": Theorem(
        TWO_GROUPS, "none", "g1 > b11*N1 and (g1 - b11*N1)*(g2 - b22*N2) >= b12*b21*N1*N2"
    ),
    "two groups": Theorem(TWO_GROUPS, "I1,I2"),
    "two closed groups, free": Theorem(
        TWO_CLOSED_GROUPS, "S1,S2", "g1 > 3*b11 and (g1 - 3*b11)*(g2 - 5*b22) > 15*b12*b21"
    ),
    "two closed groups": Theorem(TWO_CLOSED_GROUPS, "S1,I1,S2,I2"),
    "two open groups": Theorem(TWO_OPEN_GROUPS, "S1,I1,S2,I2"),
    "Ross, free": Theorem(ROSS, "none", "a*c <= r*mu"),
    "Ross": Theorem(ROSS, "x,y"),
    "prey alone": Theorem(PREDATION, "x", "e*a*K <= m"),
    "predation": Theorem(PREDATION, "x,y"),
    "chain": Theorem(CHAIN, "x,y,z"),
    "chain without its top": Theorem(CHAIN, "x,y", "f*b*y < n"),
    "Rosenzweig, prey alone": Theorem(ROSENZWEIG, "x", "e*a*K/(h + K) <= m"),
    "Rosenzweig": Theorem(ROSENZWEIG, "x,y", "K <= h + 2*x"),
    "Rosenzweig, in parameters": Theorem(ROSENZWEIG, "x,y", "K < h*(e*a + m)/(e*a - m)"),
    "Rosenzweig persists": Theorem(ROSENZWEIG, "x,y", "e*a*K/(h + K) > m", "persistent"),
    "coexistence": Theorem(COMPETITION, "x,y", "a < 1 and b < 1"),
    "exclusion": Theorem(COMPETITION, "x", "a < 1 and b > 1"),
    "mutualism": Theorem(MUTUALISM, "x,y", "a*d > b*c"),
    "three equal competitors": Theorem(EQUALS, "x,y,z", "a < 1"),
    "three unequal competitors": Theorem(UNEQUALS, "x,y,z"),
    "two patches, free": Theorem(TWO_PATCHES, "S1,S2", "b1 < g1 and b2 < g2"),
    "two patches persist": Theorem(TWO_PATCHES, "I1,I2", "b1 > g1 and b2 > g2", "persistent"),
    "chemostat": Theorem(CHEMOSTAT, "S,x"),
    "washout": Theorem(CHEMOSTAT, "S", "m*S0/(k + S0) <= D"),
    "Leslie": Theorem(LESLIE, "H,P"),
    "May and Leonard": Theorem(MAY_LEONARD, "x,y,z", "a < 1 and 1 < b and a + b < 2", "persistent"),
    **{
        f"layout {k}": Theorem(metaeco.load("gazzola-three-patches", scenario=f"layout{k}"), "P")
        for k in (1, *range(8, 20))
    },
}


def _figure(scenario):
    drawn = metaeco.load("venturino-sp-si", scenario=scenario)
    [stable] = [each for each in metaeco.equilibria(drawn) if each.stable]
    return Theorem(drawn, ",".join(stable.present))


FALSEHOODS = {
    "SIR, free above its threshold": Theorem(SIR, "S", "b*L <= 2*mu*(g + mu)"),
    "SIR persists at its threshold": Theorem(SIR, "I", "b*L >= mu*(g + mu)", "persistent"),
    "two groups, each below its threshold": Theorem(
        TWO_GROUPS, "none", "g1 > b11*N1 and g2 > b22*N2"
    ),
    "reinfection": Theorem(REINFECTION, "S", "beta*k < (mu + k)*(mu + r + d)"),
    "reinfection, at values": Theorem(REINFECTION, "S"),
    "treatment": Theorem(TREATMENT, "S", "b*L/mu < mu + g + c/h"),
    "treatment, endemic": Theorem(TREATMENT, "S,I"),
    "Fig. 1, at values": _figure("fig1"),
    "Fig. 3, at values": _figure("fig3"),
    "Rosenzweig": Theorem(ROSENZWEIG, "x,y"),
    "Rosenzweig, just inside a cycle": Theorem(ROSENZWEIG, "x,y", "K <= 1.01*(h + 2*x)"),
    "Rosenzweig, at values": Theorem(
        ROSENZWEIG.using(parameters={"r": 1, "K": 3.01, "a": 1, "h": 1, "e": 0.5, "m": 0.25}), "x,y"
    ),
    "bistable competition": Theorem(COMPETITION, "x", "b > 1"),
    "saddle of competition": Theorem(COMPETITION, "x,y"),
    "competitors persist": Theorem(COMPETITION, "x,y", "a*b < 1", "persistent"),
    "three strong competitors": Theorem(EQUALS, "x,y,z"),
    "two patches, one of them risky": Theorem(TWO_PATCHES, "S1,S2", "b1 < g1"),
    "heteroclinic": Theorem(MAY_LEONARD, "x,y,z", "a < 1 and 1 < b", "persistent"),
    "neutral May and Leonard": Theorem(MAY_LEONARD, "x,y,z", "a < 1 and a + b <= 2"),
    "Allee, prey alone": Theorem(ALLEE, "x", "e*a*K < m"),
    "Allee persists": Theorem(ALLEE, "x,y", "e*a*K > m and A < K", "persistent"),
    "a centre": Theorem(LOTKA, "x,y"),
    "a centre persists": Theorem(LOTKA, "x,y", None, "persistent"),
    "group defence": Theorem(DEFENCE, "x", "e*K/(h + K**2) < m"),
    "ratio dependence": Theorem(RATIO, "x,y", "e > m", "persistent"),
    "ratio dependence, prey alone": Theorem(RATIO, "x", "e < m"),
    "waning in stages": Theorem(WANING, "S,I,R1,R2,R3"),
}
