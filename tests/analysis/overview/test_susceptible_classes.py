import pytest

from metaeco import Model, analyze, attractors, equilibria


@pytest.mark.slow
@pytest.mark.parametrize("order", [("S", "V", "I", "R"), ("V", "R", "I", "S")])
def test_the_number_of_a_closed_epidemic_is_that_of_its_own_mix_of_susceptibles(order):
    rates = {"S": "-2*S*I/1000", "V": "-0.2*V*I/1000", "I": "(2*S + 0.2*V)*I/1000 - I", "R": "I"}
    start = {"S": 199, "V": 800, "I": 1, "R": 0}
    [outbreak] = analyze(Model(equations={x: rates[x] for x in order}, initial=start)).outbreaks
    assert outbreak.number == pytest.approx((2 * 199 + 0.2 * 800) / 999)


def test_susceptibles_too_few_for_a_double_are_still_the_same_end():
    model = Model(
        equations={"S": "-3000*S*I", "I": "3000*S*I - I", "R": "I"},
        initial={"S": 0.999, "I": 0.001, "R": 0},
    )
    assert [each.present for each in attractors(model, starts=12)] == [("S", "R")]


def test_a_slow_class_does_not_hide_the_oscillations_of_the_others():
    equations = {"S": "0.02 - 3*S*I - 0.02*S", "I": "3*S*I - I", "R": "I - 0.001*R"}
    [stable] = [each for each in equilibria(Model(equations=equations)) if each.stable]
    assert stable.reason.startswith("returns, oscillating at first")
