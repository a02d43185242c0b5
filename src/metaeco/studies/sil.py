"""Sil et al., Effect of migration of susceptible prey in eco-epidemiological system."""

import numpy as np

import metaeco
from metaeco.catalogue.findings import Finding
from metaeco.studies.study import (
    Case,
    Drawing,
    Items,
    canvas,
    changes_of_stability,
    draw,
    rounds_to,
)
from metaeco.wording import figure, listed

SOURCE = "sil-aggregated"
_BETA, _D1, _D2 = "lam*f1", "(c1*alpha1*f1*p1 + c3*alpha3*f2*p2)", "c2*alpha2*p1"
_K = "(r1*f1 + r2*f2)/(r1*f1^2/k1 + r2*f2^2/k2)"


def study() -> Items:
    one, both = Case("sil-one-patch"), Case(SOURCE)
    for k, case, until, words in (
        (1, one, 400, "one patch"),
        (2, both, 2500, "the aggregated system"),
    ):
        whole, [ax] = canvas(1, 1, (7, 3.6))
        draw(metaeco.simulate(case.model, until=until), ax, "", log=False)
        yield Drawing(f"fig{k}", f"Fig. {k}: {words}, from S = 10, I = 5, P = 5.", whole)
    yield one.settles("Fig. 1", "Without migration the infected die out.", "S, P")
    yield both.settles("Fig. 2", "With migration all three coexist stably.", "S, I, P")
    yield both.point("Fig. 2", ("3.6568", "0.0556", "13.0948"))
    _, a, b, c = np.poly(both.stable[0].eigenvalues).real
    agrees = all(map(rounds_to, ("0.0289", "0.0011", "1.9221e-4"), (a, c, a * b - c)))
    yield Finding(
        "Lemma 5",
        "A = 0.0289, C = 0.0011, and AB - C = 1.9221e-4 (we read its exponent, -0.04, as -4).",
        f"A = {figure(a, 6)}, C = {figure(c, 6)}, AB - C = {figure(a * b - c, 6)}.",
        agrees,
        both.command("equilibria", "--json"),
    )
    yield from _diagram(
        3, both, "lam", (0.7, 0.9), "0.77", "Oscillations begin at about lam = 0.77."
    )
    words = "At lam = 0.85 the oscillations end at M = 1.25."
    yield from _diagram(4, Case(SOURCE, "fig4"), "M", (0.95, 1.4), "1.25", words)
    high = Case(SOURCE, changes={"lam": 2})
    yield high.settles(
        "Conclusion", "A very high infection rate gives oscillations.", "S, I, P", "cycle"
    )
    yield both.always("Lemma 1", "The origin is unstable.", "none", "unstable")
    given = f"{_K} < min(mu1/({_BETA}), mu2/{_D1})"
    yield both.always(
        "Lemma 2", "Prey alone are stable if k < min(mu1/beta, mu2/D1).", "S", "stable", given=given
    )
    given = f"{_D1}*S + {_D2}*I < mu2"
    yield both.always(
        "Lemma 3",
        "The predator-free state is stable if D1 S + D2 i < mu2.",
        "S,I",
        "stable",
        given=given,
    )
    words = "The disease-free state is stable if beta S < alpha2 P + mu1."
    yield both.always("Lemma 4", words, "S,P", "stable", given=f"{_BETA}*S < alpha2*P + mu1")
    mended = f"{_BETA}*S < alpha2*p1*P + mu1"
    yield both.always("Lemma 4, read with alpha2 p1", "The same.", "S,P", "stable", iff=mended)


def _diagram(
    k: int, case: Case, name: str, ends: tuple[float, float], printed: str, words: str
) -> Items:
    diagram, command = case.special(name, *ends)
    whole, axes = canvas(3, 1, (7, 2.4))
    for ax, variable in zip(axes, case.model.variables):
        draw(diagram, ax, "", variable=variable)
    yield Drawing(
        f"fig{k}", f"Fig. {k}: equilibria, and the extremes of cycles, against {name}.", whole
    )
    points = changes_of_stability(diagram, "hopf")
    places = listed([figure(x, 8) for x in points])
    computed = f"The Hopf point is at {name} = {places}. Transients near it are very slow."
    yield Finding(f"Fig. {k}", words, computed, any(rounds_to(printed, x) for x in points), command)
