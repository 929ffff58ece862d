"""Limit prices by half-cycle: the steps that together fill or empty the store share one price."""

import numpy as np

from hydrowind.arrays import Floats, Ints

IDLE_MW = 1e-6


def direction(power_mw: Floats) -> Ints:
    """1 for export, -1 for import, 0 for neither."""
    return np.where(np.abs(power_mw) > IDLE_MW, np.sign(power_mw), 0).astype(np.int64)


def half_cycles(level_mwh: Floats, empty_mwh: Floats | float, full_mwh: Floats | float) -> Ints:
    """The number of each step's half-cycle, from the level at its end. The step that reaches a bound closes one."""
    reaches = np.zeros(len(level_mwh), dtype=bool)
    for at_bound in (level_mwh <= empty_mwh, level_mwh >= full_mwh):
        reaches |= at_bound & ~np.insert(at_bound[:-1], 0, False)
    return np.cumsum(reaches) - reaches


def limit_prices(
    price: Floats, half_cycle: Ints, power_mw: Floats, trade_mw: Floats, buy_tolerance: float, sell_tolerance: float
) -> Floats:
    """The limit of each step's trade; NaN where there is none.

    A purchase bids the dearest price at which its half-cycle charges, and a sale the cheapest at which it discharges,
    each eased by a tolerance. Trades that undo a position form groups of their own, so that buying back a dear hour
    does not raise the bid for charging.
    """
    flow, side = direction(power_mw), direction(trade_mw)
    undoes = (side != 0) & (side != flow)
    limit = np.full(len(price), np.nan)
    for number in np.unique(half_cycle[side != 0]):
        for sign, worst, eased in ((-1, np.max, buy_tolerance), (1, np.min, -sell_tolerance)):
            for group in (flow == sign, undoes & (side == sign)):
                members = group & (half_cycle == number)
                if members.any():
                    limit[members & (side == sign)] = worst(price[members]) + eased
    return limit
