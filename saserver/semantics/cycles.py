"""Finds the edges of a graph that lie on a cycle."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import TypeVar

V = TypeVar("V", bound=Hashable)
L = TypeVar("L")


def cyclic_edges(graph: Mapping[V, Sequence[tuple[L, V]]]) -> Iterator[tuple[V, L]]:
    """Yields the source and the label of each edge within a strongly connected component (Kosaraju's algorithm)."""
    finished, seen = [], set[V]()
    pending = [(vertex, False) for vertex in graph]
    sources: dict[V, list[V]] = {}
    while pending:
        vertex, is_left = pending.pop()
        if is_left:
            finished.append(vertex)
        elif vertex not in seen:
            seen.add(vertex)
            pending.append((vertex, True))
            for _, target in graph.get(vertex, ()):
                sources.setdefault(target, []).append(vertex)
                pending.append((target, False))
    roots: dict[V, V] = {}
    for root in reversed(finished):
        members = [root]
        while members:
            if (vertex := members.pop()) not in roots:
                roots[vertex] = root
                members += sources.get(vertex, ())
    return ((vertex, label) for vertex, edges in graph.items() for label, to in edges if roots[vertex] == roots[to])
