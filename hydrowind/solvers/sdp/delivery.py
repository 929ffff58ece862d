"""Delivery step by step, against water values."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hydrowind.arrays import Floats
from hydrowind.market.site import Site
from hydrowind.plant.storage import State, Storage
from hydrowind.schedule.problem import Schedule
from hydrowind.solvers.sdp.forward import best_powers, deliver
from hydrowind.solvers.sdp.planner import Outlook, step_arrays
from hydrowind.solvers.sdp.recursion import committed_values, fill_feasible_levels, free_values


class Wanted(NamedTuple):
    """For each step: the powers allowed, the power that leaves no imbalance, and the prices of more and of less."""

    low_mw: Floats
    high_mw: Floats
    balanced_mw: Floats
    surplus_price: Floats
    deficit_price: Floats


def values_while_owed(outlook: Outlook, first: int, position_mw: Floats, price: Floats, penalty: Floats) -> Floats:
    """(boundaries, states, levels): what a level is worth while the positions from the step `first` on are owed."""
    end = outlook.mean_values_eur(len(position_mw))
    values_eur = np.empty((len(position_mw) + 1, *end.shape))
    values_eur[-1] = end
    committed_values(outlook.window, first, position_mw, price, penalty, values_eur)
    return values_eur


def schedule_within_mw(outlook: Outlook, storage: Storage, site: Site, steps: int) -> Floats:
    """The best powers in the outlook's first steps at its mean prices, for a part of its plant."""
    whole, price = outlook.window, outlook.price_eur_mwh[:steps].mean(axis=1, keepdims=True)
    low, high = storage.level_limits_mwh()
    feasible_mwh = whole.feasible_mwh[: steps + 1].copy()
    narrowed_mwh = feasible_mwh[-1].clip(low[steps], high[steps])
    feasible_mwh[-1] = np.where((feasible_mwh[-1, :, :1] <= feasible_mwh[-1, :, 1:]), narrowed_mwh, feasible_mwh[-1])
    window = whole._replace(
        steps=whole.steps[:steps], power_mw=step_arrays(storage, site)[1], feasible_mwh=feasible_mwh
    )
    fill_feasible_levels(window, low, high)
    values_eur = np.empty((steps + 1, 1, *outlook.values_eur.shape[2:]))
    values_eur[-1] = outlook.mean_values_eur(steps)
    free_values(window, price, np.ones((steps, 1, 1)), values_eur, np.empty((2, *values_eur.shape[1:])))
    levels_mwh, power_mw = np.full(steps + 1, float(storage.state.level_mwh)), np.empty(steps)
    best_powers(window, values_eur[:, 0], price[:, 0], outlook.state_of(storage), levels_mwh, power_mw)
    return power_mw


def delivered(
    outlook: Outlook, done: int, storage: Storage, site: Site, wanted: Wanted, values_eur: Floats
) -> tuple[Schedule, State]:
    """Run the storage's steps, which follow `done` of the outlook's. The mode is -1 once none can run."""
    steps, power_mw = step_arrays(storage, site)
    window = outlook.window._replace(steps=steps, power_mw=power_mw, feasible_mwh=outlook.window.feasible_mwh[done:])
    mode, decisions = np.full(storage.steps, -1, dtype=np.int64), np.zeros((storage.steps, 4))
    begun = float(storage.state.level_mwh), float(storage.state.lower_level_mwh), outlook.state_of(storage)
    level_mwh, lower_level_mwh, _ = deliver(
        window, values_eur[done:], np.column_stack(wanted), _lower_mwh(storage), *begun, mode, decisions
    )
    power, spill_mw, lower_spill_mw, water_value = decisions.T
    schedule = replace(
        Schedule.of_powers(mode, power, power),
        spill_mw=spill_mw,
        lower_spill_mw=lower_spill_mw,
        water_value_eur_mwh=water_value,
    )
    return schedule, State(level_mwh, lower_level_mwh, storage.running(mode)[-len(storage.state.running) :])


def least_action_mw(outlook: Outlook, storage: Storage, site: Site, steps: int) -> Floats:
    """The power in the first steps if the plant does only what its limits force on it."""
    part, values_eur = storage.during(0, steps, storage.state), np.zeros((steps + 1, *outlook.values_eur.shape[2:]))
    return delivered(outlook, 0, part, site.during(0, steps), Wanted(*np.zeros((5, steps))), values_eur)[0].power_mw


def _lower_mwh(storage: Storage) -> Floats:
    """The lower store's columns for `deliver`."""
    lower, store = storage.lower, storage.store
    if lower is None:
        return np.tile([0.0, 0.0, 0.0, -np.inf, np.inf, np.inf], (storage.steps, 1))
    # A spillway that cannot keep up with the turbines must make room before they run.
    most_mw = max(mode.knot_drawdown_mw[-1] for mode in storage.modes) + store.max_spill_mw + lower.inflow_mw
    roomy_mwh = np.maximum(lower.max_mwh + store.min_mwh, lower.min_mwh + store.max_mwh)[1:]
    flows_mwh = storage.step_hours * np.array([lower.inflow_mw, lower.min_release_mw, lower.max_spill_mw])
    keep_mwh = np.where(lower.max_spill_mw < most_mw, roomy_mwh, np.inf)
    return np.column_stack([*flows_mwh, lower.min_mwh[1:], lower.max_mwh[1:], keep_mwh])
