"""R0 of an SEIR disease, as a number and as a formula."""

import metaeco

model = metaeco.Model(
    populations=["S", "E", "I"],
    processes={
        "births": {"to": "S", "rate": "mu*(N - S)"},
        "infection": {"from": "S", "to": "E", "rate": "beta*S*I"},
        "onset": {"from": "E", "to": "I", "rate": "sigma*E"},
        "death": {"from": "E", "rate": "mu*E"},
        "removal": {"from": "I", "rate": "(gamma + mu)*I"},
    },
    parameters={"N": 1000, "mu": 0.02, "beta": 0.003, "sigma": 0.98, "gamma": 0.98},
)
[outbreak] = metaeco.invasion(model, invader="I")
print(f"R0 = {outbreak.number:.4g}")
print("R0 =", *metaeco.conditions(model)[0].thresholds.values())
