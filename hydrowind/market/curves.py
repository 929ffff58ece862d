"""Price-quantity curves for the day-ahead auction, and how they clear."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hydrowind.arrays import Floats


@dataclass(frozen=True, eq=False)
class BidCurves:
    """A staircase for each step: `position_mw[t, j]` holds from the price `from_eur_mwh[t, j]` up to the next one.

    Both rise along a row, and every row starts at minus infinity. A step's curve sees that step's price alone.
    """

    from_eur_mwh: Floats
    position_mw: Floats

    @classmethod
    def fixed(cls, position_mw: Floats) -> "BidCurves":
        """The same quantity at any price."""
        return cls(np.full((len(position_mw), 1), -np.inf), position_mw[:, None])

    def cleared(self, price_eur_mwh: Floats) -> Floats:
        """The positions for (steps) or (scenarios, steps) prices. A stair bid at exactly the price is accepted."""
        stair = (self.from_eur_mwh <= price_eur_mwh[..., None]).sum(axis=-1) - 1
        return self.position_mw[np.arange(len(self.position_mw)), stair]

    def stairs(self) -> Iterator[tuple[Floats, Floats]]:
        """For each step, the prices at which its position changes (the first is minus infinity), and the positions."""
        for prices, positions in zip(self.from_eur_mwh, self.position_mw, strict=True):
            changes = np.diff(positions, prepend=-np.inf) > 0
            yield prices[changes], positions[changes]
