"""Models of the papers' kind that are in none of the papers."""

import random

from metaeco import Model

LOGISTIC = {"to": "S", "rate": "logistic(S, r, K)"}
STARVATION = {"from": "P", "rate": "b*P"}
RECOVERY = {"from": "I", "to": "S", "rate": "nu*I"}
SICKNESS = {"from": "I", "rate": "mu*I"}
MASS_ACTION = {"from": "S", "to": "I", "rate": "beta*S*I"}
STANDARD = {"from": "S", "to": "I", "rate": "3*beta*S*I/(S + I)"}
RANGES = {
    **dict.fromkeys(["r", "a", "H", "beta", "g"], (0.8, 2)),
    **dict.fromkeys(["b", "nu", "mu", "c"], (0.1, 0.4)),
    "K": (4, 12),
    "A": (1, 3),
    "e": (0.4, 0.8),
}


def hunting(rate, prey="S"):
    return {"from": prey, "to": "P", "rate": rate, "yield": "e"}


def predation(rate):
    return {"growth": LOGISTIC, "hunting": hunting(rate), "starvation": STARVATION}


def disease(infection):
    return {"growth": LOGISTIC, "infection": infection, "recovery": RECOVERY, "death": SICKNESS}


def landscape(count, populations, processes, movement="m*X", seed=0, identical=False):
    """A ring of patches, with unequal rates in the two directions of every link."""
    draw = random.Random(seed)
    patches = [f"p{k}" for k in range(count)]
    parameters = {}
    for name, (low, high) in RANGES.items():
        values = {patch: round(draw.uniform(low, high), 2) for patch in patches}
        parameters[name] = values["p0"] if identical else values
    corridors = {}
    for k, source in enumerate(patches):
        for target in dict.fromkeys([patches[k - 1], patches[(k + 1) % count]]):
            for name in populations:
                strength = 0.02 if identical else round(draw.uniform(0.01, 0.2), 2)
                rate = movement.replace("X", name).replace("m", str(strength))
                corridor = {"moves": name, "from": source, "to": target, "rate": rate}
                corridors[f"{name} {source} {target}"] = corridor
    return Model(
        patches=dict.fromkeys(patches, tuple(populations)),
        processes=processes,
        corridors=corridors,
        parameters=parameters,
    )


ALLEE = {"growth": {"to": "S", "rate": "allee(S, r, K, A)"}}
TYPE_2 = predation("holling2(S, a, H)*P")
TYPE_3 = predation("holling3(S, a, H)*P")
BEDDINGTON = predation("beddington(S, P, a, H, c)*P")
SIP = {**predation("a*S*P/4"), **disease(MASS_ACTION), "culling": hunting("g*I*P/4", "I")}
SIP_TYPE_2 = {**TYPE_2, **disease(MASS_ACTION), "culling": hunting("g*I*P/(H + I)", "I")}
SIP_SHARED = {
    **predation("a*S*P/(H + S + I)"),
    **disease(MASS_ACTION),
    "culling": hunting("g*I*P/(H + S + I)", "I"),
}

KINDS = {
    "three Allee patches": (3, "S", ALLEE, "m*X/10"),
    "five Allee patches": (5, "S", ALLEE, "m*X/10"),
    "ring of type II": (3, "SP", TYPE_2),
    "two of type III": (2, "SP", TYPE_3),
    "ring of type III": (3, "SP", TYPE_3),
    "two of Beddington": (2, "SP", BEDDINGTON),
    "ring of Beddington": (3, "SP", BEDDINGTON),
    "two ratio-dependent": (2, "SP", predation("a*S*P/(S + P)")),
    "two herds": (2, "SP", predation("a*sqrt(S)*P/2")),
    "two SIP": (2, "SIP", SIP),
    "two SIP, type II": (2, "SIP", SIP_TYPE_2),
    "two SIP, shared handling": (2, "SIP", SIP_SHARED),
    "two SIP, standard incidence": (2, "SIP", {**SIP, "infection": STANDARD}),
    "two SIP, saturated corridors": (2, "SIP", SIP, "m*X/(1 + S + I)"),
    "ring of SIS": (3, "SI", disease(MASS_ACTION)),
    "ring of SIS, standard incidence": (3, "SI", disease(STANDARD)),
    "ring of SIS, saturated corridors": (3, "SI", disease(MASS_ACTION), "m*X/(1 + S + I)"),
    "ring of type II, fleeing": (3, "SP", TYPE_2, "m*X*(1 + P)"),
}
HARD = {
    kind for kind in KINDS if "saturated" in kind or "fleeing" in kind or "ring of SIS," in kind
}

SEIR = Model(
    equations={
        "S": "B - beta*S*I - mu*S",
        "E": "beta*S*I - (sigma + mu)*E",
        "I": "sigma*E - (gamma + mu)*I",
        "R": "gamma*I - mu*R",
    },
    parameters={"B": 1, "beta": 0.5, "mu": 0.1, "sigma": 0.3, "gamma": 0.2},
)
