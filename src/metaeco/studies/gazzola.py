"""Gazzola and Venturino, Dynamics of different topological configurations in three patches."""

import metaeco
from metaeco.catalogue.findings import Finding
from metaeco.studies.study import Case, Drawing, Items, canvas, draw

SOURCE = "gazzola-three-patches"
_LAYOUTS = {k: Case(SOURCE, f"layout{k}") for k in (1, *range(8, 20))}
# Those that the paper finds to have only the origin and coexistence.
_SIMPLE = (1, 8, 9, 10, 13)


def study() -> Items:
    for k, case in _LAYOUTS.items():
        whole, (left, right) = canvas(1, 2, (4.8, 3))
        draw(metaeco.show(case.model), left, f"Layout ({k})")
        draw(case.equilibria, right, "Its equilibria")
        yield Drawing(f"layout{k}", f"Layout ({k}), with parameters of our choice.", whole)
    shapes = len(metaeco.corridors(_LAYOUTS[1].model, layouts="distinct"))
    computed = (
        f"Up to relabelling there are {shapes - 1}, besides the full one; the paper draws them all."
    )
    yield Finding(
        "Section 3",
        "There are nine layouts with broken paths.",
        computed,
        shapes == 10,
        _LAYOUTS[1].command("corridors", "--layouts", "distinct"),
    )
    for k in _SIMPLE:
        case = _LAYOUTS[k]
        found = "; ".join(case.who(e.present) for e in case.equilibria)
        agrees = len(case.equilibria) == 2 if case.equilibria.complete else None
        yield Finding(
            f"Layout ({k})",
            "Only the origin and coexistence are equilibria.",
            f"At our parameters: {found}.",
            agrees,
            case.command("equilibria"),
        )
    for k, case in _LAYOUTS.items():
        yield case.always(
            f"Layout ({k})", "Coexistence is always feasible (Section 4.1).", "P", "exists"
        )
        yield case.always(f"Layout ({k})", "Where it is feasible it is stable.", "P", "stable")
    for k in (11, 16):
        yield _LAYOUTS[k].possible(
            "(22)", f"The origin can be stable in layout ({k}).", "none", "unstable"
        )
    balanced = Case(SOURCE, "layout12", {"r2": 1, "r3": 3, "m12": 1, "m13": 1, "m23": 1, "m32": 1})
    words = "In layout (12), (k1, 0, 0) has a Hopf bifurcation at r2 = m12 + m13 + m23 + m32 - r3."
    yield balanced.oscillates("(29)", words, "P1")
    words = "In layout (18), (0, k2, 0) is stable exactly when r2 < m21 and r3 < m23."
    yield _LAYOUTS[18].always("(35)", words, "P2", "stable", iff="r2 < m21 and r3 < m23")
    yield _LAYOUTS[18].always(
        "(35), read with r1", "The same.", "P2", "stable", iff="r1 < m21 and r3 < m23"
    )
    words = "In layout (19), (k1, 0, k3) is stable when r2 < m12 + m32."
    yield _LAYOUTS[19].always("(39)", words, "P1,P3", "stable", iff="r2 < m12 + m32")
