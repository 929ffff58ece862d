"""A gate without services as a stage reward: cash by the storage's power, with the best curtailment chosen."""

import numpy as np

from hydrowind.arrays import Floats
from hydrowind.solvers.gate.problem import KEEP_TRADES_EUR_MWH, USE_OUTPUT_EUR_MWH, GateProblem
from hydrowind.solvers.reward.impact import less_impact
from hydrowind.solvers.reward.table import ANY_MODE, StageReward

_SAME_MW = 1e-9


def gate_reward(problem: GateProblem) -> StageReward:
    """The reward's position is the net flow at the meter.

    Cash is concave in the net flow, so at any power the best flow is the one nearest to its peak. That makes cash
    linear in power between a few corners, which are listed and evaluated.
    """
    site, storage = problem.site, problem.storage
    reach_mw = max(storage.most_mw) + 1.0
    least = np.maximum(problem.position_mw - problem.max_purchase_mw, site.min_net_mw)
    most = np.minimum(problem.position_mw + problem.max_sale_mw, site.export_limit_mw)
    least, most = np.maximum(least, site.min_output_mw - reach_mw), np.minimum(most, site.output_mw + reach_mw)
    nothing = np.zeros(len(least))
    kinks = np.minimum(np.maximum([least, most, problem.position_mw, nothing], least), most)
    if site.output_mw.any():
        peak = kinks[np.argmax(_net_eur_hour(problem, kinks), axis=0), np.arange(len(least))]
        used = (site.min_output_mw, site.output_mw, np.minimum(site.farm_export_limit_mw, site.output_mw))
        power = np.sort(np.vstack([*(kinks - mw for mw in used), nothing, used[2] - used[1]]), axis=0)
        low, high = site.net_range_mw(power)
        low, high = np.maximum(low, least), np.minimum(high, most)
        net, possible = np.minimum(np.maximum(peak, low), high), low <= high + _SAME_MW
    else:
        net = power = np.sort(kinks, axis=0)
        possible = np.broadcast_to(least <= most + _SAME_MW, power.shape)
    cash = storage.step_hours * (
        _net_eur_hour(problem, net) - _output_eur_mwh(problem) * power - problem.lateness_eur_mwh * np.abs(power)
    )

    wanted = possible[:-1] & possible[1:] & (power[1:] - power[:-1] > _SAME_MW)
    # A step that allows one power only keeps it as a row of no width.
    lone = np.flatnonzero(possible.any(axis=0) & ~wanted.any(axis=0))
    corner, step = np.nonzero(wanted)
    lone_corner = possible[:, lone].argmax(axis=0)
    left, right = np.concatenate([corner, lone_corner]), np.concatenate([corner + 1, lone_corner])
    step = np.concatenate([step, lone])
    values = np.stack([cash, net], axis=-1)
    low_mw, high_mw, at_low = power[left, step], power[right, step], values[left, step]
    per_mw = (values[right, step] - at_low) / np.maximum(high_mw - low_mw, _SAME_MW)[:, None]
    reward = StageReward(
        step,
        low_mw,
        high_mw,
        at_low - per_mw * low_mw[:, None],
        per_mw,
        np.full(len(step), ANY_MODE),
        problem.on_generation_eur_mwh,
        site.on_charging_eur_mwh,
    )
    if not site.impact:
        return reward
    return less_impact(
        reward, site.impact.tangents(storage), storage.step_hours, np.zeros(len(step)), np.ones(len(step))
    )


def _output_eur_mwh(problem: GateProblem) -> float:
    return problem.site.curtailment_cost_eur_mwh + USE_OUTPUT_EUR_MWH


def _net_eur_hour(problem: GateProblem, net_mw: Floats) -> Floats:
    """The part of the cash that follows the net flow."""
    site, trade_mw = problem.site, net_mw - problem.position_mw
    cash = problem.price * trade_mw - (problem.trade_cost_eur_mwh + KEEP_TRADES_EUR_MWH) * np.abs(trade_mw)
    if site.shared_connection:
        cash += site.objective_tolls.charging_eur_mwh * np.minimum(net_mw - np.minimum(site.output_mw, 0.0), 0.0)
    return cash + _output_eur_mwh(problem) * net_mw
