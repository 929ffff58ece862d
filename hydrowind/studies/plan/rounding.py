"""Puts a schedule on the market's steps of power without breaching a limit of the plant."""

from dataclasses import dataclass, replace

import numpy as np

from hydrowind.arrays import Floats
from hydrowind.market import steps
from hydrowind.plant.storage import Storage
from hydrowind.solvers.physics import level_tolerance_mwh, levels_mwh
from hydrowind.solvers.problem import Schedule

_KEPT_PATHS = 128
_PATHS_PER_STEP = 8  # levels closer than this share of one step of power count as the same
# Against one MWh of changed power: each step that the level is one MWh off its plan, and one MWh off a target.
_DRIFT_WEIGHT, _TARGET_WEIGHT = 0.02, 1e3


@dataclass(frozen=True, eq=False)
class PowerGrid:
    """The positions that trades can reach: what is cleared, and any number of steps from it."""

    cleared_mw: Floats
    step_mw: float

    def narrowed(self, storage: Storage) -> Storage:
        """The plant with each range ending on the grid. A range that holds no such point, as a fixed pump's, stays."""
        origin = self.cleared_mw[:, None]
        low, high = storage.min_power_mw, storage.max_power_mw
        inner_low, inner_high = (
            origin + steps.up(low - origin, self.step_mw),
            origin + steps.down(high - origin, self.step_mw),
        )
        holds = (inner_low <= inner_high) & (low <= high)
        return replace(
            storage,
            min_power_mw=np.where(holds, np.clip(inner_low, low, high), low),
            max_power_mw=np.where(holds, np.clip(inner_high, low, high), high),
        )

    def trades_mw(self, position_mw: Floats) -> Floats:
        return steps.nearest(position_mw - self.cleared_mw, self.step_mw)

    def near(self, step: int, power_mw: float, low_mw: float, high_mw: float, reach: int) -> Floats:
        """The points of a range within `reach` steps of a power; the power itself if the range holds none."""
        origin = self.cleared_mw[step]
        points = origin + (round((power_mw - origin) / self.step_mw) + np.arange(-reach, reach + 1)) * self.step_mw
        points = points[(points >= low_mw - 1e-9) & (points <= high_mw + 1e-9)]
        return points.clip(low_mw, high_mw) if len(points) else np.array([power_mw])


@dataclass(frozen=True, eq=False)
class Wishes:
    """What is met as nearly as the grid allows, unlike the storage's own limits, which hold strictly."""

    min_level_mwh: Floats  # on the N + 1 boundaries
    max_level_mwh: Floats
    max_drawn_mwh: Floats  # to generate, from the start to the end of each step


def rounded(storage: Storage, planned: Schedule, grid: PowerGrid, wishes: Wishes) -> Schedule | None:
    """The schedule on the grid that stays nearest the plan, in the plan's modes; None if each one breaks a limit."""
    for reach in (1, 4):
        if (found := _search(storage, planned, grid, wishes, reach)) is not None:
            return found
    return None


def _search(storage: Storage, planned: Schedule, grid: PowerGrid, wishes: Wishes, reach: int) -> Schedule | None:
    """Carries many paths forward, since a remainder may only do harm much later: when a fixed pump no longer fits."""
    hours, store, tolerance = storage.step_hours, storage.store, level_tolerance_mwh(storage) / 2
    aim_mwh = levels_mwh(storage, planned)[0]
    low, high = storage.level_limits_mwh()
    level, drawn, cost, trail = aim_mwh[:1], np.zeros(1), np.zeros(1), []
    for t, m in enumerate(planned.mode):
        mode = storage.modes[m]
        power = grid.near(t, planned.power_mw[t], storage.min_power_mw[t, m], storage.max_power_mw[t, m], reach)
        drawdown = mode.drawdown_mw(power)
        after = (storage.retention * level)[:, None] + (store.inflow_mw[t] - drawdown) * hours
        owed_mw = np.maximum(store.min_release_mw[t] - (0.0 if mode.charges else drawdown), 0.0)
        brim_mwh = aim_mwh[t + 1] if planned.spill_mw[t] > 0 else high[t + 1]
        spill = np.minimum(np.maximum((after - brim_mwh) / hours, owed_mw), store.max_spill_mw[t])
        after -= spill * hours
        allowed = (after >= low[t + 1] - tolerance) & (after <= high[t + 1] + tolerance) & (spill >= owed_mw - 1e-9)
        allowed &= ((level >= mode.levels_mwh[0] - tolerance) & (level <= mode.levels_mwh[1] + tolerance))[:, None]
        path, choice = np.nonzero(allowed)
        if not len(path):
            return None
        level, drift = after[path, choice], after[path, choice] - aim_mwh[t + 1]
        drawn = drawn[path] + np.where(power > 0, drawdown * hours, 0.0)[choice]
        beyond = (
            wishes.min_level_mwh[t + 1] - level,
            level - wishes.max_level_mwh[t + 1],
            drawn - wishes.max_drawn_mwh[t],
        )
        missed = np.maximum(np.array(beyond) - tolerance, 0.0).sum(axis=0)
        cost = cost[path] + np.abs(power[choice] - planned.power_mw[t]) * hours
        cost += _DRIFT_WEIGHT * np.abs(drift) + _TARGET_WEIGHT * missed
        kept = _best_of_each_level(drift * _PATHS_PER_STEP / (grid.step_mw * hours), cost) if len(power) > 1 else ...
        level, drawn, cost, path, choice = (values[kept] for values in (level, drawn, cost, path, choice))
        trail.append((path, power[choice], spill[path, choice]))

    power_mw, spill_mw, last = np.empty(storage.steps), np.empty(storage.steps), int(np.argmin(cost))
    for t in reversed(range(storage.steps)):
        last, power_mw[t], spill_mw[t] = (column[last] for column in trail[t])
    return replace(planned, position_mw=power_mw, power_mw=power_mw, spill_mw=spill_mw)


def _best_of_each_level(drift: Floats, cost: Floats) -> np.ndarray:
    # Away from zero, so that a path just above the plan never displaces one just below it.
    bucket = np.sign(drift) * np.ceil(np.abs(drift) - 1e-6)
    order = np.lexsort((cost, bucket, np.abs(bucket)))
    return order[np.diff(bucket[order], prepend=np.inf) != 0][:_KEPT_PATHS]
