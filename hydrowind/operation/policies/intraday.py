"""What any policy keeps to at an intraday auction, and the farms' own bids there."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from hydrowind.arrays import Floats
from hydrowind.case.model import Case
from hydrowind.errors import InfeasibleError, SolveError
from hydrowind.market import steps
from hydrowind.market.bids import SAME_MW, BidCurves, BidRules
from hydrowind.market.services import Held
from hydrowind.operation.engine import decide
from hydrowind.operation.headroom import backing_of, power_room_mw
from hydrowind.operation.policies.committed import Committed
from hydrowind.operation.policies.orders import farm_curves, flows_of
from hydrowind.operation.policies.scheduling import best_net_mw
from hydrowind.operation.records import Decision, InformationSet, OperatingState, Policy
from hydrowind.plant.storage import Storage
from hydrowind.solvers.gate.headroom import ratings_of, with_headroom


class WithinLimits:
    """Hands a policy the plant within the auction's volume cap and the reserve that has been sold.

    Positions that take power which the reserve needs are traded back, if they can be. Otherwise neither limit rules
    out what the plant would do without a further trade. Where the market's steps or a level target
    still leave no schedule, the policy bids without them, and its bids are cut to them.
    """

    def __init__(self, policy: Policy, case: Case, rules: BidRules) -> None:
        self._policy, self._case, self._rules = policy, case, rules

    def bid(self, info: InformationSet, state: OperatingState) -> Decision:
        plant, held, traded = info.storage, state.held, info.traded
        cap_mw = float(steps.down(np.array(min(info.max_trade_mw, 1e9)), self._rules.power_step_mw))
        holds = held is not None and bool(held.up_mw[traded].any() or held.down_mw[traded].any())
        if not holds and cap_mw >= sum(plant.most_mw):
            return decide(self._policy, info, state)
        done = Committed(self._case, self._rules, info, state)
        more_mw, less_mw = np.full((2, info.traded_steps), cap_mw)
        if holds and (roomy := self._making_room(done, cap_mw)):
            with suppress(InfeasibleError, SolveError):
                return decide(self._policy, replace(info, storage=roomy), state)
        if holds:
            plant, spare_up_mw, spare_down_mw = self._holding_reserve(done)
            more_mw, less_mw = np.minimum(more_mw, spare_up_mw), np.minimum(less_mw, spare_down_mw)
        setpoint_mw, cleared_mw = done.followed.power_mw[traded], state.position_mw[traded]
        least_mw, most_mw = np.full(plant.steps, -np.inf), np.full(plant.steps, np.inf)
        least_mw[traded], most_mw[traded] = setpoint_mw - less_mw, setpoint_mw + more_mw
        try:
            decision = decide(self._policy, replace(info, storage=plant.within_power(least_mw, most_mw)), state)
        except (InfeasibleError, SolveError):
            decision = decide(self._policy, info, state)
        bought_mw, sold_mw = (
            steps.down(mw.clip(0.0, cap_mw), self._rules.power_step_mw)
            for mw in (cleared_mw - least_mw[traded], most_mw[traded] - cleared_mw)
        )
        storage, on_bands = (
            curves and _clipped(curves, cleared_mw, bought_mw, sold_mw)
            for curves in (decision.storage, decision.on_bands)
        )
        return replace(decision, storage=storage, on_bands=on_bands)

    def _making_room(self, done: Committed, cap_mw: float) -> Storage | None:
        """The plant with all of the reserve free, if the positions leave it too little power for that."""
        followed, held, info = done.followed, done.state.held, done.info
        assert held is not None
        is_traded = np.isin(np.arange(len(info.time)), range(info.traded.start, info.traded.stop))
        sold_mw = held.up_mw * is_traded, held.down_mw * is_traded
        power_mw, mode = followed.power_mw, followed.mode
        room_mw = power_room_mw(followed.storage, mode, power_mw)
        if all((mw[: len(mode)] <= room + 1e-6).all() for mw, room in zip(sold_mw, room_mw, strict=True)):
            return None
        ratings = ratings_of(info.storage, self._case.trade.reserve)
        plant, _ = with_headroom(info.storage, info.site, Held(*sold_mw, *np.zeros((2, len(is_traded)))), ratings)
        reach_mw, cleared_mw = np.where(is_traded, cap_mw, np.inf), done.state.position_mw
        return plant.within_power(cleared_mw - reach_mw, cleared_mw + reach_mw)

    def _holding_reserve(self, done: Committed) -> tuple[Storage, Floats, Floats]:
        """The plant with the level that backs the reserve, and how far its power may still rise and fall."""
        followed, held, traded, plant = done.followed, done.state.held, done.info.traded, done.info.storage
        assert held is not None
        sold_mw, backing = (held.up_mw[traded], held.down_mw[traded]), backing_of(plant, self._case.trade.reserve)
        above_mwh, below_mwh = (
            np.maximum(np.append(mwh, 0.0), np.insert(mwh, 0, 0.0))
            for mwh in (mw * needed[traded] for mw, needed in zip(sold_mw, backing, strict=True))
        )
        ends, low, high = slice(traded.start, traded.stop + 1), plant.store.min_mwh.copy(), plant.store.max_mwh.copy()
        low[ends] = np.clip(followed.level_mwh[ends], low[ends], low[ends] + above_mwh)
        high[ends] = np.clip(followed.level_mwh[ends], high[ends] - below_mwh, high[ends])
        room_mw = power_room_mw(followed.storage, followed.mode, followed.power_mw).during(traded)
        up_mw, down_mw = (
            np.where(np.any(sold_mw, axis=0), (room - mw).clip(0.0), np.inf)
            for room, mw in zip(room_mw, sold_mw, strict=True)
        )
        return replace(plant, store=replace(plant.store, min_mwh=low, max_mwh=high)), up_mw, down_mw


def _clipped(curves: BidCurves, cleared_mw: Floats, bought_mw: Floats, sold_mw: Floats) -> BidCurves:
    """So that at no price, and with any of their blocks, they buy or sell more than this."""
    stairs_mw = curves.position_mw.clip((cleared_mw - bought_mw)[:, None], (cleared_mw + sold_mw)[:, None])
    least_mw, most_mw = cleared_mw - bought_mw - stairs_mw[:, 0], cleared_mw + sold_mw - stairs_mw[:, -1]
    blocks = []
    for block in curves.blocks:
        power_mw = block.power_mw.clip(np.minimum(least_mw, 0.0), np.maximum(most_mw, 0.0))
        least_mw, most_mw = least_mw - np.minimum(power_mw, 0.0), most_mw - np.maximum(power_mw, 0.0)
        if np.abs(power_mw).max() > SAME_MW:
            blocks.append(block._replace(power_mw=power_mw))
    return BidCurves(curves.from_eur_mwh, stairs_mw, tuple(blocks))


class FarmsAlone:
    """The farms' bids where there is no storage beside them."""

    def __init__(self, case: Case, rules: BidRules) -> None:
        self._case, self._rules = case, rules

    def bid(self, info: InformationSet, state: OperatingState) -> Decision:
        done = Committed(self._case, self._rules, info, state)
        idle_mw = np.zeros(len(info.price_eur_mwh))
        flows = flows_of(done, idle_mw, best_net_mw(done.site, info.price_eur_mwh, idle_mw))
        return Decision(farms=farm_curves(done, flows))
