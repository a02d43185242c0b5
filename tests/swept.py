"""Models and helpers that the tests of the measures of a sweep share."""

from metaeco import Model, sweep

PREDATION = Model(
    equations={"N": "N*(1 - N/K) - N*P/(1 + N)", "P": "P*(N/(1 + N) - d)"},
    parameters={"K": 4, "d": 0.5},
    initial={"N": 1, "P": 0.5},
)
SIS = Model(
    equations={"S": "g*I - b*S*I/(S + I)", "I": "b*S*I/(S + I) - g*I"},
    parameters={"b": 2, "g": 1},
    initial={"S": 99, "I": 1},
)
SIR = Model(
    equations={"S": "-b*S*I", "I": "b*S*I - I", "R": "I"},
    parameters={"b": 2},
    initial={"S": 0.99, "I": 0.01, "R": 0},
)
SEASONS = Model(
    equations={"S": "m - m*S - b*(1 + e*cos(2*pi*t))*S*I", "I": "b*(1 + e*cos(2*pi*t))*S*I - 20*I"},
    parameters={"m": 0.5, "b": 60, "e": 0.1},
    initial={"S": 0.4, "I": 0.01},
)


def table(model, **options):
    return sweep(model, **options).to_pandas()


def one_by_one(model, name, values):
    return [model.using(parameters={name: float(x)}) for x in values]
