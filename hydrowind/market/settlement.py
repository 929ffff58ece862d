"""The one settlement: all reported energy money comes from here, never from a solver's objective."""

import numpy as np

from hydrowind.arrays import Floats
from hydrowind.market.terms import Market, TollRates


def imbalance_eur(residual_mw: Floats, surplus_price: Floats, deficit_price: Floats, step_hours: float) -> Floats:
    """What a surplus (positive) is paid, or a deficit pays, in each step."""
    return residual_mw * step_hours * np.where(residual_mw > 0, surplus_price, deficit_price)


def imbalance_cost_eur(market: Market, residual_mw: Floats, step_hours: float) -> Floats:
    """What being out of balance costs in each step, against having traded the same energy day-ahead."""
    settled = imbalance_eur(residual_mw, market.surplus_price, market.deficit_price, step_hours)
    return market.day_ahead_price * residual_mw * step_hours - settled


def grid_charging_mw(market: Market, power_mw: Floats, curtailed_mw: Floats | float = 0.0) -> Floats:
    """The part of the charging that the site's own output does not cover."""
    own_mw = np.maximum(market.output_mw - curtailed_mw, 0.0) if market.shared_connection else 0.0
    return np.maximum(-power_mw - own_mw, 0.0)


def tolls_eur(rates: TollRates, power_mw: Floats, from_grid_mw: Floats, step_hours: float) -> Floats:
    """Tolls in each step, as negative cash."""
    return -step_hours * (rates.generation_eur_mwh * np.maximum(power_mw, 0.0) + rates.charging_eur_mwh * from_grid_mw)


def settle(
    market: Market,
    step_hours: float,
    position_mw: Floats,
    power_mw: Floats,
    withheld_mw: Floats | float = 0.0,
    shed_mw: Floats | float = 0.0,
) -> dict[str, Floats]:
    """Cash by term and step. Solar and curtailment have a term only where the site has them."""
    price_eur_mw = market.day_ahead_price * step_hours
    residual_mw = market.deviation_mw - shed_mw + power_mw - position_mw
    curtailed_mw = withheld_mw + shed_mw
    cash = {
        "storage_market": price_eur_mw * position_mw,
        "wind_market": price_eur_mw * market.wind_forecast_mw,
        "imbalance": imbalance_eur(residual_mw, market.surplus_price, market.deficit_price, step_hours),
        "tolls": tolls_eur(market.tolls, power_mw, grid_charging_mw(market, power_mw, curtailed_mw), step_hours),
    }
    if market.solar_forecast_mw.any():
        cash["solar_market"] = price_eur_mw * market.solar_forecast_mw
    if market.curtailment_floor_mw < np.inf:
        cash["curtailment"] = -price_eur_mw * withheld_mw - market.curtailment_cost_eur_mwh * step_hours * curtailed_mw
    return cash


def fixed_cash_eur(market: Market, step_hours: float) -> float:
    """What the farms earn with the storage idle and nothing curtailed: the part that no schedule decides."""
    earned = market.day_ahead_price * market.forecast_mw + market.deviation_price * market.deviation_mw
    return float(earned.sum() * step_hours)
