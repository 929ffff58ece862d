"""The cash-flow table of one life. Row 0 is the investment; money that leaves is negative."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from hydrowind.arrays import Floats
from hydrowind.case.finance import Finance
from hydrowind.case.sizing import Size
from hydrowind.finance.measures import discount_factors
from hydrowind.finance.tax import depreciation_shares, tax_eur

Table: TypeAlias = dict[str, Floats]


@dataclass(frozen=True, eq=False)
class Earnings:
    """The results of years 1, 2, ..., in money of year 0."""

    margin_eur: Floats  # all that storage adds to the settlement
    purchases_eur: Floats
    discharged_mwh: Floats  # NaN where unknown
    running_share: Floats  # of the year; below 1 in the year of retirement
    firm_mw: Floats
    farm_eur: Floats | float = 0.0
    trade_eur: Floats | float = 0.0
    replacement_years: tuple[int, ...] = ()
    worn_out: bool = False  # at the end, so that the energy part has no value left


def yearly(values: Sequence[float], years: int, growth: float = 0.0) -> Floats:
    """Values for `years` years. The last one given goes on, changing by `growth` each year."""
    beyond = np.arange(1, max(years - len(values), 0) + 1)
    return np.concatenate([values[:years], values[-1] * (1 + growth) ** beyond])


def energy_cost_eur(finance: Finance, size: Size) -> float:
    """The cells or the reservoir."""
    return (1 - finance.cost_cut) * finance.energy_cost_eur_mwh * (finance.paid_capacity_mwh or size.capacity_mwh)


def capital_cost_eur(finance: Finance, size: Size) -> float:
    """The whole storage plant, before grants."""
    rest_eur = finance.power_cost_eur_mw * size.power_mw + finance.pump_cost_eur_mw * size.pump_mw
    return energy_cost_eur(finance, size) + (1 - finance.cost_cut) * (rest_eur + finance.fixed_cost_eur)


def cost_decline_per_year(finance: Finance) -> float:
    """As given, or from a log-linear fit to the history of costs."""
    if not finance.cost_history:
        return finance.cost_decline_per_year or 0.0
    slope = np.polyfit(list(finance.cost_history), np.log(list(finance.cost_history.values())), 1)[0]
    return float(1 - np.exp(slope))


def cash_flows(finance: Finance, size: Size, earned: Earnings) -> Table:
    """free cash flow = revenue + operating cost + tax + investment + grant + residual value"""
    years = len(earned.margin_eur)
    price_index = np.power(1 + finance.inflation, np.arange(years + 1), dtype=np.float64)
    capital_eur = capital_cost_eur(finance, size)
    grant_eur = min(finance.grant_share * capital_eur + finance.grant_eur, capital_eur)
    upkeep_eur = (
        finance.operating_cost_share
        * (capital_eur + finance.farm_cost_eur - grant_eur * finance.operating_cost_after_grant)
        + finance.operating_cost_eur_mw_year * size.power_mw
        + finance.operating_cost_eur_year
    )
    table = {name: _from_year_0(eur) * price_index for name, eur in _incomes_eur(finance, earned).items()}
    table["revenue_eur"] = np.sum(list(table.values()), axis=0)
    table["operating_cost_eur"] = -upkeep_eur * _from_year_0(earned.running_share) * price_index

    investment, depreciation, book_eur = _assets(finance, size, earned, grant_eur, price_index)
    grant, residual = np.zeros(years + 1), np.zeros(years + 1)
    grant[0] = grant_eur
    residual[-1] = book_eur if finance.residual_value_eur is None else finance.residual_value_eur * price_index[-1]
    earnings = table["revenue_eur"] + table["operating_cost_eur"]
    profit = earnings - depreciation
    profit[-1] += residual[-1] - book_eur
    tax = tax_eur(profit, finance.tax_rate, finance.tax_losses)
    free = earnings - tax - investment + grant + residual
    return table | {
        "depreciation_eur": -depreciation,
        "tax_eur": -tax,
        "investment_eur": -investment,
        "grant_eur": grant,
        "residual_value_eur": residual,
        "free_cash_flow_eur": free,
        "present_value_eur": free * discount_factors(finance.discount_rate, years, finance.timing),
    }


def _from_year_0(values: Floats) -> Floats:
    return np.concatenate([[0.0], values])


def _incomes_eur(finance: Finance, earned: Earnings) -> Table:
    years, running = len(earned.margin_eur), earned.running_share
    year = np.arange(1, years + 1)
    market = earned.margin_eur * (1.0 if finance.capture_rate is None else finance.capture_rate)
    contracted = year <= (finance.capacity.years or years)
    reserve, other = np.zeros(years), np.zeros(years)
    if band := finance.reserve:
        held_mwh = 365 * band.hours_per_day * band.directions * band.band_mw
        reserve = held_mwh * yearly(band.price_eur_mw, years) * (1 - band.erosion_per_year) ** (year - 1)
    for income in finance.income.values():
        other += yearly(income.eur, years, income.growth) * (year <= (income.years or years))
    return {
        "market_eur": market,
        "farm_eur": np.zeros(years) + earned.farm_eur * (finance.scope == "site"),
        "trade_eur": np.zeros(years) + earned.trade_eur,
        "intraday_eur": finance.intraday_share * market,
        "reserve_eur": reserve * running,
        "capacity_eur": finance.capacity.price_eur_mw_year * earned.firm_mw * contracted * running,
        "other_income_eur": other * running,
    }


def _assets(
    finance: Finance, size: Size, earned: Earnings, grant_eur: float, price_index: Floats
) -> tuple[Floats, Floats, float]:
    """Investment and depreciation by year, and the book value left. A grant lowers what can be depreciated."""
    years = len(earned.margin_eur)
    investment, depreciation = np.zeros(years + 1), np.zeros(years + 1)

    def depreciate(eur: float, bought: int, period: int, scrapped: int | None) -> float:
        charges = eur * depreciation_shares(finance.depreciation, period)
        used = min(period, (years if scrapped is None else scrapped) - bought)
        depreciation[bought + 1 : bought + 1 + used] += charges[:used]
        if scrapped is None:
            return float(charges[used:].sum())
        depreciation[scrapped] += charges[used:].sum()
        return 0.0

    capital_eur, energy_eur = capital_cost_eur(finance, size), energy_cost_eur(finance, size)
    own_share = 1 - grant_eur / capital_eur if capital_eur else 1.0
    investment[0] = capital_eur + finance.farm_cost_eur
    lasting_eur = own_share * (capital_eur - energy_eur) + finance.farm_cost_eur
    book_eur = depreciate(lasting_eur, 0, finance.power_depreciation_years or finance.depreciation_years or years, None)

    replaced = earned.replacement_years
    period = finance.depreciation_years or (replaced[0] if replaced else years)
    decline = cost_decline_per_year(finance) if replaced else 0.0
    for bought, scrapped in zip((0, *replaced), (*replaced, years if earned.worn_out else None), strict=True):
        eur = own_share * energy_eur
        if bought:
            eur = energy_eur * (1 - decline) ** bought * price_index[bought]
            investment[bought] += eur
        book_eur += depreciate(eur, bought, period, scrapped)
    return investment, depreciation, book_eur
