"""Motto and Venturino, Migration paths saturations in meta-epidemic systems."""

import metaeco
from metaeco.catalogue.findings import Finding
from metaeco.studies.study import Case, Drawing, Items, canvas, changes_of_stability, draw, values
from metaeco.wording import figure, listed

SOURCE = "motto-saturated"
GENERAL, ONE_WAY, STAYING = map(Case, (SOURCE, "motto-one-way", "motto-infected-stay"))
_EXAMPLES = {
    "endemic": (GENERAL, "Section 2.2", "S, I"),
    "z1": (Case(STAYING.source, "z1"), "Section 4.2, first set", "S, I1"),
    "z2": (Case(STAYING.source, "z2"), "Section 4.2, second set", "S, I2"),
    "both": (Case(STAYING.source, "endemic"), "Section 4.2, third set", "S, I"),
}


def study() -> Items:
    for k, case in enumerate((GENERAL, ONE_WAY, STAYING), 1):
        whole, [ax] = canvas(1, 1, (7, 3.4))
        draw(metaeco.show(case.model), ax, "")
        yield Drawing(f"fig{k}", f"Fig. {k}: {case.model.name}.", whole)
    for name, (case, where, present) in _EXAMPLES.items():
        whole, [ax] = canvas(1, 1, (7, 3.2))
        draw(metaeco.simulate(case.model, until=80), ax, "")
        yield Drawing(f"example-{name}", f"{where}: every population starts at 1.", whole)
        yield case.settles(where, f"A stable equilibrium of {present}.", present)
    for case, system in ((GENERAL, "System (1)"), (ONE_WAY, "Section 3"), (STAYING, "Section 4")):
        yield case.always(system, "The origin is never stable.", "none", "unstable")
    fast = Case(SOURCE, changes={"m12": 10, "m21": 10})
    interior = [values(e.state, 4) for e in fast.equilibria if all(e.state.values())]
    computed = f"With m12 = m21 = 10 there are {len(interior)}: {'; '.join(interior)}."
    yield Finding(
        "Section 2.1",
        "Besides the origin there is one coexistence equilibrium.",
        computed,
        len(interior) == 1,
        fast.command("equilibria"),
    )
    given = "m21*S1 + r2*A^2 + r2*A*S1 < m12*A + m12*S1"
    yield STAYING.always("(17)", "Z1 is feasible under (17).", "S,I1", "exists", given=given)
    diagram, command = ONE_WAY.special("delta1", 0.2, 0.8)
    whole, [ax] = canvas(1, 1, (7, 3.6))
    draw(diagram, ax, "", variable="I1")
    yield Drawing(
        "hopf",
        "Section 3: a Hopf point with one-way migration, at parameters of our choice.",
        whole,
    )
    points = [figure(x, 8) for x in changes_of_stability(diagram, "hopf")]
    computed = (
        f"At our parameters there is one at delta1 = {listed(points)}."
        if points
        else "None was found."
    )
    yield Finding(
        "(15)",
        "With one-way migration a Hopf point may exist.",
        computed,
        bool(points) or None,
        command,
    )
    cycling = Case(STAYING.source, "z2", start={"S": 10, "I": 10})
    words = "Oscillations are reported for one-way migration only."
    yield cycling.settles("Section 5", words, "S, I2")
