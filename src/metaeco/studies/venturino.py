"""Venturino, Simple metaecoepidemic models."""

import metaeco
from metaeco.catalogue.findings import Finding
from metaeco.studies.study import Case, Drawing, Items, about, canvas, draw
from metaeco.wording import figure

SOURCE = REFUGE = "venturino-sp-si"
SAFE = "venturino-sip-s-type1"
_UNTIL = {1: 1500, 2: 3000, 3: 3000, 4: 60, 5: 400, 6: 600, 7: 300, 8: 100}
_LEVEL = "((mu + nu)/gamma)"
_MIDDLE = "(e - b)*(mu + nu)/(b*H*gamma)"
_EQ11 = (
    f"m21*gamma*K2/((m12 - r2)*gamma*K2 + r2*(mu + nu)) >= {_MIDDLE} and "
    f"{_MIDDLE} >= (m21 - r1)/m12 + r1*b*H/(m12*(e - b)*K1)"
)


def study() -> Items:
    yield from _figures()
    yield from _numbers()
    yield from _claims()


def _figures() -> Items:
    for k, until in _UNTIL.items():
        # From 1, the oscillations of Fig. 1 do not grow as the text describes.
        start = dict.fromkeys("SIP", 10 if k == 1 else 1)
        joined = Case(REFUGE if k <= 4 else SAFE, f"fig{k}", start=start).model
        apart = joined.using(parameters={"m12": 0, "m21": 0})
        whole, axes = canvas(4, 2, (4.6, 1.7), sharex=True)
        for column, (title, model) in enumerate((("Isolated", apart), ("Connected", joined))):
            run = metaeco.simulate(model, until=until)
            for row, (ax, name) in enumerate(zip(axes[column::2], model.variables)):
                draw(run, ax, title if row == 0 else "", variable=name).get_legend().remove()
                ax.set_xlabel("time" if row == 3 else "")
        caption = (
            f"Fig. {k}: isolated and connected, with every population starting at {start['S']}."
        )
        yield Drawing(f"fig{k}", caption, whole)


def _numbers() -> Items:
    fig = {k: Case(REFUGE if k <= 4 else SAFE, f"fig{k}") for k in _UNTIL}
    yield Case("venturino-sp", "fig1").settles(
        "Figs. 1 to 3", "Patch 1 oscillates when isolated.", "S1, P", "cycle"
    )
    yield fig[1].attracts(
        "Fig. 1", "The oscillations grow, and the system collapses.", "nobody", "equilibrium"
    )
    yield fig[2].settles("Fig. 2", "Migration gives stable coexistence.", "S, P, I")
    yield fig[3].attracts(
        "Fig. 3", "Both patches cycle, and the disease is wiped out.", "S, P", "cycle"
    )
    yield fig[4].settles("Fig. 4", "The system settles at the predator-free equilibrium.", "S, I")
    alone = Case("venturino-sip-type1", "fig5").fate.state["I"]
    for scenario, pace, printed in (("fig5", "this", 45), ("fig5-tenfold", "tenfold", 200)):
        case = Case(SAFE, scenario)
        rise = case.stable[0].state["I"] / alone
        words = f"With {pace} migration, the infected rise about {printed}-fold."
        yield Finding(
            "Fig. 5",
            words,
            f"They rise {figure(rise)}-fold, from {figure(alone)}.",
            about(printed, rise),
            case.command("equilibria"),
        )
    case = Case(SAFE, "fig5-tenfold-milder")
    level = case.stable[0].state["I"]
    yield Finding(
        "Fig. 5",
        "With gamma = 0.5 the infected stay at about 1600.",
        f"I = {figure(level, 6)}, which is approached slowly.",
        about(1600, level),
        case.command("equilibria"),
    )
    yield fig[6].settles("Fig. 6", "The disease-free equilibrium is reached.", "S, P")
    before, after = Case("venturino-sip-type1", "fig7").stable[0].state, fig[7].stable[0].state
    changes = "; ".join(
        f"{x} goes from {figure(before[x])} to {figure(after[x])}" for x in ("S1", "P")
    )
    same = all(about(before[x], after[x]) for x in ("S1", "P"))
    yield Finding(
        "Fig. 7",
        "Migration leaves patch 1 essentially unaltered.",
        f"{changes}.",
        same,
        fig[7].command("equilibria"),
    )
    yield fig[8].settles("Fig. 8", "Migration removes the disease.", "S")
    yield Case(SAFE, "fig8-returning").settles(
        "Fig. 8", "At m12 = 0.5 the disease is back.", "S, I"
    )


def _claims() -> Items:
    refuge, linear, safe = Case(REFUGE), Case("venturino-sp-si-type1"), Case(SAFE)
    threshold = "K1 < H*(e + b)/(e - b)"
    yield Case("venturino-sp").always(
        "(4)",
        f"In one patch, coexistence is stable when {threshold}.",
        "S1,P",
        "stable",
        iff=threshold,
    )
    yield Case("venturino-sis").always(
        "(35)",
        "The disease dies out when (mu + nu)/gamma < 1.",
        "S2",
        "stable",
        given=f"{_LEVEL} < 1",
    )
    eq8 = "m21 < r1 and m12 < r2 and r1*r2 >= r1*m12 + r2*m21"
    yield refuge.always(
        "(8)", "The prey-only equilibrium is feasible exactly under (8).", "S", "exists", iff=eq8
    )
    yield refuge.always(
        "(11)", "Coexistence is feasible exactly under (11).", "S,P,I", "exists", iff=_EQ11
    )
    yield refuge.possible(
        "(13)", "The origin can be stable, so a refuge can destroy the system.", "none", "unstable"
    )
    yield refuge.always(
        "Equilibrium E2",
        "The disease-free equilibrium with predators is always unstable.",
        "S,P",
        "unstable",
    )
    even = Case(REFUGE, changes={"r1": 1, "r2": 1, "m12": 1, "m21": 1})
    yield even.oscillates("(25)", "Under (25) the origin has imaginary eigenvalues.", "nobody")
    yield refuge.possible(
        "(26), (27)", "The prey-only equilibrium can have a Hopf bifurcation.", "S", "no-hopf"
    )
    yield refuge.possible(
        "(28) to (30)",
        "The predator-free equilibrium can have a Hopf bifurcation.",
        "S,I",
        "no-hopf",
    )
    yield Case("venturino-sip-s").possible(
        "(40), (41)", "So can that of system (36).", "S,I", "no-hopf"
    )
    yield linear.always(
        "Equilibrium U2",
        "The disease-free equilibrium with predators is always unstable.",
        "S,P",
        "unstable",
    )
    yield linear.always(
        "(50)",
        "Predators cannot invade the endemic state under (50).",
        "S,I",
        "stable",
        given="e*(mu + nu) < gamma*b",
    )
    yield safe.always(
        "(54)",
        "The prey-only equilibrium is stable under (54), with a maximum.",
        "S",
        "stable",
        given=f"S1 < max({_LEVEL}, b/e)",
    )
    yield safe.always(
        "(54), read with a minimum", "The same.", "S", "stable", iff=f"S1 < min({_LEVEL}, b/e)"
    )
