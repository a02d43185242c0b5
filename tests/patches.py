"""Identical patches on a graph, in each form of a model, and their modes in plain NumPy."""

import networkx as nx
import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import metaeco

# Rosenzweig and MacArthur's prey and predators, and Segel and Levin's plankton.
CYCLING = {
    "processes": {
        "growth": {"to": "N", "rate": "r*N*(1 - N/K)"},
        "eating": {"from": "N", "to": "P", "rate": "N*P/(1 + N)", "yield": "0.5"},
        "death": {"from": "P", "rate": "d*P"},
    },
    "parameters": {"r": 1, "K": 4, "d": 0.25, "dn": 0.01, "dp": 0.05},
}
PLANKTON = {
    "processes": {
        "growth": {"to": "N", "rate": "0.5*N + 0.4*N^2"},
        "eating": {"from": "N", "to": "P", "rate": "N*P"},
        "death": {"from": "P", "rate": "P^2"},
    },
    "parameters": {"dn": 0.05, "dp": 1},
}
PLANKTON_SLOPES = 5 / 6 * np.array([[0.4, -1], [1, -1]])
GRAPHS = {
    "ring": nx.cycle_graph(10),
    "grid": nx.convert_node_labels_to_integers(nx.grid_2d_graph(3, 4)),
    "random": nx.connected_watts_strogatz_graph(9, 4, 0.4, seed=1),
}
# Slow prey that disperse, and predators that do not, fall out of step.
RESTLESS = {"K": 15, "r": 0.3, "d": 0.33, "dp": 0}
MOVES = {"N": "dn*N", "P": "dp*P"}


def landscape(kind, graph, **parameters):
    return metaeco.Model(
        landscape={"populations": ["N", "P"], "links": graph},
        processes=kind["processes"],
        corridors={who: {"moves": who, "rate": rate} for who, rate in MOVES.items()},
        parameters=kind["parameters"] | parameters,
    )


def patches(kind, graph, **parameters):
    return metaeco.Model(
        patches={str(node): ["N", "P"] for node in graph},
        processes=kind["processes"],
        corridors={
            f"{who} {a} {b}": {"moves": who, "from": a, "to": b, "rate": rate}
            for who, rate in MOVES.items()
            for a, b in graph.to_directed().edges
        },
        parameters=kind["parameters"] | parameters,
    )


def equations(kind, graph, **parameters):
    """In another order, too."""
    written = patches(kind, graph, **parameters)
    return metaeco.Model(
        equations=dict(sorted(written.equations.items())), parameters=dict(written.parameters)
    )


def laplacian(graph):
    links = nx.to_numpy_array(graph)
    return np.diag(links.sum(axis=1)) - links


def modes(graph):
    """The distinct eigenvalues, and how often each occurs."""
    return np.unique(np.round(np.linalg.eigvalsh(laplacian(graph)), 9) + 0, return_counts=True)


def growth(slopes, mode, dn, dp):
    return np.linalg.eigvals(slopes - mode * np.diag([dn, dp])).real.max()


def cycling_rates(n, p, K, r=1, d=0.25):
    return np.array([r * n * (1 - n / K) - n * p / (1 + n), 0.5 * n * p / (1 + n) - d * p])


def cycling_slopes(n, p, K, r=1, d=0.25):
    eaten, caught = p / (1 + n) ** 2, n / (1 + n)
    return np.array([[r * (1 - 2 * n / K) - eaten, -caught], [eaten / 2, caught / 2 - d]])


def hopf_of_mode(mode, dn=0.01, dp=0.05):
    def rate(K):
        return growth(cycling_slopes(1, 2 * (1 - 1 / K), K), mode, dn, dp)

    return brentq(rate, 2, 50, xtol=1e-13)


def synchronous(graph_modes, dn, dp, **local):
    """The period of one patch's cycle, and the Floquet exponent of each mode. In logarithms."""
    options = {"rtol": 1e-11, "atol": 1e-11, "method": "DOP853"}

    def change(_, u):
        return cycling_rates(*np.exp(u), **local) / np.exp(u)

    def rising(_, u):
        return u[0]

    rising.direction = 1
    run = solve_ivp(change, (0, 1500), [0, 0], events=rising, max_step=2, **options)
    period, start = np.diff(run.t_events[0])[-1], run.y_events[0][-1]

    def exponent(mode):
        def rates(_, y):
            x, own = np.exp(y[:2]), change(0, y[:2])
            slopes = cycling_slopes(*x, **local) * x / x[:, None] - np.diag(own)
            return [*own, *((slopes - mode * np.diag([dn, dp])) @ y[2:].reshape(2, 2)).ravel()]

        end = solve_ivp(rates, (0, period), [*start, 1, 0, 0, 1], **options).y[2:, -1]
        return np.log(np.abs(np.linalg.eigvals(end.reshape(2, 2))).max()) / period

    return period, [exponent(mode) for mode in graph_modes]


def ring_rates(graph, K=4, dn=0.01, dp=0.05):
    """For SciPy, in the order of the model's variables."""
    spread = laplacian(graph).T

    def rates(_, x):
        n, p = x.reshape(-1, 2).T
        return (cycling_rates(n, p, K) - [dn * spread @ n, dp * spread @ p]).T.ravel()

    return rates
