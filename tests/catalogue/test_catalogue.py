import pytest
import sympy
from reference import PAPERS, to_sympy

import metaeco

# Each model, a reference case with its equations, and the cases that its scenarios print.
V = "venturino2011-"
MODELS = {
    "venturino-sp-si": (V + "fig1", {f"fig{k}": f"{V}fig{k}" for k in range(1, 5)}),
    "venturino-sip-s": (V + "ce-q2", {}),
    "venturino-sp-si-type1": (V + "ce-u2", {}),
    "venturino-sip-s-type1": (V + "fig5", {f"fig{k}": f"{V}fig{k}" for k in range(5, 9)}),
    "venturino-sp": (V + "fig1-patch1", {"fig4": V + "fig4-patch1"}),
    "venturino-sp-type1": (V + "ce-l1", {}),
    "venturino-sis": (V + "fig1-patch2", {"fig3": V + "fig3-patch2"}),
    "venturino-sip-type1": (V + "fig5-patch1", {"fig8": V + "fig8-patch1"}),
    "sil-one-patch": ("sil-fig1", {"fig1": "sil-fig1"}),
    "sil-two-patches": ("sil-full-eps1", {"stiff": "sil-full-eps0.0001"}),
    "sil-aggregated": ("sil-fig2", {"fig2": "sil-fig2", "fig4": "sil-fig4"}),
    "motto-saturated": ("motto-general", {"endemic": "motto-general"}),
    "motto-one-way": ("motto-unidirectional-stable", {"cycle": "motto-unidirectional-cycle"}),
    "motto-infected-stay": (
        "motto-noinfmig-z1",
        {key: f"motto-noinfmig-{key}" for key in ("z1", "z2", "endemic")},
    ),
    "bulai-healthy-refuge": ("bulai2013-fig1", {"fig1": "bulai2013-fig1"}),
    "bulai-infected-refuge": ("bulai2013-fig2", {"fig3": "bulai2013-fig3"}),
    "bulai-reduced-contacts": ("bulai2013-fig4", {"fig4": "bulai2013-fig4"}),
    "gazzola-three-patches": (
        "gazzola-eq1-weak",
        {f"layout{k}": f"gazzola-eq{k}-weak" for k in (1, *range(8, 20))},
    ),
}
# Isolated systems, as a reference case with some names set to 0.
PARTS = {
    "venturino-sip": (V + "ce-q2", ["m12", "m21", "S2"]),
    "bulai-disease-free": ("bulai2013-fig4", ["U"]),
}


@pytest.mark.parametrize("name", list(metaeco.list_models()))
def test_flows_equal_the_reference_equations(name):
    case, zeros = PARTS.get(name) or (MODELS[name][0], [])
    model = metaeco.load(name)
    expected = {x: rate for x, rate in PAPERS[case]["equations"].items() if x not in zeros}
    assert set(model.variables) == set(expected)
    for x, rate in expected.items():
        difference = to_sympy(model.equations[x]) - to_sympy(rate).subs(
            {to_sympy(z): 0 for z in zeros}
        )
        assert sympy.cancel(sympy.together(difference)) == 0
    assert {"processes", "citation", "scenarios"} <= set(model.to_dict())


@pytest.mark.parametrize("name", MODELS)
def test_scenarios_hold_the_reference_parameters(name):
    for scenario, case in MODELS[name][1].items():
        assert metaeco.load(name, scenario).parameters == PAPERS[case]["parameters"]
    model = metaeco.load(name)
    assert all(metaeco.equilibria(model.using(scenario)).complete for scenario in model.scenarios)
