"""Published models with their reproduction numbers, and other ways to spell a model.

The equations and formulas are from memory, and the values are our own.
"""

import random
import re
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import sympy

from metaeco import Model
from metaeco.analysis.invasion.reproduction_number import at_equilibrium
from metaeco.dynamics.prepare import prepare


class Case(NamedTuple):
    equations: dict[str, str]
    values: str
    residents: dict[str, str]
    """Where the others rest without the invader."""
    invader: str
    number: str

    @property
    def parameters(self):
        return dict(pair.split("=") for pair in self.values.split())

    def parsed(self, text):
        names = {name: sympy.Symbol(name) for name in [*self.equations, *self.parameters]}
        return sympy.sympify(text, locals=names, rational=True)

    def value(self, text):
        values = {self.parsed(k): sympy.Rational(x) for k, x in self.parameters.items()}
        return self.parsed(text).subs(values)

    @property
    def model(self):
        start = {x: Fraction(str(self.value(self.residents.get(x, "0")))) for x in self.equations}
        return Model(equations=self.equations, parameters=self.parameters, initial=start)


def measures(model, invader):
    """Of the invader's group, at the model's initial values."""
    dynamics = prepare(model)
    absent, chosen = (
        dynamics.staying_absent(dynamics.zeros(dynamics.start)),
        dynamics.invader([invader]),
    )
    [group] = [group for group in dynamics.rare_groups(absent) if chosen & set(group)]
    return at_equilibrium(dynamics, group, absent, np.array(dynamics.start))[0]


def respelled(case, form, *, numbers=False, units=False, seed=0):
    """In another order, with each equation put through SymPy's `form`."""
    draw, model = random.Random(seed), case.model
    names = draw.sample(list(case.equations), len(case.equations))
    unit = {
        x: sympy.Rational(draw.choice(["1/1000", "1/7", "3", "500"]) if units else 1) for x in names
    }
    letters = {x: sympy.Symbol(f"u{x}") if units else 1 for x in names}
    scaled = {case.parsed(x): case.parsed(x) * letters[x] for x in names}
    equations = {
        x: str(form(case.parsed(case.equations[x]).subs(scaled, simultaneous=True) / letters[x]))
        for x in names
    }
    parameters = case.parameters | {f"u{x}": str(unit[x]) for x in names}
    start = {x: model.to_dict()["initial"][x] / Fraction(str(unit[x])) for x in names}
    if numbers:
        equations = {x: with_numbers(text, parameters) for x, text in equations.items()}
    return Model(equations=equations, parameters=parameters, initial=start)


def with_numbers(text, parameters):
    return re.sub(r"[A-Za-z]\w*", lambda name: f"({parameters.get(name[0], name[0])})", text)


_N = "(S + E + I + T)"
_SARS = "(S + E + Q + I + J + R)"
_SARS_FORCE = f"S*(beta*I + eE*beta*E + eQ*beta*Q + eJ*beta*J)/{_SARS}"
_EBOLA_FORCE = "(bI*S*I + bH*S*H + bF*S*F)/N"
_CONTACTS = "S*(alpha*I + beta*D + gamma*A + delta*R)"

PUBLISHED = {
    "van den Driessche and Watmough: treatment": Case(
        {
            "S": f"b - d*S - b1*S*I/{_N}",
            "E": f"b1*S*I/{_N} + b2*T*I/{_N} - (d + nu + r1)*E + p*r2*I",
            "I": "nu*E - (d + r2)*I",
            "T": f"-d*T + r1*E + (1 - p)*r2*I - b2*T*I/{_N}",
        },
        "b=20 d=0.02 b1=9 b2=3 nu=0.1 r1=0.3 r2=1.1 p=0.35",
        {"S": "b/d"},
        "I",
        "b1*nu/((d + nu + r1)*(d + r2) - nu*p*r2)",
    ),
    "van den Driessche and Watmough: staged progression": Case(
        {
            "S": "b - b*S - (b1*I1 + b2*I2 + b3*I3)*S/(S + I1 + I2 + I3)",
            "I1": "(b1*I1 + b2*I2 + b3*I3)*S/(S + I1 + I2 + I3) - (n1 + d1)*I1",
            "I2": "n1*I1 - (n2 + d2)*I2",
            "I3": "n2*I2 - (n3 + d3)*I3",
        },
        "b=0.02 b1=2.1 b2=0.13 b3=0.6 n1=4 n2=0.15 n3=0.5 d1=0.03 d2=0.04 d3=0.11",
        {"S": "1"},
        "I1",
        "b1/(n1 + d1) + b2*n1/((n1 + d1)*(n2 + d2)) + b3*n1*n2/((n1 + d1)*(n2 + d2)*(n3 + d3))",
    ),
    "van den Driessche and Watmough: two groups with vaccination": Case(
        {
            "S1": "(1 - p1)*c1 - (d1 + th1)*S1 - S1*(b11*I1 + b12*I2)",
            "S2": "(1 - p2)*c2 - (d2 + th2)*S2 - S2*(b21*I1 + b22*I2)",
            "I1": "S1*(b11*I1 + b12*I2) - (d1 + g1)*I1",
            "I2": "S2*(b21*I1 + b22*I2) - (d2 + g2)*I2",
        },
        "p1=0.2 p2=0.6 c1=0.05 c2=0.15 d1=0.03 d2=0.02 th1=0.01 th2=0.04 g1=0.47 g2=0.23 "
        "b11=0.9 b12=0.1 b21=0.2 b22=0.35",
        {"S1": "1", "S2": "1"},
        "I1",
        "(2*b11 + 4*b22 + sqrt((2*b11 - 4*b22)**2 + 32*b12*b21))/2",
    ),
    "van den Driessche and Watmough: a second strain": Case(
        {
            "S": "b - b*S + g1*I1 + g2*I2 - (b1*I1 + b2*I2)*S",
            "I1": "b1*I1*S - (b + g1)*I1 + nu*I1*I2",
            "I2": "b2*I2*S - (b + g2)*I2 - nu*I1*I2",
        },
        "b=0.1 g1=0.4 g2=0.7 b1=2 b2=5 nu=0.9",
        {"S": "(b + g1)/b1", "I1": "1 - (b + g1)/b1"},
        "I2",
        "b2*(b + g1)/b1/(b + g2 + nu*(1 - (b + g1)/b1))",
    ),
    "van den Driessche and Watmough: vector and host": Case(
        {
            "S": "b - b*S + g*I - bs*S*V",
            "I": "bs*S*V - (b + g)*I",
            "M": "c - c*M - bm*M*I",
            "V": "bm*M*I - c*V",
        },
        "b=0.01 g=0.2 c=0.3 bs=0.15 bm=0.12",
        {"S": "1", "M": "1"},
        "I",
        "sqrt(bs*bm/(c*(b + g)))",
    ),
    "Ross and Macdonald": Case(
        {"x": "m*a*b*y*(1 - x) - r*x", "y": "a*c*x*(1 - y) - mu*y"},
        "m=3 a=0.25 b=0.1 c=0.04 r=0.02 mu=0.12",
        {},
        "x",
        "sqrt(m*a**2*b*c/(r*mu))",
    ),
    "Esteva and Vargas: dengue": Case(
        {
            "Sh": "mh*Nh - bh*b/(Nh + m)*Sh*Iv - mh*Sh",
            "Ih": "bh*b/(Nh + m)*Sh*Iv - (mh + g)*Ih",
            "Rh": "g*Ih - mh*Rh",
            "Sv": "A - bv*b/(Nh + m)*Sv*Ih - mv*Sv",
            "Iv": "bv*b/(Nh + m)*Sv*Ih - mv*Iv",
        },
        "mh=0.0000457 Nh=10000 bh=0.75 bv=1 b=0.5 m=300 g=0.1428 A=5000 mv=0.25",
        {"Sh": "Nh", "Sv": "A/mv"},
        "Ih",
        "sqrt(b**2*bh*bv*Nh*A/mv/((Nh + m)**2*mv*(g + mh)))",
    ),
    "Codeco: cholera": Case(
        {
            "S": "n*(H - S) - a*B/(K + B)*S",
            "I": "a*B/(K + B)*S - r*I",
            "B": "B*(nb - mb) + e*I",
        },
        "n=0.0001 H=10000 a=1 K=1000000 r=0.2 nb=0.07 mb=0.4 e=10",
        {"S": "H"},
        "I",
        "a*e*H/(r*K*(mb - nb))",
    ),
    "Legrand and others: Ebola": Case(
        {
            "S": f"-{_EBOLA_FORCE}",
            "E": f"{_EBOLA_FORCE} - al*E",
            "I": "al*E - (gh*th + gi*(1 - th)*(1 - d1) + gd*(1 - th)*d1)*I",
            "H": "gh*th*I - (gdh*d2 + gih*(1 - d2))*H",
            "F": "gd*(1 - th)*d1*I + gdh*d2*H - gf*F",
            "R": "gi*(1 - th)*(1 - d1)*I + gih*(1 - d2)*H + gf*F",
        },
        "N=200000 bI=0.084 bH=0.113 bF=1.093 al=1/7 gh=0.2 th=0.67 gi=0.1 d1=0.8 d2=0.79 "
        "gd=0.104 gdh=0.217 gih=0.19 gf=0.5",
        {"S": "N"},
        "I",
        "(bI + gh*th*(bH + bF*gdh*d2/gf)/(gdh*d2 + gih*(1 - d2)) + bF*gd*(1 - th)*d1/gf)"
        "/(gh*th + gi*(1 - th)*(1 - d1) + gd*(1 - th)*d1)",
    ),
    "Gumel and others: SARS": Case(
        {
            "S": f"P - {_SARS_FORCE} - mu*S",
            "E": f"{_SARS_FORCE} - (g1 + k1 + mu)*E",
            "Q": "g1*E - (k2 + mu)*Q",
            "I": "k1*E - (g2 + d1 + s1 + mu)*I",
            "J": "g2*I + k2*Q - (s2 + d2 + mu)*J",
            "R": "s1*I + s2*J - mu*R",
        },
        "P=136 mu=0.000034 beta=0.2 eE=0.1 eQ=0.05 eJ=0.36 g1=0.11 g2=0.5 k1=0.1 k2=0.125 "
        "d1=0.0079 d2=0.0068 s1=0.0337 s2=0.0386",
        {"S": "P/mu"},
        "I",
        "beta/(g1 + k1 + mu)*(eE + eQ*g1/(k2 + mu) + k1/(g2 + d1 + s1 + mu)"
        " + eJ*(k1*g2/(g2 + d1 + s1 + mu) + g1*k2/(k2 + mu))/(s2 + d2 + mu))",
    ),
    "Giordano and others: SIDARTHE": Case(
        {
            "S": f"-{_CONTACTS}",
            "I": f"{_CONTACTS} - (eps + zeta + lam)*I",
            "D": "eps*I - (eta + rho)*D",
            "A": "zeta*I - (theta + mu + kappa)*A",
            "R": "eta*D + theta*A - (nu + xi)*R",
            "T": "mu*A + nu*R - (sigma + tau)*T",
            "H": "lam*I + rho*D + kappa*A + xi*R + sigma*T",
            "X": "tau*T",
        },
        "alpha=0.57 beta=0.011 delta=0.011 gamma=0.456 eps=0.171 theta=0.371 zeta=0.125 eta=0.125 "
        "mu=0.017 nu=0.027 tau=0.01 lam=0.034 rho=0.034 kappa=0.017 xi=0.017 sigma=0.017",
        {"S": "1"},
        "I",
        "(alpha + beta*eps/(eta + rho) + gamma*zeta/(theta + mu + kappa) + delta/(nu + xi)"
        "*(eta*eps/(eta + rho) + zeta*theta/(theta + mu + kappa)))/(eps + zeta + lam)",
    ),
    "Castillo-Chavez and Feng: resistant tuberculosis": Case(
        {
            "S": "A - b1*S*I1/(S + L1 + I1 + L2 + I2) - b2*S*I2/(S + L1 + I1 + L2 + I2) - mu*S",
            "L1": "b1*S*I1/(S + L1 + I1 + L2 + I2) - (mu + k1 + r1)*L1 + p*r2*I1"
            " - b2*L1*I2/(S + L1 + I1 + L2 + I2)",
            "I1": "k1*L1 - (mu + d1)*I1 - r2*I1",
            "L2": "q*r2*I1 - (mu + k2)*L2 + b2*(S + L1)*I2/(S + L1 + I1 + L2 + I2)",
            "I2": "k2*L2 - (mu + d2)*I2",
        },
        "A=500 mu=0.0143 b1=13 b2=0.3 k1=0.5 k2=1 r1=2 r2=1.2 p=0.4 q=0.1 d1=0.05 d2=0.1",
        {"S": "A/mu"},
        "I1",
        "b1*k1/((mu + k1 + r1)*(mu + d1 + r2) - k1*p*r2)",
    ),
    "Blower and others: fast and slow tuberculosis": Case(
        {
            "X": "P - beta*T*X - mu*X",
            "L": "(1 - p)*beta*T*X - (v + mu)*L",
            "T": "p*beta*T*X + v*L - (mu + mt)*T",
        },
        "P=4400 mu=0.0222 beta=0.00005 p=0.05 v=0.00256 mt=0.139",
        {"X": "P/mu"},
        "T",
        "beta*P/mu/(mu + mt)*(p + (1 - p)*v/(v + mu))",
    ),
    "Nowak and Bangham: virus": Case(
        {"x": "lam - d*x - beta*x*v", "y": "beta*x*v - a*y", "v": "k*y - u*v"},
        "lam=100000 d=0.1 beta=0.0000002 a=0.5 k=100 u=5",
        {"x": "lam/d"},
        "v",
        "beta*lam*k/(a*d*u)",
    ),
    "Perelson, Kirschner and De Boer: HIV with latent cells": Case(
        {
            "T": "s - mt*T - k1*V*T",
            "L": "k1*V*T - mt*L - k2*L",
            "A": "k2*L - mb*A",
            "V": "N*mb*A - k1*V*T - mv*V",
        },
        "s=20 mt=0.02 k1=0.000024 k2=0.003 mb=0.24 N=1000 mv=2.4",
        {"T": "s/mt"},
        "V",
        "N*k2*k1*s/mt/((k2 + mt)*(mv + k1*s/mt))",
    ),
    "Kribs-Zaleta and Velasco-Hernandez: vaccination": Case(
        {
            "I": "beta*(N - I - (1 - sigma)*V)*I/N - (mu + c)*I",
            "V": "phi*(N - I - V) - sigma*beta*V*I/N - (mu + theta)*V",
        },
        "N=1000 beta=2 sigma=0.15 mu=0.02 c=0.5 phi=0.3 theta=0.05",
        {"V": "phi*N/(mu + theta + phi)"},
        "I",
        "beta/(mu + c)*(mu + theta + sigma*phi)/(mu + theta + phi)",
    ),
    "Tilman: the better coloniser": Case(
        {"p1": "c1*p1*(1 - p1) - m1*p1", "p2": "c2*p2*(1 - p1 - p2) - m2*p2 - c1*p1*p2"},
        "c1=0.2 c2=0.9 m1=0.1 m2=0.13",
        {"p1": "1 - m1/c1"},
        "p2",
        "c2*m1/c1/(m2 + c1 - m1)",
    ),
    "Anderson and others: fox rabies": Case(
        {
            "X": "r*X - g*X*(X + I + Y) - beta*X*Y",
            "I": "beta*X*Y - (sigma + b + g*(X + I + Y))*I",
            "Y": "sigma*I - (alpha + b + g*(X + I + Y))*Y",
        },
        "r=0.5 g=0.1 beta=80 sigma=13 b=0.45 alpha=73",
        {"X": "r/g"},
        "Y",
        "sigma*beta*r/g/((sigma + b + r)*(alpha + b + r))",
    ),
    "Hadeler and Freedman: a parasite passed up the food chain": Case(
        {
            "x": "r*x*(1 - (x + u)/K) - a*x*(y + v) - beta*x*v",
            "u": "beta*x*v - rho*a*u*(y + v) - m*u",
            "y": "e*a*(x + rho*u)*(y + v) - c*y - k*rho*a*u*y",
            "v": "k*rho*a*u*y - c*v",
        },
        "r=1 K=10 a=0.4 beta=0.7 rho=3 m=0.15 e=0.5 c=0.6 k=0.8",
        {"x": "3", "y": "7/4"},
        "u",
        "sqrt(beta*3*k*rho*a*7/4/(c*(rho*a*7/4 + m)))",
    ),
    "Chattopadhyay and Arino: a predator of infected prey": Case(
        {
            "S": "r*(S + I)*(1 - (S + I)/K) - beta*S*I",
            "I": "beta*S*I - c*I - a*I*Y/(h + I)",
            "Y": "(e*a*I/(h + I) - d)*Y",
        },
        "r=2 K=40 beta=0.06 c=0.9 a=1.5 h=7 e=0.4 d=0.2",
        {"S": "K"},
        "I",
        "beta*K/c",
    ),
    "Lipsitch, Nowak, Ebert and May: vertical transmission": Case(
        {"X": "bx*X*(1 - X - Y) - ux*X - beta*X*Y", "Y": "by*Y*(1 - X - Y) - uy*Y + beta*X*Y"},
        "bx=1 by=0.6 ux=0.2 uy=0.35 beta=0.9",
        {"X": "1 - ux/bx"},
        "Y",
        "by*ux/bx/uy + beta*(1 - ux/bx)/uy",
    ),
    "Wonham and others: West Nile virus": Case(
        {
            "Sb": "-a*b*Im*Sb/(Sb + Ib + Rb)",
            "Ib": "a*b*Im*Sb/(Sb + Ib + Rb) - mv*Ib - g*Ib",
            "Rb": "g*Ib",
            "L": "bm*(Sm + Em + Im) - m*L - ml*L",
            "Sm": "-a*c*Sm*Ib/(Sb + Ib + Rb) + m*L - ma*Sm",
            "Em": "a*c*Sm*Ib/(Sb + Ib + Rb) - k*Em - ma*Em",
            "Im": "k*Em - ma*Im",
        },
        "a=0.09 b=0.88 c=0.16 mv=0.143 g=0.01 m=0.07 ml=0.02 ma=0.029 bm=0.037 k=0.106",
        {"Sb": "1", "Sm": "20", "L": "8"},
        "Ib",
        "sqrt(a*b/ma*a*c*20*k/(k + ma)/(mv + g))",
    ),
    "Hethcote and Yorke: gonorrhoea": Case(
        {"x": "(a11*x + a12*y)*(1 - x) - x/d1", "y": "(a21*x + a22*y)*(1 - y) - y/d2"},
        "a11=0.3 a12=0.1 a21=0.2 a22=0.05 d1=2 d2=8",
        {},
        "x",
        "(1 + sqrt(0.04 + 4*0.8*0.4))/2",
    ),
    "Hilker and Schmitz: an infected predator": Case(
        {
            "S": "S*(1 - S) - S*(P + Y)/(h + S)",
            "P": "a*S*(P + Y)/(h + S) - m*P - beta*P*Y/(P + Y)",
            "Y": "beta*P*Y/(P + Y) - (m + mu)*Y",
        },
        "h=0.3 a=1 m=0.3 beta=2 mu=0.5",
        {"S": "0.2", "P": "0.4"},
        "Y",
        "beta/(m + mu)",
    ),
    "Hartley, Morris and Smith: hyperinfectious cholera": Case(
        {
            "S": "b*N - bl*S*L/(kl + L) - bh*S*H/(kh + H) - b*S",
            "I": "bl*S*L/(kl + L) + bh*S*H/(kh + H) - (g + b)*I",
            "H": "xi*I - chi*H",
            "L": "chi*H - dl*L",
        },
        "b=0.0001 N=10000 bl=0.2 bh=0.21 kl=1000000 kh=1400 g=0.2 xi=10 chi=4.8 dl=0.033",
        {"S": "N"},
        "I",
        "xi*N/(g + b)*(bh/(kh*chi) + bl/(kl*dl))",
    ),
    "Tang and others: quarantine by tracing": Case(
        {
            "S": "-(beta*c + c*q*(1 - beta))*S*(I + th*A) + lam*Sq",
            "E": "beta*c*(1 - q)*S*(I + th*A) - sig*E",
            "I": "sig*rho*E - (dI + al + gI)*I",
            "A": "sig*(1 - rho)*E - gA*A",
            "Sq": "(1 - beta)*c*q*S*(I + th*A) - lam*Sq",
            "Eq": "beta*c*q*S*(I + th*A) - dq*Eq",
        },
        "beta=0.02 c=14 q=0.1 th=0.4 lam=0.07 sig=0.14 rho=0.87 dI=0.13 al=0.001 "
        "gI=0.33 gA=0.139 dq=0.12",
        {"S": "3"},
        "I",
        "beta*c*(1 - q)*3*(rho/(dI + al + gI) + th*(1 - rho)/gA)",
    ),
    "Allen and others: two patches": Case(
        {
            "S1": "-b1*S1*I1/(S1 + I1) + g1*I1 + ds*(S2 - S1)",
            "S2": "-b2*S2*I2/(S2 + I2) + g2*I2 + ds*(S1 - S2)",
            "I1": "b1*S1*I1/(S1 + I1) - g1*I1 + di*(I2 - I1)",
            "I2": "b2*S2*I2/(S2 + I2) - g2*I2 + di*(I1 - I2)",
        },
        "b1=3 b2=0.7 g1=1.1 g2=1.3 ds=0.2 di=0.45",
        {"S1": "5", "S2": "5"},
        "I1",
        "(b2*(g1 + di) + b1*(g2 + di) + sqrt((b2*(g1 + di) - b1*(g2 + di))**2"
        " + 4*b1*b2*di**2))/(2*(g1*g2 + di*g1 + di*g2))",
    ),
    "van den Driessche and Zou: relapse": Case(
        {"S": "b - b*S - beta*S*I", "I": "beta*S*I - (g + b)*I + de*R", "R": "g*I - (b + de)*R"},
        "b=0.02 beta=0.3 g=0.5 de=0.15",
        {"S": "1"},
        "I",
        "beta*(b + de)/(b*(b + de + g))",
    ),
}

OUR_OWN = {
    "saturating treatment": Case(
        {
            "S": "A - d*S - beta*S*(I + e*T)/(1 + k*I)",
            "I": "beta*S*(I + e*T)/(1 + k*I) - (d + g)*I - r*I/(1 + al*I)",
            "T": "r*I/(1 + al*I) - (d + h)*T",
        },
        "A=2 d=0.1 beta=0.05 e=0.3 k=0.2 g=0.25 r=0.8 al=2 h=0.45",
        {"S": "A/d"},
        "I",
        "beta*20*(1 + e*r/(d + h))/(d + g + r)",
    ),
    "a leaky vaccine, in fractions": Case(
        {"I": "beta*(1 - I - eps*V)*I - (g + m)*I", "V": "p*m - m*V - (1 - eps)*beta*V*I"},
        "beta=2 eps=0.8 m=0.02 g=0.25 p=0.6",
        {"V": "p"},
        "I",
        "beta*(1 - eps*p)/(g + m)",
    ),
    "durations for rates": Case(
        {
            "S": "-R0/Di*S*I/N",
            "E": "R0/Di*S*I/N - E/De",
            "I": "r*E/De - I/Di",
            "A": "(1 - r)*E/De - A/Di",
        },
        "R0=2.6 Di=2.3 De=5.2 N=1000 r=0.6",
        {"S": "N"},
        "I",
        "R0*r",
    ),
}

FREE_LIVING_STAGES = Case(
    {
        "X": "a*(X + Y) - b*X - nu*W*X + g*Y",
        "Y": "nu*W*X - (al + b + g)*Y",
        "W": "lam*Y - (mu + nu*(X + Y))*W",
    },
    "a=1 b=1 nu=0.01 g=0.3 al=9 lam=1000 mu=3",
    {"X": "7"},
    "Y",
    "lam*nu*7/((al + b + g)*(mu + nu*7))",
)
