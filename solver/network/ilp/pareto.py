"""The pipes worth offering on a link: those that no other pipe, or mix of pipes, beats on loss, cost and rating."""

from __future__ import annotations

import math
from typing import NamedTuple

from ...hull import lower_hull, pareto_front
from ..rules.choices import PipeChoices


class PipeOption(NamedTuple):
    """One way to lay a whole link. `size` is as in `PipeChoices`."""

    loss: float
    cost: float
    rating: float
    size: int


def pareto_fronts(choices: PipeChoices, max_loss: float = math.inf) -> list[list[PipeOption]]:
    """For each rating, the useful pipes that bear it, by rising loss and falling cost. None need pass `max_loss`."""
    columns = (choices.losses, choices.costs, choices.ratings, choices.sizes)
    pipes = sorted(map(PipeOption, *(column.tolist() for column in columns)), key=lambda p: (p.loss, p.cost, -p.rating))
    found = []
    for rating in sorted({pipe.rating for pipe in pipes}):
        front = (lower_hull if choices.mixable else pareto_front)(pipe for pipe in pipes if pipe.rating >= rating)
        within = sum(pipe.loss <= max_loss for pipe in front)
        if within:
            # A mix may still hold some of the first pipe that loses too much alone.
            found.append(front[: within + choices.mixable])
    return found


def best_at(front: list[PipeOption], price: float) -> PipeOption:
    """The cheapest pipe when a metre of head costs `price`; of equals, the one that loses most."""
    return min(reversed(front), key=lambda pipe: pipe.cost + price * pipe.loss)
