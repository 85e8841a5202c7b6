"""The pipes worth offering on a link: those that no other pipe, or mix of pipes, beats on loss, cost and rating."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..rules.choices import PipeChoices


class Pipe(NamedTuple):
    """One way to lay a whole link. `size` is as in `PipeChoices`."""

    loss: float
    cost: float
    rating: float
    size: int


def fronts(choices: PipeChoices, most_loss: float = math.inf) -> list[list[Pipe]]:
    """For each rating, the useful pipes that bear it, by rising loss and falling cost. None need pass `most_loss`."""
    columns = (choices.losses, choices.costs, choices.ratings, choices.sizes)
    pipes = sorted(map(Pipe, *(column.tolist() for column in columns)), key=lambda p: (p.loss, p.cost, -p.rating))
    found = []
    for rating in sorted({pipe.rating for pipe in pipes}):
        front = _front([pipe for pipe in pipes if pipe.rating >= rating], choices.mixable)
        within = sum(pipe.loss <= most_loss for pipe in front)
        if within:
            # A mix may still hold some of the first pipe that loses too much alone.
            found.append(front[: within + choices.mixable])
    return found


def _front(pipes: list[Pipe], convex: bool) -> list[Pipe]:
    front: list[Pipe] = []
    for pipe in pipes:
        if front and pipe.cost >= front[-1].cost:
            continue
        while convex and len(front) > 1 and not _below_chord(front[-2], front[-1], pipe):
            front.pop()
        front.append(pipe)
    return front


def _below_chord(left: Pipe, middle: Pipe, right: Pipe) -> bool:
    return (middle.cost - left.cost) * (right.loss - left.loss) < (right.cost - left.cost) * (middle.loss - left.loss)


def best_at(front: list[Pipe], price: float) -> Pipe:
    """The cheapest pipe when a metre of head costs `price`; of equals, the one that loses most."""
    return min(reversed(front), key=lambda pipe: pipe.cost + price * pipe.loss)
