"""A schedule's trades as orders: what each earns at any price, and the level that it moves."""

from dataclasses import dataclass

import numpy as np

from hydrowind.arrays import Bools, Floats, Ints
from hydrowind.market.bids import SAME_MW, BlockOrder
from hydrowind.market.blocks import blocks_between
from hydrowind.operation.policies.committed import Committed
from hydrowind.operation.policies.orders import Flows
from hydrowind.operation.policies.scheduling import Scheduled
from hydrowind.plant.storage import Storage
from hydrowind.schedule.balance import level_tolerance_mwh


@dataclass(frozen=True, eq=False)
class Orders:
    """The gate's blocks come first, then each other step that trades. Arrays have an entry for each order."""

    blocks: tuple[BlockOrder, ...]
    order: Ints  # with `step`, an entry for each step of each order
    step: Ints
    first_step: Ints
    sells: Bools
    is_bid: Bools  # otherwise it lies in the look-ahead
    repairs: Bools  # it undoes a position that the plant cannot deliver
    price_eur_mwh: Floats  # expected
    # Self-discharge makes a MWh of level worth more later, so levels count as at the first step.
    drawn_mwh: Floats
    solver_water_eur_mwh: Floats  # NaN where the solver gives none
    # Cash is linear on each side of a price of zero, where the charges on sales begin.
    at_zero_eur: Floats
    below_mwh: Floats
    above_mwh: Floats

    def cash_eur(self, price_eur_mwh: Floats) -> Floats:
        """After charges, wear, starts and the minimum margin."""
        return self.at_zero_eur + price_eur_mwh * np.where(price_eur_mwh < 0, self.below_mwh, self.above_mwh)

    def break_even_eur_mwh(self, water_eur_mwh: Floats) -> Floats:
        """The price at which the cash is what the level moved is worth."""
        needed_eur = water_eur_mwh * self.drawn_mwh - self.at_zero_eur
        return needed_eur / np.where(needed_eur * self.below_mwh < 0, self.below_mwh, self.above_mwh)


def orders_of(done: Committed, scheduled: Scheduled, flows: Flows) -> Orders:
    storage, schedule, traded = scheduled.problem.storage, scheduled.outcome.decision.schedule, done.info.traded_steps
    held_mw, hours = done.cleared_mw, storage.step_hours
    blocks = tuple(blocks_between(held_mw[:traded], flows.position_mw[:traded], done.whole_runs(with_starts=True)))
    members = [np.flatnonzero(block.power_mw) for block in blocks]
    single = np.setdiff1d(np.flatnonzero(np.abs(flows.trade_mw) > SAME_MW), np.concatenate([[], *members]))
    step = np.concatenate([*members, single])
    order = np.repeat(np.arange(len(blocks) + len(single)), [*map(len, members), *[1] * len(single)])
    trade_mw = np.concatenate(
        [*(b.power_mw[at] for b, at in zip(blocks, members, strict=True)), flows.trade_mw[single]]
    )
    undoes = np.array([*(block.undoes for block in blocks), *[False] * len(single)], dtype=bool)[order]
    # Of two blocks that lead across zero, one starts from the power held and the other ends at the planned one.
    before_mw = schedule.power_mw[step] - np.where(undoes, flows.trade_mw[step], trade_mw)
    after_mw = before_mw + trade_mw

    def total(rate: Floats) -> Floats:
        return np.bincount(order, rate * hours).astype(float)

    generated_mw, charged_mw = ((side * after_mw).clip(0.0) - (side * before_mw).clip(0.0) for side in (1, -1))
    wear = [max((g.wear_eur_mwh for g in storage.groups if g.generates == side), default=0.0) for side in (True, False)]
    tolls, margin_eur_mwh = done.site.objective_tolls, done.case.trade.min_margin_eur_mwh
    costs = (tolls.generation_eur_mwh[step] + wear[0] + margin_eur_mwh) * generated_mw
    costs += (tolls.charging_eur_mwh[step] - tolls.pumping_credit_eur_mwh[step] + wear[1]) * charged_mw
    costs += done.info.trade_cost_eur_mwh * np.abs(trade_mw)
    starts_eur = (storage.starts(schedule.mode) @ [group.start_eur for group in storage.groups])[step]
    is_new_run = total(np.convolve(np.abs(held_mw), np.ones(3))[1:-1][step]) == 0
    kept = storage.retention ** step.astype(float)
    drawn_mw = _drawn_mw(scheduled, step, after_mw) - _drawn_mw(scheduled, step, before_mw)
    first = np.unique(order, return_index=True)[1]
    short = np.append(done.followed.short_mw, np.zeros(len(done.info.time)))[done.info.horizon] > 0
    price = done.site.impact.moved(done.info.price_eur_mwh, flows.position_mw)
    return Orders(
        blocks,
        order,
        step,
        first_step=step[first],
        sells=trade_mw[first] > 0,
        is_bid=step[first] < traded,
        repairs=total(short[step] & (trade_mw * held_mw[step] < 0)) > 0,
        price_eur_mwh=total(trade_mw * price[step]) / total(trade_mw),
        drawn_mwh=total(drawn_mw / kept),
        solver_water_eur_mwh=(scheduled.best.decision.schedule.water_value_eur_mwh[step] * kept)[first],
        at_zero_eur=-total(costs + is_new_run[order] * starts_eur / hours),
        below_mwh=total(trade_mw),
        above_mwh=total(trade_mw - tolls.share[step] * generated_mw),
    )


def _drawn_mw(scheduled: Scheduled, step: Ints, power_mw: Floats) -> Floats:
    """In the planned mode at the planned power, else in the nearest that the level allows. A release leaves anyway."""
    storage, schedule = scheduled.problem.storage, scheduled.outcome.decision.schedule
    level_mwh, tolerance_mwh = scheduled.outcome.level_mwh[step], level_tolerance_mwh(storage)
    least, drawdown_mw = np.full(len(step), np.inf), np.zeros(len(step))
    for m, mode in enumerate(storage.modes):
        held_mw = power_mw.clip(mode.knots_mw[0], mode.knots_mw[-1])
        fits = (mode.levels_mwh[0] - tolerance_mwh <= level_mwh) & (level_mwh <= mode.levels_mwh[1] + tolerance_mwh)
        own_mw = mode.drawdown_mw(held_mw)
        miss = np.where(fits, np.abs(held_mw - power_mw) + 1e-9 * own_mw - 1e-5 * (schedule.mode[step] == m), np.inf)
        drawdown_mw, least = np.where(miss < least, own_mw, drawdown_mw), np.minimum(miss, least)
    release_mw = storage.store.min_release_mw[step]
    return np.where(drawdown_mw < 0, drawdown_mw + release_mw, np.maximum(drawdown_mw, release_mw))


def bounds_reached(scheduled: Scheduled) -> tuple[Bools, Bools]:
    """At each step's end, before rounding: whether the store is too empty to run a unit, and whether too full."""
    storage, best = scheduled.steered, scheduled.best
    low, high = (limit[1:] for limit in storage.level_limits_mwh())
    water_mwh, room_mwh = best.level_mwh[1:] - low, high - best.level_mwh[1:]
    if storage.lower is not None:
        water_mwh = np.minimum(water_mwh, (storage.lower.max_mwh - best.lower_level_mwh)[1:])
        room_mwh = np.minimum(room_mwh, (best.lower_level_mwh - storage.lower.min_mwh)[1:])
    near_mwh = scheduled.grid.step_mw * storage.step_hours + level_tolerance_mwh(storage)
    return water_mwh < max(_least_move_mwh(storage, 1), near_mwh), room_mwh < max(
        _least_move_mwh(storage, -1), near_mwh
    )


def _least_move_mwh(storage: Storage, side: int) -> float:
    """Of one step, generating (side 1) or charging (-1)."""
    moves = [(side * mode.knot_drawdown_mw).min() for mode in storage.modes if (side * mode.knots_mw).max() > 0]
    return float(min(moves, default=0.0)) * storage.step_hours * (1 - 1e-6)
