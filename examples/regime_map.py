"""Where predators die out, settle or cycle, with the thresholds drawn on top."""

import metaeco

model = metaeco.Model(
    equations={"N": "N*(1 - N/K) - N*P/(1 + N)", "P": "P*(N/(1 + N) - d)"},
    parameters={"K": 4, "d": 0.5},
)
result = metaeco.sweep(model, vary={"K": (0.31, 8, 90), "d": (0.11, 0.9, 80)})
print(result)
metaeco.plot(result, curves=True).figure.savefig("regimes.png")
