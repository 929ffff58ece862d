"""All that a desk is ever told. Nothing here refers back to the data that it was cut from."""

from dataclasses import dataclass

from hydrowind.arrays import Floats
from hydrowind.market.terms import Market
from hydrowind.plant.storage import Storage


@dataclass(frozen=True, eq=False)
class Gate:
    """What is known when the auction for one day closes. Steps count from the start of the period."""

    now: int  # the first step not yet delivered
    first: int  # of the day that is bid for
    stop: int
    next_stop: int  # of the day after it, as far as the look-ahead reaches
    # As expected, from `now` to the end of the look-ahead. The market holds the farms' forecast and no price.
    storage: Storage
    market: Market
    least_inflow_mw: Floats
    # From `first` on.
    scenarios_eur_mwh: Floats | None  # None: no price has been seen yet
    penalty_eur_mwh: Floats  # what a MWh that is sold and not delivered is expected to cost


@dataclass(frozen=True, eq=False)
class Seen:
    """Steps as they are seen in delivery, each at its own time: the imbalance prices are only those expected."""

    storage: Storage
    market: Market
