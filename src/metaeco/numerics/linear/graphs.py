"""Strongly connected components of small directed graphs.

Bit sets do this in microseconds; importing SciPy's or networkx's version takes longer than
a whole list of equilibria.
"""

from collections.abc import Callable


def components(size: int, linked: Callable[[int, int], bool]) -> list[list[int]]:
    """The largest groups of nodes that all reach one another, by Warshall's algorithm."""
    nodes = range(size)
    reach = [sum(1 << j for j in nodes if i == j or linked(i, j)) for i in nodes]
    for via in nodes:
        for i in nodes:
            if reach[i] >> via & 1:
                reach[i] |= reach[via]
    groups: dict[int, list[int]] = {}
    for i in nodes:
        groups.setdefault(reach[i], []).append(i)
    return list(groups.values())
