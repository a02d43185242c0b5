"""An outbreak that spreads from one corner of 900 patches."""

import metaeco

model = metaeco.Model(
    landscape={"populations": ["S", "I"], "shape": "grid", "size": [30, 30]},
    processes={
        "growth": {"to": "S", "rate": "logistic(S, 1, 10)"},
        "infection": {"from": "S", "to": "I", "rate": "0.3*S*I"},
        "death": {"from": "I", "rate": "I"},
    },
    corridors={"contact": {"moves": "I", "rate": "0.1*I"}},
    initial={"S": 10, "I": 0, "I_1": 1},
)
print(metaeco.invasion(model, invader="I"))
metaeco.plot(metaeco.simulate(model, until=60)).figure.savefig("outbreak.png")
