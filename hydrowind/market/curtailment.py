"""How the farms are curtailed without foresight: first in the day-ahead sale, then in delivery."""

import numpy as np

from hydrowind.arrays import Floats
from hydrowind.market.terms import Market


def withheld_mw(market: Market, position_mw: Floats) -> Floats:
    """Forecast output that is not sold: all that may go at a price below its cost, else what the connection refuses."""
    site_mw = market.forecast_mw + position_mw
    most = np.minimum(market.forecast_mw - market.curtailment_floor_mw, site_mw + market.import_limit_mw)
    wanted = np.where(market.day_ahead_price < -market.curtailment_cost_eur_mwh, most, site_mw - market.export_limit_mw)
    return np.maximum(np.minimum(wanted, most), 0.0)


def kept_back_mw(market: Market, withheld: Floats) -> Floats:
    """The part of the withheld output that is still curtailed once a shortfall has been made up from it."""
    return np.maximum(np.minimum(withheld + np.minimum(market.deviation_mw, 0.0), _curtailable_mw(market)), 0.0)


def curtailed_mw(market: Market, position_mw: Floats, power_mw: Floats, withheld: Floats) -> Floats:
    """All that is curtailed in delivery. A surplus goes too where the market's surplus price is below its cost."""
    metered_mw = market.output_mw + power_mw
    least = np.maximum(kept_back_mw(market, withheld), metered_mw - market.export_limit_mw)
    balancing = market.deviation_mw + withheld + np.minimum(power_mw - position_mw, 0.0)
    wanted = np.where(market.surplus_price < -market.curtailment_cost_eur_mwh, np.maximum(least, balancing), least)
    return np.maximum(np.minimum(wanted, np.minimum(_curtailable_mw(market), metered_mw + market.import_limit_mw)), 0.0)


def _curtailable_mw(market: Market) -> Floats:
    return market.output_mw - market.curtailment_floor_mw
