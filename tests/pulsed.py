"""Models with events, and their closed forms."""

import math

from metaeco import Model


def growing(**events):
    return Model(
        equations={"x": "k*x"}, parameters={"k": 0.2, "T": 10}, initial={"x": 1}, events=events
    )


def harvested(share=0.3, period=1.0):
    return Model(
        equations={"N": "r*N*(1 - N/K)"},
        parameters={"r": 1, "K": 10, "h": share, "T": period},
        events={"harvest": {"every": "T", "set": {"N": "(1 - h)*N"}}},
    )


def after_harvest(share, period):
    return max(10 * (1 - share - math.exp(-period)) / (1 - math.exp(-period)), 0)


VACCINATED = Model(
    equations={"S": "mu - beta*S*I - mu*S", "I": "beta*S*I - (g + mu)*I", "R": "g*I - mu*R"},
    parameters={"mu": 0.02, "beta": 1800, "g": 100, "p": 0.5, "T": 2},
    initial={"S": 0.06, "I": 1e-4, "R": 0.9399},
    events={"jab": {"every": "T", "at": 0.25, "set": {"S": "(1 - p)*S", "R": "R + p*S"}}},
)


def vaccinated_number(p=0.5, period=2):
    """R0 times the mean of S over the disease-free cycle (Shulgin, Stone and Agur 1998)."""
    decay = math.exp(-0.02 * period)
    return 1800 / 100.02 * (1 - p / (1 - (1 - p) * decay) * (1 - decay) / (0.02 * period))


def landscape(size, **events):
    return Model(
        landscape={"populations": ["N"], "shape": "line", "size": size},
        processes={"growth": {"to": "N", "rate": "r*N*(1 - N/10)"}},
        corridors={"moving": {"moves": "N", "rate": "m*N"}},
        parameters={"r": 1, "m": 0.1},
        initial={"N": 1, "N_2": 3},
        events=events,
    )
