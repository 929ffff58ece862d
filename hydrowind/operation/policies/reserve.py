"""Offers of secondary reserve: the room around the cleared positions, priced at its opportunity cost.

A MW of reserve costs the water that its calls use, less what the called energy is paid; and the positions and the
other reserve that those calls put out of reach. Earlier days' calls, replayed on the level, measure both.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hydrowind.arrays import Floats
from hydrowind.case.model import Case
from hydrowind.case.trade import RESERVE
from hydrowind.market import steps
from hydrowind.market.bids import BidCurves, BidRules
from hydrowind.market.reserve import ReserveOffer, ReserveTerms, UpDown
from hydrowind.operation.engine import decide
from hydrowind.operation.following import nominal_drawdown_mw
from hydrowind.operation.headroom import backing_of, headroom_mw
from hydrowind.operation.policies.committed import Committed
from hydrowind.operation.records import Decision, InformationSet, OperatingState, Policy
from hydrowind.operation.water_values import WaterValues
from hydrowind.solvers.gate.headroom import physical_levels_mwh
from hydrowind.solvers.sdp.planner import CAUTION

TRANCHES = 8  # equal parts of the room, each with its own price
MOST_UNBACKED_SHARE = 0.1  # of the scenarios, for a tranche to be offered at all
ROUNDS = 4
_ANY_PRICE = 1e9  # where no price has been seen yet, every offer is expected to clear


class _Costs(NamedTuple):
    """Of one more MW, each (tranches, steps)."""

    eur_mw_hour: UpDown
    unbacked_share: UpDown  # the chance that the level will not back it


class OfferingReserve:
    """Answers the reserve gate, and leaves the others to `energy`."""

    def __init__(self, energy: Policy, case: Case, rules: BidRules) -> None:
        self._energy, self._case, self._rules, self._water = energy, case, rules, WaterValues(case)

    def bid(self, info: InformationSet, state: OperatingState) -> Decision:
        if info.gate.market != RESERVE:
            return decide(self._energy, info, state)
        done, terms = Committed(self._case, self._rules, info, state), info.expected_reserve
        assert terms is not None
        room_mw = _room_mw(done, terms)
        if not np.any(room_mw):
            return Decision()
        water_value = _water_value(done, self._water)
        expected = np.nan_to_num(terms.price_eur_mw_hour, nan=_ANY_PRICE)[:, None]
        expected = expected.mean(axis=0) if terms.rules.symmetric else expected
        tranche_mw, limit = np.array(room_mw)[:, None] / TRANCHES, np.zeros((2, TRANCHES, info.traded.stop))
        # What one offer costs depends on which others clear. Limits only rise, so the rounds settle.
        for _ in range(ROUNDS):
            clears = limit <= expected.clip(0.0)
            costs = _marginal_costs(done, terms, UpDown(*np.cumsum(clears * tranche_mw, axis=1)), water_value)
            limit = np.maximum.accumulate(np.maximum(limit, self._limits(done, terms, costs)), axis=1)
            if np.array_equal(clears, limit <= expected.clip(0.0)):
                break
        up, down = (
            self._curves(prices, mw, terms.rules.min_offer_mw)
            for prices, mw in zip(limit[..., info.traded], room_mw.during(info.traded), strict=True)
        )
        return Decision(reserve=ReserveOffer(up, down, terms.rules.symmetric))

    def _limits(self, done: Committed, terms: ReserveTerms, costs: _Costs) -> Floats:
        """(up and down, tranches, steps). Reserve that is not backed pays a penalty, so the rest must earn that too."""
        unbacked, cost = np.array(costs.unbacked_share), np.array(costs.eur_mw_hour)
        paid = 1 - self._case.backtest.reserve_penalty_factor * unbacked
        paid *= 1 - done.info.site.objective_tolls.share[: done.info.traded.stop]
        if terms.rules.symmetric:
            paid, cost, unbacked = paid.mean(axis=0), cost.mean(axis=0), unbacked.max(axis=0)
        return np.where((paid > 0) & (unbacked <= MOST_UNBACKED_SHARE), cost / paid.clip(1e-9), np.inf)

    def _curves(self, limit: Floats, room_mw: Floats, least_mw: float) -> BidCurves:
        offered_mw = steps.down(room_mw[:, None] * np.arange(TRANCHES + 1) / TRANCHES, self._rules.power_step_mw)
        prices = np.column_stack([np.full(len(room_mw), -np.inf), limit.T])
        return BidCurves(prices, np.where(offered_mw >= max(least_mw - 1e-9, 1e-6), offered_mw, 0.0))


def saleable_mw(room_mw: UpDown, terms: ReserveTerms) -> UpDown:
    """The part of a plant's room that the market's rules let it offer."""
    up_mw, down_mw = np.minimum(room_mw, terms.most_mw)
    if terms.rules.symmetric:
        up_mw = down_mw = np.minimum(up_mw, down_mw)
    if terms.rules.one_direction:
        up_price, down_price = np.nan_to_num(terms.price_eur_mw_hour, nan=1.0)
        is_up = up_mw * up_price >= down_mw * down_price
        up_mw, down_mw = up_mw * is_up, down_mw * ~is_up
    return UpDown(*(np.where(mw >= terms.rules.min_offer_mw - 1e-9, mw, 0.0) for mw in (up_mw, down_mw)))


def _room_mw(done: Committed, terms: ReserveTerms) -> UpDown:
    """Up to the gate's last step. Nothing is offered on a position that the plant cannot deliver."""
    followed, traded = done.followed, done.info.traded
    stop = traded.stop
    room_mw = headroom_mw(
        followed.storage, terms.rules, followed.mode[:stop], followed.power_mw[:stop], followed.level_mwh[: stop + 1]
    )
    is_open = (np.arange(stop) >= traded.start) & (followed.short_mw[:stop] == 0)
    return saleable_mw(UpDown(*(mw * is_open for mw in room_mw)), terms)


def _marginal_costs(
    done: Committed, terms: ReserveTerms, offered_mw: UpDown, water_value: Callable[[Floats], Floats]
) -> _Costs:
    """`offered_mw` holds, for each tranche and step, what is expected to clear of it and of those before it.

    The level is carried forward under each scenario's calls. Then what a MWh of it is worth is carried back: the water
    value at the day's end, or the price of the first failure that it would prevent. Arrays are (tranches, scenarios,
    steps).
    """
    info, followed, held = done.info, done.followed, done.state.held
    plant, count, hours = followed.storage, info.traded.stop, followed.storage.step_hours
    sold_mw = np.zeros((2, count)) if held is None else np.array([held.up_mw[:count], held.down_mw[:count]])
    up_mw, down_mw = (sold + more[:, None] for sold, more in zip(sold_mw, offered_mw, strict=True))
    position_mw = followed.power_mw[:count]
    power_mw = position_mw + up_mw * terms.called_share.up - down_mw * terms.called_share.down

    ends_mw = np.array(plant.most_mw) * (1, -1)
    drawn, stored = np.where(ends_mw != 0, nominal_drawdown_mw(plant, ends_mw) / np.where(ends_mw, ends_mw, 1.0), 1.0)
    level_per_mwh = np.where(power_mw > 0, drawn, stored)
    called_mwh = hours * (power_mw * level_per_mwh - position_mw * np.where(position_mw > 0, drawn, stored))
    gain_mwh = np.diff(followed.level_mwh[: count + 1]) - called_mwh
    low, high = (limit[: count + 1] for limit in physical_levels_mwh(plant))
    level = np.full((*power_mw.shape[:2], count + 1), followed.level_mwh[0])
    for t in range(count):
        level[..., t + 1] = np.minimum(np.maximum(level[..., t] + gain_mwh[..., t], low[t + 1]), high[t + 1])
    missed_mwh = level[..., 1:] - level[..., :-1] - gain_mwh

    # What a MWh of level saves in penalties on each boundary, where it is the end of a step that lacks backing.
    saved_eur_mwh, unbacked = np.zeros(level.shape), []
    fines = done.case.backtest.reserve_penalty_factor * np.nan_to_num(terms.price_eur_mw_hour) * hours
    for side, spare_mwh, mw, needed, fine in zip(
        (1, -1), (level - low, high - level), (up_mw, down_mw), backing_of(plant, terms.rules), fines, strict=True
    ):
        opening, closing = spare_mwh[..., :-1], spare_mwh[..., 1:]
        lacks = np.minimum(opening, closing) < needed[:count] * mw - 1e-9
        slope = side * lacks * fine / needed[:count].clip(1e-9)
        saved_eur_mwh[..., :-1] += slope * (opening < closing)
        saved_eur_mwh[..., 1:] += slope * (opening >= closing)
        unbacked.append(lacks.mean(axis=1))

    price, penalty = (
        np.pad(eur[: info.traded_steps], (info.traded.start, 0), "edge")
        for eur in (info.price_eur_mwh, info.penalty_eur_mwh)
    )
    wear = max(mode.wear_eur_mwh for mode in plant.modes)
    tolls = info.site.during(0, count).objective_tolls
    pumping_eur_mwh = wear + tolls.charging_eur_mwh - tolls.pumping_credit_eur_mwh
    running_eur_mwh = np.where(power_mw > 0, wear + tolls.on_generation_eur_mwh(price), -pumping_eur_mwh)
    at_limit_eur_mwh = (price + np.sign(missed_mwh) * CAUTION * penalty - running_eur_mwh) / level_per_mwh
    worth, worth_eur_mwh = water_value(level[..., -1]), np.empty(power_mw.shape)
    for t in reversed(range(count)):
        worth = np.where(np.abs(missed_mwh[..., t]) > 1e-9, at_limit_eur_mwh[..., t], worth + saved_eur_mwh[..., t + 1])
        worth_eur_mwh[..., t] = worth
    loss_eur_mwh = worth_eur_mwh * level_per_mwh + running_eur_mwh - price  # on a MWh more of export
    up_eur = terms.called_share.up * (loss_eur_mwh - terms.premium_eur_mwh.up)
    down_eur = terms.called_share.down * (terms.premium_eur_mwh.down - loss_eur_mwh)
    return _Costs(UpDown(up_eur.mean(axis=1), down_eur.mean(axis=1)), UpDown(*unbacked))


def _water_value(done: Committed, water: WaterValues) -> Callable[[Floats], Floats]:
    """By level, at the end of the gate's steps."""
    outlook = water.outlook(done.info, done.storage, done.site, mean_only=True)
    values_eur, window = outlook.mean_values_eur(done.info.traded_steps)[0], outlook.window
    middles_mwh = window.first_level_mwh + (np.arange(len(values_eur) - 1) + 0.5) * window.cell_mwh
    return lambda level_mwh: np.interp(level_mwh, middles_mwh, np.diff(values_eur) / window.cell_mwh)
