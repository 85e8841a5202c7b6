"""A looped network as arrays. Each link is an arc, and so is each given pump and valve, ahead of its link."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..network.hydraulics import kw_per_metre
from .scheme import LoopedScheme


class Graph:
    """Arc i is link i; pumps and valves follow. Vertex i is node i; those behind pumps and valves follow.

    `lift` is a pump's head in m times its flow in l/s, and `drop` a valve's in m. `fixed` is the head of each source,
    and 0 elsewhere. `incidence` times the heads gives the fall along each arc.
    """

    def __init__(self, scheme: LoopedScheme) -> None:
        network = scheme.network
        self.links, self.vertices = len(network.links), len(network.nodes)
        tails, tips = [link.start for link in network.links], list(network.ends)
        lifts, drops, owners = [0.0] * self.links, [0.0] * self.links, list(range(self.links))
        per_kw = 1 / kw_per_metre(1.0, scheme.settings.pump_efficiency)
        for index, link in enumerate(network.links):
            for lift, drop in ((link.pump_kw * per_kw, 0.0), (0.0, link.drop)):
                if lift or drop:
                    tails.append(tails[index])
                    tips.append(self.vertices)
                    tails[index] = self.vertices
                    self.vertices += 1
                    lifts.append(lift)
                    drops.append(drop)
                    owners.append(index)
        self.tail, self.tip, self.link_of = np.array(tails), np.array(tips), np.array(owners)
        self.lift, self.drop = np.array(lifts), np.array(drops)
        self.arcs = len(tails)
        self.pumps = np.flatnonzero(self.lift)
        self.fixed, self.is_source = np.zeros(self.vertices), np.zeros(self.vertices, dtype=bool)
        self.fixed[list(network.sources)] = list(network.sources.values())
        self.is_source[list(network.sources)] = True
        rows, signs = np.tile(np.arange(self.arcs), 2), np.repeat([1.0, -1.0], self.arcs)
        self.incidence = sparse.csr_matrix((signs, (rows, tails + tips)), (self.arcs, self.vertices))

    def adjacency(self, arcs: np.ndarray) -> sparse.csr_matrix:
        """The vertices that these arcs join, each way."""
        ends = np.concatenate([self.tail[arcs], self.tip[arcs]]), np.concatenate([self.tip[arcs], self.tail[arcs]])
        return sparse.csr_matrix((np.ones(len(ends[0])), ends), (self.vertices, self.vertices))

    def parts(self, arcs: np.ndarray) -> np.ndarray:
        """For each vertex, the number of the connected part that it lies in, if only these arcs are open."""
        return csgraph.connected_components(self.adjacency(arcs), directed=False)[1]

    def cut_off(self, closed: int = -1) -> np.ndarray:
        """The vertices that no source reaches while an arc is closed."""
        parts = self.parts(np.arange(self.arcs) != closed)
        return np.flatnonzero(~np.isin(parts, parts[self.is_source]))

    def outflows(self, flows: np.ndarray) -> np.ndarray:
        """What leaves each vertex by its arcs, less what arrives."""
        return np.bincount(self.tail, flows, self.vertices) - np.bincount(self.tip, flows, self.vertices)

    def shortest_forest(self, lengths: np.ndarray) -> np.ndarray:
        """Whether each arc lies on a shortest path from the sources. No path runs backwards through a pump or valve."""
        back = np.arange(self.links)
        starts, ends = np.append(self.tail, self.tip[back]), np.append(self.tip, self.tail[back])
        arcs = np.append(np.arange(self.arcs), back)
        order = np.argsort(-lengths[arcs], kind="stable")
        shortest = dict(zip(zip(starts[order].tolist(), ends[order].tolist()), arcs[order].tolist()))
        weights = lengths[list(shortest.values())] + 1e-9
        matrix = sparse.csr_matrix((weights, tuple(zip(*shortest))), (self.vertices, self.vertices))
        sources = np.flatnonzero(self.is_source)
        before = csgraph.dijkstra(matrix, indices=sources, min_only=True, return_predecessors=True)[1]
        forest = np.zeros(self.arcs, dtype=bool)
        forest[[shortest[parent, vertex] for vertex, parent in enumerate(before.tolist()) if parent >= 0]] = True
        return forest
