"""Price scenarios in the two forms that the kernels take: a Markov chain, and the nodes of a bid curve."""

from functools import cache

import numpy as np

from hydrowind.arrays import Floats, Ints

CLASSES = 5
FEWEST_IN_CLASS = 4
# Moves between classes are counted over this many hours on either side, since one step has few of them.
POOLED_HOURS = 1
# A curve goes on beyond its scenarios, by these multiples of their spread, with the outermost water values.
TAILS = np.array([0.1, 0.3, 1.0, 3.0])
TAIL_WEIGHT = 0.05
# A node takes the water values of the scenarios within this share of them, by price.
NEIGHBOURHOOD = 0.1


def price_classes(price: Floats, step_hours: float) -> tuple[Ints, Floats, Floats]:
    """Sort each step's (steps, scenarios) prices into classes of equal size.

    Returns each scenario's class, the (steps, classes) mean prices, and the chances of moving between classes.
    """
    steps, scenarios = price.shape
    count = max(min(CLASSES, scenarios // FEWEST_IN_CLASS), 1)
    rank = np.argsort(np.argsort(price, axis=1, kind="stable"), axis=1)
    group = (rank * count // scenarios).astype(np.int64)
    cell = np.arange(steps)[:, None] * count + group
    mean = (np.bincount(cell.ravel(), price.ravel()) / np.bincount(cell.ravel())).reshape(steps, count)
    moves = np.bincount((cell[:-1] * count + group[1:]).ravel(), minlength=(steps - 1) * count**2)
    total = np.cumsum(np.vstack([np.zeros((2, count**2)), moves.reshape(-1, count**2)]), axis=0)
    reach, step = round(POOLED_HOURS / step_hours), np.arange(steps)
    pooled = (total[np.minimum(step + reach + 1, steps)] - total[np.maximum(step - reach, 0)]).reshape(-1, count, count)
    pooled[0] = 1.0  # nothing is known of the step before the first
    return group, mean, pooled / pooled.sum(axis=2, keepdims=True)


def price_nodes(ascending: Floats) -> tuple[Floats, Floats]:
    """The prices at which each step's curve is set, and the (nodes, scenarios) weights of the water values there."""
    if ascending.shape[1] == 1:
        return ascending, np.ones((1, 1))
    lowest, highest = ascending[:, :1], ascending[:, -1:]
    beyond = (highest - lowest) * TAILS
    return np.hstack([lowest - beyond[:, ::-1], ascending, highest + beyond]), _weights(ascending.shape[1])


@cache
def _weights(scenarios: int) -> Floats:
    rank = np.arange(scenarios)
    near = np.maximum(1 - np.abs(rank[:, None] - rank) / (1 + NEIGHBOURHOOD * scenarios), 0.0)
    near /= near.sum(axis=1, keepdims=True)
    below, above = (np.tile(TAIL_WEIGHT * near[end], (len(TAILS), 1)) for end in (0, -1))
    return np.vstack([below, near, above])
