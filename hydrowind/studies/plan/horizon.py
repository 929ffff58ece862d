"""The gate's problem: from the level that the cleared positions leave, at the prices expected."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hydrowind.arrays import Floats
from hydrowind.case.trade import DAY_AHEAD
from hydrowind.plant.storage import Storage, Store
from hydrowind.solvers.gate.problem import GateProblem
from hydrowind.studies.plan.committed import Committed
from hydrowind.studies.plan.situation import Situation


def horizon_problem(situation: Situation, done: Committed) -> GateProblem:
    steps, whole, case = situation.horizon, done.problem, situation.case
    part = whole.during(steps.start, steps.stop, done.followed.state_at(steps.start))
    storage = part.of_plant_alone().storage
    storage = replace(
        storage, final_mwh=_final_mwh(situation, done, storage), final_price_eur_mwh=whole.storage.final_price_eur_mwh
    )
    return replace(
        part,
        storage=storage,
        price=situation.price["price_eur_mwh"].to_numpy(),
        position_mw=situation.cleared_mw[steps] + farm_sold_mw(situation, done),
        trade_cost_eur_mwh=0.0 if situation.gate.round is None else case.trade.continuous.spread_eur_mwh / 2,
        budget_mwh=float(budgets_mwh(situation, done)[-1]),
    )


def farm_sold_mw(situation: Situation, done: Committed) -> Floats:
    """Over the horizon. Where the farms' position is not known, they have sold all they can, or before their
    day-ahead auction, nothing."""
    site = done.problem.site
    assumed_mw = np.minimum(site.output_mw, np.minimum(site.export_limit_mw, site.farm_export_limit_mw))
    auctioned = (situation.time < pd.Timestamp(situation.gate.end)) & (situation.gate.market != DAY_AHEAD)
    known_mw = situation.farm_cleared_mw
    return np.where(np.isnan(known_mw), assumed_mw * auctioned, known_mw)[situation.horizon]


def budgets_mwh(situation: Situation, done: Committed) -> Floats:
    """The most level that may be drawn to generate by the end of each step of the horizon.

    The gate's own days keep to their allowance, or each run would borrow from days that never pay it back.
    """
    time, cycles = situation.time[situation.horizon], situation.case.trade.cycles_per_day
    if cycles is None:
        return np.full(len(time), np.inf)
    daily_mwh = cycles * float(done.problem.storage.store.max_mwh.max())
    day, traded = pd.factorize(time.date)[0], situation.traded_steps
    later_days = np.where(np.arange(len(time)) < traded, day[traded - 1], day[-1])
    return max(daily_mwh - done.drawn_today_mwh, 0.0) + daily_mwh * later_days


def _final_mwh(situation: Situation, done: Committed, storage: Storage) -> tuple[float, float]:
    """'initial' is the level at which the cleared positions leave the plant, so a gate neither sells what they keep
    nor buys back what they sell."""
    section, steps, time = situation.case.storage, situation.horizon, situation.time
    if section.final_level == "free" or situation.programme_mw is not None:
        return -np.inf, np.inf
    if situation.targets is not None and situation.targets.index[-1] > time[steps.stop - 1]:
        return -np.inf, np.inf
    if isinstance(section.final_level, str):
        active = np.flatnonzero(done.followed.power_mw[: steps.stop])
        level_mwh = float(done.followed.level_mwh[max(active.max(initial=-1) + 1, steps.start)])
    else:
        level_mwh = section.final_level
    level_mwh = min(level_mwh, float(storage.store.max_mwh[-1]))
    return level_mwh, level_mwh if section.final_level_exact else np.inf


def widened(storage: Storage, stop: int) -> Storage:
    """The plant with a level that starts outside its limits let be there on the boundaries before `stop`."""

    def holding(store: Store, level_mwh: float) -> Store:
        early = np.arange(storage.steps + 1) < stop
        low = np.where(early & (level_mwh < store.min_mwh[0]), np.minimum(store.min_mwh, level_mwh), store.min_mwh)
        high = np.where(early & (level_mwh > store.max_mwh[0]), np.maximum(store.max_mwh, level_mwh), store.max_mwh)
        return replace(store, min_mwh=low, max_mwh=high)

    lower = storage.lower and holding(storage.lower, storage.state.lower_level_mwh)
    return replace(storage, store=holding(storage.store, storage.state.level_mwh), lower=lower)
