"""The stage reward of the day-ahead market, with the best position for each delivered power already chosen."""

import numpy as np

from hydrowind.arrays import Floats
from hydrowind.market.impact import Tangents
from hydrowind.schedule.problem import Problem
from hydrowind.solvers.reward.impact import less_impact
from hydrowind.solvers.reward.shared_site import site_reward
from hydrowind.solvers.reward.table import ANY_MODE, GENERATING, NOT_GENERATING, POSITION, StageReward


def day_ahead_reward(problem: Problem) -> StageReward:
    """Cash counts from that of the farms alone, so it is the part that the schedule decides."""
    site = problem.market.site
    tangents = site.impact.tangents(problem.storage) if site.impact else None
    reward = (site_reward if site.is_coupled else _uncoupled_reward)(problem, tangents)
    if tangents is None:
        return reward
    position = reward.at_zero[:, POSITION], reward.per_mw[:, POSITION]
    return less_impact(reward, tangents, problem.storage.step_hours, *position)


def _uncoupled_reward(problem: Problem, tangents: Tangents | None) -> StageReward:
    """Positions are chosen with the price impact in mind, and the cash is that before it."""
    market = problem.market
    hours, deviation = problem.storage.step_hours, market.deviation_mw
    price = market.deviation_price * hours
    # With the residual keeping the deviation's sign, cash = price * power + premium * position.
    premium = market.day_ahead_price * hours - price
    rows: list[tuple[np.ndarray, ...]] = []

    def add(
        wanted: np.ndarray,
        low: Floats | float,
        high: Floats | float,
        fixed: Floats | float,
        follows: float,
        modes: int = ANY_MODE,
    ) -> None:
        """Rows in which position = fixed + follows * power."""
        low, high, fixed = (np.broadcast_to(values, wanted.shape) for values in (low, high, fixed))
        step = np.flatnonzero(wanted & (low <= high))
        fixed, ones = fixed[step], np.ones(len(step))
        cash = premium[step] * fixed, price[step] + premium[step] * follows
        rows.append((step, low[step], high[step], cash[0], fixed, cash[1], follows * ones, modes * ones))

    always = np.ones(len(price), dtype=bool)
    if problem.rule == "independent":
        add(always, -np.inf, np.inf, 0.0, 1.0)
    elif problem.positions is not None:
        held = problem.positions.storage_mw
        add(always, held - np.maximum(deviation, 0), held - np.minimum(deviation, 0), held, 0.0)
    elif problem.rule == "forced":
        add(always, -np.inf, np.inf, 0.0, 1.0, NOT_GENERATING)
        for low, high in zip(*(ends.T for ends in problem.storage.operating_ranges_mw(True)), strict=True):
            add(always, low - deviation, high - deviation, deviation, 1.0, GENERATING)
    elif tangents is not None:
        # Cash is concave in the position, so the best is the one nearest to where the premium meets the impact.
        peak = tangents.edges_mw[np.arange(len(price)), (tangents.slope_eur_mw * hours < premium[:, None]).sum(axis=1)]
        surplus, deficit = np.maximum(deviation, 0), np.minimum(deviation, 0)
        for low, high in zip(*(ends.T for ends in problem.storage.operating_ranges_mw()), strict=True):
            aim = np.minimum(np.maximum(peak, low), high)
            add(low < aim, low - surplus, aim - surplus, surplus, 1.0)
            add((low <= high) & ((deviation != 0) | (low == high)), aim - surplus, aim - deficit, aim, 0.0)
            add((low <= high) & (aim < high), aim - deficit, high - deficit, deficit, 1.0)
    else:
        pays = premium * deviation > 0
        add(~pays, -np.inf, np.inf, 0.0, 1.0)
        for low, high in zip(*(ends.T for ends in problem.storage.operating_ranges_mw()), strict=True):
            # Compensate in full where the position that needs is one the plant can hold; else up to the range's edge.
            add(pays & (low < high), low - deviation, high - deviation, deviation, 1.0)
            edge = np.where(deviation > 0, high, low)
            add(pays & (low <= high), edge - np.maximum(deviation, 0), edge - np.minimum(deviation, 0), edge, 0.0)

    step, low, high, cash, position, cash_per_mw, position_per_mw, modes = map(np.concatenate, zip(*rows, strict=True))
    return StageReward(
        step.astype(np.int64),
        low,
        high,
        np.column_stack([cash, position]),
        np.column_stack([cash_per_mw, position_per_mw]),
        modes.astype(np.int64),
        market.on_generation_eur_mwh,
        market.site.on_charging_eur_mwh,
    )
