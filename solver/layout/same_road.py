"""Moves that keep to the roads in use: a second main beside the first, and new pipe in place of old."""

from __future__ import annotations

from itertools import groupby

import numpy as np

from .trial_tree import Move, TrialTree

# In m: a second main is tried for about this length, and at least the minimum.
MEAN_LENGTH, MIN_LENGTH = 1500.0, 100.0


def swaps(tree: TrialTree, root: int) -> list[Move]:
    """For each existing pipe along the link that ends at `root`: to replace it, or to take it back into use."""
    corridors = tree.estimator.corridors
    if not corridors.replacements:
        return []
    arcs = [tree.feeders[node] for node in reversed(tree.link_to(root))]

    def old_pipe(at: int) -> tuple[object, object] | None:
        edge = arcs[at] >> 1
        other = corridors.counterparts.get(edge)
        return None if other is None else (corridors.pipes[edge], corridors.pipes[other])

    moves = []
    for pipe, run in groupby(range(len(arcs)), old_pipe):
        if pipe:
            swapped = list(arcs)
            for at in run:
                swapped[at] = 2 * corridors.counterparts[arcs[at] >> 1] + (arcs[at] & 1)
            moves.append(Move(root, tuple(swapped)))
    return moves


def second_main(tree: TrialTree, root: int, dice: np.random.RandomState) -> list[Move]:
    """At most one move, which feeds the link that ends at `root` from further along the tree, by a pipe beside it.

    Downstream, that brings water back from a tank or a pump. Upstream, it parts a branch from the main's pressure.
    """
    graph, corridors, cut = tree.graph, tree.estimator.corridors, tree.link_to(root)
    before, node, arc = cut[-1], tree.parent(cut[-1]), tree.feeders[cut[-1]]
    wanted, length, walked = MIN_LENGTH + dice.exponential(MEAN_LENGTH), 0.0, [(before, arc)]
    # The walk keeps each node that the second main passes, with the arc into it.
    while length < wanted or (not tree.is_key(node) and length < 2 * wanted):
        onward = [(child, tree.feeders[child] ^ 1) for child in tree.children[node]]
        onward += [(tree.parent(node), tree.feeders[node])] if node != tree.source else []
        onward, beside = [step for step in onward if step[0] != before], graph.other_lane(node)
        if not onward or beside in tree.feeders or beside in tree.demands:
            break
        before, (node, arc) = node, onward[dice.randint(len(onward))]
        walked.append((beside, arc))
        length += corridors.lengths[graph.first_lane(arc) >> 1]
    arcs = []
    for head, arc in reversed(walked):
        edge = graph.first_lane(arc) >> 1
        # The old pipe is taken, or lies in the other lane.
        if corridors.pipes[edge] and edge not in corridors.replacements:
            return []
        arcs.append(graph.between(2 * corridors.replacements.get(edge, edge) + (arc & 1), node, head))
        node = head
    arcs += [tree.feeders[node] for node in reversed(cut[:-1])]
    is_path = len({head for head, _ in walked}) == len(walked)
    return [Move(root, tuple(arcs))] if is_path and length >= MIN_LENGTH else []
