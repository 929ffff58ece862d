"""Water values and bids for a plant that knows its next days only as scenarios."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hydrowind.arrays import Floats, Ints
from hydrowind.errors import InputError
from hydrowind.market.bids import BidCurves
from hydrowind.market.site import Site
from hydrowind.plant.storage import Storage
from hydrowind.schedule.balance import level_tolerance_mwh
from hydrowind.schedule.terminal import steady_use_price
from hydrowind.solvers.dp.states import TooManyStatesError, discrete_states
from hydrowind.solvers.sdp.curves import best_curves, schedule_curves
from hydrowind.solvers.sdp.forward import best_powers, mean_earnings
from hydrowind.solvers.sdp.recursion import fill_feasible_levels, free_values
from hydrowind.solvers.sdp.scenarios import price_classes
from hydrowind.solvers.sdp.step import SAME
from hydrowind.solvers.sdp.tranches import Tranches, tranches_at
from hydrowind.solvers.sdp.window import (
    GENERATION_TOLL,
    HIGH,
    LOW,
    PUMPING_CREDIT,
    SALES_SHARE,
    WEAR,
    Window,
    machinery_of,
)

# The grid has this many cells in the level that the plant moves in an hour, within these sizes.
CELLS_PER_MOVE, FEWEST_LEVELS, MOST_LEVELS = 4, 37, 241
# One path costs so much less than many that it can afford a finer grid.
ONE_PATH_REFINEMENT = 3
# A missed final level costs this many times the highest price in sight.
FINAL_LEVEL_PENALTY = 3.0
# Curves fit their own scenarios better than the day that comes, so a failure to deliver counts this many times.
CAUTION = 2.0
# With many discrete states, the grid is coarser.
MOST_STATES, MOST_NODES = 1000, 6000


@dataclass(frozen=True, eq=False)
class Outlook:
    """What the water is worth over the first steps of a window."""

    window: Window
    price_eur_mwh: Floats  # (steps, scenarios)
    price_class: Ints  # (steps, scenarios)
    values_eur: Floats  # (boundaries, classes of the step before, states, levels)

    def mean_values_eur(self, boundary: int) -> Floats:
        """(states, levels), over all scenarios."""
        return self.values_eur[boundary].mean(axis=0)

    def state_of(self, storage: Storage) -> int:
        """The discrete state in which the units' latest steps leave the plant."""
        target, history = self.window.target, storage.state.running.tolist()
        if len(target) == 1:
            return 0
        mode_of = {mode.running: m for m, mode in enumerate(storage.modes)}
        # A history that breaks a run or rest time counts as if the units had long run as they last did.
        for rows in (history, history[-1:] * len(history)):
            states = np.arange(len(target))
            for row in rows:
                states = target[states, mode_of[tuple(row)]]
                states = states[states >= 0]
            if len(states):
                return int(states[0])
        return 0

    def value_of(self, storage: Storage, values_eur: Floats) -> float:
        """From (states, levels) values, that of the state in which the plant begins."""
        grid_mwh = self.window.first_level_mwh + self.window.cell_mwh * np.arange(values_eur.shape[1])
        return float(np.interp(storage.state.level_mwh, grid_mwh, values_eur[self.state_of(storage)]))

    def on_mean_path(self) -> "Outlook":
        """The same values, for a single scenario of mean prices."""
        price = self.price_eur_mwh.mean(axis=1, keepdims=True)
        values = self.values_eur.mean(axis=1, keepdims=True)
        return Outlook(self.window, price, np.zeros(price.shape, dtype=np.int64), values)


class Planner:
    """Plans one plant, window by window.

    Limits and the final level that lie beyond a window are taken from `storage`, which covers the whole period and
    holds only what is known from the start. With `goes_on`, operation continues after it, so it has no final level.
    Unless `paced`, the final level bears on a window only where it would otherwise go out of reach.
    """

    def __init__(
        self,
        storage: Storage,
        *,
        inflow_known: bool = True,
        goes_on: bool = False,
        paced: bool = True,
        moves_price: bool = False,
    ) -> None:
        try:
            self._machinery = machinery_of(storage, discrete_states(storage, MOST_STATES), moves_price)
        except TooManyStatesError:
            raise InputError(
                f"The units' minimum run and rest times need over {MOST_STATES} states, more than the recursion over "
                "scenarios can hold. Shorten them, or use longer steps."
            ) from None
        self._storage, self._goes_on, self._paced = storage, goes_on, paced and not goes_on
        bare = Site.unlimited(storage.steps)
        self._held_mwh = self._aimed_mwh = None
        if inflow_known:
            free = replace(storage, final_mwh=(-np.inf, np.inf))
            self._held_mwh = self._window(free, bare, None, None).feasible_mwh
            feasible = self._window(storage, bare, None, None).feasible_mwh
            self._aimed_mwh = np.column_stack([feasible[:, :, LOW].min(axis=1), feasible[:, :, HIGH].max(axis=1)])

    def window(self, storage: Storage, site: Site, first: int = 0, least_inflow_mw: Floats | None = None) -> Window:
        """The arrays of a window that starts at the step `first`."""
        end_mwh = None if self._held_mwh is None else self._held_mwh[first + storage.steps]
        return self._window(replace(storage, final_mwh=(-np.inf, np.inf)), site, least_inflow_mw, end_mwh)

    def _window(self, storage: Storage, site: Site, least_inflow_mw: Floats | None, end_mwh: Floats | None) -> Window:
        low, high = storage.level_limits_mwh()
        feasible = np.empty((storage.steps + 1, len(self._machinery.target), 2))
        feasible[-1] = low[-1], high[-1]
        if end_mwh is not None:
            narrowed = np.column_stack([np.maximum(end_mwh[:, LOW], low[-1]), np.minimum(end_mwh[:, HIGH], high[-1])])
            if (narrowed[:, LOW] <= narrowed[:, HIGH]).any():
                feasible[-1] = narrowed
        window = Window(
            float(storage.step_hours),
            float(storage.retention),
            float(site.impact.eur_mwh_per_mw),
            float(site.curtailment_cost_eur_mwh),
            0.0,
            1.0,
            *self._machinery,
            *step_arrays(storage, site, least_inflow_mw),
            feasible,
        )
        fill_feasible_levels(window, low, high)
        return window

    def outlook(
        self,
        storage: Storage,
        site: Site,
        scenarios_eur_mwh: Floats,
        kept_steps: int,
        first: int = 0,
        least_inflow_mw: Floats | None = None,
    ) -> Outlook:
        """The recursion over (scenarios, steps) prices. Values are kept for the first `kept_steps` steps."""
        price = np.ascontiguousarray(scenarios_eur_mwh.T, dtype=float)
        grid = self._grid_mwh(storage, ONE_PATH_REFINEMENT if price.shape[1] == 1 else 1)
        window = self.window(storage, site, first, least_inflow_mw)._replace(
            first_level_mwh=float(grid[0]), cell_mwh=float(grid[1] - grid[0])
        )
        price_class, class_price, moves = price_classes(price, storage.step_hours)
        shape = (class_price.shape[1], len(window.target), len(grid))
        values = np.empty((min(kept_steps + 1, storage.steps) + 1, *shape))
        values[-1] = self._end_values_eur(storage, window, first, class_price, grid)
        free_values(window, class_price, moves, values, np.empty((2, *shape)))
        return Outlook(window, price[:kept_steps], price_class[:kept_steps], values[: kept_steps + 1])

    def _grid_mwh(self, storage: Storage, refinement: int) -> Floats:
        """Over the levels that the window can reach."""
        drawdown_mw, store = self._machinery.table_mw[:, 1], storage.store
        hours, level = storage.steps * storage.step_hours, storage.state.level_mwh
        lowest = level * storage.retention**storage.steps - hours * (drawdown_mw.max() + store.min_release_mw.max())
        highest = level + hours * (store.inflow_mw.max() - drawdown_mw.min())
        low = min(max(store.min_mwh.min(), lowest), level)
        high = max(min(store.max_mwh.max(), highest), level, low + 1e3 * level_tolerance_mwh(storage))
        move_mwh = min((move for move in (drawdown_mw.max(), -drawdown_mw.min()) if move > 0), default=high - low)
        count = math.ceil(CELLS_PER_MOVE * (high - low) / move_mwh) + 1
        count = max(min(count, MOST_LEVELS, MOST_NODES // len(self._machinery.target)), FEWEST_LEVELS)
        return np.linspace(low, high, (count - 1) * refinement + 1)

    def _end_values_eur(self, storage: Storage, window: Window, first: int, price: Floats, grid: Floats) -> Floats:
        """Water left at the window's end has one price, and the levels that miss the final one a penalty."""
        whole, stop = self._storage, first + storage.steps
        water_eur_mwh, (low, high) = whole.final_price_eur_mwh, whole.final_mwh
        if stop < whole.steps or self._goes_on:
            spare_mwh = storage.state.level_mwh - max(low, whole.store.min_mwh[-1]) if self._paced else 0.0
            steady_mw = storage.store.inflow_mw.mean() + spare_mwh / ((whole.steps - first) * whole.step_hours)
            water_eur_mwh = max(_steady_water_value(window, price, steady_mw), 0.0)
            if low == -np.inf and not (window.table_mw[:, 1] < 0).any():
                water_eur_mwh = max(water_eur_mwh, whole.final_price_eur_mwh)
            low, high = (-np.inf, np.inf) if self._aimed_mwh is None or self._goes_on else self._aimed_mwh[stop]
        penalty = FINAL_LEVEL_PENALTY * max(np.abs(price).max(), abs(water_eur_mwh), 1.0)
        return water_eur_mwh * grid - penalty * np.maximum(np.maximum(low - grid, grid - high), 0.0)


def _steady_water_value(window: Window, price: Floats, drawdown_mw: float) -> float:
    stride = max(len(window.table_mw) // 64, 1)
    power, drawdown = np.vstack([window.table_mw[::stride], window.table_mw[window.first_row[1:, 0] - 1]]).T
    toll_eur_mwh, sales_share, credit_eur_mwh = window.steps[-1, [GENERATION_TOLL, SALES_SHARE, PUMPING_CREDIT]]
    costs = np.where(power > 0, toll_eur_mwh + window.modes[:, WEAR].max(), credit_eur_mwh) * power
    return steady_use_price(
        power, drawdown, costs + window.impact_eur_mwh_per_mw * power**2, price, drawdown_mw, sales_share
    )


def step_arrays(storage: Storage, site: Site, least_inflow_mw: Floats | None = None) -> tuple[Floats, Floats]:
    """`Window.steps` and `Window.power_mw`."""
    store, output_mw, tolls = storage.store, site.output_mw, site.objective_tolls
    steps = np.column_stack(
        [
            store.inflow_mw,
            store.inflow_mw if least_inflow_mw is None else least_inflow_mw,
            store.min_release_mw,
            store.max_spill_mw,
            site.export_limit_mw - output_mw,
            np.maximum(output_mw, 0.0) * site.shared_connection,
            output_mw - site.farm_export_limit_mw,
            site.min_net_mw - site.min_output_mw,
            -site.min_output_mw,
            -(output_mw if site.topology == "generation_first" else site.min_output_mw),
            tolls.generation_eur_mwh,
            tolls.charging_eur_mwh,
            tolls.share,
            tolls.pumping_credit_eur_mwh,
        ]
    )
    within = storage.within_power(*site.power_range_mw)
    low, high = within.min_power_mw, within.max_power_mw
    low = np.where(low <= high + SAME, np.minimum(low, high), low)  # rounding must not take away an operating point
    return steps, np.ascontiguousarray(np.stack([low, high], axis=2))


def bid_curves(
    outlook: Outlook,
    steps: int,
    level_mwh: float,
    state: int,
    penalty_eur_mwh: Floats,
    first: int = 0,
    *,
    as_orders: Callable[[BidCurves], BidCurves] | None = None,
    on_mean: Callable[[], Outlook] | None = None,
) -> BidCurves:
    """Curves for `steps` steps of the outlook, from its step `first`. From one scenario they are fixed quantities.

    The penalty is what each MWh that cannot be delivered is expected to cost, beyond its price. `as_orders` says how
    curves would go out. Where they gain too little, the schedule of the outlook `on_mean` is bid in their place.
    """
    planned = _planned(outlook, slice(first, first + steps), level_mwh, state)
    price = np.ascontiguousarray(outlook.price_eur_mwh[first : first + steps].T)
    if len(price) == 1:
        return BidCurves.fixed(planned.power_mw)
    penalty, stop = CAUTION * penalty_eur_mwh[:steps], first + steps
    ending = outlook.values_eur[stop], outlook.price_class[stop - 1], float(level_mwh), state

    def earnings_eur(curves: BidCurves) -> float:
        position_mw = np.ascontiguousarray((as_orders(curves) if as_orders else curves).cleared(price))
        return mean_earnings(planned.window, planned.values_eur, position_mw, price, penalty, *ending)

    if curves := best_curves(planned.tranches(), price, penalty, planned.window.hours, earnings_eur):
        return curves
    schedule = _planned(on_mean(), slice(first, stop), level_mwh, state) if on_mean else planned
    return schedule_curves(schedule.tranches(), price, penalty)


class _Planned(NamedTuple):
    """The best schedule at the mean prices."""

    window: Window
    price_eur_mwh: Floats
    values_eur: Floats  # (boundaries, states, levels)
    level_mwh: Floats
    power_mw: Floats
    last_state: int

    def tranches(self) -> Tranches:
        """At the water value of the level that is left."""
        window, end_eur = self.window, self.values_eur[-1, self.last_state]
        grid_mwh = window.first_level_mwh + window.cell_mwh * np.arange(len(end_eur))
        water_eur_mwh = float(np.interp(self.level_mwh[-1], grid_mwh, np.gradient(end_eur, window.cell_mwh)))
        return tranches_at(window, water_eur_mwh, self.price_eur_mwh, self.level_mwh, self.power_mw)


def _planned(outlook: Outlook, steps: slice, level_mwh: float, state: int) -> _Planned:
    whole, first, count = outlook.window, steps.start, steps.stop - steps.start
    window = whole._replace(
        steps=whole.steps[first:], power_mw=whole.power_mw[first:], feasible_mwh=whole.feasible_mwh[first:]
    )
    mean, values = outlook.price_eur_mwh[steps].mean(axis=1), outlook.values_eur[first : steps.stop + 1]
    if outlook.price_eur_mwh.shape[1] > 1:
        values = np.empty((count + 1, 1, *values.shape[2:]))
        values[-1] = outlook.mean_values_eur(steps.stop)
        free_values(window, mean[:, None].copy(), np.ones((count, 1, 1)), values, np.empty((2, *values.shape[1:])))
    levels_mwh, power_mw = np.full(count + 1, float(level_mwh)), np.empty(count)
    last_state = best_powers(window, values[:, 0], mean, state, levels_mwh, power_mw)
    return _Planned(window, mean, values[:, 0], levels_mwh, power_mw, last_state)
