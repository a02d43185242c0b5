"""Bulai et al., Do niches help in controlling disease spread in ecoepidemic models?"""

import metaeco
from metaeco.catalogue.findings import Finding
from metaeco.studies.study import Case, Drawing, Items, canvas, changes_of_stability, draw
from metaeco.wording import figure, listed

SOURCE = "bulai-healthy-refuge"
HEALTHY, INFECTED, CONTACTS = map(Case, (SOURCE, "bulai-infected-refuge", "bulai-reduced-contacts"))
# Each refuge, its system and the range of its size.
_REFUGES = {"s": (HEALTHY, "(1)", 12), "p": (INFECTED, "(12)", 0.5), "q": (CONTACTS, "(18)", 0.9)}
_NAMES = {"R": "healthy prey", "U": "infected prey", "F": "predators"}
_SIDE = 48
_EQ17 = (
    "a*lam > b*omega and a*lam*(d*b + e*a - b*h*p) > d*b^2*omega + e*a*b*omega and "
    "a*lam*(a*lam - 2*b*omega - a*b) < b*omega*(b*p*lam - b*omega - a*b)"
)


def study() -> Items:
    yield from _trajectories()
    yield from _curves()
    yield from _surfaces()
    yield Case("bulai-disease-free").point("Section 5", ("23.2475", "14.0261"))
    yield Case(CONTACTS.source, "no-refuge").point("Section 5", ("2.1133", "1.8658", "2.0819"))
    yield HEALTHY.always("System (1)", "The origin is unstable.", "none", "unstable")
    yield HEALTHY.always(
        "(2)", "The disease-free state exists when a f > c d.", "R,F", "exists", iff="a*f > c*d"
    )
    yield HEALTHY.always(
        "(6)", "Predators alone are stable when a f < c d.", "F", "stable", iff="a*f < c*d"
    )
    yield Case(SOURCE, start={"R": 0.5}).settles(
        "System (1)", "With R below s the disease dies out.", "R, F"
    )
    given = "f*(a + p*lam) < k*d + omega*f + c*d"
    yield INFECTED.always(
        "(16)", "In (12), predators alone are stable under (16).", "F", "stable", given=given
    )
    yield INFECTED.always(
        "(17)",
        "In (12), the predator-free state is stable under (17).",
        "R,U",
        "stable",
        given=_EQ17,
    )
    escape = Case(SOURCE, start={"R": 1, "U": 200, "F": 0.001})
    words = "The behaviours resemble those of the disease-free system, which settles."
    yield escape.settles("Section 5", words, "R, U, F")


def _trajectories() -> Items:
    cases = (HEALTHY, INFECTED, Case(INFECTED.source, "fig3"), CONTACTS)
    for k, (case, present) in enumerate(zip(cases, ("R, U, F", "R, U, F", "R, F", "R, U, F")), 1):
        whole, [ax] = canvas(1, 1, (7, 3.4))
        draw(
            metaeco.simulate(case.model, until=6 if k == 3 else 25), ax, case.model.name, log=False
        )
        yield Drawing(f"fig{k}", f"Fig. {k}: every population starts at 1.", whole)
        yield case.settles(
            f"Fig. {k}", "The disease is lost." if k == 3 else "All three coexist.", present
        )


def _curves() -> Items:
    for k, (name, (case, system, top)) in enumerate(_REFUGES.items(), 5):
        found = metaeco.sweep(case.model, vary={name: (0, top, 400)}, progress=False)
        whole, axes = canvas(3, 1, (7, 1.9), sharex=True)
        for ax, variable in zip(axes, _NAMES):
            draw(found, ax, "", variable=variable).get_legend().remove()
        yield Drawing(
            f"fig{k}",
            f"Fig. {k}: where system {system} settles from (1, 1, 1), against {name}.",
            whole,
        )
        diagram = metaeco.bifurcate(case.model, vary={name: (top / 100, top)}, cycles=False)
        command = case.command(
            "bifurcate", "--vary", f"{name}={top / 100:g}:{top:g}", "--no-cycles"
        )
        smooth, abrupt = (changes_of_stability(diagram, kind) for kind in ("branch", "hopf"))
        events = [f"U reaches 0 at {name} = {figure(x, 8)}" for x in smooth]
        events += [
            f"the endemic state loses its stability at a Hopf point, {name} = {figure(x, 8)}"
            for x in abrupt
        ]
        printed, agrees = {
            "s": ("As s grows, the infected reach a plateau.", not events),
            "p": ("Beyond a threshold in p the disease disappears suddenly.", bool(abrupt)),
            "q": (
                "Beyond a threshold in q it disappears, more smoothly.",
                bool(smooth) and not abrupt,
            ),
        }[name]
        words = listed(events) or "the disease persists throughout"
        yield Finding(f"Fig. {k}", printed, f"{words[0].upper()}{words[1:]}.", agrees, command)


def _surfaces() -> Items:
    for first, rate, ends in ((8, "lam", (1, 30)), (11, "omega", (0.1, 12))):
        sweeps = [
            metaeco.sweep(
                case.model, vary={rate: (*ends, _SIDE), name: (0, top, _SIDE)}, progress=False
            )
            for name, (case, _, top) in _REFUGES.items()
        ]
        for k, (variable, who) in enumerate(_NAMES.items(), first):
            whole, axes = canvas(1, 3, (3.9, 3.7))
            for ax, found, (_, system, _) in zip(axes, sweeps, _REFUGES.values()):
                draw(found, ax, f"System {system}", variable=variable, surface=True)
            yield Drawing(
                f"fig{k}",
                f"Fig. {k}: where the {who} settle from (1, 1, 1), against {rate} and the refuge.",
                whole,
            )
