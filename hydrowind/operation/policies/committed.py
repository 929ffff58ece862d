"""What is already committed at a gate: the plant following its cleared positions, and what that leaves to decide."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hydrowind.arrays import Bools, Floats
from hydrowind.case.model import Case
from hydrowind.case.trade import DAY_AHEAD
from hydrowind.clock import day_numbers
from hydrowind.market import steps
from hydrowind.market.bids import BidCurves, BidRules
from hydrowind.market.blocks import WholeRuns, in_blocks
from hydrowind.market.site import Site
from hydrowind.operation.following import Followed, Owed, beside_the_farms, follow_by_day
from hydrowind.operation.records import InformationSet, OperatingState
from hydrowind.plant.storage import Storage
from hydrowind.schedule.assembly import daily_budget_mwh

_SITE_FLOWS = ("output_mw", "export_limit_mw", "import_limit_mw", "farm_export_limit_mw", "curtailment_floor_mw")


def on_power_steps(site: Site, rules: BidRules) -> Site:
    """Only whole steps of the output can be sold, and only whole steps fit under a limit."""
    flows_mw: dict[str, Any] = {name: steps.down(getattr(site, name), rules.power_step_mw) for name in _SITE_FLOWS}
    return replace(site, **flows_mw)


def behind_one_meter(case: Case, site: Site) -> Bools:
    """The steps in which charging from the farms' output is no trade."""
    limited = np.minimum(np.minimum(site.export_limit_mw, site.import_limit_mw), site.farm_export_limit_mw) < np.inf
    return limited | (site.shared_connection or case.trade.topology is not None)


def owed_by(case: Case, rules: BidRules, site: Site, state: OperatingState, count: int) -> Owed:
    """What the next `count` steps must deliver."""
    unsold_mw = steps.down(
        steps.down(site.output_mw, rules.power_step_mw) - state.farm_position_mw, rules.power_step_mw
    )
    unsold_mw = np.where(unsold_mw > 1e-7, unsold_mw, 0.0) * behind_one_meter(case, site)
    position_mw = state.position_mw - state.head_shift_mw
    return Owed(position_mw[:count], unsold_mw[:count], rules.slack_mw, state.first_share)


def setpoints_for(case: Case, rules: BidRules, info: InformationSet, state: OperatingState) -> Followed:
    """The plant following its positions, through every step that an auction has closed for."""
    has_awards = state.held is not None and (state.held.up_mw + state.held.down_mw)[info.traded].any()
    auctioned = info.traded.start if info.gate.market == DAY_AHEAD and not has_awards else info.traded.stop
    held = np.flatnonzero((state.position_mw != 0) | ~np.isnan(state.farm_position_mw))
    plant = beside_the_farms(replace(info.storage, state=state.plant), info.site, state.farm_position_mw)
    owed = owed_by(case, rules, info.site, state, max(auctioned, held.max(initial=-1) + 1))
    return follow_by_day(plant, owed, day_numbers(info.time))


@dataclass(frozen=True, eq=False)
class Committed:
    """Arrays cover the gate's horizon."""

    case: Case
    market_rules: BidRules  # of any gate
    info: InformationSet
    state: OperatingState

    @cached_property
    def rules(self) -> BidRules:
        return self.market_rules.at(self.info.gate)

    @cached_property
    def followed(self) -> Followed:
        return setpoints_for(self.case, self.rules, self.info, self.state)

    @cached_property
    def storage(self) -> Storage:
        """The plant from where the positions leave it at the gate's first step, within the site's limits."""
        horizon, site = self.info.horizon, self.site
        storage = self.info.storage.during(horizon.start, horizon.stop, self.followed.state_at(horizon.start))
        if not site.is_coupled:
            return storage
        least_mw, most_mw = site.power_range_mw
        # Farms that cannot bid cannot make room either.
        left_mw = np.where(self.farms_can_bid, np.inf, np.maximum(site.export_limit_mw - self.farm_sold_mw, 0.0))
        return storage.within_power(least_mw, np.minimum(most_mw, left_mw))

    @cached_property
    def site(self) -> Site:
        return on_power_steps(self.info.site.during(self.info.horizon.start, self.info.horizon.stop), self.rules)

    @cached_property
    def time(self) -> pd.DatetimeIndex:
        return self.info.time[self.info.horizon]

    @property
    def cleared_mw(self) -> Floats:
        return self.state.position_mw[self.info.horizon]

    @property
    def in_gate(self) -> Bools:
        return np.arange(len(self.cleared_mw)) < self.info.traded_steps

    @property
    def setpoint_mw(self) -> Floats:
        """The power if nothing more is traded."""
        power_mw = self.followed.power_mw
        return np.append(power_mw, np.zeros(len(self.info.time) - len(power_mw)))[self.info.horizon]

    @cached_property
    def farms_can_bid(self) -> Bools:
        """Where it is not known what the farms have sold, a bid might sell it twice."""
        is_known = ~np.isnan(self.state.farm_position_mw[self.info.horizon])
        return is_known | ~self.in_gate | (self.info.gate.market == DAY_AHEAD)

    @cached_property
    def farm_sold_mw(self) -> Floats:
        """Where it is not known, the farms have sold all they can, or before their day-ahead auction, nothing."""
        site, known_mw = self.site, self.state.farm_position_mw[self.info.horizon]
        most_mw = np.minimum(site.output_mw, np.minimum(site.export_limit_mw, site.farm_export_limit_mw))
        return np.where(self.farms_can_bid, np.nan_to_num(known_mw), most_mw)

    @cached_property
    def day_budgets_mwh(self) -> Floats:
        """For each step, the most level that its local day may still draw to generate."""
        info, followed = self.info, self.followed
        daily_mwh = daily_budget_mwh(self.case, info.period or info.storage)
        if daily_mwh == np.inf:
            return np.full(len(self.time), np.inf)
        first, day = info.horizon.start, day_numbers(info.time)
        power_mw = followed.power_mw[:first]
        drawn_mw = followed.storage.drawdown_mw(followed.mode[:first], power_mw) * (power_mw > 0)
        used_mwh = drawn_mw[day[:first] == day[first]].sum() * info.storage.step_hours
        used_mwh += self.state.drawn_today_mwh * (day[first] == 0)
        return np.where(day[info.horizon] == day[first], max(daily_mwh - used_mwh, 0.0), daily_mwh)

    @cached_property
    def budgets_mwh(self) -> Floats:
        """The most level that may be drawn to generate by the end of each step, if the days pool their budgets.

        The gate's own days keep to their allowance, or each run would borrow from days that never pay it back.
        """
        day = day_numbers(self.time)
        so_far_mwh = np.cumsum(np.where(np.diff(day, prepend=-1) > 0, self.day_budgets_mwh, 0.0))
        return np.where(self.in_gate, so_far_mwh[self.info.traded_steps - 1], so_far_mwh[-1])

    def whole_runs(self, *, with_starts: bool = False) -> WholeRuns:
        """Those of units with a minimum run or rest time, and if asked, with a start cost."""
        sides = [
            group.generates
            for group in self.info.storage.groups
            if (group.remembers if with_starts else group.is_timed)
        ]
        return WholeRuns(True in sides, False in sides, self.info.gate.most_blocks)

    def with_whole_runs(self, curves: BidCurves) -> BidCurves:
        """The gate's curves, with the runs that must be whole as block orders."""
        traded = slice(self.info.traded_steps)
        held_mw, price = self.cleared_mw[traded], self.info.price_eur_mwh[traded]
        return in_blocks(curves, held_mw, price, self.whole_runs(), self.rules.price_step_eur_mwh)

    @property
    def committed_level_mwh(self) -> float:
        """The level after the last step in which the positions run the plant, or at the gate's first if later."""
        horizon = self.info.horizon
        active = np.flatnonzero(self.followed.power_mw[: horizon.stop])
        return float(self.followed.level_mwh[max(active.max(initial=-1) + 1, horizon.start)])
