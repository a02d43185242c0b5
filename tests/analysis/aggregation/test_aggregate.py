import pytest
import sympy
from reference import to_sympy

import metaeco

SIL = metaeco.load("sil-two-patches")


def prey_and_predators(count, movement, arcs):
    patches = list("abcdef"[:count])
    return metaeco.Model(
        patches={patch: ["N", "P"] for patch in patches},
        processes={
            "growth": {"to": "N", "rate": "N*(1 - N/K)"},
            "hunting": {"from": "N", "to": "P", "rate": "N*P/K", "yield": 0.5},
            "death": {"from": "P", "rate": "0.2*P"},
        },
        corridors={
            f"{who}{a}{b}": {
                "moves": who,
                "from": a,
                "to": b,
                "rate": f"{k + 2}*v*{rate}",
                "fast": True,
            }
            for k, (a, b) in enumerate(arcs.split())
            for who, rate in movement.items()
        },
        parameters={"K": {patch: 2 + k for k, patch in enumerate(patches)}, "v": 30},
    )


def test_sils_system_2_reduces_to_system_7():
    result = metaeco.aggregate(SIL)
    published = metaeco.load("sil-aggregated").equations
    ratios = {to_sympy(name): to_sympy(f"{name}1/{name}2") for name in "MF"}
    for name, rate in result.reduced.equations.items():
        expected = to_sympy("eps") * to_sympy(published[name]).subs(ratios)
        assert sympy.cancel(to_sympy(rate) - expected) == 0
    assert (result.stable, result.holds_where) == (True, ("P > 0",))


def test_the_error_of_sils_reduction_is_that_of_claim_s3():
    start = {"S1": "80/39", "S2": "76/39", "I": 0.1, "P": 6}
    result = metaeco.aggregate(SIL.using(parameters={"eps": 0.1}, initial=start), until=1000)
    errors = [row["error"]["S"] for row in result.errors]
    assert errors == pytest.approx([6.48e-2, 6.60e-3, 6.61e-4], rel=5e-3)


@pytest.mark.parametrize(
    ("count", "movement", "arcs"),
    [
        (3, {"N": "N*(1 + P)", "P": "P"}, "ab bc ca ba"),
        (3, {"N": "N"}, "ab ba"),
        (3, {"P": "P"}, "ab bc cb"),
        (2, {"N": "N*(1 + N)", "P": "P/(1 + N)"}, "ab ba"),
        (6, {"N": "N", "P": "P/K"}, "ab bc cd de ef fa da"),
    ],
)
def test_the_error_falls_in_proportion_to_the_speed(count, movement, arcs):
    result = metaeco.aggregate(prey_and_predators(count, movement, arcs), until=20)
    slow, fast, fastest = (max(row["error"].values()) for row in result.errors)
    assert result.stable
    assert (slow / fast, fast / fastest) == pytest.approx((10, 10), rel=0.25)


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (metaeco.load("venturino-sp-si"), "fast = true"),
        (prey_and_predators(3, {"N": "N"}, "ab ac"), "no single formula"),
        (prey_and_predators(2, {"N": "N*P", "P": "P/(1 + N)"}, "ab ba"), "no single formula"),
    ],
)
def test_what_cannot_be_reduced_is_refused(model, cause):
    with pytest.raises(metaeco.ModelError, match=cause):
        metaeco.aggregate(model)
