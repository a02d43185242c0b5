"""The rescue effect, on 79 made-up patches of rock that hold a few small mammals each."""

import numpy as np

import metaeco

draw = np.random.default_rng(1)
clusters = np.array([[0, 0], [150, 900], [-100, 1700]])[draw.integers(3, size=79)]
x, y = (clusters + draw.normal(0, 170, (79, 2))).T
capacity = np.clip(draw.lognormal(1.1, 0.4, 79), 2, 6).round()

model = metaeco.Model(
    name="79 made-up patches",
    landscape={
        "populations": ["N"],
        "patches": {"x": x, "y": y, "K": capacity},
        "coordinates": ["x", "y"],
        "within": 300,
    },
    processes={
        "births": {"to": "N", "rate": "0.65*N"},
        "deaths": {"from": "N", "rate": "(0.45 + 0.2*N/K)*N"},
    },
    corridors={"dispersal": {"moves": "N", "rate": "0.05*exp(-distance/150)*N"}},
    initial={"N": "K"},
)
print(metaeco.corridors(model, until=100))
metaeco.plot(metaeco.stochastic(model, until=100)).figure.savefig("occupancy.png")
