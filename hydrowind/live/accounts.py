"""What the storage has earned and done, from the historian's steps and by the one settlement."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from hydrowind.case.trade import DAY_AHEAD
from hydrowind.clock import HOUR
from hydrowind.data.names import IMBALANCE_PRICES
from hydrowind.live.historian import Historian
from hydrowind.live.series import EXECUTED, LEVEL, POSITION, traded
from hydrowind.live.terms import Terms
from hydrowind.market.impact import PriceImpact
from hydrowind.market.ledger import Ledger
from hydrowind.market.settlement import settle
from hydrowind.market.terms import Market
from hydrowind.operation.following import nominal_drawdown_mw
from hydrowind.operation.sources.expectations import undelivered_penalty_eur_mwh
from hydrowind.operation.sources.measured import gauge_of
from hydrowind.schedule.assembly import site_of, storage_of

_SAME_LEVEL_SHARE = 0.02  # of the capacity: a level this near an earlier one closes a cycle
_INFLOWS = ("upper_inflow_mw", "upper_inflow_m3s")


class Efficiency(NamedTuple):
    """Over whole cycles: from metered against stored energy, and by the case at the same powers."""

    metered: float
    of_case: float


class Accounts(NamedTuple):
    cash_eur: dict[str, float]
    sold_mwh: float  # as metered
    bought_mwh: float
    imbalance_mwh: float
    cycles: float
    charge_efficiency: Efficiency | None
    discharge_efficiency: Efficiency | None
    notes: list[str]

    @property
    def total_eur(self) -> float:
        return sum(self.cash_eur.values())


def accounts(terms: Terms, historian: Historian, start: float, end: float) -> Accounts:
    """Of the whole steps between two moments. The farms, wear and starts are left out."""
    prices = [f"{market}_price" for market in terms.markets]
    names = [EXECUTED, LEVEL, POSITION, *IMBALANCE_PRICES, *prices, *map(traded, terms.markets), *_INFLOWS]
    with_last_edge = historian.steps(names, start, terms.step_of(end) + 1, terms.step_seconds, terms.zone)
    frame, hours, notes = with_last_edge.iloc[:-1], terms.step_seconds / HOUR, []
    if frame.empty:
        return Accounts({}, 0.0, 0.0, 0.0, 0.0, None, None, [])
    position_mw = frame[POSITION].fillna(0.0)
    power_mw, price = frame[EXECUTED].fillna(position_mw).to_numpy(), frame[f"{DAY_AHEAD}_price"].to_numpy()
    if unmetered := int((frame[EXECUTED].isna() & (position_mw != 0)).sum()):
        notes.append(f"{unmetered} steps were not metered, and count as delivered.")
    is_priced = ~np.isnan(price)
    if unpriced := int((~is_priced & ((power_mw != 0) | (position_mw != 0))).sum()):
        notes.append(f"{unpriced} steps have no day-ahead price, and are left out of the money.")
    price, ledger = np.nan_to_num(price), Ledger(len(frame), hours)
    for market, name in zip(terms.markets, prices, strict=True):
        rate_mw, own = frame[traded(market)].fillna(0.0).to_numpy() * is_priced, frame[name].to_numpy()
        if (np.isnan(own) & (rate_mw != 0)).any():
            notes.append(f"Where there is no {name}, its trades are valued at the day-ahead price.")
        ledger.record(market, "", None, 0, rate_mw, np.where(np.isnan(own), price, own))
    penalty = undelivered_penalty_eur_mwh(terms.case.backtest, price)
    surplus, deficit = (
        frame[name].fillna(pd.Series(price + side * penalty, frame.index)).to_numpy()
        for name, side in zip(IMBALANCE_PRICES, (-1, 1), strict=True)
    )
    inflow_mw = _inflow_mw(terms, frame)
    time = frame[[]] if inflow_mw is None else frame[[]].assign(upper_inflow_mw=inflow_mw.fillna(0.0))
    nothing, priced_mw = np.zeros(len(frame)), power_mw * is_priced
    site = replace(site_of(terms.case, time, hours, None), impact=PriceImpact())  # published prices hold it already
    market_terms = Market(price, surplus, deficit, nothing, nothing, site)
    cash, residual_mw = settle(market_terms, ledger, priced_mw, priced_mw, [DAY_AHEAD])
    if (frame[list(IMBALANCE_PRICES)].isna().any(axis=1) & (np.abs(residual_mw) > 0.01)).any():
        notes.append("Where there are no imbalance prices, imbalance is valued as in backtest, on the worse side.")
    storage = storage_of(terms.case, time, hours)
    drawdown_mw = nominal_drawdown_mw(storage, power_mw)
    level_mwh, store = with_last_edge[LEVEL].to_numpy(), storage.store
    # What moves the level besides the units. How much a full reservoir spills is not known.
    gained_mw = store.inflow_mw if inflow_mw is None else inflow_mw.to_numpy()
    may_spill = (gained_mw > 0) & (level_mwh[1:] >= store.max_mwh[1:] - _SAME_LEVEL_SHARE * terms.capacity_mwh)
    gained_mw = np.where(may_spill, np.nan, gained_mw - (store.min_release_mw - drawdown_mw.clip(0)).clip(0))
    return Accounts(
        {term: float(eur.sum()) + 0.0 for term, eur in cash.items()},
        float(power_mw.clip(0).sum() * hours),
        float((-power_mw).clip(0).sum() * hours),
        float(np.abs(residual_mw).sum() * hours),
        float(drawdown_mw.clip(0).sum() * hours / terms.capacity_mwh),
        *_efficiencies(terms, level_mwh, frame[EXECUTED].to_numpy() * hours, drawdown_mw * hours, gained_mw * hours),
        notes,
    )


def _inflow_mw(terms: Terms, frame: pd.DataFrame) -> pd.Series | None:
    """The series that was received, in either unit, with its gaps."""
    in_mw, in_m3s = (frame[name] for name in _INFLOWS)
    if in_m3s.notna().any():
        in_mw = in_mw.fillna(in_m3s * gauge_of(terms.case, "upper").mw(_INFLOWS[1], 1.0))
    return in_mw if in_mw.notna().any() else None


def _efficiencies(
    terms: Terms, level_mwh: np.ndarray, metered_mwh: np.ndarray, expected_mwh: np.ndarray, gained_mwh: np.ndarray
) -> tuple[Efficiency | None, Efficiency | None]:
    """From the first level until the last return to it, so that a wrong scale of the level cancels in the product."""
    if not len(known := np.flatnonzero(~np.isnan(level_mwh))):
        return None, None
    last = np.flatnonzero(np.abs(level_mwh - level_mwh[known[0]]) <= _SAME_LEVEL_SHARE * terms.capacity_mwh)[-1]
    drawn_mwh, steps = gained_mwh - np.diff(level_mwh), np.arange(len(metered_mwh))
    counts = (steps < last) & ~np.isnan(drawn_mwh + metered_mwh)
    found: list[Efficiency | None] = []
    for side in (-1, 1):
        these = counts & (side * metered_mwh > 0.01 * terms.rated_mw * terms.step_seconds / HOUR)
        grid_mwh, *stored_mwh = (float(side * part[these].sum()) for part in (metered_mwh, drawn_mwh, expected_mwh))
        is_enough = min(stored_mwh) > 5 * _SAME_LEVEL_SHARE * terms.capacity_mwh
        found.append(Efficiency(*((grid_mwh / mwh) ** side for mwh in stored_mwh)) if is_enough else None)
    return found[0], found[1]
