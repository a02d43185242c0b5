"""The models, calls and command lines on which the release was observed."""

from pathlib import Path

import metaeco

HERE = Path(__file__).parent
STORED = HERE / "stored"

# The keys of the models that the release wrote into STORED.
MODELS = {
    "equations": {
        "name": "Prey and predators",
        "definitions": {"eaten": "S*P/(1 + S)"},
        "equations": {"S": "S*(1 - S/K) - eaten", "P": "eaten - μ*P"},
        "outputs": ["eaten"],
        "parameters": {"K": 2, "μ": 0.5},
        "initial": {"S": 1, "P": 0.5},
        "scenarios": {"rich": {"description": "A cycle", "parameters": {"K": 4}}},
    },
    "signed": {
        "equations": {"x": "a - x^2", "y": "-y"},
        "signed": ["x", "y"],
        "parameters": {"a": "1/3"},
        "initial": {"x": 1, "y": -1},
    },
    "patches": {
        "patches": {"field": ["N"], "wood": ["N"]},
        "processes": {"growth": {"to": "N", "rate": "logistic(N, r, K)"}},
        "corridors": {
            "out": {"moves": "N", "from": "field", "to": "wood", "rate": "5*N", "fast": True},
            "back": {"moves": "N", "from": "wood", "to": "field", "rate": "3*N", "fast": True},
        },
        "parameters": {"r": 1, "K": {"field": 2, "wood": 3}},
    },
    "landscape": {
        "landscape": {
            "populations": ["S", "I"],
            "patches": "sites.csv",
            "id": "site",
            "links": "links.csv",
            "directed": False,
        },
        "processes": {
            "growth": {"to": "S", "rate": "K - S"},
            "infection": {"from": "S", "to": "I", "rate": "b*S*I"},
            "death": {"from": "I", "rate": "I"},
        },
        "corridors": {"walk": {"moves": "I", "rate": "w*I"}},
        "parameters": {"b": 1},
    },
}
SWEEPS = {
    "final": {"vary": {"K": (1, 2, 2), "S": (0.1, 1, 2, "log")}, "until": 1},
    "fate": {"vary": {"K": [0.5, 2, 4]}},
    "equilibria": {"vary": {"K": [0.5, 2]}, "measure": "equilibria"},
    "invasion": {"vary": {"K": (1, 2)}, "samples": 2, "invader": "P"},
}
UNFINISHED = {"vary": {"K": (1, 2, 6)}, "until": 1, "chunk": 2, "threads": 1}


def model(name, scenario=None):
    return metaeco.load(STORED / f"{name}.toml", scenario)


# Each is called in a scratch folder.
CALLS = {
    "load": lambda: model("equations"),
    "load landscape": lambda: model("landscape"),
    "list_models": lambda: metaeco.list_models(),
    "show": lambda: metaeco.show(model("patches")),
    "show landscape": lambda: metaeco.show(model("landscape")),
    "analyze": lambda: metaeco.analyze(model("equations")),
    "equilibria": lambda: metaeco.equilibria(model("equations", "rich")),
    "equilibria landscape": lambda: metaeco.equilibria(model("landscape")),
    "simulate": lambda: metaeco.simulate(model("equations"), until=1),
    "simulate landscape": lambda: metaeco.simulate(model("landscape"), until=1),
    "attractors": lambda: metaeco.attractors(model("equations", "rich"), starts=4),
    "attractors basins": lambda: metaeco.attractors(model("patches"), basins=("N_field", "N_wood")),
    "invasion": lambda: metaeco.invasion(model("equations"), invader="P"),
    "invasion landscape": lambda: metaeco.invasion(model("landscape"), invader="I"),
    "bifurcate": lambda: metaeco.bifurcate(model("equations"), vary={"K": (0.5, 3.5)}),
    "bifurcate plane": lambda: metaeco.bifurcate(
        model("equations"), vary={"K": (0.5, 3.5), "μ": (0.4, 0.6)}, cycles=False
    ),
    "conditions": lambda: metaeco.conditions(model("equations")),
    "check": lambda: metaeco.check(model("equations"), present="S", claim="stable"),
    "corridors": lambda: metaeco.corridors(model("patches")),
    "corridors rank": lambda: metaeco.corridors(model("patches"), rank="N"),
    "corridors landscape": lambda: metaeco.corridors(model("landscape"), invader="I"),
    "aggregate": lambda: metaeco.aggregate(model("patches"), until=1),
    **{
        f"sweep {measure}": lambda options=options: metaeco.sweep(model("equations"), **options)
        for measure, options in SWEEPS.items()
    },
    "sweep landscape": lambda: metaeco.sweep(model("landscape"), vary={"b": [1, 2]}, until=1),
    "reproduce": lambda: metaeco.reproduce("motto", out="pages"),
}

# Each is run with --json, in a copy of STORED.
LINES = [
    "list",
    "new a.toml",
    "show patches.toml",
    "show equations.toml --scenario rich --set K=5 --initial S=2",
    "analyze equations.toml",
    "equilibria equations.toml --scenario rich",
    "simulate equations.toml --until 1",
    "attractors equations.toml --scenario rich --starts 4",
    "attractors patches.toml --basins N_field,N_wood",
    "invasion equations.toml --invader P",
    "bifurcate equations.toml --vary K=0.5:3.5",
    "bifurcate signed.toml --vary a=-1:1",
    "bifurcate equations.toml --vary K=0.5:3.5 --vary μ=0.4:0.6 --no-cycles",
    "conditions equations.toml",
    "check equations.toml --present S --claim stable",
    "check equations.toml --present S --claim exists",
    "corridors patches.toml",
    "corridors patches.toml --rank N",
    "aggregate patches.toml --until 1",
    "sweep equations.toml --vary K=1:2:2 --until 1",
    "sweep equations.toml --vary K=1:2:2 --until 1 --out a.nc",
    "sweep equations.toml --vary K=2:4:2",
    "sweep equations.toml --vary K=1:2:2 --measure equilibria",
    "sweep equations.toml --vary K=1:2:2 --invader P",
    "convert equations.toml --to xpp",
    "convert equations.toml a.tex",
    "reproduce motto --out pages",
    # A landscape of 14 variables.
    "show landscape.toml",
    "analyze landscape.toml",
    "equilibria landscape.toml",
    "simulate landscape.toml --until 1",
    "invasion landscape.toml --invader I",
    "corridors landscape.toml --invader I",
    "corridors landscape.toml --rank I",
    "sweep landscape.toml --vary b=1:2:2 --until 1",
    "sweep landscape.toml --vary b=1:2:2 --invader I",
    # A blow-up is an answer.
    "simulate signed.toml --set a=-1 --until 10",
    # Bad input.
    "unknown",
    "show",
    "show missing.toml",
    "show equations.toml --unknown",
    "show equations.toml --set unknown=1",
    "simulate equations.toml",
    "simulate equations.toml --until soon",
    "new equations.toml",
]
