"""The one settlement: all reported market money comes from here, never from a solver's objective."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from hydrowind.arrays import Floats
from hydrowind.market.ledger import IMBALANCE, RESERVE_DOWN, RESERVE_UP, Ledger
from hydrowind.market.site import Site
from hydrowind.market.terms import Market
from hydrowind.market.tolls import TOLLS

CURTAILMENT = "curtailment"
BALANCED_MW = 1e-6  # a smaller residual is a solver's rounding


class Settlement(NamedTuple):
    cash_eur: dict[str, Floats]  # by term and step
    residual_mw: Floats  # metered and not traded: a surplus is positive


def settle(
    market: Market,
    ledger: Ledger,
    power_mw: Floats,
    net_mw: Floats,
    terms: Iterable[str] = (),
    position_mw: Floats | None = None,
) -> Settlement:
    """Close a ledger against the meter, and count the cash of the whole site.

    `power_mw` is the storage's and `net_mw` the flow at the meter. What was metered and not traded is entered in the
    ledger as imbalance, in place of any entered before. The cash has `terms` first, even where they are zero; then the
    ledger's other markets, imbalance, tolls, and whichever other charges and costs the site has.
    The price impact is that of the storage's `position_mw` over all markets; by default, of its power.
    """
    ledger.remove(IMBALANCE)
    residual_mw = net_mw - ledger.position_mw()
    residual_mw[np.abs(residual_mw) <= BALANCED_MW] = 0.0
    ledger.record(IMBALANCE, "", None, 0, residual_mw, imbalance_price(market, residual_mw))
    cash = {name: ledger.cash_eur(name) for name in dict.fromkeys([*terms, *ledger.markets(), IMBALANCE])}
    for name, cost_eur in site_cash_eur(market.site, power_mw, net_mw, ledger.step_hours).items():
        cash[name] = cash.get(name, 0.0) + cost_eur
    cash |= market.site.impact.cash_eur(power_mw if position_mw is None else position_mw, ledger.step_hours)
    tolls = market.site.tolls
    if tolls.share.any() or tolls.inflow_levy_share.any():
        sales_eur = gross_sales_eur(market, ledger, power_mw)
        cash |= tolls.sales_cash_eur(sales_eur) | tolls.inflow_cash_eur(sales_eur, power_mw * ledger.step_hours)
    return Settlement(cash, residual_mw)


def gross_sales_eur(market: Market, ledger: Ledger, power_mw: Floats) -> Floats:
    """What the charges on the storage's sales are a share of. Its purchases to pump or charge are not deducted.

    They are its sales at each gate's price, and its payments for reserve. What it generates beyond or short of those
    sales counts at the day-ahead price. A negative price counts as zero.
    """
    unsold_mwh = (np.maximum(power_mw, 0.0) - ledger.storage_sold_mw) * ledger.step_hours
    reserve_eur = ledger.cash_eur(RESERVE_UP) + ledger.cash_eur(RESERVE_DOWN)
    return ledger.storage_sales_eur + unsold_mwh * np.maximum(market.day_ahead_price, 0.0) + reserve_eur


def settle_day_ahead(
    market: Market,
    step_hours: float,
    position_mw: Floats,
    power_mw: Floats,
    withheld_mw: Floats | float = 0.0,
    shed_mw: Floats | float = 0.0,
) -> Settlement:
    """`settle` where the only trades are day-ahead: the storage's position, and the forecasts less what is withheld."""
    sold_mw = {"storage_market": position_mw, "wind_market": market.wind_forecast_mw}
    terms = [*sold_mw, IMBALANCE, TOLLS]
    if market.solar_forecast_mw.any():
        sold_mw["solar_market"] = market.solar_forecast_mw
    if market.site.curtails or np.any(withheld_mw):
        sold_mw[CURTAILMENT] = np.zeros(len(power_mw)) - withheld_mw
    ledger = Ledger(len(power_mw), step_hours)
    for name, rate_mw in sold_mw.items():
        ledger.record(name, "", None, 0, rate_mw, market.day_ahead_price)
    net_mw = power_mw + market.site.output_mw - withheld_mw - shed_mw
    return settle(market, ledger, power_mw, net_mw, [*terms, *sold_mw], position_mw)


def site_cash_eur(site: Site, power_mw: Floats, net_mw: Floats, step_hours: float) -> dict[str, Floats]:
    """What follows from the flows, whatever was traded: tolls, and curtailment if it has a cost. Costs are negative."""
    tolled_mw = site.from_grid_mw(power_mw, net_mw) if site.shared_connection else np.maximum(-power_mw, 0.0)
    tolls_eur_hour = site.tolls.generation_eur_mwh * np.maximum(power_mw, 0.0) + site.tolls.charging_eur_mwh * tolled_mw
    cash = {TOLLS: -step_hours * tolls_eur_hour}
    if site.curtailment_cost_eur_mwh:
        cash[CURTAILMENT] = -site.curtailment_cost_eur_mwh * step_hours * site.curtailed_mw(power_mw, net_mw)
    return cash


def imbalance_price(market: Market, residual_mw: Floats) -> Floats:
    """What each MWh of a surplus (positive) is paid, or of a deficit pays."""
    return np.where(residual_mw > 0, market.surplus_price, market.deficit_price)


def imbalance_cost_eur(market: Market, residual_mw: Floats, step_hours: float) -> Floats:
    """What being out of balance costs in each step, against having traded the same energy day-ahead."""
    return (market.day_ahead_price - imbalance_price(market, residual_mw)) * residual_mw * step_hours


def fixed_cash_eur(market: Market, step_hours: float) -> float:
    """What the farms earn with the storage idle and nothing curtailed: the part that no schedule decides."""
    earned = market.day_ahead_price * market.forecast_mw + market.deviation_price * market.deviation_mw
    return float(earned.sum() * step_hours)
