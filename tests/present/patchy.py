"""Models of any size, for the tests of how results are shown."""

import numpy as np

from metaeco import Model

PROCESSES = {
    "growth": {"to": "N", "rate": "logistic(N, 1, K)"},
    "hunting": {"from": "N", "to": "P", "rate": "holling2(N, 1, 1)*P", "yield": "0.5"},
    "starving": {"from": "P", "rate": "lam*P"},
}
CORRIDORS = {"walk": {"moves": "N", "rate": "m*N"}, "roam": {"moves": "P", "rate": "2*m*P"}}


def prey_and_predators(landscape, **parameters):
    return Model(
        landscape={"populations": ["N", "P"], **landscape},
        processes=PROCESSES,
        corridors=CORRIDORS,
        parameters={"K": 2, "lam": 0.25, "m": 0.05} | parameters,
    )


def ring(size, **parameters):
    return prey_and_predators({"shape": "ring", "size": size}, **parameters)


def meadows(size):
    """Scattered, with capacities that span three powers of ten."""
    random = np.random.default_rng(1)
    x, y = random.uniform(0, size**0.5, (2, size))
    patches = {
        "x": x.tolist(),
        "y": y.tolist(),
        "area": (10 ** random.uniform(-3, 0, size)).tolist(),
    }
    return Model(
        landscape={"populations": ["S", "I"], "patches": patches, "coordinates": ["x", "y"]}
        | {"within": 2},
        processes={
            "growth": {"to": "S", "rate": "logistic(S, 1, 10*area)"},
            "infection": {"from": "S", "to": "I", "rate": "beta*S*I"},
            "death": {"from": "I", "rate": "I"},
        },
        corridors={"spores": {"moves": "I", "rate": "0.05*I"}},
        parameters={"beta": 0.4},
    )


def as_patches(size, **parameters):
    """The same as `ring`."""
    ids = [str(k + 1) for k in range(size)]
    pairs = [*zip(ids, ids[1:] + ids[:1]), *zip(ids[1:] + ids[:1], ids)]
    return Model(
        patches={patch: ["N", "P"] for patch in ids},
        processes=PROCESSES,
        corridors={
            f"{name} {a} to {b}": corridor | {"from": a, "to": b}
            for name, corridor in CORRIDORS.items()
            for a, b in pairs
        },
        parameters={"K": 2, "lam": 0.25, "m": 0.05} | parameters,
    )


def as_equations(size):
    written = as_patches(size)
    return Model(equations=dict(written.equations), parameters=dict(written.parameters))


def competitors(size):
    rates = {f"x{k}": f"x{k}*(1 - x{k} - c*x{(k + 1) % size})" for k in range(size)}
    return Model(equations=rates, parameters={"c": 0.3})
